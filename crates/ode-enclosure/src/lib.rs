//! Interval arithmetic, validated flows and simulation for disturbed ODEs.

mod expr;
mod interval;
mod lanes;
mod tape;

pub use expr::{Binary, Exact, Expr, Graph, LinearForm, Op, Unary};
pub use interval::Interval;
pub use lanes::Lanes;
pub use tape::Tape;
