//! Proving a witness by a flowpipe from its start, under its script.

use flowpipe::{Event, Flowpipe, Problem, Script, ScriptedJump};
use ltl_syntax::Formula;
use ode_enclosure::{Exact, Interval};
use ode_system::simulation::{ChosenJump, Pinned};
use self_cell::self_cell;

use super::pin::{enclose, enclose_pieces};
use crate::Witness;
use crate::attempt::{Attempt, Evidence, MILLISECOND, Progress, Turn, slice};
use crate::budget::{Budget, Stop};
use crate::prove::pipes::KINDS;
use crate::subject::Subject;
use crate::timed::{Judge, Outlook, Watch};

/// The tightest level that is asked for.
const MAX_LEVEL: u32 = 6;

/// Encloses one run ever more tightly, until the negated formula is seen to hold on it.
pub(super) struct Piped<'a> {
    enclosing: Enclosing<'a>,
    level: u32,
    /// The first of [`KINDS`] that is yet to be tried at that level.
    kind: usize,
    work: u64,
}

self_cell!(
    struct Enclosing<'a> {
        owner: Goal<'a>,
        #[not_covariant]
        dependent: MaybePipe,
    }
);

type MaybePipe<'g> = Option<Pipe<'g>>;

struct Goal<'a> {
    subject: &'a Subject<'a>,
    witness: Witness,
    /// Of the negated formula.
    watch: Watch,
    start: Vec<Interval>,
    script: Script,
}

struct Pipe<'g> {
    flowpipe: Box<dyn Flowpipe + 'g>,
    judge: Judge<'g>,
    method: &'static str,
    /// The time after which it is given up.
    patience: f64,
    /// The segments since the last outlook, and the work of judging.
    unjudged: usize,
    judged: u64,
}

enum Step {
    Going,
    Proved(Box<Witness>, &'static str),
    /// A tighter pipe may do better.
    Failed,
    /// No kind of pipe takes the problem.
    Declined,
}

impl<'a> Piped<'a> {
    /// `None` if the witness has choices that a script cannot express.
    pub(super) fn new(
        subject: &'a Subject<'a>,
        formula: &Formula,
        witness: Witness,
        pinned: &Pinned,
        budget: &Budget,
    ) -> Option<Self> {
        if witness.choices.routine.is_some() || !witness.choices.habits.is_empty() {
            return None;
        }
        let scripted = |chosen: &ChosenJump| {
            let fraction = |&x: &f64| {
                (0.0..=1.0)
                    .contains(&x)
                    .then(|| Some(Exact::as_printed(x)?.enclosure()))?
            };
            Some(ScriptedJump {
                jump: chosen.jump,
                time: chosen
                    .time
                    .map_or(Some(None), |time| Exact::as_printed(time).map(Some))?,
                fractions: chosen
                    .fractions
                    .iter()
                    .map(fraction)
                    .collect::<Option<_>>()?,
            })
        };
        let mut pieces = enclose_pieces(pinned);
        if pieces.is_empty() {
            pieces.push((Exact::integer(0), Vec::new()));
        }
        let goal = Goal {
            subject,
            watch: Watch::new(subject.system, &[formula.negated()], budget).ok()?,
            start: enclose(pinned, &pinned.start),
            script: Script {
                pieces,
                repeat: pinned.repeat.clone(),
                jumps: witness
                    .choices
                    .script
                    .iter()
                    .map(scripted)
                    .collect::<Option<_>>()?,
            },
            witness,
        };
        Some(Self {
            enclosing: Enclosing::new(goal, |_| None),
            level: 0,
            kind: 0,
            work: 0,
        })
    }
}

impl Attempt for Piped<'_> {
    fn advance(&mut self, turn: &Turn<'_>) -> Result<Progress, Stop> {
        let (level, effort, is_retry) = (self.level, slice(self.work), self.kind > 0);
        let (step, work) = self.enclosing.with_dependent_mut(|goal, slot| {
            let before = slot.as_ref().map_or(0, Pipe::work);
            let room = turn.budget.room(turn.elsewhere)?;
            if slot.is_none() {
                *slot = turn
                    .budget
                    .within(room, |budget| goal.launch(level, &mut self.kind, budget))?;
            }
            let Some(pipe) = slot else {
                return Ok((Step::Declined, 0));
            };
            let mut step = Step::Going;
            while matches!(step, Step::Going) && pipe.work() < before + effort {
                turn.budget
                    .check_memory(turn.elsewhere + pipe.flowpipe.bytes())?;
                step = turn
                    .budget
                    .within(room, |budget| pipe.advance(goal, budget))?;
            }
            let work = pipe.work() - before;
            slot.take_if(|_| matches!(step, Step::Failed));
            Ok((step, work))
        })?;
        self.work += work + MILLISECOND / 10;
        match step {
            // No other kind does better on an affine system.
            Step::Failed if self.kind == 0 => self.level += 1,
            Step::Failed => self.kind += 1,
            Step::Declined if is_retry => (self.level, self.kind) = (self.level + 1, 0),
            _ => {}
        }
        Ok(match step {
            Step::Proved(witness, method) => Progress::Violated(*witness, Evidence::by(method)),
            Step::Declined if !is_retry => Progress::GaveUp,
            _ if self.level <= MAX_LEVEL => Progress::Going,
            _ => Progress::GaveUp,
        })
    }

