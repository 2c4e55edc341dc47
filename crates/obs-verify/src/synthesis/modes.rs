//! The controller's memory: a Büchi automaton over the steps of one table.
//!
//! A mode is a set of obligations and the one `U` that is awaited. Each strongly connected part of
//! the automaton awaits in turn those that it can postpone, so a mission pays for a patrol's
//! counter only once it patrols.

use buchi_game::Components;
use hashbrown::HashMap;
use symbolic_model::{StepTable, Words};

use super::obligations::{Obligations, Set};
use crate::budget::{Budget, Stop};

/// Mode 0 is that of time 0.
pub(super) struct Modes {
    /// Where the choices of each mode and each of the table's words start, and where the last end.
    starts: Vec<u32>,
    choices: Vec<Choice>,
    words: usize,
    /// The mode with no obligation left, if it occurs. It only tries to stay in the state box.
    pub(super) done: Option<u32>,
}

/// A move of the automaton that is right for every word of a step.
#[derive(Clone, Copy)]
pub(super) struct Choice {
    pub(super) next: u32,
    pub(super) accepting: bool,
    /// It meets the formula for good, so where the step lands does not matter.
    pub(super) finishes: bool,
}

/// For each set of obligations and each words: the next sets, with what is postponed.
type Edges = Vec<Vec<Vec<(u32, Set)>>>;

impl Modes {
    /// The modes that can follow `initial`. `fits` says whether so many would fit in memory.
    pub(super) fn new(
        obligations: &mut Obligations,
        initial: Set,
        table: &StepTable,
        budget: &Budget,
        fits: impl Fn(usize) -> Result<(), Stop>,
    ) -> Result<Self, Stop> {
        // Sorting makes the numbers of the modes independent of how threads filled the table.
        let mut words: Vec<(&Words, usize)> = table.words().zip(0..).collect();
        words.sort_unstable();

        let (mut sets, mut edges) = (Numbering::of(initial), Edges::new());
        while let Some(&set) = sets.items.get(edges.len()) {
            fits(sets.items.len())?;
            let mut row = vec![Vec::new(); words.len()];
            for &(words, index) in words
                .iter()
                .filter(|(words, _)| set != 0 || !words.may_escape())
            {
                budget.check()?;
                row[index] = obligations
                    .step(set, words)
                    .iter()
                    .map(|way| (sets.number(way.next), way.postponed))
                    .collect();
            }
            edges.push(row);
        }
        let graph: Vec<Vec<_>> = edges
            .iter()
            .map(|row| row.iter().flatten().map(|edge| (edge.0, 0)).collect())
            .collect();
        let components = Components::of(&graph, &|| false).ok_or(Stop::Cancelled)?;
        let rounds: Vec<_> = (0..components.count() as u32)
            .map(|component| round(&components, component, &edges))
            .collect();

        let (mut modes, mut rows) = (Numbering::of((0, 0)), Vec::new());
        while let Some(&(set, awaited)) = modes.items.get(rows.len()) {
            fits(modes.items.len())?;
            let component = components.component(set);
            let mut choice = |&(next, postponed): &(u32, Set)| {
                let finishes = sets.items[next as usize] == 0 && next != set;
                let round = rounds[component as usize]
                    .as_ref()
                    .filter(|_| components.component(next) == component);
                let (accepting, awaited) =
                    round.map_or((finishes, 0), |round| advance(round, awaited, postponed));
                Choice {
                    next: modes.number((next, awaited)),
                    accepting,
                    finishes,
                }
            };
            let mut row = vec![Vec::new(); words.len()];
            for &(_, index) in &words {
                row[index] = edges[set as usize][index].iter().map(&mut choice).collect();
            }
            rows.push(row);
        }

        let (mut starts, mut choices) = (vec![0], Vec::new());
        for list in rows.into_iter().flatten() {
            choices.extend(list);
            starts.push(u32::try_from(choices.len()).map_err(|_| Stop::Memory)?);
        }
        let done = modes
            .items
            .iter()
            .position(|mode| sets.items[mode.0 as usize] == 0)
            .map(|mode| mode as u32);
        Ok(Self {
            starts,
            choices,
            words: words.len(),
            done,
        })
    }

    pub(super) fn count(&self) -> usize {
        (self.starts.len() - 1) / self.words
    }

    #[inline]
    pub(super) fn choices(&self, mode: u32, words: u32) -> &[Choice] {
        let index = mode as usize * self.words + words as usize;
        &self.choices[self.starts[index] as usize..self.starts[index + 1] as usize]
    }

    /// The same automaton with nothing to await, which only asks that no step violates the formula.
    pub(super) fn without_liveness(mut self) -> Self {
        self.choices
            .iter_mut()
            .for_each(|choice| choice.accepting = true);
        self
    }
}

/// The bits that a component awaits in turn; `None` if it postpones one of them on every edge.
fn round(components: &Components, component: u32, edges: &Edges) -> Option<Vec<u32>> {
    let all = components
        .members(component)
        .iter()
        .flat_map(|&set| edges[set as usize].iter().flatten());
    let inner = all.filter(|edge| components.component(edge.0) == component);
    let (ever, always) = inner.fold((0, Set::MAX), |(ever, always), edge| {
        (ever | edge.1, always & edge.1)
    });
    (always == 0).then(|| (0..Set::BITS).filter(|bit| ever >> bit & 1 == 1).collect())
}

/// Moves past all that a step does not postpone. To move again and again is to go round for ever.
fn advance(round: &[u32], awaited: usize, postponed: Set) -> (bool, usize) {
    let mut places = (awaited..round.len()).chain(0..awaited);
    match places.find(|&place| postponed >> round[place] & 1 == 1) {
        Some(place) => (place != awaited, place),
        None => (true, awaited),
    }
}

/// Numbers items in the order in which they are met.
struct Numbering<T> {
    items: Vec<T>,
    numbers: HashMap<T, u32>,
}

impl<T: Copy + Eq + std::hash::Hash> Numbering<T> {
    fn of(first: T) -> Self {
        Self {
            items: vec![first],
            numbers: HashMap::from([(first, 0)]),
        }
    }

    fn number(&mut self, item: T) -> u32 {
        *self.numbers.entry(item).or_insert_with(|| {
            self.items.push(item);
            self.items.len() as u32 - 1
        })
    }
}
