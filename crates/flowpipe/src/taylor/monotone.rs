//! Monotone systems, whose runs all lie between two extreme ones.
//!
//! Let each rate rise or fall with each other variable and each disturbance. The upper face of a
//! box then has its greatest rate at one corner, and a box whose faces move at those rates holds
//! all runs (Müller's theorem). The faces are one run of a system of twice as many variables, which
//! a Taylor flowpipe follows. The signs are checked on every box that it reports.
//!
//! Where an uncertain constant raises one rate and lowers another, both faces get the same value
//! of it, and the flowpipe follows them for all those values at once.

use ode_enclosure::{Expr, Interval, Tape};
use work_budget::{Budget, Stop};

use super::hybrid::{Equations, Explorer};
use super::pipe::Pipe;
use super::sets::within;
use crate::{Event, Flowpipe, Problem, Segment};

/// Starts a flowpipe of boxes. It declines systems with jumps, laws, switches or wrapped variables,
/// and those that no reversal of axes makes cooperative at the start.
pub fn start<'a>(
    problem: &Problem<'a>,
    budget: &Budget,
) -> Result<Option<Box<dyn Flowpipe + 'a>>, Stop> {
    let system = problem.system;
    let (n, state) = (system.state().len(), system.state());
    let is_plain =
        system.jumps().is_empty() && system.control().is_none() && state.iter().all(|x| !x.wraps());
    let is_thin = |(side, extent): (&Interval, &f64)| side.width() <= 1e-9 * extent;
    let is_one_run =
        system.disturbances().is_empty() && problem.start.iter().zip(problem.extent).all(is_thin);
    if !is_plain || is_one_run || problem.script.is_some() || 2 * n > Explorer::MOST_VARIABLES {
        return Ok(None);
    }
    let mut graph = problem.graph.clone();
    let inputs = system.input_count();
    let (dynamics, jacobian) = graph.within(budget, |graph| {
        let dynamics = graph.tame(system.dynamics());
        let jacobian = graph.jacobian(&dynamics, inputs);
        (dynamics, jacobian)
    })?;
    let entries = jacobian
        .iter()
        .enumerate()
        .flat_map(|(i, row)| row.iter().map(move |&(j, slope)| (i, j, slope)));
    let entries: Vec<_> = entries.collect();
    let watched = problem.watched.iter().map(|watched| watched.function);
    let outputs: Vec<_> = entries.iter().map(|entry| entry.2).chain(watched).collect();
    let mut boxes = Boxes {
        tape: Tape::new(&graph, inputs, &outputs),
        disturbances: system
            .disturbances()
            .iter()
            .map(|w| w.range().enclosure())
            .collect(),
        signs: Vec::new(),
        variables: n,
        outputs: outputs.len(),
        work: 0,
    };
    let slopes = boxes.enclose(&problem.start);
    let mut orient = |shared: &[bool]| {
        let sign = |(&(i, j, _), slope): (&(usize, usize, Expr), &Interval)| {
            (i != j && !shared[j]).then(|| slope.mid() >= 0.0)
        };
        boxes.signs = entries.iter().zip(&slopes).map(sign).collect();
        let arrows = entries.iter().zip(&boxes.signs);
        let arrows: Vec<_> = arrows
            .filter_map(|(&(i, j, _), &sign)| Some((i, j, sign?)))
            .collect();
        (boxes.has_signs(&slopes) && is_balanced(inputs, &arrows)).then_some(arrows)
    };
    let constants = (0..inputs)
        .map(|j| dynamics.get(j) == Some(&Expr::ZERO))
        .collect();
    let mut choices = [vec![false; inputs], constants].into_iter();
    let Some((arrows, shared)) = choices.find_map(|shared| Some((orient(&shared)?, shared))) else {
        return Ok(None);
    };

    // Variable `i` is a lower face, and `n + i` the upper one.
    let mut ends: Vec<_> = (0..n)
        .map(|i| {
            [
                graph.input(i),
                graph.input(if shared[i] { i } else { n + i }),
            ]
        })
        .collect();
    ends.extend(system.disturbances().iter().map(|w| w.range().ends()));
    let mut equations = Equations::plain(graph, [problem.extent, problem.extent].concat());
    let graph = &mut equations.graph;
    for (side, i) in [0, 1]
        .into_iter()
        .flat_map(|side| (0..n).map(move |i| (side, i)))
    {
        budget.check()?;
        let falls = |j| arrows.binary_search(&(i, j, false)).is_ok();
        let rate = graph.substitute(&dynamics[i..=i], |j| {
            Some(ends[j][side ^ usize::from(falls(j))])
        });
        equations.dynamics.push(rate[0]);
        equations.watched.push(ends[i][side]);
        equations.thresholds.push(Vec::new());
    }
    // The watched functions at two corners only tell the pipe where to be sharp.
    for (side, watched) in [0, 1]
        .into_iter()
        .flat_map(|side| problem.watched.iter().map(move |w| (side, w)))
    {
        equations
            .watched
            .extend(graph.substitute(&[watched.function], |j| Some(ends[j][side])));
        equations.thresholds.push(watched.thresholds.clone());
    }
    let starts = || problem.start.iter().zip(&shared);
    let lower = starts().map(|(&side, &shared)| {
        if shared {
            side
        } else {
            Interval::point(side.lo())
        }
    });
    let faces: Vec<_> = lower
        .chain(starts().map(|(side, _)| Interval::point(side.hi())))
        .collect();
    let (explorer, axes) = Explorer::from_box(equations, &faces, problem.level);
    let faces = Pipe::new(explorer, axes, problem.horizon, problem.level);
    Ok(Some(Box::new(Monotone { faces, boxes })))
}

