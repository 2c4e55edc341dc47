//! The symbolic model: cells and their steps, worked out as they are reached and then kept.

mod origin;
mod partition;

use std::sync::Arc;

use hashbrown::HashMap;
use ode_enclosure::{Interval, LANES};
use rayon::prelude::*;
use smallvec::SmallVec;

pub use origin::Origin;
pub use partition::{CellId, Cut};
use partition::{Cover, Halving, Limit, Partition, Spans};

use crate::observe::Probe;
use crate::{
    Band, Fate, Grid, Horizon, Image, Job, Landing, Memory, Observer, Plant, Schedule, Span, Step,
    Stepper, Trace,
};

const NONE: u32 = u32::MAX;

/// How long the steps of an [`Abstraction`] are.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum StepLength {
    /// So many pieces of the schedule.
    Pieces(u32),
    /// For each cell, as long as its enclosure stays tight. Smaller cells get longer steps.
    Adaptive,
}

/// Where a step starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Site {
    /// The cell.
    pub cell: CellId,
    /// The memory of the control.
    pub memory: Memory,
    /// Whether only the states of the origin are meant.
    pub at_origin: bool,
}

impl Site {
    /// All of a cell.
    #[inline]
    pub fn new(cell: CellId, memory: Memory) -> Self {
        Self {
            cell,
            memory,
            at_origin: false,
        }
    }
}

/// A trace that an [`Abstraction`] has stored. Most steps share a few.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TraceId(u32);

/// A stored step.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Transition {
    /// What is observed.
    pub trace: TraceId,
    /// What happens after that.
    pub fate: Fate,
}

/// The finite model of a plant under a schedule, for every way of cutting its state box into
/// cells. Steps are stored by where they land, so they stay valid when other cells are split.
#[derive(Debug)]
pub struct Abstraction {
    plant: Arc<Plant>,
    observer: Arc<Observer>,
    schedule: Schedule,
    origin: Origin,
    length: StepLength,
    is_timed: bool,
    extent: Vec<f64>,
    partition: Partition,
    /// For each cell, its latest entry of `sites`.
    latest: Vec<u32>,
    sites: Vec<Expanded>,
    transitions: Vec<Transition>,
    traces: Vec<Arc<Trace>>,
    trace_ids: HashMap<Arc<Trace>, TraceId>,
    heap: usize,
    work: u64,
}

#[derive(Debug)]
struct Expanded {
    memory: Memory,
    at_origin: bool,
    /// Its transitions end here, and start where those of the entry before end.
    end: u32,
    /// The entry before for the same cell.
    earlier: u32,
}

impl Abstraction {
    /// An abstraction with no step worked out yet. `extent` has, for each state variable, a
    /// length that runs typically cover; cells are halved towards those proportions.
    pub fn new(
        plant: Arc<Plant>,
        observer: Arc<Observer>,
        schedule: Schedule,
        origin: Origin,
        length: StepLength,
        extent: &[f64],
    ) -> Self {
        let memories = plant.grid().axes().iter().skip(extent.len());
        let memories = memories.filter_map(|axis| Some(axis.memory()?.extent));
        let extent: Vec<_> = extent.iter().copied().chain(memories).collect();
        Self {
            partition: Partition::new(plant.grid(), &extent),
            origin: origin.on_all_axes(plant.grid()),
            plant,
            observer,
            schedule,
            length,
            is_timed: false,
            extent,
            latest: Vec::new(),
            sites: Vec::new(),
            transitions: Vec::new(),
            traces: Vec::new(),
            trace_ids: HashMap::new(),
            heap: 0,
            work: 0,
        }
    }

    /// The same, with [durations](Trace::durations) in the traces of all steps that are worked
    /// out from now on. Few steps then share a trace.
    #[must_use]
    #[doc(hidden)]
    pub fn timed(self) -> Self {
        Self {
            is_timed: true,
            ..self
        }
    }

    /// The grid whose cells are halved.
    pub fn grid(&self) -> &Grid {
        self.plant.grid()
    }

    /// The observer that traces refer to.
    pub fn observer(&self) -> &Arc<Observer> {
        &self.observer
    }

    /// The depths of the grid's own cells and of the smallest possible ones.
    pub fn depths(&self) -> std::ops::RangeInclusive<u16> {
        self.partition.base()..=self.partition.max_depth()
    }

