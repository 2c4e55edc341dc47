//! Zielonka's algorithm, with its recursion on an explicit stack.
//!
//! All vertices lie in one array, and every subgame is a suffix of it. Taking an attractor out of a
//! subgame swaps it to the front, so the stack needs only two positions for each level.

use crate::stop::{Poll, Stopped};
use crate::{Game, NONE, Player, Solution};

/// A level of the recursion that waits for the subgame below it.
struct Level {
    /// Where its own subgame starts.
    start: usize,
    /// Where the vertices of the highest priorities end.
    top_end: usize,
    /// The player whom the highest priorities favour.
    player: Player,
}

pub(crate) fn solve(game: &Game, poll: &mut Poll) -> Result<Solution, Stopped> {
    let mut search = Search {
        game,
        order: game.vertices().collect(),
        position: game.vertices().collect(),
        escapes: vec![0; game.vertex_count()],
        counted: Vec::new(),
        solution: Solution::uniform(game, Player::Even),
    };

    // What remains after the dead ends' attractors has a move at every vertex.
    let mut start = 0;
    for winner in [Player::Even, Player::Odd] {
        let dead_end = |_: &Solution, vertex| {
            game.owner(vertex) != winner && game.successors(vertex).is_empty()
        };
        let seeds = search.gather(start, dead_end);
        start = search.attract(winner, start, seeds, poll)?;
    }

    let mut levels = Vec::new();
    loop {
        while start < game.vertex_count() {
            poll.spend(game.vertex_count() - start)?;
            let (player, lowest) = search.highest_priorities(start);
            let top_end = search.gather(start, |_, vertex| game.priority(vertex) >= lowest);
            levels.push(Level {
                start,
                top_end,
                player,
            });
            start = search.attract(player, start, top_end, poll)?;
        }
        let Some(level) = levels.pop() else {
            return Ok(search.solution.without_losing_moves(game));
        };
        poll.spend(game.vertex_count() - level.start)?;
        if let Some(rest) = search.resume(&level, poll)? {
            start = rest;
        }
    }
}

struct Search<'a> {
    game: &'a Game,
    order: Vec<u32>,
    /// The inverse of `order`.
    position: Vec<u32>,
    /// During an attractor: how many edges of a vertex are not known to lead into it, or 0 if they
    /// have not been counted.
    escapes: Vec<u32>,
    counted: Vec<u32>,
    solution: Solution,
}

impl Search<'_> {
    /// Goes on with a level once the subgame below it is solved. Returns the start of what has to
    /// be solved again, if anything.
    fn resume(&mut self, level: &Level, poll: &mut Poll) -> Result<Option<usize>, Stopped> {
        let (player, opponent) = (level.player, level.player.opponent());
        for &vertex in &self.order[level.start..level.top_end] {
            if self.game.owner(vertex) == player {
                let mut successors = self.game.successors(vertex).iter().copied();
                let inside = successors.find(|&next| {
                    self.is_from(level.start, next) && self.solution.winner(next) == player
                });
                self.solution.moves[vertex as usize] = inside.unwrap_or(NONE);
            }
        }
        let seeds = self.gather(level.start, |solution, vertex| {
            solution.winner(vertex) == opponent
        });
        let end = self.attract(opponent, level.start, seeds, poll)?;
        // If the opponent's region attracts nothing, the player can stay out of it and wins the rest.
        Ok((end > seeds).then_some(end))
    }

    /// The player whom the highest priority of a subgame favours, and the lowest priority above
    /// all that favour the other.
    fn highest_priorities(&self, start: usize) -> (Player, u32) {
        let mut highest = [None; 2];
        for &vertex in &self.order[start..] {
            let priority = self.game.priority(vertex);
            let slot = &mut highest[priority as usize % 2];
            *slot = Some(priority).max(*slot);
        }
        let [even, odd] = highest;
        let player = if even > odd {
            Player::Even
        } else {
            Player::Odd
        };
        (player, even.min(odd).map_or(0, |other| other + 1))
    }

    /// Moves the chosen vertices of a subgame to its front, and returns where they end.
    fn gather(&mut self, start: usize, chosen: impl Fn(&Solution, u32) -> bool) -> usize {
        let mut end = start;
        for index in start..self.order.len() {
            if chosen(&self.solution, self.order[index]) {
                self.place(self.order[index], end);
                end += 1;
            }
        }
        end
    }

    /// Extends `order[start..end]` to its attractor in the subgame from `start`, marks it as won
    /// by the player, and returns its end.
    fn attract(
        &mut self,
        player: Player,
        start: usize,
        mut end: usize,
        poll: &mut Poll,
    ) -> Result<usize, Stopped> {
        let game = self.game;
        let mut done = start;
        while done < end {
            let target = self.order[done];
            done += 1;
            self.solution.winners[target as usize] = player;
            poll.spend(game.predecessors(target).len() + 1)?;
            for &source in game.predecessors(target) {
                if !self.is_from(end, source) {
                    continue;
                }
                if game.owner(source) == player {
                    self.solution.moves[source as usize] = target;
                } else if self.close_escape(source, start) {
                    continue;
                }
                self.place(source, end);
                end += 1;
            }
        }
        for vertex in self.counted.drain(..) {
            self.escapes[vertex as usize] = 0;
        }
        Ok(end)
    }

    /// Notes that one more edge of a vertex leads into the attractor. Returns whether it has
    /// another edge in the subgame from `start`.
    fn close_escape(&mut self, vertex: u32, start: usize) -> bool {
        if self.escapes[vertex as usize] == 0 {
            let successors = self.game.successors(vertex).iter();
            let inside = successors.filter(|&&next| self.is_from(start, next));
            self.escapes[vertex as usize] = inside.count() as u32;
            self.counted.push(vertex);
        }
        self.escapes[vertex as usize] -= 1;
        self.escapes[vertex as usize] > 0
    }

    fn is_from(&self, start: usize, vertex: u32) -> bool {
        self.position[vertex as usize] as usize >= start
    }

    fn place(&mut self, vertex: u32, index: usize) {
        let (from, displaced) = (self.position[vertex as usize], self.order[index]);
        self.order.swap(from as usize, index);
        self.position[displaced as usize] = from;
        self.position[vertex as usize] = index as u32;
    }
}
