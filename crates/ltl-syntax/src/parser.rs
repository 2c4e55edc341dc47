//! Operator-precedence parsing with explicit stacks.

use std::collections::BTreeSet;
use std::ops::Range;

use crate::diagnostic::{ParseError, Warning, cite};
use crate::formula::{Binary, Builder, Formula, Term, Unary};
use crate::lexer::{Lexer, Token, next_refused};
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
    declared: Option<BTreeSet<String>>,
}

/// A formula, and doubts about how it was read.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Parsed {
    /// What was read.
    pub formula: Formula,
    /// In order of position, and at most 20.
    pub warnings: Vec<Warning>,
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
            declared: Some(names.collect()),
        }
    }

    /// Reads one formula, in time linear in its length.
    pub fn parse(&self, text: &str) -> Result<Parsed, ParseError> {
        if text.len() > MAX_LENGTH {
            let message = format!("the formula is longer than the limit of {MAX_LENGTH} bytes");
            return Err(ParseError::new(0..0, message).with_help("split it into several"));
        }
        let mut reading = Reading {
            parser: self,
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
        })
    }

    fn declares(&self, name: &str) -> bool {
        self.declared.as_ref().is_some_and(|all| all.contains(name))
    }

    /// The error for a word that is not declared, in any of the ways it can be read.
    fn unknown_name(&self, word: &str, tail: &str, span: Range<usize>) -> ParseError {
        let declared = || self.declared.iter().flatten();
        let distance = |typed: &str, name: &str| {
            let length = typed.chars().count();
            let allowed = length.div_ceil(3).min(length.saturating_sub(1));
            if name.chars().count().abs_diff(length) > allowed {
                return None;
            }
            let distance = strsim::osa_distance(&typed.to_lowercase(), &name.to_lowercase());
            (distance <= allowed).then_some(distance)
        };
        let nearest = declared()
            .filter_map(|name| {
                let distances = [word, tail].map(|typed| distance(typed, name));
                Some((distances.into_iter().flatten().min()?, name))
            })
            .min();
        let help = if let Some((_, name)) = nearest {
            format!("did you mean {}?", cite(name))
        } else if let Some(operator) = intended_operator(word) {
            format!("the operator is spelled `{operator}`")
        } else if declared().next().is_none() {
            "no region is declared".to_owned()
        } else {
            const SHOWN: usize = 12;
            let names: Vec<_> = declared().take(SHOWN).map(|name| cite(name)).collect();
            let more = declared().nth(SHOWN).map_or("", |_| ", …");
            format!("the regions are {}{more}", names.join(", "))
        };
        ParseError::new(span, format!("unknown region {}", cite(word))).with_help(help)
    }
}

