//! Nonlinear functions of some linear forms, enclosed on a box by a linear function and a range.

use std::collections::{BTreeMap, HashMap};

use ode_enclosure::{Binary, Expr, Graph, Interval, Op, Tape, Unary};

/// Some functions, children first. Their inputs are the forms.
pub(crate) struct Terms {
    nodes: Vec<Node>,
    /// Each gives a smooth function and its first two derivatives.
    curves: Vec<Tape>,
    roots: Vec<usize>,
    /// The forms that each reads.
    reads: Vec<Vec<usize>>,
}

enum Node {
    Constant(Interval),
    /// One of the curves, and its operand.
    Curve(usize, usize),
    Other(Op<usize>),
}

/// On some box, a function is within `rest` of the sum of the forms times their `slopes`. That
/// holds for Filippov's values too, wherever the forms are inside the box.
#[derive(Clone, Debug)]
pub(crate) struct Enclosure {
    pub(crate) slopes: Vec<(usize, f64)>,
    pub(crate) rest: Interval,
    /// Its values there.
    pub(crate) range: Interval,
}

impl Terms {
    pub(super) fn new(graph: &mut Graph, roots: &[Expr]) -> Self {
        let roots = graph.rewrite(roots, |graph, _, op| match op {
            Op::Binary(Binary::Div, a, b) => {
                let inverse = graph.unary(Unary::Powi(-1), b);
                Some(graph.binary(Binary::Mul, a, inverse))
            }
            _ => None,
        });
        let (mut nodes, mut places) = (Vec::new(), HashMap::new());
        let (mut curves, mut known) = (Vec::new(), HashMap::new());
        for part in graph.parts(&roots) {
            let (x, op) = (graph.input(0), graph.op(part));
            let curve = match op {
                Op::Unary(
                    Unary::Neg | Unary::Abs | Unary::Not | Unary::Floor | Unary::OpenFloor,
                    _,
                ) => None,
                Op::Unary(f, a) => Some((Op::Unary(f, x), a)),
                Op::Binary(Binary::Pow, a, b) if graph.constant(b).is_some() => {
                    Some((Op::Binary(Binary::Pow, x, b), a))
                }
                _ => None,
            };
            nodes.push(match (graph.constant(part), curve) {
                (Some(value), _) => Node::Constant(value),
                (_, Some((op, operand))) => {
                    let index = *known.entry(op).or_insert_with(|| {
                        let function = graph.apply(op);
                        let slope = graph.partial_derivatives(&[function], 0)[0];
                        let curvature = graph.partial_derivatives(&[slope], 0)[0];
                        curves.push(Tape::new(graph, 1, &[function, slope, curvature]));
                        curves.len() - 1
                    });
                    Node::Curve(index, places[&operand])
                }
                _ => Node::Other(op.map(|operand| places[&operand])),
            });
            places.insert(part, nodes.len() - 1);
        }
        Self {
            reads: roots.iter().map(|&root| graph.inputs_of(&[root])).collect(),
            roots: roots.iter().map(|root| places[root]).collect(),
            nodes,
            curves,
        }
    }

    pub(crate) fn count(&self) -> usize {
        self.roots.len()
    }

    pub(crate) fn reads(&self, term: usize) -> &[usize] {
        &self.reads[term]
    }

    /// What it takes, with a few results of [`Self::enclose`].
    pub(crate) fn bytes(&self) -> usize {
        200 * self.nodes.len() + 600 * self.roots.len()
    }

    /// What [`Self::enclose`] costs, in about nanoseconds.
    pub(crate) fn cost(&self) -> u64 {
        250 * self.nodes.len() as u64
    }

    /// Encloses each function on a box of the forms. Where it may be undefined, nothing is bounded.
    pub(crate) fn enclose(&self, forms: &[Interval]) -> Vec<Enclosure> {
        let mut values: Vec<Enclosure> = Vec::with_capacity(self.nodes.len());
        for node in &self.nodes {
            let (mut value, range) = match *node {
                Node::Constant(value) => (Enclosure::flat(value), value),
                Node::Curve(index, operand) => curve(&self.curves[index], &values[operand], forms),
                Node::Other(Op::Input(k)) => {
                    let range = forms[k as usize];
                    (
                        Enclosure {
                            slopes: vec![(k as usize, 1.0)],
                            rest: Interval::ZERO,
                            range,
                        },
                        range,
                    )
                }
                Node::Other(op) => operation(op.map(|operand| &values[operand]), forms),
            };
            if !range.is_bounded()
                || !value.rest.is_bounded()
                || value.rest.width() > 2.0 * range.width()
            {
                value = Enclosure::flat(range);
            }
            value.range = value.range.intersection(range).unwrap_or(range);
            values.push(value);
        }
        self.roots
            .iter()
            .map(|&root| values[root].clone())
            .collect()
    }
}

impl Enclosure {
    fn flat(range: Interval) -> Self {
        Self {
            slopes: Vec::new(),
            rest: range,
            range,
        }
    }

    /// What is left of this function on its box, after the slopes of `other`.
    pub(crate) fn rest_after(&self, other: &Self, forms: &[Interval]) -> Interval {
        let other = Self {
            rest: Interval::ZERO,
            ..other.clone()
        };
        sum(&[(1.0, self), (-1.0, &other)], Interval::ZERO, forms).range
    }
}

