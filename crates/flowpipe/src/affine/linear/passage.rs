//! Carries a whole set through a flow for a given time.

use ode_enclosure::Interval;
use work_budget::Budget;

use super::flow::{DISTORTED, Flow, MAX_LEVEL, Side};
use super::march::{March, bend, cells_for, on_grid};
use super::norms::{length, total_length};
use super::set::{Set, stacked};
use crate::affine::halt::{Halt, TOO_WIDE};
use crate::linalg::{Matrix, above, rounding};

/// What a flow does in a certain time, to whichever set.
pub(crate) struct Passage {
    duration: Interval,
    /// With a ball of the radius `error`, these hold all that the disturbances can add.
    pub(crate) generators: Matrix,
    error: f64,
    /// The images of the unit vectors and the sum of their errors, once that pays.
    matrix: Option<(Matrix, f64)>,
    is_used: bool,
}

impl Passage {
    /// The passage whose disturbances are enclosed to about the relative `precision`.
    pub(crate) fn new(
        flow: &mut Flow,
        duration: Interval,
        precision: f64,
        budget: &Budget,
    ) -> Result<Self, Halt> {
        // Inputs that are no more than rounding go into the ball.
        let (n, rows) = (
            flow.size(),
            (0..flow.inputs.rows()).map(|k| flow.inputs.row(k)),
        );
        let (inputs, faint): (Vec<_>, Vec<_>) =
            rows.partition(|row| length(row) * flow.base > 1e-10);
        let (count, faint) = (inputs.len(), faint.into_iter().map(length).sum::<f64>());
        let mut march = March::new(
            Side::Columns,
            Matrix::from_entries(count, n, inputs.concat()),
            vec![0.0; count],
        );
        let mut bends = Vec::new();
        let (mut entries, mut totals) = (Vec::new(), vec![0.0; count]);
        let mut error = above(
            flow.growth.over(duration.hi()) * duration.hi() * (flow.input_error + faint),
            flow.inputs.rows() + 3,
        );
        // A longer time only adds to the set, since an input may be zero.
        let mut is_done = count == 0;
        while !is_done {
            let allowed = precision * 1e-3 / (flow.growth.distortion * (march.steps + 16) as f64);
            let target = |_: &Flow, k: usize, time: f64| allowed * totals[k] / time;
            let step = march.step(flow, duration.hi(), target, budget)?;
            let (time, growth) = (step.length, flow.growth.over(step.length));
            for ((motion, drift), total) in step.motions.iter().zip(&mut totals) {
                // A set that takes them in makes several copies.
                budget.check_memory(flow.bytes() + 40 * (entries.len() + bends.len()))?;
                let terms = &motion.terms;
                *total += time * length(terms.row(0));
                let curve = (0..terms.rows())
                    .map(|i| bend(i) * length(terms.row(i)))
                    .sum();
                let allowed =
                    precision * motion.size.max(*total / (time * (march.steps + 16) as f64));
                let cells = cells_for(curve, allowed, 1 << 12);
                // Between two points, the chord is a mean of its ends with positive weights.
                let (values, width) = (on_grid(terms, cells), time / cells as f64);
                for point in 0..=cells {
                    let weight = if point % cells == 0 {
                        0.5 * width
                    } else {
                        width
                    };
                    entries.extend(values.row(point).iter().map(|x| weight * x));
                }
                for i in 2..terms.rows() {
                    let weight = above(bend(i) * width / cells as f64, 2);
                    bends.extend(terms.row(i).iter().map(|x| weight * x));
                }
                let rounded = rounding(2 * terms.rows() + 2) * (motion.size + curve);
                error = above(
                    error + time * (growth * (drift + motion.defect) + rounded),
                    30,
                );
            }
            is_done = step.is_last;
        }
        if bends.len() > n * n {
            // They are small, so a box around them will do.
            let side = |j: usize| {
                bends
                    .iter()
                    .skip(j)
                    .step_by(n)
                    .map(|x| x.abs())
                    .sum::<f64>()
            };
            let sides: Vec<_> = (0..n)
                .map(|j| (j, side(j)))
                .filter(|x| x.1 != 0.0)
                .collect();
            let terms = bends.len() / n;
            bends = sides
                .iter()
                .flat_map(|&(j, side)| {
                    (0..n).map(move |i| if i == j { above(side, terms) } else { 0.0 })
                })
                .collect();
        }
        entries.extend(bends);
        flow.work += 4 * entries.len() as u64;
        Ok(Self {
            duration,
            generators: Matrix::from_entries(entries.len() / n, n, entries),
            error: above(flow.growth.distortion * error, 3),
            matrix: None,
            is_used: false,
        })
    }

