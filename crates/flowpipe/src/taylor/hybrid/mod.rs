//! Follows all runs of a system, as branches that jumps and laws split and that are merged again.
//!
//! Runs cross a guard at different times. A branch is therefore not a set at one instant: each of
//! its runs has a time of its own, the branch's clock plus its lag.

mod agenda;
mod branch;
mod closure;
mod equations;
mod events;
mod guards;
mod mode;
mod search;
mod start;
mod timeless;
mod walk;

use std::collections::BTreeMap;
use std::sync::Arc;

use ode_enclosure::Interval;
use work_budget::{Budget, Stop};

use agenda::Agenda;
use branch::Branch;
use closure::Closure;
pub(super) use equations::Equations;
use mode::Mode;
pub(super) use search::{Finding, Search};

use super::precision::Precision;
use super::sets::{Basis, Set, sum_abs};
use super::timeline::Report;

/// The compiled modes are dropped when they take more than this.
const MODE_BYTES: usize = 64 << 20;
/// Runs are not followed beyond this time.
const END_OF_TIME: f64 = 1e30;

/// Why a branch could not be followed.
enum Failure {
    Lost(&'static str),
    Stop(Stop),
}

impl From<Stop> for Failure {
    fn from(stop: Stop) -> Self {
        Self::Stop(stop)
    }
}

impl From<&'static str> for Failure {
    fn from(reason: &'static str) -> Self {
        Self::Lost(reason)
    }
}

pub(super) struct Explorer {
    pub(super) equations: Equations,
    agenda: Agenda,
    basis: Arc<Basis>,
    precision: Precision,
    modes: BTreeMap<i64, Mode>,
    branches: Vec<Branch>,
    /// What has been found and not yet been taken away.
    pub(super) reports: Vec<Report>,
    /// From when on some runs are lost, and why.
    pub(super) lost: Option<(f64, &'static str)>,
    /// For each parameter, how much it has bent the set.
    pub(super) scores: Vec<f64>,
    pub(super) jumps: u64,
    /// Whether a forced jump has changed nothing or, in a closure, may follow a box at once.
    pub(super) may_have_ended: bool,
    /// Whether a law has split a branch.
    has_branched: bool,
    /// In a search for a trap, the boxes that branches come back to.
    closure: Option<Closure>,
    pub(super) work: u64,
}

impl Explorer {
    /// The time before which all is reported.
    pub(super) fn frontier(&self) -> f64 {
        let lost = self.lost.map_or(f64::INFINITY, |lost| lost.0);
        self.branches
            .iter()
            .map(Branch::frontier)
            .fold(lost, f64::min)
    }

    /// Whether there is nothing more to report.
    pub(super) fn is_over(&self) -> bool {
        let lost = self.lost.map_or(f64::INFINITY, |lost| lost.0);
        self.branches.iter().all(|branch| branch.frontier() >= lost)
    }

    pub(super) fn bytes(&self) -> usize {
        let modes = self.modes.values().map(|mode| mode.bytes);
        modes.chain(self.branches.iter().map(Branch::bytes)).sum()
    }

    /// Takes the branch that is furthest behind a little further.
    pub(super) fn advance(&mut self, budget: &Budget) -> Result<(), Stop> {
        let frontier = |&i: &usize| self.branches[i].frontier();
        let Some(index) =
            (0..self.branches.len()).min_by(|a, b| frontier(a).total_cmp(&frontier(b)))
        else {
            return Ok(());
        };
        let branch = self.branches.remove(index);
        self.work += 1000 + 20 * self.branches.len() as u64;
        self.attempt(branch, budget, |explorer, mode, branch| {
            explorer.follow(mode, branch, budget)
        })
    }

    /// Reports nothing more.
    pub(super) fn give_up(&mut self, reason: &'static str) {
        self.lost = Some((self.frontier(), reason));
    }

