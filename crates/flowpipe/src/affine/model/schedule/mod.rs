//! The timetable of a system: its samples, its timed jumps and the switches of its script.

mod jumps;
mod script;

use std::collections::HashMap;
use std::sync::Arc;

use ode_enclosure::{Binary, Exact, Expr, Interval};
use work_budget::Budget;

use super::Model;
use super::location::{Location, Setting, Tenure};
use super::reset::Reset;
pub(crate) use super::timers::compare;
use super::timers::{Outlook, Timers, When};
use crate::affine::halt::{Halt, NO_TIMETABLE, NOT_AFFINE, UNTIMED_JUMP};
use crate::{Problem, Script};
use jumps::{has_untimed_guard, jumps_commute_with_samples};
use script::Playback;

/// The most phases of a cycle that is looked for.
const MAX_CYCLE: usize = 20_000;

/// The timers, the times until the next sample and the next piece, and that piece.
type Fingerprint = (Vec<Exact>, [Option<Exact>; 2], usize);

/// A stretch of time in one location.
#[derive(Clone)]
pub(crate) struct Phase {
    pub(crate) location: usize,
    /// `None` if it never ends.
    pub(crate) duration: Option<Exact>,
    /// What happens at its end, in order.
    pub(crate) exit: Vec<Arc<Reset>>,
}

impl Phase {
    /// When it ends.
    pub(crate) fn end(&self, start: &Exact) -> Result<Exact, Halt> {
        self.duration
            .as_ref()
            .and_then(|x| start.plus(x))
            .ok_or(NO_TIMETABLE)
    }
}

/// Gives the phases of all runs, one after another.
pub(crate) struct Schedule<'a> {
    pub(crate) model: Model<'a>,
    pub(crate) locations: Vec<Location>,
    /// What happens at time 0.
    pub(crate) opening: Vec<Arc<Reset>>,
    /// Once known, the phases that repeat for ever from the next on.
    pub(crate) cycle: Option<Vec<Phase>>,
    problem: Problem<'a>,
    timers: Timers,
    /// The location and the laws, as the timers now have them.
    setting: Setting,
    laws: Vec<Expr>,
    /// The time until a timer may change them, until the next sample, and until the next piece.
    waits: [Option<Exact>; 3],
    is_pending: bool,
    playback: Playback,
    known_locations: HashMap<(Setting, Tenure), usize>,
    known_resets: HashMap<Vec<(usize, [Expr; 2])>, Arc<Reset>>,
    /// The recent phases, and the one that began in each state of the timetable.
    history: Vec<Phase>,
    seen: HashMap<Fingerprint, usize>,
}

impl<'a> Schedule<'a> {
    /// The timetable of a system that must be affine, unless the model `takes_terms`.
    pub(crate) fn new(
        problem: &Problem<'a>,
        takes_terms: bool,
        budget: &Budget,
    ) -> Result<Self, Halt> {
        let system = problem.system;
        let is_value = |x: &Interval| x.width() <= 1e-14 * x.magnitude();
        let is_plain = |script: &Script| {
            script.jumps.is_empty()
                && script
                    .pieces
                    .iter()
                    .all(|piece| piece.1.iter().all(is_value))
        };
        if system.state().iter().any(|x| x.wraps())
            || system.held().iter().any(|x| x.law().is_none())
            || !problem.script.as_ref().is_none_or(is_plain)
        {
            return Err(NOT_AFFINE);
        }
        let mut timers = Timers::new(system, problem.graph, &problem.start);
        if !takes_terms && has_untimed_guard(system, &problem.start) {
            return Err(UNTIMED_JUMP);
        }
        budget.check_memory(2 * problem.graph.bytes())?;
        let mut model = Model::new(problem, &timers, takes_terms);
        timers.set(&mut model.graph, Vec::new()).ok_or(NOT_AFFINE)?;
        let now = || Some(Exact::integer(0));
        let first_piece = match &problem.script {
            Some(script) if !system.disturbances().is_empty() => Some(
                script
                    .pieces
                    .first()
                    .filter(|piece| Some(&piece.0) == now().as_ref())
                    .ok_or(NO_TIMETABLE)?
                    .0
                    .clone(),
            ),
            _ => None,
        };
        let mut schedule = Self {
            model,
            locations: Vec::new(),
            opening: Vec::new(),
            cycle: None,
            problem: problem.clone(),
            timers,
            setting: Setting {
                derivatives: Vec::new(),
                functions: Vec::new(),
                guard: Expr::ZERO,
                has_ended: false,
            },
            laws: Vec::new(),
            waits: [now(), system.control().and_then(|_| now()), first_piece],
            is_pending: true,
            playback: Playback::new(system.disturbances().len()),
            known_locations: HashMap::new(),
            known_resets: HashMap::new(),
            history: Vec::new(),
            seen: HashMap::new(),
        };
        schedule.resolve(Outlook::default());
        schedule.waits[0] = now();
        let (model, derivatives) = (&mut schedule.model, &schedule.setting.derivatives);
        model.choose_units(derivatives, &schedule.laws, problem.extent, budget)?;
        schedule
            .opening
            .extend(model.tie_starts(budget)?.map(Arc::new));
        let resets = schedule.happen()?;
        schedule.opening.extend(resets);
        Ok(schedule)
    }

