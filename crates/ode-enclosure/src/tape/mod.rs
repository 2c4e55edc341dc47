//! Expressions compiled to a flat list of instructions.

mod careful;
mod quick;

pub use careful::Extended;

use std::sync::Arc;

use hashbrown::HashMap;
use multiversion::multiversion;

pub(crate) use quick::QuickTape;

use careful::Careful;

use crate::lanes::lanes;
use crate::{Binary, Expr, Graph, Interval, Lanes, Op, Unary};

/// Expressions compiled for repeated evaluation. One tape serves all threads; each brings its own
/// registers, in which the first are the inputs.
///
/// ```
/// use ode_enclosure::{Graph, Interval, Tape, Unary};
///
/// let mut graph = Graph::new();
/// let x = graph.input(0);
/// let sine = graph.unary(Unary::Sin, x);
/// let tape = Tape::new(&graph, 1, &[sine]);
///
/// let mut registers = tape.registers(|value| value);
/// registers[0] = Interval::new(0.0, 2.0);
/// tape.enclose(&mut registers);
/// assert_eq!(tape.output(&registers, 0), Interval::new(0.0, 1.0));
/// ```
#[derive(Clone, Debug)]
pub struct Tape {
    /// What each register holds at first: constants, and zero elsewhere.
    initial: Vec<Interval>,
    code: Vec<(Op<u32>, u32)>,
    outputs: Vec<u32>,
    /// A second try for outputs that come out unbounded.
    careful: Option<Arc<Careful>>,
}

impl Tape {
    /// Compiles expressions of `graph` over its first `inputs` inputs. Any later input is
    /// undefined.
    pub fn new(graph: &Graph, inputs: usize, outputs: &[Expr]) -> Self {
        Self {
            careful: Careful::new(graph, inputs, outputs).map(Arc::new),
            ..Self::plain(graph, inputs, outputs)
        }
    }

    fn plain(graph: &Graph, inputs: usize, outputs: &[Expr]) -> Self {
        let parts = graph.parts(outputs);
        let mut last_use = HashMap::new();
        for (time, &part) in parts.iter().enumerate() {
            last_use.extend(graph.op(part).operands().map(|operand| (operand, time)));
        }
        last_use.extend(outputs.iter().map(|&output| (output, usize::MAX)));

        let mut tape = Self {
            initial: vec![Interval::ZERO; inputs],
            code: Vec::new(),
            outputs: Vec::new(),
            careful: None,
        };
        let mut register_of = HashMap::new();
        // Reusing registers keeps those of a long tape in the processor's first cache.
        let mut free = Vec::new();
        let is_computed = |x| graph.constant(x).is_none() && !matches!(graph.op(x), Op::Input(_));
        for (time, &part) in parts.iter().enumerate() {
            let register = match (graph.constant(part), graph.op(part)) {
                (Some(value), _) => tape.new_register(value),
                (_, Op::Input(index)) if (index as usize) < inputs => index,
                (_, Op::Input(_)) => tape.new_register(Interval::ANYTHING),
                (_, op) => {
                    for operand in op.operands().filter(|&operand| is_computed(operand)) {
                        if last_use.get(&operand) == Some(&time) {
                            last_use.remove(&operand);
                            free.push(register_of[&operand]);
                        }
                    }
                    let target = free
                        .pop()
                        .unwrap_or_else(|| tape.new_register(Interval::ZERO));
                    tape.code
                        .push((op.map(|operand| register_of[&operand]), target));
                    target
                }
            };
            register_of.insert(part, register);
        }
        tape.outputs = outputs.iter().map(|output| register_of[output]).collect();
        tape
    }

    /// Fresh registers. `convert` turns an enclosure of a constant into the register type.
    pub fn registers<T>(&self, convert: impl FnMut(Interval) -> T) -> Vec<T> {
        self.initial.iter().copied().map(convert).collect()
    }

    /// One output of the last evaluation in these registers.
    #[inline(always)]
    pub fn output<T: Copy>(&self, registers: &[T], index: usize) -> T {
        *self.output_ref(registers, index)
    }