/// Whether axes can be reversed so that every arrow `(to, from, is_rising)` rises.
fn is_balanced(inputs: usize, arrows: &[(usize, usize, bool)]) -> bool {
    let mut is_reversed = vec![None; inputs];
    for first in 0..inputs {
        let mut stack = vec![(first, is_reversed[first].unwrap_or(false))];
        while let Some((i, own)) = stack.pop() {
            match is_reversed[i].replace(own) {
                Some(known) if known != own => return false,
                Some(_) => continue,
                None => {}
            }
            let touching = arrows.iter().filter(|arrow| arrow.0 == i || arrow.1 == i);
            stack.extend(touching.map(|&(a, b, is_rising)| (a + b - i, own == is_rising)));
        }
    }
    true
}

struct Monotone {
    faces: Pipe,
    boxes: Boxes,
}

struct Boxes {
    /// The entries of the Jacobian, then the watched functions.
    tape: Tape,
    variables: usize,
    outputs: usize,
    disturbances: Vec<Interval>,
    /// Whether each entry must not be negative, or not positive. The diagonal need only be bounded.
    signs: Vec<Option<bool>>,
    work: u64,
}

impl Boxes {
    fn enclose(&mut self, sides: &[Interval]) -> Vec<Interval> {
        let mut registers = self.tape.registers(|value| value);
        (registers
            .iter_mut()
            .zip(sides.iter().chain(&self.disturbances)))
        .for_each(|(r, &x)| *r = x);
        self.tape.enclose(&mut registers);
        self.work += 200 + 15 * self.tape.cost() as u64;
        (0..self.outputs)
            .map(|i| self.tape.output(&registers, i))
            .collect()
    }

    fn has_signs(&self, slopes: &[Interval]) -> bool {
        self.signs.iter().zip(slopes).all(|(sign, slope)| {
            slope.is_bounded()
                && sign.is_none_or(|rises| {
                    if rises {
                        slope.lo() >= 0.0
                    } else {
                        slope.hi() <= 0.0
                    }
                })
        })
    }

    /// Turns ranges of the faces into ranges of the watched functions, if the signs hold there.
    fn read(&mut self, segment: &mut Segment) -> bool {
        segment.branches.iter_mut().all(|ranges| {
            let n = self.variables;
            // The field must be Lipschitz around the box too.
            let around = |x: Interval| x + within(1e-15 * x.magnitude() + 1e-150);
            // A clock has no bound in a trap.
            let known = |x: Interval| {
                if x.magnitude() < 1e50 {
                    x
                } else {
                    Interval::ANYTHING
                }
            };
            let sides: Vec<_> = (0..n)
                .map(|i| known(ranges[i].hull(ranges[n + i])))
                .collect();
            let nearby = self.enclose(&sides.iter().map(|&side| around(side)).collect::<Vec<_>>());
            let mut outputs = self.enclose(&sides);
            *ranges = outputs.split_off(self.signs.len());
            self.has_signs(&outputs)
                && nearby[..outputs.len()]
                    .iter()
                    .all(|slope| slope.is_bounded())
        })
    }
}

impl Flowpipe for Monotone {
    fn advance(&mut self, budget: &Budget) -> Result<Event, Stop> {
        let mut event = self.faces.advance(budget)?;
        let is_monotone = match &mut event {
            Event::Segment(segment) | Event::Trap(segment) => self.boxes.read(segment),
            Event::Cycle(cycle) => cycle
                .segments
                .iter_mut()
                .all(|segment| self.boxes.read(segment)),
            Event::Working | Event::Lost(_) => true,
        };
        Ok(match event {
            _ if is_monotone => event,
            Event::Segment(_) => Event::Lost("the system may not be monotone there"),
            _ => Event::Working,
        })
    }

    fn work(&self) -> u64 {
        self.faces.work() + self.boxes.work
    }

    fn bytes(&self) -> usize {
        self.faces.bytes() + 64 * self.boxes.tape.cost()
    }

    fn split_axis(&self) -> Option<usize> {
        self.faces.split_axis()
    }
}
