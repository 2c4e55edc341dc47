//! A safety property that implies a formula.

use ltl_syntax::{Formula, Node, NodeId};
use ode_enclosure::{Binary, Expr, Unary};
use ode_invariants::Goal;
use ode_system::{Role, System, reduce};

/// A system that covers this one, and a goal on it that implies the formula. The goal is optional
/// unless the formula is `G safe` or `safe W exit`, for conditions on the state.
pub(super) fn of(system: &System, formula: &Formula) -> Option<(System, Goal)> {
    let mut regions = crate::subject::regions(system, formula).ok()?;
    // Modes that runs are free to switch among become disturbances.
    let rough;
    let system = if system.jumps().is_empty() {
        system
    } else {
        let is_free = |jump: &ode_system::Jump| jump.forced() == Expr::ZERO;
        system.jumps().iter().all(is_free).then_some(())?;
        rough = reduce::reductions(system, &regions).into_iter().next()?;
        Some(rough.system()).filter(|x| x.jumps().is_empty())?
    };
    let (nnf, mut graph) = (formula.nnf(), system.graph().clone());
    // For each subformula, a condition whose truth at all times makes it true at all times, and
    // whether it is that condition.
    let mut conditions: Vec<(Expr, bool)> = Vec::new();
    // For each, whether it is enough that the condition is true from some time on.
    let mut is_eventual: Vec<bool> = Vec::new();
    for id in nnf.ids() {
        let of = |id: NodeId| conditions[id.index()];
        let region = |index: usize| system.regions()[regions[index]].condition();
        let late = |id: NodeId| is_eventual[id.index()];
        is_eventual.push(match nnf.node(id) {
            Node::And(a, b) => late(a) && late(b),
            Node::Or(a, b) => late(if of(b).1 { a } else { b }),
            Node::Until(a, _) => nnf.window(id).is_none() && nnf.node(a) == Node::True,
            Node::Release(_, b) => late(b),
            _ => false,
        });
        conditions.push(match nnf.node(id) {
            Node::True => (Expr::ONE, true),
            Node::False => (Expr::ZERO, true),
            Node::Proposition(index) => (region(index), true),
            Node::NotProposition(index) => (graph.unary(Unary::Not, region(index)), true),
            Node::And(a, b) => (
                graph.binary(Binary::And, of(a).0, of(b).0),
                of(a).1 && of(b).1,
            ),
            Node::Or(a, b) if of(a).1 && of(b).1 => (graph.or(of(a).0, of(b).0), true),
            // Taking turns would make neither side true, so a temporal one has to hold by itself.
            Node::Or(a, b) => (if of(b).1 { of(a).0 } else { of(b).0 }, false),
            Node::Until(a, b) if nnf.window(id).is_some() => {
                (graph.binary(Binary::And, of(a).0, of(b).0), false)
            }
            Node::Until(_, b) | Node::Release(_, b) => (of(b).0, false),
        });
    }

    let root = nnf.root();
    let exit = match nnf.node(root) {
        Node::Release(exit, held) if nnf.window(root).is_none() && conditions[held.index()].1 => {
            let is_weak = matches!(nnf.node(held), Node::Or(a, b) if a == exit || b == exit);
            (is_weak || nnf.node(exit) == Node::False).then_some(conditions[exit.index()].0)
        }
        _ => None,
    };
    let stay = graph.unary(Unary::Not, exit.unwrap_or(Expr::ZERO));
    let goal = Goal {
        safe: system.regions().len(),
        stay: system.regions().len() + 1,
        is_optional: exit.is_none(),
        is_eventual: is_eventual[root.index()],
    };
    regions.extend([goal.safe, goal.stay]);
    let system = system.with_conditions(graph, &[conditions[root.index()].0, stay], |_| true);
    let sliced = reduce::sliced(&system, &regions).into_system();
    // The time leaves every box, unless the formula stops caring.
    if stay == Expr::ONE && sliced.variable_with(Role::Time).is_some() {
        let rough = reduce::reductions(&sliced, &regions).into_iter().next()?;
        return Some((rough.into_system(), goal));
    }
    Some((sliced, goal))
}
