//! What to build, and within which limits.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// How to translate a formula.
///
/// ```
/// use obs_automaton::{Automaton, Options};
///
/// let small = Options::new().max_states(4);
/// let error = Automaton::from_formula("F a & F b & F c", &small).unwrap_err();
/// assert!(error.is_too_large());
/// ```
#[derive(Clone)]
#[must_use]
pub struct Options {
    pub(crate) construction: Construction,
    pub(crate) changes: Changes,
    pub(crate) generalized: bool,
    pub(crate) prefer_deterministic: bool,
    pub(crate) max_states: usize,
    pub(crate) max_edges: usize,
    pub(crate) max_steps: u64,
    cancel: Option<Arc<dyn Fn() -> bool + Send + Sync>>,
}

/// The way from a formula to an automaton. All accept the same signal words.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Construction {
    /// States are sets of obligations, and acceptance is on edges. Small and fast.
    #[default]
    Compact,
    /// The paper's automaton, from the consistent valuations of subformulas that can be reached.
    Paper,
    /// The same automaton as [`Paper`](Self::Paper), found by testing all 4ⁿ valuations in parallel.
    Exhaustive,
}

/// How many propositions may change in one letter.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Changes {
    /// At most one, as the paper assumes.
    One,
    /// Any number, all at the same instant.
    #[default]
    Many,
}

impl Options {
    /// The default of [`max_states`](Self::max_states).
    pub const DEFAULT_MAX_STATES: usize = 250_000;
    /// The default of [`max_edges`](Self::max_edges).
    pub const DEFAULT_MAX_EDGES: usize = 4_000_000;
    /// The default of [`max_steps`](Self::max_steps).
    pub const DEFAULT_MAX_STEPS: u64 = 500_000_000;

    /// The compact construction, many changes, one accepting set and the default limits.
    pub fn new() -> Self {
        Self {
            construction: Construction::default(),
            changes: Changes::default(),
            generalized: false,
            prefer_deterministic: false,
            max_states: Self::DEFAULT_MAX_STATES,
            max_edges: Self::DEFAULT_MAX_EDGES,
            max_steps: Self::DEFAULT_MAX_STEPS,
            cancel: None,
        }
    }

    /// Chooses the construction.
    pub fn construction(self, construction: Construction) -> Self {
        Self {
            construction,
            ..self
        }
    }

    /// Chooses which letters exist.
    pub fn changes(self, changes: Changes) -> Self {
        Self { changes, ..self }
    }

    /// Whether to keep several accepting sets, which takes fewer states than having one.
    pub fn generalized(self, generalized: bool) -> Self {
        Self {
            generalized,
            ..self
        }
    }

    /// Whether the compact construction may spend states and time to remove nondeterminism, as
    /// suits a game. Some formulas, such as `F G a`, have no deterministic Büchi automaton.
    pub fn prefer_deterministic(self, prefer_deterministic: bool) -> Self {
        Self {
            prefer_deterministic,
            ..self
        }
    }

    /// Limits the states at each stage of the translation.
    pub fn max_states(self, limit: usize) -> Self {
        Self {
            max_states: limit.min(LARGEST_LIMIT),
            ..self
        }
    }

    /// Limits the edges at each stage of the translation, and with them its memory.
    pub fn max_edges(self, limit: usize) -> Self {
        Self {
            max_edges: limit.min(LARGEST_LIMIT),
            ..self
        }
    }

    /// Limits the elementary steps of the translation, and with them its time.
    pub fn max_steps(self, max_steps: u64) -> Self {
        Self { max_steps, ..self }
    }

    /// Stops the translation once `cancelled` gives `true`. It is asked many times a second,
    /// perhaps from several threads.
    pub fn cancel_when(self, cancelled: impl Fn() -> bool + Send + Sync + 'static) -> Self {
        Self {
            cancel: Some(Arc::new(cancelled)),
            ..self
        }
    }

    pub(crate) fn is_cancelled(&self) -> bool {
        self.cancel.as_ref().is_some_and(|cancelled| cancelled())
    }
}

/// Keeps every index within 32 bits.
const LARGEST_LIMIT: usize = 1 << 30;

impl Default for Options {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options")
            .field("construction", &self.construction)
            .field("changes", &self.changes)
            .field("generalized", &self.generalized)
            .field("prefer_deterministic", &self.prefer_deterministic)
            .field("max_states", &self.max_states)
            .field("max_edges", &self.max_edges)
            .field("max_steps", &self.max_steps)
            .finish_non_exhaustive()
    }
}

impl Changes {
    pub(crate) fn allows(self, changes: u32) -> bool {
        self == Self::Many || changes <= 1
    }
}

impl fmt::Display for Construction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Compact => "compact",
            Self::Paper => "paper",
            Self::Exhaustive => "exhaustive",
        })
    }
}

impl fmt::Display for Changes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::One => "one",
            Self::Many => "many",
        })
    }
}