    /// The first depth at which the extent spans at least `cells` cells on every axis.
    pub fn depth_for(&self, cells: f64) -> u16 {
        let is_fine = |&depth: &u16| {
            let sides = self.grid().bounds(&self.partition.spans_at(depth));
            sides
                .iter()
                .zip(&self.extent)
                .all(|(side, extent)| side.width() * cells <= *extent)
        };
        self.depths()
            .find(is_fine)
            .unwrap_or(self.partition.max_depth())
    }

    /// How often the state box was halved to give a cell.
    pub fn depth(&self, cell: CellId) -> u16 {
        self.partition.depth(cell)
    }

    /// A box around the states of a cell.
    pub fn bounds(&self, cell: CellId) -> Vec<Interval> {
        self.grid()
            .bounds(&self.partition.spans(cell)[..self.plant.dimension()])
    }

    /// The bands at an instant when the state is in a cell.
    pub fn bands(&self, cell: CellId) -> impl AsRef<[Band]> + use<> {
        Probe::new(&self.observer).bands(&self.bounds(cell), None)
    }

    /// One more than the largest [`CellId::index`].
    pub fn cell_capacity(&self) -> usize {
        self.partition.len()
    }

    /// The memory that it takes.
    pub fn bytes(&self) -> usize {
        self.heap
            + self.partition.bytes()
            + self.latest.len() * 4
            + self.sites.len() * size_of::<Expanded>()
            + self.transitions.len() * size_of::<Transition>()
    }

    /// The work spent on steps so far, in about nanoseconds. It is counted, so it is the same on
    /// every run.
    pub fn work(&self) -> u64 {
        self.work
    }

    /// How many sites have their steps worked out.
    pub fn expanded(&self) -> usize {
        self.sites.len()
    }

