//! The guards of a finished automaton.

use obs_types::Letter;

use crate::Changes;
use crate::bdd::{Bdd, Bdds, Decision};

/// The diagrams that the edges of one automaton share.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Guards {
    /// Each node comes after its branches.
    pub(crate) nodes: Vec<Decision>,
    /// Narrows every guard, so that the diagrams need not count changes.
    pub(crate) changes: Changes,
}

impl Guards {
    /// Copies the given sets out of a table and renumbers them. The copy depends only on what the
    /// sets are and on their order.
    pub(crate) fn extract<'a>(
        bdds: &Bdds,
        sets: impl Iterator<Item = &'a mut Bdd>,
        changes: Changes,
    ) -> Self {
        let mut guards = Self {
            nodes: Vec::with_capacity(bdds.len()),
            changes,
        };
        guards.nodes.extend(Decision::CONSTANTS);
        let mut copies = vec![Bdd::FALSE; bdds.len()];
        for set in sets {
            *set = guards.copy(bdds, *set, &mut copies);
        }
        guards.nodes.shrink_to_fit();
        guards
    }

    fn copy(&mut self, bdds: &Bdds, set: Bdd, copies: &mut [Bdd]) -> Bdd {
        if set.is_constant() {
            return set;
        }
        if copies[set.index()] == Bdd::FALSE {
            let node = bdds.node(set);
            let low = self.copy(bdds, node.low, copies);
            let high = self.copy(bdds, node.high, copies);
            copies[set.index()] = Bdd(self.nodes.len() as u32);
            self.nodes.push(Decision { low, high, ..node });
        }
        copies[set.index()]
    }

    /// Loads the diagrams into a fresh table, where they keep their ids.
    pub(crate) fn load(&self, bdds: &mut Bdds) {
        debug_assert_eq!(bdds.len(), Decision::CONSTANTS.len());
        for node in &self.nodes[Decision::CONSTANTS.len()..] {
            bdds.decide(node.variable, node.low, node.high);
        }
    }

    #[inline]
    pub(crate) fn contains(&self, mut set: Bdd, letter: Letter) -> bool {
        while !set.is_constant() {
            let node = self.nodes[set.index()];
            let valuation = if node.reads_end() {
                letter.end()
            } else {
                letter.start()
            };
            set = if valuation.holds(node.proposition()) {
                node.high
            } else {
                node.low
            };
        }
        set == Bdd::TRUE
    }
}
