//! Follows a set through phases, and reports segments of time.

use std::collections::HashMap;

use ode_enclosure::{Exact, Interval};
use work_budget::Budget;

use super::halt::{Halt, NO_TIMETABLE};
use super::linear::flow::Flow;
use super::linear::passage::Passage;
use super::linear::set::Set;
use super::linear::sweep::{Envelope, Origin, Sweep};
use super::model::location::Location;
use super::model::schedule::{Phase, Schedule};
use super::model::terms::Enclosure;
use super::readout::Grain;
use crate::Segment;

/// Up to so many coordinates, products of matrices are cheap.
pub(super) const SMALL: usize = 64;

/// What all walks of a pipe share.
pub(super) struct Course<'a> {
    pub(super) schedule: Schedule<'a>,
    passages: HashMap<(usize, Exact), Passage>,
    /// By about this share of their magnitude, bounds may be too wide.
    pub(super) precision: f64,
    /// The most generators that a set keeps of what disturbances add.
    pub(super) generators: usize,
    /// A time for which the runs are expected to stay in one location.
    pub(super) stay: f64,
    /// In about nanoseconds, beyond that of the flows.
    pub(super) work: u64,
}

/// The progress through one phase.
#[derive(Clone)]
pub(super) struct Walk {
    pub(super) sweep: Sweep,
    /// When the phase starts, and how long it lasts.
    pub(super) start: Interval,
    duration: Option<Interval>,
    /// When it ends.
    end: Interval,
    pub(super) has_ended: bool,
}

/// How far segments have been reported.
#[derive(Clone, Default)]
pub(super) struct Cursor {
    pub(super) time: f64,
    /// The last ranges of a phase that may not have ended by then, as its end is no float.
    pub(super) lingering: Option<Vec<Interval>>,
}

impl<'a> Course<'a> {
    pub(super) fn new(schedule: Schedule<'a>, level: u32) -> Self {
        let factor = 1_usize << (2 * level.min(8));
        Self {
            generators: (4 * schedule.model.size()).max(256) * factor,
            schedule,
            passages: HashMap::new(),
            precision: 4e-4 / factor as f64,
            stay: 0.0,
            work: 0,
        }
    }

    pub(super) fn total_work(&self) -> u64 {
        self.work
            + self
                .schedule
                .locations
                .iter()
                .map(|x| x.flow.work)
                .sum::<u64>()
    }

    pub(super) fn bytes(&self) -> usize {
        let flows = self.schedule.locations.iter().map(Location::bytes);
        flows
            .chain(self.passages.values().map(Passage::bytes))
            .fold(self.schedule.model.graph.bytes(), |sum, x| sum + x)
    }

    /// The set just after time 0, and the coordinate that each of its first generators stands for.
    pub(super) fn first_set(&self, budget: &Budget) -> Result<(Set, Vec<usize>), Halt> {
        let model = &self.schedule.model;
        let scaled = |(&side, unit): (&Interval, &f64)| side * Interval::point(1.0 / unit);
        let (mut set, axes) = Set::around(
            &model
                .start
                .iter()
                .zip(&model.units)
                .map(scaled)
                .collect::<Vec<_>>(),
        );
        for reset in &self.schedule.opening {
            reset.apply(&mut set, self.generators, budget)?;
        }
        Ok((set, axes))
    }

    /// Readies a set and the flow for a phase that has an end.
    pub(super) fn enter(
        &mut self,
        set: &mut Set,
        phase: &Phase,
        budget: &Budget,
    ) -> Result<(), Halt> {
        let flow = &mut self.schedule.locations[phase.location].flow;
        let duration = phase.duration.as_ref().map_or(0.0, |x| x.enclosure().hi());
        let age = if set.norm == (phase.location, flow.fittings) {
            set.age
        } else {
            0.0
        };
        if !flow.fits(age + duration) {
            flow.fit((16.0 * age).max(duration).max(self.stay), budget)?;
        }
        if set.norm != (phase.location, flow.fittings) {
            set.leave_flow()?;
            set.norm = (phase.location, flow.fittings);
        }
        Ok(())
    }

    /// Gives a location the flow that holds its field wherever these enclosures of its terms hold.
    pub(super) fn linearize(&mut self, location: usize, enclosures: &[Enclosure]) {
        let Location { template, flow, .. } = &mut self.schedule.locations[location];
        let (field, inputs) = template.linearized(enclosures);
        let old = std::mem::replace(flow, Flow::new(field, &inputs));
        flow.fittings = old.fittings + 1;
        self.work += old.work + 200 * flow.field.cost() as u64;
        self.passages.retain(|key, _| key.0 != location);
    }

