//! Splits an expression into tokens, and knows the characters that people paste.

use std::ops::Range;

use super::{MAX_NAME_LENGTH, SyntaxError};

#[derive(Clone, Debug)]
pub(super) struct Token {
    pub(super) kind: Kind,
    pub(super) span: Range<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Number,
    Name,
    /// A name that an opening parenthesis follows.
    Function,
    Pi,
    Truth(bool),
    Infix(Infix),
    /// `²` or `³`.
    Superscript(i32),
    Not,
    Open,
    Close,
    Comma,
    If,
    Then,
    Else,
    End,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Infix {
    Or,
    And,
    Compare(Comparison),
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Comparison {
    Less,
    AtMost,
    Greater,
    AtLeast,
    Equal,
    Unequal,
}

const MINUS_SIGNS: [char; 6] = ['-', '−', '–', '‐', '‑', '－'];

pub(super) struct Lexer<'t> {
    text: &'t str,
    position: usize,
}

impl<'t> Lexer<'t> {
    pub(super) fn new(text: &'t str) -> Self {
        Self { text, position: 0 }
    }

    pub(super) fn next(&mut self) -> Result<Token, SyntaxError> {
        let end_of_last = self.position;
        self.skip(is_blank);
        let start = self.position;
        let kind = match self.rest().chars().next() {
            None => {
                return Ok(Token {
                    kind: Kind::End,
                    span: end_of_last..end_of_last,
                });
            }
            Some(_) if starts_with_digit(self.rest().strip_prefix('.').unwrap_or(self.rest())) => {
                self.number()
            }
            Some(first) if first == '_' || unicode_ident::is_xid_start(first) => self.word()?,
            Some(first) => self.symbol(first)?,
        };
        Ok(Token {
            kind,
            span: start..self.position,
        })
    }

    fn number(&mut self) -> Kind {
        self.digits();
        if self.rest().starts_with('.') {
            self.position += 1;
            self.digits();
        }
        if let Some(exponent) = self.rest().strip_prefix(['e', 'E']) {
            let unsigned = exponent
                .strip_prefix(|c| c == '+' || MINUS_SIGNS.contains(&c))
                .unwrap_or(exponent);
            if starts_with_digit(unsigned) {
                self.position = self.text.len() - unsigned.len();
                self.digits();
            }
        }
        Kind::Number
    }

    fn digits(&mut self) {
        while starts_with_digit(self.rest()) {
            self.skip(|c| c.is_ascii_digit());
            if self.rest().strip_prefix('_').is_some_and(starts_with_digit) {
                self.position += 1;
            }
        }
    }

    fn word(&mut self) -> Result<Kind, SyntaxError> {
        let start = self.position;
        // Unicode lets a middle dot continue a name; here it multiplies.
        self.skip(|c| unicode_ident::is_xid_continue(c) && c != '·' || ('₀'..='₉').contains(&c));
        if self.position - start > MAX_NAME_LENGTH {
            let message = format!("this name is longer than the limit of {MAX_NAME_LENGTH} bytes");
            return Err(SyntaxError::new(start..self.position, message));
        }
        Ok(match &self.text[start..self.position] {
            "if" => Kind::If,
            "then" => Kind::Then,
            "else" => Kind::Else,
            "and" => Kind::Infix(Infix::And),
            "or" => Kind::Infix(Infix::Or),
            "not" => Kind::Not,
            "true" => Kind::Truth(true),
            "false" => Kind::Truth(false),
            "pi" | "π" => Kind::Pi,
            _ if self.rest().trim_start_matches(is_blank).starts_with('(') => Kind::Function,
            _ => Kind::Name,
        })
    }

