//! All ways to prove, at work on a system that was derived from the user's.

use ltl_syntax::Formula;
use ode_system::System;
use self_cell::self_cell;

use super::cells::SharedModels;
use super::pipes::{LazyWatch, PipeProver};
use crate::Outcome;
use crate::attempt::Turn;
use crate::budget::{Budget, Stop};
use crate::decide::Decision;
use crate::subject::Subject;

/// Tries to prove a formula on a system of its own, a slice at a time.
pub(crate) struct DerivedProof(Running);

self_cell!(
    struct Running {
        owner: Goal,
        #[not_covariant]
        dependent: Decision,
    }
);

self_cell!(
    struct Prepared {
        owner: System,
        #[covariant]
        dependent: Subject,
    }
);

struct Goal {
    system: Prepared,
    models: SharedModels,
    parts: Vec<Formula>,
    watch: LazyWatch,
}

impl DerivedProof {
    /// The system must have a law for each held value, and the formula's regions.
    pub(crate) fn new(system: System, formula: &Formula, budget: &Budget) -> Self {
        Self::with(system, formula, budget, |_, _, _| {})
    }

    /// Like [`Self::new`], with the further attempts that `enlist` adds for the formula's parts.
    pub(crate) fn with(
        system: System,
        formula: &Formula,
        budget: &Budget,
        enlist: impl for<'a> FnOnce(&mut Decision<'a>, &'a Subject<'a>, &'a [Formula]),
    ) -> Self {
        Self::of(system, formula, |decision, goal| {
            let (subject, parts) = (goal.system.borrow_dependent(), &goal.parts);
            enlist(decision, subject, parts);
            super::enlist(decision, subject, &goal.models, parts, &goal.watch, budget);
        })
    }

    /// Like [`Self::new`], with flowpipes only.
    pub(crate) fn by_pipes(system: System, formula: &Formula) -> Self {
        Self::of(system, formula, |decision, goal| {
            let pipes =
                || PipeProver::new(goal.system.borrow_dependent(), &goal.parts, &goal.watch);
            decision.prove(None, pipes());
            decision.prove(None, pipes().linearized());
        })
    }

    fn of(
        system: System,
        formula: &Formula,
        enlist: impl for<'a> FnOnce(&mut Decision<'a>, &'a Goal),
    ) -> Self {
        let mut models = SharedModels::default();
        models.plan(crate::subject::regions(&system, formula).unwrap_or_default());
        let goal = Goal {
            system: Prepared::new(system, |system| Subject::new(system, None)),
            models,
            parts: formula.conjuncts(),
            watch: LazyWatch::default(),
        };
        Self(Running::new(goal, |goal| {
            let mut decision = Decision::new(&goal.parts);
            enlist(&mut decision, goal);
            decision
        }))
    }

    /// Does a slice of work, and gives the outcome once there is one: `holds`, or `unknown` if
    /// every method has given up.
    pub(crate) fn advance(&mut self, turn: &Turn<'_>) -> Result<Option<Outcome>, Stop> {
        (self.0).with_dependent_mut(|_, decision| decision.step(turn.budget, turn.elsewhere))
    }

    /// About the work done so far.
    pub(crate) fn work(&self) -> u64 {
        self.0.with_dependent(|_, decision| decision.work())
    }

    /// See [`Decision::share`].
    pub(crate) fn share(&self) -> u64 {
        self.0.with_dependent(|_, decision| decision.share())
    }

    pub(crate) fn bytes(&self) -> usize {
        self.0.with_dependent(|_, decision| decision.bytes())
    }
}
