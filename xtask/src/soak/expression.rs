//! The soak's own reading of expressions, on floats and on ranges.

/// An expression over numbered variables. A condition is one whose value is 0 or 1.
#[derive(Clone, Debug)]
pub(super) enum Expression {
    Number(f64),
    Variable(usize),
    Call(Function, Box<Expression>),
    Pair(Operator, Box<[Expression; 2]>),
    If(Box<[Expression; 3]>),
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Function {
    Power(i32),
    Abs,
    Sign,
    Sin,
    Cos,
    /// One that increases wherever it is defined.
    Increasing(fn(f64) -> f64),
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Operator {
    Add,
    Sub,
    Mul,
    Div,
    Min,
    Max,
    Below,
    AtMost,
}

use Expression::{Call, If, Number, Pair, Variable};
use Operator::{Add, AtMost, Below, Div, Max, Min, Mul, Sub};

pub(super) type Range = (f64, f64);
const ANY: Range = (f64::NEG_INFINITY, f64::INFINITY);

impl Expression {
    /// Reads text that the soak itself wrote, so it panics on anything else.
    pub(super) fn parse(text: &str, names: &[&str]) -> Self {
        let mut parser = Parser { rest: text, names };
        let expression = parser.disjunction();
        assert!(parser.rest.trim().is_empty(), "cannot read `{text}`");
        expression
    }

    /// Half of all nodes are leaves, which this spares a call.
    #[inline(always)]
    pub(super) fn value(&self, at: &[f64]) -> f64 {
        match self {
            Number(value) => *value,
            Variable(index) => at[*index],
            _ => self.compound_value(at),
        }
    }

    fn compound_value(&self, at: &[f64]) -> f64 {
        match self {
            Number(_) | Variable(_) => self.value(at),
            Call(function, x) => function.value(x.value(at)),
            Pair(operator, pair) => operator.value(pair[0].value(at), pair[1].value(at)),
            If(parts) => parts[if parts[0].value(at) == 1.0 { 1 } else { 2 }].value(at),
        }
    }

    /// Bounds on the value over a box, up to rounding.
    pub(super) fn range(&self, over: &[Range]) -> Range {
        match self {
            Number(value) => (*value, *value),
            Variable(index) => over[*index],
            Call(function, x) => {
                let (lo, hi) = x.range(over);
                let ends = [function.value(lo), function.value(hi)];
                match function {
                    Function::Sin | Function::Cos => {
                        let (centre, radius) = (function.value(0.5 * (lo + hi)), 0.5 * (hi - lo));
                        ((centre - radius).max(-1.0), (centre + radius).min(1.0))
                    }
                    Function::Abs | Function::Power(_) if lo < 0.0 && hi > 0.0 => {
                        span(&[ends[0], ends[1], 0.0])
                    }
                    _ => span(&ends),
                }
            }
            Pair(operator, pair) => {
                let (a, b) = (pair[0].range(over), pair[1].range(over));
                if matches!(operator, Div) && b.0 <= 0.0 && b.1 >= 0.0 {
                    return ANY;
                }
                let corners = [(a.0, b.0), (a.0, b.1), (a.1, b.0), (a.1, b.1)];
                span(&corners.map(|(x, y)| operator.value(x, y)))
            }
            If(parts) => match parts[0].truth(over) {
                Some(truth) => parts[if truth { 1 } else { 2 }].range(over),
                None => {
                    let (a, b) = (parts[1].range(over), parts[2].range(over));
                    (a.0.min(b.0), a.1.max(b.1))
                }
            },
        }
    }

    /// The truth of a condition, if it is the same all over a box.
    pub(super) fn truth(&self, over: &[Range]) -> Option<bool> {
        let (lo, hi) = self.range(over);
        (lo == hi).then_some(lo == 1.0)
    }
}

fn span(values: &[f64]) -> Range {
    if values.iter().any(|value| value.is_nan()) {
        return ANY;
    }
    let widen = |(lo, hi): Range, &value: &f64| (lo.min(value), hi.max(value));
    values.iter().fold((ANY.1, ANY.0), widen)
}

impl Function {
    fn value(self, x: f64) -> f64 {
        match self {
            Self::Power(2) => x * x,
            Self::Power(exponent) => x.powi(exponent),
            Self::Abs => x.abs(),
            Self::Sign => f64::from(x > 0.0) - f64::from(x < 0.0),
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Increasing(function) => function(x),
        }
    }
}

impl Operator {
    fn value(self, a: f64, b: f64) -> f64 {
        match self {
            Add => a + b,
            Sub => a - b,
            Mul => a * b,
            Div => a / b,
            Min => a.min(b),
            Max => a.max(b),
            Below => f64::from(a < b),
            AtMost => f64::from(a <= b),
        }
    }
}

fn pair(operator: Operator, a: Expression, b: Expression) -> Expression {
    Pair(operator, Box::new([a, b]))
}

struct Parser<'a> {
    rest: &'a str,
    names: &'a [&'a str],
}

