//! Proving a witness by proving the negated formula on a system that has only the witness's runs.

use ltl_syntax::Formula;
use ode_system::System;

use crate::attempt::{Attempt, Evidence, MILLISECOND, Progress, Turn};
use crate::budget::Stop;
use crate::prove::DerivedProof;
use crate::prove::pipes::KINDS;
use crate::{Verdict, Witness};

pub(super) struct Negation {
    witness: Witness,
    negation: Formula,
    /// The system, until the proof starts.
    system: Option<System>,
    proof: Option<DerivedProof>,
}

impl Negation {
    /// Every run of the witness must be one of `system`.
    pub(super) fn new(system: System, formula: &Formula, witness: Witness) -> Self {
        Self {
            witness,
            negation: formula.negated(),
            system: Some(system),
            proof: None,
        }
    }
}

impl Attempt for Negation {
    fn advance(&mut self, turn: &Turn<'_>) -> Result<Progress, Stop> {
        if let Some(system) = self.system.take() {
            self.proof = Some(DerivedProof::new(system, &self.negation, turn.budget));
        }
        let Some(proof) = &mut self.proof else {
            return Ok(Progress::GaveUp);
        };
        Ok(match proof.advance(turn)? {
            None => Progress::Going,
            Some(outcome) if outcome.verdict() == Verdict::Holds => {
                let is_named = |name: &&str| outcome.method().is_some_and(|own| own.contains(name));
                let mut names = KINDS.iter().map(|kind| kind.1).chain(["cells"]);
                let evidence = Evidence {
                    cells: outcome.cells(),
                    ..Evidence::by(names.find(is_named).unwrap_or("invariants"))
                };
                Progress::Violated(self.witness.clone().without_time(), evidence)
            }
            Some(_) => Progress::GaveUp,
        })
    }

    fn due(&self) -> u64 {
        // All methods together take about two shares.
        (self.proof.as_ref()).map_or(0, |proof| 2 * proof.share() + MILLISECOND)
    }

    fn bytes(&self) -> usize {
        self.proof.as_ref().map_or(0, DerivedProof::bytes)
    }
}
