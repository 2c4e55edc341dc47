//! Finite abstractions of disturbed ODE systems that observe regions between samples.

mod cells;
mod grid;
mod normal;
mod observe;
pub mod simulation;
mod step;
mod system;

pub use cells::{Abstraction, CellId, Cut, Origin, Site, StepLength, TraceId, Transition};
pub use grid::{Axis, Grid, ModelError, Span};
pub use observe::{Band, Dwell, Observer, Position, Trace, View};
pub use step::{
    Face, Fate, Horizon, Image, Job, Landing, Memory, Plant, Policy, Schedule, Step, Stepper,
};
pub use system::{BuildError, Part, Place, Section, SystemBuilder};
pub use system::{Control, GridHint, Held, Initial, Range, Region, System, Variable};
