//! Tells each page which steps land in it, and the owners of other pages who reads them.

use hashbrown::HashMap;
use rayon::prelude::*;
use work_budget::Stop;

use super::graph::{PagedGraph, Source};

/// The pages that one thread links at a time, and that all link before their links are stored.
const CHUNK: usize = 16;
const BATCH: usize = 2048;
/// Threads store links side by side, each in its own *lane* of the slots. So many slots in a row are
/// in the same one.
const LANES: usize = 16;
const IN_A_ROW: usize = 128;

/// What the new steps of some pages add to the pages that they land in.
#[derive(Default)]
struct Links {
    /// By the lane and the slot of the page.
    sources: [Vec<(usize, Source)>; LANES],
    /// By its number, if it has no slot or gets wanted cells.
    news: Vec<(u64, u64, Option<Source>)>,
}

impl PagedGraph {
    /// Links the new steps of some pages, as must be done before a game is solved. The cells that
    /// any of their steps with a `followed` label land in become wanted.
    pub fn link(&mut self, pages: &[u64], followed: &[bool]) {
        let slots: Vec<_> = pages.iter().map(|&page| self.slot(page)).collect();
        self.link_slots(&slots, followed, false);
    }

    /// Wants the cells that all steps with a `followed` label land in, old ones too.
    pub fn follow(&mut self, followed: &[bool]) {
        self.link_slots(&Vec::from_iter(1..self.pages.len()), followed, true);
    }

    /// Tells the owners of other pages what was linked to them and wanted there. All processes call
    /// this after linking.
    ///
    /// # Errors
    /// If some process has stopped.
    pub fn send_links(&mut self) -> Result<(), Stop> {
        let (mut slots, mut words) = (
            std::mem::take(&mut self.unsent),
            vec![Vec::new(); self.peers().count()],
        );
        slots.sort_unstable();
        slots.dedup();
        for page in slots.iter().map(|&slot| &self.pages[slot as usize]) {
            words[usize::from(page.owner)].extend([page.number, page.wanted]);
        }
        for (reader, words) in self.peers().exchange(words)?.iter().enumerate() {
            for &[page, cells] in words.as_chunks().0 {
                let slot = self.reach(page, cells);
                self.pages[slot].readers |= 1 << reader;
            }
        }
        Ok(())
    }

    fn link_slots(&mut self, slots: &[usize], followed: &[bool], again: bool) {
        for slots in slots.chunks(BATCH) {
            let links = |slots: &[usize]| self.links(slots, followed, again);
            let mut all: Vec<_> = slots.par_chunks(CHUNK).map(links).collect();
            for &slot in slots {
                self.pages[slot].linked = self.pages[slot].pieces.len() as u32;
            }
            for links in &mut all {
                for (page, wanted, source) in std::mem::take(&mut links.news) {
                    links.add(self.reach(page, wanted), source);
                }
                let count: usize = links.sources.iter().map(Vec::len).sum();
                self.bytes += 3 * size_of::<Source>() * count / 2;
            }
            let mut lanes: [Vec<_>; LANES] = Default::default();
            for (index, pages) in self.pages.chunks_mut(IN_A_ROW).enumerate() {
                lanes[index % LANES].push(pages);
            }
            // A few pages are not worth waking a thread.
            let together = if all.len() < 8 { LANES } else { 1 };
            let lanes = lanes.par_iter_mut().enumerate().with_min_len(together);
            lanes.for_each(|(lane, rows)| {
                for &(slot, source) in all.iter().flat_map(|links| &links.sources[lane]) {
                    (rows[slot / IN_A_ROW / LANES][slot % IN_A_ROW].sources).push(source);
                }
            });
        }
    }

    fn links(&self, slots: &[usize], followed: &[bool], again: bool) -> Links {
        let mut links = Links::default();
        let mut by_shape: HashMap<u32, [u64; 2]> = HashMap::new();
        // For each page that is landed in: the cells to want, those that land, and their shifts.
        let mut targets: HashMap<u64, ([u64; 2], [i64; 2])> = HashMap::new();
        for &slot in slots {
            let (page, none) = (&self.pages[slot], ([0; 2], [63, -63]));
            let linked = page.linked as usize;
            let pieces = page.pieces.iter().enumerate();
            for (index, piece) in pieces.skip(if again { 0 } else { linked }) {
                let [new, wanted] = by_shape.entry(piece.shape).or_default();
                *new |= if index < linked { 0 } else { piece.cells };
                if followed[piece.label as usize] {
                    *wanted |= piece.cells;
                }
            }
            for (shape, [new, wanted]) in by_shape.drain() {
                for &run in self.shape(shape) {
                    Self::spread(page.number, new, run, |target, cells, shift| {
                        let (sets, [least, most]) = targets.entry(target).or_insert(none);
                        sets[0] |= if wanted == new { cells } else { 0 };
                        sets[1] |= new;
                        *least = shift.min(*least);
                        *most = (shift + i64::from(run.1) - 1).max(*most);
                    });
                    if wanted != new && wanted != 0 {
                        Self::spread(page.number, wanted, run, |target, cells, _| {
                            targets.entry(target).or_insert(none).0[0] |= cells;
                        });
                    }
                }
            }
            for (number, ([wanted, cells], shifts)) in targets.drain() {
                let source = (cells != 0).then(|| Source::new(slot, cells, shifts));
                let target = self.slot(number);
                let known = &self.pages[target];
                if target == 0 || wanted & !known.wanted & !known.explored != 0 {
                    links.news.push((number, wanted, source));
                } else {
                    links.add(target, source);
                }
            }
        }
        // Neighbouring pages get neighbouring slots.
        links.news.sort_unstable_by_key(|new| new.0);
        links
    }
}

impl Links {
    fn add(&mut self, slot: usize, source: Option<Source>) {
        self.sources[slot / IN_A_ROW % LANES].extend(source.map(|source| (slot, source)));
    }
}
