//! Reads the results of an evaluation.

use ode_enclosure::Interval;

use super::evaluator::{Evaluator, Value};
use super::program::{Node, Rule, SharedTerm};
use crate::linalg::{Matrix, above, rounding};
use crate::taylor::sets::{Draft, Series, Set, Zonotope, common, only_value, sum_abs, within};

impl Evaluator {
    fn output(&self, output: usize) -> &Value {
        &self.values[self.program.outputs[output]]
    }

    /// An enclosure of an output. It is unbounded if that may be undefined.
    pub(in crate::taylor) fn range(&self, output: usize) -> Interval {
        self.output(output).range
    }

    pub(in crate::taylor) fn series(&self, output: usize) -> &Series {
        &self.output(output).series
    }

    pub(in crate::taylor) fn slopes(&self, output: usize) -> &[f64] {
        &self.output(output).slopes
    }

    pub(in crate::taylor) fn rest_of(&self, output: usize) -> Interval {
        self.output(output).rest
    }

    /// The shared terms of a field, each with its rest.
    pub(in crate::taylor) fn shared(&self) -> impl Iterator<Item = (&SharedTerm, Interval)> {
        (self.program.shared.iter()).map(|term| (term, self.values[term.node].rest))
    }

    /// Whether an output may be discontinuous on the sweep.
    pub(in crate::taylor) fn may_jump(&self, output: usize) -> bool {
        self.output(output).may_jump
    }

    /// The series of a variable.
    pub(in crate::taylor) fn variable(&self, i: usize) -> &Series {
        &self.values[i].series
    }

    /// Estimates of how far an output moves during the sweep, and of how wide it is at an instant.
    pub(in crate::taylor) fn motion_and_width(&self, output: usize) -> (f64, f64) {
        let Value {
            measure,
            reach,
            rest,
            ..
        } = self.output(output);
        let (first, later) = measure.blocks.split_at(self.basis.ends().len());
        let motion = sum_abs(later) + sum_abs(&measure.errors[1..]);
        let width = 2.0 * (sum_abs(&first[1..]) + measure.error + reach);
        // The rest of a kink or a curve shrinks with the sweep.
        (motion + 0.1 * rest.width(), width)
    }

    /// The range of an output, made tighter where a threshold lies just inside it. Halving the
    /// box of the parameters up to `splits` times finds the extremes of a curved set.
    pub(in crate::taylor) fn tight_range(
        &mut self,
        output: usize,
        thresholds: &[Interval],
        splits: usize,
    ) -> Interval {
        let value = &self.values[self.program.outputs[output]];
        let (series, n, mut range) = (&value.series, self.program.variables, value.range);
        let is_curved = series.row(0).len() > n + 1 + self.basis.parameters();
        if !is_curved || !range.is_bounded() || !value.rest.is_bounded() {
            return range;
        }
        let mut others = value.rest + within(value.reach) + within(value.measure.error);
        others = others + within(above(rounding(1) * value.measure.size, 1));
        for k in 2..series.rows() {
            others = others + self.basis.range(series.parts(k).1).hull(Interval::ZERO);
        }
        let mut ends = vec![series.parts(0).1.to_vec()];
        if series.rows() > 1 {
            let mut last = ends[0].clone();
            last.resize(last.len().max(series.parts(1).1.len()), 0.0);
            (last.iter_mut().zip(series.parts(1).1)).for_each(|(sum, x)| *sum += x);
            ends.push(last);
        }
        for is_upper in [true, false] {
            let turn = |x: Interval| if is_upper { x } else { -x };
            let inside = thresholds.iter().map(|&t| turn(t).lo());
            let inside = inside.filter(|&t| t <= turn(range).hi() && t > turn(range).mid());
            let Some(threshold) = inside.max_by(f64::total_cmp) else {
                continue;
            };
            let target = threshold - turn(others).hi();
            let mut top = f64::NEG_INFINITY;
            for end in &ends {
                let end: Vec<_> = end.iter().map(|&x| if is_upper { x } else { -x }).collect();
                let (bound, cost) = self.basis.maximum(&end, target, splits);
                top = top.max(bound);
                self.work += cost;
            }
            let top = (Interval::point(top) + turn(others)).hi();
            range = common(range, turn(Interval::new(turn(range).lo(), top)));
        }
        range
    }

    /// The joint values of some outputs during the sweep, as a set. Its generator number
    /// `errors.generators().cols()` is half of their motion through the sweep.
    pub(in crate::taylor) fn draft(
        &mut self,
        outputs: impl IntoIterator<Item = usize>,
        errors: &Zonotope,
    ) -> Draft {
        let nodes: Vec<_> = outputs
            .into_iter()
            .map(|output| self.program.outputs[output])
            .collect();
        self.draft_of(&nodes, errors)
    }

