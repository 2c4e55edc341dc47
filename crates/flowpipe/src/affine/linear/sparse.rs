//! Sparse matrices with an enclosure for each entry.

use ode_enclosure::Interval;

use super::norms::spectral_of;
use crate::linalg::{IntervalMatrix, Matrix, above, add_scaled, rounding};

/// The columns and values of the entries of a row that may not be zero. No column comes twice.
pub(crate) type Entries = Vec<(usize, Interval)>;

#[derive(Clone, Debug)]
pub(crate) struct Sparse {
    rows: Vec<Entries>,
    cols: usize,
    /// The midpoints, row after row, and where each row ends.
    packed: Vec<(usize, f64)>,
    ends: Vec<usize>,
    /// At least the spectral norm of the absolute values, plus `error`.
    pub(crate) norm: f64,
    /// [`Self::apply`] is off by at most this times the factor and the length of the vector, even
    /// if the factor was itself rounded once.
    pub(crate) error: f64,
}

impl Sparse {
    pub(crate) fn new(cols: usize, rows: Vec<Entries>) -> Self {
        let norm_of = |entry: &dyn Fn(Interval, usize) -> f64| {
            let rows = rows.iter();
            spectral_of(
                cols,
                rows.map(|row| row.iter().map(|&(j, x)| (j, entry(x, row.len())))),
            )
        };
        let error = norm_of(&|x, terms| above(x.radius() + rounding(terms + 1) * x.magnitude(), 2));
        let norm = above(norm_of(&|x, _| x.magnitude()) + error, 1);
        let packed = rows.iter().flatten().map(|&(j, x)| (j, x.mid())).collect();
        let ends = rows.iter().scan(0, |end, row| {
            *end += row.len();
            Some(*end)
        });
        Self {
            ends: ends.collect(),
            rows,
            cols,
            packed,
            norm,
            error,
        }
    }

    pub(crate) fn rows(&self) -> &[Entries] {
        &self.rows
    }

    /// What one product with a vector costs, in about nanoseconds.
    pub(crate) fn cost(&self) -> usize {
        self.packed.len() + 2 * self.rows.len() + 20
    }

    pub(crate) fn transposed(&self) -> Self {
        let mut columns = vec![Entries::new(); self.cols];
        for (i, row) in self.rows.iter().enumerate() {
            row.iter().for_each(|&(j, x)| columns[j].push((i, x)));
        }
        Self::new(self.rows.len(), columns)
    }

    pub(crate) fn bytes(&self) -> usize {
        40 * self.packed.len() + 32 * self.rows.len()
    }

    pub(crate) fn dense(&self) -> IntervalMatrix {
        let mut matrix = IntervalMatrix::point(Matrix::zeros(self.rows.len(), self.cols));
        for (i, row) in self.rows.iter().enumerate() {
            row.iter().for_each(|&(j, x)| matrix.set(i, j, x));
        }
        matrix
    }

    /// Sets `to` to `factor` times the product with a column.
    pub(crate) fn apply(&self, column: &[f64], factor: f64, to: &mut [f64]) {
        let mut start = 0;
        for (to, &end) in to.iter_mut().zip(&self.ends) {
            let terms = self.packed[start..end].iter().map(|&(j, x)| x * column[j]);
            (*to, start) = (factor * terms.sum::<f64>(), end);
        }
    }

    /// The products with some columns, which are given and returned as rows.
    pub(crate) fn apply_all(&self, vectors: &Matrix) -> Matrix {
        let mut images = Matrix::zeros(vectors.rows(), self.rows.len());
        (0..vectors.rows()).for_each(|i| self.apply(vectors.row(i), 1.0, images.row_mut(i)));
        images
    }

    /// `factor` times the product with a matrix, which is as far off as [`Self::apply`].
    pub(crate) fn times(&self, matrix: &Matrix, factor: f64) -> Matrix {
        if 8 * self.packed.len() > self.rows.len() * self.cols {
            return self.dense().mid().scaled(factor).times(matrix);
        }
        let mut product = Matrix::zeros(self.rows.len(), matrix.cols());
        for (i, row) in self.rows.iter().enumerate() {
            for &(j, x) in row {
                add_scaled(product.row_mut(i), factor * x.mid(), matrix.row(j));
            }
        }
        product
    }

    /// An enclosure of the product with a matrix.
    pub(crate) fn enclose_times(&self, matrix: &Matrix) -> IntervalMatrix {
        let terms = self.rows.iter().map(Vec::len).max().unwrap_or(0);
        let errors = self.rows.iter().map(|row| {
            let error = |x: Interval| above(x.radius() + rounding(row.len()) * x.magnitude(), 2);
            let errors = row.iter().map(|&(j, x)| (j, Interval::point(error(x))));
            errors.collect()
        });
        let radius = Self::new(self.cols, errors.collect()).times(&matrix.map(f64::abs), 1.0);
        IntervalMatrix::new(self.times(matrix, 1.0), radius.map(|x| above(x, terms + 1)))
    }
}
