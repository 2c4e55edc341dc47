//! One game, from its first step to a controller or the reason for its loss.

use buchi_game::paged::{Peers, Ranked, Rules, Won};
use ltl_syntax::Formula;
use symbolic_model::tables::{Action, Design, Input, Plan, Task};
use symbolic_model::{Controller, Memory, Scope, System};

use super::calm::{Calm, Quickest, explored_pages};
use super::draft::Draft;
use super::game::{Explored, Game};
use super::ladder::Played;
use super::modes::staying;
use super::obligations::Obligations;
use super::outcome::Synthesis;
use super::{loss, recheck, vote};
use crate::attempt::MILLISECOND;
use crate::budget::{Budget, Stop};

/// A game is first solved after this much work, if it is not wholly explored by then.
const FIRST_LOOK: u64 = 100 * MILLISECOND;
/// A controller for more winning vertices keeps only those that its runs reach, unless all are
/// asked for, and does not remember its inputs.
const MAX_WHOLE: usize = 1 << 18;
/// Nor does it remember them if its file might then have more entries than this.
const MAX_ENTRIES: usize = 1 << 22;

/// What is asked for.
pub(super) struct Problem<'a> {
    pub(super) system: &'a System,
    pub(super) formula: &'a Formula,
    pub(super) regions: &'a [usize],
    pub(super) task: &'a Task,
    pub(super) scope: Scope,
    pub(super) peers: &'a Peers,
    pub(super) budget: &'a Budget,
}

/// The version of a controller's file, and on the first process the controller.
type Found = (u64, Option<Controller>);

pub(super) struct Round<'a> {
    problem: &'a Problem<'a>,
    inputs: &'a [Input],
    sizes: &'a [f64],
    number: usize,
    pub(super) work: u64,
    /// What the system's laws came to remember that the plan did not allow.
    pub(super) memories: Vec<Memory>,
}

impl<'a> Round<'a> {
    pub(super) fn new(
        problem: &'a Problem<'a>,
        inputs: &'a [Input],
        sizes: &'a [f64],
        number: usize,
    ) -> Self {
        Self {
            problem,
            inputs,
            sizes,
            number,
            work: 0,
            memories: Vec::new(),
        }
    }

    /// Plays until the game is won or wholly explored, or its work passes `cap`. A game that was
    /// won counts as lost with the highest score.
    pub(super) fn play(
        &mut self,
        plan: &Plan,
        obligations: &mut Obligations,
        cap: u64,
    ) -> Result<(Played, Option<Synthesis>), Stop> {
        let Problem {
            scope,
            peers,
            budget,
            ..
        } = *self.problem;
        let mut game = Game::new(plan, scope, peers, budget)?;
        loop {
            let before = game.work();
            let until = if scope == Scope::Everywhere {
                cap
            } else {
                FIRST_LOOK.max(6 * before).min(cap)
            };
            let explored = game.explore(obligations, [until, cap], self.number, budget);
            self.work += game.work() - before;
            let is_whole = match explored? {
                Explored::TooManyModes => return Ok((Played::Unfinished, None)),
                explored => explored == Explored::Wholly,
            };
            // Plays that never end seldom stay within a part.
            if is_whole || scope != Scope::Everywhere && game.modes.finishes {
                let (score, synthesis) = self.solve(&game, obligations, is_whole, cap)?;
                if is_whole || synthesis.version.is_some() {
                    self.memories = game.table.memories().to_vec();
                    return Ok((Played::Lost(score), Some(synthesis)));
                }
            }
            if game.work() > cap {
                return Ok((Played::Unfinished, None));
            }
        }
    }

