//! The variables in which the dynamics are linear, and one flow for all cells that differ in them.
//!
//! Suppose that `f` is affine in some variables, with a matrix `A` that depends on the input alone,
//! and that no other variable's derivative reads them. Then moving a run's start by `d` along them
//! moves the whole run by `exp(A t) d`, under the same disturbance. Variables that `f` never reads
//! are the case `A = 0`, and affine dynamics the case where no other variable is left.

use hashbrown::HashMap;
use ode_enclosure::{
    Batch, Binary, Expr, Flow, Graph, HeldValue, Interval, LANES, Op, Status, Tape, Unary,
};

use work_budget::Budget;

use super::task::Task;
use crate::normal::{across_cuts, across_seams};
use crate::{Axis, Grid, System};

/// The number of equal segments that a step is cut into.
pub(super) const SEGMENTS: usize = 8;
/// Sharing a flow between fewer cells than this does not pay.
const MIN_GROUP: usize = 8;
/// For each segment.
const MAX_ATTEMPTS: usize = 300;
/// A flow is given up if its field is undefined on so many ever shorter steps in a row.
const MAX_UNDEFINED: u32 = 8;

#[derive(Clone, Debug)]
pub(super) struct Linear {
    pub(super) axes: Vec<usize>,
    /// The number of cells that differ only on those axes.
    pub(super) group: usize,
    pub(super) segment: Interval,
    /// For each input: what one cell along each axis adds to a run. Axis `j` is at `j` here.
    pub(super) slopes: Vec<Vec<Course>>,
    /// For each input and axis, whether the derivative reads none of the linear variables.
    pub(super) rigid: Vec<Vec<bool>>,
    /// It follows runs beyond the state box, since their shifted copies may be inside.
    flow: Flow,
    /// Until a decision has surely taken effect, which is after `delay` segments, and from then on.
    disturbances: [Vec<Interval>; 2],
    delay: f64,
    /// How many segments are integrated as one. Where few cells share a flow, that is most of the work.
    span: usize,
}

/// Enclosures of all state variables through a step.
#[derive(Clone, Debug)]
pub(super) struct Course(pub(super) Vec<AxisCourse>);

/// Enclosures of one state variable through a step.
#[derive(Clone, Copy, Debug)]
pub(super) struct AxisCourse {
    /// The value at each end of a segment.
    pub(super) values: [Interval; SEGMENTS + 1],
    /// The derivative during each segment, and last during the whole step.
    pub(super) rates: [Interval; SEGMENTS + 1],
    /// The values during each segment, and last during the whole step, as the integrator found them.
    /// Where the dynamics are stiff, these are far tighter than the ends and the rates can tell.
    pub(super) tubes: [Interval; SEGMENTS + 1],
    /// How far each run moves in the step.
    pub(super) displacement: Interval,
}

/// The variables in which the dynamics are linear; none if the system has laws of its own.
pub(super) fn axes(system: &System) -> Vec<usize> {
    if system.held().iter().any(|held| held.law().is_some()) {
        return Vec::new();
    }
    let (graph, dynamics) = field(system);
    let n = dynamics.len();
    let held = n..n + system.held().len();
    let reads: Vec<_> = dynamics.iter().map(|&f| graph.inputs_of(&[f])).collect();
    let mut axes: Vec<_> = (0..n)
        .filter(|&axis| is_affine(&graph, &dynamics, axis, &held))
        .collect();
    while let Some(index) = axes
        .iter()
        .position(|j| (0..n).any(|i| !axes.contains(&i) && reads[i].contains(j)))
    {
        axes.remove(index);
    }
    axes
}

fn field(system: &System) -> (Graph, Vec<Expr>) {
    let mut graph = system.graph().clone();
    let dynamics = across_cuts(&mut graph, system.dynamics());
    let extend = |&f: &Expr| across_seams(&mut graph, system, f);
    let dynamics = dynamics.iter().map(extend).collect();
    (graph, dynamics)
}

