//! The steps of the cells that have been explored.

use std::sync::Arc;

use hashbrown::HashMap;

use super::peers::Peers;

/// The cells of a page.
pub const PAGE: u64 = 64;
/// Up to this many pages are found through an array, and more through a hash table.
const MAX_LISTED: u64 = 1 << 21;

/// Up to [`PAGE`] consecutive cells: how far the first is from some cell, and how many they are.
pub type Run = (i64, u32);

/// The process that owns each page.
pub type Owners = Arc<dyn Fn(u64) -> usize + Send + Sync>;

/// One step of each of some cells of a page.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Piece {
    /// One bit for each of the cells.
    pub cells: u64,
    /// What the [`Rules`](super::Rules) read.
    pub label: u32,
    /// The number of the runs that each cell's step may land in, as seen from that cell.
    pub shape: u32,
}

/// The pages that this process has explored or lands in. Each has a *slot*, and slot 0 stands for
/// all others.
pub struct PagedGraph {
    peers: Peers,
    owners: Owners,
    listed: Vec<u32>,
    hashed: HashMap<u64, u32>,
    pub(super) pages: Vec<Page>,
    shapes: Vec<Arc<[Run]>>,
    /// The slots that may have cells which are wanted and not explored.
    frontier: Vec<u32>,
    /// The slots of other processes' pages about which their owners are yet to be told.
    pub(super) unsent: Vec<u32>,
    pub(super) bytes: usize,
}

#[derive(Debug, Default)]
pub(super) struct Page {
    pub(super) number: u64,
    /// None of another process's page.
    pub(super) explored: u64,
    pub(super) wanted: u64,
    pub(super) pieces: Vec<Piece>,
    /// How many of the pieces are known to the pages that they land in.
    pub(super) linked: u32,
    pub(super) sources: Vec<Source>,
    pub(super) owner: u8,
    /// One bit for each other process whose steps land in it.
    pub(super) readers: u64,
}

/// Cells of another page whose steps may land in this one.
#[derive(Clone, Copy, Debug)]
pub(super) struct Source {
    pub(super) slot: u32,
    /// The first and the last of their bits.
    ends: [i8; 2],
    /// The least and the greatest of a bit here less the bit there.
    shifts: [i8; 2],
}

impl PagedGraph {
    /// No step yet, on a grid with so many cells.
    pub fn new(cells: u64) -> Self {
        Self::shared(cells, Peers::default(), Arc::new(|_| 0))
    }

    /// This process's part of such a graph.
    pub fn shared(cells: u64, peers: Peers, owners: Owners) -> Self {
        let pages = cells.div_ceil(PAGE);
        let listed = vec![
            0;
            if pages <= MAX_LISTED {
                pages as usize
            } else {
                0
            }
        ];
        Self {
            peers,
            owners,
            unsent: Vec::new(),
            bytes: size_of_val(&*listed),
            listed,
            hashed: HashMap::new(),
            pages: vec![Page::default()],
            shapes: Vec::new(),
            frontier: Vec::new(),
        }
    }

    /// The processes that share it.
    pub fn peers(&self) -> &Peers {
        &self.peers
    }

    /// The process that has the steps of a page.
    pub fn owner(&self, page: u64) -> usize {
        (self.owners)(page)
    }

    /// Whether that is this process.
    pub fn owns(&self, page: u64) -> bool {
        self.owner(page) == self.peers.index()
    }

    /// Asks for the steps of some cells of a page, if it is this process's own.
    pub fn want(&mut self, page: u64, cells: u64) {
        if self.owns(page) {
            self.reach(page, cells);
        }
    }

    /// The pages with cells that have become wanted since the last call, in order, and those cells.
    pub fn take_frontier(&mut self) -> Vec<(u64, u64)> {
        let pages = self
            .frontier
            .drain(..)
            .map(|slot| &self.pages[slot as usize]);
        let open = pages.map(|page| (page.number, page.wanted & !page.explored));
        let mut open: Vec<_> = open.filter(|page| page.1 != 0).collect();
        open.sort_unstable();
        open.dedup();
        open
    }

    /// Adds all steps of some cells of an own page. They must land inside the grid.
    pub fn add(&mut self, page: u64, cells: u64, pieces: Vec<Piece>) {
        let slot = self.reach(page, 0);
        let page = &mut self.pages[slot];
        page.explored |= cells;
        self.bytes += size_of_val(&*pieces);
        if page.pieces.is_empty() {
            page.pieces = pieces;
        } else {
            page.pieces.reserve_exact(pieces.len());
            page.pieces.extend(pieces);
        }
    }

    /// Takes over the shapes that are new, of all that pieces name.
    pub fn update_shapes(&mut self, all: &[Arc<[Run]>]) {
        self.shapes.extend_from_slice(&all[self.shapes.len()..]);
    }

    /// The number of slots.
    pub fn slots(&self) -> usize {
        self.pages.len()
    }

    /// The slot of a page.
    #[inline]
    pub fn slot(&self, page: u64) -> usize {
        match self.listed.get(page as usize) {
            Some(&slot) => slot as usize,
            None => self.hashed.get(&page).map_or(0, |&slot| slot as usize),
        }
    }

