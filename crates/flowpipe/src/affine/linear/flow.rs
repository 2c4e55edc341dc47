//! The exponential of a matrix, applied to vectors with a bound on the error.

use ode_enclosure::Interval;
use work_budget::{Budget, Stop};

use super::growth::{Growth, Metric};
use super::norms::{length, power_of_two, spectral, spectral_of_square, total_length};
use super::set::Set;
use super::sparse::Sparse;
use crate::affine::halt::{Halt, TOO_WIDE};
use crate::linalg::{IntervalMatrix, Matrix, above, add_scaled, dot_abs, rounding};

/// After this many squarings, little is left of the precision.
pub(crate) const MAX_LEVEL: usize = 40;
/// Smaller entries of a power are dropped, so that the first powers of a sparse matrix are sparse.
const NEGLIGIBLE: f64 = 1e-30;

/// So few vectors are measured in the norm itself, if that is at least so distorted.
const FEW: usize = 8;
pub(crate) const DISTORTED: f64 = 16.0;

/// The system `z' = A z + B u`, with a growing table of `exp(A base 2^level)`.
pub(crate) struct Flow {
    pub(crate) field: Sparse,
    adjoint: Sparse,
    /// The columns of `B` as rows, the sum of their lengths, and that of their errors.
    pub(crate) inputs: Matrix,
    pub(crate) input_size: f64,
    pub(crate) input_error: f64,
    /// A power of two that is at most the inverse of the norm of `A`.
    pub(crate) base: f64,
    pub(crate) growth: Growth,
    /// Its norm, where that is worth knowing better than by the distortion.
    metric: Option<Metric>,
    /// At least the sum of the norms of the columns of `B`, without their errors.
    input_norm: f64,
    /// The time for which `growth` was chosen.
    span: f64,
    /// Its bounds are never reported, so the growth may be guessed.
    pub(crate) only_proposes: bool,
    /// How often it has been chosen.
    pub(crate) fittings: usize,
    powers: Vec<Power>,
    /// In about nanoseconds.
    pub(crate) work: u64,
}

struct Power {
    matrix: Matrix,
    norm: f64,
    /// At least the lengths of its rows, and those of its columns.
    lengths: [Vec<f64>; 2],
    /// The error that computing it from the power before has added.
    fresh_error: f64,
    /// The columns of its product with `B` as rows, if they are few. Otherwise their total length.
    images: Result<Matrix, f64>,
    /// At least the sum of the norms of the columns of the true product, without the errors of `B`.
    response: f64,
    /// Its whole error, as an operator in the norm of the growth.
    error: f64,
}

/// What the vectors are that a flow moves.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Side {
    /// Linear forms. Their errors are in the dual of the norm of the growth.
    Rows,
    /// States. Their errors, times the distortion, are in the norm of the growth.
    Columns,
}

/// Some vectors after a leap.
pub(crate) struct Leap {
    pub(crate) vectors: Matrix,
    /// The error of the power, as an operator in the norm of the growth.
    pub(crate) error: f64,
    /// For each vector, at least the length of the rounding of its product.
    pub(crate) roundings: Vec<f64>,
}

/// The motion of a vector during a step, as a polynomial in a time that runs from 0 to 1.
pub(crate) struct Expansion {
    /// One row for each power of the time.
    pub(crate) terms: Matrix,
    /// At least the sum of their lengths.
    pub(crate) size: f64,
    /// At least the integral of the length of the defect of the polynomial in the ODE.
    pub(crate) defect: f64,
}

impl Flow {
    /// The flow of `field`, where `inputs` has a row for each column of `B`.
    pub(crate) fn new(field: Sparse, inputs: &IntervalMatrix) -> Self {
        let adjoint = field.transposed();
        let norm = field.norm.max(adjoint.norm);
        let input_error = total_length(inputs.radius());
        Self {
            base: power_of_two((0.999 / norm).min(1e3)),
            growth: Growth {
                rate: norm,
                distortion: 1.0,
            },
            field,
            adjoint,
            inputs: inputs.mid().clone(),
            input_size: above(total_length(inputs.mid()) + input_error, 1),
            input_error,
            metric: None,
            input_norm: total_length(inputs.mid()),
            span: 0.0,
            only_proposes: false,
            fittings: 0,
            powers: Vec::new(),
            work: 0,
        }
    }

    pub(crate) fn size(&self) -> usize {
        self.field.rows().len()
    }

    pub(crate) fn bytes(&self) -> usize {
        let vectors = (self.size() + FEW) * (self.powers.len() + 1) + self.inputs.rows();
        8 * self.size() * vectors + 2 * self.field.bytes()
    }

    /// The time that the power of a level covers.
    pub(crate) fn duration(&self, level: usize) -> f64 {
        self.base * (1_u64 << level) as f64
    }

    /// Whether the bound on the growth is still good after this time.
    pub(crate) fn fits(&self, time: f64) -> bool {
        self.span > 0.0 && time <= 3.0 * self.span
    }

