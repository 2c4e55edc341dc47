//! The search for runs that violate a formula, in plain floating point. What it finds are
//! candidates, which count for nothing until they are proved.
//!
//! ```text
//! seeds ──> climbers ──> finds ──> simplify ──> witnesses
//!             │   ▲
//!             ▼   │ robustness
//!           judge, trace
//! ```
//!
//! Work is counted, never timed, and each climber has its own random numbers, so the candidates
//! are the same on any machine and at any thread count.

mod arena;
mod choices;
mod climb;
mod judge;
mod lines;
mod mutate;
mod seeds;
mod simplify;
mod timed;
mod trace;
mod trial;

#[cfg(test)]
mod tests;

use ltl_syntax::Formula;
use ode_system::System;
use ode_system::simulation::{Feedback, Simulator, Survey};
use rayon::prelude::*;

use crate::Witness;
use crate::budget::Budget;
use arena::Arena;
use climb::{CLIMBERS, Climber};
use judge::{Find, Judge};
pub(super) use timed::{Future, Windows};
use trial::Trial;

/// Work is counted in about nanoseconds, and effort in about microseconds.
const WORK_PER_EFFORT: u64 = 1000;
/// Less work than this is not worth sharing out.
const PARALLEL_WORK: u64 = 20_000_000;
/// So many candidates may rest on a tie, such as a run that stays exactly on a border.
const MAX_TIES: usize = 2;

/// A search that can be taken up again.
pub(crate) struct Search<'a> {
    arena: Arena<'a>,
    climbers: Vec<Climber>,
    turn: usize,
    /// All the work granted so far, and all that was done.
    granted: u64,
    spent: u64,
    /// The candidates so far, each with the work granted by then.
    offered: Vec<(Witness, u64)>,
    ties: usize,
}

impl<'a> Search<'a> {
    /// A search for violations of `part`, whose propositions name regions of `system`.
    pub(crate) fn new(
        system: &'a System,
        survey: &'a Survey,
        part: &Formula,
        feedback: Option<&'a dyn Feedback>,
    ) -> Self {
        let arena = Arena::new(system, survey, part, feedback);
        Self {
            climbers: (0..CLIMBERS)
                .map(|index| Climber::new(index, &arena))
                .collect(),
            arena,
            turn: 0,
            granted: 0,
            spent: 0,
            offered: Vec::new(),
            ties: 0,
        }
    }

    /// Searches for about `effort` microseconds of work, and returns at most two new candidates,
    /// the likeliest to be proved first. Work beyond that is taken from the next call.
    pub(crate) fn advance(&mut self, effort: u64, budget: &Budget) -> Vec<Witness> {
        self.granted = self
            .granted
            .saturating_add(effort.saturating_mul(WORK_PER_EFFORT));
        if self.arena.is_empty() || self.spent >= self.granted {
            return Vec::new();
        }
        // The first candidate is usually proved, so it goes out at once. If it was not, the next
        // should be the best that the whole effort can give.
        let eager = self.offered.is_empty();
        if eager {
            self.climb_in_turn(self.granted.min(PARALLEL_WORK / 4), eager, budget);
        }
        let left = self.granted.saturating_sub(self.spent);
        if !(eager && self.climbers.iter().any(Climber::has_clear_find)) {
            if left < PARALLEL_WORK {
                self.climb_in_turn(self.granted, eager, budget);
            } else {
                self.climb_in_parallel(eager, budget);
            }
        }
        let witnesses = self.offer(if eager { 1 } else { 2 }, budget);
        self.granted = self.granted.min(self.spent);
        witnesses
    }