    pub(crate) fn bytes(&self) -> usize {
        let matrix = self
            .matrix
            .as_ref()
            .map_or(0, |(matrix, _)| matrix.entries().len());
        8 * (self.generators.entries().len() + matrix)
    }

    /// Replaces a set by where its runs end, with at most `most` added generators.
    pub(crate) fn carry(
        &mut self,
        flow: &mut Flow,
        set: &mut Set,
        most: usize,
        budget: &Budget,
    ) -> Result<(), Halt> {
        self.carry_undisturbed(flow, set, budget)?;
        set.ball = above(set.ball + self.error, 1);
        flow.work += (self.generators.rows() * (500 + 40 * flow.size())) as u64;
        set.add(&self.generators, most, budget)
    }

    /// The same with all inputs at zero. Each member stays near its image with the same weights.
    pub(crate) fn carry_undisturbed(
        &mut self,
        flow: &mut Flow,
        set: &mut Set,
        budget: &Budget,
    ) -> Result<(), Halt> {
        let (n, growth) = (flow.size(), flow.growth);
        set.drift = above(
            growth.over(self.duration.hi()) * (set.drift + growth.distortion * set.ball),
            3,
        );
        (set.ball, set.age) = (0.0, set.age + self.duration.hi());
        let is_reused = std::mem::replace(&mut self.is_used, true);
        if self.matrix.is_none() && set.entries() > n * n * if is_reused { 1 } else { 2 } {
            self.matrix = Some(transport(flow, Matrix::identity(n), self.duration, budget)?);
        }
        // In a distorted norm, a few vectors lose far less if each is moved by itself.
        if let Some((matrix, error)) = &self.matrix
            && (growth.distortion <= DISTORTED || set.entries() > n * n)
        {
            set.ball = above(
                (error + rounding(n) * length(matrix.entries())) * set.size(),
                3,
            );
            set.parts_mut()
                .into_iter()
                .for_each(|part| *part = part.times(matrix));
            flow.work += (set.entries() * (n + 40) / 8) as u64;
            return Ok(());
        }
        let (moved, error) = transport(flow, stacked(&set.parts()), self.duration, budget)?;
        let mut rest = moved.entries();
        for part in set.parts_mut() {
            let (own, later) = rest.split_at(part.entries().len());
            part.entries_mut().copy_from_slice(own);
            rest = later;
        }
        set.drift = above(set.drift + error, 1);
        Ok(())
    }
}

/// Moves states by a time, and bounds the sum of their errors in the norm of the growth.
fn transport(
    flow: &mut Flow,
    mut vectors: Matrix,
    duration: Interval,
    budget: &Budget,
) -> Result<(Matrix, f64), Halt> {
    if duration.hi() >= flow.duration(MAX_LEVEL) {
        return Err(Halt::Lost("the time grew too long for the fastest motion"));
    }
    // The size and the error of the vectors are in the norm of the growth, over its distortion.
    let mut size = above(flow.total_norm(&vectors) / flow.growth.distortion, 1);
    let (mut left, mut error) = (duration.lo(), 0.0);
    // A power costs as much as moving `n` vectors by the one before.
    let repeats = (flow.size() / vectors.rows()).max(1) as f64;
    let mut level = (0..MAX_LEVEL)
        .find(|&level| left < 2.0 * repeats * flow.duration(level))
        .unwrap_or(MAX_LEVEL);
    while left > 0.0 {
        while level > 0 && flow.duration(level) > left {
            level -= 1;
        }
        let time = flow.duration(level).min(left);
        let (growth, mut added) = (flow.growth.over(time), 0.0);
        size = size.min(total_length(&vectors));
        if level > 0 {
            budget.check()?;
            let leap = flow.leap(Side::Columns, &vectors, level, budget)?;
            added = leap.error * size + leap.roundings.iter().sum::<f64>();
            vectors = leap.vectors;
        } else {
            for k in 0..vectors.rows() {
                budget.check()?;
                let target = 1e-16 * length(vectors.row(k));
                let motion = flow
                    .expand(Side::Columns, vectors.row(k), time, target)
                    .ok_or(TOO_WIDE)?;
                let (end, rounded) = motion.end();
                vectors.row_mut(k).copy_from_slice(&end);
                added += growth * motion.defect + rounded;
            }
        }
        // The difference is exact: `time` is `left`, or a power of two that is no smaller than
        // the last place of `left`.
        left -= time;
        [error, size] = [error, size].map(|x| above(growth * x + added, vectors.rows() + 4));
    }
    // The true time may be longer by the width of its enclosure.
    let speed = flow.field.norm * total_length(&vectors);
    let error = flow.growth.over(2.0 * duration.width()) * (error + 2.0 * duration.width() * speed);
    Ok((vectors, above(flow.growth.distortion * error, 6)))
}
