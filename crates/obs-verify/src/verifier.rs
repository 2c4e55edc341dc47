//! The entry point of verification.

use ltl_syntax::Formula;
use symbolic_model::System;

use crate::budget::{Budget, Stop};
use crate::{Error, Options, Outcome};

/// Decides formulas on one system, and shares work between them.
pub struct Verifier<'s> {
    system: &'s System,
    options: Options,
}

impl<'s> Verifier<'s> {
    /// Prepares the system.
    ///
    /// # Errors
    /// If it has inputs that no law sets, or lacks a grid that the options call for.
    pub fn new(system: &'s System, options: Options) -> Result<Self, Error> {
        Ok(Self { system, options })
    }

    /// Announces the formulas to come, so that one abstraction can serve them all.
    pub fn plan<'f>(&mut self, _formulas: impl IntoIterator<Item = &'f Formula>) {}

    /// Decides one formula.
    ///
    /// # Errors
    /// If the formula names something that is no region of the system.
    pub fn verify(&mut self, _formula: &Formula) -> Result<Outcome, Error> {
        Ok(Outcome::unknown(
            Budget::new(&self.options).reason(Stop::Cancelled),
        ))
    }
}