    /// Finds a bound on the growth that stays small for about `span`, unless the system itself
    /// grows. Errors that were measured in the old norm must first be taken as lengths.
    pub(crate) fn fit(&mut self, span: f64, budget: &Budget) -> Result<(), Halt> {
        let norm = self.field.norm.max(self.adjoint.norm);
        if !(norm * self.base <= 1.0 && self.input_size.is_finite()) {
            return Err(TOO_WIDE);
        }
        let n = self.size();
        budget.check_memory(self.bytes() + 2 * self.field.bytes() + 88 * n * n)?;
        (self.span, self.fittings) = (span.max(self.base), self.fittings + 1);
        let mut rate = 2.0 / self.span;
        self.work += (20 * n * n + 50 * self.field.cost()) as u64;
        self.metric = None;
        self.growth = loop {
            if self.only_proposes {
                break Growth {
                    rate,
                    distortion: 1.0,
                };
            } else if let Some(growth) = Growth::plain(&self.field, rate) {
                break growth;
            }
            self.work += (2 * n * n * (n + 200) + 20_000) as u64;
            match Growth::quadratic([&self.field, &self.adjoint], rate, budget)? {
                Some((growth, metric)) => {
                    self.metric = (growth.distortion > DISTORTED).then_some(metric);
                    break growth;
                }
                None => {
                    rate = (1.5 * rate).max(1.05 * self.apparent_rate(budget)? + 2.0 / self.span)
                }
            }
        };
        self.input_norm = self.total_norm(&self.inputs);
        (0..self.powers.len()).for_each(|level| self.bound_error(level));
        Ok(())
    }

    /// At least the sum of the norms of some rows, in the norm of the growth.
    pub(crate) fn total_norm(&self, vectors: &Matrix) -> f64 {
        let rough = above(self.growth.distortion * total_length(vectors), 1);
        match self.metric.as_ref().filter(|_| vectors.rows() <= FEW) {
            Some(metric) => {
                let norms = (0..vectors.rows()).map(|i| metric.of(vectors.row(i)));
                above(norms.sum(), FEW).min(rough)
            }
            None => rough,
        }
    }

    /// At least the norm of any member of a set.
    pub(crate) fn radius(&self, set: &Set) -> f64 {
        let distortion = self.growth.distortion;
        let mut own = distortion * set.size();
        if let Some(metric) = &self.metric {
            own = own.min(metric.of(set.starts.row(0)) + distortion * set.spread());
        }
        above(own + distortion * set.ball + set.drift, 4)
    }

    /// An estimate of how fast the solutions really grow.
    fn apparent_rate(&mut self, budget: &Budget) -> Result<f64, Stop> {
        let mut level = 1;
        while self.power(level, budget)?.norm() < 1e30
            && level < MAX_LEVEL
            && self.duration(level) < self.span
        {
            level += 1;
        }
        let ratio = self.powers[level].norm / self.powers[level - 1].norm;
        Ok(Interval::point(ratio).ln().mid() / self.duration(level - 1))
    }

    /// At least the integral of `exp(-rate s) |exp(A s) b|` up to a time, in the norm of the growth
    /// and summed over the columns of `B`. The integrand never rises.
    pub(crate) fn reach(&self, time: f64) -> f64 {
        let (mut from, mut sum, mut speed) = (0.0, 0.0, self.input_norm);
        for (level, power) in self.powers.iter().enumerate() {
            let to = self.duration(level);
            if to >= time {
                break;
            }
            (from, sum) = (to, sum + speed * (to - from));
            speed = speed.min(power.response);
        }
        let error = self.growth.distortion * self.input_error * time;
        above(sum + speed * (time - from) + error, MAX_LEVEL + 8)
    }

    /// `exp(A duration(level))`, nearly.
    pub(crate) fn power(&mut self, level: usize, budget: &Budget) -> Result<&Matrix, Stop> {
        let n = self.size();
        while self.powers.len() <= level {
            budget.check_memory(self.bytes() + 24 * n * n)?;
            let (mut matrix, error) = match self.powers.last() {
                None => self.first_power(budget)?,
                Some(Power { matrix, norm, .. }) => {
                    // Zeros add no rounding.
                    let count = |i| matrix.row(i).iter().filter(|&&x| x != 0.0).count();
                    let terms = (0..n).map(count).max().unwrap_or(0);
                    self.work += (n * n * (terms + 120) / 20) as u64;
                    let size = spectral_of_square(matrix).min(norm * norm);
                    (matrix.times(matrix), rounding(terms) * size)
                }
            };
            matrix.prune(NEGLIGIBLE);
            let (norm, columns) = (spectral(&matrix), matrix.transposed());
            let images = self.inputs.times(&columns);
            self.powers.push(Power {
                lengths: [&matrix, &columns].map(|x| (0..n).map(|i| length(x.row(i))).collect()),
                matrix,
                norm,
                fresh_error: above(error + n as f64 * NEGLIGIBLE, 4),
                images: match images.rows() {
                    ..=FEW => Ok(images),
                    _ => Err(total_length(&images)),
                },
                response: f64::INFINITY,
                error: f64::INFINITY,
            });
            self.bound_error(self.powers.len() - 1);
        }
        Ok(&self.powers[level].matrix)
    }

