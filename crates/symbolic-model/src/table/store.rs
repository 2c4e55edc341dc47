//! The words and shapes that the steps of a table share.

use std::hash::Hash;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use hashbrown::HashMap;

use super::layout::Run;
use crate::Words;

/// The numbers of a step's words and of its shape.
pub(super) type Entry = [u32; 2];

/// It may show anything and lands nowhere. Being zero, it takes no memory until it is written.
pub(super) const UNEXPLORED: Entry = [0, NOWHERE];
/// The shape with no cell.
pub(super) const NOWHERE: u32 = 0;

/// Shared by all threads.
pub(super) struct Store {
    pub(super) words: Shared<Words>,
    pub(super) shapes: Shared<[Run]>,
    bytes: AtomicUsize,
    /// The first cell whose flow could not be enclosed.
    failure: AtomicUsize,
}

impl Default for Store {
    fn default() -> Self {
        let store = Self {
            words: Shared::new(),
            shapes: Shared::new(),
            bytes: AtomicUsize::new(0),
            failure: AtomicUsize::new(usize::MAX),
        };
        store.words(&Words::anything());
        store.shape(&mut Vec::new());
        store
    }
}

impl Store {
    pub(super) fn words(&self, words: &Words) -> u32 {
        self.words.number(words, || {
            self.spend(size_of_val(words.prefixes()));
            Arc::new(words.clone())
        })
    }

    /// The number of a set of runs, which may come in any order and overlap.
    pub(super) fn shape(&self, runs: &mut Vec<Run>) -> u32 {
        runs.sort_unstable();
        runs.dedup_by(|next, last| {
            let gap = next.0.abs_diff(last.0);
            let joins = gap <= last.1;
            if joins {
                last.1 = last.1.max(gap + next.1);
            }
            joins
        });
        self.shapes.number(runs, || {
            self.spend(size_of_val(runs.as_slice()));
            runs.as_slice().into()
        })
    }

    pub(super) fn note_failure(&self, cell: usize) {
        self.failure.fetch_min(cell, Relaxed);
    }

    pub(super) fn bytes(&self) -> usize {
        self.bytes.load(Relaxed)
    }

    pub(super) fn failure(&self) -> Option<usize> {
        Some(self.failure.load(Relaxed)).filter(|&cell| cell != usize::MAX)
    }

    fn spend(&self, bytes: usize) {
        const BOOKKEEPING: usize = 96;
        self.bytes.fetch_add(bytes + BOOKKEEPING, Relaxed);
    }
}

pub(super) struct Shared<T: ?Sized>(Mutex<Numbered<T>>);

pub(super) struct Numbered<T: ?Sized> {
    pub(super) items: Vec<Arc<T>>,
    numbers: HashMap<Arc<T>, u32>,
}

impl<T: ?Sized + Eq + Hash> Shared<T> {
    fn new() -> Self {
        Self(Mutex::new(Numbered {
            items: Vec::new(),
            numbers: HashMap::new(),
        }))
    }

    pub(super) fn lock(&self) -> MutexGuard<'_, Numbered<T>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn take(&self) -> Vec<Arc<T>> {
        std::mem::take(&mut self.lock().items)
    }

    fn number(&self, item: &T, keep: impl FnOnce() -> Arc<T>) -> u32 {
        let mut all = self.lock();
        if let Some(&number) = all.numbers.get(item) {
            return number;
        }
        let (number, item) = (all.items.len() as u32, keep());
        all.items.push(Arc::clone(&item));
        all.numbers.insert(item, number);
        number
    }
}
