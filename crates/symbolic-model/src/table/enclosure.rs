//! What one state variable does during a step or a part of it, from a shifted cell.

use std::ops::Range;

use ode_enclosure::Interval;

use super::linear::{AxisCourse, Course, Linear, SEGMENTS};
use crate::Axis;

/// The runs from all cells of one group under one input.
#[derive(Clone, Copy)]
pub(super) struct Family<'a> {
    pub(super) linear: &'a Linear,
    pub(super) axes: &'a [Axis],
    /// How far the states that a cell stands for lie from it.
    pub(super) blur: &'a [Interval],
    /// That of the cell whose index is 0 on every linear axis.
    pub(super) course: &'a Course,
    pub(super) input: usize,
}

/// Enclosures of one variable during some time.
#[derive(Clone, Copy)]
pub(super) struct AxisEnclosure {
    pub(super) start: Interval,
    pub(super) end: Interval,
    pub(super) rate: Interval,
    pub(super) duration: f64,
    /// The values throughout, if the variable is one that is not shifted.
    within: Option<Interval>,
}

/// Whether runs can leave the state box through the faces of one axis.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Exit {
    pub(super) possible: bool,
    /// They may do so before any time has passed.
    pub(super) at_once: bool,
    /// The end reaches beyond a face, so a closer look would not rule it out.
    pub(super) at_end: bool,
}

impl Family<'_> {
    /// The whole step from the cell with these indices.
    pub(super) fn step(&self, axis: usize, cell: &[usize]) -> AxisEnclosure {
        AxisEnclosure {
            start: self.value(axis, cell, 0),
            end: self.value(axis, cell, SEGMENTS),
            rate: self.shift(axis, cell, |course| course.rates[SEGMENTS]),
            duration: self.linear.segment.hi() * SEGMENTS as f64,
            within: self.within(axis, SEGMENTS),
        }
    }

    /// One segment of it, which starts within `start`.
    pub(super) fn segment(
        &self,
        axis: usize,
        cell: &[usize],
        segment: usize,
        start: Interval,
    ) -> AxisEnclosure {
        AxisEnclosure {
            start,
            end: self.value(axis, cell, segment + 1),
            rate: self.shift(axis, cell, |course| course.rates[segment]),
            duration: self.linear.segment.hi(),
            within: self.within(axis, segment),
        }
    }

    /// No other variable reads a linear one, so all cells of the group share its runs.
    #[inline]
    fn within(&self, axis: usize, segment: usize) -> Option<Interval> {
        (!self.linear.axes.contains(&axis)).then(|| self.course.0[axis].tubes[segment])
    }

    /// The indices that a step ends at, less the cell's own. They may lie beyond the grid.
    pub(super) fn offsets(&self, axis: usize, cell: &[usize]) -> Range<i64> {
        let ticks = &self.axes[axis];
        let blur = self.blur[axis];
        let mut span = ticks.ticks(widened(self.value(axis, cell, SEGMENTS), blur));
        if self.is_rigid(axis) {
            span = span.meet(ticks.moved(
                ticks.cell(cell[axis] as u64),
                widened(widened(self.course.0[axis].displacement, blur), blur),
            ));
        }
        let (cells, own) = (ticks.cells_of(span), cell[axis] as i64);
        cells.start - own..cells.end - own
    }

    /// Whether all cells of the group move alike on an axis.
    pub(super) fn is_rigid(&self, axis: usize) -> bool {
        self.linear.rigid[self.input][axis]
    }

    pub(super) fn value(&self, axis: usize, cell: &[usize], instant: usize) -> Interval {
        if instant == 0 {
            let side = self.axes[axis].bounds(self.axes[axis].cell(cell[axis] as u64));
            return widened(side, self.blur[axis]);
        }
        self.shift(axis, cell, |course| course.values[instant])
    }

    #[inline]
    fn shift(
        &self,
        axis: usize,
        cell: &[usize],
        part: impl Fn(&AxisCourse) -> Interval,
    ) -> Interval {
        let mut sum = part(&self.course.0[axis]);
        for &along in &self.linear.axes {
            let slope = part(&self.linear.slopes[self.input][along].0[axis]);
            if slope != Interval::ZERO {
                sum = sum + slope * Interval::point(cell[along] as f64);
            }
        }
        sum
    }
}

/// The sum, with no rounding where there is no blur.
#[inline]
pub(super) fn widened(values: Interval, blur: Interval) -> Interval {
    if blur == Interval::ZERO {
        values
    } else {
        values + blur
    }
}

impl AxisEnclosure {
    /// It covers every cell between the two, since a shift is linear in the cell's indices.
    pub(super) fn hull(&self, other: &Self) -> Self {
        Self {
            start: self.start.hull(other.start),
            end: self.end.hull(other.end),
            rate: self.rate.hull(other.rate),
            ..*self
        }
    }

    /// The values throughout.
    pub(super) fn tube(&self) -> Interval {
        let swept = Interval::swept(self.start, self.end, self.rate, self.duration);
        (self.within.and_then(|within| within.intersection(swept))).unwrap_or(swept)
    }

    /// A run that starts inside cannot leave through a face that it never moves towards.
    pub(super) fn exit(&self, axis: &Axis, tube: Interval) -> Exit {
        let [lower, upper] = axis.ends();
        let down = !axis.wraps() && self.rate.lo() < 0.0 && tube.lo() < lower.hi();
        let up = !axis.wraps() && self.rate.hi() > 0.0 && tube.hi() > upper.lo();
        Exit {
            possible: down || up,
            at_once: down && self.start.lo() <= lower.hi() || up && self.start.hi() >= upper.lo(),
            at_end: down && self.end.lo() < lower.lo() || up && self.end.hi() > upper.hi(),
        }
    }
}

impl Exit {
    pub(super) fn or(self, other: Self) -> Self {
        Self {
            possible: self.possible | other.possible,
            at_once: self.at_once | other.at_once,
            at_end: self.at_end | other.at_end,
        }
    }
}
