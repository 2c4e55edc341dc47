//! Shared formulas whose Boolean parts are decision diagrams, and a test of implication.

use hashbrown::HashMap;
use smallvec::SmallVec;

use crate::bdd::{Bdd, Bdds};

/// Operands always have smaller ids than their formula.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Id(pub(super) u32);

impl Id {
    pub(super) const FALSE: Self = Self(0);
    pub(super) const TRUE: Self = Self(1);

    pub(super) fn index(self) -> usize {
        self.0 as usize
    }
}

pub(super) type Ids = SmallVec<[Id; 4]>;

/// One of two sides that negation swaps. A rule is written for `Some` and holds for both.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Side {
    /// `|`, `U` and `F`
    Some,
    /// `&`, `R` and `G`
    All,
}

impl Side {
    pub(super) fn dual(self) -> Self {
        match self {
            Self::Some => Self::All,
            Self::All => Self::Some,
        }
    }

    /// The constant that decides a junction, and makes `F` of `U` and `G` of `R`.
    pub(super) fn top(self) -> Id {
        match self {
            Self::Some => Id::TRUE,
            Self::All => Id::FALSE,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Shape {
    Boolean(Bdd),
    /// Two or more sorted members, of which at most one is Boolean.
    Junction(Side, Ids),
    Temporal(Side, Id, Id),
}

struct Entry {
    shape: Shape,
    /// By side: whether `F` changes nothing in front of the formula, and whether `G` does not.
    absorbs: [bool; 2],
    /// Includes every proposition that the formula depends on.
    support: u64,
}

/// Rewriting and implication give up at this depth of recursion, which is always sound.
pub(super) const MAX_DEPTH: usize = 48;

pub(super) struct Store<'a, 'b> {
    pub(super) bdds: &'a mut Bdds<'b>,
    pub(super) depth: usize,
    entries: Vec<Entry>,
    ids: HashMap<Shape, Id>,
    implications: HashMap<(Id, Id), bool>,
}

impl<'a, 'b> Store<'a, 'b> {
    pub(super) fn new(bdds: &'a mut Bdds<'b>, room: usize) -> Self {
        let mut store = Self {
            bdds,
            depth: 0,
            entries: Vec::with_capacity(room + 2),
            ids: HashMap::with_capacity(room + 2),
            implications: HashMap::new(),
        };
        store.boolean(Bdd::FALSE, 0);
        store.boolean(Bdd::TRUE, 0);
        store
    }

    pub(super) fn shape(&self, id: Id) -> &Shape {
        &self.entries[id.index()].shape
    }

    pub(super) fn support(&self, id: Id) -> u64 {
        self.entries[id.index()].support
    }

    /// Whether `F f` is `f`, or on the other side whether `G f` is.
    pub(super) fn absorbs(&self, side: Side, id: Id) -> bool {
        self.entries[id.index()].absorbs[side as usize]
    }

    /// Whether the formula has the same truth at all times, as `G F a` has.
    pub(super) fn is_timeless(&self, id: Id) -> bool {
        self.entries[id.index()].absorbs == [true; 2]
    }

    pub(super) fn as_boolean(&self, id: Id) -> Option<Bdd> {
        match *self.shape(id) {
            Shape::Boolean(set) => Some(set),
            _ => None,
        }
    }

    pub(super) fn as_temporal(&self, side: Side, id: Id) -> Option<(Id, Id)> {
        match *self.shape(id) {
            Shape::Temporal(found, left, right) if found == side => Some((left, right)),
            _ => None,
        }
    }

    /// The operand of `F`, or on the other side of `G`.
    pub(super) fn as_unary(&self, side: Side, id: Id) -> Option<Id> {
        let (left, right) = self.as_temporal(side, id)?;
        (left == side.top()).then_some(right)
    }

    /// The members of a junction of this side, or else the formula alone.
    pub(super) fn members(&self, side: Side, id: Id) -> Ids {
        match self.shape(id) {
            Shape::Junction(found, members) if *found == side => Ids::from_slice(members),
            _ => Ids::from_slice(&[id]),
        }
    }

    pub(super) fn boolean(&mut self, set: Bdd, support: u64) -> Id {
        let absorbs = [set.is_constant(); 2];
        self.intern(Entry {
            shape: Shape::Boolean(set),
            absorbs,
            support,
        })
    }

    pub(super) fn plain_junction(&mut self, side: Side, mut members: Ids) -> Id {
        members.sort_unstable();
        members.dedup();
        match members[..] {
            [] => side.dual().top(),
            [only] => only,
            _ => self.intern(Entry {
                absorbs: [Side::Some, Side::All]
                    .map(|s| members.iter().all(|&m| self.absorbs(s, m))),
                support: members
                    .iter()
                    .fold(0, |support, &m| support | self.support(m)),
                shape: Shape::Junction(side, members),
            }),
        }
    }

    /// `a U b` absorbs `G` if `b` does: it holds up to the time of `b`, and `b` from then on.
    pub(super) fn plain_temporal(&mut self, side: Side, left: Id, right: Id) -> Id {
        let mut absorbs = self.entries[right.index()].absorbs;
        absorbs[side as usize] |= left == side.top();
        let support = self.support(left) | self.support(right);
        self.intern(Entry {
            shape: Shape::Temporal(side, left, right),
            absorbs,
            support,
        })
    }

    fn intern(&mut self, entry: Entry) -> Id {
        *self.ids.entry(entry.shape.clone()).or_insert_with(|| {
            self.entries.push(entry);
            Id(self.entries.len() as u32 - 1)
        })
    }

    /// Whether `f` implies `g`, or on the other side whether `g` implies `f`. May miss that it does.
    pub(super) fn entails(&mut self, side: Side, f: Id, g: Id) -> bool {
        match side {
            Side::Some => self.implies(f, g),
            Side::All => self.implies(g, f),
        }
    }

    /// Whether `f` implies `g` by the rules below. May miss that it does.
    #[inline]
    pub(super) fn implies(&mut self, f: Id, g: Id) -> bool {
        f == g
            || f == Id::FALSE
            || g == Id::TRUE
            || self.support(f) & self.support(g) != 0 && self.derive(f, g)
    }

    fn derive(&mut self, f: Id, g: Id) -> bool {
        const MAX_REMEMBERED: usize = 1 << 21;
        if let (Some(f), Some(g)) = (self.as_boolean(f), self.as_boolean(g)) {
            return self.bdds.is_subset(f, g);
        } else if let Some(&known) = self.implications.get(&(f, g)) {
            return known;
        } else if self.depth >= 2 * MAX_DEPTH
            || self.implications.len() >= MAX_REMEMBERED
            || !self.bdds.budget.allows(1)
        {
            return false;
        }
        self.depth += 1;
        let implied = match (self.shape(f), self.shape(g)) {
            (Shape::Junction(Side::Some, _), _) => self
                .members(Side::Some, f)
                .iter()
                .all(|&m| self.implies(m, g)),
            (_, Shape::Junction(Side::All, _)) => self
                .members(Side::All, g)
                .iter()
                .all(|&m| self.implies(f, m)),
            _ => self.by_rule(Side::Some, f, g) || self.by_rule(Side::All, g, f),
        };
        self.depth -= 1;
        self.implications.insert((f, g), implied);
        implied
    }

    fn by_rule(&mut self, side: Side, f: Id, g: Id) -> bool {
        let from_g = match *self.shape(g) {
            Shape::Junction(found, _) if found == side => self
                .members(side, g)
                .iter()
                .any(|&member| self.entails(side, f, member)),
            Shape::Temporal(found, _, right) if found == side => self.entails(side, f, right),
            _ => false,
        };
        // `a U b` implies what `b` does, if that carries back over a time in which `a` holds.
        from_g
            || self.as_temporal(side, f).is_some_and(|(a, b)| {
                self.entails(side, b, g)
                    && (self.absorbs(side, g)
                        || self.entails(side, a, g)
                        || self
                            .as_temporal(side, g)
                            .is_some_and(|(c, _)| self.entails(side, a, c))
                        || self.as_temporal(side.dual(), g).is_some_and(|(c, d)| {
                            self.entails(side, a, d) && self.entails(side, b, c)
                        }))
            })
    }
}
