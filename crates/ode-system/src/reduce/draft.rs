//! A system while it is being rewritten.

use hashbrown::HashMap;
use ode_enclosure::{Exact, Expr, Extended, Graph, Interval};

use super::Reduction;
use crate::{Control, GridHint, Held, Initial, Jump, Range, Region, Role, System, Variable};

/// A system whose inputs keep their numbers while variables come and go.
#[derive(Clone)]
pub(super) struct Draft {
    pub(super) graph: Graph,
    pub(super) state: Vec<Axis>,
    pub(super) held: Vec<(usize, Held)>,
    pub(super) disturbances: Vec<(usize, Variable)>,
    /// Their resets name inputs.
    pub(super) jumps: Vec<Jump>,
    pub(super) condition: Expr,
    pub(super) regions: Vec<(usize, Expr)>,
    inputs: usize,
}

/// A state variable of a [`Draft`].
#[derive(Clone)]
pub(super) struct Axis {
    pub(super) input: usize,
    pub(super) variable: Variable,
    pub(super) rate: Expr,
    pub(super) start: Range,
    /// Its value, as a function of the original state.
    pub(super) image: Expr,
    /// Whether no run can leave its range.
    pub(super) confined: bool,
}

impl Draft {
    pub(super) fn new(system: &System, regions: &[usize]) -> Self {
        let mut graph = system.graph.clone();
        let axis = |(input, variable): (usize, &Variable)| Axis {
            input,
            variable: variable.clone(),
            rate: system.dynamics[input],
            start: system.initial.ranges[input],
            image: graph.input(input),
            confined: variable.wraps || variable.role == Role::Mode,
        };
        let state: Vec<_> = system.state.iter().enumerate().map(axis).collect();
        let held: Vec<_> = (state.len()..).zip(system.held().to_vec()).collect();
        let disturbances = (state.len() + held.len()..).zip(system.disturbances.clone());
        let region = |&index: &usize| (index, system.regions[index].condition);
        Self {
            graph,
            state,
            held,
            disturbances: disturbances.collect(),
            jumps: system.jumps.clone(),
            condition: system.initial.condition,
            regions: regions.iter().map(region).collect(),
            inputs: system.input_count(),
        }
    }

    /// Numbers the inputs in the order that a system has.
    pub(super) fn finish(mut self, original: &System) -> Reduction {
        let state = self.state.iter().map(|axis| axis.input);
        let others = (self.held.iter().map(|held| held.0))
            .chain(self.disturbances.iter().map(|disturbance| disturbance.0));
        let place: HashMap<usize, usize> = state.chain(others).zip(0..).collect();
        let changed = place.len() != original.input_count()
            || place.iter().any(|(old, new)| old != new)
            || !(self.state.iter().map(|axis| axis.rate)).eq(original.dynamics.iter().copied());
        if changed {
            let new: HashMap<usize, Expr> = (0..self.inputs)
                .filter_map(|old| Some((old, self.graph.input(*place.get(&old)?))))
                .collect();
            let renumber = |graph: &mut Graph, roots: &[Expr]| {
                graph.substitute(roots, |input| new.get(&input).copied())
            };
            self.rewrite(renumber);
            self.condition = renumber(&mut self.graph, &[self.condition])[0];
            for (target, _) in self.jumps.iter_mut().flat_map(|jump| &mut jump.resets) {
                *target = place[&*target];
            }
        }

        let empty = |region: &Region| Region {
            condition: Expr::ZERO,
            ..region.clone()
        };
        let mut regions: Vec<_> = original.regions.iter().map(empty).collect();
        for &(index, condition) in &self.regions {
            regions[index].condition = condition;
        }
        let source = |axis: &Axis| match self.graph.op(axis.image) {
            ode_enclosure::Op::Input(index) => Some(index as usize),
            _ => None,
        };
        let control = original.control.as_ref().filter(|_| !self.held.is_empty());
        Reduction {
            images: self.state.iter().map(|axis| axis.image).collect(),
            sources: self.state.iter().map(source).collect(),
            confined: self.state.iter().map(|axis| axis.confined).collect(),
            exact: self.disturbances.len() == original.disturbances.len(),
            changed,
            system: System {
                control: control.map(|control| Control {
                    held: self.held.into_iter().map(|held| held.1).collect(),
                    noise: (self.state.iter())
                        .map(|axis| control.noise.get(axis.input).map_or(Expr::ZERO, |&e| e))
                        .collect(),
                    ..control.clone()
                }),
                disturbances: self.disturbances.into_iter().map(|w| w.1).collect(),
                dynamics: self.state.iter().map(|axis| axis.rate).collect(),
                modes: original.modes.clone(),
                jumps: self.jumps,
                initial: Initial {
                    ranges: self.state.iter().map(|axis| axis.start).collect(),
                    condition: self.condition,
                },
                regions,
                grid: if changed {
                    GridHint::default()
                } else {
                    original.grid.clone()
                },
                state: self.state.into_iter().map(|axis| axis.variable).collect(),
                graph: self.graph,
                constants: original.constants.clone(),
                signals: Vec::new(),
                origin: None,
            },
        }
    }

