//! Expressions as sums, products, functions and choices.

use std::collections::BTreeMap;

use ode_enclosure::Op;

use super::function::Function;
use super::sum::Sum;

/// A list of nodes, operands first. It starts with the variables and then the disturbances.
#[derive(Debug)]
pub(in crate::taylor) struct Program {
    pub(super) nodes: Vec<Node>,
    /// Whether any output depends on each node.
    pub(super) needed: Vec<bool>,
    pub(super) outputs: Vec<usize>,
    pub(super) variables: usize,
    pub(super) inputs: usize,
    /// The highest degree to which functions are expanded.
    pub(super) degree: usize,
    /// The nonlinear terms that are in several rates, if the outputs are those of a field.
    pub(in crate::taylor) shared: Vec<SharedTerm>,
}

/// A node that is a term of several outputs, such as a flow from one compartment to another.
#[derive(Debug)]
pub(in crate::taylor) struct SharedTerm {
    pub(in crate::taylor) node: usize,
    /// Each of those outputs, with the middle of its factor there.
    pub(in crate::taylor) factors: Vec<(usize, f64)>,
}

#[derive(Debug)]
pub(super) enum Node {
    Input,
    Sum(Sum),
    Product(usize, usize),
    /// The argument of a function less the centre of its expansion. It is followed by its powers
    /// from 2 to the program's degree, and then by the [`Node::Expansion`].
    Offset(Function, usize),
    /// A function of this argument.
    Expansion(Function, usize),
    /// One of two values, which differ by `difference`.
    Choice {
        rule: Rule,
        sides: [usize; 2],
        difference: usize,
    },
    /// The condition that a node is negative. If `open`, it is undecided at zero.
    Negative {
        node: usize,
        open: bool,
    },
    Not(usize),
    And(usize, usize),
    /// An operation of which only the range is used.
    Opaque(Op<usize>),
}

/// When a [`Node::Choice`] is its first side.
#[derive(Clone, Copy, Debug)]
pub(super) enum Rule {
    Larger,
    /// Like `Larger`, where the second side is minus the first.
    Absolute,
    If(usize),
    /// Like `If`, but undefined where the condition is undecided.
    Guarded(usize),
    /// The second side is always right, and the first too where this condition holds.
    Shortcut(usize),
}

impl Program {
    /// The number of nodes.
    pub(in crate::taylor) fn size(&self) -> usize {
        self.nodes.len()
    }

    /// The nodes that one reads.
    pub(super) fn operands(&self, index: usize) -> Vec<usize> {
        match &self.nodes[index] {
            Node::Input => Vec::new(),
            Node::Sum(sum) => sum.terms.iter().map(|term| term.0).collect(),
            &(Node::Product(a, b) | Node::And(a, b)) => vec![a, b],
            &(Node::Offset(_, node) | Node::Negative { node, .. } | Node::Not(node)) => vec![node],
            Node::Expansion(..) => (index - self.degree..index).collect(),
            &Node::Choice {
                rule,
                sides: [a, b],
                difference,
            } => match rule {
                Rule::Larger | Rule::Absolute => vec![a, b, difference],
                Rule::If(c) | Rule::Guarded(c) | Rule::Shortcut(c) => vec![a, b, difference, c],
            },
            Node::Opaque(op) => op.operands().collect(),
        }
    }

    pub(super) fn find_shared(&mut self) {
        let mut uses: BTreeMap<usize, Vec<(usize, f64)>> = BTreeMap::new();
        for (output, &node) in self.outputs.iter().enumerate() {
            let whole = Sum::of(node);
            let sum = match &self.nodes[node] {
                Node::Sum(sum) => sum,
                _ => &whole,
            };
            for &(term, factor) in &sum.terms {
                if !matches!(self.nodes[term], Node::Input | Node::Sum(_)) {
                    uses.entry(term).or_default().push((output, factor.mid()));
                }
            }
        }
        let shared = uses.into_iter().filter(|(_, factors)| factors.len() > 1);
        self.shared = shared
            .map(|(node, factors)| SharedTerm { node, factors })
            .collect();
    }

    pub(super) fn mark_needed(&mut self) {
        self.needed = vec![false; self.nodes.len()];
        self.outputs
            .iter()
            .for_each(|&node| self.needed[node] = true);
        for index in (0..self.nodes.len()).rev() {
            if self.needed[index] {
                self.operands(index)
                    .into_iter()
                    .for_each(|node| self.needed[node] = true);
            }
        }
    }
}
