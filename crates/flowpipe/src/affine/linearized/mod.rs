//! Pipes of systems that are nearly affine.
//!
//! For a stretch of time, each nonlinear term is assumed to stay within a range of a linear function,
//! and that range becomes a disturbance. The stretch is kept only if the bounds that this gives
//! bear the assumption out, with room to spare: then no run can be the first to break it.

mod assumption;
mod trap;

use std::collections::VecDeque;

use ode_enclosure::{Exact, Interval};
use work_budget::{Budget, Stop};

use super::halt::{Halt, NO_TIMETABLE, NOT_AFFINE, TOO_WIDE, UNTIMED_JUMP};
use super::linear::set::Set;
use super::linear::sweep::Origin;
use super::model::reset::Reset;
use super::model::schedule::{Phase, Schedule, compare};
use super::model::template::are_affine;
use super::walk::{Course, Cursor, Walk};
use crate::{Event, Flowpipe, Problem, Segment};
use assumption::{Assumption, Verdict, widened};

pub(super) struct Pipe<'a> {
    course: Course<'a>,
    /// What is left of the present phase, when that starts, and the runs then.
    phase: Phase,
    time: Exact,
    set: Set,
    cursor: Cursor,
    events: VecDeque<Event>,
    /// The number of watched functions.
    watched: usize,
    horizon: f64,
    /// The length of the next stretch.
    stride: f64,
    /// How fast the lower and the upper bound of each form spread in the last stretch.
    speeds: Vec<Interval>,
    /// For each term, about how wide its rest stays for ever, if a search for a trap has shown that.
    lasting_rests: Vec<f64>,
    /// The work and the time, from either of which a trap is tried again.
    next_trap: (u64, f64),
    /// The work at which the search for a trap is given up.
    patience: u64,
    level: u32,
    stretches: usize,
    /// The coordinate of each generator of the starts, and how much it has widened the terms.
    influence: Vec<(usize, f64)>,
}

/// A stretch that bears its assumption out.
struct Stretch {
    phase: Phase,
    /// The runs at its start.
    set: Set,
    segments: Vec<Segment>,
    cursor: Cursor,
}

/// How far an assumption has held.
struct Attempt {
    /// The stretch, if it held throughout.
    stretch: Option<Stretch>,
    /// The hull of each form.
    reached: Vec<Interval>,
    /// When the last step began and ended, from the start of the attempt.
    last_step: [f64; 2],
}

impl<'a> Pipe<'a> {
    pub(super) fn new(problem: &Problem<'a>, budget: &Budget) -> Result<Self, Halt> {
        let system = problem.system;
        let roots: Vec<_> = system
            .held()
            .iter()
            .filter_map(|x| x.law())
            .chain(system.dynamics().iter().copied())
            .collect();
        if system.jumps().is_empty() && are_affine(problem.graph, &roots) {
            return Err(NOT_AFFINE);
        }
        let mut course = Course::new(Schedule::new(problem, true, budget)?, problem.level);
        let (set, axes) = course.first_set(budget)?;
        let phase = course.schedule.next(budget)?;
        let schedule = &course.schedule;
        let starts_affine = schedule.locations[phase.location].template.terms.count() == 0
            && schedule
                .opening
                .iter()
                .all(|x| matches!(**x, Reset::Map { .. } | Reset::Shift(_)));
        if starts_affine && super::start(problem, budget)?.is_some() {
            return Err(NOT_AFFINE);
        }
        let mut pipe = Self {
            stride: schedule.locations[phase.location].flow.base,
            course,
            phase,
            time: Exact::integer(0),
            set,
            cursor: Cursor::default(),
            events: VecDeque::new(),
            watched: problem.watched.len(),
            horizon: problem.horizon,
            speeds: Vec::new(),
            lasting_rests: Vec::new(),
            next_trap: (0, 0.0),
            patience: 0,
            level: problem.level,
            stretches: 0,
            influence: axes.into_iter().map(|axis| (axis, 0.0)).collect(),
        };
        pipe.enter_location()?;
        Ok(pipe)
    }

    fn enter_location(&mut self) -> Result<(), Halt> {
        let entry = &self.course.schedule.locations[self.phase.location].entry;
        entry.as_ref().map_or(Ok(()), |entry| self.set.map(entry))
    }

