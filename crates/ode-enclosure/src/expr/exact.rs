//! Constants that are known exactly.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{Float, One, Signed, ToPrimitive, Zero};

use crate::Interval;

/// Constants with more bits than this are kept as enclosures only, so that folding stays cheap.
const MAX_BITS: u64 = 8192;

/// A fraction times a whole power of π.
///
/// Decimals such as 0.1 are no floats, so whether a threshold lies on a cell border, or whether
/// two thresholds are the same, is decided with these.
#[derive(Clone, Debug)]
pub struct Exact {
    /// In lowest terms.
    ratio: BigRational,
    pi_power: i32,
}

impl Exact {
    /// A whole number.
    pub fn integer(value: i64) -> Self {
        Self {
            ratio: BigRational::from_integer(value.into()),
            pi_power: 0,
        }
    }

    /// The number π.
    pub fn pi() -> Self {
        Self {
            ratio: BigRational::one(),
            pi_power: 1,
        }
    }

    /// The value of a decimal such as `-1.5`, `.5` or `1E-3`; `None` if the text is none, or has
    /// more than about 1,000 digits when written out.
    pub fn decimal(text: &str) -> Option<Self> {
        let (digits, exponent) = match text.split_once(['e', 'E']) {
            Some((digits, exponent)) => (digits, exponent.parse::<i32>().ok()?),
            None => (text, 0),
        };
        let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
        let unsigned = whole.strip_prefix(['+', '-']).unwrap_or(whole);
        let only_digits = unsigned
            .bytes()
            .chain(fraction.bytes())
            .all(|c| c.is_ascii_digit());
        if !only_digits || digits.len() > 1000 || exponent.unsigned_abs() > 1000 {
            return None;
        }
        let mantissa: BigInt = format!("{whole}{fraction}").parse().ok()?;
        let scale = BigRational::from_integer(10.into()).pow(exponent - fraction.len() as i32);
        Self::checked(scale * mantissa, 0)
    }

    /// The value of the shortest decimal that reads back as `value`, so 0.1 is one tenth.
    pub fn as_printed(value: f64) -> Option<Self> {
        Self::decimal(&format!("{value:e}"))
    }

    /// An interval around the value. It is a single point if the value is a float.
    pub fn enclosure(&self) -> Interval {
        let near = self.ratio.to_f64().unwrap_or(f64::NAN);
        let compare = |x: f64| {
            // Products are far cheaper than the divisions by which fractions are compared.
            let (mantissa, exponent, sign) = Float::integer_decode(x);
            let own = self.ratio.denom() * mantissa * sign;
            let [up, down] = [exponent.max(0), (-exponent).max(0)];
            x.is_finite()
                .then(|| (own << up).cmp(&(self.ratio.numer() << down)))
        };
        let (mut lo, mut hi) = (near, near);
        while compare(lo) == Some(Ordering::Greater) {
            lo = lo.next_down();
        }
        while compare(hi) == Some(Ordering::Less) {
            hi = hi.next_up();
        }
        match self.pi_power {
            0 => Interval::new(lo, hi),
            power => Interval::new(lo, hi) * Interval::PI.powi(power),
        }
    }

    /// The sum, if it is of this form.
    pub fn plus(&self, other: &Self) -> Option<Self> {
        if self.ratio.is_zero() {
            Some(other.clone())
        } else if other.ratio.is_zero() || self.pi_power == other.pi_power {
            Self::checked(&self.ratio + &other.ratio, self.pi_power)
        } else {
            None
        }
    }

    /// The difference, if it is of this form.
    pub fn minus(&self, other: &Self) -> Option<Self> {
        self.plus(&other.negated())
    }

    /// The product, unless it is too long.
    pub fn times(&self, other: &Self) -> Option<Self> {
        Self::checked(&self.ratio * &other.ratio, self.pi_power + other.pi_power)
    }

