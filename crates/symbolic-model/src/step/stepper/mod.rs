//! Drives a batch through the steps of some jobs.

mod begin;
mod segment;

use ode_enclosure::{Batch, Interval, Lanes, Status};

use super::horizon::Inflation;
use super::image::Image;
use super::jumper::Jumper;
use super::lane::{Bounds, Lane, Leg, Outbox, Spans, middle};
use super::law::Laws;
use super::outcome::{Cause, Fate, Job, Landing, Step};
use super::plant::Plant;
use super::schedule::Schedule;
use super::settle::settle;
use crate::Observer;
use crate::jump::Lookout;
use crate::observe::Sensor;

/// The most legs of one step that are followed side by side.
const MAX_LEGS: usize = 64;
/// The work between two looks at the clock, in the units of [`Plant::cost`] for one lane.
const PATIENCE: u64 = 64_000;
/// An idle lane costs as much as a busy one. It counts as work after so many rounds of a batch, where
/// a few long steps would otherwise seem cheap.
const LONG_BATCH: u32 = 512;

/// Takes steps, `L` at a time. Each thread needs its own.
pub(crate) struct Stepper<'a, const L: usize> {
    plant: &'a Plant,
    schedule: &'a Schedule,
    batch: Batch<'a, L>,
    sensor: Sensor<'a, L>,
    laws: Laws<'a>,
    jumper: Jumper<'a>,
    attempts: u64,
    /// The work since the last look at the clock, and whether that said to stop.
    unchecked: u64,
    is_stopped: bool,
    keeps_log: bool,
}

/// How a lane ends.
enum End {
    Fate(Fate),
    /// Its runs have all gone on in other steps or legs.
    Empty,
}

/// The lanes of a batch, and what has come of earlier ones.
struct Shift<'j, 's> {
    lanes: Vec<Option<Lane<'j>>>,
    outbox: Outbox<'j>,
    stop: &'s dyn Fn() -> bool,
}

impl<'a, const L: usize> Stepper<'a, L> {
    /// A stepper that watches the observer's regions.
    pub(crate) fn new(plant: &'a Plant, schedule: &'a Schedule, observer: &'a Observer) -> Self {
        Self {
            plant,
            schedule,
            batch: Batch::remembering(&plant.flow, &plant.memories),
            sensor: Sensor::new(observer),
            laws: Laws::new(&plant.law, &plant.grid),
            jumper: Jumper::new(plant, observer),
            attempts: 0,
            unchecked: 0,
            is_stopped: false,
            keeps_log: false,
        }
    }

    /// The same, with a log in each step.
    pub(crate) fn logging(mut self) -> Self {
        self.keeps_log = true;
        self
    }

    /// The steps of all jobs, in order, each with the index of its job. Once `stop` says so,
    /// unfinished steps are abandoned.
    pub(crate) fn run(&mut self, jobs: &[Job], stop: &dyn Fn() -> bool) -> Vec<(usize, Step)> {
        let mut shift = Shift {
            lanes: Vec::with_capacity(L),
            outbox: Outbox::default(),
            stop,
        };
        shift.outbox.steps.reserve(jobs.len());
        self.is_stopped = false;
        self.batch.clear();
        for (index, job) in jobs.iter().enumerate() {
            self.begin_job(index, job, &mut shift);
        }
        self.finish(&mut shift);
        while !shift.outbox.legs.is_empty() {
            self.follow_legs(&mut shift);
        }
        let mut steps = shift.outbox.steps;
        steps.sort_by_cached_key(|&(key, _)| key);
        (steps.into_iter())
            .map(|(key, step)| (key.job as usize, step))
            .collect()
    }

    /// The work done so far, in the units of [`Plant::cost`].
    pub(crate) fn work(&self) -> u64 {
        self.attempts * self.plant.cost()
    }

    /// Follows each leg that waits, up to where it ends or gives rise to more.
    fn follow_legs(&mut self, shift: &mut Shift<'_, '_>) {
        let mut legs = std::mem::take(&mut shift.outbox.legs);
        let step = |leg: &Leg<'_>| (leg.course.key.job, leg.course.key.case);
        legs.sort_by_key(step);
        let sizes = legs.chunk_by(|a, b| step(a) == step(b)).map(<[_]>::len);
        let sizes: Vec<_> = sizes
            .flat_map(|size| std::iter::repeat_n(size, size))
            .collect();
        for (leg, size) in legs.into_iter().zip(sizes) {
            if size > MAX_LEGS || self.is_stopped {
                let near = middle(&leg.inputs[..self.plant.domain.len()]);
                let fate = Fate::Abandoned(Cause::TooManyJumps, near);
                leg.course.end(fate, &mut shift.outbox);
            } else {
                self.begin_leg(leg, shift);
            }
        }
        self.finish(shift);
    }

