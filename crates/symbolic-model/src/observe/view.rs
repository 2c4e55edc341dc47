//! The observation graph of a segment.

use obs_types::{MAX_PROPOSITIONS, Valuation};
use ode_enclosure::Tape;
use smallvec::SmallVec;

use super::tracks::Source;
use super::{Band, Motion, Observer};

/// The observation graphs of some regions, which become propositions 0, 1, and so on.
///
/// The vertices of a segment's graph are [`Position`]s, and its edges are [`View::moves`]. A run
/// walks through the graph of each segment in turn, and stays where it is from one to the next,
/// also from one step to the next. What [`View::dwell`] gives along that walk is the sequence of
/// valuations that the run shows, with repetitions. Two neighbours in it make one letter.
#[derive(Clone, Debug)]
pub struct View {
    /// For each track that the regions read: its index, its size and whether it wraps.
    tracks: Vec<(usize, u16, bool)>,
    all_tracks: usize,
    regions: Tape,
    propositions: usize,
}

/// Where each track of a [`View`] is at one instant.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Position(SmallVec<[u16; 8]>);

/// Whether a run that is at a position stays there for more than an instant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dwell {
    /// It does not, so it shows nothing.
    Never,
    /// It may show the position's valuation, or nothing.
    May,
    /// It shows the position's valuation.
    Must,
}

impl Observer {
    /// The view of some of the watched regions; `None` if one is not watched, or if they are more
    /// than a valuation can hold.
    pub fn view(&self, regions: &[usize]) -> Option<View> {
        let roots: Option<Vec<_>> = regions
            .iter()
            .map(|region| self.regions.get(region).copied())
            .collect();
        let roots = roots.filter(|roots| roots.len() <= MAX_PROPOSITIONS)?;
        let describe = |index: usize| {
            let track = &self.tracks[index];
            (index, track.size, matches!(track.source, Source::Angle(_)))
        };
        Some(View {
            tracks: self
                .logic
                .inputs_of(&roots)
                .into_iter()
                .map(describe)
                .collect(),
            all_tracks: self.tracks.len(),
            regions: Tape::new(&self.logic, self.tracks.len(), &roots),
            propositions: roots.len(),
        })
    }
}

impl View {
    /// The bands of a segment that matter to this view. All other methods take these.
    pub fn project(&self, segment: &[Band]) -> SmallVec<[Band; 4]> {
        debug_assert_eq!(segment.len(), self.all_tracks);
        self.tracks
            .iter()
            .map(|&(track, ..)| segment[track])
            .collect()
    }

    /// All vertices of a segment's graph, unless they are more than `limit`.
    pub fn positions(&self, bands: &[Band], limit: usize) -> Option<Vec<Position>> {
        let mut positions = vec![Position(SmallVec::new())];
        for (band, &(_, size, _)) in bands.iter().zip(&self.tracks) {
            if positions.len() * usize::from(band.count) > limit {
                return None;
            }
            let extend = |start: &Position, offset: u16| {
                let mut longer = start.clone();
                longer.0.push((band.first + offset) % size);
                longer
            };
            positions = positions
                .iter()
                .flat_map(|start| (0..band.count).map(move |offset| extend(start, offset)))
                .collect();
        }
        Some(positions)
    }

    /// Where [`Self::positions`] has a vertex.
    pub(super) fn index(&self, bands: &[Band], position: &Position) -> usize {
        let tracks = bands.iter().zip(&position.0).zip(&self.tracks);
        tracks.fold(0, |index, ((band, &at), &(_, size, _))| {
            index * usize::from(band.count) + usize::from((at + size - band.first) % size)
        })
    }

    /// Whether a position is a vertex of a segment's graph.
    pub fn admits(&self, bands: &[Band], position: &Position) -> bool {
        let mut tracks = bands.iter().zip(&position.0).zip(&self.tracks);
        tracks.all(|((band, &at), &(_, size, _))| contains(band, size, at))
    }

    /// The positions that a run can go to next.
    ///
    /// One track moves at a time. Tracks that cross at the same instant pass through positions on
    /// their thresholds, where a run need not dwell.
    pub fn moves(&self, bands: &[Band], from: &Position) -> Vec<Position> {
        let mut moves = Vec::new();
        for (index, (band, &(_, size, wraps))) in bands.iter().zip(&self.tracks).enumerate() {
            let at = from.0[index];
            // A track that jumps is walked through the positions in between, unseen.
            let up = (band.motion.has(Motion::RISES) && (wraps || at + 1 < size))
                .then(|| (at + 1) % size);
            let down = (band.motion.has(Motion::FALLS) && (wraps || at > 0))
                .then(|| (at + size - 1) % size);
            for to in up
                .into_iter()
                .chain(down)
                .filter(|&to| contains(band, size, to))
            {
                let mut next = from.clone();
                next.0[index] = to;
                moves.push(next);
            }
        }
        moves
    }

    /// Whether a run dwells at a position during a segment.
    ///
    /// Between thresholds a continuous track stays a while. On a threshold it can stay only if its
    /// derivative can be zero. With no track at all, even an instant shows the one valuation.
    pub fn dwell(&self, bands: &[Band], position: &Position) -> Dwell {
        let mut dwell = Dwell::Must;
        for (band, at) in bands.iter().zip(&position.0) {
            let on_threshold = at % 2 == 1;
            if !band.motion.has(Motion::LASTS) || on_threshold && !band.motion.has(Motion::RESTS) {
                return Dwell::Never;
            }
            if on_threshold || band.motion.has(Motion::JUMPS) {
                dwell = Dwell::May;
            }
        }
        dwell
    }

    /// The regions that hold at a position.
    pub fn valuation(&self, position: &Position) -> Valuation {
        let mut registers = self.regions.registers(ode_enclosure::Interval::lo);
        for (&(track, ..), &at) in self.tracks.iter().zip(&position.0) {
            registers[track] = f64::from(at);
        }
        self.regions.estimate(&mut registers);
        (0..self.propositions)
            .map(|p| self.regions.output(&registers, p) == 1.0)
            .collect()
    }
}

fn contains(band: &Band, size: u16, position: u16) -> bool {
    (position + size - band.first) % size < band.count
}
