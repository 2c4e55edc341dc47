//! Turns expressions into a program. A term that occurs twice, even with another factor, becomes
//! one node, so that its error can be known to be the same in both places.

use std::collections::HashMap;

use ode_enclosure::{Binary, Exact, Expr, Graph, Interval, Op, Unary};

use super::function::Function;
use super::program::{Node, Program, Rule};
use super::sum::Sum;

/// Longer sums are not merged into their users, which keeps compiling linear.
const LONGEST_SUM: usize = 32;

/// For each pair of inputs, how many products would have theirs as a term if multiplied out.
type Pairs = HashMap<[usize; 2], usize>;

impl Program {
    /// Compiles the `outputs`, whose inputs are so many variables and then so many disturbances.
    pub(in crate::taylor) fn new(
        graph: &Graph,
        outputs: &[Expr],
        inputs: [usize; 2],
        degree: usize,
    ) -> Self {
        Compiler::run(graph, outputs, inputs, degree, Pairs::new()).0
    }

    /// The same for the rates of the variables, with the terms that they share brought out.
    pub(in crate::taylor) fn of_field(
        graph: &Graph,
        rates: &[Expr],
        inputs: [usize; 2],
        degree: usize,
    ) -> Self {
        let (mut program, mut pairs) = Compiler::run(graph, rates, inputs, degree, Pairs::new());
        pairs.retain(|_, count| *count > 1);
        if !pairs.is_empty() {
            program = Compiler::run(graph, rates, inputs, degree, pairs).0;
        }
        program.find_shared();
        program
    }
}

struct Compiler<'a> {
    graph: &'a Graph,
    program: Program,
    sums: HashMap<Expr, Sum>,
    nodes: HashMap<Expr, usize>,
    products: HashMap<[usize; 2], usize>,
    inverses: HashMap<usize, usize>,
    /// Functions of differences.
    symmetric: HashMap<(Unary, Expr, Expr), usize>,
    pairs: Pairs,
    /// The pairs that are multiplied out of their products.
    repeated: Pairs,
}

impl<'a> Compiler<'a> {
    fn run(
        graph: &'a Graph,
        outputs: &[Expr],
        [variables, disturbances]: [usize; 2],
        degree: usize,
        repeated: Pairs,
    ) -> (Program, Pairs) {
        let inputs = variables + disturbances;
        let mut compiler = Self {
            graph,
            program: Program {
                nodes: (0..inputs).map(|_| Node::Input).collect(),
                needed: Vec::new(),
                outputs: Vec::new(),
                variables,
                inputs,
                degree,
                shared: Vec::new(),
            },
            sums: HashMap::new(),
            nodes: HashMap::new(),
            products: HashMap::new(),
            inverses: HashMap::new(),
            symmetric: HashMap::new(),
            pairs: Pairs::new(),
            repeated,
        };
        for expr in graph.parts(outputs) {
            let mut sum = match graph.constant(expr) {
                Some(value) => Sum::constant(value),
                None => compiler.compile(graph.op(expr)),
            };
            if sum.terms.len() > LONGEST_SUM {
                sum = Sum::of(compiler.node(sum));
            }
            compiler.sums.insert(expr, sum);
        }
        compiler.program.outputs = outputs.iter().map(|&x| compiler.node_of(x)).collect();
        compiler.program.mark_needed();
        (compiler.program, compiler.pairs)
    }

