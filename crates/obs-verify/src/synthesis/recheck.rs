//! Proves a formula of a closed loop on the controller's own grid, or on halvings of it.
//!
//! It takes only the entries of the controller. The steps are those of synthesis, so noise and delay
//! are covered, but the modes, the game and the solver are its own. Opponent picks the measurement
//! and where a step lands. Player only picks how the formula's obligations are met.

use std::ops::Range;

use buchi_game::paged::{PAGE, Peers, Piece};
use buchi_game::{Arena, Move, Strategy};
use hashbrown::HashMap;
use ltl_syntax::Formula;
use ode_enclosure::Interval;
use symbolic_model::tables::{Plan, Setting, Table, Task};
use symbolic_model::{Controller, System};

use super::loss::describe;
use super::obligations::{Numbering, Obligations, advance};
use super::outcome::cells;
use crate::attempt::{Attempt, Doubt, Evidence, Insight, MILLISECOND, Progress, Turn};
use crate::budget::{Budget, Stop};
use crate::{Cause, Reason};

/// Where other methods can go on, the controller's cells are not halved. Otherwise up to so often.
const MAX_HALVINGS: u32 = 6;

/// The attempt on all parts of a formula. Each slice is one whole game.
pub(crate) struct Recheck<'a> {
    system: &'a System,
    controller: &'a Controller,
    /// `None` if tables do not cover the system or the formula.
    problem: Option<(Task, Obligations)>,
    games: u32,
    work: u64,
    doubt: Option<Reason>,
}

impl<'a> Recheck<'a> {
    pub(crate) fn new(
        system: &'a System,
        controller: &'a Controller,
        formula: &Formula,
        regions: &[usize],
        budget: &Budget,
    ) -> Self {
        let task = Task::new(system, regions, budget);
        let doubt = task.as_ref().err().map(|error| {
            Reason::new(
                Cause::EnclosureFailed,
                error.to_string(),
                "change the formula",
            )
        });
        let problem = task
            .ok()
            .zip(Obligations::new(formula.nnf(), system).ok().flatten());
        Self {
            system,
            controller,
            problem,
            games: 0,
            work: 0,
            doubt,
        }
    }

    /// Whether a system has noise or a delay, which no other method covers.
    pub(crate) fn is_only_method(system: &System) -> bool {
        system.control().is_some_and(|control| {
            let mut bounds = control.noise().iter().copied().chain([control.delay()]);
            bounds.any(|bound| system.value(bound) != Interval::ZERO)
        })
    }
}

impl Attempt for Recheck<'_> {
    fn advance(&mut self, turn: &Turn<'_>) -> Result<Progress, Stop> {
        let last = if Self::is_only_method(self.system) {
            MAX_HALVINGS
        } else {
            0
        };
        let Some((task, obligations)) = &mut self.problem else {
            return Ok(Progress::GaveUp);
        };
        let ways = 1 + u32::from(task.is_noisy());
        let (halvings, confuses) = (self.games / ways, self.games % ways == 1);
        (self.games, self.work) = (self.games + 1, self.work + MILLISECOND);
        match prove(
            task,
            self.controller,
            obligations,
            (halvings, confuses),
            &mut self.work,
            turn.budget,
        )? {
            Ok(cells) => Ok(Progress::Holds(Evidence {
                cells,
                ..Evidence::by("cells")
            })),
            Err(reason) => {
                self.doubt = Some(reason);
                Ok(if self.games / ways > last {
                    Progress::GaveUp
                } else {
                    Progress::Going
                })
            }
        }
    }

    fn due(&self) -> u64 {
        // The first games are likely to succeed.
        if self.games < 2 {
            self.games.into()
        } else {
            self.work
        }
    }

    fn bytes(&self) -> usize {
        self.problem.as_ref().map_or(0, |problem| problem.1.bytes)
    }

    fn doubt(&self) -> Option<Doubt> {
        let reason = self
            .doubt
            .clone()
            .filter(|_| Self::is_only_method(self.system))?;
        Some(Doubt::new(reason, Insight::Place))
    }
}

