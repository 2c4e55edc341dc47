//! The flowpipe: an explorer, the segments made of its reports, and searches for traps.

use ode_enclosure::Interval;
use work_budget::{Budget, Stop};

use super::hybrid::{Explorer, Finding, Search};
use super::timeline::{Cover, Timeline};
use crate::{Cycle, Event, Flowpipe, Segment};

/// So many jumps may be taken while the time gains next to nothing.
const MOST_IDLE_JUMPS: u64 = 60;
/// The work before the first search, and the least that one may take.
const FIRST_SEARCH: u64 = 300_000;
const LEAST_SEARCH: u64 = 3_000_000;

pub(super) struct Pipe {
    explorer: Explorer,
    /// The state variable that each parameter stands for.
    axes: Vec<usize>,
    horizon: f64,
    level: u32,
    timeline: Timeline,
    /// The time and the number of jumps when the time last gained.
    progress: (f64, u64),
    /// While there is one the explorer waits. It may work until the given count.
    search: Option<(Search, u64)>,
    /// A search that has found cycles, with the times at which they are to be reported.
    found: Option<(Search, Vec<f64>)>,
    /// The time and the explorer's work at the last search, and a box around the centres since.
    searched: (f64, u64, Vec<Interval>),
    searches: u32,
    /// How far the centres moved between the last two searches.
    motion: f64,
    /// The work of the searches that are over.
    spent: u64,
}

impl Pipe {
    pub(super) fn new(explorer: Explorer, axes: Vec<usize>, horizon: f64, level: u32) -> Self {
        Self {
            searched: (0.0, explorer.work, Vec::new()),
            explorer,
            axes,
            horizon,
            level,
            timeline: Timeline::from(0.0),
            progress: (0.0, 0),
            search: None,
            found: None,
            searches: 0,
            motion: f64::INFINITY,
            spent: 0,
        }
    }

    /// Whether jumps seem to pile up.
    fn is_stalled(&mut self) -> bool {
        let (now, jumps) = (self.timeline.now(), self.explorer.jumps);
        if now - self.progress.0 > now / (1000 + jumps) as f64 {
            self.progress = (now, jumps);
        }
        jumps - self.progress.1 > MOST_IDLE_JUMPS << self.level.min(8)
    }

    /// The timeline, with all that the explorer has reported. No branch holds back its frontier for
    /// runs that have ended, so this is the only way to read it.
    fn timeline(&mut self) -> &mut Timeline {
        for report in self.explorer.reports.drain(..) {
            self.timeline
                .add(report, &self.explorer.equations.thresholds);
        }
        &mut self.timeline
    }

    fn next_segment(&mut self) -> Option<Event> {
        let pause = self
            .found
            .as_ref()
            .and_then(|found| found.1.last().copied());
        let complete = self.explorer.frontier().min(pause.unwrap_or(f64::INFINITY));
        let segment = Segment {
            may_have_ended: self.explorer.may_have_ended,
            ..self.timeline().next(complete)?
        };
        // Only runs that have ended are reported for ever.
        Some(match segment.to {
            f64::INFINITY => Event::Trap(segment),
            _ => Event::Segment(segment),
        })
    }

    /// Starts a search whenever the time has doubled, or jumps have taken much more work.
    fn consider_search(&mut self, is_last: bool, budget: &Budget) -> Result<(), Stop> {
        let (now, work) = (self.timeline.now(), self.explorer.work);
        let (then, work_then) = (self.searched.0, self.searched.1);
        let is_due = match self.horizon {
            f64::INFINITY => now > 2.0 * then || self.explorer.jumps > 0 && work > 2 * work_then,
            horizon => now > 2.0 * then && horizon > 100.0 * now && work > 20 * LEAST_SEARCH,
        };
        let is_due = is_due && work > work_then + FIRST_SEARCH && self.found.is_none();
        if !(is_last || is_due) || !self.explorer.can_search() {
            return Ok(());
        }
        let bounds = self.explorer.bounds();
        let centres = std::mem::take(&mut self.searched.2);
        let margin = |(i, side): (usize, &Interval)| {
            centres.get(i).map_or(0.0, |&centres| {
                (centres - Interval::point(side.mid())).magnitude()
            })
        };
        let margins: Vec<_> = bounds.iter().enumerate().map(margin).collect();
        self.searches += 1;
        let has_jumped = self.explorer.jumps > self.progress.1 || is_last;
        // Runs that cover ever more ground as the time doubles are not about to come back.
        let motion = self.explorer.reach_of(&margins);
        let is_leaving = motion > 1.5 * std::mem::replace(&mut self.motion, motion) + 1e-6;
        let mut search = None;
        if !has_jumped
            && !is_leaving
            && (!self.explorer.can_branch() || self.searches.is_multiple_of(2))
        {
            search = self.explorer.search_return(&margins);
        }
        if search.is_none() && self.explorer.can_branch() {
            search = self.explorer.search_closure(budget)?;
        }
        let allowance =
            (2 * work).max(LEAST_SEARCH << self.level.min(8)) * if is_last { 8 } else { 1 };
        self.search = search.map(|search| (search, allowance));
        self.searched = (now, self.explorer.work, Vec::new());
        self.spent += 20_000;
        Ok(())
    }

