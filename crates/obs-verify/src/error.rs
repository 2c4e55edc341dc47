//! Requests that cannot be carried out.

use std::fmt;

use work_budget::{Budget, Stop};

/// A formula or an option does not fit the system.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(String);

impl Error {
    pub(crate) fn new(message: impl fmt::Display) -> Self {
        Self(message.to_string())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Error {}

/// The limit that made a compilation fail, if one did. That is no error of the request.
pub(crate) fn limit_hit(budget: &Budget) -> Option<Stop> {
    (budget.check().err()).or((budget.refused_bytes() > 0).then_some(Stop::Memory))
}
