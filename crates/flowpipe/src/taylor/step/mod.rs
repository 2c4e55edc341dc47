//! One validated step of a set along a vector field.
//!
//! A series `p` that nearly solves the equations is proposed. A run is `p + r`, with `r(0) = 0`.
//! While `|r|` is within some radii, the Taylor model of the field gives `r' = A r + B w + d` with
//! constant matrices and `d` in a box. If that keeps `|r|` strictly within the radii, it never
//! reaches them. This needs neither smoothness nor uniqueness.

mod pace;
mod predict;
mod response;
mod shared;
mod strain;

use std::sync::Arc;

use ode_enclosure::Interval;
use work_budget::{Budget, Stop};

pub(super) use pace::Pace;
use predict::Defect;
use response::Response;
use shared::Forcing;

use super::model::{Evaluator, Program};
use super::precision::Precision;
use super::sets::{Basis, Draft, Series, Set, Sweep, sum_abs, within};
use crate::linalg::{IntervalMatrix, Matrix, above, dot_abs, rounding};

/// The least radius of a variable that may move. It makes the Taylor model of the field hold all
/// around the runs, so that it holds Filippov's velocities too.
const LEAST_RADIUS: f64 = 1e-100;

/// Makes steps along one field.
#[derive(Debug)]
pub(super) struct Stepper {
    field: Evaluator,
    /// The field at the start of a step, which shows the errors that no shorter step would remove.
    instant: Evaluator,
    /// The variables that only jumps and samples change, and that are compared exactly.
    discrete: Vec<bool>,
    extents: Vec<f64>,
    precision: Precision,
    work: usize,
}

/// A step that has been proved.
pub(super) struct Step {
    pub(super) duration: f64,
    pub(super) sweep: Sweep,
    pub(super) end: Draft,
    /// The velocities during it.
    pub(super) rates: Vec<Interval>,
}

/// What all attempts at one step share.
struct Start<'a> {
    set: &'a Set,
    series: Vec<Series>,
    disturbances: &'a [Interval],
    least: Vec<f64>,
    jacobian: Matrix,
    /// The radii of the rests of the field at the start.
    floor: Vec<f64>,
    bounds: Vec<Interval>,
    /// What the tolerance is relative to.
    sizes: Vec<f64>,
}

/// The enclosure of `r` for one proposed series.
struct Tube {
    response: Response,
    defect: Defect,
    /// `B`, for disturbances from -1 to 1.
    inputs: Matrix,
    /// The box of `d`, without the linear part of the defect.
    forcing: Vec<Interval>,
    radii: Vec<f64>,
    /// The shared terms for which the response has further columns of `B`.
    shared: Vec<usize>,
}

impl Stepper {
    pub(super) fn new(
        program: &Arc<Program>,
        basis: &Arc<Basis>,
        (discrete, extents): (Vec<bool>, Vec<f64>),
        precision: Precision,
    ) -> Self {
        let evaluator = || Evaluator::new(program, basis, 0.01 * precision.tolerance);
        Self {
            field: evaluator(),
            instant: evaluator(),
            discrete,
            extents,
            precision,
            work: 0,
        }
    }

    /// The work since this was last asked.
    pub(super) fn take_work(&mut self) -> usize {
        let counts = [&mut self.work, &mut self.field.work, &mut self.instant.work];
        counts.map(std::mem::take).iter().sum()
    }

