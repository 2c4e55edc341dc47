//! From a simplified formula to a graph whose states are sets of obligations.
//!
//! An obligation is a `U` or `R` subformula. A formula *expands* into terms, each a way to satisfy
//! it: a guard on the present letter, and obligations from the next letter on. A term that puts
//! off an `a U b` *promises* it, and a run is accepting if it makes no promise for ever.
//!
//! Dropping terms can never make a wrong word accepted. No right word is lost as long as, on each
//! word that satisfies a formula, some term fits that promises only those `a U b` whose `b` is
//! false at present. Every pruning below keeps such a term.

use super::set::Set;
use super::store::{Id, Ids, Shape, Side, Store};
use crate::Error;
use crate::bdd::{Bdd, Bdds};
use crate::budget::Budget;
use crate::error::Limit;
use crate::graph::{Graph, Transition};

/// Longer lists of terms are not searched for pairs in which one is better.
const MAX_COMPARED: usize = 128;

/// With more `G F` of Boolean formulas than this in a conjunction, an edge credits only one of
/// them. That takes n + 1 edges instead of 2ⁿ, and a run can still credit each in turn.
const MAX_JOINT_RECURRENCES: usize = 10;

#[derive(Clone, Copy)]
struct Term<const N: usize> {
    guard: Bdd,
    next: Set<N>,
    /// All obligations that are known to follow from `next`.
    implied: Set<N>,
    promises: Set<N>,
}

type Terms<const N: usize> = Vec<Term<N>>;

impl<const N: usize> Term<N> {
    fn now(guard: Bdd) -> Self {
        Self {
            guard,
            next: Set::EMPTY,
            implied: Set::EMPTY,
            promises: Set::EMPTY,
        }
    }

    fn with(self, other: &Self, guard: Bdd) -> Self {
        Self {
            guard,
            next: self.next | other.next,
            implied: self.implied | other.implied,
            promises: self.promises | other.promises,
        }
    }
}

/// The subformulas of a formula, operands first.
pub(super) struct Closure {
    all: Vec<Id>,
    uses: Vec<Use>,
    pub(super) obligations: Vec<Id>,
}

impl Closure {
    pub(super) fn new(store: &Store, root: Id) -> Self {
        let mut uses = vec![Use::Never; root.index() + 1];
        uses[root.index()] = Use::Finitely;
        for index in (0..uses.len()).rev() {
            let own = uses[index];
            let (operands, inherited) = match store.shape(Id(index as u32)) {
                _ if own == Use::Never => continue,
                Shape::Boolean(_) => continue,
                Shape::Junction(_, members) => (&members[..], own),
                Shape::Temporal(Side::Some, left, right) => (&[*left, *right][..], own),
                Shape::Temporal(Side::All, left, right) => (&[*left, *right][..], Use::Endlessly),
            };
            for operand in operands {
                uses[operand.index()] = uses[operand.index()].max(inherited);
            }
        }
        let all: Vec<Id> = (0..=root.0)
            .map(Id)
            .filter(|id| uses[id.index()] != Use::Never)
            .collect();
        let is_temporal = |&id: &Id| matches!(store.shape(id), Shape::Temporal(..));
        Self {
            obligations: all.iter().copied().filter(is_temporal).collect(),
            all,
            uses,
        }
    }
}

/// How often an accepting run may have to start on a subformula.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Use {
    Never,
    Finitely,
    /// It is inside an `R`.
    Endlessly,
}

