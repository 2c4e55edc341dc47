//! What invariants leave for another method to prove.

use std::collections::VecDeque;

use ltl_syntax::Formula;
use ode_system::System;

use crate::Verdict;
use crate::attempt::{Evidence, Progress, Turn};
use crate::budget::Stop;
use crate::prove::DerivedProof;

/// Proves formulas on systems of their own, one after the other.
pub(super) struct Handover {
    claims: VecDeque<(System, Formula)>,
    /// The one method that is tried. The others are at work on the system itself.
    method: &'static str,
    evidence: Evidence,
    proof: Option<DerivedProof>,
    work: u64,
}

impl Handover {
    pub(super) fn to_cells(claims: VecDeque<(System, Formula)>) -> Self {
        Self::new(claims, "cells", "invariants and cells")
    }

    pub(super) fn to_pipes(claim: (System, Formula)) -> Self {
        Self::new([claim].into(), "taylor", "invariants and Taylor flowpipe")
    }

    fn new(claims: VecDeque<(System, Formula)>, method: &'static str, name: &'static str) -> Self {
        Self {
            claims,
            method,
            evidence: Evidence::by(name),
            proof: None,
            work: 0,
        }
    }

    /// Does a slice of work. It holds once all claims do.
    pub(super) fn advance(&mut self, turn: &Turn<'_>) -> Result<Progress, Stop> {
        let budget = &turn.budget.only(self.method);
        let next = || {
            let (system, formula) = self.claims.pop_front()?;
            Some(DerivedProof::new(system, &formula, budget))
        };
        let Some(mut proof) = self.proof.take().or_else(next) else {
            return Ok(Progress::GaveUp);
        };
        let before = proof.work();
        let outcome = proof.advance(&Turn { budget, ..*turn });
        // Cells are at work on the system itself too, so here they get half a share.
        let weight = if self.method == "cells" { 2 } else { 1 };
        self.work += weight * (proof.work() - before).max(1);
        match outcome {
            Ok(None) => self.proof = Some(proof),
            Ok(Some(outcome)) if outcome.verdict() == Verdict::Holds => {
                self.evidence.cells += outcome.cells();
                if self.claims.is_empty() {
                    return Ok(Progress::Holds(self.evidence.clone()));
                }
            }
            Ok(Some(_)) | Err(Stop::Memory) => return Ok(Progress::GaveUp),
            Err(stop) => return Err(stop),
        }
        Ok(Progress::Going)
    }

    pub(super) fn work(&self) -> u64 {
        self.work
    }

    pub(super) fn bytes(&self) -> usize {
        self.proof.as_ref().map_or(0, DerivedProof::bytes)
    }
}
