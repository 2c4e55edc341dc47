//! The ranges of some linear forms against time, by their support functions.
//!
//! A form `c` is carried backwards as `c(t) = c exp(A t)`. Its value at `t` is `c(t) z(0)` plus the
//! integral of `c(s) B u(t - s)`, so no set is ever wrapped.

use std::ops::Range;

use ode_enclosure::Interval;
use work_budget::Budget;

use super::flow::{Expansion, Flow, Side};
use super::march::{March, Step, bend, cells_for, on_grid};
use super::norms::length;
use super::set::{Set, stacked};
use super::sparse::Sparse;
use crate::affine::halt::{Halt, TOO_WIDE};
use crate::linalg::{Matrix, above, rounding};

/// Linear forms of the state and the inputs.
pub(crate) struct Forms {
    /// One row for each form, and the length of its error.
    pub(crate) rows: Matrix,
    pub(crate) errors: Vec<f64>,
    /// How much the inputs add to each directly.
    pub(crate) feed: Vec<f64>,
    /// A magnitude below which the precision of each need not follow its value, or zero.
    pub(crate) floors: Vec<f64>,
    /// The coordinates that some form reads, but perhaps for the constant.
    pub(crate) read: Vec<usize>,
}

/// The states from which a sweep starts.
pub(crate) struct Origin {
    /// The vectors of the set and then the columns of `B`, as columns or as sparse rows.
    vectors: Result<Matrix, Sparse>,
    /// What the projection of one form on them costs, in about nanoseconds.
    cost: usize,
    /// Where the zonotope and each ellipsoid end among them.
    ends: [usize; 3],
    size: f64,
    /// The radii of the set, as a length and in the norm of the growth.
    ball: f64,
    drift: f64,
    /// A further ball in only some of the coordinates.
    slack: (f64, Vec<usize>),
    /// At least the norm of any state that a run has there, in the norm of the growth.
    pub(crate) norm: f64,
}

/// Bounds on each form at evenly spaced instants of a step. Their chords are bounds in between,
/// and a little beyond both ends.
pub(crate) struct Envelope {
    pub(crate) from: f64,
    pub(crate) length: f64,
    pub(crate) is_last: bool,
    pub(crate) cells: usize,
    /// For each form, `cells + 1` bounds.
    pub(crate) bounds: Vec<Vec<Interval>>,
}

#[derive(Clone)]
pub(crate) struct Sweep {
    pub(crate) march: March,
    pub(crate) precision: f64,
    /// For each form, at least what the inputs have added so far.
    gains: Vec<f64>,
    /// For each form, its latest magnitude and its largest.
    magnitudes: Vec<f64>,
    pub(crate) peaks: Vec<f64>,
}

impl Origin {
    /// The sum of a set and of a ball of the radius `slack.0` in the coordinates `slack.1`.
    pub(crate) fn new(flow: &mut Flow, set: &Set, slack: (f64, Vec<usize>)) -> Self {
        let [starts, added, merged, errors] = set.parts();
        let all = stacked(&[starts, added, merged, errors, &flow.inputs]);
        let count = all.entries().iter().filter(|&&x| x != 0.0).count();
        flow.work += 8 * all.entries().len() as u64 + 2000;
        let vectors = if all.cols() > 16 && 12 * count < all.entries().len() {
            let entries = |i| {
                all.row(i)
                    .iter()
                    .enumerate()
                    .filter(|x| *x.1 != 0.0)
                    .map(|(j, &x)| (j, Interval::point(x)))
                    .collect()
            };
            Err(Sparse::new(
                all.cols(),
                (0..all.rows()).map(entries).collect(),
            ))
        } else {
            Ok(all.transposed())
        };
        let (flat, size) = (starts.rows() + added.rows(), set.size());
        Self {
            cost: vectors
                .as_ref()
                .map_or_else(Sparse::cost, |x| x.entries().len() / 8),
            vectors,
            ends: [
                flat,
                flat + merged.rows(),
                flat + merged.rows() + errors.rows(),
            ],
            size,
            ball: set.ball,
            drift: set.drift,
            norm: above(flow.radius(set) + flow.growth.distortion * slack.0, 2),
            slack,
        }
    }

    fn project(&self, forms: &Matrix) -> Matrix {
        match &self.vectors {
            Ok(dense) => forms.times(dense),
            Err(sparse) => sparse.apply_all(forms),
        }
    }

    /// How far the set reaches from its centre, and the inputs from zero, given their projections.
    fn spreads(&self, values: &[f64]) -> (f64, f64) {
        let [flat, merged, errors] = self.ends;
        let sum = |range: Range<usize>| values[range].iter().map(|x| x.abs()).sum::<f64>();
        let round = |range: Range<usize>| {
            if range.is_empty() {
                0.0
            } else {
                length(&values[range])
            }
        };
        (
            sum(1..flat) + round(flat..merged) + round(merged..errors),
            sum(errors..values.len()),
        )
    }

