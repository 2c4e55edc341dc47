//! Reads expressions and conditions into a [`Graph`].

mod functions;
mod lexer;
mod parser;

use std::fmt;
use std::ops::Range;

use crate::{Expr, Graph};
use lexer::{Kind, Lexer};

/// The deepest nesting of parentheses, calls and `if`s. An `else if` adds no level.
pub const MAX_NESTING: usize = 1000;

/// The longest name, in bytes.
pub const MAX_NAME_LENGTH: usize = 1024;

/// An expression with its type. Neither type converts to the other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Term {
    /// A real number.
    Number(Expr),
    /// True or false.
    Condition(Expr),
}

/// Reads one expression or condition, in linear time and without recursion.
///
/// `lookup` gives the meaning of each name, or says why it has none here.
///
/// ```
/// use ode_enclosure::syntax::{self, SyntaxError, Term};
/// use ode_enclosure::{Expr, Graph};
///
/// let mut graph = Graph::new();
/// let unknown = |_: &str, span| Err(SyntaxError::new(span, "unknown name"));
/// let term = syntax::parse(&mut graph, "0.1 + 0.2 == 0.3 & -2^2 < 0", unknown)?;
/// assert_eq!(term, Term::Condition(Expr::ONE));
/// assert_eq!(syntax::parse(&mut graph, "1 + x", unknown).unwrap_err().span(), 4..5);
/// # Ok::<(), SyntaxError>(())
/// ```
pub fn parse(
    graph: &mut Graph,
    text: &str,
    mut lookup: impl FnMut(&str, Range<usize>) -> Result<Term, SyntaxError>,
) -> Result<Term, SyntaxError> {
    parser::parse(graph, text, &mut lookup)
}

/// The places of the names that [`parse`] would look up, as far as the text can be read.
pub fn names(text: &str) -> impl Iterator<Item = Range<usize>> {
    let mut lexer = Lexer::new(text);
    std::iter::from_fn(move || lexer.next().ok().filter(|token| token.kind != Kind::End))
        .filter(|token| token.kind == Kind::Name)
        .map(|token| token.span)
}

/// Whether an expression can refer to something by this name.
pub fn is_name(text: &str) -> bool {
    names(text).next() == Some(0..text.len())
}

/// The candidate that `word` is most likely a misspelling of, if any is close.
pub fn nearest<'c>(word: &str, candidates: impl IntoIterator<Item = &'c str>) -> Option<&'c str> {
    let length = word.chars().count();
    // Comparing takes quadratic time, and nobody types such a word.
    if length > 64 {
        return None;
    }
    let word = word.to_lowercase();
    let allowed = (length + 1) / 3;
    candidates
        .into_iter()
        .filter(|candidate| candidate.len() <= 256)
        .filter_map(|candidate| {
            let lower = candidate.to_lowercase();
            let distance = strsim::osa_distance(&word, &lower);
            let shortened = length.min(lower.len()) >= 3
                && (lower.starts_with(&word) || word.starts_with(&lower));
            (distance <= allowed || shortened).then_some((distance, candidate))
        })
        .min_by_key(|&(distance, _)| distance)
        .map(|(_, candidate)| candidate)
}

/// Why a text is no expression, and where.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SyntaxError {
    span: Range<usize>,
    message: String,
    help: Option<String>,
}

impl SyntaxError {
    /// An error at these bytes of the text.
    pub fn new(span: Range<usize>, message: impl Into<String>) -> Self {
        Self {
            span,
            message: message.into(),
            help: None,
        }
    }

    /// Adds how to mend it.
    #[must_use]
    pub fn with_help(mut self, help: impl Into<String>) -> Self {
        self.help = Some(help.into());
        self
    }

    /// The bytes at fault. Both ends are character boundaries; the range may be empty.
    pub fn span(&self) -> Range<usize> {
        self.span.clone()
    }

    /// The cause, in one line.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// How to mend it.
    pub fn help(&self) -> Option<&str> {
        self.help.as_deref()
    }
}

impl fmt::Display for SyntaxError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} at byte {}", self.message, self.span.start)?;
        self.help.iter().try_for_each(|help| write!(f, "; {help}"))
    }
}

impl std::error::Error for SyntaxError {}
