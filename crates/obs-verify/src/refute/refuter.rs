//! The attempt to refute one part of a formula.

use ltl_syntax::Formula;
use ode_system::Variable;

use super::derived::Negation;
use super::pin::{exact_values, pin};
use super::pipe::Piped;
use super::replay::{Replay, replay};
use super::rest;
use super::search::Search;
use super::worst::{self, WorstRun};
use crate::Witness;
use crate::attempt::{Attempt, Evidence, MILLISECOND, Progress, Turn};
use crate::budget::{Budget, Stop};
use crate::subject::Subject;

/// The search that each part gets before any proof is tried.
const FIRST_SEARCH: u64 = 2 * MILLISECOND;
/// After that, proving gets this many times the work of searching.
const SEARCH_SHARE: u64 = 8;
/// Flowpipes count only a quarter of their work on a formula with a horizon.
const BOUNDED_SHARE: u64 = SEARCH_SHARE / 4;
/// With more variables than this, a flowpipe follows a run sooner than the cells' integrator.
const MAX_FOLLOWED: usize = 8;
/// How many candidates may wait for their proofs.
const MAX_PENDING: usize = 3;
/// A simulated violation is usually real, so this much work on proving it comes first.
const TRUSTED_WORK: u64 = 2000 * MILLISECOND;

/// Takes turns between searching for candidates and proving them.
pub(crate) struct Refuter<'a> {
    subject: &'a Subject<'a>,
    formula: &'a Formula,
    search: Option<Search<'a>>,
    searched: u64,
    /// The computed worst runs that are yet to be looked at, once they have been computed.
    worst: Option<Vec<WorstRun>>,
    /// For each candidate that waits, the ways in which it may yet be proved.
    pending: Vec<Vec<Way<'a>>>,
    replayed: u64,
}

struct Way<'a> {
    attempt: Box<dyn Attempt + 'a>,
    /// The work that the candidate's other ways do before this one starts.
    handicap: u64,
}

impl<'a> Refuter<'a> {
    pub(crate) fn new(subject: &'a Subject<'a>, formula: &'a Formula) -> Self {
        Self {
            subject,
            formula,
            search: None,
            searched: 0,
            worst: None,
            pending: Vec::new(),
            replayed: 0,
        }
    }

    fn search_due(&self) -> u64 {
        let is_bounded = self.search.as_ref().is_some_and(Search::is_bounded);
        let share = if is_bounded {
            BOUNDED_SHARE
        } else {
            SEARCH_SHARE
        };
        self.searched * share * if self.pending.is_empty() { 1 } else { 4 }
    }

    fn replay_due(&self) -> Option<u64> {
        let due = self.replayed / 4 + self.replayed.saturating_sub(TRUSTED_WORK) / 2 + 1;
        (!self.pending.is_empty()).then_some(due)
    }

    fn search(&mut self, turn: &Turn<'_>) -> Result<Progress, Stop> {
        let (subject, formula, budget) = (self.subject, self.formula, turn.budget);
        let is_first = self.search.is_none();
        let is_worth_computing = self.searched * SEARCH_SHARE >= worst::cost(subject);
        let effort = (self.searched / 2).clamp(FIRST_SEARCH, 500 * MILLISECOND);
        self.searched += effort;
        budget.report("searching", 1, 0);
        let new = || Search::new(subject.system, &subject.survey, formula, subject.feedback);
        let search = self.search.get_or_insert_with(new);
        if is_first && let Some(witness) = rest::plainest(search.simulator(), formula) {
            return Ok(Progress::Violated(witness, Evidence::by(rest::METHOD)));
        }
        if self.worst.is_none() && is_worth_computing {
            self.worst = Some(worst::runs(subject, formula, turn)?);
        }
        let _span = tracing::info_span!("search").entered();
        let mut computed = std::iter::from_fn(|| self.worst.as_mut()?.pop());
        let examine = |WorstRun { run, is_plain }| match is_plain {
            true => search.adopt(&run),
            false => search.examine(&run, budget),
        };
        let candidates = match computed.find_map(examine) {
            Some(candidate) => vec![candidate],
            None => search.advance(effort / 1000, budget),
        };
        // A single run of a large system may take more than was asked for.
        self.searched = self.searched.max(search.work());
        let mut proved = candidates
            .into_iter()
            .filter_map(|run| self.admit(run, budget));
        Ok(proved.next().unwrap_or(Progress::Going))
    }