    fn step(&mut self, budget: &Budget) -> Result<(), Halt> {
        let Stretch {
            phase,
            mut set,
            segments,
            cursor,
        } = self.stretch(budget)?;
        self.report(segments);
        self.cursor = cursor;
        self.course.cross(&mut set, &phase, true, budget)?;
        (self.set, self.time) = (set, phase.end(&self.time)?);
        let mut has_begun = false;
        if phase.duration == self.phase.duration {
            self.phase
                .exit
                .iter()
                .try_for_each(|reset| reset.apply(&mut self.set, self.course.generators, budget))?;
            let cycle = self.course.schedule.cycle.take();
            if let Some(cycle) = cycle.filter(|_| self.is_trap_due()) {
                self.try_trap(|pipe| pipe.trap_in_cycle(&cycle, budget))?;
            }
            self.phase = self.course.schedule.next(budget)?;
            self.enter_location()?;
            has_begun = true;
        } else if let (Some(left), Some(done)) = (&mut self.phase.duration, &phase.duration) {
            *left = left.minus(done).ok_or(NO_TIMETABLE)?;
        }
        if self.phase.duration.is_none() && !has_begun && self.is_trap_due() {
            self.try_trap(|pipe| pipe.trap_at_rest(budget))?;
        }
        Ok(())
    }

    fn is_trap_due(&self) -> bool {
        let (work, time) = self.next_trap;
        self.horizon.is_infinite() && (self.work() >= work || self.cursor.time >= time)
    }

    /// Reports a trap if one is found. The search takes a fixed share of all work.
    fn try_trap(
        &mut self,
        find: impl FnOnce(&mut Self) -> Result<Option<Vec<Interval>>, Halt>,
    ) -> Result<(), Halt> {
        let before = self.work();
        self.patience = before + before.max(6_000_000);
        match find(self) {
            Ok(Some(ranges)) => {
                let branches = [ranges].into_iter().chain(self.cursor.lingering.clone());
                let branches = branches
                    .map(|ranges| ranges[..self.watched].to_vec())
                    .collect();
                let may_have_ended = self.course.schedule.locations[self.phase.location].has_ended;
                self.events.push_back(Event::Trap(Segment {
                    may_have_ended,
                    ..super::pipe::for_ever(self.cursor.time, branches)
                }));
            }
            Ok(None) | Err(Halt::Lost(_)) => {}
            Err(stop) => return Err(stop),
        }
        let pause = ((self.work() - before) / 2).max(before / 8);
        self.next_trap = (self.work() + pause, 4.0 * self.cursor.time);
        Ok(())
    }

    fn report(&mut self, segments: Vec<Segment>) {
        for mut segment in segments {
            segment
                .branches
                .iter_mut()
                .for_each(|ranges| ranges.truncate(self.watched));
            self.events.push_back(Event::Segment(segment));
        }
    }

    /// Finds a stretch from now on in which the terms are enclosed nearly as well as they are now.
    fn stretch(&mut self, budget: &Budget) -> Result<Stretch, Halt> {
        let location = self.phase.location;
        let template = &self.course.schedule.locations[location].template;
        let now = template.ranges(&self.set);
        self.course.work += 3 * template.terms.cost() + (now.len() * self.set.entries()) as u64;
        let present = Assumption::new(template, widened(&now, 0.0))
            .ok_or(Halt::Lost("a derivative may be undefined"))?;
        budget.check()?;
        let mut allowances = present.allowances(template, self.course.precision);
        budget.check()?;
        let is_straight = present.stays_exact(template);
        self.note_influence(&present, &allowances);
        // No stretch need be far tighter than a trap can be.
        for (allowance, rest) in allowances.iter_mut().zip(&self.lasting_rests) {
            *allowance += 10.0 * self.course.precision.sqrt() * rest;
        }
        self.speeds.resize(now.len(), Interval::ZERO);

        let start = self.time.enclosure().hi();
        if is_straight {
            // An exact assumption may hold for long, and long stretches lose least.
            let left = self.horizon - start;
            let mut stride = if left.is_finite() && left > 0.0 {
                1.1 * left
            } else {
                start.max(8.0 * self.stride)
            };
            for _ in 0..2 {
                let Attempt {
                    stretch,
                    last_step: [held, _],
                    ..
                } = self.attempt(&present, stride, budget)?;
                if let Some(stretch) = stretch {
                    return Ok(stretch);
                } else if held <= self.stride {
                    break;
                }
                stride = 0.9 * held;
            }
        }
        let mut failures = 0;
        while self.stride
            > 1e-10 * start.max(self.course.schedule.locations[location].flow.base.min(1.0))
        {
            budget.check()?;
            let stride = self
                .phase
                .duration
                .as_ref()
                .map_or(self.stride, |x| x.enclosure().hi().min(self.stride));
            let guess = now
                .iter()
                .zip(&self.speeds)
                .map(|(&x, &speed)| x + speed * Interval::point(1.25 * stride));
            let template = &self.course.schedule.locations[location].template;
            self.course.work += template.terms.cost();
            let assumption = Assumption::new(
                template,
                widened(
                    &guess.collect::<Vec<_>>(),
                    0.02 * self.course.precision.sqrt(),
                ),
            );
            let Some(assumption) =
                assumption.filter(|x| failures < 3 && x.excess(&allowances) <= 1.0)
            else {
                (self.stride, failures) = (0.6 * stride, 0);
                continue;
            };
            let Attempt {
                stretch,
                reached,
                last_step: [_, time],
            } = self.attempt(&assumption, stride, budget)?;
            for ((speed, now), reached) in self.speeds.iter_mut().zip(&now).zip(reached) {
                let seen = Interval::new(
                    (reached.lo() - now.lo()).min(0.0) / time,
                    (reached.hi() - now.hi()).max(0.0) / time,
                );
                let spread = Interval::new(-0.1, 0.1) * Interval::point(seen.magnitude());
                *speed = if stretch.is_some() {
                    seen
                } else {
                    speed.hull(seen)
                } + spread;
            }
            if let Some(stretch) = stretch {
                self.stride = 1.3 * stride;
                return Ok(stretch);
            }
            if !self.speeds.iter().all(|x| x.is_bounded()) {
                break;
            }
            failures += 1;
        }
        Err(TOO_WIDE)
    }

