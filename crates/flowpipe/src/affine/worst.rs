//! The starts and disturbances that drive a linear form furthest. They are only proposed.
//!
//! The pipe says when a form can be at its extreme. The form is then carried back from that time,
//! and each disturbance and each side of the starts takes the sign of its effect.

use std::collections::BTreeMap;
use std::rc::Rc;

use ode_enclosure::Interval;
use work_budget::{Budget, Stop};

use super::halt::{Halt, NO_TIMETABLE};
use super::linear::flow::Side;
use super::linear::march::{March, on_grid};
use super::linear::norms::length;
use super::model::reset::Reset;
use super::model::schedule::Phase;
use super::pipe::Pipe;
use super::walk::SMALL;
use crate::linalg::{Matrix, dot};
use crate::{Event, Flowpipe, Problem};

/// The most cases of each kind, and the most steps in which extremes are looked for.
const MAX_CASES: usize = 8;
const MAX_STEPS: usize = 50_000;
/// The points of a step at which the signs of the effects are read.
const CELLS: usize = 16;

/// A run that takes a watched function to a threshold, or past it.
#[derive(Clone, Debug)]
pub struct WorstCase {
    /// A corner of the box of starts.
    pub start: Vec<f64>,
    /// The instants at which the disturbances switch, from 0 on, each with the values from then on.
    pub pieces: Vec<(f64, Vec<f64>)>,
    /// `(from, period)` if the pieces of `[from, from + period)` repeat for ever.
    pub repeat: Option<(f64, f64)>,
    /// When the extreme is met.
    pub time: f64,
    /// About the ranges of the watched functions then.
    pub ranges: Vec<Interval>,
    /// Whether it is among the extremes that come back for ever.
    pub is_late: bool,
}

/// Where a form, with a sign, is largest within some stretch of time.
#[derive(Clone)]
struct Extreme {
    form: usize,
    sign: f64,
    value: f64,
    /// The ranges of all forms there, and the time.
    forms: (Rc<[Interval]>, Interval),
    /// The index of the phase, and the time since it began.
    phase: usize,
    elapsed: f64,
}

/// The stretches of time: up to each instant of the problem, at each, and for ever again.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Stretch {
    Before(usize),
    At(usize),
    Late,
}

/// For each linear form that is watched, the runs that take it furthest where that may cross a
/// threshold. There are none unless the system is affine and the problem has no script.
pub fn worst_cases(problem: &Problem, budget: &Budget) -> Result<Vec<WorstCase>, Stop> {
    match find(problem, budget) {
        Ok(cases) => Ok(cases),
        Err(Halt::Lost(_)) => Ok(Vec::new()),
        Err(Halt::Stop(stop)) => Err(stop),
    }
}

fn find(problem: &Problem, budget: &Budget) -> Result<Vec<WorstCase>, Halt> {
    if problem.script.is_some() {
        return Ok(Vec::new());
    }
    let mut pipe = Pipe::new(problem, budget)?;
    let (phases, extremes) = extremes(&mut pipe, problem, budget)?;
    let mut cases: Vec<WorstCase> = Vec::new();
    for is_late in [false, true] {
        let chosen = extremes
            .iter()
            .filter(|(stretch, _)| (*stretch == Stretch::Late) == is_late);
        for (_, extreme) in chosen.take(MAX_CASES) {
            let case = trace_back(&mut pipe, &phases, extreme, is_late, budget)?;
            if !cases.iter().any(|old| {
                (&old.start, &old.pieces, old.repeat) == (&case.start, &case.pieces, case.repeat)
            }) {
                cases.push(case);
            }
        }
    }
    Ok(cases)
}

/// The phases with their starts, and the extremes at which some function straddles a threshold.
type Survey = (Vec<(f64, Phase)>, Vec<(Stretch, Extreme)>);

