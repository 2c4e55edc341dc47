//! The bounds are held against closed forms, and against runs of an integrator of their own.

mod exact;
mod linearized;

use ode_enclosure::{Exact, Expr, Interval, Tape};
use ode_system::{System, SystemBuilder};
use work_budget::Budget;

use super::{WorstCase, start, start_linearized};
use crate::{Cycle, Event, Problem, Script, Segment, Watched};

/// A system whose define `y` is watched.
struct Case {
    system: System,
    watched: [Watched; 1],
    extent: Vec<f64>,
    level: u32,
}

#[derive(Default)]
struct Bounds {
    segments: Vec<Segment>,
    traps: Vec<Segment>,
    cycles: Vec<Cycle>,
}

/// A system from the name, the derivative and the range of starts of each variable.
fn system(variables: &[(&str, &str, f64, f64)]) -> SystemBuilder {
    let add = |builder: SystemBuilder, &(name, rate, lo, hi)| {
        builder
            .variable(name)
            .dynamics(name, rate)
            .initial_range(name, lo, hi)
    };
    variables.iter().fold(System::builder(), add)
}

fn hull(segment: &Segment) -> Interval {
    segment
        .branches
        .iter()
        .map(|ranges| ranges[0])
        .reduce(Interval::hull)
        .unwrap()
}

#[track_caller]
fn assert_just_above(bound: f64, truth: f64) {
    assert!(
        bound >= truth && bound <= truth + 0.004 * truth.abs(),
        "{bound} for {truth}"
    );
}

impl Case {
    fn new(builder: SystemBuilder, watched: &str, threshold: f64) -> Self {
        let system = builder.define("y", watched).build().unwrap();
        let function = system
            .signals()
            .iter()
            .find(|x| x.name() == "y")
            .unwrap()
            .value();
        let thresholds = vec![Interval::point(threshold)];
        Self {
            level: 0,
            extent: vec![1.0; system.state().len()],
            watched: [Watched {
                function,
                thresholds,
            }],
            system,
        }
    }

    fn problem(&self, horizon: f64) -> Problem<'_> {
        Problem {
            system: &self.system,
            graph: self.system.graph(),
            watched: &self.watched,
            start: self
                .system
                .initial()
                .ranges()
                .iter()
                .map(|x| x.enclosure())
                .collect(),
            script: None,
            horizon,
            instants: &[],
            extent: &self.extent,
            level: self.level,
        }
    }

    fn bounds(&self, horizon: f64) -> Bounds {
        Bounds::new(&self.problem(horizon))
    }

    /// The bounds on the run of a worst case.
    fn replay(&self, case: &WorstCase) -> Bounds {
        let (exact, points) = (
            |x| Exact::as_printed(x).unwrap(),
            |x: &[f64]| x.iter().map(|&x| Interval::point(x)).collect(),
        );
        let script = Script {
            pieces: case
                .pieces
                .iter()
                .map(|(from, values)| (exact(*from), points(values)))
                .collect(),
            repeat: case
                .repeat
                .map(|(from, period)| (exact(from), exact(period))),
            jumps: Vec::new(),
        };
        let horizon = if case.repeat.is_some() {
            f64::INFINITY
        } else {
            case.time
        };
        Bounds::new(&Problem {
            start: points(&case.start),
            script: Some(script),
            ..self.problem(horizon)
        })
    }

    /// Checks all bounds against a run by Runge and Kutta's rule, in steps of 0.01 on which all
    /// samples and switches fall. Its disturbances swing between their ends at random.
    #[track_caller]
    fn check_run(&self, bounds: &Bounds, steps: usize, rng: &mut fastrand::Rng) {
        let (system, step) = (&self.system, 0.01);
        let (n, first) = (
            system.state().len(),
            system.state().len() + system.held().len(),
        );
        let tape = |roots: &[Expr]| {
            let (tape, count) = (
                Tape::new(system.graph(), system.input_count(), roots),
                roots.len(),
            );
            move |inputs: &[f64]| -> Vec<f64> {
                let mut registers = tape.registers(Interval::mid);
                registers[..inputs.len()].copy_from_slice(inputs);
                tape.estimate(&mut registers);
                (0..count).map(|i| tape.output(&registers, i)).collect()
            }
        };
        let laws: Vec<_> = system.held().iter().filter_map(|x| x.law()).collect();
        let (field, laws, watched) = (
            tape(system.dynamics()),
            tape(&laws),
            tape(&[self.watched[0].function]),
        );
        let period = system.control().map_or(usize::MAX, |x| {
            (system.value(x.period()).mid() / step).round() as usize
        });
        let hold = 1 + rng.usize(..150);
        let mut end = |range: Interval| if rng.bool() { range.lo() } else { range.hi() };
        let mut z: Vec<_> = system
            .initial()
            .ranges()
            .iter()
            .map(|x| end(x.enclosure()))
            .collect();
        z.extend(
            system
                .held()
                .iter()
                .map(|x| x.memory().map_or(0.0, |x| system.value(x).mid())),
        );
        for k in 0..steps {
            if k % hold == 0 {
                z.truncate(first);
                z.extend(
                    system
                        .disturbances()
                        .iter()
                        .map(|x| end(x.range().enclosure())),
                );
            }
            if k % period == 0 {
                let held = laws(&z);
                z[n..first].copy_from_slice(&held);
            }
            for half in 0..2 {
                // Rates are read a little inside the step, so that a switch at its end is not seen.
                let (h, time) = (step / 2.0, system.variable_with(ode_system::Role::Time));
                let rate = |slope: &[f64], by: f64| {
                    let mut moved = z.clone();
                    moved
                        .iter_mut()
                        .zip(slope)
                        .for_each(|(x, slope)| *x += by * slope);
                    time.into_iter().for_each(|i| {
                        moved[i] = (2 * k + half) as f64 * h + by.clamp(1e-11, h - 1e-11)
                    });
                    field(&moved)
                };
                let a = rate(&[], 0.0);
                let b = rate(&a, h / 2.0);
                let c = rate(&b, h / 2.0);
                let d = rate(&c, h);
                (0..n).for_each(|i| z[i] += h / 6.0 * (a[i] + 2.0 * (b[i] + c[i]) + d[i]));
                if half == 0 {
                    bounds.check((k as f64 + 0.5) * step, watched(&z)[0], 1e-7);
                }
            }
        }
    }
}