    /// Proves a candidate if that is quick, and otherwise lets it wait.
    fn admit(&mut self, mut candidate: Witness, budget: &Budget) -> Option<Progress> {
        tracing::debug!(?candidate);
        let (subject, formula, system) = (self.subject, self.formula, self.subject.system);
        let pinned = pin(system, &candidate)?;
        candidate.exact = exact_values(system, &candidate, &pinned);
        let is_closed_loop = subject.feedback.is_some();
        let mut ways = Vec::new();
        let mut add =
            |attempt: Box<dyn Attempt + 'a>, handicap| ways.push(Way { attempt, handicap });

        // A proof on a system of its own would start at the same place, and has more methods.
        let is_followed = candidate.time.is_some() || candidate.pieces.len() > 1 || is_closed_loop;
        let suits_cells =
            system.state().len() <= MAX_FOLLOWED && system.state().iter().all(Variable::has_range);
        let is_plain = system.jumps().is_empty() && !formula.has_windows();
        if is_followed && is_plain && (suits_cells || is_closed_loop) {
            let (result, work) = replay(subject, formula, candidate.clone(), budget);
            self.searched += work / 2;
            match result {
                Replay::Proved(witness) => {
                    return Some(Progress::Violated(witness, Evidence::by("enclosed run")));
                }
                Replay::Pending(pending) => add(pending, 0),
                Replay::Failed => {}
            }
        }
        if rest::violates(system, formula, &candidate, &pinned) == Some(true) {
            let evidence = Evidence::by(rest::METHOD);
            return Some(Progress::Violated(candidate.without_time(), evidence));
        }
        // That other proof has flowpipes too, but gives no time, reads no script, and shares its
        // work with methods that suit only few variables.
        let is_piped = is_followed || system.state().len() > MAX_FOLLOWED;
        if (is_piped || !candidate.choices.script.is_empty())
            && !is_closed_loop
            && let Some(piped) = Piped::new(subject, formula, candidate.clone(), &pinned, budget)
        {
            add(Box::new(piped), 0);
        }
        if !is_closed_loop && let Some(own) = pinned.system(system, &candidate.choices) {
            let size = (1 + system.state().len() as u64 / 4).pow(2);
            let handicap = u64::from(is_piped) * 100 * MILLISECOND * size;
            add(Box::new(Negation::new(own, formula, candidate)), handicap);
        }

        self.pending.extend((!ways.is_empty()).then_some(ways));
        if self.pending.len() > MAX_PENDING {
            // The first is the simplest, and the later ones have the best margins.
            self.pending.remove(1);
        }
        None
    }

    fn replay(&mut self, turn: &Turn<'_>) -> Result<Progress, Stop> {
        let _span = tracing::info_span!("prove witness").entered();
        let bytes = turn.elsewhere + self.bytes();
        let dues = self.pending.iter().enumerate().flat_map(|(k, ways)| {
            let due = move |way: &Way| (way.attempt.due() + way.handicap + MILLISECOND) << (2 * k);
            ways.iter()
                .enumerate()
                .map(move |(index, way)| (due(way), k, index))
        });
        let Some((_, candidate, way)) = dues.min() else {
            return Ok(Progress::Going);
        };
        let attempt = &mut self.pending[candidate][way].attempt;
        let before = attempt.due();
        let progress = attempt.advance(&Turn {
            elsewhere: bytes - attempt.bytes(),
            ..*turn
        });
        self.replayed += attempt.due().saturating_sub(before) + MILLISECOND / 10;
        match progress {
            Ok(Progress::Going | Progress::Violated(..)) | Err(Stop::Time | Stop::Cancelled) => {
                progress
            }
            _ => {
                self.pending[candidate].remove(way);
                self.pending.retain(|ways| !ways.is_empty());
                Ok(Progress::Going)
            }
        }
    }
}

impl Attempt for Refuter<'_> {
    fn advance(&mut self, turn: &Turn<'_>) -> Result<Progress, Stop> {
        if self.replay_due().is_some_and(|due| due < self.search_due()) {
            self.replay(turn)
        } else {
            self.search(turn)
        }
    }

    fn due(&self) -> u64 {
        self.search_due().min(self.replay_due().unwrap_or(u64::MAX))
    }

    fn bytes(&self) -> usize {
        self.pending
            .iter()
            .flatten()
            .map(|way| way.attempt.bytes())
            .sum()
    }
}
