//! Random formulas, and their meaning by the definitions. Shares no code with the translation.

use std::fmt;

use obs_automaton::{Automaton, Changes, Construction, Options, Valuation};

pub(crate) const CONSTRUCTIONS: [Construction; 3] = [
    Construction::Compact,
    Construction::Paper,
    Construction::Exhaustive,
];

pub(crate) fn build(formula: &str, options: &Options) -> Automaton {
    Automaton::from_formula(formula, options).unwrap_or_else(|error| panic!("{formula}: {error}"))
}

pub(crate) fn paper(changes: Changes) -> Options {
    Options::new()
        .construction(Construction::Paper)
        .changes(changes)
}

/// `pattern` for 1 to `count`, with the number in place of `#`.
pub(crate) fn repeat(pattern: &str, count: usize, separator: &str) -> String {
    let parts: Vec<_> = (1..=count)
        .map(|i| pattern.replace('#', &i.to_string()))
        .collect();
    parts.join(separator)
}

/// Says that `a` goes on and off this many times.
pub(crate) fn blinks(count: usize) -> String {
    format!(
        "{}true{}",
        "F (a & F (!a & ".repeat(count),
        "))".repeat(count)
    )
}

#[derive(Clone)]
pub(crate) enum Tree {
    Constant(bool),
    Name(usize),
    Unary(&'static str, Box<Tree>),
    Binary(&'static str, Box<Tree>, Box<Tree>),
}

const UNARY: [&str; 3] = ["!", "F", "G"];
const BINARY: [&str; 9] = ["&", "|", "U", "R", "->", "W", "M", "<->", "xor"];

impl Tree {
    pub(crate) fn random(rng: &mut fastrand::Rng, size: usize, names: usize) -> Self {
        match size {
            0 | 1 if rng.u8(..20) == 0 => Self::Constant(rng.bool()),
            0 | 1 => Self::Name(rng.usize(..names)),
            _ if size == 2 || rng.u8(..5) < 2 => Self::Unary(
                UNARY[rng.usize(..3)],
                Self::random(rng, size - 1, names).into(),
            ),
            _ => {
                let common = if rng.bool() { 4 } else { BINARY.len() };
                let left = rng.usize(1..size - 1);
                let operands =
                    [left, size - 1 - left].map(|size| Self::random(rng, size, names).into());
                let [left, right] = operands;
                Self::Binary(BINARY[rng.usize(..common)], left, right)
            }
        }
    }

    /// Every formula of a size over two names.
    pub(crate) fn all(size: usize) -> Vec<Self> {
        if size == 1 {
            return vec![Self::Name(0), Self::Name(1)];
        }
        let mut all = Vec::new();
        for operand in Self::all(size - 1) {
            all.extend(UNARY.map(|operator| Self::Unary(operator, operand.clone().into())));
        }
        for left_size in 1..size - 1 {
            for left in Self::all(left_size) {
                for right in Self::all(size - 1 - left_size) {
                    all.extend(BINARY.map(|operator| {
                        Self::Binary(operator, left.clone().into(), right.clone().into())
                    }));
                }
            }
        }
        all
    }

    /// The truth at each position of a word.
    pub(crate) fn truths(&self, word: &Word) -> Vec<bool> {
        let positions = 0..word.valuations.len();
        match self {
            Self::Constant(value) => positions.map(|_| *value).collect(),
            Self::Name(name) => word.valuations.iter().map(|v| v.holds(*name)).collect(),
            Self::Unary(operator, operand) => {
                let a = operand.truths(word);
                let at = |i: usize| match *operator {
                    "!" => !a[i],
                    "F" => word.future(i).any(|j| a[j]),
                    _ => word.future(i).all(|j| a[j]),
                };
                positions.map(at).collect()
            }
            Self::Binary(operator, left, right) => {
                let (a, b) = (left.truths(word), right.truths(word));
                let first_decisive = |i| word.future(i).find(|&j| b[j] || !a[j]);
                let first_releasing = |i| word.future(i).find(|&j| a[j] || !b[j]);
                let at = |i: usize| match *operator {
                    "&" => a[i] && b[i],
                    "|" => a[i] || b[i],
                    "->" => !a[i] || b[i],
                    "<->" => a[i] == b[i],
                    "xor" => a[i] != b[i],
                    "U" => first_decisive(i).is_some_and(|j| b[j]),
                    "W" => first_decisive(i).is_none_or(|j| b[j]),
                    "M" => first_releasing(i).is_some_and(|j| b[j]),
                    _ => first_releasing(i).is_none_or(|j| b[j]),
                };
                positions.map(at).collect()
            }
        }
    }
}

impl fmt::Display for Tree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Constant(value) => write!(f, "{value}"),
            Self::Name(name) => write!(f, "p{name}"),
            Self::Unary(operator, operand) => write!(f, "{operator} {operand}"),
            Self::Binary(operator, left, right) => write!(f, "({left} {operator} {right})"),
        }
    }
}

/// A lasso of valuations. Bit `i` is the name `p{i}`.
#[derive(Debug)]
pub(crate) struct Word {
    pub(crate) valuations: Vec<Valuation>,
    pub(crate) cycle_start: usize,
}

impl Word {
    pub(crate) fn random(rng: &mut fastrand::Rng, names: usize) -> Self {
        let length = rng.usize(1..8);
        let mut bits = rng.u64(..1 << names);
        let single_flips = rng.bool();
        let mut next = || {
            bits ^= if single_flips {
                1 << rng.usize(..names)
            } else {
                rng.u64(..1 << names)
            };
            Valuation::from_bits(bits)
        };
        Self {
            valuations: (0..length).map(|_| next()).collect(),
            cycle_start: rng.usize(..length),
        }
    }

    /// The positions from `start` on, until all that come have come.
    fn future(&self, start: usize) -> impl Iterator<Item = usize> {
        (start..self.valuations.len()).chain(self.cycle_start..start)
    }

    /// The valuations with the propositions in an automaton's order.
    pub(crate) fn seen_by(&self, automaton: &Automaton) -> Vec<Valuation> {
        let names: Vec<usize> = automaton
            .propositions()
            .iter()
            .map(|name| name[1..].parse().unwrap())
            .collect();
        self.valuations
            .iter()
            .map(|v| names.iter().map(|&name| v.holds(name)).collect())
            .collect()
    }
}
