//! The exact check: does the automaton of the negated formula accept a word of the model?

use buchi_game::Components;
use ltl_syntax::Formula;

use super::words::Words;
use super::{Failure, Numbering, Path, check_growth, translate};
use crate::budget::{Budget, Stop};

/// Roughly the bytes that the product and the search take for a vertex, and for an edge.
const VERTEX_BYTES: usize = 64;
const EDGE_BYTES: usize = 32;

pub(super) fn violation<S: Clone>(
    words: &Words<S>,
    formula: &Formula,
    elsewhere: usize,
    budget: &Budget,
) -> Result<Option<Path<S>>, Failure> {
    let _span = tracing::info_span!("emptiness").entered();
    let options = budget.automaton_options().generalized(true);
    let automaton = translate(&formula.negated(), &options, budget)?.trimmed();
    let mut vertices = Numbering::new();
    let roots = (0..words.roots).map(|node| vertices.number((node, automaton.initial())));
    let roots: Vec<_> = roots.collect();
    let (mut graph, mut edges) = (Vec::new(), 0);
    while let Some(&(node, state)) = vertices.items.get(graph.len()) {
        budget.check_sometimes(graph.len())?;
        let mut out = Vec::new();
        for &(letter, next) in words.edges(node) {
            let letter = words.letters[letter as usize];
            for edge in automaton
                .edges(state)
                .iter()
                .filter(|edge| edge.admits(letter))
            {
                out.push((vertices.number((next, edge.target())), edge.marks()));
                edges += 1;
                let bytes =
                    vertices.bytes() + vertices.items.len() * VERTEX_BYTES + edges * EDGE_BYTES;
                check_growth(edges, elsewhere + words.bytes + bytes, budget)?;
            }
        }
        graph.push(out);
    }

    let components = Components::of(&graph, &|| budget.is_spent());
    let components = components.ok_or_else(|| budget.check().err().unwrap_or(Stop::Cancelled))?;
    let Some(lasso) = components.lasso(&graph, &roots, automaton.all_marks(), |_| true) else {
        return Ok(None);
    };
    let pair = |&vertex: &u32| vertices.items[vertex as usize];
    let states = |path: &[u32]| {
        path.iter()
            .map(|v| words.state(pair(v).0).clone())
            .collect()
    };
    let whole = [lasso.stem(), lasso.cycle()].concat();
    Ok(Some(
        match whole
            .iter()
            .position(|vertex| automaton.is_universal(pair(vertex).1))
        {
            Some(last) => Path {
                stem: states(&whole[..=last]),
                cycle: Vec::new(),
            },
            None => Path {
                stem: states(lasso.stem()),
                cycle: states(lasso.cycle()),
            },
        },
    ))
}