impl Linear {
    /// `None` if sharing flows would not pay, or a step is too long for the exponential.
    pub(super) fn new(
        task: &Task,
        grid: &Grid,
        inputs: &[Vec<Interval>],
        hold: u32,
        budget: &Budget,
    ) -> Option<Self> {
        let (system, axes) = (&task.plant, task.linear.clone());
        let group = axes.iter().try_fold(1_usize, |cells, &axis| {
            cells.checked_mul(grid.axes()[axis].cells() as usize)
        })?;
        if group < MIN_GROUP {
            return None;
        }
        let cells = (grid.axes().iter()).fold(1, |cells, axis| {
            (axis.cells() as usize).saturating_mul(cells)
        });
        // Such a grid is only ever explored here and there, for which whole groups are a waste.
        if grid.axes().len() > 4 && cells > 1 << 24 && group < cells {
            return None;
        }
        let (mut graph, dynamics) = field(system);
        let n = dynamics.len();
        let held = n..n + system.held().len();
        let flow = Flow::within(
            budget,
            &graph,
            &dynamics,
            held.len(),
            system.disturbances().len(),
        )
        .ok()?;
        let segment = task.period() * Interval::point(f64::from(hold) / SEGMENTS as f64);
        let delay = (task.delay.as_ref()).map_or(0.0, |delay| (delay.enclosure() / segment).hi());
        let columns = (0..n).map(|j| {
            if axes.contains(&j) {
                graph.partial_derivatives(&dynamics, j)
            } else {
                vec![Expr::ZERO; n]
            }
        });
        let columns = columns.collect::<Vec<_>>().concat();
        let tape = Tape::new(&graph, held.end, &columns);
        let (mut slopes, mut rigid) = (Vec::new(), Vec::new());
        for input in inputs {
            budget.check().ok()?;
            let mut registers = tape.registers(|value| value);
            registers[..n].fill(Interval::ANYTHING);
            registers[held.clone()].copy_from_slice(input);
            tape.enclose(&mut registers);
            let matrix = Matrix::from_fn(n, |i, j| tape.output(&registers, j * n + i));
            rigid.push((0..n).map(|i| matrix.is_zero_row(i)).collect());
            slopes.push(matrix.slopes(segment, grid.axes())?);
        }
        Some(Self {
            axes,
            group,
            segment,
            slopes,
            rigid,
            flow,
            disturbances: task.disturbances(),
            delay,
            span: if group < 512 && delay == 0.0 && group < cells {
                4
            } else {
                1
            },
        })
    }

    /// Scratch space for [`Self::courses`].
    pub(super) fn batch(&self) -> Batch<'_, LANES> {
        Batch::new(&self.flow)
    }

    /// The course of the runs from a box under each input, if it can be enclosed and stays near
    /// the state box. Also the work done.
    pub(super) fn courses(
        &self,
        batch: &mut Batch<'_, LANES>,
        axes: &[Axis],
        start: &[Interval],
        inputs: &[Vec<Interval>],
        stop: &dyn Fn() -> bool,
    ) -> (Vec<Option<Course>>, u64) {
        let at_rest = |&side: &Interval| AxisCourse {
            values: [side; SEGMENTS + 1],
            rates: [Interval::ZERO; SEGMENTS + 1],
            tubes: [side; SEGMENTS + 1],
            displacement: Interval::ZERO,
        };
        let mut courses = vec![Some(Course(start.iter().map(at_rest).collect())); inputs.len()];
        let scale: Vec<_> = start.iter().map(|side| side.width()).collect();
        let mut attempts = 0;
        for (inputs, courses) in inputs.chunks(LANES).zip(courses.chunks_mut(LANES)) {
            batch.clear();
            for (lane, input) in inputs.iter().enumerate() {
                batch.start(lane, start, &scale);
                for (index, &value) in input.iter().enumerate() {
                    batch.hold(lane, index, &HeldValue::constant(value));
                }
            }
            for segment in (0..SEGMENTS).step_by(self.span) {
                let late = Interval::point((self.delay - segment as f64).clamp(0.0, 1.0));
                let settled = if late == Interval::ONE {
                    Interval::ZERO
                } else {
                    Interval::ONE - late
                };
                let mut is_first = [true; LANES];
                for (share, disturbances) in [late, settled].into_iter().zip(&self.disturbances) {
                    if share != Interval::ZERO {
                        for lane in (0..courses.len()).filter(|&lane| courses[lane].is_some()) {
                            batch.disturb(lane, disturbances);
                            batch.run_for(
                                lane,
                                share * Interval::point(self.span as f64) * self.segment,
                            );
                        }
                        attempts += self.run(batch, axes, segment, &mut is_first, courses, stop);
                    }
                }
                let sides = courses
                    .iter_mut()
                    .flatten()
                    .flat_map(|course| &mut course.0);
                sides.for_each(|side| side.divide(segment..segment + self.span, self.segment));
            }
        }
        let sides = courses
            .iter_mut()
            .flatten()
            .flat_map(|course| &mut course.0);
        sides.for_each(AxisCourse::sum_up);
        (
            courses,
            attempts * (LANES * (50 + self.flow.cost() / 2)) as u64,
        )
    }

    /// Runs the lanes on through a segment or a part of it, and returns the attempts.
    fn run(
        &self,
        batch: &mut Batch<'_, LANES>,
        axes: &[Axis],
        segment: usize,
        is_first: &mut [bool; LANES],
        courses: &mut [Option<Course>],
        stop: &dyn Fn() -> bool,
    ) -> u64 {
        let (mut attempts, mut undefined) = (0, [0; LANES]);
        let mut dear = 0;
        while attempts < MAX_ATTEMPTS * self.span
            && !(attempts % 16 == 15 && stop())
            && batch.attempt()
        {
            attempts += 1;
            for (lane, course) in courses.iter_mut().enumerate() {
                let is_undefined = batch.status(lane) == Status::Running
                    && batch
                        .rates()
                        .iter()
                        .any(|rate| !rate.get(lane).is_bounded());
                undefined[lane] = if is_undefined { undefined[lane] + 1 } else { 0 };
                dear += u64::from(is_undefined);
                if undefined[lane] == MAX_UNDEFINED {
                    batch.stop(lane);
                }
                let (Some(course), Status::Ready) = (course, batch.status(lane)) else {
                    continue;
                };
                for (i, (own, axis)) in course.0.iter_mut().zip(axes).enumerate() {
                    let (rate, tube) = (batch.rates()[i].get(lane), batch.tube()[i].get(lane));
                    own.rates[segment] = if is_first[lane] {
                        rate
                    } else {
                        own.rates[segment].hull(rate)
                    };
                    own.tubes[segment] = if is_first[lane] {
                        tube
                    } else {
                        own.tubes[segment].hull(tube)
                    };
                    let is_far = !self.axes.contains(&i) && !is_near(axis, tube);
                    if is_far || !is_in_reach(axis, tube) {
                        batch.stop(lane);
                    }
                }
                is_first[lane] = false;
            }
            batch.commit();
        }
        for (lane, course) in courses.iter_mut().enumerate() {
            if course
                .take_if(|_| batch.status(lane) != Status::Arrived)
                .is_some()
            {
                batch.stop(lane);
            }
            for (i, own) in course
                .iter_mut()
                .flat_map(|course| &mut course.0)
                .enumerate()
            {
                own.values[segment + self.span] = batch.bounds()[i].get(lane);
                own.displacement = batch.displacement()[i].get(lane);
            }
        }
        // A tape looks at an undefined value again, far more slowly.
        attempts as u64 + dear
    }
}

