//! Plain floating-point integration. It proves nothing: it draws runs and suggests witnesses.
//!
//! Steps are explicit until stability rather than accuracy limits them, and implicit from then on.
//! Errors are measured against how far each variable has moved, so units do not matter.

mod field;
mod methods;
mod sparse;

use field::Field;
pub use field::{Axis, Ode};
use methods::{Curve, Trial};

/// So many steps in a row must favour the other method before it takes over.
const PATIENCE: u32 = 12;
/// Crossing jumps raises the count of chatter and other steps lower it. Above this, accuracy is
/// given up for progress.
const CHATTER_LIMIT: u32 = 100;

/// Why a solution cannot be followed further.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Halt {
    /// The variable with this index has reached an end of its range, on its way out.
    Outside(usize),
    /// The field is undefined or unbounded just ahead.
    Undefined,
}

/// Follows one solution of an [`Ode`] in adaptive steps, none of which allocates.
///
/// ```
/// use ode_enclosure::{Axis, Graph, Integrator, Ode, Unary};
///
/// let mut graph = Graph::new();
/// let x = graph.input(0);
/// let rate = graph.unary(Unary::Neg, x);
/// let ode = Ode::new(&graph, 1, &[rate], vec![Axis::bounded(0.0, 2.0)]);
///
/// let mut integrator = Integrator::new(&ode, &[1.0], 1e-9);
/// while integrator.time() < 1.0 {
///     integrator.step(1.0).unwrap();
/// }
/// assert!((integrator.state()[0] - (-1.0_f64).exp()).abs() < 1e-8);
/// ```
#[derive(Clone, Debug)]
pub struct Integrator<'a> {
    /// An open one grows to hold all that the run has covered.
    axes: Vec<Axis>,
    field: Field<'a>,
    trial: Trial,
    tolerance: f64,
    time: f64,
    state: Vec<f64>,
    rates: Vec<f64>,
    rates_are_stale: bool,
    /// The least and the greatest value of each variable so far.
    covered: Vec<(f64, f64)>,
    midpoint: Vec<f64>,
    /// The last step: its start, its length and its path.
    last: (f64, f64),
    curves: Vec<Curve>,
    next_length: Option<f64>,
    implicit: bool,
    votes_to_switch: u32,
    chatter: u32,
}

impl<'a> Integrator<'a> {
    /// Starts at time 0 with all parameters zero. `tolerance` is the relative error of one step.
    pub fn new(ode: &'a Ode, state: &[f64], tolerance: f64) -> Self {
        let n = ode.axes.len();
        let state: Vec<_> = (0..n).map(|i| ode.axes[i].wrap(state[i])).collect();
        let mut field = Field::new(ode);
        field.work = 600 + 40 * n as u64;
        let mut integrator = Self {
            axes: ode.axes.clone(),
            field,
            trial: Trial::new(n),
            tolerance,
            time: 0.0,
            rates: vec![0.0; n],
            rates_are_stale: true,
            covered: state.iter().map(|&x| (x, x)).collect(),
            midpoint: vec![0.0; n],
            last: (0.0, 1.0),
            curves: state.iter().map(|&x| Curve::constant(x)).collect(),
            state,
            next_length: None,
            implicit: false,
            votes_to_switch: 0,
            chatter: 0,
        };
        integrator.cover();
        integrator
    }

    /// The time reached.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// The state reached. Wrapped variables are inside their ranges.
    pub fn state(&self) -> &[f64] {
        &self.state
    }

    /// The values of the inputs that follow the state.
    pub fn parameters(&self) -> &[f64] {
        self.field.parameters()
    }

    /// Changes the parameters from index `first` on, from now on.
    pub fn set_parameters(&mut self, first: usize, values: &[f64]) {
        for (index, &value) in (first..).zip(values) {
            if self.field.parameters()[index] != value {
                self.field.set_parameter(index, value);
                self.rates_are_stale = true;
            }
        }
    }

    /// Goes on from another state, at the last step's instant `time`. That step can still be
    /// [interpolated](Self::interpolate).
    #[doc(hidden)]
    pub fn restart(&mut self, time: f64, state: &[f64]) {
        self.time = time;
        self.state.copy_from_slice(state);
        self.cover();
        self.field.stop_sliding();
        self.rates_are_stale = true;
    }

