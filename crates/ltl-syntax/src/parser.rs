//! Operator-precedence parsing with explicit stacks.

use std::ops::Range;

use crate::comparison::{Comparisons, is_comparison, starts_with_sign};
use crate::diagnostic::{ParseError, Warning, cite};
use crate::formula::{Binary, Builder, Formula, Term, Unary};
use crate::lexer::{Lexer, Token, next_refused, past_refused};
use crate::names::{Names, intended_operator};
use crate::window::{self, Window, WindowPlace};
use crate::words::spots_value;
use crate::{MAX_LENGTH, MAX_NESTING, words};

/// Reads formulas, with or without a list of the names that they may use.
///
/// ```
/// use ltl_syntax::Parser;
///
/// // Where nothing is declared, a leading `F` or `G` is an operator.
/// let open = Parser::new().parse("F Goal")?;
/// assert_eq!(open.formula.to_string(), "F G oal");
/// assert_eq!(open.warnings[0].message(), "`Goal` is read as `G oal`");
///
/// let declared = Parser::with_names(["Goal"]).parse("FGoal")?;
/// assert_eq!(declared.formula.propositions(), ["Goal"]);
/// # Ok::<(), ltl_syntax::ParseError>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Parser {
    names: Names,
}

/// A formula, and doubts about how it was read.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Parsed {
    /// What was read.
    pub formula: Formula,
    /// In order of position, and at most 20.
    pub warnings: Vec<Warning>,
    /// Each comparison, as the name of its proposition and its bytes in the text.
    #[doc(hidden)]
    pub comparisons: Vec<(String, Range<usize>)>,
    /// The place of each window, also of one that says nothing.
    #[doc(hidden)]
    pub windows: Vec<WindowPlace>,
}

const MAX_WARNINGS: usize = 20;

impl Parser {
    /// A parser that takes any name.
    pub fn new() -> Self {
        Self::default()
    }

    /// A parser that takes only these names. They win over any other reading of a word.
    pub fn with_names(names: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let names = names.into_iter().map(|name| name.as_ref().to_owned());
        Self {
            names: Names {
                declared: Some(names.collect()),
                values: None,
            },
        }
    }

    /// Also reads comparisons. `values` are the names of numbers, which tells a force `F` from the
    /// operator. A comparison becomes a proposition whose name is its text.
    ///
    /// ```
    /// let parser = ltl_syntax::Parser::with_names(["on"]).with_comparisons(["x", "F"]);
    /// let formula = parser.parse("G (on & F > 1 -> F[0,2] abs(x - 1) <= 0.1)")?.formula;
    /// assert_eq!(formula.propositions(), ["on", "F > 1", "abs(x - 1) <= 0.1"]);
    /// # Ok::<(), ltl_syntax::ParseError>(())
    /// ```
    #[must_use]
    pub fn with_comparisons(mut self, values: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let values = values.into_iter().map(|name| name.as_ref().to_owned());
        self.names.values = Some(values.collect());
        self
    }

    /// Reads one formula, in time linear in its length.
    pub fn parse(&self, text: &str) -> Result<Parsed, ParseError> {
        if text.len() > MAX_LENGTH {
            let message = format!("the formula is longer than the limit of {MAX_LENGTH} bytes");
            return Err(ParseError::new(0..0, message).with_help("split it into several"));
        }
        let mut reading = Reading {
            names: &self.names,
            finder: self.names.values.as_ref().map(|_| Comparisons::new(text)),
            comparisons: Vec::new(),
            windows: Vec::new(),
            text,
            lexer: Lexer::new(text),
            builder: Builder::default(),
            operands: Vec::new(),
            pending: Vec::new(),
            open_parentheses: 0,
            warnings: Vec::new(),
        };
        reading.operand()?;
        while reading.operator()? {
            reading.operand()?;
        }
        Ok(Parsed {
            formula: reading.builder.finish(),
            warnings: reading.warnings,
            comparisons: reading.comparisons,
            windows: reading.windows,
        })
    }
}

