//! Prove, refute and enforce LTL formulas on disturbed ODE systems.

mod budget;
mod decide;
mod error;
mod escape;
mod models;
mod options;
mod outcome;
pub mod paper;
mod proof;
mod reached;
mod replay;

mod search;
mod subject;
mod synthesis;
mod verifier;
mod witness;

pub use error::Error;
pub use ltl_syntax::Formula;
pub use ode_enclosure::Interval;
pub use options::{Method, Options, Progress};
pub use outcome::{Cause, Counterexample, Outcome, Reason, Verdict, Visit};
pub use symbolic_model::{BuildError, Controller, Scope, System, SystemBuilder};
pub use synthesis::{Synthesis, synthesize};
pub use verifier::Verifier;
pub use witness::Witness;
