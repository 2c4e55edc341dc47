//! Sets of letters as reduced ordered binary decision diagrams.
//!
//! Variable `2p` is the truth of proposition `p` at the start of a letter, and `2p + 1` at its end.
//! There are at most 128, which bounds every recursion here. Most translations take microseconds,
//! so a table starts almost empty and is never collected.

use hashbrown::{HashMap, HashTable};
use obs_types::{Letter, Observation};

use crate::budget::Budget;
use crate::error::Limit;

/// A set of letters. Within one table, equal sets have equal ids.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Bdd(pub(crate) u32);

impl Bdd {
    pub(crate) const FALSE: Self = Self(0);
    pub(crate) const TRUE: Self = Self(1);

    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }

    pub(crate) fn is_constant(self) -> bool {
        self <= Self::TRUE
    }
}

/// `if variable then high else low`
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Decision {
    pub(crate) variable: u32,
    pub(crate) low: Bdd,
    pub(crate) high: Bdd,
}

impl Decision {
    /// The first two entries of a table. Their variable is below all others in the order.
    pub(crate) const CONSTANTS: [Self; 2] = [
        Self {
            variable: u32::MAX,
            low: Bdd::FALSE,
            high: Bdd::FALSE,
        },
        Self {
            variable: u32::MAX,
            low: Bdd::TRUE,
            high: Bdd::TRUE,
        },
    ];

    pub(crate) fn proposition(self) -> usize {
        self.variable as usize / 2
    }

    pub(crate) fn reads_end(self) -> bool {
        self.variable % 2 == 1
    }