#[derive(Clone, Copy)]
enum Pending {
    Open,
    Prefix(Unary),
    Infix(Binary),
}

#[derive(Clone, Copy)]
struct Operand {
    term: usize,
    depth: usize,
    /// The operator at its root, if more of the same would only lengthen a chain.
    chain: Option<Binary>,
}

struct Reading<'a> {
    names: &'a Names,
    text: &'a str,
    lexer: Lexer<'a>,
    builder: Builder,
    operands: Vec<Operand>,
    pending: Vec<(Pending, Option<Window>, Range<usize>)>,
    open_parentheses: usize,
    warnings: Vec<Warning>,
    finder: Option<Comparisons<'a>>,
    comparisons: Vec<(String, Range<usize>)>,
    windows: Vec<WindowPlace>,
}

impl Reading<'_> {
    /// Reads prefix operators and opening parentheses, up to and including a name or constant.
    fn operand(&mut self) -> Result<(), ParseError> {
        loop {
            if self.comparison()? {
                return Ok(());
            }
            let (token, span) = self.lexer.next()?;
            let complete = match token {
                Token::Open => self.push(Pending::Open, None, span).map(|()| false)?,
                Token::Prefix(operator) => self.prefix(operator, span).map(|()| false)?,
                Token::Word(word) => self.word(word, span)?,
                Token::Constant(value) => {
                    self.constant(value);
                    true
                }
                Token::Quoted(name) => {
                    if self.names.declared.is_some() && !self.names.declares(&name) {
                        if self.finder.is_none() || !is_comparison(&name) {
                            return Err(self.names.unknown_name(&name, &name, span));
                        }
                        self.comparisons
                            .push((name.clone(), span.start + 1..span.end - 1));
                    }
                    self.name(&name);
                    true
                }
                Token::Infix(_) | Token::Close | Token::End => {
                    return Err(self.missing_operand(span));
                }
            };
            if complete {
                return Ok(());
            }
        }
    }

    /// Reads a comparison, if one comes next.
    fn comparison(&mut self) -> Result<bool, ParseError> {
        if self.finder.is_none() {
            return Ok(false);
        }
        let start = self.lexer.next_position()?;
        let rest = self.lexer.rest();
        let after = rest.trim_start_matches(words::is_word_character);
        let word = &rest[..rest.len() - after.len()];
        let next = after.trim_start_matches(words::is_space);
        let is_value = self.names.is_value(word);
        let is_operator = !word.is_empty() && could_be_prefix(word.trim_end_matches('_'));
        // `G (x) < 1` compares `x`.
        if is_operator && (!is_value || next.starts_with('(')) {
            return Ok(false);
        }
        let Some(end) = self.finder.as_mut().and_then(|finder| finder.end(start)) else {
            return Ok(false);
        };
        let touches_operand = || !next.chars().nth(1).is_some_and(words::is_space);
        if is_operator && starts_with_sign(next) && next.len() < after.len() && touches_operand() {
            let message = format!("{} may be the operator or the number here", cite(word));
            return Err(
                ParseError::new(start..start + word.len(), message).with_help(
                    "put the operand in parentheses, or a space on both sides of the sign",
                ),
            );
        }
        let name = words::single_spaced(&self.text[start..end]);
        let term = self.builder.proposition(&name);
        self.leaf(term);
        self.comparisons.push((name, start..end));
        self.lexer.resume_at(end);
        Ok(true)
    }

    /// Reads the window after an operator, if it has one.
    fn window(&mut self, operator: Range<usize>) -> Result<Option<Window>, ParseError> {
        let is_value = |name: &str| self.names.is_value(name);
        let Some((place, end)) = window::read(self.text, operator, is_value)? else {
            return Ok(None);
        };
        self.lexer.resume_at(end);
        let window = Window::new(self.text, &place);
        self.windows.push(place);
        Ok(window)
    }

    /// Reads a word where an operand is due, and says whether it completes one.
    fn word(&mut self, word: &str, span: Range<usize>) -> Result<bool, ParseError> {
        // As in `G_[0,1]`.
        let subscripted = |operator: &&str| could_be_prefix(operator) && self.window_follows();
        let word = word.strip_suffix('_').filter(subscripted).unwrap_or(word);
        let span = span.start..span.start + word.len();
        let mut tail = word;
        while !self.is_declared_name(tail) && words::starts_with_operator(tail) {
            tail = &tail[1..];
        }
        let letters = &word[..word.len() - tail.len()];
        let tail_span = span.start + letters.len()..span.end;
        let is_name = self.is_declared_name(tail);
        let is_keyword = tail.is_empty()
            || words::constant(tail).is_some()
            || words::prefix(tail).is_some()
            || words::infix(tail).is_some();
        if !is_name && !is_keyword {
            self.check_undeclared(word, tail, span.clone())?;
        }
        for (offset, letter) in letters.char_indices() {
            let place = span.start + offset..span.start + offset + 1;
            let operator = match letter {
                'F' => Unary::Eventually,
                'G' => Unary::Always,
                _ => return Err(next_refused(place, looks_like_a_word(tail).then_some(word))),
            };
            match place.end == span.end {
                true => self.prefix(operator, place)?,
                false => self.push(Pending::Prefix(operator), None, place)?,
            }
        }
        if is_name {
            self.name(tail);
        } else if tail.is_empty() {
            return Ok(false);
        } else if let Some(operator) = words::prefix(tail) {
            return self.prefix(operator, tail_span).map(|()| false);
        } else if let Some(value) = words::constant(tail) {
            self.constant(value);
        } else if is_keyword {
            return Err(self.missing_operand(tail_span));
        } else {
            self.warn_of_split(word, letters.len(), span);
            self.name(tail);
        }
        Ok(true)
    }

    /// A region may be called `F` or `not`. The word is still the operator directly before an
    /// operand, where a name would be a syntax error.
    fn is_declared_name(&self, word: &str) -> bool {
        self.names.declares(word) && !(could_be_prefix(word) && self.operand_follows())
    }

    fn window_follows(&self) -> bool {
        let rest = self.lexer.rest().trim_start_matches(words::is_space);
        rest.starts_with(['[', '{']) && !rest.starts_with("[]")
    }

    fn operand_follows(&self) -> bool {
        self.window_follows()
            || match self.lexer.clone().next() {
                Ok((Token::Word(word), _)) => words::infix(word).is_none(),
                Ok((Token::Infix(_) | Token::Close | Token::End, _)) | Err(_) => false,
                Ok(_) => true,
            }
    }

    /// Refuses a word that is neither declared nor a keyword, unless any name will do.
    fn check_undeclared(
        &self,
        word: &str,
        tail: &str,
        span: Range<usize>,
    ) -> Result<(), ParseError> {
        if ["next", "s_next"].contains(&word) && self.operand_follows() {
            Err(next_refused(span, None))
        } else if let Some(error) =
            past_refused(word, span.clone()).filter(|_| self.operand_follows())
        {
            Err(error)
        } else if word.starts_with(|c: char| c.is_ascii_digit()) {
            Err(
                ParseError::new(span, format!("{} is not a formula", cite(word))).with_help(
                    "the only numbers are 0 and 1, for false and true; \
                 quote a name that starts with a digit",
                ),
            )
        } else if self.names.is_value(word) && spots_value(self.lexer.rest()).is_some() {
            Err(ParseError::new(span, "`=` does not compare").with_help("write `==`"))
        } else if self.names.declared.is_some() {
            let comparison = self.lexer.comparison_ahead();
            Err(comparison.unwrap_or_else(|| self.names.unknown_name(word, tail, span)))
        } else {
            Ok(())
        }
    }

    /// Reads closing parentheses and then an infix operator. Gives `false` at the end of the text.
    fn operator(&mut self) -> Result<bool, ParseError> {
        let (operator, span) = loop {
            let (token, span) = self.lexer.next()?;
            match token {
                Token::Infix(operator) => break (operator, span),
                Token::Word(word) => break self.infix_word(word, span)?,
                Token::Close => {
                    self.reduce_while(|_| true)?;
                    if self.pending.pop().is_none() {
                        return Err(ParseError::new(span, "this `)` closes nothing")
                            .with_help("remove it, or add a `(` before it"));
                    }
                    self.open_parentheses -= 1;
                }
                Token::End => {
                    self.reduce_while(|_| true)?;
                    return match self.pending.pop() {
                        None => Ok(false),
                        Some((.., open)) => Err(ParseError::new(open, "this `(` is never closed")
                            .with_help("add a `)`")),
                    };
                }
                _ => return Err(self.missing_operator(span)),
            }
        };
        self.reduce_while(|earlier| {
            earlier.precedence() > operator.precedence()
                || earlier == operator && operator.groups_left()
        })?;
        let window = match operator.precedence() == Binary::Until.precedence() {
            true => self.window(span.clone())?,
            false => None,
        };
        if window.is_some() && !matches!(operator, Binary::Until | Binary::Release) {
            let message = format!("{} takes no time bound", cite(&self.text[span.clone()]));
            return Err(ParseError::new(span, message)
                .with_help("say it with `U`, `R`, `F` and `G`, which do"));
        }
        self.push(Pending::Infix(operator), window, span)
            .map(|()| true)
    }

    fn infix_word(
        &mut self,
        word: &str,
        span: Range<usize>,
    ) -> Result<(Binary, Range<usize>), ParseError> {
        let word = word
            .strip_suffix('_')
            .filter(|_| self.window_follows())
            .unwrap_or(word);
        if let Some(operator) = words::infix(word) {
            return Ok((operator, span.start..span.start + word.len()));
        }
        if let Some(error) = past_refused(word, span.clone()).filter(|_| !self.names.declares(word))
        {
            return Err(error);
        }
        // Spot reads `a Ub` as `a U b`.
        let glued = word.get(..1).and_then(words::infix);
        match glued {
            Some(operator) if !self.names.declares(word) && intended_operator(word).is_none() => {
                self.warn_of_split(word, 1, span.clone());
                self.lexer.resume_at(span.start + 1);
                Ok((operator, span.start..span.start + 1))
            }
            _ => Err(self.missing_operator(span)),
        }
    }

    fn name(&mut self, name: &str) {
        let mut term = self.builder.proposition(name);
        if !self.lexer.required_value() {
            term = self.builder.add(Term::Unary(Unary::Not, term));
        }
        self.leaf(term);
    }

    fn constant(&mut self, value: bool) {
        let term = self.builder.add(Term::Constant(value));
        self.leaf(term);
    }

    fn leaf(&mut self, term: usize) {
        self.operands.push(Operand {
            term,
            depth: 0,
            chain: None,
        });
    }

    fn prefix(&mut self, operator: Unary, span: Range<usize>) -> Result<(), ParseError> {
        let window = match operator {
            Unary::Not => None,
            _ => self.window(span.clone())?,
        };
        self.push(Pending::Prefix(operator), window, span)
    }

    fn push(
        &mut self,
        pending: Pending,
        window: Option<Window>,
        span: Range<usize>,
    ) -> Result<(), ParseError> {
        self.open_parentheses += usize::from(matches!(pending, Pending::Open));
        let operators = self.pending.len() + 1 - self.open_parentheses;
        if self.open_parentheses.max(operators) > MAX_NESTING {
            return Err(too_deep(span));
        }
        self.pending.push((pending, window, span));
        Ok(())
    }

    /// Applies pending operators, back to a parenthesis or to an infix one that must wait.
    fn reduce_while(&mut self, applies: impl Fn(Binary) -> bool) -> Result<(), ParseError> {
        while let Some((pending, window, span)) = self.pending.last().cloned() {
            let mut pop = || self.operands.pop().expect("each operator got its operands");
            let (term, depth, chain) = match pending {
                Pending::Prefix(operator) => {
                    let operand = pop();
                    (Term::Unary(operator, operand.term), operand.depth + 1, None)
                }
                Pending::Infix(operator) if applies(operator) => {
                    let (right, left) = (pop(), pop());
                    let left_depth = left.depth + usize::from(left.chain != Some(operator));
                    (
                        Term::Binary(operator, left.term, right.term),
                        left_depth.max(right.depth + 1),
                        operator.groups_left().then_some(operator),
                    )
                }
                Pending::Infix(_) | Pending::Open => break,
            };
            if depth > MAX_NESTING {
                return Err(too_deep(span));
            }
            self.pending.pop();
            let term = self.builder.add_timed(term, window);
            self.operands.push(Operand { term, depth, chain });
        }
        Ok(())
    }

    fn warn_of_split(&mut self, word: &str, letters: usize, span: Range<usize>) {
        let (operators, tail) = word.split_at(letters);
        let doubtful = letters > 0 && self.names.declared.is_none() && looks_like_a_word(tail);
        if doubtful && self.warnings.len() < MAX_WARNINGS {
            let spaced: String = operators.chars().flat_map(|c| [c, ' ']).collect();
            self.warnings.push(Warning {
                span,
                message: format!("{} is read as {}", cite(word), cite(&(spaced + tail))),
                help: format!("write {} if it is one name", cite(&format!("\"{word}\""))),
            });
        }
    }

    fn missing_operand(&self, span: Range<usize>) -> ParseError {
        let found = &self.text[span.clone()];
        let example = "write a name or a formula there, as in `G (request -> F grant)`";
        match self.pending.last() {
            None if found.is_empty() => {
                ParseError::new(0..0, "the formula is empty").with_help(example)
            }
            Some((.., last)) if found.is_empty() => {
                let message = format!("the formula ends after {}", cite(&self.text[last.clone()]));
                ParseError::new(last.clone(), message).with_help(example)
            }
            _ => {
                let message = format!("expected a formula before {}", cite(found));
                let help = match words::infix(found) {
                    Some(_) => format!(
                        "{} is an operator; quote it to use it as a name",
                        cite(found)
                    ),
                    None => example.to_owned(),
                };
                ParseError::new(span, message).with_help(help)
            }
        }
    }

    fn missing_operator(&self, span: Range<usize>) -> ParseError {
        let found = &self.text[span.clone()];
        let before = self.text[..span.start].trim_end_matches(words::is_space);
        let last_word = &before[before.trim_end_matches(words::is_word_character).len()..];
        let misspelled = [found, last_word].into_iter().find_map(|word| {
            let operator = intended_operator(word).filter(|operator| operator != word)?;
            (!self.names.declares(word)).then(|| format!("for {}, write `{operator}`", cite(word)))
        });
        let help =
            misspelled.unwrap_or_else(|| "join the two with `&`, `|`, `->` or `U`".to_owned());
        ParseError::new(span, format!("expected an operator before {}", cite(found)))
            .with_help(help)
    }
}

fn could_be_prefix(word: &str) -> bool {
    words::prefix(word).is_some() || !word.is_empty() && word.bytes().all(|b| b"FG".contains(&b))
}

/// `Fa` and `Gp0` are the usual shorthand, but `Far` and `Goal` may well be names.
fn looks_like_a_word(tail: &str) -> bool {
    tail.chars().filter(|c| c.is_alphabetic()).nth(1).is_some()
}

fn too_deep(span: Range<usize>) -> ParseError {
    let message = format!("the formula is nested deeper than the limit of {MAX_NESTING} levels");
    ParseError::new(span, message).with_help("flatten it, or split it into several")
}
