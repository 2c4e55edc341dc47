//! The order in which invariants are looked for: the cheap and the likely first.

use std::collections::VecDeque;

use fastrand::Rng;
use ode_enclosure::{Expr, Interval};
use ode_system::System;
use work_budget::{Budget, Stop};

use crate::algebra::{Monomial, Polynomial, to_float};
use crate::knowledge::{Kind, Knowledge, Obstacle};
use crate::meter::{MILLISECOND, Meter};
use crate::propose::{
    Barrier, Darboux, Form, Integrals, Polyhedron, Runs, borders, bound_variables,
};
use crate::residual::{Residual, residuals, restarted};

/// The most state variables and disturbances together, and the most operations in the field.
const MAX_INPUTS: usize = 32;
const MAX_OPERATIONS: usize = 2000;
/// The most obstacles that barriers of one degree may fail on.
const MAX_FAILURES: usize = 4;

/// What is to be proved: that each run is `safe` until it leaves `stay`, if it does.
#[derive(Clone, Copy, Debug)]
pub struct Goal {
    /// The index of a region.
    pub safe: usize,
    /// The index of a region.
    pub stay: usize,
    /// Whether the caller wants something else proved if this fails. Runs must then always stay, and
    /// the residual is a single one whose `safe` only keeps them near.
    pub is_optional: bool,
    /// Whether it is enough that each run is safe from some time on. Runs must then always stay.
    pub is_eventual: bool,
}

/// Looks for invariants that prove a [`Goal`], a step at a time.
pub struct Search {
    system: System,
    goal: Goal,
    tasks: VecDeque<Task>,
    state: Option<State>,
    rng: Rng,
    work: u64,
}

/// Where a step of a [`Search`] ended.
pub enum Step {
    /// It goes on.
    Working,
    /// The goal holds, and no run blows up or meets an undefined point while it stays.
    Proved,
    /// The goal holds if all of these do. The search goes on, and offers none again.
    Reduced(Vec<Residual>),
    /// For an optional goal: at each instant, every run is at one of the starts of this system, which
    /// differs in nothing else. The search goes on.
    Confined(Box<System>),
    /// It has nothing left to try.
    Exhausted,
}

struct State {
    knowledge: Knowledge,
    runs: Runs,
    integrals: Integrals,
    darboux: Darboux,
}

enum Task {
    /// Borders and bounds on variables, again for as long as one leads to another.
    Cuts(usize),
    Integrals(usize),
    Inspect,
    Darboux(usize),
    RuleOut(u64),
    /// The variables, their sum and Darboux polynomials as Lyapunov functions.
    Settle,
    Reduce,
    /// Moves the faces that may be touched nearer to the runs.
    Confine,
    Restart,
    Polyhedron(Option<Polyhedron>),
    /// Barriers of a form, against all obstacles but so many that have resisted.
    Barriers(Form, usize, Option<Box<Barrier>>),
}

impl Search {
    /// `None` if the system has jumps or a control, is too large, or the regions read more than the
    /// state.
    pub fn new(system: System, goal: Goal) -> Option<Self> {
        let conditions = [goal.safe, goal.stay].map(|x| system.regions()[x].condition());
        let read = system.graph().inputs_of(&conditions);
        let fits = system.input_count() <= MAX_INPUTS
            && system.jumps().is_empty()
            && system.control().is_none()
            && read.iter().all(|&input| input < system.state().len())
            && system.graph().parts(system.dynamics()).len() <= MAX_OPERATIONS;
        let task = |degree, has_constants, guards_entry| {
            let form = Form {
                degree,
                has_constants,
                guards_entry,
            };
            Task::Barriers(form, 0, None)
        };
        let barriers = |degree, has_constants| task(degree, has_constants, false);
        let entries = |degree| task(degree, false, true);
        let tasks = [
            Task::Cuts(3),
            Task::Integrals(1),
            Task::Inspect,
            Task::Integrals(2),
            Task::Darboux(1),
            Task::Darboux(2),
            Task::Integrals(3),
            Task::Integrals(4),
            Task::Cuts(2),
            Task::RuleOut(10 * MILLISECOND),
            Task::Settle,
            Task::Polyhedron(None),
            Task::Reduce,
            Task::Darboux(3),
            Task::Darboux(4),
            Task::Darboux(1),
            Task::Darboux(2),
            Task::Cuts(1),
            Task::Settle,
            Task::RuleOut(100 * MILLISECOND),
            Task::Confine,
            Task::Restart,
            barriers(1, false),
            entries(1),
            barriers(2, false),
            barriers(1, true),
            barriers(2, true),
            entries(2),
            barriers(3, false),
            barriers(4, false),
            barriers(4, true),
            barriers(6, false),
            Task::RuleOut(1000 * MILLISECOND),
        ];
        fits.then(|| Self {
            system,
            goal,
            tasks: tasks.into(),
            state: None,
            rng: Rng::with_seed(1),
            work: 0,
        })
    }