    /// Whether both have the same variables and, by how they were made, the same dynamics.
    pub(super) fn has_dynamics_of(&self, other: &Self) -> bool {
        let names = |draft: &Self| -> Vec<String> {
            let state = draft.state.iter().map(|axis| &axis.variable);
            let disturbances = draft.disturbances.iter().map(|w| &w.1);
            state.chain(disturbances).map(|x| x.name.clone()).collect()
        };
        self.state.len() == other.state.len() && names(self) == names(other)
    }

    /// What the regions and the jumps evaluate. Guards may not read a disturbance, and a region
    /// that reads one in place of a variable could change infinitely often.
    pub(super) fn observed(&self) -> Vec<Expr> {
        let regions = self.regions.iter().map(|region| region.1);
        let jumps = self.jumps.iter().flat_map(|jump| {
            let resets = jump.resets.iter().flat_map(|reset| reset.1);
            resets.chain([jump.forced, jump.allowed])
        });
        regions.chain(jumps).collect()
    }

    /// Every expression that is evaluated after the start.
    pub(super) fn roots(&mut self) -> Vec<Expr> {
        self.slots().map(|slot| *slot).collect()
    }

    /// Replaces the [roots](Self::roots).
    pub(super) fn rewrite(&mut self, rule: impl FnOnce(&mut Graph, &[Expr]) -> Vec<Expr>) {
        let roots = self.roots();
        let new = rule(&mut self.graph, &roots);
        self.slots().zip(new).for_each(|(slot, new)| *slot = new);
    }

    fn slots(&mut self) -> impl Iterator<Item = &mut Expr> {
        let jumps = self.jumps.iter_mut().flat_map(|jump| {
            let resets = jump.resets.iter_mut().flat_map(|reset| &mut reset.1);
            resets.chain([&mut jump.forced, &mut jump.allowed])
        });
        (self.state.iter_mut().map(|axis| &mut axis.rate))
            .chain(self.held.iter_mut().filter_map(|held| held.1.law.as_mut()))
            .chain(self.regions.iter_mut().map(|region| &mut region.1))
            .chain(jumps)
    }

    pub(super) fn is_reset(&self, axis: &Axis) -> bool {
        let mut resets = self.jumps.iter().flat_map(|jump| &jump.resets);
        resets.any(|reset| reset.0 == axis.input)
    }

    /// Whether a variable keeps its first value.
    pub(super) fn is_constant(&self, axis: &Axis) -> bool {
        axis.rate == Expr::ZERO
            && !axis.variable.wraps
            && axis.variable.role != Role::Mode
            && !self.is_reset(axis)
    }

    /// For each input, the values that it can have on any run.
    pub(super) fn bounds(&self) -> Vec<Extended> {
        let mut bounds = vec![Extended::ALL; self.inputs];
        for axis in self.state.iter().filter(|axis| self.is_constant(axis)) {
            bounds[axis.input] = axis.start.enclosure.into();
        }
        for (input, disturbance) in &self.disturbances {
            bounds[*input] = disturbance.range.enclosure.into();
        }
        bounds
    }

