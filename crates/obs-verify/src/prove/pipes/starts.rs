//! Boxes that cover the initial set.

use std::collections::VecDeque;

use ode_enclosure::{Interval, Tape};
use ode_system::System;

use crate::budget::{Budget, Stop};

/// How many boxes are tried to shave one side of the initial set's hull.
const SHAVINGS: usize = 400;
/// The interval operations that are spent on trimming a half, far less than its pipe costs.
const TRIMMING: usize = 30_000;

/// Drops the boxes that are proved to fail the initial condition.
pub(super) struct Starts {
    ranges: Vec<Interval>,
    condition: Tape,
    registers: Vec<Interval>,
    /// The variables that the condition reads.
    read: Vec<usize>,
    /// What the condition may see of each wrapped variable, which it reads inside its range.
    wrapped: Vec<(usize, Interval)>,
}

impl Starts {
    pub(super) fn new(system: &System) -> Self {
        let (initial, state) = (system.initial(), system.state());
        let condition = Tape::new(system.graph(), state.len(), &[initial.condition()]);
        let wrapped = state.iter().enumerate().filter(|(_, x)| x.wraps());
        Self {
            ranges: initial
                .ranges()
                .iter()
                .map(|range| range.enclosure())
                .collect(),
            registers: condition.registers(|value| value),
            condition,
            read: system.graph().inputs_of(&[initial.condition()]),
            wrapped: wrapped.map(|(i, x)| (i, x.range().enclosure())).collect(),
        }
    }

    /// A box around the initial set.
    pub(super) fn hull(&mut self, budget: &Budget) -> Result<Vec<Interval>, Stop> {
        let mut hull = self.ranges.clone();
        for axis in self.read.clone() {
            for sign in [1.0, -1.0] {
                budget.check()?;
                // The box that reaches furthest is halved first, so its reach bounds all.
                let reach =
                    |sides: &[Interval]| (sign * sides[axis].lo()).max(sign * sides[axis].hi());
                let mut boxes = vec![hull.clone()];
                for _ in 0..SHAVINGS {
                    let Some(furthest) = boxes.pop() else { break };
                    let Some(halves) = self.split_widest(&furthest) else {
                        boxes.push(furthest);
                        break;
                    };
                    boxes.extend(halves);
                    boxes.sort_by(|a, b| reach(a).total_cmp(&reach(b)));
                }
                let sides = boxes.iter().map(|sides| sides[axis]);
                hull[axis] = sides.reduce(Interval::hull).unwrap_or(hull[axis]);
            }
        }
        Ok(hull)
    }

    /// Boxes around the starts in each half of a box, unless that side is too short to halve.
    pub(super) fn halves(
        &mut self,
        sides: &[Interval],
        axis: usize,
    ) -> Option<impl Iterator<Item = Vec<Interval>> + use<>> {
        let halves = self.split(sides, axis)?;
        let halves: Vec<_> = halves.filter_map(|half| self.trimmed(half)).collect();
        Some(halves.into_iter())
    }

    /// A box around the starts in a box, if there may be any. Small pieces show much more than the
    /// whole does, since intervals overestimate in proportion to their width.
    fn trimmed(&mut self, sides: Vec<Interval>) -> Option<Vec<Interval>> {
        let (mut open, mut kept) = (VecDeque::from([sides]), Vec::new());
        for _ in 0..TRIMMING / (3 * self.condition.cost() + self.ranges.len() + 10) {
            let Some(piece) = open.pop_front() else { break };
            let halves = (!self.fill(&piece)).then(|| self.split_widest(&piece));
            match halves.flatten() {
                Some(halves) => open.extend(halves),
                None => kept.push(piece),
            }
        }
        let hull = |a: Vec<Interval>, b: Vec<_>| a.iter().zip(b).map(|(a, b)| a.hull(b)).collect();
        kept.into_iter().chain(open).reduce(hull)
    }

    fn split_widest(
        &mut self,
        sides: &[Interval],
    ) -> Option<impl Iterator<Item = Vec<Interval>> + use<>> {
        let share = |&i: &usize| sides[i].width() / self.ranges[i].width().max(f64::MIN_POSITIVE);
        let widest = (self.read.iter().copied()).max_by(|a, b| share(a).total_cmp(&share(b)))?;
        self.split(sides, widest)
    }

    /// The halves of a box that may have a start.
    fn split(
        &mut self,
        sides: &[Interval],
        axis: usize,
    ) -> Option<impl Iterator<Item = Vec<Interval>> + use<>> {
        let side = *sides.get(axis)?;
        if side.width() <= 1e-12 * side.magnitude() || side.width() < 1e-200 {
            return None;
        }
        let halves = [[side.lo(), side.mid()], [side.mid(), side.hi()]].map(|[lo, hi]| {
            let mut half = sides.to_vec();
            half[axis] = Interval::new(lo, hi);
            self.may_meet(&half).then_some(half)
        });
        Some(halves.into_iter().flatten())
    }

    /// Whether every point of a box is a start.
    pub(super) fn fill(&mut self, sides: &[Interval]) -> bool {
        self.truth(sides) == Some(true)
    }

    fn may_meet(&mut self, sides: &[Interval]) -> bool {
        self.truth(sides) != Some(false)
    }

    fn truth(&mut self, sides: &[Interval]) -> Option<bool> {
        self.registers[..sides.len()].copy_from_slice(sides);
        for &(i, range) in &self.wrapped {
            if sides[i].lo() <= range.lo().next_up() || sides[i].hi() >= range.hi().next_down() {
                self.registers[i] = range;
            }
        }
        self.condition.enclose(&mut self.registers);
        self.condition.output(&self.registers, 0).truth()
    }
}
