//! The fixed points. They narrow a region by turns to where Player can stay, and to where Player
//! can force an accepting move that stays, until those accepting moves lead back into what is left.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rayon::prelude::*;
use work_budget::{Budget, Stop};

use super::graph::{PAGE, PagedGraph, bits, ends};
use super::peers::{Letter, letters_of};
use super::rules::{ACCEPTING, KEEPING, Rules};

/// The budget is asked once in so many blocks.
const BATCH: usize = 8192;
/// Waking the other threads takes about as long as this much work.
const LEAST_SHARED: usize = 30_000;

/// Some vertices of one *block*: its index, which is `mode * slots + slot`, and its cells.
pub(super) type Vertices = (usize, u64);

/// The vertices that Player is not known to lose, in the pages that this process owns or reads.
/// All processes make the same calls, and each fails if one process's budget is spent.
pub struct Won<'g> {
    pub(super) graph: &'g PagedGraph,
    pub(super) rules: &'g Rules,
    predecessors: Vec<Vec<usize>>,
    /// The cells of each block.
    pub(super) inside: Vec<u64>,
    /// The vertices that force an accepting move in no round, in one round, and so on.
    pub(super) rounds: Vec<Vec<Vertices>>,
    /// For each block, the cells to look at again.
    marks: Vec<AtomicU64>,
    /// This process's work, and its vertices after the first pass towards accepting moves.
    work: u64,
    first_reach: Option<u64>,
    /// Over all processes: those two, and the vertices in each mode.
    totals: Vec<u64>,
}

/// From a round and all that changed in it, the own vertices that change in the next.
type Advance<'a, W> = dyn FnMut(&mut W, u32, Vec<Vertices>) -> Result<Vec<Vertices>, Stop> + 'a;

impl<'g> Won<'g> {
    /// About the bytes that a game with so many modes takes while it is solved.
    pub fn bytes(graph: &PagedGraph, modes: usize) -> usize {
        graph.slots().saturating_mul(modes).saturating_mul(200)
    }

    /// The vertices from which Player can go on for ever, or finish.
    ///
    /// # Errors
    /// If the budget is spent.
    pub fn safe(graph: &'g PagedGraph, rules: &'g Rules, budget: &Budget) -> Result<Self, Stop> {
        let mut explored: Vec<_> = graph.pages.iter().map(|page| page.explored).collect();
        let mut words = vec![Vec::new(); graph.peers().count()];
        for page in graph.pages.iter().filter(|page| page.explored != 0) {
            bits(page.readers)
                .for_each(|to| words[to as usize].extend([page.number, page.explored]));
        }
        for words in graph.peers().exchange(words)? {
            for &[page, cells] in words.as_chunks().0 {
                explored[graph.slot(page)] = cells;
            }
        }
        let inside = explored.repeat(rules.modes());
        let mut won = Self {
            graph,
            rules,
            predecessors: rules.predecessors(),
            marks: inside.iter().map(|_| AtomicU64::new(0)).collect(),
            inside,
            rounds: Vec::new(),
            work: 0,
            first_reach: None,
            totals: Vec::new(),
        };
        let lost = won.stuck(&won.own(), budget)?;
        won.remove(lost, budget)?;
        won.add_up()?;
        Ok(won)
    }

    /// Narrows the safe vertices to those from which Player wins.
    ///
    /// # Errors
    /// If the budget is spent.
    pub fn make_live(&mut self, budget: &Budget) -> Result<(), Stop> {
        let peers = self.graph.peers();
        loop {
            let reached = self.reach(budget)?;
            let lost = (self.inside.iter().zip(&reached)).map(|(old, new)| old & !new);
            let lost: Vec<_> = lost.enumerate().filter(|lost| lost.1 != 0).collect();
            self.inside = reached;
            self.first_reach = self.first_reach.or_else(|| Some(self.counts().sum()));
            if !peers.any(!lost.is_empty())? {
                return self.add_up();
            }
            // All but the accepting moves lead to vertices of earlier rounds.
            let mut seeds = self.rounds.first().cloned().unwrap_or_default();
            seeds.retain(|seed| self.graph.pages[seed.0 % self.graph.slots()].explored != 0);
            if !peers.any(self.sweep(&seeds, None, ACCEPTING, budget)? != seeds)? {
                return self.add_up();
            }
            let due = self.sources(&lost, None);
            let lost = self.stuck(&due, budget)?;
            self.remove(lost, budget)?;
        }
    }

