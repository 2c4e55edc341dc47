//! Rewrites a formula to an equivalent one that has a smaller automaton.
//!
//! Comments give each rule for `|`, `U` and `F`; the same code applies its dual. In them, `e` is a
//! formula that absorbs `F`, `u` one that absorbs `G`, and `t` a timeless one, which absorbs both.

use ltl_syntax::{Nnf, Node, NodeId};
use smallvec::smallvec;

use super::store::{Id, Ids, MAX_DEPTH, Side, Store};
use crate::Error;

/// Longer junctions are not searched for pairs that combine.
const MAX_PAIRED: usize = 128;

impl Store<'_, '_> {
    pub(super) fn simplify(&mut self, nnf: &Nnf) -> Result<Id, Error> {
        let inner = inner_links(nnf);
        let mut ids = vec![Id::FALSE; nnf.nodes().len()];
        let mut chain = Vec::new();
        for (index, &node) in nnf
            .nodes()
            .iter()
            .enumerate()
            .filter(|&(index, _)| !inner[index])
        {
            self.bdds.budget.spend(1)?;
            ids[index] = match node {
                Node::True => Id::TRUE,
                Node::False => Id::FALSE,
                Node::Proposition(p) | Node::NotProposition(p) => {
                    let set = self.bdds.starts_with(p, node == Node::Proposition(p));
                    self.boolean(set, 1 << p)
                }
                Node::Until(a, b) => self.temporal(Side::Some, ids[a.index()], ids[b.index()]),
                Node::Release(a, b) => self.temporal(Side::All, ids[a.index()], ids[b.index()]),
                Node::And(a, b) | Node::Or(a, b) => {
                    let mut members = Ids::new();
                    chain.extend([b, a]);
                    while let Some(link) = chain.pop() {
                        self.bdds.budget.spend(1)?;
                        match nnf.node(link) {
                            Node::And(a, b) | Node::Or(a, b) if inner[link.index()] => {
                                chain.extend([b, a])
                            }
                            _ => members.push(ids[link.index()]),
                        }
                    }
                    let side = if node == Node::Or(a, b) {
                        Side::Some
                    } else {
                        Side::All
                    };
                    self.junction(side, &members)
                }
            };
        }
        Ok(ids[nnf.root().index()])
    }

    fn junction(&mut self, side: Side, operands: &[Id]) -> Id {
        let mut members = Ids::new();
        let mut pending: Ids = operands.into();
        let mut boolean = side.dual().top();
        while let Some(operand) = pending.pop() {
            let parts = self.members(side, operand);
            if parts.len() > 1 {
                pending.extend(parts);
            } else if self.as_boolean(operand).is_some() {
                boolean = self.join_booleans(side, boolean, operand);
            } else {
                match self.find_partner(side, operand, &members) {
                    Some((place, combined)) => {
                        members.remove(place);
                        pending.push(combined);
                    }
                    None => members.push(operand),
                }
            }
        }
        if boolean == side.top() {
            return boolean;
        } else if members.len() <= MAX_PAIRED {
            members.retain(|member| !self.entails(side, *member, boolean));
        }
        if !members
            .iter()
            .any(|&member| self.entails(side, boolean, member))
        {
            members.push(boolean);
        }
        self.plain_junction(side, members)
    }

    fn join_booleans(&mut self, side: Side, f: Id, g: Id) -> Id {
        if f == side.dual().top() {
            return g;
        }
        let [a, b] = [f, g].map(|id| self.as_boolean(id).expect("both are Boolean"));
        let set = match side {
            Side::Some => self.bdds.or(a, b),
            Side::All => self.bdds.and(a, b),
        };
        self.boolean(set, self.support(f) | self.support(g))
    }

