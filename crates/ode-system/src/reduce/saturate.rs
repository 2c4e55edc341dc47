//! Bounds a variable that only grows, or only shrinks, and stops mattering beyond some value.
//!
//! Beyond a knee the variable is replaced by a function of it that tends to a limit. That is a
//! smooth change of coordinates, which nothing that reads the variable can notice.

use hashbrown::HashSet;
use ode_enclosure::{Binary, Expr, Extended, Graph, Interval, Op, Unary};

use super::draft::{Draft, between, decimal};

/// The most parts of a system that are searched, which takes a few dozen passes over them.
const MAX_PARTS: usize = 5000;

pub(super) fn apply(draft: &mut Draft) {
    let roots = draft.roots();
    if draft.graph.parts(&roots).len() <= MAX_PARTS {
        for index in 0..draft.state.len() {
            saturate(draft, index);
        }
    }
}

fn saturate(draft: &mut Draft, index: usize) -> Option<()> {
    let axis = draft.state[index].clone();
    let (roots, mut bounds) = (draft.roots(), draft.bounds());
    let rate = *draft
        .graph
        .extended_ranges(&[axis.rate], &bounds)
        .get(&axis.rate)?;
    let grows = rate.lo >= 0.0;
    if axis.confined || grows == (rate.hi <= 0.0) {
        return None;
    }
    let sign = if grows { 1.0 } else { -1.0 };
    // Starts and new values must lie before the knee, where the coordinates agree.
    let mut entries = axis.start.enclosure;
    for (target, ends) in draft.jumps.iter().flat_map(|jump| &jump.resets) {
        for &end in ends.iter().filter(|_| *target == axis.input) {
            entries = entries.hull(draft.graph.constant(end)?);
        }
    }
    let [back, front] = if grows {
        [entries.lo(), entries.hi()]
    } else {
        [entries.hi(), entries.lo()]
    };

    let mut is_idle_beyond = |distance: f64| {
        let from = front + sign * distance;
        let far = sign * f64::INFINITY;
        bounds[axis.input] = Extended::new(from.min(far), from.max(far));
        is_unread(&draft.graph, &roots, &bounds, axis.input).then_some(from)
    };
    is_idle_beyond(1e12).filter(|_| entries.is_bounded())?;
    // A bisection of the exponent finds the last threshold to within a few percent.
    let (mut near, mut far) = (1e-9_f64, 1e12);
    for _ in 0..10 {
        let middle = (near * far).sqrt();
        *is_idle_beyond(middle).map_or(&mut near, |_| &mut far) = middle;
    }
    let span = match (front - back).abs() + far {
        span if span > 1e-8 => span,
        _ => 1.0,
    };
    let last = is_idle_beyond(far)?;

    let graph = &mut draft.graph;
    let mut beyond = |from: f64, share: f64| {
        let grain = 0.02 * span * share.signum() * sign;
        decimal(graph, from + sign * share * span, grain)
    };
    let (knee, limit) = (beyond(last, 0.05)?, beyond(last, 0.35)?);
    let (first, end) = (beyond(back, -0.05)?, beyond(last, 0.45)?);
    let depth = graph.binary(Binary::Sub, limit, knee);
    let room = graph.constant(depth)? * Interval::point(sign);
    let range = between(graph, if grows { [first, end] } else { [end, first] })?;
    if !room.is_bounded() || room.lo() <= 0.0 {
        return None;
    }

    // Beyond the knee the new variable is `limit - depth·exp(-(x - knee)/depth)`.
    let x = graph.input(axis.input);
    let left = graph.binary(Binary::Sub, limit, x);
    let share = graph.binary(Binary::Div, left, depth);
    let slope = graph.binary(Binary::Min, Expr::ONE, share);
    let [inner, outer] = if grows {
        [Binary::Min, Binary::Max]
    } else {
        [Binary::Max, Binary::Min]
    };
    let [before, after] = [inner, outer].map(|op| graph.binary(op, axis.image, knee));
    let past = graph.binary(Binary::Sub, knee, after);
    let exponent = graph.binary(Binary::Div, past, depth);
    let decay = graph.unary(Unary::Exp, exponent);
    let gained = graph.binary(Binary::Sub, Expr::ONE, decay);
    let gained = graph.binary(Binary::Mul, depth, gained);

    let new = &mut draft.state[index];
    new.image = graph.binary(Binary::Add, before, gained);
    new.rate = graph.binary(Binary::Mul, slope, axis.rate);
    (new.variable.range, new.variable.has_range) = (range, true);
    new.variable.role = crate::Role::Declared;
    new.confined = true;
    Some(())
}

/// Whether no root depends on an input while all are within these bounds.
fn is_unread(graph: &Graph, roots: &[Expr], bounds: &[Extended], input: usize) -> bool {
    let values = graph.extended_ranges(roots, bounds);
    let is_below = |a, b| (values.get(&a).zip(values.get(&b))).is_some_and(|(a, b)| a.hi <= b.lo);
    let mut readers = HashSet::new();
    for part in graph.parts(roots) {
        let reads = |operand| readers.contains(&operand);
        let truth = |condition| values.get(&condition).and_then(|value| value.truth());
        let is_reader = match graph.op(part) {
            _ if values.get(&part).is_some_and(|value| value.lo == value.hi) => false,
            Op::Input(index) => index as usize == input,
            Op::If(condition, a, _) if truth(condition) == Some(true) => reads(a),
            Op::If(condition, _, b) if truth(condition) == Some(false) => reads(b),
            Op::Binary(f @ (Binary::Min | Binary::Max), a, b) if is_below(a, b) => {
                reads(if f == Binary::Min { a } else { b })
            }
            Op::Binary(f @ (Binary::Min | Binary::Max), a, b) if is_below(b, a) => {
                reads(if f == Binary::Min { b } else { a })
            }
            op => op.operands().any(reads),
        };
        readers.extend(is_reader.then_some(part));
    }
    !roots.iter().any(|root| readers.contains(root))
}
