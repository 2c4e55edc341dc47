//! Counts the work of one translation against its limits, and looks for cancellation.

use std::cell::{Cell, OnceCell};

use crate::error::{Kind, Limit};
use crate::{Error, Options};

/// Steps between two calls of the cancel hook. A step takes some tens of nanoseconds.
const POLL_INTERVAL: u64 = 1 << 14;

/// Once stopped, a budget stays so. Inner loops can therefore give up with a meaningless value, as
/// long as [`Budget::check`] comes before any result is handed out.
pub(crate) struct Budget<'a> {
    pub(crate) options: &'a Options,
    steps: Cell<u64>,
    next_poll: Cell<u64>,
    stop: OnceCell<Error>,
}

impl<'a> Budget<'a> {
    pub(crate) fn new(options: &'a Options) -> Self {
        Self {
            options,
            steps: Cell::new(0),
            next_poll: Cell::new(0),
            stop: OnceCell::new(),
        }
    }

    /// Counts steps, and says whether work may go on.
    #[inline]
    pub(crate) fn allows(&self, steps: usize) -> bool {
        self.steps.set(self.steps.get() + steps as u64);
        self.steps.get() < self.next_poll.get() || self.poll()
    }

    #[inline]
    pub(crate) fn spend(&self, steps: usize) -> Result<(), Error> {
        if self.allows(steps) {
            Ok(())
        } else {
            self.check()
        }
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        self.stop.get().cloned().map_or(Ok(()), Err)
    }

    pub(crate) fn check_size(&self, states: usize, edges: usize) -> Result<(), Error> {
        if states > self.options.max_states {
            Err(Limit::States(self.options.max_states).into())
        } else if edges > self.options.max_edges {
            Err(Limit::Edges(self.options.max_edges).into())
        } else {
            Ok(())
        }
    }

    pub(crate) fn stop(&self, cause: impl Into<Error>) {
        self.stop.get_or_init(|| cause.into());
        self.next_poll.set(0);
    }

    #[cold]
    fn poll(&self) -> bool {
        let limit = self.options.max_steps;
        if self.stop.get().is_some() {
            return false;
        } else if self.options.is_cancelled() {
            self.stop(Kind::Cancelled);
        } else if self.steps.get() > limit {
            self.stop(Limit::Steps(limit));
        } else {
            self.next_poll
                .set(limit.min(self.steps.get() + POLL_INTERVAL));
        }
        self.stop.get().is_none()
    }
}