/// The operator that a word would be in another case, or in another tool.
fn intended_operator(word: &str) -> Option<String> {
    let is_operator = |word: &String| words::prefix(word).is_some() || words::infix(word).is_some();
    let lower = word.to_lowercase();
    match lower.as_str() {
        "globally" => Some("G".to_owned()),
        "finally" => Some("F".to_owned()),
        "never" => Some("G !".to_owned()),
        "iff" => Some("<->".to_owned()),
        "then" => Some("->".to_owned()),
        "unless" => Some("W".to_owned()),
        _ => [lower, word.to_uppercase()].into_iter().find(is_operator),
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
    parser: &'a Parser,
    text: &'a str,
    lexer: Lexer<'a>,
    builder: Builder,
    operands: Vec<Operand>,
    pending: Vec<(Pending, Range<usize>)>,
    open_parentheses: usize,
    warnings: Vec<Warning>,
}

impl Reading<'_> {
    /// Reads prefix operators and opening parentheses, up to and including a name or constant.
    fn operand(&mut self) -> Result<(), ParseError> {
        loop {
            let (token, span) = self.lexer.next()?;
            let complete = match token {
                Token::Open => self.push(Pending::Open, span).map(|()| false)?,
                Token::Prefix(operator) => self.prefix(operator, span).map(|()| false)?,
                Token::Word(word) => self.word(word, span)?,
                Token::Constant(value) => {
                    self.constant(value);
                    true
                }
                Token::Quoted(name) => {
                    if self.parser.declared.is_some() && !self.parser.declares(&name) {
                        return Err(self.parser.unknown_name(&name, &name, span));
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

    /// Reads a word where an operand is due, and says whether it completes one.
    fn word(&mut self, word: &str, span: Range<usize>) -> Result<bool, ParseError> {
        let mut tail = word;
        while !self.is_declared_name(tail) && words::starts_with_operator(tail) {
            tail = &tail[1..];
        }
        let letters = &word[..word.len() - tail.len()];
        let tail_span = span.start + letters.len()..span.end;
        if tail == "_" && !letters.is_empty() {
            self.lexer.refuse_time_bound(span.start)?;
        }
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
            self.push(Pending::Prefix(operator), place)?;
        }
        if is_name {
            self.name(tail);
        } else if tail.is_empty() {
            return self.lexer.refuse_time_bound(span.start).map(|()| false);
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
        let could_be_prefix =
            || words::prefix(word).is_some() || word.bytes().all(|b| b"FG".contains(&b));
        self.parser.declares(word) && !(could_be_prefix() && self.operand_follows())
    }

    fn operand_follows(&self) -> bool {
        match self.lexer.clone().next() {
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
        if word == "next" && self.operand_follows() {
            Err(next_refused(span, None))
        } else if word.starts_with(|c: char| c.is_ascii_digit()) {
            Err(
                ParseError::new(span, format!("{} is not a formula", cite(word))).with_help(
                    "the only numbers are 0 and 1, for false and true; \
                 quote a name that starts with a digit",
                ),
            )
        } else if self.parser.declared.is_some() {
            let comparison = self.lexer.comparison_ahead();
            Err(comparison.unwrap_or_else(|| self.parser.unknown_name(word, tail, span)))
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
                        Some((_, open)) => Err(ParseError::new(open, "this `(` is never closed")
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
        self.push(Pending::Infix(operator), span).map(|()| true)
    }

    fn infix_word(
        &mut self,
        word: &str,
        span: Range<usize>,
    ) -> Result<(Binary, Range<usize>), ParseError> {
        if let Some(operator) = words::infix(word) {
            self.lexer.refuse_time_bound(span.start)?;
            return Ok((operator, span));
        }
        // Spot reads `a Ub` as `a U b`.
        let glued = word.get(..1).and_then(words::infix);
        match glued {
            Some(operator) if !self.parser.declares(word) && intended_operator(word).is_none() => {
                self.warn_of_split(word, 1, span.clone());
                self.lexer.resume_at(span.start + 1);
                self.lexer.refuse_time_bound(span.start)?;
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
        if operator != Unary::Not {
            self.lexer.refuse_time_bound(span.start)?;
        }
        self.push(Pending::Prefix(operator), span)
    }

    fn push(&mut self, pending: Pending, span: Range<usize>) -> Result<(), ParseError> {
        self.open_parentheses += usize::from(matches!(pending, Pending::Open));
        let operators = self.pending.len() + 1 - self.open_parentheses;
        if self.open_parentheses.max(operators) > MAX_NESTING {
            return Err(too_deep(span));
        }
        self.pending.push((pending, span));
        Ok(())
    }

    /// Applies pending operators, back to a parenthesis or to an infix one that must wait.
    fn reduce_while(&mut self, applies: impl Fn(Binary) -> bool) -> Result<(), ParseError> {
        while let Some((pending, span)) = self.pending.last().cloned() {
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
            let term = self.builder.add(term);
            self.operands.push(Operand { term, depth, chain });
        }
        Ok(())
    }

    fn warn_of_split(&mut self, word: &str, letters: usize, span: Range<usize>) {
        let (operators, tail) = word.split_at(letters);
        let doubtful = letters > 0 && self.parser.declared.is_none() && looks_like_a_word(tail);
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
            Some((_, last)) if found.is_empty() => {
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
            (!self.parser.declares(word)).then(|| format!("for {}, write `{operator}`", cite(word)))
        });
        let help =
            misspelled.unwrap_or_else(|| "join the two with `&`, `|`, `->` or `U`".to_owned());
        ParseError::new(span, format!("expected an operator before {}", cite(found)))
            .with_help(help)
    }
}

/// `Fa` and `Gp0` are the usual shorthand, but `Far` and `Goal` may well be names.
fn looks_like_a_word(tail: &str) -> bool {
    tail.chars().filter(|c| c.is_alphabetic()).nth(1).is_some()
}

fn too_deep(span: Range<usize>) -> ParseError {
    let message = format!("the formula is nested deeper than the limit of {MAX_NESTING} levels");
    ParseError::new(span, message).with_help("flatten it, or split it into several")
}
