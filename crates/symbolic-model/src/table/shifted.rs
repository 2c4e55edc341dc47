//! Fills rows by shifting one flow to all cells that differ only in the linear variables.
//!
//! A step is first taken as one segment, and split into *channels*: one for each axis, with the
//! tracks of that variable, and one for the tracks of functions. Along a row a channel seldom
//! changes, so bisection finds its stretches. Steps whose channels agree have the same words. Only
//! where those leave something open is a step looked at segment by segment.

use std::ops::Range;

use hashbrown::HashMap;
use ode_enclosure::Interval;
use smallvec::SmallVec;

use super::letters::Truths;
use super::linear::{Course, Linear, SEGMENTS, is_in_reach};
use super::passage::{Exit, Family, Passage};
use super::plan::Plan;
use super::store::{ASTRAY, Entry, NOWHERE, Store};
use crate::layout::PerAxis;
use crate::observe::{Probe, WordReader};
use crate::{Axis, Band, Trace};

/// How many keys a thread keeps in each of its memos.
const MAX_MEMO: usize = 1 << 18;

/// The [`extent`] of a step whose end may be measured outside the state box.
const BEYOND: [i32; 3] = [0, 0, -2];

/// The number of a [`Sight`] for each channel.
type Sights = SmallVec<[u32; 6]>;

pub(super) struct Shifter<'a> {
    plan: &'a Plan<'a>,
    linear: &'a Linear,
    store: &'a Store,
    probe: Probe<'a>,
    reader: WordReader<'a>,
    /// For each channel, the indices of its tracks.
    tracks: Vec<Vec<usize>>,
    /// The group whose flows are in `courses`.
    group: Option<usize>,
    courses: Vec<Option<Course>>,
    courses_work: u64,
    /// For each input and channel, its stretches if they are the same for all rows of the group.
    alike: Vec<Vec<Vec<Stretch>>>,
    sights: Vec<Sight>,
    sight_numbers: HashMap<Sight, u32>,
    /// Numbers for the sights of all channels but the row's own.
    backdrops: HashMap<Sights, u32>,
    /// [`Self::glance`], by the backdrop and the sight of the row's own channel.
    glances: HashMap<(u32, u32), Option<(u32, bool)>>,
    closer_looks: HashMap<(Trace, bool), u32>,
    shapes: HashMap<PerAxis<[i32; 3]>, u32>,
    /// Scratch space for the stretches of each channel.
    channels: Vec<Vec<Stretch>>,
    work: u64,
}

/// What a channel shows of a step taken as one segment.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Sight {
    /// For each track: its bands at the start, throughout, and at the end.
    bands: SmallVec<[[Band; 3]; 1]>,
    exit: Exit,
}

/// A channel is like this from the end of the stretch before, up to `end`.
#[derive(Clone)]
struct Stretch {
    end: usize,
    sight: u32,
    offsets: Range<i64>,
}

/// A channel at one cell.
struct Sample {
    passages: PerAxis<Passage>,
    sight: Sight,
    offsets: Range<i64>,
}

impl<'a> Shifter<'a> {
    pub(super) fn new(plan: &'a Plan<'a>, linear: &'a Linear) -> Self {
        let (probe, n) = (Probe::new(&plan.task.observer), plan.layout.order.len());
        let mut tracks = vec![Vec::new(); n + 1];
        for (track, variable) in probe.variables().enumerate() {
            tracks[variable.unwrap_or(n)].push(track);
        }
        tracks.pop_if(|functions| functions.is_empty());
        Self {
            plan,
            linear,
            store: &plan.store,
            channels: vec![Vec::new(); tracks.len()],
            work: 0,
            probe,
            reader: WordReader::new(&plan.task.view),
            tracks,
            group: None,
            courses: Vec::new(),
            courses_work: 0,
            alike: Vec::new(),
            sights: Vec::new(),
            sight_numbers: HashMap::new(),
            backdrops: HashMap::new(),
            glances: HashMap::new(),
            closer_looks: HashMap::new(),
            shapes: HashMap::new(),
        }
    }

