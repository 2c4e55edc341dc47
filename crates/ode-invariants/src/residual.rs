//! What invariants leave for other methods to prove.

use ode_enclosure::{Binary, Expr, Graph, Unary};
use ode_system::System;

use crate::algebra::{Polynomial, Rational};
use crate::knowledge::{Kind, Knowledge, Obstacle};
use crate::meter::Meter;
use crate::propose::{Runs, closure, joined};
use crate::sets::Inequality;

/// The most invariants that are handed on. Each is one more function to watch.
const MAX_KNOWN: usize = 6;

/// A system with two more regions, on which `safe W !known` is to be proved.
///
/// The runs of the search's system are in `known` for as long as they stay, and have been in the
/// `safe` of all residuals.
pub struct Residual {
    /// The system. The variables that this residual is not about stand still.
    pub system: System,
    /// The index of the region `safe`.
    pub safe: usize,
    /// The index of the region `known`.
    pub known: usize,
}

/// One residual for each independent block that has an obstacle left; none if they would be no easier
/// than the problem itself. With `whole`, there is one for all variables, and only faces count.
pub(crate) fn residuals(
    system: &System,
    knowledge: &mut Knowledge,
    runs: &Runs,
    whole: bool,
    meter: &Meter<'_>,
) -> Option<Vec<Residual>> {
    let mut kinds: Vec<_> = knowledge.obstacles.iter().map(|x| x.kind).collect();
    kinds.retain(|kind| !whole || matches!(kind, Kind::Face(..)));
    kinds.dedup();
    let obstacle = |kind| widened(knowledge, runs, kind, meter);
    let obstacles: Vec<_> = kinds.into_iter().map(obstacle).collect::<Option<_>>()?;
    let all: Vec<_> = (0..system.state().len()).collect();
    let supports: Vec<_> = obstacles.iter().map(|x| x.0.clone()).collect();
    let blocks = if whole {
        vec![all.clone()]
    } else {
        joined(knowledge, &supports)
    };

    let mut is_easier = false;
    let mut residuals = Vec::new();
    for block in blocks {
        let within = |inputs: &[usize]| inputs.iter().all(|x| block.contains(x));
        let is_own = |x: &&Inequality| within(&knowledge.ring.inputs_of(&x.polynomial));
        let helpful = helpful(knowledge, is_own);
        let moves_outside = |x: &usize| !block.contains(x) && !knowledge.constants.contains(x);
        is_easier |= all.iter().any(moves_outside)
            || helpful
                .iter()
                .any(|x| !whole && knowledge.pieces.len() > 1 || !is_limit(knowledge, x))
            || !whole
                && knowledge.unsafe_cases.iter().flatten().any(|bad| {
                    helpful
                        .iter()
                        .any(|x| x.polynomial.is_opposite_of(&bad.polynomial))
                });
        let known: Vec<_> = knowledge
            .assumed
            .iter()
            .filter(is_own)
            .chain(&helpful)
            .cloned()
            .collect();

        let mut graph = knowledge.ring.graph.clone();
        let known = all_of(&mut graph, &known);
        let own = obstacles.iter().filter(|x| within(&x.0));
        let reached: Vec<_> = own.map(|x| all_of(&mut graph, &x.1)).collect();
        let reached = reached
            .into_iter()
            .fold(Expr::ZERO, |any, x| graph.or(any, x));
        let safe = graph.unary(Unary::Not, reached);
        residuals.push(Residual {
            system: system.with_conditions(graph, &[safe, known], |x| block.contains(&x)),
            safe: system.regions().len(),
            known: system.regions().len() + 1,
        });
    }
    is_easier.then_some(residuals)
}