    /// A member that `new` combines with, and what the two become.
    fn find_partner(&mut self, side: Side, new: Id, members: &[Id]) -> Option<(usize, Id)> {
        if members.len() > MAX_PAIRED
            || self.depth >= MAX_DEPTH
            || !self.bdds.budget.allows(members.len())
        {
            return None;
        }
        self.depth += 1;
        let partner = members.iter().enumerate().find_map(|(place, &old)| {
            let combined = match () {
                () if self.entails(side, new, old) => old,
                () if self.entails(side, old, new) => new,
                () => self
                    .combine(side, new, old)
                    .or_else(|| self.combine(side, old, new))?,
            };
            Some((place, combined))
        });
        self.depth -= 1;
        partner
    }

    /// One temporal formula for `f | g`.
    fn combine(&mut self, side: Side, f: Id, g: Id) -> Option<Id> {
        let dual = side.dual();
        if side == Side::Some
            && self.absorbs(side, g)
            && let Some(goal) = self.goal(f)
        {
            // F a | e = F (a | e), so that one state waits for both.
            let other = self.goal(g).unwrap_or(g);
            let either = self.junction(side, &[goal, other]);
            return Some(self.temporal(side, Id::TRUE, either));
        }
        if let (Some((a, b)), Some((c, d))) = (self.as_temporal(side, f), self.as_temporal(side, g))
        {
            // (a U b) | (a U d) = a U (b | d). A state holds `G b` and `G d` side by side at no
            // cost, and they simplify better apart, unless both are Boolean.
            let stay_apart =
                a == Id::FALSE && [b, d].iter().any(|&id| self.as_boolean(id).is_none());
            return (a == c && !stay_apart).then(|| {
                let either = self.junction(side, &[b, d]);
                self.temporal(side, a, either)
            });
        }
        let (c, d) = self.as_temporal(dual, g)?;
        if let Some((a, b)) = self.as_temporal(side, f) {
            // (a U b) | G a = b R (a | b)
            return (c == dual.top() && d == a).then(|| {
                let either = self.junction(side, &[a, b]);
                self.temporal(dual, b, either)
            });
        }
        let (a, b) = self.as_temporal(dual, f)?;
        if b == d {
            // (a R b) | (c R b) = (a | c) R b
            let either = self.junction(side, &[a, c]);
            return Some(self.temporal(dual, either, b));
        }
        // G e | G e' = G (e | e')
        let recurring = [a, c] == [dual.top(); 2] && self.absorbs(side, b) && self.absorbs(side, d);
        recurring.then(|| {
            let either = self.junction(side, &[b, d]);
            self.temporal(dual, a, either)
        })
    }

    /// The `a` for which a formula is `F a`, also where that has become `F a' & t`.
    fn goal(&mut self, formula: Id) -> Option<Id> {
        let mut members = self.members(Side::All, formula);
        let waits = |&id: &Id| self.as_unary(Side::Some, id).is_some();
        let place = members.iter().position(|&id| !self.is_timeless(id));
        let place = place.or_else(|| members.iter().position(waits))?;
        let goal = self.as_unary(Side::Some, members.remove(place))?;
        members.iter().all(|&id| self.is_timeless(id)).then(|| {
            members.push(goal);
            self.junction(Side::All, &members)
        })
    }

    fn temporal(&mut self, side: Side, left: Id, right: Id) -> Id {
        // a U e = e, and a U b = b if a implies b.
        if self.absorbs(side, right) || self.entails(side, left, right) {
            return right;
        }
        self.depth += 1;
        let may_rewrite = self.depth < MAX_DEPTH && self.bdds.budget.allows(1);
        let rewritten = may_rewrite
            .then(|| self.rewrite(side, left, right))
            .flatten();
        self.depth -= 1;
        rewritten.unwrap_or_else(|| self.plain_temporal(side, left, right))
    }

