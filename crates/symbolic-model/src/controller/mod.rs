//! Controllers: tables from a cell and a finite memory to an input.

mod borders;
mod file;
mod fingerprint;

use std::fmt;

use ode_enclosure::{Expr, Interval};

use self::fingerprint::Fingerprints;
use crate::simulation::{Feedback, nearest};
use crate::table::Layout;
use crate::{Grid, ModelError, Policy, Span, StepTable, System};

/// The most ways to choose all inputs at once.
const MAX_INPUTS: usize = 1 << 16;
/// A table's entry for a cell outside the domain.
const OUTSIDE: i32 = -1;

/// Chooses the inputs of one system from its state at each sample and a finite memory.
///
/// The memory is a *mode*, which is 0 at first. Each [`Decision`] gives the inputs for the next
/// [`hold`](Self::hold) control periods, and the mode for the decision after it.
#[derive(Clone, Debug)]
pub struct Controller {
    formula: String,
    fingerprints: Fingerprints,
    period: f64,
    hold: u32,
    layout: Layout,
    state: Vec<StateAxis>,
    input_names: Vec<String>,
    /// The place of each input among the system's held values.
    input_places: Vec<usize>,
    /// The nearest floats of each way to choose the inputs, and their enclosures.
    inputs: Vec<(Vec<f64>, Vec<Interval>)>,
    /// For each mode and cell: `next mode * inputs.len() + input`, or [`OUTSIDE`].
    tables: Vec<Vec<i32>>,
}

#[derive(Clone, Debug)]
struct StateAxis {
    name: String,
    borders: Vec<f64>,
}

/// What a [`Controller`] does at one sample.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Decision<'c> {
    /// The value of each input, in the order of [`Controller::input_names`].
    pub inputs: &'c [f64],
    /// The mode for the next decision.
    pub next_mode: usize,
}

/// A controller cannot be read, does not fit its system, or has no decision for a state.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ControllerError(String);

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
        let mut controller =
            Self::empty(system, table.layout.clone(), table.hold, formula, regions)?;
        let (mut modes, mut numbers) = (vec![0], vec![0]);
        while let Some(&mode) = modes.get(controller.tables.len()) {
            let entry = |cell| {
                let Some((input, next)) = strategy(mode, cell) else {
                    return OUTSIDE;
                };
                if numbers.len() <= next as usize {
                    numbers.resize(next as usize + 1, OUTSIDE);
                }
                if numbers[next as usize] == OUTSIDE {
                    numbers[next as usize] = modes.len() as i32;
                    modes.push(next);
                }
                numbers[next as usize]
                    .wrapping_mul(table.inputs() as i32)
                    .wrapping_add(input as i32)
            };
            controller
                .tables
                .push((0..table.cells() as u32).map(entry).collect());
        }
        controller.check_size()?;
        Ok(controller)
    }

    /// The decision for a state. A state on a border belongs to the cell above it, and the last
    /// cell has the state box's upper face. A float means the decimal that it prints as.
    ///
    /// # Errors
    /// If the state is outside the controller's domain in this mode, or is no state of its system.
    pub fn decide(&self, mode: usize, state: &[f64]) -> Result<Decision<'_>, ControllerError> {
        if state.len() != self.state.len() || mode >= self.modes() {
            let (variables, modes) = (self.state.len(), self.modes());
            return Err(ControllerError(format!(
                "the controller has {variables} state variables and {modes} modes"
            )));
        }
        let entry = self
            .cell(state)
            .and_then(|cell| self.entry(mode, cell))
            .ok_or_else(|| {
                let values: Vec<_> = self
                    .state
                    .iter()
                    .zip(state)
                    .map(|(axis, x)| format!("{} = {x}", axis.name))
                    .collect();
                ControllerError(format!(
                    "{} is outside the controller's domain in mode {mode}",
                    values.join(", ")
                ))
            })?;
        let (next_mode, input) = (
            entry as usize / self.inputs.len(),
            entry as usize % self.inputs.len(),
        );
        Ok(Decision {
            inputs: &self.inputs[input].0,
            next_mode,
        })
    }

    /// The formula that it enforces.
    pub fn formula(&self) -> &str {
        &self.formula
    }

    /// The names of the inputs.
    pub fn input_names(&self) -> &[String] {
        &self.input_names
    }

    /// The number of modes.
    pub fn modes(&self) -> usize {
        self.tables.len()
    }

    /// The number of control periods that each decision lasts.
    pub fn hold(&self) -> u32 {
        self.hold
    }

    /// The grid of its cells.
    pub fn grid(&self) -> &Grid {
        &self.layout.grid
    }

    /// The number of cells that a run can start in.
    pub fn winning_cells(&self) -> usize {
        self.tables[0]
            .iter()
            .filter(|&&entry| entry != OUTSIDE)
            .count()
    }

    /// Boxes around the cells that a run can start in.
    pub fn domain(&self) -> impl Iterator<Item = Vec<Interval>> {
        let rows = self.tables[0].chunks(self.layout.row_length());
        let runs = rows.flat_map(|row| row.chunk_by(|&a, &b| (a == OUTSIDE) == (b == OUTSIDE)));
        let mut end = 0;
        runs.filter_map(move |run| {
            end += run.len();
            (run[0] != OUTSIDE).then(|| self.layout.bounds(end - run.len()..end))
        })
    }

    /// Confirms that the controller was made for this system. The initial set, the grid and the
    /// regions that its formula does not name may differ.
    ///
    /// # Errors
    /// With the first part that differs.
    pub fn check_system(&self, system: &System) -> Result<(), ControllerError> {
        self.fingerprints.check(system)
    }

    fn empty(
        system: &System,
        layout: Layout,
        hold: u32,
        formula: String,
        regions: &[usize],
    ) -> Result<Self, ControllerError> {
        let combinations =
            input_combinations(system).map_err(|error| ControllerError(error.to_string()))?;
        let values = |choice: &Vec<Expr>| {
            choice
                .iter()
                .map(|&x| (nearest(system, x), system.value(x)))
                .unzip()
        };
        let is_input = |&place: &usize| system.held()[place].law().is_none();
        let input_places: Vec<_> = (0..system.held().len()).filter(is_input).collect();
        let axis = |(i, variable): (usize, &crate::Variable)| StateAxis {
            name: variable.name().into(),
            borders: borders::borders(system, variable, layout.count(i)),
        };
        Ok(Self {
            formula,
            fingerprints: Fingerprints::of(system, regions),
            period: system
                .control()
                .map_or(0.0, |control| nearest(system, control.period())),
            hold,
            state: system.state().iter().enumerate().map(axis).collect(),
            layout,
            input_names: input_places
                .iter()
                .map(|&place| system.held()[place].name().into())
                .collect(),
            input_places,
            inputs: combinations.iter().map(values).collect(),
            tables: Vec::new(),
        })
    }

    /// Entries and the memory of [`Self::sample`] must fit in 31 bits.
    fn check_size(&self) -> Result<(), ControllerError> {
        let size = self.modes() as u128 * self.inputs.len() as u128 * u128::from(self.hold);
        let fits = size > 0 && i32::try_from(size).is_ok();
        fits.then_some(()).ok_or_else(|| {
            ControllerError(
                "a controller's modes, inputs and hold must multiply to between 1 and 2^31".into(),
            )
        })
    }

    fn cell(&self, state: &[f64]) -> Option<usize> {
        let axes = self
            .state
            .iter()
            .zip(self.layout.grid.axes())
            .zip(&self.layout.strides);
        let term = |(((own, axis), stride), &x): (((&StateAxis, &crate::Axis), &usize), &f64)| {
            Some(borders::locate(&own.borders, axis.wraps(), x)? * stride)
        };
        axes.zip(state).map(term).sum()
    }

    fn entry(&self, mode: usize, cell: usize) -> Option<u32> {
        u32::try_from(*self.tables.get(mode)?.get(cell)?).ok()
    }

    /// The entry that is being held, if no decision is due. The memory of a closed loop is
    /// `mode * hold` when one is due, and otherwise `entry * hold + samples since it was made`.
    fn held_entry(&self, memory: u32) -> Option<u32> {
        (!memory.is_multiple_of(self.hold)).then_some(memory / self.hold)
    }

    /// The next memory and the input at one sample.
    fn sample(&self, memory: u32, entry: u32) -> (u32, usize) {
        let (inputs, samples) = (self.inputs.len() as u32, memory % self.hold + 1);
        let next = if samples == self.hold {
            entry / inputs * self.hold
        } else {
            entry * self.hold + samples
        };
        (next, (entry % inputs) as usize)
    }
}

