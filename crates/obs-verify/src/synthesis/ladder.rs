//! The grids, inputs and step lengths to try. Nothing here bears on soundness.
//!
//! Several *series* of games share the work, and each doubles its cells from one game to the next.
//! Most keep to proportions that are fixed beforehand. One climbs: it tries each way to refine its
//! last game, and goes on from the one in which Player came furthest.

use symbolic_model::Grid;
use symbolic_model::tables::Task;

use super::scales;
use crate::Error;
use crate::attempt::MILLISECOND;

/// The cells of the first grid if the system gives none, and if that grid is also the last.
const FIRST_CELLS: f64 = 256.0;
const ONLY_CELLS: f64 = 65_536.0;
const MAX_AXIS_CELLS: u64 = 1 << 16;
/// The most that one axis is preferred to the average.
const MAX_LEAD: f64 = 6.0;
/// The longest step should carry the slowest variable this many cells, or it cannot be told from
/// standing still.
const STRIDE: f64 = 2.0;
/// The longest time bound is counted in no more steps than this.
const MAX_TICKS: f64 = 256.0;
/// Narrow regions ask for no grid with more cells than two to this power.
const FLOOR_BITS: f64 = 18.0;
const MAX_LEVEL: u32 = 7;
const FIRST_CAP: u64 = 50 * MILLISECOND;

/// One game to play.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct GameSetup {
    pub(super) counts: Vec<u64>,
    /// The control periods that a step may last, rising.
    pub(super) holds: Vec<u32>,
    /// That of the menu of inputs; `None` for all that are listed.
    pub(super) level: Option<u32>,
}

/// What came of a game that was not won.
#[derive(Clone, Copy, Debug)]
pub(super) enum Played {
    /// With how far Player came, from 0 to about 1.
    Lost(f64),
    /// It needs more work than was allowed.
    Unfinished,
    TooLarge,
}

pub(super) struct Ladder {
    /// For each variable: the share of its range that a run crosses in a period, and the noise.
    pace: Vec<f64>,
    noise: Vec<f64>,
    /// The periods of the shortest step, and the most that time bounds allow.
    holds: [f64; 2],
    /// For each input, the least level of its menu.
    pub(super) levels: Vec<u32>,
    /// The game that the model asks for, or the only one.
    first: Option<GameSetup>,
    series: Vec<Series>,
    current: Option<usize>,
    /// Each game that was lost, with its score and its work.
    lost: Vec<(GameSetup, f64, u64)>,
    too_large: Vec<GameSetup>,
}

struct Series {
    style: Style,
    shape: Shape,
    counts: Vec<u64>,
    level: u32,
    /// What its work counts for, against that of the others.
    price: u64,
    spent: u64,
    last: u64,
    cap: u64,
}

/// The proportions of cell counts, and the counts that come before those.
#[derive(Clone)]
struct Shape {
    weights: Vec<f64>,
    floors: Vec<f64>,
}

#[derive(Clone, Debug, PartialEq)]
enum Style {
    Plain,
    /// Its steps may be long even if some variable is fast, as one that settles at once is.
    Patient,
    /// It takes more inputs as it goes.
    Widening,
    /// Long steps on fine grids, which are never explored far. The number counts its games.
    Dash(u32),
    /// The games that refine its last choice, and how many of them were played.
    Climb(Vec<GameSetup>, usize),
}

