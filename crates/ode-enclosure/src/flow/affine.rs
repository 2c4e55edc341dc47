//! One step as an affine map with an error term.
//!
//! A run is compared with the nominal run from the same point, whose disturbance is constant.
//! Three methods enclose the nominal run, and each lane takes the best that applies:
//!
//! | Field on the tube | Method |
//! | --- | --- |
//! | smooth | Taylor polynomial in mean-value form, with a Lagrange remainder |
//! | Lipschitz | second-order expansion with generalized derivatives |
//! | merely bounded | the step times the velocities |

use super::Flow;
use super::tube::{Tube, all_bounded};
use super::zonotope::{AffineMap, Floats};
use crate::interval::{max, select};
use crate::lanes::{lanes, simd};
use crate::{Interval, Lanes};

/// What a step starts from.
pub(super) struct Start<'a, const L: usize> {
    /// A box around the runs and the centre, for the state and the held values.
    pub(super) bounds: &'a [Lanes<L>],
    pub(super) centre: &'a [Floats<L>],
    /// How far the box reaches from the centre.
    pub(super) reach: &'a [Floats<L>],
    pub(super) disturbances: &'a [Lanes<L>],
    pub(super) step: &'a Lanes<L>,
    pub(super) scale: &'a [Floats<L>],
    pub(super) active: &'a [bool; L],
}

/// The map of one step, with the scratch space to find it.
#[derive(Debug)]
pub(super) struct Linearization<const L: usize> {
    pub(super) map: AffineMap<L>,
    /// The part of the error that shrinks faster than the step does.
    pub(super) truncation: Vec<Floats<L>>,
    /// All the error that the step adds.
    pub(super) error: Vec<Floats<L>>,
    taylor: Vec<Lanes<L>>,
    slopes: Vec<Lanes<L>>,
    /// Positive weights `s` with `step · |J| s ≤ θ s`, and `θ / (1 - θ)`.
    weights: Vec<Floats<L>>,
    growth: Floats<L>,
    vector: Vec<Lanes<L>>,
    product: Vec<Lanes<L>>,
}

impl<const L: usize> Linearization<L> {
    pub(super) fn new(flow: &Flow) -> Self {
        let n = flow.state;
        Self {
            map: AffineMap::new(0..n, flow.carried(), flow.disturbances),
            truncation: vec![[0.0; L]; n],
            error: vec![[0.0; L]; n],
            taylor: flow.taylor.registers(Lanes::splat),
            slopes: flow.slopes.registers(Lanes::splat),
            weights: vec![[0.0; L]; n],
            growth: [0.0; L],
            vector: vec![Lanes::ZERO; n],
            product: vec![Lanes::ZERO; n],
        }
    }

    /// Works out [`Self::map`] for the step that `tube` was found for.
    pub(super) fn update(&mut self, flow: &Flow, start: &Start<'_, L>, tube: &Tube<L>) {
        let smooth = taylor_step(self, flow, start, tube);
        if smooth.contains(&false) || flow.disturbances > 0 {
            evaluate_slopes(self, flow, start, tube);
        }
        if smooth.contains(&false) {
            lipschitz_step(self, flow, start, tube, &smooth);
        }
        if flow.disturbances > 0 {
            add_disturbances(self, flow, start);
        }
        bounded_step(self, start, tube);
    }

