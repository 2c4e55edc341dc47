//! The right-hand side of an ODE in floating point, with Filippov's sliding motion where it jumps.

use std::sync::OnceLock;

use super::sparse::{Layout, Pattern};
use crate::{Binary, Expr, Graph, Interval, Op, Tape, Unary};

/// One bit of a mask for each surface; the last bit stands for the seams of wrapped variables.
const MAX_SURFACES: usize = 63;
const SEAM: u64 = 1 << MAX_SURFACES;
/// Sliding on `k` surfaces at once takes `2^k` evaluations.
const MAX_SLIDING: usize = 4;
/// Added to one side of a comparison to force its outcome.
const PUSH: f64 = 1e300;

/// The range of one state variable.
#[derive(Clone, Copy, Debug)]
pub struct Axis {
    pub(super) lo: f64,
    pub(super) hi: f64,
    pub(super) wraps: bool,
    pub(super) is_open: bool,
}

impl Axis {
    /// A variable whose runs end when they leave the range.
    pub fn bounded(lo: f64, hi: f64) -> Self {
        Self {
            lo,
            hi,
            wraps: false,
            is_open: false,
        }
    }

    /// A variable that may go anywhere. The range only hints at its scale.
    #[doc(hidden)]
    pub fn open(lo: f64, hi: f64) -> Self {
        Self {
            is_open: true,
            ..Self::bounded(lo, hi)
        }
    }

    /// A variable for which `hi` is `lo` again.
    pub fn wrapped(lo: f64, hi: f64) -> Self {
        Self {
            wraps: true,
            ..Self::bounded(lo, hi)
        }
    }

    pub(super) fn width(self) -> f64 {
        self.hi - self.lo
    }

    #[inline]
    pub(super) fn wrap(self, x: f64) -> f64 {
        if !self.wraps || (self.lo <= x && x < self.hi) {
            return x;
        }
        let wrapped = self.lo + (x - self.lo).rem_euclid(self.width());
        if wrapped >= self.hi { self.lo } else { wrapped }
    }
}

/// An ODE compiled for an [`Integrator`](super::Integrator).
#[derive(Clone, Debug)]
pub struct Ode {
    pub(super) axes: Vec<Axis>,
    inputs: usize,
    /// Reads the inputs and one push for each surface; gives the rates and each surface's side.
    rates: Tape,
    /// For each surface on which the field may jump, a function that is zero there and its
    /// gradient.
    surfaces: Vec<Tape>,
    /// Whether the field may have a feature too narrow for the stages of a step to notice.
    may_hide: bool,
    cost: u64,
    pattern: Pattern,
    /// Made when a run first seems stiff.
    layout: OnceLock<Layout>,
}

impl Ode {
    /// Compiles `rates`, one for each axis. Of the `inputs` inputs of the graph the first are the
    /// state, and the others are parameters.
    pub fn new(graph: &Graph, inputs: usize, rates: &[Expr], axes: Vec<Axis>) -> Self {
        let mut moving = hashbrown::HashSet::new();
        let mut sides = Vec::new();
        let (mut may_hide, mut cost) = (false, 10 + 3 * axes.len() as u64);
        for part in graph.parts(rates) {
            let op = graph.op(part);
            if graph.constant(part).is_some() {
                continue;
            }
            cost += nanoseconds(op);
            let is_state = matches!(op, Op::Input(index) if (index as usize) < axes.len());
            if !is_state && !op.operands().any(|operand| moving.contains(&operand)) {
                continue;
            }
            moving.insert(part);
            may_hide |= !is_broad(op);
            if let Op::Binary(Binary::Less | Binary::ClearlyLess, a, b) = op {
                let pair = (a.min(b), a.max(b));
                if sides.len() < MAX_SURFACES && !sides.contains(&pair) {
                    sides.push(pair);
                }
            }
        }
        let pattern = Pattern::of(graph, rates);
        let (rates, surfaces) = if sides.is_empty() {
            (Tape::new(graph, inputs, rates), Vec::new())
        } else {
            compile_jumps(graph.clone(), inputs, rates, &sides)
        };
        Self {
            axes,
            inputs,
            rates,
            surfaces,
            may_hide,
            cost,
            pattern,
            layout: OnceLock::new(),
        }
    }

