//! One thread's share of filling a table.

use std::ops::Range;

use buchi_game::paged::{PAGE, Piece};
use hashbrown::HashMap;
use ode_enclosure::{Interval, LANES};

use super::letters::Truths;
use super::plan::Plan;
use super::shifted::Shifter;
use super::stepped::CellStepper;
use super::store::{ASTRAY, Entry, Kind, NOWHERE, UNKNOWN};
use super::task::Task;
use crate::Memory;

/// Cells whose steps are worked out together.
pub(super) enum Unit {
    Rows(Range<usize>),
    /// In order.
    Cells(Vec<usize>),
}

/// The steps of a [`Unit`].
#[derive(Default)]
pub(super) struct Filled {
    /// In order: each page, its cells that are in the unit, and their steps.
    pub(super) pages: Vec<(u64, u64, Vec<Piece>)>,
    pub(super) work: u64,
    /// What the laws remember after steps that escape for that reason.
    pub(super) memories: Vec<Memory>,
}

pub(super) struct Worker<'p> {
    plan: &'p Plan<'p>,
    /// For each hold, once it is needed.
    shifters: Vec<Option<Shifter<'p>>>,
    steppers: Vec<Option<CellStepper<'p>>>,
    /// By the action, the tracked words, the loose conditions and whether runs go astray.
    labels: HashMap<(u32, u32, Truths, bool), u32>,
    /// For each input, once it is needed: scratch space for the loose conditions, and their truths
    /// in the state box.
    loose: Vec<(Vec<Interval>, Truths)>,
    /// The page and the action of the latest steps, and those steps with their cells.
    latest: (u64, u32),
    steps: Vec<(Entry, Truths, u64)>,
    /// Empty lists of pieces, which have grown large enough.
    spare: Vec<Vec<Piece>>,
}

impl Unit {
    pub(super) fn first(&self) -> usize {
        match self {
            Self::Rows(rows) => rows.start,
            Self::Cells(cells) => cells[0],
        }
    }
}

impl<'p> Worker<'p> {
    pub(super) fn new(plan: &'p Plan<'p>) -> Self {
        Self {
            plan,
            shifters: plan.holds.iter().map(|_| None).collect(),
            steppers: plan.holds.iter().map(|_| None).collect(),
            labels: HashMap::new(),
            loose: Vec::new(),
            latest: (0, 0),
            steps: Vec::new(),
            spare: Vec::new(),
        }
    }

    pub(super) fn fill(&mut self, unit: &Unit, stop: &dyn Fn() -> bool) -> Filled {
        let mut filled = Filled::default();
        if self.loose.is_empty() {
            let inputs = self.plan.setting.inputs.iter();
            self.loose = inputs.map(|input| loose(self.plan.task, input)).collect();
        }
        let mut note = |(page, cells)| match filled.pages.last_mut() {
            Some(last) if last.0 == page => last.1 |= cells,
            _ => (filled.pages).push((page, cells, self.spare.pop().unwrap_or_default())),
        };
        match unit {
            Unit::Rows(rows) => pages(rows.clone()).for_each(note),
            Unit::Cells(cells) => (cells.iter().flat_map(|&x| pages(x..x + 1))).for_each(&mut note),
        }
        for hold in 0..self.plan.holds.len() {
            match unit {
                Unit::Rows(rows) => self.shift(hold, rows.clone(), &mut filled, stop),
                Unit::Cells(cells) => {
                    self.step(
                        hold,
                        cells,
                        0..self.plan.setting.inputs.len(),
                        &mut filled,
                        stop,
                    );
                }
            }
        }
        self.flush(&mut filled);
        for (_, _, pieces) in &mut filled.pages {
            // The solver looks once at all that land alike.
            pieces.sort_unstable_by_key(|piece| {
                u64::from(piece.shape) << 32 | u64::from(piece.label)
            });
            pieces.dedup_by(|next, last| {
                let joins = (next.label, next.shape) == (last.label, last.shape);
                last.cells |= if joins { next.cells } else { 0 };
                joins
            });
            let exact = pieces.to_vec();
            pieces.clear();
            self.spare.push(std::mem::replace(pieces, exact));
            filled.work += 60 * pieces.len() as u64;
        }
        filled
    }

