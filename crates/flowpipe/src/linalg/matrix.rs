//! Matrices of floats.

use std::ops::{Index, IndexMut};

use super::product::{add_product, add_scaled, dot};

/// A dense matrix, stored by rows and indexed by `(row, column)`.
///
/// Products may skip zeros, so zero times a value that is not finite may give zero.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Matrix {
    rows: usize,
    cols: usize,
    entries: Vec<f64>,
}

impl Matrix {
    /// All zeros.
    pub fn zeros(rows: usize, cols: usize) -> Self {
        Self::from_entries(rows, cols, vec![0.0; rows * cols])
    }

    /// The identity.
    pub fn identity(size: usize) -> Self {
        Self::from_fn(size, size, |i, j| f64::from(i == j))
    }

    /// The matrix with these entries, row after row.
    pub fn from_entries(rows: usize, cols: usize, entries: Vec<f64>) -> Self {
        assert_eq!(entries.len(), rows * cols);
        Self {
            rows,
            cols,
            entries,
        }
    }

    /// The matrix with `entry(row, column)` everywhere.
    pub fn from_fn(rows: usize, cols: usize, mut entry: impl FnMut(usize, usize) -> f64) -> Self {
        let mut entries = Vec::with_capacity(rows * cols);
        for i in 0..rows {
            entries.extend((0..cols).map(|j| entry(i, j)));
        }
        Self::from_entries(rows, cols, entries)
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    pub fn cols(&self) -> usize {
        self.cols
    }

    /// All entries, row after row.
    pub fn entries(&self) -> &[f64] {
        &self.entries
    }

    /// All entries, to change.
    pub fn entries_mut(&mut self) -> &mut [f64] {
        &mut self.entries
    }

    /// One row.
    pub fn row(&self, i: usize) -> &[f64] {
        &self.entries[i * self.cols..][..self.cols]
    }

    /// One row, to change.
    pub fn row_mut(&mut self, i: usize) -> &mut [f64] {
        &mut self.entries[i * self.cols..][..self.cols]
    }

    /// The transpose.
    pub fn transposed(&self) -> Self {
        // Eight rows at a time fill whole lines of the cache.
        let mut result = Self::zeros(self.cols, self.rows);
        for top in (0..self.rows).step_by(8) {
            for j in 0..self.cols {
                (top..self.rows.min(top + 8)).for_each(|i| result[(j, i)] = self[(i, j)]);
            }
        }
        result
    }

    /// A function of each entry.
    pub fn map(&self, f: impl Fn(f64) -> f64) -> Self {
        let entries = self.entries.iter().map(|&x| f(x)).collect();
        Self::from_entries(self.rows, self.cols, entries)
    }

    /// A function of each pair of entries.
    pub fn zip(&self, other: &Self, f: impl Fn(f64, f64) -> f64) -> Self {
        assert_eq!((self.rows, self.cols), (other.rows, other.cols));
        let pairs = self.entries.iter().zip(&other.entries);
        Self::from_entries(
            self.rows,
            self.cols,
            pairs.map(|(&x, &y)| f(x, y)).collect(),
        )
    }

    /// The sum.
    pub fn plus(&self, other: &Self) -> Self {
        self.zip(other, |x, y| x + y)
    }

    /// The product with a number.
    pub fn scaled(&self, factor: f64) -> Self {
        self.map(|x| factor * x)
    }

    /// The product. It is much faster if `self` is sparse.
    pub fn times(&self, other: &Self) -> Self {
        let mut product = Self::zeros(self.rows, other.cols);
        product.add_product(self, other);
        product
    }

    /// Adds `a b`.
    pub fn add_product(&mut self, a: &Self, b: &Self) {
        assert_eq!((self.rows, a.cols, self.cols), (a.rows, b.rows, b.cols));
        let shape = [a.cols, b.cols];
        add_product(&mut self.entries, &a.entries, &b.entries, shape, false);
    }

    /// Adds `a b` to a symmetric matrix, for factors whose product is symmetric too.
    pub(super) fn add_symmetric_product(&mut self, a: &Self, b: &Self) {
        assert_eq!((self.rows, a.cols, self.cols), (a.rows, b.rows, b.cols));
        let shape = [a.cols, b.cols];
        add_product(&mut self.entries, &a.entries, &b.entries, shape, true);
        for i in 0..self.rows {
            (0..i).for_each(|j| self[(j, i)] = self[(i, j)]);
        }
    }

    /// Puts each entry that is smaller than `least` to zero.
    pub fn prune(&mut self, least: f64) {
        let pruned = |x: &mut f64| *x = if x.abs() < least { 0.0 } else { *x };
        self.entries.iter_mut().for_each(pruned);
    }

    /// The product with a column.
    pub fn apply(&self, column: &[f64]) -> Vec<f64> {
        (0..self.rows).map(|i| dot(self.row(i), column)).collect()
    }

    /// The product of a row with this matrix.
    pub fn apply_left(&self, row: &[f64]) -> Vec<f64> {
        assert_eq!(row.len(), self.rows);
        let mut product = vec![0.0; self.cols];
        let shape = [self.rows, self.cols];
        add_product(&mut product, row, &self.entries, shape, false);
        product
    }

    /// The largest sum of the absolute values of a row; infinite if an entry is not finite.
    pub fn norm(&self) -> f64 {
        let sum = |i| self.row(i).iter().map(|x| x.abs()).sum::<f64>();
        let larger = |a: f64, b: f64| if b.is_nan() { f64::INFINITY } else { a.max(b) };
        (0..self.rows).map(sum).fold(0.0, larger)
    }

    /// Whether all entries are finite.
    pub fn is_finite(&self) -> bool {
        self.entries.iter().all(|x| x.is_finite())
    }

    /// Adds `factor` times the row `from` to another row.
    pub(super) fn add_row(&mut self, to: usize, factor: f64, from: usize, first_column: usize) {
        let span = |i: usize| i * self.cols + first_column..(i + 1) * self.cols;
        if factor != 0.0 {
            let rows = self.entries.get_disjoint_mut([span(to), span(from)]);
            let [to, from] = rows.expect("the rows differ");
            add_scaled(to, factor, from);
        }
    }
}

impl Index<(usize, usize)> for Matrix {
    type Output = f64;

    #[inline]
    fn index(&self, (i, j): (usize, usize)) -> &f64 {
        debug_assert!(j < self.cols);
        &self.entries[i * self.cols + j]
    }
}

impl IndexMut<(usize, usize)> for Matrix {
    #[inline]
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut f64 {
        debug_assert!(j < self.cols);
        &mut self.entries[i * self.cols + j]
    }
}
