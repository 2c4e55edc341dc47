//! The soak's own integrator: the classical Runge-Kutta method with short steps.
//!
//! Each run is computed twice, the second time with twice the step and from a start slightly off.
//! A multiple of the distance between the two is taken as the error, and the run is given up once
//! that is large.

use fastrand::Rng;

use super::expression::Range;
use super::plant::{DISTURBANCES, HELD, NAMES, Plant, pick};

pub(super) type State = [f64; 3];
type Values = [f64; NAMES.len()];

/// The greatest distance between the two computations at which a run is still followed.
const DIVERGED: f64 = 0.03;
/// The longest step, which is still stable for the fastest family.
const CALM_STEP: f64 = 0.1;

/// A start and a disturbance.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Scenario {
    pub(super) start: State,
    /// Instants from 0 on, with the values from then on.
    pub(super) pieces: Vec<(f64, [f64; 2])>,
    /// The start and the length of the stretch that repeats.
    pub(super) repeat: Option<(f64, f64)>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Point {
    pub(super) time: f64,
    /// An angle is not wrapped here.
    pub(super) state: State,
    /// How far the run may be from this point, and from the line to it from the one before.
    pub(super) error: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Ending {
    /// It was followed for as long as asked.
    Complete,
    /// It has certainly left the state box.
    Outside,
    /// It cannot be told what comes next.
    Lost,
}

pub(super) struct Path {
    pub(super) points: Vec<Point>,
    pub(super) ending: Ending,
    /// The time from which the disturbance is constant or periodic.
    pub(super) steady_from: f64,
}

impl Scenario {
    /// Mostly from the edge of the initial set, under a constant, periodic or irregular
    /// disturbance that is mostly extreme.
    pub(super) fn random(rng: &mut Rng, plant: &Plant) -> Self {
        let draw = |rng: &mut Rng, (lo, hi): Range| {
            let anywhere = rng.f64();
            lo + (hi - lo) * *pick(rng, &[0.0, 0.0, 1.0, 1.0, anywhere])
        };
        let mut start = [0.0; 3];
        for (x, &range) in start.iter_mut().zip(&plant.initial) {
            *x = draw(rng, range);
        }
        while let Some(condition) = &plant.initial_condition
            && condition
                .expression
                .truth(&start.map(|x| (x - 1e-9, x + 1e-9)))
                != Some(true)
        {
            for (x, (lo, hi)) in start.iter_mut().zip(&plant.initial) {
                *x += 0.04 * rng.f64() * (0.5 * (lo + hi) - *x);
            }
        }
        let values = |rng: &mut Rng| {
            [0, 1].map(|j| {
                plant
                    .disturbances
                    .get(j)
                    .map_or(0.0, |&range| draw(rng, range))
            })
        };
        let (mut pieces, mut repeat) = (vec![(0.0, values(rng))], None);
        match rng.u8(..3) {
            _ if plant.disturbances.is_empty() => {}
            0 => {}
            1 => {
                let sample = plant
                    .control
                    .as_ref()
                    .map_or(0.25, |control| control.period);
                let half = sample * ((0.5 + 3.5 * rng.f64()) / sample).ceil();
                let mirror = |j: usize| plant.disturbances.get(j).map_or(0.0, |w| w.0 + w.1);
                pieces.push((half, [0, 1].map(|j| mirror(j) - pieces[0].1[j])));
                repeat = Some((0.0, 2.0 * half));
            }
            _ => {
                let (mut time, dwell) = (0.0, 0.5 + 4.0 * rng.f64());
                for _ in 0..rng.usize(1..8) {
                    time += dwell * rng.f64();
                    pieces.push((time, values(rng)));
                }
            }
        }
        Self {
            start,
            pieces,
            repeat,
        }
    }

    pub(super) fn steady_from(&self) -> f64 {
        let last = self.pieces.last().map_or(0.0, |piece| piece.0);
        self.repeat.map_or(last, |(from, _)| from)
    }

    /// The switches in order, without end if they repeat.
    fn switches(&self) -> impl Iterator<Item = (f64, [f64; 2])> {
        let (from, period) = self.repeat.unwrap_or((f64::INFINITY, 0.0));
        let once = self
            .pieces
            .iter()
            .copied()
            .filter(move |piece| piece.0 < from + period);
        let at_start = once
            .clone()
            .rfind(|piece| piece.0 <= from)
            .map(|piece| (from, piece.1));
        let lap = at_start
            .into_iter()
            .chain(once.clone().filter(move |piece| piece.0 > from));
        let laps = (1..)
            .take_while(move |_| period > 0.0)
            .flat_map(move |count: u32| {
                lap.clone()
                    .map(move |(time, w)| (time + f64::from(count) * period, w))
            });
        once.chain(laps)
    }
}

impl Path {
    /// Follows a scenario up to `until`, with the plant's step divided by `fineness`.
    pub(super) fn new(plant: &Plant, scenario: &Scenario, until: f64, fineness: f64) -> Self {
        let least_error = plant.least_error / fineness;
        let mut twins = [[0.0; NAMES.len()]; 2];
        for (i, &x) in scenario.start.iter().enumerate().take(plant.dimensions()) {
            (twins[0][i], twins[1][i]) = (x, x + [0.2, -0.13, 0.07][i] * least_error);
        }
        let first = Point {
            time: 0.0,
            state: scenario.start,
            error: 1e-9,
        };
        let mut follower = Follower {
            plant,
            bounds: plant.bounds(),
            twins,
            least_error,
            distance: 0.0,
            is_calm: false,
            mode: 0,
            points: vec![first],
        };
        Self {
            ending: follower.follow(scenario, until, plant.step / fineness),
            points: follower.points,
            steady_from: scenario.steady_from(),
        }
    }
}

struct Follower<'a> {
    plant: &'a Plant,
    bounds: Vec<Range>,
    twins: [Values; 2],
    least_error: f64,
    /// The greatest distance between the twins so far.
    distance: f64,
    is_calm: bool,
    /// The mode of the controller, if there is one.
    mode: usize,
    points: Vec<Point>,
}