/// The number of cells if every run meets the obligations, and otherwise what is in the way.
pub(super) fn prove(
    task: &Task,
    controller: &Controller,
    obligations: &mut Obligations,
    (halvings, confuses): (u32, bool),
    work: &mut u64,
    budget: &Budget,
) -> Result<Result<usize, Reason>, Stop> {
    let _span = tracing::info_span!("closed loop", halvings, confuses).entered();
    let failure =
        |cause, message| Reason::new(cause, message, "synthesize a controller for this formula");
    let choices = controller.choices();
    let mut setting = Setting {
        counts: controller
            .grid()
            .axes()
            .iter()
            .map(|axis| axis.cells() << halvings)
            .collect(),
        holds: choices.iter().map(|choice| choice.2).collect(),
        confuses,
        ..Setting::default()
    };
    setting.holds.sort_unstable();
    setting.holds.dedup();
    if setting
        .holds
        .first()
        .is_none_or(|&first| first < task.holds()[0])
    {
        let message = "the controller has no decision that lasts longer than the delay";
        return Ok(Err(failure(Cause::Counterexample, message.to_owned())));
    }
    let mut inputs = Numbering::default();
    let places = choices.iter().map(|&(choice, enclosures, periods)| {
        let input = inputs.number(Vec::from_iter(
            enclosures
                .iter()
                .map(|x| [x.lo(), x.hi()].map(f64::to_bits)),
        ));
        setting
            .inputs
            .extend((input as usize == setting.inputs.len()).then(|| enclosures.to_vec()));
        (
            choice,
            setting.holds.partition_point(|&hold| hold < periods) as u32,
            input,
        )
    });
    let places: Vec<_> = places.collect();
    let count = setting.inputs.len() as u32;
    let actions = places
        .into_iter()
        .map(|(choice, hold, input)| (choice, hold * count + input))
        .collect();
    loop {
        let plan = match Plan::new(task, setting.clone(), budget) {
            Ok(plan) if plan.mismeasured().is_none() => plan,
            Ok(_) => {
                return Ok(Err(failure(
                    Cause::LeavesBox,
                    "the first measurement may lie outside the ranges".into(),
                )));
            }
            Err(error) => return Ok(Err(failure(Cause::EnclosureFailed, error.to_string()))),
        };
        let mut game = ClosedLoop {
            table: Table::new(&plan, Peers::default()),
            controller,
            actions: &actions,
            halvings,
            confusion: plan.confusion(),
            round: obligations.awaited(),
            vertices: Numbering::default(),
            firsts: vec![0],
            moves: Vec::new(),
            targets: Vec::new(),
            outside: None,
        };
        let starts = game.explore(obligations, budget);
        *work += plan.work()
            + game.table.work()
            + 50 * game.targets.len() as u64
            + 300 * game.moves.len() as u64;
        let (starts, strange) = (starts?, game.table.memories());
        let strategy = Strategy::of(&game, &|| budget.is_spent());
        let strategy = strategy.ok_or_else(|| budget.check().err().unwrap_or(Stop::Cancelled))?;
        let Some(lost) = (0..starts).find(|&vertex| strategy.at(vertex).is_none()) else {
            return Ok(Ok(game.table.explored()));
        };
        if strange.is_empty() {
            let place =
                |cell: usize| describe(task.system(), &plan.layout().bounds(cell..cell + 1));
            return Ok(Err(failure(
                Cause::Counterexample,
                match game.outside {
                    Some(cell) => format!(
                        "a path through the cells leaves the controller's domain at {}",
                        place(cell)
                    ),
                    None => format!(
                        "a path through the cells from {} breaks the formula or leaves the ranges",
                        place(game.vertices.items[lost as usize].cell)
                    ),
                },
            )));
        }
        setting
            .memories
            .extend(strange.iter().take(setting.memories.len().max(1)));
    }
}

/// A cell, with the controller's memory and what the formula asks for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Vertex {
    cell: usize,
    /// The controller's mode, or its next one once Opponent has picked a measurement.
    mode: u32,
    /// The choice for that measurement.
    choice: Option<u32>,
    duties: u32,
    awaited: u32,
}

struct ClosedLoop<'a> {
    table: Table<'a>,
    controller: &'a Controller,
    /// The table's action for each of the controller's choices.
    actions: &'a HashMap<u32, u32>,
    halvings: u32,
    confusion: Vec<i64>,
    round: Vec<u32>,
    vertices: Numbering<Vertex>,
    /// For each vertex its first move, and then the number of all.
    firsts: Vec<usize>,
    /// Whether each is accepting, and its place in `targets`.
    moves: Vec<(bool, Range<usize>)>,
    targets: Vec<u32>,
    /// A cell that is reached and can be measured outside the controller's domain.
    outside: Option<usize>,
}

