//! Confirms a solution without solving the game.
//!
//! With the winners' moves fixed, no play may leave its winner's region, and the highest priority
//! on every cycle must favour the winner. That makes both strategies winning, and so both regions
//! exact. The check shares no code with the solvers.

use std::{error, fmt};

use crate::{Components, Game, MarkedGraph, NONE, Player, Solution};

/// Why a solution is wrong.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CheckError {
    vertex: Option<u32>,
    fault: &'static str,
}

impl Solution {
    /// Confirms that each player's strategy wins from every vertex that is given to that player.
    ///
    /// # Errors
    /// With a vertex at which the solution is wrong.
    pub fn check(&self, game: &Game) -> Result<(), CheckError> {
        if self.winners.len() != game.vertex_count() {
            let fault = "the solution and the game differ in size";
            return Err(CheckError {
                vertex: None,
                fault,
            });
        }
        let at = |vertex, fault| {
            Err(CheckError {
                vertex: Some(vertex),
                fault,
            })
        };
        for vertex in game.vertices() {
            let allowed = self.allowed(game, vertex);
            if allowed.iter().any(|next| {
                game.owner(vertex) == self.winner(vertex) && !game.successors(vertex).contains(next)
            }) {
                return at(vertex, "the winner's move is missing or is no edge");
            }
            if allowed
                .iter()
                .any(|&next| self.winner(next) != self.winner(vertex))
            {
                return at(vertex, "a play can leave the winner's region");
            }
        }
        match self.losing_cycle(game) {
            Some(vertex) => at(vertex, "the strategy allows a cycle that the winner loses"),
            None => Ok(()),
        }
    }

    /// The moves that remain when the winner follows the strategy.
    fn allowed<'a>(&'a self, game: &'a Game, vertex: u32) -> &'a [u32] {
        if game.owner(vertex) == self.winner(vertex) {
            std::slice::from_ref(&self.moves[vertex as usize])
        } else {
            game.successors(vertex)
        }
    }

    /// The highest vertex of a cycle that its winner loses. Cycles through a priority above all
    /// bad ones are won, so each component is searched again without those.
    fn losing_cycle(&self, game: &Game) -> Option<u32> {
        let is_bad = |vertex| Player::favoured_by(game.priority(vertex)) != self.winner(vertex);
        let mut index = vec![NONE; game.vertex_count()];
        let mut pending = vec![game.vertices().collect::<Vec<_>>()];
        while let Some(vertices) = pending.pop() {
            for (local, &vertex) in (0..).zip(&vertices) {
                index[vertex as usize] = local;
            }
            let part = Part {
                game,
                solution: self,
                vertices: &vertices,
                index: &index,
            };
            let components = Components::of(&part, &|| false).expect("nothing stops it");
            for (component, _) in components.cyclic() {
                let members = components
                    .members(component)
                    .iter()
                    .map(|&local| vertices[local as usize]);
                let bad = members.clone().filter(|&vertex| is_bad(vertex));
                let Some(worst) = bad.max_by_key(|&vertex| game.priority(vertex)) else {
                    continue;
                };
                let rest: Vec<u32> = members
                    .filter(|&vertex| game.priority(vertex) <= game.priority(worst))
                    .collect();
                if rest.len() == components.members(component).len() {
                    return Some(worst);
                }
                pending.push(rest);
            }
            for vertex in vertices {
                index[vertex as usize] = NONE;
            }
        }
        None
    }
}

/// The allowed moves among some vertices, which are numbered afresh.
struct Part<'a> {
    game: &'a Game,
    solution: &'a Solution,
    vertices: &'a [u32],
    index: &'a [u32],
}

impl MarkedGraph for Part<'_> {
    fn vertex_count(&self) -> usize {
        self.vertices.len()
    }

    fn edges(&self, local: u32) -> impl Iterator<Item = (u32, u64)> {
        let allowed = self
            .solution
            .allowed(self.game, self.vertices[local as usize]);
        let targets = allowed.iter().map(|&next| self.index[next as usize]);
        targets.filter(|&next| next != NONE).map(|next| (next, 0))
    }
}

impl CheckError {
    /// The vertex at fault, unless the solution is of another size than the game.
    pub fn vertex(&self) -> Option<u32> {
        self.vertex
    }
}

impl fmt::Display for CheckError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.vertex {
            Some(vertex) => write!(f, "at vertex {vertex}, {}", self.fault),
            None => f.write_str(self.fault),
        }
    }
}

impl error::Error for CheckError {}
