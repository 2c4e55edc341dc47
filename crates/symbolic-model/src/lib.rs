//! Finite abstractions of disturbed ODE systems that observe regions between samples.

pub mod simulation;
mod system;

pub use system::{BuildError, Part, Place, Section, SystemBuilder};
pub use system::{Control, GridHint, Held, Initial, Range, Region, System, Variable};
