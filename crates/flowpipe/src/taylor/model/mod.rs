//! Taylor models of expressions: what an expression is on a [`Sweep`](super::sets::Sweep).
//!
//! ```text
//! value = series(τ, ξ, η) + slopes · ρ + rest
//! ```
//!
//! Here `ρ` lists how far each variable is from its own series and each disturbance from the
//! middle of its range, and `rest` is an interval. The series are computed in floating point, after
//! *plans* that say which side of a kink to follow and how far to expand a function. The rests are
//! then bounded for whatever was computed, so a bad plan costs precision only.

mod compile;
mod evaluator;
mod function;
mod program;
mod read;
mod rests;
mod sum;

pub(super) use evaluator::Evaluator;
pub(super) use program::Program;
