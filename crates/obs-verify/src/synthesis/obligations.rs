//! What a formula still asks for after a step, whichever word the step showed.
//!
//! The controller does not see the word, so it cannot follow a run of an ordinary automaton. Its
//! state is a set of subformulas that must hold from now on. Each word leaves such a set, and their
//! union is right for all of them. An `U` is *postponed* by a step if some word puts it off at every
//! letter. The formula holds if no `U` is postponed for ever.
//!
//! A word does not say when in its step a letter begins, but for the first. So a time bound that
//! starts in a step is narrowed, or for `R` widened, to what serves every instant of the step.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};
use ltl_syntax::{Nnf, Node, NodeId, Window};
use obs_types::Valuation;
use ode_enclosure::Interval;
use symbolic_model::System;
use symbolic_model::tables::Kind;

use super::duties::{Duties, FOREVER, Set, Timer, Way, best, both, either};
use crate::Error;
use crate::budget::{Budget, Stop};

/// No more combinations of a prefix and its ways are followed through one step.
const MAX_PREFIXES: usize = 1 << 14;

/// The number of the next duties, and what a step postpones.
pub(super) type Edge = (u32, Set);

/// The subformulas of one formula that can be obligations, and how to meet them. Duties are
/// numbered as they are met, and 0 are those of time 0.
#[derive(Clone)]
pub(super) struct Obligations {
    nnf: Nnf,
    /// The node of each bit.
    nodes: Vec<usize>,
    /// For each node that has a bit: that bit.
    bits: Vec<Set>,
    /// For each node: the obligations that it amounts to. `a R b` brings those of `b`, so that sets
    /// that mean the same are the same.
    implied: Vec<Set>,
    windows: Vec<Option<Periods>>,
    /// For each letter and length of a step, the ways to meet each node throughout it.
    letters: HashMap<(Valuation, u32), Vec<Vec<Way>>>,
    duties: Numbering<Duties>,
    kinds: Numbering<Arc<Kind>>,
    edges: HashMap<(u32, u32), Arc<[Edge]>>,
    /// The work done, in about nanoseconds.
    pub(super) work: u64,
    /// The memory that it takes.
    pub(super) bytes: usize,
}

/// The ends of a window in control periods, each rounded down and up.
#[derive(Clone, Copy, Debug)]
struct Periods {
    start: [i64; 2],
    end: [i64; 2],
}

impl Obligations {
    /// `None` if the formula has more obligations than a [`Set`] has bits.
    pub(super) fn new(nnf: Nnf, system: &System) -> Result<Option<Self>, Error> {
        let count = nnf.nodes().len();
        let periods = |id| {
            nnf.window(id)
                .map(|window| Periods::of(window, system))
                .transpose()
        };
        let windows: Vec<_> = nnf.ids().map(periods).collect::<Result<_, _>>()?;
        // The parts of the outermost conjunction are obligations too, temporal or not.
        let mut is_outer = vec![false; count];
        is_outer[nnf.root().index()] = true;
        for (index, node) in nnf.nodes().iter().enumerate().rev() {
            if let (true, Node::And(a, b)) = (is_outer[index], node) {
                (is_outer[a.index()], is_outer[b.index()]) = (true, true);
            }
        }
        let (mut nodes, mut bits, mut implied) = (Vec::new(), vec![0; count], vec![0; count]);
        let mut initial = Duties::default();
        for (index, &node) in nnf.nodes().iter().enumerate() {
            if matches!(node, Node::Until(..) | Node::Release(..))
                || is_outer[index] && !matches!(node, Node::And(..) | Node::True)
            {
                let Some(bit) = Set::checked_shl(1, nodes.len() as u32) else {
                    return Ok(None);
                };
                bits[index] = bit;
                nodes.push(index);
            }
            if let Some(window) = windows[index] {
                is_outer[index].then(|| initial.add(window.at_zero(&nnf, index)));
                continue;
            }
            implied[index] = bits[index]
                | match node {
                    Node::And(a, b) => implied[a.index()] | implied[b.index()],
                    Node::Release(_, b) => implied[b.index()],
                    _ => 0,
                };
        }
        initial.bits = implied[nnf.root().index()];
        let mut duties = Numbering::default();
        duties.number(initial);
        Ok(Some(Self {
            nnf,
            nodes,
            bits,
            implied,
            windows,
            letters: HashMap::new(),
            duties,
            kinds: Numbering::default(),
            edges: HashMap::new(),
            work: 0,
            bytes: 0,
        }))
    }

