//! Bounds what the series leave out. This is where a Taylor model becomes an enclosure.

use ode_enclosure::Interval;

use super::evaluator::{Evaluator, Measure, Value};
use super::program::{Node, Rule};
use crate::linalg::{above, rounding};
use crate::taylor::sets::{Basis, Series, Zonotope, common, only_value, sum_abs, within};

const UNDECIDED: Interval = Interval::new(0.0, 1.0);

impl Evaluator {
    /// Bounds the series, and finds the slopes. Neither depends on the bounds on `ρ`.
    pub(super) fn measure(&mut self, errors: &Zonotope) {
        let mut scratch = Vec::new();
        for index in 0..self.values.len() {
            let (earlier, later) = self.values.split_at_mut(index);
            let value = &mut later[0];
            if !value.is_active {
                continue;
            }
            self.work += measure(
                &value.series,
                &self.basis,
                errors,
                &mut value.measure,
                &mut scratch,
            );
            let slopes = &mut value.slopes;
            slopes.fill(0.0);
            let mut add = |factor: f64, other: &Value| {
                (slopes.iter_mut().zip(&other.slopes)).for_each(|(sum, x)| *sum += factor * x);
            };
            match self.program.nodes[index] {
                Node::Input => slopes[index] = 1.0,
                Node::Product(a, b) => {
                    let (is_square, a, b) = (a == b, &earlier[a], &earlier[b]);
                    add(a.measure.range.mid(), b);
                    add(b.measure.range.mid(), a);
                    value.measure.dropped = dropped(
                        [&a.measure, &b.measure],
                        is_square,
                        &self.degrees,
                        &self.basis,
                    );
                    self.work += 50 + value.measure.blocks.len() * self.degrees.len();
                }
                _ => (value.plan.terms.iter()).for_each(|term| add(term.1.mid(), &earlier[term.0])),
            }
        }
    }

    /// Bounds the rests and the ranges, given bounds on how far each variable is from its series.
    pub(in crate::taylor) fn close(&mut self, radii: &[f64]) {
        let disturbances = self.disturbances.iter().map(|range| range.radius());
        self.radii = radii.iter().copied().chain(disturbances).collect();
        for index in 0..self.values.len() {
            if !self.values[index].is_active {
                continue;
            }
            let (natural, rest) = (self.natural_range(index), self.rest(index));
            let may_jump = self.may_jump_at(index, natural);
            let value = &mut self.values[index];
            let terms = value.slopes.iter().zip(&self.radii);
            value.reach = above(terms.map(|(s, r)| s.abs() * r).sum(), self.radii.len());
            let modelled = value.measure.range + within(value.reach);
            (value.range, value.rest) = if natural.is_bounded() {
                let rest = common(rest, natural - modelled);
                (common(natural, modelled + rest), rest)
            } else {
                (Interval::ANYTHING, Interval::ANYTHING)
            };
            value.may_jump = may_jump;
            self.work += 70 + self.radii.len() + 30 * value.plan.terms.len();
            if let Node::Expansion(..) = self.program.nodes[index] {
                self.work += 300 + 80 * value.plan.terms.len();
            }
        }
    }