    /// The sites that runs start in; `None` if they may be more than `limit`, or at a `stop`.
    pub fn roots(&mut self, cut: &Cut, limit: usize, stop: &dyn Fn() -> bool) -> Option<Vec<Site>> {
        let mut cover = Cover::default();
        for (within, _) in wrapped(self.grid(), self.origin.spans()) {
            // The search would never ask about a sliver beyond a seam, since it need not halve it.
            if !self.origin.admits(&self.grid().bounds(&within)) {
                continue;
            }
            let admits = |(): &(), half: &Halving<'_>| {
                let common: Spans = half
                    .spans
                    .iter()
                    .zip(&within)
                    .map(|(a, b)| a.meet(*b))
                    .collect();
                self.origin
                    .admits(&self.grid().bounds(&common))
                    .then_some(())
            };
            self.partition.search(
                cut,
                &within,
                &(),
                admits,
                Limit {
                    entries: limit,
                    stop,
                },
                &mut cover,
            );
        }
        cover.end_list();
        let mut cells = Vec::new();
        (!cover.is_cut_short())
            .then(|| self.partition.store(&cover, &mut cells, &mut Vec::new()))?;
        let memory = self.origin.memory;
        let site = |cell| Site {
            cell,
            memory,
            at_origin: !self.origin.covers(self.grid(), &self.partition.spans(cell)),
        };
        Some(cells.into_par_iter().with_min_len(1024).map(site).collect())
    }

    /// Works out the steps of those sites that have none yet, in parallel. Returns false, and
    /// stores nothing, if `stop` said so.
    pub fn expand(&mut self, sites: &[Site], stop: &(dyn Fn() -> bool + Sync)) -> bool {
        let mut new: Vec<_> = sites
            .iter()
            .copied()
            .filter(|&site| self.entry(site).is_none())
            .collect();
        let mut seen = hashbrown::HashSet::with_capacity(new.len());
        new.retain(|&site| seen.insert(site));
        let stepper = || Stepper::<LANES>::new(&self.plant, &self.schedule, &self.observer);
        let run = |stepper: &mut Stepper<'_, LANES>, (order, sites): (usize, &[Site])| {
            if stop() {
                return None;
            }
            let jobs: Vec<_> = sites.iter().map(|&site| self.job(site)).collect();
            let before = stepper.work();
            let look_up = |(job, step): (usize, Step)| {
                let known = self.trace_ids.get(&step.trace).copied();
                (job, known.ok_or(step.trace), step.fate)
            };
            let steps: Vec<_> = stepper.run(&jobs, stop).into_iter().map(look_up).collect();
            Some((order, steps, stepper.work() - before))
        };
        // Batches differ widely in cost, so each thread takes the next one when it is free.
        let queue = new.chunks(LANES).enumerate().par_bridge();
        let batches: Option<Vec<_>> = queue.map_init(stepper, run).collect();
        let Some(mut batches) = batches.filter(|_| !stop()) else {
            return false;
        };
        batches.sort_unstable_by_key(|&(order, ..)| order);
        self.latest.resize(self.partition.len(), NONE);
        for (sites, (_, steps, work)) in new.chunks(LANES).zip(batches) {
            self.work += work;
            let mut steps = steps.into_iter().peekable();
            for (index, site) in sites.iter().enumerate() {
                while let Some((_, trace, fate)) = steps.next_if(|(job, ..)| *job == index) {
                    self.heap += if let Fate::Lands(landing) = &fate {
                        landing.image.bytes()
                    } else {
                        64
                    };
                    let trace = trace.unwrap_or_else(|new| self.intern(new));
                    self.transitions.push(Transition { trace, fate });
                }
                let earlier =
                    std::mem::replace(&mut self.latest[site.cell.index()], self.sites.len() as u32);
                let end = self.transitions.len() as u32;
                self.sites.push(Expanded {
                    memory: site.memory,
                    at_origin: site.at_origin,
                    end,
                    earlier,
                });
            }
        }
        true
    }

    /// The indices of the transitions of a site; none unless it was [expanded](Self::expand).
    pub fn transitions_of(&self, site: Site) -> std::ops::Range<u32> {
        let end = |entry: usize| self.sites[entry].end;
        self.entry(site).map_or(0..0, |entry| {
            entry.checked_sub(1).map_or(0, end)..end(entry)
        })
    }

    /// One transition.
    pub fn transition(&self, index: u32) -> &Transition {
        &self.transitions[index as usize]
    }

    /// One trace.
    pub fn trace(&self, id: TraceId) -> &Trace {
        &self.traces[id.0 as usize]
    }

    /// The cells that each of some transitions lands in, found in parallel: one list after the
    /// other, and where each ends. `None` if they are more than about `limit` in all, or
    /// at a `stop`.
    pub fn successors(
        &mut self,
        cut: &Cut,
        transitions: &[u32],
        limit: usize,
        stop: &(dyn Fn() -> bool + Sync),
    ) -> Option<(Vec<CellId>, Vec<usize>)> {
        use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
        let found = AtomicUsize::new(0);
        let cover = |transitions: &[u32]| {
            let mut cover = Cover::default();
            let allowed = Limit {
                entries: limit.saturating_sub(found.load(Relaxed)),
                stop,
            };
            for &index in transitions {
                if let Fate::Lands(landing) = &self.transition(index).fate {
                    self.cover(cut, &landing.image, allowed, &mut cover);
                }
                cover.end_list();
            }
            let fits = found.fetch_add(cover.len(), Relaxed) + cover.len() <= limit;
            (fits && !cover.is_cut_short()).then_some(cover)
        };
        let covers: Vec<_> = transitions
            .par_chunks(16)
            .with_max_len(2)
            .map(cover)
            .collect::<Option<_>>()?;
        let (mut cells, mut ends) = (
            Vec::with_capacity(found.into_inner()),
            Vec::with_capacity(transitions.len()),
        );
        for cover in &covers {
            self.partition.store(cover, &mut cells, &mut ends);
        }
        Some((cells, ends))
    }

    /// Calls `consume` with boxes that hold all runs during the steps from some sites, a few at
    /// a time and one after the other. Returns false if `stop` cut that short.
    pub fn tubes(
        &self,
        sites: &[Site],
        stop: &(dyn Fn() -> bool + Sync),
        consume: &(dyn Fn(&[Interval]) + Sync),
    ) -> bool {
        let stepper =
            || Stepper::<LANES>::new(&self.plant, &self.schedule, &self.observer).logging();
        sites
            .par_chunks(LANES)
            .for_each_init(stepper, |stepper, sites| {
                if !stop() {
                    let jobs: Vec<_> = sites.iter().map(|&site| self.job(site)).collect();
                    let logs = stepper
                        .run(&jobs, stop)
                        .into_iter()
                        .filter_map(|step| step.1.log);
                    consume(&logs.flat_map(|log| log.boxes).collect::<Vec<_>>());
                }
            });
        !stop()
    }

    /// States along the flow, in the middle of the runs of one step from a site: one that may land
    /// in `next`, or without that one that does not land, if there is such a step. For drawing only.
    #[doc(hidden)]
    pub fn path(&self, site: Site, next: Option<CellId>, stop: &dyn Fn() -> bool) -> Vec<Vec<f64>> {
        let mut stepper = Stepper::<1>::new(&self.plant, &self.schedule, &self.observer).logging();
        let next = next.map(|cell| self.partition.spans(cell));
        let fits = |step: &Step| match (&step.fate, &next) {
            (Fate::Lands(Landing { image, .. }), Some(cell)) => {
                let parts = wrapped(self.grid(), image.spans());
                parts.iter().any(|(within, unwrapped)| {
                    let sides = cell.iter().zip(within).zip(unwrapped);
                    let moved = sides.map(|((side, from), to)| side.shifted(to.start - from.start));
                    image.meets(&moved.collect::<Spans>())
                })
            }
            (fate, next) => next.is_none() && !matches!(fate, Fate::Lands(_)),
        };
        let steps = stepper.run(&[self.job(site)], stop).into_iter();
        let log = steps
            .min_by_key(|(_, step)| !fits(step))
            .and_then(|(_, step)| step.log);
        let boxes = log
            .iter()
            .flat_map(|log| log.boxes.chunks_exact(self.plant.dimension()));
        boxes
            .map(|sides| sides.iter().map(|side| side.mid()).collect())
            .collect()
    }

    fn cover(&self, cut: &Cut, image: &Image, limit: Limit<'_>, cover: &mut Cover) {
        let test = image.slab_test();
        let narrow =
            |margins: &_, half: &Halving<'_>| test.cut(margins, half.axis, half.upper, half.ticks);
        for (within, unwrapped) in wrapped(self.grid(), image.spans()) {
            if let Some(margins) = test.margins(&unwrapped) {
                self.partition
                    .search(cut, &within, &margins, narrow, limit, cover);
            }
        }
    }

    fn entry(&self, site: Site) -> Option<usize> {
        let mut entry = *self.latest.get(site.cell.index())?;
        while let Some(expanded) = self.sites.get(entry as usize) {
            if (expanded.memory, expanded.at_origin) == (site.memory, site.at_origin) {
                return Some(entry as usize);
            }
            entry = expanded.earlier;
        }
        None
    }

    fn job(&self, site: Site) -> Job {
        let spans = self.partition.spans(site.cell);
        let mut job = Job::cell(self.grid(), &spans, site.memory, Horizon::pieces(1));
        job.horizon = match self.length {
            StepLength::Pieces(pieces) => Horizon::pieces(pieces),
            StepLength::Adaptive => {
                let axes = self
                    .grid()
                    .axes()
                    .iter()
                    .zip(job.scale.iter().zip(&self.extent));
                let varying = axes.filter(|(axis, _)| !axis.is_mode());
                let cells: SmallVec<[f64; 4]> =
                    varying.map(|(_, (side, extent))| extent / side).collect();
                Horizon::adaptive(&cells)
            }
        };
        if self.is_timed {
            job.horizon = job.horizon.timed();
        }
        if site.at_origin {
            self.origin.restrict(self.grid(), &mut job);
        }
        job
    }

    fn intern(&mut self, trace: Trace) -> TraceId {
        if let Some(&id) = self.trace_ids.get(&trace) {
            return id;
        }
        let (id, trace) = (TraceId(self.traces.len() as u32), Arc::new(trace));
        self.heap += trace.bytes() + 112;
        self.traces.push(Arc::clone(&trace));
        self.trace_ids.insert(trace, id);
        id
    }
}

/// The parts of a box of ticks that lie in each copy of the state box: moved into it, and as they
/// are.
fn wrapped(grid: &Grid, spans: &[Span]) -> SmallVec<[(Spans, Spans); 1]> {
    let mut parts = SmallVec::from_buf([(Spans::from_slice(spans), Spans::from_slice(spans))]);
    for (i, axis) in grid
        .axes()
        .iter()
        .enumerate()
        .filter(|(_, axis)| axis.wraps())
    {
        let copy = |(mut moved, mut part): (Spans, Spans), turn: i64| {
            let shift = turn * axis.span().end;
            part[i] = spans[i].meet(axis.span().shifted(shift));
            moved[i] = part[i].shifted(-shift);
            (moved, part)
        };
        parts = parts
            .iter()
            .flat_map(|part| axis.turns(spans[i]).map(|turn| copy(part.clone(), turn)))
            .collect();
    }
    parts.retain(|(part, _)| part.iter().all(|span| !span.is_empty()));
    parts
}
