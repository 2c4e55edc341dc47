//! What the regions can do during a step, with no assumption on how often they change.
//!
//! Each function that a region compares with constants is a *track*. Its thresholds cut the real
//! line into *positions*: even ones lie between thresholds and odd ones on them. For each time
//! segment of a step, a [`Band`] says which positions a track can have and how it can move.
//! A [`View`] turns that into the observation graph of some regions.

mod compile;
mod probe;
mod sensor;
mod tracks;
mod view;
mod words;

use ode_enclosure::Interval;

pub(crate) use probe::Probe;
pub(crate) use sensor::Sensor;
pub use tracks::Observer;
pub use view::{Dwell, Position, View};
pub(crate) use words::WordReader;
pub use words::{Prefix, Words};

/// One band for each track.
pub(crate) type Bands = smallvec::SmallVec<[Band; 4]>;

/// The positions that one track can have during a segment, and how it can move among them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Band {
    first: u16,
    /// On a wrapped variable, the positions go on from the last to position 0.
    count: u16,
    motion: Motion,
}

impl Band {
    /// Whether the track keeps one position.
    #[inline]
    pub(crate) fn is_fixed(self) -> bool {
        self.count == 1
    }

    /// The positions from `first` to `last` of a track that has `size`, counted on past a seam.
    #[inline]
    fn new(first: usize, last: usize, size: u16, motion: Motion) -> Self {
        let (size, count) = (usize::from(size), last.saturating_sub(first) + 1);
        let first = match () {
            () if count >= size => 0,
            () if first >= size => first % size,
            () => first,
        };
        // How a track moves makes no difference if it cannot get anywhere.
        let motion = match () {
            () if count > 1 => motion,
            () if !motion.has(Motion::LASTS) => Motion::INSTANT,
            () if first % 2 == 0 => Motion(motion.0 & (Motion::LASTS.0 | Motion::BRIEF.0)),
            () => motion,
        };
        Self {
            first: first as u16,
            count: count.min(size) as u16,
            motion,
        }
    }

    /// The last position, counted on past a seam.
    fn last(self) -> usize {
        usize::from(self.first + self.count - 1)
    }

    /// Its positions from `first` to `last`, on a track that does not wrap. If it has none of them,
    /// no run is there, and any band will do.
    fn within(self, first: usize, last: usize, size: u16) -> Self {
        let (first, last) = (first.max(self.first.into()), last.min(self.last()));
        if first <= last {
            Self::new(first, last, size, self.motion)
        } else {
            self
        }
    }
}

/// What a track can do, as a set of flags.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Motion(u16);

impl Motion {
    /// No time passes.
    const INSTANT: Self = Self(0);
    const LASTS: Self = Self(1);
    const RISES: Self = Self(2);
    const FALLS: Self = Self(4);
    const RESTS: Self = Self(8);
    const JUMPS: Self = Self(16);
    /// It may be that no time passes after all.
    const BRIEF: Self = Self(32);
    /// No time passes, but the value changes.
    const LEAPS: Self = Self(Self::RISES.0 | Self::FALLS.0);

    /// The motion of a function whose time derivative is within `rate`. If that is bounded, the
    /// function is continuous.
    fn at(rate: Interval) -> Self {
        let flag = |flag: Self, on: bool| if on { flag.0 } else { 0 };
        let wild = !rate.is_bounded();
        Self(
            Self::LASTS.0
                | flag(Self::JUMPS, wild)
                | flag(Self::RISES, wild || rate.hi() > 0.0)
                | flag(Self::FALLS, wild || rate.lo() < 0.0)
                | flag(Self::RESTS, rate.contains(0.0)),
        )
    }

    fn has(self, flag: Self) -> bool {
        self.0 & flag.0 != 0
    }
}

/// The bands of all tracks through one step: during each time segment in turn, and at those
/// instants before, between and after them that say more.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Trace {
    bands: Vec<Band>,
    segments: usize,
    /// The bits of the ends of each duration, so that traces can be hashed.
    durations: Vec<[u64; 2]>,
}

impl Trace {
    /// One band for each track, for each segment or instant in turn.
    pub fn segments(&self) -> impl ExactSizeIterator<Item = &[Band]> {
        let tracks = self.bands.len() / self.segments.max(1);
        (0..self.segments).map(move |index| &self.bands[index * tracks..][..tracks])
    }

    /// For each segment, bounds on the time that a run spends in it: zero for an instant. There are
    /// none unless the step was [timed](crate::Horizon::timed).
    #[doc(hidden)]
    pub fn durations(&self) -> impl ExactSizeIterator<Item = Interval> {
        self.durations.iter().map(|&bits| from_bits(bits))
    }

    /// The bands that were added last, if there are `tracks` tracks.
    pub(crate) fn last(&self, tracks: usize) -> &[Band] {
        &self.bands[self.bands.len().saturating_sub(tracks)..]
    }

    /// The heap memory that it takes.
    pub(crate) fn bytes(&self) -> usize {
        self.bands.capacity() * size_of::<Band>() + self.durations.capacity() * 16
    }

    /// Adds a segment unless it equals the last, which then allows the same words for both.
    pub(crate) fn push(&mut self, bands: &[Band]) {
        if self.segments == 0 || !self.bands.ends_with(bands) {
            self.bands.extend_from_slice(bands);
            self.segments += 1;
        }
    }

    /// Notes that runs spend `duration` more in the last segment.
    pub(crate) fn prolong(&mut self, duration: Interval) {
        self.durations.resize(self.segments, [0; 2]);
        if let Some(last) = self.durations.last_mut() {
            let sum = match from_bits(*last) {
                before if before == Interval::ZERO => duration,
                before if duration == Interval::ZERO => before,
                before => before + duration,
            };
            *last = [sum.lo().max(0.0), sum.hi()].map(f64::to_bits);
        }
    }
}

fn from_bits([lo, hi]: [u64; 2]) -> Interval {
    Interval::new(f64::from_bits(lo), f64::from_bits(hi))
}
