//! One limit on time and memory, for every part of a long computation.
//!
//! Long loops ask a [`Budget`] whether to go on, and pass its [`Stop`] up with `?`.
//!
//! ```
//! use work_budget::{Budget, Stop};
//!
//! let budget = Budget::new(std::time::Duration::from_secs(60), 1 << 20, Default::default());
//! assert_eq!(budget.check_memory(1 << 10), Ok(()));
//! assert_eq!(budget.check_memory(1 << 30), Err(Stop::Memory));
//! assert_eq!(budget.refused_bytes(), 1 << 30);
//! ```

#![doc(hidden)]

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

/// The clock and the limits of one piece of work. Clones share them.
#[derive(Clone, Debug)]
pub struct Budget {
    start: Instant,
    time_limit: Duration,
    memory_limit: usize,
    cancel: Arc<AtomicBool>,
    refused: Arc<AtomicUsize>,
}

/// Why work was broken off.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    /// The time is up.
    Time,
    /// More memory was needed than is allowed.
    Memory,
    /// The caller set the flag.
    Cancelled,
}

impl Budget {
    /// Starts the clock.
    pub fn new(time_limit: Duration, memory_limit: usize, cancel: Arc<AtomicBool>) -> Self {
        Self {
            start: Instant::now(),
            time_limit,
            memory_limit,
            cancel,
            refused: Arc::default(),
        }
    }

    /// A budget that never runs out.
    pub fn unlimited() -> Self {
        Self::new(Duration::MAX, usize::MAX, Arc::default())
    }

    /// The time since the start.
    pub fn elapsed(&self) -> Duration {
        self.start.elapsed()
    }

    /// Fails once time is up or the work is cancelled.
    pub fn check(&self) -> Result<(), Stop> {
        if self.cancel.load(Ordering::Relaxed) {
            Err(Stop::Cancelled)
        } else if self.elapsed() >= self.time_limit {
            Err(Stop::Time)
        } else {
            Ok(())
        }
    }

    /// Whether [`Self::check`] fails.
    pub fn is_spent(&self) -> bool {
        self.check().is_err()
    }

    /// [`Self::check`] for a hot loop, which reads the clock only now and then.
    pub fn check_sometimes(&self, iteration: usize) -> Result<(), Stop> {
        if iteration.is_multiple_of(256) {
            self.check()
        } else {
            Ok(())
        }
    }

    /// Like [`Self::check`], and fails too if `bytes` are more than the work may hold.
    pub fn check_memory(&self, bytes: usize) -> Result<(), Stop> {
        self.check()?;
        if bytes > self.memory_limit {
            self.refused.store(bytes, Ordering::Relaxed);
            Err(Stop::Memory)
        } else {
            Ok(())
        }
    }

    /// Why work ends that needs at least `excess` bytes more than it may hold.
    pub fn refuse(&self, excess: usize) -> Stop {
        let needed = self.memory_limit.saturating_add(excess.max(1));
        self.check_memory(needed).err().unwrap_or(Stop::Memory)
    }

    /// The bytes that are left when `used` are taken.
    pub fn room(&self, used: usize) -> Result<usize, Stop> {
        self.check_memory(used).map(|()| self.memory_limit - used)
    }

    /// The bytes that were last asked for in vain, or zero.
    pub fn refused_bytes(&self) -> usize {
        self.refused.load(Ordering::Relaxed)
    }
}