    /// Fills one input's entries along the row that starts at the cell `row`; `None` if its flow
    /// cannot be shifted.
    pub(super) fn fill(
        &mut self,
        row: usize,
        input: usize,
        entries: &mut [Entry],
        stop: &dyn Fn() -> bool,
    ) -> Option<()> {
        let (plan, group) = (self.plan, row / self.linear.group);
        if self.group != Some(group) {
            let (start, inputs) = (plan.states(group * self.linear.group), &plan.setting.inputs);
            let (courses, work) =
                (self.linear).courses(plan.layout.grid.axes(), &start, inputs, stop);
            self.alike = vec![vec![Vec::new(); self.channels.len()]; inputs.len()];
            (self.group, self.courses, self.courses_work) = (Some(group), courses, work);
        }
        // Whether a thread still has the courses of a large group is left to chance.
        let is_first = input == 0 && row.is_multiple_of(self.linear.group);
        if is_first && plan.layout.cells > self.linear.group {
            self.work += self.courses_work;
        }
        let course = self.courses[input].take()?;
        let (family, cell) = (self.family(&course, input), plan.layout.indices(row));
        let mut channels = std::mem::take(&mut self.channels);
        let filled = (channels.iter_mut().enumerate())
            .try_for_each(|(channel, stretches)| self.scan(&family, channel, &cell, stretches))
            .and_then(|()| self.combine(&family, row, &cell, &channels, entries));
        let stretches: usize = channels.iter().map(Vec::len).sum();
        self.work += (4 * entries.len() + 100 * stretches) as u64;
        (self.channels, self.courses[input]) = (channels, Some(course));
        filled
    }

    /// The loose conditions during the steps of a row that was just filled, as stretches with
    /// their ends. A stretch is halved until they are decided throughout its tube.
    pub(super) fn truths(
        &mut self,
        row: usize,
        input: usize,
        registers: &mut [Interval],
        stretches: &mut Vec<(usize, Truths)>,
    ) {
        let (layout, letters) = (&self.plan.layout, &self.plan.task.letters);
        let Some(course) = &self.courses[input] else {
            return;
        };
        let (family, mut looks) = (self.family(course, input), 0);
        let mut cells = [layout.indices(row), layout.indices(row)];
        let mut pending = vec![(0, layout.row_length())];
        while let Some((start, end)) = pending.pop() {
            (cells[0][layout.order[0]], cells[1][layout.order[0]]) = (start, end - 1);
            let axes = 0..cells[0].len();
            let tube = |axis| {
                family
                    .step(axis, &cells[0])
                    .hull(&family.step(axis, &cells[1]))
                    .tube()
            };
            let mut truths =
                letters.truths(&axes.clone().map(tube).collect::<PerAxis<_>>(), registers);
            let open = truths.open() & letters.moving;
            looks += 1;
            if open != 0 && end - start > 1 {
                pending.extend([(start.midpoint(end), end), (start, start.midpoint(end))]);
                continue;
            }
            let (mut closer, cell) = (Truths::default(), &cells[0]);
            for segment in (0..SEGMENTS).filter(|_| open != 0) {
                let tube = |axis| {
                    family
                        .segment(axis, cell, segment, family.value(axis, cell, segment))
                        .tube()
                };
                closer = closer
                    .or(letters.truths(&axes.clone().map(tube).collect::<PerAxis<_>>(), registers));
                looks += 1;
                if closer.open() & open == open {
                    break;
                } else if segment + 1 == SEGMENTS {
                    truths = closer;
                }
            }
            stretches.pop_if(|last| last.1 == truths);
            stretches.push((end, truths));
        }
        self.work += looks * (letters.cost() + 100);
    }

    /// The work since the last call.
    pub(super) fn take_work(&mut self) -> u64 {
        std::mem::take(&mut self.work)
    }