    /// The quotient, unless it is undefined or too long.
    pub fn over(&self, other: &Self) -> Option<Self> {
        self.times(&other.powi(-1)?)
    }

    /// The largest whole number that is not above the value, and whether it equals the value.
    pub fn floor(&self) -> Option<(i64, bool)> {
        if self.pi_power != 0 {
            return None;
        }
        Some((self.ratio.floor().to_i64()?, self.ratio.is_integer()))
    }

    /// The value, if it is a whole number.
    pub fn to_integer(&self) -> Option<i64> {
        self.floor()
            .and_then(|(floor, whole)| whole.then_some(floor))
    }

    /// A fraction, unless it is too long.
    #[doc(hidden)]
    pub fn fraction(ratio: BigRational) -> Option<Self> {
        Self::checked(ratio, 0)
    }

    /// The value, if it has no factor of π.
    #[doc(hidden)]
    pub fn to_fraction(&self) -> Option<&BigRational> {
        (self.pi_power == 0).then_some(&self.ratio)
    }

    /// The numerator and the positive denominator, if the value is a fraction of short numbers.
    pub(crate) fn to_short_fraction(&self) -> Option<(i64, i64)> {
        let parts = self.ratio.numer().to_i64().zip(self.ratio.denom().to_i64());
        parts.filter(|_| self.pi_power == 0)
    }

    pub(super) fn negated(&self) -> Self {
        Self {
            ratio: -&self.ratio,
            pi_power: self.pi_power,
        }
    }

    pub(super) fn powi(&self, exponent: i32) -> Option<Self> {
        let too_long = bits(&self.ratio) * u64::from(exponent.unsigned_abs()) > MAX_BITS;
        if too_long || exponent < 0 && self.ratio.is_zero() {
            return None;
        }
        Self::checked(
            self.ratio.pow(exponent),
            self.pi_power.checked_mul(exponent)?,
        )
    }

    pub(super) fn sqrt(&self) -> Option<Self> {
        if self.ratio.is_negative() {
            return None;
        }
        let ratio = BigRational::new(self.ratio.numer().sqrt(), self.ratio.denom().sqrt());
        let root = Self::checked(ratio, self.pi_power / 2)?;
        (root.powi(2)? == *self).then_some(root)
    }

    /// How the value compares with zero.
    pub(super) fn sign(&self) -> Ordering {
        self.ratio.numer().cmp(&BigInt::ZERO)
    }

    /// The sine of the value plus some quarter turns, where that is 0, 1 or -1.
    pub(super) fn sin_after(&self, quarter_turns: i64) -> Option<Self> {
        let turns = self
            .times(&Self::integer(2))?
            .over(&Self::pi())?
            .to_integer()?;
        Some(Self::integer(
            [0, 1, 0, -1][((turns.rem_euclid(4) + quarter_turns) % 4) as usize],
        ))
    }

    /// Equal values have equal parts.
    fn parts(&self) -> (&BigInt, &BigInt, i32) {
        (self.ratio.numer(), self.ratio.denom(), self.pi_power)
    }

    fn checked(ratio: BigRational, pi_power: i32) -> Option<Self> {
        let pi_power = if ratio.is_zero() { 0 } else { pi_power };
        (bits(&ratio) <= MAX_BITS && pi_power.abs() <= 64).then_some(Self { ratio, pi_power })
    }
}

impl PartialEq for Exact {
    fn eq(&self, other: &Self) -> bool {
        self.parts() == other.parts()
    }
}

impl Eq for Exact {}

impl Hash for Exact {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.parts().hash(state);
    }
}

impl fmt::Display for Exact {
    /// In lowest terms, as in `-3/2*pi^1`. Equal values print alike, and others do not.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.ratio.numer(), self.ratio.denom())?;
        match self.pi_power {
            0 => Ok(()),
            power => write!(f, "*pi^{power}"),
        }
    }
}

fn bits(ratio: &BigRational) -> u64 {
    ratio.numer().bits() + ratio.denom().bits()
}