/// Labels are promises.
pub(super) fn build<const N: usize>(
    store: &mut Store,
    closure: &Closure,
) -> Result<Graph<Set<N>>, Error> {
    let root = *closure.all.last().expect("a formula is part of itself");
    let mut tableau = Tableau::<N>::new(store, closure, root)?;
    let mut stored = 0;
    for &id in &closure.all {
        let terms = tableau.expand(store, id)?;
        stored += terms.len();
        // Wide terms count for more, because they take more memory.
        let limit = (store.bdds.budget.options.max_edges / N).max(1 << 12);
        if stored > limit {
            return Err(Limit::Edges(store.bdds.budget.options.max_edges).into());
        }
        tableau.expansions[id.index()] = terms;
    }
    // Unless the formula is a conjunction of obligations, it is a state of its own kind.
    let conjuncts = store
        .members(Side::All, root)
        .into_iter()
        .filter(|&id| id != Id::TRUE);
    let initial = conjuncts
        .map(|id| tableau.bit(id).map(|bit| tableau.unfolds[bit]))
        .try_fold(Set::EMPTY, |state, part| Some(state | part?));
    let initial = initial.map(|state| tableau.canonical(state));
    let (graph, _) = Graph::explore(store.bdds, initial, |bdds, state, row| {
        let (active, resting) = state.map(|state| tableau.activate(state)).unzip();
        let resting = resting.unwrap_or(Set::EMPTY);
        let product;
        let terms = match active.as_deref() {
            None => &tableau.expansions[root.index()],
            Some([only]) => &tableau.expansions[only.index()],
            Some(several) => {
                product = tableau.conjunction(bdds, several)?;
                &product
            }
        };
        row.extend(terms.iter().map(|term| Transition {
            target: Some(tableau.canonical(term.next | resting)),
            guard: term.guard,
            label: term.promises | resting,
        }));
        Ok(())
    })?;
    Ok(graph)
}

/// Sets hold indices into `obligations`, and the lists are by that index too.
struct Tableau<'a, const N: usize> {
    obligations: &'a [Id],
    /// Itself, and those whose expansion is a factor of its own, as `F a` is in `G F a`.
    unfolds: Vec<Set<N>>,
    implies: Vec<Set<N>>,
    /// The obligations of higher index that it implies.
    supersedes: Vec<Set<N>>,
    /// For `G F a` with a Boolean `a`: that guard, and the obligation `F a`.
    recurrences: Vec<Option<(Bdd, usize)>>,
    timeless: Set<N>,
    /// The `U` obligations that are neither timeless nor inside an `R`.
    passing: Set<N>,
    /// By formula.
    expansions: Vec<Terms<N>>,
}

impl<'a, const N: usize> Tableau<'a, N> {
    fn new(store: &mut Store, closure: &'a Closure, root: Id) -> Result<Self, Error> {
        let obligations = &closure.obligations[..];
        let count = obligations.len();
        let mut tableau = Self {
            obligations,
            unfolds: Vec::with_capacity(count),
            implies: Vec::with_capacity(count),
            supersedes: Vec::with_capacity(count),
            recurrences: Vec::with_capacity(count),
            timeless: Set::EMPTY,
            passing: Set::EMPTY,
            expansions: vec![Vec::new(); root.index() + 1],
        };
        for (bit, &id) in obligations.iter().enumerate() {
            store.bdds.budget.spend(count)?;
            if store.is_timeless(id) {
                tableau.timeless |= Set::of(bit);
            } else if closure.uses[id.index()] == Use::Finitely
                && store.as_temporal(Side::Some, id).is_some()
            {
                tableau.passing |= Set::of(bit);
            }
            let mut unfolds = Set::of(bit);
            if let Some((_, right)) = store.as_temporal(Side::All, id) {
                for part in store
                    .members(Side::All, right)
                    .into_iter()
                    .filter_map(|id| tableau.bit(id))
                {
                    unfolds |= tableau.unfolds[part];
                }
            }
            let implied = (0..count).filter(|&other| store.implies(id, obligations[other]));
            tableau
                .implies
                .push(implied.fold(unfolds, |set, other| set | Set::of(other)));
            let higher = tableau.implies[bit].iter().filter(|&other| other > bit);
            tableau
                .supersedes
                .push(higher.fold(Set::EMPTY, |set, other| set | Set::of(other)));
            tableau.unfolds.push(unfolds);
            tableau
                .recurrences
                .push(store.as_unary(Side::All, id).and_then(|inner| {
                    Some((
                        store.as_boolean(store.as_unary(Side::Some, inner)?)?,
                        tableau.bit(inner)?,
                    ))
                }));
        }
        Ok(tableau)
    }

