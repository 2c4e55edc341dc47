//! What a step starts from, and what it gives.

use std::fmt;

use ode_enclosure::Interval;
use smallvec::SmallVec;

use super::faces::Face;
use super::horizon::Horizon;
use super::image::Image;
use crate::{Axis, Grid, Span, Trace};

/// All that a run's future depends on at the start of a step, besides its state. The default is
/// that of time 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Memory {
    /// Which of their listed values the laws remember.
    pub(super) law: u32,
    pub(super) policy: u32,
    /// The piece of the schedule.
    pub(super) phase: u32,
    /// The sides of the guards' borders, and above them [`Self::streak`].
    jumps: u32,
}

impl Memory {
    pub(super) const MAX_STREAK: u32 = 30;
    const ENDED: u32 = 31;
    const SIDE_BITS: u32 = 27;

    /// Whether forced jumps have piled up, so that the run keeps its valuation for ever.
    #[doc(hidden)]
    pub fn has_ended(self) -> bool {
        self.streak() == Self::ENDED
    }

    /// All of it, for another process.
    pub(crate) fn to_numbers(self) -> [u32; 4] {
        [self.law, self.policy, self.phase, self.jumps]
    }

    pub(crate) fn from_numbers([law, policy, phase, jumps]: [u32; 4]) -> Self {
        Self {
            law,
            policy,
            phase,
            jumps,
        }
    }

    /// The memory of the [`Policy`](super::Policy).
    pub(crate) fn policy(self) -> u32 {
        self.policy
    }

    /// This memory with that of the [`Policy`](super::Policy) replaced.
    #[must_use]
    pub(crate) fn with_policy(self, policy: u32) -> Self {
        Self { policy, ..self }
    }

    /// How many forced jumps there have been since time last passed for certain. In a piece of the
    /// schedule that has an end, how many jumps there have been in it.
    pub(super) fn streak(self) -> u32 {
        self.jumps >> Self::SIDE_BITS
    }

    pub(super) fn sides(self) -> u32 {
        self.jumps & ((1 << Self::SIDE_BITS) - 1)
    }

    pub(super) fn with_jumps(self, sides: u32, streak: u32) -> Self {
        let jumps = sides | streak << Self::SIDE_BITS;
        Self { jumps, ..self }
    }

    pub(super) fn ended() -> Self {
        Self::default().with_jumps(0, Self::ENDED)
    }
}

/// The start of a step.
#[derive(Clone, Debug)]
pub struct Job {
    pub(crate) spans: SmallVec<[Span; 4]>,
    pub(crate) bounds: SmallVec<[Interval; 4]>,
    pub(crate) scale: SmallVec<[f64; 4]>,
    pub(crate) memory: Memory,
    pub(crate) horizon: Horizon,
}

impl Job {
    /// A step from all of a cell, with errors weighed against its sides.
    pub(crate) fn cell(grid: &Grid, spans: &[Span], memory: Memory, horizon: Horizon) -> Self {
        let axes = || grid.axes().iter();
        let bounds: SmallVec<_> = (axes().zip(spans))
            .map(|(axis, &span)| axis.bounds(span))
            .collect();
        let scale =
            |(axis, side): (&Axis, &Interval)| if axis.is_mode() { 1.0 } else { side.width() };
        Self {
            spans: spans.into(),
            scale: axes().zip(&bounds).map(scale).collect(),
            bounds,
            memory,
            horizon,
        }
    }

    /// A step at time 0 from a box inside the state box, with errors weighed against `scale`.
    pub fn within(grid: &Grid, bounds: &[Interval], scale: &[f64], horizon: Horizon) -> Self {
        let share = |(axis, scale): (&Axis, &f64)| scale / axis.length().mid();
        let share = grid.axes().iter().zip(scale).map(share).fold(0.0, f64::max);
        let memories = || {
            grid.axes()
                .iter()
                .skip(bounds.len())
                .filter_map(Axis::memory)
        };
        let sides = bounds.iter().copied().chain(memories().map(|m| m.first));
        let bounds: SmallVec<_> = (grid.axes().iter().zip(sides))
            .map(|(axis, side)| axis.unwound(side))
            .collect();
        let ticks = |(axis, &side): (&Axis, &Interval)| axis.owners(axis.ticks(side));
        Self {
            spans: grid.axes().iter().zip(&bounds).map(ticks).collect(),
            bounds,
            scale: (scale
                .iter()
                .copied()
                .chain(memories().map(|m| share * m.extent)))
            .collect(),
            memory: Memory::default(),
            horizon,
        }
    }
}

/// What some of the runs of a job do. A job has one step for each choice of the control, and more
/// for the runs that jump.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Step {
    /// What is observed.
    pub trace: Trace,
    /// What happens after that.
    pub fate: Fate,
    pub(crate) log: Option<Box<Log>>,
}

/// Where the runs of a step are when.
#[derive(Clone, Debug, Default)]
pub(crate) struct Log {
    /// For each segment, a time by which the runs have gone through the trace up to there.
    pub(crate) times: Vec<f64>,
    /// Boxes around their states, one after the other.
    pub(crate) boxes: Vec<Interval>,
}

/// How a step ends.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Fate {
    /// All runs are still in the state box.
    Lands(Landing),
    /// A run may leave the state box next, near this point. Nothing is known from then on.
    Leaves(Face, Box<[f64]>),
    /// The flow could not be enclosed any further than this point, or a law or a jump may be
    /// undefined there.
    Lost(Box<[f64]>),
    /// The runs were not followed beyond this point, although nothing was found wrong with them.
    Abandoned(Cause, Box<[f64]>),
}

/// Why a step was [abandoned](Fate::Abandoned).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cause {
    /// It took too much work to get to an instant where it could end.
    TooLong,
    /// The laws have too many outcomes on one cell.
    TooManyOutcomes,
    /// There may be too many jumps before the next instant where it could end.
    TooManyJumps,
    /// The held value with this index, a real-valued memory, may be far outside the values that it
    /// took in simulations.
    MemoryGrows(usize),
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::TooLong => "one period takes too many steps of the integrator",
            Self::TooManyOutcomes => "the laws have too many outcomes",
            Self::TooManyJumps => "there may be too many jumps in one period",
            Self::MemoryGrows(_) => "a memory of the control may grow without bound",
        })
    }
}

/// Where the runs of a step are at its end.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Landing {
    /// Their states.
    pub image: Image,
    /// Their memory.
    pub memory: Memory,
    /// Bit `2 i` is set if along every run variable `i` has grown by at least some positive multiple
    /// of the time that the step took, and bit `2 i + 1` if it has shrunk so. A wrapped variable
    /// counts only if it stayed clear of its seam.
    pub progress: u64,
}
