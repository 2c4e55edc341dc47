//! When a step ends. This bears on what can be proved and how fast, but never on soundness.

use ode_enclosure::{Batch, Interval};

/// How many attempts beyond its horizon a step may take to reach an instant where it can end.
const GRACE: u32 = 20_000;
/// No step takes more attempts than this.
const MAX_ATTEMPTS: u32 = 2_000_000;

/// When a step ends: as soon as one of its limits is passed and the schedule allows it. It also
/// ends at a sample where the control is not the same for all its runs.
#[derive(Clone, Copy, Debug)]
pub struct Horizon {
    pieces: u32,
    time: f64,
    /// The steps that the integrator attempts: as a rule, while the set is small and moves on, and
    /// while it has crept less than `creep` times the scale and is otherwise as it was.
    attempts: [u32; 3],
    creep: f64,
    /// The [`Inflation::slack`] while errors grow ever faster, and otherwise.
    slack: [f64; 2],
    growth: f64,
    /// Where the order of events is unclear, segments are shortened until runs move no more than
    /// this during one, in units of the job's scale.
    pub(super) resolution: f64,
    pub(super) is_timed: bool,
}

impl Horizon {
    /// A fixed number of pieces of the schedule.
    pub(crate) fn pieces(pieces: u32) -> Self {
        let never = f64::INFINITY;
        Self {
            pieces,
            time: never,
            attempts: [u32::MAX; 3],
            creep: 0.0,
            slack: [never; 2],
            growth: never,
            resolution: 0.5,
            is_timed: false,
        }
    }

    /// For one run: up to about `time`, unless that takes more than `attempts` steps of the
    /// integrator or its error grows to `slack` times the job's scale.
    pub fn until(time: f64, attempts: u32, slack: f64) -> Self {
        Self {
            time,
            attempts: [attempts; 3],
            slack: [slack; 2],
            resolution: 30.0,
            ..Self::pieces(u32::MAX)
        }
    }

    /// The same, for a step whose trace has [durations](crate::Trace::durations). It pins down when
    /// borders are crossed, to about the time that runs take to move by the job's scale.
    #[must_use]
    #[doc(hidden)]
    pub fn timed(self) -> Self {
        Self {
            is_timed: true,
            ..self
        }
    }

    /// Whether to end a step just before a border or a guard. Then only the cells next to the border
    /// need be small to tell how long runs take from there. `is_first` says that no other border
    /// was crossed before.
    pub(super) fn ends_at_border(&self, now: &Inflation, is_first: bool) -> bool {
        self.is_adaptive() && (now.size > 3.0 || is_first && now.distance > 4.0)
    }

    pub(super) fn is_adaptive(&self) -> bool {
        self.growth.is_finite()
    }

    pub(super) fn follows_one_run(&self) -> bool {
        self.time.is_finite()
    }

    /// Whether a step goes on after a jump, although it could end there.
    pub(super) fn goes_on(&self, time: f64, attempts: u32) -> bool {
        self.follows_one_run() && time < self.time && attempts < self.attempts[0]
    }

    /// For a cell, of which runs typically cover so many along each axis.
    ///
    /// Landing in cells again adds about half a cell on each side, so a step goes on until its own
    /// errors are of that order. The other limits bound its cost and the number of its successors.
    /// They grow as cells shrink, so that the error for each unit of time tends to zero.
    pub(crate) fn adaptive(counts: &[f64]) -> Self {
        let cells = counts.iter().copied().fold(f64::INFINITY, f64::min);
        let fineness = cells.max(1.0).sqrt();
        let attempts = ((10.0 + 3.0 * fineness) * counts.len().max(2) as f64).min(400.0) as u32;
        Self {
            attempts: [
                attempts,
                4 * attempts,
                (0.5 * cells).clamp(4.0, 64.0) as u32 * attempts,
            ],
            creep: fineness,
            slack: [0.25, 2.5],
            // Slabs fit a large, round image badly, and its cells are many edges.
            growth: (1.5 * fineness).powi(counts.len().min(3) as i32)
                * 2.0_f64.powi(counts.len().max(3) as i32 - 3),
            resolution: 3.0,
            ..Self::pieces(u32::MAX)
        }
    }