/// A weighted sum of functions, plus a range.
fn sum(parts: &[(f64, &Enclosure)], mut rest: Interval, forms: &[Interval]) -> Enclosure {
    let mut exact = BTreeMap::new();
    for &(weight, part) in parts {
        let times = |x: Interval| match weight {
            1.0 => x,
            -1.0 => -x,
            _ => x * Interval::point(weight),
        };
        rest = rest + times(part.rest);
        for &(k, slope) in &part.slopes {
            let total = exact.entry(k).or_insert(Interval::ZERO);
            *total = *total + times(Interval::point(slope));
        }
    }
    let (mut slopes, mut linear) = (Vec::new(), Interval::ZERO);
    for (k, slope) in exact {
        let chosen = Interval::point(slope.mid());
        (rest, linear) = (
            rest + (slope - chosen) * forms[k],
            linear + chosen * forms[k],
        );
        slopes.push((k, chosen.lo()));
    }
    Enclosure {
        slopes,
        rest,
        range: linear + rest,
    }
}

/// A smooth function by its tangent, and its plain range.
fn curve(tape: &Tape, operand: &Enclosure, forms: &[Interval]) -> (Enclosure, Interval) {
    let on = |x: Interval| {
        let mut registers = tape.registers(|x| x);
        registers[0] = x;
        tape.enclose(&mut registers);
        [0, 1, 2].map(|i| tape.output(&registers, i))
    };
    let middle = Interval::point(operand.range.mid());
    let ([value, tangent, _], [range, slopes, curvatures]) = (on(middle), on(operand.range));
    let (slope, offset) = (Interval::point(tangent.mid()), operand.range - middle);
    // Taylor's theorem, of the first order and of the second.
    let second = (tangent - slope) * offset + Interval::point(0.5) * curvatures * offset.square();
    let rest = second
        .intersection((slopes - slope) * offset)
        .unwrap_or(Interval::ANYTHING);
    (
        sum(
            &[(slope.lo(), operand)],
            value - slope * middle + rest,
            forms,
        ),
        range,
    )
}

/// Any other operation, and its plain range.
fn operation(op: Op<&Enclosure>, forms: &[Interval]) -> (Enclosure, Interval) {
    let range = op.map(|x| x.range).enclose();
    let difference = |a, b| sum(&[(1.0, a), (-1.0, b)], Interval::ZERO, forms);
    // `max(a, b)` is `b` plus the positive part of `a - b`, which is convex and so below its chord.
    let kink = |a: &Enclosure, b: &Enclosure, sign: f64| {
        let gap = sum(&[(1.0, a), (-1.0, b)], Interval::ZERO, forms).range;
        let gap = gap.intersection(a.range - b.range).unwrap_or(gap);
        let gap = if sign < 0.0 { -gap } else { gap };
        if !gap.is_bounded() {
            return Enclosure::flat(range);
        } else if gap.lo() >= 0.0 || gap.hi() <= 0.0 {
            return if gap.lo() >= 0.0 { a } else { b }.clone();
        }
        // The two subtractions make `1 - share` exact.
        let share = 1.0 - (1.0 - gap.hi() / gap.width());
        let ends = (Interval::point(1.0 - share) * gap).hull(Interval::point(-share) * gap);
        sum(
            &[(share, a), (1.0 - share, b)],
            Interval::new(0.0, ends.hi()) * Interval::point(sign),
            forms,
        )
    };
    let value = match op {
        Op::Unary(Unary::Neg, a) => sum(&[(-1.0, a)], Interval::ZERO, forms),
        Op::Unary(Unary::Abs, a) => kink(a, &sum(&[(-1.0, a)], Interval::ZERO, forms), 1.0),
        Op::Binary(Binary::Add, a, b) => sum(&[(1.0, a), (1.0, b)], Interval::ZERO, forms),
        Op::Binary(Binary::Sub, a, b) => difference(a, b),
        Op::Binary(Binary::Max, a, b) => kink(a, b, 1.0),
        Op::Binary(Binary::Min, a, b) => kink(a, b, -1.0),
        Op::Binary(Binary::Mul, a, b) => {
            let [x, y] = [a, b].map(|x| Interval::point(x.range.mid()));
            sum(
                &[(y.lo(), a), (x.lo(), b)],
                (a.range - x) * (b.range - y) - x * y,
                forms,
            )
        }
        Op::If(condition, a, b) => match condition.range.truth() {
            Some(truth) => if truth { a } else { b }.clone(),
            None => sum(
                &[(0.5, a), (0.5, b)],
                Interval::new(-0.5, 0.5) * difference(a, b).range,
                forms,
            ),
        },
        // A tie may go either way.
        Op::Binary(Binary::Less, a, b) => {
            let open = Op::Binary(Binary::ClearlyLess, a.range, b.range).enclose();
            return (Enclosure::flat(open), open);
        }
        Op::Unary(Unary::Floor, a) => {
            let open = Op::Unary(Unary::OpenFloor, a.range).enclose();
            return (Enclosure::flat(open), open);
        }
        _ => Enclosure::flat(range),
    };
    (value, range)
}
