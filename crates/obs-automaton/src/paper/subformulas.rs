//! The subformulas of a formula, and which valuations of them are consistent.

use ltl_syntax::{Nnf, Node};
use obs_types::{Letter, Observation, Valuation};

use crate::consistency::Connective;
use crate::graph::low_bits;

/// An observation for each subformula: bit `i` of each field is about subformula `i`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Observed {
    pub(super) start: u64,
    pub(super) end: u64,
}

impl Observed {
    pub(super) fn of(self, subformula: usize) -> Observation {
        Observation::from_ends(
            self.start >> subformula & 1 == 1,
            self.end >> subformula & 1 == 1,
        )
    }
}

#[derive(Clone, Copy)]
pub(super) enum Rule {
    Proposition,
    Constant(bool),
    Not(usize),
    Binary(Connective, usize, usize),
}

/// The propositions come first, under their own indices, and operands before their operators.
pub(super) struct Subformulas {
    pub(super) rules: Vec<Rule>,
    pub(super) propositions: usize,
    pub(super) root: usize,
    /// The `U` and `R` subformulas, outermost first. Each has an accepting set.
    temporal: Vec<usize>,
}

impl Subformulas {
    pub(super) fn new(nnf: &Nnf, propositions: usize) -> Self {
        let mut rules = vec![Rule::Proposition; propositions];
        let mut places: Vec<usize> = Vec::with_capacity(nnf.nodes().len());
        for &node in nnf.nodes() {
            let binary = |connective, left: ltl_syntax::NodeId, right: ltl_syntax::NodeId| {
                Rule::Binary(connective, places[left.index()], places[right.index()])
            };
            rules.push(match node {
                Node::Proposition(p) => {
                    places.push(p);
                    continue;
                }
                Node::NotProposition(p) => Rule::Not(p),
                Node::True | Node::False => Rule::Constant(node == Node::True),
                Node::And(left, right) => binary(Connective::And, left, right),
                Node::Or(left, right) => binary(Connective::Or, left, right),
                Node::Until(left, right) => binary(Connective::Until, left, right),
                Node::Release(left, right) => binary(Connective::Release, left, right),
            });
            places.push(rules.len() - 1);
        }
        let is_temporal = |&i: &usize| {
            matches!(
                rules[i],
                Rule::Binary(Connective::Until | Connective::Release, ..)
            )
        };
        Self {
            temporal: (0..rules.len()).rev().filter(is_temporal).collect(),
            root: places[nnf.root().index()],
            rules,
            propositions,
        }
    }

    pub(super) fn len(&self) -> usize {
        self.rules.len()
    }

    pub(super) fn accepting_sets(&self) -> usize {
        self.temporal.len()
    }

    /// The observations that a subformula can have, given those of its operands.
    #[inline]
    pub(super) fn outcomes(&self, subformula: usize, observed: Observed) -> &'static [Observation] {
        use Observation::{A, E, N, Z};
        match self.rules[subformula] {
            Rule::Proposition => &Observation::ALL,
            Rule::Constant(true) => &[A],
            Rule::Constant(false) => &[N],
            Rule::Not(operand) => match observed.of(operand) {
                A => &[N],
                Z => &[E],
                E => &[Z],
                N => &[A],
            },
            Rule::Binary(connective, left, right) => {
                connective.outcomes(observed.of(left), observed.of(right))
            }
        }
    }

    /// What the propositions do.
    pub(super) fn letter(&self, observed: Observed) -> Letter {
        let valuation = |truths| Valuation::from_bits(truths & low_bits(self.propositions));
        Letter::new(valuation(observed.start), valuation(observed.end))
    }

    /// The accepting sets that a valuation is in: all but those of an `a U b` that holds throughout
    /// without `b`, and of an `a R b` that fails throughout although `b` holds.
    pub(super) fn marks(&self, observed: Observed) -> u64 {
        use Observation::{A, N};
        let waits = |subformula: usize| match self.rules[subformula] {
            Rule::Binary(connective, _, right) => matches!(
                (connective, observed.of(subformula), observed.of(right)),
                (Connective::Until, A, N) | (Connective::Release, N, A)
            ),
            _ => false,
        };
        let sets = self.temporal.iter().enumerate();
        sets.fold(0, |marks, (set, &subformula)| {
            marks | u64::from(!waits(subformula)) << set
        })
    }
}
