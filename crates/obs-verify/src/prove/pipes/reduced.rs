//! Flowpipes of the system without its neutral directions.
//!
//! A trap needs every variable to come back, which one that drifts for ever does not, nor one along
//! a line of equilibria. Such variables can often be dropped or traded for constants.

use ltl_syntax::Formula;
use ode_system::{System, reduce};

use super::share::needs_trap;
use crate::Verdict;
use crate::attempt::{Attempt, Evidence, MILLISECOND, Progress, Turn};
use crate::budget::Stop;
use crate::prove::DerivedProof;

/// Pipes of the system itself get this far ahead, since the user knows its variables.
const HEAD_START: u64 = 30 * MILLISECOND;

/// Proves one part that has no horizon.
pub(crate) struct ReducedPipes<'a> {
    system: &'a System,
    part: &'a Formula,
    proof: Option<DerivedProof>,
}

impl<'a> ReducedPipes<'a> {
    pub(crate) fn new(system: &'a System, part: &'a Formula) -> Self {
        Self {
            system,
            part,
            proof: None,
        }
    }

    fn begin(&self) -> Option<DerivedProof> {
        needs_trap(self.part).then_some(())?;
        let regions = crate::subject::regions(self.system, self.part).ok()?;
        let reduced = reduce::without_neutral_directions(self.system, &regions)?;
        Some(DerivedProof::by_pipes(reduced, self.part))
    }
}

impl Attempt for ReducedPipes<'_> {
    fn advance(&mut self, turn: &Turn<'_>) -> Result<Progress, Stop> {
        self.proof = self.proof.take().or_else(|| self.begin());
        let Some(proof) = &mut self.proof else {
            return Ok(Progress::GaveUp);
        };
        Ok(match proof.advance(turn)? {
            None => Progress::Going,
            Some(outcome) if outcome.verdict() == Verdict::Holds => Progress::Holds(Evidence {
                envelopes: outcome.envelopes,
                notes: outcome.notes,
                ..Evidence::by("flowpipe of a reduced system")
            }),
            Some(_) => Progress::GaveUp,
        })
    }

    fn due(&self) -> u64 {
        HEAD_START + self.proof.as_ref().map_or(0, DerivedProof::work)
    }

    fn bytes(&self) -> usize {
        self.proof.as_ref().map_or(0, DerivedProof::bytes)
    }
}