    /// About how many nanoseconds an explicit step takes.
    #[doc(hidden)]
    pub fn step_cost(&self) -> u64 {
        (6 + 4 * u64::from(self.may_hide)) * self.cost + 90 + 45 * self.axes.len() as u64
    }
}

fn compile_jumps(
    mut graph: Graph,
    inputs: usize,
    rates: &[Expr],
    sides: &[(Expr, Expr)],
) -> (Tape, Vec<Tape>) {
    let mut outputs = graph.rewrite(rates, |graph, old, new| {
        let (Op::Binary(Binary::Less | Binary::ClearlyLess, a, b), Op::Binary(less, x, y)) =
            (graph.op(old), new)
        else {
            return None;
        };
        let surface = sides.iter().position(|&s| s == (a.min(b), a.max(b)))?;
        let push = graph.input(inputs + surface);
        let pushed = graph.binary(Binary::Add, if a < b { y } else { x }, push);
        Some(if a < b {
            graph.binary(less, x, pushed)
        } else {
            graph.binary(less, pushed, y)
        })
    });
    let mut surfaces = Vec::new();
    for &(a, b) in sides {
        outputs.push(graph.binary(Binary::Less, a, b));
        let level = graph.binary(Binary::Sub, b, a);
        let mut level_and_gradient = vec![level];
        for variable in 0..rates.len() {
            level_and_gradient.extend(graph.partial_derivatives(&[level], variable));
        }
        surfaces.push(Tape::new(&graph, inputs, &level_and_gradient));
    }
    (Tape::new(&graph, inputs + sides.len(), &outputs), surfaces)
}

/// Whether the operation cannot be flat on both sides of a narrow feature.
fn is_broad(op: Op<Expr>) -> bool {
    matches!(
        op,
        Op::Input(_)
            | Op::Binary(Binary::Add | Binary::Sub | Binary::Mul, ..)
            | Op::Unary(
                Unary::Neg | Unary::Square | Unary::Powi(0..=8) | Unary::Sin | Unary::Cos,
                _
            )
    )
}

fn nanoseconds(op: Op<Expr>) -> u64 {
    use Unary::{Atan, Cos, Exp, Ln, Sin, Tan, Tanh};
    match op {
        Op::Input(_) => 0,
        Op::Unary(Exp | Ln | Sin | Cos | Tan | Atan | Tanh, _) => 18,
        Op::Binary(Binary::Pow | Binary::Atan2, ..) => 30,
        _ => 4,
    }
}

/// An [`Ode`] with registers, the surfaces that the run slides on, and a record of what the
/// evaluations of one step have seen.
#[derive(Clone, Debug)]
pub(super) struct Field<'a> {
    ode: &'a Ode,
    registers: Vec<f64>,
    boxes: Vec<Interval>,
    surface_registers: Vec<Vec<f64>>,
    sliding: Vec<usize>,
    scratch: Vec<f64>,
    seen_rates: Vec<(f64, f64)>,
    seen_sides: [u64; 2],
    pub(super) work: u64,
}

impl<'a> Field<'a> {
    pub(super) fn new(ode: &'a Ode) -> Self {
        let floats = |tape: &Tape| tape.registers(Interval::mid);
        Self {
            ode,
            registers: floats(&ode.rates),
            boxes: ode.rates.registers(|value| value),
            surface_registers: ode.surfaces.iter().map(floats).collect(),
            sliding: Vec::with_capacity(MAX_SLIDING),
            scratch: vec![0.0; (MAX_SLIDING + 1) * ode.axes.len()],
            seen_rates: vec![(0.0, 0.0); ode.axes.len()],
            seen_sides: [0; 2],
            work: 0,
        }
    }

