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
        }
    }

    pub(super) fn fill(&mut self, unit: &Unit, stop: &dyn Fn() -> bool) -> Filled {
        let mut filled = Filled::default();
        let mut note = |cell: usize| {
            let (page, bit) = (cell as u64 / PAGE, 1 << (cell as u64 % PAGE));
            match filled.pages.last_mut() {
                Some(last) if last.0 == page => last.1 |= bit,
                _ => filled.pages.push((page, bit, Vec::new())),
            }
        };
        match unit {
            Unit::Rows(rows) => rows.clone().for_each(&mut note),
            Unit::Cells(cells) => cells.iter().copied().for_each(&mut note),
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
        for (_, _, pieces) in &mut filled.pages {
            pieces.sort_unstable_by_key(|piece| {
                u64::from(piece.label) << 32 | u64::from(piece.shape)
            });
            pieces.dedup_by(|next, last| {
                let joins = (next.label, next.shape) == (last.label, last.shape);
                last.cells |= if joins { next.cells } else { 0 };
                joins
            });
            *pieces = pieces.to_vec();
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
        let (mut entries, mut truths) = (vec![UNKNOWN; length], Vec::new());
        let inputs = plan.setting.inputs.len();
        let mut loose: Vec<_> = (0..inputs).map(|input| self.loose(input)).collect();
        for row in rows.step_by(length).take_while(|_| !stop()) {
            for (input, (registers, anywhere)) in loose.iter_mut().enumerate() {
                let action = (hold * inputs + input) as u32;
                if shifter.fill(row, input, &mut entries, stop).is_none() {
                    let cells = Vec::from_iter(row..row + length);
                    self.step(hold, &cells, input..input + 1, filled, stop);
                    continue;
                }
                truths.clear();
                if anywhere.open() & plan.task.letters.moving == 0 {
                    truths.push((length, *anywhere));
                } else {
                    shifter.truths(row, input, registers, &mut truths);
                }
                let mut start = 0;
                for &(end, truths) in &truths {
                    for same in entries[start..end].chunk_by(|a, b| a == b) {
                        let cells = row + start..row + start + same.len();
                        self.add(filled, cells, action, same[0], truths);
                        start += same.len();
                    }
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
        let truths: Vec<_> = inputs.clone().map(|input| self.loose(input).1).collect();
        let steps = (inputs.clone()).flat_map(|input| cells.iter().map(move |&cell| (cell, input)));
        for steps in Vec::from_iter(steps).chunks(LANES).take_while(|_| !stop()) {
            let entries = stepper.fill(steps, &mut filled.memories, stop);
            for (&(cell, input), entry) in steps.iter().zip(entries) {
                let action = (hold * plan.setting.inputs.len() + input) as u32;
                self.add(
                    filled,
                    cell..cell + 1,
                    action,
                    entry,
                    truths[input - inputs.start],
                );
            }
        }
        filled.work += stepper.take_work();
        self.steppers[hold] = Some(stepper);
    }

    /// Scratch space for the loose conditions under an input, and their truths in the state box.
    fn loose(&self, input: usize) -> (Vec<Interval>, Truths) {
        let task = self.plan.task;
        let state = task.system.state().iter().map(|x| x.range().enclosure());
        let state: Vec<_> = state.collect();
        let surroundings = task.surroundings(&self.plan.setting.inputs[input]);
        let mut registers = task.letters.registers(state.len(), &surroundings);
        let truths = task.letters.truths(&state, &mut registers);
        (registers, truths)
    }

    /// Adds one step of some consecutive cells. One that may show anything is of no use.
    fn add(
        &mut self,
        filled: &mut Filled,
        cells: Range<usize>,
        action: u32,
        entry: Entry,
        truths: Truths,
    ) {
        let (plan, [words, shape]) = (self.plan, entry);
        if words == UNKNOWN[0] {
            return;
        }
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
        let (mut start, end) = (cells.start as u64, cells.end as u64);
        let first = filled.pages.partition_point(|page| page.0 < start / PAGE);
        for (_, _, pieces) in &mut filled.pages[first..] {
            let count = (end - start).min(PAGE - start % PAGE);
            let cells = u64::MAX >> (PAGE - count) << (start % PAGE);
            pieces.push(Piece {
                cells,
                label,
                shape,
            });
            start += count;
            if start == end {
                break;
            }
        }
    }
}
