//! The cells that are wanted at one time, in the order in which their steps are worked out.
//!
//! Counted work decides what the search does next, so neither the units nor the batches may depend
//! on the number of processes. Each unit therefore has a *turn*, a hash of its place, and a batch
//! takes a range of turns. That gives each process its part of every batch without being told.

use buchi_game::paged::{PAGE, PagedGraph, bits};
use ode_enclosure::LANES;
use work_budget::Stop;

use super::plan::Plan;
use super::worker::Unit;

/// Neighbouring units share a turn as long as a wave still has about so many turns.
const TURNS: usize = 4096;

#[derive(Default)]
pub(super) struct Wave {
    /// This process's units, by falling turn.
    pub(super) orders: Vec<Order>,
    /// The units of all processes, and about how many of them have been taken.
    total: usize,
    taken: usize,
}

/// A unit that this process works out.
pub(super) struct Order {
    pub(super) unit: Unit,
    /// If not, it is the beginning of another process's unit, which reaches into a page of this one.
    pub(super) is_own: bool,
    turn: u32,
}

impl Wave {
    /// All that is wanted in a graph.
    pub(super) fn new(plan: &Plan, graph: &mut PagedGraph) -> Result<Self, Stop> {
        let wanted = graph.take_frontier();
        let mut orders = match plan.holds[0].linear {
            Some(_) => rows(plan, graph, &wanted)?,
            None => lanes(plan, &wanted),
        };
        let own = orders.iter().filter(|order| order.is_own).count();
        let total = graph.peers().sum(vec![own as u64])?[0] as usize;
        let together = plan.unit().saturating_mul(total / TURNS);
        let together = together.max(plan.unit()).max(PAGE as usize);
        for order in &mut orders {
            // Multiples of the golden ratio are spread most evenly.
            let place = (order.unit.first() / together) as u64;
            order.turn = (place.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as u32;
        }
        orders.sort_unstable_by_key(|order| std::cmp::Reverse(order.turn));
        Ok(Self {
            orders,
            total,
            taken: 0,
        })
    }

    /// How many units are left on all processes.
    pub(super) fn left(&self) -> usize {
        self.total - self.taken
    }

    /// This process's part of about so many of those, in the order of their cells.
    pub(super) fn take(&mut self, count: usize) -> Vec<Order> {
        self.taken += count;
        let end = ((self.taken as u128) << 32) / self.total as u128;
        let later = (self.orders).partition_point(|order| u128::from(order.turn) >= end);
        let mut batch = self.orders.split_off(later);
        batch.sort_unstable_by_key(|order| order.unit.first());
        batch
    }
}

/// The strips that have a wanted cell. One may begin in a page of another process.
fn rows(plan: &Plan, graph: &PagedGraph, wanted: &[(u64, u64)]) -> Result<Vec<Order>, Stop> {
    let (length, row, peers) = (plan.strip(), plan.layout.row_length(), graph.peers());
    let cells = |strip: u64| {
        let start = strip as usize * length;
        start..plan.layout.cells.min(start + length)
    };
    let owners =
        |strip| [cells(strip).start, cells(strip).end - 1].map(|x| graph.owner(x as u64 / PAGE));
    let (mut strips, mut end) = (vec![Vec::new(); peers.count()], 0_u64);
    for &(page, mut open) in wanted {
        loop {
            open &= u64::MAX.unbounded_shl(end.saturating_sub(page * PAGE).min(PAGE) as u32);
            let Some(bit) = bits(open).next() else { break };
            let strip = (page * PAGE + bit) / length as u64;
            let [first, last] = owners(strip);
            strips[last].push(strip);
            strips[first].extend((first != last).then_some(strip));
            end = cells(strip).end as u64;
        }
    }
    let mut strips = peers.exchange(strips)?.concat();
    strips.sort_unstable();
    strips.dedup();
    let order = |strip| {
        let (mut cells, is_own) = (cells(strip), owners(strip)[1] == peers.index());
        if !is_own {
            cells.end = cells
                .start
                .next_multiple_of(PAGE as usize)
                .next_multiple_of(row);
        }
        Order {
            unit: Unit::Rows(cells),
            is_own,
            turn: 0,
        }
    };
    Ok(strips.into_iter().map(order).collect())
}

/// The wanted cells of each strip, as many at a time as there are lanes.
fn lanes(plan: &Plan, wanted: &[(u64, u64)]) -> Vec<Order> {
    let (pages, mut orders) = (plan.strip() as u64 / PAGE, Vec::new());
    for strip in wanted.chunk_by(|a, b| a.0 / pages == b.0 / pages) {
        let cells =
            |&(page, cells): &(u64, u64)| bits(cells).map(move |bit| (page * PAGE + bit) as usize);
        let cells = Vec::from_iter(strip.iter().flat_map(cells));
        orders.extend(cells.chunks(LANES).map(|cells| Order {
            unit: Unit::Cells(cells.to_vec()),
            is_own: true,
            turn: 0,
        }));
    }
    orders
}
