//! The limits on the work for one formula.

use std::ops::Deref;
use std::sync::Arc;

pub(crate) use work_budget::Stop;

use crate::{Cause, Options, Progress, Reason};

/// The options and the clock of one formula. Long loops ask it whether to go on.
#[derive(Clone, Debug)]
pub(crate) struct Budget {
    options: Options,
    limits: work_budget::Budget,
    /// A method that must not be used.
    banned: Option<&'static str>,
}

impl Deref for Budget {
    type Target = work_budget::Budget;

    fn deref(&self) -> &Self::Target {
        &self.limits
    }
}

impl Budget {
    /// Starts the clock.
    pub(crate) fn new(options: &Options) -> Self {
        let cancel = Arc::clone(&options.cancel);
        Self {
            options: options.clone(),
            banned: None,
            limits: work_budget::Budget::new(options.time_limit, options.memory_limit, cancel),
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

    /// Whether cells may get smaller than those of the system's own grid.
    pub(crate) fn refines(&self) -> bool {
        self.options.refine
    }

    /// Whether the method with this name may be used. Without refinement only the system's own
    /// grid counts.
    pub(crate) fn allows(&self, method: &str) -> bool {
        let only = self.options.only.as_deref().filter(|_| self.plays());
        self.banned != Some(method)
            && only.map_or(self.refines() || method == "cells", |only| only == method)
    }

    /// Whether synthesis plays games, or only tries to prove that none can be won.
    pub(crate) fn plays(&self) -> bool {
        self.options.only.as_deref() != Some("impossible")
    }

    /// The same limits, for all methods but one.
    pub(crate) fn without(&self, method: &'static str) -> Self {
        Self {
            banned: Some(method),
            ..self.clone()
        }
    }

    /// The same limits, for one method only.
    pub(crate) fn only(&self, method: &str) -> Self {
        let mut budget = self.clone();
        budget.options.only = Some(method.into());
        budget
    }

    /// Runs work that knows only of its own memory, and may take `room` bytes.
    pub(crate) fn within<T>(
        &self,
        room: usize,
        work: impl FnOnce(&work_budget::Budget) -> Result<T, Stop>,
    ) -> Result<T, Stop> {
        let time = self.options.time_limit.saturating_sub(self.elapsed());
        let own = work_budget::Budget::new(time, room, Arc::clone(&self.options.cancel));
        work(&own).map_err(|stop| match stop {
            Stop::Memory => self.refuse(own.refused_bytes().saturating_sub(room)),
            _ => stop,
        })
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
                {
                    let limit = self.options.memory_limit;
                    let (unit, bytes) = if limit < 10 << 20 {
                        ("KiB", 1 << 10)
                    } else {
                        ("MiB", 1 << 20)
                    };
                    let needed = self.refused_bytes().div_ceil(bytes).max(limit / bytes + 1);
                    format!(
                        "going on needs at least {needed} {unit}, and the memory limit is {} {unit}",
                        limit / bytes
                    )
                },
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
