//! One linear system, with the watched functions in terms of some linear forms.

use ode_enclosure::{Expr, Interval, Tape};
use work_budget::Budget;

pub(crate) use super::blocks::spread;
pub(crate) use super::neutral::Oscillator;
use super::neutral::Reduction;
use super::template::{Split, Template};
use super::terms::Terms;
use super::{Model, Row, blocks};
use crate::Watched;
use crate::affine::halt::{Halt, NOT_AFFINE};
use crate::affine::linear::flow::Flow;
use crate::affine::linear::norms::length;
use crate::affine::linear::sparse::Sparse;
use crate::affine::linear::sweep::Forms;
use crate::affine::readout::Readout;
use crate::linalg::{IntervalMatrix, Matrix, above};

/// The system while the timers decide alike.
pub(crate) struct Location {
    /// Its coordinates in terms of those of the model, if they are its own.
    pub(crate) entry: Option<Sparse>,
    /// Its field, and the flow of that or of what encloses it.
    pub(crate) template: Template,
    pub(crate) flow: Flow,
    pub(crate) forms: Forms,
    /// The watched functions. If the model takes terms, the guard and each form come after them.
    pub(crate) readout: Readout,
    /// Whether the runs have ended.
    pub(crate) has_ended: bool,
    /// The largest magnitude that each form has had.
    pub(crate) peaks: Vec<f64>,
    pub(crate) oscillators: Vec<Oscillator>,
    /// A time in which all oscillators make whole turns.
    pub(crate) period: Option<Interval>,
    /// The exact derivative of each coordinate.
    pub(crate) rows: Vec<Row>,
}

impl Location {
    pub(crate) fn bytes(&self) -> usize {
        // The template and the exact rows are about as large as the field.
        let own = 2 * self.flow.field.bytes() + 8 * self.forms.rows.entries().len();
        own + self.flow.bytes() + self.template.terms.bytes()
    }
}

/// The expressions of a location.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Setting {
    pub(super) derivatives: Vec<Expr>,
    /// The watched functions.
    pub(super) functions: Vec<Expr>,
    /// The condition under which a jump is open.
    pub(super) guard: Expr,
    pub(super) has_ended: bool,
}

/// How long a location lasts.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Tenure {
    /// Others may follow, so it keeps all coordinates.
    Passing,
    /// It lasts for ever, but is of interest for a short time.
    Last,
    /// It lasts for ever, and needs a trap.
    Endless,
}

