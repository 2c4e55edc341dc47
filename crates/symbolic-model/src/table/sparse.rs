//! A table that has only the cells that were asked for.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use buchi_game::paged::{PAGE, PagedGraph, Peers, Piece};
use ode_enclosure::Interval;
use rayon::prelude::*;
use work_budget::Stop;

use super::plan::Plan;
use super::store::{Kind, Label};
use super::tiles::Tiles;
use super::wave::{Order, Wave};
use super::worker::{Filled, Worker};
use crate::{Memory, Words};

/// About the most steps of one call of [`Table::fill`], until they are little beside the rest.
const BATCH_STEPS: usize = 1 << 23;

/// An allowance of so much work is no limit.
const UNLIMITED: u64 = 1 << 62;

/// Whether to go on, given the bytes that new steps take.
type Check<'a> = dyn Fn(usize) -> Result<(), Stop> + Sync + 'a;

/// This process's share of the steps of a [`Plan`], worked out as cells become wanted in its graph.
/// The whole is the same for any number of processes and threads, but for the numbers of labels,
/// kinds and shapes. All that is said of it, but for its graph, labels and bytes, is of the whole.
pub struct Table<'p> {
    plan: &'p Plan<'p>,
    /// The steps so far. The caller wants cells here, and links the pages that are filled.
    pub graph: PagedGraph,
    labels: Vec<Label>,
    kinds: Vec<Arc<Kind>>,
    wave: Wave,
    workers: Vec<Worker<'p>>,
    units: usize,
    explored: usize,
    work: u64,
    memories: Vec<Memory>,
}

impl<'p> Table<'p> {
    /// A table with no step yet.
    pub fn new(plan: &'p Plan<'p>, peers: Peers) -> Self {
        let workers = (0..rayon::current_num_threads()).map(|_| Worker::new(plan));
        let tiles = Tiles::new(plan, peers.count());
        let owners = Arc::new(move |page| tiles.owner(page));
        Self {
            plan,
            graph: PagedGraph::shared(plan.layout.cells as u64, peers, owners),
            labels: Vec::new(),
            kinds: Vec::new(),
            wave: Wave::default(),
            workers: workers.collect(),
            units: 0,
            explored: 0,
            work: 0,
            memories: Vec::new(),
        }
    }

    /// Wants every cell of the grid.
    pub fn want_all(&mut self) {
        let cells = self.plan.layout.cells as u64;
        for page in 0..cells.div_ceil(PAGE) {
            self.graph
                .want(page, u64::MAX >> ((page + 1) * PAGE).saturating_sub(cells));
        }
    }

    /// Works out some of the wanted steps, the longest wanted first, and returns this process's pages
    /// among them. `None` if no step is wanted on any process. It overruns the `allowance` of work
    /// by little.
    ///
    /// # Errors
    /// Those of `check`, or if another process has stopped. The table is then of no further use.
    pub fn fill(&mut self, allowance: u64, check: &Check) -> Result<Option<Vec<u64>>, Stop> {
        if self.wave.left() == 0 {
            self.wave = Wave::new(self.plan, &mut self.graph)?;
        }
        let actions = self.plan.setting.inputs.len() * self.plan.holds.len();
        let most = (BATCH_STEPS / self.plan.unit() / actions).max(self.units / 8);
        // Large batches keep all threads busy, but units that are yet to come may cost far more.
        let affordable = match allowance {
            UNLIMITED.. => usize::MAX,
            _ => (allowance / 8 / (self.work / self.units.max(1) as u64).max(1))
                .min(self.units as u64) as usize,
        };
        let count = affordable.max(self.units / 4).clamp(2, most.max(8));
        let count = count.min(self.wave.left());
        if count == 0 {
            return Ok(None);
        }
        let orders = self.wave.take(count);
        let filled = self.work_out(&orders, check)?;
        self.units += count;

        let (store, mut pages) = (&self.plan.store, Vec::new());
        self.graph.update_shapes(&store.shapes.lock().items);
        let known = self.labels.len();
        (self.labels).extend(store.labels.lock().items[known..].iter().map(|x| **x));
        let (mut work, mut explored, mut memories) = (0, 0, Vec::new());
        for (order, unit) in orders.iter().zip(filled) {
            if order.is_own {
                work += unit.work;
                memories.extend(unit.memories.iter().map(|&x| (order.unit.first(), x)));
            }
            for (page, cells, pieces) in unit.pages {
                if self.graph.owns(page) {
                    self.graph.add(page, cells, pieces);
                    explored += u64::from(cells.count_ones());
                    pages.push(page);
                }
            }
        }
        self.share([work, explored], &memories)?;
        pages.dedup();
        Ok(Some(pages))
    }

