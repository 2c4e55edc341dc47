//! The moves that win a solved game.

use super::graph::{PAGE, Piece, Run, bits};
use super::rules::{Choice, Rules};
use super::solve::Won;

/// The rank of a vertex that loses.
const LOST: u32 = u32::MAX;

type Ranks = [u32; PAGE as usize];

/// A solved game, with the fewest rounds before an accepting move that each vertex can guarantee.
pub struct Ranked<'w> {
    won: &'w Won<'w>,
    /// For each block, where its ranks are. The first ranks are those of a block that loses.
    places: Vec<u32>,
    ranks: Vec<Ranks>,
}

impl<'w> Ranked<'w> {
    /// About the bytes that it takes.
    pub fn bytes(won: &Won) -> usize {
        let blocks = won.inside.iter().filter(|&&cells| cells != 0).count();
        4 * won.inside.len() + 4 * PAGE as usize * blocks
    }

    /// Ranks the vertices of a region that was [made live](Won::make_live). If all moves are
    /// accepting that is not needed, and no vertex then has a rank.
    pub fn new(won: &'w Won<'w>) -> Self {
        let (mut places, mut ranks) = (vec![0; won.inside.len()], vec![[LOST; PAGE as usize]]);
        for (rank, round) in (0..).zip(&won.rounds) {
            for &(block, cells) in round {
                if places[block] == 0 {
                    places[block] = ranks.len() as u32;
                    ranks.push([LOST; PAGE as usize]);
                }
                bits(cells).for_each(|bit| ranks[places[block] as usize][bit as usize] = rank);
            }
        }
        Self { won, places, ranks }
    }

    /// The rules of the game.
    pub fn rules(&self) -> &Rules {
        self.won.rules
    }

    /// The moves of an own page's winning cells in one mode that may be [good](Self::good). Those of
    /// one step come in the order of its choices.
    pub fn moves(&self, mode: usize, slot: usize) -> impl Iterator<Item = (Piece, Choice)> {
        let (graph, rules) = (self.won.graph, self.won.rules);
        let block = mode * graph.slots() + slot;
        let (inside, ranks) = (self.won.inside[block], self.places[block] as usize);
        let waiting = (0..).zip(&self.ranks[ranks]);
        let waiting: u64 = waiting.map(|(bit, &rank)| u64::from(rank > 0) << bit).sum();
        let pieces = if inside == 0 { &[] } else { graph.pieces(slot) };
        pieces.iter().flat_map(move |piece| {
            let choices = rules.choices(mode, piece.label).iter();
            choices.filter_map(move |choice| {
                let cells = piece.cells
                    & inside
                    & if choice.accepting || choice.finishes {
                        u64::MAX
                    } else {
                        waiting
                    };
                (cells != 0).then_some((Piece { cells, ..*piece }, *choice))
            })
        })
    }

    /// Those of some cells of a move for which it stays in the region and loses no time. Any
    /// strategy that keeps to such moves wins.
    pub fn good(&self, mode: usize, slot: usize, cells: u64, shape: u32, choice: Choice) -> u64 {
        if choice.finishes {
            return cells;
        }
        let (graph, next) = (self.won.graph, choice.next as usize);
        let (slots, page) = (graph.slots(), graph.pages[slot].number);
        let mut cells = graph.covered(
            &self.won.inside[next * slots..][..slots],
            page,
            cells,
            shape,
        );
        if !choice.accepting {
            let own = &self.ranks[self.places[mode * slots + slot] as usize];
            for &run in graph.shape(shape) {
                cells = self.descending(own, next, page, cells, run);
            }
        }
        cells
    }

    /// Those of some cells of a page, with these ranks, from which a run has only lower ranks.
    fn descending(&self, own: &Ranks, next: usize, page: u64, mut cells: u64, run: Run) -> u64 {
        if cells == 0 {
            return 0;
        }
        let low = cells.trailing_zeros();
        let start = (page * PAGE + u64::from(low)).wrapping_add_signed(run.0);
        let blocks = [0, 1, 2].map(|index| self.block(next, start / PAGE + index));
        for bit in bits(cells) {
            let first = start % PAGE + bit - u64::from(low);
            let rank = |at: u64| blocks[(at / PAGE) as usize][(at % PAGE) as usize];
            let worst = (first..first + u64::from(run.1))
                .map(rank)
                .fold(0, u32::max);
            cells &= !(u64::from(worst >= own[bit as usize]) << bit);
        }
        cells
    }

    /// The rank of a vertex, unless it loses.
    #[inline]
    pub fn rank(&self, mode: usize, cell: u64) -> Option<u32> {
        Some(self.block(mode, cell / PAGE)[(cell % PAGE) as usize]).filter(|&rank| rank != LOST)
    }

    #[inline]
    fn block(&self, mode: usize, page: u64) -> &Ranks {
        let graph = self.won.graph;
        &self.ranks[self.places[mode * graph.slots() + graph.slot(page)] as usize]
    }
}
