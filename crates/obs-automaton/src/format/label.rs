//! Guards in words, for people to read.

use super::cover::{Covers, Cube, observations};
use crate::graph::bit_indices;
use crate::{Automaton, Changes, Edge};

/// How to write the Boolean operators.
#[derive(Clone, Copy)]
pub(super) struct Symbols {
    pub(super) not: &'static str,
    pub(super) and: &'static str,
    pub(super) or: &'static str,
}

pub(super) const ASCII: Symbols = Symbols {
    not: "!",
    and: " & ",
    or: " | ",
};

pub(super) struct Labels<'a> {
    automaton: &'a Automaton,
    covers: Covers,
    symbols: Symbols,
    names: Vec<String>,
    reads_ends: bool,
}

impl<'a> Labels<'a> {
    pub(super) fn new(automaton: &'a Automaton, symbols: Symbols) -> Self {
        // Quotes keep a name such as `a & b` from passing for a guard.
        let quoted = |name: &String| {
            let is_plain = name
                .chars()
                .all(|c| c.is_alphanumeric() || "_.".contains(c))
                && name != "true";
            if is_plain {
                name.clone()
            } else {
                format!("{name:?}")
            }
        };
        Self {
            automaton,
            covers: Covers::new(automaton),
            symbols,
            names: automaton.propositions().iter().map(quoted).collect(),
            reads_ends: automaton.guards.nodes[2..]
                .iter()
                .any(|node| node.reads_end()),
        }
    }

    /// How to read the labels.
    pub(super) fn legend(&self) -> String {
        self.with_changes(match self.reads_ends {
            true => "in a slice of time, p:A holds throughout, p:Z stops, p:E starts, p:N never \
                     holds; p:AE is A or E"
                .to_owned(),
            false => "p means that p holds at the start of a slice of time".to_owned(),
        })
    }

    /// The same in the paper's terms. Users keep this text in snapshots, so it must not change.
    pub(super) fn formal_legend(&self) -> String {
        let Symbols { not, .. } = self.symbols;
        self.with_changes(match self.reads_ends {
            true => "p:AE means that p is observed as A or E".to_owned(),
            false => format!("p means that p is observed as A or Z, and {not}p as E or N"),
        })
    }

    fn with_changes(&self, mut legend: String) -> String {
        if self.automaton.changes() == Changes::One && !self.reads_ends {
            legend += "; at most one proposition changes";
        }
        legend
    }

    pub(super) fn guard(&self, edge: &Edge) -> String {
        self.alternatives(edge).join(self.symbols.or)
    }

    /// The guard is the disjunction of these.
    pub(super) fn alternatives(&self, edge: &Edge) -> Vec<String> {
        match self.covers.of(edge.letters) {
            Some([cube]) => vec![self.product(*cube).join(self.symbols.and)],
            Some(cubes) => cubes.iter().map(|&cube| self.bracketed(cube)).collect(),
            None => vec![format!("[long guard {}]", self.covers.number(edge.letters))],
        }
    }

    fn bracketed(&self, cube: Cube) -> String {
        match &self.product(cube)[..] {
            [only] => only.clone(),
            several => format!("({})", several.join(self.symbols.and)),
        }
    }

    fn product(&self, cube: Cube) -> Vec<String> {
        let factor = |(p, values): (usize, [Option<bool>; 2])| match values {
            _ if self.reads_ends => format!("{}:{}", self.names[p], observations(values)),
            [Some(true), _] => self.names[p].clone(),
            _ => format!("{}{}", self.symbols.not, self.names[p]),
        };
        let factors: Vec<_> = cube.constraints().map(factor).collect();
        if factors.is_empty() {
            vec!["true".to_owned()]
        } else {
            factors
        }
    }
}

/// Accepting sets as ` {0 2}`, or nothing if there are none.
pub(super) fn marks(marks: u64) -> String {
    let mut text = String::new();
    for set in bit_indices(marks) {
        text += if text.is_empty() { " {" } else { " " };
        text += &set.to_string();
    }
    if marks != 0 {
        text.push('}');
    }
    text
}

/// The marks to show on an edge, which are none if its state shows them.
pub(super) fn edge_marks(automaton: &Automaton, edge: &Edge) -> u64 {
    if automaton.state_marks(automaton.initial()).is_some() {
        0
    } else {
        edge.marks()
    }
}

/// The text with control characters spelled out, so that it stays on its line.
pub(super) fn visible(text: &str) -> String {
    let mut visible = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') {
            visible.extend(c.escape_default());
        } else {
            visible.push(c);
        }
    }
    visible
}
