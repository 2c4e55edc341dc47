//! Plays game after game, and between them tries to prove that none can be won.

use buchi_game::paged::Peers;
use ltl_syntax::Formula;
use obs_automaton::Automaton;
use symbolic_model::tables::{Inputs, Plan, Setting, Task};
use symbolic_model::{Scope, System};

use super::duties::Set;
use super::ending;
use super::impossible::Opposition;
use super::ladder::{GameSetup, Ladder, Played};
use super::obligations::Obligations;
use super::outcome::Synthesis;
use super::round::{Problem, Round};
use crate::attempt::MILLISECOND;
use crate::budget::{Budget, Stop};
use crate::error::limit_hit;
use crate::{Cause, Error, Reason};

/// The effort spent on asking whether any signal satisfies the formula.
const STEPS_FOR_EMPTINESS: u64 = 300_000;
/// Until this much work is done, a controller that needs version 2 of the file is only kept in
/// reserve, since users' readers may know only version 1.
const PATIENCE: u64 = 4000 * MILLISECOND;
/// If it has more cells than this, none that fits version 1 is likely to come.
const MAX_HOPEFUL: u64 = 1 << 24;
/// The proofs that there is no controller get a quarter of this much of the games' work, and a
/// twelfth of the rest.
const EARLY: u64 = 2000 * MILLISECOND;
/// What those proofs may still take once no game is left.
const LAST_TRY: u64 = 3000 * MILLISECOND;
/// The level of the menu that stands for all values, where those cannot be listed.
const FULL_LEVEL: u32 = 3;

/// The work on one formula.
struct Search<'a> {
    problem: Problem<'a>,
    inputs: Inputs<'a>,
    obligations: Obligations,
    /// The same before any game.
    unused: Obligations,
    opposition: Opposition<'a>,
    /// The controller in reserve, or else the loss in which Player came furthest, with its score.
    best: (Synthesis, f64),
    /// The last process for which a game was too large.
    cramped: Option<usize>,
    rounds: usize,
    work: u64,
}

pub(super) fn run(
    system: &System,
    formula: &Formula,
    scope: Scope,
    peers: &Peers,
    budget: &Budget,
) -> Result<Synthesis, Error> {
    let regions = crate::subject::regions(system, formula)?;
    let task = Task::new(system, &regions, budget);
    if let Some(limit) = ending::agree(peers, task.as_ref().err().and(limit_hit(budget))) {
        let explain = |synthesis, reason| Synthesis {
            reason,
            ..synthesis
        };
        return Ok(ending::finish(
            Synthesis::default(),
            Some(limit),
            peers,
            budget,
            explain,
        ));
    }
    let task = task.map_err(Error::new)?;
    let Some(obligations) = Obligations::new(formula.nnf(), system)? else {
        let message = format!("the formula has more than {} temporal parts", Set::BITS);
        return Ok(Synthesis {
            reason: Some(Reason::new(
                Cause::MemoryLimit,
                message,
                "synthesize its stages one by one",
            )),
            ..Synthesis::default()
        });
    };
    let mut ladder = Ladder::new(&task, obligations.bounds(), budget.refines())?;
    let mut search = Search {
        opposition: Opposition::new(system, formula, &regions),
        problem: Problem {
            system,
            formula,
            regions: &regions,
            task: &task,
            scope,
            peers,
            budget,
        },
        inputs: Inputs::new(system),
        unused: obligations.clone(),
        obligations,
        cramped: None,
        best: (Synthesis::default(), f64::NEG_INFINITY),
        rounds: 0,
        work: 0,
    };
    let limit = match search.climb(&mut ladder) {
        Ok(()) => ending::agree(peers, None).or(search.cramped.map(|x| (Stop::Memory, x))),
        Err(Halt::Stop(stop)) => ending::agree(peers, Some(stop)),
        Err(Halt::Error(error)) => return Err(error),
    };
    let best = std::mem::take(&mut search.best.0);
    let explain = |best, limit| search.conclude(best, limit);
    Ok(ending::finish(best, limit, peers, budget, explain))
}

/// The budget for compiling a game. Under a tiny memory limit, the scratch space of each thread
/// would otherwise decide whether any game is played.
fn for_compiling(budget: &Budget) -> Result<work_budget::Budget, Stop> {
    const SCRATCH: usize = 1 << 20;
    Ok(match budget.room(0)? {
        SCRATCH.. => work_budget::Budget::clone(budget),
        _ => work_budget::Budget::new(std::time::Duration::MAX, SCRATCH, Default::default()),
    })
}

enum Halt {
    Stop(Stop),
    Error(Error),
}

