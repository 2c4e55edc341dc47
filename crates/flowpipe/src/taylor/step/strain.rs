//! Measures the errors of a step. Nothing here bears on soundness.

use super::pace::Strain;
use super::{Start, Stepper, Tube};
use crate::taylor::sets::sum_abs;

impl Stepper {
    /// How the errors of a step compare with what is allowed.
    pub(super) fn strain(&self, start: &Start<'_>, tube: &Tube, is_implicit: bool) -> Strain {
        let (n, precision, errors) = (start.set.size(), &self.precision, start.set.errors.radii());
        let radii: Vec<_> = tube.forcing.iter().map(|d| d.radius()).collect();
        let pushes: Vec<_> = (0..n).map(|i| sum_abs(tube.inputs.row(i))).collect();
        let [total, floor, push] = [&radii, &start.floor, &pushes].map(|x| tube.response.reach(x));
        let moving = || (0..n).filter(|&i| !self.discrete[i]);
        let most = |ratio: &dyn Fn(usize) -> f64| moving().map(ratio).fold(0.0, f64::max);
        // Errors may grow by this share in a step. Stiff steps are few, and their errors of first order.
        let growth = precision.slack * if is_implicit { 0.5 } else { 0.02 };
        let allowed = |i: usize| {
            let tolerance =
                precision.tolerance * start.sizes[i] + 1e-15 * start.bounds[i].magnitude();
            // Under a disturbance the errors are the set, and a loose rest feeds on itself.
            let share = if push[i] > 0.1 * floor[i] {
                5.0 * precision.slack
            } else {
                1.0
            };
            tolerance + share * floor[i] + growth * errors[i] + precision.slack * push[i]
        };
        let width = |i: usize| start.bounds[i].radius() + 0.02 * self.extents[i];
        let pushed = most(&|i| push[i] / width(i));
        let wobble =
            most(&|i| sum_abs(&tube.response.wobble.row(i)[..tube.inputs.cols()]) / width(i));
        // At a switch the rest does not shrink with the step, so the step must be short.
        let size = most(&|i| (start.bounds[i].radius() + push[i]) / self.extents[i]);
        let switch = most(&|i| floor[i] / self.extents[i]) / (0.1 * size + precision.tolerance);
        let has_grown = |i: usize| {
            let own = sum_abs(start.set.polynomials.row(i));
            errors[i] > 1.5 * self.extents[i].max(own) && floor[i] > push[i].max(1e-3 * errors[i])
        };
        Strain {
            truncation: most(&|i| (total[i] - floor[i]) / allowed(i)),
            first_order: (wobble / (precision.slack * pushed + precision.tolerance))
                .max(pushed / (3.0 * precision.slack))
                .max(switch),
            is_diverging: moving().any(has_grown),
        }
    }
}
