//! Rewrites that put a system's expressions into the forms that the abstraction works with.

use std::cmp::Ordering;
use std::collections::HashSet;

use ode_enclosure::{Binary, Exact, Expr, Graph, Op, Unary};

use crate::System;

/// What a part of a condition is to its Boolean structure.
#[derive(Clone, Copy, Debug)]
pub enum Logic {
    Constant(bool),
    Not(Expr),
    And(Expr, Expr),
    If(Expr, Expr, Expr),
    /// The left side is less than the right.
    Less(Expr, Expr),
    /// Anything else, which holds where its value is positive.
    Positive,
}

impl Logic {
    /// The parts of a condition down to its comparisons, each once and after its operands. It does
    /// not look into those that are known.
    pub fn parts(
        graph: &Graph,
        condition: Expr,
        is_known: impl Fn(&Expr) -> bool,
    ) -> Vec<(Expr, Self)> {
        let (mut parts, mut seen, mut stack) = (Vec::new(), HashSet::new(), vec![condition]);
        stack.retain(|condition| !is_known(condition));
        while let Some(&next) = stack.last() {
            let op = graph.op(next);
            let logic = match op {
                _ if next == Expr::ZERO || next == Expr::ONE => Self::Constant(next == Expr::ONE),
                Op::Unary(Unary::Not, a) => Self::Not(a),
                Op::Binary(Binary::And, a, b) => Self::And(a, b),
                Op::If(c, a, b) => Self::If(c, a, b),
                Op::Binary(Binary::Less, left, right) => Self::Less(left, right),
                _ => Self::Positive,
            };
            let is_missing = |operand: &Expr| !is_known(operand) && !seen.contains(operand);
            if matches!(logic, Self::Not(_) | Self::And(..) | Self::If(..))
                && let Some(missing) = op.operands().find(is_missing)
            {
                stack.push(missing);
                continue;
            }
            seen.insert(next);
            parts.push((next, logic));
            stack.pop();
        }
        parts
    }
}

/// A comparison of a function with a constant.
#[derive(Clone, Copy, Debug)]
pub struct Comparison {
    /// Scaled so that multiples of a function become the same expression.
    pub function: Expr,
    pub threshold: Expr,
    /// `function < threshold` if true, `function > threshold` if not.
    pub below: bool,
}

impl Comparison {
    /// The form of `left < right`.
    pub fn of(graph: &mut Graph, left: Expr, right: Expr) -> Self {
        let difference = graph.binary(Binary::Sub, left, right);
        let form = graph.linear_form(difference);
        let lead = form
            .terms
            .first()
            .map(|&(_, lead)| (lead, graph.compare(lead, Expr::ZERO)));
        let Some((lead, Some(sign @ (Ordering::Less | Ordering::Greater)))) = lead else {
            return Self {
                function: difference,
                threshold: Expr::ZERO,
                below: true,
            };
        };
        let mut function = form.terms[0].0;
        for &(term, coefficient) in &form.terms[1..] {
            let factor = graph.binary(Binary::Div, coefficient, lead);
            let scaled = graph.binary(Binary::Mul, factor, term);
            function = graph.binary(Binary::Add, function, scaled);
        }
        let offset = graph.unary(Unary::Neg, form.offset);
        let threshold = graph.binary(Binary::Div, offset, lead);
        Self {
            function,
            threshold,
            below: sign.is_gt(),
        }
    }

    /// The input that is compared, if the function is nothing more.
    pub fn variable(&self, graph: &Graph) -> Option<usize> {
        match graph.op(self.function) {
            Op::Input(index) => Some(index as usize),
            _ => None,
        }
    }
}

/// Moves the jump of `atan2` out of the way where a sine or cosine hides it: left of the origin,
/// the angle of the opposite point plus a half turn is used.
pub fn across_cuts(graph: &mut Graph, roots: &[Expr]) -> Vec<Expr> {
    graph.rewrite(roots, |graph, _, op| {
        let Op::Unary(wave @ (Unary::Sin | Unary::Cos), angle) = op else {
            return None;
        };
        let (bearing, turns, y, x) =
            graph
                .linear_form(angle)
                .terms
                .into_iter()
                .find_map(|(term, turns)| {
                    let Op::Binary(Binary::Atan2, y, x) = graph.op(term) else {
                        return None;
                    };
                    graph
                        .exact(turns)?
                        .to_integer()
                        .map(|_| (term, turns, y, x))
                })?;
        let form = graph.linear_form(angle);
        let [minus_y, minus_x] = [y, x].map(|side| graph.unary(Unary::Neg, side));
        let (opposite, pi) = (
            graph.binary(Binary::Atan2, minus_y, minus_x),
            graph.number(Exact::pi()),
        );
        let turned = graph.binary(Binary::Add, opposite, pi);
        let others = form.terms.into_iter().filter(|&(term, _)| term != bearing);
        let other_angle =
            others
                .chain([(turned, turns)])
                .fold(form.offset, |sum, (term, factor)| {
                    let scaled = graph.binary(Binary::Mul, factor, term);
                    graph.binary(Binary::Add, sum, scaled)
                });
        let is_left = graph.binary(Binary::Less, x, Expr::ZERO);
        let [left, right] = [other_angle, angle].map(|angle| graph.unary(wave, angle));
        Some(graph.choice(is_left, left, right))
    })
}

/// Extends an expression periodically in each wrapped variable, to one period on either side of
/// the state box. Sets can then cross a seam in one piece.
pub fn across_seams(graph: &mut Graph, system: &System, mut expr: Expr) -> Expr {
    for (index, variable) in system.state().iter().enumerate().filter(|(_, v)| v.wraps()) {
        let [lower, upper] = variable.range().ends();
        let period = graph.binary(Binary::Sub, upper, lower);
        if graph.is_periodic(expr, index, period) {
            continue;
        }
        let x = graph.input(index);
        let [from_above, from_below] = [Binary::Sub, Binary::Add].map(|op| {
            let moved = graph.binary(op, x, period);
            graph.substitute(&[expr], |input| (input == index).then_some(moved))[0]
        });
        let under = graph.binary(Binary::Less, x, lower);
        let before_end = graph.binary(Binary::Less, x, upper);
        let inside = graph.choice(under, from_below, expr);
        expr = graph.choice(before_end, inside, from_above);
    }
    expr
}