    /// The range of a node by interval arithmetic on those of its operands.
    fn natural_range(&self, index: usize) -> Interval {
        let range = |node: usize| self.values[node].range;
        let value = &self.values[index];
        match self.program.nodes[index] {
            Node::Input if index >= self.program.variables => {
                self.disturbances[index - self.program.variables]
            }
            Node::Input => value.measure.range + within(self.radii[index]),
            Node::Sum(_) | Node::Offset(..) => {
                let term = |&(node, factor): &(usize, Interval)| match factor {
                    Interval::ONE => range(node),
                    _ if factor == -Interval::ONE => -range(node),
                    _ => factor * range(node),
                };
                (value.plan.terms.iter().map(term)).fold(value.plan.constant, |sum, x| sum + x)
            }
            Node::Product(a, b) if a == b => range(a).square(),
            Node::Product(a, b) => range(a) * range(b),
            Node::Expansion(function, x) => function.enclose(range(x)),
            Node::Choice { rule, sides, .. } => {
                let [a, b] = sides.map(range);
                match rule {
                    Rule::Absolute => a.abs(),
                    Rule::Larger => a.max(b),
                    Rule::Shortcut(c) if range(c).truth() == Some(true) => common(a, b),
                    Rule::Shortcut(_) => b,
                    Rule::If(c) | Rule::Guarded(c) => match range(c).truth() {
                        Some(true) => a,
                        Some(false) => b,
                        None if range(c).is_bounded() && matches!(rule, Rule::If(_)) => a.hull(b),
                        None => Interval::ANYTHING,
                    },
                }
            }
            Node::Negative { node, open } => {
                let (x, assumed) = (range(node), self.assumed.iter().find(|a| a.0 == index));
                match assumed {
                    _ if !x.is_bounded() => Interval::ANYTHING,
                    Some(&(_, truth)) => Interval::point(truth.into()),
                    None if x.hi() < 0.0 => Interval::ONE,
                    None if x.lo() > 0.0 || x.lo() == 0.0 && !open => Interval::ZERO,
                    None => UNDECIDED,
                }
            }
            Node::Not(c) => Interval::ONE - range(c),
            // False beats undefined.
            Node::And(a, b) if range(a) == Interval::ZERO || range(b) == Interval::ZERO => {
                Interval::ZERO
            }
            Node::And(a, b) => range(a).min(range(b)),
            Node::Opaque(op) => op.map(range).enclose(),
        }
    }

    /// The true value less the series and `slopes · ρ`.
    fn rest(&self, index: usize) -> Interval {
        let (value, range) = (&self.values[index], |node: usize| self.values[node].range);
        let gap = match self.program.nodes[index] {
            Node::Input => return Interval::ZERO,
            Node::Product(a, b) => return self.product_rest(index, [a, b]),
            Node::Sum(_) | Node::Offset(..) => Interval::ZERO,
            Node::Expansion(function, x) if !value.plan.terms.is_empty() => {
                let centre = -self.values[index - self.program.degree].plan.constant.lo();
                let coefficients = &value.coefficients[..=value.plan.terms.len()];
                function.remainder(centre, coefficients, range(x))
            }
            Node::Choice {
                rule,
                sides,
                difference,
            } => {
                let weight = match value.plan.terms[..] {
                    [(node, weight), ..] if node == sides[0] => weight,
                    _ => Interval::ZERO,
                };
                // The first side is `(1 - weight) d` above the blend, and the second `weight d` below.
                let d = range(difference);
                let off = |factor: Interval, d| {
                    if factor == Interval::ZERO {
                        factor
                    } else {
                        factor * d
                    }
                };
                let [first, second] = [Interval::ONE - weight, -weight];
                match rule {
                    Rule::Larger | Rule::Absolute => {
                        off(first, d.max(Interval::ZERO)).hull(off(second, d.min(Interval::ZERO)))
                    }
                    Rule::Shortcut(c) if range(c).truth() == Some(true) => Interval::ZERO,
                    Rule::Shortcut(_) => off(second, d),
                    Rule::If(c) | Rule::Guarded(c) => match range(c).truth() {
                        Some(true) => off(first, d),
                        Some(false) => off(second, d),
                        None => off(first, d).hull(off(second, d)),
                    },
                }
            }
            // Only the natural range says anything.
            _ => return Interval::ANYTHING,
        };
        gap + self.plan_rest(index, &[])
    }

    /// The rest of an output less those of some [shared terms](Self::shared), each times its
    /// factor.
    pub(in crate::taylor) fn rest_without(&self, output: usize, shared: &[usize]) -> Interval {
        let index = self.program.outputs[output];
        match &self.program.nodes[index] {
            _ if shared.contains(&index) => Interval::ZERO,
            Node::Sum(sum) if sum.terms.iter().any(|term| shared.contains(&term.0)) => {
                self.plan_rest(index, shared)
            }
            _ => self.values[index].rest,
        }
    }

