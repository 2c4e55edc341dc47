//! A step in progress.

use ode_enclosure::Interval;
use smallvec::SmallVec;

use super::horizon::Inflation;
use super::outcome::{Fate, Job, Log, Memory, Step};
use crate::jump::Sides;
use crate::{Axis, Band, Grid, Span, Trace};

pub(super) type Bounds = SmallVec<[Interval; 4]>;
pub(super) type Spans = SmallVec<[Span; 2]>;

/// What some runs of a job have done so far.
#[derive(Clone)]
pub(super) struct Course<'j> {
    pub(super) job: &'j Job,
    pub(super) key: Key,
    pub(super) memory: Memory,
    pub(super) trace: Trace,
    pub(super) log: Option<Box<Log>>,
    pub(super) elapsed: Interval,
    /// The time left in the piece of the schedule; unbounded if it has no end.
    pub(super) remaining: Interval,
    pub(super) pieces: u32,
    pub(super) attempts: u32,
    /// The bits of [`Landing::progress`](super::Landing::progress) that earlier legs allow.
    pub(super) progress: u64,
    pub(super) has_jumped: bool,
    forks: u32,
}

/// Orders the steps of some jobs, whatever lanes they were worked out in.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Key {
    pub(super) job: u32,
    pub(super) case: u32,
    branch: u32,
}

/// Runs that go on from a box in the middle of a step, as after a jump.
pub(super) struct Leg<'j> {
    pub(super) course: Course<'j>,
    /// The inputs of the system: the state, the held values and the disturbances.
    pub(super) inputs: Bounds,
    pub(super) spans: Spans,
    pub(super) sides: Sides,
}

/// Runs that a lane of a batch is following.
pub(super) struct Lane<'j> {
    pub(super) course: Course<'j>,
    /// The ticks that the lane started in, and how long it has run.
    from: Spans,
    pub(super) flown: Interval,
    /// The attempts since the piece or the lane began.
    pub(super) effort: u32,
    /// The state of the enclosure when the step could last have ended.
    pub(super) inflation: Inflation,
    /// How many periods each wrapped variable has been shifted down by.
    pub(super) turns: SmallVec<[i64; 4]>,
    /// Whether a border of a region may have been crossed.
    pub(super) has_crossed: bool,
    pub(super) mode: usize,
    /// Where the runs that have not jumped are, and where at the end of the attempted segment.
    pub(super) sides: Sides,
    pub(super) next_sides: Sides,
    pub(super) departures: Vec<Departure<'j>>,
}

/// Runs that take one jump at one instant, or during a few segments.
pub(super) struct Departure<'j> {
    pub(super) jump: usize,
    /// Up to the first of those segments, with the lane's time and displacement then.
    pub(super) course: Course<'j>,
    pub(super) flown: Interval,
    pub(super) displacement: Bounds,
    /// How long the segments last, and the inputs, the velocities and the sides during them.
    pub(super) length: Interval,
    pub(super) tube: Bounds,
    pub(super) rates: Bounds,
    pub(super) sweep: Sides,
    /// The inputs and the sides at the jump.
    pub(super) inputs: Bounds,
    pub(super) sides: Sides,
    pub(super) is_forced: bool,
}

/// The steps that are done, and the legs that wait for a lane.
#[derive(Default)]
pub(super) struct Outbox<'j> {
    pub(super) steps: Vec<(Key, Step)>,
    pub(super) legs: Vec<Leg<'j>>,
}

impl<'j> Course<'j> {
    pub(super) fn new(job: &'j Job, index: usize, case: usize, keeps_log: bool) -> Self {
        Self {
            job,
            key: Key {
                job: index as u32,
                case: case as u32,
                branch: 0,
            },
            memory: job.memory,
            trace: Trace::default(),
            log: keeps_log.then(Box::default),
            elapsed: Interval::ZERO,
            remaining: Interval::ANYTHING,
            pieces: 0,
            attempts: 0,
            progress: u64::MAX,
            has_jumped: false,
            forks: 0,
        }
    }

