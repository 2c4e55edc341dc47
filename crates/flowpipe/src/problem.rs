//! What every kind of flowpipe is asked, and what it answers.

use ode_enclosure::{Exact, Expr, Graph, Interval};
use ode_system::System;
use work_budget::{Budget, Stop};

/// The runs to enclose, and what to report of them.
#[derive(Clone, Debug)]
pub struct Problem<'a> {
    /// The system. Runs are followed beyond the ranges of its state.
    pub system: &'a System,
    /// The system's graph, with the watched functions added.
    pub graph: &'a Graph,
    /// The functions whose ranges are reported.
    pub watched: &'a [Watched],
    /// A box around the starts, one side for each state variable. Those of its points that fail
    /// the system's initial condition may be left out.
    pub start: Vec<Interval>,
    /// What the environment does, or `None` for everything that it may do.
    pub script: Option<Script>,
    /// How long runs matter, which may be infinite. A hint: the caller stops asking.
    pub horizon: f64,
    /// Instants near which the answer should be sharp, in order. A hint.
    pub instants: &'a [f64],
    /// For each state variable, a positive length that simulated runs cover. A hint.
    pub extent: &'a [f64],
    /// From 0 up. Each level is tighter than the one before, and a few times as costly.
    pub level: u32,
}

/// A function of all inputs of the graph. It reads wrapped variables inside their ranges.
#[derive(Clone, Debug)]
pub struct Watched {
    /// The function.
    pub function: Expr,
    /// The values that it is compared with, in order. A range need be tight only near them.
    pub thresholds: Vec<Interval>,
}

/// One behaviour of the environment. Laws read the same disturbances as the dynamics, with the
/// values that they have just after the sample.
#[derive(Clone, Debug, Default)]
pub struct Script {
    /// The instants at which the disturbances switch, from 0 on, each with the values from then on.
    pub pieces: Vec<(Exact, Vec<Interval>)>,
    /// `(from, period)` if the pieces of `[from, from + period)` repeat for ever.
    pub repeat: Option<(Exact, Exact)>,
    /// The jumps that are taken by choice, in order. Any other jump is taken only where one is
    /// forced, and then every forced jump and every value of its resets is covered.
    pub jumps: Vec<ScriptedJump>,
}

/// A jump that the environment chooses. A flowpipe is lost unless it proves the jump open there.
#[derive(Clone, Debug)]
pub struct ScriptedJump {
    /// Its index in the system.
    pub jump: usize,
    /// When it is taken; `None` for the next instant at which any jump is forced.
    pub time: Option<Exact>,
    /// For each of its resets, how far from the least value to the greatest it goes, from 0 to 1.
    pub fractions: Vec<Interval>,
}

/// An enclosure that grows along the time axis.
pub trait Flowpipe: Send {
    /// Does a little more work. After [`Event::Lost`] it is not called again.
    fn advance(&mut self, budget: &Budget) -> Result<Event, Stop>;

    /// The work done so far, in about nanoseconds, counted and never timed.
    fn work(&self) -> u64;

    /// The heap memory that it takes.
    fn bytes(&self) -> usize;

    /// A time until which its traps are known to keep getting tighter, or zero.
    fn settling_time(&self) -> f64 {
        0.0
    }

    /// The state variable along which halving the starts would tighten it most; `None` if a
    /// higher level helps more.
    fn split_axis(&self) -> Option<usize>;
}

/// What a [`Flowpipe`] has found.
#[derive(Clone, Debug)]
pub enum Event {
    /// Nothing yet.
    Working,
    /// The next segment. It starts where the last ended, or at 0.
    Segment(Segment),
    /// A segment from the end of the last to infinity. The flowpipe can go on from that same
    /// instant, and a later trap may be tighter.
    Trap(Segment),
    /// Like a trap, but it repeats.
    Cycle(Cycle),
    /// Nothing is known after the last segment, for a reason such as "the set grew too wide".
    Lost(&'static str),
}

/// An end of a range that is this large bounds nothing. It lets a trap report a clock.
pub const UNBOUNDED: f64 = 1e300;

/// Segments that hold again and again, from the end of the last segment on.
#[derive(Clone, Debug)]
pub struct Cycle {
    /// For one exact number in this range, each segment also holds when it is shifted by any whole
    /// multiple of that number.
    pub period: Interval,
    /// They follow each other, and last a little longer than the period.
    pub segments: Vec<Segment>,
}

/// Where the runs are during `[from, to)`.
///
/// The claim is about the values just after each instant, so a state that a run has for no time,
/// as between two jumps, need not be covered. A run that has ended is covered at every later time
/// by where it ended.
#[derive(Clone, Debug)]
pub struct Segment {
    /// Its start, which means exactly this float.
    pub from: f64,
    /// Its end.
    pub to: f64,
    /// At each instant, each run is within one of these, such as one for each mode. Each has a
    /// range for every watched function, which is [`Interval::ANYTHING`] where the function may be
    /// undefined. There is at least one.
    pub branches: Vec<Vec<Interval>>,
    /// Whether some run may have ended by now, since its jumps pile up.
    pub may_have_ended: bool,
}