impl Bounds {
    fn new(problem: &Problem) -> Self {
        let budget = Budget::unlimited();
        let mut pipe = [start, start_linearized]
            .iter()
            .find_map(|start| start(problem, &budget).unwrap())
            .expect("the problem is taken");
        let (mut bounds, mut now) = (Self::default(), 0.0);
        while now <= problem.horizon && pipe.work() < 20_000_000 << (3 * problem.level) {
            match pipe.advance(&budget).unwrap() {
                Event::Segment(segment) => {
                    assert!(segment.from == now && segment.to > now);
                    now = segment.to;
                    bounds.segments.push(segment);
                }
                Event::Trap(trap) => {
                    assert_eq!(trap.from, now);
                    bounds.traps.push(trap);
                }
                Event::Cycle(cycle) => {
                    assert!(
                        cycle.segments[0].from == now
                            && cycle.segments.last().unwrap().to > now + cycle.period.hi()
                    );
                    bounds.cycles.push(cycle);
                }
                Event::Lost(_) => break,
                Event::Working => {}
            }
        }
        bounds
    }

    /// Checks that all that is claimed about a time holds a value.
    #[track_caller]
    fn check(&self, time: f64, value: f64, tolerance: f64) {
        let at = |segments: &[Segment], time| {
            segments
                .get(segments.partition_point(|x| x.to <= time))
                .map(hull)
        };
        let traps = self.traps.iter().filter(|x| x.from <= time).map(hull);
        let cycles = self
            .cycles
            .iter()
            .map(|x| (x, x.segments[0].from))
            .filter(|x| x.1 <= time);
        let cycles =
            cycles.flat_map(|(x, from)| at(&x.segments, from + (time - from) % x.period.mid()));
        let slack = Interval::new(-tolerance, tolerance) * Interval::point(1.0 + value.abs());
        for range in at(&self.segments, time)
            .into_iter()
            .chain(traps)
            .chain(cycles)
        {
            assert!(
                (range + slack).contains(value),
                "{value} at {time} is outside {range:?}"
            );
        }
    }

    fn check_function(&self, until: f64, function: impl Fn(f64) -> f64) {
        (0..500)
            .map(|k| until * f64::from(k) / 499.0)
            .for_each(|t| self.check(t, function(t), 1e-12));
    }

    fn peak(&self) -> f64 {
        self.segments
            .iter()
            .map(|x| hull(x).hi())
            .fold(f64::MIN, f64::max)
    }

    /// The tightest trap.
    fn limit(&self) -> Interval {
        let traps = self.traps.iter().map(hull);
        traps
            .min_by(|a, b| a.width().total_cmp(&b.width()))
            .expect("there is a trap")
    }
}

fn spring(stiffness_of_lag: f64) -> SystemBuilder {
    let lag = format!("{stiffness_of_lag}*(x - z)");
    system(&[
        ("x", "v", 0.0, 0.0),
        ("v", "-x - 0.4*v + w", 0.0, 0.0),
        ("z", &lag, 0.0, 0.0),
    ])
    .disturbance("w", -0.1, 0.1)
}

/// The integral of the absolute impulse response of the spring, times the largest force.
fn resonance() -> f64 {
    0.1 / (0.1 * std::f64::consts::PI / 0.96_f64.sqrt()).tanh()
}