    /// The number for a new input.
    pub(super) fn new_input(&mut self) -> usize {
        self.inputs += 1;
        self.inputs - 1
    }

    /// Adds a disturbance, and returns it.
    pub(super) fn disturb(&mut self, name: String, range: Range) -> Expr {
        let input = self.new_input();
        self.disturbances.push((input, variable(name, range)));
        self.graph.input(input)
    }
}

impl System {
    /// This system with more regions at the end, whose conditions are in an extension of its graph
    /// and whose names are new. The state variables that are not `moving` stand still.
    #[doc(hidden)]
    pub fn with_conditions(
        &self,
        graph: Graph,
        conditions: &[Expr],
        moving: impl Fn(usize) -> bool,
    ) -> Self {
        let mut system = Self {
            graph,
            origin: None,
            ..self.clone()
        };
        for &condition in conditions {
            let mut name = format!("derived{}", system.regions.len());
            while system.region_index(&name).is_some() {
                name.push('_');
            }
            system.regions.push(Region {
                is_declared: false,
                name,
                condition,
            });
        }
        let rates = system.dynamics.iter_mut().enumerate();
        rates
            .filter(|rate| !moving(rate.0))
            .for_each(|rate| *rate.1 = Expr::ZERO);
        system
    }

    /// This system from other starts: the points of a box that meet a condition, which is in an
    /// extension of its graph. Variables that wrap may start anywhere, and those that stand still
    /// keep their ranges of starts.
    #[doc(hidden)]
    pub fn with_starts(
        &self,
        mut graph: Graph,
        sides: &[Interval],
        condition: Expr,
    ) -> Option<Self> {
        let (mut state, mut ranges) = (self.state.clone(), self.initial.ranges.clone());
        for (i, variable) in state.iter_mut().enumerate() {
            if variable.wraps {
                ranges[i] = variable.range;
            } else if self.dynamics[i] != Expr::ZERO {
                ranges[i] = around(&mut graph, sides[i])?;
                variable.range = around(
                    &mut graph,
                    ranges[i].enclosure.hull(variable.range.enclosure),
                )?;
            }
        }
        Some(Self {
            graph,
            state,
            initial: Initial { ranges, condition },
            grid: GridHint::default(),
            origin: None,
            ..self.clone()
        })
    }
}

pub(super) fn variable(name: String, range: Range) -> Variable {
    Variable {
        name,
        range,
        wraps: false,
        role: Role::Declared,
        has_range: true,
    }
}

/// The range between two constants that are in order, if they are finite.
pub(super) fn between(graph: &Graph, ends: [Expr; 2]) -> Option<Range> {
    let enclosure = graph.constant(ends[0])?.hull(graph.constant(ends[1])?);
    enclosure.is_bounded().then_some(Range { ends, enclosure })
}

/// A range with short decimal ends that holds an interval.
pub(super) fn around(graph: &mut Graph, values: Interval) -> Option<Range> {
    let grain = (values.width() * 1e-3).max(values.magnitude() * 1e-12);
    let ends = [
        decimal(graph, values.lo(), -grain)?,
        decimal(graph, values.hi(), grain)?,
    ];
    between(graph, ends)
}

/// A short decimal that is `value`, or lies beyond it by about `grain` at most, in the direction of
/// that one's sign.
pub(super) fn decimal(graph: &mut Graph, value: f64, grain: f64) -> Option<Expr> {
    if value == 0.0 {
        return Some(Expr::ZERO);
    }
    let exponent = grain.abs().log10().floor();
    let digits = (value / 10_f64.powf(exponent)).round();
    let number = [0.0, 1.0, 2.0].into_iter().find_map(|steps| {
        let digits = digits + steps * grain.signum();
        let number = Exact::decimal(&format!("{digits:.0}e{exponent:.0}"))?;
        let near = number.enclosure();
        let is_beyond = if grain > 0.0 {
            near.lo() >= value
        } else {
            near.hi() <= value
        };
        (is_beyond && near.is_bounded()).then_some(number)
    })?;
    Some(graph.number(number))
}
