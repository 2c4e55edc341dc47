//! The jumps of a system, compiled for each of its modes.
//!
//! A guard is a Boolean function of the *sides* that a state is on, of some *borders*. A step keeps
//! the sides that its runs can be on, and they carry over to the next step. So a run cannot seem to
//! get past a guard merely because its cell reaches beyond it.

mod sides;

use hashbrown::HashMap;
use ode_enclosure::{Binary, Expr, Graph, Interval, Op, Tape};
use ode_system::{Jump, Role};
use smallvec::SmallVec;

pub(crate) use sides::{Lookout, Opening, Side, Sides};

use crate::System;
use crate::levels::{Levels, reads};
use crate::normal::{Comparison, Logic, across_seams};

/// The jumps that can leave one mode.
#[derive(Clone, Debug)]
pub(crate) struct Guards {
    borders: Vec<Border>,
    /// The function of each border, from all inputs of the system.
    values: Tape,
    /// Their time derivatives along the flow, likewise.
    rates: Tape,
    /// For each jump, whether it is forced and whether it is allowed, from -1, 0 or 1 for each side.
    logic: Tape,
    resets: Vec<Reset>,
}

/// Where a function equals a constant.
#[derive(Clone, Debug)]
struct Border {
    function: Expr,
    threshold: Expr,
    level: Interval,
    reads: u128,
    /// A comparison in a guard that changes here, and whether it holds below.
    source: (Expr, bool),
    /// The function, if it is a state variable that does not wrap.
    axis: Option<usize>,
    /// Whether the level is at least that variable's lower end, and at most its upper end.
    is_inside: [bool; 2],
    /// A border whose side tells the direction of the function, and whether it rises below that.
    direction: Option<(usize, bool)>,
}

/// What one jump does.
#[derive(Clone, Debug)]
pub(crate) struct Reset {
    /// The variables that it sets, each with whether its new values are known to be at least its
    /// lower end, and at most its upper end.
    targets: Vec<(usize, [bool; 2])>,
    /// The least and the greatest new value of each.
    tape: Tape,
}

impl Guards {
    /// One for each mode, or one in all if there are no modes; none if there are no jumps.
    pub(crate) fn of_modes(
        system: &System,
        graph: &mut Graph,
        levels: &Levels,
        dynamics: &[Expr],
    ) -> Vec<Self> {
        let modes = system
            .variable_with(Role::Mode)
            .map_or(1, |_| system.modes().len());
        let modes = if system.jumps().is_empty() { 0 } else { modes };
        let compile = |mode| {
            let mut compiler = Compiler {
                system,
                levels,
                mode: (system.variable_with(Role::Mode)).zip(Some(graph.integer(mode as i64))),
                graph,
                logic: Graph::new(),
                translated: HashMap::new(),
                borders: Vec::new(),
                numbers: HashMap::new(),
            };
            compiler.compile(dynamics)
        };
        (0..modes).map(compile).collect()
    }

    pub(crate) fn reset(&self, jump: usize) -> &Reset {
        &self.resets[jump]
    }

    /// The interval operations that one look at the guards takes, roughly.
    pub(crate) fn cost(&self) -> usize {
        self.values.cost() + self.rates.cost() + 4 * self.logic.cost()
    }
}

impl Reset {
    /// The variables that it sets, as a set of bits.
    pub(crate) fn changes(&self) -> u128 {
        (self.targets.iter()).fold(0, |all, &(axis, _)| all | 1 << axis)
    }

    /// Each variable that it sets, its new values, and whether those are known to be at least its
    /// lower end and at most its upper end.
    pub(crate) fn apply(&self, inputs: &[Interval]) -> SmallVec<[(usize, Interval, [bool; 2]); 4]> {
        let registers = enclose(&self.tape, inputs);
        let value = |(k, &(axis, is_inside)): (usize, &(usize, [bool; 2]))| {
            let [least, greatest] = [2 * k, 2 * k + 1].map(|k| self.tape.output(&registers, k));
            (axis, least.hull(greatest), is_inside)
        };
        self.targets.iter().enumerate().map(value).collect()
    }
}

fn enclose(tape: &Tape, inputs: &[Interval]) -> Vec<Interval> {
    let mut registers = tape.registers(|value| value);
    registers[..inputs.len()].copy_from_slice(inputs);
    tape.enclose(&mut registers);
    registers
}

struct Compiler<'a> {
    system: &'a System,
    levels: &'a Levels,
    /// The variable that holds the mode, and its value.
    mode: Option<(usize, Expr)>,
    graph: &'a mut Graph,
    logic: Graph,
    translated: HashMap<Expr, Expr>,
    borders: Vec<Border>,
    numbers: HashMap<(Expr, Expr), usize>,
}

