//! The proportions of cells, from a few simulated runs. They never bear on soundness.

use symbolic_model::simulation::{Feedback, Signal, Simulator, Survey};

/// The points at which the state is nudged, and the instants at which the effect is measured.
const POINTS: u64 = 3;
const INSTANTS: u32 = 12;
/// The nudge, as a part of the extent.
const NUDGE: f64 = 0.01;
/// The most work for one run, in about nanoseconds.
const MAX_WORK: u64 = 100_000;
/// How far sensitivity may move a length from the extent, either way.
const MAX_FACTOR: f64 = 4.0;

/// For each state variable, a positive length; cells are similar to the box with those sides.
///
/// It starts as the extent that runs cover. It shrinks for a variable whose errors last or spread
/// to the others, and grows for one whose errors fade at once.
pub(crate) fn proportions(
    simulator: &Simulator<'_>,
    feedback: Option<&dyn Feedback>,
    survey: &Survey,
) -> Vec<f64> {
    let extent =
        simulator
            .system()
            .state()
            .iter()
            .zip(survey.extent())
            .map(|(variable, &extent)| {
                let side = variable.range().enclosure().width();
                // A variable that stays put occupies one cell, however small.
                if extent > 1e-9 * side {
                    extent.min(side)
                } else {
                    1e-4 * side
                }
            });
    let extent: Vec<_> = extent.collect();
    let horizon = survey
        .settling_time()
        .min(crate::knob("HOR", 8.0) * survey.time_scale());
    let probe = Probe {
        simulator,
        feedback,
        extent: &extent,
        horizon,
    };

    let mut harm = vec![0.0; extent.len()];
    let mut point = simulator.starts().draw(0).filter(|_| extent.len() > 1);
    for _ in 0..POINTS {
        let Some(start) = point else { break };
        let path = probe.path(&start);
        for (axis, harm) in harm.iter_mut().enumerate() {
            *harm += probe.effect(&start, &path, axis);
        }
        point = path.get(INSTANTS as usize * 2 / 3).cloned();
    }
    if !harm.iter().all(|harm| harm.is_normal()) {
        return extent;
    }
    let typical = (harm.iter().map(|harm| harm.ln()).sum::<f64>() / harm.len() as f64).exp();
    let factor = |harm: &f64| {
        (typical / harm)
            .powf(crate::knob("SENS", 1.0))
            .clamp(1.0 / MAX_FACTOR, MAX_FACTOR)
    };
    extent
        .iter()
        .zip(&harm)
        .map(|(extent, harm)| extent * factor(harm))
        .collect()
}

struct Probe<'a> {
    simulator: &'a Simulator<'a>,
    feedback: Option<&'a dyn Feedback>,
    extent: &'a [f64],
    horizon: f64,
}

impl Probe<'_> {
    /// The states at evenly spaced instants from 0 on, for as long as the run lasts.
    fn path(&self, start: &[f64]) -> Vec<Vec<f64>> {
        let middle: Vec<_> = self
            .simulator
            .disturbance_ranges()
            .iter()
            .map(|[lo, hi]| lo.midpoint(*hi))
            .collect();
        let mut run = self
            .simulator
            .run(start, Signal::constant(&middle), self.feedback, 1e-5);
        let state_at = |instant| {
            let time = self.horizon * f64::from(instant) / f64::from(INSTANTS);
            while run.time() < time {
                run.step(time).ok().filter(|()| run.work() < MAX_WORK)?;
            }
            Some(run.state().to_vec())
        };
        (0..INSTANTS).map_while(state_at).collect()
    }

    /// How far a nudge along one axis moves a path, summed over its instants and variables.
    fn effect(&self, start: &[f64], path: &[Vec<f64>], axis: usize) -> f64 {
        let variables = self.simulator.system().state();
        let mut nudged = start.to_vec();
        nudged[axis] += (NUDGE * self.extent[axis])
            .copysign(variables[axis].range().enclosure().mid() - start[axis]);
        let distance = |(a, b): (&Vec<f64>, &Vec<f64>)| {
            let apart = |(i, variable): (usize, &symbolic_model::Variable)| {
                let (gap, side) = ((a[i] - b[i]).abs(), variable.range().enclosure().width());
                (if variable.wraps() {
                    gap.min(side - gap)
                } else {
                    gap
                }) / self.extent[i]
            };
            variables.iter().enumerate().map(apart).sum::<f64>()
        };
        path.iter().zip(&self.path(&nudged)).map(distance).sum()
    }
}
