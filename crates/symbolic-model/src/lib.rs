//! Finite abstractions of disturbed ODE systems that observe regions between samples.

mod cells;
mod controller;
mod grid;
pub mod labelled;
mod normal;
mod observe;
pub mod simulation;
mod step;
mod system;
mod table;

pub use cells::{Abstraction, CellId, Cut, Origin, Site, StepLength, TraceId, Transition};
pub use controller::{Controller, ControllerError, Decision};
pub use grid::{Axis, Grid, ModelError, Span};
pub use observe::{Band, Dwell, Observer, Position, Trace, View};
pub use observe::{Prefix, Words};
pub use step::{
    Face, Fate, Horizon, Image, Job, Landing, Memory, Plant, Policy, Schedule, Step, Stepper,
};
pub use system::{BuildError, Part, Place, Section, SystemBuilder};
pub use system::{Control, GridHint, Held, Initial, Range, Region, System, Variable};
pub use table::{Scope, StepTable, TablePlan};