fn extremes(pipe: &mut Pipe, problem: &Problem, budget: &Budget) -> Result<Survey, Halt> {
    let (mut phases, mut best) = (
        Vec::<(f64, Phase)>::new(),
        BTreeMap::<(Stretch, usize, usize, bool), (Extreme, f64)>::new(),
    );
    let (mut has_trap, mut late_from, mut read) = (false, 0.0, 0);
    let most_work = 200_000_000 + 10 * (problem.start.len() as u64).pow(3);
    for _ in 0..MAX_STEPS {
        let locations = pipe.course.schedule.locations.iter_mut();
        locations.for_each(|x| x.flow.only_proposes = x.flow.size() > SMALL);
        let envelope = match pipe.step(budget) {
            Ok(envelope) => envelope,
            Err(Halt::Lost(_)) => break,
            Err(stop) => return Err(stop),
        };
        while let Some(event) = pipe.take_event() {
            has_trap |= matches!(event, Event::Trap(_));
        }
        let walk = &pipe.progress.as_ref().ok_or(NO_TIMETABLE)?.walk;
        if phases.last().is_none_or(|last| last.0 != walk.start.mid()) {
            phases.push((walk.start.mid(), pipe.phase.clone()));
        }
        let readout = &mut pipe.course.schedule.locations[pipe.phase.location].readout;
        let (cells, forms) = (envelope.cells as f64, 0..envelope.bounds.len());
        let [from, to] = [0.0, cells].map(|place| walk.time(&envelope, place).mid());
        if from > 1.5 * late_from {
            // Only the latest stretches say what comes back for ever.
            best.retain(|&(stretch, ..), old| stretch != Stretch::Late || old.1 >= late_from);
            late_from = from;
        }
        let hull = readout.ranges(
            forms.clone().map(|k| envelope.range(k, 0.0, cells)),
            walk.time(&envelope, 0.0).hull(walk.time(&envelope, cells)),
        );
        let is_near = (0..hull.len()).any(|i| readout.straddles(i, hull[i]));
        let grid = (0..=envelope.cells).map(|point| (point as f64, None));
        let instants = problem
            .instants
            .iter()
            .enumerate()
            .filter(|(_, x)| (from..to).contains(x));
        let instants = instants.map(|(i, x)| {
            (
                (1e3 * cells * (x - from) / (to - from)).floor() / 1e3,
                Some(i),
            )
        });
        for (place, instant) in grid.chain(instants).filter(|_| is_near) {
            let (values, span): (Rc<[_]>, _) = (
                forms
                    .clone()
                    .map(|k| envelope.range(k, place, place))
                    .collect(),
                walk.time(&envelope, place),
            );
            let (ranges, time) = (readout.ranges(values.iter().copied(), span), span.mid());
            let stretch = instant.map_or(
                Stretch::Before(problem.instants.partition_point(|&x| x < time)),
                Stretch::At,
            );
            let stretches = [
                (time <= problem.horizon).then_some(stretch),
                (has_trap && problem.horizon.is_infinite()).then_some(Stretch::Late),
            ];
            for i in (0..ranges.len()).filter(|&i| readout.straddles(i, ranges[i])) {
                for (slot, &form) in readout.reads[i].iter().enumerate() {
                    for (sign, value) in [(1.0, values[form].hi()), (-1.0, -values[form].lo())] {
                        let extreme = Extreme {
                            form,
                            sign,
                            value,
                            forms: (values.clone(), span),
                            phase: phases.len() - 1,
                            elapsed: time - walk.start.mid(),
                        };
                        for stretch in stretches.into_iter().flatten() {
                            let (old, when) = best
                                .entry((stretch, i, slot, sign < 0.0))
                                .or_insert_with(|| (extreme.clone(), time));
                            // A bound that only creeps up is met early enough.
                            if value > old.value + 1e-5 * value.abs() {
                                (*old, *when) = (extreme.clone(), time);
                            }
                        }
                    }
                }
            }
        }
        read += u64::from(is_near) * 150 * envelope.cells as u64;
        if to > problem.horizon || pipe.work() + read > most_work {
            break;
        }
    }
    Ok((
        phases,
        best.into_iter()
            .map(|((stretch, ..), (extreme, _))| (stretch, extreme))
            .collect(),
    ))
}

/// A stretch of time, and how much each disturbance adds to the form if it is 1 throughout.
struct Effect {
    from: f64,
    gains: Vec<f64>,
}