    pub(crate) fn simulator(&self) -> &Simulator<'a> {
        &self.arena.simulator
    }

    /// Whether the formula looks only a finite time ahead.
    pub(crate) fn is_bounded(&self) -> bool {
        self.arena.windows.is_bounded
    }

    /// All the work done so far, in about nanoseconds.
    pub(crate) fn work(&self) -> u64 {
        self.spent
    }

    /// A run that was found otherwise as a candidate, if it seems to violate the formula. Its
    /// values are first pulled into their ranges.
    pub(crate) fn examine(&mut self, run: &Witness, budget: &Budget) -> Option<Witness> {
        let mut judge = Judge::new(&self.arena, budget, u64::MAX / 64);
        let trial = Trial::of(run).tidy_within(&self.arena, usize::MAX)?;
        let until = match (run.repeat, run.time) {
            (None, Some(time)) => judge.past(time + self.arena.windows.reach),
            _ => self.arena.horizon(trial.horizon(self.arena.first_tail())),
        };
        let score = judge.score(&trial, until, judge::ROUGH);
        let find = judge.find(&trial, score);
        // A small system can afford to make it readable.
        let is_cheap = judge.work() < 2_000_000 && trial.switches() < trial::MAX_SWITCHES;
        let witness = find.and_then(|find| {
            let simple =
                is_cheap.then(|| simplify::witnesses(&mut judge, find.clone(), 10_000_000));
            (simple.and_then(|forms| forms.into_iter().next()))
                .or_else(|| simplify::plain(&judge, find))
        });
        self.spent += judge.work();
        self.granted += judge.work();
        self.offered
            .extend(witness.clone().map(|witness| (witness, self.granted)));
        witness
    }

    /// A run that is taken to violate the formula, with its values brought within their ranges.
    pub(crate) fn adopt(&self, run: &Witness) -> Option<Witness> {
        let trial = Trial::of(run).tidy_within(&self.arena, usize::MAX)?;
        let pieces = trial.pieces();
        Some(Witness {
            repeat: trial.repeat,
            time: run.time.filter(|_| run.repeat.is_none()),
            ..Witness::new(trial.initial, pieces)
        })
    }

    fn climb_in_turn(&mut self, until: u64, eager: bool, budget: &Budget) {
        let mut judge = Judge::new(&self.arena, budget, until);
        while self.spent + judge.work() < until && !budget.is_spent() {
            let climber = &mut self.climbers[self.turn % CLIMBERS];
            self.turn += 1;
            climber.act(&mut judge);
            if eager && climber.has_clear_find() {
                break;
            }
        }
        self.spent += judge.work();
    }

    /// In slices that grow, so that a find does not wait for the end of a large effort.
    fn climb_in_parallel(&mut self, eager: bool, budget: &Budget) {
        while self.spent < self.granted && !budget.is_spent() {
            let slice = (self.granted - self.spent).min(PARALLEL_WORK.max(self.spent / 2));
            let (arena, granted) = (&self.arena, self.spent + slice);
            let climb = |climber: &mut Climber| {
                let mut judge = Judge::new(arena, budget, granted);
                while judge.work() <= slice / CLIMBERS as u64 && !budget.is_spent() {
                    climber.act(&mut judge);
                    if eager && climber.has_clear_find() {
                        break;
                    }
                }
                judge.work()
            };
            let climbers = self.climbers.par_iter_mut().with_max_len(1);
            self.spent += climbers.map(climb).sum::<u64>();
            if eager && self.climbers.iter().any(Climber::has_clear_find) {
                break;
            }
        }
    }

    fn offer(&mut self, count: usize, budget: &Budget) -> Vec<Witness> {
        let mut finds: Vec<Find> = self
            .climbers
            .iter_mut()
            .filter_map(Climber::take_find)
            .collect();
        finds.sort_by(|a, b| b.quality().total_cmp(&a.quality()));
        let mut judge = Judge::new(&self.arena, budget, self.granted.min(self.spent));
        let mut witnesses = Vec::new();
        let allowance = (self.spent / 8).max(4_000_000);
        for find in finds {
            if witnesses.len() == count || judge.work() > allowance {
                break;
            }
            let is_tie = find.is_tie();
            if is_tie && self.ties == MAX_TIES {
                continue;
            }
            let is_new = |witness: &Witness| {
                self.offered.iter().all(|(old, granted)| {
                    // A near miss is worth another try once much more has been spent.
                    let is_old = granted.saturating_mul(8) < self.granted;
                    old != witness && (is_old || !self.arena.are_alike(old, witness))
                })
            };
            let forms = simplify::witnesses(&mut judge, find, allowance);
            if let Some(witness) = forms.into_iter().find(is_new) {
                self.ties += usize::from(is_tie);
                self.offered.push((witness.clone(), self.granted));
                witnesses.push(witness);
            }
        }
        self.spent += judge.work();
        witnesses
    }
}
