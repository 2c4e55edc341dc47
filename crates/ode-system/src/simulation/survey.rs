//! The scales of a system, from a few runs.

use fastrand::Rng;

use super::log::Log;
use super::{Feedback, Signal, Simulator, between, round_number};
use crate::System;

const TOLERANCE: f64 = 1e-4;
/// The work of the first run, and of each later one, in about nanoseconds.
const FIRST_WORK: u64 = 500_000;
const LATER_WORK: u64 = 150_000;
/// A large system gets as many steps as one whose step costs this, up to so many times the work
/// for its first run and for each later one.
const USUAL_STEP: u64 = 600;
const MAX_FACTORS: [u64; 2] = [16, 4];
const PATIENT_FACTORS: [u64; 2] = [1000, 100];

/// How far and how fast the runs of a system move. These are estimates and bound nothing.
#[derive(Clone, Debug)]
pub struct Survey {
    /// Those of the state, then those of the held values.
    ranges: Vec<[f64; 2]>,
    extent: Vec<f64>,
    time_scale: f64,
    settling_time: f64,
    oscillates: bool,
}

/// Measures a system by a few runs from corners of its initial set, under extreme and switching
/// disturbances and random inputs. The result is always the same.
pub fn survey(system: &System) -> Survey {
    Simulator::new(system).survey(None)
}

impl Survey {
    /// For each state variable, the width of the range that the runs cover. It is positive: a
    /// variable that does not move gets a thousandth of its range in the state box.
    pub fn extent(&self) -> &[f64] {
        &self.extent
    }

    /// For each state variable, a range of that width around the runs.
    pub fn ranges(&self) -> &[[f64; 2]] {
        &self.ranges[..self.extent.len()]
    }

    /// [`Self::ranges`], followed by the range that each held value has covered.
    #[doc(hidden)]
    pub fn ranges_with_held(&self) -> &[[f64; 2]] {
        &self.ranges
    }

    /// The time in which the quickest variable crosses its extent at its typical speed. It is
    /// positive and finite.
    pub fn time_scale(&self) -> f64 {
        self.time_scale
    }

    /// A time after which runs under a constant disturbance seem to do nothing new.
    pub fn settling_time(&self) -> f64 {
        self.settling_time
    }

    /// Whether some run under a constant disturbance seems to swing widely for ever.
    #[doc(hidden)]
    pub fn oscillates(&self) -> bool {
        self.oscillates
    }

    /// A round length of time in which a run shows what it does.
    pub fn duration(&self) -> f64 {
        round_number(2.0 * self.settling_time)
    }
}

impl Simulator<'_> {
    /// Like [`survey`], with inputs from `feedback` if that is given.
    pub fn survey(&self, feedback: Option<&dyn Feedback>) -> Survey {
        self.survey_up_to(feedback, MAX_FACTORS)
    }

    /// Like [`Self::survey`], but it gives a large system the time to settle.
    #[doc(hidden)]
    pub fn patient_survey(&self, feedback: Option<&dyn Feedback>) -> Survey {
        self.survey_up_to(feedback, PATIENT_FACTORS)
    }

    fn survey_up_to(&self, feedback: Option<&dyn Feedback>, most: [u64; 2]) -> Survey {
        let mut log = Log::new(self.system);
        let factor = self.step_cost() / USUAL_STEP;
        let factor = factor.max(if self.jumps.is_some() { 4 } else { 1 });
        let first_work = FIRST_WORK * factor.min(most[0]);
        let later_work = LATER_WORK * factor.min(most[1]);
        let mut rng = Rng::with_seed(1);
        let (mut settling_time, mut has_moved): (f64, bool) = (0.0, false);
        let (mut start_flips, mut disturbance_flips) = (0, 0);
        let (mut starts, mut oscillates) = (Vec::new(), false);
        for index in 0..4 {
            // Each odd run is opposite to the one before.
            (start_flips, disturbance_flips) = match index {
                0 => (0, 0),
                2 => (rng.u64(..) << 2 | 1, rng.u64(..) << 2 | 2),
                _ => (!start_flips, !disturbance_flips),
            };
            let case = (
                self.corner(start_flips),
                corner(&self.disturbances, disturbance_flips),
            );
            if starts.contains(&case) {
                continue;
            }
            let mut run = self.run(&case.0, Signal::constant(&case.1), feedback, TOLERANCE);
            let work = if has_moved { later_work } else { first_work };
            if let Some(time) = log.settle(&mut run, self.sample_time(16), work) {
                (settling_time, has_moved) = (settling_time.max(time), true);
                oscillates |= log.swings;
            }
            starts.push(case);
        }
        let may_choose = |jump: &crate::Jump| jump.allowed() != ode_enclosure::Expr::ZERO;
        let switches = self.disturbances.iter().any(|[lo, hi]| lo < hi);
        if has_moved && switches || self.system.jumps().iter().any(may_choose) {
            let time_scale =
                (log.time_scale()).unwrap_or(if has_moved { settling_time } else { 1.0 });
            for (seed, (start, _)) in (1..=2).zip(starts.iter().cycle()) {
                let signal = self.random_signal(seed, seed as f64 * time_scale);
                let mut run = self.run(start, signal, feedback, TOLERANCE);
                let until = settling_time.max(30.0 * time_scale);
                let until = until.min(log.unsettled_from);
                log.follow(&mut run, until, later_work);
            }
        }
        let time_scale = log.time_scale().or(self.sample_time(1)).unwrap_or(1.0);
        // The rush into a pole, or the first moment of a stiff run, is not typical.
        let time_scale = time_scale.max(settling_time * if log.met_pole { 1e-2 } else { 1e-4 });
        let extent: Vec<_> = (0..self.system.state().len())
            .map(|i| log.extent(i))
            .collect();
        let around = |(&[lo, hi], extent): (&[f64; 2], &f64)| {
            [0.5 * (lo + hi - extent), 0.5 * (lo + hi + extent)]
        };
        Survey {
            ranges: (log.covered.iter().zip(&extent).map(around))
                .chain(log.covered[extent.len()..].iter().copied())
                .collect(),
            extent,
            time_scale,
            settling_time: settling_time.max(2.0 * time_scale),
            oscillates,
        }
    }

    /// An initial state towards a corner.
    fn corner(&self, flips: u64) -> Vec<f64> {
        let mut state = corner(self.starts.ranges(), flips);
        if self.starts.pull_in(&mut state, |_| true) {
            return state;
        }
        let middle = self
            .starts
            .ranges()
            .iter()
            .map(|&range| between(range, 0.5));
        self.starts.draw(flips).unwrap_or_else(|| middle.collect())
    }
}

fn corner(ranges: &[[f64; 2]], flips: u64) -> Vec<f64> {
    let end = |(i, range): (usize, &[f64; 2])| range[(flips >> (i % 64) & 1) as usize];
    ranges.iter().enumerate().map(end).collect()
}