impl AxisCourse {
    /// Fills in some segments that were integrated as one, from their ends and their rate.
    fn divide(&mut self, segments: std::ops::Range<usize>, duration: Interval) {
        let (rate, [first, last]) = (self.rates[segments.start], [segments.start, segments.end]);
        for instant in first + 1..last {
            let moved = |segments: usize| rate * duration * Interval::point(segments as f64);
            let forward = self.values[first] + moved(instant - first);
            let backward = self.values[last] - moved(last - instant);
            self.values[instant] = forward.intersection(backward).unwrap_or(forward);
            (self.rates[instant], self.tubes[instant]) = (rate, self.tubes[first]);
        }
    }

    fn sum_up(&mut self) {
        for all in [&mut self.rates, &mut self.tubes] {
            all[SEGMENTS] = all[1..SEGMENTS]
                .iter()
                .fold(all[0], |all, &one| all.hull(one));
        }
    }
}

/// Whether values are bounded, and within the period on either side of a wrapped axis to which
/// expressions and thresholds are extended.
pub(super) fn is_in_reach(axis: &Axis, values: Interval) -> bool {
    values.is_bounded() && (!axis.wraps() || is_near(axis, values))
}

fn is_near(axis: &Axis, values: Interval) -> bool {
    let ([lower, upper], length) = (axis.ends(), axis.length());
    values.lo() > (lower - length).hi() && values.hi() < (upper + length).lo()
}

