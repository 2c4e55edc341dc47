//! Searches for bounds that hold for all time, from where the runs of an explorer are.

use ode_enclosure::{Exact, Interval};
use work_budget::{Budget, Stop};

use super::agenda::Place;
use super::branch::Branch;
use super::closure::{Closure, is_inside};
use super::{Explorer, Failure};
use crate::taylor::sets::{Set, within};
use crate::taylor::timeline::{Cover, Timeline};
use crate::{Cycle, Segment};

/// A second explorer, whose equations do not change with time.
pub(in crate::taylor) struct Search {
    explorer: Explorer,
    goal: Goal,
}

enum Goal {
    /// That all runs from a box are in it again after some time `S`. Runs that are in it at `t` are
    /// then so at each `t + k S`, and what holds of the box's runs at `s` holds of them at each
    /// `s + k S`. So the later stretches of the box's pipe are cycles, and ever tighter ones.
    Return(Box<Return>),
    /// That the explorer's closure comes to an end.
    Closure(Cover),
}

struct Return {
    sides: Vec<Interval>,
    /// The variables that must come back.
    compared: Vec<usize>,
    from: Interval,
    place: Place,
    /// `S` must be a multiple of this.
    unit: Option<Exact>,
    period: Option<Interval>,
    timeline: Timeline,
    segments: Vec<Segment>,
}

/// What a search has come to.
pub(in crate::taylor) enum Finding {
    Nothing,
    Failed,
    /// Ranges for all time, and whether runs may end.
    Trap(Cover, bool),
    /// They can be had from [`Search::cycle`].
    Cycles,
}

impl Explorer {
    /// The place and the time of all runs, if they share them and have just kept an appointment or
    /// have none to keep.
    fn rendezvous(&self) -> Option<(Place, Interval)> {
        let first = self.branches.first()?;
        let is_idle = self.agenda.is_idle(first.place);
        let is_there = |branch: &Branch| {
            (branch.place, branch.clock) == (first.place, first.clock)
                && (is_idle || branch.has_just_kept)
                && branch.crossings.is_empty()
                && self
                    .equations
                    .lag
                    .is_none_or(|lag| branch.set.value(lag) == Some(0.0))
        };
        self.branches
            .iter()
            .all(is_there)
            .then_some((first.place, first.clock))
    }

    /// A box around all branches.
    pub(in crate::taylor) fn bounds(&self) -> Vec<Interval> {
        let hull =
            |a: Vec<Interval>, b: Vec<Interval>| a.iter().zip(b).map(|(a, b)| a.hull(b)).collect();
        self.branches
            .iter()
            .map(|branch| branch.set.bounds())
            .reduce(hull)
            .unwrap_or_default()
    }

    /// Whether a search can start here.
    pub(in crate::taylor) fn can_search(&self) -> bool {
        let is_idle = self
            .branches
            .iter()
            .all(|branch| self.agenda.is_idle(branch.place));
        let repeats = self
            .rendezvous()
            .is_some_and(|(place, _)| self.agenda.repeats(place));
        self.lost.is_none() && !self.branches.is_empty() && (is_idle || repeats)
    }

    /// Whether runs that branch may need a closure.
    pub(in crate::taylor) fn can_branch(&self) -> bool {
        self.jumps > 0 || self.may_have_ended || self.has_branched || self.branches.len() > 1
    }

    /// The largest of the margins, relative to the extents, of the variables that must come back.
    pub(in crate::taylor) fn reach_of(&self, margins: &[f64]) -> f64 {
        let (equations, clocks) = (&self.equations, self.equations.clocks());
        let compared =
            (0..margins.len()).filter(|i| !clocks.contains(i) && Some(*i) != equations.lag);
        compared.fold(0.0, |most, i| {
            f64::max(most, margins[i] / equations.extents[i])
        })
    }

