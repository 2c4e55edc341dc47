//! Büchi games by repeated reachability.
//!
//! The *seeker* wants to visit accepting vertices for ever, and the *spoiler* does not. Each round
//! finds the vertices from which the seeker cannot force even one more visit. They are lost, with
//! all from which the spoiler can force the play to them. The next round looks only at the
//! vertices whose way to a visit led through those.

use crate::stop::{Poll, Stopped};
use crate::{Game, NONE, Player, Solution};

/// The most moves of a vertex of the seeker that a sweep tries.
const GLANCE: usize = 8;

pub(crate) fn solve(game: &Game, seeker: Player, poll: &mut Poll) -> Result<Solution, Stopped> {
    let spoiler = seeker.opponent();
    let mut solution = Solution::uniform(game, seeker);
    let mut visits = Visits::new(game, seeker);
    // The lost vertices only grow, so their attractor is carried from round to round.
    let mut lost = Attractor::new(game);
    for vertex in game.vertices() {
        let degree = game.successors(vertex).len() as u32;
        let is_spoilers = game.owner(vertex) == spoiler;
        lost.set(vertex, if is_spoilers { 1 } else { degree });
    }
    loop {
        visits.settle(&mut solution.moves, poll)?;
        for &vertex in visits.open.iter().filter(|&&v| game.owner(v) == spoiler) {
            solution.moves[vertex as usize] = first(game, vertex, |next| !visits.is_sure(next));
        }
        for vertex in visits.open.drain(..) {
            if lost.awaits(vertex) {
                lost.set(vertex, 0);
            }
        }
        let newly_lost = lost.close(game, &mut solution.moves, poll)?;
        for &vertex in newly_lost {
            solution.winners[vertex as usize] = spoiler;
        }
        visits.withdraw(newly_lost, &solution.moves, poll)?;
        if visits.open.is_empty() {
            break;
        }
    }
    for vertex in game.vertices() {
        if visits.is_accepting(vertex) && game.owner(vertex) == seeker {
            solution.moves[vertex as usize] = first(game, vertex, |next| visits.is_sure(next));
        }
    }
    Ok(solution.without_losing_moves(game))
}

/// The vertices from which the seeker can force a visit to an accepting vertex that is not lost.
struct Visits<'a> {
    game: &'a Game,
    seeker: Player,
    sure: Vec<bool>,
    /// The vertices that are neither sure nor lost.
    open: Vec<u32>,
    attractor: Attractor,
}

impl<'a> Visits<'a> {
    fn new(game: &'a Game, seeker: Player) -> Self {
        let is_accepting = |vertex| Player::favoured_by(game.priority(vertex)) == seeker;
        Self {
            game,
            seeker,
            sure: game.vertices().map(is_accepting).collect(),
            // Games are mostly numbered as they were explored, so successors tend to come later.
            open: game
                .vertices()
                .rev()
                .filter(|&v| !is_accepting(v))
                .collect(),
            attractor: Attractor::new(game),
        }
    }

    fn is_sure(&self, vertex: u32) -> bool {
        self.sure[vertex as usize]
    }

    fn is_accepting(&self, vertex: u32) -> bool {
        Player::favoured_by(self.game.priority(vertex)) == self.seeker
    }

    /// Makes sure of all open vertices that it can, and notes the seeker's moves.
    fn settle(&mut self, moves: &mut [u32], poll: &mut Poll) -> Result<(), Stopped> {
        // A look forward stops at the first successor that decides, so it reads few edges. But it
        // may gain as little as one vertex a sweep, so the search backward does the rest.
        while self.sweep(moves, poll)? {}
        let game = self.game;
        for &vertex in &self.open {
            let successors = game.successors(vertex);
            poll.spend(successors.len() + 1)?;
            let needed = if game.owner(vertex) == self.seeker {
                moves[vertex as usize] = first(game, vertex, |next| self.is_sure(next));
                usize::from(moves[vertex as usize] == NONE)
            } else {
                successors.iter().filter(|&&v| !self.is_sure(v)).count()
            };
            self.attractor.set(vertex, needed as u32);
        }
        for &vertex in self.attractor.close(game, moves, poll)? {
            self.sure[vertex as usize] = true;
        }
        self.open.retain(|&vertex| !self.sure[vertex as usize]);
        for &vertex in &self.open {
            self.attractor.waiting[vertex as usize] = 0;
        }
        Ok(())
    }

    /// Looks once at the successors of each open vertex. Returns whether that closed many.
    fn sweep(&mut self, moves: &mut [u32], poll: &mut Poll) -> Result<bool, Stopped> {
        let (game, sure, open) = (self.game, &mut self.sure[..], &mut self.open[..]);
        let (before, mut kept) = (open.len(), 0);
        for at in 0..before {
            let vertex = open[at];
            let successors = game.successors(vertex);
            poll.spend(successors.len() + 1)?;
            let is_sure = if game.owner(vertex) == self.seeker {
                let found = successors.iter().take(GLANCE).find(|&&v| sure[v as usize]);
                moves[vertex as usize] = found.copied().unwrap_or(NONE);
                found.is_some()
            } else {
                successors.iter().all(|&next| sure[next as usize])
            };
            (sure[vertex as usize], open[kept]) = (is_sure, vertex);
            kept += usize::from(!is_sure);
        }
        self.open.truncate(kept);
        Ok(2 * kept < before)
    }

    /// Takes lost vertices out, and opens those that were sure only through them.
    fn withdraw(&mut self, lost: &[u32], moves: &[u32], poll: &mut Poll) -> Result<(), Stopped> {
        let (game, seeker) = (self.game, self.seeker);
        let mut is_stale = false;
        for &vertex in lost {
            is_stale |= std::mem::take(&mut self.sure[vertex as usize]);
        }
        if !is_stale {
            return Ok(());
        }
        // A vertex of the spoiler with a lost successor is lost itself.
        poll.spend(game.vertex_count())?;
        for vertex in game.vertices() {
            if self.is_on_the_way(vertex)
                && game.owner(vertex) == seeker
                && !self.is_sure(moves[vertex as usize])
            {
                self.reopen(vertex);
            }
        }
        let mut done = 0;
        while let Some(&target) = self.open.get(done) {
            done += 1;
            poll.spend(game.predecessors(target).len() + 1)?;
            for &source in game.predecessors(target) {
                if self.is_on_the_way(source)
                    && (game.owner(source) != seeker || moves[source as usize] == target)
                {
                    self.reopen(source);
                }
            }
        }
        Ok(())
    }

    /// Whether a vertex is sure because of its successors.
    fn is_on_the_way(&self, vertex: u32) -> bool {
        self.is_sure(vertex) && !self.is_accepting(vertex)
    }

    fn reopen(&mut self, vertex: u32) {
        self.sure[vertex as usize] = false;
        self.open.push(vertex);
    }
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
                waiting[source as usize] = waiting[source as usize].saturating_sub(1);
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
