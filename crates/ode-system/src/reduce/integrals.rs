//! A weighted sum of variables that never changes takes the place of one of them.

use hashbrown::HashMap;
use ode_enclosure::{Binary, Exact, Expr, Graph, Op, Unary};

use super::constants::compared;
use super::draft::{Axis, Draft, between, variable};
use super::rows::{Row, add_scaled, dependency};

/// A product with more terms than this is not multiplied out.
const MOST_TERMS: usize = 16;
const MOST_FACTORS: usize = 8;

/// A sum of multiples of products, whose factors are in order.
type Terms = Row<Vec<Expr>>;

pub(super) fn eliminate(draft: &mut Draft) {
    // Each round leaves one more variable with the rate zero.
    while let Some((index, weights)) = find(draft) {
        if replace(draft, index, &weights).is_none() {
            return;
        }
    }
}

/// A variable, and weights by place in the state under which the rates add up to zero. Its own
/// weight is one.
fn find(draft: &mut Draft) -> Option<(usize, Row<usize>)> {
    let rates: Vec<_> = draft.state.iter().map(|axis| axis.rate).collect();
    let (compared, read) = (compared(draft), draft.graph.inputs_of(&rates));
    let is_plain = |axis: &Axis| {
        axis.rate != Expr::ZERO
            && !axis.variable.wraps
            && !draft.is_reset(axis)
            && !compared.contains(&axis.input)
    };
    let mut order: Vec<_> = (0..rates.len()).collect();
    order.retain(|&index| is_plain(&draft.state[index]));
    // The last of a dependent set goes, and one that no rate reads is missed least.
    order.sort_by_key(|&index| !read.contains(&draft.state[index].input));

    let graph = &mut draft.graph;
    dependency((order.into_iter()).filter_map(|index| Some((index, terms(graph, rates[index])?))))
}

/// A rate, multiplied out. Each factor of a variable that goes is then still evaluated in another
/// rate, so the field is defined in the same places.
fn terms(graph: &mut Graph, rate: Expr) -> Option<Terms> {
    let mut products = HashMap::new();
    for part in graph.parts(&[rate]) {
        let is_varying = |x| graph.constant(x).is_none();
        let sides = match graph.op(part) {
            Op::Binary(Binary::Mul, a, b) if is_varying(a) && is_varying(b) => [a, b],
            Op::Unary(Unary::Square, a) if is_varying(a) => [a, a],
            Op::Binary(Binary::Div, a, b) if is_varying(b) && a != Expr::ONE => {
                [a, graph.binary(Binary::Div, Expr::ONE, b)]
            }
            _ => continue,
        };
        let [a, b] = sides.map(|side| expanded(graph, &products, side));
        let terms = a.zip(b).and_then(|(a, b)| product(graph, &a, &b));
        products.extend(terms.map(|terms| (part, terms)));
    }
    expanded(graph, &products, rate)
}

/// An expression with the `products` in its outer sum multiplied out.
fn expanded(graph: &mut Graph, products: &HashMap<Expr, Terms>, expr: Expr) -> Option<Terms> {
    let single = |factors: &[Expr]| Terms::from([(factors.to_vec(), Exact::integer(1))]);
    let form = graph.linear_form(expr);
    let (mut sum, mut all) = (Terms::new(), Vec::new());
    for (term, factor) in form.terms.into_iter().chain([(Expr::ONE, form.offset)]) {
        let terms = match products.get(&term) {
            Some(terms) => terms.clone(),
            None if term == Expr::ONE => single(&[]),
            None => single(&[term]),
        };
        add_scaled(&mut sum, graph.exact(factor)?, &terms)?;
        all.extend(terms.into_keys().flatten());
    }
    keeping(graph, all, sum)
}

fn product(graph: &Graph, a: &Terms, b: &Terms) -> Option<Terms> {
    let degree = |terms: &Terms| terms.keys().map(Vec::len).max().unwrap_or(0);
    if a.len() * b.len() > MOST_TERMS || degree(a) + degree(b) > MOST_FACTORS {
        return None;
    }
    let mut sum = Terms::new();
    for (factors, weight) in a {
        let times = |(others, weight): (&Vec<Expr>, &Exact)| {
            let mut all = [&factors[..], others].concat();
            all.sort_unstable();
            (all, weight.clone())
        };
        add_scaled(&mut sum, weight, &b.iter().map(times).collect())?;
    }
    keeping(
        graph,
        a.keys().chain(b.keys()).flatten().copied().collect(),
        sum,
    )
}

/// The terms, unless one of the `factors` that may be undefined has cancelled out of them.
fn keeping(graph: &Graph, factors: Vec<Expr>, terms: Terms) -> Option<Terms> {
    let is_kept = |x: Expr| graph.is_total(x) || terms.keys().any(|term| term.contains(&x));
    factors.into_iter().all(is_kept).then_some(terms)
}

/// Puts the sum in the place of the variable at `index`.
fn replace(draft: &mut Draft, index: usize, weights: &Row<usize>) -> Option<()> {
    let (old, input) = (draft.state[index].clone(), draft.new_input());
    let graph = &mut draft.graph;
    let (mut value, mut image, mut ends) = (graph.input(input), old.image, old.start.ends);
    for (&other, weight) in weights.iter().filter(|&(&other, _)| other != index) {
        let (axis, weight) = (&draft.state[other], graph.number(weight.clone()));
        let flips = graph.compare(weight, Expr::ZERO)?.is_lt();
        let x = graph.input(axis.input);
        let mut with = |op, sum, x| {
            let term = graph.binary(Binary::Mul, weight, x);
            graph.binary(op, sum, term)
        };
        value = with(Binary::Sub, value, x);
        image = with(Binary::Add, image, axis.image);
        ends = [0, 1].map(|i| {
            with(
                Binary::Add,
                ends[i],
                axis.start.ends[i ^ usize::from(flips)],
            )
        });
    }
    let start = between(graph, ends)?;
    let replacement = |other| (other == old.input).then_some(value);
    draft.condition = graph.substitute(&[draft.condition], replacement)[0];
    if ends[0] != ends[1] {
        let above = graph.at_most(old.start.ends[0], value);
        let below = graph.at_most(value, old.start.ends[1]);
        let within = graph.binary(Binary::And, above, below);
        // Where the variable had one value, that would be a set without interior, and no sample
        // would meet it.
        if old.start.ends[0] != old.start.ends[1] {
            draft.condition = graph.binary(Binary::And, draft.condition, within);
        }
    }
    let range = super::ranges::padded(graph, start.enclosure, 1.0)?;
    draft.state[index] = Axis {
        input,
        variable: variable(
            format!("the conserved sum with {}", old.variable.name),
            range,
        ),
        rate: Expr::ZERO,
        start,
        image,
        confined: true,
    };
    draft.rewrite(|graph, roots| graph.substitute(roots, replacement));
    Some(())
}
