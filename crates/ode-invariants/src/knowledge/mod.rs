//! What is proved of the runs, and the rules that add to it.
//!
//! All of it is about a run up to the first instant at which it touches a face of the box or has
//! left the set that it is to `stay` in. Once no face can be touched, that is all the time that
//! matters.

mod late;
mod product;
mod rules;

use std::rc::Rc;

use ode_enclosure::{Binary, Expr, Interval, Unary};
use ode_system::System;

pub(crate) use product::Product;
pub(crate) use rules::Wall;

use crate::algebra::{Polynomial, Rational, Ring};
use crate::meter::Meter;
use crate::sets::{Answer, Conjunction, Inequality, cases, examine, satisfying};

/// The most pieces of the field, and the most sets to rule out.
const MAX_SETS: usize = 256;
/// The most terms of a cofactor.
const MAX_COFACTOR: usize = 200;

/// A safety problem in a box, and the invariants that are known.
#[derive(Clone)]
pub(crate) struct Knowledge {
    pub(crate) ring: Ring,
    /// Their union holds every start that matters.
    pub(crate) starts: Vec<Conjunction>,
    pub(crate) pieces: Vec<Piece>,
    /// The field on the whole box, if it has no switch there.
    unswitched: Option<Piece>,
    /// The sets that no run may reach, and that are not ruled out yet.
    pub(crate) obstacles: Vec<Obstacle>,
    pub(crate) invariants: Vec<Inequality>,
    /// The state variables that never change.
    pub(crate) constants: Vec<usize>,
    /// For each state variable, the inputs that its rate reads.
    pub(crate) reads: Vec<Vec<usize>>,
    /// Inequalities that hold wherever runs stay.
    pub(crate) assumed: Vec<Inequality>,
    /// The inequalities that the unsafe and the initial states are given by.
    pub(crate) unsafe_cases: Vec<Vec<Inequality>>,
    pub(crate) start_cases: Vec<Vec<Inequality>>,
}

/// At almost every instant, a run's velocity is a mean of the fields of the pieces that it is in.
#[derive(Clone)]
pub(crate) struct Piece {
    /// The states and disturbances at which the field applies, as far as runs may be there.
    pub(crate) set: Conjunction,
    pub(crate) field: Rc<[Polynomial]>,
}

#[derive(Clone)]
pub(crate) struct Obstacle {
    pub(crate) set: Conjunction,
    pub(crate) kind: Kind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// The unsafe case with this index.
    Unsafe(usize),
    /// The states at which a run could first touch a face: of this variable, and the upper or not.
    Face(usize, bool),
}

/// Why an inequality was not accepted.
pub(crate) enum Refusal {
    /// A start may fail it, perhaps near this point.
    Start(Option<Vec<f64>>),
    /// A run may cross its border, perhaps in this piece and near this point.
    Crossing(Option<(usize, Vec<f64>)>),
}

