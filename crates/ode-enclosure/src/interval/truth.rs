//! Conditions as intervals: 0 is false, 1 is true and `[0, 1]` is undecided.

use super::{Interval, select};

impl Interval {
    /// The truth of a condition that was evaluated on intervals, if it is the same throughout.
    #[inline(always)]
    pub fn truth(self) -> Option<bool> {
        match (self.is_true(), self.is_false()) {
            (true, _) => Some(true),
            (_, true) => Some(false),
            _ => None,
        }
    }

    #[inline(always)]
    fn is_true(self) -> bool {
        (self.lo == 1.0) & (self.hi == 1.0)
    }

    #[inline(always)]
    fn is_false(self) -> bool {
        (self.lo == 0.0) & (self.hi == 0.0)
    }

    #[inline(always)]
    fn condition(certain: bool, possible: bool) -> Self {
        Self::raw(
            if certain { 1.0 } else { 0.0 },
            if possible { 1.0 } else { 0.0 },
        )
    }

    #[inline(always)]
    pub(crate) fn less(self, other: Self) -> Self {
        Self::condition(self.hi < other.lo, self.lo < other.hi).tainted(self, other)
    }

    /// Like `less`, but undecided wherever the two may be equal.
    #[inline(always)]
    pub(crate) fn clearly_less(self, other: Self) -> Self {
        Self::condition(self.hi < other.lo, self.lo <= other.hi).tainted(self, other)
    }

    #[inline(always)]
    pub(crate) fn not(self) -> Self {
        Self::raw(1.0 - self.hi, 1.0 - self.lo)
    }

    /// False beats undefined, so that `x > 0 & log(x) < 1` is defined for negative `x`.
    #[inline(always)]
    pub(crate) fn and(self, other: Self) -> Self {
        select(
            self.is_false() | other.is_false(),
            Self::ZERO,
            self.min(other),
        )
    }

    /// `if self then a else b`, with `undecided` where the condition is.
    #[inline(always)]
    pub(crate) fn branch(self, a: Self, b: Self, undecided: Self) -> Self {
        let undecided = undecided.tainted(self, self);
        select(self.is_true(), a, select(self.is_false(), b, undecided))
    }
}
