//! Büchi games by repeated reachability.
//!
//! The *seeker* wants to visit accepting vertices for ever, and the *spoiler* does not. Each round
//! finds the vertices from which the seeker cannot force even one more visit. They are lost, with
//! all from which the spoiler can force the play to them. A round in which those
//! are no more is the last.

use crate::stop::{Poll, Stopped};
use crate::{Game, NONE, Player, Solution};

pub(crate) fn solve(game: &Game, seeker: Player, poll: &mut Poll) -> Result<Solution, Stopped> {
    let spoiler = seeker.opponent();
    let mut solution = Solution::uniform(game, seeker);
    let degree = |vertex| game.successors(vertex).len() as u32;
    // How many successors must be in a player's attractor before a vertex is.
    let needed = |vertex, player| {
        if game.owner(vertex) == player {
            1
        } else {
            degree(vertex)
        }
    };

    // The lost vertices only grow, so their attractor is carried from round to round.
    let mut lost = Attractor::new(game);
    for vertex in game.vertices() {
        lost.set(vertex, needed(vertex, spoiler));
    }
    let mut reaching = Attractor::new(game);
    let mut live: Vec<u32> = game.vertices().collect();
    for round in 0.. {
        let mut is_stale = round == 0;
        for &vertex in lost.close(game, &mut solution.moves, poll)? {
            solution.winners[vertex as usize] = spoiler;
            is_stale |= !reaching.awaits(vertex);
            // A vertex that waits for nothing is never attracted.
            reaching.waiting[vertex as usize] = 0;
        }
        live.retain(|&vertex| solution.winners[vertex as usize] == seeker);
        if !is_stale {
            break;
        }
        poll.spend(live.len())?;

        // The spoiler has no edge out of the live vertices, so its full degrees are still right.
        for &vertex in &live {
            let accepting = Player::favoured_by(game.priority(vertex)) == seeker;
            reaching.set(vertex, if accepting { 0 } else { needed(vertex, seeker) });
        }
        reaching.close(game, &mut solution.moves, poll)?;
        for &vertex in live.iter().filter(|&&vertex| reaching.awaits(vertex)) {
            lost.set(vertex, 0);
            if game.owner(vertex) == spoiler {
                solution.moves[vertex as usize] = first(game, vertex, |next| reaching.awaits(next));
            }
        }
    }
    for vertex in live {
        if game.owner(vertex) == seeker && Player::favoured_by(game.priority(vertex)) == seeker {
            solution.moves[vertex as usize] =
                first(game, vertex, |next| solution.winner(next) == seeker);
        }
    }
    Ok(solution.without_losing_moves(game))
}

fn first(game: &Game, vertex: u32, wanted: impl Fn(u32) -> bool) -> u32 {
    let mut successors = game.successors(vertex).iter().copied();
    successors.find(|&next| wanted(next)).unwrap_or(NONE)
}

/// An attractor under construction.
struct Attractor {
    /// How many more successors must join before a vertex does. It goes on counting below zero,
    /// which spares the inner loop a test for membership.
    waiting: Vec<i32>,
    /// The members whose predecessors are still to be told, in `queue[..queued]`.
    queue: Vec<u32>,
    queued: usize,
}

impl Attractor {
    fn new(game: &Game) -> Self {
        Self {
            waiting: vec![0; game.vertex_count()],
            queue: vec![0; game.vertex_count() + 1],
            queued: 0,
        }
    }

    #[inline]
    fn set(&mut self, vertex: u32, needed: u32) {
        self.waiting[vertex as usize] = needed as i32;
        // Written always and kept only if it joins, since a branch here is hard to predict.
        self.queue[self.queued] = vertex;
        self.queued += usize::from(needed == 0);
    }

    fn awaits(&self, vertex: u32) -> bool {
        self.waiting[vertex as usize] > 0
    }

    /// Attracts all that can be attracted, notes the moves that do it, and returns the vertices
    /// that joined since the last call.
    fn close(
        &mut self,
        game: &Game,
        moves: &mut [u32],
        poll: &mut Poll,
    ) -> Result<&[u32], Stopped> {
        let (waiting, queue) = (&mut self.waiting[..], &mut self.queue[..]);
        let (mut done, mut queued) = (0, std::mem::take(&mut self.queued));
        while done < queued {
            let target = queue[done];
            done += 1;
            let sources = game.predecessors(target);
            poll.spend(sources.len() + 1)?;
            for &source in sources {
                waiting[source as usize] -= 1;
                if waiting[source as usize] == 0 {
                    moves[source as usize] = target;
                    queue[queued] = source;
                    queued += 1;
                }
            }
        }
        Ok(&queue[..queued])
    }
}
