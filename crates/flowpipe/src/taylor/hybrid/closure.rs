//! Boxes from which all runs are followed, until they are in one of the boxes again.
//!
//! A branch that begins inside a box is dropped, and any other begins a new box or widens one.
//! When no branch is left, the reports cover all runs for all time, though not when.

use ode_enclosure::{Expr, Interval};

use super::Explorer;
use super::agenda::Place;
use super::branch::Branch;
use super::guards::Signs;
use crate::taylor::sets::{Set, within};

#[derive(Debug, Default)]
pub(super) struct Closure {
    boxes: Vec<Checkpoint>,
    /// The variable of each parameter.
    pub(super) axes: Vec<usize>,
    /// Where in the agenda the boxes are, if it has appointments. Otherwise they are at jumps.
    pub(super) phase: Option<Place>,
}

#[derive(Debug)]
struct Checkpoint {
    sides: Vec<Interval>,
    signs: Vec<(Expr, Signs)>,
    widenings: u32,
}

impl Explorer {
    /// The variables whose values matter for whether runs are in a box. Nothing reads the others,
    /// or the box has all their values.
    fn compared(&self) -> Vec<usize> {
        let (equations, clocks) = (&self.equations, self.equations.clocks());
        let is_fixed = |i| equations.is_constant(i) && Some(i) != equations.mode;
        let matters = |&i: &usize| !clocks.contains(&i) && Some(i) != equations.lag && !is_fixed(i);
        (0..equations.variables()).filter(matters).collect()
    }

    /// Whether the runs of a branch are inside a box.
    pub(super) fn is_covered(&mut self, branch: &Branch) -> bool {
        let Some(closure) = &self.closure else {
            return false;
        };
        let (bounds, compared) = (branch.set.bounds(), self.compared());
        self.work += (500 + bounds.len() * (20 * closure.boxes.len() + self.basis.size())) as u64;
        closure.boxes.iter().any(|checkpoint| {
            compared
                .iter()
                .all(|&i| is_inside(bounds[i], checkpoint.sides[i]))
                && checkpoint
                    .signs
                    .iter()
                    .all(|&(gap, signs)| branch.signs_of(gap) & !signs == 0)
        })
    }

    /// A branch from a box around runs that are in `sides` and whose gaps have some `signs`.
    pub(super) fn checkpoint(
        &mut self,
        mut sides: Vec<Interval>,
        mut signs: Vec<(Expr, Signs)>,
        place: Place,
        clock: Interval,
    ) -> Branch {
        let (compared, slack) = (self.compared(), self.precision.slack);
        let (extents, mode) = (&self.equations.extents, self.equations.mode);
        let closure = self.closure.get_or_insert_default();
        if let Some(first) = closure.boxes.first() {
            (0..sides.len())
                .filter(|i| !compared.contains(i))
                .for_each(|i| sides[i] = first.sides[i]);
        }
        // The gap between two boxes, in their own widths.
        let distance = |other: &Checkpoint| {
            let gap = |&i: &usize| {
                let (a, b) = (sides[i], other.sides[i]);
                let gap = a.hull(b).width() - a.width() - b.width();
                gap / (a.width() + b.width() + 0.01 * slack * extents[i])
            };
            compared.iter().map(gap).fold(0.0, f64::max)
        };
        let is_peer = |&k: &usize| mode.is_none_or(|i| closure.boxes[k].sides[i] == sides[i]);
        let peers: Vec<_> = (0..closure.boxes.len())
            .filter(is_peer)
            .map(|k| (k, distance(&closure.boxes[k])))
            .collect();
        let nearest = peers.iter().min_by(|a, b| a.1.total_cmp(&b.1));
        let mut widenings = 0;
        if let Some(&(k, _)) =
            nearest.filter(|near| near.1 < 0.5 || 2 * peers.len() >= self.precision.branches)
        {
            let old = closure.boxes.remove(k);
            widenings = old.widenings + 1;
            // Each side that moves goes a little further, and ever more so.
            let further = 6.0 * slack * f64::from(widenings);
            for &i in &compared {
                let (new, old) = (sides[i], old.sides[i]);
                let (down, up) = (
                    (old.lo() - new.lo()).max(0.0),
                    (new.hi() - old.hi()).max(0.0),
                );
                sides[i] = new.hull(old) + Interval::new(-further * down, further * up);
            }
            let old_signs = |gap| old.signs.iter().find(|old| old.0 == gap).map(|old| old.1);
            signs = signs
                .iter()
                .filter_map(|&(gap, signs)| Some((gap, signs | old_signs(gap)?)))
                .collect();
        }
        for &i in compared.iter().filter(|&&i| Some(i) != mode) {
            if sides[i].width() > 0.0 {
                sides[i] = sides[i] + within(0.05 * slack * sides[i].width() + 1e-7 * extents[i]);
            }
        }
        if let Some(lag) = self.equations.lag {
            sides[lag] = Interval::ZERO;
        }
        let set = Set::of_box(&self.basis, &sides, &closure.axes);
        closure.boxes.push(Checkpoint {
            sides,
            signs: signs.clone(),
            widenings,
        });
        let mut branch = Branch::new(set, clock, clock.lo(), place);
        branch.signs = signs;
        branch
    }

    /// Drops a branch that is at a box's place in the agenda, or puts a box around it.
    pub(super) fn close(&mut self, branch: Branch) {
        if !self.is_covered(&branch) {
            let is_timed = self
                .closure
                .as_ref()
                .is_some_and(|closure| closure.phase.is_some());
            let clock = if is_timed {
                branch.clock
            } else {
                Interval::ZERO
            };
            let mut boxed = self.checkpoint(branch.set.bounds(), branch.signs, branch.place, clock);
            boxed.pace = branch.pace;
            self.branches.push(boxed);
        }
    }
}

pub(super) fn is_inside(inner: Interval, outer: Interval) -> bool {
    inner.is_bounded() && outer.is_bounded() && outer.lo() <= inner.lo() && inner.hi() <= outer.hi()
}
