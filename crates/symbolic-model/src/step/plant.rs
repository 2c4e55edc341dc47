//! A system compiled for stepping.

use std::fmt;
use std::sync::Arc;

use ode_enclosure::{Flow, Interval};
use ode_system::Role;
use work_budget::Budget;

use super::faces::Faces;
use super::lane::Bounds;
use super::law::Law;
use super::outcome::Memory;
use super::recall;
use crate::jump::Guards;
use crate::levels::Levels;
use crate::normal::{across_cuts, across_seams};
use crate::{Grid, ModelError, Span, System, Variable};

/// The most axes of a cell, and the most held values and disturbances.
const MAX_AXES: usize = 32;

/// A system compiled for stepping on one grid.
#[derive(Clone)]
pub struct Plant {
    pub(super) grid: Grid,
    /// The state box, unbounded along wrapped variables.
    pub(super) domain: Vec<Interval>,
    pub(super) flow: Flow,
    pub(super) faces: Faces,
    pub(super) law: Law,
    /// The held values that have no law, and those that are real-valued memory.
    pub(super) inputs: Vec<usize>,
    pub(super) memories: Vec<usize>,
    /// For each axis of the grid, its place among the inputs of the system.
    pub(super) rows: Vec<usize>,
    /// Each axis but that of the mode, with that place.
    pub(super) varying: Vec<(usize, usize)>,
    pub(super) policy: Option<Arc<dyn Policy>>,
    /// The jumps of each mode; empty if the system has none.
    pub(super) guards: Vec<Guards>,
    /// After so many forced jumps with no certain time between them, they may be piling up.
    pub(super) longest_streak: u32,
    mode: Option<usize>,
    cost: u64,
}

/// Chooses the held values that have no law, from the cell and a finite memory that starts at 0.
pub trait Policy: Send + Sync {
    /// Calls `choice` with the next memory and the inputs, in the system's order, for everything
    /// that may be chosen for a state within these ticks of the plant's grid. On a wrapped axis
    /// they may reach beyond the state box. Returns false if some state there has no choice.
    fn choose(&self, memory: u32, spans: &[Span], choice: &mut dyn FnMut(u32, &[Interval]))
    -> bool;
}

impl Plant {
    /// Compiles a system. A `policy` is needed if it has inputs.
    ///
    /// # Errors
    /// If it lacks that policy, if it has too many variables for cells, or if it has both a policy
    /// and modes, jumps or a memory with too many values to list.
    pub fn new(
        system: &System,
        grid: Grid,
        policy: Option<Arc<dyn Policy>>,
    ) -> Result<Self, ModelError> {
        Self::within(&Budget::unlimited(), system, grid, policy)
    }

    /// Fails if the system has an input, and so cannot run without a policy.
    #[doc(hidden)]
    pub fn check_laws(system: &System) -> Result<(), ModelError> {
        let input = system.held().iter().find(|held| held.law().is_none());
        input.map_or(Ok(()), |input| {
            Err(ModelError::new(format!(
                "nothing sets the input `{}`; give it a law, or synthesize a controller and verify with that",
                input.name()
            )))
        })
    }