    /// Adds a segment in which the runs spend `duration`.
    pub(super) fn pass(&mut self, bands: &[Band], duration: Interval) {
        self.elapsed = self.elapsed + duration;
        self.remaining = (self.remaining - duration).max(Interval::ZERO);
        self.note(bands);
        if self.job.horizon.is_timed {
            self.trace.prolong(duration);
        }
    }

    /// Adds an instant.
    pub(super) fn note(&mut self, bands: &[Band]) {
        self.trace.push(bands);
        if self.job.horizon.is_timed {
            self.trace.prolong(Interval::ZERO);
        }
        if let Some(log) = &mut self.log {
            (log.times).resize(self.trace.segments().len(), self.elapsed.hi());
        }
    }

    pub(super) fn note_box(&mut self, state: &[Interval]) {
        if let Some(log) = &mut self.log {
            log.boxes.extend_from_slice(state);
        }
    }

    /// A copy for some of the runs, which part from the others here.
    pub(super) fn fork(&mut self) -> Self {
        self.forks += 1;
        let mut other = self.clone();
        let mixed = (self.key.branch ^ self.forks).wrapping_mul(0x9e37_79b9);
        (other.key.branch, other.forks) = (mixed.rotate_left(13), 0);
        other
    }

    pub(super) fn end(self, fate: Fate, outbox: &mut Outbox<'j>) {
        let Self { trace, log, .. } = self;
        outbox.steps.push((self.key, Step { trace, fate, log }));
    }
}

impl<'j> Lane<'j> {
    pub(super) fn new(course: Course<'j>, from: &[Span], mode: usize, sides: Sides) -> Self {
        Self {
            course,
            from: from.into(),
            flown: Interval::ZERO,
            effort: 0,
            inflation: Inflation::default(),
            turns: SmallVec::from_elem(0, from.len()),
            has_crossed: false,
            mode,
            sides,
            next_sides: Sides::new(),
            departures: Vec::new(),
        }
    }

    /// Whether the step can end now, although no piece of the schedule does.
    pub(super) fn may_end(&self) -> bool {
        !self.course.remaining.is_bounded() && self.flown.lo() > 0.0
    }

    /// The ticks of runs that are in a box, and whose state has moved so far since the lane started.
    pub(super) fn spans(&self, grid: &Grid, bounds: &[Interval], moved: &[Interval]) -> Spans {
        let span = |(i, axis): (usize, &Axis)| {
            let mut span = axis.ticks(bounds[i]);
            if let Some(&moved) = moved.get(i).filter(|moved| moved.is_bounded())
                && self.turns[i].abs() < 100
            {
                let moved = axis.moved(self.from[i], moved);
                span = span.meet(moved.shifted(-self.turns[i] * axis.span().end));
            }
            axis.owners(span)
        };
        grid.axes().iter().enumerate().map(span).collect()
    }

    /// The bits of progress of runs that are now in `spans`, if each variable has moved in the
    /// direction of its `trend`.
    pub(super) fn progress(&self, grid: &Grid, spans: &[Span], trend: &[Interval]) -> u64 {
        let mut progress = 0;
        for (i, (axis, trend)) in grid.axes().iter().zip(trend).enumerate() {
            let inside = |span: Span| span.meet(axis.span()) == span;
            if trend.is_bounded() && self.turns[i] == 0 && inside(spans[i]) && inside(self.from[i])
            {
                progress |=
                    (u64::from(trend.lo() > 0.0) | u64::from(trend.hi() < 0.0) << 1) << (2 * i);
            }
        }
        progress
    }
}

/// A point to name in a [`Fate`].
pub(super) fn middle(bounds: &[Interval]) -> Box<[f64]> {
    bounds.iter().map(|side| side.mid()).collect()
}