    pub(super) fn duties(&self, number: u32) -> &Duties {
        &self.duties.items[number as usize]
    }

    /// The bits that can be postponed.
    pub(super) fn awaited(&self) -> Vec<u32> {
        let is_until =
            |&bit: &u32| matches!(self.nnf.nodes()[self.nodes[bit as usize]], Node::Until(..));
        (0..self.nodes.len() as u32).filter(is_until).collect()
    }

    /// The least and the greatest of the time bounds that are positive and finite, in periods.
    pub(super) fn bounds(&self) -> Option<[i64; 2]> {
        let ends = self
            .windows
            .iter()
            .flatten()
            .flat_map(|window| [window.start[1], window.end[1]]);
        let ends = ends.filter(|&end| 0 < end && end < FOREVER);
        ends.clone().min().zip(ends.max()).map(Into::into)
    }

    /// A number for a kind of step.
    pub(super) fn kind(&mut self, kind: &Arc<Kind>) -> u32 {
        self.kinds.number(Arc::clone(kind))
    }

    /// The ways to meet some duties during a step that are right for all its words. A word on which
    /// the run escapes must leave nothing to do.
    pub(super) fn step(
        &mut self,
        duties: u32,
        kind: u32,
        budget: &Budget,
    ) -> Result<Arc<[Edge]>, Stop> {
        if let Some(known) = self.edges.get(&(duties, kind)) {
            return Ok(Arc::clone(known));
        }
        let (own, words) = (
            self.duties(duties).clone(),
            Arc::clone(&self.kinds.items[kind as usize]),
        );
        let ways = self.ways(own, &words, budget)?;
        let known = self.duties.items.len();
        let edges = ways
            .into_iter()
            .map(|way| (self.duties.number(way.next), way.postponed));
        let edges: Arc<[Edge]> = edges.collect();
        let new = self.duties.items[known..].iter();
        self.bytes += new
            .map(|duties| 300 + 2 * size_of_val(&*duties.timers))
            .sum::<usize>();
        self.bytes += 80 + size_of_val(&*edges);
        self.edges.insert((duties, kind), Arc::clone(&edges));
        Ok(edges)
    }

    fn ways(&mut self, next: Duties, kind: &Kind, budget: &Budget) -> Result<Vec<Way>, Stop> {
        let start = (
            0,
            vec![Way {
                next,
                postponed: Set::MAX,
            }],
        );
        let (mut seen, mut pending) = (HashSet::<_>::from([start.clone()]), vec![start]);
        let (mut for_all, mut bytes) = (vec![Way::default()], 0);
        while let Some((index, ways)) = pending.pop() {
            let prefix = &kind.words.prefixes()[index as usize];
            if prefix.lands() {
                let later = |way: &Way| {
                    Some(Way {
                        next: way.next.after(kind.periods.into())?,
                        ..*way
                    })
                };
                for_all = both(&for_all, &best(ways.iter().filter_map(later)));
            }
            let is_done = ways.iter().any(|way| way.next.is_empty());
            if prefix.escapes() && !is_done || for_all.is_empty() || seen.len() > MAX_PREFIXES {
                return Ok(Vec::new());
            }
            for &(letter, next) in prefix.next().iter().filter(|_| !is_done) {
                budget.check_memory(self.bytes + bytes)?;
                let longer = (
                    next,
                    self.letter(&ways, (letter, kind.periods), index == 0, budget)?,
                );
                self.work += 500 + 500 * (ways.len() * longer.1.len()) as u64;
                if seen.insert(longer.clone()) {
                    bytes += 2 * size_of_val(&*longer.1);
                    pending.push(longer);
                }
            }
        }
        Ok(for_all)
    }

