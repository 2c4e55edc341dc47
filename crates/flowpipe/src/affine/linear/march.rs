//! Steps of adaptive length along the solutions of a linear system.

use work_budget::Budget;

use super::flow::{Expansion, Flow, MAX_LEVEL, Side};
use super::norms::length;
use crate::affine::halt::{Halt, TOO_WIDE};
use crate::linalg::{Matrix, above};

/// Some vectors on their way through a flow.
#[derive(Clone)]
pub(crate) struct March {
    side: Side,
    /// One row for each vector.
    pub(crate) vectors: Matrix,
    /// For each vector, the sum of the errors of all steps, each grown since as the flow may.
    pub(crate) drift: Vec<f64>,
    /// At least each vector's size, measured like its drift. Unlike its length, that grows only as
    /// the flow may.
    pub(crate) sizes: Vec<f64>,
    /// The time so far, which is a whole multiple of the base of the flow.
    pub(crate) elapsed: f64,
    pub(crate) steps: usize,
    level: usize,
    /// The step from which a longer one is tried again.
    retry: usize,
}

/// One step of a [`March`].
pub(crate) struct Step {
    pub(crate) from: f64,
    pub(crate) length: f64,
    /// Whether it reaches the end, so that the march stays where it was.
    pub(crate) is_last: bool,
    /// For each vector, its motion, and its drift at the start.
    pub(crate) motions: Vec<(Expansion, f64)>,
    /// [`March::sizes`] at the start.
    pub(crate) sizes: Vec<f64>,
}

impl March {
    /// Starts from the rows of `vectors`, which are off by the lengths in `errors`.
    pub(crate) fn new(side: Side, vectors: Matrix, errors: Vec<f64>) -> Self {
        Self {
            side,
            sizes: (0..vectors.rows())
                .map(|k| length(vectors.row(k)))
                .collect(),
            vectors,
            drift: errors,
            elapsed: 0.0,
            steps: 0,
            level: 0,
            retry: 1,
        }
    }

    /// Takes a step towards the time `end`. `target` gives the defect that a vector may have in a
    /// step of some length.
    pub(crate) fn step(
        &mut self,
        flow: &mut Flow,
        end: f64,
        target: impl Fn(&Flow, usize, f64) -> f64,
        budget: &Budget,
    ) -> Result<Step, Halt> {
        if self.elapsed >= flow.duration(50) {
            return Err(Halt::Lost("the time grew too long for the fastest motion"));
        }
        let remaining = (end - self.elapsed).next_up();
        let may_grow = self.level < MAX_LEVEL && flow.growth.rate * flow.duration(self.level) < 1.0;
        self.level += usize::from(self.steps >= self.retry && may_grow);
        let (time, expansions) = 'levels: loop {
            let time = flow.duration(self.level).min(remaining);
            // A shortest step is its own propagator, so it has to be as exact as floats allow.
            let is_exact = self.level == 0 && time < remaining;
            let (mut expansions, mut bytes) = (Vec::new(), flow.bytes());
            for k in 0..self.vectors.rows() {
                budget.check_memory(bytes)?;
                let vector = self.vectors.row(k);
                let target = if is_exact { 0.0 } else { target(flow, k, time) };
                let target = target.max(1e-16 * length(vector));
                let Some(motion) = flow.expand(self.side, vector, time, target) else {
                    self.level = self.level.checked_sub(1).ok_or(TOO_WIDE)?;
                    self.retry = self.steps + 3 + (self.steps / 16).min(16);
                    continue 'levels;
                };
                bytes += 16 * motion.terms.entries().len();
                expansions.push(motion);
            }
            break (time, expansions);
        };
        let step = Step {
            from: self.elapsed,
            length: time,
            is_last: time >= remaining,
            sizes: self.sizes.clone(),
            motions: expansions
                .into_iter()
                .zip(self.drift.iter().copied())
                .collect(),
        };
        if !step.is_last {
            self.propagate(flow, &step, budget)?;
        }
        Ok(step)
    }

    fn propagate(&mut self, flow: &mut Flow, step: &Step, budget: &Budget) -> Result<(), Halt> {
        let growth = flow.growth.over(step.length);
        let mut errors = Vec::with_capacity(self.sizes.len());
        if self.level == 0 {
            for (k, (motion, _)) in step.motions.iter().enumerate() {
                let (end, rounding) = motion.end();
                self.vectors.row_mut(k).copy_from_slice(&end);
                errors.push(growth * motion.defect + rounding);
            }
        } else {
            let leap = flow.leap(self.side, &self.vectors, self.level, budget)?;
            let pairs = self.sizes.iter().zip(leap.roundings);
            errors.extend(pairs.map(|(size, rounding)| leap.error * size + rounding));
            self.vectors = leap.vectors;
        }
        for (k, error) in errors.into_iter().enumerate() {
            self.drift[k] = above(growth * self.drift[k] + error, 3);
            self.sizes[k] =
                above(growth * self.sizes[k] + error, 3).min(length(self.vectors.row(k)));
        }
        (self.elapsed, self.steps) = (self.elapsed + step.length, self.steps + 1);
        self.vectors.is_finite().then_some(()).ok_or(TOO_WIDE)
    }
}

/// The values of polynomials at the `cells + 1` points that divide 0 to 1 evenly. `terms` has a
/// row for each power, and the result one for each point. `cells` is a power of two.
pub(crate) fn on_grid(terms: &Matrix, cells: usize) -> Matrix {
    let mut powers = Matrix::zeros(cells + 1, terms.rows());
    for point in 0..=cells {
        let (time, mut power) = (point as f64 / cells as f64, 1.0);
        for entry in powers.row_mut(point) {
            (*entry, power) = (power, power * time);
        }
    }
    powers.times(terms)
}

/// On one cell, the power `degree` of the time is within this of its chord. On more cells, it is
/// within this over the square of their number.
pub(crate) fn bend(degree: usize) -> f64 {
    (degree * degree.saturating_sub(1)) as f64 / 8.0
}

/// The number of cells at which a total [`bend`] is down to `allowed`.
pub(crate) fn cells_for(bend: f64, allowed: f64, most: usize) -> usize {
    ((bend / allowed).sqrt().ceil() as usize)
        .clamp(1, most)
        .next_power_of_two()
}
