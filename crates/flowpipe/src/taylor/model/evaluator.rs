//! Computes the series of all nodes of a program, in floating point.

use std::sync::Arc;

use ode_enclosure::Interval;

use super::function::{best_degree, error_at};
use super::program::{Node, Program, Rule};
use super::sum::Sum;
use crate::taylor::sets::{Basis, Series, Sweep, Zonotope};

/// A program with room for its values.
#[derive(Debug)]
pub(in crate::taylor) struct Evaluator {
    pub(super) program: Arc<Program>,
    pub(super) basis: Arc<Basis>,
    pub(super) values: Vec<Value>,
    /// The highest degree in `ξ` that products keep in each row.
    pub(super) degrees: Vec<usize>,
    pub(super) disturbances: Vec<Interval>,
    /// The bounds on `ρ`.
    pub(super) radii: Vec<f64>,
    /// Conditions that are taken to have a truth.
    pub(super) assumed: Vec<(usize, bool)>,
    /// The relative error at which expansions are cut.
    tolerance: f64,
    /// In about nanoseconds, since it was last taken.
    pub(in crate::taylor) work: usize,
}

/// The Taylor model of one node.
#[derive(Clone, Debug)]
pub(super) struct Value {
    pub(super) is_active: bool,
    /// What the series of any node but an input or a product is made of.
    pub(super) plan: Sum,
    /// The weight of the first side of a choice, or the radius that an expansion expects.
    pub(super) hint: f64,
    /// The Taylor coefficients of an expansion, with some to spare.
    pub(super) coefficients: Vec<Interval>,
    pub(super) series: Series,
    pub(super) measure: Measure,
    pub(super) slopes: Vec<f64>,
    /// A bound on `slopes · ρ`.
    pub(super) reach: f64,
    pub(super) rest: Interval,
    /// An enclosure of the true value. It is unbounded if that may be undefined.
    pub(super) range: Interval,
    /// Whether the value may be discontinuous.
    pub(super) may_jump: bool,
}

/// Bounds on a series and its parts.
#[derive(Clone, Debug)]
pub(super) struct Measure {
    pub(super) range: Interval,
    /// The sum of the sizes of all terms.
    pub(super) size: f64,
    /// The same for each row and degree in `ξ`.
    pub(super) blocks: Vec<f64>,
    /// The part that is linear in `η`, in each row and in all.
    pub(super) errors: Vec<f64>,
    pub(super) error: f64,
    /// What a product has left out or lost to rounding.
    pub(super) dropped: Interval,
}

impl Evaluator {
    pub(in crate::taylor) fn new(
        program: &Arc<Program>,
        basis: &Arc<Basis>,
        tolerance: f64,
    ) -> Self {
        let value = |(node, &is_active): (&Node, &bool)| Value {
            is_active,
            plan: match node {
                Node::Sum(sum) => sum.clone(),
                _ => Sum::constant(Interval::ZERO),
            },
            hint: if matches!(node, Node::Choice { .. }) {
                0.5
            } else {
                0.0
            },
            coefficients: Vec::new(),
            series: Series::new(program.variables, basis),
            measure: Measure {
                range: Interval::ZERO,
                size: 0.0,
                blocks: Vec::new(),
                errors: Vec::new(),
                error: 0.0,
                dropped: Interval::ZERO,
            },
            slopes: vec![0.0; program.inputs],
            reach: 0.0,
            rest: Interval::ZERO,
            range: Interval::ZERO,
            may_jump: false,
        };
        Self {
            values: program
                .nodes
                .iter()
                .zip(&program.needed)
                .map(value)
                .collect(),
            program: Arc::clone(program),
            basis: Arc::clone(basis),
            degrees: Vec::new(),
            disturbances: Vec::new(),
            radii: Vec::new(),
            assumed: Vec::new(),
            tolerance,
            work: 0,
        }
    }

    /// An upper bound on the memory of an evaluator with so many rows.
    pub(in crate::taylor) fn bytes(program: &Program, basis: &Basis, rows: usize) -> usize {
        let row = program.variables + basis.size() + basis.degree() + 3;
        program.size() * (size_of::<Value>() + 8 * (rows * row + program.inputs))
    }

    /// Finds the Taylor models of all outputs on a sweep.
    pub(in crate::taylor) fn evaluate(&mut self, sweep: &Sweep, disturbances: &[Interval]) {
        let rows = sweep.series.iter().map(Series::rows).max().unwrap_or(1);
        for _ in 0..4 {
            self.begin(&sweep.series, disturbances, rows);
            (0..rows).for_each(|k| self.compute_row(k));
            self.bound(&sweep.errors, &sweep.radii);
            if !self.replan() {
                break;
            }
        }
    }

    /// Sets the inputs, and forgets all else.
    pub(in crate::taylor) fn begin(
        &mut self,
        variables: &[Series],
        disturbances: &[Interval],
        rows: usize,
    ) {
        // Terms of high degree in both the time and `ξ` are small twice over.
        let degree = self.basis.degree();
        let kept = |k: usize| degree.min((rows.max(degree + 2) - k).max(1));
        self.degrees = (0..rows).map(kept).collect();
        self.disturbances = disturbances.to_vec();
        let (inputs, others) = self.values.split_at_mut(variables.len());
        for (value, series) in inputs.iter_mut().zip(variables) {
            value.series.assign(series, rows);
        }
        others.iter_mut().for_each(|value| value.series.clear(rows));
        for (value, range) in others.iter_mut().zip(disturbances) {
            value.series.add_constant(range.mid());
        }
        self.work += 100 + self.values.len() * (10 + 3 * rows);
    }