    fn bit(&self, id: Id) -> Option<usize> {
        self.obligations.binary_search(&id).ok()
    }

    /// The state for a set of obligations.
    ///
    /// An obligation is dropped only for one of lower index that implies it. Dropping it for any
    /// that does could lose a promise for ever; this way, that accepting runs meet all their
    /// obligations follows by induction on the index.
    fn canonical(&self, next: Set<N>) -> Set<N> {
        let superseded = next.image(&self.supersedes) & next;
        if superseded.is_empty() {
            next
        } else {
            (next - superseded).image(&self.unfolds)
        }
    }

    /// The obligations of a state that are to be expanded, and those that rest.
    ///
    /// A timeless obligation can start at any time, so it rests, as a promise, while one is pending
    /// that will be over for good. Those that another unfolds into come with that one.
    fn activate(&self, state: Set<N>) -> (Ids, Set<N>) {
        let inner = state.iter().fold(Set::EMPTY, |inner, bit| {
            inner | (self.unfolds[bit] - Set::of(bit))
        });
        let outer = state - inner;
        let resting = if (state & self.passing).is_empty() {
            Set::EMPTY
        } else {
            outer & self.timeless
        };
        let active = (outer - resting).iter().map(|bit| self.obligations[bit]);
        (active.collect(), resting.image(&self.unfolds))
    }

    /// The term that puts an obligation off.
    fn later(&self, bit: usize, promises: Set<N>) -> Term<N> {
        let next = self.unfolds[bit];
        Term {
            guard: Bdd::TRUE,
            next,
            implied: next.image(&self.implies),
            promises,
        }
    }

    fn expand(&self, store: &mut Store, id: Id) -> Result<Terms<N>, Error> {
        let of = |id: Id| &self.expansions[id.index()][..];
        let bit = || self.bit(id).expect("temporal formulas are obligations");
        let shape = store.shape(id).clone();
        let bdds = &mut *store.bdds;
        let mut terms = match shape {
            Shape::Boolean(Bdd::FALSE) => return Ok(Vec::new()),
            Shape::Boolean(guard) => return Ok(vec![Term::now(guard)]),
            Shape::Junction(Side::All, members) => return self.conjunction(bdds, &members),
            Shape::Junction(Side::Some, members) => {
                check_length::<N>(
                    bdds.budget,
                    members.iter().map(|&member| of(member).len()).sum(),
                )?;
                members
                    .iter()
                    .flat_map(|&member| of(member))
                    .copied()
                    .collect()
            }
            // a R b = b & (a | later)
            Shape::Temporal(Side::All, left, right) => {
                let mut released = [of(left), &[self.later(bit(), Set::EMPTY)]].concat();
                tidy(bdds, &mut released)?;
                return product(bdds, of(right), &released);
            }
            // a U b = b | (a & later)
            Shape::Temporal(Side::Some, left, right) => {
                let mut waiting = product(bdds, of(left), &[self.later(bit(), Set::of(bit()))])?;
                // Where a term for `b` asks no more than waiting does, waiting would only fit a
                // word on which `b` holds. So it can go, whatever that term promises.
                if waiting.len() * of(right).len() <= MAX_COMPARED * MAX_COMPARED {
                    for term in &mut waiting {
                        bdds.budget.spend(of(right).len())?;
                        for progress in of(right)
                            .iter()
                            .filter(|progress| progress.next.is_subset(term.implied))
                        {
                            term.guard = bdds.minus(term.guard, progress.guard);
                        }
                    }
                }
                waiting.extend(of(right));
                waiting
            }
        };
        tidy(bdds, &mut terms)?;
        Ok(terms)
    }