    /// The work so far, in units of about a nanosecond. It is the same on every machine.
    pub fn work(&self) -> u64 {
        self.field.work
    }

    /// The velocity now.
    pub fn velocity(&mut self) -> &[f64] {
        if self.rates_are_stale {
            self.field.update_sliding(&mut self.state, 0);
            self.field.evaluate(&self.state, &mut self.rates);
            self.rates_are_stale = false;
        }
        &self.rates
    }

    /// Writes the state and the velocity at an instant of the last step.
    #[inline]
    pub fn interpolate(&self, time: f64, state: &mut [f64], velocity: &mut [f64]) {
        let (start, length) = self.last;
        let per_time = length.recip();
        for (i, (curve, axis)) in self.curves.iter().zip(&self.axes).enumerate() {
            let (value, slope) = curve.at((time - start) * per_time);
            (state[i], velocity[i]) = (axis.wrap(value), slope * per_time);
        }
    }

    /// Takes one step, which ends at the finite time `until` or earlier.
    ///
    /// # Errors
    ///
    /// If the solution ends. It may have advanced up to that point.
    pub fn step(&mut self, until: f64) -> Result<(), Halt> {
        if until <= self.time {
            return Ok(());
        }
        self.velocity();
        let speeds = self.rates.iter().zip(&self.axes);
        let speeds = speeds.map(|(rate, axis)| rate.abs() / axis.width());
        let (sum, fastest) = speeds.fold((0.0, 0.0_f64), |(sum, most), x| (sum + x, most.max(x)));
        if !sum.is_finite() {
            return Err(Halt::Undefined);
        }
        let speed = sum.min(4.0 * fastest);
        // A fraction of the box at most, so that a step is never a whole turn of an angle.
        let mut wanted = self.next_length.unwrap_or(0.002 / speed).min(0.25 / speed);
        let mut growth: f64 = 5.0;
        for _ in 0..200 {
            let reaches = 1.05 * wanted >= until - self.time;
            let length = if reaches { until - self.time } else { wanted };
            if self.time + length == self.time {
                break;
            }
            let error = self.attempt(length);
            let root = if self.implicit {
                error.cbrt()
            } else {
                error.powf(0.2)
            };
            if error <= 1.0 {
                let next = length * growth.min(0.9 / root);
                // A step that was cut short says little about how long the next may be.
                let was_cut = reaches && root < 0.5 && wanted.is_finite();
                self.next_length = Some(if was_cut { next.max(wanted) } else { next });
                return self.accept(length, if reaches { until } else { self.time + length });
            }
            wanted = length * (0.9 / root).clamp(0.2, 0.9);
            growth = 1.0;
            self.implicit &= error.is_finite();
        }
        Err(Halt::Undefined)
    }

    /// Tries a step, and returns its error as a multiple of what is allowed.
    fn attempt(&mut self, length: f64) -> f64 {
        let (trial, axes) = (&mut self.trial, &self.axes);
        self.field.forget(&self.rates);
        let from = [self.state.as_slice(), &self.rates];
        if self.implicit {
            trial.implicit(&mut self.field, axes, from, length);
        } else {
            trial.explicit(&mut self.field, axes, from, length);
        }
        let mut worst: f64 = 0.0;
        for (i, axis) in axes.iter().enumerate() {
            let ((lo, hi), end, width) = (self.covered[i], trial.end[i], axis.width());
            let moved = (hi.max(end) - lo.min(end)).max(1e-5 * width).min(width);
            let mut allowed = self.tolerance * moved + 4.0 * f64::EPSILON * end.abs();
            if self.chatter > CHATTER_LIMIT {
                allowed = allowed.max(3e-6 * width);
            }
            let error = trial.error[i].abs() / allowed;
            if !error.is_finite() {
                return f64::INFINITY;
            }
            worst = worst.max(error);
            self.midpoint[i] = trial.curves[i].at(0.5).0;
        }
        let matters = |i: usize, excess: f64| {
            let (lo, hi) = self.covered[i];
            length * excess > (1e-3 * (hi - lo)).max(1e-4 * axes[i].width())
        };
        let points = [self.state.as_slice(), &self.midpoint, &trial.end];
        if worst <= 1.0 && self.field.hides_feature(axes, points, matters) {
            return 200.0;
        }
        worst
    }

