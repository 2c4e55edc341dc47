//! A system with inputs as its controller faces it, and as its disturbance does.

use hashbrown::{HashMap, HashSet};
use ode_enclosure::{Binary, Expr, Extended, Graph, Interval, Op, Unary};

use super::draft::{around, between, variable};
use crate::{Held, Range, Region, Role, System, Variable};

/// The system whose state is only the declared variables, which a controller measures, and whose
/// regions are the chosen ones, in that order. Uncertain constants and bounded terms in the time
/// become further disturbances, so every run of the original is one of its runs.
///
/// # Errors
/// With the words for a user, if no such system covers the original.
pub fn measured(system: &System, regions: &[usize]) -> Result<System, String> {
    if let Some(jump) = system.jumps.first() {
        return Err(format!(
            "synthesis does not take jumps, such as `{}`; write the switch as an `if` in the dynamics, or as an input",
            jump.name()
        ));
    }
    let is_declared = |x: &&Variable| x.role == Role::Declared;
    let (n, all) = (
        system.state.iter().filter(is_declared).count(),
        system.state.len(),
    );
    if let Some(x) = system.state[..n].iter().find(|x| !x.has_range) {
        return Err(format!(
            "synthesis needs a range for each state variable, which the controller keeps it in; write `\"{}\": (LOW, HIGH)` under `state`",
            x.name
        ));
    }
    let mut new = derived(system);
    new.regions = regions
        .iter()
        .map(|&index| system.regions[index].clone())
        .collect();
    let roots: Vec<_> = slots(&mut new).map(|slot| *slot).collect();

    let mut bounds = vec![Extended::ALL; system.input_count()];
    for (i, bound) in bounds.iter_mut().enumerate().take(all).skip(n) {
        *bound = match system.state[i].role {
            Role::Time => Extended::new(0.0, f64::INFINITY),
            _ => system.state[i].range.enclosure.into(),
        };
    }
    let values = new.graph.extended_ranges(&roots, &bounds);
    // For each part: whether it reads the time, and whether it reads anything but hidden values.
    let mut reads: HashMap<Expr, (bool, bool)> = HashMap::new();
    for part in new.graph.parts(&roots) {
        let own = match new.graph.op(part) {
            Op::Input(i) if (n..all).contains(&(i as usize)) => {
                (system.state[i as usize].role == Role::Time, false)
            }
            Op::Input(_) => (false, true),
            op => (op.operands().filter_map(|operand| reads.get(&operand)))
                .fold((false, false), |all, one| (all.0 | one.0, all.1 | one.1)),
        };
        reads.insert(part, own);
    }

    let (mut replacements, mut seen, mut open) = (HashMap::new(), HashSet::new(), roots.clone());
    while let Some(part) = open.pop() {
        if !seen.insert(part) || new.graph.constant(part).is_some() {
            continue;
        }
        let (op, next) = (
            new.graph.op(part),
            n + system.held().len() + new.disturbances.len(),
        );
        let bounded = values.get(&part).and_then(|value| value.bounded());
        let replacement = match (op, bounded.filter(|_| reads[&part] == (true, false))) {
            (Op::Input(i), _) if i as usize >= all => new.graph.input(i as usize - (all - n)),
            (Op::Input(_), _) if reads[&part].0 => return Err(UNBOUNDED_TIME.into()),
            (Op::Input(i), _) if i as usize >= n => {
                let constant = &system.state[i as usize];
                new.disturbances
                    .push(variable(constant.name.clone(), constant.range));
                new.graph.input(next)
            }
            (Op::If(..) | Op::Unary(Unary::Not, _) | Op::Binary(Binary::And, ..), _)
            | (_, None) => {
                open.extend(op.operands());
                continue;
            }
            (_, Some(values)) => {
                let is_condition = matches!(op, Op::Binary(Binary::Less | Binary::ClearlyLess, ..));
                let values = if is_condition {
                    Interval::new(-1.0, 1.0)
                } else {
                    values
                };
                let range = around(&mut new.graph, values).ok_or(UNBOUNDED_TIME)?;
                new.disturbances
                    .push(variable(format!("term {next} in t"), range));
                let term = new.graph.input(next);
                match is_condition {
                    true => new.graph.binary(Binary::Less, Expr::ZERO, term),
                    false => term,
                }
            }
        };
        replacements.insert(part, replacement);
    }
    let roots = (new.graph).rewrite(&roots, |_, old, _| replacements.get(&old).copied());
    slots(&mut new)
        .zip(roots)
        .for_each(|(slot, root)| *slot = root);

    new.modes.clear();
    new.state.truncate(n);
    new.dynamics.truncate(n);
    new.initial.ranges.truncate(n);
    new.control
        .iter_mut()
        .for_each(|control| control.noise.truncate(n));
    new.grid.eta.iter_mut().for_each(|eta| eta.truncate(n));
    if new.graph.inputs_of(&[new.initial.condition]).last() >= Some(&n) {
        new.initial.condition = Expr::ONE;
    }
    Ok(new)
}

