//! Polyhedra whose faces hold only together.
//!
//! Their directions are the variables and the linear forms that the field is written in, such as the
//! error of a controller. Each face starts near the runs, and moves out while a run may cross it.

use fastrand::Rng;
use ode_enclosure::{Binary, Expr, Op, Unary};

use super::is_constant;
use super::levels::{EFFORT, is_news, least_at_start};
use super::runs::Runs;
use crate::algebra::{Polynomial, simplest};
use crate::knowledge::{Knowledge, Wall};
use crate::meter::{MILLISECOND, Meter};
use crate::sets::Inequality;

const MAX_DIRECTIONS: usize = 12;
/// The first move of a face as a share of the spread of its form, and the factor for each next.
const FIRST_MOVE: f64 = 0.02;
const HASTE: f64 = 1.25;
/// After so many moves a face is some ten spreads away, and is dropped.
const MAX_MOVES: usize = 22;
const MAX_WORK: u64 = 1000 * MILLISECOND;

/// The search for one polyhedron.
pub(crate) struct Polyhedron {
    faces: Vec<Face>,
    /// The face that is checked next, and how many in a row have held.
    next: usize,
    held: usize,
    work: u64,
}

/// `form ≥ level`.
struct Face {
    form: Polynomial,
    level: f64,
    step: f64,
    moves: usize,
    wall: Wall,
}

impl Polyhedron {
    /// The polyhedron around the runs; `None` if it would have too many faces.
    pub(crate) fn new(
        knowledge: &mut Knowledge,
        dynamics: &[Expr],
        runs: &Runs,
        rng: &mut Rng,
        meter: &Meter<'_>,
    ) -> Option<Self> {
        admit_stops(knowledge, dynamics, meter);
        let mut faces = Vec::new();
        for direction in directions(knowledge, dynamics, meter)? {
            for form in [direction.negated(), direction] {
                let expr = knowledge.ring.expression(&form, meter)?;
                let function = knowledge.ring.function(expr, meter);
                let values = runs.states.iter().map(|x| function.at(x, meter));
                let first = least_at_start(knowledge, expr, rng, meter)?;
                let (least, most) = values.fold((first, first), |(a, b), x| (a.min(x), b.max(x)));
                let spread = (most - least).max(0.01 * runs.sensitivity(&function, meter));
                let step = FIRST_MOVE * spread;
                faces.extend(Face::beyond(knowledge, form, (least, step, 0), meter));
            }
        }
        Some(Self {
            faces,
            next: 0,
            held: 0,
            work: 0,
        })
    }

    /// Checks one face. Returns whether the search goes on.
    pub(crate) fn advance(&mut self, knowledge: &mut Knowledge, meter: &Meter<'_>) -> bool {
        let mut all: Vec<_> = self.faces.iter().map(|x| x.wall.clone()).collect();
        if self.held >= all.len() {
            knowledge.admit_walls(&all, EFFORT, meter);
            return false;
        }
        let (index, before) = (self.next % all.len(), meter.work());
        let face = &mut self.faces[index];
        let layer = simplest(0.01 * face.step, 0.02 * face.step);
        if [None, layer].into_iter().any(|layer| {
            all[index].layer = layer;
            knowledge
                .check_wall(&all[index], &all, EFFORT, meter)
                .is_some()
        }) {
            // Other faces may have relied on this one having no layer.
            if face.wall.layer.is_none() && all[index].layer.is_some() {
                self.held = 0;
            }
            face.wall = all.swap_remove(index);
            (self.next, self.held) = (index + 1, self.held + 1);
        } else {
            let old = self.faces.remove(index);
            let place = (old.level, HASTE * old.step, old.moves + 1);
            let moved = Face::beyond(knowledge, old.form, place, meter);
            self.faces.splice(index..index, moved);
            (self.next, self.held) = (index, 0);
        }
        self.work += meter.work() - before;
        self.work < MAX_WORK
    }
}

impl Face {
    /// The face about a step beyond a level, unless that is too far to say anything.
    fn beyond(
        knowledge: &mut Knowledge,
        form: Polynomial,
        (level, step, moves): (f64, f64, usize),
        meter: &Meter<'_>,
    ) -> Option<Self> {
        let exact = simplest(level - step, level - 0.7 * step)?;
        let gap = form.minus(&Polynomial::constant(exact));
        let inequality = Inequality::of(&mut knowledge.ring, &gap, false, meter)?;
        (moves <= MAX_MOVES && is_news(knowledge, &inequality, meter)).then_some(Self {
            form,
            level: level - step,
            step,
            moves,
            wall: Wall {
                inequality,
                layer: None,
            },
        })
    }
}

/// Tries the limits at which the field switches, such as a stop. Simulations chatter across those.
fn admit_stops(knowledge: &mut Knowledge, dynamics: &[Expr], meter: &Meter<'_>) {
    for part in knowledge.ring.graph.parts(dynamics) {
        let graph = &mut knowledge.ring.graph;
        let Op::Binary(Binary::Less, a, b) = graph.op(part) else {
            continue;
        };
        let is_variable =
            |x| matches!(graph.op(x), Op::Input(i) if (i as usize) < knowledge.reads.len());
        let is_limit = |x, y| is_variable(x) && graph.constant(y).is_some();
        if is_limit(a, b) || is_limit(b, a) {
            for gap in [(a, b), (b, a)].map(|(x, y)| graph.binary(Binary::Sub, x, y)) {
                if let Some(limit) = Inequality::of_expr(&mut knowledge.ring, gap, false, meter)
                    && is_news(knowledge, &limit, meter)
                {
                    let _ = knowledge.admit(&limit, EFFORT, meter);
                }
            }
        }
    }
}

