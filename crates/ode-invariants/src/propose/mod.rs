//! Guesses at invariants. Nothing here is trusted: [`Knowledge`] decides what is accepted.

mod barrier;
mod darboux;
mod integrals;
mod levels;
mod polyhedron;
mod runs;
mod sample;
mod template;

pub(crate) use barrier::Barrier;
pub(crate) use darboux::Darboux;
pub(crate) use integrals::Integrals;
pub(crate) use levels::{borders, bound_variables};
pub(crate) use polyhedron::Polyhedron;
pub(crate) use runs::Runs;
pub(crate) use template::Form;

use crate::algebra::{Polynomial, Ring};
use crate::knowledge::{Knowledge, Piece};
use crate::meter::Meter;

/// Some state variables, and all that their rates depend on, in order.
pub(crate) fn closure(knowledge: &Knowledge, seeds: &[usize]) -> Vec<usize> {
    let (mut found, mut open) = (Vec::new(), seeds.to_vec());
    while let Some(input) = open.pop() {
        if input < knowledge.reads.len() && !found.contains(&input) {
            found.push(input);
            open.extend(&knowledge.reads[input]);
        }
    }
    found.sort_unstable();
    found
}

/// Joins the sets of state variables that share one which changes.
pub(crate) fn joined(knowledge: &Knowledge, sets: &[Vec<usize>]) -> Vec<Vec<usize>> {
    let mut blocks: Vec<Vec<usize>> = Vec::new();
    for set in sets {
        let moves = |x: &usize| set.contains(x) && !knowledge.constants.contains(x);
        let met = blocks.extract_if(.., |block| block.iter().any(moves) || block == set);
        let mut block: Vec<_> = met.flatten().chain(set.iter().copied()).collect();
        block.sort_unstable();
        block.dedup();
        blocks.push(block);
    }
    blocks
}

/// Sets of state variables that make a system by themselves, the smallest first.
fn subsystems(knowledge: &Knowledge) -> Vec<Vec<usize>> {
    const MOST: usize = 12;
    let moving = (0..knowledge.reads.len()).filter(|x| !knowledge.constants.contains(x));
    let mut sets: Vec<_> = moving.map(|x| closure(knowledge, &[x])).collect();
    let blocks = joined(knowledge, &sets);
    sets.sort_by_key(|set| (set.len(), set.clone()));
    sets.dedup();
    sets.retain(|set| !blocks.contains(set));
    sets.truncate(MOST);
    sets.extend(blocks);
    sets
}

/// The field of a piece, with the equalities that hold there put in.
fn simplified(piece: &Piece, meter: &Meter<'_>) -> Vec<Polynomial> {
    (piece
        .field
        .iter()
        .map(|rate| piece.set.simplify(rate, meter)))
    .collect()
}

/// Those of some variables that the equalities of a piece leave free.
fn free(piece: &Piece, variables: &[usize], meter: &Meter<'_>) -> Vec<usize> {
    let is_free = |&x: &usize| piece.set.simplify(&Polynomial::symbol(x), meter).has(x);
    variables.iter().copied().filter(is_free).collect()
}

/// Whether a polynomial reads only variables that never change.
fn is_constant(ring: &Ring, constants: &[usize], polynomial: &Polynomial) -> bool {
    (ring.inputs_of(polynomial).iter()).all(|input| constants.contains(input))
}
