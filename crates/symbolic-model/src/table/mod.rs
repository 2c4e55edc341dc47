//! The step from every cell of a grid under every input, for synthesis.
//!
//! A step is stored as two numbers. One names its [`Words`], and the other the cells that it lands
//! in, as runs relative to its own cell. Most steps share both with many others.
//!
//! The table is filled a page of cells at a time. Where the dynamics are linear in some variables,
//! [`shifted`] gets all cells that differ only in those from one flow. Elsewhere [`stepped`]
//! encloses each cell's own.

mod layout;
mod linear;
mod pages;
mod passage;
mod shifted;
mod stepped;
mod store;

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use ode_enclosure::Interval;
use rayon::prelude::*;

pub(crate) use self::layout::Layout;
use self::layout::{PerAxis, Run};
use self::linear::Linear;
use self::pages::Pages;
use self::shifted::Shifter;
use self::stepped::{CellStepper, HoldInput};
use self::store::{Entry, Store};
use crate::controller::input_combinations;
use crate::{Grid, ModelError, Observer, Origin, Plant, Schedule, Span, System, View, Words};

/// The cells of a page whose steps are enclosed one by one.
const STEPPED_PAGE: usize = 32;
/// The most cells of a page whose steps are shifted, unless a row has more.
const SHIFTED_PAGE: usize = 8192;

/// Which cells are looked at.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scope {
    /// Those that runs from the initial set can reach, and others that cost little more.
    #[default]
    Reachable,
    /// All cells of the grid.
    Everywhere,
}

/// What a [`StepTable`] is made for.
#[derive(Debug)]
pub struct TablePlan {
    layout: Layout,
    plant: Plant,
    schedule: Schedule,
    observer: Observer,
    view: View,
    origin: Origin,
    /// The values of all inputs, for each way to choose them.
    inputs: Vec<Vec<Interval>>,
    hold: u32,
    linear: Option<Linear>,
}

/// A finite game arena: for each cell and input, what is observed and where runs land.
#[derive(Debug)]
pub struct StepTable {
    pub(crate) layout: Layout,
    pub(crate) hold: u32,
    inputs: usize,
    entries: Vec<Entry>,
    words: Vec<Arc<Words>>,
    shapes: Vec<Arc<[Run]>>,
    initial: Vec<u32>,
    explored: usize,
    store_bytes: usize,
    failure: Option<Vec<Interval>>,
}

impl TablePlan {
    /// Steps that hold each input for `hold` control periods, and observe `regions` as
    /// propositions 0, 1, and so on.
    ///
    /// # Errors
    /// If the system has no inputs, or if the regions, cells or inputs are too many.
    pub fn new(
        system: &System,
        grid: Grid,
        regions: &[usize],
        hold: u32,
    ) -> Result<Self, ModelError> {
        let hold = hold.max(1);
        let value = |choice: Vec<_>| choice.into_iter().map(|x| system.value(x)).collect();
        let inputs: Vec<Vec<_>> = input_combinations(system)?.into_iter().map(value).collect();
        let policy = HoldInput::new(inputs.clone(), hold)?;
        let plant = Plant::new(system, grid.clone(), Some(Arc::new(policy)))?;
        let observer = Observer::new(system, regions);
        let view = observer
            .view(regions)
            .ok_or_else(|| ModelError::new("a formula may name at most 64 regions"))?;
        let linear = Linear::find(system, &plant, &inputs, hold);
        let mut order: Vec<_> = (0..grid.axes().len()).collect();
        order.sort_by_key(|axis| {
            !linear
                .as_ref()
                .is_some_and(|linear| linear.axes.contains(axis))
        });
        Ok(Self {
            origin: Origin::initial(system, &grid),
            layout: Layout::new(grid, order)
                .ok_or_else(|| ModelError::new("the grid has 2^31 cells or more; raise `eta`"))?,
            schedule: Schedule::free(system),
            plant,
            observer,
            view,
            inputs,
            hold,
            linear,
        })
    }