    fn draft_of(&mut self, nodes: &[usize], errors: &Zonotope) -> Draft {
        let values: Vec<_> = nodes.iter().map(|&node| &self.values[node]).collect();
        let (count, n) = (values.len(), self.program.variables);
        let halfway: Vec<_> = values
            .iter()
            .map(|value| value.series.folded(0.5))
            .collect();
        let polynomials = Matrix::from_fn(count, self.basis.size(), |i, j| halfway[i][n + j]);
        let mut draft = Draft::new(
            polynomials,
            &Matrix::from_fn(count, n, |i, j| halfway[i][j]),
            errors,
        );
        let mut motion = vec![0.0; count];
        for (i, value) in values.iter().enumerate() {
            let (series, mut rest) = (&value.series, value.rest);
            for k in 1..series.rows() {
                // `τ^k` is within one half of 1/2, and at most `sag` below `τ`.
                let (centre, sag) = (series.centre(k), [0.0, 0.0, 0.25, 0.385].get(k));
                let (linear, terms) = series.parts(k);
                let others = errors.box_support(linear) + sum_abs(terms.get(1..).unwrap_or(&[]));
                motion[i] += 0.5 * centre;
                rest = rest - Interval::point(centre) * Interval::new(0.0, *sag.unwrap_or(&1.0))
                    + within(above(0.5 * others, terms.len() + 2));
            }
            let loss = rounding(2 * series.rows()) * (value.measure.size + value.reach);
            draft.rests[i] = draft.rests[i] + rest + within(above(loss, 2));
            draft.values[i] = only_value(value.range);
        }
        draft.columns.push(motion);
        for (j, radius) in self.radii.iter().enumerate() {
            let column: Vec<_> = values
                .iter()
                .map(|value| value.slopes[j] * radius)
                .collect();
            if sum_abs(&column) != 0.0 {
                draft.columns.push(column);
            }
        }
        self.work +=
            500 + count * (errors.generators().cols() * (n + 20) / 4 + 8 * self.basis.size());
        draft
    }

    /// The same, finished.
    pub(in crate::taylor) fn collect(
        &mut self,
        outputs: impl IntoIterator<Item = usize>,
        errors: &Zonotope,
    ) -> Set {
        self.draft(outputs, errors).finish(&self.basis)
    }

    /// A comparison that is undecided, and on which it depends whether some output jumps.
    pub(in crate::taylor) fn open_comparison(&self) -> Option<usize> {
        let jumps = |&node: &usize| self.values[node].may_jump;
        let is_open = |&c: &usize| self.values[c].range == Interval::new(0.0, 1.0);
        let mut stack: Vec<_> = self.program.outputs.iter().copied().filter(jumps).collect();
        let mut seen = vec![false; self.values.len()];
        while let Some(node) = stack.pop() {
            match self.program.nodes[node] {
                _ if std::mem::replace(&mut seen[node], true) => {}
                Node::Negative { .. } if is_open(&node) => return Some(node),
                Node::Choice {
                    rule: Rule::If(c),
                    sides,
                    ..
                } => match self.values[c].range.truth() {
                    Some(truth) => stack.push(sides[usize::from(!truth)]),
                    None => stack.push(c),
                },
                _ => stack.extend(self.program.operands(node).into_iter().filter(jumps)),
            }
        }
        None
    }

    /// Takes each of these comparisons to have a truth, in the evaluations from now on.
    pub(in crate::taylor) fn assume(&mut self, truths: &[(usize, bool)]) {
        self.assumed = truths.to_vec();
    }

    /// The outputs on a set, where the assumed comparisons have their truths; `None` if that is
    /// nowhere.
    pub(in crate::taylor) fn collect_assumed(&mut self, errors: &Zonotope) -> Option<Set> {
        let count = self.program.outputs.len();
        let tested = self
            .assumed
            .iter()
            .map(|&(c, _)| self.program.operands(c)[0]);
        let nodes: Vec<_> = self.program.outputs.iter().copied().chain(tested).collect();
        let mut set = self.draft_of(&nodes, errors).finish(&self.basis);
        for (row, &(_, is_negative)) in (count..).zip(&self.assumed) {
            let size = set.range(row).magnitude();
            let side = Interval::new(0.0, size);
            set = set.cut(row, if is_negative { -side } else { side }, None)?;
        }
        Some(set.truncated(count))
    }
}
