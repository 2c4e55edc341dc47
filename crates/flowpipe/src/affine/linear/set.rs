//! Sets of states that linear maps do not wrap.

use ode_enclosure::Interval;
use work_budget::Budget;

use super::norms::{length, total_length};
use super::sparse::Sparse;
use crate::affine::halt::{Halt, TOO_WIDE};
use crate::linalg::{Matrix, TINY, above, cholesky, dot, rounding};

/// A generator may be merged with one that was added within so many places of it.
const NEIGHBOURS: usize = 16;

/// The sum of a zonotope, two ellipsoids and two balls. Each vector is a row of its matrix, and an
/// ellipsoid is the image of the unit ball under its axes.
#[derive(Clone)]
pub(crate) struct Set {
    /// The centre, and the generators that came from the starts.
    pub(crate) starts: Matrix,
    /// The generators that disturbances have added.
    pub(crate) added: Matrix,
    /// Holds the smallest of those. It is kept apart from `errors`, since each sum of ellipsoids
    /// inflates all their axes, and errors lie along directions that never contract.
    pub(crate) merged: Matrix,
    /// Holds old rounding errors.
    pub(crate) errors: Matrix,
    /// A radius, as a length.
    pub(crate) ball: f64,
    /// A radius in the norm of the growth of a flow.
    pub(crate) drift: f64,
    /// That flow and which of its growths it is, and the time that was spent in that norm.
    pub(crate) norm: (usize, usize),
    pub(crate) age: f64,
}

impl Set {
    /// A box, and the side that each generator stands for.
    pub(crate) fn around(sides: &[Interval]) -> (Self, Vec<usize>) {
        let n = sides.len();
        let is_wide = |&i: &usize| sides[i].radius() > 1e-14 * sides[i].magnitude().max(1e-100);
        let (wide, thin): (Vec<_>, Vec<_>) = (0..n).partition(is_wide);
        let starts = Matrix::from_fn(wide.len() + 1, n, |row, i| match row {
            0 => sides[i].mid(),
            _ if wide[row - 1] == i => sides[i].radius(),
            _ => 0.0,
        });
        let radii: Vec<_> = thin.iter().map(|&i| sides[i].radius()).collect();
        (
            Self {
                ball: length(&radii),
                ..Self::zonotope(starts)
            },
            wide,
        )
    }

    /// The zonotope whose centre is the first row.
    pub(crate) fn zonotope(starts: Matrix) -> Self {
        let none = || Matrix::zeros(0, starts.cols());
        let (added, merged, errors) = (none(), none(), none());
        Self {
            starts,
            added,
            merged,
            errors,
            ball: 0.0,
            drift: 0.0,
            norm: (0, 0),
            age: 0.0,
        }
    }

    pub(crate) fn parts(&self) -> [&Matrix; 4] {
        [&self.starts, &self.added, &self.merged, &self.errors]
    }

    pub(crate) fn parts_mut(&mut self) -> [&mut Matrix; 4] {
        [
            &mut self.starts,
            &mut self.added,
            &mut self.merged,
            &mut self.errors,
        ]
    }

    /// The number of floats in it.
    pub(crate) fn entries(&self) -> usize {
        self.parts().iter().map(|part| part.entries().len()).sum()
    }

    /// At least the length of any member, but for the balls. That stays so if each entry of each
    /// vector is replaced by its absolute value.
    pub(crate) fn size(&self) -> f64 {
        self.size_without(0)
    }

    /// The same for the distance from the centre.
    pub(crate) fn spread(&self) -> f64 {
        self.size_without(1)
    }

    fn size_without(&self, rows: usize) -> f64 {
        let mut hull = vec![0.0; self.starts.cols()];
        for (part, skipped) in [(&self.starts, rows), (&self.added, 0)] {
            for row in part.entries().chunks_exact(hull.len()).skip(skipped) {
                hull.iter_mut()
                    .zip(row)
                    .for_each(|(sum, x)| *sum += x.abs());
            }
        }
        let round = length(self.merged.entries()) + length(self.errors.entries());
        above(
            length(&hull) + round,
            self.starts.rows() + self.added.rows() + 2,
        )
    }