    /// Goes on from any of `ways` with one more letter.
    fn letter(
        &mut self,
        ways: &[Way],
        key: (Valuation, u32),
        is_first: bool,
        budget: &Budget,
    ) -> Result<Vec<Way>, Stop> {
        if !self.letters.contains_key(&key) {
            let all = self.expand(key.0, key.1.into(), budget)?;
            self.bytes += all
                .iter()
                .map(|ways| 24 + size_of_val(&**ways))
                .sum::<usize>();
            self.letters.insert(key, all);
        }
        let (by_node, mut after) = (&self.letters[&key], Vec::new());
        for before in ways {
            let mut all = vec![Way::default()];
            for (_, &node) in (0..)
                .zip(&self.nodes)
                .filter(|(bit, _)| before.next.bits >> bit & 1 == 1)
            {
                all = both(&all, &by_node[node]);
            }
            for &timer in &before.next.timers {
                all = both(&all, &self.tick(timer, by_node, key.1.into(), is_first));
            }
            all.iter_mut()
                .for_each(|way| way.postponed &= before.postponed);
            after.append(&mut all);
            budget.check()?;
        }
        Ok(best(after.into_iter()))
    }

    /// Unrolls each obligation once. Without Next, a letter may stand for any stretch of time.
    fn expand(
        &self,
        letter: Valuation,
        periods: i64,
        budget: &Budget,
    ) -> Result<Vec<Vec<Way>>, Stop> {
        let mut ways: Vec<Vec<Way>> = Vec::with_capacity(self.bits.len());
        for (index, &node) in self.nnf.nodes().iter().enumerate() {
            budget.check_sometimes(index)?;
            let of = |id: NodeId| ways[id.index()].as_slice();
            let now = |holds: bool| Vec::from_iter(holds.then(Way::default));
            let later = |postponed| {
                let next = Duties {
                    bits: self.implied[index],
                    ..Duties::default()
                };
                [Way { next, postponed }]
            };
            ways.push(match (node, self.windows[index]) {
                (Node::Until(_, b), Some(window)) => {
                    let timer = window.within_step(index, true, periods);
                    let at_once = if timer.wait == 0 { of(b) } else { &[] };
                    either(at_once, &self.tick(timer, &ways, periods, false))
                }
                (_, Some(window)) => self.tick(
                    window.within_step(index, false, periods),
                    &ways,
                    periods,
                    false,
                ),
                (Node::True, _) => now(true),
                (Node::False, _) => now(false),
                (Node::Proposition(p), _) => now(letter.holds(p)),
                (Node::NotProposition(p), _) => now(!letter.holds(p)),
                (Node::And(a, b), _) => both(of(a), of(b)),
                (Node::Or(a, b), _) => either(of(a), of(b)),
                (Node::Until(a, b), _) => either(of(b), &both(of(a), &later(self.bits[index]))),
                (Node::Release(a, b), _) => both(of(b), &either(of(a), &later(0))),
            });
        }
        Ok(ways)
    }

    /// The ways to meet a timer during a letter, given those of its operands. The first letter of a
    /// step begins with it, and any other before its end.
    fn tick(&self, timer: Timer, ways: &[Vec<Way>], periods: i64, is_first: bool) -> Vec<Way> {
        let node = timer.node as usize;
        let (Node::Until(a, b) | Node::Release(a, b)) = self.nnf.nodes()[node] else {
            return Vec::new();
        };
        let (a, b, mut later) = (&ways[a.index()], &ways[b.index()], Way::default());
        later.next.add(timer);
        if timer.is_until {
            let is_open = timer.wait == 0 && (is_first || timer.left >= periods);
            later.postponed = if is_open && timer.left == FOREVER {
                self.bits[node]
            } else {
                0
            };
            either(if is_open { b } else { &[] }, &both(a, &[later]))
        } else if timer.wait >= periods {
            either(a, &[later])
        } else if is_first && timer.left == 0 {
            b.clone()
        } else {
            both(b, &either(a, &[later]))
        }
    }
}