    /// At least what the ball in some of the coordinates adds to a form.
    pub(crate) fn slack(&self, form: &[f64]) -> f64 {
        let part: Vec<_> = self.slack.1.iter().map(|&j| form[j]).collect();
        if part.is_empty() {
            0.0
        } else {
            above(self.slack.0 * length(&part), 1)
        }
    }
}

impl Sweep {
    /// A sweep whose bounds are too wide by about `precision` times their magnitude.
    pub(crate) fn new(forms: &Forms, set: &Set, precision: f64) -> Self {
        let count = forms.rows.rows();
        let magnitudes: Vec<_> = (0..count)
            .map(|k| {
                let entries = forms.rows.row(k).iter().copied().enumerate();
                let entries: Vec<_> = entries.filter(|x| x.1 != 0.0).collect();
                set.along(&entries).magnitude()
            })
            .collect();
        Self {
            march: March::new(Side::Rows, forms.rows.clone(), forms.errors.clone()),
            precision,
            gains: vec![0.0; count],
            peaks: magnitudes.clone(),
            magnitudes,
        }
    }

    /// By how much the bounds of a form may be too wide for now, and by how much for good.
    pub(crate) fn tolerances(&self, forms: &Forms, origin: &Origin, k: usize) -> (f64, f64) {
        let least = 1e-9 * length(forms.rows.row(k)) * origin.size;
        let floor = if forms.floors[k] > 0.0 {
            forms.floors[k]
        } else {
            least.max(1e-2 * self.peaks[k])
        };
        (
            self.precision * self.magnitudes[k].max(floor),
            self.precision * self.gains[k].max(floor),
        )
    }

    /// How many times its tolerance the ball of `later` widens a form by now.
    pub(crate) fn crudeness(&self, forms: &Forms, origin: &Origin, later: &Origin) -> f64 {
        let of =
            |k: usize| later.slack(self.march.vectors.row(k)) / self.tolerances(forms, origin, k).1;
        (0..forms.rows.rows()).map(of).fold(0.0, f64::max)
    }

    /// Bounds the next step towards the time `end`. They hold `blur` beyond each instant too.
    pub(crate) fn step(
        &mut self,
        flow: &mut Flow,
        forms: &Forms,
        origin: &Origin,
        end: f64,
        blur: impl Fn(f64) -> f64,
        budget: &Budget,
    ) -> Result<Envelope, Halt> {
        let count = forms.rows.rows();
        let tolerances: Vec<_> = (0..count)
            .map(|k| self.tolerances(forms, origin, k))
            .collect();
        // What a step loses on the inputs stays lost, so the steps share that tolerance.
        let share = (self.march.steps + 16) as f64;
        let target = |flow: &Flow, k: usize, time: f64| {
            (tolerances[k].0 / origin.norm).min(tolerances[k].1 / (share * flow.reach(time)))
        };
        let step = self.march.step(flow, end, target, budget)?;

        let (mut projections, mut bytes) = (Vec::with_capacity(count), flow.bytes());
        for (motion, _) in &step.motions {
            let terms = origin.project(&motion.terms);
            flow.work += (terms.rows() * origin.cost) as u64;
            bytes += 8 * terms.entries().len() + 16 * motion.terms.entries().len();
            budget.check_memory(bytes)?;
            projections.push(terms);
        }
        let mut cells = 1;
        let mut bends = Vec::with_capacity(count);
        for (terms, (now, for_good)) in projections.iter().zip(tolerances) {
            let (mut of_set, mut of_inputs, mut inputs) = (0.0, 0.0, 0.0);
            for i in 0..terms.rows() {
                let (spread, drive) = origin.spreads(terms.row(i));
                of_set += bend(i) * (terms[(i, 0)].abs() + spread);
                (of_inputs, inputs) = (of_inputs + bend(i) * drive, inputs + drive);
            }
            let allowed = (self.precision * inputs).max(for_good / (share * step.length));
            let most = (4.0 / self.precision.sqrt()) as usize;
            cells = cells
                .max(cells_for(of_set, now, most))
                .max(cells_for(of_inputs, allowed, most));
            bends.push([of_set, of_inputs].map(|x| above(x, terms.entries().len() + 4)));
        }

        let to = above(step.from + step.length, 1);
        let blur = blur(to);
        let states =
            flow.growth.over(above(to + blur, 1)) * (origin.norm + flow.reach(above(to + blur, 1)));
        let travel = blur * (flow.field.norm * states + flow.input_size);
        let mut bounds = Vec::with_capacity(count);
        for (k, terms) in projections.iter().enumerate() {
            budget.check_memory(bytes + (cells + 1) * (16 * count + 8 * terms.cols()))?;
            let fixed = forms.feed[k] + travel * (length(forms.rows.row(k)) + forms.errors[k]);
            let bends = bends[k].map(|bend| bend / (cells * cells) as f64);
            let values = on_grid(terms, cells);
            flow.work +=
                (values.entries().len() * (terms.rows() + 16) / 6 + 40 * cells + 2000) as u64;
            bounds.push(self.bound(
                k,
                flow,
                origin,
                &step,
                &values,
                [above(fixed + bends[0], 12), bends[1]],
            ));
            self.magnitudes[k] = bounds[k][cells].magnitude();
            self.peaks[k] = self.peaks[k].max(self.magnitudes[k]);
        }
        if !self.magnitudes.iter().all(|x| x.is_finite()) {
            return Err(TOO_WIDE);
        }
        Ok(Envelope {
            from: step.from,
            length: step.length,
            is_last: step.is_last,
            cells,
            bounds,
        })
    }

