//! Proving a part by invariants, or by other methods within them.

mod goal;
mod handover;
#[cfg(test)]
mod tests;

use ltl_syntax::Formula;
use ode_invariants::{Goal, Residual, Search, Step};
use ode_system::System;

use crate::attempt::{Attempt, Evidence, MILLISECOND, Progress, Turn, slice};
use crate::budget::Stop;
use handover::Handover;

/// The work before which a small model is proved on cells or pipes, which can be drawn.
const HEAD_START: u64 = 8 * MILLISECOND;
/// With more variables than this, one slice of work on cells may take seconds, so the search goes
/// first, for so long.
const SMALL: usize = 4;
const FIRST_SLICE: u64 = 80 * MILLISECOND;
/// Most searches that succeed take less work than this. After it, this attempt gets half a share.
const PROMISING: u64 = 500 * MILLISECOND;

/// Looks for invariants that decide one part of a formula.
pub(crate) struct InvariantProver<'a> {
    system: &'a System,
    part: &'a Formula,
    goal: Option<Goal>,
    search: Option<Search>,
    /// Any of these would prove the part.
    handovers: Vec<Handover>,
    /// The work of the search, and of the hand-overs.
    work: [u64; 2],
}

impl<'a> InvariantProver<'a> {
    pub(crate) fn new(system: &'a System, part: &'a Formula) -> Self {
        Self {
            system,
            part,
            goal: None,
            search: None,
            handovers: Vec::new(),
            work: [0; 2],
        }
    }

    fn search(&mut self, turn: &Turn<'_>) -> Result<Option<Evidence>, Stop> {
        let until =
            (self.work[0] + slice(self.work[0])).max(if self.is_large() { FIRST_SLICE } else { 0 });
        while let Some(search) = self.search.as_mut().filter(|_| self.work[0] < until) {
            turn.budget.check_memory(turn.elsewhere + search.bytes())?;
            let step = search.advance(turn.budget)?;
            self.work[0] = search.work();
            match step {
                Step::Working => {}
                Step::Proved => return Ok(Some(Evidence::by("invariants"))),
                Step::Exhausted => self.search = None,
                // On cells a run may seem to follow the border of an invariant for ever without showing
                // its regions, so they could not prove that something happens in the end.
                Step::Reduced(_) if self.goal.is_some_and(|goal| goal.is_eventual) => {}
                Step::Reduced(residuals) => {
                    let claims = residuals.into_iter().map(|residual| self.claim(residual));
                    let claims: Option<_> = claims.collect();
                    self.handovers.extend(claims.map(Handover::to_cells));
                }
                // What follows any instant of a run is a run of that system.
                Step::Confined(system) => {
                    let claim = self.part.without_always().map(|operand| (*system, operand));
                    self.handovers.extend(claim.map(Handover::to_pipes));
                }
            }
        }
        Ok(None)
    }

    /// What is to be proved of a residual.
    fn claim(&self, residual: Residual) -> Option<(System, Formula)> {
        let [safe, known] =
            [residual.safe, residual.known].map(|x| residual.system.regions()[x].name());
        let mut text = format!("{safe} W !{known}");
        if self.goal?.is_optional {
            text = format!("({text}) & (({}) | F !{known})", self.part);
        }
        let formula = Formula::parse(&text).ok()?;
        crate::subject::regions(&residual.system, &formula).ok()?;
        Some((residual.system, formula))
    }

    /// Gives a slice to the hand-over that has had the least.
    fn hand_over(&mut self, turn: &Turn<'_>) -> Result<Option<Evidence>, Stop> {
        let Some(index) = (0..self.handovers.len()).min_by_key(|&i| self.handovers[i].work())
        else {
            return Ok(None);
        };
        let handover = &mut self.handovers[index];
        let before = handover.work();
        let progress = handover.advance(turn)?;
        self.work[1] += handover.work() - before;
        match progress {
            Progress::Holds(evidence) => return Ok(Some(evidence)),
            Progress::Going => {}
            _ => drop(self.handovers.remove(index)),
        }
        Ok(None)
    }

    fn is_large(&self) -> bool {
        self.system.state().len() > SMALL
    }
}

impl Attempt for InvariantProver<'_> {
    fn advance(&mut self, turn: &Turn<'_>) -> Result<Progress, Stop> {
        let _span = tracing::info_span!("invariants", part = %self.part).entered();
        if self.goal.is_none() {
            let Some((system, goal)) = goal::of(self.system, self.part) else {
                return Ok(Progress::GaveUp);
            };
            (self.goal, self.search) = (Some(goal), Search::new(system, goal));
        }
        let searches =
            self.search.is_some() && (self.handovers.is_empty() || self.work[0] < self.work[1]);
        let evidence = if searches {
            self.search(turn)?
        } else {
            self.hand_over(turn)?
        };
        Ok(match evidence {
            Some(evidence) => Progress::Holds(evidence),
            None if self.search.is_some() || !self.handovers.is_empty() => Progress::Going,
            None => Progress::GaveUp,
        })
    }

    fn due(&self) -> u64 {
        let head_start = if self.is_large() { 0 } else { HEAD_START };
        head_start + self.work[0] + self.work[0].saturating_sub(PROMISING) + self.work[1]
    }

    fn bytes(&self) -> usize {
        self.search.as_ref().map_or(0, Search::bytes)
            + self.handovers.iter().map(Handover::bytes).sum::<usize>()
    }
}
