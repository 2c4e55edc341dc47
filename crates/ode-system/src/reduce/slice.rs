//! Drops what the regions do not depend on, where it cannot end a run.

use hashbrown::{HashMap, HashSet};
use ode_enclosure::{Binary, Expr, Extended, Graph, Op, Unary};

use super::draft::Draft;
use super::starts;
use crate::Role;

/// More variables than this are not sorted into those that feed each other, but taken as one group.
const MAX_SORTED: usize = 64;

/// For each state variable and held value, the inputs that its rate, law and resets read.
type Reads = HashMap<usize, Vec<usize>>;

pub(super) fn apply(draft: &mut Draft) {
    apply_keeping(draft, Vec::new());
}

/// Slices, but keeps the inputs in `seeds`.
pub(super) fn apply_keeping(draft: &mut Draft, mut seeds: Vec<usize>) {
    starts::narrow(draft);
    let mut updates: HashMap<usize, Vec<Expr>> = HashMap::new();
    updates.extend(draft.state.iter().map(|axis| (axis.input, vec![axis.rate])));
    let laws = draft.held.iter();
    updates.extend(laws.map(|(input, held)| (*input, held.law.into_iter().collect())));
    let mut needed: Vec<Expr> = draft.regions.iter().map(|region| region.1).collect();

    for jump in &draft.jumps {
        needed.extend([jump.forced, jump.allowed]);
        for &(target, ends) in &jump.resets {
            updates.entry(target).or_default().extend(ends);
            // A range of new values might be empty.
            let varies = ends.iter().any(|&end| draft.graph.constant(end).is_none());
            seeds.extend((ends[0] != ends[1] && varies).then_some(target));
        }
    }
    seeds.extend(draft.graph.inputs_of(&needed));
    let modes = draft.state.iter().filter(|x| x.variable.role == Role::Mode);
    seeds.extend(modes.map(|axis| axis.input));
    // A controller reads the whole state.
    if draft.held.iter().any(|held| held.1.law.is_none()) {
        return;
    }
    let read = |(&input, roots): (&usize, &Vec<Expr>)| (input, draft.graph.inputs_of(roots));
    let reads: Reads = updates.iter().map(read).collect();
    let mut kept = closure(&reads, seeds);

    let mut rest: Vec<_> = reads.keys().copied().collect();
    rest.retain(|input| !kept.contains(input));
    if rest.is_empty() {
        return;
    }
    let roots: Vec<_> = rest.iter().flat_map(|x| &updates[x]).copied().collect();
    let values = draft.graph.extended_ranges(&roots, &draft.bounds());
    let reach = |&input: &usize| (input, closure(&reads, vec![input]));
    let reaches: Option<HashMap<_, _>> =
        (rest.len() <= MAX_SORTED).then(|| rest.iter().map(reach).collect());
    // A held value is constant for a period, so it cannot blow up in one.
    let rates: HashMap<_, _> = draft.state.iter().map(|x| (x.input, x.rate)).collect();
    let is_harmless = |input: &usize| {
        let feeds_back = |other: usize| {
            rates.contains_key(&other)
                && !kept.contains(&other)
                && (reaches.as_ref()).is_none_or(|reaches| reaches[&other].contains(input))
        };
        let is_linear = |&rate| grows_linearly(&draft.graph, rate, &values, feeds_back);
        updates[input].iter().all(|root| values.contains_key(root))
            && rates.get(input).is_none_or(is_linear)
    };
    rest.retain(|input| !is_harmless(input));
    kept.extend(closure(&reads, rest));
    if !draft.state.iter().any(|axis| kept.contains(&axis.input)) {
        kept.extend(closure(&reads, vec![draft.state[0].input]));
    }

    starts::forget(draft, |input| !kept.contains(&input));
    draft.state.retain(|axis| kept.contains(&axis.input));
    draft.held.retain(|held| kept.contains(&held.0));
    for jump in &mut draft.jumps {
        jump.resets.retain(|reset| kept.contains(&reset.0));
    }
}

/// The seeds, and all that they depend on.
fn closure(reads: &Reads, mut open: Vec<usize>) -> HashSet<usize> {
    let mut found = HashSet::new();
    while let Some(input) = open.pop() {
        if found.insert(input) {
            open.extend(reads.get(&input).into_iter().flatten());
        }
    }
    found
}

/// Whether the size of an expression that is defined everywhere is at most `a + b·|x|`, where `x`
/// are the inputs in `group`, and `a` and `b` are bounded while the other inputs are. By Grönwall's
/// inequality, variables with such rates cannot blow up before the others.
fn grows_linearly(
    graph: &Graph,
    expr: Expr,
    values: &HashMap<Expr, Extended>,
    group: impl Fn(usize) -> bool,
) -> bool {
    const FASTER: u8 = 2;
    let mut degrees: HashMap<Expr, u8> = HashMap::new();
    for part in graph.parts(&[expr]) {
        let is_bounded = values.get(&part).is_some_and(|x| x.bounded().is_some());
        let degree = match graph.op(part) {
            _ if is_bounded => 0,
            _ if !values.contains_key(&part) => FASTER,
            Op::Input(index) => u8::from(group(index as usize)),
            op => match op.map(|operand| degrees[&operand]) {
                // A divisor, like the argument of a logarithm, is known to keep away from zero.
                Op::Unary(Unary::Neg | Unary::Abs | Unary::Sqrt | Unary::Ln | Unary::Floor, x)
                | Op::Binary(Binary::Div, x, _) => x,
                Op::Binary(Binary::Add | Binary::Sub | Binary::Min | Binary::Max, a, b)
                | Op::If(_, a, b) => a.max(b),
                Op::Binary(Binary::Mul, a, b) => (a + b).min(FASTER),
                op if op.operands().all(|degree| degree == 0) => 0,
                _ => FASTER,
            },
        };
        degrees.insert(part, degree);
    }
    degrees[&expr] < FASTER
}
