//! The sequences of valuations that a step can show, as a small deterministic automaton.

use std::sync::Arc;

use hashbrown::HashMap;
use obs_types::Valuation;
use smallvec::SmallVec;

use super::{Band, Dwell, Position, Trace, View};

/// A segment with more positions, or a step with more prefixes, is said to show anything.
const MAX_POSITIONS: usize = 729;
const MAX_PREFIXES: usize = 1024;

/// All sequences of valuations that runs can show during one step, without repetitions.
///
/// They are the paths from the first [`Prefix`], which stands for the empty sequence, to one where
/// the step [lands](Prefix::lands) or [escapes](Prefix::escapes).
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Words {
    prefixes: Vec<Prefix>,
}

/// A vertex of [`Words`]: some beginnings of words that end alike and go on alike.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Prefix {
    next: SmallVec<[(Valuation, u32); 2]>,
    lands: bool,
    escapes: bool,
}

impl Words {
    /// The vertices.
    pub fn prefixes(&self) -> &[Prefix] {
        &self.prefixes
    }

    /// Whether some run may escape.
    pub fn may_escape(&self) -> bool {
        self.prefixes.iter().any(Prefix::escapes)
    }

    /// The words of a step about which nothing is known.
    pub(crate) fn anything() -> Self {
        Self {
            prefixes: vec![Prefix {
                escapes: true,
                ..Prefix::default()
            }],
        }
    }

    /// Appends it as numbers, for another process.
    pub(crate) fn encode(&self, numbers: &mut Vec<u64>) {
        numbers.push(self.prefixes.len() as u64);
        for prefix in &self.prefixes {
            numbers.extend([
                prefix.lands.into(),
                prefix.escapes.into(),
                prefix.next.len() as u64,
            ]);
            numbers.extend(prefix.next.iter().flat_map(|x| [x.0.bits(), x.1.into()]));
        }
    }

    /// Reads what [`Self::encode`] wrote.
    pub(crate) fn decode(numbers: &mut impl Iterator<Item = u64>) -> Self {
        let mut next = || numbers.next().unwrap_or(0);
        let prefixes = (0..next()).map(|_| Prefix {
            lands: next() == 1,
            escapes: next() == 1,
            next: (0..next())
                .map(|_| (Valuation::from_bits(next()), next() as u32))
                .collect(),
        });
        Self {
            prefixes: prefixes.collect(),
        }
    }

    /// The same words, after each of which the run escapes.
    pub(crate) fn escaping(mut self) -> Self {
        for prefix in &mut self.prefixes {
            prefix.escapes |= std::mem::take(&mut prefix.lands);
        }
        self
    }

    /// The words in which each valuation has become any sequence of its `letters`, of which there
    /// is at least one. They may show anything if a valuation has `None`.
    pub(crate) fn relabelled(
        &self,
        mut letters: impl FnMut(Valuation) -> Option<Vec<Valuation>>,
    ) -> Self {
        let bare = |prefix: &Prefix| Prefix {
            next: SmallVec::new(),
            ..*prefix
        };
        let mut prefixes: Vec<_> = self.prefixes.iter().map(bare).collect();
        for (from, prefix) in self.prefixes.iter().enumerate() {
            for &(valuation, to) in &prefix.next {
                let Some(letters) = letters(valuation) else {
                    return Self::anything();
                };
                let edges = letters.iter().map(|&letter| (letter, to));
                prefixes[from].next.extend(edges.clone());
                prefixes[to as usize]
                    .next
                    .extend(edges.filter(|_| letters.len() > 1));
            }
        }
        for prefix in &mut prefixes {
            prefix.next.sort_unstable();
            prefix.next.dedup();
        }
        Self { prefixes }
    }

    /// The valuations that occur, some more than once.
    pub(crate) fn valuations(&self) -> impl Iterator<Item = Valuation> {
        self.prefixes
            .iter()
            .flat_map(|prefix| &prefix.next)
            .map(|next| next.0)
    }
}

