//! Sets of runs that are followed together, and how their number is kept down.

use ode_enclosure::{Expr, Interval};

use super::Explorer;
use super::agenda::{Agenda, Appointment, Place};
use super::guards::{ANY, Signs};
use crate::taylor::sets::{Set, hull};
use crate::taylor::step::Pace;

/// Some runs in one mode. The set may hold other states too, such as those of runs that have
/// jumped away.
#[derive(Clone, Debug)]
pub(super) struct Branch {
    pub(super) set: Set,
    /// An enclosure of the time of each run, less its lag.
    pub(super) clock: Interval,
    /// No run is at an earlier time.
    pub(super) earliest: f64,
    /// No run is past the appointment that follows this.
    pub(super) place: Place,
    appointment: Option<(Place, Option<Appointment>)>,
    /// The signs that some gaps have on all runs.
    pub(super) signs: Vec<(Expr, Signs)>,
    pub(super) pace: Pace,
    /// Whether no time has passed since the start, a jump or an appointment.
    pub(super) is_fresh: bool,
    /// Whether nothing at all has happened since an appointment.
    pub(super) has_just_kept: bool,
    pub(super) steps: usize,
    pub(super) departure: Option<Departure>,
    pub(super) crossings: Vec<Crossing>,
}

/// All runs came from another mode with nothing else changed, while a gap was zero, and that gap
/// has moved steadily away since.
#[derive(Clone, Copy, Debug)]
pub(super) struct Departure {
    pub(super) from: i64,
    pub(super) gap: Expr,
    /// The signs that its rate has had.
    pub(super) rate: Signs,
}

/// The states at which runs of a branch have taken one jump, or kept their appointment.
#[derive(Clone, Debug)]
pub(super) struct Crossing {
    /// The index among the exits of the mode; `None` for the appointment.
    pub(super) exit: Option<usize>,
    /// Their lags are their times.
    pub(super) pieces: Vec<Set>,
    /// Those of all gaps of the mode.
    pub(super) signs: Vec<Signs>,
    pub(super) earliest: f64,
    /// Whether more pieces are to be waited for.
    pub(super) is_open: bool,
}

impl Branch {
    pub(super) fn new(set: Set, clock: Interval, earliest: f64, place: Place) -> Self {
        Self {
            set,
            clock,
            earliest,
            place,
            appointment: None,
            signs: Vec::new(),
            pace: Pace::default(),
            is_fresh: true,
            has_just_kept: false,
            steps: 0,
            departure: None,
            crossings: Vec::new(),
        }
    }

    /// The times of the runs.
    pub(super) fn time(&self, lag: Option<usize>) -> Interval {
        lag.map_or(self.clock, |lag| self.clock + self.set.range(lag))
    }

    /// The time before which it has nothing more to report.
    pub(super) fn frontier(&self) -> f64 {
        (self.crossings.iter()).fold(self.earliest, |least, crossing| {
            least.min(crossing.earliest)
        })
    }

    pub(super) fn appointment(
        &mut self,
        agenda: &Agenda,
    ) -> Result<Option<Appointment>, &'static str> {
        if self.appointment.is_none_or(|known| known.0 != self.place) {
            self.appointment = Some((self.place, agenda.next(self.place)?));
        }
        Ok(self.appointment.and_then(|known| known.1))
    }

    pub(super) fn signs_of(&self, gap: Expr) -> Signs {
        self.signs
            .iter()
            .find(|known| known.0 == gap)
            .map_or(ANY, |known| known.1)
    }

    pub(super) fn bytes(&self) -> usize {
        let pieces = self.crossings.iter().flat_map(|crossing| &crossing.pieces);
        pieces.chain([&self.set]).map(Set::bytes).sum()
    }
}

impl Explorer {
    /// Adds a branch. It is merged with one that is much like it, and with the nearest if there
    /// are too many.
    pub(super) fn admit(&mut self, mut branch: Branch) -> Result<(), &'static str> {
        branch.set = self.recentred(branch.set);
        self.work += branch.set.reduce(self.precision.generators) as u64;
        if let Some(closure) = &self.closure {
            let is_in_phase =
                |phase| branch.has_just_kept && self.agenda.is_in_phase(phase, branch.place);
            if closure.phase.is_none_or(is_in_phase) {
                self.close(branch);
                return Ok(());
            }
        }
        let mut nearest: Option<(usize, (f64, bool))> = None;
        // A branch that is under way would be set back, and might take the same jump again.
        let is_full = self.branches.len() >= 3 * self.precision.branches;
        for (index, other) in self.branches.iter().enumerate() {
            if (other.is_fresh || is_full)
                && let Some(distance) = self.distance(&branch, other)
                && nearest.is_none_or(|(_, least)| (!distance.1, distance.0) < (!least.1, least.0))
            {
                nearest = Some((index, distance));
            }
        }
        self.work += (self.branches.len() * branch.set.size() * (60 + self.basis.size())) as u64;
        let is_crowded = self.branches.len() >= self.precision.branches;
        if let Some((index, _)) = nearest.filter(|(_, (_, is_alike))| *is_alike || is_crowded) {
            let other = self.branches.remove(index);
            branch = self.merged(branch, other);
        }
        if self.branches.len() >= 16 * self.precision.branches {
            return Err("the runs split into too many branches");
        }
        self.branches.push(branch);
        Ok(())
    }

    /// How much a box around both is larger than either, and whether that is little; `None` if
    /// they cannot be merged.
    fn distance(&self, a: &Branch, b: &Branch) -> Option<(f64, bool)> {
        let lag = self.equations.lag;
        let is_comparable = a.place == b.place
            && (lag.is_some() || a.clock == b.clock)
            && b.crossings.is_empty()
            && self.mode_of(&a.set) == self.mode_of(&b.set);
        if !is_comparable {
            return None;
        }
        let (mut sum, mut is_alike) = (0.0, b.is_fresh);
        for i in 0..a.set.size() {
            let [x, y] = [a, b].map(|x| {
                if lag == Some(i) {
                    x.time(lag)
                } else {
                    x.set.range(i)
                }
            });
            let (both, larger) = (x.hull(y), x.width().max(y.width()));
            let extent = if lag == Some(i) {
                both.hi() + 1e-100
            } else {
                self.equations.extents[i]
            };
            let growth = both.width() - larger;
            is_alike &=
                growth <= 4.0 * self.precision.slack * larger + self.precision.tolerance * extent;
            sum += if larger == 0.0 && growth > 0.0 {
                10.0
            } else {
                growth / extent
            };
        }
        Some((sum, is_alike))
    }

    fn merged(&mut self, a: Branch, b: Branch) -> Branch {
        let (sets, clock) = match self.equations.lag {
            Some(lag) if a.clock != b.clock => (
                [&a, &b].map(|x| x.set.shifted(lag, x.clock)),
                Interval::ZERO,
            ),
            _ => ([a.set.clone(), b.set.clone()], a.clock),
        };
        let set = self.hull(&sets);
        let signs = a
            .signs
            .iter()
            .map(|&(gap, signs)| (gap, signs | b.signs_of(gap)));
        Branch {
            signs: signs.collect(),
            pace: b.pace.clone(),
            has_just_kept: a.has_just_kept && b.has_just_kept,
            ..Branch::new(set, clock, a.earliest.min(b.earliest), a.place)
        }
    }

    pub(super) fn hull(&mut self, sets: &[Set]) -> Set {
        if sets.len() > 1 {
            self.work += sets
                .iter()
                .map(|set| 2000 + set.bytes() * (12 + set.size()) / 8)
                .sum::<usize>() as u64;
        }
        hull(sets)
    }
}
