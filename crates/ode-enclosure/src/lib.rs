//! Validated enclosures of disturbed, nonlinear ODEs.
//!
//! ```text
//! text ──syntax──▶ Graph ──▶ Tape ──▶ Interval, Lanes      enclosures of expressions
//!                    ├─────▶ Flow ──▶ Batch ──▶ Enclosure   enclosures of all runs
//!                    └─────▶ Ode ───▶ Integrator            one run, in plain floating point
//! ```
//!
//! Derivatives come from the [`Graph`], so a caller gives no Jacobian and no growth bound. The
//! crate knows nothing of grids, regions or formulas.
//!
//! ```
//! use ode_enclosure::{Binary, Flow, Graph, Interval, LANES};
//!
//! // x' = w - x, where w may be anything from -0.1 to 0.1 at any moment.
//! let mut graph = Graph::new();
//! let (x, w) = (graph.input(0), graph.input(1));
//! let rate = graph.binary(Binary::Sub, w, x);
//! let flow = Flow::new(&graph, &[rate], 0, 1);
//!
//! let (start, force) = ([Interval::new(0.9, 1.0)], [Interval::new(-0.1, 0.1)]);
//! let ends = flow.enclose::<LANES>(&[start], &force, Interval::point(5.0));
//! let end = ends[0].as_ref().expect("the field is defined everywhere").bounds()[0];
//! assert!(end.contains(0.106) && end.hi() < 0.12);
//! ```

// The x87 and the 68881 round twice, first to 64 bits, which breaks the error terms of sums.
#[cfg(any(
    all(target_arch = "x86", not(target_feature = "sse2")),
    target_arch = "m68k"
))]
compile_error!("enclosures are sound only where `f64` arithmetic is IEEE 754 double precision");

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
#[doc(hidden)]
pub use tape::Extended;
pub use tape::Tape;
