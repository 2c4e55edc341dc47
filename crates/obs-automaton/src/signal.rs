//! Signals in continuous time, and chopping them into letters.

use std::fmt;

use obs_types::{Letter, Valuation};

use crate::Changes;

/// Which propositions hold at each time from 0 on. At an instant of change the new value holds.
///
/// ```
/// use obs_automaton::{Changes, Observation::*, Signal, Valuation};
///
/// let (off, on) = (Valuation::EMPTY, Valuation::EMPTY.with(0, true));
/// let pulse = Signal::new(off, [(1.5, on), (3.25, off)])?;
/// let word = pulse.chop(1.0, 5, Changes::One)?;
/// let observations: Vec<_> = word.iter().map(|letter| letter.observation(0)).collect();
/// assert_eq!(observations, [N, E, A, Z, N]);
/// # Ok::<(), obs_automaton::SignalError>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Signal {
    initial: Valuation,
    /// Each differs from the one before.
    changes: Vec<(f64, Valuation)>,
}

/// A signal is ill-formed, or cannot be chopped as asked.
#[derive(Clone, Debug, PartialEq)]
pub struct SignalError(Fault);

#[derive(Clone, Debug, PartialEq)]
enum Fault {
    Time(f64),
    Step(f64),
    TwoInstants {
        slice: usize,
        first: f64,
        second: f64,
    },
    TwoPropositions {
        slice: usize,
        time: f64,
    },
}

impl Signal {
    /// The signal that takes each valuation at its time and keeps the last for ever. The times must
    /// be positive, finite and increasing.
    pub fn new(
        initial: Valuation,
        changes: impl IntoIterator<Item = (f64, Valuation)>,
    ) -> Result<Self, SignalError> {
        let mut signal = Self {
            initial,
            changes: Vec::new(),
        };
        let mut last = (0.0, initial);
        for (time, valuation) in changes {
            if !(time.is_finite() && time > last.0) {
                return Err(SignalError(Fault::Time(time)));
            } else if valuation != last.1 {
                signal.changes.push((time, valuation));
            }
            last = (time, valuation);
        }
        Ok(signal)
    }

    /// The valuation at a time, which is also the one just after it.
    pub fn at(&self, time: f64) -> Valuation {
        let past = self.changes.partition_point(|&(change, _)| change <= time);
        self.changes[..past]
            .last()
            .map_or(self.initial, |&(_, valuation)| valuation)
    }

    /// The letters of the first `slices` slices of length `tau`.
    ///
    /// A change on the border of two slices belongs to the earlier. No letter describes a slice
    /// with changes at two instants, so that is an error.
    pub fn chop(
        &self,
        tau: f64,
        slices: usize,
        changes: Changes,
    ) -> Result<Vec<Letter>, SignalError> {
        if !(tau.is_finite() && tau > 0.0) {
            return Err(SignalError(Fault::Step(tau)));
        }
        let mut ahead = self.changes.iter().copied().peekable();
        let mut now = self.initial;
        let mut word = Vec::new();
        for slice in 0..slices {
            let start = now;
            let is_within = |&(time, _): &(f64, Valuation)| time <= (slice + 1) as f64 * tau;
            if let Some((time, valuation)) = ahead.next_if(is_within) {
                now = valuation;
                if let Some((second, _)) = ahead.next_if(is_within) {
                    return Err(SignalError(Fault::TwoInstants {
                        slice,
                        first: time,
                        second,
                    }));
                } else if !changes.allows(Letter::new(start, now).changes()) {
                    return Err(SignalError(Fault::TwoPropositions { slice, time }));
                }
            }
            word.push(Letter::new(start, now));
        }
        Ok(word)
    }
}

impl fmt::Display for SignalError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Fault::Time(time) => write!(
                f,
                "times of change must be positive, finite and increasing, and {time} is not"
            ),
            Fault::Step(tau) => write!(
                f,
                "the length of a slice must be positive and finite, not {tau}"
            ),
            Fault::TwoInstants {
                slice,
                first,
                second,
            } => {
                write!(
                    f,
                    "slice {slice} has changes at both {first} and {second}; use shorter slices"
                )
            }
            Fault::TwoPropositions { slice, time } => {
                write!(
                    f,
                    "in slice {slice}, several propositions change at {time}; allow many changes"
                )
            }
        }
    }
}

impl std::error::Error for SignalError {}
