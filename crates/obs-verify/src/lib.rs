//! Prove, refute and enforce LTL formulas on disturbed ODE systems, for all time and also between
//! samples.
//!
//! A [`Verifier`] decides formulas, [`synthesize`] finds controllers, and [`paper`] plays the game
//! of Pruekprasert and Eberhart on any transition system. Build a [`System`] as below, or load
//! one with the `model-file` crate.
//!
//! ```
//! use obs_verify::{Formula, Options, System, Verdict, Verifier};
//!
//! let system = System::builder()
//!     .state("x", -1, 3)
//!     .disturbance("w", -0.1, 0.1)
//!     .dynamics("x", "1 - x^3 + w")
//!     .initial_range("x", 0, 0.2)
//!     .region("near", "0.9 <= x <= 1.1")
//!     .build()?;
//! let mut verifier = Verifier::new(&system, Options::default())?;
//!
//! assert_eq!(verifier.verify(&Formula::parse("F G near")?)?.verdict(), Verdict::Holds);
//! let outcome = verifier.verify(&Formula::parse("G !near")?)?;
//! assert!(outcome.verdict() == Verdict::Violated && outcome.witness().is_some());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The crate prints nothing. It emits `tracing` spans, and runs on the current rayon pool.

mod attempt;
mod budget;
mod decide;
mod envelope;
mod error;
mod notes;
mod options;
mod outcome;
pub mod paper;
mod prove;
mod refute;
mod subject;
mod synthesis;
mod timed;
mod verifier;

pub use envelope::Envelope;
pub use error::Error;
pub use ltl_syntax::Formula;
pub use ode_enclosure::Interval;
pub use options::{Method, Options, Progress};
pub use outcome::{Cause, Counterexample, Outcome, Reason, Verdict, Visit};
pub use refute::Witness;
#[doc(hidden)]
pub use refute::explain;
pub use symbolic_model::{BuildError, Controller, Scope, System, SystemBuilder};
#[doc(hidden)]
pub use synthesis::synthesize_on;
pub use synthesis::{Synthesis, synthesize};
pub use verifier::Verifier;
