//! One flowpipe from one box of starts, judged as it grows.

use flowpipe::{Event, Flowpipe, Segment};
use ode_enclosure::Interval;
use ode_system::System;

use super::record::Record;
use crate::attempt::Insight;
use crate::budget::{Budget, Stop};
use crate::prove::cells::brief;
use crate::timed::{Judge, Outlook, Watch};

/// A box of starts, and the parts that are not yet proved for it.
#[derive(Clone, Debug)]
pub(super) struct Task {
    pub(super) start: Vec<Interval>,
    pub(super) parts: Vec<usize>,
    pub(super) level: u32,
    /// How often the starts were halved to give it.
    pub(super) depth: u32,
    /// When the same box failed at the level before.
    pub(super) reached: Option<f64>,
}

impl Task {
    pub(super) fn new(start: Vec<Interval>, parts: usize) -> Self {
        Self {
            start,
            parts: (0..parts).collect(),
            level: 0,
            depth: 0,
            reached: None,
        }
    }
}

pub(super) struct Pipe<'a> {
    task: Task,
    flowpipe: Box<dyn Flowpipe + 'a>,
    watch: &'a Watch,
    judge: Judge<'a>,
    record: Record,
    /// The time after which it is given up.
    patience: f64,
    /// The segments since the formulas were last evaluated, and the work of judging.
    unjudged: usize,
    work: u64,
    /// The flowpipe's work that has been reported.
    counted: u64,
    /// The latest trap that proved nothing.
    trap: Option<Segment>,
    failure: Option<Failure>,
    has_ended: bool,
}

/// Why a pipe did not prove a part.
#[derive(Debug)]
pub(super) struct Failure {
    pub(super) part: usize,
    pub(super) time: f64,
    /// Whether it only ran out of patience.
    pub(super) is_endless: bool,
    pub(super) cause: Obstacle,
    pub(super) split_axis: Option<usize>,
    /// What the pipe covered, if it was from all starts.
    pub(super) record: Option<Record>,
}

#[derive(Debug)]
pub(super) enum Obstacle {
    /// Every run from the box violates the part.
    Violation,
    /// A watched function's bounds straddle a threshold, at that time or for ever after it.
    Straddle {
        function: usize,
        threshold: f64,
        bounds: Interval,
        for_ever: bool,
    },
    Lost(&'static str),
}

impl<'a> Pipe<'a> {
    pub(super) fn new(
        task: Task,
        flowpipe: Box<dyn Flowpipe + 'a>,
        watch: &'a Watch,
        patience: f64,
    ) -> Self {
        Self {
            task,
            flowpipe,
            watch,
            judge: Judge::new(watch),
            record: Record::default(),
            patience,
            unjudged: 0,
            work: 0,
            counted: 0,
            trap: None,
            failure: None,
            has_ended: false,
        }
    }

    pub(super) fn task(&self) -> &Task {
        &self.task
    }

    pub(super) fn counted(&self) -> u64 {
        self.counted
    }

    pub(super) fn has_ended(&self) -> bool {
        self.has_ended
    }

    pub(super) fn bytes(&self) -> usize {
        self.flowpipe.bytes() + self.record.bytes() + 64 * self.judge.size()
    }

    /// Does about `slice` work in at most `room` bytes, and returns how much it was.
    pub(super) fn advance(
        &mut self,
        slice: u64,
        room: usize,
        open: &[bool],
        budget: &Budget,
    ) -> Result<u64, Stop> {
        self.task.parts.retain(|&part| open[part]);
        let done = |pipe: &Self| pipe.flowpipe.work() + pipe.work - pipe.counted;
        while !self.has_ended && done(self) < slice {
            budget.check()?;
            self.work += 200;
            match budget.within(room, |budget| self.flowpipe.advance(budget))? {
                Event::Segment(segment) => self.read(&segment),
                Event::Trap(trap) => {
                    self.trap = Some(trap.clone());
                    self.close(1, |judge, formula| judge.is_proved_by(formula, &trap));
                }
                Event::Cycle(cycle) => {
                    let is_proved =
                        |judge: &Judge, formula| judge.is_proved_by_cycle(formula, &cycle);
                    self.close(cycle.segments.len(), is_proved);
                }
                Event::Lost(why) => {
                    self.judge_parts(None);
                    self.fail(self.task.parts.first().copied(), Obstacle::Lost(why));
                }
                _ => {}
            }
            self.has_ended |= self.task.parts.is_empty();
            if self.bytes() > room {
                return Err(budget.refuse(self.bytes() - room));
            }
        }
        let work = done(self);
        self.counted += work;
        Ok(work)
    }

    /// The task with the parts that remain, what the pipe covered, and why any part remains.
    pub(super) fn finish(self) -> (Task, Record, Option<Failure>) {
        let failure = self.failure.filter(|_| !self.task.parts.is_empty());
        let failure = failure.map(|failure| Failure {
            record: (self.task.depth == 0).then(|| self.record.clone()),
            ..failure
        });
        (self.task, self.record, failure)
    }

