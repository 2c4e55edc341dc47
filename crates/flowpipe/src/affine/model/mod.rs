//! A system as a sequence of linear ones.
//!
//! Its *coordinates* are the state, the held values, the sines and exponentials of time, and a
//! constant 1. The disturbances come next, and are coordinates too if a script fixes them.

mod blocks;
pub(super) mod location;
mod neutral;
pub(super) mod reset;
pub(super) mod schedule;
mod starts;
pub(super) mod template;
pub(super) mod terms;
mod timers;
mod units;

use std::collections::{BTreeMap, HashMap};

use ode_enclosure::{Binary, Expr, Graph, Interval, Op, Unary};
use ode_system::{Role, System};
use work_budget::Budget;

use super::halt::{Halt, NOT_AFFINE};
use crate::Problem;
use timers::{Outlook, Timers, When};

/// A linear form: the coefficient of each coordinate or disturbance that it reads.
type Row = BTreeMap<usize, Expr>;

/// About what one entry of the field takes, in all the forms that a location keeps of it.
const ENTRY_BYTES: usize = 200;

/// Some terms that are not affine, in the order in which they were met.
#[derive(Default)]
struct TermList {
    list: Vec<Expr>,
    places: HashMap<Expr, usize>,
}

/// What stays the same at all times.
pub(super) struct Model<'a> {
    pub(super) system: &'a System,
    pub(super) graph: Graph,
    /// The timers at time 0.
    timers: Timers,
    /// Whether nonlinear terms and guards are kept, as inputs that come after the disturbances.
    takes_terms: bool,
    /// The derivative of each coordinate before the constant.
    derivatives: Vec<Expr>,
    /// Each function of time that is linear in the coordinates, and that form of it.
    signals: HashMap<Expr, Expr>,
    /// The index of the constant.
    pub(super) one: usize,
    /// A box around the starts, with a side for each coordinate.
    pub(super) start: Vec<Interval>,
    /// For each coordinate, the power of two in which it is measured.
    pub(super) units: Vec<f64>,
}

impl<'a> Model<'a> {
    fn new(problem: &Problem<'a>, timers: &Timers, takes_terms: bool) -> Self {
        let system = problem.system;
        let memory = system
            .held()
            .iter()
            .map(|held| held.memory().map_or(Interval::ZERO, |x| system.value(x)));
        let mut model = Self {
            system,
            graph: problem.graph.clone(),
            timers: timers.clone(),
            takes_terms,
            derivatives: system.dynamics().to_vec(),
            signals: HashMap::new(),
            one: 0,
            start: problem.start.iter().copied().chain(memory).collect(),
            units: Vec::new(),
        };
        model.derivatives.resize(model.start.len(), Expr::ZERO);
        if !timers.is_empty() {
            let laws = system.held().iter().filter_map(|held| held.law());
            let watched = problem.watched.iter().map(|x| x.function);
            let resets = system
                .jumps()
                .iter()
                .flat_map(|jump| jump.resets())
                .flat_map(|reset| reset.1);
            let roots: Vec<_> = laws
                .chain(watched)
                .chain(resets)
                .chain(model.derivatives.clone())
                .collect();
            model.add_signals(&roots, timers);
        }
        model.one = model.start.len();
        model.start.push(Interval::ONE);
        if problem.script.is_some() {
            model
                .start
                .extend(system.disturbances().iter().map(|_| Interval::ZERO));
        }
        model
    }

    /// The number of coordinates.
    pub(super) fn size(&self) -> usize {
        self.start.len()
    }

    /// The number of disturbances that no script fixes.
    pub(super) fn disturbances(&self) -> usize {
        self.one + 1 + self.system.disturbances().len() - self.size()
    }

    /// Gives coordinates to the sines, cosines and exponentials of time, which solve linear ODEs.
    fn add_signals(&mut self, roots: &[Expr], timers: &Timers) {
        let mut firsts = HashMap::new();
        for part in self.graph.parts(roots) {
            let Op::Unary(f @ (Unary::Sin | Unary::Cos | Unary::Exp), argument) =
                self.graph.op(part)
            else {
                continue;
            };
            if !self
                .graph
                .inputs_of(&[argument])
                .iter()
                .all(|&i| timers.contains(i))
            {
                continue;
            }
            let form = self.graph.linear_form(argument);
            let Some([slope, offset]) = timers
                .in_time(&mut self.graph, &form)
                .filter(|x| x[0] != Expr::ZERO)
            else {
                continue;
            };
            let (graph, is_wave) = (&mut self.graph, f != Unary::Exp);
            let shift = self.system.disturbances().len();
            let first = *firsts.entry((slope, is_wave)).or_insert(self.start.len());
            let (cosine, sine) = (graph.input(first + shift), graph.input(first + shift + 1));
            let [of_cosine, of_sine] = [cosine, sine].map(|x| graph.binary(Binary::Mul, slope, x));
            if first == self.start.len() && is_wave {
                self.derivatives
                    .extend([graph.unary(Unary::Neg, of_sine), of_cosine]);
                self.start.extend([Interval::ONE, Interval::ZERO]);
            } else if first == self.start.len() {
                self.derivatives.push(of_cosine);
                self.start.push(Interval::ONE);
            }
            // The theorems of addition take the offset out.
            let mut term = |f, x| {
                let factor = graph.unary(f, offset);
                graph.binary(Binary::Mul, factor, x)
            };
            let (op, a, b) = match f {
                Unary::Sin => (Binary::Add, term(f, cosine), term(Unary::Cos, sine)),
                Unary::Cos => (Binary::Sub, term(f, cosine), term(Unary::Sin, sine)),
                _ => (Binary::Add, term(f, cosine), Expr::ZERO),
            };
            self.signals.insert(part, graph.binary(op, a, b));
        }
    }

