//! Fills rows by shifting one flow to all cells that differ only in the linear variables.
//!
//! A step is first taken as one segment, and split into *channels*: one for each axis, with the
//! tracks of that variable, and one for the tracks of functions. Along a row a channel seldom
//! changes, so bisection finds its stretches. Steps whose channels agree have the same words. Only
//! where those leave something open is a step looked at segment by segment.

use std::ops::Range;

use hashbrown::HashMap;
use ode_enclosure::{Batch, Interval, LANES};
use smallvec::SmallVec;

use super::enclosure::{AxisEnclosure, Exit, Family};
use super::glances::Glances;
use super::letters::Truths;
use super::linear::{Course, Linear, SEGMENTS, is_in_reach};
use super::plan::Plan;
use super::store::{ASTRAY, Entry, NOWHERE, Store};
use crate::layout::PerAxis;
use crate::observe::{Probe, WordReader};
use crate::{Axis, Band, Trace};

/// How many keys a thread keeps in each of its memos.
const MAX_MEMO: usize = 1 << 18;

/// The [`extent`] of a step whose end may be measured outside the state box.
const BEYOND: [i32; 3] = [0, 0, -2];

/// The number of an [`Observed`] for each channel.
type Observations = SmallVec<[u32; 6]>;

pub(super) struct Shifter<'a> {
    plan: &'a Plan<'a>,
    linear: &'a Linear,
    store: &'a Store,
    batch: Box<Batch<'a, LANES>>,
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
    /// Each channel numbers its own.
    observations: Vec<(Vec<Observed>, HashMap<Observed, u32>)>,
    /// Numbers for the observations of all channels but the row's own.
    backdrops: HashMap<Observations, u32>,
    /// [`Self::glance`], by the backdrop and the observation of the row's own channel.
    glances: Glances,
    closer_looks: HashMap<(Trace, bool), u32>,
    shapes: HashMap<PerAxis<[i32; 3]>, u32>,
    /// Scratch space for the stretches of each channel.
    channels: Vec<Vec<Stretch>>,
    /// And for [`Self::scan`]: the cells that it has yet to get to, and their enclosures.
    pending: (Vec<(usize, Observed)>, Vec<AxisEnclosure>),
    work: u64,
}

/// What a channel shows of a step taken as one segment.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Observed {
    /// For each track: its bands at the start, throughout, and at the end.
    bands: SmallVec<[[Band; 3]; 1]>,
    exit: Exit,
}

