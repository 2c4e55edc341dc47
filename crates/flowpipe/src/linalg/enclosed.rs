//! Sets of matrices, as a midpoint and a radius.

use ode_enclosure::Interval;
use work_budget::{Budget, Stop};

use super::factor::{Lu, cholesky};
use super::matrix::Matrix;

/// Covers all that a sum of products can lose to underflow. Its square is still a normal float.
pub const TINY: f64 = 1e-150;

/// A sum of `terms` products is off by at most this times the sum of their absolute values, and
/// [`TINY`], in any order and whether or not operations are fused.
///
/// The classical bound is `n u / (1 - n u)` with `u = ε / 2`, for `n` far below `1 / ε`.
pub fn rounding(terms: usize) -> f64 {
    (terms + 2) as f64 * (0.505 * f64::EPSILON)
}

/// At least the exact value of `x`, which was computed from nonnegative floats with at most
/// `operations` sums, products and roots on any path.
#[inline]
pub fn above(x: f64, operations: usize) -> f64 {
    x * (1.0 + (operations + 3) as f64 * f64::EPSILON) + TINY
}

/// All matrices whose entries are within a radius of a midpoint. An entry with a midpoint or
/// radius that is not finite stands for any real number.
#[derive(Clone, Debug)]
pub struct IntervalMatrix {
    mid: Matrix,
    radius: Matrix,
}

impl IntervalMatrix {
    /// The matrices within a nonnegative `radius` of `mid`.
    pub fn new(mid: Matrix, radius: Matrix) -> Self {
        assert_eq!((mid.rows(), mid.cols()), (radius.rows(), radius.cols()));
        Self { mid, radius }
    }

    /// One matrix, exactly.
    pub fn point(mid: Matrix) -> Self {
        let radius = Matrix::zeros(mid.rows(), mid.cols());
        Self { mid, radius }
    }

    /// The identity.
    pub fn identity(size: usize) -> Self {
        Self::point(Matrix::identity(size))
    }

    /// The matrices with an entry in `entry(row, column)` everywhere.
    pub fn from_fn(
        rows: usize,
        cols: usize,
        mut entry: impl FnMut(usize, usize) -> Interval,
    ) -> Self {
        let mut matrix = Self::point(Matrix::zeros(rows, cols));
        for i in 0..rows {
            (0..cols).for_each(|j| matrix.set(i, j, entry(i, j)));
        }
        matrix
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.mid.rows()
    }

    /// The number of columns.
    pub fn cols(&self) -> usize {
        self.mid.cols()
    }

    /// The midpoint.
    pub fn mid(&self) -> &Matrix {
        &self.mid
    }

    /// The radius.
    pub fn radius(&self) -> &Matrix {
        &self.radius
    }

    /// One entry.
    pub fn get(&self, i: usize, j: usize) -> Interval {
        let radius = self.radius[(i, j)];
        Interval::point(self.mid[(i, j)]) + Interval::new(-radius, radius)
    }

    /// Replaces one entry.
    pub fn set(&mut self, i: usize, j: usize, value: Interval) {
        (self.mid[(i, j)], self.radius[(i, j)]) = (value.mid(), value.radius());
    }

    /// Whether all entries are bounded.
    pub fn is_bounded(&self) -> bool {
        self.mid.is_finite() && self.radius.is_finite()
    }

    /// An upper bound on the absolute value of each entry.
    pub fn magnitude(&self) -> Matrix {
        let sum = |mid: f64, radius| (mid.abs() + radius) * (1.0 + 2.0 * f64::EPSILON);
        self.mid.zip(&self.radius, sum)
    }

    /// An upper bound on the largest sum of the absolute values of a row. It is never NaN.
    pub fn norm(&self) -> f64 {
        above(self.magnitude().norm(), self.cols())
    }

    /// The transpose.
    pub fn transposed(&self) -> Self {
        Self::new(self.mid.transposed(), self.radius.transposed())
    }

    /// The sum.
    pub fn plus(&self, other: &Self) -> Self {
        let mid = self.mid.plus(&other.mid);
        let radius = self.radius.plus(&other.radius);
        let radius = radius.zip(&mid, |r, mid| above(r + 0.5 * f64::EPSILON * mid.abs(), 3));
        Self { mid, radius }
    }

    /// The difference.
    pub fn minus(&self, other: &Self) -> Self {
        self.plus(&Self::new(other.mid.scaled(-1.0), other.radius.clone()))
    }

    /// The product with a number.
    pub fn scaled(&self, factor: Interval) -> Self {
        let (size, by) = (factor.magnitude(), factor.mid());
        let spread = factor.radius() + 0.5 * f64::EPSILON * size;
        let radius = |mid: f64, radius: f64| above(mid.abs() * spread + radius * size, 4);
        Self::new(self.mid.scaled(by), self.mid.zip(&self.radius, radius))
    }