    /// Computes one row of every node from that row of the inputs and all earlier rows.
    pub(in crate::taylor) fn compute_row(&mut self, k: usize) {
        for index in self.program.inputs..self.values.len() {
            if !self.values[index].is_active {
                continue;
            }
            if k == 0 {
                self.plan(index);
            }
            let (earlier, later) = self.values.split_at_mut(index);
            let Value { series, plan, .. } = &mut later[0];
            if let Node::Product(a, b) = self.program.nodes[index] {
                let factors = [&earlier[a].series, &earlier[b].series];
                self.work += series.add_product(k, factors, &self.basis, self.degrees[k]);
                continue;
            }
            for &(node, factor) in &plan.terms {
                let row = earlier[node].series.row(k);
                series.add_row(k, factor.mid(), row);
                self.work += 8 + row.len() / 4;
            }
            if k == 0 {
                series.add_constant(plan.constant.mid());
            }
        }
    }

    /// Sets row `k + 1` of each variable to `factor` times row `k` of the output of its number.
    pub(in crate::taylor) fn integrate_row(&mut self, k: usize, factor: f64) {
        for (i, &output) in self.program.outputs.iter().enumerate() {
            let rate = self.values[output].series.row(k).to_vec();
            self.values[i].series.add_row(k + 1, factor, &rate);
            self.work += 25 + rate.len() / 2;
        }
    }

    /// Bounds the rests, given bounds on how far each variable is from its series.
    pub(in crate::taylor) fn bound(&mut self, errors: &Zonotope, radii: &[f64]) {
        self.measure(errors);
        self.close(radii);
    }

    /// Adapts the plans to the ranges just found. Returns whether evaluating again is worth while.
    pub(in crate::taylor) fn replan(&mut self) -> bool {
        let mut is_stale = false;
        for index in self.program.inputs..self.values.len() {
            let (earlier, later) = self.values.split_at_mut(index);
            let value = &mut later[0];
            match self.program.nodes[index] {
                _ if !value.is_active => {}
                Node::Choice {
                    rule, difference, ..
                } => {
                    let weight = weight(rule, earlier[difference].range, earlier);
                    let is_sharp = weight == 0.0 || weight == 1.0;
                    is_stale |= (weight - value.hint).abs() > if is_sharp { 0.0 } else { 0.1 };
                    value.hint = weight;
                }
                Node::Expansion(..) => {
                    let radius = earlier[index - self.program.degree].range.magnitude();
                    if radius.is_finite() {
                        let used = error_at(&value.coefficients, radius, value.plan.terms.len());
                        let (_, best) = best_degree(&value.coefficients, radius, self.tolerance);
                        is_stale |= used > 8.0 * best;
                        value.hint = radius;
                    }
                }
                Node::Opaque(_) => {
                    is_stale |= value.range.is_bounded()
                        && !value.range.contains(value.plan.constant.mid());
                }
                _ => {}
            }
        }
        is_stale
    }

    /// Fixes what the series of a node is made of, once its operands have their first rows.
    fn plan(&mut self, index: usize) {
        let finite = |x: f64| Interval::point(if x.is_finite() { x } else { 0.0 });
        match self.program.nodes[index] {
            Node::Offset(function, x) => {
                let (most, centre) = (self.program.degree, finite(self.values[x].series.centre(0)));
                let plan = &mut self.values[index].plan;
                (plan.terms, plan.constant) = (vec![(x, Interval::ONE)], -centre);
                let result = &mut self.values[index + most];
                result.coefficients = function.coefficients(centre, most + 3);
                let radius = 1.3 * result.hint;
                let (degree, _) = best_degree(&result.coefficients, radius, self.tolerance);
                let terms = (1..=degree).map(|j| (index + j - 1, result.coefficients[j]));
                result.plan.terms = terms.collect();
                result.plan.constant = match degree {
                    0 => finite(result.coefficients[0].mid()),
                    _ => result.coefficients[0],
                };
                (2..=most).for_each(|j| self.values[index + j - 1].is_active = j <= degree);
                self.work += 200 + 40 * most;
            }
            Node::Choice { sides, .. } => {
                let Value { plan, hint, .. } = &mut self.values[index];
                let terms = sides.into_iter().zip([*hint, 1.0 - *hint]);
                plan.terms.clear();
                let terms = terms.filter(|term| term.1 != 0.0);
                plan.terms
                    .extend(terms.map(|(node, weight)| (node, Interval::point(weight))));
            }
            Node::Opaque(..) => {
                let value = &mut self.values[index];
                value.plan.constant = finite(value.range.mid());
            }
            _ => {}
        }
    }
}

/// The weight of the first side with which a choice is followed best. It has few bits, so that
/// one minus it is exact.
fn weight(rule: Rule, difference: Interval, values: &[Value]) -> f64 {
    match rule {
        Rule::Larger | Rule::Absolute => match difference {
            d if !d.is_bounded() => 0.5,
            d if d.lo() >= 0.0 => 1.0,
            d if d.hi() <= 0.0 => 0.0,
            d => (d.hi() / d.width() * 1024.0).round() / 1024.0,
        },
        Rule::If(c) | Rule::Guarded(c) => values[c].range.truth().map_or(0.5, f64::from),
        Rule::Shortcut(c) => f64::from(values[c].range.truth() == Some(true)),
    }
}
