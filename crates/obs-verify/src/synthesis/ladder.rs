//! The grids and step lengths to try, one after the other. Nothing here bears on soundness.

use ode_enclosure::{Interval, Tape};
use symbolic_model::{Grid, Schedule, System};

use crate::Error;

/// The cells of the first grid if the system gives none, and if that grid is also the last.
const FIRST_CELLS: u64 = 512;
const ONLY_CELLS: u64 = 1 << 16;
/// No axis is halved this many times more than another.
const MAX_LEAD: u32 = 3;
const MAX_AXIS_CELLS: u64 = 1 << 16;
/// A step should carry a typical run this many cells, or it cannot be told from standing still.
const STRIDE: f64 = 2.0;
const MAX_HOLD: f64 = 256.0;

/// A grid, and the control periods that each step lasts.
#[derive(Clone, Debug)]
pub(super) struct Rung {
    pub(super) counts: Vec<u64>,
    pub(super) hold: u32,
}

/// Each grid has twice the cells of the one before, so all rounds cost about twice the last.
pub(super) struct Ladder {
    counts: Vec<u64>,
    halvings: Vec<u32>,
    /// How much of each side of the state box a run can typically cross in a period.
    pace: Vec<f64>,
    given_hold: u32,
    /// Those still to try on this grid, the next one last.
    holds: Vec<u32>,
}

impl Ladder {
    pub(super) fn new(system: &System, refines: bool) -> Result<Self, Error> {
        let n = system.state().len();
        let given = Grid::given(system).map_err(Error::new)?;
        let mut ladder = Self {
            counts: given.as_ref().map_or(vec![1; n], |grid| {
                grid.axes().iter().map(|axis| axis.cells()).collect()
            }),
            halvings: vec![0; n],
            pace: pace(system),
            given_hold: Schedule::given(system).map_or(1, |(_, pieces)| pieces),
            holds: Vec::new(),
        };
        let cells = if refines { FIRST_CELLS } else { ONLY_CELLS };
        while given.is_none() && ladder.counts.iter().product::<u64>() < cells {
            ladder.halve();
        }
        ladder.plan_holds();
        Ok(ladder)
    }

    /// Halves the cells along the axis on which runs cross the fewest.
    fn halve(&mut self) -> Option<()> {
        let open =
            || (0..self.counts.len()).filter(|&axis| self.counts[axis] * 2 <= MAX_AXIS_CELLS);
        let fewest = open().map(|axis| self.halvings[axis]).min()?;
        let allowed = open().filter(|&axis| self.halvings[axis] < fewest + MAX_LEAD);
        let axis = allowed.min_by(|&a, &b| self.stride(a).total_cmp(&self.stride(b)))?;
        self.counts[axis] *= 2;
        self.halvings[axis] += 1;
        Some(())
    }

    fn plan_holds(&mut self) {
        let strides = (0..self.counts.len()).map(|axis| self.stride(axis));
        let slowest = strides
            .filter(|&stride| stride > 0.0)
            .fold(STRIDE, f64::min);
        self.holds = vec![self.given_hold];
        for hold in [1, (STRIDE / slowest).min(MAX_HOLD) as u32] {
            if !self.holds.contains(&hold) {
                self.holds.insert(0, hold);
            }
        }
    }

    fn stride(&self, axis: usize) -> f64 {
        self.pace[axis] * self.counts[axis] as f64
    }
}

impl Iterator for Ladder {
    type Item = Rung;

    fn next(&mut self) -> Option<Rung> {
        if self.holds.is_empty() {
            self.halve()?;
            self.plan_holds();
        }
        Some(Rung {
            counts: self.counts.clone(),
            hold: self.holds.pop()?,
        })
    }
}

/// The median speed on each axis, over states, inputs and disturbances drawn at random. Draws in
/// which the axis rests do not count.
fn pace(system: &System) -> Vec<f64> {
    const DRAWS: usize = 256;
    let (n, mut rng) = (system.state().len(), fastrand::Rng::with_seed(0));
    let period = system
        .control()
        .map_or(0.0, |control| system.value(control.period()).mid());
    let dynamics = Tape::new(system.graph(), system.input_count(), system.dynamics());
    let laws: Vec<_> = system
        .held()
        .iter()
        .map(|held| held.law().unwrap_or(ode_enclosure::Expr::ZERO))
        .collect();
    let laws = Tape::new(system.graph(), system.input_count(), &laws);
    let (mut registers, mut law_registers) = (
        dynamics.registers(Interval::mid),
        laws.registers(Interval::mid),
    );
    let mut speeds = vec![Vec::new(); n];
    for _ in 0..DRAWS {
        let disturbances = (n + system.held().len()..).zip(system.disturbances());
        for (place, variable) in (0..).zip(system.state()).chain(disturbances) {
            let range = variable.range().enclosure();
            registers[place] = range.lo() + rng.f64() * range.width();
        }
        law_registers[..n].copy_from_slice(&registers[..n]);
        laws.estimate(&mut law_registers);
        for (index, held) in system.held().iter().enumerate() {
            let chosen = rng
                .choice(held.choices())
                .map(|&choice| system.value(choice).mid());
            registers[n + index] = chosen.unwrap_or_else(|| laws.output(&law_registers, index));
        }
        dynamics.estimate(&mut registers);
        for (axis, speeds) in speeds.iter_mut().enumerate() {
            speeds.extend(
                Some(dynamics.output(&registers, axis).abs()).filter(|speed| speed.is_normal()),
            );
        }
    }
    let share = |(mut speeds, variable): (Vec<f64>, &symbolic_model::Variable)| {
        speeds.sort_by(f64::total_cmp);
        speeds.get(speeds.len() / 2).map_or(0.0, |speed| {
            speed * period / variable.range().enclosure().width()
        })
    };
    speeds.into_iter().zip(system.state()).map(share).collect()
}
