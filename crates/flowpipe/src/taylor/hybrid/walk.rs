//! Goes through a step window by window, to report ranges and to find where runs jump.

use ode_enclosure::Interval;
use work_budget::Budget;

use super::branch::{Branch, Crossing, Departure};
use super::guards::{ABOVE, ANY, BELOW, Course, ON, Passage, Signs, signs_of, with_signs};
use super::mode::{Exit, Mode};
use super::{Explorer, Failure};
use crate::taylor::sets::{Set, Sweep, Zonotope, common, only_value, within};
use crate::taylor::step::Step;
use crate::taylor::timeline::Report;

/// The windows of a step after which no more are halved.
const MOST_WINDOWS: usize = 2000;

/// A stretch of a step, on which the mode's watch has been evaluated.
struct Window<'a> {
    errors: &'a Zonotope,
    /// The clock at its start, and its length.
    clock: Interval,
    length: Interval,
    /// No run is in it before this time.
    earliest: f64,
}

impl Explorer {
    /// Looks at the instant at which a branch begins, and returns whether any run can go on. The
    /// jumps there are taken if none can, or if `is_last`. Otherwise the first step finds them.
    pub(super) fn settle(
        &mut self,
        mode: &mut Mode,
        branch: &mut Branch,
        is_last: bool,
    ) -> Result<bool, Failure> {
        if mode.exits.is_empty() {
            return Ok(true);
        }
        let sweep = Sweep::of_set(&branch.set);
        mode.watch.evaluate(&sweep, &self.disturbances(branch));
        let Some(passage) = mode.signs_now(branch) else {
            return Ok(false);
        };
        let goes_on = mode.guards.truths(passage.tested())[mode.forced] != Some(true);
        if !goes_on || is_last {
            let (clock, earliest) = (branch.clock, branch.earliest);
            let window = Window {
                errors: &sweep.errors,
                clock,
                length: Interval::ZERO,
                earliest,
            };
            let mut places = self.places(mode, &passage);
            // An appointment at this very instant may come before the next jump.
            let (due, times) = (
                branch.appointment(&self.agenda)?,
                branch.time(self.equations.lag),
            );
            let meets = !is_last && due.is_some_and(|due| due.time.intersection(times).is_some());
            places.extend(meets.then(|| (None, passage.held.clone())));
            self.gather(mode, branch, &window, places)?;
        }
        Ok(goes_on)
    }

