//! Changes of the coordinates that take no time.

use ode_enclosure::{Binary, Expr, Interval};
use work_budget::Budget;

use super::template::Template;
use super::terms::{Enclosure, Terms};
use super::{Model, TermList};
use crate::affine::halt::{Halt, NOT_AFFINE, UNTIMED_JUMP};
use crate::affine::linear::norms::total_length;
use crate::affine::linear::set::Set;
use crate::affine::linear::sparse::Sparse;
use crate::linalg::{IntervalMatrix, Matrix, above};

pub(crate) enum Reset {
    /// A script moves some coordinates.
    Shift(Vec<(usize, Interval)>),
    /// A sample or a jump that is affine.
    Map {
        matrix: Sparse,
        /// A generator for each input, of which the first are the free disturbances.
        noise: IntervalMatrix,
        /// The coordinates that it sets.
        targets: Vec<usize>,
    },
    /// One that is not, with the coordinates that it sets.
    Curved(Template, Vec<usize>),
    /// No change, provided that the one term, the guard of some jumps, is false.
    Guard(Template),
}

impl Reset {
    /// The affine reset that holds one with terms wherever their enclosures hold.
    pub(crate) fn linearized(
        template: &Template,
        targets: &[usize],
        enclosures: &[Enclosure],
    ) -> Self {
        let (matrix, noise) = template.linearized(enclosures);
        Self::Map {
            matrix,
            noise,
            targets: targets.to_vec(),
        }
    }

    /// Applies it to a set, which keeps at most `most` added generators.
    pub(crate) fn apply(&self, set: &mut Set, most: usize, budget: &Budget) -> Result<(), Halt> {
        match self {
            Self::Shift(moves) => moves.iter().for_each(|&(axis, by)| set.shift(axis, by)),
            Self::Map { matrix, noise, .. } => {
                set.map(matrix)?;
                set.ball = above(set.ball + total_length(noise.radius()), 1);
                let is_used = |row: &&[f64]| row.iter().any(|&x| x != 0.0);
                let used: Vec<_> = noise
                    .mid()
                    .entries()
                    .chunks(noise.cols())
                    .filter(is_used)
                    .collect();
                set.add(
                    &Matrix::from_entries(used.len(), noise.cols(), used.concat()),
                    most,
                    budget,
                )?;
            }
            Self::Curved(template, targets) => {
                let enclosures = template.terms.enclose(&template.ranges(set));
                if !enclosures.iter().all(|x| x.rest.is_bounded()) {
                    return Err(Halt::Lost("a new value may be undefined"));
                }
                Self::linearized(template, targets, &enclosures).apply(set, most, budget)?;
            }
            Self::Guard(template) => {
                if template.terms.enclose(&template.ranges(set))[0].range != Interval::ZERO {
                    return Err(UNTIMED_JUMP);
                }
            }
        }
        Ok(())
    }

    /// What it does to the difference of two runs that meet the same noise.
    pub(crate) fn apply_linear_part(&self, set: &mut Set) -> Result<(), Halt> {
        match self {
            Self::Shift(_) => Ok(()),
            Self::Map { matrix, .. } => set.map(matrix),
            Self::Curved(..) | Self::Guard(_) => Err(NOT_AFFINE),
        }
    }
}

impl Model<'_> {
    /// The reset that gives some coordinates any value from a least to a greatest, if those are a
    /// constant apart.
    pub(super) fn reset(&mut self, values: &[(usize, [Expr; 2])]) -> Option<Reset> {
        let mut rows: Vec<_> = (0..self.size())
            .map(|i| [vec![(i, Interval::ONE)], Vec::new()])
            .collect();
        let (mut terms, mut ranges, two) = (TermList::default(), Vec::new(), self.graph.integer(2));
        for &(i, [mut value, greatest]) in values {
            if value != greatest {
                let width = self.graph.binary(Binary::Sub, greatest, value);
                let width = self.graph.linear_form(width);
                let radius = self.graph.binary(Binary::Div, width.offset, two);
                width.terms.is_empty().then_some(())?;
                ranges.push((i, self.value(radius) * Interval::point(1.0 / self.units[i])));
                value = self.graph.binary(Binary::Add, value, radius);
            }
            let row = self.row(value, Some(&mut terms))?;
            rows[i] = self.numbers(&row, self.units[i], |j| (j, self.units[j]));
        }
        let terms = terms.list;
        for (k, (i, radius)) in (self.disturbances() + terms.len()..).zip(ranges) {
            rows[i][1].push((k, radius));
        }
        let targets: Vec<_> = values.iter().map(|value| value.0).collect();
        let template = Template {
            rows,
            ..self.template(&terms)?
        };
        Some(match terms[..] {
            [] => Reset::linearized(&template, &targets, &[]),
            _ => Reset::Curved(template, targets),
        })
    }

    /// A check that a condition is false.
    pub(super) fn guard(&mut self, condition: Expr) -> Option<Reset> {
        self.template(&[condition]).map(Reset::Guard)
    }

    /// A template with these terms and empty rows.
    fn template(&mut self, terms: &[Expr]) -> Option<Template> {
        let split = self.split(terms)?;
        Some(Template {
            rows: vec![Default::default(); self.size()],
            forms: split
                .forms
                .iter()
                .map(|row| self.numbers(row, 1.0, |j| (j, self.units[j])))
                .collect(),
            terms: Terms::new(&mut self.graph, &split.outputs),
            disturbances: self.disturbances(),
            one: (self.one, self.units[self.one]),
        })
    }
}