    /// Column `j` of the Jacobian on the tube, in row `i`.
    #[inline(always)]
    fn slope(&self, flow: &Flow, i: usize, j: usize) -> Lanes<L> {
        *flow
            .slopes
            .output_ref(&self.slopes, (j + 1) * flow.state + i)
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

/// The nominal value of a disturbance, and how far from it the disturbance may be.
///
/// Any constant inside the range will do. The range of a known constant is two floats around it.
#[inline(always)]
fn nominal<const L: usize>(range: &Lanes<L>) -> (Lanes<L>, Lanes<L>) {
    let mid = lanes!(|l| Interval::point(range.get(l).mid()));
    (mid, lanes!(|l| Interval::point(range.get(l).radius())))
}

#[inline(always)]
fn points<const L: usize>(values: &Floats<L>) -> Lanes<L> {
    lanes!(|l| Interval::point(values[l]))
}

/// Fills the inputs that the Taylor tape and the tape of slopes have in common.
#[inline(always)]
fn load<const L: usize>(registers: &mut [Lanes<L>], start: &Start<'_, L>) -> usize {
    let carried = start.bounds.len();
    let inputs = carried + start.disturbances.len();
    registers[..carried].copy_from_slice(start.bounds);
    for (k, range) in start.disturbances.iter().enumerate() {
        registers[carried + k] = nominal(range).0;
    }
    for (j, centre) in start.centre.iter().enumerate() {
        registers[inputs + j] = points(centre);
    }
    inputs + carried
}

#[inline(always)]
fn with_identity<const L: usize>(entry: Lanes<L>, on_diagonal: bool) -> Lanes<L> {
    if on_diagonal {
        entry + Lanes::splat(Interval::ONE)
    } else {
        entry
    }
}

simd! {
    /// With `T` the Taylor polynomial, a nominal run from `x` ends in
    /// `T(centre) + T'(box) (x - centre) + remainder(tube)`. Returns the lanes where that is
    /// bounded, which it is only if the field is smooth on the tube.
    fn taylor_step<const L: usize>(
        this: &mut Linearization<L>,
        flow: &Flow,
        start: &Start<'_, L>,
        tube: &Tube<L>,
    ) -> [bool; L] {
        let (n, carried) = (flow.state, flow.carried());
        let loaded = load(&mut this.taylor, start);
        this.taylor[loaded..loaded + n].copy_from_slice(&tube.bounds);
        this.taylor[loaded + n] = *start.step;
        flow.taylor.enclose_quickly(&mut this.taylor);
        for i in 0..n {
            let motion = flow.taylor.output(&this.taylor, i);
            let remainder = flow.taylor.output(&this.taylor, n + i);
            this.map.at_centre[i] = points(&start.centre[i]) + (motion + remainder);
            for l in 0..L {
                this.truncation[i][l] = remainder.get(l).radius();
            }
            for j in 0..carried {
                let entry = flow.taylor.output(&this.taylor, (j + 2) * n + i);
                this.map.matrix[i * carried + j] = with_identity(entry, i == j);
            }
        }
        let mut smooth = all_bounded(&this.map.at_centre, start.active);
        let linear = all_bounded(&this.map.matrix, start.active);
        for l in 0..L {
            smooth[l] &= linear[l];
        }
        smooth
    }
}

simd! {
    /// Encloses the Jacobian `J` on the tube, and bounds how much it can stretch a vector.
    fn evaluate_slopes<const L: usize>(
        this: &mut Linearization<L>,
        flow: &Flow,
        start: &Start<'_, L>,
        tube: &Tube<L>,
    ) {
        let n = flow.state;
        let loaded = load(&mut this.slopes, start);
        this.slopes[..n].copy_from_slice(&tube.bounds);
        this.slopes[loaded..loaded + flow.disturbances].copy_from_slice(start.disturbances);
        flow.slopes.enclose_quickly(&mut this.slopes);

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
                    stretched[l] = (stretched[l] + crate::interval::TINY) * start.step.get(l).hi * margin;
                }
                if round + 1 < ROUNDS {
                    for l in 0..L {
                        this.weights[i][l] = start.scale[i][l] + 2.0 * stretched[l];
                    }
                } else {
                    theta = lanes!(|l| theta.get(l).max(Interval::point(stretched[l] / this.weights[i][l])));
                }
            }
        }
        for l in 0..L {
            let theta = theta.get(l).magnitude();
            this.growth[l] = if theta < 0.99 { theta / (1.0 - theta) * (1.0 + 1e-12) } else { f64::NAN };
        }
    }
}

