//! Proves by bisection that no state of a box meets a condition.

use std::collections::VecDeque;

use ode_enclosure::{Expr, Graph, Interval, Tape};

/// The most boxes tried for one condition.
const BOXES: usize = 4096;
/// The most interval operations for all conditions together, so that reading a model stays quick.
const OPERATIONS: usize = 4_000_000;
/// About what it costs to compile an operation, in evaluations of it.
const COMPILING: usize = 16;

pub(super) struct Prover<'g> {
    graph: &'g Graph,
    spent: usize,
}

impl<'g> Prover<'g> {
    pub(super) fn new(graph: &'g Graph) -> Self {
        Self { graph, spent: 0 }
    }

    /// True only if the condition is false on each of some boxes that cover `bounds`.
    pub(super) fn is_empty(&mut self, condition: Expr, bounds: &[Interval]) -> bool {
        if self.spent > OPERATIONS {
            return false;
        }
        let tape = Tape::new(self.graph, bounds.len(), &[condition]);
        let axes = self.graph.inputs_of(&[condition]);
        self.spent += COMPILING * tape.cost();
        let mut registers = tape.registers(|value| value);
        let mut open = VecDeque::from([(bounds.to_vec(), 0)]);
        for _ in 0..BOXES {
            let Some((piece, depth)) = open.pop_front() else {
                return true;
            };
            registers[..piece.len()].copy_from_slice(&piece);
            tape.enclose(&mut registers);
            self.spent += tape.cost();
            match tape.output(&registers, 0).truth() {
                Some(false) => {}
                None if !axes.is_empty() && self.spent <= OPERATIONS => {
                    let axis = axes[depth % axes.len()];
                    let side = piece[axis];
                    for (low, high) in [(side.lo(), side.mid()), (side.mid(), side.hi())] {
                        let mut half = piece.clone();
                        half[axis] = Interval::new(low, high);
                        open.push_back((half, depth + 1));
                    }
                }
                _ => return false,
            }
        }
        false
    }
}
