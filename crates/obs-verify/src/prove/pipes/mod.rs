//! Proofs by flowpipes: the starts are split into boxes until each one's pipe proves the formula.

mod pipe;
mod record;
mod reduced;
mod share;
mod starts;

use std::sync::OnceLock;

use flowpipe::{Flowpipe, Problem};
use ltl_syntax::Formula;
use ode_enclosure::Interval;
use rayon::prelude::*;

use crate::attempt::{Attempt, Doubt, Evidence, Insight, MILLISECOND, Progress, Turn, slice};
use crate::budget::{Budget, Stop};
use crate::subject::Subject;
use crate::timed::Watch;
use crate::{Cause, Reason};
use pipe::{Failure, Pipe, Task};
use record::Record;
pub(crate) use reduced::ReducedPipes;
use share::{Odds, Share};
use starts::Starts;

/// So many pipes advance side by side, on any number of threads.
const WIDTH: usize = 12;
/// The tightest level that is asked for.
const MAX_LEVEL: u32 = 12;
/// The most boxes that may wait for their pipes.
const MAX_WAITING: usize = 100_000;
/// The most state variables whose ranges are kept for pictures.
const MAX_DRAWN: usize = 32;

/// Makes a pipe, unless the problem is not of its kind.
pub(crate) type Start =
    for<'a> fn(&Problem<'a>, &work_budget::Budget) -> Result<Option<Box<dyn Flowpipe + 'a>>, Stop>;

/// The kinds of pipe, each with its name in options and in results. The first that takes a
/// problem gets it.
pub(crate) const KINDS: [(&str, &str, Start); 4] = [
    ("affine", "affine flowpipe", flowpipe::affine::start),
    (
        "monotone",
        "extreme runs",
        flowpipe::taylor::monotone::start,
    ),
    ("taylor", "Taylor flowpipe", flowpipe::taylor::start),
    (
        "linearized",
        "linearized flowpipe",
        flowpipe::affine::start_linearized,
    ),
];

/// The parts of a formula and then their negations, compiled when a pipe first needs them.
#[derive(Default)]
pub(crate) struct LazyWatch(OnceLock<Option<(Watch, Vec<usize>)>>);

/// Proves all parts of a formula on the same pipes.
pub(crate) struct PipeProver<'a> {
    subject: &'a Subject<'a>,
    parts: &'a [Formula],
    watch: &'a LazyWatch,
    starts: Option<Starts>,
    /// The index in [`KINDS`] of the pipes in use.
    kind: usize,
    waiting: Vec<Task>,
    running: Vec<Pipe<'a>>,
    /// What the pipes that have succeeded cover together.
    covered: Option<Record>,
    reached: Vec<Interval>,
    /// The latest failure.
    failure: Option<Failure>,
    share: Share,
}

impl<'a> PipeProver<'a> {
    pub(crate) fn new(
        subject: &'a Subject<'a>,
        parts: &'a [Formula],
        watch: &'a LazyWatch,
    ) -> Self {
        Self {
            subject,
            parts,
            watch,
            starts: None,
            kind: 0,
            waiting: Vec::new(),
            running: Vec::new(),
            covered: None,
            reached: Vec::new(),
            failure: None,
            share: Share::default(),
        }
    }

    /// The same with only the last kind of pipe, which runs beside the others.
    pub(crate) fn linearized(self) -> Self {
        Self {
            kind: KINDS.len() - 1,
            ..self
        }
    }

