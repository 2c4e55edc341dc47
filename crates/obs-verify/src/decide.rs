//! Deciding one formula, by sharing the effort among the attempts to prove and refute its parts.
//!
//! Effort is counted and never timed, so short of a time limit the result is the same on every
//! machine and at every thread count.

use ltl_syntax::Formula;

use crate::attempt::{Attempt, Doubt, Evidence, Insight, MILLISECOND, Progress, Turn};
use crate::budget::{Budget, Stop};
use crate::{Cause, Outcome, Reason, Verdict};

/// How much further refuting may fall due once the formula can no longer be proved.
const LAST_TRY: u64 = 2400 * MILLISECOND;

/// The work on one formula.
pub(crate) struct Decision<'a> {
    parts: &'a [Formula],
    open: Vec<bool>,
    tasks: Vec<Task<'a>>,
    /// What proved each part that holds.
    proofs: Vec<Evidence>,
    /// What the attempts that have ended ran into.
    doubts: Vec<Doubt>,
    /// The first part that cannot be proved, and how long refuting goes on.
    given_up: Option<(usize, u64)>,
    work: u64,
}

struct Task<'a> {
    /// `None` for an attempt on all parts.
    part: Option<usize>,
    proves: bool,
    attempt: Box<dyn Attempt + 'a>,
}

impl Task<'_> {
    fn doubt(&self) -> Option<Doubt> {
        let doubt = self.attempt.doubt()?;
        Some(Doubt {
            part: self.part.or(doubt.part),
            ..doubt
        })
    }
}

impl<'a> Decision<'a> {
    /// The work on the conjunction of `parts`, with no attempt yet.
    pub(crate) fn new(parts: &'a [Formula]) -> Self {
        Self {
            parts,
            open: vec![true; parts.len()],
            tasks: Vec::new(),
            proofs: Vec::new(),
            doubts: Vec::new(),
            given_up: None,
            work: 0,
        }
    }

    /// Adds an attempt to prove one part, or all of them.
    pub(crate) fn prove(&mut self, part: Option<usize>, attempt: impl Attempt + 'a) {
        self.add(part, true, Box::new(attempt));
    }

    /// Adds an attempt to refute one part.
    pub(crate) fn refute(&mut self, part: usize, attempt: impl Attempt + 'a) {
        self.add(Some(part), false, Box::new(attempt));
    }

    fn add(&mut self, part: Option<usize>, proves: bool, attempt: Box<dyn Attempt + 'a>) {
        self.tasks.push(Task {
            part,
            proves,
            attempt,
        });
    }

    /// Works until there is a verdict or a limit is hit.
    pub(crate) fn run(mut self, budget: &Budget) -> Outcome {
        loop {
            match self.step(budget, 0) {
                Ok(Some(outcome)) => return outcome,
                Ok(None) => {}
                Err(stop) => return self.failure(Some((stop, budget))),
            }
        }
    }

    /// Gives one attempt a slice of work, while `elsewhere` bytes are in use besides.
    pub(crate) fn step(
        &mut self,
        budget: &Budget,
        elsewhere: usize,
    ) -> Result<Option<Outcome>, Stop> {
        let Some(index) = self.next_task() else {
            return Ok(Some(self.failure(None)));
        };
        budget.check()?;
        let turn = Turn {
            budget,
            elsewhere: elsewhere + self.bytes() - self.tasks[index].attempt.bytes(),
            open: &self.open,
        };
        let Task { part, attempt, .. } = &mut self.tasks[index];
        let before = attempt.due();
        let result = attempt.advance(&turn);
        self.work += attempt.due().saturating_sub(before).max(1);
        match (result, *part) {
            (Ok(Progress::Going), _) => {}
            (Ok(Progress::Holds(evidence)), Some(part))
            | (Ok(Progress::PartHolds(part, evidence)), _) => self.close(part, evidence),
            (Ok(Progress::Holds(evidence)), None) => {
                self.open.fill(false);
                self.proofs.push(evidence);
            }
            (Ok(Progress::Violated(witness, evidence)), part) => {
                return Ok(Some(Outcome {
                    witness: Some(witness),
                    part: self.name(part),
                    ..Outcome::new(Verdict::Violated).with(evidence)
                }));
            }
            (Ok(Progress::GaveUp), _) => self.end(index),
            (Ok(Progress::Unprovable), part) => {
                let doubted = self.tasks[index].doubt().and_then(|doubt| doubt.part);
                self.end(index);
                self.give_up(part.or(doubted).unwrap_or(0));
            }
            (Err(Stop::Memory), _) => self.run_out_of_memory(index, budget),
            (Err(stop), _) => return Err(stop),
        }
        Ok((!self.open.contains(&true)).then(|| self.success()))
    }

    /// How far all attempts together have fallen due.
    pub(crate) fn work(&self) -> u64 {
        self.work
    }