    fn hash(self) -> u64 {
        mix(self.variable, self.low, self.high)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Operation {
    And = 1,
    Or,
    Minus,
}

#[derive(Clone, Copy)]
struct Memo {
    key: (Operation, Bdd, Bdd),
    result: Bdd,
}

/// A true fact, so that unused slots need no flag.
const BLANK: Memo = Memo {
    key: (Operation::And, Bdd::FALSE, Bdd::FALSE),
    result: Bdd::FALSE,
};
const MAX_MEMOS: usize = 1 << 20;

/// A table of diagrams. Once the budget has stopped, operations return at once and mean nothing.
pub(crate) struct Bdds<'a> {
    pub(crate) budget: &'a Budget<'a>,
    nodes: Vec<Decision>,
    /// For each node, its value on 64 fixed letters.
    samples: Vec<u64>,
    /// Whether those letters cover every case, as they do for the starts of six propositions.
    samples_decide: bool,
    unique: HashTable<Bdd>,
    memos: Vec<Memo>,
}

impl<'a> Bdds<'a> {
    pub(crate) fn new(budget: &'a Budget<'a>) -> Self {
        const ROOM: usize = 112;
        let (mut nodes, mut samples) = (Vec::with_capacity(ROOM), Vec::with_capacity(ROOM));
        nodes.extend(Decision::CONSTANTS);
        samples.extend([0, u64::MAX]);
        Self {
            budget,
            nodes,
            samples,
            samples_decide: true,
            unique: HashTable::with_capacity(ROOM),
            memos: vec![BLANK; 128],
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.nodes.len()
    }

    pub(crate) fn node(&self, set: Bdd) -> Decision {
        self.nodes[set.index()]
    }

    /// The letters at whose start a proposition has this value.
    pub(crate) fn starts_with(&mut self, proposition: usize, value: bool) -> Bdd {
        self.require(2 * proposition as u32, value, Bdd::TRUE)
    }

    /// The set of one letter.
    pub(crate) fn letter(&mut self, letter: Letter, propositions: usize) -> Bdd {
        (0..propositions).rev().fold(Bdd::TRUE, |rest, p| {
            self.observes(p, letter.observation(p), rest)
        })
    }

    /// The part of `rest`, which must be about later propositions, where one has this observation.
    pub(crate) fn observes(
        &mut self,
        proposition: usize,
        observation: Observation,
        rest: Bdd,
    ) -> Bdd {
        let end = self.require(2 * proposition as u32 + 1, observation.end(), rest);
        self.require(2 * proposition as u32, observation.start(), end)
    }

    /// The part of `rest` where a variable, which must be above all of `rest`, has this value.
    fn require(&mut self, variable: u32, value: bool, rest: Bdd) -> Bdd {
        match value {
            true => self.decide(variable, Bdd::FALSE, rest),
            false => self.decide(variable, rest, Bdd::FALSE),
        }
    }

    /// The variable must be above all those of `low` and `high`.
    pub(crate) fn decide(&mut self, variable: u32, low: Bdd, high: Bdd) -> Bdd {
        if low == high {
            return low;
        }
        let node = Decision {
            variable,
            low,
            high,
        };
        if let Some(&known) = self
            .unique
            .find(node.hash(), |id| self.nodes[id.index()] == node)
        {
            return known;
        }
        let limit = self.budget.options.max_edges.max(1 << 16);
        if self.nodes.len() >= limit {
            self.budget.stop(Limit::GuardNodes(limit));
            return Bdd::FALSE;
        }
        let id = Bdd(self.nodes.len() as u32);
        let column = self.column(variable);
        self.samples
            .push(column & self.sample(high) | !column & self.sample(low));
        self.nodes.push(node);
        self.unique
            .insert_unique(node.hash(), id, |id| self.nodes[id.index()].hash());
        id
    }

    #[inline]
    pub(crate) fn and(&mut self, a: Bdd, b: Bdd) -> Bdd {
        self.apply(Operation::And, a, b)
    }

    #[inline]
    pub(crate) fn or(&mut self, a: Bdd, b: Bdd) -> Bdd {
        self.apply(Operation::Or, a, b)
    }

    #[inline]
    pub(crate) fn minus(&mut self, a: Bdd, b: Bdd) -> Bdd {
        self.apply(Operation::Minus, a, b)
    }

    pub(crate) fn not(&mut self, set: Bdd) -> Bdd {
        self.minus(Bdd::TRUE, set)
    }

    pub(crate) fn is_subset(&mut self, a: Bdd, b: Bdd) -> bool {
        self.is_covered(a, [b].into_iter())
    }

    pub(crate) fn intersects(&mut self, a: Bdd, b: Bdd) -> bool {
        self.sample(a) & self.sample(b) != 0 || self.and(a, b) != Bdd::FALSE
    }

    pub(crate) fn are_disjoint(&mut self, mut sets: impl Iterator<Item = Bdd>) -> bool {
        let mut seen = Bdd::FALSE;
        sets.all(|set| {
            let overlaps = self.intersects(seen, set);
            seen = self.or(seen, set);
            !overlaps
        })
    }

    /// Whether a set lies in the union of others.
    pub(crate) fn is_covered(
        &mut self,
        set: Bdd,
        mut cover: impl Iterator<Item = Bdd> + Clone,
    ) -> bool {
        let missed = cover
            .clone()
            .fold(self.sample(set), |missed, part| missed & !self.sample(part));
        if missed != 0 || self.samples_decide {
            return missed == 0;
        }
        let mut rest = set;
        rest == Bdd::FALSE
            || cover.any(|part| {
                rest = self.minus(rest, part);
                rest == Bdd::FALSE
            })
    }

    /// A set of another table, in this one.
    pub(crate) fn import(&mut self, from: &Bdds, set: Bdd, known: &mut HashMap<Bdd, Bdd>) -> Bdd {
        if set.is_constant() {
            return set;
        } else if let Some(&copy) = known.get(&set) {
            return copy;
        }
        let node = from.node(set);
        let [low, high] = [node.low, node.high].map(|branch| self.import(from, branch, known));
        let copy = self.decide(node.variable, low, high);
        known.insert(set, copy);
        copy
    }

    /// The letters that start like some letter of the set.
    pub(crate) fn forget_ends(&mut self, set: Bdd, known: &mut HashMap<Bdd, Bdd>) -> Bdd {
        if set.is_constant() {
            return set;
        } else if let Some(&starts) = known.get(&set) {
            return starts;
        }
        let node = self.node(set);
        let (low, high) = (
            self.forget_ends(node.low, known),
            self.forget_ends(node.high, known),
        );
        let starts = match node.reads_end() {
            true => self.or(low, high),
            false => self.decide(node.variable, low, high),
        };
        known.insert(set, starts);
        starts
    }

    /// The letters in which at most one of these many propositions changes.
    pub(crate) fn at_most_one_change(&mut self, propositions: usize) -> Bdd {
        let (mut none, mut one) = (Bdd::TRUE, Bdd::TRUE);
        for start in (0..propositions as u32).rev().map(|p| 2 * p) {
            let mut step = |kept, changed| {
                let low = self.decide(start + 1, kept, changed);
                let high = self.decide(start + 1, changed, kept);
                self.decide(start, low, high)
            };
            (none, one) = (step(none, Bdd::FALSE), step(one, none));
        }
        one
    }

    /// The two halves of a set along a variable that is not below its top one.
    pub(crate) fn halves(&self, set: Bdd, variable: u32) -> (Bdd, Bdd) {
        let node = self.node(set);
        if node.variable == variable {
            (node.low, node.high)
        } else {
            (set, set)
        }
    }

    fn sample(&self, set: Bdd) -> u64 {
        self.samples[set.index()]
    }

    /// The values of a variable in the 64 sample letters.
    fn column(&mut self, variable: u32) -> u64 {
        match variable {
            0 => 0xaaaa_aaaa_aaaa_aaaa,
            2 => 0xcccc_cccc_cccc_cccc,
            4 => 0xf0f0_f0f0_f0f0_f0f0,
            6 => 0xff00_ff00_ff00_ff00,
            8 => 0xffff_0000_ffff_0000,
            10 => 0xffff_ffff_0000_0000,
            _ => {
                self.samples_decide = false;
                mix(variable, Bdd(variable), Bdd(!variable))
            }
        }
    }

    #[inline]
    fn apply(&mut self, operation: Operation, a: Bdd, b: Bdd) -> Bdd {
        if self.samples_decide {
            let (x, y) = (self.sample(a), self.sample(b));
            let truth_table = match operation {
                Operation::And => x & y,
                Operation::Or => x | y,
                Operation::Minus => x & !y,
            };
            match truth_table {
                0 => return Bdd::FALSE,
                _ if truth_table == x => return a,
                _ if truth_table == y => return b,
                _ => {}
            }
        }
        let (first, second) = (a.min(b), a.max(b));
        match operation {
            Operation::Minus if a == b || a == Bdd::FALSE || b == Bdd::TRUE => Bdd::FALSE,
            Operation::Minus if b == Bdd::FALSE => a,
            Operation::Minus => self.recurse(operation, a, b),
            _ if a == b => a,
            Operation::And if first == Bdd::FALSE => first,
            Operation::Or if first == Bdd::TRUE => first,
            _ if first.is_constant() => second,
            _ => self.recurse(operation, first, second),
        }
    }

    fn recurse(&mut self, operation: Operation, a: Bdd, b: Bdd) -> Bdd {
        let key = (operation, a, b);
        let hash = mix(operation as u32, a, b) as usize;
        let memo = self.memos[hash & (self.memos.len() - 1)];
        if memo.key == key {
            return memo.result;
        } else if !self.budget.allows(1) {
            return Bdd::FALSE;
        }
        let variable = self.node(a).variable.min(self.node(b).variable);
        let ((a_low, a_high), (b_low, b_high)) =
            (self.halves(a, variable), self.halves(b, variable));
        let low = self.apply(operation, a_low, b_low);
        let high = self.apply(operation, a_high, b_high);
        let result = self.decide(variable, low, high);
        if self.memos.len() < MAX_MEMOS.min(self.nodes.len()) {
            // Both copies of each memo stay true, and one of them is in the right slot.
            self.memos.extend_from_within(..);
        }
        let slot = hash & (self.memos.len() - 1);
        self.memos[slot] = Memo { key, result };
        result
    }
}

/// A folded multiplication, which spreads each input bit over the whole hash.
fn mix(tag: u32, a: Bdd, b: Bdd) -> u64 {
    let packed = (u64::from(a.0) << 32 | u64::from(b.0)) ^ u64::from(tag).rotate_right(7);
    let product = u128::from(packed ^ 0x243f_6a88_85a3_08d3) * 0x9e37_79b9_7f4a_7c15;
    (product >> 64) as u64 ^ product as u64
}
