//! The grid, inputs and step lengths of one table, compiled.

use std::ops::Range;
use std::sync::Arc;

use buchi_game::paged::PAGE;
use ode_enclosure::{Exact, Interval, LANES};
use ode_system::reduce::control;
use work_budget::Budget;

use super::linear::Linear;
use super::store::Store;
use super::task::Task;
use crate::layout::{Layout, PerAxis};
use crate::{Grid, Memory, ModelError, Origin, Plant, Policy, Schedule, Span};

/// The most cells that are shifted together, unless a row has more.
const SHIFTED_UNIT: usize = 8192;

/// What a table is made of. An *action* is a hold and an input: `hold * inputs.len() + input`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Setting {
    /// The cells along each variable.
    pub counts: Vec<u64>,
    /// The control periods that a step may last, rising.
    pub holds: Vec<u32>,
    /// The values of all inputs, for each way to choose them.
    pub inputs: Vec<Vec<Interval>>,
    /// Whether noise that is wider than half a cell is left to [`Plan::confusion`]. A cell
    /// otherwise stands for all states that can be measured in it.
    pub confuses: bool,
    /// What the system's own laws may remember besides what they do at first. A controller does
    /// not see it, so each step starts from all of it. One that ends in anything else escapes.
    pub memories: Vec<Memory>,
}

/// A [`Setting`] compiled for a [`Task`].
#[derive(Debug)]
pub struct Plan<'t> {
    pub(super) task: &'t Task,
    pub(super) setting: Setting,
    pub(super) layout: Layout,
    /// For each variable, how far the states that a cell stands for lie from it.
    pub(super) blur: Vec<Interval>,
    pub(super) holds: Vec<Hold>,
    pub(super) store: Store,
}

/// How to take the steps of one length.
#[derive(Debug)]
pub(super) struct Hold {
    pub(super) linear: Option<Linear>,
    /// Where there is no shifted flow, or it fails and a step is worth more effort.
    pub(super) stepping: Option<Stepping>,
}

#[derive(Debug)]
pub(super) struct Stepping {
    pub(super) plant: Plant,
    pub(super) schedule: Schedule,
    /// The samples of the plant's control in a step, and the pieces of the schedule.
    pub(super) samples: u32,
    pub(super) pieces: u32,
}

impl<'t> Plan<'t> {
    /// Holds that would cost far more than the first are left out of the setting.
    ///
    /// # Errors
    /// If the cells are too many to number, or the system's laws cannot be compiled within the budget.
    pub fn new(task: &'t Task, mut setting: Setting, budget: &Budget) -> Result<Self, ModelError> {
        let grid = Grid::new(&task.system, &setting.counts)?;
        let first = Linear::new(task, &grid, &setting.inputs, setting.holds[0], budget);
        let mut holds = Vec::new();
        for &periods in &setting.holds {
            let linear = match &first {
                Some(first) if holds.is_empty() => Some(first.clone()),
                Some(_) => Linear::new(task, &grid, &setting.inputs, periods, budget),
                None => None,
            };
            budget.check()?;
            if first.is_some() && linear.is_none() {
                break;
            }
            let wraps = grid.axes().iter().any(crate::Axis::wraps);
            let is_worth_it = grid.axes().len() <= 4 && (periods <= task.holds()[1] || wraps);
            let stepping = (linear.is_none() || is_worth_it)
                .then(|| Stepping::new(task, &grid, &setting.inputs, periods, budget));
            holds.push(Hold {
                linear,
                stepping: stepping.transpose()?,
            });
        }
        setting.holds.truncate(holds.len());

        // Rows are shifted and solved at once, best along a variable that nothing reads.
        let read = task.plant.graph().inputs_of(task.plant.dynamics());
        let mut order: Vec<_> = (0..grid.axes().len()).collect();
        order.sort_by_key(|axis| {
            let (is_linear, count) = (
                first.is_some() && task.linear.contains(axis),
                setting.counts[*axis],
            );
            (
                !is_linear,
                read.contains(axis) || count < 16,
                std::cmp::Reverse(count.min(PAGE)),
            )
        });
        let blur = |(axis, &noise): (&crate::Axis, &Interval)| {
            let is_wide = noise.width() * axis.cells() as f64 > axis.length().lo();
            if setting.confuses && is_wide {
                Interval::ZERO
            } else {
                noise
            }
        };
        Ok(Self {
            task,
            blur: grid.axes().iter().zip(&task.noise).map(blur).collect(),
            layout: Layout::new(grid, order).ok_or_else(|| {
                ModelError::new("the grid has too many cells to number; raise `eta`")
            })?,
            setting,
            holds,
            store: Store::default(),
        })
    }