const UNBOUNDED_TIME: &str = "a controller does not see the time, so `t` may occur only in bounded terms, such as `sin(t)`, \
    `min(t, 5)` or `t < 5`; give the model a clock as a state variable with a range instead";

/// The same system with these conditions of `graph` as its regions, named `p0`, `p1` and so on.
/// `graph` extends its own.
pub fn watching(system: &System, graph: Graph, conditions: &[Expr]) -> System {
    let region = |(index, &condition): (usize, &Expr)| Region {
        name: format!("p{index}"),
        condition,
        is_declared: true,
    };
    System {
        graph,
        regions: conditions.iter().enumerate().map(region).collect(),
        ..derived(system)
    }
}

/// The same system with a control period that is so many times as long.
pub fn slowed(system: &System, periods: u32) -> System {
    let mut new = derived(system);
    if let Some(control) = &mut new.control {
        let periods = new.graph.integer(periods.into());
        control.period = new.graph.binary(Binary::Mul, periods, control.period);
    }
    new
}

/// The same system with further disturbances: a gate, and then a value for each input. While they
/// are all zero, nothing changes. While the gate is one, the dynamics read those values in place of
/// the inputs.
pub fn gated(system: &System) -> System {
    let (mut new, n) = (derived(system), system.state.len());
    let graph = &mut new.graph;
    let gate = graph.input(system.input_count());
    let open = graph.binary(Binary::Sub, Expr::ONE, gate);
    let mut replacements = HashMap::new();
    let mut add = |name: &str, range: Option<Range>| {
        new.disturbances
            .extend(range.map(|range| variable(format!("late {name}"), range)));
    };
    add("inputs", between(graph, [Expr::ZERO, Expr::ONE]));
    for (index, held) in system
        .held()
        .iter()
        .enumerate()
        .filter(|(_, held)| held.law.is_none())
    {
        let [own, other] = [n + index, system.input_count() + 1 + replacements.len()];
        let [own, other] = [own, other].map(|input| graph.input(input));
        let passed = graph.binary(Binary::Mul, open, own);
        replacements.insert(n + index, graph.binary(Binary::Add, passed, other));
        let all = extremes(system, held).hull(Interval::ZERO);
        add(
            &held.name,
            around(graph, all).or(between(graph, [Expr::ZERO; 2])),
        );
    }
    new.dynamics = graph.substitute(&system.dynamics, |input| replacements.get(&input).copied());
    new
}

/// An interval around all values of an input.
pub fn extremes(system: &System, input: &Held) -> Interval {
    let values = input.choices.iter().map(|&choice| system.value(choice));
    values.reduce(Interval::hull).unwrap_or(Interval::ANYTHING)
}

