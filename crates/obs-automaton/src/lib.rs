//! Translate Next-free LTL to AP-observation automata.
//!
//! ```
//! use obs_automaton::Automaton;
//! let automaton: Automaton = "G (request -> F grant)".parse()?;
//! assert_eq!(automaton.state_count(), 2);
//! # Ok::<(), obs_automaton::Error>(())
//! ```
//!
//! An AP-observation automaton is a Büchi automaton that reads a continuous-time [`Signal`] one
//! slice at a time. Each [`Letter`] says of each proposition whether it holds during **A**ll of
//! the slice, only from time **Z**ero, only at the **E**nd, or **N**ever. They are from
//! Pruekprasert and Eberhart, *AP-observation Automata for Abstraction-based Verification of
//! Continuous-time Systems*, ICTAC 2025.
//!
//! ```text
//!                   compact     simplify → expand obligations → reduce ──┐
//! Formula → NNF ─── paper       reachable valuations ─┬→ prune → merge ──┴→ degeneralize
//!                   exhaustive  all 4ⁿ valuations ────┘
//! ```
//!
//! The three [`Construction`]s accept the same signal words.
//!
//! ```
//! use obs_automaton::{Automaton, Changes, Construction, Format, Lasso, Options, Valuation};
//!
//! let options = Options::new().construction(Construction::Paper).changes(Changes::One);
//! let automaton = Automaton::from_formula("G F g", &options)?;
//! assert_eq!(automaton.state_count(), 7);
//!
//! let (out, within) = (Valuation::EMPTY, Valuation::EMPTY.with(0, true));
//! assert!(automaton.accepts(&Lasso::from_valuations(&[], &[out, within])?));
//! assert!(!automaton.accepts(&Lasso::from_valuations(&[within], &[out])?));
//! assert!(automaton.render(Format::Hoa).starts_with("HOA: v1"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! States are numbered alike on every run and at any thread count, so an automaton can be
//! snapshotted: `insta::assert_snapshot!(automaton)` or `insta::assert_ron_snapshot!(automaton)`.

mod automaton;
mod bdd;
mod budget;
mod compact;
pub mod consistency;
mod error;
mod format;
mod graph;
mod guard;
mod lasso;
mod options;
mod paper;
mod signal;

pub use automaton::{Automaton, Edge, StateId};
pub use error::Error;
pub use format::Format;
pub use lasso::{Lasso, LassoError};
pub use ltl_syntax::{self, Formula, ParseError, Parser};
pub use obs_types::{Letter, MAX_PROPOSITIONS, Observation, Valuation};
pub use options::{Changes, Construction, Options};
pub use signal::{Signal, SignalError};

/// The most accepting sets that an automaton can have, also before it is degeneralized.
pub const MAX_ACCEPTING_SETS: usize = 64;