impl Prefix {
    /// Each valuation that can come next, with the index of the prefix that it makes.
    pub fn next(&self) -> &[(Valuation, u32)] {
        &self.next
    }

    /// Whether the step can end here, inside the state box.
    pub fn lands(&self) -> bool {
        self.lands
    }

    /// Whether a run may leave the state box here, or could not be followed any further. Its
    /// regions may do anything from then on.
    pub fn escapes(&self) -> bool {
        self.escapes
    }
}

/// Works out the words of traces, and remembers the graphs of their segments.
pub(crate) struct WordReader<'v> {
    view: &'v View,
    stages: HashMap<SmallVec<[Band; 4]>, Option<Arc<[Stop]>>>,
    /// A number for each position, and its valuation.
    positions: HashMap<Position, (u32, Valuation)>,
    nodes: Vec<Node>,
}

/// A vertex of one segment's graph.
struct Stop {
    position: u32,
    valuation: Valuation,
    dwell: Dwell,
    moves: SmallVec<[u16; 8]>,
}

/// A vertex of a whole step's graph.
struct Node {
    valuation: Valuation,
    dwell: Dwell,
    next: SmallVec<[u32; 6]>,
    lands: bool,
    escapes: bool,
}

type NodeSet = SmallVec<[u64; 2]>;

impl<'v> WordReader<'v> {
    pub(crate) fn new(view: &'v View) -> Self {
        Self {
            view,
            stages: HashMap::new(),
            positions: HashMap::new(),
            nodes: Vec::new(),
        }
    }

    /// The words of runs that follow any of these traces, each of which lands or else escapes.
    pub(crate) fn read(&mut self, traces: &[(Trace, bool)]) -> Words {
        self.nodes.clear();
        let mut starts = Vec::new();
        let linked = traces
            .iter()
            .try_for_each(|(trace, lands)| self.link(trace, *lands, &mut starts));
        linked
            .and_then(|()| self.determinize(&starts))
            .unwrap_or_else(Words::anything)
    }

    /// Whether the regions have this valuation at some position of a segment.
    pub(crate) fn has_valuation(&mut self, segment: &[Band], valuation: Valuation) -> bool {
        self.stage(segment)
            .is_some_and(|stops| stops.iter().any(|stop| stop.valuation == valuation))
    }

    /// The words of a step that lands and lies within one segment, if the regions have the same
    /// valuation at all its positions. A step takes time, so it shows that one.
    pub(crate) fn steady(&mut self, segment: &[Band]) -> Option<Words> {
        let stops = self.stage(segment)?;
        let valuation = stops.first()?.valuation;
        let (mut first, mut last) = (Prefix::default(), Prefix::default());
        first.next.push((valuation, 1));
        last.lands = true;
        let is_steady = stops.iter().all(|stop| stop.valuation == valuation);
        is_steady.then(|| Words {
            prefixes: vec![first, last],
        })
    }

    /// Adds the graphs of a trace's segments. A run stays where it is from one to the next.
    fn link(&mut self, trace: &Trace, lands: bool, starts: &mut Vec<u32>) -> Option<()> {
        let stages: SmallVec<[_; 8]> = trace
            .segments()
            .map(|bands| self.stage(bands))
            .collect::<Option<_>>()?;
        starts.extend((self.nodes.len() as u32..).take(stages.first()?.len()));
        for (index, stops) in stages.iter().enumerate() {
            let (base, later) = (self.nodes.len() as u32, stages.get(index + 1));
            self.nodes.extend(stops.iter().map(|stop| {
                let onward = later.and_then(|later| {
                    later
                        .iter()
                        .position(|other| other.position == stop.position)
                });
                let onward = onward.map(|at| base + (stops.len() + at) as u32);
                Node {
                    valuation: stop.valuation,
                    dwell: stop.dwell,
                    next: stop
                        .moves
                        .iter()
                        .map(|&to| base + u32::from(to))
                        .chain(onward)
                        .collect(),
                    lands: later.is_none() && lands,
                    escapes: later.is_none() && !lands,
                }
            }));
        }
        Some(())
    }

