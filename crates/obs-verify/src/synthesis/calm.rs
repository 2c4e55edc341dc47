//! From winning moves to a controller: the calmest of them in each cell.

use std::ops::Range;

use buchi_game::paged::{Choice, PagedGraph, Ranked};
use symbolic_model::tables::Table;

use super::modes::DONE;

/// What a change of one input costs, where its greatest value costs 1. An input with two values
/// has none in between to settle on, so it is kept for as long as it wins.
const CHANGE: [f64; 2] = [0.5, 2.0];

/// A mode of the controller: one of the game, and the last inputs if it remembers them.
pub(super) type Mode = (u32, Option<u32>);

/// A move of some cells of a page.
#[derive(Clone, Copy, Debug)]
pub(super) struct Offer {
    pub(super) cells: u64,
    pub(super) action: u32,
    pub(super) next: u32,
    pub(super) shape: u32,
    pub(super) accepting: bool,
    /// It keeps up a state of affairs, so the next decision should remember its inputs.
    pub(super) keeps: bool,
    /// It is preferred to all that are not.
    pub(super) is_best: bool,
}

/// The moves that a controller may choose from, in each mode of the game and each own page.
pub(super) trait Offers: Sync {
    /// All that may win.
    fn all(&self, mode: u32, page: u64) -> Vec<Offer>;

    /// The cells of one of those from which it does. This may be dear.
    fn winning(&self, mode: u32, page: u64, offer: &Offer) -> u64;
}

/// The moves of a solved game that lose no time.
pub(super) struct Quickest<'a> {
    pub(super) table: &'a Table<'a>,
    pub(super) ranked: Ranked<'a>,
    /// If so, a step that stays in its cell is best. Otherwise one that meets the formula is.
    pub(super) rests: bool,
    /// The only actions that are offered.
    pub(super) actions: Range<u32>,
}

/// What makes one choice of inputs calmer than another.
pub(super) struct Calm<'a> {
    /// The values of each choice, and how large they are.
    inputs: Vec<(&'a [f64], f64)>,
    /// For each input, what a change costs.
    changes: Vec<f64>,
    pub(super) calmest: u32,
    /// Whether the controller has only the cells that its own runs reach.
    pub(super) prunes: bool,
    /// Whether its modes also say which inputs it chose last.
    pub(super) remembers: bool,
}

impl Offers for Quickest<'_> {
    fn all(&self, mode: u32, page: u64) -> Vec<Offer> {
        let graph = &self.table.graph;
        let moves = self.ranked.moves(mode as usize, graph.slot(page));
        let all = moves.map(|(piece, choice)| Offer {
            cells: piece.cells,
            action: self.table.labels()[piece.label as usize].action,
            next: choice.next,
            shape: piece.shape,
            accepting: choice.accepting,
            keeps: choice.accepting && choice.next == mode,
            is_best: choice.finishes || self.rests && graph.shape(piece.shape) == [(0, 1)],
        });
        all.filter(|offer| self.actions.contains(&offer.action))
            .collect()
    }

    fn winning(&self, mode: u32, page: u64, offer: &Offer) -> u64 {
        let choice = Choice {
            next: offer.next,
            accepting: offer.accepting,
            finishes: offer.next == DONE,
        };
        let slot = self.table.graph.slot(page);
        (self.ranked).good(mode as usize, slot, offer.cells, offer.shape, choice)
    }
}

impl<'a> Calm<'a> {
    pub(super) fn new(inputs: Vec<(&'a [f64], f64)>) -> Self {
        let change = |input: usize| {
            let mut values = inputs.iter().map(|choice| choice.0[input]);
            let first = inputs[0].0[input];
            let second = values.find(|&x| x != first);
            CHANGE[usize::from(values.all(|x| x == first || Some(x) == second))]
        };
        let sizes = (0..).zip(&inputs);
        Self {
            changes: (0..inputs[0].0.len()).map(change).collect(),
            calmest: sizes
                .min_by(|a, b| a.1.1.total_cmp(&b.1.1))
                .map_or(0, |calmest| calmest.0),
            inputs,
            prunes: false,
            remembers: false,
        }
    }

    /// One offer for each cell that has any, in the order of their first cells. Of two that are as
    /// calm, the one that lasts longer is taken.
    pub(super) fn pick(&self, offers: &dyn Offers, (mode, last): Mode, page: u64) -> Vec<Offer> {
        let count = self.inputs.len() as u32;
        let rank = |offer: &Offer| {
            let (values, size) = self.inputs[(offer.action % count) as usize];
            let before = last.map_or(values, |last| self.inputs[last as usize].0);
            let changes = self.changes.iter().zip(values.iter().zip(before));
            let cost = changes
                .filter(|(_, (new, old))| new != old)
                .fold(size, |sum, change| sum + change.0);
            let longer = std::cmp::Reverse(offer.action / count);
            (
                !offer.is_best,
                (cost * 1e9).round() as u64,
                longer,
                offer.action,
            )
        };
        let mut all = offers.all(mode, page);
        all.sort_by_cached_key(rank);
        let (mut open, mut picks) = (u64::MAX, Vec::new());
        for mut offer in all {
            offer.cells &= open;
            if offer.cells != 0 {
                offer.cells = offers.winning(mode, page, &offer);
                open &= !offer.cells;
                picks.extend((offer.cells != 0).then_some(offer));
            }
        }
        picks.sort_unstable_by_key(|pick| pick.cells.trailing_zeros());
        picks
    }

    pub(super) fn next_mode(&self, pick: &Offer) -> Mode {
        let input = pick.action % self.inputs.len() as u32;
        (pick.next, (self.remembers && pick.keeps).then_some(input))
    }
}

/// The own pages that have steps, in order.
pub(super) fn explored_pages(graph: &PagedGraph) -> Vec<u64> {
    let pages = (0..graph.slots()).map(|slot| graph.page(slot));
    let mut pages: Vec<_> = pages
        .filter(|page| page.1 != 0)
        .map(|page| page.0)
        .collect();
    pages.sort_unstable();
    pages
}
