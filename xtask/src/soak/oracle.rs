//! Tests verdicts against the soak's own runs. Where a run is too near a border to tell, the
//! doubt counts for the verdict, so an alarm does not come from rounding.

use fastrand::Rng;
use obs_verify::Witness;

use super::expression::Range;
use super::formula::{Formula, Letter, Word};
use super::path::{Ending, Path, Point, Scenario, wrap};
use super::plant::rounded;
use super::problem::{Problem, TAIL};

/// The number of runs against each `holds`, besides those that placed the regions.
const ATTACKS: usize = 12;
/// Futures that are tried after a run has left the box, or after a supposedly bad prefix.
const FUTURES: usize = 24;
/// A run is followed for at most this many steps.
const MAX_STEPS: f64 = 2e6;

/// What replaying a witness shows.
pub(super) enum Replay {
    Confirmed,
    /// The run is too near a border, too sensitive or too slow to settle.
    Unclear,
    Refuted(String),
}

/// What is known against a formula.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Evidence {
    None,
    /// A run violates it.
    False,
    /// A run leaves the box before the formula is decided, so it cannot be said to hold.
    LeavesBoxUndecided,
}

pub(super) struct Oracle<'a> {
    problem: &'a Problem,
    bounds: Vec<Range>,
    rng: Rng,
    /// Runs with their words, made when they are first needed.
    attacks: Vec<(Scenario, Vec<Word>)>,
}

impl<'a> Oracle<'a> {
    pub(super) fn new(problem: &'a Problem, rng: Rng) -> Self {
        Self {
            problem,
            bounds: problem.plant.bounds(),
            rng,
            attacks: Vec::new(),
        }
    }

    /// A run that violates the formula, if one is found.
    pub(super) fn attack(&mut self, formula: &Formula) -> Option<Scenario> {
        // An alarm must stand with a finer step and over a longer time.
        self.suspects(formula).into_iter().take(4).find(|scenario| {
            let words = self.words(&self.follow(scenario, 8.0 * TAIL, 4.0));
            words.iter().any(|word| formula.is_certainly(false, word))
        })
    }

    /// What the runs say about the formula at first sight.
    pub(super) fn evidence(&mut self, formula: &Formula) -> Evidence {
        let is_violated =
            |attack: &(Scenario, Vec<Word>)| formula.is_certainly(false, &attack.1[0]);
        if self.suspects(formula).is_empty() {
            Evidence::None
        } else if self.attacks.iter().any(is_violated) {
            Evidence::False
        } else {
            Evidence::LeavesBoxUndecided
        }
    }

    fn suspects(&mut self, formula: &Formula) -> Vec<Scenario> {
        if self.attacks.is_empty() {
            for (scenario, path) in &self.problem.scouts {
                let words = self.words(path);
                self.attacks.push((scenario.clone(), words));
            }
            for _ in 0..ATTACKS {
                let scenario = Scenario::random(&mut self.rng, &self.problem.plant);
                if self.attacks.iter().all(|attack| attack.0 != scenario) {
                    let words = self.words(&self.follow(&scenario, TAIL, 1.0));
                    self.attacks.push((scenario, words));
                }
            }
        }
        let violates = |words: &[Word]| words.iter().any(|word| formula.is_certainly(false, word));
        let suspects = self.attacks.iter().filter(|(_, words)| violates(words));
        suspects.map(|attack| attack.0.clone()).collect()
    }

    pub(super) fn replay(&mut self, formula: &Formula, witness: &Witness) -> Replay {
        let scenario = self.scenario(witness);
        if let Some(fault) = self.fault(&scenario, witness) {
            return Replay::Refuted(fault.to_owned());
        }
        let time = witness
            .time()
            .map(|time| time / 10f64.powi(self.problem.time_unit));
        let mut replay = Replay::Unclear;
        for (tail, fineness) in [(TAIL, 1.0), (8.0 * TAIL, 4.0), (8.0 * TAIL, 32.0)] {
            let plant = &self.problem.plant;
            let words = match time {
                Some(time) if time / plant.step * fineness > MAX_STEPS => break,
                // The truth at an instant is that just after it.
                Some(time) => {
                    let path = Path::new(plant, &scenario, time + 1e-9, fineness);
                    let letters = self.letters(&path.points);
                    match path.ending {
                        Ending::Lost => vec![continued(letters, &[Letter::UNKNOWN])],
                        _ => self.with_any_future(&letters),
                    }
                }
                None if fineness > 4.0 => break,
                None => self.words(&self.follow(&scenario, tail, fineness)),
            };
            if words.iter().all(|word| formula.is_certainly(false, word)) {
                return Replay::Confirmed;
            }
            replay = if words.iter().any(|word| formula.is_certainly(true, word)) {
                Replay::Refuted("its run does not violate the formula as it says".to_owned())
            } else {
                Replay::Unclear
            };
        }
        replay
    }