    /// The rest of the sum that a node's series is made of, without those of the nodes `apart`.
    fn plan_rest(&self, index: usize, apart: &[usize]) -> Interval {
        let mid = |x: Interval| Interval::point(x.mid());
        let (plan, mut rest) = (&self.values[index].plan, Interval::ZERO);
        let mut size = plan.constant.magnitude();
        for &(node, factor) in &plan.terms {
            let term = &self.values[node];
            if !apart.contains(&node) {
                rest = rest + mid(factor) * term.rest;
            }
            rest = rest + (factor - mid(factor)) * term.range;
            size += factor.magnitude() * (term.measure.size + term.reach);
        }
        let count = plan.terms.len() + 1;
        rest + (plan.constant - mid(plan.constant))
            + within(above(rounding(count) * size, count + 3))
    }

    /// With `a = A + α` and `b = B + β`, where `A` and `B` are the series and `a₀` and `b₀` the
    /// middles of their ranges, `a b = A B + a₀ β + b₀ α + (A - a₀) β + (B - b₀) α + α β`.
    fn product_rest(&self, index: usize, nodes: [usize; 2]) -> Interval {
        let [a, b] = nodes.map(|node| &self.values[node]);
        let [alpha, beta] = [a, b].map(|x| x.reach + x.rest.magnitude());
        let [a0, b0] = [a, b].map(|x| x.measure.range.mid());
        let bent = a.measure.range.radius() * beta + b.measure.range.radius() * alpha;
        let loss = rounding(2) * (a0.abs() * b.reach + b0.abs() * a.reach);
        let both = above(alpha * beta, 3);
        self.values[index].measure.dropped
            + Interval::point(a0) * b.rest
            + Interval::point(b0) * a.rest
            + within(above(bent + loss, 6))
            + Interval::new(if nodes[0] == nodes[1] { 0.0 } else { -both }, both)
    }

    fn may_jump_at(&self, index: usize, range: Interval) -> bool {
        let jumps = |node: usize| self.values[node].may_jump;
        match self.program.nodes[index] {
            _ if only_value(range).is_some() => false,
            Node::Input => index >= self.program.variables,
            Node::Sum(ref sum) => sum.terms.iter().any(|term| jumps(term.0)),
            Node::Product(a, b) => jumps(a) || jumps(b),
            Node::Offset(_, x) | Node::Expansion(_, x) => jumps(x),
            Node::Choice {
                rule,
                sides: [a, b],
                ..
            } => match rule {
                Rule::Larger | Rule::Absolute => jumps(a) || jumps(b),
                Rule::If(c) | Rule::Guarded(c) | Rule::Shortcut(c) => {
                    match self.values[c].range.truth() {
                        Some(truth) => jumps(if truth { a } else { b }),
                        None => !matches!(rule, Rule::Shortcut(_)) || jumps(b),
                    }
                }
            },
            _ => true,
        }
    }
}