    fn search(
        &mut self,
        mut search: Search,
        allowance: u64,
        budget: &Budget,
    ) -> Result<Event, Stop> {
        let now = self.timeline.now();
        let finding = search.advance(4.0 * now, search.work() > allowance, budget)?;
        let most = allowance * if search.has_returned() { 4 } else { 1 };
        if matches!(finding, Finding::Nothing) && search.work() < most {
            self.search = Some((search, allowance));
            return Ok(Event::Working);
        }
        self.spent += search.work();
        match finding {
            Finding::Trap(mut cover, may_have_ended) => {
                cover.extend(&self.timeline().outstanding());
                return Ok(self.trap(cover, may_have_ended));
            }
            Finding::Cycles => {
                let first = now.max(search.start());
                self.found = search
                    .later()
                    .map(|later| (search, vec![later.max(first), first]));
            }
            Finding::Nothing | Finding::Failed => {}
        }
        Ok(Event::Working)
    }

    fn trap(&self, cover: Cover, may_have_ended: bool) -> Event {
        let (from, branches) = (self.timeline.now(), cover.into_branches());
        match branches.is_empty() {
            true => Event::Working,
            false => Event::Trap(Segment {
                from,
                to: f64::INFINITY,
                branches,
                may_have_ended: may_have_ended || self.explorer.may_have_ended,
            }),
        }
    }

    /// The cycle that is to be reported now, if any. One that shows no change is a trap.
    fn due_cycle(&mut self) -> Option<Event> {
        let (now, (search, times)) = (self.timeline.now(), self.found.as_mut()?);
        times.pop_if(|time| *time <= now)?;
        let cycle = search.cycle(now);
        self.found.take_if(|found| found.1.is_empty());
        let (Cycle { period, segments }, is_driven) = cycle?;
        let mut cover = Cover::default();
        let branches = segments.iter().flat_map(|segment| &segment.branches);
        branches.for_each(|ranges| cover.add(ranges, &self.explorer.equations.thresholds));
        Some(match is_driven && cover.size() > 1 {
            true => Event::Cycle(Cycle { period, segments }),
            false => self.trap(cover, false),
        })
    }
}

impl Flowpipe for Pipe {
    fn advance(&mut self, budget: &Budget) -> Result<Event, Stop> {
        if let Some((search, allowance)) = self.search.take() {
            return self.search(search, allowance, budget);
        }
        if let Some(event) = self.due_cycle().or_else(|| self.next_segment()) {
            return Ok(event);
        }
        if self.explorer.is_over() {
            return Ok(Event::Lost(
                self.explorer
                    .lost
                    .map_or("no run could be followed", |lost| lost.1),
            ));
        }
        let is_stalled = self.is_stalled();
        self.consider_search(is_stalled, budget)?;
        if is_stalled {
            self.explorer.give_up("jumps may pile up");
        }
        if self.search.is_some() || is_stalled {
            return Ok(Event::Working);
        }
        self.explorer.advance(budget)?;
        self.explorer.note_centres(&mut self.searched.2);
        Ok(self.next_segment().unwrap_or(Event::Working))
    }

    fn work(&self) -> u64 {
        let searching = self.search.as_ref().map_or(0, |search| search.0.work());
        self.explorer.work + self.timeline.work as u64 + self.spent + searching
    }

    fn bytes(&self) -> usize {
        let searches = self
            .search
            .iter()
            .map(|s| &s.0)
            .chain(self.found.iter().map(|s| &s.0));
        self.explorer.bytes() + self.timeline.bytes() + searches.map(Search::bytes).sum::<usize>()
    }

    fn split_axis(&self) -> Option<usize> {
        let scores = self.axes.iter().zip(&self.explorer.scores);
        let best = scores.max_by(|a, b| a.1.total_cmp(b.1));
        best.filter(|_| self.explorer.do_starts_matter())
            .map(|(&axis, _)| axis)
    }
}
