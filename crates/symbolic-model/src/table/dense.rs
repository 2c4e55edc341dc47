//! A table with one entry for each cell and input, for callers who play their own game on it.

use std::ops::Range;
use std::sync::Arc;

use buchi_game::paged::{PAGE, Peers, Run, bits};
use ode_enclosure::Interval;
use work_budget::{Budget, Stop};

use super::plan::{Plan, Setting};
use super::sparse::Table;
use super::task::Task;
use crate::controller::{Action, Design, Inputs, Runs};
use crate::layout::Layout;
use crate::{Controller, ControllerError, Grid, ModelError, System, Words};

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
    task: Task,
    setting: Setting,
}

/// A finite game arena: for each cell and input, what is observed and where runs land.
#[derive(Debug)]
pub struct StepTable {
    layout: Layout,
    hold: u32,
    inputs: usize,
    /// The numbers of each step's words and shape.
    entries: Vec<[u32; 2]>,
    words: Vec<Words>,
    shapes: Vec<Arc<[Run]>>,
    initial: Vec<u32>,
    explored: usize,
    store_bytes: usize,
    failure: Option<Vec<Interval>>,
}

impl TablePlan {
    /// Steps that hold each input for `hold` control periods, and observe `regions` as
    /// propositions 0, 1, and so on. With noise, a cell is where the state is measured to be.
    ///
    /// # Errors
    /// If the system has no inputs, if the regions, cells or inputs are too many, or if a step is
    /// no longer than the delay.
    pub fn new(
        system: &System,
        grid: Grid,
        regions: &[usize],
        hold: u32,
    ) -> Result<Self, ModelError> {
        let mut task = Task::new(system, regions, &Budget::unlimited())?;
        task.given_hold = hold.max(1);
        let axes = grid.axes().iter().take(task.system.state().len());
        let setting = Setting {
            counts: axes.map(crate::Axis::cells).collect(),
            holds: vec![task.given_hold],
            inputs: Inputs::listed(system)?
                .into_iter()
                .map(|input| input.enclosures)
                .collect(),
            ..Setting::default()
        };
        if task.given_hold < task.holds()[0] {
            return Err(ModelError::new("a step must last longer than the delay"));
        }
        let plan = Plan::new(&task, setting.clone(), &Budget::unlimited())?;
        if i32::try_from(plan.layout.cells).is_err() {
            return Err(ModelError::new(
                "the grid has 2^31 cells or more; raise `eta`",
            ));
        }
        if plan.mismeasured().is_some() {
            return Err(ModelError::new(
                "the first measurement may lie outside the ranges",
            ));
        }
        drop(plan);
        Ok(Self { task, setting })
    }

    /// Works out the steps, in parallel. `stop` is told now and then how many cells are done and
    /// how many bytes the table takes; `None` if it returned true.
    pub fn fill(
        mut self,
        scope: Scope,
        stop: &(dyn Fn(usize, usize) -> bool + Sync),
    ) -> Option<StepTable> {
        loop {
            let plan = Plan::new(&self.task, self.setting.clone(), &Budget::unlimited()).ok()?;
            let bytes = (8 * plan.layout.cells).saturating_mul(self.setting.inputs.len());
            let initial = plan.initial(&|_| stop(0, bytes))?;
            let mut table = Table::new(&plan, Peers::default());
            match scope {
                Scope::Reachable => {
                    (initial.iter()).for_each(|&(page, cells)| table.graph.want(page, cells))
                }
                Scope::Everywhere => table.want_all(),
            }
            loop {
                let (cells, bytes) = (table.explored(), bytes + table.bytes());
                let check = |new| {
                    (!stop(cells, bytes + new))
                        .then_some(())
                        .ok_or(Stop::Cancelled)
                };
                let pages = check(0).and_then(|()| table.fill(0, &check)).ok()?;
                let Some(pages) = pages else { break };
                table.graph.link(&pages, &vec![true; table.labels().len()]);
            }
            if table.memories().is_empty() {
                return Some(StepTable::new(&table, &initial));
            }
            self.setting.memories.extend(table.memories());
        }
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
        self.words.iter()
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
        let runs = self.shapes[shape as usize]
            .iter()
            .map(move |&(offset, length)| {
                let start = (i64::from(cell) + offset) as u32;
                start..start + length
            });
        (words, runs)
    }

    /// A cell from which the flow could not be enclosed for a whole step, if there is one.
    pub fn failure(&self) -> Option<&[Interval]> {
        self.failure.as_deref()
    }

    /// The memory that it takes.
    pub fn bytes(&self) -> usize {
        size_of_val(self.entries.as_slice()) + self.store_bytes
    }

    fn new(table: &Table, initial: &[(u64, u64)]) -> Self {
        let (plan, graph) = (table.plan(), &table.graph);
        let inputs = plan.setting.inputs.len();
        let cells = |page: u64, cells: u64| bits(cells).map(move |bit| (page * PAGE + bit) as u32);
        let mut entries = vec![[0; 2]; plan.layout.cells * inputs];
        for slot in 0..graph.slots() {
            for piece in graph.pieces(slot) {
                let label = table.labels()[piece.label as usize];
                for cell in cells(graph.page(slot).0, piece.cells) {
                    entries[cell as usize * inputs + label.action as usize] =
                        [label.kind + 1, piece.shape];
                }
            }
        }
        let words = table.kinds().iter().map(|kind| kind.words.clone());
        Self {
            layout: plan.layout.clone(),
            hold: plan.setting.holds[0],
            inputs,
            entries,
            words: [Words::anything()].into_iter().chain(words).collect(),
            shapes: plan.store.shapes.lock().items.clone(),
            initial: initial
                .iter()
                .flat_map(|page| cells(page.0, page.1))
                .collect(),
            explored: table.explored(),
            store_bytes: plan.store.bytes(),
            failure: table.failure(),
        }
    }
}

impl Controller {
    /// The controller that plays a strategy on a table of steps of `system`.
    ///
    /// `strategy(mode, cell)` gives an input of the table and the next mode. Only the modes that can
    /// follow mode 0 are kept, and they are numbered afresh. `formula` is for the record, and
    /// `regions` are those that it names.
    ///
    /// # Errors
    /// If the modes are too many to number.
    pub fn new(
        system: &System,
        table: &StepTable,
        formula: String,
        regions: &[usize],
        strategy: impl Fn(u32, u32) -> Option<(u32, u32)>,
    ) -> Result<Self, ControllerError> {
        let (mut modes, mut tables) = (vec![0], Vec::new());
        let mut numbers = hashbrown::HashMap::<_, _>::from([(0, 0)]);
        while let Some(&mode) = modes.get(tables.len()) {
            let mut runs = Runs::default();
            for cell in 0..table.cells() as u32 {
                let decision = strategy(mode, cell).map(|(input, next)| {
                    let number = numbers.entry(next).or_insert_with(|| {
                        modes.push(next);
                        modes.len() as u32 - 1
                    });
                    (input, *number)
                });
                runs.set_from(cell.into(), decision);
            }
            tables.push(runs);
        }
        let action = |input| Action {
            input,
            periods: table.hold,
        };
        let design = Design {
            counts: table.layout.counts(),
            strides: table
                .layout
                .strides
                .iter()
                .map(|&stride| stride as u64)
                .collect(),
            actions: Inputs::listed(system)?.into_iter().map(action).collect(),
            tables,
        };
        Self::designed(system, design, formula, regions)
    }
}
