//! Piecewise-constant disturbances.

use std::borrow::Cow;

use fastrand::Rng;

use super::{Choices, Ticks, between, round_number};

/// The values of the disturbances over time, and the choices of jumps. It is used up as a run goes on.
#[derive(Clone, Debug)]
pub struct Signal<'a> {
    source: Source<'a>,
    next_switch: f64,
    pub(super) choices: Choices,
}

#[derive(Clone, Debug)]
enum Source<'a> {
    Given {
        pieces: Cow<'a, [(f64, Vec<f64>)]>,
        repeat: Option<(f64, f64)>,
        next: usize,
        laps: f64,
    },
    Random {
        ranges: Vec<[f64; 2]>,
        rng: Rng,
        ticks: Ticks,
        count: u64,
    },
}

impl<'a> Signal<'a> {
    /// Values from given instants on, in order of time and starting at 0. With `repeat` as
    /// `(from, period)`, those of `[from, from + period)` repeat; otherwise the last ones hold.
    pub fn given(
        pieces: impl Into<Cow<'a, [(f64, Vec<f64>)]>>,
        repeat: Option<(f64, f64)>,
    ) -> Self {
        let pieces = pieces.into();
        Self {
            next_switch: if pieces.is_empty() {
                f64::INFINITY
            } else {
                0.0
            },
            source: Source::Given {
                pieces,
                repeat: repeat.filter(|&(from, period)| from + period > from),
                next: 0,
                laps: 0.0,
            },
            choices: Choices::default(),
        }
    }

    /// The same values for ever.
    pub fn constant(values: &[f64]) -> Self {
        Self::given(vec![(0.0, values.to_vec())], None)
    }

    /// The same disturbances, with these choices of jumps.
    #[doc(hidden)]
    pub fn with_choices(self, choices: Choices) -> Self {
        Self { choices, ..self }
    }

    pub(super) fn random(ranges: Vec<[f64; 2]>, seed: u64, dwell: f64) -> Self {
        if ranges.iter().all(|[lo, hi]| lo == hi) || !(dwell > 0.0 && dwell.is_finite()) {
            return Self::constant(&ranges.iter().map(|range| range[0]).collect::<Vec<_>>());
        }
        Self {
            source: Source::Random {
                ranges,
                rng: Rng::with_seed(seed),
                ticks: Ticks::new(round_number(dwell / 5.0)),
                count: 0,
            },
            next_switch: 0.0,
            choices: Choices::default(),
        }
    }

    pub(super) fn next_switch(&self) -> f64 {
        self.next_switch
    }

    /// Writes the values that hold from the next switch on, and moves past it.
    pub(super) fn switch(&mut self, values: &mut [f64]) {
        self.next_switch = match &mut self.source {
            Source::Given {
                pieces,
                repeat,
                next,
                laps,
            } => {
                for (value, &given) in values.iter_mut().zip(&pieces[*next].1) {
                    *value = given;
                }
                *next += 1;
                let start = pieces.get(*next).map_or(f64::INFINITY, |piece| piece.0);
                match *repeat {
                    None if start.is_nan() => f64::INFINITY,
                    None => start,
                    Some((from, period)) if start < from + period => start + *laps * period,
                    Some((from, period)) => {
                        *laps += 1.0;
                        *next = pieces.iter().rposition(|p| p.0 <= from).unwrap_or(0);
                        from + *laps * period
                    }
                }
            }
            Source::Random {
                ranges,
                rng,
                ticks,
                count,
            } => {
                for (value, &range) in values.iter_mut().zip(&*ranges) {
                    *value = between(range, (3.0 * rng.f64() - 1.0).clamp(0.0, 1.0));
                }
                *count += rng.u64(1..=12);
                ticks.at(*count)
            }
        };
    }
}