simd! {
    /// Sets `product` to `J · V`, where `V` encloses each solution of `v' = J(t) v` that starts in
    /// `b`, column `column` of the slopes. `V` also encloses `z(t) / t` if `z' = J(t) z + b(t)`
    /// and `z(0) = 0`. Both obey `|v - b| ≤ θ |v|` in the weighted norm.
    fn bend<const L: usize>(this: &mut Linearization<L>, flow: &Flow, step: &Lanes<L>, column: usize) {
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
}

simd! {
    /// Along a run, a Lipschitz field changes at a rate inside `J · f`, and the difference of two
    /// runs obeys `d' = J(t) d` for some `J(t)` inside `J`. Integrating twice gives both bounds.
    fn lipschitz_step<const L: usize>(
        this: &mut Linearization<L>,
        flow: &Flow,
        start: &Start<'_, L>,
        tube: &Tube<L>,
        smooth: &[bool; L],
    ) {
        let (n, carried, step) = (flow.state, flow.carried(), *start.step);
        let half_square = step * step * Lanes::splat(Interval::point(0.5));
        this.vector.copy_from_slice(&tube.rates);
        this.multiply(flow);
        for i in 0..n {
            let curve = half_square * this.product[i];
            let end = points(&start.centre[i]) + (step * flow.slopes.output(&this.slopes, i) + curve);
            this.map.at_centre[i] = lanes!(|l| select(smooth[l], this.map.at_centre[i].get(l), end.get(l)));
            for l in 0..L {
                this.truncation[i][l] = if smooth[l] { this.truncation[i][l] } else { curve.get(l).radius() };
            }
        }
        for j in 0..carried {
            bend(this, flow, start.step, j);
            for i in 0..n {
                let new = with_identity(step * this.slope(flow, i, j) + half_square * this.product[i], i == j);
                let entry = &mut this.map.matrix[i * carried + j];
                *entry = lanes!(|l| select(smooth[l], entry.get(l), new.get(l)));
            }
        }
    }
}

simd! {
    /// A run differs from its nominal run by `∫ (B + (h - s) C) δ(s) ds`, where `δ` is how far
    /// the disturbance is from nominal, `B` its column of the Jacobian and `C` comes from [`bend`].
    /// Writing `h - s` as `h/2 + (h/2 - s)` leaves one generator for the mean of `δ`, and a rest
    /// of `h²/4 · |C| · |δ|` however `δ` switches.
    fn add_disturbances<const L: usize>(this: &mut Linearization<L>, flow: &Flow, start: &Start<'_, L>) {
        let (n, carried, step) = (flow.state, flow.carried(), *start.step);
        let half = step * Lanes::splat(Interval::point(0.5));
        for (k, range) in start.disturbances.iter().enumerate() {
            let spread = nominal(range).1;
            bend(this, flow, start.step, carried + k);
            for i in 0..n {
                let push = step * (this.slope(flow, i, carried + k) + half * this.product[i]) * spread;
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
}

simd! {
    /// Replaces each row that is worse than `x + step · f(tube)`, which always holds.
    fn bounded_step<const L: usize>(this: &mut Linearization<L>, start: &Start<'_, L>, tube: &Tube<L>) {
        let (n, carried) = (tube.rates.len(), start.bounds.len());
        for i in 0..n {
            let plain = points(&start.centre[i]) + *start.step * tube.rates[i];
            let error = this.map.error(i, start.reach);
            let mut keep = [true; L];
            for l in 0..L {
                // Ties go to the linear row, also when both errors are mere rounding.
                let alternative = plain.get(l).radius();
                let rounding = 1e-14 * (plain.get(l).magnitude() + start.reach[i][l]);
                keep[l] = (error[l] <= alternative + rounding) & !tube.clipped[l];
                this.error[i][l] = if keep[l] { error[l] } else { alternative };
                // Without derivatives, the error is of first order in the step.
                let first_order = if error[l] < f64::INFINITY { alternative } else { 0.0 };
                this.truncation[i][l] = if keep[l] { this.truncation[i][l] } else { crate::interval::min(this.truncation[i][l], first_order) };
            }
            if (0..L).all(|l| keep[l] | !start.active[l]) {
                continue;
            }
            this.map.at_centre[i] = lanes!(|l| select(keep[l], this.map.at_centre[i].get(l), plain.get(l)));
            for j in 0..carried {
                let identity = if i == j { Interval::ONE } else { Interval::ZERO };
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
}
