//! Norms in which a linear system grows slowly, so that bounds on errors do too.

use ode_enclosure::Interval;
use work_budget::{Budget, Stop};

use super::norms::{length, spectral};
use super::sparse::{Entries, Sparse};
use crate::linalg::{
    IntervalMatrix, Lu, Matrix, above, discrete_lyapunov, dot, least_eigenvalue, lyapunov, rounding,
};

/// There is a norm in which the solutions grow no faster than `exp(rate t)`. It is at least the
/// length, and at most `distortion` times the length.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Growth {
    pub(crate) rate: f64,
    pub(crate) distortion: f64,
}

/// The norm of a [`Growth`] that is the root of `zᵀ P z / least`.
pub(crate) struct Metric {
    form: Matrix,
    least: f64,
    /// At least the spectral norm of the absolute values of `P`.
    greatest: f64,
}

impl Growth {
    /// At least `exp(rate time)`.
    pub(crate) fn over(self, time: f64) -> f64 {
        let exponent = Interval::point(self.rate) * Interval::point(time);
        exponent.exp().magnitude()
    }

    /// A bound for `z' = A z` of at most this positive rate that is cheap to find, as for heat.
    pub(crate) fn plain(field: &Sparse, rate: f64) -> Option<Self> {
        let direct = gershgorin(field.rows());
        if direct <= rate {
            return Some(Self {
                rate: direct,
                distortion: 1.0,
            });
        }
        // Measure each variable from where the constants would bring it to rest.
        let rows = field.rows();
        let is_constant = |j: usize| rows[j].is_empty();
        let moving = |row: &Entries| row.iter().filter(|x| !is_constant(x.0)).copied().collect();
        let mut sheared: Vec<Entries> = rows.iter().map(moving).collect();
        if gershgorin(&sheared) > rate {
            return None;
        }
        let (n, a) = (rows.len(), field.dense());
        let constants: Vec<_> = (0..n).filter(|&j| is_constant(j)).collect();
        let entry = |i, j| {
            if is_constant(j) {
                0.0
            } else {
                -a.mid()[(i, j)]
            }
        };
        let system = Matrix::from_fn(n, n, |i, j| entry(i, j) + f64::from(i == j) * 1e-4 * rate);
        let drive = Matrix::from_fn(n, constants.len(), |i, k| a.mid()[(i, constants[k])]);
        let rest = Lu::new(&system)?.solve(&drive);
        for (i, row) in sheared
            .iter_mut()
            .enumerate()
            .filter(|(i, _)| !is_constant(*i))
        {
            let residual = |(k, &constant): (usize, &usize)| {
                let terms = row.iter().map(|&(j, x)| x * Interval::point(rest[(j, k)]));
                (constant, terms.fold(a.get(i, constant), |sum, x| sum + x))
            };
            let residuals: Entries = constants.iter().enumerate().map(residual).collect();
            row.extend(residuals);
        }
        // The shear and its inverse each stretch by at most one more than the norm of `rest`.
        let stretch = above(1.0 + length(rest.entries()), 1);
        let growth = Self {
            rate: gershgorin(&sheared),
            distortion: above(stretch * stretch, 1),
        };
        (growth.rate <= rate && growth.distortion < 30.0).then_some(growth)
    }

    /// A bound of this positive rate from Lyapunov's equation, given `A` and its transpose.
    pub(crate) fn quadratic(
        [field, adjoint]: [&Sparse; 2],
        rate: f64,
        budget: &Budget,
    ) -> Result<Option<(Self, Metric)>, Stop> {
        let (n, mut shifted) = (field.rows().len(), field.dense().mid().clone());
        // Asking fast motions to fall fast keeps the norm of a stiff system nearly round.
        let mut fall = adjoint.times(&shifted, 1.0 / field.norm);
        for i in 0..n {
            shifted[(i, i)] -= rate;
            fall[(i, i)] += rate;
        }
        let Some(p) = lyapunov(&shifted, &fall, budget)? else {
            return Ok(None);
        };
        drop((shifted, fall));
        let half_of_fall = IntervalMatrix::point(p.clone())
            .scaled(Interval::point(rate))
            .minus(&adjoint.enclose_times(&p));
        budget.check()?;
        if !half_of_fall.is_positive_definite() {
            return Ok(None);
        }
        drop(half_of_fall);
        budget.check()?;
        Ok(Metric::new(p).map(|metric| {
            let distortion = metric.distortion();
            (Self { rate, distortion }, metric)
        }))
    }