    /// Widens a box by the centre of the latest branch.
    pub(super) fn note_centres(&self, centres: &mut Vec<Interval>) {
        if let Some(branch) = self.branches.last() {
            let centre = |i: usize| Interval::point(branch.set.polynomials[(i, 0)]);
            *centres = (0..branch.set.size())
                .map(|i| centres.get(i).map_or(centre(i), |all| all.hull(centre(i))))
                .collect();
        }
    }

    /// Whether narrower starts might give a narrower set. They do not once a disturbance has
    /// made it much wider than they do.
    pub(super) fn do_starts_matter(&self) -> bool {
        let Some(branch) = self
            .branches
            .last()
            .filter(|_| self.lost.is_none() && !self.can_branch())
        else {
            return true;
        };
        let set = &branch.set;
        let most = |size: &dyn Fn(usize) -> f64| {
            (0..set.size())
                .map(|i| size(i) / self.equations.extents[i])
                .fold(0.0, f64::max)
        };
        self.equations.disturbances.is_empty()
            || most(&|i| sum_abs(&set.polynomials.row(i)[1..]))
                > 0.02 * most(&|i| set.errors.radii()[i])
    }

    /// Does something with a branch in its mode. If that fails, its runs are lost.
    fn attempt(
        &mut self,
        branch: Branch,
        budget: &Budget,
        action: impl FnOnce(&mut Self, &mut Mode, Branch) -> Result<(), Failure>,
    ) -> Result<(), Stop> {
        let from = branch.frontier();
        let result = self
            .take_mode(&branch, budget)
            .and_then(|(number, mut mode)| {
                let result = action(self, &mut mode, branch);
                self.work += mode.take_work() as u64;
                self.modes.insert(number, mode);
                result
            });
        let (reason, result) = match result {
            Ok(()) => return Ok(()),
            Err(Failure::Lost(reason)) => (reason, Ok(())),
            Err(Failure::Stop(stop)) => ("the work was stopped", Err(stop)),
        };
        self.lost = self
            .lost
            .filter(|lost| lost.0 <= from)
            .or(Some((from, reason)));
        result
    }

    fn take_mode(&mut self, branch: &Branch, budget: &Budget) -> Result<(i64, Mode), Failure> {
        let number = self.mode_of(&branch.set)?;
        if self.modes.values().map(|mode| mode.bytes).sum::<usize>() > MODE_BYTES {
            self.modes.retain(|&other, _| other == number);
        }
        let mode = match self.modes.remove(&number) {
            Some(mode) => mode,
            None => {
                let mode = Mode::new(
                    &mut self.equations,
                    number,
                    (&self.basis, self.precision),
                    budget,
                )?;
                self.work += 20_000 + mode.bytes as u64 / 4;
                mode
            }
        };
        Ok((number, mode))
    }

    fn mode_of(&self, set: &Set) -> Result<i64, &'static str> {
        let value = self.equations.mode.map_or(Some(0.0), |i| set.value(i));
        Ok(value.ok_or("the mode is not known")? as i64)
    }

