//! Which process has the steps of which cells. No result depends on it.
//!
//! The grid is cut into boxes, the *tiles*, which are dealt out in turn. Large tiles have little
//! border, and many even out the work.

use buchi_game::paged::PAGE;

use super::plan::Plan;

/// Each process gets at least so many tiles, if the grid has them.
const TILES_EACH: usize = 8;
/// Only a small part of a larger grid can be explored, and that part should be shared too.
const MAX_TILE: usize = 1 << 21;

pub(super) struct Tiles {
    /// No [strip](Plan::strip) is cut, but for the page that it shares with the one before.
    strip: usize,
    cuts: Vec<Cut>,
    processes: usize,
}

/// One axis, in equal parts.
struct Cut {
    stride: usize,
    count: usize,
    parts: usize,
}

impl Tiles {
    pub(super) fn new(plan: &Plan, processes: usize) -> Self {
        let (layout, strip) = (&plan.layout, plan.strip());
        let whole = |&axis: &usize| Cut {
            stride: layout.strides[axis],
            count: layout.count(axis),
            parts: 1,
        };
        let (mut cuts, mut tiles) = (Vec::from_iter(layout.order.iter().map(whole)), 1);
        let least = strip.max(PAGE as usize);
        let width = |cut: &Cut| cut.count.min(cut.count * cut.stride / least) / cut.parts;
        while processes > 1 && (tiles < TILES_EACH * processes || layout.cells / tiles > MAX_TILE) {
            let open = cuts.iter_mut().filter(|cut| width(cut) > 1);
            let Some(widest) = open.max_by_key(|cut| width(cut)) else {
                break;
            };
            (widest.parts, tiles) = (2 * widest.parts, 2 * tiles);
        }
        cuts.retain(|cut| cut.parts > 1);
        Self {
            strip,
            cuts,
            processes,
        }
    }

    pub(super) fn owner(&self, page: u64) -> usize {
        if self.cuts.is_empty() {
            return 0;
        }
        let cell = (page * PAGE) as usize / self.strip * self.strip;
        let place = |tile, cut: &Cut| {
            let index = (cell / cut.stride % cut.count) as u128;
            tile * cut.parts + (index * cut.parts as u128 / cut.count as u128) as usize
        };
        // The sum of the tile's digits, so that no process gets a whole layer of the grid.
        let (mut tile, mut sum) = (self.cuts.iter().rfold(0, place), 0);
        while tile > 0 {
            (tile, sum) = (tile / self.processes, sum + tile % self.processes);
        }
        sum % self.processes
    }
}