    pub(super) fn layout(&self) -> &'a Layout {
        let ode = self.ode;
        ode.layout.get_or_init(|| Layout::new(&ode.pattern))
    }

    /// How many explicit steps an implicit one is worth, and at least one.
    pub(super) fn implicit_price(&self) -> f64 {
        let layout = self.layout();
        let cost = layout.cost + (2 + layout.groups.len() as u64) * self.ode.cost;
        (cost as f64 / self.ode.step_cost() as f64).max(1.0)
    }

    pub(super) fn parameters(&self) -> &[f64] {
        &self.registers[self.ode.axes.len()..self.ode.inputs]
    }

    pub(super) fn set_parameter(&mut self, index: usize, value: f64) {
        let input = self.ode.axes.len() + index;
        self.registers[..self.ode.inputs][input] = value;
        self.boxes[input] = Interval::point(value);
        for registers in &mut self.surface_registers {
            registers[input] = value;
        }
    }

    /// Writes the velocity at `x`.
    #[inline]
    pub(super) fn evaluate(&mut self, x: &[f64], rates: &mut [f64]) {
        if self.sliding.is_empty() {
            self.evaluate_plainly(x, rates);
        } else {
            let mut scratch = std::mem::take(&mut self.scratch);
            self.slide(self.sliding.len(), x, rates, &mut scratch);
            self.scratch = scratch;
        }
    }

    /// Starts the record of a step that sets out with these rates.
    pub(super) fn forget(&mut self, rates: &[f64]) {
        self.seen_sides = [0; 2];
        for (seen, &rate) in self.seen_rates.iter_mut().zip(rates) {
            *seen = (rate, rate);
        }
    }

    /// The surfaces that the step has seen from both sides without sliding on them.
    pub(super) fn straddled(&self) -> u64 {
        let sliding = self.sliding.iter().fold(0, |mask, k| mask | 1 << k);
        (self.seen_sides[0] | SEAM) & self.seen_sides[1] & !sliding
    }

    /// Whether the field may be far larger somewhere among `points` than the step has seen, by
    /// more than `matters` allows for each variable.
    pub(super) fn hides_feature(
        &mut self,
        axes: &[Axis],
        points: [&[f64]; 3],
        matters: impl Fn(usize, f64) -> bool,
    ) -> bool {
        if !self.ode.may_hide || self.seen_sides[1] & SEAM != 0 {
            return false;
        }
        let [a, b, c] = points;
        for i in 0..a.len() {
            self.boxes[i] = Interval::new(a[i].min(b[i]).min(c[i]), a[i].max(b[i]).max(c[i]));
        }
        self.work += 4 * self.ode.cost;
        self.ode.rates.enclose(&mut self.boxes);
        self.seen_rates.iter().enumerate().any(|(i, &(lo, hi))| {
            let range = self.ode.rates.output(&self.boxes, i);
            if range.is_bounded() {
                let excess = (range.hi - hi).max(lo - range.lo);
                excess > 8.0 * (hi - lo) && matters(i, excess)
            } else {
                // Often only the enclosure is undefined, so a short step must get through, unless
                // the rate swings in it as it does across a pole.
                let mut axes = axes.iter().enumerate();
                hi - lo > 0.5 * hi.max(-lo) && matters(i, 1e11 * (hi - lo))
                    || axes.any(|(i, axis)| (c[i] - a[i]).abs() > axis.width() / 256.0)
            }
        })
    }

    pub(super) fn stop_sliding(&mut self) {
        self.sliding.clear();
    }

    /// Lets go of the surfaces that no longer attract, takes up those of `candidates` that do,
    /// and puts `x` on them. Returns whether the velocity at `x` may have changed.
    pub(super) fn update_sliding(&mut self, x: &mut [f64], candidates: u64) -> bool {
        let before = self.sliding.len();
        if before == 0 && candidates & !SEAM == 0 {
            return false;
        }
        for _ in 0..before {
            let surface = self.sliding.remove(0);
            self.slide_if_attracted(surface, x);
        }
        for surface in (0..self.ode.surfaces.len()).filter(|k| candidates >> k & 1 == 1) {
            if self.sliding.len() < MAX_SLIDING {
                self.slide_if_attracted(surface, x);
            }
        }
        before > 0 || !self.sliding.is_empty()
    }

    fn slide_if_attracted(&mut self, surface: usize, x: &mut [f64]) {
        self.sliding.push(surface);
        let mut scratch = std::mem::take(&mut self.scratch);
        let (rates, rest) = scratch.split_at_mut(x.len());
        let attracts = self.slide(self.sliding.len(), x, rates, rest);
        self.scratch = scratch;
        if !attracts {
            self.sliding.pop();
            return;
        }
        // One Newton step, shortest when measured in widths of the state box.
        let (tape, registers) = (
            &self.ode.surfaces[surface],
            &self.surface_registers[surface],
        );
        let slope = |i: usize| tape.output(registers, 1 + i) * self.ode.axes[i].width();
        let norm: f64 = (0..x.len()).map(|i| slope(i) * slope(i)).sum();
        let distance = tape.output(registers, 0) / norm;
        if distance.abs() * norm.sqrt() < 1e-3 {
            for (i, x) in x.iter_mut().enumerate() {
                *x -= distance * slope(i) * self.ode.axes[i].width();
            }
        } else {
            self.sliding.pop();
        }
    }

    /// The mix of the fields on both sides that is tangent to the first `count` sliding surfaces.
    /// Returns whether both sides point towards the last of them.
    fn slide(&mut self, count: usize, x: &[f64], rates: &mut [f64], scratch: &mut [f64]) -> bool {
        let Some(inner) = count.checked_sub(1) else {
            self.evaluate_plainly(x, rates);
            return false;
        };
        let surface = self.sliding[inner];
        let (above, rest) = scratch.split_at_mut(x.len());
        for (push, side) in [(PUSH, &mut *above), (-PUSH, &mut *rates)] {
            self.registers[self.ode.inputs + surface] = push;
            self.slide(inner, x, side, rest);
        }
        self.registers[self.ode.inputs + surface] = 0.0;

        let tape = &self.ode.surfaces[surface];
        let registers = &mut self.surface_registers[surface];
        registers[..x.len()].copy_from_slice(&self.registers[..x.len()]);
        tape.estimate(registers);
        self.work += 20 + 4 * tape.cost() as u64;
        let across = |rates: &[f64]| -> f64 {
            let terms = rates.iter().enumerate();
            terms.map(|(i, v)| v * tape.output(registers, 1 + i)).sum()
        };
        let (from_above, from_below) = (across(above), across(rates));
        let attracts = from_above < 0.0 && from_below > 0.0;
        let weight = if attracts {
            from_below / (from_below - from_above)
        } else {
            f64::from(from_above + from_below > 0.0)
        };
        for (rate, above) in rates.iter_mut().zip(above) {
            let mixed = *rate + weight * (*above - *rate);
            // What is left of two rates that cancel is rounding, which would hide a rest.
            *rate = if mixed.abs() < 1e-14 * rate.abs() {
                0.0
            } else {
                mixed
            };
        }
        attracts
    }

    #[inline]
    fn evaluate_plainly(&mut self, x: &[f64], rates: &mut [f64]) {
        let ode = self.ode;
        for ((register, &x), axis) in self.registers.iter_mut().zip(x).zip(&ode.axes) {
            *register = axis.wrap(x);
            if axis.wraps && *register != x {
                self.seen_sides[1] |= SEAM;
            }
        }
        ode.rates.estimate(&mut self.registers);
        self.work += ode.cost;
        for (i, rate) in rates.iter_mut().enumerate() {
            *rate = ode.rates.output(&self.registers, i);
        }
        if ode.may_hide {
            for (seen, &rate) in self.seen_rates.iter_mut().zip(&*rates) {
                *seen = (seen.0.min(rate), seen.1.max(rate));
            }
            for surface in 0..ode.surfaces.len() {
                let side = ode.rates.output(&self.registers, x.len() + surface);
                self.seen_sides[usize::from(side == 1.0)] |= 1 << surface;
            }
        }
    }
}