    fn compile(&mut self, op: Op<Expr>) -> Sum {
        let (graph, sums) = (self.graph, &self.sums);
        let negated = |expr| sums[&expr].scaled(-Interval::ONE);
        let result = match op {
            Op::Input(index) if (index as usize) < self.program.inputs => index as usize,
            Op::Input(_) => return Sum::constant(Interval::ANYTHING),
            Op::Unary(Unary::Neg, x) => return negated(x),
            Op::Binary(Binary::Add, a, b) => return sums[&a].plus(&sums[&b]),
            Op::Binary(Binary::Sub, a, b) => return sums[&a].minus(&sums[&b]),
            Op::Binary(Binary::Mul, a, b) => {
                return match (graph.constant(a), graph.constant(b)) {
                    (Some(factor), _) => sums[&b].scaled(factor),
                    (_, Some(factor)) => sums[&a].scaled(factor),
                    _ => self.multiplied(a, b),
                };
            }
            Op::Binary(Binary::Div, a, b) => {
                if let Some(divisor) = graph.constant(b) {
                    return sums[&a].scaled(Interval::ONE / divisor);
                }
                let ((a, factor), b) = (self.multiple(a), self.node_of(b));
                return Sum::of(self.quotient(a, b)).scaled(factor);
            }
            Op::Binary(Binary::Pow, a, b) => {
                let base = self.node_of(a);
                if let Some(exponent) = graph.constant(b) {
                    self.expansion(Function::Power(exponent), base)
                } else {
                    let (logarithm, exponent) =
                        (self.expansion(Function::Ln, base), self.node_of(b));
                    let product = self.product(logarithm, exponent);
                    self.expansion(Function::Exp, product)
                }
            }
            Op::Unary(Unary::Abs, x) => self.choice(Rule::Absolute, sums[&x].clone(), negated(x)),
            Op::Binary(Binary::Max, a, b) => {
                self.choice(Rule::Larger, sums[&a].clone(), sums[&b].clone())
            }
            Op::Binary(Binary::Min, a, b) => {
                let opposite = self.choice(Rule::Larger, negated(a), negated(b));
                return Sum::of(opposite).scaled(-Interval::ONE);
            }
            Op::If(c, a, b) | Op::Guarded(c, a, b) => {
                let (a, b) = (sums[&a].clone(), sums[&b].clone());
                let c = self.node_of(c);
                let rule = if matches!(op, Op::If(..)) {
                    Rule::If(c)
                } else {
                    Rule::Guarded(c)
                };
                self.choice(rule, a, b)
            }
            Op::Binary(f @ (Binary::Less | Binary::ClearlyLess), a, b) => {
                let node = self.node(sums[&a].minus(&sums[&b]));
                self.push(Node::Negative {
                    node,
                    open: f == Binary::ClearlyLess,
                })
            }
            Op::Binary(Binary::And, a, b) => {
                let (a, b) = (self.node_of(a), self.node_of(b));
                self.push(Node::And(a, b))
            }
            Op::Binary(Binary::Atan2, y, x) => {
                let (y, x) = (self.node_of(y), self.node_of(x));
                self.angle(y, x)
            }
            Op::Unary(f, x) => return self.function(f, x),
            _ => {
                let op = op.map(|x| self.node_of(x));
                self.push(Node::Opaque(op))
            }
        };
        Sum::of(result)
    }

    /// `a b`, with constant factors outside. `(u + v) x` is multiplied out if `u x` is elsewhere too.
    fn multiplied(&mut self, a: Expr, b: Expr) -> Sum {
        let inputs = self.program.inputs;
        for (sum, single) in [(a, b), (b, a)] {
            let multiple = self.sums[&single].multiple();
            let Some((x, factor)) = multiple.filter(|term| term.0 < inputs) else {
                continue;
            };
            let mut rest = self.sums[&sum].clone();
            for term in rest.terms.iter().filter(|term| term.0 < inputs) {
                *self.pairs.entry(pair(term.0, x)).or_default() += 1;
            }
            let is_repeated = |term: &mut (usize, _)| self.repeated.contains_key(&pair(term.0, x));
            let mut terms: Vec<_> = rest.terms.extract_if(.., is_repeated).collect();
            if terms.is_empty() {
                break;
            }
            let mut product = Sum::constant(Interval::ZERO);
            if !rest.terms.is_empty() {
                let multiple = rest.multiple();
                terms.push(multiple.unwrap_or_else(|| (self.node(rest), Interval::ONE)));
            } else if rest.constant != Interval::ZERO {
                product = Sum::of(x).scaled(rest.constant);
            }
            for (node, weight) in terms {
                product = product.plus(&Sum::of(self.product(node, x)).scaled(weight));
            }
            return product.scaled(factor);
        }
        let [(a, first), (b, second)] = [a, b].map(|x| self.multiple(x));
        Sum::of(self.product(a, b)).scaled(first).scaled(second)
    }

    /// An odd or even function of `b - a` reuses that of `a - b`.
    fn function(&mut self, f: Unary, x: Expr) -> Sum {
        let sign = match f {
            Unary::Sin | Unary::Tan | Unary::Atan | Unary::Tanh => Some(-Interval::ONE),
            Unary::Cos | Unary::Square => Some(Interval::ONE),
            Unary::Powi(n) => Some(if n % 2 == 0 {
                Interval::ONE
            } else {
                -Interval::ONE
            }),
            _ => None,
        };
        let (Some(sign), Op::Binary(Binary::Sub, a, b)) = (sign, self.graph.op(x)) else {
            let x = self.node_of(x);
            return Sum::of(self.unary(f, x));
        };
        if let Some(&mirrored) = self.symmetric.get(&(f, b, a)) {
            return Sum::of(mirrored).scaled(sign);
        }
        let x = self.node_of(x);
        let node = self.unary(f, x);
        self.symmetric.insert((f, a, b), node);
        Sum::of(node)
    }

