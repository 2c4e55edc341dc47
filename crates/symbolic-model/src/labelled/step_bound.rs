//! The paper's Lemma 1: a step that is too short to get from one border to another.

use ode_enclosure::{Interval, Tape};

use super::borders::border;
use crate::System;

/// The speed is bounded on `2^HALVINGS` parts of the state box, which is tighter than on all of it.
const HALVINGS: usize = 8;

/// What Lemma 1 says of two regions.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct StepBound {
    regions: [usize; 2],
    distance: Option<f64>,
    speed: Option<f64>,
}

impl StepBound {
    /// The indices of the two regions.
    pub fn regions(&self) -> [usize; 2] {
        self.regions
    }

    /// A lower bound on the distance between their borders in the maximum norm: zero if they may
    /// meet, and infinite if one has none. `None` unless both regions are made of boxes.
    pub fn distance(&self) -> Option<f64> {
        self.distance
    }

    /// A step within which no run crosses both borders. `None` if their distance is not known, or
    /// if the speed has no bound in the state box.
    pub fn longest_step(&self) -> Option<f64> {
        let distance = self.distance?;
        if distance == 0.0 || distance.is_infinite() {
            return Some(distance);
        }
        let time = Interval::point(distance) / Interval::point(self.speed?);
        Some(if time.is_bounded() {
            time.lo()
        } else {
            f64::INFINITY
        })
    }
}

/// The bound of Lemma 1 for each pair of the given regions. The least of them keeps any two from
/// changing in one step. None keeps one region from changing twice.
///
/// # Panics
/// If the system has no such region.
pub fn step_bounds(system: &System, regions: &[usize]) -> Vec<StepBound> {
    let speed = top_speed(system);
    let borders: Vec<_> = regions.iter().map(|&r| border(system, r)).collect();
    let pairs = (0..regions.len()).flat_map(|a| (a + 1..regions.len()).map(move |b| (a, b)));
    let bound = |(a, b): (usize, usize)| {
        let both = borders[a].as_ref().zip(borders[b].as_ref());
        let distance = both.map(|(ours, theirs)| {
            let faces = ours.iter().flat_map(|a| theirs.iter().map(move |b| (a, b)));
            (faces.map(|(a, b)| distance(system, a, b))).fold(f64::INFINITY, f64::min)
        });
        StepBound {
            regions: [regions[a], regions[b]],
            distance,
            speed,
        }
    };
    pairs.map(bound).collect()
}

/// A lower bound on the distance of two boxes, the short way round along wrapped variables.
fn distance(system: &System, a: &[Interval], b: &[Interval]) -> f64 {
    let gap = |difference: Interval| difference.abs().lo();
    let along = |(variable, (&a, &b)): (&crate::Variable, (&Interval, &Interval))| {
        if !variable.wraps() {
            return gap(a - b);
        }
        let [lower, upper] = variable.range().ends().map(|end| system.value(end));
        let turn = upper - lower;
        gap(a - b).min(gap(a - b + turn)).min(gap(a - b - turn))
    };
    let sides = system.state().iter().zip(a.iter().zip(b));
    sides.map(along).fold(0.0, f64::max)
}

/// An upper bound on the speed of every variable in the state box.
fn top_speed(system: &System) -> Option<f64> {
    let tape = Tape::new(system.graph(), system.input_count(), system.dynamics());
    let mut registers = tape.registers(|value| value);
    let ranges = |variables: &[crate::Variable]| -> Vec<_> {
        variables.iter().map(|x| x.range().enclosure()).collect()
    };
    let (state, disturbances) = (ranges(system.state()), ranges(system.disturbances()));
    let inputs = [&state[..], &held_ranges(system, &state), &disturbances].concat();
    let mut speed = 0.0_f64;
    for part in 0..1_usize << HALVINGS {
        registers[..inputs.len()].copy_from_slice(&inputs);
        for halving in 0..HALVINGS {
            let side = &mut registers[halving % state.len()];
            let end = if part >> halving & 1 == 0 {
                side.lo()
            } else {
                side.hi()
            };
            *side = Interval::point(end).hull(Interval::point(side.mid()));
        }
        tape.enclose(&mut registers);
        for axis in 0..state.len() {
            let velocity = tape.output(&registers, axis);
            speed = speed.max(velocity.is_bounded().then(|| velocity.magnitude())?);
        }
    }
    Some(speed)
}

/// Ranges that the held values never leave while the state is in its box.
fn held_ranges(system: &System, state: &[Interval]) -> Vec<Interval> {
    let held = system.held();
    let first = |held: &crate::Held| {
        let constants = held
            .memory()
            .into_iter()
            .chain(held.choices().iter().copied());
        constants.map(|x| system.value(x)).reduce(Interval::hull)
    };
    let mut ranges: Vec<_> = held.iter().map(first).collect();
    let laws: Vec<_> = held.iter().filter_map(crate::Held::law).collect();
    let tape = Tape::new(system.graph(), state.len() + held.len(), &laws);
    let mut registers = tape.registers(|value| value);
    registers[..state.len()].copy_from_slice(state);
    // Laws read their memory, so the ranges grow until the laws map them into themselves.
    for _ in 0..64 {
        let before = ranges.clone();
        for (register, range) in registers[state.len()..].iter_mut().zip(&ranges) {
            *register = range.unwrap_or(Interval::ANYTHING);
        }
        tape.enclose(&mut registers);
        let with_law = ranges
            .iter_mut()
            .zip(held)
            .filter(|(_, held)| held.law().is_some());
        for (law, (range, _)) in with_law.enumerate() {
            let value = tape.output(&registers, law);
            *range = Some(range.map_or(value, |range| range.hull(value)));
        }
        if ranges == before {
            return ranges
                .into_iter()
                .map(|range| range.unwrap_or(Interval::ANYTHING))
                .collect();
        }
    }
    vec![Interval::ANYTHING; held.len()]
}
