//! Sets of vertices that are tested a range at a time.

use std::ops::Range;

#[derive(Clone, PartialEq, Eq)]
pub(super) struct VertexSet {
    words: Vec<u64>,
}

impl VertexSet {
    pub(super) fn empty(count: usize) -> Self {
        Self {
            words: vec![0; count.div_ceil(64)],
        }
    }

    pub(super) fn full(count: usize) -> Self {
        let mut words = vec![u64::MAX; count / 64];
        words.extend((!count.is_multiple_of(64)).then(|| (1 << (count % 64)) - 1));
        Self { words }
    }

    #[inline]
    pub(super) fn contains(&self, vertex: u32) -> bool {
        self.words[vertex as usize / 64] >> (vertex % 64) & 1 == 1
    }

    #[inline]
    pub(super) fn insert(&mut self, vertex: u32) {
        self.words[vertex as usize / 64] |= 1 << (vertex % 64);
    }

    #[inline]
    pub(super) fn remove(&mut self, vertex: u32) {
        self.words[vertex as usize / 64] &= !(1 << (vertex % 64));
    }

    /// The first vertex of a range that is not in the set.
    #[inline]
    pub(super) fn first_missing(&self, range: Range<u32>) -> Option<u32> {
        let mut at = range.start;
        while at < range.end {
            let present = (self.words[at as usize / 64] >> (at % 64)).trailing_ones();
            if present < 64 - at % 64 {
                return Some(at + present).filter(|&missing| missing < range.end);
            }
            at = at.saturating_add(present);
        }
        None
    }
}