impl Model<'_> {
    pub(super) fn location(
        &mut self,
        setting: &Setting,
        watched: &[Watched],
        tenure: Tenure,
        budget: &Budget,
    ) -> Result<Location, Halt> {
        let (rows, terms) = self.rows(&setting.derivatives, budget)?;
        let (readout, terms, outputs, floors) =
            self.readout(setting, &terms, watched).ok_or(NOT_AFFINE)?;
        budget.check()?;
        let mut reduction = Reduction::new(&mut self.graph, rows, outputs);
        if tenure != Tenure::Passing {
            reduction.slice(self.one);
        }
        if tenure == Tenure::Endless && terms.count() == 0 {
            reduction.separate(&self.units, budget)?;
        }
        let (mut oscillators, period) = reduction.oscillators();
        let Reduction {
            rows,
            meanings,
            outputs,
            ..
        } = reduction;

        let kept: Vec<_> = rows.keys().copied().collect();
        let mut places = vec![usize::MAX; self.size()];
        kept.iter()
            .enumerate()
            .for_each(|(place, &i)| places[i] = place);
        oscillators
            .iter_mut()
            .for_each(|x| x.axes = x.axes.map(|i| places[i]));
        let mut units = self.units.clone();
        let entry = (tenure != Tenure::Passing).then(|| {
            let size = |i| {
                meanings[i]
                    .iter()
                    .map(|(&j, &x)| self.value(x).magnitude() * self.units[j])
                    .sum::<f64>()
            };
            if kept.iter().any(|i| meanings[i].len() > 1) {
                let magnitudes = |row: &Row| {
                    self.magnitudes(row)
                        .into_iter()
                        .map(|(j, x)| (places[j], x))
                        .collect()
                };
                let own = blocks::units(
                    &rows.values().map(magnitudes).collect::<Vec<_>>(),
                    &kept.iter().map(size).collect::<Vec<_>>(),
                );
                kept.iter().zip(own).for_each(|(&i, unit)| units[i] = unit);
            }
            let row = |&i: &usize| self.numbers(&meanings[&i], units[i], |j| (j, self.units[j]));
            Sparse::new(
                self.size(),
                kept.iter().map(row).map(|[entries, _]| entries).collect(),
            )
        });

        let (n, place) = (kept.len(), |j: usize| (places[j], units[j]));
        let template = Template {
            rows: rows
                .iter()
                .map(|(&i, row)| self.numbers(row, units[i], place))
                .collect(),
            forms: outputs
                .iter()
                .map(|row| self.numbers(row, 1.0, place))
                .collect(),
            terms,
            disturbances: self.disturbances(),
            one: place(self.one),
        };
        // The forms and the inputs are dense, and each has a few copies.
        let vectors = outputs.len() + template.input_count();
        budget.check_memory(self.graph.bytes() + template.terms.bytes() + 48 * n * vectors)?;
        let (field, inputs) = template.linearized(&[]);
        budget.check()?;
        let (mut forms, mut feed) = (
            IntervalMatrix::point(Matrix::zeros(outputs.len(), n)),
            Vec::new(),
        );
        for (k, [entries, drives]) in template.forms.iter().enumerate() {
            entries.iter().for_each(|&(j, x)| forms.set(k, j, x));
            feed.push(above(
                drives.iter().map(|x| x.1.magnitude()).sum(),
                drives.len(),
            ));
        }
        let read = template.read().collect();
        let errors = (0..outputs.len())
            .map(|k| length(forms.radius().row(k)))
            .collect();
        Ok(Location {
            entry,
            flow: Flow::new(field, &inputs),
            template,
            has_ended: setting.has_ended,
            forms: Forms {
                rows: forms.mid().clone(),
                errors,
                feed,
                floors,
                read,
            },
            readout,
            peaks: Vec::new(),
            oscillators,
            period,
            rows: rows.into_values().collect(),
        })
    }

    /// The magnitude of the coefficient of each coordinate.
    pub(super) fn magnitudes(&self, row: &Row) -> Vec<(usize, f64)> {
        row.range(..self.size())
            .map(|(&j, &x)| (j, self.value(x).magnitude()))
            .collect()
    }

    /// The readout of a setting with these terms, the forms that both read, and for each form a
    /// magnitude at which it meets a threshold.
    fn readout(
        &mut self,
        setting: &Setting,
        terms: &[Expr],
        watched: &[Watched],
    ) -> Option<(Readout, Terms, Vec<Row>, Vec<f64>)> {
        let mut in_time = |&function: &Expr| {
            let form = self.graph.linear_form(function);
            let is_running = !form.terms.is_empty() && !setting.has_ended;
            let line = self
                .timers
                .in_time(&mut self.graph, &form)
                .filter(|_| is_running)?;
            Some(line.map(|x| self.value(x)))
        };
        let mut clocks: Vec<_> = setting.functions.iter().map(&mut in_time).collect();
        let roots = setting
            .functions
            .iter()
            .zip(&clocks)
            .map(|(&x, clock)| if clock.is_some() { Expr::ZERO } else { x });
        let Split {
            mut outputs,
            forms,
            reads,
        } = self.split(
            &roots
                .chain([setting.guard])
                .chain(terms.iter().copied())
                .collect::<Vec<_>>(),
        )?;
        let terms = Terms::new(&mut self.graph, &outputs.split_off(watched.len() + 1));
        let mut floors = vec![f64::INFINITY; forms.len()];
        for (watched, reads) in watched.iter().zip(&reads) {
            for &(k, line) in reads {
                let [factor, offset] = line.map(|x| self.value(x).mid());
                let distances = watched
                    .thresholds
                    .iter()
                    .map(|&x| ((x.mid() - offset) / factor).abs());
                floors[k] = distances.filter(|&x| x > 0.0).fold(floors[k], f64::min);
            }
        }
        floors
            .iter_mut()
            .filter(|x| x.is_infinite())
            .for_each(|x| *x = 0.0);
        let mut thresholds: Vec<_> = watched.iter().map(|x| x.thresholds.clone()).collect();
        if self.takes_terms {
            outputs.extend((0..forms.len()).map(|k| self.graph.input(k)));
            thresholds.push(vec![Interval::point(0.5)]);
        } else {
            outputs.pop();
        }
        let mut reads: Vec<Vec<_>> = reads
            .iter()
            .take(thresholds.len())
            .map(|x| x.iter().map(|x| x.0).collect())
            .collect();
        clocks.resize(outputs.len(), None);
        thresholds.resize(outputs.len(), Vec::new());
        reads.resize(outputs.len(), Vec::new());
        let tape = Tape::new(&self.graph, forms.len(), &outputs);
        Some((
            Readout::new(tape, clocks, thresholds, reads),
            terms,
            forms,
            floors,
        ))
    }
}
