//! A system compiled for cells.

use std::sync::Arc;

use ltl_syntax::Formula;
use obs_automaton::Automaton;
use symbolic_model::{Abstraction, Grid, Observer, Origin, Plant, Schedule, StepLength, System};

use super::monitor::Monitor;
use crate::budget::Budget;
use crate::subject::{ClosedLoop, regions};
use crate::timed::Timed;
use crate::{Cause, Error, Reason};

/// A system whose ranges are the box that cells divide.
pub(crate) struct CellSpace {
    pub(crate) system: System,
    pub(crate) plant: Arc<Plant>,
    /// The control periods that each decision of the controller lasts, if there is one.
    pub(crate) hold: Option<u32>,
    /// For each state variable, a positive length within its range that runs typically cover.
    pub(crate) extent: Vec<f64>,
    /// Whether somebody chose the cells of the plant's grid. Otherwise it has only one.
    has_grid: bool,
}

impl CellSpace {
    /// `extent` is what simulated runs cover of each state variable.
    pub(crate) fn new(
        system: System,
        extent: &[f64],
        closed_loop: Option<&ClosedLoop<'_>>,
        budget: &work_budget::Budget,
    ) -> Result<Self, Error> {
        let plant = Self::plant(&system, closed_loop, budget)?;
        let has_grid =
            closed_loop.is_some() || Grid::given(&system).is_ok_and(|grid| grid.is_some());
        let extent = (system.state().iter().zip(extent)).map(|(variable, &extent)| {
            let side = variable.range().enclosure().width();
            // A variable that stays put occupies one cell, however small.
            if extent > 1e-9 * side {
                extent.min(side)
            } else {
                1e-4 * side
            }
        });
        Ok(Self {
            plant,
            hold: closed_loop.map(|closed_loop| closed_loop.hold),
            extent: extent.collect(),
            has_grid,
            system,
        })
    }

    /// The system compiled on the controller's grid, or on its own, or else on one cell.
    pub(crate) fn plant(
        system: &System,
        closed_loop: Option<&ClosedLoop<'_>>,
        budget: &work_budget::Budget,
    ) -> Result<Arc<Plant>, Error> {
        let _span = tracing::info_span!("compile").entered();
        let grid = match closed_loop {
            Some(closed_loop) => Some(closed_loop.grid.clone()),
            None => Grid::given(system).map_err(Error::new)?,
        };
        let policy = closed_loop.map(|closed_loop| Arc::clone(&closed_loop.policy));
        (grid.map_or_else(|| Grid::new(system, &vec![1; system.state().len()]), Ok))
            .and_then(|grid| Plant::within(budget, system, grid, policy))
            .map(Arc::new)
            .map_err(Error::new)
    }

    pub(crate) fn abstraction(
        &self,
        observer: &Arc<Observer>,
        schedule: Schedule,
        origin: Origin,
        length: StepLength,
    ) -> Abstraction {
        Abstraction::new(
            Arc::clone(&self.plant),
            Arc::clone(observer),
            schedule,
            origin,
            length,
            &self.extent,
        )
    }

    /// The depth of the cells that the first round uses. If there is no second, they are smaller.
    pub(crate) fn first_floor(&self, model: &Abstraction, refines: bool) -> u16 {
        let all_cells = if refines { 64.0 } else { 16_384.0_f64 };
        if self.has_grid {
            *model.depths().start()
        } else {
            model.depth_for(all_cells.powf(1.0 / self.extent.len() as f64))
        }
    }

    /// A monitor that accepts the runs which satisfy a formula, whose regions the observer watches.
    /// If the formula has time bounds, it needs a [timed](Abstraction::timed) abstraction to be sharp.
    pub(crate) fn monitor(
        &self,
        formula: &Formula,
        observer: &Observer,
        budget: &Budget,
    ) -> Result<Monitor, Reason> {
        let _span = tracing::info_span!("translate", %formula).entered();
        let too_large = |message: String| {
            Reason::new(
                Cause::MemoryLimit,
                message,
                "write the formula as a conjunction of smaller parts",
            )
        };
        let view =
            (regions(&self.system, formula).ok()).and_then(|regions| observer.view(&regions));
        let view = view.ok_or_else(|| too_large("the formula names too many regions".into()))?;
        if formula.has_windows() {
            let timed =
                Timed::new(&self.system, formula).map_err(|error| too_large(error.to_string()))?;
            let monitor = Monitor::timed(&timed, formula.propositions(), view, budget);
            return monitor.ok_or_else(|| too_large("the formula has too many operators".into()));
        }
        match Automaton::translate(formula, &budget.automaton_options().generalized(true)) {
            Ok(automaton) => Ok(Monitor::new(automaton.trimmed(), view, budget)),
            Err(error) => Err(budget.check().map_or_else(
                |stop| budget.reason(stop),
                |()| too_large(error.to_string()),
            )),
        }
    }
}
