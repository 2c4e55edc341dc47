//! The paper's method on a system's own grid, with its answers as outcomes.

use std::sync::Arc;

use buchi_game::PgFile;
use ltl_syntax::Formula;
use ode_enclosure::Interval;
use symbolic_model::labelled::{GridModel, GridState, Limits};
use symbolic_model::{Fate, Plant, Schedule, System};

use super::game::{self, Rules};
use super::{Failure, Path, SolvedGame, emptiness, notes};
use crate::budget::{Budget, Stop};
use crate::prove::cells::{CellSpace, describe};
use crate::subject::ClosedLoop;
use crate::{Cause, Counterexample, Error, Outcome, Reason, Verdict, Visit};

/// The most cells that an outcome keeps for drawing.
const MAX_KEPT: usize = 2_000_000;
const TRY_THE_DEFAULT: &str = "use the default method, which refines the grid and finds real runs";

/// Plays the games of one system, which share its symbolic model.
pub(crate) struct PaperMethod<'s> {
    system: &'s System,
    plant: Arc<Plant>,
    /// The duration of a step.
    step: Interval,
    model: Option<GridModel<'s>>,
}

impl<'s> PaperMethod<'s> {
    pub(crate) fn new(
        system: &'s System,
        closed_loop: Option<&ClosedLoop<'_>>,
        budget: &Budget,
    ) -> Result<Self, Error> {
        let has_cells = system.grid().eta().is_some() || closed_loop.is_some();
        let piece = system
            .control()
            .map(|control| control.period())
            .or(system.grid().tau());
        let Some((piece, (_, pieces))) = piece.zip(Schedule::given(system)).filter(|_| has_cells)
        else {
            return Err(Error::new(
                "the paper's method needs a step and a cell size; give the model a grid, as in `grid: (tau: 0.1, eta: 0.05)`",
            ));
        };
        let plant = CellSpace::plant(system, closed_loop, budget)?;
        GridModel::check_covers(system, &plant).map_err(Error::new)?;
        Ok(Self {
            system,
            plant,
            step: system.value(piece) * Interval::point(f64::from(pieces)),
            model: None,
        })
    }

    /// `regions` are those that the formula names.
    pub(crate) fn verify(
        &mut self,
        formula: &Formula,
        regions: &[usize],
        budget: &Budget,
    ) -> Result<Outcome, Error> {
        let system = self.system;
        let outcome = match self.play(formula, budget) {
            Ok((_, game)) if game.is_won() => Outcome::new(Verdict::Conditional),
            Ok((model, game)) => explain(system, model, &game, formula, regions, budget),
            Err(failure) => Outcome::unknown(failure.reason(budget)?),
        };
        let mut outcome = Outcome {
            cells: self.model.as_ref().map_or(0, GridModel::cells),
            dimension: system.state().len(),
            notes: notes::on_step(system, regions, self.step),
            ..outcome
        };
        if let Some(model) = &self.model
            && budget.keeps_cells()
            && outcome.verdict == Verdict::Conditional
            && model.cells() <= MAX_KEPT
        {
            let cells = (0..model.cells() as u32).map(GridState::Cell);
            outcome.reached = cells
                .filter_map(|cell| model.bounds(cell))
                .flatten()
                .copied()
                .collect();
        }
        Ok(Outcome {
            elapsed: budget.elapsed(),
            ..outcome
        })
    }

    pub(crate) fn export(&mut self, formula: &Formula, budget: &Budget) -> Result<PgFile, Error> {
        let system = self.system;
        let (model, game) = self
            .play(formula, budget)
            .map_err(|failure| failure.error(budget))?;
        Ok(game.into_pgsolver(|&state| centre(system, model, state)))
    }