impl Periods {
    fn of(window: &Window, system: &System) -> Result<Self, Error> {
        let invalid =
            |error| Error::new(format!("the time bound `{window}` is not valid: {error}"));
        let period = system
            .control()
            .map_or(ode_enclosure::Expr::ONE, |control| control.period());
        let rounded = |text: &str, least: Option<&str>| {
            system.check_time_bound(text, least).map_err(invalid)?;
            let (value, exact) = system.constant(text).map_err(invalid)?;
            let exact = exact.zip(system.graph().exact(period));
            let ratio = (value / system.value(period)).max(Interval::ZERO);
            match exact.and_then(|(value, period)| value.over(period)?.floor()) {
                _ if !(0.0..1e15).contains(&ratio.hi()) => Err(Error::new(format!(
                    "the time bound `{window}` spans too many control periods"
                ))),
                Some((floor, is_whole)) => Ok([floor, floor + i64::from(!is_whole)]),
                None => Ok([ratio.lo().floor() as i64, ratio.hi().ceil() as i64]),
            }
        };
        let end = window.end().map(|end| rounded(end, Some(window.start())));
        Ok(Self {
            start: rounded(window.start(), None)?,
            end: end.transpose()?.unwrap_or([FOREVER; 2]),
        })
    }

    /// The timer that makes a node hold at time 0.
    fn at_zero(self, nnf: &Nnf, node: usize) -> Timer {
        let (is_until, wait, left) = match nnf.nodes()[node] {
            // Truth is that just after an instant, so `a` must outlast the start of the window.
            Node::Until(a, _) if nnf.node(a) != Node::True && self.start[1] > 0 => {
                (true, self.start[1].max(self.start[0] + 1), self.end[0])
            }
            Node::Until(..) => (true, self.start[1], self.end[0]),
            _ => (false, self.start[0], self.end[1]),
        };
        Timer {
            node: node as u32,
            is_until,
            wait,
            left,
        }
    }

    /// The timer that makes a node hold at any instant of a step of so many periods.
    fn within_step(self, node: usize, is_until: bool, periods: i64) -> Timer {
        let (wait, left) = match is_until {
            true if self.start[1] == 0 => (0, self.end[0]),
            true => (periods + self.start[1], self.end[0]),
            false => (self.start[0], self.end[1].saturating_add(periods)),
        };
        Timer {
            node: node as u32,
            is_until,
            wait,
            left,
        }
    }
}

/// Moves past all that a step does not postpone. To move again and again is to go round for ever.
pub(super) fn advance(round: &[u32], awaited: u32, postponed: Set) -> (bool, u32) {
    let mut places = (awaited..round.len() as u32).chain(0..awaited);
    match places.find(|&place| postponed >> round[place as usize] & 1 == 1) {
        Some(place) => (place != awaited, place),
        None => (true, awaited),
    }
}

/// Numbers items in the order in which they are met.
#[derive(Clone)]
pub(super) struct Numbering<T> {
    pub(super) items: Vec<T>,
    numbers: HashMap<T, u32>,
}

impl<T> Default for Numbering<T> {
    fn default() -> Self {
        Self {
            items: Vec::new(),
            numbers: HashMap::new(),
        }
    }
}

impl<T: Clone + Eq + std::hash::Hash> Numbering<T> {
    pub(super) fn find(&self, item: &T) -> Option<u32> {
        self.numbers.get(item).copied()
    }

    pub(super) fn number(&mut self, item: T) -> u32 {
        *self.numbers.entry(item).or_insert_with_key(|item| {
            self.items.push(item.clone());
            self.items.len() as u32 - 1
        })
    }
}