    /// The bounds of form `k` from the projections of its polynomial on a grid. `extra` is added to
    /// each, and the projections on the inputs are within `bend` of their chords.
    fn bound(
        &mut self,
        k: usize,
        flow: &Flow,
        origin: &Origin,
        step: &Step,
        values: &Matrix,
        [extra, bend]: [f64; 2],
    ) -> Vec<Interval> {
        let (
            Expansion {
                terms,
                size,
                defect,
            },
            drift,
        ) = &step.motions[k];
        let (cells, time) = (values.rows() - 1, step.length);
        let (width, growth) = (time / cells as f64, flow.growth.over(time));
        // The terms were rounded in a projection and on the grid, and so is their second derivative.
        let degree = terms.rows();
        let rounded = rounding(terms.cols() + 2 * degree)
            * (1.0 + super::march::bend(degree) / (cells * cells) as f64);
        let lasting = growth * defect * flow.reach(time)
            + size * time * (rounded * flow.input_size + flow.input_error);
        let slack: f64 = (0..degree).map(|i| origin.slack(terms.row(i))).sum();
        let passing = growth
            * (defect * origin.norm
                + (step.sizes[k] + defect) * origin.drift
                + drift * (origin.norm + flow.reach(above(step.from + time, 1))))
            + size * (rounded * origin.size + origin.ball)
            + slack;

        let spreads: Vec<_> = (0..=cells)
            .map(|point| origin.spreads(values.row(point)))
            .collect();
        // The integral of a chord of absolute values is a parabola, which is this near its chord.
        let swing = spreads.windows(2).map(|pair| {
            (pair[1].1 - pair[0].1).abs() + rounding(values.cols()) * (pair[0].1 + pair[1].1)
        });
        let fixed = extra + passing + swing.fold(0.0, f64::max) * width / 8.0;
        let operations = values.cols() + cells + degree + 24;
        let mut gain = lasting;
        let mut bounds = Vec::with_capacity(cells + 1);
        for (point, &(spread, drive)) in spreads.iter().enumerate() {
            if point > 0 {
                gain += width * (0.5 * (spreads[point - 1].1 + drive) + bend);
            }
            let radius = above(spread + self.gains[k] + gain + fixed, operations);
            bounds.push(Interval::point(values[(point, 0)]) + Interval::new(-radius, radius));
        }
        self.gains[k] = above(self.gains[k] + above(gain, operations), 1);
        bounds
    }

    /// The range of each form at the present time, over the runs from another origin.
    pub(crate) fn ranges(&self, flow: &Flow, forms: &Forms, origin: &Origin) -> Vec<Interval> {
        let values = origin.project(&self.march.vectors);
        let states = origin.norm + flow.reach(self.march.elapsed);
        let range = |k: usize| {
            let form = self.march.vectors.row(k);
            let error = length(form) * (rounding(form.len()) * origin.size + origin.ball)
                + self.march.sizes[k] * origin.drift
                + self.march.drift[k] * states;
            let radius = origin.spreads(values.row(k)).0
                + origin.slack(form)
                + self.gains[k]
                + forms.feed[k]
                + error;
            let radius = above(radius, values.cols() + 12);
            Interval::point(values[(k, 0)]) + Interval::new(-radius, radius)
        };
        (0..values.rows()).map(range).collect()
    }
}

impl Envelope {
    /// The range of a form between two places, which are counted in cells and are dyadic.
    pub(crate) fn range(&self, k: usize, from: f64, to: f64) -> Interval {
        let bounds = &self.bounds[k];
        let at = |place: f64| {
            let (cell, part) = (place as usize, place.fract());
            if part == 0.0 {
                return bounds[cell];
            }
            bounds[cell] * Interval::point(1.0 - part) + bounds[cell + 1] * Interval::point(part)
        };
        let inner = bounds
            .iter()
            .take(to.ceil() as usize)
            .skip(from as usize + 1);
        inner.fold(at(from).hull(at(to)), |hull, &x| hull.hull(x))
    }
}
