//! What a lane makes of the segment that the integrator has just attempted.

use ode_enclosure::{Batch, Interval};

use super::{End, Stepper, of_lane};
use crate::step::jumper::Segment;
use crate::step::lane::{Lane, Outbox};
use crate::step::outcome::{Fate, Job};
use crate::{Face, Grid};

/// How far runs move in a segment where they may jump, or where a timed step reaches or clears a
/// border, as a part of the horizon's resolution. It is about half a cell, so that cells dominate
/// the error.
const SHARP: f64 = 0.15;

impl<const L: usize> Stepper<'_, L> {
    /// Adds the attempted segment to the trace, or asks for a shorter one, or ends the lane.
    pub(super) fn observe<'j>(
        &mut self,
        index: usize,
        lane: &mut Lane<'j>,
        outbox: &mut Outbox<'j>,
    ) -> Option<End> {
        let (job, duration) = (lane.course.job, self.batch.step().get(index));
        let horizon = &job.horizon;
        let stride = Stride::of(&self.batch, index, &self.plant.grid, job);
        let guarded = self.watch_guards(index, lane);
        let may_jump = guarded.as_ref().is_some_and(|s| !s.openings.is_empty());
        let is_fenced = |face: Face| {
            (self.jumper.lookout(lane.mode).zip(guarded.as_ref())).is_some_and(
                |(lookout, segment)| lookout.fences(&segment.sides, face.axis, face.upper),
            )
        };
        let batch = &self.batch;
        let exit = (self.plant.faces).exit(batch, index, &self.plant.domain, &is_fenced);
        // Where times are asked for, even a single crossing is worth pinning down.
        let crossings = self.sensor.segment(batch, index);
        let unclear = crossings > u32::from(!horizon.follows_one_run());
        let is_long = crossings > 1 && self.sensor.bulges(batch, index, &job.scale)
            || stride.goes_round && crossings > 0
            || stride.is_far && (unclear || exit.is_some());
        let is_blurred = stride.is_coarse
            && (may_jump || horizon.is_timed && crossings > 0 && self.sensor.blurs(batch, index));
        // After a jump, the time left in a piece is uncertain, and its last segment covers all that.
        let can_shorten = duration.lo() > 0.5 * duration.hi();
        if !stride.is_in_reach || can_shorten && (is_long || is_blurred) {
            // Sharper timing must not make the step shorter.
            lane.course.attempts -= u32::from(stride.is_in_reach && !is_long);
            self.batch.reject(index);
            return None;
        }
        if let Some(face) = exit {
            return Some(End::Fate(Fate::Leaves(face, self.middle(index))));
        }

        let tracks = self.sensor.bands().len();
        let was_clear = || {
            lane.course
                .trace
                .last(tracks)
                .iter()
                .all(|band| band.is_fixed())
        };
        let meets_border = horizon.is_timed && crossings > 0 && was_clear();
        if (meets_border || may_jump && lane.departures.is_empty()) && lane.may_end() {
            let is_first = horizon.is_timed && !lane.has_crossed;
            if horizon.ends_at_border(&self.inflation(index, lane), is_first) {
                return Some(self.land(index, lane));
            }
        }
        lane.has_crossed |= crossings > 0 || may_jump;
        if let Some(segment) = &guarded {
            self.jumper.depart(lane, segment, outbox);
            let bands = (self.jumper).bands(lane.mode, &segment.sides, &segment.tube, None);
            self.sensor.narrow(&bands, duration.lo() <= 0.0);
        }
        if let Some(joint) = (self.sensor).joint(&self.batch, index, lane.course.trace.last(tracks))
        {
            lane.course.note(joint);
        }
        lane.flown = lane.flown + duration;
        lane.course.pass(self.sensor.bands(), duration);
        if let Some(log) = &mut lane.course.log {
            let start = log.boxes.len();
            slice_tube(&self.batch, index, &mut log.boxes);
            if let Some(segment) = guarded {
                let tube = segment.tube[..segment.rates.len()].iter().cycle();
                for (side, &tube) in log.boxes[start..].iter_mut().zip(tube) {
                    *side = side.intersection(tube).unwrap_or(tube);
                }
            }
        }
        None
    }

    /// The attempted segment as the guards see it, if the system has any.
    fn watch_guards(&self, index: usize, lane: &mut Lane<'_>) -> Option<Segment> {
        let (lookout, batch) = (self.jumper.lookout(lane.mode)?, &self.batch);
        let (mut tube, duration) = (self.inputs(index), batch.step().get(index));
        (tube.iter_mut().zip(batch.tube())).for_each(|(side, own)| *side = own.get(index));
        let around = lookout.around(&tube);
        let sides = lookout.sweep(&lane.sides, &around);
        lookout.confine(&sides, &mut tube);
        lane.next_sides = if duration.lo() > 0.0 {
            lookout.after(&lane.sides, &sides, &around)
        } else {
            sides.clone()
        };
        Some(Segment {
            duration,
            tube,
            rates: of_lane(batch.rates(), index),
            displacement: of_lane(batch.displacement(), index),
            openings: lookout.openings(&sides, &around),
            sides,
        })
    }
}

/// How far the runs move during a segment.
struct Stride {
    /// More than the horizon's resolution, and more than [`SHARP`] of it.
    is_far: bool,
    is_coarse: bool,
    /// A good part of the way round, on a wrapped axis.
    goes_round: bool,
    /// Expressions and thresholds are extended by one period on either side of a wrapped axis.
    is_in_reach: bool,
}

impl Stride {
    #[inline]
    fn of<const L: usize>(batch: &Batch<'_, L>, lane: usize, grid: &Grid, job: &Job) -> Self {
        let mut stride = Self {
            is_far: false,
            is_coarse: false,
            goes_round: false,
            is_in_reach: true,
        };
        let resolution = job.horizon.resolution;
        for (i, (tube, axis)) in batch.tube().iter().zip(grid.axes()).enumerate() {
            let (tube, start) = (tube.get(lane), batch.bounds()[i].get(lane));
            let unit = job.scale[i].max(0.5 * start.width());
            let motion = tube.width() - start.width().min(batch.ends()[i].get(lane).width());
            stride.is_far |= motion > resolution * unit;
            stride.is_coarse |= motion > SHARP * resolution.max(3.0) * unit;
            if axis.wraps() {
                let ([lower, upper], period) = (axis.ends(), axis.length());
                stride.goes_round |= tube.width() - start.width() > 0.2 * period.lo();
                stride.is_in_reach &=
                    tube.lo() > (lower - period).hi() && tube.hi() < (upper + period).lo();
            }
        }
        stride
    }
}

/// Cuts the tube of one segment into a few boxes, which hug a curved path better than one.
fn slice_tube<const L: usize>(batch: &Batch<'_, L>, lane: usize, boxes: &mut Vec<Interval>) {
    const SLICES: u32 = 4;
    let fraction = |k| f64::from(k) / f64::from(SLICES);
    for slice in 0..SLICES {
        let before = Interval::new(fraction(slice), fraction(slice + 1));
        for (i, tube) in batch.tube().iter().enumerate() {
            let motion = batch.step().get(lane) * batch.rates()[i].get(lane);
            let forward = batch.bounds()[i].get(lane) + before * motion;
            let backward = batch.ends()[i].get(lane) - (Interval::ONE - before) * motion;
            let both = forward
                .intersection(backward)
                .and_then(|both| both.intersection(tube.get(lane)));
            boxes.push(both.unwrap_or(tube.get(lane)));
        }
    }
}