impl Feedback for Controller {
    fn choose(&self, memory: Option<u64>, state: &[f64], held: &mut [f64]) -> Option<u64> {
        let memory = u32::try_from(memory.unwrap_or(0)).ok()?;
        let entry = self
            .held_entry(memory)
            .or_else(|| self.entry((memory / self.hold) as usize, self.cell(state)?))?;
        let (next, input) = self.sample(memory, entry);
        for (&place, &value) in self.input_places.iter().zip(&self.inputs[input].0) {
            *held.get_mut(place)? = value;
        }
        Some(next.into())
    }
}

/// The plant's grid must be the controller's own.
impl Policy for Controller {
    fn choose(
        &self,
        memory: u32,
        spans: &[Span],
        choice: &mut dyn FnMut(u32, &[Interval]),
    ) -> bool {
        let mut choose = |entry| {
            let (next, input) = self.sample(memory, entry);
            choice(next, &self.inputs[input].1);
        };
        if let Some(entry) = self.held_entry(memory) {
            choose(entry);
            return true;
        }
        let (mut last, mut is_defined) = (None, !spans.iter().any(|span| span.is_empty()));
        self.layout.for_each_run(
            &self.layout.cover(spans),
            |_| true,
            |run| {
                for entry in run.map(|cell| self.entry((memory / self.hold) as usize, cell)) {
                    is_defined &= entry.is_some();
                    if std::mem::replace(&mut last, entry) != entry {
                        entry.map(&mut choose);
                    }
                }
            },
        );
        is_defined
    }
}

/// Every way to choose the values that have no law, with the last one changing fastest.
pub(crate) fn input_combinations(system: &System) -> Result<Vec<Vec<Expr>>, ModelError> {
    let mut combinations = vec![Vec::new()];
    for input in system.held().iter().filter(|held| held.law().is_none()) {
        if combinations.len() * input.choices().len() > MAX_INPUTS {
            return Err(ModelError::new(format!(
                "the inputs can be chosen in more than {MAX_INPUTS} ways; list fewer values"
            )));
        }
        let extend = |start: &Vec<Expr>| {
            input
                .choices()
                .iter()
                .map(|&x| [start.as_slice(), &[x]].concat())
                .collect::<Vec<_>>()
        };
        combinations = combinations.iter().flat_map(extend).collect();
    }
    if combinations.iter().all(Vec::is_empty) {
        return Err(ModelError::new(
            "the model has no inputs to choose; list their values in `control: (inputs: ...)`",
        ));
    }
    Ok(combinations)
}

impl fmt::Display for ControllerError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for ControllerError {}
