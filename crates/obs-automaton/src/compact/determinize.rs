//! Determinizes the automata of obligations: Boolean combinations of safety and guarantee.

use super::acceptance::normalize;
use super::{Promises, Promising};
use crate::Error;
use crate::bdd::{Bdd, Bdds};
use crate::graph::{Components, Graph, Transition, bit_indices};

/// Sets of states are single words.
const MAX_STATES: usize = 64;

pub(super) fn is_deterministic(graph: &Graph<Promises>, bdds: &mut Bdds) -> bool {
    graph.states().all(|state| {
        let row = graph.row(state);
        (0..row.len()).all(|i| {
            row[..i]
                .iter()
                .all(|earlier| !bdds.intersects(earlier.guard, row[i].guard))
        })
    })
}

/// Where all runs are, and where those are that have made no promise since the last breakpoint.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Runs {
    all: u64,
    clean: u64,
}

/// An equivalent deterministic automaton, if one is found within `max_edges`.
///
/// In a weak automaton, a run is accepting if it makes finitely many promises. The breakpoint
/// construction of Miyano and Hayashi accepts the same words by having finitely many breakpoints.
/// That is a Büchi condition too, unless some component has cycles both with and without them.
pub(super) fn determinize(
    automaton: &Promising,
    max_edges: usize,
    bdds: &mut Bdds,
) -> Result<Option<Promising>, Error> {
    let graph = &automaton.graph;
    let is_weak = automaton.sets == 0;
    if !is_weak
        || graph.len() > MAX_STATES
        || graph.transitions.len() > max_edges
        || is_deterministic(graph, bdds)
    {
        return Ok(None);
    }
    let mut edges = 0;
    let mut cases = Vec::new();
    let (mut subsets, _) = Graph::explore(bdds, Runs { all: 1, clean: 1 }, |bdds, runs, row| {
        cases.push((Bdd::TRUE, Runs { all: 0, clean: 0 }));
        for state in bit_indices(runs.all) {
            for t in graph.row(state as u32) {
                if edges + cases.len() <= max_edges {
                    let stays_clean = runs.clean >> state & 1 == 1 && t.label.is_empty();
                    bdds.budget.spend(cases.len())?;
                    follow(&mut cases, t, stays_clean, bdds);
                }
            }
        }
        edges += cases.len();
        let possible = cases
            .drain(..)
            .filter(|(_, next)| next.all != 0 && edges <= max_edges);
        row.extend(possible.map(|(guard, next)| match next.clean {
            0 => Transition {
                target: Runs {
                    clean: next.all,
                    ..next
                },
                guard,
                label: Promises::FULL,
            },
            _ => Transition {
                target: next,
                guard,
                label: Promises::EMPTY,
            },
        }));
        Ok(())
    })?;
    if edges > max_edges || !make_weak(&mut subsets) {
        return Ok(None);
    }
    normalize(&subsets, bdds).map(Some)
}

/// Splits the cases by whether they take an edge.
fn follow(
    cases: &mut Vec<(Bdd, Runs)>,
    edge: &Transition<Promises>,
    stays_clean: bool,
    bdds: &mut Bdds,
) {
    for index in 0..cases.len() {
        let (letters, before) = cases[index];
        let after = Runs {
            all: before.all | 1 << edge.target,
            clean: before.clean | u64::from(stays_clean) << edge.target,
        };
        let taking = if after == before {
            Bdd::FALSE
        } else {
            bdds.and(letters, edge.guard)
        };
        if taking == letters {
            cases[index].1 = after;
        } else if taking != Bdd::FALSE {
            cases[index].0 = bdds.minus(letters, edge.guard);
            cases.push((taking, after));
        }
    }
}

/// Makes all edges of a component with a breakpoint promise. Fails if a cycle in it has none.
fn make_weak(graph: &mut Graph<Promises>) -> bool {
    let components = graph.components();
    let clean_edges = |state| {
        graph
            .row(state)
            .iter()
            .filter(|t| t.label.is_empty())
            .map(|t| t.target)
    };
    let clean = Components::new(graph.len(), clean_edges);
    let mut rejecting = vec![false; graph.len()];
    for members in components.members() {
        let mut edges = members.iter().flat_map(|&state| graph.row(state));
        if edges.any(|t| !t.label.is_empty() && components.together(members[0], t.target)) {
            if members
                .iter()
                .any(|&state| clean_edges(state).any(|next| clean.together(state, next)))
            {
                return false;
            }
            members
                .iter()
                .for_each(|&state| rejecting[state as usize] = true);
        }
    }
    for t in graph
        .transitions
        .iter_mut()
        .filter(|t| rejecting[t.target as usize])
    {
        t.label = Promises::FULL;
    }
    true
}
