//! Traps: one assumption for all later time, which the bounds for all that time bear out.

use std::sync::Arc;

use ode_enclosure::Interval;
use work_budget::Budget;

use super::Pipe;
use super::assumption::{Assumption, Verdict, widened};
use crate::Segment;
use crate::affine::halt::Halt;
use crate::affine::linear::set::Set;
use crate::affine::linear::sweep::Origin;
use crate::affine::model::reset::Reset;
use crate::affine::model::schedule::Phase;
use crate::affine::model::template::Template;
use crate::affine::trap::{Rest, Rounds, halving_level};
use crate::affine::walk::{Cursor, Walk};
use crate::linalg::above;

/// How often an assumption is widened to what it leads to.
const TRIES: usize = 8;
/// The most rounds until the bounds have settled.
const MAX_ROUNDS: usize = 100_000;

/// The search for a trap at rest is this many times less precise than the pipe.
const ROUGHNESS: f64 = 16.0;

/// The boxes on which terms are enclosed in the search for a trap.
struct Search {
    domains: Vec<Vec<Interval>>,
    /// By how much the width of each side last had to grow, unless it was then extrapolated.
    growths: Vec<f64>,
}

/// Where an assumption for all time leads.
struct Consequence {
    verdict: Verdict,
    /// The ranges of the watched functions from now on, and those of the forms in the end.
    ranges: Vec<Interval>,
    limits: Vec<Interval>,
}

/// The hull of all ranges of some segments.
#[derive(Default)]
struct Hull(Vec<Interval>);

impl Hull {
    fn add(&mut self, ranges: &[Interval]) {
        self.0
            .iter_mut()
            .zip(ranges)
            .for_each(|(hull, &x)| *hull = hull.hull(x));
        self.0.extend(&ranges[self.0.len()..]);
    }

    fn take(&mut self, segments: &mut Vec<Segment>) {
        segments
            .drain(..)
            .flat_map(|x| x.branches)
            .for_each(|ranges| self.add(&ranges));
    }
}

impl Search {
    fn new(domains: Vec<Vec<Interval>>) -> Self {
        let growths = Vec::new();
        Self { domains, growths }
    }

    /// Widens the boxes to what was reached, and on to where they tend if they grow by a steady
    /// ratio. It is false if they seem to grow without end.
    fn widen(&mut self, verdicts: &[Verdict], round: usize) -> bool {
        let old = self.domains.concat();
        for (domain, verdict) in self.domains.iter_mut().zip(verdicts) {
            let pairs = domain.iter_mut().zip(widened(&verdict.reached, 0.02));
            pairs.for_each(|(side, new)| *side = side.hull(new));
        }
        let new = self.domains.concat();
        let growths = new.iter().zip(&old).map(|(a, b)| a.width() - b.width());
        let before = std::mem::replace(&mut self.growths, growths.collect());
        let share = |growths: &[f64]| {
            let shares = growths.iter().zip(&new).map(|(x, side)| x / side.width());
            shares.fold(0.0, f64::max)
        };
        let ratio = share(&self.growths) / share(&before);
        if ratio < 0.9 {
            let factor = ratio / (1.0 - ratio);
            for (side, old) in self.domains.iter_mut().flatten().zip(old) {
                let ends = [side.lo() - old.lo(), side.hi() - old.hi()];
                *side = *side + Interval::new(factor * ends[0], factor * ends[1]);
            }
            self.growths.clear();
        }
        new.iter().all(|x| x.is_bounded()) && (ratio < 0.9 || before.is_empty() || round < 2)
    }
}

