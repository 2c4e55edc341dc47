//! How much of the effort pipes get. The figures were tuned on the gallery and on ARCH-COMP.

use ltl_syntax::{Formula, Node};
use ode_system::Role;

use crate::attempt::MILLISECOND;
use crate::subject::Subject;

/// The most work that proving all starts earns at the largest share.
const MAX_CREDIT: u64 = 60_000 * MILLISECOND;
/// The most state variables with which cells are quick, and with which they beat a pipe that
/// cannot close.
const SMALL: usize = 4;
const MODEST: usize = 8;
/// The work after which a favourite gets eight times its share.
const TRIAL: u64 = 50 * MILLISECOND;

/// The account of one prover with the scheduler.
#[derive(Default)]
pub(super) struct Share {
    pub(super) work: u64,
    pub(super) failures: u64,
    has_succeeded: bool,
    /// The work that it may still do at the largest share, since it has proved some boxes.
    credit: u64,
    charged: u64,
    handicap: u64,
}

/// What the pipes are up against.
pub(super) struct Odds {
    pub(super) is_endless: bool,
    /// Whether they are of the kind that runs beside the others, which succeeds early if at all.
    pub(super) is_second: bool,
    /// Whether the other methods are unlikely to succeed once they have not at first.
    pub(super) is_favourite: bool,
    /// After `.0` of work the other methods are as far ahead, and at most `.1`.
    pub(super) handicap: Option<(u64, u64)>,
}

impl Share {
    pub(super) fn due(&self) -> u64 {
        2 * MILLISECOND + self.charged + self.handicap
    }

    pub(super) fn charge(&mut self, work: u64, odds: &Odds) {
        let earned = work.min(self.credit);
        (self.work, self.credit) = (self.work + work, self.credit - earned);
        let quarters = match (odds.is_endless, self.has_succeeded) {
            (true, false) => 2 * (1 + self.failures / 16).min(8),
            (false, false) if odds.is_second => (1 + self.failures / 2).min(16),
            _ => 1,
        };
        let is_favoured = odds.is_favourite && self.work > TRIAL;
        let unit = if is_favoured { 32 } else { 4 };
        self.charged += 1 + earned / 32 + (work - earned) * quarters / unit;
        if let Some((pace, most)) = odds.handicap {
            let square = (self.work as f64).powi(2) / pace as f64;
            self.handicap = self.handicap.max((square as u64).min(most));
        }
    }

    /// A box that was halved so often has been proved, with so much work.
    pub(super) fn reward(&mut self, work: u64, depth: u32) {
        self.has_succeeded = true;
        self.credit += (16 * work).min(MAX_CREDIT >> depth.min(63));
    }
}

/// Whether a bounded formula is for pipes: cells are slow on so many variables, and no jump blurs a pipe.
pub(super) fn is_favourite(subject: &Subject<'_>) -> bool {
    subject.system.state().len() > SMALL && subject.system.jumps().is_empty()
}

/// Small nonlinear models that need a trap go to cells and invariants, unless a pipe closes at once.
/// None closes around an oscillation of the system's own.
pub(super) fn handicap(subject: &Subject<'_>, parts: &[Formula]) -> Option<(u64, u64)> {
    let (system, size) = (subject.system, subject.system.state().len());
    let is_autonomous = system.jumps().is_empty() && system.variable_with(Role::Time).is_none();
    match system.control().is_none() && parts.iter().any(needs_trap) {
        true if subject.survey.oscillates()
            && is_autonomous
            && size <= MODEST
            && parts.iter().all(needs_trap) =>
        {
            Some((2 * MILLISECOND, 30_000 * MILLISECOND))
        }
        // An uncertain constant costs cells an axis, and pipes only a few halvings.
        true if size <= SMALL && system.variable_with(Role::Constant).is_none() => {
            Some((8 * MILLISECOND, 3000 * MILLISECOND))
        }
        _ => None,
    }
}

/// Whether a formula speaks of all time from some instant on.
pub(super) fn needs_trap(formula: &Formula) -> bool {
    let nnf = formula.nnf();
    nnf.ids().any(|id| {
        matches!(nnf.node(id), Node::Release(..))
            && nnf.window(id).is_none_or(|window| window.end().is_none())
    })
}
