//! The borders of regions that are made of boxes.

use ode_enclosure::{Binary, Expr, Graph, Interval, Op, Tape, Unary};

use crate::System;
use crate::normal::Comparison;

/// The most boxes that one region's thresholds may cut the state box into.
const MAX_BOXES: usize = 1024;
/// How many levels of `abs`, `min` and `max` are taken out of a comparison.
const MAX_UNFOLDING: usize = 4;

/// Flat boxes that make up a region's border within the state box. `None` unless the region only
/// compares variables with constants, and not too many.
pub(super) fn border(system: &System, region: usize) -> Option<Vec<Vec<Interval>>> {
    let condition = system.regions()[region].condition();
    let cuts = cuts(system, condition)?;
    let counts: Vec<_> = cuts.iter().map(|cuts| cuts.len() - 1).collect();
    let mut factors = counts.iter();
    let total = factors.try_fold(1, |total, count| {
        Some(total * count).filter(|&n| n <= MAX_BOXES)
    })?;
    let place = |mut index: usize| -> Vec<_> {
        let digit = |count: &usize| (index % count, index /= count).0;
        counts.iter().map(digit).collect()
    };

    // The truth is the same throughout each box between neighbouring cuts.
    let tape = Tape::new(system.graph(), cuts.len(), &[condition]);
    let mut registers = tape.registers(Interval::mid);
    let mut truth = |place: &[usize]| {
        for (i, &k) in place.iter().enumerate() {
            registers[i] = cuts[i][k].hull(cuts[i][k + 1]).mid();
        }
        tape.estimate(&mut registers);
        tape.output(&registers, 0) == 1.0
    };
    let mut faces = Vec::new();
    for here in (0..total).map(place) {
        for (axis, variable) in system.state().iter().enumerate() {
            let mut next = here.clone();
            next[axis] = (here[axis] + 1) % counts[axis];
            if (next[axis] > 0 || variable.wraps()) && truth(&here) != truth(&next) {
                let sides = cuts.iter().zip(&here);
                let mut face: Vec<_> = sides.map(|(cuts, &k)| cuts[k].hull(cuts[k + 1])).collect();
                face[axis] = cuts[axis][here[axis] + 1];
                faces.push(face);
            }
        }
    }
    Some(faces)
}

/// For each variable, the ends of its range and the thresholds between them, in order.
fn cuts(system: &System, condition: Expr) -> Option<Vec<Vec<Interval>>> {
    let mut graph = system.graph().clone();
    let mut thresholds = Vec::new();
    for part in graph.parts(&[condition]) {
        if let Op::Binary(Binary::Less, left, right) = graph.op(part) {
            gather(&mut graph, left, right, MAX_UNFOLDING, &mut thresholds)?;
        }
    }
    let cut = |(axis, variable): (usize, &crate::Variable)| {
        let [lower, upper] = variable.range().ends().map(|end| system.value(end));
        let own = thresholds
            .iter()
            .filter(|(of, _)| *of == axis)
            .map(|&(_, at)| at);
        let mut cuts: Vec<_> = own
            .filter(|at| lower.hi() < at.lo() && at.hi() < upper.lo())
            .collect();
        cuts.extend([lower, upper]);
        cuts.sort_by(|a, b| a.lo().total_cmp(&b.lo()));
        cuts.dedup();
        cuts
    };
    let cuts: Vec<_> = system.state().iter().enumerate().map(cut).collect();
    cuts.iter().all(|cuts| cuts.len() > 1).then_some(cuts)
}

/// Adds the variables and thresholds at which `left < right` can change.
fn gather(
    graph: &mut Graph,
    left: Expr,
    right: Expr,
    depth: usize,
    thresholds: &mut Vec<(usize, Interval)>,
) -> Option<()> {
    let comparison = Comparison::of(graph, left, right);
    let operands = match graph.op(comparison.function) {
        Op::Input(axis) => {
            thresholds.push((axis as usize, graph.constant(comparison.threshold)?));
            return Some(());
        }
        Op::Unary(Unary::Abs, x) => [x, graph.unary(Unary::Neg, x)],
        Op::Binary(Binary::Min | Binary::Max, a, b) => [a, b],
        _ => return graph.constant(comparison.function).map(drop),
    };
    let depth = depth.checked_sub(1)?;
    (operands.into_iter())
        .try_for_each(|x| gather(graph, x, comparison.threshold, depth, thresholds))
}
