//! What takes no time: jumps, samples and the switches of a script.

use ode_enclosure::{Interval, Op};

use super::branch::{Branch, Crossing, Departure};
use super::guards::{ANY, ON, Passage, Signs};
use super::mode::Mode;
use super::{Explorer, Failure};
use crate::taylor::sets::{Set, Sweep};
use crate::taylor::timeline::Report;

/// The most comparisons of the laws whose outcomes are told apart at one sample.
const MOST_ASSUMPTIONS: usize = 6;
const NOT_OPEN: &str = "a jump of the script could not be shown to be open";

impl Explorer {
    /// Makes a branch of each crossing that `is_ready`.
    pub(super) fn release(
        &mut self,
        mode: &mut Mode,
        branch: &mut Branch,
        is_ready: impl Fn(&Crossing) -> bool,
    ) -> Result<(), Failure> {
        while let Some(index) = branch.crossings.iter().position(&is_ready) {
            let Crossing {
                exit,
                pieces,
                signs,
                earliest,
                ..
            } = branch.crossings.remove(index);
            let mut child = Branch::new(self.hull(&pieces), Interval::ZERO, earliest, branch.place);
            child.pace = branch.pace.clone();
            if !self.trim(mode, &mut child, &signs) {
                continue;
            }
            let Some(exit) = exit else {
                self.keep(mode, child)?;
                continue;
            };
            match self.agenda.next_jump(child.place) {
                Some(scripted) if scripted.time.is_none() => {
                    let is_forced = mode.exits[exit].jump == scripted.jump;
                    self.take_scripted(mode, child, is_forced)?;
                }
                // A run that ended would leave the jumps of its script untaken.
                None if mode.exits[exit].is_idle => self.end(mode, &child, exit),
                _ => self.take(mode, child, exit, &[])?,
            }
        }
        Ok(())
    }

    /// Cuts a branch down to where the gaps have these signs. Returns whether anything is left.
    fn trim(&mut self, mode: &mut Mode, branch: &mut Branch, signs: &[Signs]) -> bool {
        let (n, sweep) = (branch.set.size(), Sweep::of_set(&branch.set));
        mode.watch.evaluate(&sweep, &self.disturbances(branch));
        // The signs are those of limits, which only a continuous gap must have.
        let known =
            (0..signs.len()).filter(|&j| !mode.watch.may_jump(mode.gap(j)) && signs[j] != ANY);
        branch.signs = known.map(|j| (mode.guards.gaps[j], signs[j])).collect();
        let constraints = mode.constraints(signs);
        if constraints.is_empty() {
            return true;
        }
        let gaps = constraints.iter().map(|constraint| mode.gap(constraint.0));
        let outputs: Vec<_> = (0..n).map(|i| mode.variable(i)).chain(gaps).collect();
        let set = mode.watch.collect(outputs, &sweep.errors);
        let cut = |set: Set, (row, constraint): (usize, &(usize, Interval))| {
            set.cut(row, constraint.1, None)
        };
        let set = (n..).zip(&constraints).try_fold(set, cut);
        set.map(|set| branch.set = set.truncated(n)).is_some()
    }

    /// Takes a jump that changes nothing. Runs that flow on after it, or take another jump, are
    /// like those that did not take it. The others are forced to take it for ever, and end.
    fn end(&mut self, mode: &mut Mode, branch: &Branch, exit: usize) {
        let anywhere = vec![ANY; mode.guards.gaps.len()];
        if mode.guards.truths(&anywhere)[mode.exits[exit].forced] == Some(false) {
            return;
        }
        let sweep = Sweep::of_set(&branch.set);
        mode.watch.evaluate(&sweep, &self.disturbances(branch));
        let signs = mode.guards.gaps.iter().map(|&gap| branch.signs_of(gap));
        let ranges = self.ranges(mode, &Passage::instant(signs.collect()), &sweep.errors);
        self.reports.push(Report {
            from: branch.earliest,
            to: f64::INFINITY,
            ranges,
        });
        self.may_have_ended = true;
    }

    /// Takes the next jump of the script, which is known to be open if it `is_forced`.
    fn take_scripted(
        &mut self,
        mode: &mut Mode,
        mut branch: Branch,
        is_forced: bool,
    ) -> Result<(), Failure> {
        let scripted = self.agenda.next_jump(branch.place).ok_or(NOT_OPEN)?.clone();
        let exit = mode
            .exits
            .iter()
            .position(|exit| exit.jump == scripted.jump)
            .ok_or(NOT_OPEN)?;
        mode.watch
            .evaluate(&Sweep::of_set(&branch.set), &self.disturbances(&branch));
        let is_defined = |&j: &usize| mode.watch.range(mode.gap(j)).is_bounded();
        let is_open = |signs: Passage| {
            mode.guards.truths(signs.tested())[mode.exits[exit].open] == Some(true)
        };
        let is_open = mode.exits[exit].gaps.iter().all(is_defined)
            && mode.signs_now(&branch).is_none_or(is_open);
        if !(is_forced || is_open) {
            return Err(NOT_OPEN.into());
        }
        branch.place.jumps += 1;
        // The script's next jump must not be past. Those with times are in order.
        let next = self
            .agenda
            .next_jump(branch.place)
            .and_then(|next| next.time.as_ref());
        let latest = branch.time(self.equations.lag).hi();
        if scripted.time.is_none() && next.is_some_and(|time| time.enclosure().lo() < latest) {
            return Err(NOT_OPEN.into());
        }
        self.take(mode, branch, exit, &scripted.fractions)
    }

