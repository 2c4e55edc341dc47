//! The attempt to prove one part of a formula on cells.

use ltl_syntax::Formula;
use ode_system::reduce::{Reduction, reductions};

use super::escape;
use super::models::SharedModels;
use super::obstacle::Obstacle;
use super::route::{Advance, Route};
use crate::attempt::{Attempt, Doubt, Insight, MILLISECOND, Progress, Turn};
use crate::budget::{Budget, Stop};
use crate::subject::Subject;
use crate::{Cause, Reason};

/// The most times that a box is widened, each time about fivefold.
const MAX_WIDENINGS: usize = 4;
/// After so many rounds in a row in which runs may leave the box, it is given up if a simulated one does.
const ESCAPES_BEFORE_ENDING: usize = 4;
/// If none does, smaller cells are the likelier cure, but after so many a wider box is tried beside it.
const ESCAPES_BEFORE_WIDENING: usize = 10;

/// Refines cells until no run through them satisfies the part's negation. It takes turns between
/// the systems that cover the user's, since a rough one is cheap but may never succeed.
pub(crate) struct CellProver<'a> {
    subject: &'a Subject<'a>,
    shared: &'a SharedModels,
    formula: &'a Formula,
    /// The systems that have no route yet, the next one last; `None` before the first turn.
    waiting: Option<Vec<Option<Reduction>>>,
    routes: Vec<Route>,
    /// The most telling doubt of a route that has ended.
    ended: Option<Doubt>,
    refines: bool,
    work: u64,
}

impl<'a> CellProver<'a> {
    pub(crate) fn new(
        subject: &'a Subject<'a>,
        shared: &'a SharedModels,
        formula: &'a Formula,
    ) -> Self {
        Self {
            subject,
            shared,
            formula,
            waiting: None,
            routes: Vec::new(),
            ended: None,
            refines: true,
            work: 0,
        }
    }

    /// The systems to try, the first one last. `None` is the user's own.
    fn systems(&self) -> Vec<Option<Reduction>> {
        let (subject, system) = (self.subject, self.subject.system);
        let regions = subject.regions(self.formula).unwrap_or_default();
        if !self.refines || subject.closed_loop.is_some() {
            return vec![None];
        }
        let changed = |reduction: Reduction| (!reduction.is_unchanged()).then_some(reduction);
        let mut systems: Vec<_> = reductions(system, &regions)
            .into_iter()
            .map(changed)
            .rev()
            .collect();
        if system.grid().eta().is_some() {
            systems.retain(Option::is_some);
            systems.push(None);
        }
        systems
    }

    fn open(
        &mut self,
        reduction: Option<Reduction>,
        widenings: usize,
        budget: &Budget,
    ) -> Result<(), Stop> {
        self.work += MILLISECOND / 2;
        match Route::new(self.subject, self.shared, reduction, self.formula, budget) {
            Ok(mut route) => {
                route.widenings = widenings;
                self.routes.push(route);
            }
            Err(reason) => {
                budget.check()?;
                self.remember(Some(Doubt::new(reason, Insight::Method)));
            }
        }
        Ok(())
    }

    /// Opens a route with a wider box, unless that has been done.
    fn widen(&mut self, index: usize, budget: &Budget) -> Result<(), Stop> {
        let route = &mut self.routes[index];
        let is_allowed = self.refines && self.subject.closed_loop.is_none();
        if !is_allowed
            || route.widenings >= MAX_WIDENINGS
            || std::mem::replace(&mut route.is_widened, true)
        {
            return Ok(());
        }
        let widenings = route.widenings + 1;
        let wider = match &route.reduction {
            Some(reduction) => reduction.widened(),
            None => {
                let regions = self.subject.regions(self.formula).unwrap_or_default();
                reductions(self.subject.system, &regions)
                    .last()
                    .and_then(Reduction::widened)
            }
        };
        wider.map_or(Ok(()), |wider| self.open(Some(wider), widenings, budget))
    }