impl Pipe<'_> {
    /// The ranges from now on, in a phase that never ends.
    pub(super) fn trap_at_rest(&mut self, budget: &Budget) -> Result<Option<Vec<Interval>>, Halt> {
        let (index, precision) = (self.phase.location, self.course.precision);
        let now = self.course.schedule.locations[index]
            .template
            .ranges(&self.set);
        let mut search = Search::new(vec![widened(&now, 0.02)]);
        let began = self.course.total_work();
        self.lasting_rests.clear();
        for round in 0..TRIES {
            let Some(rough) = self.assume(&search.domains[0], ROUGHNESS * precision, budget)?
            else {
                break;
            };
            let location = &self.course.schedule.locations[index];
            if round == 0
                && let Some(late) = Assumption::new(&location.template, rough.limits)
            {
                self.lasting_rests = late.enclosures.iter().map(|x| x.rest.width()).collect();
            }
            if rough.verdict.holds {
                let mut ranges = rough.ranges;
                if (0..=self.watched).any(|i| location.readout.straddles(i, ranges[i])) {
                    self.patience += 4 * (self.course.total_work() - began);
                    let fine =
                        self.assume(&widened(&rough.verdict.reached, 0.002), precision, budget)?;
                    ranges = fine
                        .filter(|x| x.verdict.holds)
                        .map_or(ranges, |x| x.ranges);
                }
                return Ok((ranges[self.watched] == Interval::ZERO).then_some(ranges));
            } else if !search.widen(&[rough.verdict], round) {
                break;
            }
        }
        Ok(None)
    }

    /// Bounds all later time by the terms as they are on a box of the forms, if that settles.
    fn assume(
        &mut self,
        domain: &[Interval],
        precision: f64,
        budget: &Budget,
    ) -> Result<Option<Consequence>, Halt> {
        let index = self.phase.location;
        let template = &self.course.schedule.locations[index].template;
        let Some(assumption) = Assumption::new(template, domain.to_vec()) else {
            return Ok(None);
        };
        budget.check()?;
        self.course.linearize(index, &assumption.enclosures);
        let mut set = self.set.clone();
        set.leave_flow()?;
        let mut walk = Walk::new(&self.course, &self.phase, &self.time, &set)?;
        walk.sweep.precision = precision;
        let room = self.patience.saturating_sub(self.course.total_work());
        let location = &mut self.course.schedule.locations[index];
        let Some(level) = halving_level(location, f64::INFINITY, budget)? else {
            return Ok(None);
        };
        location
            .flow
            .fit(16.0 * location.flow.duration(level), budget)?;
        let Some(rest) = Rest::new(location, &set, level, precision, budget)? else {
            return Ok(None);
        };
        let origin = Origin::new(&mut location.flow, &set, Default::default());
        let (mut verdict, mut hull, mut segments) =
            (Verdict::default(), Hull::default(), Vec::new());
        let mut cursor = Cursor {
            lingering: None,
            ..self.cursor
        };
        loop {
            let envelope = walk.step(location, &origin, &mut cursor, &mut segments, budget)?;
            verdict.check_step(&assumption, location, &envelope);
            hull.take(&mut segments);
            let march = &walk.sweep.march;
            if walk.sweep.crudeness(&location.forms, &origin, &rest.always) < 1.0 {
                break;
            } else if location.flow.work > room || !location.flow.fits(march.elapsed) {
                return Ok(None);
            }
        }
        let limits = walk
            .sweep
            .ranges(&location.flow, &location.forms, &rest.always);
        verdict.check(&assumption, &location.template, &limits);
        let now = Interval::point(walk.now());
        hull.add(&location.readout.ranges(limits.iter().copied(), now));
        location.readout.prolong(&mut hull.0);
        Ok(Some(Consequence {
            verdict,
            ranges: hull.0,
            limits,
        }))
    }

    /// The ranges from now on, at the start of a cycle of phases.
    pub(super) fn trap_in_cycle(
        &mut self,
        cycle: &[Phase],
        budget: &Budget,
    ) -> Result<Option<Vec<Interval>>, Halt> {
        // The terms come in slots: one for each location, and then one for each reset that has any.
        let mut locations: Vec<_> = cycle.iter().map(|phase| phase.location).collect();
        locations.sort_unstable();
        locations.dedup();
        let resets: Vec<_> = cycle
            .iter()
            .flat_map(|phase| &phase.exit)
            .filter_map(|reset| template_of(reset))
            .collect();
        let own = locations
            .iter()
            .map(|&l| &self.course.schedule.locations[l].template);
        let domains = own
            .chain(resets.iter().copied())
            .map(|x| widened(&x.ranges(&self.set), 0.02));
        let mut search = Search::new(domains.collect());
        self.course.schedule.locations[locations[0]]
            .forms
            .read
            .extend(resets.iter().flat_map(|x| x.read()));

        for round in 0..TRIES {
            let own = locations
                .iter()
                .map(|&l| &self.course.schedule.locations[l].template);
            let assumptions = own
                .chain(resets.iter().copied())
                .zip(&search.domains)
                .map(|(x, domain)| Assumption::new(x, domain.clone()));
            let Some(assumptions) = assumptions.collect::<Option<Vec<_>>>() else {
                break;
            };
            locations
                .iter()
                .zip(&assumptions)
                .for_each(|(&l, x)| self.course.linearize(l, &x.enclosures));
            let mut of_resets = assumptions[locations.len()..].iter();
            let mut linear = cycle.to_vec();
            for reset in linear.iter_mut().flat_map(|phase| &mut phase.exit) {
                let enclosures = template_of(reset)
                    .and_then(|_| of_resets.next())
                    .map_or(&[][..], |x| &x.enclosures);
                match &**reset {
                    Reset::Curved(template, targets) => {
                        *reset = Arc::new(Reset::linearized(template, targets, enclosures))
                    }
                    Reset::Guard(_) => *reset = Arc::new(Reset::Shift(Vec::new())),
                    _ => {}
                }
            }
            let Some(rounds) = Rounds::new(&mut self.course, &linear, &self.set, budget)?
                .filter(|x| x.sources.is_none())
            else {
                break;
            };
            let mut trial = Trial {
                cycle: cycle.iter().zip(&linear).collect(),
                locations: &locations,
                verdicts: assumptions.iter().map(|_| Verdict::default()).collect(),
                assumptions: &assumptions,
                hull: Hull::default(),
            };
            let (mut set, least) = (
                self.set.clone(),
                0.1 * self.course.precision * self.set.size(),
            );
            let Some(count) = (0..MAX_ROUNDS).find(|&count| rounds.distance(count) < least) else {
                break;
            };
            (0..count).try_for_each(|_| self.round(&mut trial, &mut set, budget))?;
            set.ball = above(set.ball + rounds.distance(count), 1);
            self.round(&mut trial, &mut set, budget)?;
            if trial.verdicts.iter().all(|x| x.holds) {
                let is_closed = |(reset, x): (&Arc<Reset>, &Assumption)| {
                    !matches!(**reset, Reset::Guard(_)) || x.enclosures[0].rest.magnitude() < 0.5
                };
                let curved = cycle
                    .iter()
                    .flat_map(|phase| &phase.exit)
                    .filter(|x| template_of(x).is_some());
                let is_safe = trial.hull.0[self.watched] == Interval::ZERO
                    && curved.zip(&assumptions[locations.len()..]).all(is_closed);
                return Ok(is_safe.then_some(trial.hull.0));
            } else if !search.widen(&trial.verdicts, round) {
                break;
            }
        }
        Ok(None)
    }

    /// Carries a set through one round. Its times are those of the first, as no flow reads them.
    fn round(&mut self, trial: &mut Trial, set: &mut Set, budget: &Budget) -> Result<(), Halt> {
        let (mut time, mut slot, mut segments) =
            (self.time.clone(), trial.locations.len(), Vec::new());
        let mut cursor = Cursor {
            lingering: None,
            ..self.cursor
        };
        if self.course.total_work() > self.patience {
            return Err(Halt::Lost("no trap was found in time"));
        }
        for &(original, linear) in &trial.cycle {
            let phase = Phase {
                exit: Vec::new(),
                ..linear.clone()
            };
            self.course.enter(set, &phase, budget)?;
            let mut walk = Walk::new(&self.course, &phase, &time, set)?;
            let location = &mut self.course.schedule.locations[phase.location];
            let (origin, own) = (
                Origin::new(&mut location.flow, set, Default::default()),
                trial.locations.partition_point(|&l| l < phase.location),
            );
            while !walk.has_ended {
                let envelope = walk.step(location, &origin, &mut cursor, &mut segments, budget)?;
                trial.verdicts[own].check_step(&trial.assumptions[own], location, &envelope);
            }
            for mut ranges in segments
                .drain(..)
                .flat_map(|x| x.branches)
                .chain(cursor.lingering.take())
            {
                location.readout.prolong(&mut ranges);
                trial.hull.add(&ranges[..=self.watched]);
            }
            self.course.cross(set, &phase, true, budget)?;
            for (reset, linear) in original.exit.iter().zip(&linear.exit) {
                if let Some(template) = template_of(reset) {
                    trial.verdicts[slot].check(
                        &trial.assumptions[slot],
                        template,
                        &template.ranges(set),
                    );
                    slot += 1;
                }
                linear.apply(set, self.course.generators, budget)?;
            }
            time = phase.end(&time)?;
        }
        Ok(())
    }
}

/// The rounds of a cycle under some assumptions.
struct Trial<'t> {
    /// Each phase, and the same with affine resets.
    cycle: Vec<(&'t Phase, &'t Phase)>,
    locations: &'t [usize],
    assumptions: &'t [Assumption],
    verdicts: Vec<Verdict>,
    hull: Hull,
}

fn template_of(reset: &Reset) -> Option<&Template> {
    match reset {
        Reset::Curved(template, _) | Reset::Guard(template) => Some(template),
        _ => None,
    }
}
