//! Prove, refute and enforce LTL formulas on disturbed ODE systems.

mod budget;
mod error;
mod options;
mod outcome;
mod search;
mod verifier;
mod witness;

pub use error::Error;
pub use ltl_syntax::Formula;
pub use ode_enclosure::Interval;
pub use options::{Method, Options, Progress};
pub use outcome::{Cause, Counterexample, Outcome, Reason, Verdict, Visit};
pub use symbolic_model::System;
pub use verifier::Verifier;
pub use witness::Witness;
