//! Results for people and for programs.

pub(crate) mod json;
pub(crate) mod report;
pub(crate) mod table;
pub(crate) mod text;

use std::fmt;

/// A float as the shortest decimal that reads back as it. A witness means exactly that decimal.
#[derive(Clone, Copy)]
pub(crate) struct Decimal(pub(crate) f64);

impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.abs() {
            0.0 => f.write_str("0"),
            1e-4..1e15 => write!(f, "{}", self.0),
            _ => write!(f, "{:e}", self.0),
        }
    }
}

/// A formula as it was read, with the names of regions as the model has them.
fn spelled(formula: &ltl_syntax::Formula) -> String {
    format!("{formula:#}")
}

/// A count with commas between its thousands.
pub(crate) fn grouped(count: usize) -> String {
    match count {
        0..1000 => count.to_string(),
        _ => format!("{},{:03}", grouped(count / 1000), count % 1000),
    }
}
