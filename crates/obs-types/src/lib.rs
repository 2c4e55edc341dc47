//! The vocabulary that automata and symbolic models share.
//!
//! A [`Valuation`] says which propositions hold at one time. A [`Letter`] describes a stretch of
//! time by the valuations at its two ends, and so gives each proposition an [`Observation`].
//!
//! ```
//! use obs_types::{Letter, Observation, Valuation};
//!
//! let inside = Valuation::EMPTY.with(0, true);
//! let entering = Letter::new(Valuation::EMPTY, inside);
//! assert_eq!(entering.observation(0), Observation::E);
//! assert_eq!(entering.observation(1), Observation::N);
//! ```

use std::fmt;

use serde::{Deserialize, Serialize};

/// The most propositions that a [`Valuation`] can hold.
pub const MAX_PROPOSITIONS: usize = 64;

/// What one proposition does during a stretch of time in which it changes at most once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Observation {
    /// It holds at **a**ll times.
    A,
    /// It holds at time **z**ero, but not at the end.
    Z,
    /// It holds at the **e**nd, but not at time zero.
    E,
    /// It holds at **n**o time.
    N,
}

impl Observation {
    /// The four observations.
    pub const ALL: [Self; 4] = [Self::A, Self::Z, Self::E, Self::N];

    /// The observation with these truth values at its two ends.
    pub const fn from_ends(start: bool, end: bool) -> Self {
        match (start, end) {
            (true, true) => Self::A,
            (true, false) => Self::Z,
            (false, true) => Self::E,
            (false, false) => Self::N,
        }
    }

    /// Whether the proposition holds at the start.
    pub const fn start(self) -> bool {
        matches!(self, Self::A | Self::Z)
    }

    /// Whether the proposition holds at the end.
    pub const fn end(self) -> bool {
        matches!(self, Self::A | Self::E)
    }
}

impl fmt::Display for Observation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

/// The set of propositions that hold, by index.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Valuation(u64);

impl Valuation {
    /// Nothing holds.
    pub const EMPTY: Self = Self(0);

    /// Proposition `i` holds if bit `i` is set.
    pub const fn from_bits(bits: u64) -> Self {
        Self(bits)
    }

    /// Bit `i` is set if proposition `i` holds.
    pub const fn bits(self) -> u64 {
        self.0
    }

    /// Whether a proposition holds. None does from [`MAX_PROPOSITIONS`] on.
    pub const fn holds(self, proposition: usize) -> bool {
        proposition < MAX_PROPOSITIONS && self.0 >> proposition & 1 == 1
    }

    /// This valuation with one proposition set.
    ///
    /// # Panics
    /// If `proposition` is not below [`MAX_PROPOSITIONS`].
    #[must_use]
    pub const fn with(self, proposition: usize, holds: bool) -> Self {
        assert!(proposition < MAX_PROPOSITIONS, "too many propositions");
        Self(self.0 & !(1 << proposition) | (holds as u64) << proposition)
    }
}

impl FromIterator<bool> for Valuation {
    /// Collects truth values in order of proposition, and panics past [`MAX_PROPOSITIONS`].
    fn from_iter<I: IntoIterator<Item = bool>>(truths: I) -> Self {
        let indexed = truths.into_iter().enumerate();
        indexed.fold(Self::EMPTY, |valuation, (i, holds)| {
            valuation.with(i, holds)
        })
    }
}

/// One observation for each proposition. All that change do so at the same instant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Letter {
    start: Valuation,
    end: Valuation,
}

impl Letter {
    /// The letter that leads from one valuation to another.
    pub const fn new(start: Valuation, end: Valuation) -> Self {
        Self { start, end }
    }

    /// The propositions observed as `A` or `Z`.
    pub const fn start(self) -> Valuation {
        self.start
    }

    /// The propositions observed as `A` or `E`.
    pub const fn end(self) -> Valuation {
        self.end
    }

    /// What one proposition does.
    pub const fn observation(self, proposition: usize) -> Observation {
        Observation::from_ends(self.start.holds(proposition), self.end.holds(proposition))
    }

    /// How many propositions are observed as `Z` or `E`.
    pub const fn changes(self) -> u32 {
        (self.start.0 ^ self.end.0).count_ones()
    }
}
