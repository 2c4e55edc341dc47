//! The game of a table of steps and an automaton. A vertex is a mode and a cell.

use std::ops::Range;

use buchi_game::{Arena, Move, Strategy};
use symbolic_model::StepTable;

use super::modes::{Choice, Modes};
use super::obligations::{Obligations, Set};
use crate::budget::{Budget, Stop};

/// A move's id is its input, and then so many bits for the automaton's choice.
const CHOICE_BITS: u32 = 8;

pub(super) struct Game<'t> {
    table: &'t StepTable,
    modes: Modes,
    cells: u32,
}

/// A game with Player's winning moves.
pub(super) struct Solved<'t> {
    game: Game<'t>,
    strategy: Strategy,
}

impl<'t> Game<'t> {
    /// The game in which Player has to meet the `initial` obligations.
    pub(super) fn new(
        table: &'t StepTable,
        obligations: &mut Obligations,
        initial: Set,
        budget: &Budget,
    ) -> Result<Self, Stop> {
        // For each mode: the solver's and the controller's arrays, and the automaton's edges.
        let mode_bytes = 20 * table.cells() + 120 * table.words().len();
        let fits = |modes: usize| match modes * table.cells() {
            vertices if vertices >= u32::MAX as usize => Err(Stop::Memory),
            _ => budget.check_memory(table.bytes() + modes * mode_bytes),
        };
        let modes = Modes::new(obligations, initial, table, budget, fits)?;

        tracing::debug!(
            modes = modes.count(),
            words = table.words().len(),
            "automaton"
        );
        let mut uses = vec![0_usize; table.words().len()];
        (0..table.cells() as u32)
            .flat_map(|cell| table.observations(cell))
            .for_each(|words| uses[words as usize] += 1);
        let waiting = |mode| {
            let moves = |words| {
                modes
                    .choices(mode, words)
                    .iter()
                    .filter(|choice| !choice.accepting)
                    .count()
            };
            (0..)
                .zip(&uses)
                .map(|(words, uses)| moves(words) * uses)
                .sum::<usize>()
        };
        let waiting: usize = (0..modes.count() as u32).map(waiting).sum();
        if waiting >= u32::MAX as usize {
            return Err(Stop::Memory);
        }
        budget.check_memory(table.bytes() + modes.count() * mode_bytes + 12 * waiting)?;
        Ok(Self {
            table,
            modes,
            cells: table.cells() as u32,
        })
    }

    pub(super) fn solve(self, budget: &Budget) -> Result<Solved<'t>, Stop> {
        match Strategy::of(&self, &|| budget.is_spent()) {
            Some(strategy) => Ok(Solved {
                game: self,
                strategy,
            }),
            None => Err(budget.check().err().unwrap_or(Stop::Cancelled)),
        }
    }

    /// An input under which the run ends the step in the cell where it began.
    fn resting_input(&self, vertex: u32) -> Option<u32> {
        let rests =
            |option: &Move| self.all_outcomes(vertex, option.id, |to| to == (vertex..vertex + 1));
        self.moves(vertex)
            .find(rests)
            .map(|option| option.id >> CHOICE_BITS)
    }

    #[inline]
    fn play(&self, vertex: u32, id: u32) -> (Choice, impl Iterator<Item = Range<u32>>) {
        let (words, landing) = self.table.step(vertex % self.cells, id >> CHOICE_BITS);
        (
            self.modes.choices(vertex / self.cells, words)[id as usize % (1 << CHOICE_BITS)],
            landing,
        )
    }
}

impl Arena for Game<'_> {
    fn vertex_count(&self) -> usize {
        self.modes.count() * self.table.cells()
    }

    #[inline]
    fn moves(&self, vertex: u32) -> impl Iterator<Item = Move> {
        let (mode, cell) = (vertex / self.cells, vertex % self.cells);
        (0..)
            .zip(self.table.observations(cell))
            .flat_map(move |(input, words): (u32, _)| {
                let ids = input << CHOICE_BITS..;
                ids.zip(self.modes.choices(mode, words))
                    .map(|(id, choice)| Move {
                        id,
                        accepting: choice.accepting,
                    })
            })
    }

    #[inline]
    fn all_outcomes(&self, vertex: u32, id: u32, mut test: impl FnMut(Range<u32>) -> bool) -> bool {
        let (choice, mut landing) = self.play(vertex, id);
        let base = choice.next * self.cells;
        choice.finishes || landing.all(|cells| test(base + cells.start..base + cells.end))
    }
}

impl<'t> Solved<'t> {
    /// Whether Player wins from a cell at time 0.
    pub(super) fn wins(&self, cell: u32) -> bool {
        self.strategy.at(cell).is_some()
    }

    /// The input and the next mode. Once nothing is left to do, any input is right, and one
    /// that rests is the least surprising.
    #[inline]
    pub(super) fn decision(&self, mode: u32, cell: u32) -> Option<(u32, u32)> {
        let (vertex, is_done) = (
            mode * self.game.cells + cell,
            self.game.modes.done == Some(mode),
        );
        if is_done && let Some(input) = self.game.resting_input(vertex) {
            return Some((input, mode));
        }
        match self.strategy.at(vertex) {
            Some(id) => Some((id >> CHOICE_BITS, self.game.play(vertex, id).0.next)),
            None => is_done.then_some((0, mode)),
        }
    }

    /// The same game, with Player asked only never to violate the formula.
    pub(super) fn without_liveness(self) -> Game<'t> {
        Game {
            modes: self.game.modes.without_liveness(),
            ..self.game
        }
    }
}
