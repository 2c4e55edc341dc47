//! The words, labels and shapes that the steps of a table share.

use std::hash::Hash;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use buchi_game::paged::{PAGE, Run};
use hashbrown::HashMap;

use crate::Words;

/// The numbers of the words of a step's tracked conditions, and of its shape.
pub(super) type Entry = [u32; 2];

/// It may show anything and lands nowhere.
pub(super) const UNKNOWN: Entry = [0, NOWHERE];
/// The shape with no cell.
pub(super) const NOWHERE: u32 = 0;
/// In place of a shape: runs may land where the table does not follow them, so they escape.
pub(super) const ASTRAY: u32 = u32::MAX;

/// What an automaton reads of a step.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Kind {
    /// The control periods that it lasts.
    pub periods: u32,
    /// What the propositions can show.
    pub words: Words,
}

/// All of a step but where it lands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Label {
    /// Its hold and input, as a [`Setting`](super::Setting) numbers them.
    pub action: u32,
    /// The number of its [`Kind`].
    pub kind: u32,
}

/// Shared by all threads of a process, so its numbers may differ from run to run.
#[derive(Debug)]
pub(super) struct Store {
    pub(super) words: Shared<Words>,
    pub(super) shapes: Shared<[Run]>,
    pub(super) kinds: Shared<Kind>,
    pub(super) labels: Shared<Label>,
    bytes: AtomicUsize,
    /// The first cell whose flow could not be enclosed.
    failure: AtomicUsize,
}

impl Default for Store {
    fn default() -> Self {
        let store = Self {
            words: Shared::new(),
            shapes: Shared::new(),
            kinds: Shared::new(),
            labels: Shared::new(),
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

    pub(super) fn kind(&self, kind: &Kind) -> u32 {
        self.kinds.number(kind, || {
            let edges = kind.words.valuations().count();
            self.spend(size_of_val(kind.words.prefixes()) + 16 * edges);
            Arc::new(kind.clone())
        })
    }

    pub(super) fn label(&self, action: u32, kind: &Kind) -> u32 {
        let kind = self.kind(kind);
        let label = Label { action, kind };
        self.labels.number(&label, || {
            self.spend(0);
            Arc::new(label)
        })
    }

    /// The number of a set of runs, which may come in any order, overlap and have any length.
    pub(super) fn shape(&self, runs: &mut Vec<Run>) -> u32 {
        runs.sort_unstable();
        runs.dedup_by(|next, last| {
            let gap = next.0.abs_diff(last.0);
            let joins = gap <= last.1.into();
            if joins {
                last.1 = last.1.max(gap as u32 + next.1);
            }
            joins
        });
        const LONGEST: u32 = PAGE as u32;
        if runs.iter().any(|run| run.1 > LONGEST) {
            let parts = |&(offset, length): &Run| {
                let starts = (0..length).step_by(LONGEST as usize);
                starts.map(move |at| (offset + i64::from(at), LONGEST.min(length - at)))
            };
            *runs = runs.iter().flat_map(parts).collect();
        }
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

#[derive(Debug)]
pub(super) struct Shared<T: ?Sized>(Mutex<Numbered<T>>);

#[derive(Debug)]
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
