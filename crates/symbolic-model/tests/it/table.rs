//! Each step of a table must have the word and the end of every simulated run.

use fastrand::Rng;
use obs_types::Valuation;
use symbolic_model::{Grid, Scope, StepTable, System, SystemBuilder, TablePlan, Words};

const SUBSTEPS: u32 = 200;
/// What the simulation may be off by.
const SLACK: f64 = 1e-7;

/// A system with one input and one disturbance, written out a second time as closures.
struct Case {
    builder: SystemBuilder,
    cells: [u64; 2],
    period: f64,
    hold: u32,
    rates: fn([f64; 2], f64, f64) -> [f64; 2],
    regions: fn([f64; 2]) -> [bool; 2],
}

const INPUTS: [f64; 3] = [-1.0, 0.0, 1.0];

fn plane(x: &str, y: &str) -> SystemBuilder {
    let builder = System::builder().state("x", -2, 2).state("y", -2, 2);
    let builder = builder
        .input("u", INPUTS)
        .disturbance("w", -0.1, 0.1)
        .dynamics("x", x)
        .dynamics("y", y);
    builder.initial_value("x", 0).initial_value("y", 0)
}

fn with_boxes(builder: SystemBuilder) -> SystemBuilder {
    builder
        .region("wall", "0.52 <= x <= 0.55 & y > -1")
        .region("low", "y <= -0.5 | x < -1.3")
}

fn boxes([x, y]: [f64; 2]) -> [bool; 2] {
    [
        (0.52..=0.55).contains(&x) && y > -1.0,
        y <= -0.5 || x < -1.3,
    ]
}

impl Case {
    fn check(self) {
        let system = self.builder.clone().period(self.period).build().unwrap();
        let plan = TablePlan::new(
            &system,
            Grid::new(&system, &self.cells).unwrap(),
            &[0, 1],
            self.hold,
        )
        .unwrap();
        let table = plan.fill(Scope::Everywhere, &|_, _| false).unwrap();
        let words: Vec<_> = table.words().collect();
        let (rng, mut landed, mut changed) = (&mut Rng::with_seed(1), 0, 0);
        for _ in 0..2500 {
            let (cell, input) = (rng.u32(..table.cells() as u32), rng.u32(..3));
            let bounds = table.bounds(cell);
            let start = [0, 1].map(|i| {
                let share = [1e-6, 1.0 - 1e-6, rng.f64()][rng.usize(..3)];
                bounds[i].lo() + share * bounds[i].width()
            });
            let (word, end) = self.simulate(
                rng,
                start,
                INPUTS[input as usize],
                system.state()[0].wraps(),
            );
            let (index, mut landing) = table.step(cell, input);
            let context = format!("from {start:?} under input {input}: {word:?}, {end:?}");
            if follow(words[index as usize], &word, end.is_some()).expect(&context) {
                assert!(
                    landing.any(|mut cells| cells.any(|cell| has(&table, cell, end.unwrap()))),
                    "{context}"
                );
                landed += 1;
                changed += usize::from(word.len() > 1);
            }
        }
        // A table in which every step escapes would be sound, and useless.
        assert!(landed > 1200 && changed > 100, "{landed}, {changed}");
    }

    /// The valuations of a run, and its end unless it leaves the box.
    fn simulate(
        &self,
        rng: &mut Rng,
        mut x: [f64; 2],
        u: f64,
        wraps: bool,
    ) -> (Vec<Valuation>, Option<[f64; 2]>) {
        let h = self.period * f64::from(self.hold) / f64::from(SUBSTEPS);
        let (mut w, switch) = (if rng.bool() { 0.1 } else { -0.1 }, rng.u32(..2 * SUBSTEPS));
        let mut word = vec![Valuation::from_iter((self.regions)(x))];
        for step in 0..SUBSTEPS {
            w = if step == switch { -w } else { w };
            let at = |rates: [f64; 2], share: f64| {
                (self.rates)([0, 1].map(|i| x[i] + share * h * rates[i]), u, w)
            };
            let a = at([0.0; 2], 0.0);
            let b = at(a, 0.5);
            let c = at(b, 0.5);
            let d = at(c, 1.0);
            x = [0, 1].map(|i| x[i] + h * (a[i] + 2.0 * (b[i] + c[i]) + d[i]) / 6.0);
            if wraps {
                x[0] = (x[0] + 2.0).rem_euclid(4.0) - 2.0;
            }
            if x.iter().any(|side| side.abs() > 2.0) {
                return (word, None);
            }
            word.push((self.regions)(x).into_iter().collect());
            word.dedup();
        }
        (word, Some(x))
    }
}

