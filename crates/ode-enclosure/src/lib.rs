//! Interval arithmetic, validated flows and simulation for disturbed ODEs.

macro_rules! knob {
    ($name:literal, $default:expr) => {{
        static KNOB: std::sync::OnceLock<f64> = std::sync::OnceLock::new();
        *KNOB.get_or_init(|| std::env::var($name).map_or($default, |v| v.parse().unwrap()))
    }};
}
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
