//! Starts that lie in a plane, as linear equations in the initial condition say.

use std::collections::{BTreeMap, BTreeSet};

use ode_enclosure::{Binary, Expr, Graph, Op, Unary};
use work_budget::{Budget, Stop};

use super::Model;
use super::reset::Reset;

impl Model<'_> {
    /// A map that flattens the box of starts, and moves no point that meets the initial condition.
    pub(super) fn tie_starts(&mut self, budget: &Budget) -> Result<Option<Reset>, Stop> {
        let mut solved: BTreeMap<usize, Expr> = BTreeMap::new();
        for [a, b] in equations(&self.graph, self.system.initial().condition()) {
            budget.check()?;
            let gap = self.graph.binary(Binary::Sub, a, b);
            let gap = self.graph.substitute(&[gap], |i| solved.get(&i).copied())[0];
            let Some((pivot, value)) = self.solve(gap) else {
                continue;
            };
            let known: Vec<_> = solved.values().copied().collect();
            let known = self
                .graph
                .substitute(&known, |i| (i == pivot).then_some(value));
            solved
                .values_mut()
                .zip(known)
                .for_each(|(old, new)| *old = new);
            solved.insert(pivot, value);
        }
        let values: Vec<_> = solved.into_iter().map(|(i, x)| (i, [x; 2])).collect();
        Ok((!values.is_empty()).then(|| self.reset(&values)).flatten())
    }

    /// Solves `gap = 0` for a variable, if it is linear. That variable's side of the box is lost, so
    /// the others must confine it about as well.
    fn solve(&mut self, gap: Expr) -> Option<(usize, Expr)> {
        let mut row = self.row(gap, None)?;
        let mut rest = row.remove(&self.one).unwrap_or(Expr::ZERO);
        row.last_key_value()
            .filter(|x| *x.0 < self.system.state().len())?;
        let spread =
            |(&i, &x): (&usize, &Expr)| (self.value(x).magnitude() * self.start[i].width(), i);
        let spreads: Vec<_> = row.iter().map(spread).collect();
        let &(widest, pivot) = spreads.iter().max_by(|a, b| a.0.total_cmp(&b.0))?;
        let lead = row.remove(&pivot)?;
        if widest <= 0.45 * spreads.iter().map(|x| x.0).sum::<f64>()
            || self.value(lead).contains(0.0)
        {
            return None;
        }
        for (i, coefficient) in row {
            let input = self.graph.input(i);
            let term = self.graph.binary(Binary::Mul, coefficient, input);
            rest = self.graph.binary(Binary::Add, rest, term);
        }
        let share = self.graph.binary(Binary::Div, rest, lead);
        Some((pivot, self.graph.unary(Unary::Neg, share)))
    }
}

/// The pairs of expressions that are equal wherever a condition holds, by its outer conjunction.
fn equations(graph: &Graph, condition: Expr) -> Vec<[Expr; 2]> {
    let (mut open, mut seen, mut not_less) = (vec![condition], BTreeSet::new(), BTreeSet::new());
    while let Some(part) = open.pop() {
        match graph.op(part) {
            Op::Binary(Binary::And, a, b) if seen.insert(part) => open.extend([a, b]),
            Op::Unary(Unary::Not, inner) => {
                if let Op::Binary(Binary::Less, a, b) = graph.op(inner) {
                    not_less.insert([a, b]);
                }
            }
            _ => {}
        }
    }
    let is_mutual = |&[a, b]: &[Expr; 2]| a < b && not_less.contains(&[b, a]);
    not_less.iter().copied().filter(is_mutual).collect()
}
