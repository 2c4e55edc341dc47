//! The paper's symbolic models, whose steps are labelled only by what holds at their two ends.
//!
//! A [`TransitionSystem`] is any such model. A [`GridModel`] is the one on a system's grid, from
//! its ODE or from a reach function. Labels say nothing of the time between the ends, so these
//! models cover all runs only under the paper's Assumption 1: no region changes twice in a step,
//! and regions that change in the same step do so at one instant. [`step_bounds`] gives the steps
//! that the paper's Lemma 1 allows.
//!
//! ```
//! use symbolic_model::System;
//! use symbolic_model::labelled::{GridModel, Limits, TransitionSystem};
//!
//! let system = System::builder()
//!     .state("x", 0, 8)
//!     .dynamics("x", "6.5 - x")
//!     .initial_value("x", 0.5)
//!     .region("far", "x >= 3.3")
//!     .tau(1)
//!     .eta(1)
//!     .build()?;
//! let model = GridModel::new(&system, Limits::default())?;
//! let (from, far) = (model.initial()[0], model.proposition("far").unwrap());
//! let to = model.successors(&from)[0];
//! assert_eq!(model.at_start(&from, &to, far), Some(false));
//! assert_eq!(model.at_end(&from, &to, far), Some(true));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod borders;
mod explore;
mod grid_model;
mod step_bound;

use std::hash::Hash;

pub use explore::Limits;
pub use grid_model::{GridModel, GridState};
pub use step_bound::{StepBound, step_bounds};

/// A nondeterministic transition system with the paper's labels ρ_Z and ρ_E.
///
/// A label is `Some(truth)` if a proposition has that truth on every run that takes the step, and
/// `None` if that is not known. Finitely many states must be reachable, each with a successor.
pub trait TransitionSystem {
    /// What names a state.
    type State: Clone + Eq + Hash;

    /// The number by which the labels know a proposition, if there is one with this name.
    fn proposition(&self, name: &str) -> Option<usize>;

    /// The states that runs start in.
    fn initial(&self) -> Vec<Self::State>;

    /// The states that a step may lead to.
    fn successors(&self, state: &Self::State) -> Vec<Self::State>;

    /// The truth of a proposition at the start of a step: ρ_Z.
    fn at_start(&self, from: &Self::State, to: &Self::State, proposition: usize) -> Option<bool>;

    /// The truth of a proposition at the end of a step: ρ_E.
    fn at_end(&self, from: &Self::State, to: &Self::State, proposition: usize) -> Option<bool>;
}