/// A channel is like this from the end of the stretch before, up to `end`.
#[derive(Clone)]
struct Stretch {
    end: usize,
    observation: u32,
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
            alike: vec![vec![Vec::new(); tracks.len()]; plan.setting.inputs.len()],
            observations: vec![Default::default(); tracks.len()],
            channels: vec![Vec::new(); tracks.len()],
            pending: Default::default(),
            work: 0,
            batch: Box::new(linear.batch()),
            probe,
            reader: WordReader::new(&plan.task.view),
            tracks,
            group: None,
            courses: Vec::new(),
            courses_work: 0,
            backdrops: HashMap::new(),
            glances: Glances::default(),
            closer_looks: HashMap::new(),
            shapes: HashMap::new(),
        }
    }

    /// Gives one input's entries along the row that starts at the cell `row`, each with the end of
    /// the cells that have it; `None` if its flow cannot be shifted.
    pub(super) fn fill(
        &mut self,
        row: usize,
        input: usize,
        entries: &mut Vec<(usize, Entry)>,
        stop: &dyn Fn() -> bool,
    ) -> Option<()> {
        let (plan, group) = (self.plan, row / self.linear.group);
        if self.group != Some(group) {
            let (start, inputs) = (plan.states(group * self.linear.group), &plan.setting.inputs);
            let (courses, work) = (self.linear).courses(
                &mut self.batch,
                plan.layout.grid.axes(),
                &start,
                inputs,
                stop,
            );
            self.alike.iter_mut().flatten().for_each(Vec::clear);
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
        self.work += (4 * plan.layout.row_length() + 100 * stretches) as u64;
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
        let last = if is_rigid && channel != along {
            0
        } else {
            length - 1
        };
        let mut cell = PerAxis::from_slice(cell);
        let read = if channel < cell.len() {
            channel..channel + 1
        } else {
            0..cell.len()
        };
        // The enclosures of the cell on the left, of a hull, and of each pending cell.
        let ((mut pending, mut enclosures), each) = (std::mem::take(&mut self.pending), read.len());
        let sample = |this: &mut Self, cell: &mut [usize], index, enclosures: &mut Vec<_>| {
            cell[along] = index;
            enclosures.extend(read.clone().map(|axis| family.step(axis, cell)));
            Some((
                index,
                this.observation(channel, &enclosures[enclosures.len() - each..])?,
            ))
        };
        enclosures.clear();
        let (mut start, mut left) = (0, sample(self, &mut cell, 0, &mut enclosures)?);
        enclosures.extend_from_within(..);
        if last > 0 {
            pending.push(sample(self, &mut cell, last, &mut enclosures)?);
        }
        while let Some(right) = pending.last() {
            let (top, agree) = (enclosures.len() - each, left.1 == right.1);
            let mut is_even = || {
                (0..each)
                    .for_each(|i| enclosures[each + i] = enclosures[i].hull(&enclosures[top + i]));
                self.observation(channel, &enclosures[each..2 * each])
                    .as_ref()
                    == Some(&left.1)
            };
            if right.0 == left.0 + 1 || agree && is_even() {
                if !agree {
                    self.divide(
                        family,
                        channel,
                        &mut cell,
                        start..right.0,
                        left.1,
                        stretches,
                    );
                    start = right.0;
                }
                left = pending.pop()?;
                enclosures.copy_within(top.., 0);
                enclosures.truncate(top);
            } else {
                let middle = left.0.midpoint(right.0);
                pending.push(sample(self, &mut cell, middle, &mut enclosures)?);
            }
        }
        self.divide(
            family,
            channel,
            &mut cell,
            start..last + 1,
            left.1,
            stretches,
        );
        stretches.last_mut()?.end = length;
        self.pending = (pending, enclosures);
        if is_rigid && (channel == along || !self.linear.axes.contains(&channel)) {
            self.alike[family.input][channel].clone_from(stretches);
        }
        Some(())
    }

    /// Adds some cells of a row that have one observation, as stretches with the same offsets. An end is
    /// linear in the cell, so offsets that suit two cells suit all between.
    fn divide(
        &mut self,
        family: &Family,
        channel: usize,
        cell: &mut [usize],
        cells: Range<usize>,
        observation: Observed,
        stretches: &mut Vec<Stretch>,
    ) {
        let (all, numbers) = &mut self.observations[channel];
        let observation = *numbers
            .entry(observation)
            .or_insert_with_key(|observation| {
                all.push(observation.clone());
                all.len() as u32 - 1
            });
        let mut sample = |index| {
            cell[self.plan.layout.order[0]] = index;
            let offsets = (channel < cell.len()).then(|| family.offsets(channel, cell));
            (index, offsets.unwrap_or(0..0))
        };
        let (mut left, mut pending) = (sample(cells.start), SmallVec::<[_; 16]>::new());
        if cells.len() > 1 {
            pending.push(sample(cells.end - 1));
        }
        while let Some(right) = pending.last().cloned() {
            if left.1 != right.1 && right.0 > left.0 + 1 {
                pending.push(sample(left.0.midpoint(right.0)));
                continue;
            } else if left.1 != right.1 {
                let (end, offsets) = (right.0, left.1);
                stretches.push(Stretch {
                    end,
                    observation,
                    offsets,
                });
            }
            left = right;
            pending.pop();
        }
        let (end, offsets) = (cells.end, left.1);
        stretches.push(Stretch {
            end,
            observation,
            offsets,
        });
    }

    /// `enclosures` has the channel's axis, or all axes for the channel of functions.
    fn observation(&mut self, channel: usize, enclosures: &[AxisEnclosure]) -> Option<Observed> {
        let tracks = &self.tracks[channel];
        if let Some(axis) = self.plan.layout.grid.axes().get(channel) {
            let (enclosure, tube) = (&enclosures[0], enclosures[0].tube());
            let bands = |&track: &usize| {
                let values = [
                    (enclosure.start, None),
                    (tube, Some(enclosure.rate)),
                    (enclosure.end, None),
                ];
                values.map(|(range, rate)| self.probe.band(track, range, rate))
            };
            return is_in_reach(axis, tube).then(|| Observed {
                bands: tracks.iter().map(bands).collect(),
                exit: enclosure.exit(axis, tube),
            });
        }
        let part = |part: fn(&AxisEnclosure) -> Interval| {
            enclosures.iter().map(part).collect::<PerAxis<_>>()
        };
        let all = [
            self.probe.bands(&part(|enclosure| enclosure.start), None),
            self.probe.bands(
                &part(AxisEnclosure::tube),
                Some(&part(|enclosure| enclosure.rate)),
            ),
            self.probe.bands(&part(|enclosure| enclosure.end), None),
        ];
        let bands = tracks
            .iter()
            .map(|&track| all.each_ref().map(|bands| bands[track]));
        Some(Observed {
            bands: bands.collect(),
            exit: Exit::default(),
        })
    }

    /// Writes one input's entries along a row.
    fn combine(
        &mut self,
        family: &Family,
        row: usize,
        cell: &[usize],
        channels: &[Vec<Stretch>],
        entries: &mut Vec<(usize, Entry)>,
    ) -> Option<()> {
        let layout = &self.plan.layout;
        let (along, length) = (layout.order[0], layout.row_length());
        let own_axis = &layout.grid.axes()[along];
        let mut cell = PerAxis::from_slice(cell);
        let mut cursors: SmallVec<[&[Stretch]; 6]> = channels.iter().map(Vec::as_slice).collect();
        let (mut own, mut start) = (cursors[along], 0);
        entries.clear();
        while start < length {
            // From `start` to `end`, only the channel of the row's own axis changes.
            let (mut observations, mut end) = (Observations::from_elem(0, channels.len()), length);
            let mut extents = PerAxis::from_elem([0; 3], cell.len());
            for (channel, cursor) in cursors
                .iter_mut()
                .enumerate()
                .filter(|(channel, _)| *channel != along)
            {
                *cursor = &cursor[usize::from(cursor[0].end == start)..];
                (observations[channel], end) = (cursor[0].observation, end.min(cursor[0].end));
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
            let backdrop = *self.backdrops.entry(observations.clone()).or_insert(known);
            let mut shape = ([0; 3], None);
            while start < end {
                own = &own[usize::from(own[0].end == start)..];
                let (key, last) = ((backdrop, own[0].observation), end.min(own[0].end) - 1);
                let glance = self.glances.get(key).unwrap_or_else(|| {
                    observations[along] = key.1;
                    let glance = self.glance(&observations);
                    self.glances.set(key, glance)
                });
                let extent = |index| extent(own_axis, family.blur[along], index, &own[0].offsets);
                let at_last = extent(last);
                while start <= last {
                    cell[along] = start;
                    let (words, lands) = glance.or_else(|| self.look_closer(family, &cell))?;
                    let own = if start == last {
                        at_last
                    } else {
                        extent(start)
                    };
                    let mut entry = [words, NOWHERE];
                    if lands {
                        if shape.0 != own {
                            shape = (own, None);
                        }
                        entry[1] = *shape.1.get_or_insert_with(|| {
                            extents[along] = own;
                            self.shape(row + start, &cell, &extents)
                        });
                    }
                    // An extent changes only near the ends of the axis, and never back.
                    let is_even = glance.is_some() && (!lands || own == at_last && own != BEYOND);
                    start = if is_even { last } else { start } + 1;
                    match entries.last_mut() {
                        Some(before) if before.1 == entry => before.0 = start,
                        _ => entries.push((start, entry)),
                    }
                }
            }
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
    fn glance(&mut self, observations: &[u32]) -> Option<(u32, bool)> {
        let mut tracks: SmallVec<[_; 4]> = SmallVec::new();
        let mut exit = Exit::default();
        for (channel, (own, &number)) in self.tracks.iter().zip(observations).enumerate() {
            let observation = &self.observations[channel].0[number as usize];
            tracks.extend(own.iter().copied().zip(observation.bands.iter().copied()));
            exit = exit.or(observation.exit);
        }
        tracks.sort_unstable_by_key(|track| track.0);
        let [start, during, end] = [0, 1, 2].map(|part| {
            tracks
                .iter()
                .map(|track| track.1[part])
                .collect::<SmallVec<[_; 4]>>()
        });

        if exit == Exit::default()
            && let Some(words) = self.reader.steady(&during)
        {
            return Some((self.store.words(&words), true));
        }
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
                let enclosure = family.segment(i, cell, segment, bounds[i]);
                (bounds[i], tube[i], rates[i]) = (enclosure.end, enclosure.tube(), enclosure.rate);
                is_in_reach(axis, tube[i]).then_some(())?;
                exit = exit.or(enclosure.exit(axis, tube[i]));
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