impl Compiler<'_> {
    fn compile(&mut self, dynamics: &[Expr]) -> Guards {
        let (mut conditions, mut resets) = (Vec::new(), Vec::new());
        for jump in self.system.jumps() {
            let guards = self.in_mode(&[jump.forced(), jump.allowed()]);
            if guards != [Expr::ZERO; 2] {
                conditions.extend(guards.into_iter().map(|guard| self.skeleton(guard)));
                resets.push(self.reset(jump));
            }
        }
        let field = self.in_mode(dynamics);
        let field = self.graph.open_switches(&field, field.len());
        let functions: Vec<_> = (self.borders.iter())
            .map(|border| across_seams(self.graph, self.system, border.function))
            .collect();
        let velocity = |input| field.get(input).copied().unwrap_or(Expr::ZERO);
        let rates = self.graph.derivatives(&functions, velocity);
        for (border, &rate) in rates.iter().enumerate() {
            self.borders[border].direction = self.direction(rate);
        }
        let inputs = self.system.input_count();
        Guards {
            values: Tape::new(self.graph, inputs, &functions),
            rates: Tape::new(self.graph, inputs, &rates),
            logic: Tape::new(&self.logic, self.borders.len(), &conditions),
            borders: std::mem::take(&mut self.borders),
            resets,
        }
    }

    fn in_mode(&mut self, roots: &[Expr]) -> Vec<Expr> {
        let value = |input| Some(self.mode.filter(|mode| mode.0 == input)?.1);
        let roots = self.graph.substitute(roots, value);
        self.levels.separate(self.graph, &roots)
    }

    fn reset(&mut self, jump: &Jump) -> Reset {
        let (mut targets, mut values) = (Vec::new(), Vec::new());
        for &(axis, ends) in jump.resets() {
            let old = self.graph.input(axis);
            let ends = self.in_mode(&[ends[0], ends[1], old]);
            if let [ends @ .., old] = &ends[..]
                && ends != [*old; 2]
            {
                let [least, greatest] = [ends[0], ends[1]].map(|end| self.is_inside(axis, end));
                targets.push((axis, [0, 1].map(|side| least[side] && greatest[side])));
                let extended = |&end: &Expr| across_seams(self.graph, self.system, end);
                values.extend(ends.iter().map(extended));
            }
        }
        Reset {
            targets,
            tape: Tape::new(self.graph, self.system.input_count(), &values),
        }
    }

    fn is_inside(&self, axis: usize, value: Expr) -> [bool; 2] {
        let [lower, upper] = self.system.state()[axis].range().ends();
        [(lower, value), (value, upper)]
            .map(|(a, b)| self.graph.compare(a, b).is_some_and(|order| order.is_le()))
    }

    /// Copies the Boolean structure of a condition into `logic`.
    fn skeleton(&mut self, condition: Expr) -> Expr {
        let is_known = |part: &Expr| self.translated.contains_key(part);
        for (part, logic) in Logic::parts(self.graph, condition, is_known) {
            let translation = match logic {
                Logic::Constant(_) => part,
                Logic::Less(left, right) => self.less(part, left, right),
                Logic::Positive => self.less(part, Expr::ZERO, part),
                Logic::Not(_) | Logic::And(..) | Logic::If(..) => {
                    let op = self.graph.op(part);
                    self.logic
                        .apply(op.map(|operand| self.translated[&operand]))
                }
            };
            self.translated.insert(part, translation);
        }
        self.translated[&condition]
    }

    fn less(&mut self, source: Expr, left: Expr, right: Expr) -> Expr {
        let mut comparison = Comparison::of(self.graph, left, right);
        let level = self.graph.constant(comparison.threshold);
        let level = level.filter(|level| level.is_bounded()).unwrap_or_else(|| {
            comparison = Comparison {
                function: self.graph.binary(Binary::Sub, left, right),
                threshold: Expr::ZERO,
                below: true,
            };
            Interval::ZERO
        });
        let is_plain = |&i: &usize| self.system.state().get(i).is_some_and(|x| !x.wraps());
        let axis = comparison.variable(self.graph).filter(is_plain);
        let border = Border {
            function: comparison.function,
            threshold: comparison.threshold,
            level,
            reads: reads(self.graph, comparison.function),
            source: (source, comparison.below),
            axis,
            is_inside: axis.map_or([false; 2], |i| self.is_inside(i, comparison.threshold)),
            direction: None,
        };
        let known = self.numbers.entry((border.function, border.threshold));
        let side = self.logic.input(*known.or_insert_with(|| {
            self.borders.push(border);
            self.borders.len() - 1
        }));
        if comparison.below {
            self.logic.binary(Binary::Less, side, Expr::ZERO)
        } else {
            self.logic.binary(Binary::Less, Expr::ZERO, side)
        }
    }

    /// See [`Border::direction`]. A rate with a switch in it is left open there, so it is no
    /// border's function. One with `atan2` jumps without a switch.
    fn direction(&mut self, rate: Expr) -> Option<(usize, bool)> {
        let jumps = |part| matches!(self.graph.op(part), Op::Binary(Binary::Atan2, ..));
        let is_continuous = !self.graph.parts(&[rate]).into_iter().any(jumps);
        let rises = Comparison::of(self.graph, Expr::ZERO, rate);
        let &border = self.numbers.get(&(rises.function, rises.threshold))?;
        is_continuous.then_some((border, rises.below))
    }
}
