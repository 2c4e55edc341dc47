//! Operator-precedence parsing. What is still open waits on a stack on the heap.

use std::ops::Range;

use super::functions::Function;
use super::lexer::{Comparison, Infix, Kind, Lexer, Token, plain_decimal};
use super::{MAX_NESTING, SyntaxError, Term};
use crate::{Binary, Exact, Expr, Graph, Unary};

type Span = Range<usize>;
type Lookup<'l> = dyn FnMut(&str, Span) -> Result<Term, SyntaxError> + 'l;

pub(super) fn parse(
    graph: &mut Graph,
    text: &str,
    lookup: &mut Lookup,
) -> Result<Term, SyntaxError> {
    let mut parser = Parser {
        graph,
        text,
        lexer: Lexer::new(text),
        operators: Vec::new(),
        groups: Vec::new(),
    };
    loop {
        let operand = parser.operand(lookup)?;
        if let Some(whole) = parser.after(operand)? {
            return Ok(whole);
        }
    }
}

struct Parser<'p> {
    graph: &'p mut Graph,
    text: &'p str,
    lexer: Lexer<'p>,
    operators: Vec<Operator>,
    groups: Vec<Group>,
}

/// A finished subexpression.
struct Value {
    term: Term,
    span: Span,
    /// The right side, if this is a bare comparison, which a further comparison continues from.
    chain: Option<Expr>,
}

/// An operator that waits for its last operand.
enum Operator {
    Infix(Value, Infix),
    Plus(usize),
    Minus(usize),
    Not(usize),
    Else {
        start: usize,
        condition: Expr,
        then: Term,
    },
}

/// Something that waits for a closing token.
struct Group {
    kind: GroupKind,
    opener: Span,
    /// How many operators wait outside it.
    floor: usize,
}

enum GroupKind {
    Parenthesis,
    Call {
        function: Function,
        arguments: Vec<Expr>,
        decimal_comma: Option<Span>,
    },
    If,
    Then(Expr),
}

