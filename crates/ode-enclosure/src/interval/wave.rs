//! The sine and cosine of small angles, in a form that compiles to SIMD instructions.

use std::f64::consts::{FRAC_1_PI, FRAC_PI_2, PI};

use super::{Interval, TINY, max, min, select};

/// The error grows with the angle. Up to here it is below 1e-12.
const SMALL: f64 = 200.0;

/// A bound on the error of a value, for each unit of `y`, which is the angle's size plus its shift.
///
/// With `u` half of [`f64::EPSILON`], the errors are at most `2uy` from shifting a cosine's angle,
/// `4uy` from taking off half turns, `6uy` from Horner's rule, and `uy` each from the rest of
/// the series and from adding the bound itself. That is less than half of this.
const ERROR: f64 = 16.0 * f64::EPSILON;

/// Adding it to a small number leaves the nearest whole number in the last bits.
const ROUNDER: f64 = (3_u64 << 51) as f64;

/// The Taylor coefficients of `sin(r)/r` in `r²`.
const SERIES: [f64; 11] = {
    let (mut series, mut factorial, mut i) = ([1.0; 11], 1.0, 1);
    while i < series.len() {
        // Factorials up to 22! are floats.
        factorial *= -((2 * i * (2 * i + 1)) as f64);
        series[i] = 1.0 / factorial;
        i += 1;
    }
    series
};

impl Interval {
    /// Whether [`Self::small_sin`] and [`Self::small_cos`] apply.
    #[inline(always)]
    pub(crate) fn is_small_angle(self) -> bool {
        self.magnitude() <= SMALL
    }

    #[inline(always)]
    pub(crate) fn small_sin(self) -> Self {
        self.shifted_sin(0.0, 0.0)
    }

    #[inline(always)]
    pub(crate) fn small_cos(self) -> Self {
        self.shifted_sin(FRAC_PI_2, 1.0)
    }

    #[inline(always)]
    fn shifted_sin(self, shift: f64, at_zero: f64) -> Self {
        let (a, b) = (
            End::new(self.lo, shift, at_zero),
            End::new(self.hi, shift, at_zero),
        );
        // There is an extreme after each whole number of half turns. Rounding can hide one only
        // within 1e-12 of an end, where the value differs from it by far less than the bound.
        let passed = b.half_turns - a.half_turns;
        let has_top = passed > if a.sign > 0.0 { 0.0 } else { 1.0 };
        let has_bottom = passed > if a.sign > 0.0 { 1.0 } else { 0.0 };
        let lo = max(min(a.value.lo, b.value.lo), -1.0);
        let hi = min(max(a.value.hi, b.value.hi), 1.0);
        Self::raw(
            if has_bottom { -1.0 } else { lo },
            if has_top { 1.0 } else { hi },
        )
    }
}

/// The sine at one end of an interval.
struct End {
    /// The multiple of π that is nearest to the angle.
    half_turns: f64,
    /// 1 where the sine rises, and −1 where it falls.
    sign: f64,
    value: Interval,
}

impl End {
    #[inline(always)]
    fn new(x: f64, shift: f64, at_zero: f64) -> Self {
        let angle = x + shift;
        let rounded = angle * FRAC_1_PI + ROUNDER;
        let sign = f64::from_bits(1.0_f64.to_bits() | rounded.to_bits() << 63);
        let half_turns = rounded - ROUNDER;
        let rest = angle - half_turns * PI;
        let (square, mut sum) = (rest * rest, 0.0);
        for coefficient in SERIES.into_iter().rev() {
            sum = sum * square + coefficient;
        }
        let (value, error) = (sign * rest * sum, (x.abs() + shift) * ERROR + TINY);
        let around = Interval::raw(value - error, value + error);
        Self {
            half_turns,
            sign,
            value: select(x == 0.0, Interval::point(at_zero), around),
        }
    }
}
