//! The simulated runs that figures show.

use std::cell::OnceCell;
use std::rc::Rc;

use obs_verify::{Interval, Witness};
use symbolic_model::simulation::{Feedback, Row, Signal, Simulator};
use symbolic_model::{Grid, Origin, System};

use crate::Entry;

/// How many runs are drawn where there is no witness.
const SAMPLES: u64 = 4;
/// The most rows of a sample, and of a witness.
const SAMPLE_ROWS: usize = 10_000;
const WITNESS_ROWS: usize = 200_000;

/// Simulates for all entries of a report.
pub(crate) struct Studio<'a> {
    pub(crate) simulator: Simulator<'a>,
    /// A box around the initial set.
    pub(crate) initial: Vec<Interval>,
    /// The samples of entries that have no controller.
    shared: OnceCell<Rc<Runs>>,
}

/// Some runs, none of them empty. The first is the one that is followed most closely.
pub(crate) struct Runs {
    pub(crate) all: Vec<Vec<Row>>,
    /// The time that they cover, which is positive.
    pub(crate) duration: f64,
}

impl<'a> Studio<'a> {
    pub(crate) fn new(system: &'a System) -> Self {
        let one_cell = Grid::new(system, &vec![1; system.state().len()]);
        let initial = one_cell.map_or_else(
            |_| {
                system
                    .initial()
                    .ranges()
                    .iter()
                    .map(|range| range.enclosure())
                    .collect()
            },
            |grid| Origin::initial(system, &grid).bounds().to_vec(),
        );
        Self {
            initial,
            simulator: Simulator::new(system),
            shared: OnceCell::new(),
        }
    }

    /// The entry's witness, or else a few random runs, if something sets all inputs.
    pub(crate) fn runs(&self, entry: &Entry<'_>) -> Rc<Runs> {
        match (entry.witness, entry.feedback) {
            (Some(witness), feedback) => Rc::new(self.replay(witness, feedback)),
            (None, None) => Rc::clone(self.shared.get_or_init(|| Rc::new(self.samples(None)))),
            (None, feedback) => Rc::new(self.samples(feedback)),
        }
    }

    fn replay(&self, witness: &Witness, feedback: Option<&dyn Feedback>) -> Runs {
        let survey = self.simulator.survey(feedback);
        let pieces: Vec<_> = witness
            .disturbances()
            .map(|(from, values)| (from, values.to_vec()))
            .collect();
        let duration = match (witness.time(), witness.repeat()) {
            (Some(time), _) => (1.25 * time).max(0.5 * survey.time_scale()),
            (None, Some((from, period))) => survey
                .duration()
                .min(from + 12.0 * period)
                .max(from + 3.0 * period),
            (None, None) => survey.duration() + pieces.last().map_or(0.0, |piece| piece.0),
        };
        let rows = self.simulator.rows(
            witness.initial(),
            Signal::given(pieces, witness.repeat()),
            feedback,
            duration,
        );
        Runs::new(vec![rows.take(WITNESS_ROWS).collect()], duration)
    }

    fn samples(&self, feedback: Option<&dyn Feedback>) -> Runs {
        let simulator = &self.simulator;
        if feedback.is_none()
            && simulator
                .system()
                .held()
                .iter()
                .any(|held| held.law().is_none())
        {
            return Runs::new(Vec::new(), 1.0);
        }
        let survey = simulator.survey(feedback);
        let sample = |seed| {
            let (start, signal) = (
                simulator.starts().draw(seed)?,
                simulator.random_signal(seed, survey.time_scale()),
            );
            Some(
                simulator
                    .rows(&start, signal, feedback, survey.duration())
                    .take(SAMPLE_ROWS)
                    .collect(),
            )
        };
        Runs::new((0..SAMPLES).filter_map(sample).collect(), survey.duration())
    }
}

impl Runs {
    fn new(mut all: Vec<Vec<Row>>, planned: f64) -> Self {
        all.dedup();
        let ends = all
            .iter()
            .filter_map(|rows| rows.last())
            .map(|row| row.time);
        let duration = Some(ends.fold(0.0, f64::max)).filter(|&end| end > 0.0);
        Self {
            all,
            duration: duration.unwrap_or(planned),
        }
    }
}
