//! Guards as short sums of products.

use std::ops::Range;

use obs_types::Observation;

use crate::Automaton;
use crate::bdd::{Bdd, Bdds, Decision};
use crate::graph::bit_indices;

/// A guard that takes more cubes is written as a decision diagram, whose size is bounded.
const MAX_CUBES: usize = 64;

/// The letters in which some propositions have given values at the start, and some at the end.
#[derive(Clone, Copy, Default)]
pub(super) struct Cube {
    /// For the start and the end: which propositions are constrained.
    constrained: [u64; 2],
    values: [u64; 2],
}

impl Cube {
    fn with(mut self, variable: u32, value: bool) -> Self {
        let (proposition, end) = (variable / 2, variable as usize % 2);
        self.constrained[end] |= 1 << proposition;
        self.values[end] |= u64::from(value) << proposition;
        self
    }

    /// Each constrained proposition, with the values that it must have at the start and the end.
    pub(super) fn constraints(self) -> impl Iterator<Item = (usize, [Option<bool>; 2])> {
        bit_indices(self.constrained[0] | self.constrained[1]).map(move |p| {
            let required = |end: usize| {
                (self.constrained[end] >> p & 1 == 1).then_some(self.values[end] >> p & 1 == 1)
            };
            (p, [required(0), required(1)])
        })
    }
}

/// The observations that meet a constraint, as in `AZ`.
pub(super) fn observations([start, end]: [Option<bool>; 2]) -> String {
    let fits = |o: &Observation| {
        start.is_none_or(|value| o.start() == value) && end.is_none_or(|value| o.end() == value)
    };
    Observation::ALL
        .into_iter()
        .filter(fits)
        .map(|o| o.to_string())
        .collect()
}

/// A cover for each guard of an automaton that has a short one.
pub(super) struct Covers {
    cubes: Vec<Cube>,
    /// By guard.
    ranges: Vec<Option<Range<usize>>>,
    /// The nodes of the other guards, in order. Branches come before their node.
    pub(super) decisions: Vec<(Bdd, Decision)>,
}

impl Covers {
    pub(super) fn new(automaton: &Automaton) -> Self {
        let nodes = &automaton.guards.nodes;
        let mut covers = Self {
            cubes: Vec::new(),
            ranges: vec![None; nodes.len()],
            decisions: Vec::new(),
        };
        let mut is_long = vec![false; nodes.len()];
        automaton.with_guards(|bdds| {
            for edge in automaton.states().flat_map(|state| automaton.edges(state)) {
                let index = edge.letters.index();
                if covers.ranges[index].is_none() && !is_long[index] {
                    let cover = cover(bdds, edge.letters);
                    let start = covers.cubes.len();
                    is_long[index] = cover.is_none();
                    covers.ranges[index] = cover.map(|cover| {
                        covers.cubes.extend(cover);
                        start..covers.cubes.len()
                    });
                }
            }
        });
        for index in (Decision::CONSTANTS.len()..nodes.len()).rev() {
            if is_long[index] {
                let node = nodes[index];
                (is_long[node.low.index()], is_long[node.high.index()]) = (true, true);
                covers.decisions.push((Bdd(index as u32), node));
            }
        }
        covers.decisions.reverse();
        covers
    }

    pub(super) fn of(&self, guard: Bdd) -> Option<&[Cube]> {
        self.ranges[guard.index()]
            .clone()
            .map(|range| &self.cubes[range])
    }

    /// The number under which a node is written: 0 and 1 for the constants, and then by place in
    /// `decisions`.
    pub(super) fn number(&self, node: Bdd) -> usize {
        match node.is_constant() {
            true => node.index(),
            false => {
                Decision::CONSTANTS.len() + self.decisions.partition_point(|&(id, _)| id < node)
            }
        }
    }
}

/// Cubes whose union is the set, none of them needless, unless that takes too many.
pub(super) fn cover(bdds: &mut Bdds, set: Bdd) -> Option<Vec<Cube>> {
    let mut cubes = Vec::new();
    cover_between(bdds, set, set, Cube::default(), &mut cubes)?;
    Some(cubes)
}

/// Covers a set between `lower` and `upper` by the method of Minato and Morreale, and gives it.
fn cover_between(
    bdds: &mut Bdds,
    lower: Bdd,
    upper: Bdd,
    prefix: Cube,
    cubes: &mut Vec<Cube>,
) -> Option<Bdd> {
    if lower == Bdd::FALSE {
        return Some(Bdd::FALSE);
    } else if upper == Bdd::TRUE {
        cubes.push(prefix);
        return (cubes.len() <= MAX_CUBES).then_some(Bdd::TRUE);
    }
    let node = bdds.node(lower);
    // Most guards are single products, which need no operation on diagrams.
    if lower == upper && (node.low == Bdd::FALSE || node.high == Bdd::FALSE) {
        let (rest, value) = (node.low.max(node.high), node.low == Bdd::FALSE);
        cover_between(bdds, rest, rest, prefix.with(node.variable, value), cubes)?;
        return Some(lower);
    }
    let variable = node.variable.min(bdds.node(upper).variable);
    let (lower_low, lower_high) = bdds.halves(lower, variable);
    let (upper_low, upper_high) = bdds.halves(upper, variable);
    let only_high = bdds.minus(lower_high, upper_low);
    let high = cover_between(
        bdds,
        only_high,
        upper_high,
        prefix.with(variable, true),
        cubes,
    )?;
    let only_low = bdds.minus(lower_low, upper_high);
    let low = cover_between(
        bdds,
        only_low,
        upper_low,
        prefix.with(variable, false),
        cubes,
    )?;
    let (rest_low, rest_high) = (bdds.minus(lower_low, low), bdds.minus(lower_high, high));
    let (rest, room) = (
        bdds.or(rest_low, rest_high),
        bdds.and(upper_low, upper_high),
    );
    let either = cover_between(bdds, rest, room, prefix, cubes)?;
    let (low, high) = (bdds.or(low, either), bdds.or(high, either));
    Some(bdds.decide(variable, low, high))
}
