//! The paper's method on any [`TransitionSystem`]: its Büchi game, and an exact check beside it.
//!
//! [`play`] solves the game on the formula's own automaton. A win shows that every path of the
//! model satisfies the formula, but a loss shows nothing. [`find_violation`] searches the product
//! with the automaton of the negated formula, and is exact for the model. Either says something of
//! a continuous system only under the paper's Assumption 1.
//!
//! ```
//! use obs_verify::paper::{self, TransitionSystem};
//! use obs_verify::{Formula, Options};
//!
//! /// A light that may stay red for ever, but is never green for long.
//! struct Light;
//!
//! impl TransitionSystem for Light {
//!     type State = &'static str;
//!
//!     fn proposition(&self, name: &str) -> Option<usize> {
//!         (name == "go").then_some(0)
//!     }
//!     fn initial(&self) -> Vec<Self::State> {
//!         vec!["red"]
//!     }
//!     fn successors(&self, &state: &Self::State) -> Vec<Self::State> {
//!         if state == "red" { vec!["red", "green"] } else { vec!["red"] }
//!     }
//!     fn at_start(&self, &from: &Self::State, _: &Self::State, _: usize) -> Option<bool> {
//!         Some(from == "green")
//!     }
//!     fn at_end(&self, _: &Self::State, &to: &Self::State, _: usize) -> Option<bool> {
//!         Some(to == "green")
//!     }
//! }
//!
//! let options = Options::default();
//! assert!(paper::play(&Light, &Formula::parse("G F !go")?, &options)?.is_won());
//! let path = paper::find_violation(&Light, &Formula::parse("G F go")?, &options)?.unwrap();
//! assert!(path.cycle().iter().all(|&state| state == "red"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod emptiness;
mod game;
mod method;
mod notes;
#[cfg(test)]
mod tests;
mod words;

use std::hash::Hash;

use hashbrown::HashMap;
use ltl_syntax::Formula;
use obs_automaton::Automaton;

pub use game::SolvedGame;
pub(crate) use method::PaperMethod;
pub use symbolic_model::labelled::{GridModel, GridState, Limits, TransitionSystem};

use crate::budget::{Budget, Stop};
use crate::{Cause, Error, Options, Reason};
use words::{Continuity, Words};

/// Builds the paper's game of a model and a formula, and solves it by Zielonka's algorithm. Of the
/// options, only the limits and the flag that cancels count.
///
/// # Errors
/// If the model lacks a proposition, an initial state or a successor, or if a limit is reached.
pub fn play<T: TransitionSystem>(
    model: &T,
    formula: &Formula,
    options: &Options,
) -> Result<SolvedGame<T::State>, Error> {
    let budget = Budget::new(options);
    game::play(model, formula, game::Rules::MENDED, 0, &budget).map_err(|f| f.error(&budget))
}

/// A path of the model on which the labels allow a word that violates the formula, if there is one.
///
/// # Errors
/// As for [`play`].
pub fn find_violation<T: TransitionSystem>(
    model: &T,
    formula: &Formula,
    options: &Options,
) -> Result<Option<Path<T::State>>, Error> {
    let budget = Budget::new(options);
    let words = Words::of(model, formula, Continuity::Kept, 0, &budget);
    let path = words.and_then(|words| emptiness::violation(&words, formula, 0, &budget));
    path.map_err(|failure| failure.error(&budget))
}

/// States of a model from an initial one on: a stem, then a cycle that repeats for ever.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Path<S> {
    stem: Vec<S>,
    cycle: Vec<S>,
}

impl<S> Path<S> {
    /// The states before the cycle.
    pub fn stem(&self) -> &[S] {
        &self.stem
    }

    /// The states that repeat. There are none if the stem settles the matter, whatever follows.
    pub fn cycle(&self) -> &[S] {
        &self.cycle
    }
}

/// Why there is no answer.
#[derive(Debug)]
enum Failure {
    Invalid(Error),
    Stopped(Stop),
    TooLarge(obs_automaton::Error),
}

impl From<Stop> for Failure {
    fn from(stop: Stop) -> Self {
        Self::Stopped(stop)
    }
}

impl Failure {
    /// The reason for an unknown verdict, unless the request itself is at fault.
    fn reason(self, budget: &Budget) -> Result<Reason, Error> {
        match self {
            Self::Invalid(error) => Err(error),
            Self::Stopped(stop) => Ok(budget.reason(stop)),
            Self::TooLarge(error) => Ok(Reason::new(
                Cause::MemoryLimit,
                error.to_string(),
                "use the default method, whose automata are much smaller",
            )),
        }
    }

    fn error(self, budget: &Budget) -> Error {
        self.reason(budget).map_or_else(|error| error, Error::new)
    }
}

fn translate(
    formula: &Formula,
    options: &obs_automaton::Options,
    budget: &Budget,
) -> Result<Automaton, Failure> {
    let _span = tracing::info_span!("translate").entered();
    let translation = Automaton::translate(formula, options);
    budget.check()?;
    translation.map_err(Failure::TooLarge)
}

/// Numbers things in the order in which they are first seen, so that it can serve as the queue of
/// a breadth-first search.
struct Numbering<T> {
    items: Vec<T>,
    numbers: HashMap<T, u32>,
}

impl<T: Clone + Eq + Hash> Numbering<T> {
    fn new() -> Self {
        Self {
            items: Vec::new(),
            numbers: HashMap::new(),
        }
    }

    fn number(&mut self, item: T) -> u32 {
        *self.numbers.entry(item).or_insert_with_key(|item| {
            self.items.push(item.clone());
            (self.items.len() - 1) as u32
        })
    }

    fn bytes(&self) -> usize {
        self.items.len() * (4 * size_of::<T>() + 10)
    }
}

/// Looks at the limits now and then, while a graph grows. Edges have to be counted in 31 bits,
/// whatever the memory limit.
fn check_growth(edges: usize, bytes: usize, budget: &Budget) -> Result<(), Stop> {
    match edges {
        _ if edges >= 1 << 30 => Err(Stop::Memory),
        _ if edges.is_multiple_of(256) => budget.check_memory(bytes),
        _ => Ok(()),
    }
}