    fn symbol(&mut self, first: char) -> Result<Kind, SyntaxError> {
        let compare = |comparison| Kind::Infix(Infix::Compare(comparison));
        let start = self.position;
        let pair = match self.rest().get(..2) {
            Some("**") => Some(Kind::Infix(Infix::Power)),
            Some("&&") => Some(Kind::Infix(Infix::And)),
            Some("||") => Some(Kind::Infix(Infix::Or)),
            Some("<=") => Some(compare(Comparison::AtMost)),
            Some(">=") => Some(compare(Comparison::AtLeast)),
            Some("==") => Some(compare(Comparison::Equal)),
            Some("!=" | "~=") => Some(compare(Comparison::Unequal)),
            Some(wrong @ ("=<" | "=>" | "<>" | "->")) => {
                let help = match wrong {
                    "=<" => "write `<=`",
                    "=>" => "write `>=`",
                    "<>" => "write `!=`",
                    _ => "write `a -> b` as `!a | b`",
                };
                let message = format!("`{wrong}` is no operator");
                return Err(SyntaxError::new(start..start + 2, message).with_help(help));
            }
            _ => None,
        };
        if let Some(kind) = pair {
            self.position += 2;
            return Ok(kind);
        }
        self.position += first.len_utf8();
        Ok(match first {
            '+' => Kind::Infix(Infix::Add),
            _ if MINUS_SIGNS.contains(&first) => Kind::Infix(Infix::Subtract),
            '*' | '×' | '·' | '⋅' | '∙' | '∗' => Kind::Infix(Infix::Multiply),
            '/' | '÷' | '∕' => Kind::Infix(Infix::Divide),
            '^' => Kind::Infix(Infix::Power),
            '²' => Kind::Superscript(2),
            '³' => Kind::Superscript(3),
            '&' | '∧' => Kind::Infix(Infix::And),
            '|' | '∨' => Kind::Infix(Infix::Or),
            '!' | '~' | '¬' => Kind::Not,
            '<' => compare(Comparison::Less),
            '>' => compare(Comparison::Greater),
            '≤' | '⩽' | '≦' => compare(Comparison::AtMost),
            '≥' | '⩾' | '≧' => compare(Comparison::AtLeast),
            '≠' => compare(Comparison::Unequal),
            '(' => Kind::Open,
            ')' => Kind::Close,
            ',' => Kind::Comma,
            _ => return Err(stray(first, start..self.position)),
        })
    }

    fn rest(&self) -> &'t str {
        &self.text[self.position..]
    }

    fn skip(&mut self, wanted: impl Fn(char) -> bool) {
        self.position = self.text.len() - self.rest().trim_start_matches(wanted).len();
    }
}

/// A number token in the plain form that [`Exact::decimal`](crate::Exact::decimal) reads.
pub(super) fn plain_decimal(token: &str) -> String {
    token.replace('_', "").replace(MINUS_SIGNS, "-")
}

fn starts_with_digit(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_digit())
}

fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{200b}' | '\u{2060}' | '\u{feff}')
}

fn stray(character: char, span: Range<usize>) -> SyntaxError {
    let help = match character {
        '=' => "write `==` to compare; of an equation, write only the right-hand side",
        '[' | ']' | '{' | '}' => "group with `(` and `)`",
        '\'' | '′' | '’' => "a derivative is a state variable of its own, as in `\"x\": \"v\"`",
        '“' | '”' | '„' | '‘' => {
            "curly quotes come from a word processor; write a straight `\"`"
        }
        '?' | ':' => "write a choice as `if C then A else B`",
        '%' => "write a percentage as a fraction; for an angle, list the variable under `wrap`",
        '°' => "angles are in radians: multiply degrees by `pi/180`",
        '√' => "write `sqrt(...)`",
        '∞' => "only finite numbers can be used",
        '.' => "write functions and operators plainly, as in `sin(x)*y^2`",
        _ => "the operators are `+ - * / ^`, `< <= > >= == !=` and `! & |`",
    };
    let message = match character {
        '\'' | '"' | '\\' => format!("unexpected character `{character}`"),
        _ => format!("unexpected character `{}`", character.escape_debug()),
    };
    SyntaxError::new(span, message).with_help(help)
}