    fn unary(&mut self, f: Unary, x: usize) -> usize {
        let function = match f {
            Unary::Not => return self.push(Node::Not(x)),
            Unary::Square => return self.product(x, x),
            Unary::Powi(exponent @ 1..=64) => {
                return (0..exponent.ilog2()).rev().fold(x, |power, bit| {
                    let square = self.product(power, power);
                    match exponent >> bit & 1 {
                        0 => square,
                        _ => self.product(square, x),
                    }
                });
            }
            Unary::Powi(exponent) => Function::Whole(exponent),
            Unary::Sqrt => Function::Sqrt,
            Unary::Exp => Function::Exp,
            Unary::Ln => Function::Ln,
            Unary::Sin => Function::Sin,
            Unary::Cos => Function::Cos,
            Unary::Tan => Function::Tan,
            Unary::Atan => Function::Atan,
            Unary::Tanh => Function::Tanh,
            _ => return self.push(Node::Opaque(Op::Unary(f, x))),
        };
        self.expansion(function, x)
    }

    /// `atan2`, as an arc tangent in each of three half planes.
    fn angle(&mut self, y: usize, x: usize) -> usize {
        let quarter = Exact::pi().enclosure() * Interval::point(0.5);
        let anywhere = self.push(Node::Opaque(Op::Binary(Binary::Atan2, y, x)));
        let [steep, flat] = [(x, y), (y, x)].map(|(a, b)| {
            let ratio = self.quotient(a, b);
            Sum::of(self.expansion(Function::Atan, ratio))
        });
        let [below, above] = [-quarter, quarter].map(|turn| Sum::constant(turn).minus(&steep));
        let [minus_y, minus_x] = [y, x].map(|node| Sum::of(node).scaled(-Interval::ONE));
        // The right half plane is used only where the ratio is small, as are then the others.
        let [up, down] = [Sum::of(y), minus_y.clone()].map(|y| y.plus(&minus_x));
        let right = Sum::of(self.choice(Rule::Larger, up, down));
        let cases = [
            (minus_x, flat.clone()),
            (Sum::of(y), below),
            (minus_y, above),
            (right, flat),
        ];
        cases
            .into_iter()
            .fold(anywhere, |other, (negative, angle)| {
                let node = self.node(negative);
                let test = self.push(Node::Negative { node, open: true });
                self.choice(Rule::Shortcut(test), angle, Sum::of(other))
            })
    }

    fn quotient(&mut self, a: usize, b: usize) -> usize {
        let known = self.inverses.get(&b).copied();
        let inverse = known.unwrap_or_else(|| self.expansion(Function::Whole(-1), b));
        self.inverses.insert(b, inverse);
        self.product(a, inverse)
    }

    fn product(&mut self, a: usize, b: usize) -> usize {
        let known = self.products.get(&pair(a, b)).copied();
        let product = known.unwrap_or_else(|| self.push(Node::Product(a, b)));
        self.products.insert(pair(a, b), product);
        product
    }

    fn expansion(&mut self, function: Function, x: usize) -> usize {
        let offset = self.push(Node::Offset(function, x));
        for exponent in 2..=self.program.degree {
            let half = exponent / 2;
            self.push(Node::Product(
                offset + half - 1,
                offset + exponent - half - 1,
            ));
        }
        self.push(Node::Expansion(function, x))
    }

    fn choice(&mut self, rule: Rule, a: Sum, b: Sum) -> usize {
        let difference = self.node(a.minus(&b));
        let sides = [self.node(a), self.node(b)];
        self.push(Node::Choice {
            rule,
            sides,
            difference,
        })
    }

    /// An expression as a node and a constant factor.
    fn multiple(&mut self, expr: Expr) -> (usize, Interval) {
        let multiple = self.sums[&expr].multiple();
        multiple.unwrap_or_else(|| (self.node_of(expr), Interval::ONE))
    }

    fn node_of(&mut self, expr: Expr) -> usize {
        let known = self.nodes.get(&expr).copied();
        let node = known.unwrap_or_else(|| self.node(self.sums[&expr].clone()));
        self.nodes.insert(expr, node);
        node
    }

    fn node(&mut self, sum: Sum) -> usize {
        match sum.multiple() {
            Some((node, Interval::ONE)) => node,
            _ => self.push(Node::Sum(sum)),
        }
    }

    fn push(&mut self, node: Node) -> usize {
        self.program.nodes.push(node);
        self.program.nodes.len() - 1
    }
}

fn pair(a: usize, b: usize) -> [usize; 2] {
    [a.min(b), a.max(b)]
}