/// The runs from one start under steady disturbances, for all that a controller could do. Its last
/// region, which is named `outside`, holds beyond the ranges, and its own ranges are wider.
///
/// `start` and `steady` are constants of `graph`, which extends the system's. The inputs become
/// disturbances. If `sampled`, each is instead picked from its own values at each sample.
pub fn opposed(
    system: &System,
    graph: Graph,
    [start, steady]: [&[Expr]; 2],
    outside: &str,
    sampled: bool,
) -> Option<System> {
    let mut new = System {
        graph,
        ..derived(system)
    };
    let (n, held) = (system.state.len(), system.held());
    let is_kept = |held: &&Held| sampled || held.law.is_some();
    let kept = held.iter().filter(is_kept).count();
    let (mut inputs, mut laws) = (Vec::new(), Vec::new());
    new.disturbances.clear();
    for one in held {
        let free = new.graph.input(n + kept + new.disturbances.len());
        inputs.push(if is_kept(&one) {
            new.graph.input(n + laws.len())
        } else {
            free
        });
        let mut law = free;
        if one.law.is_none() {
            let range = input_range(&mut new.graph, system, one)?;
            new.disturbances.push(variable(one.name.clone(), range));
            if sampled && one.range.is_none() {
                law = picked(&mut new.graph, &one.choices, free)?;
            }
        }
        laws.extend(is_kept(&one).then_some((one, law)));
    }
    inputs.extend(steady);
    let roots: Vec<_> = slots(&mut new).map(|slot| *slot).collect();
    let roots = (new.graph).substitute(&roots, |input| Some(inputs[input.checked_sub(n)?]));
    slots(&mut new)
        .zip(roots)
        .for_each(|(slot, root)| *slot = root);
    let control = new.control.as_mut()?;
    control.held.retain(|held| is_kept(&held));
    for (held, (_, law)) in control.held.iter_mut().zip(laws) {
        (held.law, held.range) = (held.law.or(Some(law)), None);
        held.choices.clear();
    }
    (control.noise, control.delay) = (vec![Expr::ZERO; n], Expr::ZERO);
    new.control.take_if(|control| control.held.is_empty());

    let (graph, mut beyond) = (&mut new.graph, Expr::ZERO);
    for (i, x) in new.state.iter_mut().enumerate() {
        new.initial.ranges[i] = between(graph, [start[i]; 2])?;
        if x.role == Role::Declared && !x.wraps {
            let (value, [low, high]) = (graph.input(i), x.range.ends);
            let below = graph.binary(Binary::Less, value, low);
            let above = graph.binary(Binary::Less, high, value);
            let either = graph.or(below, above);
            beyond = graph.or(beyond, either);
            let room = Interval::new(-0.25, 0.25) * Interval::point(x.range.enclosure.width());
            x.range = around(graph, x.range.enclosure + room)?;
        }
    }
    (new.initial.condition, new.grid) = (Expr::ONE, Default::default());
    new.regions.push(Region {
        name: outside.into(),
        condition: beyond,
        is_declared: true,
    });
    Some(new)
}

/// From the least value of an input to the greatest, exactly if their order is known.
fn input_range(graph: &mut Graph, system: &System, input: &Held) -> Option<Range> {
    match sorted(graph, &input.choices) {
        Some(values) => between(graph, [*values.first()?, *values.last()?]),
        None => around(graph, extremes(system, input)),
    }
}

/// The choice that is nearest to `free`. As that covers their range, this takes each of them.
fn picked(graph: &mut Graph, choices: &[Expr], free: Expr) -> Option<Expr> {
    let (choices, two) = (sorted(graph, choices)?, graph.integer(2));
    let pick = |lower: Expr, pair: &[Expr]| {
        let sum = graph.binary(Binary::Add, pair[0], pair[1]);
        let middle = graph.binary(Binary::Div, sum, two);
        let is_lower = graph.binary(Binary::Less, free, middle);
        graph.choice(is_lower, lower, pair[1])
    };
    Some(choices.windows(2).fold(*choices.first()?, pick))
}

fn sorted(graph: &Graph, constants: &[Expr]) -> Option<Vec<Expr>> {
    let mut sorted = constants.to_vec();
    let middle = |&x: &Expr| graph.constant(x).map_or(0.0, Interval::mid);
    sorted.sort_by(|a, b| middle(a).total_cmp(&middle(b)));
    let rises = |pair: &[Expr]| {
        graph
            .compare(pair[0], pair[1])
            .is_some_and(|order| order.is_lt())
    };
    sorted.windows(2).all(rises).then_some(sorted)
}

fn derived(system: &System) -> System {
    System {
        signals: Vec::new(),
        origin: None,
        ..system.clone()
    }
}

/// The expressions that read held values or disturbances, in a system without jumps.
fn slots(system: &mut System) -> impl Iterator<Item = &mut Expr> {
    let held = system
        .control
        .iter_mut()
        .flat_map(|control| &mut control.held);
    let laws = held.filter_map(|held| held.law.as_mut());
    let regions = system
        .regions
        .iter_mut()
        .map(|region| &mut region.condition);
    system.dynamics.iter_mut().chain(laws).chain(regions)
}