    fn due(&self) -> u64 {
        self.work
    }

    fn bytes(&self) -> usize {
        (self.enclosing)
            .with_dependent(|_, pipe| pipe.as_ref().map_or(0, |pipe| pipe.flowpipe.bytes()))
    }
}

impl Goal<'_> {
    /// Starts the first kind of pipe from `kind` on that takes the problem, and notes it there.
    fn launch(
        &self,
        level: u32,
        kind: &mut usize,
        budget: &work_budget::Budget,
    ) -> Result<Option<Pipe<'_>>, Stop> {
        let (survey, witness) = (&self.subject.survey, &self.witness);
        let last_switch = witness.pieces.last().map_or(0.0, |piece| piece.0);
        let last_instant = self.watch.instants.last().copied().unwrap_or(0.0);
        let steady = witness
            .repeat
            .map_or(last_switch, |(from, period)| from + period);
        let patience = match witness.time {
            Some(time) => 1.1 * time + 0.01 * survey.time_scale(),
            None => (steady + last_instant + survey.settling_time()) * f64::from(16 << level),
        };
        let problem = Problem {
            system: self.subject.system,
            graph: &self.watch.graph,
            watched: &self.watch.watched,
            start: self.start.clone(),
            script: Some(self.script.clone()),
            horizon: witness.time.map_or(f64::INFINITY, |_| patience),
            instants: &self.watch.instants,
            extent: &self.subject.extent,
            level,
        };
        for (index, &(_, method, start)) in KINDS.iter().enumerate().skip(*kind) {
            if let Some(flowpipe) = start(&problem, budget)? {
                *kind = index;
                return Ok(Some(Pipe {
                    flowpipe,
                    judge: Judge::new(&self.watch),
                    method,
                    patience,
                    unjudged: 0,
                    judged: 0,
                }));
            }
        }
        Ok(None)
    }
}

impl Pipe<'_> {
    fn work(&self) -> u64 {
        self.flowpipe.work() + self.judged
    }

    fn advance(&mut self, goal: &Goal<'_>, budget: &work_budget::Budget) -> Result<Step, Stop> {
        let event = self.flowpipe.advance(budget)?;
        self.judged += goal.watch.cost();
        // A pipe offers a trap or a cycle only once it has taken every jump of the script.
        let (for_ever, is_lost) = match event {
            Event::Working => return Ok(Step::Going),
            Event::Segment(segment) => {
                self.judge.push(&segment);
                self.unjudged += 1;
                if goal.witness.time.is_none() {
                    self.patience = self.patience.max(self.flowpipe.settling_time());
                }
                (false, self.judge.now() > self.patience)
            }
            Event::Trap(trap) => (self.judge.is_proved_by(0, &trap), false),
            Event::Cycle(cycle) => (self.judge.is_proved_by_cycle(0, &cycle), false),
            Event::Lost(why) => {
                tracing::debug!(why, time = self.judge.now(), "the witness's pipe is lost");
                (false, true)
            }
        };
        if !(for_ever || is_lost) && 16 * self.unjudged < self.judge.size() {
            return Ok(Step::Going);
        }
        self.unjudged = 0;
        self.judged += 100 * self.judge.size() as u64;
        let witness = || goal.witness.clone();
        Ok(match self.judge.outlook(0) {
            Outlook::Proved => {
                Step::Proved(witness().ending_at(self.judge.now()).into(), self.method)
            }
            _ if for_ever => Step::Proved(witness().without_time().into(), self.method),
            Outlook::Open if !is_lost => Step::Going,
            _ => Step::Failed,
        })
    }
}