impl Parser<'_> {
    /// Reads up to the next number or name, and leaves what opens before it on the stacks.
    fn operand(&mut self, lookup: &mut Lookup) -> Result<Value, SyntaxError> {
        loop {
            let Token { kind, span } = self.lexer.next()?;
            let word = &self.text[span.clone()];
            let term = match kind {
                Kind::Number => Term::Number(self.literal(span.clone())?),
                Kind::Pi => Term::Number(self.graph.number(Exact::pi())),
                Kind::Truth(true) => Term::Condition(Expr::ONE),
                Kind::Truth(false) => Term::Condition(Expr::ZERO),
                Kind::Name => {
                    lookup(word, span.clone()).map_err(|error| match Function::named(word) {
                        Some(_) => {
                            error.with_help(format!("to call the function, write `{word}(...)`"))
                        }
                        None => error,
                    })?
                }
                _ => {
                    self.prefix(kind, span, lookup)?;
                    continue;
                }
            };
            return Ok(Value::new(term, span));
        }
    }

    fn prefix(&mut self, kind: Kind, span: Span, lookup: &mut Lookup) -> Result<(), SyntaxError> {
        let word = &self.text[span.clone()];
        match kind {
            Kind::Infix(Infix::Add) => self.operators.push(Operator::Plus(span.start)),
            Kind::Infix(Infix::Subtract) => self.operators.push(Operator::Minus(span.start)),
            Kind::Not => self.operators.push(Operator::Not(span.start)),
            Kind::Open => self.open(GroupKind::Parenthesis, span)?,
            Kind::If => self.open(GroupKind::If, span)?,
            Kind::Function => {
                let Some(function) = Function::named(word) else {
                    return Err(match lookup(word, span.clone()) {
                        Ok(_) => SyntaxError::new(span, format!("`{word}` is no function"))
                            .with_help(format!(
                                "write `{word}*(...)` to multiply, or just `{word}` for its value"
                            )),
                        Err(_) => Function::unknown(word, span),
                    });
                };
                self.lexer.next()?;
                let call = GroupKind::Call {
                    function,
                    arguments: Vec::new(),
                    decimal_comma: None,
                };
                self.open(call, span)?;
            }
            Kind::End if span.start == 0 => {
                return Err(SyntaxError::new(span, "this expression is empty")
                    .with_help("write a value, such as `0`"));
            }
            Kind::End => {
                return Err(SyntaxError::new(
                    span,
                    "the expression ends where a value should follow",
                )
                .with_help("add the value, or remove the last operator"));
            }
            _ => {
                let help = match kind {
                    Kind::Infix(Infix::Or) => "write an absolute value as `abs(x)`",
                    _ => "a number, a name or `(` belongs here",
                };
                return Err(
                    SyntaxError::new(span, format!("expected a value, found `{word}`"))
                        .with_help(help),
                );
            }
        }
        Ok(())
    }

    /// Reads on until another operand is due, or gives the whole expression at its end.
    fn after(&mut self, mut value: Value) -> Result<Option<Term>, SyntaxError> {
        loop {
            let token = self.lexer.next()?;
            match token.kind {
                Kind::Superscript(exponent) => {
                    let power = self.graph.unary(Unary::Powi(exponent), value.number()?);
                    if self.text[token.span.end..].starts_with(['²', '³']) {
                        return Err(SyntaxError::new(
                            token.span,
                            "this exponent has several digits",
                        )
                        .with_help("write the power with `^`"));
                    }
                    value = Value::new(Term::Number(power), value.span.start..token.span.end);
                }
                Kind::Infix(op) => {
                    // Powers group to the right, and everything else to the left.
                    let binding = op.binding() + u8::from(op == Infix::Power);
                    let left = self.reduce(value, binding)?;
                    self.operators.push(Operator::Infix(left, op));
                    return Ok(None);
                }
                Kind::End if self.groups.is_empty() => {
                    return Ok(Some(self.reduce(value, 0)?.term));
                }
                Kind::Close | Kind::Comma | Kind::Then | Kind::Else | Kind::End => {
                    match self.close(value, token)? {
                        Some(closed) => value = closed,
                        None => return Ok(None),
                    }
                }
                _ => return Err(self.missing_operator(&value, token)),
            }
        }
    }

    fn open(&mut self, kind: GroupKind, opener: Span) -> Result<(), SyntaxError> {
        if self.groups.len() == MAX_NESTING {
            let message =
                format!("the expression is nested deeper than the limit of {MAX_NESTING} levels");
            return Err(
                SyntaxError::new(opener, message).with_help("name its parts under `define`")
            );
        }
        let floor = self.operators.len();
        self.groups.push(Group {
            kind,
            opener,
            floor,
        });
        Ok(())
    }

    /// Ends the innermost group, or one part of it. Gives its value if nothing more belongs to it.
    fn close(&mut self, last: Value, token: Token) -> Result<Option<Value>, SyntaxError> {
        let comma = self.decimal_comma(&last, &token);
        let value = self.reduce(last, 0)?;
        let Some(Group { kind, opener, .. }) = self.groups.pop() else {
            return Err(comma.map_or_else(|| self.unopened(token), decimal_comma));
        };
        let span = opener.start..token.span.end;
        match (kind, token.kind) {
            (GroupKind::Parenthesis, Kind::Close) => return Ok(Some(Value::new(value.term, span))),
            (
                GroupKind::Call {
                    function,
                    mut arguments,
                    decimal_comma: earlier,
                },
                Kind::Comma | Kind::Close,
            ) => {
                arguments.push(value.number()?);
                let comma = earlier.or(comma);
                if token.kind == Kind::Comma {
                    self.open(
                        GroupKind::Call {
                            function,
                            arguments,
                            decimal_comma: comma,
                        },
                        opener,
                    )?;
                    return Ok(None);
                }
                // Otherwise `min(x, 0,5)` would pass as the least of three.
                if let Some(comma) = comma.filter(|_| arguments.len() > function.arity()) {
                    return Err(decimal_comma(comma));
                }
                let call = function.apply(self.graph, &arguments).map_err(|fault| {
                    SyntaxError::new(span.clone(), format!("`{}` {fault}", &self.text[opener]))
                })?;
                return Ok(Some(Value::new(Term::Number(call), span)));
            }
            (GroupKind::If, Kind::Then) => {
                self.open(GroupKind::Then(value.condition()?), opener)?
            }
            (GroupKind::Then(condition), Kind::Else) => {
                self.operators.push(Operator::Else {
                    start: opener.start,
                    condition,
                    then: value.term,
                });
            }
            (kind, _) => {
                let unclosed = |message| SyntaxError::new(opener, message);
                let form = "write `if C then A else B`";
                return Err(match (comma, kind, token.kind) {
                    (Some(comma), ..) => decimal_comma(comma),
                    (_, _, Kind::Comma) => self.unopened(token),
                    (_, GroupKind::If, _) => unclosed("this `if` has no `then`").with_help(form),
                    (_, GroupKind::Then(_), _) => {
                        unclosed("this `if` has no `else`").with_help(form)
                    }
                    _ => unclosed("this parenthesis is never closed").with_help("add a `)`"),
                });
            }
        }
        Ok(None)
    }

    /// Applies the waiting operators of the innermost group that bind at least this tightly.
    fn reduce(&mut self, mut value: Value, binding: u8) -> Result<Value, SyntaxError> {
        let floor = self.groups.last().map_or(0, |group| group.floor);
        while self.operators.len() > floor
            && let Some(operator) = self.operators.pop_if(|top| top.binding() >= binding)
        {
            let graph = &mut *self.graph;
            let (start, term) = match operator {
                Operator::Infix(left, op) => {
                    value = infix(graph, &left, op, &value)?;
                    continue;
                }
                Operator::Plus(start) => (start, Term::Number(value.number()?)),
                Operator::Minus(start) => (
                    start,
                    Term::Number(graph.unary(Unary::Neg, value.number()?)),
                ),
                Operator::Not(start) => (
                    start,
                    Term::Condition(graph.unary(Unary::Not, value.condition()?)),
                ),
                Operator::Else {
                    start,
                    condition,
                    then,
                } => (start, choice(graph, condition, then, &value)?),
            };
            value = Value::new(term, start..value.span.end);
        }
        Ok(value)
    }

    fn literal(&mut self, span: Span) -> Result<Expr, SyntaxError> {
        let value = Exact::decimal(&plain_decimal(&self.text[span.clone()]));
        let number = value.map(|value| self.graph.number(value));
        number
            .filter(|&number| self.graph.constant(number).is_some_and(|x| x.is_bounded()))
            .ok_or_else(|| {
                SyntaxError::new(span, "this number is out of range")
                    .with_help("numbers are finite, below 1e308, and have at most 1000 digits")
            })
    }

    /// The place of `1,5`, if `token` is such a comma.
    fn decimal_comma(&self, last: &Value, token: &Token) -> Option<Span> {
        let after = &self.text[token.span.end..];
        let digits = after.bytes().take_while(u8::is_ascii_digit).count();
        let between_digits = token.kind == Kind::Comma
            && last.span.end == token.span.start
            && self.text[last.span.clone()]
                .bytes()
                .all(|c| c.is_ascii_digit())
            && digits > 0;
        between_digits.then(|| last.span.start..token.span.end + digits)
    }

    fn unopened(&self, token: Token) -> SyntaxError {
        let help = match token.kind {
            Kind::Close => "remove it, or add the `(` that it closes",
            Kind::Comma => {
                "commas only separate the arguments of a function; join conditions with `&`"
            }
            _ => "write `if C then A else B`",
        };
        let message = format!("unexpected `{}`", &self.text[token.span.clone()]);
        SyntaxError::new(token.span, message).with_help(help)
    }

    fn missing_operator(&self, before: &Value, token: Token) -> SyntaxError {
        let (left, right) = (
            &self.text[before.span.clone()],
            &self.text[token.span.clone()],
        );
        let in_if = self
            .groups
            .last()
            .is_some_and(|group| matches!(group.kind, GroupKind::If | GroupKind::Then(_)));
        let apart = before.span.end < token.span.start;
        let help = if token.kind == Kind::If || in_if && apart {
            "write a choice as `if C then A else B`".to_owned()
        } else if token.kind == Kind::Not || matches!(before.term, Term::Condition(_)) {
            "join conditions with `&` or `|`".to_owned()
        } else if left.len() + right.len() <= 40 && token.kind != Kind::Open {
            format!("write `{left}*{right}` to multiply")
        } else {
            "write `*` to multiply".to_owned()
        };
        SyntaxError::new(token.span, "an operator is missing here").with_help(help)
    }
}

