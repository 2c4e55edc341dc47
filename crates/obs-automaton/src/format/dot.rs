//! The language of Graphviz.

use std::io::{self, Write};

use super::label::{ASCII, Labels, edge_marks, marks, visible};
use crate::Automaton;

pub(super) fn write(automaton: &Automaton, out: &mut impl Write) -> io::Result<()> {
    let labels = Labels::new(automaton, ASCII);
    writeln!(out, "digraph automaton {{")?;
    writeln!(out, "  label={}", quoted(automaton.formula()))?;
    writeln!(out, "  labelloc=t\n  rankdir=LR\n  node [shape=circle]")?;
    writeln!(
        out,
        "  start [shape=none, label=\"\", width=0]\n  start -> {}",
        automaton.initial()
    )?;
    for state in automaton.states() {
        let sets = automaton.state_marks(state).unwrap_or(0);
        match automaton.accepting_sets() {
            1 if sets == 1 => writeln!(out, "  {state} [shape=doublecircle]")?,
            _ => writeln!(out, "  {state} [label=\"{state}{}\"]", marks(sets))?,
        }
        for edge in automaton.edges(state) {
            let label = labels.guard(edge) + &marks(edge_marks(automaton, edge));
            writeln!(
                out,
                "  {state} -> {} [label={}]",
                edge.target(),
                quoted(&label)
            )?;
        }
    }
    writeln!(out, "}}")
}

/// In a label, Graphviz expands escapes such as `\N` and entities such as `&lt;`.
fn quoted(text: &str) -> String {
    let text = visible(text);
    let mut quoted = String::from('"');
    for (index, c) in text.char_indices() {
        match c {
            '"' | '\\' => quoted.extend(['\\', c]),
            '&' if !text[index + 1..].starts_with(' ') => quoted.push_str("&amp;"),
            _ => quoted.push(c),
        }
    }
    quoted + "\""
}