impl Ladder {
    /// `bounds` are the least and the greatest time bound of the formula, in periods.
    pub(super) fn new(task: &Task, bounds: Option<[i64; 2]>, refines: bool) -> Result<Self, Error> {
        let (system, n) = (task.system(), task.system().state().len());
        let pace = scales::pace(system, task.period().mid());
        let fastest = pace.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let slowness: Vec<_> = pace
            .iter()
            .map(|&own| if own > 0.0 { fastest / own } else { 1.0 })
            .collect();
        let features = scales::features(system);
        let cheapness = |axis| if task.is_linear(axis) { 2.5 } else { 1.0 };
        let blend = (0..n).map(|axis| (slowness[axis] / features[axis]).sqrt() * cheapness(axis));
        // A region has an inside only if it is a few cells wide. A thin wall needs none.
        let most = (FLOOR_BITS / n as f64).exp2();
        let floors: Vec<_> = features
            .iter()
            .map(|feature| (3.0 / feature).min(most))
            .collect();
        let shape = |weights, floors: &[f64]| Shape {
            weights: tamed(weights),
            floors: floors.to_vec(),
        };
        let (blend, slowness) = (shape(blend.collect(), &floors), shape(slowness, &floors));
        let even = shape(vec![1.0; n], &vec![0.0; n]);

        let given = Grid::given(system).map_err(Error::new)?;
        let given: Option<Vec<_>> =
            given.map(|grid| grid.axes().iter().map(|axis| axis.cells()).collect());
        let start = |shape: &Shape, cells: f64| {
            let mut counts = given.clone().unwrap_or(vec![1; n]);
            while given.is_none() && size(&counts) < cells && shape.double(&mut counts) {}
            counts
        };
        // The prices were tuned on problems of SCOTS, ROCS, Mascot and OmegaThreads.
        let mut all = vec![
            (Style::Plain, &blend, 0, 2),
            (Style::Plain, &even, 1, 2),
            (Style::Climb(Vec::new(), 0), &blend, 0, 4),
            (Style::Patient, &slowness, 0, 6),
            (Style::Widening, &blend, 2, 8),
        ];
        all.extend((n >= 4).then_some((Style::Dash(0), &even, 0, if n > 4 { 1 } else { 12 })));
        let series = all.into_iter().map(|(style, shape, level, price)| Series {
            counts: start(shape, FIRST_CELLS),
            shape: shape.clone(),
            style,
            level,
            price,
            spent: 0,
            last: 0,
            cap: FIRST_CAP,
        });

        let [least, asked] = task.holds();
        // While a decision is on its way the inputs may do anything, which a step must make up for.
        let delay = system
            .control()
            .map_or(0.0, |control| system.value(control.delay()).mid());
        let useful = f64::from(least).max((3.0 * delay / task.period().mid()).ceil());
        let [shortest, longest] =
            bounds.map_or([f64::INFINITY, 0.0], |ends| ends.map(|end| end as f64));
        let relative = |(noise, x): (&ode_enclosure::Interval, &symbolic_model::Variable)| {
            noise.width() / x.range().enclosure().width()
        };
        Ok(Self {
            first: (given.is_some() || !refines || asked > least).then(|| GameSetup {
                counts: start(&blend, if refines { FIRST_CELLS } else { ONLY_CELLS }),
                holds: vec![asked],
                level: None,
            }),
            series: series.filter(|_| refines).collect(),
            holds: [useful.max((longest / MAX_TICKS).floor()), shortest / 4.0],
            noise: task
                .noise()
                .iter()
                .zip(system.state())
                .map(relative)
                .collect(),
            levels: scales::levels(system, &pace, &features),
            pace,
            current: None,
            lost: Vec::new(),
            too_large: Vec::new(),
        })
    }

    /// The next game, and the most work to spend on it.
    pub(super) fn next(&mut self) -> Option<(GameSetup, u64)> {
        if let Some(first) = &self.first {
            return Some((first.clone(), u64::MAX));
        }
        loop {
            let due = |&index: &usize| {
                let series = &self.series[index];
                (series.spent + 2 * series.last).saturating_mul(series.price)
            };
            let index = (0..self.series.len()).min_by_key(due)?;
            self.current = Some(index);
            match self.setup(&self.series[index]) {
                Some(setup) if self.lost.iter().all(|lost| lost.0 != setup) => {
                    let spent: u64 = self.series.iter().map(|series| series.spent).sum();
                    let Series { cap, style, .. } = &self.series[index];
                    let share = if matches!(style, Style::Dash(_)) {
                        0
                    } else {
                        spent
                    };
                    return Some((setup, share.max(*cap)));
                }
                _ => self.go_on(index),
            }
        }
    }