    /// Walks for about `stride` under an assumption. It stops where that fails.
    fn attempt(
        &mut self,
        assumption: &Assumption,
        stride: f64,
        budget: &Budget,
    ) -> Result<Attempt, Halt> {
        let mut duration = Exact::decimal(&format!("{stride:.1e}")).ok_or(TOO_WIDE)?;
        if let Some(left) = &self.phase.duration
            && (compare(&duration, left).is_none_or(|x| x.is_ge())
                || 1.1 * stride > left.enclosure().lo())
        {
            duration = left.clone();
        }
        let phase = Phase {
            location: self.phase.location,
            duration: Some(duration),
            exit: Vec::new(),
        };
        budget.check()?;
        self.course
            .linearize(phase.location, &assumption.enclosures);
        let (mut set, mut cursor, mut segments) =
            (self.set.clone(), self.cursor.clone(), Vec::new());
        self.course.enter(&mut set, &phase, budget)?;
        let mut walk = Walk::new(&self.course, &phase, &self.time, &set)?;
        let location = &mut self.course.schedule.locations[phase.location];
        let origin = Origin::new(&mut location.flow, &set, Default::default());
        let (mut verdict, mut last) = (Verdict::default(), [0.0; 2]);
        while !walk.has_ended && verdict.holds {
            let known = segments.len();
            let envelope = walk.step(location, &origin, &mut cursor, &mut segments, budget)?;
            budget.check_memory(segments.len() * (100 + 16 * envelope.bounds.len()))?;
            verdict.check_step(assumption, location, &envelope);
            last = [envelope.from, envelope.from + envelope.length];
            let ranges = |segment: &Segment| {
                segment
                    .branches
                    .iter()
                    .chain(&cursor.lingering)
                    .all(|x| x[self.watched] == Interval::ZERO)
            };
            if verdict.holds
                && let Some(open) = segments[known..].iter().position(|x| !ranges(x))
            {
                segments.truncate(known + open);
                self.report(segments);
                return Err(UNTIMED_JUMP);
            }
        }
        Ok(Attempt {
            stretch: verdict.holds.then_some(Stretch {
                phase,
                set,
                segments,
                cursor,
            }),
            reached: verdict.reached,
            last_step: last,
        })
    }

    /// Blames the sides of the starts for how wide the terms are now.
    fn note_influence(&mut self, present: &Assumption, allowances: &[f64]) {
        let location = &self.course.schedule.locations[self.phase.location];
        self.stretches += 1;
        let blames = present.blames(&location.template, allowances);
        for (k, blame) in blames.into_iter().enumerate().filter(|x| x.1 > 0.0) {
            for ((_, sum), row) in self.influence.iter_mut().zip(1..) {
                *sum += blame
                    * location
                        .template
                        .estimate(k, self.set.starts.row(row))
                        .abs();
            }
        }
    }
}

impl Flowpipe for Pipe<'_> {
    fn advance(&mut self, budget: &Budget) -> Result<Event, Stop> {
        if self.events.is_empty() {
            match self.step(budget) {
                Ok(()) => {}
                Err(Halt::Lost(why)) => self.events.push_back(Event::Lost(why)),
                Err(Halt::Stop(stop)) => return Err(stop),
            }
        }
        Ok(self.events.pop_front().unwrap_or(Event::Working))
    }

    fn work(&self) -> u64 {
        self.course.total_work()
    }

    fn bytes(&self) -> usize {
        self.course.bytes() + 48 * self.set.entries()
    }

    fn split_axis(&self) -> Option<usize> {
        let widest = self.influence.iter().max_by(|a, b| a.1.total_cmp(&b.1))?;
        let is_state = widest.0 < self.course.schedule.model.system.state().len();
        // A higher level helps more while the starts widen the terms less than the stretches do.
        let is_worth = widest.1 > self.stretches as f64 * 0.5_f64.powi(self.level as i32).min(0.3);
        (is_state && is_worth).then_some(widest.0)
    }
}
