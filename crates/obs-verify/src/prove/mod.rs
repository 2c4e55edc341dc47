//! The ways to prove that every run satisfies a formula, one in each folder.

pub(crate) mod cells;
mod derived;
mod invariants;
pub(crate) mod pipes;

use ltl_syntax::Formula;

pub(crate) use derived::DerivedProof;

use invariants::InvariantProver;
pub(crate) use pipes::LazyWatch;

use crate::budget::Budget;
use crate::decide::Decision;
use crate::subject::Subject;
use cells::{CellProver, SharedModels};
use pipes::{PipeProver, ReducedPipes};

/// Adds every way to prove the conjunction of `parts`.
pub(crate) fn enlist<'a>(
    decision: &mut Decision<'a>,
    subject: &'a Subject<'a>,
    models: &'a SharedModels,
    parts: &'a [Formula],
    watch: &'a LazyWatch,
    budget: &Budget,
) {
    if subject.closed_loop.is_none() {
        decision.prove(None, PipeProver::new(subject, parts, watch));
        decision.prove(None, PipeProver::new(subject, parts, watch).linearized());
    }
    for (index, part) in parts.iter().enumerate() {
        if budget.allows("cells") {
            decision.prove(Some(index), CellProver::new(subject, models, part));
        }
        if subject.closed_loop.is_none() {
            decision.prove(Some(index), ReducedPipes::new(subject.system, part));
        }
        if budget.allows("invariants") && subject.closed_loop.is_none() {
            decision.prove(Some(index), InvariantProver::new(subject.system, part));
        }
    }
}