    fn accept(&mut self, length: f64, end_time: f64) -> Result<(), Halt> {
        self.last = (self.time, length);
        self.time = end_time;
        std::mem::swap(&mut self.curves, &mut self.trial.curves);
        std::mem::swap(&mut self.state, &mut self.trial.end);
        std::mem::swap(&mut self.rates, &mut self.trial.end_rates);
        let straddled = self.field.straddled();
        self.choose_method(straddled != 0);
        self.cover();
        self.keep_inside()?;
        if self.field.update_sliding(&mut self.state, straddled) {
            self.field.evaluate(&self.state, &mut self.rates);
        }
        Ok(())
    }

    /// Notes the state as covered, and wraps it.
    fn cover(&mut self) {
        for ((x, covered), axis) in
            (self.state.iter_mut().zip(&mut self.covered)).zip(&mut self.axes)
        {
            *covered = (covered.0.min(*x), covered.1.max(*x));
            if axis.is_open {
                (axis.lo, axis.hi) = (axis.lo.min(*x), axis.hi.max(*x));
            }
            *x = axis.wrap(*x);
        }
    }

    fn choose_method(&mut self, crossed_jump: bool) {
        self.chatter = if crossed_jump {
            (self.chatter + 4).min(2 * CHATTER_LIMIT)
        } else {
            self.chatter.saturating_sub(1)
        };
        let other_is_better = if self.implicit {
            self.trial.stiffness < 2.0 * self.field.implicit_price()
        } else {
            self.trial.stiffness > 2.5 && !crossed_jump
        };
        self.votes_to_switch = if other_is_better {
            self.votes_to_switch + 1
        } else {
            self.votes_to_switch.saturating_sub(1)
        };
        // The dearer the implicit method is, the longer the explicit one gets.
        let price = || {
            if self.implicit {
                1.0
            } else {
                self.field.implicit_price()
            }
        };
        let patience = f64::from(self.votes_to_switch / PATIENCE);
        if patience >= 1.0 && patience >= price().floor() {
            self.implicit = !self.implicit;
            self.votes_to_switch = 0;
        }
    }

    /// Cuts the last step short where it leaves the box.
    fn keep_inside(&mut self) -> Result<(), Halt> {
        let mut exit: Option<(f64, usize)> = None;
        for i in 0..self.axes.len() {
            let axis = self.axes[i];
            if axis.wraps || axis.is_open {
                continue;
            }
            let beyond = |x: f64| x - x.max(axis.lo).min(axis.hi);
            let slack = 10.0 * self.tolerance * axis.width();
            let overshoot = beyond(self.state[i]);
            let mut outside = if overshoot != 0.0 {
                // A run that only tends to a face may pass it by the error of a step.
                self.state[i] = self.state[i].max(axis.lo).min(axis.hi);
                self.rates_are_stale = true;
                if overshoot.abs() < slack && self.velocity()[i] * overshoot <= 0.0 {
                    continue;
                }
                1.0
            } else if beyond(self.midpoint[i]).abs() > slack {
                0.5
            } else {
                continue;
            };
            let mut inside = 0.0;
            for _ in 0..50 {
                let middle = 0.5 * (inside + outside);
                if beyond(self.curves[i].at(middle).0) == 0.0 {
                    inside = middle;
                } else {
                    outside = middle;
                }
            }
            if exit.is_none_or(|(first, _)| inside < first) {
                exit = Some((inside, i));
            }
        }
        let Some((fraction, variable)) = exit else {
            return Ok(());
        };
        self.time = self.time.min(self.last.0 + fraction * self.last.1);
        for (i, axis) in self.axes.iter().enumerate() {
            let value = axis.wrap(self.curves[i].at(fraction).0);
            let inside = value.max(axis.lo).min(axis.hi);
            self.state[i] = if axis.is_open { value } else { inside };
        }
        self.field.stop_sliding();
        self.rates_are_stale = true;
        Err(Halt::Outside(variable))
    }
}