    /// At least the length of any member.
    pub(crate) fn radius(&self) -> f64 {
        above(self.size() + self.ball + self.drift, 2)
    }

    /// The values of a linear form, which is given by its entries that are not zero.
    pub(crate) fn along(&self, form: &[(usize, f64)]) -> Interval {
        let mut products = 0.0;
        let [starts, added, merged, errors] = self.parts().map(|part| {
            let value = |row: &[f64]| {
                let terms = form.iter().map(|&(j, x)| x * row[j]);
                let (sum, size) =
                    terms.fold((0.0, 0.0), |(sum, size), x| (sum + x, size + x.abs()));
                products += size;
                sum
            };
            let rows = part.entries().chunks_exact(part.cols());
            rows.map(value).collect::<Vec<f64>>()
        });
        let flat: f64 = starts[1..].iter().chain(&added).map(|x| x.abs()).sum();
        let entries: Vec<_> = form.iter().map(|x| x.1).collect();
        let error = rounding(form.len()) * products + length(&entries) * (self.ball + self.drift);
        let radius = flat + length(&merged) + length(&errors) + error;
        let rows = starts.len() + added.len() + merged.len() + errors.len();
        let radius = above(radius, rows + form.len() + 8);
        Interval::point(starts[0]) + Interval::new(-radius, radius)
    }

    /// Replaces the set by its image.
    pub(crate) fn map(&mut self, matrix: &Sparse) -> Result<(), Halt> {
        self.leave_flow()?;
        self.ball = above(matrix.norm * self.ball + matrix.error * self.size(), 2);
        for part in self.parts_mut() {
            *part = matrix.apply_all(part);
        }
        Ok(())
    }

    /// Moves the set along one axis.
    pub(crate) fn shift(&mut self, axis: usize, by: Interval) {
        let moved = Interval::point(self.starts[(0, axis)]) + by;
        self.starts[(0, axis)] = moved.mid();
        self.ball = above(self.ball + moved.radius(), 1);
    }

    /// Adds generators. If there are then more than `most`, some are merged.
    pub(crate) fn add(
        &mut self,
        generators: &Matrix,
        most: usize,
        budget: &Budget,
    ) -> Result<(), Halt> {
        budget.check_memory(40 * (self.entries() + generators.entries().len()))?;
        if generators.rows() > 0 {
            self.added = stacked(&[&self.added, generators]);
        }
        while self.added.rows() > most {
            budget.check()?;
            self.merge(self.added.rows() / 2)?;
        }
        Ok(())
    }

    /// Removes up to `count` added generators, and at least one. Each lengthens a neighbour that is
    /// nearly parallel, and what is left of it goes into the ellipsoid.
    fn merge(&mut self, count: usize) -> Result<(), Halt> {
        let (all, n) = (&mut self.added, self.starts.cols());
        let squares: Vec<_> = (0..all.rows())
            .map(|i| dot(all.row(i), all.row(i)))
            .collect();
        let inverses: Vec<_> = squares.iter().map(|x| 1.0 / x).collect();
        let mut choices: Vec<_> = (0..all.rows()).map(|i| (squares[i], i, i, 0.0)).collect();
        for i in 0..all.rows() {
            for j in i + 1..all.rows().min(i + NEIGHBOURS) {
                let (small, large) = if squares[i] < squares[j] {
                    (i, j)
                } else {
                    (j, i)
                };
                let product: f64 = all.row(i).iter().zip(all.row(j)).map(|(x, y)| x * y).sum();
                let share = product * inverses[large];
                // What is left is lost twice, along the neighbour and in the ellipsoid.
                let loss = 4.0 * (squares[small] - share * product);
                if loss < choices[small].0 {
                    choices[small] = (loss, small, large, share);
                }
            }
        }
        choices.sort_unstable_by_key(|choice| (choice.0.max(0.0).to_bits(), choice.1));
        let (mut is_removed, mut factors, mut rests) =
            (vec![false; all.rows()], vec![1.0; all.rows()], Vec::new());
        let mut error = 0.0;
        for &(_, small, large, share) in choices.iter().take(count.max(1)) {
            if factors[small] == 1.0 && !is_removed[large] {
                rests.extend(
                    all.row(small)
                        .iter()
                        .zip(all.row(large))
                        .map(|(x, y)| x - share * y),
                );
                error += length(all.row(small)) + (1.0 + share.abs()) * length(all.row(large));
                (is_removed[small], factors[large]) =
                    (true, above(factors[large] + share.abs(), 1));
            }
        }
        let kept = (0..all.rows()).filter(|&i| !is_removed[i]);
        let kept: Vec<_> = kept
            .flat_map(|i| all.row(i).iter().map(move |x| (i, x)))
            .map(|(i, x)| factors[i] * x)
            .collect();
        self.ball = above(self.ball + rounding(2) * error, 3 * count + 4);
        self.added = Matrix::from_entries(kept.len() / n, n, kept);
        self.merged = ellipsoid_around(
            &self.merged,
            &Matrix::from_entries(rests.len() / n, n, rests),
            0.0,
        )?;
        Ok(())
    }