fn trace_back(
    pipe: &mut Pipe,
    phases: &[(f64, Phase)],
    extreme: &Extreme,
    repeats: bool,
    budget: &Budget,
) -> Result<WorstCase, Halt> {
    let period = pipe.cycle().map(|cycle| {
        cycle
            .iter()
            .flat_map(|x| &x.duration)
            .map(|x| x.enclosure().mid())
            .sum::<f64>()
    });
    let schedule = &mut pipe.course.schedule;
    let forms = &schedule.locations[phases[extreme.phase].1.location].forms;
    let mut form: Vec<_> = forms
        .rows
        .row(extreme.form)
        .iter()
        .map(|x| extreme.sign * x)
        .collect();
    let count = schedule.model.system.disturbances().len();
    // The effects, latest first.
    let mut effects = Vec::new();
    for index in (0..=extreme.phase).rev() {
        let (start, phase) = &phases[index];
        let duration = phases
            .get(index + 1)
            .filter(|_| index < extreme.phase)
            .map_or(extreme.elapsed, |next| next.0 - start);
        let location = &mut schedule.locations[phase.location];
        let (flow, known) = (&mut location.flow, effects.len());
        let (inputs, target) = (flow.inputs.transposed(), 1e-8 * length(&form));
        let mut march = March::new(
            Side::Rows,
            Matrix::from_entries(1, form.len(), form),
            vec![0.0],
        );
        form = loop {
            let step = march.step(flow, duration, |_, _, _| target, budget)?;
            let (motion, width) = (&step.motions[0].0, step.length / CELLS as f64);
            let values = on_grid(&motion.terms.times(&inputs), 2 * CELLS);
            effects.extend((0..CELLS).map(|cell| Effect {
                from: (start + duration - step.from - (cell + 1) as f64 * width).max(*start),
                gains: values.row(2 * cell + 1).iter().map(|x| x * width).collect(),
            }));
            if step.is_last {
                break motion.end().0;
            }
        };
        if let Some(entry) = &location.entry {
            form = entry
                .transposed()
                .apply_all(&Matrix::from_entries(1, form.len(), form))
                .entries()
                .to_vec();
        }
        let mut noises = vec![0.0; count];
        for reset in index
            .checked_sub(1)
            .map_or(&schedule.opening, |before| &phases[before].1.exit)
            .iter()
            .rev()
        {
            if let Reset::Map { matrix, noise, .. } = &**reset {
                noises
                    .iter_mut()
                    .enumerate()
                    .for_each(|(k, sum)| *sum += dot(noise.mid().row(k), &form));
                matrix.transposed().apply(&form.clone(), 1.0, &mut form);
            }
        }
        // A law reads the value that a disturbance has in the phase that follows.
        let share = 1.0 / (effects.len() - known) as f64;
        for effect in &mut effects[known..] {
            effect
                .gains
                .iter_mut()
                .zip(&noises)
                .for_each(|(gain, noise)| *gain += share * noise);
        }
        effects
            .iter_mut()
            .last()
            .into_iter()
            .for_each(|first| first.from = *start);
    }
    let (mut values, span) = (extreme.forms.0.to_vec(), extreme.forms.1);
    values[extreme.form] = Interval::point(extreme.sign * extreme.value);
    let readout = &mut schedule.locations[phases[extreme.phase].1.location].readout;
    let ranges = readout.ranges(values, span);
    let model = &schedule.model;
    let corner = |i: usize| {
        if form[i] < 0.0 {
            model.start[i].lo()
        } else {
            model.start[i].hi()
        }
    };
    let time = phases[extreme.phase].0 + extreme.elapsed;
    let mut case = WorstCase {
        start: (0..model.system.state().len()).map(corner).collect(),
        pieces: Vec::new(),
        repeat: None,
        time,
        ranges,
        is_late: repeats,
    };

    // What adds next to nothing is left out.
    let weight = |effect: &Effect| effect.gains.iter().map(|x| x.abs()).sum::<f64>();
    let total: f64 = effects.iter().map(weight).sum();
    let sums = effects.iter().scan(0.0, |sum, effect| {
        Some(std::mem::replace(sum, *sum + weight(effect)))
    });
    let felt = sums.take_while(|&sum| sum <= (1.0 - 2e-4) * total).count();
    effects.truncate(felt);
    let (mut first, mut shift) = (effects.last().map_or(0.0, |effect| effect.from), 0.0);
    if repeats && first < time && total > 0.0 {
        let length = match period {
            Some(period) => short(((time - first) / period).ceil() * period, 12),
            None => short(time - first, 3).max(time - first),
        };
        first = (time - length).max(0.0);
        // Where nothing depends on the time, the repetition may as well start at once.
        if phases.len() == 1
            && schedule.locations[phases[0].1.location]
                .oscillators
                .is_empty()
        {
            shift = first;
        }
        (case.repeat, case.time) = (
            Some((short(first - shift, 12), short(length, 12))),
            time - shift,
        );
    }
    let ranges: Vec<_> = model
        .system
        .disturbances()
        .iter()
        .map(|x| x.range().enclosure())
        .collect();
    for (from, signs) in switches(&effects, count, 1e-4 * total) {
        let values = ranges
            .iter()
            .zip(signs)
            .map(|(range, is_high)| if is_high { range.hi() } else { range.lo() });
        let from = if case.pieces.is_empty() {
            0.0
        } else {
            short(from - shift, 9)
        };
        case.pieces.pop_if(|last| last.0 >= from);
        case.pieces.push((from, values.collect()));
    }
    Ok(case)
}

/// The instants at which some disturbance changes its side, with all sides from then on. Short
/// changes that together add less than `negligible` are left out.
fn switches(effects: &[Effect], count: usize, negligible: f64) -> Vec<(f64, Vec<bool>)> {
    // Each lobe is a stretch in which one disturbance has effects of one sign.
    let mut lobes: Vec<(f64, usize, f64)> = Vec::new();
    for k in 0..count {
        for effect in effects.iter().rev().filter(|effect| effect.gains[k] != 0.0) {
            match lobes.last_mut() {
                Some((_, own, gain)) if *own == k && (*gain > 0.0) == (effect.gains[k] > 0.0) => {
                    *gain += effect.gains[k]
                }
                _ => lobes.push((effect.from, k, effect.gains[k])),
            }
        }
    }
    lobes.sort_by(|a, b| a.2.abs().total_cmp(&b.2.abs()));
    let mut dropped = 0.0;
    lobes.retain(|lobe| {
        dropped += lobe.2.abs();
        dropped > negligible
    });
    lobes.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut sides = vec![true; count];
    lobes
        .iter()
        .rev()
        .for_each(|&(_, k, gain)| sides[k] = gain > 0.0);
    let mut switches = vec![(0.0, sides.clone())];
    for (from, k, gain) in lobes {
        if std::mem::replace(&mut sides[k], gain > 0.0) != sides[k] {
            switches.push((from, sides.clone()));
        }
    }
    switches
}

/// A number rounded to some significant digits.
fn short(x: f64, digits: usize) -> f64 {
    format!("{x:.*e}", digits - 1).parse().unwrap_or(x)
}