    /// Takes own vertices out, as if Player had no move there, and all that are then unsafe.
    ///
    /// # Errors
    /// If the budget is spent.
    pub fn forbid(&mut self, vertices: &[(usize, u64)], budget: &Budget) -> Result<(), Stop> {
        let slots = self.graph.slots();
        let block = |&(mode, cell): &(usize, u64)| {
            (
                mode * slots + self.graph.slot(cell / PAGE),
                1 << (cell % PAGE),
            )
        };
        self.remove(vertices.iter().map(block).collect(), budget)?;
        self.add_up()
    }

    /// Its cells of one page in one mode.
    #[inline]
    pub fn cells(&self, mode: usize, page: u64) -> u64 {
        self.inside[mode * self.graph.slots() + self.graph.slot(page)]
    }

    /// The number of its vertices in some modes, on all processes.
    pub fn count(&self, modes: std::ops::Range<usize>) -> usize {
        self.totals[2..][modes].iter().sum::<u64>() as usize
    }

    /// From how many vertices Player can force one accepting move that stays safe.
    pub fn reaching(&self) -> usize {
        self.totals[1] as usize
    }

    /// The work that all processes have done, in about nanoseconds.
    pub fn work(&self) -> u64 {
        self.totals[0]
    }

    /// Takes some own vertices out, and then all that have no move left.
    fn remove(&mut self, lost: Vec<Vertices>, budget: &Budget) -> Result<(), Stop> {
        self.fixed_point(lost, &mut |won, _, lost| {
            (lost.iter()).for_each(|&(block, cells)| won.inside[block] &= !cells);
            let due = won.sources(&lost, None);
            won.stuck(&due, budget)
        })
    }

    fn reach(&mut self, budget: &Budget) -> Result<Vec<u64>, Stop> {
        let mut reached = vec![0; self.inside.len()];
        self.rounds.clear();
        let seeds = self.sweep(&self.own(), None, ACCEPTING, budget)?;
        self.fixed_point(seeds, &mut |won, round, mut found| {
            (found.iter()).for_each(|&(block, cells)| reached[block] |= cells);
            let due = won.sources(&found, Some(&reached));
            found.shrink_to_fit();
            won.rounds.resize(round as usize, Vec::new());
            won.rounds.push(found);
            won.sweep(&due, Some(&reached), !ACCEPTING, budget)
        })?;
        Ok(reached)
    }

    /// Goes on from the own vertices that change in round 0, until none changes on any process.
    fn fixed_point(
        &mut self,
        mut own: Vec<Vertices>,
        advance: &mut Advance<Self>,
    ) -> Result<(), Stop> {
        let (graph, slots) = (self.graph, self.graph.slots());
        graph.peers().iterate(&mut |round, letters| {
            if round > 0 {
                let mut changed = std::mem::take(&mut own);
                for &[mode, page, cells] in letters.iter().flat_map(|from| from.1.as_chunks().0) {
                    changed.push((mode as usize * slots + graph.slot(page), cells));
                }
                own = advance(self, round - 1, changed)?;
            }
            own.retain(|own| own.1 != 0);
            Ok(self.announce(&own))
        })
    }

    /// Tells the readers of some vertices that they have changed. An empty letter to this process
    /// gives it a turn in the next round too.
    fn announce(&self, changed: &[Vertices]) -> Vec<Letter> {
        let (peers, slots) = (self.graph.peers(), self.graph.slots());
        let mut words = vec![Vec::new(); peers.count()];
        for &(block, cells) in if words.len() > 1 { changed } else { &[] } {
            let page = &self.graph.pages[block % slots];
            for reader in bits(page.readers) {
                words[reader as usize].extend([(block / slots) as u64, page.number, cells]);
            }
        }
        let mut letters = letters_of(words);
        letters.extend((!changed.is_empty()).then(|| (peers.index(), Vec::new())));
        letters
    }

    /// Those of some vertices that have no move which stays in the region.
    fn stuck(&mut self, due: &[Vertices], budget: &Budget) -> Result<Vec<Vertices>, Stop> {
        let mut kept = self.sweep(due, None, u8::MAX, budget)?;
        (kept.iter_mut().zip(due)).for_each(|(kept, due)| kept.1 ^= due.1);
        Ok(kept)
    }

