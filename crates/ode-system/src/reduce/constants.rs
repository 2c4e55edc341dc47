//! Variables that never change.

use ode_enclosure::{Binary, Expr, Op, Unary};

use super::draft::{Axis, Draft};
use super::starts;
use crate::Role;

/// Writes out the constants that have only one value.
pub(super) fn fix(draft: &mut Draft) {
    while let Some(index) = find(draft, |axis| axis.start.ends[0] == axis.start.ends[1]) {
        let axis = draft.state.remove(index);
        let value = |input| (input == axis.input).then_some(axis.start.ends[0]);
        draft.rewrite(|graph, roots| graph.substitute(roots, value));
        draft.condition = draft.graph.substitute(&[draft.condition], value)[0];
    }
}

/// Turns uncertain constants into disturbances, of which a constant signal is one.
pub(super) fn blur(draft: &mut Draft) {
    let observed = draft.graph.inputs_of(&draft.observed());
    while let Some(index) = find(draft, |axis| !observed.contains(&axis.input)) {
        let input = draft.state[index].input;
        starts::forget(draft, |other| other == input);
        let axis = draft.state.remove(index);
        let disturbance = draft.disturb(axis.variable.name, axis.start);
        let value = |other| (other == input).then_some(disturbance);
        draft.rewrite(|graph, roots| graph.substitute(roots, value));
    }
}

/// A constant that can go. The last variable stays, since a system has at least one.
fn find(draft: &Draft, is_wanted: impl Fn(&Axis) -> bool) -> Option<usize> {
    let compared = compared(draft);
    let can_go = |axis: &Axis| {
        let may_slide = axis.variable.role != Role::Constant && compared.contains(&axis.input);
        draft.is_constant(axis) && !may_slide && is_wanted(axis)
    };
    let index = draft.state.iter().position(can_go)?;
    (draft.state.len() > 1).then_some(index)
}

/// The inputs on which it depends where the field jumps. Filippov's solutions mix the velocities of
/// all nearby states, so such a variable counts with more than its own value.
pub(super) fn compared(draft: &Draft) -> Vec<usize> {
    let rates: Vec<_> = draft.state.iter().map(|axis| axis.rate).collect();
    let may_jump = |part: &Expr| match draft.graph.op(*part) {
        // A power jumps where both its operands are zero.
        Op::Binary(Binary::Pow, _, exponent) => draft.graph.constant(exponent).is_none(),
        Op::Binary(f, ..) => matches!(f, Binary::Less | Binary::ClearlyLess | Binary::Atan2),
        op => matches!(op, Op::Unary(Unary::Floor | Unary::OpenFloor, _)),
    };
    let mut parts = draft.graph.parts(&rates);
    parts.retain(may_jump);
    draft.graph.inputs_of(&parts)
}
