//! What the runs of a survey have shown.

use super::{End, Run};
use crate::{Role, System, Variable};

const NOTHING: [f64; 2] = [f64::INFINITY, f64::NEG_INFINITY];

/// What the runs have shown of each state variable.
pub(super) struct Log<'a> {
    variables: &'a [Variable],
    /// Also of the held values, after the state.
    pub(super) covered: Vec<[f64; 2]>,
    /// What has been covered since it was last cleared.
    window: Vec<[f64; 2]>,
    /// The distance travelled, and the logarithm of the speed summed along it.
    travel: Vec<[f64; 2]>,
    before: Vec<f64>,
    /// Whether a run has come to a point where the dynamics are undefined.
    pub(super) met_pole: bool,
    /// The time after which runs that never settle were left out, if there were any.
    pub(super) unsettled_from: f64,
    /// Whether the latest run still swung widely and steadily at its end.
    pub(super) swings: bool,
}

/// The log at one time, to go back to.
struct Mark {
    time: f64,
    covered: Vec<[f64; 2]>,
    travel: Vec<[f64; 2]>,
}

impl<'a> Log<'a> {
    pub(super) fn new(system: &'a System) -> Self {
        let n = system.state().len();
        Self {
            variables: system.state(),
            covered: vec![NOTHING; n + system.held().len()],
            window: vec![NOTHING; n],
            travel: vec![[0.0; 2]; n],
            before: vec![0.0; n],
            met_pole: false,
            unsettled_from: f64::INFINITY,
            swings: false,
        }
    }

    /// Doubles the length of the run until its later half is like the quarter before, and returns
    /// the time from which that is so. `None` if the run never moves.
    ///
    /// A run may also drift or grow for ever. Then only its beginning counts: until it has crossed
    /// a range, and each variable either repeats itself or grows as a fixed power of the time.
    pub(super) fn settle(
        &mut self,
        run: &mut Run,
        shortest: Option<f64>,
        work: u64,
    ) -> Option<f64> {
        let n = self.variables.len();
        let speeds = run.velocity().iter().enumerate();
        let speed: f64 = speeds.map(|(i, rate)| rate.abs() / self.width(i)).sum();
        let first = (0.01 / speed).min(shortest.unwrap_or(f64::INFINITY));
        // The first step is the first window, since a run may start almost at rest.
        if !self.step(run, if first.is_normal() { first } else { 1.0 }) {
            return None;
        }
        let mut until = 2.0 * run.time().max(f64::MIN_POSITIVE);
        let (mut earlier, mut own) = (vec![NOTHING; n], vec![NOTHING; n]);
        let (mut growths, mut mark, mut alike) = (vec![f64::NAN; n], None, 0);
        // What is driven by the time may wait for an instant.
        let needed = if self.variables.iter().any(is_time) {
            3
        } else {
            1
        };
        let (mut settled, mut was_regular) = (None, false);
        for _ in 0..60 {
            self.window.fill(NOTHING);
            if !self.follow(run, until, work) {
                return Some(self.go_back(mark).unwrap_or(run.time()));
            }
            let (mut is_alike, mut is_regular, mut is_far, mut explodes) =
                (true, true, false, false);
            self.swings = false;
            for i in (0..n).filter(|&i| !is_time(&self.variables[i])) {
                let (now, was) = (self.window[i], earlier[i]);
                own[i] = [own[i][0].min(now[0]), own[i][1].max(now[1])];
                let (span, all) = (now[1] - now[0], own[i][1] - own[i][0]);
                let shift = (now[0] - was[0]).abs().max((now[1] - was[1]).abs());
                let repeats = shift <= 0.01 * all + 0.03 * span;
                let growth = span / (was[1] - was[0]);
                self.swings |= span > 0.6 * all && (0.9..1.5).contains(&growth);
                is_alike &= repeats;
                is_regular &= repeats || (growth / growths[i] - 1.0).abs() < 0.1 && growth > 1.2;
                is_far |= all
                    > self.width(i)
                        * if self.variables[i].has_range() {
                            1.0
                        } else {
                            4.0
                        };
                explodes |= all > 30.0 * self.width(i) && growth > 20.0_f64.max(2.0 * growths[i]);
                growths[i] = growth;
            }
            let has_moved = own.iter().any(|[lo, hi]| lo < hi);
            alike = if is_alike && (has_moved || needed == 1) {
                alike + 1
            } else {
                0
            };
            if alike == 1 {
                settled = has_moved.then_some(0.5 * until);
            }
            if alike >= needed && until >= shortest.unwrap_or(0.0) {
                return settled.map(|time| time.max(0.5 * shortest.unwrap_or(0.0)));
            }
            if explodes {
                return Some(self.go_back(mark).unwrap_or(until));
            }
            if mark.is_none() && is_far || mark.is_some() && !(is_regular && was_regular) {
                mark = Some(self.mark(until));
            }
            was_regular = is_regular;
            earlier.copy_from_slice(&self.window);
            until *= 2.0;
        }
        if own.iter().all(|[lo, hi]| lo >= hi) {
            // Only the time has passed, and that says nothing.
            for i in (0..n).filter(|&i| is_time(&self.variables[i])) {
                (self.covered[i], self.travel[i]) = ([0.0, 1.0], [0.0; 2]);
            }
        }
        self.go_back(mark)
    }

