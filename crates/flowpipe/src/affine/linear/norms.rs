//! Upper bounds on lengths and norms.

use crate::linalg::{Matrix, above, add_scaled, dot};

/// At least the length of a vector.
pub(crate) fn length(vector: &[f64]) -> f64 {
    above(above(dot(vector, vector), vector.len()).sqrt(), 1)
}

/// At least the sum of the lengths of the rows.
pub(crate) fn total_length(matrix: &Matrix) -> f64 {
    let rows = 0..matrix.rows();
    above(rows.map(|i| length(matrix.row(i))).sum(), matrix.rows())
}

/// At least the spectral norm of the absolute values of a matrix, and so of the matrix too.
pub(crate) fn spectral(matrix: &Matrix) -> f64 {
    let row = |i| matrix.row(i).iter().copied().enumerate();
    spectral_of(matrix.cols(), (0..matrix.rows()).map(row))
}

/// At least the spectral norm of the square of the absolute values of a matrix. For one that shears
/// much, this is far below the square of its norm.
pub(crate) fn spectral_of_square(matrix: &Matrix) -> f64 {
    let (n, sizes) = (matrix.rows(), matrix.map(f64::abs));
    let ones = vec![1.0; n];
    let rows = sizes.apply(&sizes.apply(&ones));
    let (once, mut columns) = (sizes.apply_left(&ones), vec![0.0; n]);
    (0..n).for_each(|i| add_scaled(&mut columns, once[i], sizes.row(i)));
    let largest = |sums: Vec<f64>| above(Matrix::from_entries(n, 1, sums).norm(), 2 * n + 2);
    above(above(largest(rows) * largest(columns), 1).sqrt(), 1)
}

/// [`spectral`] for rows of columns and entries. It is never NaN.
pub(crate) fn spectral_of(
    cols: usize,
    rows: impl Iterator<Item = impl Iterator<Item = (usize, f64)>>,
) -> f64 {
    let (mut columns, mut widest, mut squares, mut count) = (vec![0.0; cols], 0.0_f64, 0.0, cols);
    for row in rows {
        let (mut sum, mut square) = (0.0, 0.0);
        for (j, x) in row {
            columns[j] += x.abs();
            (sum, square) = (sum + x.abs(), square + x * x);
        }
        (widest, squares, count) = (widest.max(sum), squares + square, count + 1);
    }
    if squares.is_nan() {
        return f64::INFINITY;
    }
    // Both Frobenius's norm and the geometric mean of the two norms of sums bound it.
    let tallest = columns.into_iter().fold(0.0, f64::max);
    above(above((widest * tallest).min(squares), count).sqrt(), 1)
}

/// The largest power of two that is at most a positive `x`, kept far from overflow.
pub(crate) fn power_of_two(x: f64) -> f64 {
    f64::from_bits(x.clamp(1e-40, 1e40).to_bits() & 0x7ff << 52)
}