    /// Applies the resets of an exit, which land anywhere in their ranges if there are no `fractions`.
    fn take(
        &mut self,
        mode: &mut Mode,
        mut branch: Branch,
        exit: usize,
        fractions: &[Interval],
    ) -> Result<(), Failure> {
        let (n, exit) = (branch.set.size(), &mut mode.exits[exit]);
        let resets = &self.equations.jumps[exit.jump].resets;
        let fraction = |j| fractions.get(j).copied().unwrap_or(Interval::new(0.0, 1.0));
        let sweep = Sweep::of_set(&branch.set);
        let mut inputs = self.disturbances(&branch);
        inputs.extend((0..resets.len()).map(fraction));
        exit.reset.evaluate(&sweep, &inputs);
        if !(0..n).all(|i| exit.reset.range(i).is_bounded()) {
            return Err("the set may reach a point where a reset is undefined".into());
        }
        let from = self.mode_of(&branch.set)?;
        let border = branch.signs.iter().find(|known| known.1 == ON);
        let border = border.filter(|_| exit.only_enters.is_some());
        branch.departure = border.map(|&(gap, _)| Departure { from, gap, rate: 0 });
        branch.set = exit.reset.collect(0..n, &sweep.errors);
        let is_reset = |i: usize| resets.iter().any(|reset| reset.0 == i);
        forget_signs(&mut branch, mode, is_reset);
        (branch.is_fresh, branch.has_just_kept, self.jumps) = (true, false, self.jumps + 1);
        self.score(&branch.set);
        Ok(self.admit(branch)?)
    }

    /// Keeps the appointment of a branch, all of whose runs are at its time.
    pub(super) fn keep(&mut self, mode: &mut Mode, mut branch: Branch) -> Result<(), Failure> {
        let Some(appointment) = branch.appointment(&self.agenda)? else {
            return Ok(self.admit(branch)?);
        };
        self.work += 4000;
        branch.departure = None;
        if let Some(lag) = self.equations.lag {
            branch.set = branch.set.with_value(lag, 0.0);
            // Hulls of runs at different times have blurred these as much as the lag.
            for &i in &self.equations.timers {
                branch.set = branch.set.with_value(i, 0.0).shifted(i, appointment.time);
            }
        }
        (branch.clock, branch.is_fresh, branch.has_just_kept) = (appointment.time, true, true);
        branch.earliest = branch.earliest.max(appointment.time.lo());
        if let Some(switch) = appointment.switch {
            (branch.place.piece, branch.place.rounds) = switch;
        }
        let mut sets = vec![branch.set.clone()];
        if appointment.is_sample {
            branch.place.samples += 1;
        }
        if appointment.is_sample && !self.equations.laws.is_empty() {
            sets = self.sample(mode, &branch)?;
            self.has_branched |= sets.len() > 1;
            let (graph, laws) = (&self.equations.graph, &self.equations.laws);
            forget_signs(&mut branch, mode, |i| {
                laws.get(i)
                    .is_none_or(|&law| graph.op(law) != Op::Input(i as u32))
            });
        }
        for set in sets {
            let mut child = branch.clone();
            child.set = set;
            match appointment.is_jump {
                true => self.take_scripted(mode, child, false)?,
                false => self.admit(child)?,
            }
        }
        Ok(())
    }

    /// The sets after the laws, one for each outcome of their comparisons.
    fn sample(&mut self, mode: &mut Mode, branch: &Branch) -> Result<Vec<Set>, Failure> {
        let (sweep, disturbances) = (Sweep::of_set(&branch.set), self.disturbances(branch));
        let (mut sets, mut stack) = (Vec::new(), vec![Vec::new()]);
        while let Some(assumed) = stack.pop() {
            mode.laws.assume(&assumed);
            mode.laws.evaluate(&sweep, &disturbances);
            if !(0..branch.set.size()).all(|i| mode.laws.range(i).is_bounded()) {
                return Err("the set may reach a point where a law is undefined".into());
            }
            match mode
                .laws
                .open_comparison()
                .filter(|_| assumed.len() < MOST_ASSUMPTIONS)
            {
                Some(open) => stack
                    .extend([true, false].map(|truth| [&assumed[..], &[(open, truth)]].concat())),
                None => sets.extend(mode.laws.collect_assumed(&sweep.errors)),
            }
        }
        Ok(sets)
    }
}

/// Forgets the signs of the gaps that read a variable that has changed.
fn forget_signs(branch: &mut Branch, mode: &Mode, has_changed: impl Fn(usize) -> bool) {
    branch.signs.retain(|&(gap, _)| {
        let index = mode.guards.gaps.iter().position(|&known| known == gap);
        index.is_some_and(|j| !mode.reads[j].iter().any(|&i| has_changed(i)))
    });
}