    /// Whether to end a step now. `before` is from the last instant when it could have ended.
    pub(super) fn is_reached(
        &self,
        pieces: u32,
        attempts: u32,
        before: &Inflation,
        now: &Inflation,
    ) -> bool {
        // Landing pays only if errors now grow faster than they have on average. On a switching
        // surface they do not, and short steps would only drift along it.
        let is_steady =
            (now.slack - before.slack) * now.time <= (now.slack + 0.2) * (now.time - before.time);
        // A set far smaller than a cell has most to lose by landing.
        let is_small_and_moving = now.size < 0.5 && now.motion > 0.02;
        // Stiffness or fast sampling has kept the steps short, and landing would be all that happens.
        let is_creeping = now.creep.is_some_and(|creep| creep < self.creep);
        pieces >= self.pieces
            || now.time >= self.time
            || attempts
                >= self.attempts[if is_creeping {
                    2
                } else {
                    usize::from(is_small_and_moving)
                }]
            || now.slack > self.slack[usize::from(is_steady)]
            || now.growth > self.growth
    }

    /// Whether to give up a step that cannot end yet, and at its pace needs `more` attempts for that.
    pub(super) fn is_hopeless(&self, attempts: u32, more: impl Fn() -> f64) -> bool {
        let is_in_sight = || f64::from(attempts) + more() < f64::from(MAX_ATTEMPTS / 2);
        attempts > self.attempts[2].saturating_add(GRACE).min(MAX_ATTEMPTS) && !is_in_sight()
    }
}

/// How an enclosure compares with its job's scale.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Inflation {
    time: f64,
    /// The radius of its error, on average over the axes. A wide set is allowed a little more.
    slack: f64,
    /// Its width, on average over the axes.
    size: f64,
    /// How many times more cells its box meets than a cell does.
    growth: f64,
    /// How far the last step of the integrator moved it.
    motion: f64,
    /// How far it has moved, on the axis where that is furthest.
    distance: f64,
    /// How far it has moved on the axes where it has kept its width, if it has shrunk on all others.
    creep: Option<f64>,
}

impl Inflation {
    /// `axes` has the row in the batch of each axis, its side at the start, and its scale.
    pub(super) fn of<const L: usize>(
        batch: &Batch<'_, L>,
        lane: usize,
        axes: impl ExactSizeIterator<Item = (usize, Interval, f64)>,
        time: f64,
    ) -> Self {
        let mut inflation = Self {
            time,
            growth: 1.0,
            ..Self::default()
        };
        let (mut creep, mut has_grown) = (0.0_f64, false);
        let share = 1.0 / axes.len() as f64;
        for (i, start, scale) in axes {
            let now = batch.bounds()[i].get(lane);
            let width = now.width();
            inflation.slack +=
                share * batch.slack(lane, i) / (scale * scale.max(0.3 * width)).sqrt();
            inflation.size += share * width / scale;
            inflation.growth *= 0.5 + 0.5 * width / scale;
            // A memory moves only at samples.
            let moved = match batch.displacement().get(i) {
                Some(moved) => {
                    let speed = batch.rates()[i].get(lane).mid().abs();
                    inflation.motion += speed * batch.step().get(lane).hi() / scale;
                    moved.get(lane)
                }
                None => Interval::point(now.mid() - start.mid()),
            };
            inflation.distance = inflation.distance.max(moved.abs().lo() / scale);
            has_grown |= width > 1.5 * scale;
            if width > 0.7 * scale {
                creep = creep.max(moved.magnitude() / scale);
            }
        }
        Self {
            creep: Some(creep).filter(|&creep| creep > 0.0 && !has_grown),
            ..inflation
        }
    }
}
