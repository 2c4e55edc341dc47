//! Runs of a [`System`] in plain floating point. They prove nothing: they are for looking at, for
//! choosing scales, and for finding runs that are worth a proof.
//!
//! A [`Simulator`] gives the [`Rows`] of a run, or a [`Run`] to take step by step. An [`Observer`]
//! adds to those steps the instants that thin regions need, and [`survey`] measures a system.

mod choices;
mod end;
mod guards;
mod jumps;
mod log;
mod margins;
mod observer;
mod pinned;
mod rows;
mod run;
mod signal;
mod starts;
mod survey;

use ode_enclosure::{Axis, Binary, Exact, Expr, Graph, Ode, Op, Tape, Unary};

#[doc(hidden)]
pub use choices::{Choices, ChosenJump, Habit, Routine, TakenJump};
pub use end::End;
pub use margins::Margins;
pub use observer::Observer;
#[doc(hidden)]
pub use pinned::Pinned;
pub use rows::{Row, Rows};
pub use run::{Feedback, Run};
pub use signal::Signal;
pub use starts::Starts;
pub use survey::{Survey, survey};

use crate::{Range, Role, System};
use jumps::Jumps;

/// A system compiled for simulation.
#[derive(Clone, Debug)]
pub struct Simulator<'a> {
    system: &'a System,
    ode: Ode,
    /// The next value of each held value; those without a law keep theirs.
    laws: Tape,
    starts: Starts<'a>,
    disturbances: Vec<[f64; 2]>,
    samples: Option<Ticks>,
    jumps: Option<Jumps<'a>>,
}

impl<'a> Simulator<'a> {
    /// Compiles the system. Its runs end where they leave a range that the model gives.
    pub fn new(system: &'a System) -> Self {
        Self::compile(system, true)
    }

    /// Compiles the system. Its runs are followed wherever they go.
    pub fn beyond_ranges(system: &'a System) -> Self {
        Self::compile(system, false)
    }

    fn compile(system: &'a System, confines: bool) -> Self {
        let axes = system.state().iter().map(|variable| {
            let [lo, hi] = variable.range().ends().map(|end| nearest(system, end));
            if variable.wraps() {
                Axis::wrapped(lo, hi)
            } else if confines && variable.has_range() && variable.role() == Role::Declared {
                Axis::bounded(lo, hi)
            } else {
                Axis::open(lo, hi)
            }
        });
        let (mut graph, inputs) = (system.graph().clone(), system.input_count());
        let rates = graph.tame(system.dynamics());
        let rates = with_borders(&mut graph, &rates);
        let laws = system.held().iter().map(|held| held.law());
        let laws: Vec<_> = laws.map(|law| law.unwrap_or(Expr::ZERO)).collect();
        let disturbances = system.disturbances().iter();
        Self {
            system,
            ode: Ode::new(&graph, inputs, &rates, axes.collect()),
            laws: Tape::new(&graph, inputs, &laws),
            starts: Starts::new(system),
            disturbances: disturbances.map(|w| inner(system, w.range())).collect(),
            samples: (system.control())
                .map(|control| Ticks::new(nearest(system, control.period()))),
            jumps: Jumps::new(system),
        }
    }

    /// The system.
    pub fn system(&self) -> &'a System {
        self.system
    }

    /// The initial set, to draw states from.
    pub fn starts(&self) -> &Starts<'a> {
        &self.starts
    }

    /// For each disturbance, the least and the greatest float that prints as a decimal in its
    /// range. If there is none, both are the float nearest to it.
    pub fn disturbance_ranges(&self) -> &[[f64; 2]] {
        &self.disturbances
    }

    /// The float nearest to `count` control periods, if the system has a control.
    pub fn sample_time(&self, count: u64) -> Option<f64> {
        self.samples.map(|ticks| ticks.at(count))
    }

    /// Disturbances drawn from a seed, which switch about once in `dwell` and often take extreme
    /// values; and choices of jumps, which wait for a like time.
    pub fn random_signal(&self, seed: u64, dwell: f64) -> Signal<'static> {
        let signal = Signal::random(self.disturbances.clone(), seed, dwell);
        signal.with_choices(self.random_choices(seed, dwell))
    }

    /// Choices drawn from a seed, which take an allowed jump after about `dwell` or less.
    #[doc(hidden)]
    pub fn random_choices(&self, seed: u64, dwell: f64) -> Choices {
        let mut rng = fastrand::Rng::with_seed(!seed);
        let habit = |jump: &crate::Jump| Habit {
            delay: round_number(2.0 * dwell * 0.02_f64.powf(rng.f64())),
            preference: rng.f64() - 0.5,
            fractions: jump.resets().iter().map(|_| rng.f64()).collect(),
        };
        Choices::new(Vec::new(), self.system.jumps().iter().map(habit).collect())
    }

    /// About how many nanoseconds a step takes.
    #[doc(hidden)]
    pub fn step_cost(&self) -> u64 {
        self.ode.step_cost()
    }
}