/// Bounds a series. Returns the cost.
fn measure(
    series: &Series,
    basis: &Basis,
    errors: &Zonotope,
    measure: &mut Measure,
    scratch: &mut Vec<f64>,
) -> usize {
    let (rows, n) = (series.rows(), errors.radii().len());
    let Measure {
        blocks,
        errors: linear,
        ..
    } = measure;
    blocks.clear();
    linear.clear();
    let (mut later, mut cost) = (Interval::ZERO, 60);
    for k in 0..rows {
        let (slopes, terms) = series.parts(k);
        if terms.is_empty() {
            blocks.resize(blocks.len() + basis.ends().len(), 0.0);
            linear.push(0.0);
            continue;
        }
        let mut from = 0;
        for &end in basis.ends() {
            let end = end.min(terms.len());
            blocks.push(sum_abs(&terms[from..end]));
            from = end;
        }
        linear.push(errors.box_support(slopes));
        if k >= 2 {
            let spread = sum_abs(&blocks[k * basis.ends().len() + 1..]);
            let row =
                Interval::point(terms[0]) + within(above(spread + linear[k], terms.len() + 1));
            later = later + row.hull(Interval::ZERO);
        }
        cost += 40 + n + terms.len() / 2;
    }
    let stride = n + basis.size();
    measure.size = above(sum_abs(blocks) + sum_abs(linear), stride + 2 * blocks.len());
    let (slopes, terms) = series.parts(0);
    if (1..rows).all(|k| series.row(k).is_empty()) && sum_abs(slopes) == 0.0 && terms.len() <= 1 {
        (measure.range, measure.error) = (Interval::point(series.centre(0)), 0.0);
        return cost;
    }

    // The first two rows are linear in the time, so they are extreme at its ends.
    let mut end = |row: &[f64]| {
        let (slopes, terms) = row.split_at(n.min(row.len()));
        let (range, mut error) = (basis.range(terms), errors.box_support(slopes));
        if error > 1e-3 * range.width() {
            error = errors.support(slopes);
            cost += 30 + errors.generators().cols() * (n + 4) / 8;
        }
        cost += 30 + terms.len();
        (range + within(error), error)
    };
    let (mut range, mut error) = end(series.row(0));
    if rows > 1 && !series.row(1).is_empty() {
        scratch.clear();
        scratch.extend(series.row(0));
        scratch.resize(scratch.len().max(series.row(1).len()), 0.0);
        (scratch.iter_mut().zip(series.row(1))).for_each(|(sum, x)| *sum += x);
        let (last, last_error) = end(scratch);
        range = range.hull(last + within(above(rounding(1) * measure.size, 1)));
        let last_error = last_error + rounding(1) * (linear[0] + linear[1]);
        error = Interval::point(error)
            .max(Interval::point(last_error))
            .magnitude();
    }
    measure.range = range + later;
    measure.error = above(error + sum_abs(&linear[rows.min(2)..]), rows + 3);
    cost
}

/// What [`Series::add_product`] leaves out of a product or loses to rounding.
fn dropped([a, b]: [&Measure; 2], is_square: bool, degrees: &[usize], basis: &Basis) -> Interval {
    let (rows, width) = (degrees.len(), basis.ends().len());
    // For each row of `b`, the sizes of its terms from each degree up.
    let mut tails = b.blocks.clone();
    for row in tails.chunks_mut(width) {
        (1..width).rev().for_each(|d| row[d - 1] += row[d]);
    }
    let mut sum = 0.0;
    for (i, own) in a.blocks.chunks(width).enumerate() {
        let whole = sum_abs(own);
        for (j, tails) in tails.chunks(width).enumerate() {
            match degrees.get(i + j) {
                None => {
                    sum +=
                        whole * tails[0] + own[0] * b.errors[j] + a.errors[i] * b.blocks[j * width]
                }
                Some(_) if width == 1 => {}
                Some(&degree) => {
                    let beyond = |d: usize| tails.get((degree + 1).saturating_sub(d));
                    sum += (0..width)
                        .filter_map(|d| Some(own[d] * beyond(d)?))
                        .sum::<f64>();
                }
            }
        }
    }
    let spread = |x: &Measure| {
        x.blocks
            .chunks(width)
            .map(|row| sum_abs(&row[1..]))
            .sum::<f64>()
    };
    sum += spread(a) * b.error + spread(b) * a.error;
    // A coefficient sums a product for each row and each divisor of its monomial.
    let divisors = basis.size().min(1 << basis.degree());
    sum += rounding(2 * rows * divisors) * a.size * b.size;
    let both = above(a.error * b.error, 1);
    within(above(sum, 2 * basis.size() + (rows * width).pow(2) + 16))
        + Interval::new(if is_square { 0.0 } else { -both }, both)
}