impl Knowledge {
    /// The problem that no run is outside `safe` before it leaves `stay`, which read only the state.
    /// `None` unless all expressions are piecewise polynomial, in terms that are defined in the box.
    pub(crate) fn new(
        system: &System,
        [safe, stay]: [Expr; 2],
        state_box: &[Interval],
        meter: &Meter<'_>,
    ) -> Option<Self> {
        let disturbances = system.disturbances().iter().map(|w| w.range().enclosure());
        let bounds = state_box.iter().copied().chain(disturbances).collect();
        let mut ring = Ring::new(system.graph().clone(), bounds);
        let is_constant = |&index: &usize| system.dynamics()[index] == Expr::ZERO;
        let constants: Vec<_> = (0..state_box.len()).filter(is_constant).collect();
        let limits = system.disturbances().iter().map(|w| w.range());
        let limits = within(&mut ring, (state_box.len()..).zip(limits), meter)?;
        let all = Conjunction::new(&ring, &constants).and(&mut ring, &limits, meter);

        let stays = satisfying(&mut ring, stay, meter)?;
        let closed = |case: &[Inequality]| case.iter().map(Inequality::closed).collect::<Vec<_>>();
        let fields = cases(&mut ring, system.dynamics(), meter)?;
        let not_safe = ring.graph.unary(Unary::Not, safe);
        let unsafe_cases = satisfying(&mut ring, not_safe, meter)?;
        let (start_cases, start_sets) = starts(&mut ring, system, &all, meter)?;
        let count = fields.len().max(unsafe_cases.len()).max(start_sets.len());
        if stays.len() * count > MAX_SETS {
            return None;
        }

        let (mut pieces, mut obstacles, mut starts) = (Vec::new(), Vec::new(), Vec::new());
        for stay in &stays {
            // A run is in the closure of `stay` up to and including the instant when it leaves.
            let closure = all.and(&mut ring, &closed(stay), meter);
            for (guard, rates) in &fields {
                let field = rates.iter().map(|&x| ring.polynomial(x, meter));
                let field = field.map(|rate| rate.map(Rc::unwrap_or_clone));
                let field = field.collect::<Option<_>>()?;
                let set = closure.and(&mut ring, &closed(guard), meter);
                pieces.push(Piece { set, field });
            }
            let inside = all.and(&mut ring, stay, meter);
            for (index, case) in unsafe_cases.iter().enumerate() {
                let (set, kind) = (inside.and(&mut ring, case, meter), Kind::Unsafe(index));
                obstacles.push(Obstacle { set, kind });
            }
            starts.extend(
                start_sets
                    .iter()
                    .map(|x| x.and(&mut ring, &closed(stay), meter)),
            );
        }
        let mut assumed = stays.first().map_or_else(Vec::new, |stay| closed(stay));
        assumed.retain(|x| stays.iter().all(|stay| stay.iter().any(|y| y.implies(x))));
        let unswitched = pieces
            .first()
            .filter(|_| fields.len() == 1)
            .map(|piece| Piece {
                set: all.clone(),
                field: Rc::clone(&piece.field),
            });
        pieces.retain(|piece| !piece.set.is_empty());
        starts.retain(|start| !start.is_empty());
        obstacles.retain(|obstacle| !obstacle.set.is_empty());
        let mut knowledge = Self {
            ring,
            starts,
            pieces,
            unswitched,
            obstacles,
            invariants: Vec::new(),
            constants,
            reads: (system
                .dynamics()
                .iter()
                .map(|&x| system.graph().inputs_of(&[x])))
            .collect(),
            assumed,
            unsafe_cases,
            start_cases,
        };
        knowledge.confine(state_box, meter)?;
        Some(knowledge)
    }

    /// Makes the box no larger than this one. What is known stays true, since runs touch the new
    /// faces no later than the old.
    pub(crate) fn confine(&mut self, state_box: &[Interval], meter: &Meter<'_>) -> Option<()> {
        let mut faces = Vec::new();
        for (input, side) in state_box.iter().enumerate() {
            if self.constants.contains(&input) {
                continue;
            }
            let side = side.intersection(self.ring.bounds[input])?;
            self.ring.bounds[input] = side;
            for (end, upper) in [(side.lo(), false), (side.hi(), true)] {
                let end = Polynomial::constant(Rational::from_float(end)?);
                let depth = Polynomial::symbol(input).minus(&end);
                let depth = if upper { depth.negated() } else { depth };
                let inside = Inequality::of(&mut self.ring, &depth, false, meter)?;
                faces.push((input, upper, inside));
            }
        }
        self.obstacles.retain(|x| matches!(x.kind, Kind::Unsafe(_)));
        let inside: Vec<_> = faces.iter().map(|face| face.2.clone()).collect();
        self.restrict(&inside, meter);
        for (input, upper, inside) in faces {
            let (ring, kind) = (&mut self.ring, Kind::Face(input, upper));
            let beyond = inside.negated(ring).closed();
            let is_outside =
                |start: &Conjunction| start.and(ring, std::slice::from_ref(&beyond), meter);
            let mut sets: Vec<_> = self.starts.iter().map(is_outside).collect();
            // A run cannot arrive at a face where every velocity points strictly inward.
            for piece in &self.pieces {
                let inward = &piece.field[input];
                let outward = if upper {
                    inward.clone()
                } else {
                    inward.negated()
                };
                let leaves = Inequality::of(ring, &outward, false, meter)?;
                sets.push(piece.set.and(ring, &[beyond.clone(), leaves], meter));
            }
            let open = sets.into_iter().filter(|set| !set.is_empty());
            self.obstacles
                .extend(open.map(|set| Obstacle { set, kind }));
        }
        Some(())
    }

