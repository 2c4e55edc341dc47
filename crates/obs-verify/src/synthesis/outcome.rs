//! What synthesis answers.

use std::time::Duration;

use buchi_game::paged::{PAGE, bits};
use ode_enclosure::Interval;
use symbolic_model::Controller;
use symbolic_model::tables::Layout;

use crate::Reason;

/// A controller, or why none was found.
#[derive(Clone, Debug, Default)]
pub struct Synthesis {
    pub(super) controller: Option<Controller>,
    /// The version of its file. Every process knows this, but only the first has the controller.
    pub(super) version: Option<u64>,
    pub(super) reason: Option<Reason>,
    pub(super) note: Option<String>,
    pub(super) is_impossible: bool,
    pub(super) losing: Vec<Vec<Interval>>,
    pub(super) cells: usize,
    /// The pages and cells that win the last game, in order. Until the search ends, only the own.
    pub(super) winning: Option<(Layout, Vec<(u64, u64)>)>,
    /// The ranges of the variables that a controller does not see, which have no cells.
    pub(super) unseen: Vec<Interval>,
    pub(super) elapsed: Duration,
}

impl Synthesis {
    /// The controller, if one was found that wins from every initial state.
    pub fn controller(&self) -> Option<&Controller> {
        self.controller.as_ref()
    }

    /// Whether it is proved that no controller with the system's inputs and period enforces the
    /// formula within the ranges, even one that knows the exact state and all its past. The
    /// [reason](Self::reason) then gives a start, and how the disturbance wins from there.
    pub fn is_impossible(&self) -> bool {
        self.is_impossible
    }

    /// Why there is no controller, if there is none.
    pub fn reason(&self) -> Option<&Reason> {
        self.reason.as_ref()
    }

    /// What may have made the controller another than it would have been. Internal to azen.
    #[doc(hidden)]
    pub fn note(&self) -> Option<&str> {
        self.note.as_deref()
    }

    /// Boxes around the initial states from which the last game was lost.
    pub fn losing(&self) -> impl ExactSizeIterator<Item = &[Interval]> {
        self.losing.iter().map(Vec::as_slice)
    }

    /// How many cells the last game had.
    pub fn cells(&self) -> usize {
        self.cells
    }

    /// From how many of those the formula can be enforced.
    pub fn winning_cells(&self) -> usize {
        let pages = self.winning.iter().flat_map(|winning| &winning.1);
        pages.map(|page| page.1.count_ones() as usize).sum()
    }

    /// Boxes around those cells.
    pub fn winning_region(&self) -> impl Iterator<Item = Vec<Interval>> {
        let all = self.winning.iter();
        let boxes =
            all.flat_map(|(layout, pages)| layout.boxes(cells(pages).map(|cell| cell..cell + 1)));
        boxes.map(|bounds| [&*bounds, &self.unseen].concat())
    }

    /// The time that it took.
    pub fn elapsed(&self) -> Duration {
        self.elapsed
    }
}

/// The numbers of some cells of some pages.
pub(super) fn cells(pages: &[(u64, u64)]) -> impl Iterator<Item = usize> {
    (pages.iter())
        .flat_map(|&(page, cells)| bits(cells).map(move |bit| (page * PAGE + bit) as usize))
}