    /// Starts a search for cycles, from a box that reaches beyond the runs by `margins`.
    pub(in crate::taylor) fn search_return(&self, margins: &[f64]) -> Option<Search> {
        let ((place, from), mut sides) = (self.rendezvous()?, self.bounds());
        // Runs that have ended are in no cycle.
        if self.may_have_ended {
            return None;
        }
        let mut equations = self.equations.clone();
        equations.settle_clocks(&sides);
        let base = self.agenda.cycle(place)?;
        let unit = equations.period(base.clone());
        if !equations.forget_time(&sides, unit.as_ref()) || self.mode_of_box(&sides).is_none() {
            return None;
        }
        let clocks = equations.clocks();
        let compared = |i: &usize| {
            !clocks.contains(i) && !equations.is_constant(*i) && Some(*i) != equations.lag
        };
        let compared: Vec<_> = (0..sides.len()).filter(compared).collect();
        for &i in &compared {
            let is_fixed = equations.discrete[i] && sides[i].width() == 0.0 && margins[i] == 0.0;
            if !is_fixed && Some(i) != equations.mode {
                sides[i] = sides[i]
                    + within(0.3 * sides[i].radius() + margins[i] + 1e-8 * equations.extents[i]);
            }
        }
        // Waves alone have no appointments, so the search makes one after each of their periods.
        let (agenda, place) = match (&base, &unit) {
            (None, Some(unit)) => self.agenda.with_ticks(place, from, unit),
            _ => (self.agenda.clone(), place),
        };
        let axes = equations.axes(&sides);
        let mut explorer = Self::empty(equations, agenda, &sides, self.precision.level);
        let mut branch = Branch::new(
            Set::of_box(&explorer.basis, &sides, &axes),
            from,
            from.lo(),
            place,
        );
        branch.pace = self.branches[0].pace.clone();
        explorer.branches.push(branch);
        let (timeline, segments) = (Timeline::from(from.lo()), Vec::new());
        let goal = Return {
            sides,
            compared,
            from,
            place,
            unit,
            period: None,
            timeline,
            segments,
        };
        Some(Search {
            explorer,
            goal: Goal::Return(Box::new(goal)),
        })
    }

    /// Starts a search for a trap.
    pub(in crate::taylor) fn search_closure(
        &mut self,
        budget: &Budget,
    ) -> Result<Option<Search>, Stop> {
        // Runs that are half way through a jump are no part of any branch.
        while let Some(index) = self
            .branches
            .iter()
            .position(|branch| !branch.crossings.is_empty())
        {
            let branch = self.branches.remove(index);
            self.attempt(
                branch,
                budget,
                |explorer, mode, mut branch| -> Result<(), Failure> {
                    explorer.release(mode, &mut branch, |_| true)?;
                    explorer.branches.push(branch);
                    Ok(())
                },
            )?;
        }
        if !self.can_search() {
            return Ok(None);
        }
        let (all, mut equations) = (self.bounds(), self.equations.clone());
        equations.settle_clocks(&all);
        let place = self.branches[0].place;
        let phase = (!self.agenda.is_idle(place)).then_some(place);
        if !equations.forget_time(&all, None) || self.agenda.cycle(place).is_none() {
            return Ok(None);
        }
        let clocks = equations.clocks();
        let is_fixed = |i: &usize| clocks.contains(i) || equations.is_constant(*i);
        let fixed: Vec<_> = (0..all.len()).filter(is_fixed).collect();
        let wide = |i: usize| match i {
            _ if clocks.contains(&i) => Interval::ZERO,
            _ if fixed.contains(&i) => all[i],
            _ => within(equations.extents[i]),
        };
        let wide: Vec<_> = (0..all.len()).map(wide).collect();
        let axes = equations.axes(&wide);
        let mut explorer = Self::empty(equations, self.agenda.clone(), &wide, self.precision.level);
        explorer.closure = Some(Closure::default());
        if let Some(closure) = &mut explorer.closure {
            (closure.axes, closure.phase) = (axes, phase);
        }
        for branch in &self.branches {
            let mut sides = branch.set.bounds();
            fixed
                .iter()
                .filter(|&&i| Some(i) != self.equations.mode)
                .for_each(|&i| sides[i] = wide[i]);
            let clock = phase.map_or(Interval::ZERO, |_| branch.clock);
            let boxed = explorer.checkpoint(sides, branch.signs.clone(), branch.place, clock);
            explorer.branches.push(boxed);
        }
        Ok(Some(Search {
            explorer,
            goal: Goal::Closure(Cover::default()),
        }))
    }

    fn mode_of_box(&self, sides: &[Interval]) -> Option<()> {
        self.equations
            .mode
            .is_none_or(|i| sides[i].width() == 0.0)
            .then_some(())
    }
}

impl Search {
    pub(in crate::taylor) fn work(&self) -> u64 {
        self.explorer.work
    }

    pub(in crate::taylor) fn bytes(&self) -> usize {
        let segments = match &self.goal {
            Goal::Return(goal) => goal
                .segments
                .iter()
                .map(|s| 50 + s.branches.len() * (24 + 16 * s.branches[0].len()))
                .sum(),
            Goal::Closure(_) => 0,
        };
        self.explorer.bytes() + segments
    }

