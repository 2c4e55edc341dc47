//! The right answers here are closed forms, or come from a Runge-Kutta method written below.

mod flows;
mod jumps;
mod traps;

use ode_enclosure::{Exact, Interval};
use ode_system::{System, SystemBuilder};
use work_budget::Budget;

use crate::{Cycle, Event, Problem, Script, Segment, Watched};

/// A problem whose watched functions are the state variables.
struct Case {
    system: System,
    script: Option<Script>,
    thresholds: Vec<(usize, f64)>,
    level: u32,
    is_monotone: bool,
}

#[derive(Default)]
struct Outcome {
    traps: Vec<Segment>,
    cycles: Vec<Cycle>,
    segments: Vec<Segment>,
    lost: Option<&'static str>,
    work: u64,
}

/// A system of variables with their rates and their initial ranges.
fn system(variables: &[(&str, &str, f64, f64)]) -> SystemBuilder {
    let add = |builder: SystemBuilder, &(name, rate, low, high): &(&str, &str, f64, f64)| {
        builder
            .variable(name)
            .dynamics(name, rate)
            .initial_range(name, low, high)
    };
    variables.iter().fold(System::builder(), add)
}

fn exact(value: f64) -> Exact {
    Exact::as_printed(value).unwrap()
}

impl Case {
    fn new(builder: SystemBuilder) -> Self {
        Self {
            system: builder.build().unwrap(),
            script: None,
            thresholds: Vec::new(),
            level: 0,
            is_monotone: false,
        }
    }

    fn level(self, level: u32) -> Self {
        Self { level, ..self }
    }

    fn script(self, script: Script) -> Self {
        Self {
            script: Some(script),
            ..self
        }
    }

    fn threshold(mut self, variable: usize, value: f64) -> Self {
        self.thresholds.push((variable, value));
        self
    }

    fn monotone(self) -> Self {
        Self {
            is_monotone: true,
            ..self
        }
    }

    fn until(&self, end: f64) -> Outcome {
        self.run(end, end)
    }

    /// Also looks for traps.
    fn traps(&self, end: f64) -> Outcome {
        self.run(end, f64::INFINITY)
    }

    fn run(&self, end: f64, horizon: f64) -> Outcome {
        let (mut graph, n) = (self.system.graph().clone(), self.system.state().len());
        let watched = |i| {
            let own = self.thresholds.iter().filter(|threshold| threshold.0 == i);
            Watched {
                function: graph.input(i),
                thresholds: own.map(|t| Interval::point(t.1)).collect(),
            }
        };
        let watched: Vec<_> = (0..n).map(watched).collect();
        let start: Vec<_> = self
            .system
            .initial()
            .ranges()
            .iter()
            .map(|range| range.enclosure())
            .collect();
        let extent: Vec<_> = start.iter().map(|side| side.magnitude().max(1.0)).collect();
        let problem = Problem {
            system: &self.system,
            graph: &graph,
            watched: &watched,
            start,
            script: self.script.clone(),
            horizon,
            instants: &[],
            extent: &extent,
            level: self.level,
        };
        let budget = Budget::unlimited();
        let start = if self.is_monotone {
            super::monotone::start
        } else {
            super::start
        };
        let mut pipe = start(&problem, &budget).unwrap().unwrap();
        let mut outcome = Outcome::default();
        while outcome.lost.is_none() && outcome.end() <= end {
            assert!(pipe.work() < 3_000_000_000, "stuck at {}", outcome.end());
            match pipe.advance(&budget).unwrap() {
                Event::Segment(segment) => {
                    assert!(segment.from == outcome.end() && segment.to > segment.from);
                    outcome.segments.push(segment);
                }
                Event::Lost(reason) => outcome.lost = Some(reason),
                Event::Trap(trap) => {
                    assert_eq!(trap.from, outcome.end());
                    outcome.traps.push(trap);
                }
                Event::Cycle(cycle) => outcome.cycles.push(cycle),
                Event::Working => {}
            }
        }
        Outcome {
            work: pipe.work(),
            ..outcome
        }
    }
}

impl Outcome {
    /// The range of a variable in the trap in which it is narrowest.
    #[track_caller]
    fn trapped(&self, variable: usize) -> Interval {
        let range = |trap: &Segment| {
            let ranges = trap.branches.iter().map(|ranges| ranges[variable]);
            ranges.reduce(Interval::hull).unwrap()
        };
        let ranges = self.traps.iter().map(range);
        (ranges.min_by(|a, b| a.width().total_cmp(&b.width())))
            .unwrap_or_else(|| panic!("no trap by {}: {:?}", self.end(), self.lost))
    }

    fn end(&self) -> f64 {
        self.segments.last().map_or(0.0, |segment| segment.to)
    }

    #[track_caller]
    fn at(&self, time: f64) -> &Segment {
        let segment = self
            .segments
            .get(self.segments.partition_point(|segment| segment.to <= time));
        segment.unwrap_or_else(|| panic!("it ends at {}: {:?}", self.end(), self.lost))
    }

    /// The range of a variable from one time to another.
    #[track_caller]
    fn range(&self, variable: usize, from: f64, to: f64) -> Interval {
        let (from, to) = (self.at(from).from, self.at(to).to);
        let segments = self
            .segments
            .iter()
            .filter(|s| s.from >= from && s.to <= to);
        segments
            .flat_map(|s| &s.branches)
            .map(|ranges| ranges[variable])
            .reduce(Interval::hull)
            .unwrap()
    }

    /// Checks that one branch holds the first variables, up to the error of the reference.
    #[track_caller]
    fn assert_holds(&self, time: f64, state: &[f64], error: f64) {
        let holds = |ranges: &Vec<Interval>| {
            (ranges.iter().zip(state))
                .all(|(range, x)| range.lo() - error <= *x && *x <= range.hi() + error)
        };
        let segment = self.at(time);
        assert!(
            segment.branches.iter().any(holds),
            "{state:?} at {time} is not in {segment:?}"
        );
    }

    /// Checks a run that is known in closed form.
    #[track_caller]
    fn assert_covers<const N: usize>(&self, end: f64, run: impl Fn(f64) -> [f64; N]) {
        let times = self
            .segments
            .iter()
            .flat_map(|s| [0.01, 0.5, 0.99].map(|x| s.from + x * (s.to - s.from)));
        times
            .filter(|&time| time <= end)
            .for_each(|time| self.assert_holds(time, &run(time), 1e-11));
        self.at(end);
    }

    /// Checks a run of the classical Runge-Kutta method, whose field also gets the step's number.
    #[track_caller]
    fn assert_follows<const N: usize>(
        &self,
        (mut x, end, steps): ([f64; N], f64, usize),
        field: impl Fn([f64; N], usize) -> [f64; N],
    ) {
        let h = end / steps as f64;
        for step in 0..steps {
            self.assert_holds(step as f64 * h, &x, 1e-6);
            let moved = |rate: [f64; N], by: f64| std::array::from_fn(|i| x[i] + by * h * rate[i]);
            let a = field(x, step);
            let b = field(moved(a, 0.5), step);
            let c = field(moved(b, 0.5), step);
            let d = field(moved(c, 1.0), step);
            x = moved(
                std::array::from_fn(|i| a[i] + 2.0 * (b[i] + c[i]) + d[i]),
                1.0 / 6.0,
            );
        }
    }
}