    /// Returns whether the run got to `until` with no more than `work` in all.
    pub(super) fn follow(&mut self, run: &mut Run, until: f64, work: u64) -> bool {
        while run.time() < until {
            if !self.step(run, until) || run.work() > work {
                return false;
            }
        }
        true
    }

    pub(super) fn extent(&self, i: usize) -> f64 {
        if self.moves(i) {
            self.covered[i][1] - self.covered[i][0]
        } else {
            1e-3 * self.width(i)
        }
    }

    pub(super) fn time_scale(&self) -> Option<f64> {
        let time = |i: usize| self.extent(i) / (self.travel[i][1] / self.travel[i][0]).exp();
        let times = (0..self.variables.len())
            .filter(|&i| self.moves(i))
            .map(time);
        times.filter(|time| time.is_normal()).reduce(f64::min)
    }

    fn mark(&self, time: f64) -> Mark {
        Mark {
            time,
            covered: self.covered.clone(),
            travel: self.travel.clone(),
        }
    }

    /// Forgets what came after the mark, and returns its time.
    fn go_back(&mut self, mark: Option<Mark>) -> Option<f64> {
        let mark = mark?;
        (self.covered, self.travel) = (mark.covered, mark.travel);
        self.unsettled_from = self.unsettled_from.min(mark.time);
        Some(mark.time)
    }

    /// Takes a step, and returns whether the run goes on.
    fn step(&mut self, run: &mut Run, until: f64) -> bool {
        let (start, jumps) = (run.time(), run.jump_count());
        self.before.copy_from_slice(run.state());
        let result = run.step(until);
        self.met_pole |= result == Err(End::UndefinedDynamics);
        let widen = |range: &mut [f64; 2], x: f64| *range = [range[0].min(x), range[1].max(x)];
        let held = self.covered[self.before.len()..].iter_mut();
        held.zip(run.held()).for_each(|(range, &x)| widen(range, x));
        let mut reached = None;
        if run.jump_count() > jumps {
            let mut inputs = [run.state(), run.held(), run.disturbances()].concat();
            run.interpolate(run.time(), &mut inputs, &mut run.state().to_vec());
            reached = Some(inputs);
        }
        let reached = reached.as_deref().unwrap_or(run.state());
        for (i, (&from, &to)) in self.before.iter().zip(reached).enumerate() {
            for x in [from, to, run.state()[i]] {
                widen(&mut self.covered[i], x);
                widen(&mut self.window[i], x);
            }
            let mut distance = (to - from).abs();
            if self.variables[i].wraps() {
                // No step spans half a turn, unless it crosses a seam.
                distance = distance.min(self.width(i) - distance);
            }
            let log_speed = (distance / (run.time() - start)).ln();
            if log_speed.is_finite() {
                self.travel[i][0] += distance;
                self.travel[i][1] += distance * log_speed;
            }
        }
        result.is_ok()
    }

    fn width(&self, i: usize) -> f64 {
        self.variables[i].range().enclosure().width()
    }

    fn moves(&self, i: usize) -> bool {
        self.covered[i][1] - self.covered[i][0] > 1e-12 * self.width(i)
    }
}

fn is_time(variable: &Variable) -> bool {
    variable.role() == Role::Time
}
