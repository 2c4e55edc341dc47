//! One step as an affine map with an error term.
//!
//! A run is compared with the *nominal* run from the same point, whose parameters (the
//! disturbances and the gaps of [`super::relax`]) stay in the middle of their ranges. The nominal run is
//! enclosed by a Taylor polynomial in mean-value form with a Lagrange remainder, and the difference
//! by the variation of constants. Where that fails or is worse, the step times the velocities does.

use multiversion::multiversion;

use super::Flow;
use super::smoothing::Smoothing;
use super::tube::{self, Tube};
use super::zonotope::{AffineMap, Floats, Zonotope};
use crate::interval::{max, select};
use crate::lanes::lanes;
use crate::{Interval, Lanes};

/// What a step starts from.
pub(super) struct Start<'a, const L: usize> {
    /// A box around the runs and the centre, for the state and the held values.
    pub(super) bounds: &'a [Lanes<L>],
    pub(super) set: &'a Zonotope<L>,
    /// How far the box reaches from the centre.
    pub(super) reach: &'a [Floats<L>],
    pub(super) disturbances: &'a [Lanes<L>],
    pub(super) step: &'a Lanes<L>,
    pub(super) scale: &'a [Floats<L>],
    pub(super) active: &'a [bool; L],
}

/// The map of one step, with the scratch space to find it.
#[derive(Debug)]
pub(super) struct Linearization<'f, const L: usize> {
    pub(super) map: AffineMap<L>,
    /// The part of the error that shrinks faster than the step does.
    pub(super) truncation: Vec<Floats<L>>,
    /// All the error that the step adds.
    pub(super) error: Vec<Floats<L>>,
    smoothing: Smoothing<'f, L>,
    taylor: Vec<Lanes<L>>,
    slopes: Vec<Lanes<L>>,
    /// Positive weights `s` with `step · |J| s ≤ θ s`, and `θ / (1 - θ)`.
    weights: Vec<Floats<L>>,
    growth: Floats<L>,
    vector: Vec<Lanes<L>>,
    product: Vec<Lanes<L>>,
}

impl<'f, const L: usize> Linearization<'f, L> {
    pub(super) fn new(flow: &'f Flow) -> Self {
        let n = flow.state;
        Self {
            map: AffineMap::new(0..n, flow.carried(), flow.disturbances),
            truncation: vec![[0.0; L]; n],
            error: vec![[0.0; L]; n],
            smoothing: Smoothing::new(flow),
            taylor: flow.taylor.registers(Lanes::splat),
            slopes: flow.slopes.registers(Lanes::splat),
            weights: vec![[0.0; L]; n],
            growth: [0.0; L],
            vector: vec![Lanes::ZERO; n],
            product: vec![Lanes::ZERO; n],
        }
    }

    /// Works out [`Self::map`] for the step that `tube` was found for.
    pub(super) fn update(&mut self, flow: &Flow, start: &Start<'_, L>, tube: &Tube<'_, L>) {
        let gapped = self.smoothing.update(flow, start, tube);
        taylor_step(self, flow, start);
        if gapped.contains(&true) || flow.disturbances > 0 {
            evaluate_slopes(self, flow, start);
            add_disturbances(self, flow, start);
        }
        if gapped.contains(&true) {
            add_gaps(self, flow, start, &gapped);
        }
        bounded_step(self, start, tube);
    }

    /// Row `i` of column `j` of [`Flow::slopes_tape`].
    #[inline(always)]
    fn slope(&self, flow: &Flow, i: usize, j: usize) -> Lanes<L> {
        *flow.slopes.output_ref(&self.slopes, j * flow.state + i)
    }

    /// Sets `product` to `J · vector`.
    #[inline(always)]
    fn multiply(&mut self, flow: &Flow) {
        for i in 0..flow.state {
            let mut sum = self.slope(flow, i, 0) * self.vector[0];
            for j in 1..flow.state {
                sum = sum + self.slope(flow, i, j) * self.vector[j];
            }
            self.product[i] = sum;
        }
    }
}

/// The nominal value of a parameter, and how far from it the parameter may be.
#[inline(always)]
fn nominal<const L: usize>(range: &Lanes<L>) -> (Lanes<L>, Lanes<L>) {
    let mid = lanes!(|l| Interval::point(range.get(l).mid()));
    (mid, lanes!(|l| Interval::point(range.get(l).radius())))
}

#[inline(always)]
pub(super) fn points<const L: usize>(values: &Floats<L>) -> Lanes<L> {
    lanes!(|l| Interval::point(values[l]))
}

/// Fills the inputs that the Taylor tape and the tape of slopes have in common, and counts them.
#[inline(always)]
fn load<const L: usize>(
    registers: &mut [Lanes<L>],
    bounds: &[Lanes<L>],
    parameters: &[Lanes<L>],
) -> usize {
    registers[..bounds.len()].copy_from_slice(bounds);
    for (register, range) in registers[bounds.len()..].iter_mut().zip(parameters) {
        *register = nominal(range).0;
    }
    bounds.len() + parameters.len()
}

