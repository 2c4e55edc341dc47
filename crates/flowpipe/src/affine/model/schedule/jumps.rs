//! The jumps that the timers force.

use std::sync::Arc;

use ode_enclosure::{Expr, Interval};
use ode_system::System;

use super::super::reset::Reset;
use super::super::timers::{Outlook, Timers, When};
use super::Schedule;
use crate::affine::halt::{Halt, NO_TIMETABLE, UNTIMED_JUMP};

/// The most jumps at one instant.
const MAX_JUMPS: usize = 100;

impl Schedule<'_> {
    /// Takes the jumps that are forced now. All runs must take the same ones, and no others until
    /// a timer next changes a comparison.
    pub(super) fn jump(&mut self, outlook: &mut Outlook) -> Result<Vec<Arc<Reset>>, Halt> {
        let jumps = self.model.system.jumps();
        let guards: Vec<_> = jumps
            .iter()
            .flat_map(|jump| [jump.forced(), jump.allowed()])
            .collect();
        let mut resets = Vec::new();
        while resets.len() < MAX_JUMPS {
            // Only the last round sees the timers as they go on.
            outlook.change = None;
            let [at, after] = [When::At, When::After]
                .map(|when| self.model.resolve(&guards, &self.timers, when, outlook));
            let is_open = |j: &usize| {
                [&at, &after]
                    .iter()
                    .any(|guards| guards[2 * j..][..2].contains(&Expr::ONE))
            };
            // A guard that reads the state is taken to be false, which the pipe has to prove.
            let graph = &mut self.model.graph;
            let mut any = |first, guards: &[Expr]| {
                guards
                    .iter()
                    .filter(|&&x| x != Expr::ONE)
                    .fold(first, |any, &x| graph.or(any, x))
            };
            self.setting.guard = any(Expr::ZERO, &after);
            match any(self.setting.guard, &at) {
                Expr::ZERO => {}
                guard if self.model.takes_terms => {
                    resets.push(Arc::new(self.model.guard(guard).ok_or(UNTIMED_JUMP)?))
                }
                _ => break,
            }
            let open: Vec<_> = (0..jumps.len()).filter(is_open).collect();
            let jump = match open[..] {
                [] => return Ok(resets),
                [j] if at[2 * j] == Expr::ONE || after[2 * j] == Expr::ONE => &jumps[j],
                _ => break,
            };
            if jump.resets().is_empty() {
                // It is forced again and again.
                self.setting.has_ended = true;
                return Ok(resets);
            }
            let (mut values, mut timers) = (Vec::new(), Vec::new());
            for &(i, ends) in jump.resets() {
                let ends = if self.timers.contains(i) {
                    let value = self
                        .timers
                        .evaluate(&mut self.model.graph, ends[0])
                        .ok_or(NO_TIMETABLE)?;
                    timers.push((i, value.clone()));
                    vec![self.model.graph.number(value); 2]
                } else {
                    self.model.resolve(&ends, &self.timers, When::At, outlook)
                };
                values.push((i, [ends[0], ends[1]]));
            }
            resets.push(self.reset(values)?);
            self.timers
                .set(&mut self.model.graph, timers)
                .ok_or(NO_TIMETABLE)?;
        }
        Err(UNTIMED_JUMP)
    }
}

/// Whether the guard of some jump reads more than timers.
pub(super) fn has_untimed_guard(system: &System, start: &[Interval]) -> bool {
    let guards: Vec<_> = system
        .jumps()
        .iter()
        .flat_map(|jump| [jump.forced(), jump.allowed()])
        .collect();
    !guards.is_empty() && {
        let timers = Timers::new(system, system.graph(), start);
        !system
            .graph()
            .inputs_of(&guards)
            .into_iter()
            .all(|i| timers.contains(i))
    }
}

/// Whether no jump reads a held value, and no law reads what a jump sets.
pub(super) fn jumps_commute_with_samples(system: &System) -> bool {
    let (graph, first) = (system.graph(), system.state().len());
    let laws: Vec<_> = system.held().iter().filter_map(|x| x.law()).collect();
    let read = graph.inputs_of(&laws);
    system.jumps().iter().all(|jump| {
        let values = jump.resets().iter().flat_map(|reset| reset.1);
        let roots: Vec<_> = values.chain([jump.forced(), jump.allowed()]).collect();
        graph.inputs_of(&roots).iter().all(|&i| i < first)
            && jump.resets().iter().all(|reset| !read.contains(&reset.0))
    })
}