impl From<Stop> for Halt {
    fn from(stop: Stop) -> Self {
        Self::Stop(stop)
    }
}

impl Search<'_> {
    /// Climbs the ladder until there is an answer, or no game is left.
    fn climb(&mut self, ladder: &mut Ladder) -> Result<(), Halt> {
        let Problem { peers, budget, .. } = self.problem;
        while let Some((setup, cap)) = ladder.next().filter(|_| budget.plays()) {
            budget.check()?;
            self.rounds += 1;
            let _span = tracing::info_span!("round", cells = ?setup.counts, holds = ?setup.holds, level = setup.level).entered();
            let before = self.work;
            let played = match self.play(&setup, &ladder.levels, cap) {
                Err(Halt::Error(error)) => return Err(Halt::Error(error)),
                Err(Halt::Stop(stop)) => peers.agree(Some(stop)).and(Err(stop)),
                Ok(played) => peers.agree(None).and(Ok(played)),
            };
            let played = match played {
                Err(Stop::Memory) => self.recover()?,
                other => other?,
            };
            tracing::debug!(?played, work = (self.work - before) / MILLISECOND);
            ladder.note(setup, played, self.work - before);
            if let (Some(version), Some((layout, _))) = (self.best.0.version, &self.best.0.winning)
            {
                if version == 1 || layout.cells() as u64 > MAX_HOPEFUL || self.work > PATIENCE {
                    return Ok(());
                }
            } else if self.rounds == 1 && self.is_unsatisfiable()? {
                self.refuse(
                    "no signal satisfies the formula, so every initial state loses".into(),
                    "look for parts of it that contradict each other",
                );
                return Ok(());
            } else if budget.refines() && self.oppose(self.share())? {
                return Ok(());
            }
        }
        if self.best.0.version.is_none() && budget.refines() {
            self.oppose(self.share() + LAST_TRY)?;
        }
        Ok(())
    }

    /// Puts the processes in step again, after a game that each may have left at another point.
    fn recover(&mut self) -> Result<Played, Stop> {
        let peers = self.problem.peers;
        self.cramped = Some(peers.resume());
        self.obligations = self.unused.clone();
        self.work = peers.ask_first(|| Ok(vec![self.work]))?[0];
        Ok(Played::TooLarge)
    }

    /// Plays the games of one setup: for ever more that the system's laws may remember, and for both
    /// ways to cover noise.
    fn play(&mut self, setup: &GameSetup, least: &[u32], cap: u64) -> Result<Played, Halt> {
        let inputs = match setup.level {
            Some(level) => self.inputs.menu(level, least),
            None if self.inputs.has_range() => None,
            None => Inputs::listed(self.problem.system).ok(),
        };
        let lower = (0..=setup.level.unwrap_or(FULL_LEVEL)).rev();
        let Some(inputs) = inputs.or_else(|| {
            lower
                .into_iter()
                .find_map(|level| self.inputs.menu(level, &[]))
        }) else {
            return Err(Halt::Error(Error::new(
                "the model has too many inputs to choose among; fix some of them",
            )));
        };
        let sizes: Vec<_> = inputs.iter().map(|input| self.inputs.size(input)).collect();
        let mut setting = Setting {
            counts: setup.counts.clone(),
            holds: setup.holds.clone(),
            inputs: inputs
                .iter()
                .map(|input| input.enclosures.clone())
                .collect(),
            ..Setting::default()
        };
        let mut played = None;
        loop {
            let budget = &for_compiling(self.problem.budget)?;
            let plan = Plan::new(self.problem.task, setting.clone(), budget);
            if let (Err(_), Some(stop)) = (&plan, limit_hit(budget)) {
                return Err(stop.into());
            }
            let plan = match plan {
                Ok(plan) => plan,
                Err(error) if self.rounds == 1 => return Err(Halt::Error(Error::new(error))),
                Err(_) => return Ok(Played::TooLarge),
            };
            ending::check_same_game(self.problem.peers, &plan, cap)?;
            if let Some(axis) = plan.mismeasured() {
                let name = self.problem.system.state()[axis].name();
                return Err(Halt::Error(Error::new(format!(
                    "with its noise, the first measurement of `{name}` can lie outside its range, where a controller has no decision; widen the range"
                ))));
            }
            if setting.confuses && plan.confusion().iter().all(|&cells| cells == 0) {
                break;
            }
            self.work += plan.work();
            let mut round = Round::new(&self.problem, &inputs, &sizes, self.rounds);
            let result = round.play(&plan, &mut self.obligations, cap);
            self.work += round.work;
            let (now, synthesis) = result?;
            self.problem.peers.agree(None)?;
            if let (Played::Lost(score), Some(synthesis)) = (now, synthesis) {
                let [new, old] = [&synthesis, &self.best.0].map(|x| x.version.unwrap_or(u64::MAX));
                if new < old || old == u64::MAX && score >= self.best.1 {
                    self.best = (synthesis, score);
                }
                if new != u64::MAX {
                    return Ok(now);
                }
            }
            played = Some(match (played, now) {
                (Some(Played::Lost(old)), Played::Lost(new)) => Played::Lost(old.max(new)),
                (Some(Played::Unfinished), _) => Played::Unfinished,
                _ => now,
            });
            let more = round.memories.iter().take(setting.memories.len().max(1));
            if more.len() > 0 && matches!(now, Played::Lost(_)) {
                setting.memories.extend(more);
            } else if !setting.confuses && self.problem.task.is_noisy() {
                setting.confuses = true;
            } else {
                break;
            }
        }
        Ok(played.unwrap_or(Played::TooLarge))
    }

    fn share(&self) -> u64 {
        self.work.min(EARLY) / 4 + self.work.saturating_sub(EARLY) / 12
    }

    /// Whether, with so much work in all, the first process proves that there is no controller.
    fn oppose(&mut self, work: u64) -> Result<bool, Stop> {
        let Problem { peers, budget, .. } = self.problem;
        let proof = peers.ask_first(|| {
            let proof = self.opposition.advance(work, &self.best.0.losing, budget)?;
            Ok(ending::words(&proof.unwrap_or_default()))
        })?;
        let proof = (!proof.is_empty()).then(|| ending::text(&proof));
        let advice = "add stronger inputs, lessen the disturbances, move the start or ask for less";
        Ok(proof.map(|words| self.refuse(words, advice)).is_some())
    }

    fn refuse(&mut self, words: String, advice: &str) {
        self.best.0.reason = Some(Reason::new(Cause::Counterexample, words, advice));
        self.best.0.is_impossible = true;
    }

    /// The answer, with what the best game ran into if there is no controller.
    fn conclude(&self, mut synthesis: Synthesis, mut limit: Option<Reason>) -> Synthesis {
        let Problem { peers, budget, .. } = self.problem;
        let unseen = self
            .problem
            .system
            .state()
            .iter()
            .skip(self.problem.task.system().state().len());
        synthesis.unseen = unseen.map(|x| x.range().enclosure()).collect();
        if let Some(process) = self.cramped {
            let place = peers.network().map(|x| format!(" of {}", x.name(process)));
            let skipped = format!(
                "a game was too large for the memory limit{}",
                place.unwrap_or_default()
            );
            if synthesis.version.is_some() {
                synthesis.note = Some(format!(
                    "{skipped}; with more memory the controller may differ"
                ));
            } else if let Some(limit) = limit.as_mut().filter(|x| x.cause != Cause::MemoryLimit) {
                limit.message = format!("{}, and {skipped}", limit.message);
                limit.advice = format!("{}, raise the memory limit", limit.advice);
            }
        }
        if synthesis.version.is_some() || synthesis.is_impossible {
            return synthesis;
        }
        let mut loss = synthesis.reason.take();
        if let Some(loss) = &mut loss {
            if !budget.refines() {
                loss.advice = format!(
                    "allow refinement or use a finer grid; if that fails, {}",
                    loss.advice
                );
            } else if peers.index() == 0 {
                loss.message = format!("{}; {}", loss.message, self.opposition.verdict());
            }
        }
        synthesis.reason = Some(match (limit, loss) {
            (Some(limit), Some(loss)) => Reason {
                message: format!(
                    "{}; on the finest grid so far, {}",
                    limit.message, loss.message
                ),
                advice: format!("{}, or {}", limit.advice, loss.advice),
                ..limit
            },
            (Some(reason), None) | (None, Some(reason)) => reason,
            (None, None) => Reason::new(
                Cause::MemoryLimit,
                "no game was small enough to be played to its end",
                "lengthen the period, shorten the time bounds or narrow the ranges",
            ),
        });
        synthesis
    }

    fn is_unsatisfiable(&self) -> Result<bool, Stop> {
        let options = self.problem.budget.automaton_options();
        let options = options.generalized(true).max_steps(STEPS_FOR_EMPTINESS);
        let is_empty = self.problem.peers.ask_first(|| {
            let automaton = Automaton::translate(self.problem.formula, &options);
            Ok(vec![
                automaton.is_ok_and(|automaton| automaton.is_empty()).into(),
            ])
        });
        Ok(is_empty? == [1])
    }
}