    /// Whether the box is known to return.
    pub(in crate::taylor) fn has_returned(&self) -> bool {
        matches!(&self.goal, Goal::Return(goal) if goal.period.is_some())
    }

    /// Goes on a little. A box must return by the time `deadline`. If it `is_hurried`, the first
    /// cycles will do.
    pub(in crate::taylor) fn advance(
        &mut self,
        deadline: f64,
        is_hurried: bool,
        budget: &Budget,
    ) -> Result<Finding, Stop> {
        let explorer = &mut self.explorer;
        explorer.advance(budget)?;
        let thresholds = &explorer.equations.thresholds;
        if explorer.lost.is_some() {
            return Ok(Finding::Failed);
        }
        let goal = match &mut self.goal {
            Goal::Return(_) if explorer.may_have_ended => return Ok(Finding::Failed),
            Goal::Return(goal) => goal,
            Goal::Closure(cover) => {
                explorer
                    .reports
                    .drain(..)
                    .for_each(|report| cover.add(&report.ranges, thresholds));
                return Ok(match explorer.branches.is_empty() {
                    true => Finding::Trap(std::mem::take(cover), explorer.may_have_ended),
                    false => Finding::Nothing,
                });
            }
        };
        explorer
            .reports
            .drain(..)
            .for_each(|report| goal.timeline.add(report, thresholds));
        goal.segments.extend(std::iter::from_fn(|| {
            goal.timeline.next(explorer.frontier())
        }));
        explorer.work += std::mem::take(&mut goal.timeline.work) as u64;
        if goal.period.is_none() {
            goal.period = goal.elapsed(explorer);
        }
        let now = goal.timeline.now();
        Ok(match goal.period {
            // The box is wider than the runs, and is given some time to shrink.
            Some(period)
                if now > goal.from.hi() + 2.01 * period.hi()
                    && (is_hurried || now > 1.5 * goal.from.hi()) =>
            {
                Finding::Cycles
            }
            None if now
                > deadline + 2.0 * goal.unit.as_ref().map_or(0.0, |unit| unit.enclosure().hi()) =>
            {
                Finding::Failed
            }
            _ if explorer.branches.is_empty() => Finding::Failed,
            _ => Finding::Nothing,
        })
    }

    /// The time from which on cycles are to be had.
    pub(in crate::taylor) fn start(&self) -> f64 {
        match &self.goal {
            Goal::Return(goal) => goal.from.hi(),
            Goal::Closure(_) => 0.0,
        }
    }

    /// The time from which on the tighter of the two cycles is to be had.
    pub(in crate::taylor) fn later(&self) -> Option<f64> {
        let Goal::Return(goal) = &self.goal else {
            return None;
        };
        Some(goal.timeline.now() - 1.01 * goal.period?.hi())
    }

    /// A cycle that starts at `from`, if the box has been followed far enough for one, and whether
    /// its segments may differ by more than how far the box has shrunk.
    pub(in crate::taylor) fn cycle(&self, from: f64) -> Option<(Cycle, bool)> {
        let Goal::Return(goal) = &self.goal else {
            return None;
        };
        let period = goal.period?;
        let to = (from + 1.005 * period.hi()).next_up();
        let segments = goal
            .segments
            .iter()
            .filter(|segment| segment.to > from && segment.from < to);
        let mut segments: Vec<_> = segments.cloned().collect();
        segments.first_mut()?.from = from;
        let is_whole = from >= goal.from.hi() && segments.last()?.to >= to;
        is_whole.then_some((Cycle { period, segments }, goal.unit.is_some()))
    }
}

impl Return {
    /// The time since the start, if all runs are back in the box and it is a fitting one.
    fn elapsed(&self, explorer: &Explorer) -> Option<Interval> {
        let (place, clock) = explorer.rendezvous()?;
        let elapsed = match &self.unit {
            None => Some(clock - self.from).filter(|elapsed| elapsed.lo() > 0.0)?,
            Some(unit) => {
                let elapsed = explorer.agenda.between(self.place, place)?;
                let is_multiple = elapsed
                    .over(unit)?
                    .to_integer()
                    .is_some_and(|count| count > 0);
                is_multiple.then(|| elapsed.enclosure())?
            }
        };
        let bounds = explorer.bounds();
        self.compared
            .iter()
            .all(|&i| is_inside(bounds[i], self.sides[i]))
            .then_some(elapsed)
    }
}