    /// Runs the batch until every lane has ended.
    fn finish(&mut self, shift: &mut Shift<'_, '_>) {
        let Shift { lanes, outbox, .. } = shift;
        let mut rounds = 0;
        while self.batch.attempt() {
            rounds += 1;
            if rounds > LONG_BATCH {
                self.attempts += (L - lanes.iter().flatten().count()) as u64;
            }
            self.unchecked += self.plant.cost().max(PATIENCE / 64);
            if self.unchecked >= PATIENCE {
                (self.unchecked, self.is_stopped) = (0, (shift.stop)());
            }
            self.sensor.measure(&self.batch);
            let mut moved = [false; L];
            for (index, slot) in lanes.iter_mut().enumerate() {
                let Some(lane) = slot else { continue };
                self.attempts += 1;
                lane.course.attempts += 1;
                lane.effort += 1;
                if self.batch.status(index) == Status::Ready {
                    let end = self.observe(index, lane, outbox);
                    moved[index] = self.batch.status(index) == Status::Ready;
                    self.close(index, slot, end, outbox);
                }
            }
            self.batch.commit();
            for (index, slot) in lanes.iter_mut().enumerate() {
                let Some(lane) = slot else { continue };
                let steps_left = || lane.course.remaining.lo() / self.batch.step().get(index).hi();
                let horizon = &lane.course.job.horizon;
                let end =
                    if self.is_stopped || horizon.is_hopeless(lane.course.attempts, steps_left) {
                        Some(End::Fate(Fate::Abandoned(
                            Cause::TooLong,
                            self.middle(index),
                        )))
                    } else {
                        self.go_on(index, lane, moved[index], outbox)
                    };
                self.close(index, slot, end, outbox);
            }
        }
        lanes.clear();
        self.batch.clear();
    }