    fn follow(
        &mut self,
        mode: &mut Mode,
        mut branch: Branch,
        budget: &Budget,
    ) -> Result<(), Failure> {
        let appointment = branch.appointment(&self.agenda)?;
        branch.has_just_kept = false;
        let time = branch.time(self.equations.lag);
        let remaining = appointment.map(|appointment| appointment.time - time);
        if remaining.is_some_and(|remaining| remaining.hi() <= 0.0) {
            // No run is past its appointment, so all are at it. They may also jump first, unless
            // this is the very start.
            if branch.is_fresh && branch.place.samples > 0 {
                self.settle(mode, &mut branch, true)?;
            }
            self.release(mode, &mut branch, |_| true)?;
            return self.keep(mode, branch);
        }
        if std::mem::take(&mut branch.is_fresh) && !self.settle(mode, &mut branch, false)? {
            return self.release(mode, &mut branch, |_| true);
        }
        if branch.earliest > END_OF_TIME {
            return Err("no set was found that the runs stay in".into());
        }

        let disturbances = self.disturbances(&branch);
        let limit = remaining.map_or(f64::INFINITY, Interval::hi);
        let mut step =
            (mode.stepper).step(&branch.set, &disturbances, &mut branch.pace, limit, budget)??;
        // Runs that keep their appointment early are moved back from the end of the step, if that
        // is a hair's breadth. Otherwise they are gathered as if it were a guard.
        let (duration, arrives) = (step.duration, step.duration >= limit);
        let early = remaining.filter(|remaining| remaining.lo() <= duration);
        let is_prompt = arrives
            && early.is_some_and(|r| self.equations.lag.is_none() || r.width() <= 1e-7 * duration);
        if early.is_some() && !is_prompt && self.equations.lag.is_none() {
            return Err("the steps got shorter than the rounding of the time".into());
        }
        let goes_on = self.walk(
            mode,
            &mut branch,
            &step,
            early.is_some() && !is_prompt,
            budget,
        )?;
        if !goes_on || arrives && !is_prompt {
            return self.release(mode, &mut branch, |_| true);
        }
        if let (Some(remaining), true) = (early, is_prompt) {
            let back = Interval::new((remaining - Interval::point(duration)).lo().min(0.0), 0.0);
            (step.end.rests.iter_mut().zip(&step.rates))
                .for_each(|(rest, &rate)| *rest = *rest + back * rate);
        }
        branch.set = self.recentred(step.end.finish(&self.basis));
        branch.clock = branch.clock + Interval::point(duration);
        // Pieces of a crossing are merged generator by generator, so these keep their places.
        let most = self.precision.generators * if branch.crossings.is_empty() { 1 } else { 4 };
        self.work += branch.set.reduce(most) as u64;
        self.score(&branch.set);
        if is_prompt {
            self.release(mode, &mut branch, |_| true)?;
            return self.keep(mode, branch);
        }
        branch.earliest = branch.earliest.max(branch.time(self.equations.lag).lo());
        branch.steps += 1;
        // In a closure, runs that do not jump must come back to a box too.
        if self
            .closure
            .as_ref()
            .is_some_and(|closure| closure.phase.is_none())
        {
            let is_old = branch.steps >= 5 * self.precision.branches;
            if is_old || branch.crossings.is_empty() && self.is_covered(&branch) {
                self.release(mode, &mut branch, |_| true)?;
                self.close(branch);
                return Ok(());
            }
        }
        self.branches.push(branch);
        Ok(())
    }

    fn disturbances(&self, branch: &Branch) -> Vec<Interval> {
        let all = &self.equations.disturbances;
        let scripted = self.agenda.disturbances(branch.place).unwrap_or(&[]);
        [scripted, &all[scripted.len()..]].concat()
    }

    /// The same states, with the centre of each wrapped variable inside its range.
    fn recentred(&self, mut set: Set) -> Set {
        for turn in &self.equations.turns {
            let turns =
                ((set.polynomials[(turn.variable, 0)] - turn.middle) / turn.period.mid()).round();
            if turns != 0.0 {
                set = set.shifted(turn.variable, Interval::point(-turns) * turn.period);
            }
        }
        set
    }

    fn score(&mut self, set: &Set) {
        if self.scores.is_empty() {
            return;
        }
        let mut scores = vec![0.0; self.scores.len()];
        for i in (0..set.size()).filter(|&i| !self.equations.discrete[i]) {
            let (terms, extent) = (set.polynomials.row(i), self.equations.extents[i]);
            let spread = sum_abs(&terms[1..]) / extent;
            self.basis
                .score(terms, (0.2 * spread).min(1.0), &mut scores);
            (self.scores.iter_mut().zip(&mut scores))
                .for_each(|(sum, x)| *sum += std::mem::take(x) / extent);
        }
        self.work += 4 * (set.size() * self.basis.size()) as u64;
    }
}
