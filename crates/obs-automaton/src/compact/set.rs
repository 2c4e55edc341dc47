//! Small sets of indices that are `Copy`.

use std::ops::{BitAnd, BitOr, BitOrAssign, Sub};

use crate::graph::bit_indices;

/// A set of indices below `64 * N`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Set<const N: usize>(pub(super) [u64; N]);

impl<const N: usize> Set<N> {
    pub(super) const CAPACITY: usize = 64 * N;
    pub(super) const EMPTY: Self = Self([0; N]);
    pub(super) const FULL: Self = Self([u64::MAX; N]);

    pub(super) fn of(index: usize) -> Self {
        let mut set = Self::EMPTY;
        set.0[index / 64] = 1 << (index % 64);
        set
    }

    pub(super) fn contains(self, index: usize) -> bool {
        self.0[index / 64] >> (index % 64) & 1 == 1
    }

    pub(super) fn is_empty(self) -> bool {
        self == Self::EMPTY
    }

    pub(super) fn is_subset(self, other: Self) -> bool {
        (self - other).is_empty()
    }

    /// From the lowest.
    pub(super) fn iter(self) -> impl Iterator<Item = usize> + Clone {
        (0..N).flat_map(move |word| bit_indices(self.0[word]).map(move |bit| 64 * word + bit))
    }

    /// The union of the sets that a table gives for the members of this one.
    pub(super) fn image(self, table: &[Self]) -> Self {
        self.iter()
            .fold(Self::EMPTY, |image, index| image | table[index])
    }

    fn zip(self, other: Self, combine: impl Fn(u64, u64) -> u64) -> Self {
        Self(std::array::from_fn(|word| {
            combine(self.0[word], other.0[word])
        }))
    }
}

/// Word by word, which is much faster than hashing the array as a slice.
impl<const N: usize> std::hash::Hash for Set<N> {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.0.iter().for_each(|&word| state.write_u64(word));
    }
}

impl<const N: usize> BitOr for Set<N> {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        self.zip(other, |a, b| a | b)
    }
}

impl<const N: usize> BitOrAssign for Set<N> {
    fn bitor_assign(&mut self, other: Self) {
        *self = *self | other;
    }
}

impl<const N: usize> BitAnd for Set<N> {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        self.zip(other, |a, b| a & b)
    }
}

impl<const N: usize> Sub for Set<N> {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self.zip(other, |a, b| a & !b)
    }
}