    /// The watch, and the indices in it of the state variables if they are to be drawn.
    fn watch(&self, budget: &Budget) -> Option<&'a (Watch, Vec<usize>)> {
        let compile = || {
            let system = self.subject.system;
            let negations = self.parts.iter().map(Formula::negated);
            let formulas: Vec<_> = self.parts.iter().cloned().chain(negations).collect();
            let mut watch = Watch::new(system, &formulas, budget).ok()?;
            let count = system.state().len();
            let drawn = (0..count).filter(|_| budget.keeps_cells() && count <= MAX_DRAWN);
            let drawn = drawn.map(|variable| {
                let variable = watch.graph.input(variable);
                watch.also(variable)
            });
            let drawn = drawn.collect();
            Some((watch, drawn))
        };
        self.watch.0.get_or_init(compile).as_ref()
    }

    /// Starts pipes for waiting boxes. Returns false if no kind of pipe is left to take them.
    fn launch(&mut self, watch: &'a Watch, turn: &Turn<'_>) -> Result<bool, Stop> {
        while self.running.len() < WIDTH
            && let Some(mut task) = self.waiting.pop()
        {
            task.parts.retain(|&part| turn.open[part]);
            if task.parts.is_empty() {
                continue;
            }
            let horizons = task.parts.iter().map(|&part| watch.horizons[part]);
            let problem = Problem {
                system: self.subject.system,
                graph: &watch.graph,
                watched: &watch.watched,
                start: task.start.clone(),
                script: None,
                horizon: horizons.fold(0.0, f64::max),
                instants: &watch.instants,
                extent: &self.subject.extent,
                level: task.level,
            };
            let room = turn.budget.room(turn.elsewhere + self.bytes())?;
            let flowpipe = loop {
                let Some(&(name, _, start)) = KINDS.get(self.kind) else {
                    return Ok(false);
                };
                match turn
                    .budget
                    .allows(name)
                    .then(|| turn.budget.within(room, |budget| start(&problem, budget)))
                {
                    Some(Ok(Some(flowpipe))) => break flowpipe,
                    Some(Err(stop)) => return Err(stop),
                    _ if self.kind + 2 == KINDS.len() => return Ok(false),
                    _ => self.kind += 1,
                }
            };
            // With no horizon, a pipe that has not closed by then is unlikely to.
            let last = watch.instants.last().copied().unwrap_or(0.0);
            let settled = last + self.subject.survey.settling_time();
            let patience = match problem.horizon {
                f64::INFINITY => settled * f64::from(16 << task.level),
                _ => f64::INFINITY,
            };
            self.running
                .push(Pipe::new(task, flowpipe, watch, patience));
        }
        Ok(true)
    }

    /// Takes in a pipe that has ended. Returns false if its box is beyond help.
    fn retire(&mut self, pipe: Pipe<'a>, drawn: &[usize]) -> bool {
        let work = pipe.counted();
        let (task, record, failure) = pipe.finish();
        let Some(failure) = failure else {
            self.share.reward(work, task.depth);
            record.boxes(drawn, &mut self.reached);
            self.covered = Some(match self.covered.take() {
                Some(covered) => covered.joined(&record),
                None => record,
            });
            return true;
        };
        tracing::debug!(kind = KINDS[self.kind].0, level = task.level, depth = task.depth, work, ?failure.cause, time = failure.time);
        // Only halving a shared constant tightens extreme runs. After that the next kind takes over.
        if KINDS[self.kind].0 == "monotone"
            && !failure.is_violation()
            && match failure.split_axis {
                Some(_) => task.depth >= 4,
                None => task.level > 0 || failure.is_lost(),
            }
        {
            (self.kind, self.failure) = (self.kind + 1, Some(failure));
            self.waiting.push(Task { level: 0, ..task });
            return true;
        }
        // A higher level costs about as much as halving twice. It is tried now and then while pipes
        // are cheap, again whenever it has got further, and taken back if it has not.
        let has_helped =
            task.reached.is_some_and(|time| failure.time > 1.1 * time) && !failure.is_endless;
        let was_idle = task.reached.is_some() && !has_helped && task.level > task.depth / 6;
        // Halving a box that the starts do not fill drops some of it.
        let is_hollow = failure.is_lost()
            && task.depth < 6
            && (self.starts.as_mut()).is_some_and(|starts| !starts.fill(&task.start));
        let is_cheap = !is_hollow
            && KINDS[self.kind].0 != "monotone"
            && work
                < 10 * MILLISECOND
                    * u64::from(1 + task.depth)
                    * if has_helped || task.depth == 0 { 10 } else { 1 };
        let is_due =
            task.reached.is_none() && task.depth.is_multiple_of(3) && task.level <= task.depth / 3;
        // A linearised pipe can tell which of the two it needs.
        let is_raised = is_cheap && (has_helped || is_due) && KINDS[self.kind].0 != "linearized";
        let reached = Some(failure.time);
        let halves = (failure
            .split_axis
            .filter(|_| !is_raised)
            .zip(self.starts.as_mut()))
        .and_then(|(axis, starts)| starts.halves(&task.start, axis));
        let can_go_on = !failure.is_violation() && self.waiting.len() < MAX_WAITING;
        self.share.failures += 1;
        self.failure = Some(failure);
        match halves {
            Some(halves) => self.waiting.extend(halves.map(|start| Task {
                start,
                depth: task.depth + 1,
                level: task.level - u32::from(was_idle),
                reached: None,
                ..task.clone()
            })),
            None if task.level < MAX_LEVEL => self.waiting.push(Task {
                level: task.level + 1,
                reached,
                ..task
            }),
            None => return false,
        }
        can_go_on
    }

    fn evidence(&self, record: Option<&Record>, method: &'static str) -> Evidence {
        let mut evidence = Evidence::by(method);
        if let (Some(record), Some(Some((watch, _)))) = (record, self.watch.0.get()) {
            evidence.envelopes = record.envelopes(watch, self.subject.system);
            let note = "some runs may end, where their jumps pile up, and then keep their regions for ever";
            evidence
                .notes
                .extend(record.may_have_ended().then(|| note.to_owned()));
        }
        evidence
    }

    /// An open part that every box has been proved to satisfy.
    fn proved_part(&self, open: &[bool]) -> Option<usize> {
        let tasks = || {
            self.waiting
                .iter()
                .chain(self.running.iter().map(Pipe::task))
        };
        (0..open.len()).find(|&part| open[part] && tasks().all(|task| !task.parts.contains(&part)))
    }
}

