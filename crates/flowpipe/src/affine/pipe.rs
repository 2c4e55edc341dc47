//! The pipe: it walks through the phases, and now and then closes for all time.

use std::collections::VecDeque;

use ode_enclosure::{Exact, Interval};
use work_budget::{Budget, Stop};

use super::halt::{Halt, NO_TIMETABLE};
use super::linear::set::Set;
use super::linear::sweep::{Envelope, Origin};
use super::model::location::Location;
use super::model::schedule::{Phase, Schedule};
use super::trap::{Rest, Rounds, halving_level};
use super::walk::{Course, Cursor, SMALL, Walk};
use crate::linalg::above;
use crate::{Cycle, Event, Flowpipe, Problem, Segment};

/// So many phases must be in order for a problem to be taken.
const FORESIGHT: usize = 32;
/// The most segments of a cycle.
const MAX_SEGMENTS: usize = 200_000;
const SETTLED: Halt = Halt::Lost("its bounds for all later time got no tighter");

pub(super) struct Pipe<'a> {
    pub(super) course: Course<'a>,
    /// The phases after the present one, as far as they have been worked out, and the cycle after.
    ahead: VecDeque<Phase>,
    cycle: Option<Repetition>,
    /// The present phase, when it starts, and the runs then.
    pub(super) phase: Phase,
    time: Exact,
    set: Set,
    pub(super) progress: Option<Progress>,
    cursor: Cursor,
    events: VecDeque<Event>,
    horizon: f64,
    /// The last of the instants that matter.
    last_instant: f64,
    /// A time by which the traps are about as tight as they get, once that is known.
    settling_time: f64,
    level: u32,
    /// The coordinate of each generator of the starts, and the most that it has spread a form.
    influence: Vec<(usize, f64)>,
}

/// The progress through the present phase.
pub(super) struct Progress {
    pub(super) walk: Walk,
    origin: Origin,
    /// If it never ends: what holds at all times, and when that is used next.
    rest: Option<Rest>,
    next_trap: f64,
}

struct Repetition {
    phases: Vec<Phase>,
    /// How many phases have begun, and the round at which a trap is tried next.
    begun: usize,
    next_trap: usize,
    rounds: Option<Rounds>,
}

impl<'a> Pipe<'a> {
    pub(super) fn new(problem: &Problem<'a>, budget: &Budget) -> Result<Self, Halt> {
        let mut schedule = Schedule::new(problem, false, budget)?;
        let (phase, mut ahead) = (schedule.next(budget)?, VecDeque::new());
        let ends = |phase: &Phase| phase.duration.is_some();
        while ahead.len() < FORESIGHT
            && ends(ahead.back().unwrap_or(&phase))
            && schedule.cycle.is_none()
        {
            ahead.push_back(schedule.next(budget)?);
        }
        let mut course = Course::new(schedule, problem.level);
        // Each bound on the growth of a large system is costly, so the first is made to last.
        if course.schedule.model.size() > SMALL
            && ahead.iter().all(|x| x.location == phase.location)
        {
            let durations = ahead.iter().chain([&phase]).flat_map(|x| &x.duration);
            course.stay = match problem.horizon {
                f64::INFINITY => 16.0 * durations.map(|x| x.enclosure().hi()).sum::<f64>(),
                horizon => horizon,
            };
        }
        let (set, axes) = course.first_set(budget)?;
        Ok(Self {
            course,
            ahead,
            cycle: None,
            phase,
            time: Exact::integer(0),
            set,
            progress: None,
            cursor: Cursor::default(),
            events: VecDeque::new(),
            horizon: problem.horizon,
            last_instant: problem.instants.last().copied().unwrap_or(0.0),
            settling_time: 0.0,
            level: problem.level,
            influence: axes.into_iter().map(|axis| (axis, 0.0)).collect(),
        })
    }