    /// Of each of some blocks' vertices, those with a move that goes one of the `allowed` ways, and
    /// finishes or lands only in `target`. By default that is the region itself.
    fn sweep(
        &mut self,
        due: &[Vertices],
        target: Option<&[u64]>,
        allowed: u8,
        budget: &Budget,
    ) -> Result<Vec<Vertices>, Stop> {
        let (graph, rules, slots) = (self.graph, self.rules, self.graph.slots());
        let target = target.unwrap_or(&self.inside);
        let movable = |&(block, cells): &Vertices| {
            let (mode, page) = (block / slots, &graph.pages[block % slots]);
            let (mut open, ways) = (cells, rules.ways(mode));
            for alike in page.pieces.chunk_by(|a, b| a.shape == b.shape) {
                let covered = |next: usize, cells| {
                    graph.covered(
                        &target[next * slots..][..slots],
                        page.number,
                        cells,
                        alike[0].shape,
                    )
                };
                // Most moves keep to their mode, and one look serves all of those.
                let mut keeping = 0;
                for piece in alike {
                    let ways = ways(piece.label) & allowed;
                    keeping |= piece.cells & u64::from(ways & KEEPING != 0).wrapping_neg();
                    if ways & !KEEPING == 0 || piece.cells & open == 0 {
                        continue;
                    }
                    for choice in rules.choices(mode, piece.label) {
                        open &= !match choice.way(mode) & allowed & !KEEPING {
                            0 => 0,
                            _ if choice.finishes => piece.cells,
                            _ => covered(choice.next as usize, piece.cells & open),
                        };
                    }
                }
                if keeping & open != 0 {
                    open &= !covered(mode, keeping & open);
                }
                if open == 0 {
                    break;
                }
            }
            (block, cells & !open)
        };
        let mut found = Vec::with_capacity(due.len());
        for due in due.chunks(BATCH) {
            budget.check()?;
            let cost = |due: &Vertices| 50 + 4 * graph.pages[due.0 % slots].pieces.len();
            let work: usize = due.iter().map(cost).sum();
            if work < LEAST_SHARED {
                found.extend(due.iter().map(movable));
            } else {
                found.par_extend(due.par_iter().map(movable));
            }
            self.work += work as u64;
        }
        Ok(found)
    }

    /// The vertices of the region, less the `settled`, with a move that may land in `changed`.
    fn sources(&mut self, changed: &[Vertices], settled: Option<&[u64]>) -> Vec<Vertices> {
        let (pages, slots) = (&self.graph.pages, self.graph.slots());
        // The blocks that these are the first to mark.
        let mark = |changed: &[Vertices]| {
            let mut blocks = Vec::new();
            for &(block, cells) in changed {
                let (sources, ends) = (&pages[block % slots].sources, ends(cells));
                for &mode in &self.predecessors[block / slots] {
                    for source in sources {
                        let block = mode * slots + source.slot as usize;
                        let open = self.inside[block] & !settled.map_or(0, |set| set[block]);
                        let (marks, cells) = (&self.marks[block], source.reaching(ends) & open);
                        if cells & !marks.load(Relaxed) != 0 && marks.fetch_or(cells, Relaxed) == 0
                        {
                            blocks.push(block);
                        }
                    }
                }
            }
            blocks
        };
        let cost = |&(block, _): &Vertices| {
            5 * pages[block % slots].sources.len() * self.predecessors[block / slots].len()
        };
        let work: usize = changed.iter().map(cost).sum();
        let mut blocks = if work < LEAST_SHARED {
            mark(changed)
        } else {
            // Threads that mark far apart share no cache lines.
            let length = changed.len().div_ceil(4 * rayon::current_num_threads());
            Vec::from_par_iter(changed.par_chunks(length).map(mark)).concat()
        };
        self.work += work as u64;
        blocks.sort_unstable();
        let take = |block: usize| (block, std::mem::take(self.marks[block].get_mut()));
        blocks.into_iter().map(take).collect()
    }

    /// The vertices of the region in this process's own pages.
    fn own(&self) -> Vec<Vertices> {
        let blocks = self.inside.iter().zip(self.graph.pages.iter().cycle());
        let blocks = blocks.map(|(cells, page)| cells & page.explored);
        blocks.enumerate().filter(|block| block.1 != 0).collect()
    }

    /// How many of those there are in each mode.
    fn counts(&self) -> impl Iterator<Item = u64> {
        self.inside.chunks(self.graph.slots()).map(|mode| {
            let blocks = mode.iter().zip(&self.graph.pages);
            (blocks.map(|(cells, page)| u64::from((cells & page.explored).count_ones()))).sum()
        })
    }

    fn add_up(&mut self) -> Result<(), Stop> {
        let own = [self.work, self.first_reach.unwrap_or(0)].into_iter();
        self.totals = (self.graph.peers()).sum(own.chain(self.counts()).collect())?;
        Ok(())
    }
}