impl Attempt for PipeProver<'_> {
    fn advance(&mut self, turn: &Turn<'_>) -> Result<Progress, Stop> {
        let _span = tracing::info_span!("flowpipe").entered();
        let Some((watch, drawn)) = self.watch(turn.budget) else {
            return turn.budget.check().map(|()| Progress::GaveUp);
        };
        if self.starts.is_none() {
            let starts = self.starts.insert(Starts::new(self.subject.system));
            self.waiting
                .push(Task::new(starts.hull(turn.budget)?, self.parts.len()));
        }
        if self.proved_part(turn.open).is_none() {
            if !self.launch(watch, turn)? {
                return Ok(Progress::GaveUp);
            }
            turn.budget.check_memory(turn.elsewhere + self.bytes())?;
            turn.budget
                .report("enclosing", 1 + self.share.failures as usize, 0);
            let share = slice(self.share.work) / self.running.len().max(1) as u64;
            let pipes = self.running.par_iter_mut().with_max_len(1);
            let (budget, open) = (turn.budget, turn.open);
            let room = budget.room(turn.elsewhere)? / WIDTH.min(pipes.len().max(1));
            let works: Result<Vec<_>, _> = pipes
                .map(|pipe| pipe.advance(share, room, open, budget))
                .collect();
            let is_affine = self.kind == 0;
            let is_endless = watch.horizons.iter().any(|horizon| horizon.is_infinite());
            let odds = Odds {
                is_endless,
                is_favourite: !is_endless && !is_affine && share::is_favourite(self.subject),
                is_second: self.kind + 1 == KINDS.len(),
                handicap: share::handicap(self.subject, self.parts).filter(|_| !is_affine),
            };
            self.share.charge(works?.iter().sum(), &odds);
            let (ended, going): (Vec<_>, _) = self.running.drain(..).partition(Pipe::has_ended);
            self.running = going;
            for pipe in ended {
                if !self.retire(pipe, drawn) {
                    return Ok(Progress::GaveUp);
                }
            }
        }
        let Some(part) = self.proved_part(turn.open) else {
            return Ok(Progress::Going);
        };
        let method = KINDS
            .get(self.kind)
            .map_or("flowpipe", |&(_, method, _)| method);
        // Bounds hold for all runs only once every box has its pipe.
        let is_whole = self.waiting.is_empty() && self.running.is_empty();
        let mut evidence = self.evidence(self.covered.as_ref().filter(|_| is_whole), method);
        if is_whole {
            evidence.reached = std::mem::take(&mut self.reached);
        }
        Ok(Progress::PartHolds(part, evidence))
    }

    fn due(&self) -> u64 {
        self.share.due()
    }

    fn bytes(&self) -> usize {
        let task = 100 + 16 * self.subject.extent.len() + 8 * self.parts.len();
        self.running.iter().map(Pipe::bytes).sum::<usize>()
            + self.waiting.len() * task
            + self.reached.len() * 16
    }

    fn doubt(&self) -> Option<Doubt> {
        let (failure, (watch, _)) = (self.failure.as_ref()?, self.watch.0.get()?.as_ref()?);
        let (reason, insight) = failure.explain(watch, self.subject.system);
        let reason = Reason::new(
            if insight == Insight::Margin {
                Cause::Counterexample
            } else {
                Cause::EnclosureFailed
            },
            reason,
            if insight == Insight::Margin {
                "leave more margin there, or narrow the initial set"
            } else {
                "bound the formula in time, or narrow the initial set"
            },
        );
        Some(Doubt {
            part: Some(failure.part),
            evidence: self.evidence(failure.record.as_ref(), ""),
            ..Doubt::new(reason, insight)
        })
    }
}