/// The variables that move, and the sums of them that are a rate or go into anything but a sum.
fn directions(
    knowledge: &mut Knowledge,
    dynamics: &[Expr],
    meter: &Meter<'_>,
) -> Option<Vec<Polynomial>> {
    let (graph, count) = (&knowledge.ring.graph, knowledge.reads.len());
    let (mut affine, mut used) = (hashbrown::HashSet::new(), dynamics.to_vec());
    for part in graph.parts(dynamics) {
        let (op, is_number) = (graph.op(part), |x| graph.constant(x).is_some());
        let is_sum = matches!(op, Op::Binary(Binary::Add | Binary::Sub, ..));
        let is_linear = match op {
            Op::Input(input) => (input as usize) < count,
            Op::Binary(Binary::Mul, a, b) => is_number(a) || is_number(b),
            _ => is_sum || matches!(op, Op::Unary(Unary::Neg, _)),
        };
        if is_linear && op.operands().all(|x| is_number(x) || affine.contains(&x)) {
            affine.insert(part);
        }
        used.extend(op.operands().filter(|_| !is_sum));
    }
    let mut directions: Vec<_> = (0..count).map(Polynomial::symbol).collect();
    for part in used.into_iter().filter(|x| affine.contains(x)) {
        let form = knowledge.ring.polynomial(part, meter)?;
        let form = form.filtered(|x| x.degree() > 0).normalised();
        let is_known = |x: &Polynomial| *x == form || x.is_opposite_of(&form);
        if form.degree() == 1 && !directions.iter().any(is_known) {
            directions.push(form);
        }
    }
    directions.retain(|x| !is_constant(&knowledge.ring, &knowledge.constants, x));
    (directions.len() <= MAX_DIRECTIONS).then_some(directions)
}

#[cfg(test)]
mod tests {
    use ode_enclosure::Interval;
    use ode_system::System;
    use work_budget::Budget;

    use super::*;
    use crate::algebra::integer;

    /// What is known of a system in `x` and `y` from the origin.
    fn with<T>(rates: [&str; 2], check: impl Fn(&mut Knowledge, &System, &Meter<'_>) -> T) -> T {
        let add = |builder: ode_system::SystemBuilder, (name, rate)| {
            (builder.state(name, -4, 4).dynamics(name, rate)).initial_value(name, 0)
        };
        let builder = ["x", "y"]
            .into_iter()
            .zip(rates)
            .fold(System::builder(), add);
        let system = builder.disturbance("w", -1, 1).build().unwrap();
        let budget = Budget::unlimited();
        let (meter, sides) = (Meter::new(&budget), [Interval::new(-64.0, 64.0); 2]);
        let mut knowledge = Knowledge::new(&system, [Expr::ONE; 2], &sides, &meter).unwrap();
        check(&mut knowledge, &system, &meter)
    }

    #[test]
    fn faces_along_the_forms_of_the_field_close_a_polyhedron() {
        // `y` and `x - 3*y` each decay towards a bounded input, and no box is invariant.
        let rates = [
            "3*(w - y + 0.1*(x - 3*y)) - (x - 3*y) + y",
            "w - y + 0.1*(x - 3*y)",
        ];
        let is_bounded = with(rates, |knowledge, system, meter| {
            let rng = &mut Rng::with_seed(1);
            let runs = Runs::new(system, (Expr::ONE, false), knowledge, rng, meter).unwrap();
            let mut search =
                Polyhedron::new(knowledge, system.dynamics(), &runs, rng, meter).unwrap();
            while search.advance(knowledge, meter) {}
            knowledge.rule_out(EFFORT, usize::MAX, meter);
            knowledge.obstacles.is_empty()
        });
        assert!(is_bounded);
    }

    #[test]
    fn walls_that_runs_rest_on_do_not_rely_on_each_other() {
        // `x ≤ 0` and `y ≤ 0`, with or without a layer.
        let admits = |rates, has_layer: bool| {
            with(rates, |knowledge, _, meter| {
                let walls = [0, 1].map(|input| {
                    let form = Polynomial::symbol(input).negated();
                    Wall {
                        inequality: Inequality::of(&mut knowledge.ring, &form, false, meter)
                            .unwrap(),
                        layer: has_layer.then(|| integer(1)),
                    }
                });
                knowledge.admit_walls(&walls, EFFORT, meter).is_some()
            })
        };
        assert!(admits(["-x", "-y"], true) && !admits(["-x", "-y"], false));
        // Both may leave zero at once.
        let together = "if x > 0 & y > 0 then 1 else 0";
        assert!(!admits([together; 2], true));
        assert!(!admits(["0.001*w - x", "-y"], true));
    }
}
