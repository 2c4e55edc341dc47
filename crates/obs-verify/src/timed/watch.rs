//! What a flowpipe must watch for some formulas, and what its ranges say of their conditions.

use std::cmp::Ordering;

use flowpipe::Watched;
use hashbrown::HashMap;
use ltl_syntax::{Formula, Node};
use ode_enclosure::{Binary, Expr, Graph, Interval, Op, Unary};
use ode_system::System;
use ode_system::normal::Logic;

use super::formula::{Bounds, Timed};
use crate::Error;
use crate::budget::Budget;

/// The most cases into which the ranges of one segment are split for one condition.
const MAX_CASES: usize = 64;

/// Some formulas, as temporal operators over conditions on a few watched functions.
pub(crate) struct Watch {
    /// The system's graph with the watched functions.
    pub(crate) graph: Graph,
    pub(crate) watched: Vec<Watched>,
    /// The instants that the formulas name, in order.
    pub(crate) instants: Vec<f64>,
    /// For each formula, how far it looks ahead.
    pub(crate) horizons: Vec<f64>,
    /// For each formula, its operators, operands first.
    pub(super) programs: Vec<Vec<Operator>>,
    /// For each condition, the gates that it is made of, with its own last.
    conditions: Vec<Vec<usize>>,
    gates: Vec<Gate>,
}

/// A subformula. Its operands are earlier operators of the same program.
#[derive(Clone, Copy, Debug)]
pub(super) enum Operator {
    /// One of the watch's conditions, which have no temporal operator.
    Condition(usize),
    And(usize, usize),
    Or(usize, usize),
    /// The left side, either side, and the right side.
    Until([usize; 3], Bounds),
    Release(usize, usize, Bounds),
}

/// A Boolean function of earlier gates.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Gate {
    Constant(bool),
    /// A watched function is below a constant, or above it.
    Compare(usize, Expr, Ordering),
    Not(usize),
    And(usize, usize),
    If(usize, usize, usize),
}

impl Watch {
    /// # Errors
    /// If a formula names no region of the system or has a bad time bound, or at a limit.
    pub(crate) fn new(
        system: &System,
        formulas: &[Formula],
        budget: &Budget,
    ) -> Result<Self, Error> {
        let mut builder = Builder {
            watch: Self {
                graph: system.graph().clone(),
                watched: Vec::new(),
                instants: Vec::new(),
                horizons: Vec::new(),
                programs: Vec::new(),
                conditions: Vec::new(),
                gates: Vec::new(),
            },
            by_gate: HashMap::new(),
            by_expr: HashMap::new(),
            by_function: HashMap::new(),
            conditions: HashMap::new(),
        };
        for formula in formulas {
            let regions = crate::subject::regions(system, formula)?.into_iter();
            let regions: Vec<_> = regions
                .map(|region| builder.region(system.regions()[region].condition()))
                .collect();
            let timed = Timed::new(system, formula)?;
            let program = builder.program(&timed, &regions, budget)?;
            builder.watch.programs.push(program);
            builder.watch.horizons.push(timed.horizon());
            builder.watch.instants.extend(timed.instants());
        }
        let mut watch = builder.watch;
        watch.instants.sort_by(f64::total_cmp);
        watch.instants.dedup();
        for Watched { thresholds, .. } in &mut watch.watched {
            thresholds.retain(|threshold| threshold.is_bounded());
            thresholds.sort_by(|a, b| a.mid().total_cmp(&b.mid()));
            thresholds.dedup();
        }
        Ok(watch)
    }

    /// Also watches a function that no formula needs, and gives its index.
    pub(crate) fn also(&mut self, function: Expr) -> usize {
        let known = self.watched.iter().position(|w| w.function == function);
        known.unwrap_or_else(|| {
            self.watched.push(Watched {
                function,
                thresholds: Vec::new(),
            });
            self.watched.len() - 1
        })
    }

    pub(super) fn condition_count(&self) -> usize {
        self.conditions.len()
    }

    /// The work of judging one branch of a segment, in about nanoseconds.
    pub(crate) fn cost(&self) -> u64 {
        100 + 10 * self.conditions.iter().map(Vec::len).sum::<usize>() as u64
    }