    /// Reports on a step, and gathers its jumps. If `is_due`, some runs may come to their
    /// appointment, and are gathered too. Returns whether any run can go on.
    pub(super) fn walk(
        &mut self,
        mode: &mut Mode,
        branch: &mut Branch,
        step: &Step,
        is_due: bool,
        budget: &Budget,
    ) -> Result<bool, Failure> {
        let disturbances = self.disturbances(branch);
        let due = branch
            .appointment(&self.agenda)?
            .map(|appointment| appointment.time);
        let times = branch.time(self.equations.lag);
        let after = |part: f64| match part {
            0.0 | 1.0 => Interval::point(part * step.duration),
            _ => Interval::point(part) * Interval::point(step.duration),
        };
        let (mut stack, mut count) = (vec![(0.0, 1.0)], 0);
        while let Some((from, length)) = stack.pop() {
            budget.check()?;
            let part = (length < 1.0).then(|| step.sweep.window(from, length));
            let sweep = part.as_ref().unwrap_or(&step.sweep);
            mode.watch.evaluate(sweep, &disturbances);
            count += 1;
            let n = sweep.series.len();
            let rows = sweep
                .series
                .iter()
                .map(|series| series.rows())
                .max()
                .unwrap_or(1);
            self.work += (600 + n * rows * rows * (24 + n + self.basis.size()) / 6) as u64;
            self.work += (8 * mode.guards.gaps.len() * mode.guards.cost()) as u64;

            let Some(passage) = mode.guards.pass(mode.forced, &mode.courses(branch)) else {
                return Ok(false);
            };
            let during = (times + after(from)).hull(times + after(from + length));
            let mut window = Window {
                errors: &sweep.errors,
                clock: branch.clock + after(from),
                length: after(length),
                earliest: during.lo().max(branch.earliest),
            };
            let mut places = self.places(mode, &passage);
            if mode.guards.truths(passage.tested())[mode.forced] == Some(true) {
                mode.watch
                    .evaluate(&step.sweep.window(from, 0.0), &disturbances);
                window.length = Interval::ZERO;
                self.gather(mode, branch, &window, places)?;
                return Ok(false);
            }
            // A run that jumps back at once, by choice, is one that had not jumped yet.
            let departure = mode.departure(branch);
            if let Some((Departure { from, .. }, j)) = departure {
                let truths = mode.guards.truths(passage.tested());
                let is_undoing = |exit: &Exit| {
                    exit.only_enters == Some(from) && truths[exit.forced] == Some(false)
                };
                places.retain(|(exit, signs)| {
                    !(signs[j] == ON && exit.is_some_and(|exit| is_undoing(&mode.exits[exit])))
                });
            }
            let meets = is_due && due.is_some_and(|due| due.intersection(during).is_some());
            let motion = self.motion(sweep);
            let resolution = self.precision.resolution;
            let is_coarse = motion > resolution || length > (30.0 * resolution).max(1e-4);
            let is_wanted = || {
                self.is_worth_halving(mode, &places, length)
                    || (meets || !places.is_empty()) && motion > 3.0 * self.precision.slack
                    || meets && window.length.hi() > 0.5 * times.width()
            };
            if is_coarse && count < MOST_WINDOWS && length > 1e-12 && is_wanted() {
                stack.extend([(from + 0.5 * length, 0.5 * length), (from, 0.5 * length)]);
                continue;
            }

            let ranges = self.ranges(mode, &passage, &sweep.errors);
            let to = due.map_or(during.hi(), |due| due.hi().min(during.hi()));
            self.reports.push(Report {
                from: window.earliest,
                to,
                ranges,
            });
            places.extend(meets.then(|| (None, passage.held.clone())));
            self.gather(mode, branch, &window, places)?;
            self.release(mode, branch, |crossing| !crossing.is_open)?;
            branch.departure = departure.map(|departure| departure.0);
            if passage.after.contains(&0) {
                return Ok(false);
            }
            branch.signs = mode
                .guards
                .gaps
                .iter()
                .copied()
                .zip(passage.after)
                .collect();
        }
        Ok(true)
    }

    /// The exits that may be taken, each with the signs of the gaps there.
    fn places(&self, mode: &Mode, passage: &Passage) -> Vec<(Option<usize>, Vec<Signs>)> {
        let place = |(index, exit): (usize, &Exit)| {
            let condition = if self.agenda.has_script() {
                exit.forced
            } else {
                exit.open
            };
            Some((Some(index), mode.guards.locate(condition, passage)?))
        };
        mode.exits.iter().enumerate().filter_map(place).collect()
    }

    /// About how far the centre moves, relative to the extents.
    fn motion(&self, sweep: &Sweep) -> f64 {
        let moves = sweep
            .series
            .iter()
            .zip(&self.equations.extents)
            .map(|(series, extent)| {
                (1..series.rows())
                    .map(|k| series.centre(k).abs())
                    .sum::<f64>()
                    / extent
            });
        moves.fold(0.0, f64::max)
    }

    /// Whether shorter windows could tell on which side of a threshold or a guard the runs are.
    fn is_worth_halving(
        &self,
        mode: &Mode,
        places: &[(Option<usize>, Vec<Signs>)],
        length: f64,
    ) -> bool {
        let slack = self.precision.slack;
        let is_blurred = |(output, thresholds): (usize, &Vec<Interval>)| {
            let (range, (motion, width)) = (
                mode.watch.range(output),
                mode.watch.motion_and_width(output),
            );
            let depth = |t: &Interval| (range.hi() - t.lo()).min(t.hi() - range.lo());
            match range.is_bounded() && motion.is_finite() {
                true => {
                    motion > 3.0 * slack * width
                        && thresholds
                            .iter()
                            .any(|t| (0.0..=motion).contains(&depth(t)))
                }
                false => length > 3.0 * slack,
            }
        };
        let is_crossed = |&j: &usize| {
            let (motion, width) = mode.watch.motion_and_width(mode.gap(j));
            signs_of(mode.watch.range(mode.gap(j))).count_ones() > 1
                && (motion > 8.0 * slack * width || motion.is_nan())
        };
        let mut exits = places.iter().filter_map(|place| place.0);
        self.equations.thresholds.iter().enumerate().any(is_blurred)
            || exits.any(|exit| mode.exits[exit].gaps.iter().any(is_crossed))
    }

