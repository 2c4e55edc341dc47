//! The worst runs of an affine system, which are computed and need no search.

use flowpipe::affine::WorstCase;
use flowpipe::{Problem, Segment};
use ltl_syntax::Formula;

use crate::Witness;
use crate::attempt::Turn;
use crate::budget::Stop;
use crate::subject::Subject;
use crate::timed::{Judge, Outlook, Watch};

/// The most that are looked at.
const MAX_CASES: usize = 6;
/// With more variables than this, simulating a run can cost more than proving it.
const MAX_SIMULATED: usize = 32;

pub(super) struct WorstRun {
    /// Its values may be just outside their ranges, and its time is that of the extreme.
    pub(super) run: Witness,
    /// Whether its extreme alone violates the formula, so that it need not be simulated.
    pub(super) is_plain: bool,
}

/// About the work of [`runs`] if the system is affine.
pub(super) fn cost(subject: &Subject<'_>) -> u64 {
    4_000_000 + 2 * (subject.extent.len() as u64).pow(3)
}

/// The runs that take what the formula compares furthest, with the most promising last. There are
/// none unless the system is affine.
pub(super) fn runs(
    subject: &Subject<'_>,
    formula: &Formula,
    turn: &Turn<'_>,
) -> Result<Vec<WorstRun>, Stop> {
    let (system, budget) = (subject.system, turn.budget);
    let watch = Watch::new(system, &[formula.clone(), formula.negated()], budget);
    let Some(watch) = watch.ok().filter(|_| subject.feedback.is_none()) else {
        return Ok(Vec::new());
    };
    let problem = Problem {
        system,
        graph: &watch.graph,
        watched: &watch.watched,
        start: system
            .initial()
            .ranges()
            .iter()
            .map(|range| range.enclosure())
            .collect(),
        script: None,
        horizon: watch.horizons[0],
        instants: &watch.instants,
        extent: &subject.extent,
        level: 0,
    };
    let find = |budget: &_| flowpipe::affine::worst_cases(&problem, budget);
    let cases = match budget
        .room(turn.elsewhere)
        .and_then(|room| budget.within(room, find))
    {
        // The search can do without them.
        Err(Stop::Memory) => Vec::new(),
        cases => cases?,
    };
    let run = |case: WorstCase| WorstRun {
        is_plain: system.state().len() > MAX_SIMULATED && violates(&watch, &case),
        run: Witness {
            repeat: case.repeat,
            time: Some(case.time),
            ..Witness::new(case.start, case.pieces)
        },
    };
    let mut runs: Vec<_> = cases.into_iter().map(run).collect();
    // A run that ends is proved more easily than one that repeats.
    runs.sort_by_key(|x| (!x.is_plain, x.is_plain && x.run.repeat.is_some()));
    runs.truncate(MAX_CASES);
    if runs.first().is_some_and(|x| x.is_plain) {
        runs.reverse();
    }
    Ok(runs)
}

/// Whether the negated formula holds if the functions keep their values at the extreme until then,
/// or for ever if that comes back.
fn violates(watch: &Watch, case: &WorstCase) -> bool {
    let mut judge = Judge::new(watch);
    let until = |to| Segment {
        from: 0.0,
        to,
        branches: vec![case.ranges.clone()],
        may_have_ended: false,
    };
    if case.is_late {
        return judge.is_proved_by(1, &until(f64::INFINITY));
    }
    judge.push(&until(1.001 * case.time + 1e-100));
    judge.outlook(1) == Outlook::Proved
}