/// Writes each floor by a comparison with the nearest whole number, so that runs can slide there.
fn with_borders(graph: &mut Graph, rates: &[Expr]) -> Vec<Expr> {
    graph.rewrite(rates, |graph, _, op| {
        let Op::Unary(Unary::Floor, x) = op else {
            return None;
        };
        let half = graph.number(Exact::decimal("0.5")?);
        let shifted = graph.binary(Binary::Add, x, half);
        let nearest = graph.unary(Unary::Floor, shifted);
        let (is_below, lower) = (
            graph.binary(Binary::Less, x, nearest),
            graph.binary(Binary::Sub, nearest, Expr::ONE),
        );
        Some(graph.choice(is_below, lower, nearest))
    })
}

/// The multiples of a decimal, each rounded once, so that three tenths are 0.3.
#[derive(Clone, Copy, Debug)]
struct Ticks {
    numerator: f64,
    denominator: f64,
}

impl Ticks {
    fn new(spacing: f64) -> Self {
        let powers = std::iter::successors(Some(1.0), |power| Some(power * 10.0));
        let fraction = powers.take(23).find_map(|denominator: f64| {
            let numerator = (spacing * denominator).round();
            (numerator / denominator == spacing).then_some((numerator, denominator))
        });
        let (numerator, denominator) = fraction.unwrap_or((spacing, 1.0));
        Self {
            numerator,
            denominator,
        }
    }

    fn at(self, count: u64) -> f64 {
        count as f64 * self.numerator / self.denominator
    }
}

/// The largest of 1, 2 and 5 times a power of ten that is at most `x`.
fn round_number(x: f64) -> f64 {
    let exponent = x.log10().floor();
    let candidates = [10, 5, 2, 1].map(|digit| format!("{digit}e{exponent}").parse::<f64>());
    let mut candidates = candidates.into_iter().flatten();
    candidates.find(|&round| round <= x).unwrap_or(x)
}

/// The float that prints as exactly this constant, if there is one.
fn as_float(system: &System, constant: Expr) -> Option<f64> {
    let (around, exact) = (system.value(constant), system.graph().exact(constant)?);
    let prints_as_it = |&x: &f64| Exact::as_printed(x).as_ref() == Some(exact);
    [around.lo(), around.hi()].into_iter().find(prints_as_it)
}

/// The float that stands for a constant in a simulation.
#[doc(hidden)]
pub fn nearest(system: &System, constant: Expr) -> f64 {
    let around = system.value(constant);
    if around.width() == 0.0 {
        return around.lo();
    }
    as_float(system, constant).unwrap_or(around.mid())
}

/// The outermost floats that print as decimals in the range.
fn inner(system: &System, range: &Range) -> [f64; 2] {
    // A float prints as a decimal that lies between its two neighbours.
    let [lo, hi] = range.ends();
    let lo = as_float(system, lo).unwrap_or_else(|| system.value(lo).hi().next_up());
    let hi = as_float(system, hi).unwrap_or_else(|| system.value(hi).lo().next_down());
    if lo <= hi {
        [lo, hi]
    } else {
        [range.enclosure().mid(); 2]
    }
}

/// The point at `fraction` of the way through a range, never outside it.
fn between([lo, hi]: [f64; 2], fraction: f64) -> f64 {
    ((1.0 - fraction) * lo + fraction * hi).max(lo).min(hi)
}
