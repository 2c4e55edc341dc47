//! The reachable cells of a grid, their steps and their labels.

use std::sync::OnceLock;

use hashbrown::HashMap;
use ode_enclosure::{Interval, Tape};

use super::TransitionSystem;
use crate::normal::across_seams;
use crate::{Fate, System, Variable};

/// The paper's symbolic model of a system, on the system's own grid. Only what can be reached from
/// the initial set is stored. Its propositions are the system's regions.
#[derive(Debug)]
pub struct GridModel<'s> {
    system: &'s System,
    /// The sides of each cell, one cell after the other.
    bounds: Vec<Interval>,
    pub(super) initial: usize,
    /// The successors of all cells in turn, and where those of each end.
    targets: Vec<GridState>,
    ends: Vec<usize>,
    pub(super) escapes: HashMap<u32, Fate>,
    /// For each region, its truth on each cell, from the first time that it is asked for.
    truths: Vec<OnceLock<Vec<Option<bool>>>>,
}

/// A state of a [`GridModel`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum GridState {
    /// A cell together with the memory of the control, numbered in the order of discovery.
    Cell(u32),
    /// Where runs go that may leave the state box or cannot be enclosed. They stay here for ever,
    /// and may show anything.
    Outside,
}

impl<'s> GridModel<'s> {
    pub(super) fn empty(system: &'s System) -> Self {
        Self {
            system,
            bounds: Vec::new(),
            initial: 0,
            targets: Vec::new(),
            ends: Vec::new(),
            escapes: HashMap::new(),
            truths: vec![OnceLock::new(); system.regions().len()],
        }
    }

    /// How many states are cells.
    pub fn cells(&self) -> usize {
        self.bounds.len() / self.system.state().len()
    }

    /// A box around a cell; `None` for any other state.
    pub fn bounds(&self, state: GridState) -> Option<&[Interval]> {
        let GridState::Cell(cell) = state else {
            return None;
        };
        (self.bounds.chunks_exact(self.system.state().len())).nth(cell as usize)
    }

    /// Why the ODE's step from a cell may lead [outside](GridState::Outside), if it may.
    pub fn escape(&self, state: GridState) -> Option<&Fate> {
        match state {
            GridState::Cell(cell) => self.escapes.get(&cell),
            GridState::Outside => None,
        }
    }

    /// The truth of a region, if it is the same in all of a state.
    ///
    /// # Panics
    /// If the model has no such state or region.
    pub fn truth(&self, state: GridState, region: usize) -> Option<bool> {
        match state {
            GridState::Cell(cell) => {
                self.truths[region].get_or_init(|| self.label(region))[cell as usize]
            }
            GridState::Outside => None,
        }
    }

    /// The memory that it takes.
    pub fn bytes(&self) -> usize {
        size_of_val(&self.bounds[..])
            + size_of_val(&self.targets[..])
            + size_of_val(&self.ends[..])
            + self.escapes.len() * (size_of::<Fate>() + 64)
    }

    pub(super) fn add_cell(&mut self, bounds: &[Interval]) -> u32 {
        let cell = self.cells() as u32;
        self.bounds.extend_from_slice(bounds);
        cell
    }

    /// Stores the successors of the first cell that has none yet.
    pub(super) fn add_step(&mut self, mut targets: Vec<GridState>) {
        targets.sort_unstable();
        targets.dedup();
        self.targets.append(&mut targets);
        self.ends.push(self.targets.len());
    }

    fn label(&self, region: usize) -> Vec<Option<bool>> {
        let (system, mut graph) = (self.system, self.system.graph().clone());
        let condition = across_seams(&mut graph, system, system.regions()[region].condition());
        let tape = Tape::new(&graph, system.state().len(), &[condition]);
        let mut registers = tape.registers(|value| value);
        let truth = |cell: &[Interval]| {
            for (i, variable) in system.state().iter().enumerate() {
                registers[i] = neighbourhood(variable, cell[i]);
            }
            tape.enclose(&mut registers);
            tape.output(&registers, 0).truth()
        };
        (self.bounds.chunks_exact(system.state().len()))
            .map(truth)
            .collect()
    }
}

/// A region's truth is that of just after an instant, when a run that was on the border of its cell
/// may be in the next one. So a label has to hold a little beyond the cell, within the state box.
fn neighbourhood(variable: &Variable, side: Interval) -> Interval {
    let wider = Interval::new(side.lo().next_down(), side.hi().next_up());
    let inside = wider.intersection(variable.range().enclosure());
    inside.filter(|_| !variable.wraps()).unwrap_or(wider)
}

impl TransitionSystem for GridModel<'_> {
    type State = GridState;

    fn proposition(&self, name: &str) -> Option<usize> {
        self.system.region_index(name)
    }

    fn initial(&self) -> Vec<GridState> {
        (0..self.initial as u32).map(GridState::Cell).collect()
    }

    fn successors(&self, state: &GridState) -> Vec<GridState> {
        let GridState::Cell(cell) = *state else {
            return vec![GridState::Outside];
        };
        let start = (cell as usize).checked_sub(1).map_or(0, |c| self.ends[c]);
        self.targets[start..self.ends[cell as usize]].to_vec()
    }

    fn at_start(&self, from: &GridState, to: &GridState, region: usize) -> Option<bool> {
        // A run on a face of the state box may be outside it at once.
        (self.truth(*from, region)).filter(|_| *to != GridState::Outside)
    }

    fn at_end(&self, _: &GridState, to: &GridState, region: usize) -> Option<bool> {
        self.truth(*to, region)
    }
}
