//! The length of the next step. Nothing here bears on soundness except [`Pace::propose`].

use crate::Interval;

/// Failures in a row after which a lane gives up; the step has shrunk about 10^12 times by then.
const MAX_FAILURES: u32 = 30;

/// The step size control of one lane.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pace {
    /// NaN until the first attempt has seen the velocities.
    preferred: f64,
    /// The time to the next stop; unbounded if there is none.
    remaining: Interval,
    /// The step being tried, and whether it ends at the stop.
    trying: f64,
    arrives: bool,
    failures: u32,
    cautious: bool,
}

impl Pace {
    pub(super) const NEW: Self = Self {
        preferred: f64::NAN,
        remaining: Interval::ANYTHING,
        trying: 0.0,
        arrives: false,
        failures: 0,
        cautious: false,
    };

    pub(super) fn run_for(&mut self, duration: Interval) {
        self.remaining = duration;
    }

    /// The next step. The last one before a stop is an interval around the exact time left.
    pub(super) fn propose(&mut self, first_guess: impl FnOnce() -> f64) -> Interval {
        if self.preferred.is_nan() {
            self.preferred = first_guess();
        }
        let left = if self.remaining.is_bounded() {
            self.remaining.lo()
        } else {
            f64::INFINITY
        };
        self.arrives = left <= 1.1 * self.preferred;
        self.trying = match () {
            () if self.arrives => self.remaining.hi(),
            () if left < 2.0 * self.preferred => 0.5 * left,
            () => self.preferred,
        };
        if self.arrives {
            self.remaining.max(Interval::ZERO)
        } else {
            Interval::point(self.trying)
        }
    }

    /// Takes the step, whose error was `load` times the tolerance. Says whether it arrived.
    pub(super) fn accept(&mut self, load: f64) -> bool {
        let most = if self.cautious { 1.1 } else { 2.0 };
        let factor = (0.85 / load.sqrt().sqrt()).min(most);
        let was_cut_short = self.trying < self.preferred && factor >= 1.0;
        let next = (self.trying * factor).min(1e100);
        self.preferred = if was_cut_short {
            self.preferred.max(next)
        } else {
            next
        };
        self.remaining = self.remaining - Interval::point(self.trying);
        (self.failures, self.cautious) = (0, false);
        self.arrives
    }

    /// Shortens the step. Says whether another attempt is worth it.
    pub(super) fn reject(&mut self, load: f64) -> bool {
        let factor = if load.is_finite() {
            (0.8 / load.sqrt().sqrt()).clamp(0.1, 0.7)
        } else {
            0.5
        };
        self.preferred = self.trying
            * if self.failures < 2 {
                factor
            } else {
                factor.min(0.3)
            };
        self.failures += 1;
        self.cautious = true;
        self.failures < MAX_FAILURES && self.preferred > 1e-100
    }
}