fn decimal_comma(span: Span) -> SyntaxError {
    SyntaxError::new(span, "this looks like a decimal comma")
        .with_help("write a decimal point, as in `0.5`, and no thousands separator")
}

fn infix(graph: &mut Graph, left: &Value, op: Infix, right: &Value) -> Result<Value, SyntaxError> {
    let mut arithmetic = |op| {
        Ok(Term::Number(graph.binary(
            op,
            left.number()?,
            right.number()?,
        )))
    };
    let mut chain = None;
    let term = match op {
        Infix::Add => arithmetic(Binary::Add)?,
        Infix::Subtract => arithmetic(Binary::Sub)?,
        Infix::Multiply => arithmetic(Binary::Mul)?,
        Infix::Divide => arithmetic(Binary::Div)?,
        Infix::Power => arithmetic(Binary::Pow)?,
        Infix::And => {
            Term::Condition(graph.binary(Binary::And, left.condition()?, right.condition()?))
        }
        Infix::Or => Term::Condition(graph.or(left.condition()?, right.condition()?)),
        Infix::Compare(comparison) => {
            let (so_far, a) = match left.chain {
                Some(middle) => (left.condition()?, middle),
                None => (Expr::ONE, left.number()?),
            };
            let b = *chain.insert(right.number()?);
            let link = compare(graph, a, comparison, b);
            Term::Condition(graph.binary(Binary::And, so_far, link))
        }
    };
    Ok(Value {
        term,
        span: left.span.start..right.span.end,
        chain,
    })
}

