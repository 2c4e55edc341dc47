//! Several intervals side by side, laid out for SIMD instructions.
//!
//! A function marked `#[multiversion]` is compiled both for AVX2 and for the baseline, and the
//! processor decides at run time. Whatever it calls on lanes must be inlined into it.

use std::ops::{Add, Mul, Sub};

use crate::Interval;

/// One interval for each of `L` independent problems.
#[derive(Clone, Copy, Debug)]
#[repr(C, align(32))]
pub struct Lanes<const L: usize> {
    lo: [f64; L],
    hi: [f64; L],
}

impl<const L: usize> Lanes<L> {
    pub(crate) const ZERO: Self = Self::splat(Interval::ZERO);

    /// The same interval in every lane.
    #[inline(always)]
    pub const fn splat(value: Interval) -> Self {
        Self {
            lo: [value.lo; L],
            hi: [value.hi; L],
        }
    }

    /// The interval that `f` gives for each lane.
    #[inline(always)]
    pub fn from_fn(mut f: impl FnMut(usize) -> Interval) -> Self {
        let mut lanes = Self::ZERO;
        for lane in 0..L {
            lanes.set(lane, f(lane));
        }
        lanes
    }

    /// The interval in one lane.
    #[inline(always)]
    pub fn get(&self, lane: usize) -> Interval {
        Interval::raw(self.lo[lane], self.hi[lane])
    }

    /// Replaces the interval in one lane.
    #[inline(always)]
    pub fn set(&mut self, lane: usize, value: Interval) {
        self.lo[lane] = value.lo;
        self.hi[lane] = value.hi;
    }

    #[inline(always)]
    pub(crate) fn are_small_angles(&self) -> bool {
        let mut all = true;
        for lane in 0..L {
            all &= self.get(lane).is_small_angle();
        }
        all
    }
}

/// `Lanes::from_fn` without a closure, which the compiler might leave outside the function that
/// has the SIMD instructions enabled.
macro_rules! lanes {
    (|$lane:ident| $value:expr) => {{
        let mut result = $crate::Lanes::<L>::ZERO;
        for $lane in 0..L {
            result.set($lane, $value);
        }
        result
    }};
}
pub(crate) use lanes;

impl<const L: usize> Add for Lanes<L> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        lanes!(|l| self.get(l).quick_add(other.get(l)))
    }
}

impl<const L: usize> Sub for Lanes<L> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        lanes!(|l| self.get(l).quick_add(-other.get(l)))
    }
}

impl<const L: usize> Mul for Lanes<L> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        lanes!(|l| self.get(l).quick_mul(other.get(l)))
    }
}
