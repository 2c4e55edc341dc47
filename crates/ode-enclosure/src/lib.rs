//! Interval arithmetic, validated flows and simulation for disturbed ODEs.

mod expr;
mod flow;
mod interval;
mod lanes;
mod simulate;
pub mod syntax;
mod tape;

pub use expr::{Binary, Exact, Expr, Graph, LinearForm, Op, Unary};
pub use flow::{Batch, Enclosure, Flow, HeldValue, LANES, Status};
pub use interval::Interval;
pub use lanes::Lanes;
pub use simulate::{Axis, Halt, Integrator, Ode};
pub use tape::Tape;