    /// Takes note of the game that [`Self::next`] gave.
    pub(super) fn note(&mut self, setup: GameSetup, played: Played, work: u64) {
        // A climb that comes back to a game which did not fit would do so for ever.
        let is_new = !self.too_large.contains(&setup);
        match played {
            Played::Lost(score) => self.lost.push((setup, score, work)),
            Played::TooLarge => self.too_large.push(setup),
            Played::Unfinished => {}
        }
        let (None, Some(index)) = (self.first.take(), self.current) else {
            return;
        };
        let series = &mut self.series[index];
        (series.spent, series.last) = (series.spent + work + MILLISECOND / 10, work);
        match (played, &series.style) {
            (Played::TooLarge, Style::Climb(..)) if is_new => self.go_on(index),
            (Played::TooLarge, _) => drop(self.series.remove(index)),
            (Played::Unfinished, Style::Dash(_)) => {
                series.cap += series.cap / 2;
                self.go_on(index);
            }
            (Played::Unfinished, _) => {
                (series.cap, series.last) = (4 * series.cap.max(work), 2 * work)
            }
            (Played::Lost(_), _) => {
                series.cap = series.cap.max(12 * work);
                self.go_on(index);
            }
        }
    }

    fn setup(&self, series: &Series) -> Option<GameSetup> {
        let (counts, level) = (series.counts.clone(), Some(series.level));
        Some(match &series.style {
            Style::Climb(setups, played) => setups.get(*played)?.clone(),
            Style::Dash(games) => {
                let most = 50 / counts.len() as u32;
                let cells = 1 << (4 + games % 4).min(most);
                let mut paces = self.pace.clone();
                paces.retain(|&pace| pace > 0.0);
                paces.sort_by(f64::total_cmp);
                let crossing = STRIDE / paces.get(paces.len() / 2).unwrap_or(&1.0) / cells as f64;
                let shortest = crossing.max(self.holds[0]) * f64::from(1 + games / 4 % 2);
                let mut holds = [1.0, 4.0, 16.0]
                    .map(|times| self.rounded(times * shortest))
                    .to_vec();
                holds.dedup();
                GameSetup {
                    counts: vec![cells; counts.len()],
                    holds,
                    level: Some(games / 8 % 3),
                }
            }
            style => GameSetup {
                holds: self.holds(&counts, *style == Style::Patient),
                counts,
                level,
            },
        })
    }

    /// Moves a series on to its next game, or ends it.
    fn go_on(&mut self, index: usize) {
        let climbed = match &self.series[index].style {
            Style::Climb(setups, played) if played + 1 >= setups.len() => Some(self.climb(setups)),
            _ => None,
        };
        let series = &mut self.series[index];
        let goes_on = match (&mut series.style, climbed) {
            (Style::Climb(setups, played), Some(next)) => {
                (*setups, *played) = (next, 0);
                !setups.is_empty()
            }
            (Style::Climb(_, games), None) => {
                *games += 1;
                true
            }
            (Style::Dash(games), _) => {
                *games += 1;
                *games < 96
            }
            (Style::Widening, _)
                if series.level < MAX_LEVEL
                    && size(&series.counts)
                        > 4_f64.powi(series.level as i32 + 3)
                            * series.counts.len().pow(4) as f64 =>
            {
                series.level += 1;
                true
            }
            _ => series.shape.double(&mut series.counts),
        };
        if !goes_on {
            self.series.remove(index);
        }
    }

