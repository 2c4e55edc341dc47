//! Factorisations and matrix equations in plain floating point. They only propose.

use work_budget::{Budget, Stop};

use super::matrix::Matrix;
use super::product::{add_scaled, dot};

/// An LU factorisation with row pivoting.
#[derive(Clone, Debug)]
pub struct Lu {
    factors: Matrix,
    order: Vec<usize>,
}

impl Lu {
    /// Factors a square matrix; `None` if a pivot is zero or not finite.
    pub fn new(matrix: &Matrix) -> Option<Self> {
        let n = matrix.rows();
        let (mut a, mut order) = (matrix.clone(), (0..n).collect::<Vec<_>>());
        for k in 0..n {
            let pivot = (k..n).max_by(|&i, &j| a[(i, k)].abs().total_cmp(&a[(j, k)].abs()))?;
            if !a[(pivot, k)].is_normal() {
                return None;
            }
            order.swap(k, pivot);
            (0..n).for_each(|j| a.entries_mut().swap(k * n + j, pivot * n + j));
            for i in k + 1..n {
                let factor = a[(i, k)] / a[(k, k)];
                a[(i, k)] = factor;
                a.add_row(i, -factor, k, k + 1);
            }
        }
        Some(Self { factors: a, order })
    }

    /// The solution `X` of `A X = right`.
    pub fn solve(&self, right: &Matrix) -> Matrix {
        let n = self.order.len();
        let mut x = Matrix::from_fn(n, right.cols(), |i, j| right[(self.order[i], j)]);
        for i in 0..n {
            (0..i).for_each(|k| x.add_row(i, -self.factors[(i, k)], k, 0));
        }
        for i in (0..n).rev() {
            (i + 1..n).for_each(|k| x.add_row(i, -self.factors[(i, k)], k, 0));
            let pivot = self.factors[(i, i)];
            x.row_mut(i).iter_mut().for_each(|x| *x /= pivot);
        }
        x
    }

    /// The inverse.
    pub fn inverse(&self) -> Matrix {
        self.solve(&Matrix::identity(self.order.len()))
    }
}

/// A square orthogonal `Q` and an upper triangular `R` with `Q R = matrix`, by reflections. The
/// columns are taken in their order, and may be dependent.
pub fn qr(matrix: &Matrix) -> (Matrix, Matrix) {
    let (mut q, mut columns) = (Matrix::identity(matrix.rows()), matrix.transposed());
    for k in 0..matrix.cols().min(matrix.rows().saturating_sub(1)) {
        let column = &columns.row(k)[k..];
        let size = column.iter().fold(0.0, |size, x| x.abs().max(size));
        if !size.is_normal() {
            continue;
        }
        let mut normal: Vec<_> = column.iter().map(|x| x / size).collect();
        normal[0] += dot(&normal, &normal).sqrt().copysign(normal[0]);
        let scale = -2.0 / dot(&normal, &normal);
        let reflect = |x: &mut [f64]| add_scaled(x, scale * dot(x, &normal), &normal);
        (k..columns.rows()).for_each(|j| reflect(&mut columns.row_mut(j)[k..]));
        (0..q.rows()).for_each(|i| reflect(&mut q.row_mut(i)[k..]));
        columns.row_mut(k)[k + 1..].fill(0.0);
    }
    (q, columns.transposed())
}

/// A lower triangular `L` with `L Lᵀ = matrix`, if that seems positive definite. Only the lower
/// triangle is read.
pub fn cholesky(matrix: &Matrix) -> Option<Matrix> {
    let n = matrix.rows();
    let mut l = Matrix::zeros(n, n);
    for i in 0..n {
        for j in 0..=i {
            let rest = matrix[(i, j)] - dot(&l.row(i)[..j], &l.row(j)[..j]);
            l[(i, j)] = if j < i { rest / l[(j, j)] } else { rest.sqrt() };
        }
        if !l[(i, i)].is_normal() {
            return None;
        }
    }
    Some(l)
}

/// About the least eigenvalue of a symmetric matrix, from above, if that seems positive definite.
pub fn least_eigenvalue(matrix: &Matrix) -> Option<f64> {
    let (n, l) = (matrix.rows(), cholesky(matrix)?);
    let mut x: Vec<_> = (0..n).map(|i| 1.0 / (1.3 + (i * i % 17) as f64)).collect();
    let mut size = dot(&x, &x).sqrt();
    // Inverse iteration.
    for _ in 0..16 {
        for i in 0..n {
            x[i] = (x[i] / size - dot(&l.row(i)[..i], &x[..i])) / l[(i, i)];
        }
        for i in (0..n).rev() {
            x[i] /= l[(i, i)];
            let known = x[i];
            add_scaled(&mut x[..i], -known, &l.row(i)[..i]);
        }
        size = dot(&x, &x).sqrt();
    }
    Some(1.0 / size)
}

/// The symmetric `P` with `Aᵀ P + P A = -Q`, if `A` seems stable.
pub fn lyapunov(a: &Matrix, q: &Matrix, budget: &Budget) -> Result<Option<Matrix>, Stop> {
    // Cayley's transform turns it into the discrete equation, which converges fastest if the shift
    // is the geometric mean of the eigenvalues.
    let Some(Lu { factors, .. }) = Lu::new(a) else {
        return Ok(None);
    };
    let n = a.rows();
    let exponents = (0..n).map(|i| (factors[(i, i)].abs().to_bits() >> 52) as usize);
    let shift = f64::from_bits(((exponents.sum::<usize>() / n.max(1)) as u64) << 52);
    let shifted = |sign: f64| Matrix::identity(n).zip(a, |one, a| shift * one + sign * a);
    budget.check()?;
    let Some(lu) = Lu::new(&shifted(-1.0)) else {
        return Ok(None);
    };
    budget.check()?;
    let mut inverse = lu.inverse();
    drop((lu, factors));
    inverse.prune(1e-22 / shift);
    budget.check()?;
    let q = inverse.transposed().times(&q.times(&inverse));
    let map = Matrix::identity(n).zip(&inverse, |one, x| 2.0 * shift * x - one);
    drop(inverse);
    discrete_lyapunov(&map, &q.scaled(2.0 * shift), budget)
}

/// The symmetric `P` with `Aᵀ P A - P = -Q`, if the powers of `A` seem to tend to zero.
pub fn discrete_lyapunov(a: &Matrix, q: &Matrix, budget: &Budget) -> Result<Option<Matrix>, Stop> {
    // Each round doubles the number of terms of the sum of all `(Aᵏ)ᵀ Q Aᵏ`.
    let (mut power, mut sum) = (a.clone(), q.clone());
    for _ in 0..44 {
        budget.check()?;
        match power.norm() {
            ..1e-7 => return Ok(Some(sum.zip(&sum.transposed(), f64::midpoint))),
            1e100.. => break,
            _ => power.prune(1e-22),
        }
        sum.add_symmetric_product(&power.transposed(), &sum.times(&power));
        power = power.times(&power);
    }
    Ok(None)
}