    /// The page in a slot, and its explored cells.
    pub fn page(&self, slot: usize) -> (u64, u64) {
        (self.pages[slot].number, self.pages[slot].explored)
    }

    /// The steps of the page in a slot, in no fixed order.
    pub fn pieces(&self, slot: usize) -> &[Piece] {
        &self.pages[slot].pieces
    }

    /// The runs of a shape.
    pub fn shape(&self, shape: u32) -> &[Run] {
        &self.shapes[shape as usize]
    }

    /// The cells that one cell's step with this shape may land in.
    pub fn landing(&self, cell: u64, shape: u32) -> impl Iterator<Item = u64> {
        self.shape(shape).iter().flat_map(move |&(offset, length)| {
            let start = cell.wrapping_add_signed(offset);
            start..start + u64::from(length)
        })
    }

    /// The heap memory that it takes, without the runs of its shapes.
    pub fn bytes(&self) -> usize {
        self.bytes + size_of_val(&*self.shapes)
    }

    /// Calls `visit` with pages and cells of them, which together are those that one run of some
    /// cells' steps lands in. It also gets how far the run's start lies from the cell, in that page.
    #[inline]
    pub fn spread(page: u64, cells: u64, run: Run, mut visit: impl FnMut(u64, u64, i64)) {
        let start = (page * PAGE) as i64 + run.0;
        let (first, bit) = (start >> 6, (start & 63) as u32);
        let wide = dilated(cells.into(), run.1);
        let beyond = wide.checked_shr(128 - bit).unwrap_or(0);
        let words = [
            (wide << bit) as u64,
            (wide << bit >> 64) as u64,
            beyond as u64,
        ];
        for (index, word) in (0..).zip(words).filter(|word| word.1 != 0) {
            visit((first + index) as u64, word, i64::from(bit) - 64 * index);
        }
    }

    /// Those of some cells of a page whose steps with this shape land only in a set, which has one
    /// word for each slot.
    #[inline]
    pub(super) fn covered(&self, set: &[u64], page: u64, mut cells: u64, shape: u32) -> u64 {
        let word = |page: u64| u128::from(set[self.slot(page)]);
        for &(offset, length) in self.shape(shape) {
            if cells == 0 {
                break;
            }
            let low = cells.trailing_zeros();
            let start = (page * PAGE + u64::from(low)).wrapping_add_signed(offset);
            let (first, bit) = (start / PAGE, (start % PAGE) as u32);
            let end = bit + (64 - cells.leading_zeros() - low) + length - 1;
            let mut window = word(first) >> bit;
            if end > 64 {
                window |= word(first + 1) << (64 - bit);
            }
            if end > 128 {
                window |= word(first + 2) << (128 - bit);
            }
            let mut have = 1;
            while have < length {
                let shift = have.min(length - have);
                window &= window >> shift;
                have += shift;
            }
            cells &= (window as u64) << low;
        }
        cells
    }

    /// The slot of any process's page, in which some cells are wanted from now on.
    pub(super) fn reach(&mut self, number: u64, cells: u64) -> usize {
        let slot = match self.listed.get_mut(number as usize) {
            Some(slot) => slot,
            None => self.hashed.entry(number).or_default(),
        };
        let is_new = *slot == 0;
        if is_new {
            *slot = self.pages.len() as u32;
            self.pages.push(Page {
                number,
                owner: (self.owners)(number) as u8,
                ..Page::default()
            });
            self.bytes += 2 * size_of::<Page>() + 48;
        }
        let page = &mut self.pages[*slot as usize];
        let new = cells & !page.wanted & !page.explored;
        page.wanted |= new;
        if usize::from(page.owner) != self.peers.index() {
            self.unsent.extend((is_new || new != 0).then_some(*slot));
        } else if new != 0 {
            self.frontier.push(*slot);
        }
        *slot as usize
    }
}

impl Source {
    pub(super) fn new(slot: usize, cells: u64, shifts: [i64; 2]) -> Self {
        Self {
            slot: slot as u32,
            ends: ends(cells),
            shifts: shifts.map(|shift| shift.clamp(-63, 63) as i8),
        }
    }

    /// At least its cells whose steps may land between two bits of the page that it is a source of.
    #[inline]
    pub(super) fn reaching(self, [first, last]: [i8; 2]) -> u64 {
        let first = self.ends[0].max(first - self.shifts[1]);
        let last = self.ends[1].min(last - self.shifts[0]);
        if first > last {
            0
        } else {
            u64::MAX << first & u64::MAX >> (63 - last)
        }
    }
}

/// The lowest and the highest bit of a word that has some.
#[inline]
pub(super) fn ends(cells: u64) -> [i8; 2] {
    [cells.trailing_zeros() as i8, cells.ilog2() as i8]
}

/// Each bit with the `length - 1` above it.
#[inline]
fn dilated(mut word: u128, length: u32) -> u128 {
    let mut have = 1;
    while have < length {
        let shift = have.min(length - have);
        word |= word << shift;
        have += shift;
    }
    word
}

/// The places of the bits that are set, from the lowest.
#[inline]
pub fn bits(mut word: u64) -> impl Iterator<Item = u64> {
    std::iter::from_fn(move || {
        let place = (word != 0).then(|| word.trailing_zeros().into());
        word &= word.wrapping_sub(1);
        place
    })
}
