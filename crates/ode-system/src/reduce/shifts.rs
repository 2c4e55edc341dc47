//! Where only differences of some variables matter, one of them is held still, and the others move
//! relative to it. Coupled oscillators and cars that follow each other are like that.

use hashbrown::HashSet;
use ode_enclosure::{Binary, Expr, Graph, Op};

use super::draft::{Axis, Draft};
use super::rows::{Row, dependency};
use crate::Role;

/// Nothing that is evaluated changes along a direction `v`, whose entry `k` is one. So
/// `x - (x[k] - x[k](0)) v` shows the same as `x`, starts at the same point, and obeys the new rates.
/// The rate of `x[k]` is still evaluated in the others, so the field is defined in the same places.
pub(super) fn hold_still(draft: &mut Draft) {
    // Each round leaves one more variable with the rate zero.
    while let Some((origin, direction)) = find(draft) {
        let drift = std::mem::replace(&mut draft.state[origin].rate, Expr::ZERO);
        for (place, weight) in direction.into_iter().filter(|entry| entry.0 != origin) {
            let (axis, graph) = (&mut draft.state[place], &mut draft.graph);
            let weight = graph.number(weight);
            let share = graph.binary(Binary::Mul, weight, drift);
            axis.rate = graph.binary(Binary::Sub, axis.rate, share);
        }
    }
}

/// `k` and `v`, by places in the state. Unread variables are left out, so `v` has another entry.
fn find(draft: &mut Draft) -> Option<(usize, Row<usize>)> {
    let roots = draft.roots();
    let forms = forms(&mut draft.graph, roots)?;
    let is_plain = |axis: &Axis| {
        axis.rate != Expr::ZERO
            && axis.variable.role == Role::Declared
            && !axis.variable.wraps
            && !draft.is_reset(axis)
    };
    let column = |(place, axis): (usize, &Axis)| {
        let factors = forms.iter().enumerate();
        let factors = factors.filter_map(|(j, form)| Some((j, form.get(&axis.input)?.clone())));
        Some((place, factors.collect::<Row<_>>())).filter(|x| is_plain(axis) && !x.1.is_empty())
    };
    dependency(draft.state.iter().enumerate().filter_map(column))
}

/// Linear forms of the inputs, such that the roots read the inputs only through them.
fn forms(graph: &mut Graph, mut open: Vec<Expr>) -> Option<Vec<Row<usize>>> {
    const MOST: usize = 5000;
    let (mut forms, mut seen) = (Vec::new(), HashSet::new());
    while let Some(expr) = open.pop() {
        if !seen.insert(expr) {
            continue;
        }
        let mut form = Row::new();
        for (term, factor) in graph.linear_form(expr).terms {
            match (graph.op(term), graph.exact(factor)) {
                (Op::Input(input), Some(factor)) => {
                    drop(form.insert(input as usize, factor.clone()))
                }
                (Op::Input(_), None) => open.push(term),
                (Op::Binary(Binary::Less | Binary::ClearlyLess, a, b), _) => {
                    open.push(graph.binary(Binary::Sub, a, b));
                }
                (op, _) => open.extend(op.operands()),
            }
        }
        forms.push(form);
        if forms.len() > MOST {
            return None;
        }
    }
    Some(forms)
}
