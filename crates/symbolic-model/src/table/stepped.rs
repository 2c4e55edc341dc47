//! Fills pages by enclosing the flow from each cell under each input.

use hashbrown::HashMap;
use ode_enclosure::{Interval, LANES};

use super::TablePlan;
use super::store::{Entry, Store};
use crate::observe::WordReader;
use crate::{Fate, Horizon, Job, ModelError, Policy, Span, Stepper, Trace};

/// How many traces a thread remembers the words of.
const MAX_TRACES: usize = 1 << 16;

/// Holds one input for a whole step. Its memory is the input and the samples so far.
pub(super) struct HoldInput {
    inputs: Vec<Vec<Interval>>,
    hold: u32,
}

impl HoldInput {
    pub(super) fn new(inputs: Vec<Vec<Interval>>, hold: u32) -> Result<Self, ModelError> {
        let fits = u32::try_from(inputs.len() as u64 * (u64::from(hold) + 1)).is_ok();
        fits.then_some(Self { inputs, hold })
            .ok_or_else(|| ModelError::new("`tau` spans too many control periods; lower it"))
    }

    fn memory(hold: u32, input: usize, samples: u32) -> u32 {
        input as u32 * (hold + 1) + samples
    }
}

impl Policy for HoldInput {
    fn choose(&self, memory: u32, _: &[Span], choice: &mut dyn FnMut(u32, &[Interval])) -> bool {
        choice(
            memory + 1,
            &self.inputs[(memory / (self.hold + 1)) as usize],
        );
        true
    }
}

pub(super) struct CellStepper<'a> {
    plan: &'a TablePlan,
    store: &'a Store,
    stepper: Box<Stepper<'a, LANES>>,
    reader: WordReader<'a>,
    words: HashMap<Vec<(Trace, bool)>, u32>,
}

impl<'a> CellStepper<'a> {
    pub(super) fn new(plan: &'a TablePlan, store: &'a Store) -> Self {
        Self {
            plan,
            store,
            stepper: Box::new(Stepper::new(&plan.plant, &plan.schedule, &plan.observer)),
            reader: WordReader::new(&plan.view),
            words: HashMap::new(),
        }
    }

    /// Fills the entries of the cells from `first` on.
    pub(super) fn fill(&mut self, first: usize, entries: &mut [Entry], stop: &dyn Fn() -> bool) {
        let inputs = self.plan.inputs.len();
        for (index, entries) in entries.chunks_mut(LANES * inputs).enumerate() {
            for input in 0..inputs {
                if stop() {
                    return;
                }
                self.fill_input(first + index * LANES, input, entries, stop);
            }
        }
    }

    fn fill_input(
        &mut self,
        first: usize,
        input: usize,
        entries: &mut [Entry],
        stop: &dyn Fn() -> bool,
    ) {
        let TablePlan {
            layout,
            plant,
            hold,
            inputs,
            ..
        } = self.plan;
        let cells = first..first + entries.len() / inputs.len();
        let [start, end] = [0, *hold].map(|samples| HoldInput::memory(*hold, input, samples));
        // A controller does not see what the system's own laws remember, so it must suit all of it.
        let memories: Vec<_> = plant
            .law_memories()
            .map(|memory| memory.with_policy(start))
            .collect();
        let job = |cell, &memory| {
            Job::cell(
                &layout.grid,
                &layout.spans(cell..cell + 1),
                memory,
                Horizon::pieces(*hold),
            )
        };
        let jobs: Vec<_> = cells
            .clone()
            .flat_map(|cell| memories.iter().map(move |memory| job(cell, memory)))
            .collect();

        let mut steps = self.stepper.run(&jobs, stop).into_iter().peekable();
        let (mut traces, mut runs) = (Vec::new(), Vec::new());
        for (cell, entries) in cells.zip(entries.chunks_mut(inputs.len())) {
            traces.clear();
            runs.clear();
            while let Some((_, step)) =
                steps.next_if(|(job, _)| first + job / memories.len() == cell)
            {
                let lands = match &step.fate {
                    // A step also ends early where a law is not the same for all its runs.
                    Fate::Lands(landing) if landing.memory.policy() == end => {
                        let image = &landing.image;
                        if !image.is_empty() {
                            layout.add_runs(
                                cell,
                                &layout.cover(image.spans()),
                                |spans| image.meets(spans),
                                &mut runs,
                            );
                        }
                        true
                    }
                    Fate::Lost(_) => {
                        self.store.note_failure(cell);
                        false
                    }
                    _ => false,
                };
                traces.push((step.trace, lands));
            }
            entries[input] = [self.words(&traces), self.store.shape(&mut runs)];
        }
    }

    fn words(&mut self, traces: &[(Trace, bool)]) -> u32 {
        if let Some(&known) = self.words.get(traces) {
            return known;
        }
        if self.words.len() == MAX_TRACES {
            self.words.clear();
        }
        let words = self.store.words(&self.reader.read(traces));
        self.words.insert(traces.to_vec(), words);
        words
    }
}