    /// What it is made of.
    pub fn setting(&self) -> &Setting {
        &self.setting
    }

    /// About the work that it took to compile.
    pub fn work(&self) -> u64 {
        let n = self.layout.order.len() as u64;
        let each = 100_000 + 20_000 * n.pow(3) + 300 * n.pow(3) * self.setting.inputs.len() as u64;
        each * self.holds.len() as u64
    }

    /// How its cells are numbered.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// For each variable, by how many cells a measurement can miss the cell that the table has the
    /// state in. All zero unless the setting [confuses](Setting::confuses).
    pub fn confusion(&self) -> Vec<i64> {
        let axes = self.layout.grid.axes().iter().zip(&self.blur);
        let cells = |((axis, &blur), &noise): ((&crate::Axis, &Interval), &Interval)| {
            let cells = noise * Interval::point(axis.cells() as f64) / axis.length();
            if blur == noise {
                0
            } else {
                cells.hi().min(1e15).ceil() as i64
            }
        };
        axes.zip(&self.task.noise).map(cells).collect()
    }

    /// The pages and cells that a run can be in at time 0, in order. `None` once `stop`, which is
    /// told how many there are so far, returns true.
    pub fn initial(&self, stop: &dyn Fn(usize) -> bool) -> Option<Vec<(u64, u64)>> {
        let (layout, grid) = (&self.layout, &self.layout.grid);
        let origin = Origin::initial(&self.task.system, grid);
        let meets = |cell: usize| {
            // An initial range on a wrapped axis may reach the cell by way of the seam.
            let spans = self.blurred(&layout.spans(cell..cell + 1));
            let sides = grid.axes().iter().zip(spans).zip(origin.spans());
            let side = |((axis, own), &start): ((&crate::Axis, Span), &Span)| match axis.wraps() {
                true if own.meet(axis.span()) != own => axis.bounds(axis.span()),
                true => axis.bounds(own),
                false => axis.bounds(own.meet(start)),
            };
            origin.admits(&sides.map(side).collect::<PerAxis<_>>())
        };
        let mut indices = layout.cover(&self.blurred(origin.spans()));
        for (range, axis) in indices
            .iter_mut()
            .zip(grid.axes())
            .filter(|side| !side.1.wraps())
        {
            *range = range.start.max(0)..range.end.min(axis.cells() as i64);
        }
        let size = |range: &Range<i64>| (range.end - range.start).max(0) as usize;
        let cells = indices.iter().map(size).fold(1, usize::saturating_mul);
        let (mut pages, mut stopped) = (Vec::<(u64, u64)>::new(), stop(cells / PAGE as usize));
        let mut visit = |run: Range<usize>| {
            stopped = stopped || stop(pages.len());
            for cell in run
                .filter(|&cell| !stopped && meets(cell))
                .map(|cell| cell as u64)
            {
                match pages.last_mut() {
                    Some((page, cells)) if *page == cell / PAGE => *cells |= 1 << (cell % PAGE),
                    _ => pages.push((cell / PAGE, 1 << (cell % PAGE))),
                }
            }
            !stopped
        };
        layout.try_each_run(&indices, |_| true, &mut visit);
        pages.sort_unstable();
        pages.dedup_by(|next, last| {
            last.1 |= if next.0 == last.0 { next.1 } else { 0 };
            next.0 == last.0
        });
        (!stopped).then_some(pages)
    }

    /// A variable whose first measurement may lie outside its range, where no table has a cell.
    pub fn mismeasured(&self) -> Option<usize> {
        let (grid, system) = (&self.layout.grid, &self.task.system);
        let origin = Origin::initial(system, grid);
        let leaves = |&i: &usize| {
            let (axis, noise) = (&grid.axes()[i], self.task.noise[i]);
            let span = axis.moved(origin.spans()[i], noise);
            noise != Interval::ZERO && !axis.wraps() && span.meet(axis.span()) != span
        };
        (0..grid.axes().len()).find(leaves)
    }

    /// Numbers that are the same wherever the same cells get the same steps. A memory limit can
    /// change a plan, and so can another machine's floating point, by way of the setting.
    pub fn outline(&self) -> Vec<u64> {
        let ends = |x: &Interval| [x.lo(), x.hi()].map(f64::to_bits);
        let hold = |(hold, &periods): (&Hold, &u32)| {
            2 * u64::from(periods) + u64::from(hold.linear.is_some())
        };
        let mut numbers = self.setting.counts.clone();
        numbers.extend(self.layout.strides.iter().map(|&stride| stride as u64));
        numbers.extend(self.holds.iter().zip(&self.setting.holds).map(hold));
        numbers.extend(
            self.setting
                .inputs
                .iter()
                .flatten()
                .chain(&self.blur)
                .flat_map(ends),
        );
        let memories = self.setting.memories.iter();
        numbers.extend(memories.flat_map(|memory| memory.to_numbers().map(u64::from)));
        numbers
    }

