//! The equations in one mode, compiled.

use std::sync::Arc;

use ode_enclosure::{Binary, Expr, Graph, Interval, Op, Unary};
use work_budget::{Budget, Stop};

use super::equations::Equations;
use super::guards::Guards;
use crate::taylor::model::{Evaluator, Program};
use crate::taylor::precision::Precision;
use crate::taylor::sets::Basis;
use crate::taylor::step::Stepper;

#[derive(Debug)]
pub(super) struct Mode {
    pub(super) stepper: Stepper,
    /// The watched functions, the gaps, their rates and, if there are jumps, the variables.
    pub(super) watch: Evaluator,
    pub(super) watched: usize,
    pub(super) laws: Evaluator,
    pub(super) guards: Guards,
    /// The variables that each gap reads.
    pub(super) reads: Vec<Vec<usize>>,
    /// For each gap that is a watched function less a constant, those two.
    pub(super) borders: Vec<Option<(usize, Interval)>>,
    /// The condition that some jump is forced.
    pub(super) forced: usize,
    pub(super) exits: Vec<Exit>,
    pub(super) bytes: usize,
}

/// A jump that can leave a mode.
#[derive(Debug)]
pub(super) struct Exit {
    /// Its index in the system.
    pub(super) jump: usize,
    /// The conditions that it is forced, and that it is open.
    pub(super) forced: usize,
    pub(super) open: usize,
    /// The mode that it enters, if it changes nothing else.
    pub(super) only_enters: Option<i64>,
    /// Whether it changes nothing at all.
    pub(super) is_idle: bool,
    /// The gaps that they read.
    pub(super) gaps: Vec<usize>,
    /// All variables after it. Its last disturbances say where in its range each reset lands.
    pub(super) reset: Evaluator,
}

impl Mode {
    /// The mode with this number, which is ignored if the system has no modes.
    pub(super) fn new(
        equations: &mut Equations,
        number: i64,
        (basis, precision): (&Arc<Basis>, Precision),
        budget: &Budget,
    ) -> Result<Self, Stop> {
        let (n, disturbances) = (equations.variables(), equations.disturbances.len());
        let graph = &mut equations.graph;
        let (variable, value) = (equations.mode, graph.integer(number));
        let within = |graph: &mut Graph, roots: &[Expr]| match variable {
            Some(variable) => graph.substitute(roots, |i| (i == variable).then_some(value)),
            None => roots.to_vec(),
        };
        let mut bytes = 0;
        let compile = |graph: &Graph, outputs: &[Expr], disturbances| {
            Program::new(graph, outputs, [n, disturbances], precision.rows)
        };
        let mut admit = |program: Program, rows| {
            bytes += Evaluator::bytes(&program, basis, rows);
            budget.check_memory(bytes).map(|()| Arc::new(program))
        };
        let evaluator =
            |program: Arc<Program>| Evaluator::new(&program, basis, 0.01 * precision.tolerance);
        let variables: Vec<_> = (0..n).map(|i| graph.input(i)).collect();

        let (mut guards, mut exits, mut any_forced) = (Guards::default(), Vec::new(), Expr::ZERO);
        for (jump, transition) in equations.jumps.iter().enumerate() {
            budget.check()?;
            let [forced, allowed] =
                [transition.forced, transition.allowed].map(|c| within(graph, &[c])[0]);
            let open = graph.or(forced, allowed);
            if open == Expr::ZERO {
                continue;
            }
            any_forced = graph.or(any_forced, forced);
            let mut values = variables.clone();
            for (j, &(i, [low, high])) in transition.resets.iter().enumerate() {
                let (span, fraction) = (
                    graph.binary(Binary::Sub, high, low),
                    graph.input(n + disturbances + j),
                );
                let part = graph.binary(Binary::Mul, span, fraction);
                values[i] = if low == high {
                    low
                } else {
                    graph.binary(Binary::Add, low, part)
                };
            }
            let values = within(graph, &values);
            let reset = compile(graph, &values, disturbances + transition.resets.len());
            let reset = evaluator(admit(reset, 1)?);
            let only_enters = variable
                .filter(|&mode| (0..n).all(|i| i == mode || values[i] == variables[i]))
                .and_then(|mode| graph.exact(values[mode])?.to_integer());
            let (forced, open) = (guards.add(graph, forced), guards.add(graph, open));
            exits.push(Exit {
                jump,
                forced,
                open,
                only_enters,
                is_idle: values == within(graph, &variables),
                gaps: guards.gaps_of(open),
                reset,
            });
        }
        let forced = guards.add(graph, any_forced);

        let dynamics = within(graph, &equations.dynamics);
        let mut outputs = within(graph, &equations.watched);
        let border = |&gap: &Expr| {
            let (function, threshold) = match graph.op(gap) {
                Op::Binary(Binary::Sub, a, b) if graph.constant(b).is_some() => (a, b),
                _ => (gap, Expr::ZERO),
            };
            outputs
                .iter()
                .position(|&watched| watched == function)
                .zip(graph.constant(threshold))
        };
        let borders = guards.gaps.iter().map(border).collect();
        if !guards.gaps.is_empty() {
            // On a switch of the field a run may have the velocity of either side.
            let velocities = graph.rewrite(&dynamics, |graph, _, op| match op {
                Op::Binary(Binary::Less, a, b) => Some(graph.binary(Binary::ClearlyLess, a, b)),
                Op::Unary(Unary::Floor, x) => Some(graph.unary(Unary::OpenFloor, x)),
                _ => None,
            });
            // A gap that reads a disturbance counts as discontinuous, so its rate is not used.
            let rate = |i: usize| velocities.get(i).copied().unwrap_or(Expr::ZERO);
            let rates = graph.derivatives(&guards.gaps, rate);
            guards.link(graph, &rates);
            outputs.extend(guards.gaps.iter().chain(&rates));
        }
        if equations.lag.is_some() {
            outputs.extend(&variables);
        }
        let laws = within(graph, &equations.laws);
        let field = Program::of_field(graph, &dynamics, [n, disturbances], precision.rows);
        let field = admit(field, precision.rows + 1)?;
        let sizes = (equations.discrete.clone(), equations.extents.clone());
        Ok(Self {
            stepper: Stepper::new(&field, basis, sizes, precision),
            watch: evaluator(admit(
                compile(graph, &outputs, disturbances),
                precision.rows,
            )?),
            watched: equations.watched.len(),
            laws: evaluator(admit(compile(graph, &laws, disturbances), 1)?),
            reads: guards
                .gaps
                .iter()
                .map(|&gap| graph.inputs_of(&[gap]))
                .collect(),
            borders,
            guards,
            forced,
            exits,
            bytes,
        })
    }

    /// The output of `watch` that is a gap.
    pub(super) fn gap(&self, j: usize) -> usize {
        self.watched + j
    }

    pub(super) fn rate(&self, j: usize) -> usize {
        self.watched + self.guards.gaps.len() + j
    }

    pub(super) fn variable(&self, i: usize) -> usize {
        self.watched + 2 * self.guards.gaps.len() + i
    }

    /// The work since this was last asked.
    pub(super) fn take_work(&mut self) -> usize {
        let resets = self.exits.iter_mut().map(|exit| &mut exit.reset);
        let evaluators = resets.chain([&mut self.watch, &mut self.laws]);
        self.stepper.take_work()
            + evaluators
                .map(|e| std::mem::take(&mut e.work))
                .sum::<usize>()
    }
}
