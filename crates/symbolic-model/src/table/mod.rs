//! The steps from the cells of a grid under each input, for synthesis.
//!
//! ```text
//! System ──▶ Task ──┐
//!                   ├──▶ Plan ──▶ Table ──▶ StepTable    the same, stored whole
//!         Setting ──┘               └─────▶ PagedGraph   only the cells that were asked for
//! ```
//!
//! A step is stored as two numbers. One names its input and [`Words`](crate::Words), and the other
//! the cells that it lands in, as runs relative to its own cell. Most steps share both with many
//! others. Where the dynamics are linear in some variables, [`shifted`] gets all cells that differ
//! only in those from one flow. Elsewhere [`stepped`] encloses each cell's own.

mod dense;
mod enclosure;
mod glances;
mod letters;
mod linear;
mod plan;
mod shifted;
mod sparse;
mod stepped;
mod store;
mod task;
mod tiles;
mod wave;
mod worker;

pub use dense::{Scope, StepTable, TablePlan};
pub use plan::{Plan, Setting};
pub use sparse::Table;
pub use store::{Kind, Label};
pub use task::Task;
