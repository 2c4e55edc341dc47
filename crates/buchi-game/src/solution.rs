//! Winners and strategies, and the choice of solver.

use std::{error, fmt};

use crate::stop::{Poll, Stopped};
use crate::{Game, NONE, Player, buchi, zielonka};

/// Who wins from each vertex, and how.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Solution {
    pub(crate) winners: Vec<Player>,
    pub(crate) moves: Vec<u32>,
}

/// An algorithm that solves games.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Solver {
    /// [`Solver::Buchi`] where it applies, and [`Solver::Zielonka`] elsewhere.
    #[default]
    Automatic,
    /// Zielonka's algorithm, for any game.
    Zielonka,
    /// Repeated reachability, for games in which all priorities of one parity lie above all of the
    /// other.
    Buchi,
}

/// Why a game was not solved.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SolveError(Cause);

#[derive(Clone, Debug, PartialEq, Eq)]
enum Cause {
    Stopped,
    NotBuchi,
}

impl Game {
    /// Solves the game with the solver that suits it.
    pub fn solve(&self) -> Solution {
        self.solve_with(Solver::Automatic, &|| false)
            .expect("the automatic solver fails only if it is stopped")
    }

    /// Solves the game with a given solver, which calls `stop` now and then.
    ///
    /// # Errors
    /// If `stop` returns true, or [`Solver::Buchi`] is given a game that is no Büchi game.
    pub fn solve_with(
        &self,
        solver: Solver,
        stop: &dyn Fn() -> bool,
    ) -> Result<Solution, SolveError> {
        let _span =
            tracing::debug_span!("solve", ?solver, vertices = self.vertex_count()).entered();
        let poll = &mut Poll::new(stop);
        let solved = match (solver, self.seeker) {
            (Solver::Automatic | Solver::Buchi, Some(seeker)) => buchi::solve(self, seeker, poll),
            (Solver::Buchi, None) => return Err(SolveError(Cause::NotBuchi)),
            _ => zielonka::solve(self, poll),
        };
        solved.map_err(|Stopped| SolveError(Cause::Stopped))
    }
}

impl Solution {
    /// Who wins the plays that start at a vertex.
    pub fn winner(&self, vertex: u32) -> Player {
        self.winners[vertex as usize]
    }

    /// The winning move at a vertex, if its owner is its winner.
    pub fn strategy(&self, vertex: u32) -> Option<u32> {
        Some(self.moves[vertex as usize]).filter(|&target| target != NONE)
    }

    /// A start for a solver: `winner` everywhere, and no moves.
    pub(crate) fn uniform(game: &Game, winner: Player) -> Self {
        Self {
            winners: vec![winner; game.vertex_count()],
            moves: vec![NONE; game.vertex_count()],
        }
    }

    /// Solvers leave moves behind at vertices whose owner turned out to lose.
    pub(crate) fn without_losing_moves(mut self, game: &Game) -> Self {
        for ((vertex, target), &winner) in (0..).zip(&mut self.moves).zip(&self.winners) {
            *target = if game.owner(vertex) == winner {
                *target
            } else {
                NONE
            };
        }
        self
    }
}

impl FromIterator<(Player, Option<u32>)> for Solution {
    /// Collects a winner and a move for each vertex, for instance to [check](Solution::check)
    /// another tool's answer.
    fn from_iter<I: IntoIterator<Item = (Player, Option<u32>)>>(vertices: I) -> Self {
        let (winners, moves) = vertices
            .into_iter()
            .map(|(winner, target)| (winner, target.unwrap_or(NONE)))
            .unzip();
        Self { winners, moves }
    }
}

impl SolveError {
    /// Whether the caller stopped the solver.
    pub fn is_stopped(&self) -> bool {
        self.0 == Cause::Stopped
    }
}

impl fmt::Display for SolveError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.0 {
            Cause::Stopped => "the solver was stopped",
            Cause::NotBuchi => "this is no Büchi game: its even and odd priorities interleave",
        })
    }
}

impl error::Error for SolveError {}
