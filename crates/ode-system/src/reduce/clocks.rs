//! Waves and decays of a clock, which would need an unbounded axis, get bounded ones.

use hashbrown::{HashMap, HashSet};
use ode_enclosure::{Binary, Exact, Expr, Extended, Graph, Interval, Op, Unary};

use super::draft::{Axis, Draft, around, between, variable};
use super::ranges::padded;
use crate::System;

/// The most turns that a wave may make in one turn of the phase that it shares with others.
const MAX_HARMONIC: i64 = 12;
/// The most parts of a system in which each is tested for a period.
const MAX_PARTS: usize = 1000;

/// Turns each largest bounded term that reads only a clock into a disturbance, unless it switches.
/// A step or a ramp is cheap to follow exactly, and is what a response is measured against.
pub(super) fn blur(draft: &mut Draft) {
    for clock in clocks(draft) {
        let mut bounds = draft.bounds();
        bounds[clock.input] = Extended::new(clock.start.enclosure.lo(), f64::INFINITY);
        let roots = draft.roots();
        let values = draft.graph.extended_ranges(&roots, &bounds);
        let observed: HashSet<_> = draft.graph.parts(&draft.observed()).into_iter().collect();
        let mut smooth = HashSet::new();
        let mut terms = Vec::new();
        for part in draft.graph.parts(&roots) {
            let is_smooth = match draft.graph.op(part) {
                _ if draft.graph.constant(part).is_some() => true,
                Op::Input(index) => index as usize == clock.input,
                Op::Unary(Unary::Floor, _)
                | Op::Binary(Binary::Less | Binary::ClearlyLess | Binary::Min | Binary::Max, ..) => {
                    false
                }
                op => op.operands().all(|operand| smooth.contains(&operand)),
            };
            if is_smooth {
                smooth.insert(part);
            } else {
                terms.extend(draft.graph.op(part).operands());
            }
        }
        let mut replacements = HashMap::new();
        for term in terms.into_iter().chain(roots) {
            let range = values.get(&term).and_then(|value| value.bounded());
            if smooth.remove(&term)
                && !observed.contains(&term)
                && draft.graph.constant(term).is_none()
                && let Some(range) = range.and_then(|range| around(&mut draft.graph, range))
            {
                let name = format!("term {} in {}", replacements.len() + 1, clock.variable.name);
                replacements.insert(term, draft.disturb(name, range));
            }
        }
        let rule = |_: &mut Graph, old, _| replacements.get(&old).copied();
        draft.rewrite(|graph, roots| graph.rewrite(roots, rule));
    }
}

/// Gives the waves of each clock wrapped phases, and its exponential decays states of their own.
pub(super) fn split(draft: &mut Draft) {
    for clock in clocks(draft) {
        split_cycles(draft, &clock);
        let roots = draft.roots();
        let (mut waves, mut decays) = (Vec::new(), Vec::new());
        for part in draft.graph.parts(&roots) {
            let Op::Unary(f @ (Unary::Sin | Unary::Cos | Unary::Tan | Unary::Exp), argument) =
                draft.graph.op(part)
            else {
                continue;
            };
            match (f, multiple(&mut draft.graph, argument, clock.input)) {
                (Unary::Exp, Some((factor, rest))) => decays.push((part, factor, rest)),
                (_, Some((factor, rest))) => waves.push((part, f, factor, rest)),
                (_, None) => {}
            }
        }

        let mut replacements = HashMap::new();
        let frequencies: Vec<_> = waves.iter().map(|wave| wave.2).collect();
        for base in fundamentals(&mut draft.graph, &frequencies) {
            let (two, pi) = (draft.graph.integer(2), draft.graph.number(Exact::pi()));
            let turn = draft.graph.binary(Binary::Mul, two, pi);
            let Some(phase) = add_wrapped(draft, &clock, base, turn) else {
                continue;
            };
            for &(part, f, factor, rest) in &waves {
                let graph = &mut draft.graph;
                if let Some(turns) = harmonic(graph, factor, base) {
                    let turns = graph.integer(turns);
                    let angle = graph.binary(Binary::Mul, turns, phase);
                    let angle = graph.binary(Binary::Add, angle, rest);
                    replacements.entry(part).or_insert(graph.unary(f, angle));
                }
            }
        }
        let mut states = HashMap::new();
        for (part, factor, rest) in decays {
            let state = states.entry(factor);
            if let Some(decay) = *state.or_insert_with(|| add_decay(draft, &clock, factor)) {
                let scale = draft.graph.unary(Unary::Exp, rest);
                // Beyond this, the state would be far smaller than any cell while it still counts.
                if draft.graph.constant(scale).is_some_and(|x| x.hi() < 1e4) {
                    replacements.insert(part, draft.graph.binary(Binary::Mul, scale, decay));
                }
            }
        }
        let rule = |_: &mut Graph, old, _| replacements.get(&old).copied();
        draft.rewrite(|graph, roots| graph.rewrite(roots, rule));
    }
}

