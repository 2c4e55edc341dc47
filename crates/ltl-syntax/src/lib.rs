//! Parse, print and normalise Next-free LTL formulas, with or without time bounds.
//!
//! The syntax and the precedence are those of [Spot](https://spot.lre.epita.fr), with some more
//! spellings. A [`Formula`] is a flat list of nodes, so nothing here recurses on its input.
//!
//! ```
//! use ltl_syntax::{Formula, Parser};
//!
//! let formula = Formula::parse("[](request -> <>grant) && GFidle")?;
//! assert_eq!(formula.to_string(), "G (request -> F grant) & G F idle");
//! assert_eq!(formula.propositions(), ["request", "grant", "idle"]);
//! assert_eq!(formula.conjuncts()[1].to_string(), "G F idle");
//!
//! // With declared names, a misspelling is an error that has a place and a mend.
//! let error = Parser::with_names(["Goal"]).parse("F Gaol").unwrap_err();
//! assert_eq!(error.span(), 2..6);
//! assert_eq!(error.help(), Some("did you mean `Goal`?"));
//! # Ok::<(), ltl_syntax::ParseError>(())
//! ```

mod comparison;
mod conjuncts;
mod diagnostic;
mod formula;
mod lexer;
mod lines;
mod names;
mod nnf;
mod parser;
mod print;
mod window;
mod words;

pub use diagnostic::{ParseError, Warning};
pub use formula::Formula;
pub use lines::{Line, formula_lines};
pub use nnf::{Nnf, Node, NodeId};
pub use parser::{Parsed, Parser};
pub use window::Window;
#[doc(hidden)]
pub use window::WindowPlace;

/// The longest formula, in bytes.
pub const MAX_LENGTH: usize = 8 << 20;

/// The deepest nesting of operators, and of parentheses. A chain such as `a & b & c` is one level.
pub const MAX_NESTING: usize = 1000;

/// The longest name, in bytes.
pub const MAX_NAME_LENGTH: usize = 1024;
