//! The formula as it was written.

use std::str::FromStr;

use hashbrown::HashMap;

use crate::{Nnf, ParseError, Parser, Window};

/// A Next-free LTL formula.
///
/// Two formulas are equal if they have the same syntax tree, however they were spelled. The text
/// that [`Display`](std::fmt::Display) gives parses back to an equal formula.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Formula {
    /// Distinct subformulas, in the order in which a left-to-right reading completes them. That
    /// order depends on the tree alone, so the derived equality is that of trees.
    pub(crate) terms: Vec<Term>,
    /// The window of each term.
    pub(crate) windows: Vec<Option<Window>>,
    pub(crate) propositions: Vec<String>,
}

impl Formula {
    /// Reads a formula in which any name may occur. [`Parser`] also checks names and gives
    /// warnings.
    pub fn parse(text: &str) -> Result<Self, ParseError> {
        Parser::new().parse(text).map(|parsed| parsed.formula)
    }

    /// The names in the formula, in order of first use.
    pub fn propositions(&self) -> &[String] {
        &self.propositions
    }

    /// Whether some operator has a time bound. Automata cannot express those.
    pub fn has_windows(&self) -> bool {
        self.windows.iter().any(Option::is_some)
    }

    /// The negation, with the same propositions in the same order.
    #[must_use]
    pub fn negated(&self) -> Self {
        let mut negated = self.clone();
        match self.terms[self.root()] {
            Term::Unary(Unary::Not, _) => drop(negated.terms.pop()),
            _ => negated.terms.push(Term::Unary(Unary::Not, self.root())),
        }
        negated.windows.resize(negated.terms.len(), None);
        negated
    }

    /// Parts whose conjunction is equivalent to this formula, each with only its own propositions.
    ///
    /// There is at least one. Splitting goes through negations, `G`, `F G`, one side of `|` and
    /// `->`, and the side of `U`, `R`, `W` and `M` over which `&` distributes. Where that would
    /// repeat too much text, only the outermost conjunctions are split.
    ///
    /// ```
    /// let formula = ltl_syntax::Formula::parse("G (alarm -> (F stop & !(left | right)))")?;
    /// let parts: Vec<_> = formula.conjuncts().iter().map(|part| part.to_string()).collect();
    /// assert_eq!(parts, ["G (alarm -> F stop)", "G (alarm -> !left)", "G (alarm -> !right)"]);
    /// # Ok::<(), ltl_syntax::ParseError>(())
    /// ```
    pub fn conjuncts(&self) -> Vec<Self> {
        crate::conjuncts::split(self)
    }

    /// `a`, if this is `G a`.
    #[doc(hidden)]
    pub fn without_always(&self) -> Option<Self> {
        let root = self.root();
        let is_always = matches!(self.terms[root], Term::Unary(Unary::Always, _));
        // All other terms are parts of the operand, which was completed last.
        (is_always && self.windows[root].is_none()).then(|| Self {
            terms: self.terms[..root].to_vec(),
            windows: self.windows[..root].to_vec(),
            propositions: self.propositions.clone(),
        })
    }

    /// The negation normal form, in linear time and size.
    pub fn nnf(&self) -> Nnf {
        Nnf::new(self)
    }

    pub(crate) fn root(&self) -> usize {
        self.terms.len() - 1
    }
}

impl FromStr for Formula {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        Self::parse(text)
    }
}

/// A subformula. Operands are indices of earlier terms.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Term {
    Constant(bool),
    Proposition(usize),
    Unary(Unary, usize),
    Binary(Binary, usize, usize),
}

impl Term {
    pub(crate) fn operands(self) -> impl DoubleEndedIterator<Item = usize> {
        let operands = match self {
            Self::Constant(_) | Self::Proposition(_) => [None, None],
            Self::Unary(_, operand) => [Some(operand), None],
            Self::Binary(_, left, right) => [Some(left), Some(right)],
        };
        operands.into_iter().flatten()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Unary {
    Not,
    Eventually,
    Always,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Binary {
    Implies,
    Iff,
    Or,
    Xor,
    And,
    Until,
    Release,
    WeakUntil,
    StrongRelease,
}

impl Binary {
    /// Higher binds tighter.
    pub(crate) fn precedence(self) -> u8 {
        match self {
            Self::Implies | Self::Iff => 0,
            Self::Or => 1,
            Self::Xor => 2,
            Self::And => 3,
            Self::Until | Self::Release | Self::WeakUntil | Self::StrongRelease => 4,
        }
    }

    pub(crate) fn groups_left(self) -> bool {
        matches!(self, Self::Or | Self::Xor | Self::And)
    }
}

/// Collects terms, which must come in reading order, and shares equal ones.
#[derive(Default)]
pub(crate) struct Builder {
    terms: Vec<Term>,
    windows: Vec<Option<Window>>,
    term_indices: HashMap<(Term, Option<Window>), usize>,
    propositions: Vec<String>,
    proposition_indices: HashMap<String, usize>,
}

impl Builder {
    pub(crate) fn add(&mut self, term: Term) -> usize {
        self.add_timed(term, None)
    }

    pub(crate) fn add_timed(&mut self, term: Term, window: Option<Window>) -> usize {
        *self
            .term_indices
            .entry((term, window.clone()))
            .or_insert_with(|| {
                self.windows.push(window);
                self.terms.push(term);
                self.terms.len() - 1
            })
    }

    pub(crate) fn proposition(&mut self, name: &str) -> usize {
        let index = *self.proposition_indices.entry_ref(name).or_insert_with(|| {
            self.propositions.push(name.to_owned());
            self.propositions.len() - 1
        });
        self.add(Term::Proposition(index))
    }

    /// The formula whose root is the last term added.
    pub(crate) fn finish(self) -> Formula {
        Formula {
            terms: self.terms,
            windows: self.windows,
            propositions: self.propositions,
        }
    }
}
