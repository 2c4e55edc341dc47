//! Asking the caller, now and then, whether to go on.

/// The caller asked to stop.
pub(crate) struct Stopped;

/// Calls a `stop` function once in many units of work, since it may read a clock.
pub(crate) struct Poll<'a> {
    stop: &'a dyn Fn() -> bool,
    left: usize,
}

impl<'a> Poll<'a> {
    const INTERVAL: usize = 1 << 14;

    pub(crate) fn new(stop: &'a dyn Fn() -> bool) -> Self {
        Self { stop, left: 0 }
    }

    #[inline]
    pub(crate) fn spend(&mut self, work: usize) -> Result<(), Stopped> {
        if self.left > work {
            self.left -= work;
            return Ok(());
        }
        self.left = Self::INTERVAL;
        if (self.stop)() { Err(Stopped) } else { Ok(()) }
    }
}
