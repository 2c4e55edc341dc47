//! Controllers whose guarantee holds at every instant, and proofs that there is none.
//!
//! ```text
//! System ──▶ Task ──ladder──▶ Table ──┐
//!                               │     ├──▶ Game ──▶ winning moves ──calm──▶ Controller
//! Formula ──▶ Obligations ──▶ Modes ──┘
//! ```
//!
//! Several processes run this same search, each with a share of every table. They take the same
//! turns, since all that the search decides by is added up over all of them.

mod calm;
mod draft;
mod duties;
mod ending;
mod game;
mod impossible;
mod ladder;
mod loss;
mod modes;
mod obligations;
mod outcome;
mod recheck;
mod round;
mod scales;
mod search;
mod vote;

use std::sync::Arc;

use buchi_game::paged::{Network, Peers};
use ltl_syntax::Formula;
use symbolic_model::{Scope, System};

pub use self::outcome::Synthesis;
pub(crate) use self::recheck::Recheck;
use crate::budget::Budget;
use crate::{Error, Options};

/// Looks for a controller under which every run of the system satisfies the formula.
///
/// The method of the options is not used.
///
/// ```
/// use obs_verify::{Formula, Options, Scope, System, Verdict, Verifier, synthesize};
///
/// let cart = System::builder()
///     .state("x", 0, 10)
///     .disturbance("w", -0.2, 0.2)
///     .period(0.5)
///     .input("u", [-1, 1])
///     .dynamics("x", "u + w")
///     .initial_value("x", 5)
///     .region("left", "x <= 2")
///     .region("right", "x >= 8")
///     .build()?;
/// let patrol = Formula::parse("G F left & G F right")?;
///
/// let synthesis = synthesize(&cart, &patrol, Scope::Reachable, &Options::default())?;
/// let controller = synthesis.controller().unwrap();
/// assert_eq!(controller.decide(0, &[9.7])?.inputs, [-1.0]);
///
/// let mut verifier = Verifier::with_controller(&cart, controller, Options::default())?;
/// assert_eq!(verifier.verify(&patrol)?.verdict(), Verdict::Holds);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If the system has no inputs, has jumps or lacks a range, if its grid is too fine to number, or
/// if the formula names something that is no region or has a bad time bound.
pub fn synthesize(
    system: &System,
    formula: &Formula,
    scope: Scope,
    options: &Options,
) -> Result<Synthesis, Error> {
    synthesize_on(None, system, formula, scope, options)
}

/// [`synthesize`] as one of the processes of a network, which all make the same call. Only the
/// first gets the controller and the winning cells. Internal to azen.
///
/// # Errors
/// Those of [`synthesize`].
#[doc(hidden)]
pub fn synthesize_on(
    network: Option<Arc<dyn Network>>,
    system: &System,
    formula: &Formula,
    scope: Scope,
    options: &Options,
) -> Result<Synthesis, Error> {
    let _span = tracing::info_span!("synthesize", %formula).entered();
    let budget = Budget::new(options);
    let peers = network.map(|network| Peers::new(network, (*budget).clone()));
    let synthesis = search::run(system, formula, scope, &peers.unwrap_or_default(), &budget)?;
    Ok(Synthesis {
        elapsed: budget.elapsed(),
        ..synthesis
    })
}