    /// The witness at the plant's own scale.
    fn scenario(&self, witness: &Witness) -> Scenario {
        let time_unit = 10f64.powi(self.problem.time_unit);
        let padded = |values: &[f64], i: usize| values.get(i).copied().unwrap_or(0.0);
        let start = |i: usize| padded(witness.initial(), i) / 10f64.powi(self.problem.units[i]);
        let piece =
            |(from, values): (f64, &[f64])| (from / time_unit, [0, 1].map(|j| padded(values, j)));
        Scenario {
            start: [0, 1, 2].map(start),
            pieces: witness.disturbances().map(piece).collect(),
            repeat: witness
                .repeat()
                .map(|(from, period)| (from / time_unit, period / time_unit)),
        }
    }

    /// Why the witness names no run of the model, if it does not.
    fn fault(&self, scenario: &Scenario, witness: &Witness) -> Option<&'static str> {
        let plant = &self.problem.plant;
        let within = |values: &[f64], ranges: &[Range]| {
            let mut pairs = values.iter().zip(ranges);
            pairs.all(|(&x, &(lo, hi))| (lo..=hi).contains(&rounded(x, 13)))
        };
        let around = scenario.start.map(|x| (x - 1e-12, x + 1e-12));
        let condition = plant.initial_condition.as_ref();
        let starts_inside = within(&scenario.start, &plant.initial)
            && condition.is_none_or(|c| c.expression.truth(&around) != Some(false));
        let first_switch = scenario.pieces.first().map(|piece| piece.0);
        if witness.initial().len() != plant.dimensions() || !starts_inside {
            Some("it starts outside the initial set")
        } else if !scenario
            .pieces
            .iter()
            .all(|piece| within(&piece.1, &plant.disturbances))
        {
            Some("a disturbance is outside its range")
        } else if !scenario.pieces.is_sorted_by(|a, b| a.0 < b.0)
            || !plant.disturbances.is_empty() && first_switch != Some(0.0)
        {
            Some("its switches are not in order from 0 on")
        } else {
            None
        }
    }

    fn follow(&self, scenario: &Scenario, tail: f64, fineness: f64) -> Path {
        let plant = &self.problem.plant;
        let laps = scenario.repeat.map_or(0.0, |(_, period)| 6.0 * period);
        let until =
            (scenario.steady_from() + tail.max(laps)).min(MAX_STEPS * plant.step / fineness);
        Path::new(plant, scenario, until, fineness)
    }

    /// Words each of which fits some run that begins with the path. The first fits all.
    fn words(&mut self, path: &Path) -> Vec<Word> {
        if path.ending == Ending::Outside {
            let letters = self.letters(&path.points);
            let mut words = self.with_any_future(&letters);
            words.insert(0, continued(letters, &[Letter::UNKNOWN]));
            return words;
        }
        let Some(closure) = self.closure(path) else {
            return vec![continued(self.letters(&path.points), &[Letter::UNKNOWN])];
        };
        let (stem, cycle) = (&path.points[..=closure], &path.points[closure..]);
        // The run is still that far from what it tends to.
        let blur = |point: &Point| Point {
            error: point.error + 2e-4,
            ..*point
        };
        let cycle: Vec<_> = cycle.iter().map(blur).collect();
        vec![continued(self.letters(stem), &self.letters(&cycle))]
    }

    /// A point well before the end of the path at which the run was where it ends.
    fn closure(&self, path: &Path) -> Option<usize> {
        let last = path
            .points
            .last()
            .filter(|_| path.ending == Ending::Complete)?;
        let steady = path.steady_from;
        if last.time < steady + 0.5 * TAIL {
            return None;
        }
        let at = |share: f64| {
            path.points
                .partition_point(|p| p.time < steady + share * (last.time - steady))
        };
        let offset = |point: &Point| {
            let mut offset = [0, 1, 2].map(|i| point.state[i] - last.state[i]);
            if self.problem.plant.wraps {
                let half = 0.5 * (self.bounds[0].1 - self.bounds[0].0);
                offset[0] = wrap(offset[0], (-half, half));
            }
            offset
        };
        (at(0.5).max(1)..at(0.8)).find(|&index| {
            let (from, point) = (&path.points[index - 1], &path.points[index]);
            let (a, along) = (
                offset(from),
                [0, 1, 2].map(|i| point.state[i] - from.state[i]),
            );
            let dot = |u: [f64; 3], v: [f64; 3]| (0..3).map(|i| u[i] * v[i]).sum::<f64>();
            let share = (-dot(a, along) / (dot(along, along) + 1e-300)).clamp(0.0, 1.0);
            let miss = [0, 1, 2].map(|i| a[i] + share * along[i]);
            // A run that has almost stopped must match much better than one that goes round.
            dot(miss, miss).sqrt() <= 1e-5 + (0.05 * dot(along, along).sqrt()).min(point.error)
        })
    }

    /// The letters followed by various futures, in which the state jumps about at will.
    fn with_any_future(&mut self, letters: &[Letter]) -> Vec<Word> {
        let mut known = Vec::new();
        for _ in 0..200 {
            let points = &self.problem.scouts[self.rng.usize(..self.problem.scouts.len())]
                .1
                .points;
            let (near, reach) = (
                points[self.rng.usize(..points.len())].state,
                self.rng.f64().powi(3),
            );
            let state = near.map(|x| x + 12.0 * reach * (self.rng.f64() - 0.5));
            let letter = self.letter(state.map(|x| (x, x)));
            if letter.is_certain() && !known.contains(&letter) {
                known.push(letter);
            }
        }
        let future = |_| {
            let mut some = |least| -> Vec<_> {
                let count = self.rng.usize(least..3);
                (0..count)
                    .map(|_| known[self.rng.usize(..known.len())])
                    .collect()
            };
            continued([letters, &some(0)].concat(), &some(1))
        };
        (0..FUTURES).map(future).collect()
    }

    fn letters(&self, points: &[Point]) -> Vec<Letter> {
        let mut letters = Vec::new();
        self.describe(&points[..1], &mut letters);
        for index in (0..points.len() - 1).step_by(64) {
            self.describe(&points[index..points.len().min(index + 65)], &mut letters);
        }
        letters.dedup();
        letters
    }

    /// Halves a stretch until its letter is certain, or it is no larger than its error.
    fn describe(&self, points: &[Point], letters: &mut Vec<Letter>) {
        let error = points.iter().map(|point| point.error).fold(0.0, f64::max);
        let hull = [0, 1, 2].map(|i| {
            let values = points.iter().map(|point| point.state[i]);
            values.fold((f64::MAX, f64::MIN), |(lo, hi), x| (lo.min(x), hi.max(x)))
        });
        let letter = self.letter(hull.map(|(lo, hi)| (lo - error, hi + error)));
        if letter.is_certain() || hull.iter().all(|(lo, hi)| hi - lo <= 0.5 * error) {
            letters.push(letter);
        } else if let [a, b] = *points {
            let middle = Point {
                time: 0.5 * (a.time + b.time),
                state: [0, 1, 2].map(|i| 0.5 * (a.state[i] + b.state[i])),
                error: error
                    .max(1e-4 * (0..3).map(|i| (a.state[i] - b.state[i]).abs()).sum::<f64>()),
            };
            self.describe(&[a, middle], letters);
            self.describe(&[middle, b], letters);
        } else {
            self.describe(&points[..=points.len() / 2], letters);
            self.describe(&points[points.len() / 2..], letters);
        }
    }

    fn letter(&self, area: [Range; 3]) -> Letter {
        let mut areas = [area; 2];
        if self.problem.plant.wraps {
            let ((lo, hi), start) = (self.bounds[0], wrap(area[0].0, self.bounds[0]));
            let end = start + (area[0].1 - area[0].0);
            areas[0][0] = (start, end.min(hi));
            areas[1][0] = if end > hi {
                (lo, lo + (end - hi))
            } else {
                areas[0][0]
            };
        }
        let mut letter = Letter { may: [0; 2] };
        for area in &areas[..1 + usize::from(areas[0] != areas[1])] {
            for (index, region) in self.problem.regions.iter().enumerate() {
                let truth = region.expression.truth(area);
                letter.may[0] |= u8::from(truth != Some(true)) << index;
                letter.may[1] |= u8::from(truth != Some(false)) << index;
            }
        }
        letter
    }
}

fn continued(mut letters: Vec<Letter>, cycle: &[Letter]) -> Word {
    let start = letters.len();
    letters.extend(cycle);
    Word {
        letters,
        cycle: start,
    }
}