/// Whether a word is one that lands, or else one that begins with an escape; `None` if neither.
/// The simulation may have stepped over a short stay, so one valuation may be missing at a change.
fn follow(words: &Words, word: &[Valuation], lands: bool) -> Option<bool> {
    let prefix = |index: &u32| &words.prefixes()[*index as usize];
    let (mut at, mut escapes) = (vec![0], false);
    for (position, &valuation) in word.iter().enumerate() {
        let is_double =
            position > 0 && (word[position - 1].bits() ^ valuation.bits()).count_ones() > 1;
        let skipped: Vec<_> = at
            .iter()
            .flat_map(|index| prefix(index).next())
            .map(|next| next.1)
            .collect();
        at.extend(skipped.into_iter().filter(|_| is_double));
        escapes |= at.iter().any(|index| prefix(index).escapes());
        let onward = at.iter().flat_map(|index| prefix(index).next());
        at = onward
            .filter(|next| next.0 == valuation)
            .map(|next| next.1)
            .collect();
    }
    if lands && at.iter().any(|index| prefix(index).lands()) {
        return Some(true);
    }
    (escapes || at.iter().any(|index| prefix(index).escapes())).then_some(false)
}

fn has(table: &StepTable, cell: u32, point: [f64; 2]) -> bool {
    table
        .bounds(cell)
        .iter()
        .zip(point)
        .all(|(side, x)| side.lo() - SLACK <= x && x <= side.hi() + SLACK)
}

#[test]
fn affine_rotation() {
    Case {
        builder: with_boxes(plane("-2*y - 0.5*x + u", "(2 + u/2)*x - 0.5*y + w")),
        cells: [60, 50],
        period: 0.3,
        hold: 1,
        rates: |[x, y], u, w| [-2.0 * y - 0.5 * x + u, (2.0 + u / 2.0) * x - 0.5 * y + w],
        regions: boxes,
    }
    .check();
}

#[test]
fn unread_variable_that_wraps() {
    Case {
        builder: with_boxes(plane("2*sin(2*y) + w", "u")).wrap("x"),
        cells: [40, 30],
        period: 0.2,
        hold: 2,
        rates: |[_, y], u, w| [2.0 * (2.0 * y).sin() + w, u],
        regions: boxes,
    }
    .check();
}

#[test]
fn linear_variable_under_curved_regions() {
    Case {
        builder: plane("u - sin(x)", "x^2 - 1 - y + w")
            .region("disc", "x^2 + y^2 <= 1")
            .region("above", "y > x*x - 1"),
        cells: [30, 45],
        period: 0.4,
        hold: 1,
        rates: |[x, y], u, w| [u - x.sin(), x * x - 1.0 - y + w],
        regions: |[x, y]| [x * x + y * y <= 1.0, y > x * x - 1.0],
    }
    .check();
}

#[test]
fn nonlinear_field_across_a_seam() {
    Case {
        builder: with_boxes(plane("y", "u - sin(pi*x/2) - 0.3*y*abs(y) + w")).wrap("x"),
        cells: [30, 30],
        period: 0.15,
        hold: 3,
        rates: |[x, y], u, w| {
            [
                y,
                u - (std::f64::consts::FRAC_PI_2 * x).sin() - 0.3 * y * y.abs() + w,
            ]
        },
        regions: boxes,
    }
    .check();
}

#[test]
fn a_disturbed_factor_is_not_linear() {
    Case {
        builder: with_boxes(plane("5*w*x + u", "x - y")),
        cells: [30, 30],
        period: 0.4,
        hold: 1,
        rates: |[x, y], u, w| [5.0 * w * x + u, x - y],
        regions: boxes,
    }
    .check();
}