impl<'a> Parser<'a> {
    fn eat(&mut self, token: &str) -> bool {
        let rest = self.rest.trim_start().strip_prefix(token);
        rest.map(|rest| self.rest = rest).is_some()
    }

    /// An expression and the token that must follow it.
    fn before(&mut self, token: &str) -> Expression {
        let expression = self.disjunction();
        assert!(self.eat(token), "expected `{token}` at `{}`", self.rest);
        expression
    }

    fn chain(
        &mut self,
        operators: &[(&str, Operator)],
        operand: fn(&mut Self) -> Expression,
    ) -> Expression {
        let mut left = operand(self);
        while let Some(&(_, operator)) = operators.iter().find(|(token, _)| self.eat(token)) {
            left = pair(operator, left, operand(self));
        }
        left
    }

    fn disjunction(&mut self) -> Expression {
        self.chain(&[("|", Max)], |parser| {
            parser.chain(&[("&", Min)], Self::comparison)
        })
    }

    fn comparison(&mut self) -> Expression {
        if self.eat("!") {
            return pair(Sub, Number(1.0), self.comparison());
        }
        let (mut left, mut chain) = (self.sum(), None);
        while let Some(token) = ["<=", ">=", "<", ">"]
            .into_iter()
            .find(|token| self.eat(token))
        {
            let (right, operator) = (self.sum(), if token.len() == 2 { AtMost } else { Below });
            let link = if token.starts_with('<') {
                pair(operator, left, right.clone())
            } else {
                pair(operator, right.clone(), left)
            };
            chain = Some(pair(Min, chain.unwrap_or(Number(1.0)), link));
            left = right;
        }
        chain.unwrap_or(left)
    }

    fn sum(&mut self) -> Expression {
        self.chain(&[("+", Add), ("-", Sub)], |parser| {
            parser.chain(&[("*", Mul), ("/", Div)], Self::factor)
        })
    }

    fn factor(&mut self) -> Expression {
        if self.eat("-") {
            return match self.factor() {
                Number(value) => Number(-value),
                operand => pair(Sub, Number(0.0), operand),
            };
        }
        let base = self.atom();
        if self.eat("^") {
            let exponent = self.word().parse().expect("a whole exponent");
            return Call(Function::Power(exponent), Box::new(base));
        }
        base
    }

    fn word(&mut self) -> &'a str {
        let rest = self.rest.trim_start();
        let end = rest.find(|c: char| !c.is_alphanumeric() && c != '.');
        let word;
        (word, self.rest) = rest.split_at(end.unwrap_or(rest.len()));
        word
    }

    fn atom(&mut self) -> Expression {
        if self.eat("(") {
            return self.before(")");
        }
        let word = self.word();
        if word == "if" {
            return If(Box::new([
                self.before("then"),
                self.before("else"),
                self.disjunction(),
            ]));
        }
        if !self.eat("(") {
            return match self.names.iter().position(|&name| name == word) {
                Some(index) => Variable(index),
                None if word == "pi" => Number(std::f64::consts::PI),
                None => Number(word.parse().expect("a number")),
            };
        }
        let function = match word {
            "min" => return pair(Min, self.before(","), self.before(")")),
            "max" => return pair(Max, self.before(","), self.before(")")),
            "clamp" => {
                let raised = pair(Max, self.before(","), self.before(","));
                return pair(Min, raised, self.before(")"));
            }
            "abs" => Function::Abs,
            "sign" => Function::Sign,
            "sin" => Function::Sin,
            "cos" => Function::Cos,
            "exp" => Function::Increasing(f64::exp),
            "log" => Function::Increasing(f64::ln),
            "sqrt" => Function::Increasing(f64::sqrt),
            "atan" => Function::Increasing(f64::atan),
            "tanh" => Function::Increasing(f64::tanh),
            _ => panic!("unknown function `{word}`"),
        };
        Call(function, Box::new(self.before(")")))
    }
}
