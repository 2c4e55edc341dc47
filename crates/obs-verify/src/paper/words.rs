//! The words that a model's labels allow, as a graph with a letter on each edge.

use ltl_syntax::Formula;
use obs_types::{Letter, MAX_PROPOSITIONS, Valuation};
use symbolic_model::labelled::TransitionSystem;

use super::{Failure, Numbering, check_growth};
use crate::Error;
use crate::budget::Budget;

/// Whether each letter has to start as the one before it ended, as in the word of any signal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Continuity {
    Kept,
    /// As in the paper, where an undecided label lets the valuation jump between two letters.
    #[cfg(test)]
    Ignored,
}

/// A node is a state of the model with the valuation that the last letter ended in.
pub(super) struct Words<S> {
    states: Vec<S>,
    nodes: Vec<(u32, Option<Valuation>)>,
    /// The first so many nodes are initial.
    pub(super) roots: u32,
    pub(super) letters: Vec<Letter>,
    /// The letter and the target of each node's edges.
    edges: Vec<Vec<(u32, u32)>>,
    pub(super) bytes: usize,
}

impl<S: Clone + Eq + std::hash::Hash> Words<S> {
    /// The reachable part, over the formula's propositions. `elsewhere` bytes are already in use.
    pub(super) fn of<T: TransitionSystem<State = S>>(
        model: &T,
        formula: &Formula,
        continuity: Continuity,
        elsewhere: usize,
        budget: &Budget,
    ) -> Result<Self, Failure> {
        let invalid = |message: String| Failure::Invalid(Error::new(message));
        let find = |name: &String| {
            let missing = || invalid(format!("the model has no proposition `{name}`"));
            model.proposition(name).ok_or_else(missing)
        };
        let propositions: Vec<_> = formula
            .propositions()
            .iter()
            .map(find)
            .collect::<Result<_, _>>()?;
        if propositions.len() > MAX_PROPOSITIONS {
            return Err(invalid(format!(
                "a formula can name at most {MAX_PROPOSITIONS} propositions"
            )));
        }

        let (mut states, mut nodes, mut letters) =
            (Numbering::new(), Numbering::new(), Numbering::new());
        for state in model.initial() {
            nodes.number((states.number(state), None));
        }
        let roots = nodes.items.len() as u32;
        if roots == 0 {
            return Err(invalid("the model has no initial state".into()));
        }
        let (mut edges, mut count, mut bytes) = (Vec::new(), 0, 0);
        while let Some(&(from, last)) = nodes.items.get(edges.len()) {
            budget.check_sometimes(edges.len())?;
            let from = states.items[from as usize].clone();
            let successors = model.successors(&from);
            if successors.is_empty() {
                let message = "a reachable state of the model has no successor; give it a loop, since time goes on";
                return Err(invalid(message.into()));
            }
            let mut out = Vec::new();
            for to in successors {
                let start = Label::of(propositions.iter().map(|&p| model.at_start(&from, &to, p)));
                let end = Label::of(propositions.iter().map(|&p| model.at_end(&from, &to, p)));
                let Some(start) = last.map_or(Some(start), |last| start.narrowed(last)) else {
                    continue;
                };
                let to = states.number(to);
                for (start, end) in start
                    .valuations()
                    .flat_map(|s| end.valuations().map(move |e| (s, e)))
                {
                    let kept = (continuity == Continuity::Kept).then_some(end);
                    out.push((
                        letters.number(Letter::new(start, end)),
                        nodes.number((to, kept)),
                    ));
                    count += 1;
                    bytes = states.bytes() + 2 * nodes.bytes() + letters.bytes() + 16 * count;
                    check_growth(count, elsewhere + bytes, budget)?;
                }
            }
            out.sort_unstable();
            out.dedup();
            edges.push(out);
        }
        Ok(Self {
            states: states.items,
            nodes: nodes.items,
            roots,
            letters: letters.items,
            edges,
            bytes,
        })
    }
}

impl<S> Words<S> {
    pub(super) fn state(&self, node: u32) -> &S {
        &self.states[self.nodes[node as usize].0 as usize]
    }

    pub(super) fn edges(&self, node: u32) -> &[(u32, u32)] {
        &self.edges[node as usize]
    }
}

/// What is known of all propositions at one end of a step.
#[derive(Clone, Copy)]
struct Label {
    holding: u64,
    open: u64,
}

impl Label {
    fn of(truths: impl Iterator<Item = Option<bool>>) -> Self {
        let mut label = Self {
            holding: 0,
            open: 0,
        };
        for (proposition, truth) in truths.enumerate() {
            label.holding |= u64::from(truth == Some(true)) << proposition;
            label.open |= u64::from(truth.is_none()) << proposition;
        }
        label
    }

    /// The label of one valuation, if this one allows it.
    fn narrowed(self, to: Valuation) -> Option<Self> {
        (to.bits() & !self.open == self.holding).then_some(Self {
            holding: to.bits(),
            open: 0,
        })
    }

    fn valuations(self) -> impl Iterator<Item = Valuation> {
        let next = move |&subset: &u64| subset.checked_sub(1).map(|less| less & self.open);
        let subsets = std::iter::successors(Some(self.open), next);
        subsets.map(move |subset| Valuation::from_bits(self.holding | subset))
    }
}