    /// Takes a step in the present phase, which it first moves on from if that has ended.
    pub(super) fn step(&mut self, budget: &Budget) -> Result<Envelope, Halt> {
        let mut progress = match self.progress.take() {
            Some(progress) if progress.walk.has_ended => {
                self.next_phase(budget)?;
                self.begin(budget)?
            }
            Some(progress) if self.phase.duration.is_none() => {
                self.close_or_renew(progress, budget)?
            }
            Some(progress) => progress,
            None => self.begin(budget)?,
        };
        let (location, mut segments) = (
            &mut self.course.schedule.locations[self.phase.location],
            Vec::new(),
        );
        let envelope = progress.walk.step(
            location,
            &progress.origin,
            &mut self.cursor,
            &mut segments,
            budget,
        )?;
        self.events.extend(segments.into_iter().map(Event::Segment));
        if progress.walk.sweep.march.steps % 8 == 0 && self.level > 0 {
            let forms = &progress.walk.sweep.march.vectors;
            for (k, &peak) in location.peaks.iter().enumerate() {
                let spreads = self.set.starts.apply(forms.row(k));
                let pairs = self.influence.iter_mut().zip(&spreads[1..]);
                pairs.for_each(|((_, most), spread)| *most = most.max(spread.abs() / peak));
            }
        }
        self.progress = Some(progress);
        Ok(envelope)
    }

    /// The phases of the cycle, once the pipe is in it.
    pub(super) fn cycle(&self) -> Option<&[Phase]> {
        self.cycle.as_ref().map(|cycle| &cycle.phases[..])
    }

    pub(super) fn take_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    fn next_phase(&mut self, budget: &Budget) -> Result<(), Halt> {
        self.course
            .cross(&mut self.set, &self.phase, true, budget)?;
        self.time = self.phase.end(&self.time)?;
        if self.ahead.is_empty()
            && let Some(phases) = self.course.schedule.cycle.take()
        {
            let rounds = Rounds::new(&mut self.course, &phases, &self.set, budget)?;
            if let Some(rounds) = &rounds {
                let durations = phases.iter().flat_map(|x| &x.duration);
                let period: f64 = durations.map(|x| x.enclosure().hi()).sum();
                self.settling_time = self.time.enclosure().hi() + period * rounds.settling_rounds();
            }
            self.cycle = Some(Repetition {
                phases,
                begun: 0,
                next_trap: 0,
                rounds,
            });
        }
        let Some(cycle) = &mut self.cycle else {
            self.phase = self
                .ahead
                .pop_front()
                .map_or_else(|| self.course.schedule.next(budget), Ok)?;
            return Ok(());
        };
        if let Some(sources) = cycle
            .rounds
            .as_mut()
            .and_then(|x| x.sources.as_mut())
            .filter(|_| cycle.begun > 0)
        {
            self.course.enter(sources, &self.phase, budget)?;
            self.course.cross(sources, &self.phase, true, budget)?;
        }
        let (round, place) = (
            cycle.begun / cycle.phases.len(),
            cycle.begun % cycle.phases.len(),
        );
        (self.phase, cycle.begun) = (cycle.phases[place].clone(), cycle.begun + 1);
        let Some(rounds) = cycle
            .rounds
            .as_ref()
            .filter(|_| place == 0 && round >= cycle.next_trap)
        else {
            return Ok(());
        };
        cycle.next_trap = round + 1 + round / 8;
        let (mut set, distance) = (
            rounds.sources.as_ref().unwrap_or(&self.set).clone(),
            rounds.distance(round),
        );
        let may_settle =
            rounds.sources.is_none() && distance < 1e-5 * self.course.precision * set.size();
        if distance < set.size() {
            set.ball = above(set.ball + distance, 1);
            let phases = cycle.phases.clone();
            self.close_cycle(set, &phases, may_settle, budget)?;
        }
        Ok(())
    }