    /// The next phase. It is not asked for after one that never ends.
    pub(crate) fn next(&mut self, budget: &Budget) -> Result<Phase, Halt> {
        let mut duration: Option<Exact> = None;
        for wait in self.waits.iter().flatten() {
            if duration
                .as_ref()
                .map_or(Some(true), |x| compare(wait, x).map(|order| order.is_lt()))
                .ok_or(NO_TIMETABLE)?
            {
                duration = Some(wait.clone());
            }
        }
        let location = self.location(duration.is_none(), budget)?;
        let Some(duration) = duration else {
            return Ok(Phase {
                location,
                duration: None,
                exit: Vec::new(),
            });
        };
        if self.is_pending || self.history.len() > MAX_CYCLE {
            self.history.clear();
            self.seen.clear();
        }
        let was_pending = self.is_pending;
        if !was_pending {
            self.seen.insert(self.fingerprint(), self.history.len());
        }
        self.timers.advance(&duration).ok_or(NO_TIMETABLE)?;
        for wait in self.waits.iter_mut().flatten() {
            *wait = wait.minus(&duration).ok_or(NO_TIMETABLE)?;
        }
        let phase = Phase {
            location,
            duration: Some(duration),
            exit: self.happen()?,
        };
        self.history.push(phase.clone());
        if !was_pending && !self.is_pending {
            self.cycle = self
                .seen
                .get(&self.fingerprint())
                .map(|&first| self.history[first..].to_vec());
        }
        Ok(phase)
    }

    /// The last location again, but with no bounds on the functions that have no thresholds. They
    /// are only drawn, and may grow for ever. `None` if there are none.
    pub(crate) fn without_pictures(&mut self, budget: &Budget) -> Result<Option<usize>, Halt> {
        let undefined = self.model.graph.binary(Binary::Div, Expr::ONE, Expr::ZERO);
        let pairs = self.setting.functions.iter_mut().zip(self.problem.watched);
        let count = pairs
            .filter(|x| x.1.thresholds.is_empty())
            .map(|x| *x.0 = undefined)
            .count();
        (count > 0).then(|| self.location(true, budget)).transpose()
    }

    /// All that decides the phases to come, while no free timer is pending.
    fn fingerprint(&self) -> Fingerprint {
        (
            self.timers.fingerprint(),
            [self.waits[1].clone(), self.waits[2].clone()],
            self.playback.piece,
        )
    }

