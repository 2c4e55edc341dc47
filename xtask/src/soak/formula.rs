//! The soak's own formulas, and their truth on words that are only partly known.

use std::fmt;

use fastrand::Rng;

/// What is known of the regions during a stretch of time: bit `r` of `may[v]` is set if region
/// `r` may have the truth value `v` at some instant of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Letter {
    pub(super) may: [u8; 2],
}

impl Letter {
    pub(super) const UNKNOWN: Self = Self { may: [u8::MAX; 2] };

    pub(super) fn is_certain(self) -> bool {
        self.may[0] & self.may[1] == 0
    }
}

/// Letters of which those from `cycle` on repeat for ever.
pub(super) struct Word {
    pub(super) letters: Vec<Letter>,
    pub(super) cycle: usize,
}

#[derive(Clone, Debug)]
pub(super) enum Formula {
    Region(usize),
    /// `!`, `F` or `G`.
    Prefix(char, Box<Formula>),
    /// `&`, `|`, `->`, `<->`, `U`, `R`, `W` or `M`.
    Infix(&'static str, Box<[Formula; 2]>),
}

use Formula::{Infix, Prefix, Region};

/// Applies operators to a formula, as in `prefixed("GF", a)`.
pub(super) fn prefixed(operators: &str, operand: Formula) -> Formula {
    let apply = |operand, operator| Prefix(operator, Box::new(operand));
    operators.chars().rev().fold(operand, apply)
}

fn infix(a: Formula, operator: &'static str, b: Formula) -> Formula {
    Infix(operator, Box::new([a, b]))
}

impl Formula {
    /// A common pattern or any small formula.
    pub(super) fn random(rng: &mut Rng, regions: usize) -> Self {
        let [a, b, c] = [(); 3].map(|()| Self::tree(rng, regions, 0));
        match rng.u8(..16) {
            0 => prefixed("G", a),
            1 | 2 => prefixed("F", a),
            3 => prefixed("FG", a),
            4 | 5 => prefixed("GF", a),
            6 => infix(a, "U", b),
            7 => prefixed("G", infix(a, "->", prefixed("F", b))),
            8 => prefixed("G", infix(a.clone(), "->", prefixed("G", a))),
            9 => prefixed("F", infix(a, "&", prefixed("F", b))),
            10 => prefixed("G", infix(a, "->", infix(b, "U", c))),
            11 => prefixed("G", infix(a, "|", b)),
            _ => Self::tree(rng, regions, 3),
        }
    }

    fn tree(rng: &mut Rng, regions: usize, depth: usize) -> Self {
        if depth == 0 || depth < 3 && rng.u8(..4) == 0 {
            let region = Region(rng.usize(..regions));
            return prefixed(if rng.bool() { "!" } else { "" }, region);
        }
        let a = Self::tree(rng, regions, depth - 1);
        let operators = [
            "!", "F", "G", "F", "G", "&", "|", "->", "<->", "U", "R", "W", "M",
        ];
        match operators[rng.usize(..operators.len())] {
            operator @ ("!" | "F" | "G") => prefixed(operator, a),
            operator => infix(a, operator, Self::tree(rng, regions, depth - 1)),
        }
    }

    /// Whether every signal that fits the word gives the formula this truth value.
    pub(super) fn is_certainly(&self, truth: bool, word: &Word) -> bool {
        !self.may_be(!truth, word)[0]
    }

    /// For each position, `false` only if the formula cannot have the value `truth` there. Each
    /// doubt is settled in favour of that value, so this errs in one direction alone.
    fn may_be(&self, truth: bool, word: &Word) -> Vec<bool> {
        let both = |a: Vec<bool>, b: Vec<bool>, all: bool| -> Vec<bool> {
            let pairs = a.into_iter().zip(b);
            pairs
                .map(|(a, b)| if all { a && b } else { a || b })
                .collect()
        };
        match self {
            Region(region) => {
                let may = |letter: &Letter| letter.may[usize::from(truth)] >> region & 1 == 1;
                word.letters.iter().map(may).collect()
            }
            Prefix('!', a) => a.may_be(!truth, word),
            Prefix(operator, a) => {
                let (a, none) = (a.may_be(truth, word), vec![false; word.letters.len()]);
                if (*operator == 'F') == truth {
                    until(&vec![true; a.len()], &a, word.cycle, false)
                } else {
                    until(&a, &none, word.cycle, true)
                }
            }
            Infix(operator, operands) => {
                let [a, b] = &**operands;
                let of = |operand: &Self, value: bool| operand.may_be(value, word);
                match *operator {
                    "&" => both(of(a, truth), of(b, truth), truth),
                    "|" => both(of(a, truth), of(b, truth), !truth),
                    "->" => both(of(a, !truth), of(b, truth), !truth),
                    "<->" => {
                        let with_a = both(of(a, true), of(b, truth), true);
                        both(with_a, both(of(a, false), of(b, !truth), true), false)
                    }
                    // The negation of `U` is `R` of the negations, and that of `W` is `M`.
                    _ => {
                        let (a, b) = (of(a, truth), of(b, truth));
                        let is_weak = matches!(*operator, "W" | "R") == truth;
                        if matches!(*operator, "U" | "W") == truth {
                            until(&a, &b, word.cycle, is_weak)
                        } else {
                            until(&b, &both(a, b.clone(), true), word.cycle, is_weak)
                        }
                    }
                }
            }
        }
    }
}

/// `a U b` at each position; if `weak`, then `a` for ever is enough.
fn until(a: &[bool], b: &[bool], cycle: usize, weak: bool) -> Vec<bool> {
    let decisive = (cycle..a.len()).find(|&i| b[i] || !a[i]);
    let mut later = decisive.map_or(weak, |i| b[i]);
    let mut row = vec![false; a.len()];
    for i in (0..a.len()).rev() {
        later = b[i] || a[i] && later;
        row[i] = later;
    }
    row
}

impl fmt::Display for Formula {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Region(region) => write!(f, "r{region}"),
            Prefix('!', a) => write!(f, "!{a}"),
            Prefix(operator, a) => write!(f, "{operator} {a}"),
            Infix(operator, operands) => write!(f, "({} {operator} {})", operands[0], operands[1]),
        }
    }
}
