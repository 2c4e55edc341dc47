//! The automaton that reads the steps.

/// A Büchi automaton whose choices are Player's. It reads the *kind* of a step, which many labels
/// share.
#[derive(Clone, Debug)]
pub struct Rules {
    /// The kind of each label.
    kinds: Vec<u32>,
    kind_count: usize,
    /// Where the choices of each mode and kind start, and where the last end.
    starts: Vec<usize>,
    choices: Vec<Choice>,
    /// The [ways](Self::ways) of each mode and kind.
    ways: Vec<u8>,
    modes: usize,
}

/// A move of the automaton.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Choice {
    /// The mode after it.
    pub next: u32,
    /// Player must make such moves again and again, or one that finishes.
    pub accepting: bool,
    /// It wins, wherever the step lands.
    pub finishes: bool,
}

/// Sets of the ways that a choice can go. It keeps to its mode or not, and is accepting or not.
pub(super) const KEEPING: u8 = 0b0011;
pub(super) const ACCEPTING: u8 = 0b1010;

impl Choice {
    /// One bit, which is in [`KEEPING`] and [`ACCEPTING`] if that is so.
    #[inline]
    pub(super) fn way(self, mode: usize) -> u8 {
        let leaves = self.finishes || self.next as usize != mode;
        1 << (2 * u8::from(leaves) + u8::from(self.accepting || self.finishes))
    }
}

impl Rules {
    /// An automaton with no mode yet, for labels of these kinds.
    pub fn new(kinds: Vec<u32>, kind_count: usize) -> Self {
        Self {
            kinds,
            kind_count,
            starts: vec![0],
            choices: Vec::new(),
            ways: Vec::new(),
            modes: 0,
        }
    }

    /// Adds a mode with the choices that `of` gives for each kind.
    pub fn push<I: IntoIterator<Item = Choice>>(&mut self, mut of: impl FnMut(usize) -> I) {
        for kind in 0..self.kind_count {
            let first = self.choices.len();
            self.choices.extend(of(kind));
            let ways = self.choices[first..].iter().map(|x| x.way(self.modes));
            self.ways.push(ways.fold(0, |all, way| all | way));
            self.starts.push(self.choices.len());
        }
        self.modes += 1;
    }

    /// Replaces the labels. Their kinds must be among the old ones.
    pub fn relabel(&mut self, kinds: Vec<u32>) {
        self.kinds = kinds;
    }

    /// The number of modes.
    pub fn modes(&self) -> usize {
        self.modes
    }

    /// The choices for a step with this label.
    #[inline]
    pub fn choices(&self, mode: usize, label: u32) -> &[Choice] {
        self.of_kind(mode, self.kinds[label as usize] as usize)
    }

    /// For a mode, what tells of a label which ways its choices go.
    #[inline]
    pub(super) fn ways(&self, mode: usize) -> impl Fn(u32) -> u8 {
        let ways = &self.ways[mode * self.kind_count..];
        move |label| ways[self.kinds[label as usize] as usize]
    }

    /// The choices for a step of this kind.
    #[inline]
    pub fn of_kind(&self, mode: usize, kind: usize) -> &[Choice] {
        let index = mode * self.kind_count + kind;
        &self.choices[self.starts[index]..self.starts[index + 1]]
    }

    /// For each label, whether it matters in some mode where its steps land.
    pub fn followed(&self) -> Vec<bool> {
        let goes_on = |kind| {
            let mut choices = (0..self.modes).flat_map(|mode| self.of_kind(mode, kind));
            choices.any(|choice| !choice.finishes)
        };
        let by_kind: Vec<_> = (0..self.kind_count).map(goes_on).collect();
        let of_label = |&kind: &u32| by_kind[kind as usize];
        self.kinds.iter().map(of_label).collect()
    }

    /// The heap memory that it takes.
    pub fn bytes(&self) -> usize {
        self.ways.len()
            + size_of_val(&*self.starts)
            + size_of_val(&*self.choices)
            + size_of_val(&*self.kinds)
    }

    /// For each mode, those with a choice that goes on to it.
    pub(super) fn predecessors(&self) -> Vec<Vec<usize>> {
        let mut all = vec![Vec::new(); self.modes];
        for mode in 0..self.modes {
            let choices = (0..self.kind_count).flat_map(|kind| self.of_kind(mode, kind));
            for choice in choices.filter(|choice| !choice.finishes) {
                let sources = &mut all[choice.next as usize];
                if sources.last() != Some(&mode) {
                    sources.push(mode);
                }
            }
        }
        all
    }
}