    /// Forgets the norm of the present flow.
    pub(crate) fn leave_flow(&mut self) -> Result<(), Halt> {
        (self.ball, self.drift, self.age) = (above(self.ball + self.drift, 1), 0.0, 0.0);
        // Each change of norm stretches a ball, so one that has grown goes into the ellipsoid.
        // A first ellipsoid of many axes slows all that follows, so it is put off for longer.
        let is_costly = self.errors.rows() == 0 && self.starts.cols() > 32;
        if self.ball > self.size() * if is_costly { 1e-7 } else { 1e-12 } {
            let none = Matrix::zeros(0, self.starts.cols());
            self.errors = ellipsoid_around(&self.errors, &none, self.ball)?;
            self.ball = 0.0;
        }
        Ok(())
    }
}

/// The rows of all the matrices.
pub(crate) fn stacked(parts: &[&Matrix]) -> Matrix {
    let entries: Vec<_> = parts.iter().map(|part| part.entries()).collect();
    Matrix::from_entries(
        parts.iter().map(|part| part.rows()).sum(),
        parts[0].cols(),
        entries.concat(),
    )
}

/// The axes of an ellipsoid around the sum of an ellipsoid, some generators and a ball.
///
/// Ellipsoids of the shapes `Eᵢ` add up to part of that of the shape `Σ Eᵢ / λᵢ`, for any positive
/// `λᵢ` whose sum is at most 1.
fn ellipsoid_around(axes: &Matrix, generators: &Matrix, ball: f64) -> Result<Matrix, Halt> {
    let n = axes.cols();
    let (old, round) = (length(axes.entries()), ball * (n as f64).sqrt());
    let total = above(old + total_length(generators) + round, 2);
    let mut rows = stacked(&[axes, generators]);
    for i in 0..rows.rows() {
        let share = if i < axes.rows() {
            old
        } else {
            length(rows.row(i))
        };
        let factor = above((total / share).sqrt(), 2);
        rows.row_mut(i).iter_mut().for_each(|x| *x *= factor);
    }
    let extra = if ball > 0.0 {
        above(ball * (total / round) * ball, 3)
    } else {
        0.0
    };
    let is_used = |&j: &usize| ball > 0.0 || (0..rows.rows()).any(|i| rows[(i, j)] != 0.0);
    let used: Vec<_> = (0..n).filter(is_used).collect();
    let columns = Matrix::from_fn(used.len(), rows.rows(), |j, i| rows[(i, used[j])]);
    let mut shape = columns.times(&columns.transposed());
    // The product and the factorisation are each off, in an entry, by a rounding times the roots
    // of its two diagonal entries. So `n` such roundings on the diagonal outweigh them.
    let inflation = 1.0 + 4.0 * n as f64 * (rounding(rows.rows() + 4) + rounding(n + 1));
    (0..used.len()).for_each(|j| shape[(j, j)] = (shape[(j, j)] + extra) * inflation + TINY);
    let factor = cholesky(&shape)
        .filter(|_| total.is_finite())
        .ok_or(TOO_WIDE)?;
    let mut result = Matrix::zeros(used.len(), n);
    for (j, &column) in used.iter().enumerate() {
        (0..=j).for_each(|i| result[(i, column)] = factor[(j, i)]);
    }
    Ok(result)
}