    /// Starts the present phase.
    fn begin(&mut self, budget: &Budget) -> Result<Progress, Halt> {
        if self.phase.duration.is_some() {
            self.course.enter(&mut self.set, &self.phase, budget)?;
            return self.first_progress(None, budget);
        }
        let location = &mut self.course.schedule.locations[self.phase.location];
        let (time, base) = (
            (self.horizon - self.time.enclosure().lo()).max(0.0),
            location.flow.base,
        );
        let mut halving = if time > 1e5 * base {
            halving_level(location, time / 16.0, budget)?
        } else {
            None
        };
        if halving.is_none()
            && time.is_infinite()
            && let Some(bare) = self.course.schedule.without_pictures(budget)?
        {
            self.phase.location = bare;
            halving = halving_level(&mut self.course.schedule.locations[bare], time, budget)?;
        }
        let location = &mut self.course.schedule.locations[self.phase.location];
        if let Some(entry) = &location.entry {
            self.set.map(entry)?;
        }
        let span = match halving {
            Some(level) => (16.0 * location.flow.duration(level))
                .max(location.period.map_or(0.0, Interval::hi)),
            None if time.is_finite() => time,
            None => 256.0 * base,
        };
        if !location.flow.fits(3.0 * span) {
            location.flow.fit(span, budget)?;
        }
        if location.entry.is_none()
            && self.set.norm != (self.phase.location, location.flow.fittings)
        {
            self.set.leave_flow()?;
        }
        if halving.is_some() {
            self.settling_time = self.time.enclosure().hi() + 3.0 * span;
        }
        self.first_progress(halving, budget)
    }

    fn first_progress(
        &mut self,
        halving: Option<usize>,
        budget: &Budget,
    ) -> Result<Progress, Halt> {
        let (walk, precision) = (
            Walk::new(&self.course, &self.phase, &self.time, &self.set)?,
            self.course.precision,
        );
        let location = &mut self.course.schedule.locations[self.phase.location];
        Ok(Progress {
            walk,
            origin: Origin::new(&mut location.flow, &self.set, Default::default()),
            rest: halving
                .map(|level| Rest::new(location, &self.set, level, precision, budget))
                .transpose()?
                .flatten(),
            next_trap: 0.0,
        })
    }

    /// In the phase that never ends, reports a trap if one is due, and starts again with a slower
    /// bound on the growth if this one has run out. What was reported is not reported again.
    fn close_or_renew(
        &mut self,
        mut progress: Progress,
        budget: &Budget,
    ) -> Result<Progress, Halt> {
        let location = &mut self.course.schedule.locations[self.phase.location];
        let Progress {
            walk,
            rest,
            origin,
            next_trap,
        } = &mut progress;
        let elapsed = walk.sweep.march.elapsed;
        if !location.flow.fits(elapsed) {
            self.set.leave_flow()?;
            location.flow.fit(8.0 * elapsed, budget)?;
            let halving = rest.as_ref().map(|rest| rest.level);
            return Ok(Progress {
                next_trap: 1.2 * elapsed,
                ..self.first_progress(halving, budget)?
            });
        }
        let Some(rest) = rest
            .as_ref()
            .filter(|_| elapsed >= *next_trap && self.cursor.time == walk.now())
        else {
            return Ok(progress);
        };
        *next_trap = 1.1 * elapsed;
        let Location {
            flow,
            forms,
            readout,
            ..
        } = &mut *location;
        let now = walk.now();
        let crudeness = walk.sweep.crudeness(forms, origin, &rest.always);
        let mut ranges = readout.ranges(
            walk.sweep.ranges(flow, forms, &rest.always),
            Interval::point(now),
        );
        readout.prolong(&mut ranges);
        let may_settle =
            crudeness < 1e-2 && now > self.last_instant && !readout.awaits_clock(&ranges);
        self.events.push_back(Event::Trap(Segment {
            may_have_ended: location.has_ended,
            ..for_ever(now, vec![ranges])
        }));
        let mut has_cycle = false;
        if let (Some(period), Some(origin)) = (location.period, &rest.each_period)
            && crudeness * self.course.precision < 0.1
        {
            let (mut walk, mut cursor, mut segments) =
                (walk.clone(), self.cursor.clone(), Vec::new());
            while cursor.time <= past(now, period) && segments.len() < MAX_SEGMENTS {
                walk.step(location, origin, &mut cursor, &mut segments, budget)?;
            }
            segments
                .iter_mut()
                .flat_map(|x| &mut x.branches)
                .for_each(|x| location.readout.prolong(x));
            has_cycle = cursor.time > past(now, period);
            self.events
                .extend(has_cycle.then_some(Event::Cycle(Cycle { period, segments })));
            *next_trap = next_trap.max(elapsed + period.hi());
        }
        if may_settle && (has_cycle || location.oscillators.is_empty()) {
            return Err(SETTLED);
        }
        Ok(progress)
    }

