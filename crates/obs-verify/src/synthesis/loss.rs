//! Which initial states lose, and why. Easier games on the same steps tell the causes apart.

use ode_enclosure::Interval;
use symbolic_model::System;
use symbolic_model::tables::Layout;

use super::game::Game;
use super::outcome::cells;
use crate::budget::{Budget, Stop};
use crate::{Cause, Reason};

/// More losing cells than this are reported as so many boxes.
const MAX_BOXES: usize = 64;

/// What keeps Player from winning.
pub(super) enum Kind {
    /// The formula could be kept unbroken, if only the run were free to leave the state box.
    Escape,
    /// It is broken in finite time.
    Violation,
    /// That can be avoided, but something that the formula awaits need never come.
    Stall,
    /// Player would win with an exact measurement.
    Noise,
}

impl Kind {
    /// The gravest cause among the losing cells, of which `unsafe_cells` lose in finite time.
    pub(super) fn of(
        game: &Game,
        unsafe_cells: &[(u64, u64)],
        wins_unseen: bool,
        work: &mut u64,
        budget: &Budget,
    ) -> Result<Self, Stop> {
        if unsafe_cells.is_empty() {
            return Ok(if wins_unseen {
                Self::Noise
            } else {
                Self::Stall
            });
        }
        let rules = game.with_escapes();
        let safe = game.safe(&rules, budget)?;
        *work += safe.work();
        let has_steps = !game.table.kinds().is_empty();
        Ok(if has_steps && !game.losing(&safe)?.is_empty() {
            Self::Violation
        } else {
            Self::Escape
        })
    }

    pub(super) fn reason(
        &self,
        system: &System,
        game: &Game,
        losing: &[(u64, u64)],
        boxes: &[Vec<Interval>],
    ) -> Reason {
        let (cause, why, advice) = match (self, game.table.failure()) {
            (Self::Escape, Some(cell)) => (
                Cause::EnclosureFailed,
                format!("the inputs that do not break the formula may lead out of the state box, or to where a step could not be enclosed, such as {}", describe(system, &cell)),
                "check that the dynamics are defined there, or shorten the period",
            ),
            (Self::Escape, None) => (
                Cause::LeavesBox,
                "the inputs that do not break the formula may lead out of the state box before it is met".into(),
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
            (Self::Noise, _) => (
                Cause::Counterexample,
                "a controller that knew the state would win, but none was found that copes with the noise".into(),
                "lessen the noise, or widen the regions to several times its size",
            ),
        };
        let which = match (count(losing), count(&game.initial)) {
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
pub(super) fn boxes(system: &System, layout: &Layout, pages: &[(u64, u64)]) -> Vec<Vec<Interval>> {
    let initial_part = |cell: usize| {
        let mut own = layout.bounds(cell..cell + 1).into_iter();
        let part = |range: &symbolic_model::Range| {
            let side = own.next().unwrap_or(range.enclosure());
            side.intersection(range.enclosure()).unwrap_or(side)
        };
        system.initial().ranges().iter().map(part).collect()
    };
    let (mut parts, each) = (
        cells(pages).map(initial_part),
        count(pages).div_ceil(MAX_BOXES),
    );
    std::iter::from_fn(|| parts.by_ref().take(each).reduce(hull)).collect()
}

fn count(pages: &[(u64, u64)]) -> usize {
    pages.iter().map(|page| page.1.count_ones() as usize).sum()
}

fn hull(a: Vec<Interval>, b: Vec<Interval>) -> Vec<Interval> {
    a.into_iter().zip(b).map(|(a, b)| a.hull(b)).collect()
}

pub(super) fn describe(system: &System, bounds: &[Interval]) -> String {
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