    fn read(&mut self, segment: &Segment) {
        self.judge.push(segment);
        self.record.push(segment);
        self.work += self.watch.cost() * segment.branches.len() as u64;
        self.unjudged += 1;
        if 16 * self.unjudged > self.judge.size() {
            self.judge_parts(Some(segment));
        }
        self.patience = self.patience.max(self.flowpipe.settling_time());
        if self.judge.now() > self.patience {
            let part = self.task.parts.first().copied();
            let straddle =
                (self.trap.as_ref().zip(part)).and_then(|(trap, part)| self.straddle(part, trap));
            self.fail(
                part,
                straddle.unwrap_or(Obstacle::Lost("it entered no set that runs cannot leave")),
            );
        }
    }

    fn judge_parts(&mut self, last: Option<&Segment>) {
        self.unjudged = 0;
        self.work += (self.task.parts.len() * (500 + 50 * self.judge.size())) as u64;
        let mut failed = None;
        self.task.parts.retain(|&part| {
            let outlook = self.judge.outlook(part);
            failed = failed.or((outlook == Outlook::Failed).then_some(part));
            outlook != Outlook::Proved
        });
        if let Some(part) = failed {
            let negation = part + self.watch.horizons.len() / 2;
            let cause = match self.judge.outlook(negation) {
                Outlook::Proved => Some(Obstacle::Violation),
                _ => last.and_then(|last| self.straddle(part, last)),
            };
            self.fail(
                failed,
                cause.unwrap_or(Obstacle::Lost("its bounds were too loose before then")),
            );
        }
    }

    /// Tries a trap or a cycle, of so many segments, on each part.
    fn close(&mut self, segments: usize, is_proved: impl Fn(&Judge, usize) -> bool) {
        let cost = segments as u64 * self.watch.cost() + 50 * self.judge.size() as u64;
        self.work += 2 * self.task.parts.len() as u64 * cost;
        self.task
            .parts
            .retain(|&part| !is_proved(&self.judge, part));
        match self.task.parts.first() {
            None => self
                .trap
                .iter()
                .filter(|trap| trap.from >= self.judge.now())
                .for_each(|trap| self.record.push(trap)),
            Some(&part) if is_proved(&self.judge, part + self.watch.horizons.len() / 2) => {
                self.fail(Some(part), Obstacle::Violation);
            }
            Some(_) => {}
        }
    }

    fn straddle(&self, part: usize, segment: &Segment) -> Option<Obstacle> {
        segment.branches.iter().find_map(|ranges| {
            let (function, threshold) = self.watch.undecided(part, ranges)?;
            Some(Obstacle::Straddle {
                function,
                threshold,
                bounds: ranges[function],
                for_ever: segment.to.is_infinite(),
            })
        })
    }

    fn fail(&mut self, part: Option<usize>, cause: Obstacle) {
        if let (Some(part), false) = (part, self.has_ended) {
            self.has_ended = true;
            self.failure = Some(Failure {
                part,
                time: self.judge.now(),
                is_endless: self.judge.now() > self.patience,
                cause,
                split_axis: self.flowpipe.split_axis(),
                record: None,
            });
        }
    }
}

impl Failure {
    pub(super) fn is_violation(&self) -> bool {
        matches!(self.cause, Obstacle::Violation)
    }

    pub(super) fn is_lost(&self) -> bool {
        matches!(self.cause, Obstacle::Lost(_))
    }

    /// What was shown, and how much that tells.
    pub(super) fn explain(&self, watch: &Watch, system: &System) -> (String, Insight) {
        let time = brief(self.time);
        match self.cause {
            Obstacle::Straddle {
                function,
                threshold,
                bounds,
                for_ever,
            } => {
                let name = watch.name(system, function);
                let when = if for_ever { "for all time after" } else { "at" };
                if !bounds.is_bounded() {
                    return (
                        format!("no bound on `{name}` was found {when} t = {time}"),
                        Insight::Method,
                    );
                }
                let [lo, hi, threshold] = told_apart([bounds.lo(), bounds.hi(), threshold]);
                let message = format!(
                    "the best bounds on `{name}` {when} t = {time} are {lo} and {hi}, and the formula compares it with {threshold}"
                );
                (message, Insight::Margin)
            }
            Obstacle::Violation => (
                format!(
                    "runs from some starts seem to violate the formula by t = {time}, but none was proved to"
                ),
                Insight::Place,
            ),
            Obstacle::Lost(why) => (
                format!("the enclosure of all runs ended at t = {time}: {why}"),
                Insight::Method,
            ),
        }
    }
}

/// Two bounds and a threshold, with up to twelve digits if it takes more than four to tell the
/// threshold from a bound.
fn told_apart(values: [f64; 3]) -> [String; 3] {
    let rounded = |decimals: usize| values.map(|x| format!("{x:.decimals$e}").parse().unwrap_or(x));
    let differs = |[lo, hi, threshold]: [f64; 3]| lo != threshold && hi != threshold;
    match (3..12).find(|&decimals| differs(rounded(decimals))) {
        None | Some(3) => values.map(brief),
        Some(decimals) => rounded(decimals).map(|x| x.to_string()),
    }
}