#[inline(always)]
fn with_identity<const L: usize>(entry: Lanes<L>, on_diagonal: bool) -> Lanes<L> {
    if on_diagonal {
        entry + Lanes::splat(Interval::ONE)
    } else {
        entry
    }
}

/// With `T` the Taylor polynomial, a nominal run from `x` ends in
/// `T(centre) + slopes(box) (x - centre) + remainder(tube)`.
#[multiversion(targets("x86_64+avx+avx2"))]
fn taylor_step<const L: usize>(this: &mut Linearization<'_, L>, flow: &Flow, start: &Start<'_, L>) {
    let (n, carried) = (flow.state, flow.carried());
    let loaded = load(&mut this.taylor, start.bounds, &this.smoothing.parameters);
    for (register, centre) in this.taylor[loaded..].iter_mut().zip(&start.set.centre) {
        *register = points(centre);
    }
    this.taylor[loaded + carried..][..n].copy_from_slice(&this.smoothing.around);
    this.taylor[loaded + carried + n] = *start.step;
    flow.taylor.enclose(&mut this.taylor);
    for i in 0..n {
        let motion = flow.taylor.output(&this.taylor, i);
        let remainder = flow.taylor.output(&this.taylor, n + i);
        this.map.at_centre[i] = points(&start.set.centre[i]) + (motion + remainder);
        for l in 0..L {
            this.truncation[i][l] = remainder.get(l).radius();
        }
        for j in 0..carried {
            let entry = flow.taylor.output(&this.taylor, (j + 2) * n + i);
            this.map.matrix[i * carried + j] = with_identity(entry, i == j);
        }
    }
    // The remainder is bounded only if the field is smooth, and every row relies on that.
    let smooth = tube::all_bounded(&this.map.at_centre, start.active);
    let enclosed = tube::all_bounded(&this.smoothing.around, start.active);
    if smooth.contains(&false) || enclosed.contains(&false) {
        for end in &mut this.map.at_centre {
            *end = lanes!(|l| select(smooth[l] & enclosed[l], end.get(l), Interval::ANYTHING));
        }
    }
}

/// Encloses the Jacobian `J` on the tube, and bounds how much it can stretch a vector.
#[multiversion(targets("x86_64+avx+avx2"))]
fn evaluate_slopes<const L: usize>(
    this: &mut Linearization<'_, L>,
    flow: &Flow,
    start: &Start<'_, L>,
) {
    let n = flow.state;
    let inputs = load(&mut this.slopes, start.bounds, &this.smoothing.parameters);
    this.slopes[..n].copy_from_slice(&this.smoothing.around);
    for (at, range) in (flow.carried()..).zip(&this.smoothing.parameters) {
        this.slopes[2 * inputs + at] = *range - this.slopes[at];
        this.slopes[inputs + at] = *range;
    }
    flow.slopes.enclose(&mut this.slopes);

    // A plain norm would be useless for variables of very different sizes. Any positive
    // weights are sound; a few rounds of power iteration make them good.
    const ROUNDS: usize = 3;
    let margin = 1.0 + (n + 8) as f64 * f64::EPSILON;
    this.weights.copy_from_slice(start.scale);
    let mut theta = Lanes::<L>::ZERO;
    for round in 0..ROUNDS {
        for i in 0..n {
            let mut stretched = [0.0; L];
            for j in 0..n {
                let slope = this.slope(flow, i, j);
                for l in 0..L {
                    stretched[l] += slope.get(l).magnitude() * this.weights[j][l];
                }
            }
            for l in 0..L {
                stretched[l] =
                    (stretched[l] + crate::interval::TINY) * start.step.get(l).hi * margin;
            }
            if round + 1 < ROUNDS {
                for l in 0..L {
                    this.weights[i][l] = start.scale[i][l] + 2.0 * stretched[l];
                }
            } else {
                theta = lanes!(|l| theta
                    .get(l)
                    .max(Interval::point(stretched[l] / this.weights[i][l])));
            }
        }
    }
    for l in 0..L {
        let theta = theta.get(l).magnitude();
        this.growth[l] = if theta < 0.99 {
            theta / (1.0 - theta) * (1.0 + 1e-12)
        } else {
            f64::NAN
        };
    }
}

/// Sets `product` to `J · V`, where `V` encloses each solution of `v' = J(t) v` that starts in
/// `b`, column `column` of the slopes. They obey `|v - b| ≤ θ |v|` in the weighted norm.
#[multiversion(targets("x86_64+avx+avx2"))]
fn bend<const L: usize>(
    this: &mut Linearization<'_, L>,
    flow: &Flow,
    step: &Lanes<L>,
    column: usize,
) {
    let n = flow.state;
    let mut norm = [0.0; L];
    for i in 0..n {
        let b = this.slope(flow, i, column);
        for l in 0..L {
            let size = b.get(l).magnitude() / this.weights[i][l];
            norm[l] = max(norm[l], size) + (norm[l] + size) * 0.0;
        }
    }
    for i in 0..n {
        let drift = lanes!(|l| {
            let most = norm[l] * this.growth[l] * this.weights[i][l] + crate::interval::TINY;
            Interval::raw(-most, most)
        });
        this.vector[i] = this.slope(flow, i, column) + drift;
    }
    this.multiply(flow);
    let during = lanes!(|l| Interval::raw(0.0, step.get(l).hi));
    for i in 0..n {
        this.vector[i] = this.slope(flow, i, column) + during * this.product[i];
    }
    this.multiply(flow);
}

