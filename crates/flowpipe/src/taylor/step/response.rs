//! How a linear system answers a bounded input during one step, however stiff it is.

use ode_enclosure::Interval;

use crate::linalg::{IntervalMatrix, Matrix, above, rounding};
use crate::taylor::sets::{scales, sum_abs, within};

/// For every `k`, at least the integral over `[0, 1]` of how far `s^k` is from its mean.
const WOBBLE: f64 = 0.26;

/// Bounds for `r' = A r + B w + d` with `r(0) = 0`, over a step of length `h`.
pub(super) struct Response {
    /// `Ψ`, the integral of `exp(A s)`.
    pub(super) mean: IntervalMatrix,
    /// At least the integral of `|exp(A s)|`.
    gain: Matrix,
    /// At least the integral of `|exp(A s) B - Ψ B / h|`.
    pub(super) wobble: Matrix,
    pub(super) cost: usize,
}

impl Response {
    /// `sizes` are the rough sizes of the variables, relative to which the series of the
    /// exponential is cut at the error `accuracy`. It is `None` if `A h` is far too large.
    pub(super) fn new(
        a: &Matrix,
        b: &Matrix,
        h: f64,
        sizes: &[f64],
        accuracy: f64,
    ) -> Option<Self> {
        let n = a.rows();
        let scales = scales(&balanced(a, h, sizes));
        let balanced = Matrix::from_fn(n, n, |i, j| a[(i, j)] * (scales[j] / scales[i]));
        let b = Matrix::from_fn(n, b.cols(), |i, j| b[(i, j)] / scales[i]);
        let (mut short, mut halvings) = (h, 0);
        let speed = above(balanced.norm(), n);
        while speed * short > 0.25 && halvings < 60 {
            (short, halvings) = (0.5 * short, halvings + 1);
        }
        if !(halvings < 60 && b.is_finite() && short > 1e-100) {
            return None;
        }

        // The series over the short time. Its terms fall by more than half each, so twice the
        // first that is left out bounds the tail. Each power of `x` is off by some roundings.
        let (x, norm) = (balanced.scaled(short), above(speed * short, 1));
        let accuracy = accuracy * 0.25f64.powi(halvings);
        let (mut term, mut next, mut degree) = (x.clone(), 0.5 * norm * norm, 1);
        let mut flow = Matrix::identity(n).plus(&x);
        let mut mean = Matrix::identity(n).plus(&x.scaled(0.5));
        let (mut moved, mut pushed) = (x.map(f64::abs), x.times(&b).map(f64::abs));
        while next > accuracy.max(1e-16) {
            degree += 1;
            term = x.times(&term).scaled(1.0 / degree as f64);
            next *= norm / (degree + 1) as f64;
            flow = flow.plus(&term);
            mean = mean.zip(&term, |sum, term| sum + term / (degree + 1) as f64);
            moved = moved.zip(&term, |sum, term| sum + term.abs());
            pushed = pushed.zip(&term.times(&b), |sum, term| sum + term.abs());
        }
        // A zero row of `A` has zero rows in all its powers.
        let error = above(
            2.0 * next + 2.0 * rounding(2 * n + 2 * degree + 8),
            2 * degree,
        );
        let errors: Vec<_> = (0..n)
            .map(|i| if sum_abs(a.row(i)) == 0.0 { 0.0 } else { error })
            .collect();
        let radius = Matrix::from_fn(n, n, |i, _| errors[i]);
        let scaled = |x: f64| above(short * x, degree + 4);
        let mut gain = Matrix::from_fn(n, n, |i, j| {
            scaled(mean[(i, j)].abs() + WOBBLE * moved[(i, j)] + 2.0 * errors[i])
        });
        let inputs = b.transposed();
        let mut wobble = Matrix::from_fn(n, b.cols(), |i, j| {
            scaled(WOBBLE * pushed[(i, j)] + errors[i] * above(sum_abs(inputs.row(j)), n))
        });
        let mut mean = IntervalMatrix::new(mean, radius.clone()).scaled(Interval::point(short));
        let mut flow = IntervalMatrix::new(flow, radius);

        // The second half of twice the time is the first half, times the flow.
        let b = IntervalMatrix::point(b);
        for _ in 0..halvings {
            let (size, later) = (flow.magnitude(), flow.times(&mean));
            let doubled =
                |m: &Matrix| m.zip(&size.times(m), |first, second| above(first + second, n + 1));
            gain = doubled(&gain);
            if b.cols() > 0 {
                let change = mean.minus(&later).times(&b).magnitude();
                wobble = doubled(&wobble).zip(&change, |sum, change| above(sum + change, 1));
            }
            (mean, flow) = (mean.plus(&later), flow.times(&flow));
        }
        let plain = |m: &Matrix| Matrix::from_fn(n, n, |i, j| m[(i, j)] * (scales[i] / scales[j]));
        let padded = |x| above(x, 0);
        Some(Self {
            mean: IntervalMatrix::new(plain(mean.mid()), plain(mean.radius()).map(padded)),
            gain: plain(&gain).map(padded),
            wobble: Matrix::from_fn(n, b.cols(), |i, j| padded(wobble[(i, j)] * scales[i])),
            cost: 1500
                + (degree + 6 * halvings as usize) * (300 + n * (n + b.cols() / 2) * (n + 30) / 8),
        })
    }

    /// A bound on `|r|` throughout the step, if `|B w + d|` is at most `forcing`.
    pub(super) fn reach(&self, forcing: &[f64]) -> Vec<f64> {
        let row = |i| {
            self.gain
                .row(i)
                .iter()
                .zip(forcing)
                .map(|(g, f)| g * f)
                .sum()
        };
        (0..forcing.len())
            .map(|i| above(row(i), forcing.len()))
            .collect()
    }

    /// Where `r` is at the end, if `B w` is zero and `d` stays in a box.
    pub(super) fn end(&self, forcing: &[Interval]) -> Vec<Interval> {
        let middles: Vec<_> = forcing.iter().map(|d| Interval::point(d.mid())).collect();
        let radii: Vec<_> = forcing.iter().map(|d| d.radius()).collect();
        let ends = self
            .mean
            .apply(&middles)
            .into_iter()
            .zip(self.reach(&radii));
        ends.map(|(middle, radius)| middle + within(radius))
            .collect()
    }
}

/// Units for the variables in which `A` has a small norm: a few steps of the power method.
fn balanced(a: &Matrix, h: f64, sizes: &[f64]) -> Vec<f64> {
    let a = a.map(|x| h * x.abs());
    let (mut units, mut best) = (sizes.to_vec(), (f64::INFINITY, sizes.to_vec()));
    for _ in 0..6 {
        let image = a.apply(&units);
        let norm = (image.iter().zip(&units)).fold(0.0, |most, (y, x)| f64::max(most, y / x));
        if norm < 0.7 * best.0 {
            best = (norm, units.clone());
        }
        if norm <= 0.25 {
            break;
        }
        for (i, unit) in units.iter_mut().enumerate() {
            let own = a[(i, i)];
            *unit = unit.max(4.0 * (image[i] - own * *unit) / (1.0 + 4.0 * own));
        }
    }
    best.1
}