    /// Makes a step of at most `limit`, or says why it cannot.
    pub(super) fn step(
        &mut self,
        set: &Set,
        disturbances: &[Interval],
        pace: &mut Pace,
        limit: f64,
        budget: &Budget,
    ) -> Result<Result<Step, &'static str>, Stop> {
        let Some(start) = self.start(set, disturbances) else {
            return Ok(Err(
                "the set may reach a point where the dynamics are undefined",
            ));
        };
        let n = set.size();
        let speed = |i: usize| self.instant.range(i).magnitude() / self.extents[i];
        let decay = (0..n).fold(0.0, |most, i| f64::max(most, -start.jacobian[(i, i)]));
        pace.begin(
            (0..n).map(speed).fold(decay, f64::max),
            decay,
            n,
            &self.precision,
        );
        while let Some(h) = pace.propose(limit) {
            budget.check()?;
            let Some(tube) = self.attempt(&start, h, pace) else {
                pace.fail(h);
                continue;
            };
            let strain = self.strain(&start, &tube, pace.is_implicit());
            if pace.judge(h, &strain, &self.precision) {
                return Ok(match strain.is_diverging {
                    true => Err("the set grew too wide"),
                    false => Ok(self.finish(&start, tube, h)),
                });
            }
        }
        Ok(Err("the set could not be enclosed any further"))
    }

    fn start<'a>(&mut self, set: &'a Set, disturbances: &'a [Interval]) -> Option<Start<'a>> {
        let (n, mut sweep) = (set.size(), Sweep::of_set(set));
        let least = self
            .discrete
            .iter()
            .map(|&exact| if exact { 0.0 } else { LEAST_RADIUS });
        sweep.radii = least.collect();
        self.instant.evaluate(&sweep, disturbances);
        let bounds = set.bounds();
        // A variable that keeps its sign is followed with relative precision as it gets tiny.
        let size = |(side, &extent): (&Interval, &f64)| match side.magnitude() {
            size if side.contains(0.0) => extent.max(1e-3 * size),
            size => size.clamp(self.precision.least_size * extent, extent.max(1e-3 * size)),
        };
        if !(0..n).all(|i| self.instant.range(i).is_bounded() && bounds[i].is_bounded()) {
            return None;
        }
        Some(Start {
            set,
            series: sweep.series,
            disturbances,
            least: sweep.radii,
            jacobian: Matrix::from_fn(n, n, |i, j| self.instant.slopes(i)[j]),
            floor: (0..n).map(|i| self.instant.rest_of(i).radius()).collect(),
            sizes: bounds.iter().zip(&self.extents).map(size).collect(),
            bounds,
        })
    }

    fn attempt(&mut self, start: &Start<'_>, h: f64, pace: &Pace) -> Option<Tube> {
        let (errors, w) = (&start.set.errors, start.disturbances);
        for pass in 0..3 {
            if pace.is_implicit() {
                let enough = |(size, error)| 0.1 * self.precision.tolerance * size + 1e-3 * error;
                let tolerances: Vec<_> =
                    start.sizes.iter().zip(errors.radii()).map(enough).collect();
                let from = (&start.series[..], &**errors);
                predict::implicit(
                    &mut self.field,
                    from,
                    w,
                    (h, pace.rows()),
                    &start.jacobian,
                    &tolerances,
                );
            } else {
                predict::explicit(&mut self.field, &start.series, w, h, pace.rows());
            }
            self.field.bound(errors, &start.least);
            if pass == 2 || !self.field.replan() {
                break;
            }
        }
        let defect = match pace.is_implicit() {
            true => Defect::new(&self.field, errors, h),
            false => Defect::of_explicit(&self.field, errors, h),
        };
        self.tube(start, defect, h)
    }

    /// Finds radii that `r` cannot reach.
    fn tube(&mut self, start: &Start<'_>, defect: Defect, h: f64) -> Option<Tube> {
        let (n, w) = (start.set.size(), start.disturbances);
        // The `r` of a discrete variable is zero, as is its series after the first row.
        let slope = |i: usize, j: usize| {
            if self.discrete[j] {
                0.0
            } else {
                self.field.slopes(i)[j]
            }
        };
        let inputs = Matrix::from_fn(n, w.len(), |i, j| {
            self.field.slopes(i)[n + j] * w[j].radius()
        });
        let pushes: Vec<_> = (0..n).map(|i| sum_abs(inputs.row(i))).collect();
        let accuracy = match (
            &defect.linear,
            sum_abs(&pushes) > 1e-9 * sum_abs(&start.sizes) / h,
        ) {
            (Some(_), _) => 1e-12,
            (None, true) => 1e-7,
            (None, false) => 1e-3,
        };
        let (shared, columns) = self.sizeable_terms(start, &inputs, h);
        let response = Response::new(
            &Matrix::from_fn(n, n, slope),
            &columns,
            h,
            &start.sizes,
            accuracy,
        )?;
        self.work += response.cost + 1000 + 40 * n * n;
        let drift = |i| {
            defect
                .linear
                .as_ref()
                .map_or(0.0, |d| start.set.errors.support(d.row(i)))
        };
        let steady: Vec<_> = (0..n)
            .map(|i| above(pushes[i] + drift(i), w.len() + 2))
            .collect();

        let mut assumed = start.least.clone();
        for _ in 0..8 {
            // The last term covers the rounding of `inputs`.
            let rest = |i: usize| {
                self.field.rest_of(i) + defect.rests[i] + within(rounding(1) * pushes[i])
            };
            let forcing: Vec<_> = (0..n).map(rest).collect();
            let sizes = forcing
                .iter()
                .zip(&steady)
                .map(|(d, steady)| above(d.magnitude() + steady, 1));
            let radii = response.reach(&sizes.collect::<Vec<_>>());
            let is_defined = (0..n).all(|i| self.field.range(i).is_bounded());
            if !(is_defined && sum_abs(&radii).is_finite()) {
                return None;
            }
            if (0..n).all(|i| self.discrete[i] || radii[i] < assumed[i]) {
                return Some(Tube {
                    response,
                    defect,
                    inputs,
                    forcing,
                    radii,
                    shared,
                });
            }
            for i in (0..n).filter(|&i| !self.discrete[i]) {
                assumed[i] = assumed[i].max(1.6 * radii[i]);
            }
            self.field.close(&assumed);
        }
        None
    }

    fn finish(&mut self, start: &Start<'_>, tube: Tube, duration: f64) -> Step {
        let (set, n) = (start.set, start.set.size());
        let Forcing {
            inputs,
            wobble,
            rests,
        } = self.forcing(start, &tube);
        let Tube {
            response,
            defect,
            mut radii,
            ..
        } = tube;
        let rates: Vec<_> = (0..n).map(|i| self.field.range(i)).collect();
        let is_still = |i: usize| self.discrete[i] || rates[i] == Interval::ZERO;
        // A variable with no velocity is where it was, whatever was proposed.
        let series = |i: usize| {
            if is_still(i) {
                &start.series[i]
            } else {
                self.field.variable(i)
            }
        };
        let series: Vec<_> = (0..n).map(|i| series(i).clone()).collect();
        let ends: Vec<_> = series.iter().map(|series| series.folded(1.0)).collect();
        let mut linear = Matrix::from_fn(n, n, |i, j| ends[i][j]);
        let mut rests = response.end(&rests);
        if let Some(drift) = defect.linear {
            let map = response.mean.times(&IntervalMatrix::point(drift));
            let map = map.plus(&IntervalMatrix::point(linear.clone()));
            for i in (0..n).filter(|&i| !is_still(i)) {
                linear.row_mut(i).copy_from_slice(map.mid().row(i));
                rests[i] = rests[i] + within(set.errors.box_support(map.radius().row(i)));
            }
        }
        let polynomials = Matrix::from_fn(n, set.basis.size(), |i, j| ends[i][n + j]);
        let mut end = Draft::new(polynomials, &linear, &set.errors);

        // A disturbance acts through its mean over the step, up to the wobble.
        let pushes = response.mean.times(&IntervalMatrix::point(inputs));
        let ones = vec![1.0; pushes.cols()];
        for i in 0..n {
            if is_still(i) {
                (radii[i], end.rests[i], end.values[i]) = (0.0, Interval::ZERO, set.value(i));
                continue;
            }
            let loss = rounding(series[i].rows()) * series[i].size_from(0, &set.errors)
                + dot_abs(pushes.radius().row(i), &ones)
                + wobble[i];
            end.rests[i] = end.rests[i] + rests[i] + within(above(loss, pushes.cols() + 3));
        }
        for j in 0..pushes.cols() {
            let entry = |i: usize| {
                if is_still(i) {
                    0.0
                } else {
                    pushes.mid()[(i, j)]
                }
            };
            let column: Vec<_> = (0..n).map(entry).collect();
            // A disturbance of a script is as thin as a rounding.
            if (0..n).all(|i| column[i].abs() <= end.rests[i].radius()) {
                (end.rests.iter_mut().zip(column))
                    .for_each(|(rest, x)| *rest = *rest + within(x.abs()));
            } else {
                end.columns.push(column);
            }
        }
        self.work +=
            1500 + n * (set.errors.generators().cols() * (n + 24) / 6 + 10 * set.basis.size());
        let errors = Arc::clone(&set.errors);
        Step {
            duration,
            sweep: Sweep {
                series,
                errors,
                radii,
            },
            end,
            rates,
        }
    }
}