    /// The most cells whose steps are worked out together. Shifted ones are whole rows, and where
    /// they can be, all cells that share their flows.
    pub(super) fn unit(&self) -> usize {
        match (&self.holds[0].linear, self.layout.row_length()) {
            (Some(linear), _) if linear.group <= SHIFTED_UNIT => linear.group,
            (Some(_), row) => (SHIFTED_UNIT / row).max(1) * row,
            (None, _) => LANES,
        }
    }

    /// The length of the *strips* of consecutive cells, in one of which each unit lies.
    pub(super) fn strip(&self) -> usize {
        match self.holds[0].linear {
            Some(_) => self.unit(),
            None => (self.layout.cells / 4096).clamp(1, 64) * PAGE as usize,
        }
    }

    /// The ticks within the blur of some ticks.
    pub(super) fn blurred(&self, spans: &[Span]) -> PerAxis<Span> {
        let sides = self.layout.grid.axes().iter().zip(spans).zip(&self.blur);
        let side = |((axis, &span), &blur): ((&crate::Axis, &Span), &Interval)| {
            if blur == Interval::ZERO || span.is_empty() {
                span
            } else {
                axis.moved(span, blur)
            }
        };
        sides.map(side).collect()
    }

    /// A box around the states that a cell stands for.
    pub(super) fn states(&self, cell: usize) -> Vec<Interval> {
        let sides = self
            .layout
            .bounds(cell..cell + 1)
            .into_iter()
            .zip(&self.blur);
        sides
            .map(|(side, &blur)| super::enclosure::widened(side, blur))
            .collect()
    }
}

impl Stepping {
    fn new(
        task: &Task,
        grid: &Grid,
        inputs: &[Vec<Interval>],
        periods: u32,
        budget: &Budget,
    ) -> Result<Self, ModelError> {
        // With no law to sample, a step is one long period.
        let has_laws = task.plant.held().iter().any(|held| held.law().is_some());
        let (samples, stretch) = if has_laws { (periods, 1) } else { (1, periods) };
        let system = control::slowed(&task.plant, stretch);
        let policy = HoldInput::new(inputs.to_vec(), samples)?;
        let late = |delay: &Exact| {
            let period = system.graph().exact(system.control()?.period())?;
            let step = period.times(&Exact::integer(samples.into()))?;
            let [late, settled] = task.disturbances();
            let switches = [(Exact::integer(0), late), (delay.clone(), settled)];
            let schedule = Schedule::fixed(&system, &switches, Some((Exact::integer(0), step)))?;
            let is_at_sample = delay
                .over(period)
                .and_then(|ratio| ratio.to_integer())
                .is_some();
            Some((schedule, samples + u32::from(!is_at_sample)))
        };
        let (schedule, pieces) = match &task.delay {
            Some(delay) => late(delay).ok_or_else(|| {
                ModelError::new("with a `delay`, the period must be a decimal or a fraction")
            })?,
            None => (Schedule::free(&system), samples),
        };
        Ok(Self {
            plant: Plant::within(budget, &system, grid.clone(), Some(Arc::new(policy)))?,
            schedule,
            samples,
            pieces,
        })
    }

    /// The memory of the plant's policy after so many samples of a step under an input.
    pub(super) fn memory(&self, input: usize, samples: u32) -> u32 {
        input as u32 * (self.samples + 1) + samples
    }
}

/// Holds one input for a whole step. Its memory is the input and the samples so far.
struct HoldInput {
    inputs: Vec<Vec<Interval>>,
    samples: u32,
}

impl HoldInput {
    fn new(inputs: Vec<Vec<Interval>>, samples: u32) -> Result<Self, ModelError> {
        let fits = u32::try_from(inputs.len() as u64 * (u64::from(samples) + 1)).is_ok();
        fits.then_some(Self { inputs, samples })
            .ok_or_else(|| ModelError::new("`tau` spans too many control periods; lower it"))
    }
}

impl Policy for HoldInput {
    fn choose(&self, memory: u32, _: &[Span], choice: &mut dyn FnMut(u32, &[Interval])) -> bool {
        let (input, samples) = (memory / (self.samples + 1), memory % (self.samples + 1));
        if samples < self.samples {
            choice(memory + 1, &self.inputs[input as usize]);
        }
        samples < self.samples
    }
}