    fn stage(&mut self, segment: &[Band]) -> Option<Arc<[Stop]>> {
        let (view, known) = (self.view, &mut self.positions);
        let build = |bands: &SmallVec<[Band; 4]>| {
            let positions = view.positions(bands, MAX_POSITIONS)?;
            let index = |to: Position| view.index(bands, &to) as u16;
            let stop = |at: &Position| {
                let count = known.len() as u32;
                let (position, valuation) = *known
                    .entry(at.clone())
                    .or_insert_with(|| (count, view.valuation(at)));
                let moves = view.moves(bands, at).into_iter().map(index).collect();
                Stop {
                    position,
                    valuation,
                    dwell: view.dwell(bands, at),
                    moves,
                }
            };
            Some(positions.iter().map(stop).collect())
        };
        self.stages
            .entry(view.project(segment))
            .or_insert_with_key(build)
            .clone()
    }

    /// The subset construction. A prefix is its last valuation and the nodes that a run can have
    /// entered since, while showing no other.
    fn determinize(&self, starts: &[u32]) -> Option<Words> {
        let mut known = vec![(None, self.close(None, starts.iter().copied()))];
        let mut prefixes = Vec::new();
        while let Some((last, entered)) = known.get(prefixes.len()).cloned() {
            let mut prefix = Prefix::default();
            let mut shown: SmallVec<[(Valuation, u32); 16]> = SmallVec::new();
            for (index, node) in (0..)
                .zip(&self.nodes)
                .filter(|&(index, _)| has(&entered, index))
            {
                if node.may_pass(last) {
                    // A whole step takes time, so it shows something.
                    prefix.lands |= node.lands && last.is_some();
                    prefix.escapes |= node.escapes;
                }
                if node.dwell != Dwell::Never && Some(node.valuation) != last {
                    shown.push((node.valuation, index));
                }
            }
            shown.sort_unstable();
            for group in shown.chunk_by(|a, b| a.0 == b.0) {
                let valuation = group[0].0;
                let key = (
                    Some(valuation),
                    self.close(Some(valuation), group.iter().map(|node| node.1)),
                );
                let index = known
                    .iter()
                    .position(|other| *other == key)
                    .unwrap_or(known.len());
                known.extend((index == known.len()).then_some(key));
                prefix.next.push((valuation, index as u32));
            }
            if known.len() > MAX_PREFIXES {
                return None;
            }
            prefixes.push(prefix);
        }
        // Enclosures always admit the runs that they enclose, but no word at all would prove anything.
        prefixes
            .iter()
            .any(|prefix| prefix.lands || prefix.escapes)
            .then_some(Words { prefixes })
    }

    fn close(&self, last: Option<Valuation>, from: impl Iterator<Item = u32>) -> NodeSet {
        let mut entered = NodeSet::from_elem(0, self.nodes.len().div_ceil(64));
        let mut pending: SmallVec<[u32; 64]> = from.collect();
        while let Some(index) = pending.pop() {
            if !has(&entered, index) {
                entered[index as usize / 64] |= 1 << (index % 64);
                let node = &self.nodes[index as usize];
                if node.may_pass(last) {
                    pending.extend_from_slice(&node.next);
                }
            }
        }
        entered
    }
}

impl Node {
    /// Whether a run can go through without showing a valuation other than the last.
    fn may_pass(&self, last: Option<Valuation>) -> bool {
        self.dwell != Dwell::Must || last == Some(self.valuation)
    }
}

fn has(set: &NodeSet, index: u32) -> bool {
    set[index as usize / 64] >> (index % 64) & 1 == 1
}