    fn rewrite(&mut self, side: Side, left: Id, right: Id) -> Option<Id> {
        let (dual, top) = (side.dual(), side.top());
        if let Some(set) = self.as_boolean(left).filter(|_| left != top) {
            // a U b = F b if !a implies b.
            let complement = self.bdds.not(set);
            let otherwise = self.boolean(complement, self.support(left));
            if self.entails(side, otherwise, right) {
                return Some(self.temporal(side, top, right));
            }
        }
        if let Some((c, d)) = self.as_temporal(side, right) {
            // a U (c U d) is c U d if a implies c, and a U d if c implies a.
            if self.entails(side, left, c) {
                return Some(right);
            } else if self.entails(side, c, left) {
                return Some(self.temporal(side, left, d));
            }
        }
        if let Some((c, d)) = self.as_temporal(side, left) {
            // (c U d) U d = c U d
            if d == right {
                return Some(self.temporal(side, c, d));
            }
        }
        // a U (b & t) = (a U b) & t
        if let Some((mut timeless, rest)) =
            self.separate(dual, right, |store, id| store.is_timeless(id))
        {
            timeless.push(self.temporal(side, left, rest));
            return Some(self.junction(dual, &timeless));
        }
        if left == top {
            return self.rewrite_unary(side, right);
        }
        // a U (b | e) = (a U b) | e
        let (mut eventual, rest) =
            self.separate(side, right, |store, id| store.absorbs(side, id))?;
        eventual.push(self.temporal(side, left, rest));
        Some(self.junction(side, &eventual))
    }

    /// Rules for `F operand`.
    fn rewrite_unary(&mut self, side: Side, operand: Id) -> Option<Id> {
        let (dual, top) = (side.dual(), side.top());
        let mut members = self.members(side, operand);
        if members.len() > 1 {
            if side == Side::All {
                // G (a & b) = G a & G b. Its dual would only add nondeterminism.
                members
                    .iter_mut()
                    .for_each(|member| *member = self.temporal(side, top, *member));
                return Some(self.junction(side, &members));
            }
            // F (a | (c U d)) = F (a | d)
            let goals: Ids = members
                .iter()
                .map(|&id| self.as_temporal(side, id).map_or(id, |(_, goal)| goal))
                .collect();
            return (goals != members).then(|| {
                let either = self.junction(side, &goals);
                self.temporal(side, top, either)
            });
        }
        // F G (a | u) = F G a | F G u, and likewise for e: each settles on one truth value.
        let settles = |store: &Self, id| store.absorbs(side, id) || store.absorbs(dual, id);
        let (mut cases, rest) = self.separate(side, self.as_unary(dual, operand)?, settles)?;
        cases.push(rest);
        for case in &mut cases {
            let lasting = self.temporal(dual, dual.top(), *case);
            *case = self.temporal(side, top, lasting);
        }
        Some(self.junction(side, &cases))
    }

    /// The chosen members of a junction and the junction of the others, if there are both.
    fn separate(
        &mut self,
        side: Side,
        id: Id,
        choose: impl Fn(&Self, Id) -> bool,
    ) -> Option<(Ids, Id)> {
        let (mut chosen, mut others): (Ids, Ids) = (smallvec![], smallvec![]);
        for member in self.members(side, id) {
            if choose(self, member) {
                &mut chosen
            } else {
                &mut others
            }
            .push(member);
        }
        (!chosen.is_empty() && !others.is_empty())
            .then(|| (chosen, self.plain_junction(side, others)))
    }
}

/// Which nodes are only a link in one longer chain of `&`, or of `|`. A chain is simplified as a
/// whole, since link by link would take quadratic time.
fn inner_links(nnf: &Nnf) -> Vec<bool> {
    let mut uses = vec![0u8; nnf.nodes().len()];
    let mut count = |operand: NodeId, continues_chain: bool| {
        let uses = &mut uses[operand.index()];
        *uses = uses.saturating_add(if continues_chain { 1 } else { 2 });
    };
    for &node in nnf.nodes() {
        match node {
            Node::And(a, b) => [a, b]
                .into_iter()
                .for_each(|id| count(id, matches!(nnf.node(id), Node::And(..)))),
            Node::Or(a, b) => [a, b]
                .into_iter()
                .for_each(|id| count(id, matches!(nnf.node(id), Node::Or(..)))),
            Node::Until(a, b) | Node::Release(a, b) => {
                [a, b].into_iter().for_each(|id| count(id, false))
            }
            _ => {}
        }
    }
    uses.into_iter().map(|uses| uses == 1).collect()
}