    /// Takes one step, of some milliseconds as a rule.
    ///
    /// # Errors
    /// If the budget is spent.
    pub fn advance(&mut self, budget: &Budget) -> Result<Step, Stop> {
        let meter = Meter::new(budget);
        let step = self.step(&meter).unwrap_or(Step::Exhausted);
        self.work += meter.work() + 1000;
        budget.check().map(|()| step)
    }

    /// The work done so far, in about nanoseconds.
    pub fn work(&self) -> u64 {
        self.work
    }

    /// About the heap memory that it holds.
    pub fn bytes(&self) -> usize {
        (self.state.as_ref()).map_or(0, |state| state.knowledge.ring.bytes())
    }

    fn step(&mut self, meter: &Meter<'_>) -> Option<Step> {
        let Some(state) = &mut self.state else {
            self.state = Some(self.begin(meter)?);
            return Some(Step::Working);
        };
        let State {
            knowledge,
            runs,
            integrals,
            darboux,
        } = state;
        let (known, rng) = (knowledge.invariants.len(), &mut self.rng);
        match self.tasks.pop_front()? {
            Task::Cuts(rounds) => {
                let refused = borders(knowledge, runs, meter);
                knowledge.admit_limits(&refused, MILLISECOND, meter);
                knowledge.admit_together(&refused, MILLISECOND, meter);
                knowledge.rule_out(MILLISECOND, 1, meter);
                if !knowledge.obstacles.is_empty() {
                    bound_variables(knowledge, runs, rng, meter);
                }
                if rounds > 1 && knowledge.invariants.len() > known {
                    self.tasks.push_front(Task::Cuts(rounds - 1));
                }
            }
            Task::Integrals(degree) => integrals.search(knowledge, runs, degree, rng, meter),
            Task::Inspect => darboux.inspect(knowledge, runs, rng, meter),
            Task::Darboux(degree) => darboux.search(knowledge, runs, degree, rng, meter),
            Task::RuleOut(effort) => knowledge.rule_out(effort, MAX_FAILURES, meter),
            Task::Settle if self.goal.is_eventual => {
                let variables = (0..knowledge.reads.len()).map(Polynomial::symbol);
                let sum = variables.clone().reduce(|sum, x| sum.plus(&x));
                for function in variables.chain(sum) {
                    knowledge.exhaust(&function, MILLISECOND, meter);
                    knowledge.exhaust(&function.negated(), MILLISECOND, meter);
                }
                darboux.attract(knowledge, rng, meter);
            }
            Task::Settle => {}
            // Barriers do better on a smooth field with no disturbance.
            Task::Polyhedron(_)
                if knowledge.pieces.len() < 2 && self.system.disturbances().is_empty() => {}
            Task::Polyhedron(search) => {
                let new = || Polyhedron::new(knowledge, self.system.dynamics(), runs, rng, meter);
                if let Some(mut search) = search.or_else(new)
                    && search.advance(knowledge, meter)
                {
                    self.tasks.push_front(Task::Polyhedron(Some(search)));
                }
            }
            Task::Reduce => {
                knowledge.rule_out(MILLISECOND, usize::MAX, meter);
                let found = residuals(&self.system, knowledge, runs, self.goal.is_optional, meter);
                if let Some(found) = found.filter(|_| !knowledge.obstacles.is_empty()) {
                    return Some(Step::Reduced(found));
                }
            }
            Task::Confine => confine(knowledge, runs, meter)?,
            Task::Restart => {
                let system = restarted(&self.system, knowledge).filter(|_| self.goal.is_optional);
                if let Some(system) = system {
                    return Some(Step::Confined(Box::new(system)));
                }
            }
            Task::Barriers(form, failures, barrier) => {
                let progress = (form, failures, barrier);
                let next =
                    try_barrier(knowledge, runs, progress, self.goal.is_eventual, rng, meter);
                next.into_iter()
                    .for_each(|task| self.tasks.push_front(task));
            }
        }
        if knowledge.invariants.len() > known {
            knowledge.rule_out(3 * MILLISECOND, 2, meter);
        }
        tracing::debug!(
            work = self.work / MILLISECOND,
            tasks = self.tasks.len(),
            invariants = knowledge.invariants.len(),
            obstacles = ?knowledge.obstacles.iter().map(|x| x.kind).collect::<Vec<_>>(),
        );
        Some(if knowledge.obstacles.is_empty() {
            Step::Proved
        } else {
            Step::Working
        })
    }

