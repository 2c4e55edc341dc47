//! What the caller decides: the method, the limits, and how to follow and stop the work.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use obs_automaton::Construction;

/// How a formula is decided.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Sound for every run, with no assumption about what happens between samples.
    #[default]
    Sound,
    /// The paper's Büchi game on the system's own grid. A win is only conditional.
    Paper,
}

/// Settings for verification and synthesis.
#[derive(Clone)]
pub struct Options {
    pub(crate) method: Method,
    pub(crate) construction: Construction,
    pub(crate) refine: bool,
    pub(crate) refute: bool,
    pub(crate) time_limit: Duration,
    pub(crate) memory_limit: usize,
    pub(crate) keep_cells: bool,
    pub(crate) only: Option<String>,
    pub(crate) cancel: Arc<AtomicBool>,
    pub(crate) progress: Option<Arc<ProgressCallback>>,
}

type ProgressCallback = dyn Fn(&Progress) + Send + Sync;

impl Default for Options {
    /// The sound method with refinement, 60 seconds for each formula and 2 GiB of memory.
    fn default() -> Self {
        Self {
            method: Method::Sound,
            construction: Construction::Compact,
            refine: true,
            refute: true,
            time_limit: Duration::from_secs(60),
            memory_limit: 1 << 31,
            keep_cells: false,
            only: None,
            cancel: Arc::default(),
            progress: None,
        }
    }
}

impl Options {
    /// Chooses the method.
    #[must_use]
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Chooses how the sound method builds its automata. All constructions accept the same words,
    /// but the paper's two are much larger.
    #[must_use]
    pub fn construction(self, construction: Construction) -> Self {
        Self {
            construction,
            ..self
        }
    }

    /// Whether to go beyond the system's own grid and step when they decide nothing.
    #[must_use]
    pub fn refine(self, refine: bool) -> Self {
        Self { refine, ..self }
    }

    /// Whether to look for violating runs. Without that, all the time goes to the proof, and a
    /// false formula ends as unknown.
    #[must_use]
    pub fn refute(self, refute: bool) -> Self {
        Self { refute, ..self }
    }

    /// Proves with one method alone, so that tests can attack it: `cells`, `affine`, `linearized`,
    /// `taylor`, `monotone` or `invariants`. With `impossible`, synthesis plays no game. Internal to azen.
    #[doc(hidden)]
    #[must_use]
    pub fn only(self, method: &str) -> Self {
        let only = Some(method.to_owned());
        Self { only, ..self }
    }

    /// The time for each formula.
    #[must_use]
    pub fn time_limit(self, time_limit: Duration) -> Self {
        Self { time_limit, ..self }
    }

    /// The bytes that cells, steps and products may take together.
    #[must_use]
    pub fn memory_limit(self, memory_limit: usize) -> Self {
        Self {
            memory_limit,
            ..self
        }
    }

    /// Whether outcomes keep the cells that were reached, for drawing.
    #[must_use]
    pub fn keep_cells(self, keep_cells: bool) -> Self {
        Self { keep_cells, ..self }
    }

    /// A flag that ends the work with an unknown verdict once it is set.
    #[must_use]
    pub fn cancel(self, cancel: Arc<AtomicBool>) -> Self {
        Self { cancel, ..self }
    }

    /// A function that is told now and then how far the work is.
    #[must_use]
    pub fn progress(self, progress: impl Fn(&Progress) + Send + Sync + 'static) -> Self {
        Self {
            progress: Some(Arc::new(progress)),
            ..self
        }
    }
}

impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options")
            .field("method", &self.method)
            .field("refine", &self.refine)
            .field("refute", &self.refute)
            .field("time_limit", &self.time_limit)
            .field("memory_limit", &self.memory_limit)
            .finish_non_exhaustive()
    }
}

/// How far the work on one formula is.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// What is being done, in a few words.
    pub phase: &'static str,
    /// The round of refinement, from 1.
    pub round: usize,
    /// The cells reached in this round so far.
    pub cells: usize,
}