    /// Carries a set to the end of a phase and through its resets. If it is not `disturbed`, only
    /// their linear parts act.
    pub(super) fn cross(
        &mut self,
        set: &mut Set,
        phase: &Phase,
        disturbed: bool,
        budget: &Budget,
    ) -> Result<(), Halt> {
        let (flow, duration) = (
            &mut self.schedule.locations[phase.location].flow,
            phase.duration.clone().ok_or(NO_TIMETABLE)?,
        );
        let key = (phase.location, duration);
        let mut passage = match self.passages.remove(&key) {
            Some(passage) => passage,
            None => Passage::new(flow, key.1.enclosure(), self.precision, budget)?,
        };
        if disturbed {
            passage.carry(flow, set, self.generators, budget)?;
        } else {
            passage.carry_undisturbed(flow, set, budget)?;
        }
        if self.passages.len() < 16 {
            self.passages.insert(key, passage);
        }
        self.work += 5000 + 4 * (set.entries() * phase.exit.len()) as u64;
        budget.check_memory(48 * set.entries())?;
        phase.exit.iter().try_for_each(|reset| {
            if disturbed {
                reset.apply(set, self.generators, budget)
            } else {
                reset.apply_linear_part(set)
            }
        })
    }
}

impl Walk {
    /// The start of a phase at the time `start`.
    pub(super) fn new(
        course: &Course,
        phase: &Phase,
        start: &Exact,
        set: &Set,
    ) -> Result<Self, Halt> {
        let location = &course.schedule.locations[phase.location];
        let mut sweep = Sweep::new(&location.forms, set, course.precision);
        sweep
            .peaks
            .iter_mut()
            .zip(&location.peaks)
            .for_each(|(peak, &old)| *peak = peak.max(old));
        let end = match phase.duration {
            Some(_) => phase.end(start)?.enclosure(),
            None => Interval::point(f64::INFINITY),
        };
        let (start, duration) = (
            start.enclosure(),
            phase.duration.as_ref().map(Exact::enclosure),
        );
        if end.lo() <= start.hi() {
            return Err(Halt::Lost("two events are too close to tell apart"));
        }
        Ok(Self {
            sweep,
            start,
            duration,
            end,
            has_ended: false,
        })
    }

    /// An enclosure of the time at a place in a step.
    pub(super) fn time(&self, envelope: &Envelope, place: f64) -> Interval {
        let share = Interval::point(place / envelope.cells as f64);
        let part = if place == envelope.cells as f64 {
            Interval::point(envelope.length)
        } else {
            share * Interval::point(envelope.length)
        };
        self.start + (Interval::point(envelope.from) + part)
    }

    /// A float that is not before the end of the last step.
    pub(super) fn now(&self) -> f64 {
        (self.start + Interval::point(self.sweep.march.elapsed)).hi()
    }

    /// Takes a step, and adds the segments that it gives beyond the cursor.
    pub(super) fn step(
        &mut self,
        location: &mut Location,
        origin: &Origin,
        cursor: &mut Cursor,
        segments: &mut Vec<Segment>,
        budget: &Budget,
    ) -> Result<Envelope, Halt> {
        let Location {
            flow,
            forms,
            readout,
            peaks,
            has_ended,
            ..
        } = location;
        // The floats that stand for the times below are each within a quarter of this of them.
        let widths =
            self.start.width() + self.duration.map_or(0.0, |x| x.width() + self.end.width());
        let start = self.start;
        let blur = |elapsed: f64| 4.0 * widths + 32.0 * f64::EPSILON * (start.hi() + elapsed);
        let end = self.duration.map_or(f64::INFINITY, Interval::hi);
        let envelope = self.sweep.step(flow, forms, origin, end, blur, budget)?;
        peaks.clone_from(&self.sweep.peaks);

        let (cells, count) = (envelope.cells as f64, envelope.bounds.len());
        let change = |k| {
            (
                0.25 * self.sweep.tolerances(forms, origin, k).0,
                0.2 * peaks[k],
            )
        };
        let grain = Grain {
            changes: (0..count).map(change).collect(),
            time: 1e-6,
        };
        let slack =
            Interval::new(-1.0, 1.0) * Interval::point(blur(envelope.from + envelope.length));
        let time = |place| self.time(&envelope, place) + slack;
        let parts = readout.cut(&envelope, &grain, time);
        flow.work += (6 * parts.len() * readout.cost()) as u64;
        let mut at = |place| {
            readout.ranges(
                (0..count).map(|k| envelope.range(k, place, place)),
                time(place),
            )
        };
        let mut report = |cursor: &mut Cursor, to: f64, branches| {
            if to > cursor.time {
                segments.push(Segment {
                    from: cursor.time,
                    to,
                    branches,
                    may_have_ended: *has_ended,
                });
                cursor.time = to;
            }
        };
        if let Some(before) = cursor.lingering.take() {
            report(cursor, self.start.hi(), vec![before, at(0.0)]);
        }
        for (place, ranges) in parts {
            let is_last = envelope.is_last && place == cells;
            let to = if is_last {
                self.end.lo()
            } else {
                self.time(&envelope, place).hi().min(self.end.lo())
            };
            report(cursor, to, vec![ranges]);
        }
        if envelope.is_last && self.end.lo() < self.end.hi() {
            cursor.lingering = Some(at(cells));
        }
        self.has_ended = envelope.is_last;
        Ok(envelope)
    }
}