    /// The derivatives as they are while the timers decide alike.
    fn resolve_field(&mut self, timers: &Timers, outlook: &mut Outlook) -> Vec<Expr> {
        if timers.is_empty() {
            return self.derivatives.clone();
        }
        let (signals, time) = (&self.signals, self.system.variable_with(Role::Time));
        // Signals of different timers can be the same coordinate, so only those of the time itself
        // may go into a switch.
        let roots = self.graph.rewrite(&self.derivatives, |graph, old, _| {
            let signal = *signals.get(&old)?;
            (graph.inputs_of(&[old]) == [time?]).then_some(signal)
        });
        let signal = |old| signals.get(&old).copied();
        timers.decide_field(&mut self.graph, &roots, signal, outlook)
    }

    /// Any other expressions as they are while the timers decide alike.
    fn resolve(
        &mut self,
        roots: &[Expr],
        timers: &Timers,
        when: When,
        outlook: &mut Outlook,
    ) -> Vec<Expr> {
        if timers.is_empty() {
            return roots.to_vec();
        }
        let signals = &self.signals;
        self.graph.rewrite(roots, |graph, old, op| {
            signals
                .get(&old)
                .copied()
                .or_else(|| timers.decide(graph, op, when, outlook))
        })
    }

    /// An expression as a linear form, if it is one and is defined. If the model takes terms, they
    /// are added to `terms`.
    fn row(&mut self, expr: Expr, mut terms: Option<&mut TermList>) -> Option<Row> {
        let form = self.graph.linear_form(expr);
        let (own, count) = (
            self.system.state().len() + self.system.held().len(),
            self.system.disturbances().len(),
        );
        let entry = |&(term, coefficient): &(Expr, Expr)| match self.graph.op(term) {
            Op::Input(i) if (i as usize) < own => Some((i as usize, coefficient)),
            Op::Input(i) if (i as usize) < own + count => {
                Some((self.one + 1 + i as usize - own, coefficient))
            }
            Op::Input(i) => Some((i as usize - count, coefficient)),
            _ => {
                let terms = terms.as_mut().filter(|_| self.takes_terms)?;
                let index = *terms.places.entry(term).or_insert(terms.list.len());
                terms
                    .list
                    .extend((index == terms.list.len()).then_some(term));
                Some((self.one + 1 + count + index, coefficient))
            }
        };
        let mut row = form.terms.iter().map(entry).collect::<Option<Row>>()?;
        row.extend((form.offset != Expr::ZERO).then_some((self.one, form.offset)));
        row.values()
            .all(|&x| self.value(x).is_bounded())
            .then_some(row)
    }

    /// The row of each coordinate, given the derivatives of those before the constant, and the
    /// terms that the rows read.
    fn rows(
        &mut self,
        derivatives: &[Expr],
        budget: &Budget,
    ) -> Result<(Vec<Row>, Vec<Expr>), Halt> {
        let (mut rows, mut terms, mut entries) = (Vec::new(), TermList::default(), 0);
        for &derivative in derivatives {
            let row = self.row(derivative, Some(&mut terms)).ok_or(NOT_AFFINE)?;
            entries += row.len();
            budget.check_memory(self.graph.bytes() + ENTRY_BYTES * entries)?;
            rows.push(row);
        }
        rows.resize(self.size(), Row::new());
        Ok((rows, terms.list))
    }

    fn value(&self, constant: Expr) -> Interval {
        self.graph.constant(constant).unwrap_or(Interval::ANYTHING)
    }

    /// A row in numbers, over `unit`: its entries, and those for the free disturbances, which are
    /// scaled to run from -1 to 1. `place` gives the index and the unit of a coordinate.
    fn numbers(
        &self,
        row: &Row,
        unit: f64,
        place: impl Fn(usize) -> (usize, f64),
    ) -> [Vec<(usize, Interval)>; 2] {
        let (mut entries, mut inputs, mut offset) = (Vec::new(), Vec::new(), None);
        let scaled = |j: usize, x: Interval| (place(j).0, x * Interval::point(place(j).1 / unit));
        for (&j, &coefficient) in row {
            let mut x = self.value(coefficient);
            if j >= self.size() + self.disturbances() {
                inputs.push((j - self.size(), x * Interval::point(1.0 / unit)));
                continue;
            } else if j >= self.size() {
                let range = self.system.disturbances()[j - self.size()]
                    .range()
                    .enclosure();
                inputs.push((
                    j - self.size(),
                    x * Interval::point(range.radius()) * Interval::point(1.0 / unit),
                ));
                x = x * Interval::point(range.mid());
            }
            if j >= self.size() || j == self.one {
                offset = Some(offset.unwrap_or(Interval::ZERO) + x);
            } else {
                entries.push(scaled(j, x));
            }
        }
        entries.extend(
            offset
                .filter(|&x| x != Interval::ZERO)
                .map(|x| scaled(self.one, x)),
        );
        [entries, inputs]
    }
}
