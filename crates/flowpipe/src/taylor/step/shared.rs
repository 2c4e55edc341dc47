//! Errors that several rates have in common.
//!
//! What a term takes from one variable it often gives to another. In a box of errors it could be
//! lost to both, and the sum of the two would drift. But the rest of a term is one function of time
//! within an interval, so it can enter all its rates as a single disturbance.

use ode_enclosure::Interval;

use super::{Start, Stepper, Tube};
use crate::linalg::{Matrix, above, dot_abs, rounding};
use crate::taylor::sets::{sum_abs, within};

/// All that drives `r` apart from `η`, as `inputs · u + d` with `|u| ≤ 1` and `d` in `rests`.
pub(super) struct Forcing {
    pub(super) inputs: Matrix,
    /// How far the end of `r` can be from where the mean of `u` takes it.
    pub(super) wobble: Vec<f64>,
    pub(super) rests: Vec<Interval>,
}

impl Stepper {
    /// The nodes of the shared terms whose rests are above the tolerance, and `inputs` with a
    /// column of factors for each.
    pub(super) fn sizeable_terms(
        &self,
        start: &Start<'_>,
        inputs: &Matrix,
        h: f64,
    ) -> (Vec<usize>, Matrix) {
        let terms = self.field.shared().filter(|(term, rest)| {
            term.factors.iter().any(|&(i, factor)| {
                h * factor.abs() * rest.radius() > 10.0 * self.precision.tolerance * start.sizes[i]
            })
        });
        let terms: Vec<_> = terms.map(|term| term.0).take(4 * inputs.rows()).collect();
        let mut columns = widened(inputs, terms.len());
        for (j, term) in (inputs.cols()..).zip(&terms) {
            (term.factors.iter()).for_each(|&(i, factor)| columns[(i, j)] = factor);
        }
        (terms.iter().map(|term| term.node).collect(), columns)
    }

    /// Takes those shared terms out of the box of a tube that gain by it.
    pub(super) fn forcing(&mut self, start: &Start<'_>, tube: &Tube) -> Forcing {
        let (n, first, wobble) = (
            tube.inputs.rows(),
            tube.inputs.cols(),
            &tube.response.wobble,
        );
        let relative =
            |x: &dyn Fn(usize) -> f64| (0..n).map(|i| x(i) / start.sizes[i]).sum::<f64>();
        let terms = self.field.shared();
        let terms = terms.filter(|(term, _)| tube.shared.contains(&term.node));
        // In a stiff step the wobble, which is a box too, can be as large as what it saves.
        let gains = terms.zip(first..).filter(|&((term, rest), j)| {
            let mut sizes = vec![0.0; n];
            (term.factors.iter()).for_each(|&(i, factor)| sizes[i] = factor.abs());
            let boxed = tube.response.reach(&sizes);
            rest.is_bounded() && relative(&|i| wobble[(i, j)]) < 0.7 * relative(&|i| boxed[i])
        });
        let gains: Vec<_> = gains.collect();
        let nodes: Vec<_> = gains.iter().map(|((term, _), _)| term.node).collect();

        let (mut inputs, mut rests) = (widened(&tube.inputs, gains.len()), tube.forcing.clone());
        let mut weights = vec![0.0; wobble.cols()];
        weights[..first].fill(1.0);
        let mut middles = vec![None; n];
        for (column, &((term, rest), j)) in (first..).zip(&gains) {
            weights[j] = rest.radius();
            for &(i, factor) in &term.factors {
                inputs[(i, column)] = factor * rest.radius();
                let sum = middles[i].get_or_insert(Interval::ZERO);
                *sum = *sum + Interval::point(factor) * Interval::point(rest.mid());
            }
        }
        for (i, middle) in middles.into_iter().enumerate() {
            if let Some(middle) = middle {
                let loss = above(rounding(1) * sum_abs(inputs.row(i)), inputs.cols());
                let own = self.field.rest_without(i, &nodes) + tube.defect.rests[i];
                rests[i] = own + middle + within(loss);
            }
        }
        self.work += tube.shared.len() * (150 + n * (n + 40));
        let wobble = (0..n).map(|i| above(dot_abs(wobble.row(i), &weights), weights.len()));
        Forcing {
            inputs,
            wobble: wobble.collect(),
            rests,
        }
    }
}

/// A matrix with so many more columns of zeros.
fn widened(matrix: &Matrix, more: usize) -> Matrix {
    Matrix::from_fn(matrix.rows(), matrix.cols() + more, |i, j| {
        matrix.row(i).get(j).copied().unwrap_or(0.0)
    })
}