    fn play(
        &mut self,
        formula: &Formula,
        budget: &Budget,
    ) -> Result<(&GridModel<'s>, SolvedGame<GridState>), Failure> {
        let model = match self.model.take() {
            Some(model) => model,
            None => {
                let _span = tracing::info_span!("abstract").entered();
                budget.report("building the model", 1, 0);
                let stop = || budget.is_spent();
                let limits = Limits::default().memory(budget.room(0)?).stop_when(&stop);
                // The grid is there, so only a limit can stand in the way.
                GridModel::of_plant(self.system, Arc::clone(&self.plant), limits)
                    .map_err(|_| budget.check().err().unwrap_or(Stop::Memory))?
            }
        };
        let model = &*self.model.insert(model);
        budget.report("playing the game", 1, model.cells());
        Ok((
            model,
            game::play(model, formula, Rules::MENDED, model.bytes(), budget)?,
        ))
    }
}

/// Says why a game is lost. A path that violates the formula says most. If there is none, or no
/// time to look for one, Opponent's strategy has to do.
fn explain(
    system: &System,
    model: &GridModel<'_>,
    game: &SolvedGame<GridState>,
    formula: &Formula,
    regions: &[usize],
    budget: &Budget,
) -> Outcome {
    let lost = |why: &str| {
        Reason::new(
            Cause::Counterexample,
            format!("the game is lost{why}"),
            TRY_THE_DEFAULT,
        )
    };
    let (reason, path) = match emptiness::violation(&game.words, formula, model.bytes(), budget) {
        Ok(Some(path)) => {
            let reason = escape(system, model, &path);
            (
                reason.unwrap_or_else(|| lost(", and a path of cells violates the formula")),
                Some(path),
            )
        }
        Ok(None) => (
            lost(
                " only because Player has to predict the future: every path of cells satisfies the formula",
            ),
            game.losing_play(),
        ),
        Err(_) => (lost(""), game.losing_play()),
    };
    let counterexample = path.map(|path| visits(system, model, &path, regions));
    Outcome {
        counterexample,
        ..Outcome::unknown(reason)
    }
}

/// The reason for a path that goes outside the state box, if it does.
fn escape(system: &System, model: &GridModel<'_>, path: &Path<GridState>) -> Option<Reason> {
    let states = [path.stem(), path.cycle()].concat();
    let last = states
        .windows(2)
        .find(|step| step[1] == GridState::Outside)?[0];
    let from = centre(system, model, last);
    Some(match model.escape(last) {
        Some(Fate::Leaves(face, _)) => {
            let name = system.state()[face.axis].name();
            let message =
                format!("the game is lost: runs may leave the state box in the step from {from}");
            Reason::new(
                Cause::LeavesBox,
                message,
                format!("widen the range of `{name}`, or use smaller cells"),
            )
        }
        _ => Reason::new(
            Cause::EnclosureFailed,
            format!("the game is lost: the step from {from} could not be enclosed"),
            "check that the dynamics are defined there, or use a shorter step and smaller cells",
        ),
    })
}

/// The cells of a path, up to where it goes outside.
fn visits(
    system: &System,
    model: &GridModel<'_>,
    path: &Path<GridState>,
    regions: &[usize],
) -> Counterexample {
    let states = [path.stem(), path.cycle()].concat();
    let visit = |(index, &state): (usize, &GridState)| {
        let next = *states
            .get(index + 1)
            .or(path.cycle().first())
            .unwrap_or(&state);
        let may_hold = |&&region: &&usize| {
            [state, next]
                .iter()
                .any(|&end| model.truth(end, region) != Some(false))
        };
        let names = regions
            .iter()
            .filter(may_hold)
            .map(|&region| system.regions()[region].name().to_owned());
        Some(Visit {
            bounds: model.bounds(state)?.to_vec(),
            regions: names.collect(),
            flow: Vec::new(),
        })
    };
    let mut stem: Vec<_> = states.iter().enumerate().map_while(visit).collect();
    let cycle = if stem.len() == states.len() {
        stem.split_off(path.stem().len())
    } else {
        Vec::new()
    };
    Counterexample { stem, cycle }
}

fn centre(system: &System, model: &GridModel<'_>, state: GridState) -> String {
    // A centre at zero should not show as its rounding error.
    let middle = |side: &Interval| {
        if side.mid().abs() < 1e-9 * side.width() {
            0.0
        } else {
            side.mid()
        }
    };
    match model.bounds(state) {
        Some(bounds) => describe(system, &Vec::from_iter(bounds.iter().map(middle))),
        None => "outside".to_owned(),
    }
}