    /// Works out the steps, in parallel. `stop` is told now and then how many cells are done and
    /// how many bytes the table takes; `None` if it returned true.
    pub fn fill(
        self,
        scope: Scope,
        stop: &(dyn Fn(usize, usize) -> bool + Sync),
    ) -> Option<StepTable> {
        let (cells, inputs) = (self.layout.cells, self.inputs.len());
        let _span =
            tracing::info_span!("step table", cells, inputs, shifted = self.linear.is_some())
                .entered();
        let entry_bytes = cells
            .saturating_mul(inputs)
            .saturating_mul(size_of::<Entry>());
        if stop(0, entry_bytes) {
            return None;
        }
        let (mut entries, store) = (vec![store::UNEXPLORED; cells * inputs], Store::default());
        let (initial, mut pages) = (self.initial_cells(), Pages::new(cells, self.page_length()));
        match scope {
            Scope::Reachable => initial.iter().for_each(|&cell| pages.want(cell..cell + 1)),
            Scope::Everywhere => pages.want(0..cells as u32),
        }

        let (explored, stopped) = (AtomicUsize::new(0), AtomicBool::new(false));
        let stop = || {
            stopped.fetch_or(
                stop(explored.load(Relaxed), entry_bytes + store.bytes()),
                Relaxed,
            );
            stopped.load(Relaxed)
        };
        let worker = |_| {
            (
                self.linear
                    .as_ref()
                    .map(|linear| Shifter::new(&self, linear, &store)),
                None,
            )
        };
        let mut workers: Vec<_> = (0..rayon::current_num_threads()).map(worker).collect();
        while let Some(wave) = pages.next_wave() {
            let queue = Mutex::new(pages::split(&mut entries, inputs, &wave));
            let next = || queue.lock().ok()?.next();
            workers.par_iter_mut().for_each(|(shifter, stepper)| {
                while let Some((first, entries)) = next().filter(|_| !stop()) {
                    if shifter
                        .as_mut()
                        .and_then(|shifter| shifter.fill(first, entries))
                        .is_none()
                    {
                        let stepper =
                            stepper.get_or_insert_with(|| CellStepper::new(&self, &store));
                        stepper.fill(first, entries, &stop);
                    }
                    explored.fetch_add(entries.len() / inputs, Relaxed);
                }
            });
            drop(queue);
            if stop() {
                return None;
            }
            let shapes = store.shapes.lock();
            for cell in wave.into_iter().flatten() {
                if cell >= cells || pages.wants_all() {
                    break;
                }
                for entry in &entries[cell * inputs..][..inputs] {
                    runs(&shapes.items[entry[1] as usize], cell as u32)
                        .for_each(|run| pages.want(run));
                }
            }
        }
        drop(workers);
        Some(StepTable {
            failure: store
                .failure()
                .map(|cell| self.layout.bounds(cell..cell + 1)),
            layout: self.layout,
            hold: self.hold,
            inputs,
            entries,
            words: store.words.take(),
            shapes: store.shapes.take(),
            initial,
            explored: explored.into_inner(),
            store_bytes: store.bytes(),
        })
    }

    /// Shifted pages are whole rows, and where they can be, all cells that share their flows.
    fn page_length(&self) -> usize {
        let row = self.layout.row_length();
        match &self.linear {
            Some(linear) if linear.group <= SHIFTED_PAGE => linear.group,
            Some(_) => (SHIFTED_PAGE / row).max(1) * row,
            None => STEPPED_PAGE,
        }
    }

    fn initial_cells(&self) -> Vec<u32> {
        let (layout, origin, mut cells) = (&self.layout, &self.origin, Vec::new());
        let meets = |&cell: &usize| {
            // An initial range on a wrapped axis may reach the cell by way of the seam.
            let sides = layout
                .grid
                .axes()
                .iter()
                .zip(layout.spans(cell..cell + 1))
                .zip(origin.spans());
            let common: PerAxis<Span> = sides
                .map(|((axis, own), &start)| if axis.wraps() { own } else { own.meet(start) })
                .collect();
            origin.admits(&layout.grid.bounds(&common))
        };
        layout.for_each_run(
            &layout.cover(origin.spans()),
            |_| true,
            |run| cells.extend(run.filter(meets).map(|cell| cell as u32)),
        );
        cells.sort_unstable();
        cells.dedup();
        cells
    }
}

impl StepTable {
    /// The number of cells of the grid.
    pub fn cells(&self) -> usize {
        self.layout.cells
    }

    /// The number of cells whose steps were worked out.
    pub fn explored(&self) -> usize {
        self.explored
    }

    /// The number of ways to choose the inputs.
    pub fn inputs(&self) -> usize {
        self.inputs
    }

    /// The cells that may have an initial state, in order.
    pub fn initial(&self) -> &[u32] {
        &self.initial
    }

    /// A box around a cell.
    pub fn bounds(&self, cell: u32) -> Vec<Interval> {
        self.layout.bounds(cell as usize..cell as usize + 1)
    }

    /// All the words that steps have. Their order may differ from run to run.
    pub fn words(&self) -> impl ExactSizeIterator<Item = &Words> {
        self.words.iter().map(|words| &**words)
    }

    /// For each input, the index in [`Self::words`] of the step from a cell. A cell that was not
    /// explored may show anything.
    #[inline]
    pub fn observations(&self, cell: u32) -> impl Iterator<Item = u32> {
        self.entries[cell as usize * self.inputs..][..self.inputs]
            .iter()
            .map(|entry| entry[0])
    }

    /// The index in [`Self::words`] of one step, and the cells that it can land in.
    #[inline]
    pub fn step(&self, cell: u32, input: u32) -> (u32, impl Iterator<Item = Range<u32>>) {
        let [words, shape] = self.entries[cell as usize * self.inputs + input as usize];
        (words, runs(&self.shapes[shape as usize], cell))
    }

    /// A cell from which the flow could not be enclosed for a whole step, if there is one.
    pub fn failure(&self) -> Option<&[Interval]> {
        self.failure.as_deref()
    }

    /// The memory that it takes.
    pub fn bytes(&self) -> usize {
        size_of_val(self.entries.as_slice()) + self.store_bytes
    }
}

#[inline]
fn runs(shape: &[Run], cell: u32) -> impl Iterator<Item = Range<u32>> {
    shape.iter().map(move |&(offset, length)| {
        let start = cell.wrapping_add_signed(offset);
        start..start + length
    })
}