fn compare(graph: &mut Graph, a: Expr, comparison: Comparison, b: Expr) -> Expr {
    match comparison {
        Comparison::Less => graph.binary(Binary::Less, a, b),
        Comparison::Greater => graph.binary(Binary::Less, b, a),
        Comparison::AtMost => graph.at_most(a, b),
        Comparison::AtLeast => graph.at_most(b, a),
        Comparison::Equal => graph.equal(a, b),
        Comparison::Unequal => {
            let equal = graph.equal(a, b);
            graph.unary(Unary::Not, equal)
        }
    }
}

fn choice(
    graph: &mut Graph,
    condition: Expr,
    then: Term,
    otherwise: &Value,
) -> Result<Term, SyntaxError> {
    match (then, otherwise.term) {
        (Term::Number(a), Term::Number(b)) => Ok(Term::Number(graph.choice(condition, a, b))),
        // Regions are Boolean combinations of comparisons, so the choice is written as one.
        (Term::Condition(a), Term::Condition(b)) => {
            let unmet = graph.unary(Unary::Not, condition);
            let first = graph.binary(Binary::And, condition, a);
            let second = graph.binary(Binary::And, unmet, b);
            Ok(Term::Condition(graph.or(first, second)))
        }
        _ => Err(SyntaxError::new(
            otherwise.span.clone(),
            "one branch of this `if` is a number and the other a condition",
        )
        .with_help("`else` reaches as far right as it can; put the whole `if` in parentheses")),
    }
}

impl Value {
    fn new(term: Term, span: Span) -> Self {
        Self {
            term,
            span,
            chain: None,
        }
    }

    fn number(&self) -> Result<Expr, SyntaxError> {
        self.term.number(self.span.clone())
    }

    fn condition(&self) -> Result<Expr, SyntaxError> {
        self.term.condition(self.span.clone())
    }
}

impl Term {
    /// The number, or an error at `span` if this is a condition.
    pub fn number(self, span: Span) -> Result<Expr, SyntaxError> {
        match self {
            Self::Number(expr) => Ok(expr),
            Self::Condition(_) => Err(SyntaxError::new(
                span,
                "expected a number, found a condition",
            )
            .with_help("write `if C then 1 else 0` to use a condition as a number")),
        }
    }

    /// The condition, or an error at `span` if this is a number.
    pub fn condition(self, span: Span) -> Result<Expr, SyntaxError> {
        match self {
            Self::Condition(expr) => Ok(expr),
            Self::Number(_) => Err(
                SyntaxError::new(span, "expected a condition, found a number")
                    .with_help("compare it with something, as in `x >= 1` or `on == 1`"),
            ),
        }
    }
}

impl Operator {
    fn binding(&self) -> u8 {
        match self {
            Self::Else { .. } => 0,
            Self::Not(_) => 3,
            Self::Plus(_) | Self::Minus(_) => 7,
            Self::Infix(_, op) => op.binding(),
        }
    }
}

impl Infix {
    fn binding(self) -> u8 {
        match self {
            Self::Or => 1,
            Self::And => 2,
            Self::Compare(_) => 4,
            Self::Add | Self::Subtract => 5,
            Self::Multiply | Self::Divide => 6,
            Self::Power => 8,
        }
    }
}
