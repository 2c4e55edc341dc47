//! The simulated runs that figures show.

use std::cell::RefCell;
use std::rc::Rc;

use obs_verify::explain::{self, Window};
use obs_verify::{Interval, Witness};
use ode_enclosure::Expr;
use ode_system::System;
use ode_system::simulation::{Feedback, Row, Signal, Simulator, Survey};
use symbolic_model::{Grid, Origin};

use crate::Entry;

/// How many runs are drawn where there is no witness.
const SAMPLES: u64 = 4;
/// The most rows of a sample and of a witness, and the most numbers in either.
const SAMPLE_ROWS: usize = 10_000;
const WITNESS_ROWS: usize = 200_000;
const MAX_NUMBERS: usize = 4_000_000;

/// Simulates for all entries of a report.
pub(crate) struct Studio<'a> {
    pub(crate) simulator: Simulator<'a>,
    /// A box around the initial set.
    pub(crate) initial: Vec<Interval>,
    /// The survey with no controller.
    survey: Survey,
    /// The last samples of an entry that has no controller, and the time that they were to cover.
    shared: RefCell<Option<(f64, Rc<Runs>)>>,
}

/// Some runs, none of them empty. The first is the one that is followed most closely.
pub(crate) struct Runs {
    pub(crate) all: Vec<Vec<Row>>,
    /// The time that they cover, which is positive.
    pub(crate) duration: f64,
    /// The seed of the first, and how often its disturbances switch, unless it is a witness.
    drawn: Option<(u64, f64)>,
}

impl<'a> Studio<'a> {
    pub(crate) fn new(system: &'a System) -> Self {
        let is_box = system.initial().condition() == Expr::ONE;
        let one_cell = (!is_box && system.state().len() <= 32)
            .then(|| Grid::new(system, &vec![1; system.state().len()]).ok());
        let initial = match one_cell.flatten() {
            Some(grid) => Origin::initial(system, &grid).bounds().to_vec(),
            None => (system.initial().ranges().iter())
                .map(|range| range.enclosure())
                .collect(),
        };
        // For a controller the ranges are a constraint.
        let simulator = match system.has_inputs() {
            true => Simulator::new(system),
            false => Simulator::beyond_ranges(system),
        };
        Self {
            initial,
            survey: simulator.patient_survey(None),
            simulator,
            shared: RefCell::default(),
        }
    }

    /// The entry's witness, or else a few random runs, if something sets all inputs.
    pub(crate) fn runs(&self, entry: &Entry<'_>) -> Rc<Runs> {
        let (system, feedback) = (self.simulator.system(), entry.feedback);
        let own = feedback.map(|feedback| self.simulator.patient_survey(Some(feedback)));
        let survey = own.as_ref().unwrap_or(&self.survey);
        let duration = match explain::reach(system, entry.formula) {
            (reach, true) if reach > 0.0 => 1.1 * reach,
            // The eye is on the start, up to the time from which the formula applies.
            (reach, _) if reach > 0.0 && has_no_deadline(entry) => {
                (survey.duration() / 5.0).max(3.0 * reach)
            }
            (reach, _) => survey.duration().max(2.0 * reach),
        };
        if let Some(witness) = entry.witness {
            return Rc::new(self.replay(witness, feedback, survey, duration));
        }
        let mut shared = self.shared.borrow_mut();
        match &*shared {
            _ if feedback.is_some() => Rc::new(self.samples(feedback, survey, duration)),
            _ if system.has_inputs() => Rc::new(Runs::new(Vec::new(), 1.0, None)),
            Some((known, runs)) if *known == duration => Rc::clone(runs),
            _ => Rc::clone(
                &shared
                    .insert((duration, Rc::new(self.samples(None, survey, duration))))
                    .1,
            ),
        }
    }

    /// The windows of the entry's formula on the first of its runs.
    pub(crate) fn windows(&self, entry: &Entry<'_>, runs: &Runs) -> Vec<Window> {
        let simulator = &self.simulator;
        let (start, signal) = match (entry.witness, runs.drawn) {
            (Some(witness), _) => (Some(witness.initial().to_vec()), witness.signal()),
            (_, Some((seed, dwell))) => (
                simulator.starts().draw(seed),
                simulator.random_signal(seed, dwell),
            ),
            _ => return Vec::new(),
        };
        let windows = start.map(|start| {
            let run = simulator.run(&start, signal, entry.feedback, 1e-8);
            explain::windows(simulator.system(), entry.formula, run, runs.duration)
        });
        let mut windows = windows.unwrap_or_default();
        // Only a witness is known to miss anything.
        windows.retain(|window| entry.witness.is_some() || !window.is_missed);
        windows
    }

    fn replay(
        &self,
        witness: &Witness,
        feedback: Option<&dyn Feedback>,
        survey: &Survey,
        usual: f64,
    ) -> Runs {
        let switches = witness.disturbances().map(|piece| piece.0);
        let jumps = witness
            .choices()
            .script
            .iter()
            .filter_map(|chosen| chosen.time);
        let duration = match (witness.time(), witness.repeat()) {
            (Some(time), _) => (1.25 * time).max(0.5 * survey.time_scale()),
            (None, Some((from, period))) => {
                usual.min(from + 12.0 * period).max(from + 3.0 * period)
            }
            (None, None) => usual + switches.chain(jumps).fold(0.0, f64::max),
        };
        let rows = self.rows(
            witness.initial(),
            witness.signal(),
            feedback,
            duration,
            WITNESS_ROWS,
        );
        Runs::new(vec![rows], duration, None)
    }

    fn samples(&self, feedback: Option<&dyn Feedback>, survey: &Survey, duration: f64) -> Runs {
        let simulator = &self.simulator;
        // A long run would drown in switches.
        let dwell = survey.time_scale().max(duration / 200.0);
        let starts = (0..SAMPLES).filter_map(|seed| Some((seed, simulator.starts().draw(seed)?)));
        let starts: Vec<_> = starts.collect();
        let sample = |(seed, start): &(u64, Vec<f64>)| {
            self.rows(
                start,
                simulator.random_signal(*seed, dwell),
                feedback,
                duration,
                SAMPLE_ROWS,
            )
        };
        let drawn = starts.first().map(|first| (first.0, dwell));
        Runs::new(starts.iter().map(sample).collect(), duration, drawn)
    }

    fn rows(
        &self,
        start: &[f64],
        signal: Signal<'_>,
        feedback: Option<&dyn Feedback>,
        duration: f64,
        most: usize,
    ) -> Vec<Row> {
        let system = self.simulator.system();
        let numbers = system.input_count() + system.signals().len();
        let rows = self.simulator.rows(start, signal, feedback, duration);
        rows.take(most.min(MAX_NUMBERS / numbers)).collect()
    }
}

impl Runs {
    fn new(mut all: Vec<Vec<Row>>, planned: f64, drawn: Option<(u64, f64)>) -> Self {
        all.dedup();
        let ends = all
            .iter()
            .filter_map(|rows| rows.last())
            .map(|row| row.time);
        let duration = Some(ends.fold(0.0, f64::max)).filter(|&end| end > 0.0);
        Self {
            all,
            duration: duration.unwrap_or(planned),
            drawn,
        }
    }
}

/// Whether each time bound of the formula is of the kind `[5,inf]`.
fn has_no_deadline(entry: &Entry<'_>) -> bool {
    let nnf = entry.formula.nnf();
    let mut windows = nnf.ids().filter_map(|id| nnf.window(id));
    windows.all(|window| window.end().is_none())
}