    /// The ranges of the watched functions on the runs that have not jumped.
    pub(super) fn ranges(
        &mut self,
        mode: &mut Mode,
        passage: &Passage,
        errors: &Zonotope,
    ) -> Vec<Interval> {
        let tight = |(output, thresholds): (usize, &Vec<Interval>)| {
            mode.watch
                .tight_range(output, thresholds, self.precision.splits)
        };
        let mut ranges: Vec<_> = self
            .equations
            .thresholds
            .iter()
            .enumerate()
            .map(tight)
            .collect();
        let walls = mode.constraints(&passage.held);
        if !walls.is_empty() {
            let gaps: Vec<_> = walls.iter().map(|wall| mode.gap(wall.0)).collect();
            let set = mode.watch.collect((0..ranges.len()).chain(gaps), errors);
            for (row, wall) in (ranges.len()..).zip(&walls) {
                set.projected(row, wall.1, None).narrow(&mut ranges);
                if let Some((output, threshold)) = mode.borders[wall.0] {
                    ranges[output] = common(ranges[output], threshold + wall.1);
                }
                self.work += set.bytes() as u64;
            }
        }
        ranges
    }

    /// Adds the states of a window at which runs leave to the crossings of the branch.
    fn gather(
        &mut self,
        mode: &mut Mode,
        branch: &mut Branch,
        window: &Window<'_>,
        places: Vec<(Option<usize>, Vec<Signs>)>,
    ) -> Result<(), Failure> {
        branch
            .crossings
            .iter_mut()
            .for_each(|crossing| crossing.is_open = false);
        for (exit, signs) in places {
            let is_defined = |&j: &usize| mode.watch.range(mode.gap(j)).is_bounded();
            if exit.is_some_and(|exit| !mode.exits[exit].gaps.iter().all(is_defined)) {
                return Err("the set may reach a point where a guard is undefined".into());
            }
            let due = branch.appointment(&self.agenda)?.filter(|_| exit.is_none());
            let Some(piece) = self.piece(mode, window, &signs, due.map(|due| due.time)) else {
                continue;
            };
            // A run that ends keeps a valuation that it has between two jumps.
            let is_forced = |exit: usize| {
                mode.guards.truths(&vec![ANY; signs.len()])[mode.exits[exit].forced] != Some(false)
            };
            if (self.closure.as_ref()).is_some_and(|closure| closure.phase.is_none())
                && window.earliest <= 0.0
                && exit.is_some_and(is_forced)
            {
                self.may_have_ended = true;
                if window.length == Interval::ZERO {
                    let ranges = self.ranges(mode, &Passage::instant(signs.clone()), window.errors);
                    self.reports.push(Report {
                        from: 0.0,
                        to: 0.0,
                        ranges,
                    });
                }
            }
            let index = branch
                .crossings
                .iter()
                .position(|crossing| crossing.exit == exit);
            let index = index.unwrap_or_else(|| {
                let (pieces, signs, earliest) = (Vec::new(), signs.clone(), window.earliest);
                branch.crossings.push(Crossing {
                    exit,
                    pieces,
                    signs,
                    earliest,
                    is_open: true,
                });
                branch.crossings.len() - 1
            });
            let crossing = &mut branch.crossings[index];
            (crossing.signs.iter_mut().zip(signs)).for_each(|(all, signs)| *all |= signs);
            crossing.is_open = crossing
                .pieces
                .first()
                .is_none_or(|first| self.is_near(first, &piece))
                && crossing.pieces.len() < 8 * self.precision.branches;
            crossing.pieces.push(piece);
        }
        Ok(())
    }

    /// Whether two pieces of a crossing are near enough for one hull.
    fn is_near(&self, a: &Set, b: &Set) -> bool {
        (0..a.size())
            .filter(|&i| Some(i) != self.equations.lag)
            .all(|i| {
                let (a, b) = (a.range(i), b.range(i));
                (a.mid() - b.mid()).abs()
                    <= 0.5 * a.width() + 6.0 * self.precision.slack * self.equations.extents[i]
            })
    }