/// Gives a wrapped copy of the clock to what repeats because it reads `mod(clock, period)`.
fn split_cycles(draft: &mut Draft, clock: &Axis) {
    let roots = draft.roots();
    let mut periods = Vec::new();
    for part in draft.graph.parts(&roots) {
        if let Op::Unary(Unary::Floor, argument) = draft.graph.op(part)
            && let Some((factor, _)) = multiple(&mut draft.graph, argument, clock.input)
        {
            let frequency = draft.graph.unary(Unary::Abs, factor);
            let period = draft.graph.binary(Binary::Div, Expr::ONE, frequency);
            periods.extend((!periods.contains(&period)).then_some(period));
        }
    }
    for period in periods.into_iter().take(System::MAX_WRAPPED) {
        let roots = draft.roots();
        let parts = draft.graph.parts(&roots);
        if parts.len() > MAX_PARTS {
            return;
        }
        let Some(copy) = add_wrapped(draft, clock, Expr::ONE, period) else {
            continue;
        };
        // The largest parts that repeat come last, and so overwrite what was done inside them.
        let rule = |graph: &mut Graph, old, _| {
            let is_step = |&x: &Expr| matches!(graph.op(x), Op::Unary(Unary::Floor, _));
            (graph.parts(&[old]).iter().any(is_step) && graph.is_periodic(old, clock.input, period))
                .then(|| graph.substitute(&[old], |x| (x == clock.input).then_some(copy))[0])
        };
        draft.rewrite(|graph, roots| graph.rewrite(roots, rule));
    }
}

/// The variables that grow at a constant rate, and are never reset.
fn clocks(draft: &Draft) -> Vec<Axis> {
    let is_clock = |axis: &&Axis| {
        let rate = draft.graph.constant(axis.rate);
        rate.is_some_and(|rate| rate.is_bounded() && rate.lo() > 0.0)
            && !axis.variable.wraps
            && !draft.is_reset(axis)
    };
    draft.state.iter().filter(is_clock).cloned().collect()
}

/// A constant factor and a rest, if an expression is `factor · clock + rest`.
fn multiple(graph: &mut Graph, expr: Expr, clock: usize) -> Option<(Expr, Expr)> {
    let (form, clock) = (graph.linear_form(expr), graph.input(clock));
    let factor = form.terms.iter().find(|term| term.0 == clock)?.1;
    let others = form.terms.iter().filter(|term| term.0 != clock);
    let rest = others.fold(form.offset, |sum, &(term, factor)| {
        let scaled = graph.binary(Binary::Mul, factor, term);
        graph.binary(Binary::Add, sum, scaled)
    });
    let sign = graph.compare(factor, Expr::ZERO)?;
    sign.is_ne().then_some((factor, rest))
}

/// Few positive frequencies, such that each given one is a small whole multiple of one of them.
fn fundamentals(graph: &mut Graph, frequencies: &[Expr]) -> Vec<Expr> {
    let mut groups: Vec<(Expr, Vec<Expr>)> = Vec::new();
    'next: for &frequency in frequencies.iter().take(64) {
        for (base, members) in &mut groups {
            members.push(frequency);
            for divisor in 1..=MAX_HARMONIC {
                let divisor = graph.integer(divisor);
                let lower = graph.binary(Binary::Div, *base, divisor);
                if members.iter().all(|&x| harmonic(graph, x, lower).is_some()) {
                    *base = lower;
                    continue 'next;
                }
            }
            members.pop();
        }
        groups.push((graph.unary(Unary::Abs, frequency), vec![frequency]));
    }
    groups.into_iter().map(|group| group.0).collect()
}

/// The small whole number that `frequency` is of `base`.
fn harmonic(graph: &Graph, frequency: Expr, base: Expr) -> Option<i64> {
    if graph.op(base) == Op::Unary(Unary::Abs, frequency) {
        return Some(graph.compare(frequency, Expr::ZERO)? as i64);
    }
    let turns = graph.exact(frequency)?.over(graph.exact(base)?)?;
    turns.to_integer().filter(|n| n.abs() <= MAX_HARMONIC)
}

/// Adds `frequency · clock`, up to whole multiples of `turn`.
fn add_wrapped(draft: &mut Draft, clock: &Axis, frequency: Expr, turn: Expr) -> Option<Expr> {
    let wrapped = draft.state.iter().filter(|axis| axis.variable.wraps);
    if wrapped.count() >= System::MAX_WRAPPED {
        return None;
    }
    let graph = &mut draft.graph;
    let range = between(graph, [Expr::ZERO, turn])?;
    let mut scaled = |x| graph.binary(Binary::Mul, frequency, x);
    let (ends, rate, image) = (
        clock.start.ends.map(&mut scaled),
        scaled(clock.rate),
        scaled(clock.image),
    );
    let start = between(graph, ends)
        .filter(|start| start.enclosure.width() < 0.99 * range.enclosure.width());
    let mut phase = variable(format!("a phase of {}", clock.variable.name), range);
    phase.wraps = true;
    Some(add(draft, phase, rate, start.unwrap_or(range), image))
}

/// Adds `exp(factor · clock)`, if that decays.
fn add_decay(draft: &mut Draft, clock: &Axis, factor: Expr) -> Option<Expr> {
    let graph = &mut draft.graph;
    graph.compare(factor, Expr::ZERO).filter(|x| x.is_lt())?;
    let mut decayed = |x| {
        let exponent = graph.binary(Binary::Mul, factor, x);
        graph.unary(Unary::Exp, exponent)
    };
    let [earliest, latest] = clock.start.ends;
    let (ends, image) = ([latest, earliest].map(&mut decayed), decayed(clock.image));
    let start = between(graph, ends)?;
    let range = padded(graph, start.enclosure.hull(Interval::ZERO), 0.25)?;
    let speed = graph.binary(Binary::Mul, factor, clock.rate);
    let name = format!("a decay in {}", clock.variable.name);
    let decay = add(draft, variable(name, range), Expr::ZERO, start, image);
    draft.state.last_mut()?.rate = draft.graph.binary(Binary::Mul, speed, decay);
    Some(decay)
}

fn add(
    draft: &mut Draft,
    variable: crate::Variable,
    rate: Expr,
    start: crate::Range,
    image: Expr,
) -> Expr {
    let input = draft.new_input();
    draft.state.push(Axis {
        input,
        variable,
        rate,
        start,
        image,
        confined: true,
    });
    draft.graph.input(input)
}