    /// A bound of negative rate for `z ← M z`, where a step takes one unit of time and `M` is
    /// within `error` of `map` in the spectral norm.
    pub(crate) fn contracting(
        map: &Matrix,
        error: f64,
        budget: &Budget,
    ) -> Result<Option<Self>, Stop> {
        let with = |factor: f64, distortion| Self {
            rate: Interval::point(factor).ln().hi(),
            distortion,
        };
        let norm = above(spectral(map) + error, 1);
        if norm < 0.7 {
            return Ok(Some(with(norm, 1.0)));
        }
        let (mut power, mut steps) = (map.clone(), 1.0);
        while power.norm() > 1e-9 {
            if steps > 1e9 || power.norm() > 1e30 {
                return Ok(None);
            }
            budget.check()?;
            (power, steps) = (power.times(&power), 2.0 * steps);
        }
        let decay = Interval::point(power.norm().max(1e-40)).ln().mid() / steps;
        let factor = Interval::point(0.7 * decay).exp().mid().max(0.5);
        let identity = Matrix::identity(map.rows());
        let Some(p) = discrete_lyapunov(&map.scaled(1.0 / factor), &identity, budget)? else {
            return Ok(None);
        };
        let (map, form) = (
            IntervalMatrix::point(map.clone()).widened(error),
            IntervalMatrix::point(p),
        );
        let after = map.transposed().times(&form.times(&map));
        let fall = form.scaled(Interval::point(factor).square()).minus(&after);
        let metric = fall
            .is_positive_definite()
            .then(|| Metric::new(form.mid().clone()));
        Ok(metric
            .flatten()
            .map(|x| with(factor, x.distortion()))
            .filter(|x| x.rate < 0.0))
    }
}

impl Metric {
    /// The norm of a symmetric matrix, if that is proved positive definite.
    fn new(form: Matrix) -> Option<Self> {
        let (estimate, mut excess) = (
            least_eigenvalue(&form)?,
            IntervalMatrix::point(form.clone()),
        );
        let greatest = excess.norm();
        let is_below = |&least: &f64| {
            let entry = |i| Interval::point(form[(i, i)]) - Interval::point(least);
            (0..form.rows()).for_each(|i| excess.set(i, i, entry(i)));
            least > 1e-100 && (greatest / least).is_finite() && excess.is_positive_definite()
        };
        let least = [0.7 * estimate, 0.01 * estimate]
            .into_iter()
            .find(is_below)?;
        Some(Self {
            form,
            least,
            greatest,
        })
    }

    fn distortion(&self) -> f64 {
        above((self.greatest / self.least).sqrt(), 2)
    }

    /// At least the norm of a vector.
    pub(crate) fn of(&self, vector: &[f64]) -> f64 {
        let square = dot(&self.form.apply(vector), vector).abs();
        let error = rounding(2 * vector.len() + 2) * self.greatest * length(vector).powi(2);
        above((above(square + error, 4) / self.least).sqrt(), 2)
    }
}

/// At least zero and the largest eigenvalue of the symmetric part.
fn gershgorin(rows: &[Entries]) -> f64 {
    let mut columns = vec![Entries::new(); rows.len()];
    for (i, row) in rows.iter().enumerate() {
        row.iter().for_each(|&(j, x)| columns[j].push((i, x)));
    }
    let (mut pairs, mut top) = (vec![Interval::ZERO; rows.len()], 0.0_f64);
    for (i, (row, column)) in rows.iter().zip(&columns).enumerate() {
        let entries = || row.iter().chain(column);
        entries().for_each(|&(j, x)| pairs[j] = pairs[j] + x);
        let twice = entries().fold(Interval::ZERO, |sum, &(j, _)| {
            let pair = std::mem::replace(&mut pairs[j], Interval::ZERO);
            sum + if j == i { pair } else { pair.abs() }
        });
        if !twice.is_bounded() {
            return f64::INFINITY;
        }
        top = top.max((twice * Interval::point(0.5)).hi());
    }
    top
}