    /// Whether a condition holds for all values of the watched functions within `ranges`.
    ///
    /// Where comparisons of bounded ranges are undecided it tries both outcomes, so `x < 1 | x >= 1`
    /// holds. An unbounded range may stand for an undefined value, whose comparisons are each free.
    pub(super) fn holds(
        &self,
        condition: usize,
        ranges: &[Interval],
        truths: &mut Vec<Option<bool>>,
    ) -> bool {
        truths.resize(self.gates.len(), None);
        let gates = &self.conditions[condition];
        let mut cases = vec![Vec::new()];
        for _ in 0..MAX_CASES {
            let Some(assumed) = cases.pop() else {
                return true;
            };
            let mut undecided = None;
            for &index in gates {
                truths[index] = match self.gates[index] {
                    Gate::Constant(value) => Some(value),
                    Gate::Not(a) => truths[a].map(|a| !a),
                    Gate::And(a, b) => match (truths[a], truths[b]) {
                        (Some(false), _) | (_, Some(false)) => Some(false),
                        (a, b) => a.and(b),
                    },
                    Gate::If(c, a, b) => match truths[c] {
                        Some(c) => truths[if c { a } else { b }],
                        None => None,
                    },
                    Gate::Compare(function, threshold, side) => {
                        let range = ranges[function];
                        let is_defined = range.is_bounded() && self.value(threshold).is_bounded();
                        let truth = (self.compare(range, threshold, side))
                            .or_else(|| self.implied(index, &assumed));
                        undecided = undecided.or((truth.is_none() && is_defined).then_some(index));
                        truth.filter(|_| is_defined)
                    }
                };
            }
            match (truths[gates[gates.len() - 1]], undecided) {
                (Some(true), _) => {}
                (None, Some(gate)) => {
                    cases.extend(
                        [true, false].map(|truth| [&assumed[..], &[(gate, truth)]].concat()),
                    );
                }
                _ => return false,
            }
        }
        false
    }

    /// The watched functions that a formula compares, each with a threshold that its range in
    /// `ranges` leaves undecided.
    pub(crate) fn undecided(&self, formula: usize, ranges: &[Interval]) -> Option<(usize, f64)> {
        let conditions = self.programs[formula]
            .iter()
            .filter_map(|operator| match *operator {
                Operator::Condition(condition) => Some(&self.conditions[condition]),
                _ => None,
            });
        conditions
            .flatten()
            .find_map(|&gate| match self.gates[gate] {
                Gate::Compare(function, threshold, side) => {
                    (self.compare(ranges[function], threshold, side))
                        .is_none()
                        .then(|| (function, self.value(threshold).mid()))
                }
                _ => None,
            })
    }

    fn value(&self, constant: Expr) -> Interval {
        self.graph.constant(constant).unwrap_or(Interval::ANYTHING)
    }

    fn compare(&self, range: Interval, threshold: Expr, side: Ordering) -> Option<bool> {
        let threshold = self.value(threshold);
        let (small, large) = if side.is_lt() {
            (range, threshold)
        } else {
            (threshold, range)
        };
        if !(range.is_bounded() && threshold.magnitude() < flowpipe::UNBOUNDED) {
            None
        } else if small.hi() < large.lo() {
            Some(true)
        } else {
            (small.lo() >= large.hi()).then_some(false)
        }
    }

    /// The truth of a comparison, where the assumed truths of others of its function settle it.
    fn implied(&self, gate: usize, assumed: &[(usize, bool)]) -> Option<bool> {
        let Gate::Compare(function, threshold, side) = self.gates[gate] else {
            return None;
        };
        assumed.iter().find_map(|&(other, truth)| {
            let Gate::Compare(same, known, known_side) = self.gates[other] else {
                return None;
            };
            // The function is on this side of `known`: strictly if the assumption is `true`.
            let beyond = if truth {
                known_side
            } else {
                known_side.reverse()
            };
            let order = self
                .graph
                .compare(known, threshold)
                .filter(|_| same == function)?;
            if order == beyond || order.is_eq() && truth {
                Some(side == beyond)
            } else {
                (order.is_eq() && side != beyond).then_some(false)
            }
        })
    }
}

struct Builder {
    watch: Watch,
    by_gate: HashMap<Gate, usize>,
    by_expr: HashMap<Expr, usize>,
    by_function: HashMap<Expr, usize>,
    /// The condition that a gate is.
    conditions: HashMap<usize, usize>,
}

/// A subformula as a gate if it has no temporal operator, and otherwise as an operator.
#[derive(Clone, Copy)]
enum Form {
    Gate(usize),
    Operator(usize),
}

impl Builder {
    fn program(
        &mut self,
        timed: &Timed,
        regions: &[usize],
        budget: &Budget,
    ) -> Result<Vec<Operator>, Error> {
        let (mut program, mut forms) = (Vec::new(), Vec::<Form>::new());
        for (&node, &window) in timed.nnf.nodes().iter().zip(&timed.windows) {
            (budget.check_sometimes(forms.len()))
                .map_err(|stop| Error::new(budget.reason(stop)))?;
            let form = |id: ltl_syntax::NodeId| forms[id.index()];
            let program = &mut program;
            forms.push(match node {
                Node::True | Node::False => {
                    Form::Gate(self.gate(Gate::Constant(node == Node::True)))
                }
                Node::Proposition(p) => Form::Gate(regions[p]),
                Node::NotProposition(p) => Form::Gate(self.gate(Gate::Not(regions[p]))),
                Node::And(a, b) => match (form(a), form(b)) {
                    (Form::Gate(a), Form::Gate(b)) => Form::Gate(self.gate(Gate::And(a, b))),
                    (a, b) => {
                        let [a, b] = [a, b].map(|side| self.operator(program, side));
                        push(program, Operator::And(a, b))
                    }
                },
                Node::Or(a, b) => self.either(program, form(a), form(b)),
                Node::Until(a, b) => {
                    let either = self.either(program, form(a), form(b));
                    let sides = [form(a), either, form(b)].map(|side| self.operator(program, side));
                    push(program, Operator::Until(sides, window))
                }
                Node::Release(a, b) => {
                    let [a, b] = [a, b].map(|side| self.operator(program, form(side)));
                    push(program, Operator::Release(a, b, window))
                }
            });
        }
        self.operator(&mut program, forms[timed.nnf.root().index()]);
        Ok(program)
    }