    /// The games that refine the best of some, or a better one that took no more work.
    fn climb(&self, last: &[GameSetup]) -> Vec<GameSetup> {
        let own = self.lost.iter().filter(|lost| last.contains(&lost.0));
        let most =
            own.map(|lost| lost.2)
                .max()
                .unwrap_or(if last.is_empty() { u64::MAX } else { 0 });
        let mut known: Vec<_> = self.lost.iter().filter(|lost| lost.2 <= most).collect();
        known.sort_by(|a, b| {
            b.1.total_cmp(&a.1)
                .then(size(&b.0.counts).total_cmp(&size(&a.0.counts)))
        });
        let refinements = |setup: &GameSetup| {
            let finer =
                (0..setup.counts.len()).filter(|&axis| setup.counts[axis] * 2 <= MAX_AXIS_CELLS);
            let finer = finer.map(|axis| {
                let mut counts = setup.counts.clone();
                counts[axis] *= 2;
                GameSetup {
                    holds: self.holds(&counts, false),
                    counts,
                    level: setup.level,
                }
            });
            let level = setup
                .level
                .filter(|&level| level < MAX_LEVEL)
                .map(|level| level + 1);
            let wider = level.map(|_| GameSetup {
                level,
                ..setup.clone()
            });
            let all: Vec<_> = finer.chain(wider).collect();
            let is_new = |setup: &GameSetup| {
                self.lost.iter().all(|lost| lost.0 != *setup) && !last.contains(setup)
            };
            all.iter().any(is_new).then_some(all)
        };
        known
            .into_iter()
            .find_map(|lost| refinements(&lost.0))
            .unwrap_or_default()
    }

    /// Up to three lengths of steps: from one in which the fastest variable moves half a cell, to
    /// one in which the slowest moves a few.
    fn holds(&self, counts: &[u64], is_patient: bool) -> Vec<u32> {
        let moving = (0..counts.len()).filter(|&axis| self.pace[axis] > 0.0);
        let crossing =
            |axis: usize| (1.0 / counts[axis] as f64 + self.noise[axis]) / self.pace[axis];
        let quickest = moving
            .clone()
            .map(|axis| 1.0 / counts[axis] as f64 / self.pace[axis]);
        let quickest = quickest.reduce(f64::min).unwrap_or(1.0);
        let mut paces: Vec<_> = moving.clone().map(|axis| self.pace[axis]).collect();
        paces.sort_by(|a, b| b.total_cmp(a));
        let pace = paces
            .get(if is_patient { paces.len() / 2 } else { 0 })
            .unwrap_or(&1.0);
        let slowest = moving.map(crossing).fold(0.0, f64::max);
        let longest = (1.5 * STRIDE * slowest).max(if self.holds[0] > 1.0 {
            4.0 * self.holds[0]
        } else {
            0.0
        });
        let [short, long] =
            [quickest / 2.0, longest.min(0.5 / pace)].map(|periods| self.rounded(periods));
        let middle = self.rounded((f64::from(short) * f64::from(long)).sqrt());
        let mut holds = vec![short];
        holds.extend((long / 32 >= short).then_some(middle));
        holds.extend((long > short).then_some(long));
        holds
    }

    /// The greatest allowed hold that is no more than so many periods, or else the least.
    fn rounded(&self, periods: f64) -> u32 {
        let doublings = (periods.min(self.holds[1]).min(1e6) / self.holds[0])
            .log2()
            .floor()
            .max(0.0);
        (self.holds[0] * doublings.exp2()) as u32
    }
}

fn size(counts: &[u64]) -> f64 {
    counts.iter().map(|&count| count as f64).product()
}

impl Shape {
    /// Halves the cells along the axis that has the fewest for its floor, or else for its weight, if
    /// any can be.
    fn double(&self, counts: &mut [u64]) -> bool {
        let open = (0..counts.len()).filter(|&axis| counts[axis] * 2 <= MAX_AXIS_CELLS);
        let shares = |axis: usize| {
            let count = counts[axis] as f64;
            [
                (count / self.floors[axis]).min(1.0),
                count / self.weights[axis],
            ]
        };
        let axis = open.min_by(|&a, &b| shares(a).partial_cmp(&shares(b)).unwrap_or(a.cmp(&b)));
        axis.inspect(|&axis| counts[axis] *= 2).is_some()
    }
}

/// Weights, none of which is far from their mean.
fn tamed(weights: Vec<f64>) -> Vec<f64> {
    let mean = (weights.iter().map(|weight| weight.ln()).sum::<f64>() / weights.len() as f64).exp();
    let tame = |weight: f64| (weight / mean).clamp(1.0 / MAX_LEAD, MAX_LEAD);
    weights.into_iter().map(tame).collect()
}