    /// Deals with a round that failed, and says whether no proof at all can succeed.
    fn after_failure(
        &mut self,
        index: usize,
        is_last: bool,
        budget: &Budget,
    ) -> Result<bool, Stop> {
        let route = &self.routes[index];
        let seed = route.proof.rounds() as u64;
        // A simulation alone may be mistaken, so the cells must keep running into the same.
        let is_stuck = |route: &Route| route.escapes >= if is_last { 1 } else { 2 };
        if self.routes.iter().all(is_stuck)
            && self.waiting.as_ref().is_none_or(Vec::is_empty)
            && let Some(reason) = escape::find(self.subject, self.formula, seed, budget)
        {
            let doubt = route.doubt(self.subject).map(|doubt| Doubt {
                reason,
                insight: Insight::Run,
                ..doubt
            });
            self.remember(doubt);
            return Ok(true);
        }
        let may_leave = route.proof.obstacle().is_some_and(Obstacle::leaves_box);
        let leaves = may_leave
            && is_stuck(route)
            && escape::leaves(&route.space.system, self.subject.feedback, seed);
        let is_long = route.escapes >= ESCAPES_BEFORE_ENDING;
        if may_leave && (route.escapes >= ESCAPES_BEFORE_WIDENING || is_last || leaves) {
            self.widen(index, budget)?;
        }
        // The formula may be decided before a run leaves, so one such run does not end a route.
        if is_last || leaves && is_long {
            let route = self.routes.remove(index);
            self.remember(route.doubt(self.subject));
        }
        Ok(false)
    }

    fn remember(&mut self, doubt: Option<Doubt>) {
        let both = [self.ended.take(), doubt].into_iter().flatten();
        self.ended = both.max_by_key(|doubt| doubt.insight);
    }
}

impl Attempt for CellProver<'_> {
    fn advance(&mut self, turn: &Turn<'_>) -> Result<Progress, Stop> {
        let _span = tracing::info_span!("prove", part = %self.formula).entered();
        self.refines = turn.budget.refines();
        if self.waiting.is_none() {
            self.waiting = Some(self.systems());
        }
        // Each further system is tried once those before have had a little time.
        let is_time = self.work >= 20 * MILLISECOND * self.routes.len() as u64;
        if let Some(next) = self.waiting.as_mut().filter(|_| is_time).and_then(Vec::pop) {
            self.open(next, 0, turn.budget)?;
            // The number of its axes may put it behind other methods.
            return Ok(Progress::Going);
        }
        // A wider box is the better bet, unless the runs only seemed to leave the narrow one.
        let due = |route: &Route| {
            route.proof.work()
                << if route.is_widened && route.escapes > 0 {
                    2
                } else {
                    0
                }
        };
        let Some(index) = (0..self.routes.len()).min_by_key(|&index| due(&self.routes[index]))
        else {
            let is_over = self.waiting.as_ref().is_none_or(Vec::is_empty);
            return Ok(if is_over {
                Progress::GaveUp
            } else {
                Progress::Going
            });
        };
        let turn = Turn {
            elsewhere: turn.elsewhere + self.bytes() - self.routes[index].bytes(),
            ..*turn
        };
        let before = self.routes[index].proof.work();
        let result = self.routes[index].advance(self.subject, &turn);
        self.work += self.routes[index].proof.work() - before + MILLISECOND / 100;
        match result {
            Ok(Advance::Paused) => {}
            Ok(Advance::Proved(evidence)) => return Ok(Progress::Holds(evidence)),
            Ok(Advance::Failed { is_last }) => {
                if self.after_failure(index, is_last, turn.budget)? {
                    return Ok(Progress::Unprovable);
                }
            }
            Err(Stop::Memory) if self.routes.len() > 1 => {
                let largest =
                    (0..self.routes.len()).max_by_key(|&index| self.routes[index].bytes());
                self.routes.remove(largest.unwrap_or(index));
            }
            Err(stop) => return Err(stop),
        }
        Ok(Progress::Going)
    }

    fn due(&self) -> u64 {
        // Cells cost the volume of the runs, so with many variables other methods are the better bet.
        let fewest = self
            .routes
            .iter()
            .map(|route| route.space.extent.len())
            .min();
        // The search for a violation goes first, for this long.
        let (delay, weight) = match fewest.unwrap_or(0) {
            0..8 => (2, 1),
            // Even the first round has a cell or more on each side of every axis.
            axes => (1 << axes.min(12), 8),
        };
        delay * MILLISECOND + self.work * weight
    }

    fn bytes(&self) -> usize {
        self.routes.iter().map(Route::bytes).sum()
    }

    fn doubt(&self) -> Option<Doubt> {
        let running = self
            .routes
            .iter()
            .filter_map(|route| route.doubt(self.subject));
        let mut doubt =
            (self.ended.clone().into_iter().chain(running)).max_by_key(|doubt| doubt.insight)?;
        let Reason { cause, advice, .. } = &mut doubt.reason;
        if !self.refines && doubt.insight == Insight::Place {
            *advice = format!("allow refinement or use a finer grid; if that fails, {advice}");
        } else if *cause == Cause::LeavesBox && self.subject.closed_loop.is_none() {
            *advice = "if runs grow without bound, bound the formula in time".to_owned();
        }
        Some(doubt)
    }
}