    fn shift(
        &mut self,
        hold: usize,
        rows: Range<usize>,
        filled: &mut Filled,
        stop: &dyn Fn() -> bool,
    ) {
        let (plan, length) = (self.plan, self.plan.layout.row_length());
        let Some(linear) = &plan.holds[hold].linear else {
            return;
        };
        let shifter = self.shifters[hold].take();
        let mut shifter = shifter.unwrap_or_else(|| Shifter::new(plan, linear));
        let (mut entries, mut truths) = (Vec::new(), Vec::new());
        let inputs = plan.setting.inputs.len();
        for row in rows.step_by(length).take_while(|_| !stop()) {
            for input in 0..inputs {
                let action = (hold * inputs + input) as u32;
                if shifter.fill(row, input, &mut entries, stop).is_none() {
                    let cells = Vec::from_iter(row..row + length);
                    self.step(hold, &cells, input..input + 1, filled, stop);
                    continue;
                }
                let (registers, anywhere) = &mut self.loose[input];
                truths.clear();
                if anywhere.open() & plan.task.letters.moving == 0 {
                    truths.push((length, *anywhere));
                } else {
                    shifter.truths(row, input, registers, &mut truths);
                }
                let (mut start, mut entries, mut truths) = (0, &*entries, &*truths);
                while let ([entry, ..], [truth, ..]) = (entries, truths) {
                    let end = entry.0.min(truth.0);
                    self.add(filled, row + start..row + end, action, entry.1, truth.1);
                    entries = &entries[usize::from(entry.0 == end)..];
                    truths = &truths[usize::from(truth.0 == end)..];
                    start = end;
                }
            }
        }
        filled.work += shifter.take_work();
        self.shifters[hold] = Some(shifter);
    }

    fn step(
        &mut self,
        hold: usize,
        cells: &[usize],
        inputs: Range<usize>,
        filled: &mut Filled,
        stop: &dyn Fn() -> bool,
    ) {
        let plan = self.plan;
        let Some(stepping) = &plan.holds[hold].stepping else {
            return;
        };
        let stepper = self.steppers[hold].take();
        let mut stepper = stepper.unwrap_or_else(|| CellStepper::new(plan, stepping));
        let steps = inputs.flat_map(|input| cells.iter().map(move |&cell| (cell, input)));
        for steps in Vec::from_iter(steps).chunks(LANES).take_while(|_| !stop()) {
            let entries = stepper.fill(steps, &mut filled.memories, stop);
            for (&(cell, input), entry) in steps.iter().zip(entries) {
                let action = (hold * plan.setting.inputs.len() + input) as u32;
                self.add(filled, cell..cell + 1, action, entry, self.loose[input].1);
            }
        }
        filled.work += stepper.take_work();
        self.steppers[hold] = Some(stepper);
    }

    /// Adds one step of some consecutive cells. One that may show anything is of no use.
    #[inline]
    fn add(
        &mut self,
        filled: &mut Filled,
        cells: Range<usize>,
        action: u32,
        entry: Entry,
        truths: Truths,
    ) {
        for (page, cells) in pages(cells).filter(|_| entry[0] != UNKNOWN[0]) {
            if self.latest != (page, action) {
                self.flush(filled);
                self.latest = (page, action);
            }
            let is_same = |step: &&mut (Entry, Truths, u64)| step.0 == entry && step.1 == truths;
            match self.steps.iter_mut().find(is_same) {
                Some(step) => step.2 |= cells,
                None => self.steps.push((entry, truths, cells)),
            }
        }
    }

    /// Makes pieces of the latest steps.
    fn flush(&mut self, filled: &mut Filled) {
        let (plan, (page, action)) = (self.plan, self.latest);
        let place = filled.pages.partition_point(|other| other.0 < page);
        for ([words, shape], truths, cells) in self.steps.drain(..) {
            let key = (action, words, truths, shape == ASTRAY);
            let label = *self.labels.entry(key).or_insert_with(|| {
                let tracked = plan.store.words.lock().items[words as usize].clone();
                let words = plan.task.letters.words(&tracked, truths);
                let kind = Kind {
                    periods: plan.setting.holds[action as usize / plan.setting.inputs.len()],
                    words: if shape == ASTRAY {
                        words.escaping()
                    } else {
                        words
                    },
                };
                plan.store.label(action, &kind)
            });
            let shape = if shape == ASTRAY { NOWHERE } else { shape };
            filled.pages[place].2.push(Piece {
                cells,
                label,
                shape,
            });
        }
    }
}

/// Scratch space for the loose conditions under an input, and their truths in the state box.
fn loose(task: &Task, input: &[Interval]) -> (Vec<Interval>, Truths) {
    let state = task.system.state().iter().map(|x| x.range().enclosure());
    let state: Vec<_> = state.collect();
    let mut registers = task
        .letters
        .registers(state.len(), &task.surroundings(input));
    let truths = task.letters.truths(&state, &mut registers);
    (registers, truths)
}

/// The pages of some consecutive cells, each with its own of them.
#[inline]
fn pages(cells: Range<usize>) -> impl Iterator<Item = (u64, u64)> {
    let (start, last) = (cells.start as u64, cells.end as u64 - 1);
    (start / PAGE..last / PAGE + 1).map(move |page| {
        let low = start.saturating_sub(page * PAGE);
        let high = (page * PAGE + PAGE - 1).saturating_sub(last);
        (page, u64::MAX << low & u64::MAX >> high)
    })
}