    /// The error of a power that has been computed, as an operator in the norm of the growth.
    pub(crate) fn error(&self, level: usize) -> f64 {
        self.powers[level].error
    }

    /// Frees the powers from a level on.
    pub(crate) fn forget(&mut self, level: usize) {
        self.powers.truncate(level);
    }

    /// Taylor's series by Horner's rule. As `|A| base ≤ 1`, each partial sum has a norm below 3 and
    /// the errors of the rounds add up to less than 3 times that of one. The rest is below 1e-16.
    fn first_power(&mut self, budget: &Budget) -> Result<(Matrix, f64), Stop> {
        let n = self.size();
        let mut sum = Matrix::identity(n);
        for k in (1..=18).rev() {
            budget.check()?;
            sum = self.field.times(&sum, self.base / f64::from(k));
            (0..n).for_each(|i| sum[(i, i)] += 1.0);
        }
        self.work += (4 * n * self.field.cost()) as u64;
        let error = 9.0 * (self.field.error * self.base + f64::EPSILON) + 1e-16;
        Ok((sum, error))
    }

    fn bound_error(&mut self, level: usize) {
        let inherited = level.checked_sub(1).map_or(0.0, |before| {
            let error = self.powers[before].error;
            error * (2.0 * self.growth.over(self.duration(before)) + error)
        });
        let (power, distortion) = (&self.powers[level], self.growth.distortion);
        let error = above(inherited + distortion * power.fresh_error, 4);
        let images = match &power.images {
            Ok(images) => self.total_norm(images),
            Err(length) => distortion * length,
        };
        let rounded = distortion * rounding(self.size()) * power.norm * self.input_size;
        let power = &mut self.powers[level];
        power.error = error;
        power.response = above(images + rounded + error * self.input_norm, 6);
    }

    /// Moves each row of `vectors` by the power of a level.
    pub(crate) fn leap(
        &mut self,
        side: Side,
        vectors: &Matrix,
        level: usize,
        budget: &Budget,
    ) -> Result<Leap, Stop> {
        let (n, count) = (self.size(), vectors.rows());
        let power = self.power(level, budget)?;
        let moved = match side {
            Side::Rows => vectors.times(power),
            Side::Columns if count >= 8 => power.times(&vectors.transposed()).transposed(),
            Side::Columns => {
                let images = (0..count).flat_map(|i| power.apply(vectors.row(i)));
                Matrix::from_entries(count, n, images.collect())
            }
        };
        self.work += (n * n * (count + 2) / 12 + 100) as u64;
        let power = &self.powers[level];
        // Each is a bound on the length of the product of the absolute values.
        let lengths = &power.lengths[usize::from(side == Side::Columns)];
        let size = |vector| dot_abs(vector, lengths).min(power.norm * length(vector));
        let roundings = (0..count).map(|i| above(rounding(n) * size(vectors.row(i)), n + 2));
        Ok(Leap {
            vectors: moved,
            error: power.error,
            roundings: roundings.collect(),
        })
    }

    /// Taylor's polynomial of a vector over a time, with a defect of about `target` or of the
    /// rounding. It is `None` only if the time is above `base`, and too long for the vector.
    pub(crate) fn expand(
        &mut self,
        side: Side,
        vector: &[f64],
        time: f64,
        target: f64,
    ) -> Option<Expansion> {
        let matrix = if side == Side::Rows {
            &self.adjoint
        } else {
            &self.field
        };
        let n = vector.len();
        let (mut terms, mut last) = (Vec::with_capacity(8 * n), length(vector));
        terms.extend_from_slice(vector);
        let (mut size, mut noise, mut first) = (0.0, 0.0, f64::INFINITY);
        for degree in 0..24 {
            let factor = time / (degree + 1) as f64;
            terms.resize((degree + 2) * n, 0.0);
            let (known, next) = terms[degree * n..].split_at_mut(n);
            matrix.apply(known, factor, next);
            self.work += matrix.cost() as u64;
            (size, noise) = (size + last, noise + factor * matrix.error * last);
            last = length(next);
            if last <= target.max(noise) || degree == 23 && time <= self.base {
                terms.truncate((degree + 1) * n);
                return Some(Expansion {
                    terms: Matrix::from_entries(degree + 1, n, terms),
                    size: above(size, degree),
                    defect: above(noise + last, degree + 5),
                });
            }
            if degree == 0 {
                first = last;
            } else if time > self.base && last > 2.0 * first {
                break;
            }
        }
        None
    }
}

impl Expansion {
    /// Where the polynomial ends, and the rounding of that sum.
    pub(crate) fn end(&self) -> (Vec<f64>, f64) {
        let mut sum = vec![0.0; self.terms.cols()];
        (0..self.terms.rows())
            .rev()
            .for_each(|i| add_scaled(&mut sum, 1.0, self.terms.row(i)));
        (sum, above(rounding(self.terms.rows()) * self.size, 1))
    }
}