    /// [`Self::output`] without the copy.
    #[inline(always)]
    pub fn output_ref<'r, T>(&self, registers: &'r [T], index: usize) -> &'r T {
        &registers[self.outputs[index] as usize]
    }

    /// The number of instructions, as a measure of what one evaluation costs.
    pub fn cost(&self) -> usize {
        self.code.len()
    }

    /// Evaluates in plain floating point, with NaN for undefined and 0 or 1 for a condition.
    pub fn estimate(&self, registers: &mut [f64]) {
        for &(op, target) in &self.code {
            registers[target as usize] = op.map(|operand| registers[operand as usize]).estimate();
        }
    }

    /// Encloses the outputs over a box of inputs. An output is bounded even if a part of it
    /// overflows, or is undefined in a branch that is not taken there, as far as that can be shown.
    pub fn enclose(&self, registers: &mut [Interval]) {
        for &(op, target) in &self.code {
            registers[target as usize] = op.map(|operand| registers[operand as usize]).enclose();
        }
        for output in self.careful.iter().flat_map(|careful| careful.outputs()) {
            let target = self.outputs[output.index] as usize;
            registers[target] = output.improve(registers[target], &|input| registers[input]);
        }
    }

    /// Encloses the outputs over `L` boxes at once, exactly as [`Self::enclose`] would.
    pub fn enclose_lanes<const L: usize>(&self, registers: &mut [Lanes<L>]) {
        run(&self.code, registers);
        for output in self.careful.iter().flat_map(|careful| careful.outputs()) {
            let target = self.outputs[output.index] as usize;
            for lane in 0..L {
                let value = output.improve(registers[target].get(lane), &|input| {
                    registers[input].get(lane)
                });
                registers[target].set(lane, value);
            }
        }
    }

    /// The heap memory of the tape and of registers with so many lanes.
    pub(crate) fn bytes(&self, lanes: usize) -> usize {
        size_of_val(&*self.code) + (1 + lanes) * size_of_val(&*self.initial)
    }

    fn new_register(&mut self, value: Interval) -> u32 {
        self.initial.push(value);
        self.initial.len() as u32 - 1
    }
}

#[multiversion(targets("x86_64+avx+avx2"))]
fn run<const L: usize>(code: &[(Op<u32>, u32)], registers: &mut [Lanes<L>]) {
    for &(op, target) in code {
        // Each arm names its operation, so that its loop has no choice left in it.
        registers[target as usize] = match op {
            Op::Binary(f, a, b) => {
                let (a, b) = (&registers[a as usize], &registers[b as usize]);
                match f {
                    Binary::Mul => lanes!(|l| a.get(l) * b.get(l)),
                    Binary::Add => lanes!(|l| a.get(l) + b.get(l)),
                    Binary::Sub => lanes!(|l| a.get(l) - b.get(l)),
                    Binary::Div => lanes!(|l| a.get(l) / b.get(l)),
                    Binary::Min => lanes!(|l| a.get(l).min(b.get(l))),
                    Binary::Max => lanes!(|l| a.get(l).max(b.get(l))),
                    Binary::Less => lanes!(|l| a.get(l).less(b.get(l))),
                    Binary::ClearlyLess => lanes!(|l| a.get(l).clearly_less(b.get(l))),
                    Binary::And => lanes!(|l| a.get(l).and(b.get(l))),
                    Binary::Pow | Binary::Atan2 | Binary::Meet => lane_by_lane(op, registers),
                }
            }
            Op::Unary(f, x) => {
                let x = &registers[x as usize];
                match f {
                    Unary::Neg => lanes!(|l| -x.get(l)),
                    Unary::Abs => lanes!(|l| x.get(l).abs()),
                    Unary::Square => lanes!(|l| x.get(l).square()),
                    Unary::Sqrt => lanes!(|l| x.get(l).sqrt()),
                    Unary::Not => lanes!(|l| x.get(l).not()),
                    Unary::Powi(3) => lanes!(|l| x.get(l).cube()),
                    Unary::Sin if x.are_small_angles() => lanes!(|l| x.get(l).small_sin()),
                    Unary::Cos if x.are_small_angles() => lanes!(|l| x.get(l).small_cos()),
                    _ => lane_by_lane(op, registers),
                }
            }
            Op::If(c, a, b) => {
                let [c, a, b] = [
                    &registers[c as usize],
                    &registers[a as usize],
                    &registers[b as usize],
                ];
                lanes!(|l| Op::If(c.get(l), a.get(l), b.get(l)).enclose())
            }
            Op::Guarded(c, a, b) => {
                let [c, a, b] = [
                    &registers[c as usize],
                    &registers[a as usize],
                    &registers[b as usize],
                ];
                lanes!(|l| Op::Guarded(c.get(l), a.get(l), b.get(l)).enclose())
            }
            Op::Number(_) | Op::Input(_) => Lanes::splat(Interval::ANYTHING),
        };
    }
}

/// The slow functions. Neighbouring cells often share an argument, which is then evaluated once.
#[inline(never)]
fn lane_by_lane<const L: usize>(op: Op<u32>, registers: &[Lanes<L>]) -> Lanes<L> {
    let mut last = (Op::Input(0), Interval::ANYTHING);
    Lanes::from_fn(|lane| {
        let call = op.map(|operand| registers[operand as usize].get(lane));
        if call != last.0 {
            last = (call, call.enclose());
        }
        last.1
    })
}
