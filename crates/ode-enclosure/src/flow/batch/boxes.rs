//! The box that a batch carries beside its zonotope.

use multiversion::multiversion;

use super::Batch;
use crate::Interval;
use crate::interval::{down, max, min, select, up};
use crate::lanes::lanes;

/// The truncation error that one step may add, in units of the lane's scale.
const TRUNCATION: f64 = 0.005;
/// All the error that one step may add, in the same units.
const ERROR: f64 = 0.5;

/// The mean value theorem needs a convex set with both the centre and the runs in it.
#[multiversion(targets("x86_64+avx+avx2"))]
pub(super) fn surround_centre<const L: usize>(batch: &mut Batch<'_, L>) {
    for (j, centre) in batch.set.centre.iter().enumerate() {
        let around = lanes!(|l| batch.bounds[j].get(l).hull(Interval::point(centre[l])));
        for l in 0..L {
            batch.reach[j][l] = around
                .get(l)
                .quick_add(Interval::point(-centre[l]))
                .magnitude();
        }
        batch.around_centre[j] = around;
    }
}

/// Sets `ends` by moving each side of the box no faster than the runs next to it can go.
///
/// The upper side moves along a line that stays in the upper slice of the tube. A run above
/// that line would be in the slice, and so could not outrun it. Unlike `box + step · f(tube)`,
/// this lets a box shrink.
#[multiversion(targets("x86_64+avx+avx2"))]
pub(super) fn push_sides<const L: usize>(batch: &mut Batch<'_, L>) {
    let (n, carried) = (batch.flow.state, batch.flow.carried());
    let inputs = carried + batch.disturbances.len();
    batch.sides[..n].copy_from_slice(&batch.tube.bounds);
    batch.sides[n..carried].copy_from_slice(&batch.bounds[n..]);
    batch.sides[carried..inputs].copy_from_slice(&batch.disturbances);
    let during = lanes!(|l| Interval::raw(0.0, batch.step.get(l).hi));
    for i in 0..n {
        let (start, tube, sweep) = (
            &batch.bounds[i],
            &batch.tube.bounds[i],
            during * batch.tube.rates[i],
        );
        batch.sides[inputs + 2 * i] = lanes!(|l| Interval::raw(
            tube.get(l).lo,
            up(start.get(l).lo + sweep.get(l).hi)
        )
        .meet(tube.get(l)));
        batch.sides[inputs + 2 * i + 1] = lanes!(|l| Interval::raw(
            down(start.get(l).hi + sweep.get(l).lo),
            tube.get(l).hi
        )
        .meet(tube.get(l)));
    }
    batch.flow.sides.enclose_lanes(&mut batch.sides);
    for i in 0..n {
        let [lower, upper] = [
            batch.flow.sides.output_ref(&batch.sides, 2 * i),
            batch.flow.sides.output_ref(&batch.sides, 2 * i + 1),
        ];
        batch.ends[i] = lanes!(|l| {
            let (start, rate, step) = (
                batch.bounds[i].get(l),
                batch.tube.rates[i].get(l),
                batch.step.get(l),
            );
            let slowest = Interval::point(min(lower.get(l).meet(rate).lo, rate.hi));
            let fastest = Interval::point(max(upper.get(l).meet(rate).hi, rate.lo));
            Interval::raw((start + step * slowest).lo, (start + step * fastest).hi)
        });
    }
}

/// Works out where the step ends, narrows the tube with that, and weighs the step's error.
#[multiversion(targets("x86_64+avx+avx2"))]
pub(super) fn finish_attempt<const L: usize>(batch: &mut Batch<'_, L>) {
    batch.load = [0.0; L];

    for i in 0..batch.flow.state {
        let (start, rate, hull) = (batch.bounds[i], batch.tube.rates[i], batch.next_set.hull(i));
        let end = lanes!(|l| batch.ends[i].get(l).meet(hull.get(l)));
        let tube = batch.tube.bounds[i];
        let swept = lanes!(|l| Interval::swept(
            start.get(l),
            end.get(l),
            rate.get(l),
            batch.step.get(l).hi
        ));
        batch.tube.bounds[i] = lanes!(|l| select(
            batch.tube.clipped[l],
            tube.get(l),
            tube.get(l).meet(swept.get(l))
        ));
        for l in 0..L {
            // A set that has grown far beyond the scale gains nothing from tiny steps.
            let scale = (batch.scale[i][l] * max(batch.scale[i][l], start.get(l).width())).sqrt();
            let truncation = batch.linearization.truncation[i][l] / (TRUNCATION * scale);
            let error = batch.linearization.error[i][l] / (ERROR * scale);
            let failed = (tube.get(l).width() + hull.get(l).width() + error + batch.load[l]) * 0.0;
            batch.load[l] = max(max(truncation, error * error * error), batch.load[l]) + failed;
        }
        batch.ends[i] = end;
    }
}

/// Moves the boxes of the ready lanes on. Returns the lanes that have no run left.
#[multiversion(targets("x86_64+avx+avx2"))]
pub(super) fn advance<const L: usize>(batch: &mut Batch<'_, L>, ready: &[bool; L]) -> [bool; L] {
    let mut left = [false; L];
    for (i, &domain) in batch.flow.domain.iter().enumerate() {
        let inside = lanes!(|l| batch.ends[i].get(l).meet(domain));
        for l in 0..L {
            left[l] |= inside.get(l).lo > inside.get(l).hi;
        }
        batch.bounds[i] = lanes!(|l| select(ready[l], inside.get(l), batch.bounds[i].get(l)));
        let so_far = batch.displacement[i];
        let motion = lanes!(|l| batch.step.get(l) * batch.tube.rates[i].get(l));
        batch.displacement[i] =
            lanes!(|l| select(ready[l], so_far.get(l) + motion.get(l), so_far.get(l)));
    }
    left
}