    /// Simulates, and states the problem in the roomiest box in which its terms are defined.
    fn begin(&mut self, meter: &Meter<'_>) -> Option<State> {
        let system = &self.system;
        let conditions = [self.goal.safe, self.goal.stay].map(|x| system.regions()[x].condition());
        let starts = system.initial().ranges();
        let boxed = |side: &dyn Fn(usize, Interval) -> Interval| -> Vec<_> {
            let side = |(input, start): (usize, &ode_system::Range)| match &system.state()[input] {
                // Runs are only followed up to the seam.
                variable if variable.wraps() => {
                    let [lo, hi] = variable.range().ends().map(|end| system.value(end));
                    Interval::new(lo.hi(), hi.lo())
                }
                _ if system.dynamics()[input] == Expr::ZERO => start.enclosure(),
                _ => side(input, start.enclosure()),
            };
            starts.iter().enumerate().map(side).collect()
        };
        let near = boxed(&|_, start| padded(start, 1e-6 * start.magnitude() + 1e-12));
        let mut first = Knowledge::new(system, conditions, &near, meter)?;
        let is_eventual = self.goal.is_eventual;
        let runs = Runs::new(
            system,
            (conditions[1], is_eventual),
            &mut first,
            &mut self.rng,
            meter,
        )?;

        // A face beyond a limit that runs stay within needs no proof.
        let mut limits = runs.covered.clone();
        for limit in &first.assumed {
            if let Some(input) = limit.limited_input(limits.len()) {
                let (at_zero, slope) = (
                    limit.polynomial.coefficient(&Monomial::default()),
                    limit.polynomial.leading()?.1,
                );
                limits[input] = limits[input].hull(Interval::point(to_float(&(-at_zero / slope))));
            }
        }
        let boxes = [(&limits, 2.0), (&runs.covered, 0.3), (&runs.covered, 0.03)];
        let mut knowledge = boxes.into_iter().find_map(|(covered, room)| {
            let sides = boxed(&|input, start| {
                padded(start.hull(covered[input]), room * runs.extent[input])
            });
            Knowledge::new(system, conditions, &sides, meter)
        })?;
        let is_reached = knowledge.unsafe_cases.iter().any(|case| {
            let functions = case.iter().map(|x| knowledge.ring.function(x.expr, meter));
            runs.meet(&functions.collect::<Vec<_>>(), is_eventual, meter)
        });
        if is_reached {
            let reduces = self.tasks.iter().position(|x| matches!(x, Task::Reduce));
            self.tasks
                .truncate(reduces.filter(|_| self.goal.is_optional)? + 1);
            self.tasks.extend([Task::Confine, Task::Restart]);
        }
        Some(State {
            knowledge,
            runs,
            integrals: Integrals::default(),
            darboux: Darboux::default(),
        })
    }
}

/// One round on a barrier, and the task that goes on from there.
fn try_barrier(
    knowledge: &mut Knowledge,
    runs: &Runs,
    (form, failures, barrier): (Form, usize, Option<Box<Barrier>>),
    is_eventual: bool,
    rng: &mut Rng,
    meter: &Meter<'_>,
) -> Option<Task> {
    let next = |failures| Some(Task::Barriers(form, failures, None));
    // One barrier against all obstacles is tried first, and then one for each face or unsafe case.
    let all = match form.guards_entry {
        true if is_eventual => return None,
        true => Barrier::entries(knowledge, meter)?,
        false => knowledge.obstacles.clone(),
    };
    let mut groups: Vec<Vec<&Obstacle>> = Vec::new();
    for obstacle in &all {
        match groups
            .iter_mut()
            .find(|group| group[0].kind == obstacle.kind)
        {
            Some(group) => group.push(obstacle),
            None => groups.push(vec![obstacle]),
        }
    }
    if groups.len() > 1 && !is_eventual {
        groups.insert(0, all.iter().collect());
    }
    let group = groups.get(failures).filter(|_| failures <= MAX_FAILURES)?;
    let attracts = is_eventual && matches!(group[0].kind, Kind::Unsafe(_));
    let new = || Barrier::new(knowledge, runs, group, (form, attracts), rng, meter).map(Box::new);
    let Some(mut barrier) = barrier.or_else(new) else {
        return next(failures + 1);
    };
    let before = knowledge.obstacles.len();
    match barrier.advance(knowledge, rng, meter) {
        None => Some(Task::Barriers(form, failures, Some(barrier))),
        Some(false) => next(failures + 1),
        Some(true) => {
            if form.guards_entry {
                borders(knowledge, runs, meter);
            }
            knowledge.rule_out(5 * MILLISECOND, usize::MAX, meter);
            knowledge.rule_out(300 * MILLISECOND, failures + 1, meter);
            next(failures + usize::from(knowledge.obstacles.len() == before))
        }
    }
}

fn confine(knowledge: &mut Knowledge, runs: &Runs, meter: &Meter<'_>) -> Option<()> {
    let mut sides = knowledge.ring.bounds[..runs.covered.len()].to_vec();
    for obstacle in &knowledge.obstacles {
        if let Kind::Face(input, upper) = obstacle.kind {
            let (near, side) = (
                padded(runs.covered[input], 0.6 * runs.extent[input]),
                sides[input],
            );
            let (lo, hi) = if upper {
                (side.lo(), near.hi())
            } else {
                (near.lo(), side.hi())
            };
            sides[input] = Interval::new(lo, hi);
        }
    }
    knowledge.confine(&sides, meter)?;
    knowledge.rule_out(10 * MILLISECOND, usize::MAX, meter);
    Some(())
}

/// An interval with at least some room on either side, whose ends are short binary fractions.
fn padded(values: Interval, room: f64) -> Interval {
    let grain = 2_f64.powf((room / 4.0).log2().floor());
    Interval::new(
        ((values.lo() - room) / grain).floor() * grain,
        ((values.hi() + room) / grain).ceil() * grain,
    )
}