impl Follower<'_> {
    fn follow(&mut self, scenario: &Scenario, until: f64, step: f64) -> Ending {
        let mut switches = scenario.switches().peekable();
        let period = self.plant.control.as_ref().map(|control| control.period);
        let next_sample = |count: u32| period.map_or(f64::INFINITY, |p| p * f64::from(count));
        let (mut time, mut samples) = (0.0, 0);
        while time < until {
            while let Some((_, values)) = switches.next_if(|switch| switch.0 <= time) {
                self.is_calm = false;
                for twin in &mut self.twins {
                    twin[DISTURBANCES..].copy_from_slice(&values);
                }
            }
            if next_sample(samples) <= time {
                samples += 1;
                self.is_calm = false;
                if !self.sample() {
                    return Ending::Lost;
                }
                if let Some(ending) = self.decide(samples - 1) {
                    return ending;
                }
            }
            let next_switch = switches.peek().map_or(until, |switch| switch.0);
            let end = until.min(next_switch).min(next_sample(samples));
            // A run that has almost stopped needs no short steps.
            let step = if self.is_calm {
                CALM_STEP.min(16.0 * step)
            } else {
                step
            };
            let count = ((end - time) / (2.0 * step)).ceil();
            let length = (end - time) / count;
            if let Some(ending) = self.double_step(time, length) {
                return ending;
            }
            time = if count > 1.0 { time + length } else { end };
        }
        Ending::Complete
    }

    /// Applies the laws, unless it is in doubt which of their branches the run takes.
    fn sample(&mut self) -> bool {
        let laws = self.plant.control.iter().flat_map(|control| &control.laws);
        let radius = self
            .points
            .last()
            .map_or(0.0, |point| point.error.min(1e-9 + 2.0 * self.distance));
        let old = self.twins.map(|twin| self.wrapped(twin));
        let around: [Range; NAMES.len()] = std::array::from_fn(|i| {
            let radius = if i < HELD { radius } else { 0.0 };
            (old[0][i] - radius, old[0][i] + radius)
        });
        let (lo, hi) = self.bounds[0];
        let mut is_clear = !self.plant.wraps || lo < around[0].0 && around[0].1 < hi;
        for (index, law) in laws.enumerate() {
            let (lo, hi) = law.expression.range(&around);
            is_clear &= hi - lo <= 10.0 * radius;
            for (twin, old) in self.twins.iter_mut().zip(&old) {
                twin[HELD + index] = law.expression.value(old);
            }
        }
        is_clear
    }

    /// Asks the controller, if one is due. A run outside its domain is as bad as one outside the box.
    fn decide(&mut self, sample: u32) -> Option<Ending> {
        let control = self.plant.control.as_ref()?;
        let controller = control
            .controller
            .as_ref()
            .filter(|controller| sample.is_multiple_of(controller.hold))?;
        let point = self.points.last()?;
        let radius = if sample == 0 {
            0.0
        } else {
            point.error.min(1e-9 + 2.0 * self.distance)
        };
        let corner =
            |signs: usize| [0, 1, 2].map(|i| point.state[i] + [radius, -radius][signs >> i & 1]);
        let decision = controller.decide(self.mode, point.state);
        if (0..8).any(|signs| controller.decide(self.mode, corner(signs)) != decision) {
            return Some(Ending::Lost);
        }
        let Some((inputs, mode)) = decision else {
            // Rounding may have put a start on the edge of the initial set just outside it.
            return Some(if sample == 0 {
                Ending::Lost
            } else {
                Ending::Outside
            });
        };
        self.mode = mode;
        for twin in &mut self.twins {
            twin[HELD + control.laws.len()..][..inputs.len()].copy_from_slice(inputs);
        }
        None
    }

    fn double_step(&mut self, time: f64, length: f64) -> Option<Ending> {
        let (middle, first_bend) = self.step(self.twins[0], 0.5 * length);
        let (end, second_bend) = self.step(middle, 0.5 * length);
        self.twins = [end, self.step(self.twins[1], length).0];
        let distance: f64 = (0..3)
            .map(|i| (self.twins[0][i] - self.twins[1][i]).abs())
            .sum();
        if distance.is_nan() || distance + first_bend + second_bend > DIVERGED {
            return Some(Ending::Lost);
        }
        self.distance = self.distance.max(distance);
        let moved: f64 = (0..3).map(|i| (end[i] - middle[i]).abs()).sum();
        self.is_calm = moved < 0.002 * length && second_bend < 0.002 * length * length;
        let error = self.least_error + 3.0 * self.distance;
        for (values, share, bend) in [(middle, 0.5, first_bend), (end, 1.0, second_bend)] {
            self.points.push(Point {
                time: time + share * length,
                state: [values[0], values[1], values[2]],
                error: error + bend,
            });
        }
        let mut sides = self.bounds.iter().zip(end).skip(self.plant.wraps.into());
        let is_outside = sides.any(|(&(lo, hi), x)| x < lo - error || x > hi + error);
        is_outside.then_some(Ending::Outside)
    }

    /// One step, and a bound on how far it strays from a straight line.
    fn step(&self, from: Values, h: f64) -> (Values, f64) {
        let moved = |rates: State, length: f64| {
            let mut to = from;
            (0..3).for_each(|i| to[i] += length * rates[i]);
            to
        };
        let a = self.rates(from);
        let b = self.rates(moved(a, 0.5 * h));
        let c = self.rates(moved(b, 0.5 * h));
        let d = self.rates(moved(c, h));
        let mean = [0, 1, 2].map(|i| (a[i] + 2.0 * (b[i] + c[i]) + d[i]) / 6.0);
        let bend = (0..3)
            .map(|i| (d[i] - b[i]).abs() + (b[i] - a[i]).abs())
            .fold(0.0, f64::max);
        (moved(mean, h), 0.25 * h * bend)
    }

    fn rates(&self, at: Values) -> State {
        let (at, dynamics) = (self.wrapped(at), &self.plant.dynamics);
        [0, 1, 2].map(|i| {
            dynamics
                .get(i)
                .map_or(0.0, |rate| rate.expression.value(&at))
        })
    }

    fn wrapped(&self, mut values: Values) -> Values {
        if self.plant.wraps {
            values[0] = wrap(values[0], self.bounds[0]);
        }
        values
    }
}

pub(super) fn wrap(x: f64, (lo, hi): Range) -> f64 {
    x - (hi - lo) * ((x - lo) / (hi - lo)).floor()
}