    fn family<'f>(&self, course: &'f Course, input: usize) -> Family<'f>
    where
        'a: 'f,
    {
        Family {
            linear: self.linear,
            axes: self.plan.layout.grid.axes(),
            blur: &self.plan.blur,
            course,
            input,
        }
    }

    /// Finds the stretches of one channel along the row that starts at `cell`.
    fn scan(
        &mut self,
        family: &Family,
        channel: usize,
        cell: &[usize],
        stretches: &mut Vec<Stretch>,
    ) -> Option<()> {
        let (along, length) = (self.plan.layout.order[0], self.plan.layout.row_length());
        let is_rigid = channel < cell.len() && family.is_rigid(channel);
        if !self.alike[family.input][channel].is_empty() {
            stretches.clone_from(&self.alike[family.input][channel]);
            return Some(());
        }
        stretches.clear();
        let mut left = (0, self.sample(family, channel, cell, 0)?);
        let mut pending = Vec::new();
        if length > 1 && !(is_rigid && channel != along) {
            pending.push((length - 1, self.sample(family, channel, cell, length - 1)?));
        }
        while let Some(right) = pending.last() {
            let agree = left.1.sight == right.1.sight && left.1.offsets == right.1.offsets;
            let hull = || {
                left.1
                    .passages
                    .iter()
                    .zip(&right.1.passages)
                    .map(|(a, b)| a.hull(b))
                    .collect::<PerAxis<_>>()
            };
            let is_next = right.0 == left.0 + 1;
            if is_next || agree && self.sight(channel, &hull())? == left.1.sight {
                if !agree {
                    stretches.push(self.stretch(right.0, left.1));
                }
                left = pending.pop()?;
            } else {
                let middle = left.0.midpoint(right.0);
                pending.push((middle, self.sample(family, channel, cell, middle)?));
            }
        }
        stretches.push(self.stretch(length, left.1));
        if is_rigid && (channel == along || !self.linear.axes.contains(&channel)) {
            self.alike[family.input][channel].clone_from(stretches);
        }
        Some(())
    }

    fn sample(
        &mut self,
        family: &Family,
        channel: usize,
        row: &[usize],
        index: usize,
    ) -> Option<Sample> {
        let mut cell = PerAxis::from_slice(row);
        cell[self.plan.layout.order[0]] = index;
        let is_axis = channel < cell.len();
        let read = if is_axis {
            channel..channel + 1
        } else {
            0..cell.len()
        };
        let passages: PerAxis<_> = read.map(|axis| family.step(axis, &cell)).collect();
        let offsets = if is_axis {
            family.offsets(channel, &cell, &passages[0])
        } else {
            0..0
        };
        Some(Sample {
            sight: self.sight(channel, &passages)?,
            passages,
            offsets,
        })
    }

    /// `passages` has the channel's axis, or all axes for the channel of functions.
    fn sight(&mut self, channel: usize, passages: &[Passage]) -> Option<Sight> {
        let tracks = &self.tracks[channel];
        if let Some(axis) = self.plan.layout.grid.axes().get(channel) {
            let (passage, tube) = (&passages[0], passages[0].tube());
            let bands = |&track: &usize| {
                let values = [
                    (passage.start, None),
                    (tube, Some(passage.rate)),
                    (passage.end, None),
                ];
                values.map(|(range, rate)| self.probe.band(track, range, rate))
            };
            return is_in_reach(axis, tube).then(|| Sight {
                bands: tracks.iter().map(bands).collect(),
                exit: passage.exit(axis, tube),
            });
        }
        let part =
            |part: fn(&Passage) -> Interval| passages.iter().map(part).collect::<PerAxis<_>>();
        let all = [
            self.probe.bands(&part(|passage| passage.start), None),
            self.probe
                .bands(&part(Passage::tube), Some(&part(|passage| passage.rate))),
            self.probe.bands(&part(|passage| passage.end), None),
        ];
        let bands = tracks
            .iter()
            .map(|&track| all.each_ref().map(|bands| bands[track]));
        Some(Sight {
            bands: bands.collect(),
            exit: Exit::default(),
        })
    }

    fn stretch(&mut self, end: usize, sample: Sample) -> Stretch {
        let sight = *self
            .sight_numbers
            .entry(sample.sight)
            .or_insert_with_key(|sight| {
                self.sights.push(sight.clone());
                self.sights.len() as u32 - 1
            });
        Stretch {
            end,
            sight,
            offsets: sample.offsets,
        }
    }

    /// Writes one input's entries along a row.
    fn combine(
        &mut self,
        family: &Family,
        row: usize,
        cell: &[usize],
        channels: &[Vec<Stretch>],
        entries: &mut [Entry],
    ) -> Option<()> {
        let layout = &self.plan.layout;
        let (along, length) = (layout.order[0], layout.row_length());
        let own_axis = &layout.grid.axes()[along];
        let mut cell = PerAxis::from_slice(cell);
        let mut cursors: SmallVec<[&[Stretch]; 6]> = channels.iter().map(Vec::as_slice).collect();
        let (mut own, mut start) = (cursors[along], 0);
        while start < length {
            // From `start` to `end`, only the channel of the row's own axis changes.
            let (mut sights, mut end) = (Sights::from_elem(0, channels.len()), length);
            let mut extents = PerAxis::from_elem([0; 3], cell.len());
            for (channel, cursor) in cursors
                .iter_mut()
                .enumerate()
                .filter(|(channel, _)| *channel != along)
            {
                *cursor = &cursor[usize::from(cursor[0].end == start)..];
                (sights[channel], end) = (cursor[0].sight, end.min(cursor[0].end));
                if let Some(axis) = layout.grid.axes().get(channel) {
                    extents[channel] = extent(
                        axis,
                        family.blur[channel],
                        cell[channel],
                        &cursor[0].offsets,
                    );
                }
            }
            let known = self.backdrops.len() as u32;
            let backdrop = *self.backdrops.entry(sights.clone()).or_insert(known);
            let (mut glance, mut shape) = (None, ([0; 3], None));
            for (index, slot) in (start..).zip(&mut entries[start..end]) {
                let is_new = own[0].end == index;
                own = &own[usize::from(is_new)..];
                if is_new || index == start {
                    let key = (backdrop, own[0].sight);
                    glance = self.glances.get(&key).copied().unwrap_or_else(|| {
                        sights[along] = key.1;
                        let glance = self.glance(&sights);
                        remember(&mut self.glances, key, glance)
                    });
                }
                let (words, lands) = glance.or_else(|| {
                    cell[along] = index;
                    self.look_closer(family, &cell)
                })?;
                let mut entry = [words, NOWHERE];
                if lands {
                    let extent = extent(own_axis, family.blur[along], index, &own[0].offsets);
                    if shape.0 != extent {
                        shape = (extent, None);
                    }
                    entry[1] = *shape.1.get_or_insert_with(|| {
                        (cell[along], extents[along]) = (index, extent);
                        self.shape(row + index, &cell, &extents)
                    });
                }
                *slot = entry;
            }
            start = end;
        }
        Some(())
    }

    fn shape(&mut self, number: usize, cell: &[usize], extents: &[[i32; 3]]) -> u32 {
        if let Some(&known) = self.shapes.get(extents) {
            return known;
        }
        let range = |(&index, extent): (&usize, &[i32; 3])| {
            index as i64 + i64::from(extent[0])..index as i64 + i64::from(extent[1]) + 1
        };
        let (indices, mut runs): (PerAxis<_>, _) =
            (cell.iter().zip(extents).map(range).collect(), Vec::new());
        let is_followed = !extents.contains(&BEYOND)
            && self
                .plan
                .layout
                .add_runs(number, &indices, |_| true, &mut runs);
        let shape = if is_followed {
            self.store.shape(&mut runs)
        } else {
            ASTRAY
        };
        remember(&mut self.shapes, extents.into(), shape)
    }

    /// The words of a step taken as one segment, and whether it lands. `None` if a closer look may
    /// show that it stays in the box, or may decide a valuation that neither end of the step has.
    fn glance(&mut self, sights: &[u32]) -> Option<(u32, bool)> {
        let mut tracks: SmallVec<[_; 4]> = SmallVec::new();
        let mut exit = Exit::default();
        for (own, &sight) in self.tracks.iter().zip(sights) {
            let sight = &self.sights[sight as usize];
            tracks.extend(own.iter().copied().zip(sight.bands.iter().copied()));
            exit = exit.or(sight.exit);
        }
        tracks.sort_unstable_by_key(|track| track.0);
        let [start, during, end] = [0, 1, 2].map(|part| {
            tracks
                .iter()
                .map(|track| track.1[part])
                .collect::<SmallVec<[_; 4]>>()
        });

        // A run that leaves in mid-segment has shown the beginning of a walk through its graph.
        let mut trace = Trace::default();
        for part in [&start, &during, &end]
            .into_iter()
            .take(3 - usize::from(exit.possible) - usize::from(exit.at_once))
        {
            trace.push(part);
        }
        let words = self.reader.read(&[(trace, !exit.possible)]);
        let mut at_an_end = |valuation| {
            self.reader.has_valuation(&start, valuation)
                || !exit.possible && self.reader.has_valuation(&end, valuation)
        };
        let is_settled = exit.possible == exit.at_end && words.valuations().all(&mut at_an_end);
        is_settled.then(|| (self.store.words(&words), !exit.possible))
    }

    /// The words of a step, segment by segment, and whether it lands.
    fn look_closer(&mut self, family: &Family, cell: &[usize]) -> Option<(u32, bool)> {
        self.work += (400 * cell.len() + 60 * self.tracks.iter().flatten().count()) as u64;
        let mut bounds: PerAxis<_> = (0..cell.len())
            .map(|axis| family.value(axis, cell, 0))
            .collect();
        let (mut tube, mut rates) = (bounds.clone(), bounds.clone());
        let (mut trace, mut exit) = (Trace::default(), Exit::default());
        trace.push(&self.probe.bands(&bounds, None));
        for segment in 0..SEGMENTS {
            for (i, axis) in family.axes.iter().enumerate() {
                let passage = family.segment(i, cell, segment, bounds[i]);
                (bounds[i], tube[i], rates[i]) = (passage.end, passage.tube(), passage.rate);
                is_in_reach(axis, tube[i]).then_some(())?;
                exit = exit.or(passage.exit(axis, tube[i]));
            }
            if !exit.at_once {
                trace.push(&self.probe.bands(&tube, Some(&rates)));
            }
            if exit.possible {
                break;
            }
        }
        let lands = !exit.possible;
        if lands {
            trace.push(&self.probe.bands(&bounds, None));
        }
        let key = (trace, lands);
        let words = self.closer_looks.get(&key).copied().unwrap_or_else(|| {
            let words = self
                .store
                .words(&self.reader.read(std::slice::from_ref(&key)));
            remember(&mut self.closer_looks, key, words)
        });
        Some((words, lands))
    }
}

/// All that a shape depends on along one axis: the offsets of the first and last cell that runs land
/// in, and the cell's own index if they cross a seam, or else -1.
#[inline]
fn extent(axis: &Axis, blur: Interval, index: usize, offsets: &Range<i64>) -> [i32; 3] {
    let (index, top) = (index as i64, axis.cells() as i64 - 1);
    let (first, last) = (index + offsets.start, index + offsets.end - 1);
    if axis.wraps() {
        let seam = if first < 0 || last > top { index } else { -1 };
        [(first - index) as i32, (last - index) as i32, seam as i32]
    } else if blur != Interval::ZERO && (first < 0 || last > top) {
        BEYOND
    } else {
        // Runs that land are inside the box, and its upper face belongs to the last cell.
        let offset = |to: i64| (to.clamp(0, top) - index) as i32;
        [offset(first), offset(last), -1]
    }
}

fn remember<K: Eq + std::hash::Hash, V: Copy>(memo: &mut HashMap<K, V>, key: K, value: V) -> V {
    if memo.len() == MAX_MEMO {
        memo.clear();
    }
    memo.insert(key, value);
    value
}
