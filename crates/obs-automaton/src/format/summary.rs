//! Plain text.

use std::fmt;

use super::label::{ASCII, Labels, edge_marks, marks, visible};
use crate::Automaton;

const MAX_LISTED: usize = 40;

pub(super) struct Summary<'a> {
    automaton: &'a Automaton,
    is_brief: bool,
}

impl<'a> Summary<'a> {
    pub(super) fn brief(automaton: &'a Automaton) -> Self {
        Self {
            automaton,
            is_brief: true,
        }
    }
}

/// The summary, with every edge.
impl fmt::Display for Automaton {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Summary {
            automaton: self,
            is_brief: false,
        }
        .fmt(f)
    }
}

impl fmt::Display for Summary<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let automaton = self.automaton;
        let marked = if automaton.state_marks(automaton.initial()).is_some() {
            "states"
        } else {
            "edges"
        };
        writeln!(f, "formula         {}", visible(automaton.formula()))?;
        writeln!(f, "construction    {}", automaton.construction())?;
        writeln!(f, "changes         {}", automaton.changes())?;
        writeln!(f, "states          {}", automaton.state_count())?;
        writeln!(f, "edges           {}", automaton.edge_count())?;
        writeln!(
            f,
            "accepting sets  {}, on {marked}",
            automaton.accepting_sets()
        )?;
        if automaton.edge_count() == 0 || self.is_brief && automaton.edge_count() > MAX_LISTED {
            return Ok(());
        }
        let labels = Labels::new(automaton, ASCII);
        let legend = match self.is_brief {
            true => labels.legend(),
            false => labels.formal_legend(),
        };
        writeln!(f, "guards          {legend}")?;
        for state in automaton.states() {
            let role = if state == automaton.initial() {
                " (initial)"
            } else {
                ""
            };
            writeln!(
                f,
                "state {state}{}{role}",
                marks(automaton.state_marks(state).unwrap_or(0))
            )?;
            for edge in automaton.edges(state) {
                writeln!(
                    f,
                    "  -> {}  {}{}",
                    edge.target(),
                    labels.guard(edge),
                    marks(edge_marks(automaton, edge))
                )?;
            }
        }
        Ok(())
    }
}
