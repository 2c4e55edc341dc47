//! The limits on the work for one formula.

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use crate::{Cause, Options, Progress, Reason};

/// The options and the clock of one formula. Long loops ask it whether to go on.
#[derive(Clone, Debug)]
pub(crate) struct Budget {
    options: Options,
    start: Instant,
}

/// Why work was broken off.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stop {
    Time,
    Memory,
    Cancelled,
}

impl Budget {
    /// Starts the clock.
    pub(crate) fn new(options: &Options) -> Self {
        Self {
            options: options.clone(),
            start: Instant::now(),
        }
    }

    pub(crate) fn elapsed(&self) -> Duration {
        self.start.elapsed()
    }

    /// Fails once time is up or the work is cancelled.
    pub(crate) fn check(&self) -> Result<(), Stop> {
        if self.options.cancel.load(Ordering::Relaxed) {
            Err(Stop::Cancelled)
        } else if self.elapsed() >= self.options.time_limit {
            Err(Stop::Time)
        } else {
            Ok(())
        }
    }

    /// Like [`Self::check`], and fails too if `bytes` are more than the work may hold.
    pub(crate) fn check_memory(&self, bytes: usize) -> Result<(), Stop> {
        self.check()?;
        if bytes > self.options.memory_limit {
            Err(Stop::Memory)
        } else {
            Ok(())
        }
    }

    /// The bytes that are left when `used` are taken.
    pub(crate) fn room(&self, used: usize) -> Result<usize, Stop> {
        self.check_memory(used)
            .map(|()| self.options.memory_limit - used)
    }

    /// [`Self::check`] for a hot loop, which reads the clock only now and then.
    pub(crate) fn check_sometimes(&self, iteration: usize) -> Result<(), Stop> {
        if iteration.is_multiple_of(256) {
            self.check()
        } else {
            Ok(())
        }
    }

    pub(crate) fn keeps_cells(&self) -> bool {
        self.options.keep_cells
    }

    /// Options for a translation that ends with this budget.
    pub(crate) fn automaton_options(&self) -> obs_automaton::Options {
        let budget = self.clone();
        let options = obs_automaton::Options::new().construction(self.options.construction);
        options.cancel_when(move || budget.is_spent())
    }

    /// Whether any work may go to looking for violating runs.
    pub(crate) fn refutes(&self) -> bool {
        self.options.refute
    }

    pub(crate) fn is_spent(&self) -> bool {
        self.check().is_err()
    }

    pub(crate) fn report(&self, phase: &'static str, round: usize, cells: usize) {
        if let Some(progress) = &self.options.progress {
            progress(&Progress {
                phase,
                round,
                cells,
            });
        }
    }

    /// What to tell the user about a stop.
    pub(crate) fn reason(&self, stop: Stop) -> Reason {
        match stop {
            Stop::Time => Reason::new(
                Cause::TimeLimit,
                format!(
                    "the time limit of {} s was reached",
                    self.options.time_limit.as_secs_f64()
                ),
                "raise the time limit",
            ),
            Stop::Memory => Reason::new(
                Cause::MemoryLimit,
                format!(
                    "the memory limit of {} MiB was reached",
                    self.options.memory_limit >> 20
                ),
                "raise the memory limit",
            ),
            Stop::Cancelled => Reason::new(
                Cause::Cancelled,
                "the work was interrupted",
                "let it run to its end",
            ),
        }
    }
}