    /// The product.
    pub fn times(&self, other: &Self) -> Self {
        let (terms, error) = (self.cols(), rounding(self.cols()));
        let mut mid = self.mid.times(&other.mid);
        let spread = (other.mid).zip(&other.radius, |mid, r| above(error * mid.abs() + r, 2));
        let mut radius = self.mid.map(f64::abs).times(&spread);
        radius.add_product(&self.radius, &other.magnitude());
        for (mid, radius) in mid.entries_mut().iter_mut().zip(radius.entries_mut()) {
            *radius = above(*radius, 2 * terms);
            // Half of `TINY` is to spare. Flushing keeps later products off the slow subnormals.
            if mid.abs() < 0.5 * TINY {
                *mid = 0.0;
            }
        }
        Self { mid, radius }
    }

    /// The product with a column.
    pub fn apply(&self, column: &[Interval]) -> Vec<Interval> {
        let product = self.times(&Self::from_fn(column.len(), 1, |i, _| column[i]));
        (0..self.rows()).map(|i| product.get(i, 0)).collect()
    }

    /// The set with every radius larger by `extra`.
    pub fn widened(mut self, extra: f64) -> Self {
        let widen = |radius: &mut f64| *radius = above(*radius + extra, 1);
        self.radius.entries_mut().iter_mut().for_each(widen);
        self
    }

    /// The inverses, if all members are proved to have one.
    pub fn inverse(&self) -> Option<Self> {
        // With `E = I - R A`, the inverse is `R + E R + E² (I - E)⁻¹ R`.
        let guess = Self::point(Lu::new(&self.mid)?.inverse());
        let defect = Self::identity(self.rows()).minus(&guess.times(self));
        let size = Interval::point(defect.norm());
        let rest = size.square() / (Interval::ONE - size) * Interval::point(guess.norm());
        let inverse = guess.plus(&defect.times(&guess)).widened(rest.magnitude());
        (size.hi() < 1.0 && inverse.is_bounded()).then_some(inverse)
    }

    /// The exponential, by Taylor's series and squaring. It is unbounded if it may overflow.
    pub fn exp(&self, budget: &Budget) -> Result<Self, Stop> {
        let (identity, mut norm) = (Self::identity(self.rows()), self.norm());
        if norm > 1e30 {
            return Ok(identity.widened(f64::INFINITY));
        }
        let (mut squarings, mut scale) = (0, 1.0);
        while norm > 0.5 {
            (squarings, scale, norm) = (squarings + 1, 0.5 * scale, 0.5 * norm);
        }
        // The terms after the last fall by more than half each, so twice the first bounds them.
        let (mut degree, mut rest) = (0, 2.0 * norm);
        while rest > 1e-18 {
            degree += 1;
            rest = above(rest * norm / f64::from(degree + 1), 2);
        }
        let mut sum = identity.clone();
        for k in (1..=degree).rev() {
            budget.check()?;
            let factor = Interval::point(scale) / Interval::point(f64::from(k));
            sum = identity.plus(&self.times(&sum).scaled(factor));
        }
        sum = sum.widened(rest);
        for _ in 0..squarings {
            budget.check()?;
            sum = sum.times(&sum);
        }
        Ok(sum)
    }

    /// Whether `xᵀ M x > 0` is proved for every member `M` and every `x` but zero.
    pub fn is_positive_definite(&self) -> bool {
        let n = self.rows();
        // Scaling rows and columns alike keeps the answer, and makes the diagonal nearly 2.
        let scales: Vec<_> = (0..n)
            .map(|i| Interval::point(1.0 / self.mid[(i, i)].sqrt()))
            .collect();
        let (mut lower, mut radii) = (Matrix::zeros(n, n), vec![0.0; n]);
        for i in 0..n {
            for j in 0..=i {
                let entry = (self.get(i, j) + self.get(j, i)) * scales[i] * scales[j];
                if !entry.is_bounded() {
                    return false;
                }
                lower[(i, j)] = entry.mid();
                radii[i] += entry.radius();
                radii[j] += entry.radius();
            }
        }
        // If the factorisation succeeds, `M = L Lᵀ + shift I + E`. Rounding adds to an entry of `E`
        // at most `rounding(n + 1)` times the roots of two diagonal entries, and so to its norm at
        // most that times the trace.
        let trace: f64 = (0..n).map(|i| lower[(i, i)]).sum();
        let widest = radii.into_iter().fold(0.0, f64::max);
        let shift = 1.01 * widest + 2.0 * trace * rounding(n + 1);
        (0..n).for_each(|i| lower[(i, i)] -= shift);
        cholesky(&lower).is_some()
    }
}