/// The system with every state that the invariants allow as a start, once no face can be touched.
/// It is `None` if they say no more than a box.
pub(crate) fn restarted(system: &System, knowledge: &Knowledge) -> Option<System> {
    let is_face = |x: &Obstacle| matches!(x.kind, Kind::Face(..));
    let invariants = &knowledge.invariants;
    if knowledge.obstacles.iter().any(is_face) || invariants.iter().all(|x| is_limit(knowledge, x))
    {
        return None;
    }
    let mut graph = knowledge.ring.graph.clone();
    let condition = all_of(&mut graph, invariants);
    system.with_starts(graph, &knowledge.ring.bounds, condition)
}

fn all_of(graph: &mut Graph, inequalities: &[Inequality]) -> Expr {
    inequalities.iter().fold(Expr::ONE, |all, x| {
        let holds = match x.strict {
            true => graph.binary(Binary::Less, Expr::ZERO, x.expr),
            false => graph.at_most(Expr::ZERO, x.expr),
        };
        graph.binary(Binary::And, all, holds)
    })
}

/// A set that a run is in for a while before or when it reaches an obstacle, and a subsystem that
/// has all the variables which the set reads.
fn widened(
    knowledge: &mut Knowledge,
    runs: &Runs,
    kind: Kind,
    meter: &Meter<'_>,
) -> Option<(Vec<usize>, Vec<Inequality>)> {
    let mut set = match kind {
        Kind::Unsafe(index) => knowledge.unsafe_cases[index].clone(),
        Kind::Face(input, upper) => {
            let side = knowledge.ring.bounds[input];
            let (face, room) = if upper {
                (side.hi(), -1.0)
            } else {
                (side.lo(), 1.0)
            };
            let near = Rational::from_float(face + room * side.width() / 64.0)?;
            let depth = Polynomial::symbol(input).minus(&Polynomial::constant(near.clone()));
            let depth = if upper { depth } else { depth.negated() };
            (near != Rational::from_float(face)?).then_some(())?;
            vec![Inequality::of(&mut knowledge.ring, &depth, false, meter)?]
        }
    };
    set.retain(|x| !knowledge.knows(x));
    let support = |knowledge: &Knowledge, set: &[Inequality]| {
        let inputs = set
            .iter()
            .flat_map(|x| knowledge.ring.inputs_of(&x.polynomial));
        closure(knowledge, &inputs.collect::<Vec<_>>())
    };
    // The inequality that decided the case may be out of reach whatever the other blocks do.
    let decisive = support(knowledge, &set[set.len().saturating_sub(1)..]);
    let mut own = set.clone();
    own.retain(|x| (knowledge.ring.inputs_of(&x.polynomial).iter()).all(|x| decisive.contains(x)));
    let functions: Vec<_> = own
        .iter()
        .map(|x| knowledge.ring.function(x.expr, meter))
        .collect();
    let set = if runs.meet(&functions, false, meter) {
        set
    } else {
        own
    };
    Some((support(knowledge, &set), set))
}

/// The invariants that say most, of those that a test accepts: the last for each function and side.
fn helpful(knowledge: &Knowledge, is_own: impl Fn(&&Inequality) -> bool) -> Vec<Inequality> {
    let shape = |x: &Inequality| x.polynomial.filtered(|monomial| monomial.degree() > 0);
    let mut helpful: Vec<Inequality> = Vec::new();
    for invariant in knowledge.invariants.iter().rev().filter(is_own) {
        let mut inputs = knowledge.ring.inputs_of(&invariant.polynomial).into_iter();
        if inputs.any(|x| !knowledge.constants.contains(&x))
            && helpful.iter().all(|other| shape(other) != shape(invariant))
        {
            helpful.push(invariant.clone());
        }
    }
    helpful.reverse();
    helpful.sort_by_key(|x| is_limit(knowledge, x));
    helpful.truncate(MAX_KNOWN);
    helpful
}

/// Whether an inequality only compares a variable with a number.
fn is_limit(knowledge: &Knowledge, inequality: &Inequality) -> bool {
    inequality.limited_input(knowledge.ring.inputs()).is_some()
}
