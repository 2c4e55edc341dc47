//! Ranges of expressions where the inputs may have no bounds, for what holds wherever runs go.

use hashbrown::HashMap;

use super::bound::Bound;
use super::range::Range;
use crate::{Binary, Expr, Graph, Interval, Op, Unary};

/// The real numbers between two ends.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Extended {
    /// It may be `-inf`.
    pub lo: f64,
    /// It may be `inf`.
    pub hi: f64,
}

impl Graph {
    /// The values of all parts of some expressions. A part that may be undefined has none. Switches
    /// are open at ties, as Filippov's solutions need it.
    #[doc(hidden)]
    pub fn extended_ranges(&self, roots: &[Expr], inputs: &[Extended]) -> HashMap<Expr, Extended> {
        let mut ranges: HashMap<Expr, Range> = HashMap::new();
        for part in self.parts(roots) {
            let range = match self.op(part).map(|operand| ranges.get(&operand).copied()) {
                _ if self.constant(part).is_some() => Range::constant(self, part),
                Op::Input(index) => (inputs.get(index as usize))
                    .map(|x| Range::new(Bound::float(x.lo), Bound::float(x.hi))),
                Op::Binary(Binary::Less, a, b) => {
                    Range::apply(Op::Binary(Binary::ClearlyLess, a, b))
                }
                Op::Unary(Unary::Floor, x) => Range::apply(Op::Unary(Unary::OpenFloor, x)),
                op => Range::apply(op),
            };
            ranges.extend(range.map(|range| (part, range)));
        }
        let rounded = |(part, x): (Expr, Range)| (part, Extended::new(x.lo.down(), x.hi.up()));
        ranges.into_iter().map(rounded).collect()
    }
}

impl Extended {
    /// All real numbers.
    pub const ALL: Self = Self::new(f64::NEG_INFINITY, f64::INFINITY);

    /// The ends must be in order.
    pub const fn new(lo: f64, hi: f64) -> Self {
        Self { lo, hi }
    }

    /// The same numbers, if both ends are finite.
    pub fn bounded(self) -> Option<Interval> {
        Some(Interval::new(self.lo, self.hi)).filter(|value| value.is_bounded())
    }

    /// That of a condition, if it is decided.
    pub fn truth(self) -> Option<bool> {
        self.bounded()?.truth()
    }
}

impl From<Interval> for Extended {
    fn from(value: Interval) -> Self {
        if value.is_bounded() {
            Self::new(value.lo(), value.hi())
        } else {
            Self::ALL
        }
    }
}