impl ClosedLoop<'_> {
    /// Finds all vertices, and returns how many of the first are initial.
    fn explore(&mut self, obligations: &mut Obligations, budget: &Budget) -> Result<u32, Stop> {
        let initial = self
            .table
            .plan()
            .initial(&|pages| budget.check_memory(8192 * pages).is_err());
        for cell in cells(&initial.ok_or_else(|| budget.check().err().unwrap_or(Stop::Memory))?) {
            self.vertices.number(Vertex {
                cell,
                mode: 0,
                choice: None,
                duties: 0,
                awaited: 0,
            });
        }
        let (starts, mut kinds) = (self.vertices.items.len() as u32, Vec::new());
        while self.firsts.len() <= self.vertices.items.len() {
            let wave = self.firsts.len() - 1..self.vertices.items.len();
            for vertex in &self.vertices.items[wave.clone()] {
                self.table
                    .graph
                    .want(vertex.cell as u64 / PAGE, 1 << (vertex.cell as u64 % PAGE));
            }
            while self.table.fill(u64::MAX, &|_| budget.check())?.is_some() {
                budget.check_memory(self.bytes() + obligations.bytes)?;
            }
            kinds.extend(
                self.table.kinds()[kinds.len()..]
                    .iter()
                    .map(|kind| obligations.kind(kind)),
            );
            for index in wave {
                budget.check_memory(self.bytes() + obligations.bytes)?;
                if self.vertices.items.len().max(self.moves.len()) > 1 << 31 {
                    return Err(Stop::Memory);
                }
                self.add_moves(self.vertices.items[index], &kinds, obligations, budget)?;
                self.firsts.push(self.moves.len());
            }
        }
        Ok(starts)
    }

    fn add_moves(
        &mut self,
        mut vertex: Vertex,
        kinds: &[u32],
        obligations: &mut Obligations,
        budget: &Budget,
    ) -> Result<(), Stop> {
        if vertex.choice.is_none() {
            let Some(entries) = self.entries(vertex) else {
                self.outside.get_or_insert(vertex.cell);
                return Ok(());
            };
            let measured = |&(choice, mode): &(u32, u32)| Vertex {
                mode,
                choice: Some(choice),
                ..vertex
            };
            let [only] = &entries[..] else {
                let first = self.targets.len();
                self.targets.extend(
                    entries
                        .iter()
                        .map(|entry| self.vertices.number(measured(entry))),
                );
                self.moves.push((false, first..self.targets.len()));
                return Ok(());
            };
            vertex = measured(only);
        }
        let (graph, labels, cell) = (&self.table.graph, self.table.labels(), vertex.cell as u64);
        let action = vertex
            .choice
            .and_then(|choice| self.actions.get(&choice).copied());
        let is_taken = |piece: &&Piece| {
            piece.cells >> (cell % PAGE) & 1 == 1
                && Some(labels[piece.label as usize].action) == action
        };
        let Some(piece) = graph.pieces(graph.slot(cell / PAGE)).iter().find(is_taken) else {
            return Ok(());
        };
        let edges = obligations.step(
            vertex.duties,
            kinds[labels[piece.label as usize].kind as usize],
            budget,
        )?;
        if edges
            .iter()
            .any(|edge| obligations.duties(edge.0).is_empty())
        {
            self.moves.push((true, 0..0));
            return Ok(());
        }
        for &(duties, postponed) in &*edges {
            let ((accepting, awaited), first) = (
                advance(&self.round, vertex.awaited, postponed),
                self.targets.len(),
            );
            let next = |cell| Vertex {
                cell: cell as usize,
                mode: vertex.mode,
                choice: None,
                duties,
                awaited,
            };
            self.targets.extend(
                graph
                    .landing(cell, piece.shape)
                    .map(|cell| self.vertices.number(next(cell))),
            );
            self.moves.push((accepting, first..self.targets.len()));
        }
        Ok(())
    }

    /// The entries for all measurements of a vertex's states, unless one has none.
    fn entries(&self, vertex: Vertex) -> Option<Vec<(u32, u32)>> {
        let layout = self.table.plan().layout();
        let (around, is_whole) = layout.around(vertex.cell, &self.confusion);
        let entry = |cell| {
            let mut indices = layout.indices(cell);
            indices
                .iter_mut()
                .for_each(|index| *index >>= self.halvings);
            self.controller.entry(vertex.mode, &indices)
        };
        let mut entries: Vec<_> = around
            .into_iter()
            .map(entry)
            .collect::<Option<_>>()
            .filter(|_| is_whole)?;
        entries.sort_unstable();
        entries.dedup();
        Some(entries)
    }

    fn bytes(&self) -> usize {
        self.table.bytes()
            + 160 * self.vertices.items.len()
            + 60 * self.moves.len()
            + 8 * self.targets.len()
    }
}

impl Arena for ClosedLoop<'_> {
    fn vertex_count(&self) -> usize {
        self.firsts.len() - 1
    }

    fn moves(&self, vertex: u32) -> impl Iterator<Item = Move> {
        let ids = self.firsts[vertex as usize]..self.firsts[vertex as usize + 1];
        ids.map(|id| Move {
            id: id as u32,
            accepting: self.moves[id].0,
        })
    }

    fn all_outcomes(&self, _: u32, id: u32, mut test: impl FnMut(Range<u32>) -> bool) -> bool {
        let targets = &self.targets[self.moves[id as usize].1.clone()];
        targets.iter().all(|&target| test(target..target + 1))
    }
}