    fn either(&mut self, program: &mut Vec<Operator>, a: Form, b: Form) -> Form {
        if let (Form::Gate(a), Form::Gate(b)) = (a, b) {
            return Form::Gate(self.or(a, b));
        }
        let [a, b] = [a, b].map(|side| self.operator(program, side));
        push(program, Operator::Or(a, b))
    }

    fn operator(&mut self, program: &mut Vec<Operator>, form: Form) -> usize {
        let root = match form {
            Form::Operator(operator) => return operator,
            Form::Gate(root) => root,
        };
        let Watch {
            gates, conditions, ..
        } = &mut self.watch;
        let condition = *self.conditions.entry(root).or_insert_with(|| {
            let (mut cone, mut stack) = (std::collections::BTreeSet::new(), vec![root]);
            while let Some(gate) = stack.pop() {
                match gates[gate] {
                    _ if !cone.insert(gate) => {}
                    Gate::Not(a) => stack.push(a),
                    Gate::And(a, b) => stack.extend([a, b]),
                    Gate::If(c, a, b) => stack.extend([c, a, b]),
                    Gate::Constant(_) | Gate::Compare(..) => {}
                }
            }
            conditions.push(cone.into_iter().collect());
            conditions.len() - 1
        });
        program.push(Operator::Condition(condition));
        program.len() - 1
    }

    /// Copies the Boolean structure of a region's condition.
    fn region(&mut self, condition: Expr) -> usize {
        let is_known = |part: &Expr| self.by_expr.contains_key(part);
        for (part, logic) in Logic::parts(&self.watch.graph, condition, is_known) {
            let of = |operand| self.by_expr[&operand];
            let gate = match logic {
                Logic::Constant(value) => self.gate(Gate::Constant(value)),
                Logic::Not(a) => self.gate(Gate::Not(of(a))),
                Logic::And(a, b) => self.gate(Gate::And(of(a), of(b))),
                Logic::If(c, a, b) => self.gate(Gate::If(of(c), of(a), of(b))),
                Logic::Less(left, right) => self.less(left, right),
                Logic::Positive => self.less(Expr::ZERO, part),
            };
            self.by_expr.insert(part, gate);
        }
        self.by_expr[&condition]
    }

    /// The function keeps the scale in which it was written, since the user sees its bounds.
    fn less(&mut self, left: Expr, right: Expr) -> usize {
        let graph = &mut self.watch.graph;
        let (function, threshold, side) = match (graph.constant(left), graph.constant(right)) {
            (_, Some(_)) => (left, right, Ordering::Less),
            (Some(_), _) => (right, left, Ordering::Greater),
            _ => (
                graph.binary(Binary::Sub, left, right),
                Expr::ZERO,
                Ordering::Less,
            ),
        };
        let Op::Unary(Unary::Abs, inner) = graph.op(function) else {
            return self.comparison(function, threshold, side);
        };
        let opposite = graph.unary(Unary::Neg, threshold);
        let upper = self.comparison(inner, threshold, side);
        let lower = self.comparison(inner, opposite, side.reverse());
        if side.is_lt() {
            self.gate(Gate::And(upper, lower))
        } else {
            self.or(upper, lower)
        }
    }

    fn comparison(&mut self, function: Expr, threshold: Expr, side: Ordering) -> usize {
        let (value, watched) = (self.watch.value(threshold), &mut self.watch.watched);
        let index = *self.by_function.entry(function).or_insert_with(|| {
            watched.push(Watched {
                function,
                thresholds: Vec::new(),
            });
            watched.len() - 1
        });
        watched[index].thresholds.push(value);
        self.gate(Gate::Compare(index, threshold, side))
    }

    fn or(&mut self, a: usize, b: usize) -> usize {
        let [a, b] = [a, b].map(|side| self.gate(Gate::Not(side)));
        let neither = self.gate(Gate::And(a, b));
        self.gate(Gate::Not(neither))
    }

    fn gate(&mut self, gate: Gate) -> usize {
        *self.by_gate.entry(gate).or_insert_with(|| {
            self.watch.gates.push(gate);
            self.watch.gates.len() - 1
        })
    }
}

fn push(program: &mut Vec<Operator>, operator: Operator) -> Form {
    program.push(operator);
    Form::Operator(program.len() - 1)
}