    /// Reports a round of the cycle from a set that holds the starts of all rounds from now on.
    fn close_cycle(
        &mut self,
        mut set: Set,
        phases: &[Phase],
        may_settle: bool,
        budget: &Budget,
    ) -> Result<(), Halt> {
        let period = phases
            .iter()
            .try_fold(Exact::integer(0), |time, phase| phase.end(&time))?
            .enclosure();
        let (mut time, mut segments) = (self.time.clone(), Vec::new());
        let (from, mut is_awaited) = (time.enclosure().hi(), false);
        // Until `from` the round may not have begun, so that stretch is reported as usual.
        if self.cursor.time < from {
            let (mut own, mut opening) = (self.begin(budget)?, Vec::new());
            let location = &mut self.course.schedule.locations[self.phase.location];
            own.walk.step(
                location,
                &own.origin,
                &mut self.cursor,
                &mut opening,
                budget,
            )?;
            self.events.extend(
                opening
                    .into_iter()
                    .take_while(|x| x.to <= from)
                    .map(Event::Segment),
            );
            self.cursor = Cursor {
                time: from,
                lingering: None,
            };
        }
        let mut cursor = self.cursor.clone();
        'round: for phase in phases.iter().cycle() {
            self.course.enter(&mut set, phase, budget)?;
            let mut walk = Walk::new(&self.course, phase, &time, &set)?;
            let location = &mut self.course.schedule.locations[phase.location];
            let origin = Origin::new(&mut location.flow, &set, Default::default());
            while !walk.has_ended {
                let known = segments.len();
                walk.step(location, &origin, &mut cursor, &mut segments, budget)?;
                for ranges in segments[known..].iter_mut().flat_map(|x| &mut x.branches) {
                    location.readout.prolong(ranges);
                    is_awaited |= location.readout.awaits_clock(ranges);
                }
                if cursor.time > past(from, period) {
                    break 'round;
                } else if segments.len() > MAX_SEGMENTS {
                    return Ok(());
                }
            }
            self.course.cross(&mut set, phase, true, budget)?;
            time = phase.end(&time)?;
        }

        let branches = segments.iter().flat_map(|x| &x.branches).cloned();
        let hull = branches.reduce(|a, b| a.iter().zip(b).map(|(a, b)| a.hull(b)).collect());
        self.events
            .push_back(Event::Trap(for_ever(from, vec![hull.ok_or(NO_TIMETABLE)?])));
        self.events
            .push_back(Event::Cycle(Cycle { period, segments }));
        if may_settle && !is_awaited && from > self.last_instant {
            Err(SETTLED)
        } else {
            Ok(())
        }
    }
}

pub(super) fn for_ever(from: f64, branches: Vec<Vec<Interval>>) -> Segment {
    Segment {
        from,
        to: f64::INFINITY,
        branches,
        may_have_ended: false,
    }
}

/// A time that is clearly more than a period after another.
fn past(time: f64, period: Interval) -> f64 {
    (time + 1.001 * period.hi()) * (1.0 + 1e-12)
}

impl Flowpipe for Pipe<'_> {
    fn advance(&mut self, budget: &Budget) -> Result<Event, Stop> {
        if self.events.is_empty() {
            match self.step(budget) {
                Ok(_) => {}
                Err(Halt::Lost(why)) => self.events.push_back(Event::Lost(why)),
                Err(Halt::Stop(stop)) => return Err(stop),
            }
        }
        Ok(self.take_event().unwrap_or(Event::Working))
    }

    fn work(&self) -> u64 {
        self.course.total_work()
    }

    fn bytes(&self) -> usize {
        self.course.bytes() + 32 * self.set.entries()
    }

    fn settling_time(&self) -> f64 {
        self.settling_time
    }

    /// The bounds on each form are as tight as the level allows. Only what relates two forms or two
    /// times gains by a split, so levels come first.
    fn split_axis(&self) -> Option<usize> {
        let widest = self.influence.iter().max_by(|a, b| a.1.total_cmp(&b.1))?;
        let is_state = widest.0 < self.course.schedule.model.system.state().len();
        (is_state && self.level >= 2 && widest.1 > 10.0 * self.course.precision).then_some(widest.0)
    }
}