    fn location(&mut self, is_last: bool, budget: &Budget) -> Result<usize, Halt> {
        let passing = (self.setting.clone(), Tenure::Passing);
        let tenure = match is_last {
            false => Tenure::Passing,
            // Its flow has been worked out already.
            true if self.problem.horizon.is_finite()
                && self.known_locations.contains_key(&passing) =>
            {
                Tenure::Passing
            }
            true if self.problem.horizon.is_finite() => Tenure::Last,
            true => Tenure::Endless,
        };
        let key = (passing.0, tenure);
        if let Some(&known) = self.known_locations.get(&key) {
            return Ok(known);
        }
        let location = self
            .model
            .location(&self.setting, self.problem.watched, tenure, budget)?;
        self.locations.push(location);
        self.known_locations.insert(key, self.locations.len() - 1);
        Ok(self.locations.len() - 1)
    }

    /// Does all that is due now.
    fn happen(&mut self) -> Result<Vec<Arc<Reset>>, Halt> {
        let zero = Exact::integer(0);
        let [timer, sample, piece] = [0, 1, 2].map(|i| self.waits[i].as_ref() == Some(&zero));
        let mut resets = Vec::new();
        if let Some(script) = self.problem.script.as_ref().filter(|_| piece) {
            let (switch, duration) = self
                .playback
                .next(script, &self.model)
                .ok_or(NO_TIMETABLE)?;
            resets.push(Arc::new(switch));
            self.waits[2] = duration;
        }
        let (mut laws, mut checks) = (self.laws.clone(), Vec::new());
        if timer {
            let mut outlook = Outlook::default();
            let jumps = self.jump(&mut outlook)?;
            let has_jumped = jumps.iter().any(|x| !matches!(**x, Reset::Guard(_)));
            if sample
                && (self.setting.has_ended
                    || has_jumped && !jumps_commute_with_samples(self.model.system))
            {
                return Err(Halt::Lost("a jump and a sample fall on the same instant"));
            }
            checks.extend(
                jumps
                    .last()
                    .filter(|x| sample && matches!(***x, Reset::Guard(_)))
                    .cloned(),
            );
            resets.extend(jumps);
            if self.setting.has_ended {
                // The runs keep the state that they have.
                self.setting.derivatives.fill(Expr::ZERO);
                self.setting.functions = self.problem.watched.iter().map(|x| x.function).collect();
                (self.setting.guard, self.waits) = (Expr::ZERO, [None, None, None]);
                return Ok(resets);
            }
            laws = self.resolve_laws(When::At, &mut outlook);
            self.resolve(outlook);
        }
        if let Some(control) = self.model.system.control().filter(|_| sample) {
            let first = self.model.system.state().len();
            resets.push(self.reset((first..).zip(laws).map(|(i, law)| (i, [law; 2])).collect())?);
            self.waits[1] = Some(
                self.model
                    .graph
                    .exact(control.period())
                    .ok_or(NO_TIMETABLE)?
                    .clone(),
            );
        }
        resets.extend(checks);
        Ok(resets)
    }

    fn resolve_laws(&mut self, when: When, outlook: &mut Outlook) -> Vec<Expr> {
        let laws: Vec<_> = self
            .model
            .system
            .held()
            .iter()
            .filter_map(|held| held.law())
            .collect();
        self.model.resolve(&laws, &self.timers, when, outlook)
    }

    /// Decides the comparisons of timers, from now until the next of them changes.
    fn resolve(&mut self, mut outlook: Outlook) {
        let timers = &self.timers;
        self.setting.derivatives = self.model.resolve_field(timers, &mut outlook);
        let functions: Vec<_> = self.problem.watched.iter().map(|x| x.function).collect();
        self.setting.functions = self
            .model
            .resolve(&functions, timers, When::After, &mut outlook);
        self.laws = self.resolve_laws(When::After, &mut outlook);
        (self.waits[0], self.is_pending) = (outlook.change, outlook.is_pending);
    }

    fn reset(&mut self, values: Vec<(usize, [Expr; 2])>) -> Result<Arc<Reset>, Halt> {
        if let Some(known) = self.known_resets.get(&values) {
            return Ok(known.clone());
        }
        let reset = Arc::new(self.model.reset(&values).ok_or(NOT_AFFINE)?);
        if self.known_resets.len() < 256 {
            self.known_resets.insert(values, reset.clone());
        }
        Ok(reset)
    }
}
