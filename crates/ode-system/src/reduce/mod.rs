//! Smaller systems whose runs cover those of a system, as far as some regions can tell.
//!
//! ```text
//! System ──▶ slice ──▶ clocks ──▶ linear integrals ──▶ constants ──▶ saturation ──▶ box
//! ```
//!
//! Cells need a bounded box and pay for every axis, which is what these steps are for. None of them
//! relies on the ranges of the state, so their results hold for runs beyond those too.

mod clocks;
mod constants;
pub mod control;
mod draft;
mod integrals;
mod ranges;
mod rows;
mod saturate;
mod shifts;
mod slice;
mod starts;
mod switching;
#[cfg(test)]
mod tests;

use ode_enclosure::{Expr, Interval, Tape};

use crate::{Role, System};
use draft::Draft;

/// Only slicing is tried on more variables than this. Nothing else would make them few enough.
const MAX_REWRITTEN: usize = 40;

/// A system that covers another. For each run of the original, it has a run from the
/// [image](Self::image) of its start that shows the same in the chosen regions at the same times,
/// up to where that run blows up or meets an undefined point. The original run lasts as long.
///
/// Regions and jumps keep their indices and names, and regions that were not chosen are empty. The
/// original's disturbances keep their indices too, and new ones follow. Where the mode has become
/// such disturbances, there are no jumps.
#[derive(Clone, Debug)]
pub struct Reduction {
    system: System,
    /// For each state variable, its value as a function of the original state.
    images: Vec<Expr>,
    /// For each state variable, the original variable that it is, unchanged.
    sources: Vec<Option<usize>>,
    /// For each state variable, whether no run can leave its range.
    confined: Vec<bool>,
    exact: bool,
    changed: bool,
}

/// Systems that cover `system` for the regions with these indices, the cheapest first. The last
/// is [exact](Reduction::is_exact) where that is possible, and has all that the regions depend on.
/// There are one to four.
pub fn reductions(system: &System, regions: &[usize]) -> Vec<Reduction> {
    let mut sliced = Draft::new(system, regions);
    slice::apply(&mut sliced);
    if sliced.state.len() > MAX_REWRITTEN {
        return vec![sliced.finish(system)];
    }

    constants::fix(&mut sliced);

    let mut rough = sliced.clone();
    switching::blur(&mut rough, system.modes());
    clocks::blur(&mut rough);
    clocks::split(&mut rough);
    clocks::split(&mut sliced);
    let mut fewer = sliced.clone();
    for draft in [&mut rough, &mut fewer] {
        integrals::eliminate(draft);
        constants::fix(draft);
    }
    let mut between = fewer.clone();
    constants::blur(&mut rough);
    constants::blur(&mut between);

    let mut drafts = vec![rough, between, fewer, sliced];
    drafts.iter_mut().for_each(slice::apply);
    drafts.dedup_by(|a, b| a.has_dynamics_of(b));
    let finish = |mut draft: Draft| {
        saturate::apply(&mut draft);
        let mut reduction = draft.finish(system);
        if reduction.system.variable_with(Role::Mode).is_none() {
            reduction.system.modes.clear();
        }
        ranges::fit(&mut reduction);
        reduction
    };
    drafts.into_iter().map(finish).collect()
}

/// The system with only what these regions depend on. Its variables are the original's. Constants
/// that the initial condition reads stay, since they may tie the starts of other variables together.
pub fn sliced(system: &System, regions: &[usize]) -> Reduction {
    let mut draft = Draft::new(system, regions);
    let mut constants = draft.graph.inputs_of(&[draft.condition]);
    constants.retain(|&input| draft.is_constant(&draft.state[input]));
    slice::apply_keeping(&mut draft, constants);
    draft.finish(system)
}

/// A covering system without the directions in which runs never draw together: variables that the regions
/// do not depend on, conserved sums, and shifts of variables of which only differences matter. It is
/// `None` if that leaves no fewer variables that change.
#[doc(hidden)]
pub fn without_neutral_directions(system: &System, regions: &[usize]) -> Option<System> {
    let changing = |draft: &Draft| draft.state.iter().filter(|x| !draft.is_constant(x)).count();
    let mut draft = Draft::new(system, regions);
    let before = changing(&draft);
    slice::apply(&mut draft);
    if draft.state.len() <= MAX_REWRITTEN {
        integrals::eliminate(&mut draft);
        shifts::hold_still(&mut draft);
        constants::fix(&mut draft);
        slice::apply(&mut draft);
    }
    (changing(&draft) < before).then(|| draft.finish(system).system)
}

impl Reduction {
    /// The covering system.
    pub fn system(&self) -> &System {
        &self.system
    }

    /// The covering system.
    pub fn into_system(self) -> System {
        self.system
    }

    /// Whether it adds no disturbance, so that a start and a disturbance of the original fix its
    /// run as far as they fix the original's.
    pub fn is_exact(&self) -> bool {
        self.exact
    }

    /// Whether it has the original's variables, dynamics and ranges, so that the original serves.
    pub fn is_unchanged(&self) -> bool {
        !self.changed
    }

    /// For each state variable, the index of the original variable that it equals at all times.
    pub fn sources(&self) -> &[Option<usize>] {
        &self.sources
    }

    /// A box around the states that stand for a box of original states, at any time of a run. A
    /// wrapped variable may lie whole turns outside its range.
    pub fn image(&self, original: &[Interval]) -> Vec<Interval> {
        let tape = Tape::new(self.system.graph(), original.len(), &self.images);
        let mut registers = tape.registers(|value| value);
        registers[..original.len()].copy_from_slice(original);
        tape.enclose(&mut registers);
        let outputs = 0..self.images.len();
        outputs.map(|i| tape.output(&registers, i)).collect()
    }

    /// The same with a wider box, for when runs may leave this one; `None` if there is none.
    pub fn widened(&self) -> Option<Self> {
        ranges::widened(self)
    }
}