    fn work_out(&mut self, orders: &[Order], check: &Check) -> Result<Vec<Filled>, Stop> {
        let (next, bytes, stopped) = (AtomicUsize::new(0), AtomicUsize::new(0), OnceLock::new());
        let stop = || {
            let stop = check(bytes.load(Relaxed)).err();
            stop.map(|stop| stopped.get_or_init(|| stop)).is_some()
        };
        let work = |worker: &mut Worker| {
            let indices = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
            let indices = indices.take_while(|&index| index < orders.len() && !stop());
            Vec::from_iter(indices.map(|index| {
                let filled = worker.fill(&orders[index].unit, &stop);
                let pieces: usize = filled.pages.iter().map(|page| page.2.len()).sum();
                // Their links take about as much again.
                bytes.fetch_add(2 * pieces * size_of::<Piece>(), Relaxed);
                (index, filled)
            }))
        };
        let workers = self.workers.par_iter_mut().take(orders.len());
        let mut filled: Vec<_> = workers.with_max_len(1).flat_map_iter(work).collect();
        filled.sort_unstable_by_key(|unit| unit.0);
        match stopped.into_inner() {
            Some(stop) => Err(stop),
            None => Ok(filled.into_iter().map(|unit| unit.1).collect()),
        }
    }

    /// Adds up what all processes have found in a batch. Each memory comes with where it was met.
    fn share(&mut self, sums: [u64; 2], memories: &[(usize, Memory)]) -> Result<(), Stop> {
        let (store, peers) = (&self.plan.store, self.graph.peers());
        let failure = store.failure().unwrap_or(usize::MAX);
        let mut words = vec![sums[0], sums[1], failure as u64, memories.len() as u64];
        for (cell, memory) in memories {
            words.push(*cell as u64);
            words.extend(memory.to_numbers().map(u64::from));
        }
        let new = store.kinds.lock().items[self.kinds.len()..].to_vec();
        for kind in new.iter().filter(|_| peers.count() > 1) {
            words.push(kind.periods.into());
            kind.words.encode(&mut words);
        }
        let mut memories = Vec::new();
        for words in peers.share(words)? {
            let mut words = words.into_iter();
            let [work, explored, failure, count] = [(); 4].map(|()| words.next().unwrap_or(0));
            self.work += work;
            self.explored += explored as usize;
            store.note_failure(failure as usize);
            for _ in 0..count {
                let cell = words.next();
                let numbers = std::array::from_fn(|_| words.next().unwrap_or(0) as u32);
                memories.push((cell, Memory::from_numbers(numbers)));
            }
            while let Some(periods) = words.next() {
                let (periods, words) = (periods as u32, Words::decode(&mut words));
                store.kind(&Kind { periods, words });
            }
        }
        (self.kinds).extend_from_slice(&store.kinds.lock().items[self.kinds.len()..]);
        memories.sort_by_key(|memory| memory.0);
        for (_, memory) in memories {
            (self.memories).extend((!self.memories.contains(&memory)).then_some(memory));
        }
        Ok(())
    }

    /// The number of cells that have their steps.
    pub fn explored(&self) -> usize {
        self.explored
    }

    /// What it is made by.
    pub fn plan(&self) -> &'p Plan<'p> {
        self.plan
    }

    /// The labels that its pieces name.
    pub fn labels(&self) -> &[Label] {
        &self.labels
    }

    /// The kinds that the labels of any process name.
    pub fn kinds(&self) -> &[Arc<Kind>] {
        &self.kinds
    }

    /// What the system's laws were left remembering by steps that escape for that reason, in the
    /// order met.
    pub fn memories(&self) -> &[Memory] {
        &self.memories
    }

    /// A cell from which the flow could not be enclosed for a whole step, if there is one.
    pub fn failure(&self) -> Option<Vec<Interval>> {
        let cell = self.plan.store.failure()?;
        Some(self.plan.layout.bounds(cell..cell + 1))
    }

    /// The work done, in about nanoseconds.
    pub fn work(&self) -> u64 {
        self.work
    }

    /// The memory that it takes.
    pub fn bytes(&self) -> usize {
        self.graph.bytes() + self.plan.store.bytes() + 200 * self.wave.orders.len()
    }
}