    pub(crate) fn knows(&self, inequality: &Inequality) -> bool {
        let mut known = self.invariants.iter().chain(&self.assumed);
        known.any(|known| known.implies(inequality))
    }

    /// Drops the obstacles that the invariants rule out, with some effort on each, until `patience`
    /// of them have resisted.
    pub(crate) fn rule_out(&mut self, effort: u64, mut patience: usize, meter: &Meter<'_>) {
        self.obstacles.retain(|obstacle| {
            let is_empty = patience > 0
                && matches!(
                    examine(&mut self.ring, &obstacle.set, effort, meter),
                    Answer::Empty
                );
            patience = patience.saturating_sub(usize::from(!is_empty));
            !is_empty
        });
    }

    fn learn(&mut self, invariant: &Inequality, meter: &Meter<'_>) {
        self.restrict(std::slice::from_ref(invariant), meter);
        self.invariants.push(invariant.clone());
    }

    fn restrict(&mut self, known: &[Inequality], meter: &Meter<'_>) {
        let pieces = self.pieces.iter_mut().map(|piece| &mut piece.set);
        for set in pieces.chain(self.obstacles.iter_mut().map(|x| &mut x.set)) {
            *set = set.and(&mut self.ring, known, meter);
        }
        self.pieces.retain(|piece| !piece.set.is_empty());
        self.obstacles.retain(|obstacle| !obstacle.set.is_empty());
    }
}

/// The cases of the initial set, as inequalities and as sets; `None` unless it is inside the box.
fn starts(
    ring: &mut Ring,
    system: &System,
    all: &Conjunction,
    meter: &Meter<'_>,
) -> Option<(Vec<Vec<Inequality>>, Vec<Conjunction>)> {
    let ranges = system.initial().ranges();
    let fits = |input: usize| {
        let (start, side) = (ranges[input].enclosure(), ring.bounds[input]);
        let is_constant = system.dynamics()[input] == Expr::ZERO;
        side.lo() < start.lo() && start.hi() < side.hi() || is_constant && side == start
    };
    if !(0..ranges.len()).all(fits) {
        return None;
    }
    let limits = within(ring, ranges.iter().enumerate(), meter)?;
    let boxed = all.and(ring, &limits, meter);
    let cases = satisfying(ring, system.initial().condition(), meter)?;
    let sets = cases.iter().map(|x| boxed.and(ring, x, meter)).collect();
    Some((cases, sets))
}

/// The inequalities that keep some inputs within their ranges.
fn within<'r>(
    ring: &mut Ring,
    ranges: impl Iterator<Item = (usize, &'r ode_system::Range)>,
    meter: &Meter<'_>,
) -> Option<Vec<Inequality>> {
    let mut limits = Vec::new();
    for (input, range) in ranges {
        let (x, [lo, hi]) = (ring.symbol(input), range.ends());
        for (large, small) in [(x, lo), (hi, x)] {
            let gap = ring.graph.binary(Binary::Sub, large, small);
            limits.push(Inequality::of_expr(ring, gap, false, meter)?);
        }
    }
    Some(limits)
}