    /// How far Player comes, and the controller or, if the game is whole, why there is none.
    fn solve(
        &mut self,
        game: &Game,
        obligations: &Obligations,
        is_whole: bool,
        cap: u64,
    ) -> Result<(f64, Synthesis), Stop> {
        let (budget, rules, plan) = (self.problem.budget, &game.modes.rules, game.table.plan());
        let _span = tracing::info_span!("game", modes = rules.modes()).entered();
        budget.report("solving", self.number, game.table.explored());
        let mut won = game.safe(rules, budget)?;
        let (safe, unsafe_cells) = (won.count(0..rules.modes()), game.losing(&won)?);
        won.make_live(budget)?;
        let vertices = plan.layout().cells() as f64 * rules.modes() as f64;
        let score =
            (won.count(0..rules.modes()) as f64 + 0.1 * won.reaching() as f64 + 0.01 * safe as f64)
                / vertices;
        self.work += won.work();

        let (mut losing, mut controller) = (game.losing(&won)?, None);
        let is_confused = plan.confusion().iter().any(|&cells| cells > 0);
        let outsees = losing.is_empty() && is_confused;
        if losing.is_empty() {
            // With one length of step, the controller fits version 1 of the file.
            let holds = &plan.setting().holds;
            for (index, &periods) in holds.iter().enumerate().filter(|_| holds.len() > 1) {
                let rules = game.with_hold(periods);
                let mut won = game.safe(&rules, budget)?;
                won.make_live(budget)?;
                self.work += won.work();
                let controller = match game.losing(&won)?.is_empty() {
                    false => None,
                    true if is_confused => {
                        self.by_vote(game, &mut won, obligations, Some(index), cap)?
                    }
                    true => Some(self.by_rank(game, &rules, &won, Some(index))?),
                };
                if controller.is_some() {
                    return Ok((score, found(game, &won, controller)));
                }
            }
            controller = match is_confused {
                true => self.by_vote(game, &mut won, obligations, None, cap)?,
                false => Some(self.by_rank(game, rules, &won, None)?),
            };
            losing.extend(game.initial.iter().filter(|_| controller.is_none()));
        }
        let mut synthesis = found(game, &won, controller);
        drop(won);
        if is_whole && !losing.is_empty() {
            let kind = loss::Kind::of(game, &unsafe_cells, outsees, &mut self.work, budget)?;
            synthesis.losing = loss::boxes(self.problem.system, plan.layout(), &losing);
            synthesis.reason =
                Some(kind.reason(self.problem.task.system(), game, &losing, &synthesis.losing));
        }
        Ok((score, synthesis))
    }

    /// The controller that plays the calmest moves that lose no time.
    fn by_rank(
        &self,
        game: &Game,
        rules: &Rules,
        won: &Won,
        hold: Option<usize>,
    ) -> Result<Found, Stop> {
        let budget = self.problem.budget;
        budget.check_memory(
            game.bytes() + Won::bytes(&game.table.graph, rules.modes()) + Ranked::bytes(won),
        )?;
        let _span = tracing::info_span!("controller").entered();
        let vertices = won.count(0..rules.modes());
        let mut calm = self.calm(game, vertices);
        calm.prunes = vertices > MAX_WHOLE && self.problem.scope != Scope::Everywhere;
        let offers = Quickest {
            table: &game.table,
            ranked: Ranked::new(won),
            rests: false,
            actions: 0..u32::MAX,
        };
        let draft = Draft::new(
            &calm,
            game,
            &explored_pages(&game.table.graph),
            &offers,
            budget,
        )?;
        drop(offers);
        self.controller(game, &calm, draft, hold)
    }

    /// A controller that cannot tell neighbouring cells apart, if one is found and proved.
    fn by_vote(
        &mut self,
        game: &Game,
        won: &mut Won,
        obligations: &Obligations,
        hold: Option<usize>,
        cap: u64,
    ) -> Result<Option<Found>, Stop> {
        let Problem {
            task,
            peers,
            budget,
            ..
        } = *self.problem;
        let work = [&mut self.work, &mut cap.saturating_mul(4)];
        let Some(votes) = vote::agree(game, won, obligations, self.sizes, work, budget)? else {
            return Ok(None);
        };
        let mut pages: Vec<_> = votes.keys().map(|key| key.1).collect();
        pages.sort_unstable();
        pages.dedup();
        let calm = self.calm(game, won.count(0..game.modes.rules.modes()));
        let draft = Draft::new(&calm, game, &pages, &votes, budget)?;
        let found = self.controller(game, &calm, draft, hold)?;
        let answer = peers.ask_first(|| {
            // The obligations count their work, so they must stay the same on all processes.
            let (own, mut work) = (&mut obligations.clone(), 0);
            let prove =
                |controller| recheck::prove(task, controller, own, (0, true), &mut work, budget);
            let proof = found.1.as_ref().map(prove).transpose()?;
            Ok(vec![proof.is_some_and(|proof| proof.is_ok()).into(), work])
        })?;
        self.work += answer[1];
        Ok((answer[0] == 1).then_some(found))
    }

