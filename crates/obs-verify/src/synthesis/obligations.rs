//! What a formula still asks for after a step, whichever word the step showed.
//!
//! The controller does not see the word, so it cannot follow a run of an ordinary automaton. Its
//! state is a set of subformulas that must hold from now on. Each word leaves such a set, and their
//! union is right for all of them. An `U` is *postponed* by a step if some word puts it off at every
//! letter. The formula holds if no `U` is postponed for ever.

use hashbrown::{HashMap, HashSet};
use ltl_syntax::{Nnf, Node, NodeId};
use obs_types::Valuation;
use symbolic_model::Words;

/// Subformulas, one bit each.
pub(super) type Set = u128;

/// Player is offered no more ways than this to meet the obligations. Fewer are never unsound.
const MAX_WAYS: usize = 64;
/// Nor are more combinations of a prefix and its ways followed through one step.
const MAX_PREFIXES: usize = 1 << 14;

/// One way to meet some obligations for a while.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Way {
    /// What must hold afterwards.
    pub(super) next: Set,
    pub(super) postponed: Set,
}

/// The subformulas of one formula that can be obligations, and how to meet them.
pub(super) struct Obligations {
    nnf: Nnf,
    /// The node of each bit.
    nodes: Vec<usize>,
    /// For each node that has a bit: that bit.
    bits: Vec<Set>,
    /// For each node: the obligations that it amounts to. `a R b` brings those of `b`, so that sets
    /// that mean the same are the same.
    implied: Vec<Set>,
    /// For each letter, the ways to meet each bit during it.
    letters: HashMap<Valuation, Vec<Vec<Way>>>,
}

impl Obligations {
    /// `None` if the formula has more obligations than a [`Set`] has bits.
    pub(super) fn new(nnf: Nnf) -> Option<Self> {
        let count = nnf.nodes().len();
        // The parts of the outermost conjunction are obligations too, temporal or not.
        let mut is_outer = vec![false; count];
        is_outer[nnf.root().index()] = true;
        for (index, node) in nnf.nodes().iter().enumerate().rev() {
            if let (true, Node::And(a, b)) = (is_outer[index], node) {
                (is_outer[a.index()], is_outer[b.index()]) = (true, true);
            }
        }
        let (mut nodes, mut bits, mut implied) = (Vec::new(), vec![0; count], vec![0; count]);
        for (index, &node) in nnf.nodes().iter().enumerate() {
            if matches!(node, Node::Until(..) | Node::Release(..))
                || is_outer[index] && !matches!(node, Node::And(..) | Node::True)
            {
                bits[index] = Set::checked_shl(1, nodes.len() as u32)?;
                nodes.push(index);
            }
            implied[index] = bits[index]
                | match node {
                    Node::And(a, b) => implied[a.index()] | implied[b.index()],
                    Node::Release(_, b) => implied[b.index()],
                    _ => 0,
                };
        }
        Some(Self {
            nnf,
            nodes,
            bits,
            implied,
            letters: HashMap::new(),
        })
    }

    /// The obligations at time 0.
    pub(super) fn initial(&self) -> Set {
        self.implied[self.nnf.root().index()]
    }

    /// The ways to meet some obligations during a step that are right for all its words. A word on
    /// which the run escapes must leave nothing to do.
    pub(super) fn step(&mut self, obligations: Set, words: &Words) -> Vec<Way> {
        let start = (
            0,
            vec![Way {
                next: obligations,
                postponed: Set::MAX,
            }],
        );
        let (mut seen, mut pending) = (HashSet::<_>::from([start.clone()]), vec![start]);
        let mut for_all = vec![Way::default()];
        while let Some((index, ways)) = pending.pop() {
            let prefix = &words.prefixes()[index as usize];
            if prefix.lands() {
                for_all = both(&for_all, &ways);
            }
            let is_done = ways.iter().any(|way| way.next == 0);
            if prefix.escapes() && !is_done || for_all.is_empty() || seen.len() > MAX_PREFIXES {
                return Vec::new();
            }
            for &(letter, next) in prefix.next().iter().filter(|_| !is_done) {
                let longer = (next, self.letter(&ways, letter));
                if seen.insert(longer.clone()) {
                    pending.push(longer);
                }
            }
        }
        for_all
    }

    /// Goes on from any of `ways` with one more letter.
    fn letter(&mut self, ways: &[Way], letter: Valuation) -> Vec<Way> {
        if !self.letters.contains_key(&letter) {
            self.letters.insert(letter, self.expand(letter));
        }
        let by_bit = &self.letters[&letter];
        let go_on = |before: &Way| {
            let due = by_bit
                .iter()
                .enumerate()
                .filter(|(bit, _)| before.next >> bit & 1 == 1);
            let all = due.fold(vec![Way::default()], |all, (_, ways)| both(&all, ways));
            let postponed = before.postponed;
            all.into_iter().map(move |way| Way {
                postponed: way.postponed & postponed,
                ..way
            })
        };
        best(ways.iter().flat_map(go_on))
    }

    /// Unrolls each obligation once. Without Next, a letter may stand for any stretch of time.
    fn expand(&self, letter: Valuation) -> Vec<Vec<Way>> {
        let mut ways: Vec<Vec<Way>> = Vec::with_capacity(self.bits.len());
        for (index, &node) in self.nnf.nodes().iter().enumerate() {
            let of = |id: NodeId| ways[id.index()].as_slice();
            let now = |holds: bool| Vec::from_iter(holds.then(Way::default));
            let either = |a: &[Way], b: &[Way]| best(a.iter().chain(b).copied());
            let later = |postponed| {
                [Way {
                    next: self.implied[index],
                    postponed,
                }]
            };
            ways.push(match node {
                Node::True => now(true),
                Node::False => now(false),
                Node::Proposition(p) => now(letter.holds(p)),
                Node::NotProposition(p) => now(!letter.holds(p)),
                Node::And(a, b) => both(of(a), of(b)),
                Node::Or(a, b) => either(of(a), of(b)),
                Node::Until(a, b) => either(of(b), &both(of(a), &later(self.bits[index]))),
                Node::Release(a, b) => both(of(b), &either(of(a), &later(0))),
            });
        }
        self.nodes
            .iter()
            .map(|&index| std::mem::take(&mut ways[index]))
            .collect()
    }
}

/// The ways to do one of `a` and one of `b`.
fn both(a: &[Way], b: &[Way]) -> Vec<Way> {
    let join = |a: &Way, b: &Way| Way {
        next: a.next | b.next,
        postponed: a.postponed | b.postponed,
    };
    best(a.iter().flat_map(|a| b.iter().map(move |b| join(a, b))))
}

/// The ways that no other beats on both counts, those that postpone least first.
fn best(ways: impl Iterator<Item = Way>) -> Vec<Way> {
    let mut ways: Vec<_> = ways.collect();
    ways.sort_unstable_by_key(|way| (way.postponed.count_ones(), way.next.count_ones(), *way));
    let mut kept: Vec<Way> = Vec::new();
    for way in ways {
        let beats =
            |other: &Way| other.next & !way.next == 0 && other.postponed & !way.postponed == 0;
        if kept.len() < MAX_WAYS && !kept.iter().any(beats) {
            kept.push(way);
        }
    }
    kept
}