/// A run differs from its nominal run by `∫ (B + (h - s) C) δ(s) ds`, where `δ` is how far
/// the disturbance is from nominal, `B` its column of the Jacobian and `C` comes from [`bend`].
/// Writing `h - s` as `h/2 + (h/2 - s)` leaves one generator for the mean of `δ`, and a rest
/// of `h²/4 · |C| · |δ|` however `δ` switches.
#[multiversion(targets("x86_64+avx+avx2"))]
fn add_disturbances<const L: usize>(
    this: &mut Linearization<'_, L>,
    flow: &Flow,
    start: &Start<'_, L>,
) {
    let (n, step) = (flow.state, *start.step);
    let half = step * Lanes::splat(Interval::point(0.5));
    for (k, range) in start.disturbances.iter().enumerate() {
        let spread = nominal(range).1;
        bend(this, flow, start.step, n + k);
        for i in 0..n {
            let push = step * (this.slope(flow, i, n + k) + half * this.product[i]) * spread;
            let rest = half * half * this.product[i] * spread;
            let unpushed = lanes!(|l| {
                let error = crate::interval::up(push.get(l).radius() + rest.get(l).magnitude());
                Interval::raw(-error, error)
            });
            this.map.at_centre[i] = this.map.at_centre[i] + unpushed;
            for l in 0..L {
                this.map.pushes[k * n + i][l] = push.get(l).mid();
                this.truncation[i][l] += 0.5 * rest.get(l).magnitude();
            }
        }
    }
}

/// The same bound for the gaps, with `δ` already in their column. They get no generator.
#[multiversion(targets("x86_64+avx+avx2"))]
fn add_gaps<const L: usize>(
    this: &mut Linearization<'_, L>,
    flow: &Flow,
    start: &Start<'_, L>,
    gapped: &[bool; L],
) {
    let (step, column) = (*start.step, flow.state + flow.disturbances);
    let half = step * Lanes::splat(Interval::point(0.5));
    bend(this, flow, start.step, column);

    for i in 0..flow.state {
        let effect = step * (this.slope(flow, i, column) + half * this.product[i]);
        let end = this.map.at_centre[i] + effect;
        this.map.at_centre[i] =
            lanes!(|l| select(gapped[l], end.get(l), this.map.at_centre[i].get(l)));
        for l in 0..L {
            // A shorter step has a shorter tube, and so somewhat narrower gaps.
            this.truncation[i][l] += if gapped[l] {
                0.05 * effect.get(l).radius()
            } else {
                0.0
            };
        }
    }
}

/// Replaces each row that is worse than `x + step · f(tube)`, which always holds.
#[multiversion(targets("x86_64+avx+avx2"))]
fn bounded_step<const L: usize>(
    this: &mut Linearization<'_, L>,
    start: &Start<'_, L>,
    tube: &Tube<'_, L>,
) {
    let (n, carried) = (tube.rates.len(), start.bounds.len());
    for i in 0..n {
        let plain = points(&start.set.centre[i]) + *start.step * tube.rates[i];
        let error = this.map.error(i, start.reach);
        let mut keep = [true; L];
        for l in 0..L {
            // Ties go to the linear row, also when both errors are mere rounding.
            let alternative = plain.get(l).radius();
            let rounding = 1e-14 * (plain.get(l).magnitude() + start.reach[i][l]);
            keep[l] = (error[l] <= alternative + rounding) & !tube.clipped[l];
            this.error[i][l] = if keep[l] { error[l] } else { alternative };
            // Without derivatives, the error is of first order in the step.
            let first_order = if error[l] < f64::INFINITY {
                alternative
            } else {
                0.0
            };
            this.truncation[i][l] = if keep[l] {
                this.truncation[i][l]
            } else {
                crate::interval::min(this.truncation[i][l], first_order)
            };
        }
        if (0..L).all(|l| keep[l] | !start.active[l]) {
            continue;
        }
        this.map.at_centre[i] =
            lanes!(|l| select(keep[l], this.map.at_centre[i].get(l), plain.get(l)));
        for j in 0..carried {
            let identity = if i == j {
                Interval::ONE
            } else {
                Interval::ZERO
            };
            let entry = &mut this.map.matrix[i * carried + j];
            *entry = lanes!(|l| select(keep[l], entry.get(l), identity));
        }
        for push in this.map.pushes.iter_mut().skip(i).step_by(n) {
            for l in 0..L {
                push[l] = if keep[l] { push[l] } else { 0.0 };
            }
        }
    }
}
