//! Ultimately periodic signal words, and whether an automaton accepts one.

use std::fmt;

use hashbrown::HashMap;
use obs_types::{Letter, Valuation};

use crate::Automaton;
use crate::graph::live_states;

/// A signal word that is a prefix and then a cycle, repeated for ever.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Lasso {
    letters: Vec<Letter>,
    cycle_start: usize,
}

/// The letters are not an infinite signal word.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LassoError {
    /// The first letter that does not end as the next one starts, unless the cycle is empty.
    broken_after: Option<usize>,
}

impl Lasso {
    /// The cycle must not be empty, and each letter must end as the next one starts.
    pub fn new(prefix: &[Letter], cycle: &[Letter]) -> Result<Self, LassoError> {
        if cycle.is_empty() {
            return Err(LassoError { broken_after: None });
        }
        let lasso = Self {
            letters: [prefix, cycle].concat(),
            cycle_start: prefix.len(),
        };
        let is_broken =
            |&i: &usize| lasso.letters[i].end() != lasso.letters[lasso.after(i)].start();
        match (0..lasso.letters.len()).find(is_broken) {
            None => Ok(lasso),
            broken_after => Err(LassoError { broken_after }),
        }
    }

    /// The word whose letters start with these valuations. The cycle must not be empty.
    pub fn from_valuations(prefix: &[Valuation], cycle: &[Valuation]) -> Result<Self, LassoError> {
        let first = cycle.first().ok_or(LassoError { broken_after: None })?;
        let starts = prefix.iter().chain(cycle);
        let ends = starts.clone().skip(1).chain([first]);
        Ok(Self {
            letters: starts
                .zip(ends)
                .map(|(&start, &end)| Letter::new(start, end))
                .collect(),
            cycle_start: prefix.len(),
        })
    }

    /// The letters that are read once.
    pub fn prefix(&self) -> &[Letter] {
        &self.letters[..self.cycle_start]
    }

    /// The letters that repeat.
    pub fn cycle(&self) -> &[Letter] {
        &self.letters[self.cycle_start..]
    }

    fn after(&self, position: usize) -> usize {
        if position + 1 == self.letters.len() {
            self.cycle_start
        } else {
            position + 1
        }
    }
}

impl Automaton {
    /// Whether some run on the word is accepting.
    pub fn accepts(&self, word: &Lasso) -> bool {
        let mut pairs = vec![(self.initial(), 0)];
        let mut ids: HashMap<_, _> = HashMap::from([(pairs[0], 0)]);
        let mut product: Vec<Vec<(u32, u64)>> = Vec::new();
        while let Some(&(state, position)) = pairs.get(product.len()) {
            let taken = self
                .edges(state)
                .iter()
                .filter(|edge| edge.admits(word.letters[position]));
            let row = taken.map(|edge| {
                let pair = (edge.target(), word.after(position));
                let id = ids.entry(pair).or_insert_with(|| {
                    pairs.push(pair);
                    pairs.len() as u32 - 1
                });
                (*id, edge.marks())
            });
            product.push(row.collect());
        }
        live_states(product.len(), self.all_marks(), |id| {
            product[id as usize].iter().copied()
        })[0]
    }
}

impl fmt::Display for LassoError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.broken_after {
            Some(index) => write!(f, "letter {index} does not end as the next one starts"),
            None => f.write_str("the cycle of a lasso cannot be empty"),
        }
    }
}

impl std::error::Error for LassoError {}