    /// [`Self::new`], which also fails if the time or the memory runs out.
    #[doc(hidden)]
    pub fn within(
        budget: &Budget,
        system: &System,
        grid: Grid,
        policy: Option<Arc<dyn Policy>>,
    ) -> Result<Self, ModelError> {
        let (n, held) = (system.state().len(), system.held());
        check_size(n.max(held.len()).max(system.disturbances().len()))?;
        let inputs: Vec<_> = (0..held.len())
            .filter(|&j| held[j].law().is_none())
            .collect();
        let mut graph = system.graph().clone();
        let levels = Levels::new(system, &mut graph, budget)?;
        let law = Law::new(system, &graph, &levels, budget)?;
        let memories = law.real_memories().to_vec();
        check_size(n + memories.len())?;
        match policy {
            Some(_) => check_policy(system, &memories)?,
            None => Self::check_laws(system)?,
        }
        let grid = grid.with_axes(recall::axes(system, &memories));

        let (dynamics, faces, guards) = graph.within(budget, |graph| {
            let dynamics = levels.separate(graph, system.dynamics());
            let dynamics = across_cuts(graph, &dynamics).into_iter();
            let mut dynamics: Vec<_> = dynamics.map(|f| across_seams(graph, system, f)).collect();
            let faces = Faces::new(graph, system, &grid, &mut dynamics);
            let guards = Guards::of_modes(system, graph, &levels, &dynamics);
            (dynamics, faces, guards)
        })?;
        let side = |x: &Variable| {
            if x.wraps() {
                Interval::ANYTHING
            } else {
                x.range().enclosure()
            }
        };
        let domain: Vec<_> = system.state().iter().map(side).collect();
        let disturbances = system.disturbances().len();
        let flow = Flow::within(budget, &graph, &dynamics, held.len(), disturbances)?;
        budget.check_memory(flow.bytes().saturating_mul(rayon::current_num_threads()))?;
        let rows: Vec<_> = (0..n).chain(memories.iter().map(|held| n + held)).collect();
        let mode = system.variable_with(Role::Mode);
        let guarding = guards.iter().map(|guards| 600 + 8 * guards.cost()).max();
        Ok(Self {
            cost: (100 + flow.cost() + guarding.unwrap_or(0)) as u64,
            flow: flow.confined(&domain),
            varying: (rows.iter().copied().enumerate())
                .filter(|&(axis, _)| Some(axis) != mode)
                .collect(),
            longest_streak: (system.jumps().len() as u32 + 3).min(Memory::MAX_STREAK / 2),
            grid,
            domain,
            faces,
            law,
            inputs,
            memories,
            rows,
            policy,
            guards,
            mode,
        })
    }

    /// The grid. After the axes of the state, it has one for each real-valued memory.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// The number of state variables.
    pub(crate) fn dimension(&self) -> usize {
        self.domain.len()
    }

    /// Roughly the nanoseconds that one lane takes for one attempt, as a unit of work that is the
    /// same on every run.
    pub(crate) fn cost(&self) -> u64 {
        self.cost
    }

    /// The mode of all states in a box, if they have the same.
    pub(super) fn mode_of(&self, state: &[Interval]) -> Option<usize> {
        self.mode.map_or(Some(0), |axis| {
            let (side, number) = (state[axis], state[axis].mid().round());
            (number >= 0.0 && (side - Interval::point(number)).magnitude() < 0.5)
                .then_some(number as usize)
        })
    }

    /// Of a box of the system's inputs, the sides on the axes of the grid.
    pub(super) fn on_axes(&self, inputs: &[Interval]) -> Bounds {
        self.rows.iter().map(|&row| inputs[row]).collect()
    }
}

impl fmt::Debug for Plant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Plant")
            .field("grid", &self.grid)
            .finish_non_exhaustive()
    }
}

fn check_size(variables: usize) -> Result<(), ModelError> {
    (variables <= MAX_AXES).then_some(()).ok_or_else(|| {
        ModelError::new(format!(
            "cells cannot cover a system with more than {MAX_AXES} variables"
        ))
    })
}

/// A policy sees only cells of the state, at samples.
fn check_policy(system: &System, memories: &[usize]) -> Result<(), ModelError> {
    if let Some(&memory) = memories.first() {
        return Err(ModelError::new(format!(
            "beside a controller, the memory `{}` must take finitely many values, at most 4096; \
             make a continuous quantity, such as an integral, a state variable",
            system.held()[memory].name()
        )));
    } else if !(system.jumps().is_empty() && system.modes().is_empty()) {
        let message = "a controller cannot be used on a system with modes or jumps";
        return Err(ModelError::new(message));
    }
    Ok(())
}
