//! Turns overlapping reports on stretches of time into segments.

use ode_enclosure::Interval;

use crate::Segment;

/// The ranges of the watched functions for some runs, during some of the time from `from` to `to`.
#[derive(Clone, Debug)]
pub(super) struct Report {
    pub(super) from: f64,
    pub(super) to: f64,
    pub(super) ranges: Vec<Interval>,
}

/// Ranges, of which those are merged that lie alike to all thresholds. No formula can tell.
#[derive(Clone, Debug, Default)]
pub(super) struct Cover {
    /// In the order of their positions.
    entries: Vec<(Vec<u32>, Vec<Interval>)>,
}

impl Cover {
    pub(super) fn add(&mut self, ranges: &[Interval], thresholds: &[Vec<Interval>]) {
        self.insert(&positions(ranges, thresholds), ranges);
    }

    pub(super) fn size(&self) -> usize {
        self.entries.len()
    }

    fn insert(&mut self, positions: &[u32], ranges: &[Interval]) {
        match self
            .entries
            .binary_search_by(|entry| entry.0[..].cmp(positions))
        {
            Ok(i) => {
                (self.entries[i].1.iter_mut().zip(ranges)).for_each(|(all, &x)| *all = all.hull(x))
            }
            Err(i) => self
                .entries
                .insert(i, (positions.to_vec(), ranges.to_vec())),
        }
    }

    pub(super) fn extend(&mut self, other: &Self) {
        (other.entries.iter()).for_each(|(positions, ranges)| self.insert(positions, ranges));
    }

    fn is_alike(&self, other: &Self) -> bool {
        self.entries
            .iter()
            .map(|e| &e.0)
            .eq(other.entries.iter().map(|e| &e.0))
    }

    pub(super) fn into_branches(self) -> Vec<Vec<Interval>> {
        self.entries.into_iter().map(|entry| entry.1).collect()
    }
}

fn positions(ranges: &[Interval], thresholds: &[Vec<Interval>]) -> Vec<u32> {
    let position = |(&range, thresholds): (&Interval, &Vec<Interval>)| {
        let count = |below: &dyn Fn(&Interval) -> u32| thresholds.iter().map(below).sum();
        let low = count(&|t| u32::from(t.hi() < range.lo()) + u32::from(t.hi() <= range.lo()));
        let high = count(&|t| u32::from(t.lo() < range.hi()) + u32::from(t.lo() <= range.hi()));
        if range.is_bounded() {
            [low, high]
        } else {
            [u32::MAX; 2]
        }
    };
    ranges.iter().zip(thresholds).flat_map(position).collect()
}

#[derive(Debug)]
pub(super) struct Timeline {
    /// The end of the last segment.
    now: f64,
    /// Those that end after it, with their positions.
    reports: Vec<(Report, Vec<u32>)>,
    pub(super) work: usize,
}

impl Timeline {
    pub(super) fn from(now: f64) -> Self {
        Self {
            now,
            reports: Vec::new(),
            work: 0,
        }
    }

    /// All that has been reported and is not yet in a segment.
    pub(super) fn outstanding(&self) -> Cover {
        let mut cover = Cover::default();
        (self.reports.iter())
            .for_each(|(report, positions)| cover.insert(positions, &report.ranges));
        cover
    }

    pub(super) fn now(&self) -> f64 {
        self.now
    }

    pub(super) fn add(&mut self, report: Report, thresholds: &[Vec<Interval>]) {
        if report.to > self.now.max(report.from) {
            let positions = positions(&report.ranges, thresholds);
            self.reports.push((report, positions));
        }
    }

    pub(super) fn bytes(&self) -> usize {
        self.reports
            .iter()
            .map(|r| 80 + 24 * r.0.ranges.len())
            .sum()
    }

    /// The next segment, given that all reports on the time before `complete` are in.
    pub(super) fn next(&mut self, complete: f64) -> Option<Segment> {
        if self.now >= complete {
            return None;
        }
        let from = self.now;
        let (mut cover, mut to, longest) = self.stretch(from);
        if cover.entries.is_empty() {
            return None;
        }
        // Slivers, where reports overlap, are joined to their neighbours if that changes nothing.
        while to < complete && to - from < 0.5 * longest {
            let (next, end, _) = self.stretch(to);
            if !next.is_alike(&cover) || end == f64::INFINITY {
                break;
            }
            cover.extend(&next);
            to = end;
        }
        self.now = to.min(complete);
        self.reports.retain(|report| report.0.to > self.now);
        Some(Segment {
            from,
            to: self.now,
            branches: cover.into_branches(),
            may_have_ended: false,
        })
    }

    /// The reports that hold just after `from`, when that changes, and the longest one's length.
    fn stretch(&mut self, from: f64) -> (Cover, f64, f64) {
        let (mut cover, mut to, mut longest) = (Cover::default(), f64::INFINITY, 0.0);
        for (report, positions) in self.reports.iter().filter(|report| report.0.to > from) {
            if report.from <= from {
                cover.insert(positions, &report.ranges);
                if report.to < f64::INFINITY {
                    longest = f64::max(longest, report.to - report.from);
                }
                self.work += 20;
            }
            to = to.min(if report.from <= from {
                report.to
            } else {
                report.from
            });
        }
        self.work += 100 + 2 * self.reports.len();
        (cover, to, longest)
    }
}