/// Whether the roots are plainly affine in one input, with factors that read held values only.
fn is_affine(
    graph: &Graph,
    roots: &[Expr],
    variable: usize,
    held: &std::ops::Range<usize>,
) -> bool {
    #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
    enum Reads {
        Held,
        Others,
        Variable,
    }
    let mut reads = HashMap::new();
    for part in graph.parts(roots) {
        let op = graph
            .op(part)
            .map(|operand| reads.get(&operand).copied().unwrap_or(Reads::Held));
        let most = match op {
            Op::Input(index) if index as usize == variable => Reads::Variable,
            Op::Input(index) if !held.contains(&(index as usize)) => Reads::Others,
            _ => op.operands().max().unwrap_or(Reads::Held),
        };
        let keeps_affine = matches!(
            op,
            Op::Input(_)
                | Op::Unary(Unary::Neg, _)
                | Op::Binary(Binary::Add | Binary::Sub, ..)
                | Op::Binary(Binary::Mul, Reads::Held, _)
                | Op::Binary(Binary::Mul | Binary::Div, _, Reads::Held)
                | Op::If(Reads::Held, ..)
        );
        if most == Reads::Variable && !keeps_affine {
            return false;
        }
        reads.insert(part, most);
    }
    true
}

/// A square matrix of intervals, row by row.
#[derive(Clone)]
struct Matrix(Vec<Vec<Interval>>);

impl Matrix {
    fn from_fn(n: usize, entry: impl Fn(usize, usize) -> Interval) -> Self {
        Self(
            (0..n)
                .map(|i| (0..n).map(|j| entry(i, j)).collect())
                .collect(),
        )
    }

    fn identity(n: usize) -> Self {
        Self::from_fn(n, |i, j| {
            if i == j {
                Interval::ONE
            } else {
                Interval::ZERO
            }
        })
    }

    fn times(&self, other: &Self) -> Self {
        let n = self.0.len();
        Self::from_fn(n, |i, j| {
            (0..n).fold(Interval::ZERO, |sum, k| sum + self.0[i][k] * other.0[k][j])
        })
    }

    fn is_zero_row(&self, i: usize) -> bool {
        self.0[i].iter().all(|&entry| entry == Interval::ZERO)
    }

    /// For each axis, the course of `exp(A t) d` where `d` is one cell along it.
    fn slopes(&self, segment: Interval, axes: &[Axis]) -> Option<Vec<Course>> {
        let n = axes.len();
        let step = self.exponential(segment)?;
        let rate = self.times(&self.exponential(segment.hull(Interval::ZERO))?);
        let powers: Vec<_> =
            std::iter::successors(Some(Self::identity(n)), |power| Some(step.times(power)))
                .take(SEGMENTS + 1)
                .collect();
        let rates: Vec<_> = powers.iter().map(|power| rate.times(power)).collect();
        let course = |j: usize| {
            let width = axes[j].length() / Interval::point(axes[j].cells() as f64);
            let along = |i: usize| {
                let column =
                    |matrices: &[Self]| std::array::from_fn(|k| matrices[k].0[i][j] * width);
                let mut course = AxisCourse {
                    values: column(&powers),
                    rates: column(&rates),
                    tubes: [Interval::ANYTHING; SEGMENTS + 1],
                    displacement: Interval::ZERO,
                };
                course.sum_up();
                course
            };
            Course((0..n).map(along).collect())
        };
        Some((0..n).map(course).collect())
    }

    /// Encloses `exp(A t)` for all `t` in `time`; `None` if the series converges too slowly.
    fn exponential(&self, time: Interval) -> Option<Self> {
        const TERMS: u32 = 40;
        let n = self.0.len();
        let scaled = Self::from_fn(n, |i, j| self.0[i][j] * time);
        let norm = |matrix: &Self| {
            let sums = matrix.0.iter().map(|row| {
                row.iter()
                    .fold(Interval::ZERO, |sum, entry| sum + entry.abs())
            });
            sums.fold(Interval::ZERO, Interval::max).magnitude()
        };
        // Over a range of times, terms that should cancel add up instead.
        if !(0.0..=1.0).contains(&norm(&scaled.times(&scaled)))
            || norm(&scaled) > f64::from(TERMS) / 2.0
        {
            return None;
        }
        let (mut sum, mut term) = (Self::identity(n), Self::identity(n));
        for k in 1..=TERMS {
            let product = scaled.times(&term);
            term = Self::from_fn(n, |i, j| product.0[i][j] / Interval::point(f64::from(k)));
            sum = Self::from_fn(n, |i, j| sum.0[i][j] + term.0[i][j]);
            if norm(&term) == 0.0 {
                break;
            }
        }
        // Each further term is at most half the one before, so together they are at most the last.
        // Where `A` has a zero row, so have they all.
        let tail = Interval::new(-norm(&term), norm(&term));
        Some(Self::from_fn(n, |i, j| {
            if self.is_zero_row(i) {
                sum.0[i][j]
            } else {
                sum.0[i][j] + tail
            }
        }))
    }
}
