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

#[cfg(test)]
mod tests {
    use ltl_syntax::Formula;
    use ode_system::{System, SystemBuilder};

    use crate::{Options, Verdict, Verifier};

    /// What proves the formula, with the search for invariants as the only way in.
    fn method(system: SystemBuilder, formula: &str) -> Option<String> {
        let system = system.build().unwrap();
        let options = Options::default().only("invariants").refute(false);
        let mut verifier = Verifier::new(&system, options).unwrap();
        let outcome = verifier.verify(&Formula::parse(formula).unwrap()).unwrap();
        let method = outcome.method().map(str::to_owned);
        method.filter(|_| outcome.verdict() == Verdict::Holds)
    }

    fn system(variables: &[(&str, &str, f64, f64)]) -> SystemBuilder {
        let add = |system: SystemBuilder, &(name, rate, low, high): &(&str, &str, f64, f64)| {
            (system.state(name, -3, 3).dynamics(name, rate)).initial_range(name, low, high)
        };
        variables.iter().fold(System::builder(), add)
    }

    #[test]
    fn pipes_prove_recurrence_within_the_levels_of_an_energy() {
        // The amplitudes are from 0.9 to 1.
        let pendulum = system(&[("x", "v", 0.9, 1.0), ("v", "-sin(x)", 0.0, 0.0)]);
        let by = method(pendulum.region("right", "x > 0.5"), "G F right");
        assert_eq!(by.as_deref(), Some("invariants and Taylor flowpipe"));
    }

    #[test]
    fn cells_prove_what_invariants_leave() {
        // `z` tends to its border, which only an invariant can show. On Van der Pol's cycle `y`
        // peaks at 2.68.
        let both = system(&[
            ("x", "y", 1.9, 2.0),
            ("y", "(1 - x^2)*y - x", 0.0, 0.0),
            ("z", "-z^3", 0.5, 1.0),
        ]);
        let by = method(both.region("ok", "z > 0 & y < 2.9"), "G ok");
        assert_eq!(by.as_deref(), Some("invariants and cells"));
    }
}
