//! Parity games, stored with their edges in both directions.

use std::ops::Range;

use crate::NONE;

/// A max-parity game.
///
/// The owner of a vertex picks the next one. [`Player::Even`] wins an infinite play if the highest
/// priority seen infinitely often is even. An owner who cannot move loses. A Büchi game gives
/// priority 2 to its accepting vertices and 1 to the others.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Game {
    owners: Vec<Player>,
    priorities: Vec<u32>,
    successors: Adjacency,
    predecessors: Adjacency,
    /// In a Büchi game, the player whose priorities all lie above the other's.
    pub(crate) seeker: Option<Player>,
}

/// One of the two players.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Player {
    /// Player 0, who wins with even priorities.
    Even,
    /// Player 1, who wins with odd priorities.
    Odd,
}

/// Collects the vertices and edges of a [`Game`], in any order.
#[derive(Clone, Debug, Default)]
pub struct GameBuilder {
    owners: Vec<Player>,
    priorities: Vec<u32>,
    edges: Vec<(u32, u32)>,
}

impl Game {
    /// The number of vertices.
    pub fn vertex_count(&self) -> usize {
        self.owners.len()
    }

    /// The number of edges.
    pub fn edge_count(&self) -> usize {
        self.successors.targets.len()
    }

    /// All vertices.
    pub fn vertices(&self) -> Range<u32> {
        0..self.owners.len() as u32
    }

    /// Who moves at a vertex.
    pub fn owner(&self, vertex: u32) -> Player {
        self.owners[vertex as usize]
    }

    /// The priority of a vertex.
    pub fn priority(&self, vertex: u32) -> u32 {
        self.priorities[vertex as usize]
    }

    /// Where the owner can move, in the order in which the edges were added.
    pub fn successors(&self, vertex: u32) -> &[u32] {
        self.successors.of(vertex)
    }

    pub(crate) fn predecessors(&self, vertex: u32) -> &[u32] {
        self.predecessors.of(vertex)
    }
}

impl Player {
    /// The other player.
    #[must_use]
    pub const fn opponent(self) -> Self {
        match self {
            Self::Even => Self::Odd,
            Self::Odd => Self::Even,
        }
    }

    /// The player who wins with this priority.
    pub(crate) const fn favoured_by(priority: u32) -> Self {
        if priority.is_multiple_of(2) {
            Self::Even
        } else {
            Self::Odd
        }
    }
}

impl GameBuilder {
    /// A game with no vertices.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a vertex and returns its number. Numbers count up from 0.
    ///
    /// # Panics
    /// If there are `u32::MAX` vertices already.
    pub fn add_vertex(&mut self, owner: Player, priority: u32) -> u32 {
        assert!(self.owners.len() < NONE as usize, "too many vertices");
        self.owners.push(owner);
        self.priorities.push(priority);
        self.owners.len() as u32 - 1
    }

    /// Adds an edge. Its ends may be added later.
    pub fn add_edge(&mut self, from: u32, to: u32) {
        self.edges.push((from, to));
    }

    /// The finished game.
    ///
    /// # Panics
    /// If an edge names a vertex that was never added, or there are more than `i32::MAX` edges.
    pub fn build(self) -> Game {
        let count = self.owners.len();
        assert!(i32::try_from(self.edges.len()).is_ok(), "too many edges");
        assert!(
            self.edges
                .iter()
                .all(|&(from, to)| (from.max(to) as usize) < count),
            "an edge names a vertex that was never added"
        );
        Game {
            successors: Adjacency::new(count, self.edges.iter().copied()),
            predecessors: Adjacency::new(count, self.edges.iter().map(|&(from, to)| (to, from))),
            seeker: seeker(&self.priorities),
            owners: self.owners,
            priorities: self.priorities,
        }
    }
}

fn seeker(priorities: &[u32]) -> Option<Player> {
    let of = |player| {
        priorities
            .iter()
            .filter(move |&&priority| Player::favoured_by(priority) == player)
    };
    let is_above = |&player: &Player| {
        of(player)
            .min()
            .is_none_or(|lowest| Some(lowest) > of(player.opponent()).max())
    };
    [Player::Even, Player::Odd].into_iter().find(is_above)
}

/// The neighbours of all vertices in one array.
#[derive(Clone, Debug, PartialEq, Eq)]
struct Adjacency {
    starts: Vec<u32>,
    targets: Vec<u32>,
}

impl Adjacency {
    /// A stable counting sort by source.
    fn new(count: usize, edges: impl DoubleEndedIterator<Item = (u32, u32)> + Clone) -> Self {
        let mut starts = vec![0; count + 1];
        for (from, _) in edges.clone() {
            starts[from as usize] += 1;
        }
        let mut total = 0;
        for start in &mut starts {
            total += *start;
            *start = total;
        }
        let mut targets = vec![0; total as usize];
        for (from, to) in edges.rev() {
            starts[from as usize] -= 1;
            targets[starts[from as usize] as usize] = to;
        }
        Self { starts, targets }
    }

    #[inline]
    fn of(&self, vertex: u32) -> &[u32] {
        let vertex = vertex as usize;
        &self.targets[self.starts[vertex] as usize..self.starts[vertex + 1] as usize]
    }
}