    fn calm(&self, game: &Game, vertices: usize) -> Calm<'a> {
        let values = self.inputs.iter().map(|input| &*input.values);
        let mut calm = Calm::new(values.zip(self.sizes.iter().copied()).collect());
        let modes = game.modes.rules.modes() * (1 + self.inputs.len());
        calm.remembers = vertices <= MAX_WHOLE
            && game.table.plan().layout().cells().saturating_mul(modes) <= MAX_ENTRIES;
        calm
    }

    /// Once the formula is met any input is right. The least surprising is to rest, or else to stay
    /// in the state box, or else the calmest. `hold` is the place of the hold to use.
    fn afterwards(
        &self,
        game: &Game,
        calm: &Calm,
        draft: &mut Draft,
        hold: u32,
    ) -> Result<(), Stop> {
        let (budget, inputs) = (self.problem.budget, self.inputs.len() as u32);
        let Some(done) = draft.done else {
            return Ok(());
        };
        draft.set_default(done, hold * inputs + calm.calmest);
        if calm.prunes {
            return Ok(());
        }
        let rules = staying(&game.table);
        let won = game.safe(&rules, budget)?;
        let offers = Quickest {
            table: &game.table,
            ranked: Ranked::new(&won),
            rests: true,
            actions: hold * inputs..(hold + 1) * inputs,
        };
        let pages = explored_pages(&game.table.graph).into_iter();
        draft.extend(
            &Vec::from_iter(pages.map(|page| (done, page))),
            budget,
            &|(_, page)| {
                let picks = calm.pick(&offers, (0, None), page).into_iter();
                picks.map(|pick| (pick.cells, pick.action, done)).collect()
            },
        )
    }

    fn controller(
        &self,
        game: &Game,
        calm: &Calm,
        mut draft: Draft,
        hold: Option<usize>,
    ) -> Result<Found, Stop> {
        self.afterwards(game, calm, &mut draft, hold.unwrap_or(0) as u32)?;
        let Problem {
            system,
            formula,
            regions,
            peers,
            budget,
            ..
        } = *self.problem;
        let plan = game.table.plan();
        let actions = plan.setting().holds.iter().flat_map(|&periods| {
            (self.inputs.iter()).map(move |input| Action {
                input: input.clone(),
                periods,
            })
        });
        let design = Design {
            counts: plan.layout().counts(),
            strides: plan
                .layout()
                .strides()
                .iter()
                .map(|&stride| stride as u64)
                .collect(),
            actions: actions.collect(),
            tables: draft.tables(peers, game.bytes(), budget)?,
        };
        let mut controller = None;
        let version = peers.ask_first(|| {
            let made = Controller::designed(system, design, formula.to_string(), regions);
            Ok(vec![
                controller
                    .insert(made.map_err(|_| Stop::Memory)?)
                    .lookup()
                    .version(),
            ])
        })?;
        Ok((version[0], controller))
    }
}

fn found(game: &Game, won: &Won, controller: Option<Found>) -> Synthesis {
    let graph = &game.table.graph;
    let winning = explored_pages(graph)
        .into_iter()
        .map(|page| (page, won.cells(0, page)));
    Synthesis {
        version: controller.as_ref().map(|found| found.0),
        controller: controller.and_then(|found| found.1),
        cells: game.table.explored(),
        winning: Some((
            game.table.plan().layout().clone(),
            winning.filter(|page| page.1 != 0).collect(),
        )),
        ..Synthesis::default()
    }
}
