//! Büchi games that are too large to store.
//!
//! The solver only ever asks for a move's outcomes. It keeps no edges and needs no predecessors.
//! It narrows a region by turns to where Player can stay, and to where Player can force an
//! accepting move that stays, until those accepting moves all lead back into what is left.

mod reach;
mod stay;
mod vertex_set;

use std::ops::Range;

use self::vertex_set::VertexSet;
use crate::NONE;
use crate::stop::{Poll, Stopped};

/// A game in rounds: Player picks a move, then Opponent picks one of its outcomes.
///
/// Player wins by making accepting moves again and again, or a move that has no outcome. A Player
/// who has no move loses.
pub trait Arena {
    /// The number of vertices, which must be below `u32::MAX`.
    fn vertex_count(&self) -> usize;

    /// The moves at a vertex. Of equally good ones, the solver tends to take the first.
    fn moves(&self, vertex: u32) -> impl Iterator<Item = Move>;

    /// Whether `test` holds for all outcomes of a move, which are given to it as ranges of
    /// vertices, in the same order each time. It should stop at the first that fails.
    fn all_outcomes(&self, vertex: u32, id: u32, test: impl FnMut(Range<u32>) -> bool) -> bool;
}

/// One of Player's options in an [`Arena`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Move {
    /// Tells it from the other moves at its vertex. It must be below `u32::MAX`.
    pub id: u32,
    /// Whether it counts towards winning.
    pub accepting: bool,
}

/// Player's winning moves in an [`Arena`]. They make the next accepting move, or one without
/// outcomes, in the fewest rounds that any winning strategy can guarantee.
///
/// ```
/// use std::ops::Range;
/// use buchi_game::{Arena, Move, Strategy};
///
/// /// A walk towards 0 that slips: a stride of 2 or 3 may fall one short.
/// struct Walk;
///
/// impl Arena for Walk {
///     fn vertex_count(&self) -> usize {
///         10
///     }
///     fn moves(&self, at: u32) -> impl Iterator<Item = Move> {
///         [2, 3].into_iter().map(move |id| Move { id, accepting: at == 0 })
///     }
///     fn all_outcomes(&self, at: u32, stride: u32, mut test: impl FnMut(Range<u32>) -> bool) -> bool {
///         test(at.saturating_sub(stride)..at.saturating_sub(stride - 1) + 1)
///     }
/// }
///
/// let strategy = Strategy::of(&Walk, &|| false).unwrap();
/// assert_eq!(strategy.at(8), Some(3));
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Strategy {
    moves: Vec<u32>,
}

impl Strategy {
    /// Solves the game. `None` if `stop` returned true.
    ///
    /// Memory is about 13 bytes for each vertex and 12 for each move that is not accepting.
    ///
    /// # Panics
    /// If there are `u32::MAX` vertices or more, or as many moves.
    pub fn of(arena: &impl Arena, stop: &dyn Fn() -> bool) -> Option<Self> {
        let count = arena.vertex_count();
        assert!(count < NONE as usize, "too many vertices");
        let _span = tracing::debug_span!("arena", vertices = count).entered();
        let mut region = Region {
            arena,
            inside: VertexSet::full(count),
            moves: vec![NONE; count],
        };
        region.narrow(&mut Poll::new(stop)).ok()?;
        Some(Self {
            moves: region.moves,
        })
    }

    /// The id of the move to make, unless Player loses from this vertex.
    pub fn at(&self, vertex: u32) -> Option<u32> {
        Some(self.moves[vertex as usize]).filter(|&id| id != NONE)
    }
}

/// The vertices that Player is not known to lose, each with its move so far.
struct Region<'a, A> {
    arena: &'a A,
    inside: VertexSet,
    moves: Vec<u32>,
}

impl<A: Arena> Region<'_, A> {
    fn narrow(&mut self, poll: &mut Poll) -> Result<(), Stopped> {
        loop {
            // Reachability alone would do, but would find one layer of dead ends in each pass.
            stay::narrow(self, poll)?;
            if reach::narrow(self, poll)? {
                return Ok(());
            }
        }
    }

    #[inline]
    fn keeps_inside(&self, vertex: u32, id: u32) -> bool {
        self.arena.all_outcomes(vertex, id, |range| {
            self.inside.first_missing(range).is_none()
        })
    }
}