    #[inline]
    fn close<'j>(
        &mut self,
        index: usize,
        slot: &mut Option<Lane<'j>>,
        end: Option<End>,
        outbox: &mut Outbox<'j>,
    ) {
        if let Some(end) = end
            && let Some(mut lane) = slot.take()
        {
            self.jumper.flush(&mut lane, outbox);
            if let End::Fate(fate) = end {
                lane.course.end(fate, outbox);
            }
            self.batch.stop(index);
        }
    }

    /// After a commit: ends the lane, or sees that it runs on.
    fn go_on<'j>(
        &mut self,
        index: usize,
        lane: &mut Lane<'j>,
        moved: bool,
        outbox: &mut Outbox<'j>,
    ) -> Option<End> {
        let status = self.batch.status(index);
        if moved {
            if let Some(lookout) = self.jumper.lookout(lane.mode) {
                // No run has left the box, so what is outside it are runs that have jumped.
                let sides = (status != Status::Left)
                    .then(|| lookout.within(&lane.next_sides, &self.inputs(index)));
                // A sample may come before a jump of the same instant.
                let flowing = |sides| match status {
                    Status::Arrived => Some(sides),
                    _ => lookout.flowing(sides),
                };
                match sides.flatten().and_then(flowing) {
                    Some(sides) => lane.sides = sides,
                    None => return Some(End::Empty),
                }
            }
            self.unwind(index, lane, outbox);
        }
        match status {
            Status::Running if !moved => None,
            Status::Running if lane.may_end() => {
                (self.is_due(index, lane)).then(|| self.land(index, lane))
            }
            Status::Running => self.skip_ahead(index, lane, outbox),
            Status::Stuck if lane.may_end() => Some(self.land(index, lane)),
            Status::Arrived => {
                self.jumper.flush(lane, outbox);
                let Lane { course, .. } = lane;
                course.pieces += 1;
                course.memory = course.memory.with_jumps(0, 0);
                course.memory.phase = self.schedule.after(course.memory.phase);
                let samples = self.schedule.piece(course.memory.phase).samples;
                // Each further jump would multiply the legs.
                let has_branched = course.has_jumped && course.job.horizon.is_adaptive();
                if samples
                    && (has_branched
                        || self.is_due(index, lane)
                        || self.sample(index, lane).is_none())
                {
                    return Some(self.land(index, lane));
                }
                self.begin_piece(index, lane, outbox)
            }
            _ => Some(End::Fate(Fate::Lost(self.middle(index)))),
        }
    }

    /// Lets the runs go on from near the end of a long piece, if they have settled.
    fn skip_ahead<'j>(
        &mut self,
        index: usize,
        lane: &mut Lane<'j>,
        outbox: &mut Outbox<'j>,
    ) -> Option<End> {
        const FIRST_TRY: u32 = 64;
        let (effort, remaining) = (lane.effort, lane.course.remaining);
        let may_rest = |rate: &Lanes<L>| rate.get(index).contains(0.0);
        // A try comes once in each few attempts after a power of two, since not all of them move.
        let is_worth_it = effort >= FIRST_TRY
            && effort - (1 << effort.ilog2()) < 2
            && remaining.lo() > 16.0 * f64::from(effort) * self.batch.step().get(index).hi()
            && self.plant.guards.is_empty()
            && self.batch.rates().iter().all(may_rest);
        is_worth_it.then_some(())?;
        let (trap, attempts) = settle(
            self.plant,
            &self.inputs(index),
            &lane.course.job.scale,
            effort,
        );
        self.attempts += 5 * u64::from(attempts);
        let trap = trap.filter(|trap| 8.0 * trap.round < remaining.lo())?;
        // The last few rounds draw the box together again.
        let (mut course, left) = (lane.course.clone(), Interval::point(4.0 * trap.round));
        let bands = self.jumper.bands(0, &[], &trap.inputs, Some(&trap.rates));
        course.pass(&bands, remaining - left);
        course.note_box(&trap.inputs[..trap.rates.len()]);
        (course.remaining, course.progress) = (left, 0);
        outbox.legs.push(Leg {
            course,
            spans: lane.spans(&self.plant.grid, &self.plant.on_axes(&trap.inputs), &[]),
            inputs: trap.inputs,
            sides: lane.sides.clone(),
        });
        Some(End::Empty)
    }

    /// Keeps wrapped variables near the state box.
    fn unwind<'j>(&mut self, index: usize, lane: &mut Lane<'j>, outbox: &mut Outbox<'j>) {
        let axes = self.plant.grid.axes().iter().enumerate();
        for (i, axis) in axes.filter(|(_, axis)| axis.wraps()) {
            let (middle, [lower, upper]) = (self.batch.bounds()[i].get(index).mid(), axis.ends());
            let turn = i64::from(middle > upper.hi()) - i64::from(middle < lower.lo());
            if turn != 0 {
                self.jumper.flush(lane, outbox);
                let length = axis.length();
                (self.batch).shift(index, i, if turn > 0 { -length } else { length });
                lane.turns[i] = lane.turns[i].saturating_add(turn);
            }
        }
    }

    fn is_due(&self, index: usize, lane: &mut Lane<'_>) -> bool {
        let inflation = self.inflation(index, lane);
        let (before, course) = (
            std::mem::replace(&mut lane.inflation, inflation),
            &lane.course,
        );
        (course.job.horizon).is_reached(course.pieces, course.attempts, &before, &inflation)
    }

    fn inflation(&self, index: usize, lane: &Lane<'_>) -> Inflation {
        let (job, time) = (lane.course.job, lane.course.elapsed.mid());
        let axes = self.plant.varying.iter();
        let axes = axes.map(|&(i, row)| (row, job.bounds[i], job.scale[i]));
        Inflation::of(&self.batch, index, axes, time)
    }

    fn land(&mut self, index: usize, lane: &mut Lane<'_>) -> End {
        let (grid, set) = (&self.plant.grid, self.batch.enclosure(index));
        let mut inputs = self.inputs(index);
        if let Some(lookout) = self.jumper.lookout(lane.mode) {
            lookout.confine(&lane.sides, &mut inputs);
            lane.course.memory = (lane.course.memory).with_jumps(Lookout::pack(&lane.sides), 0);
        }
        let bands = self.jumper.bands(lane.mode, &lane.sides, &inputs, None);
        lane.course.note(&bands);
        let bounds = self.plant.on_axes(&inputs);
        for (axis, side) in grid
            .axes()
            .iter()
            .zip(&bounds)
            .skip(self.plant.domain.len())
        {
            let [lower, upper] = axis.ends();
            let is_inside = lower.hi() <= side.lo() && side.hi() <= upper.lo();
            if let Some(memory) = axis.memory().filter(|_| !is_inside) {
                let cause = Cause::MemoryGrows(memory.held);
                return End::Fate(Fate::Abandoned(cause, self.middle(index)));
            }
        }
        let moved = of_lane(self.batch.displacement(), index);
        let spans: Spans = lane.spans(grid, &bounds, &moved);
        End::Fate(Fate::Lands(Landing {
            progress: lane.course.progress & lane.progress(grid, &spans, &moved),
            image: Image::new(grid, spans, &set, &lane.course.job.scale),
            memory: lane.course.memory,
        }))
    }

    fn middle(&self, index: usize) -> Box<[f64]> {
        middle(&self.inputs(index)[..self.plant.domain.len()])
    }

    /// A box around the state, the held values and the disturbances of a lane.
    fn inputs(&self, index: usize) -> Bounds {
        let inputs = self.batch.bounds().iter().chain(self.batch.disturbances());
        inputs.map(|side| side.get(index)).collect()
    }
}

fn of_lane<const L: usize>(values: &[Lanes<L>], lane: usize) -> Bounds {
    values.iter().map(|value| value.get(lane)).collect()
}