    /// The work that an attempt with a whole share has had. Unlike [`Self::work`], it does not grow
    /// with the number of attempts that are held back.
    pub(crate) fn share(&self) -> u64 {
        let dues = self.tasks.iter().map(|task| task.attempt.due());
        dues.min().unwrap_or(0).min(self.work)
    }

    pub(crate) fn bytes(&self) -> usize {
        self.tasks.iter().map(|task| task.attempt.bytes()).sum()
    }

    /// The task that is furthest behind its share of the work.
    fn next_task(&mut self) -> Option<usize> {
        let is_hopeless = |&part: &usize| {
            let may_prove = |task: &Task| task.proves && task.part.is_none_or(|own| own == part);
            self.open[part] && !self.tasks.iter().any(may_prove)
        };
        if self.given_up.is_none()
            && let Some(part) = (0..self.open.len()).find(is_hopeless)
        {
            self.give_up(part);
        }
        let dues = self.tasks.iter().map(|task| task.attempt.due());
        let (due, index) = dues.zip(0..).min()?;
        let last = self.given_up.map_or(u64::MAX, |(_, last)| last);
        (due <= last).then_some(index)
    }

    fn close(&mut self, part: usize, evidence: Evidence) {
        self.open[part] = false;
        self.proofs.push(evidence);
        self.tasks.retain(|task| task.part != Some(part));
    }

    fn end(&mut self, index: usize) {
        self.doubts.extend(self.tasks.remove(index).doubt());
    }

    fn run_out_of_memory(&mut self, index: usize, budget: &Budget) {
        let task = self.tasks.remove(index);
        if task.proves {
            let limit = budget.reason(Stop::Memory);
            self.doubts.push(match task.doubt() {
                Some(doubt) => Doubt {
                    reason: limit.after(&doubt.reason),
                    insight: doubt.insight.max(Insight::Margin),
                    ..doubt
                },
                None => Doubt {
                    part: task.part,
                    ..Doubt::new(limit, Insight::Margin)
                },
            });
        }
    }

    /// Ends all proving, since the formula cannot be proved without this part.
    fn give_up(&mut self, part: usize) {
        while let Some(index) = self.tasks.iter().position(|task| task.proves) {
            self.end(index);
        }
        let due = self.tasks.iter().map(|task| task.attempt.due()).min();
        let last = due.unwrap_or(0) + LAST_TRY / self.tasks.len().max(1) as u64;
        self.given_up.get_or_insert((part, last));
    }

    fn success(&mut self) -> Outcome {
        let mut methods: Vec<_> = self.proofs.iter().map(|proof| proof.method).collect();
        methods.sort_unstable();
        methods.dedup();
        self.proofs.sort_by_key(|proof| proof.cells);
        let outcome = Outcome::new(Verdict::Holds);
        Outcome {
            method: Some(methods.join(", ")),
            ..self.proofs.drain(..).fold(outcome, Outcome::with)
        }
    }

    fn failure(&mut self, stop: Option<(Stop, &Budget)>) -> Outcome {
        self.doubts
            .extend(self.tasks.iter().filter_map(Task::doubt));
        let given_up = self.given_up.map(|(part, _)| part);
        let matters = |part: usize| self.open[part] && given_up.is_none_or(|lost| lost == part);
        self.doubts.retain(|doubt| doubt.part.is_none_or(matters));
        // The most telling come first, and of those the earliest.
        self.doubts
            .sort_by_key(|doubt| std::cmp::Reverse(doubt.insight));
        let best = self.doubts.first();
        let part = (best.and_then(|doubt| doubt.part).or(given_up))
            .or_else(|| self.open.iter().position(|&open| open));
        // A limit is the reason only if a proof was still under way.
        let stop = stop.filter(|&(stop, _)| given_up.is_none() || stop == Stop::Cancelled);
        let reason = match (stop, best) {
            (Some((stop, budget)), Some(best)) if stop != Stop::Cancelled => {
                budget.reason(stop).after(&best.reason)
            }
            (Some((stop, budget)), _) => budget.reason(stop),
            (None, Some(best)) => best.reason.clone(),
            (None, None) => Reason::new(
                Cause::EnclosureFailed,
                "no method could cover the runs of this model",
                "try a formula with time bounds, or a smaller initial set",
            ),
        };
        let mut outcome = Outcome {
            part: self.name(part),
            ..Outcome::unknown(reason)
        };
        let is_relevant = |doubt: &Doubt| doubt.part.is_none() || doubt.part == part;
        for doubt in self.doubts.drain(..).filter(is_relevant).rev() {
            outcome.counterexample = doubt.counterexample.or(outcome.counterexample);
            outcome = outcome.with(doubt.evidence);
        }
        Outcome {
            method: None,
            ..outcome
        }
    }

    fn name(&self, part: Option<usize>) -> Option<Formula> {
        let part = part.filter(|_| self.parts.len() > 1)?;
        Some(self.parts[part].clone())
    }
}