    fn conjunction(&self, bdds: &mut Bdds, factors: &[Id]) -> Result<Terms<N>, Error> {
        let recurrence = |id: Id| {
            self.bit(id)
                .and_then(|bit| Some((bit, self.recurrences[bit]?)))
        };
        let recurrences = factors.iter().filter_map(|&id| recurrence(id));
        let one_by_one = factors.len() > MAX_JOINT_RECURRENCES
            && recurrences.clone().count() > MAX_JOINT_RECURRENCES;
        let mut terms = vec![Term::now(Bdd::TRUE)];
        if one_by_one {
            let none = recurrences
                .clone()
                .fold(terms[0], |term, (bit, (_, goal))| {
                    term.with(&self.later(bit, Set::of(goal)), Bdd::TRUE)
                });
            let credit = |(_, (guard, goal))| Term {
                guard,
                promises: none.promises - Set::of(goal),
                ..none
            };
            terms = recurrences.map(credit).chain([none]).collect();
            tidy(bdds, &mut terms)?;
        }
        // Later factors tend to have later propositions, and a diagram grows cheaply at its top.
        for &factor in factors
            .iter()
            .rev()
            .filter(|&&id| !(one_by_one && recurrence(id).is_some()))
        {
            terms = product(bdds, &self.expansions[factor.index()], &terms)?;
        }
        Ok(terms)
    }
}

fn product<const N: usize>(
    bdds: &mut Bdds,
    left: &[Term<N>],
    right: &[Term<N>],
) -> Result<Terms<N>, Error> {
    let mut terms = Vec::with_capacity((left.len() * right.len()).min(MAX_COMPARED));
    for a in left {
        for b in right {
            bdds.budget.spend(1)?;
            let guard = bdds.and(a.guard, b.guard);
            if guard != Bdd::FALSE {
                check_length::<N>(bdds.budget, terms.len() + 1)?;
                terms.push(a.with(b, guard));
            }
        }
    }
    // The product of tidy lists about unrelated obligations is tidy.
    let about = |terms: &[Term<N>]| {
        terms
            .iter()
            .fold(Set::EMPTY, |all, term| all | term.implied)
    };
    if !(about(left) & about(right)).is_empty() {
        tidy(bdds, &mut terms)?;
    }
    Ok(terms)
}

/// Joins terms that differ only in their guards, and takes from each term the letters on which
/// another asks and promises no more.
fn tidy<const N: usize>(bdds: &mut Bdds, terms: &mut Terms<N>) -> Result<(), Error> {
    terms.sort_unstable_by_key(|term| (term.next, term.promises));
    terms.dedup_by(|term, kept| {
        let alike = (term.next, term.promises) == (kept.next, kept.promises);
        if alike {
            kept.guard = bdds.or(kept.guard, term.guard);
        }
        alike
    });
    if terms.len() <= MAX_COMPARED {
        for worse in (0..terms.len()).rev() {
            bdds.budget.spend(1 + terms.len() / 16)?;
            let Term {
                mut guard,
                implied,
                promises,
                ..
            } = terms[worse];
            for (index, other) in terms.iter().enumerate() {
                if other.next.is_subset(implied)
                    && other.promises.is_subset(promises)
                    && index != worse
                {
                    guard = bdds.minus(guard, other.guard);
                }
            }
            terms[worse].guard = guard;
        }
    }
    terms.retain(|term| term.guard != Bdd::FALSE);
    Ok(())
}

/// The terms of one list become the edges of one state. A state with this many is among very many
/// like it, so there is no need to build them to see the automaton fail.
fn check_length<const N: usize>(budget: &Budget, terms: usize) -> Result<(), Error> {
    let limit = (budget.options.max_edges / (16 * N)).max(1 << 12);
    if terms > limit {
        Err(Limit::EdgesOfState(limit).into())
    } else {
        Ok(())
    }
}
