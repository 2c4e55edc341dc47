//! Which initial states lose, and why. Easier games on the same steps tell the causes apart.

use ode_enclosure::Interval;
use symbolic_model::{StepTable, System};

use super::game::{Game, Solved};
use super::obligations::Obligations;
use crate::budget::{Budget, Stop};
use crate::{Cause, Reason};

/// More losing cells than this are reported as so many boxes.
const MAX_BOXES: usize = 64;

/// What keeps Player from winning.
pub(super) enum Kind {
    /// The run cannot even be kept in the state box.
    Escape,
    /// It can, but not without breaking the formula in finite time.
    Violation,
    /// That can be avoided too, but something that the formula awaits need never come.
    Stall,
}

impl Kind {
    /// The gravest cause among the losing cells.
    pub(super) fn of(
        solved: Solved,
        table: &StepTable,
        losing: &[u32],
        obligations: &mut Obligations,
        budget: &Budget,
    ) -> Result<Self, Stop> {
        let safe = solved.without_liveness().solve(budget)?;
        let unsafe_cells: Vec<_> = losing
            .iter()
            .copied()
            .filter(|&cell| !safe.wins(cell))
            .collect();
        drop(safe);
        if unsafe_cells.is_empty() {
            return Ok(Self::Stall);
        }
        let inside = Game::new(table, obligations, 0, budget)?.solve(budget)?;
        Ok(if unsafe_cells.iter().all(|&cell| inside.wins(cell)) {
            Self::Violation
        } else {
            Self::Escape
        })
    }

    pub(super) fn reason(
        &self,
        system: &System,
        table: &StepTable,
        losing: usize,
        boxes: &[Vec<Interval>],
    ) -> Reason {
        let (cause, why, advice) = match (self, table.failure()) {
            (Self::Escape, Some(cell)) => (
                Cause::EnclosureFailed,
                format!("no inputs keep the run where its flow can be enclosed, which it cannot from {}", describe(system, cell)),
                "check that the dynamics are defined there, or shorten the period",
            ),
            (Self::Escape, None) => (
                Cause::LeavesBox,
                "whatever the inputs, the run may leave the state box before the formula is met".into(),
                "enlarge the state box, add stronger inputs or shorten the period",
            ),
            (Self::Violation, _) => (
                Cause::Counterexample,
                "whatever the inputs, the run may break the formula, perhaps between two samples".into(),
                "start further from what is forbidden, add inputs or shorten the period",
            ),
            (Self::Stall, _) => (
                Cause::Counterexample,
                "the run can be kept from breaking the formula, but no inputs make sure of all that it awaits".into(),
                "check that the goals can be reached against every disturbance, or widen them",
            ),
        };
        let which = match (losing, table.initial().len()) {
            (_, 1) => "the initial cell loses".to_owned(),
            (some, all) if some == all => format!("all {all} initial cells lose"),
            (some, all) => format!("{some} of {all} initial cells lose"),
        };
        let all = boxes.iter().cloned().reduce(hull).unwrap_or_default();
        Reason::new(
            cause,
            format!("{which} ({}): {why}", describe(system, &all)),
            advice,
        )
    }
}

/// Boxes around the initial states of some cells.
pub(super) fn boxes(system: &System, table: &StepTable, cells: &[u32]) -> Vec<Vec<Interval>> {
    let initial_part = |&cell: &u32| {
        let sides = table
            .bounds(cell)
            .into_iter()
            .zip(system.initial().ranges());
        sides
            .map(|(side, range)| side.intersection(range.enclosure()).unwrap_or(side))
            .collect()
    };
    let groups = cells.chunks(cells.len().div_ceil(MAX_BOXES).max(1));
    groups
        .filter_map(|cells| cells.iter().map(initial_part).reduce(hull))
        .collect()
}

fn hull(a: Vec<Interval>, b: Vec<Interval>) -> Vec<Interval> {
    a.into_iter().zip(b).map(|(a, b)| a.hull(b)).collect()
}

fn describe(system: &System, bounds: &[Interval]) -> String {
    let side = |(variable, side): (&symbolic_model::Variable, &Interval)| {
        // Six digits of the larger end, so that a border at zero does not show its rounding error.
        let digits = (5.0 - side.magnitude().log10().floor()).clamp(0.0, 300.0) as usize;
        let [low, high] =
            [side.lo(), side.hi()].map(|x| format!("{x:.digits$}").parse().unwrap_or(x) + 0.0);
        match variable.name() {
            name if low == high => format!("{name} = {low}"),
            name => format!("{name} in [{low}, {high}]"),
        }
    };
    system
        .state()
        .iter()
        .zip(bounds)
        .map(side)
        .collect::<Vec<_>>()
        .join(", ")
}