    /// The states of a window at which the gaps have some signs, and the time is `due`.
    fn piece(
        &mut self,
        mode: &mut Mode,
        window: &Window<'_>,
        signs: &[Signs],
        due: Option<Interval>,
    ) -> Option<Set> {
        let (n, lag) = (self.equations.variables(), self.equations.lag?);
        let constraints = mode.constraints(signs);
        let gaps = constraints.iter().map(|constraint| mode.gap(constraint.0));
        let outputs: Vec<_> = (0..n).map(|i| mode.variable(i)).chain(gaps).collect();
        let mut draft = mode.watch.draft(outputs, window.errors);
        // The time is `clock + lag + length τ`, and `τ` is half of one plus the first column's factor.
        let half = window.length * Interval::point(0.5);
        let value = draft.values[lag].take();
        if let Some(value) = value.filter(|_| half == Interval::ZERO) {
            draft.values[lag] = only_value(Interval::point(value) + window.clock);
        }
        draft.columns[0][lag] = half.mid();
        let unsure = within(half.radius());
        draft.rests[lag] = draft.rests[lag] + window.clock + half + unsure;
        let mut set = draft.finish(&self.basis);

        // Sliding along the motion onto a guard keeps the shape of the set, if all runs cross it
        // at about the same rate.
        let mut motion = Some(window.errors.generators().cols());
        if let Some(due) = due {
            set = set.cut(lag, due, motion.take())?;
        }
        for (row, &(j, allowed)) in (n..).zip(&constraints) {
            let rate = mode.watch.range(mode.rate(j));
            let is_steady = allowed == Interval::ZERO && rate.width() < 0.6 * rate.magnitude();
            set = set.cut(row, allowed, motion.take_if(|_| is_steady))?;
        }
        self.work += ((2 + constraints.len()) * (500 + set.bytes())) as u64;
        Some(set.truncated(n))
    }
}

impl Mode {
    /// What the watch shows of each gap.
    fn courses(&self, branch: &Branch) -> Vec<Course> {
        let course = |(j, &gap)| {
            let range = self.watch.range(self.gap(j));
            let is_continuous = range.is_bounded() && !self.watch.may_jump(self.gap(j));
            let rate = is_continuous.then(|| signs_of(self.watch.range(self.rate(j))));
            Course {
                before: branch.signs_of(gap),
                range: signs_of(range),
                rate,
            }
        };
        self.guards.gaps.iter().enumerate().map(course).collect()
    }

    /// The departure of a branch and the index of its gap, if it goes on through the window.
    fn departure(&self, branch: &Branch) -> Option<(Departure, usize)> {
        let mut departure = branch.departure?;
        let j = self
            .guards
            .gaps
            .iter()
            .position(|&gap| gap == departure.gap)?;
        departure.rate |= self.courses(branch)[j].rate?;
        [BELOW, ABOVE]
            .contains(&departure.rate)
            .then_some((departure, j))
    }

    /// The signs of the gaps, once the watch has been evaluated on the set of a branch; `None` if
    /// it has no runs.
    pub(super) fn signs_now(&self, branch: &Branch) -> Option<Passage> {
        let signs = |course: Course| course.range & course.rate.map_or(ANY, |_| course.before);
        let signs: Vec<_> = self.courses(branch).into_iter().map(signs).collect();
        (!signs.contains(&0)).then(|| Passage::instant(signs))
    }

    /// The gaps whose ranges the signs cut down, with what is left of each. Equations come first.
    pub(super) fn constraints(&self, signs: &[Signs]) -> Vec<(usize, Interval)> {
        let constraint = |(j, &signs): (usize, &Signs)| {
            let range = self.watch.range(self.gap(j));
            let is_usable = range.is_bounded() && !self.watch.may_jump(self.gap(j));
            (is_usable && signs_of(range) & !(signs | ON) != 0)
                .then(|| (j, with_signs(range, signs)))
        };
        let mut constraints: Vec<_> = signs.iter().enumerate().filter_map(constraint).collect();
        constraints.sort_by_key(|constraint| constraint.1 != Interval::ZERO);
        constraints
    }
}
