//! The compact construction.
//!
//! A Next-free formula holds on a signal word exactly if it holds on the sequence of the starts of
//! its letters. So this is a translation of ordinary LTL, whose guards read only those starts.

mod acceptance;
mod determinize;
mod reduce;
mod set;
mod simplify;
mod store;
mod tableau;

use ltl_syntax::Nnf;

use self::acceptance::{degeneralize, mark, normalize};
use self::determinize::determinize;
use self::reduce::reduce;
use self::set::Set;
use self::store::Store;
use self::tableau::Closure;
use crate::automaton::Draft;
use crate::bdd::Bdds;
use crate::error::Limit;
use crate::graph::Graph;
use crate::{Construction, Error};

/// The words in a set of obligations, when one is too few.
const WIDE: usize = 8;

/// The accepting sets that an edge is *not* in.
type Promises = Set<1>;

/// An automaton after [`normalize`].
struct Promising {
    graph: Graph<Promises>,
    /// The most promises that matter in one component. If there are none, the automaton is weak:
    /// in each component, all cycles accept or none does.
    sets: usize,
}

pub(crate) fn translate(nnf: &Nnf, bdds: &mut Bdds) -> Result<Draft, Error> {
    let options = bdds.budget.options;
    let mut automaton = reduce(expand(nnf, bdds)?, bdds)?;
    let (states, edges) = (automaton.graph.len(), automaton.graph.transitions.len());
    let allowance = if options.prefer_deterministic {
        20_000
    } else {
        (8 * edges + 32).min(2000)
    };
    let allowance = allowance.min(options.max_edges).min(options.max_states);
    if let Some(deterministic) = determinize(&automaton, allowance, bdds)? {
        let deterministic = reduce(deterministic, bdds)?;
        if options.prefer_deterministic || deterministic.graph.len() <= states {
            automaton = deterministic;
        }
    }
    if !options.generalized && automaton.sets > 1 {
        automaton = reduce(degeneralize(&automaton, bdds)?, bdds)?;
    }
    mark(&automaton, bdds)
}

fn expand(nnf: &Nnf, bdds: &mut Bdds) -> Result<Promising, Error> {
    let mut store = Store::new(bdds, nnf.nodes().len());
    let root = store.simplify(nnf)?;
    let closure = Closure::new(&store, root);
    let (found, limit) = (closure.obligations.len(), Set::<WIDE>::CAPACITY);
    if found <= Set::<1>::CAPACITY {
        normalize(&tableau::build::<1>(&mut store, &closure)?, store.bdds)
    } else if found <= limit {
        normalize(&tableau::build::<WIDE>(&mut store, &closure)?, store.bdds)
    } else {
        Err(Limit::Subformulas {
            construction: Construction::Compact,
            found,
            limit,
        }
        .into())
    }
}
