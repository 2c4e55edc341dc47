//! Random systems. They are drawn at a scale of about one; other units come in when the model
//! file is written.

use fastrand::Rng;

use super::expression::{Expression, Range};
use super::lookup::Lookup;

/// The state, the held values and the disturbances, in the order in which expressions read them.
pub(super) const NAMES: [&str; 7] = ["x", "y", "z", "u", "m", "w", "v"];
pub(super) const HELD: usize = 3;
pub(super) const DISTURBANCES: usize = 5;

/// An expression as the model file has it, and as the soak reads it.
#[derive(Clone, Debug)]
pub(super) struct Text {
    pub(super) source: String,
    pub(super) expression: Expression,
}

impl Text {
    pub(super) fn new(source: String) -> Self {
        let expression = Expression::parse(&source, &NAMES);
        Self { source, expression }
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Control {
    pub(super) period: f64,
    /// The laws of `u` and, if there is memory, of `m`, which starts at 0.
    pub(super) laws: Vec<Text>,
    /// The choices for the held values after those, and what chooses.
    pub(super) inputs: Vec<&'static [f64]>,
    pub(super) controller: Option<Lookup>,
}

#[derive(Clone, Debug)]
pub(super) struct Plant {
    /// The kinds that it is of, for the report.
    pub(super) tags: Vec<&'static str>,
    pub(super) state_box: Vec<[Text; 2]>,
    /// Whether `x` wraps.
    pub(super) wraps: bool,
    pub(super) dynamics: Vec<Text>,
    pub(super) disturbances: Vec<Range>,
    pub(super) control: Option<Control>,
    /// A box around the initial set, and the condition if the set is not that box.
    pub(super) initial: Vec<Range>,
    pub(super) initial_condition: Option<Text>,
    /// A step that resolves the dynamics, and the error to allow for in any case.
    pub(super) step: f64,
    pub(super) least_error: f64,
}

/// A family of systems: its name, and its rates with `[lo hi]` for each random coefficient.
type Family = (&'static str, &'static [&'static str]);

#[rustfmt::skip]
const FAMILIES: &[Family] = &[
    ("linear", &["[-1 1] - [0.3 2]*x"]),
    ("linear", &["y", "-[0.5 3]*x - [0.3 1.5]*y"]),
    ("linear", &["-[0.3 1.5]*x + [-2 2]*y", "[-1 1]*x - [0.5 2]*y + [-1 1]"]),
    ("linear", &["-[0.5 2]*x + [0.5 1]*y", "-[0.5 2]*y + [0.5 1]*z", "[-1 0.5]*x - [0.5 2]*z"]),
    ("integrator", &["[-0.5 0.5]"]),
    ("integrator", &["[0.2 1]", "[-1 1]*sin([1 4]*x) - [0 1]*y"]),
    ("bistable", &["[0.5 2]*x - x^3 + [-0.3 0.3]"]),
    ("bistable", &["y", "x - x^3 - [0.4 1.5]*y"]),
    ("bistable", &["[1 2]*tanh([1 3]*y) - x", "[1 2]*atan(x) - y"]),
    ("polynomial", &["[-1 1] + [-1 1]*x + [-1 1]*x^2 - [0 0.5]*x^3"]),
    ("polynomial", &["-[0.5 1.5]*x + [-1 1]*x*y + [-1 1]", "-[0.5 1.5]*y + [-1 1]*x^2"]),
    ("polynomial", &["y - [0.2 1]*x^3", "-x - [0.5 2]*y"]),
    ("polynomial", &["-x + [-1 1]*y*z", "-[0.5 2]*y + [-1 1]*x + [-1 1]", "-z + [-1 1]*x*y"]),
    ("cycle", &["y", "[0.3 1.2]*(1 - x^2)*y - x"]),
    ("cycle", &["x*(1 - x^2 - y^2) - [1 4]*y", "y*(1 - x^2 - y^2) + [1 4]*x"]),
    ("cycle", &["x - x^3/3 - y + [-0.5 0.5]", "[0.2 0.5]*(x - [0.2 0.8]*y)"]),
    ("cycle", &["x*(1 - x^2 - y^2) - 2*y", "y*(1 - x^2 - y^2) + 2*x", "[0.5 2]*(x*y - z)"]),
    ("transcendental", &["[0.5 2]*cos([1 3]*x) - [0.2 1]*x"]),
    ("transcendental", &["[0.5 2] - exp(x)", "sin([1 3]*x) - [0.5 2]*y"]),
    ("transcendental", &["y/(1 + x^2) - [0.5 1]*x", "log(2 + sin(x)) - [0.5 2]*y"]),
    ("slow and fast", &["[0.02 0.1]*([-2 2] - x)", "[2 8]*([-1 1]*x - y)"]),
    ("kick", &["[0.6 1]*(3 - x)", "[80 140]*exp(-((x - [1.6 2])/0.01)^2) + 2*tanh(2*y) - 2*y"]),
    ("kick", &["[0.6 1]*(3 - x)", "[-60 60]/(1 + (150*(x - [1.6 2]))^2)^2 - [0 1]*(3 - x)*y"]),
    ("blow-up", &["[0.2 1]*x^2 + [-1 0.5]"]),
    ("saddle", &["[0.2 1]*x + [-1 1]*y", "-[0.5 2]*y"]),
    ("wrapped", &["[0.3 2] + [-1 1]*sin(x)"]),
    ("wrapped", &["y", "[0 1.2] - sin(x) - [0.5 1.2]*y"]),
    ("wrapped", &["[0.5 2]", "[0.5 2]*cos(x) - [0.5 2]*y"]),
    ("wrapped", &["[1 2] + [-0.1 0.1]*x", "[0.1 0.4]*x - y"]),
];

/// Terms to add to a rate, in which `#` is any state variable, with the step that they need.
#[rustfmt::skip]
const FEATURES: &[(&str, &str, f64)] = &[
    ("saturated", "clamp([-3 1]*#, -[0.2 1], [0.2 1])", 0.01),
    ("saturated", "[-1 1]*abs(# - [-1 1])", 0.01),
    ("saturated", "[-1 1]*max(#, [-1 1])", 0.01),
    ("discontinuous", "[-1.5 0.3]*sign(# - [-1 1])", 0.004),
    ("discontinuous", "[-1.5 0]*sign(#)", 0.004),
    ("discontinuous", "(if # + [-1 1]*# < [-1 1] then [-1 1] else [-1 1])", 0.004),
    ("pole or root", "[-0.5 0.5]/(# - [-3 3])", 0.01),
    ("pole or root", "[-1 1]*sqrt(# + [0 3])", 0.01),
    ("pole or root", "[-1 1]*sqrt(abs(#))", 0.004),
    ("spike", "[-9 9]*exp(-((# - [-1.5 1.5])/[0.03 0.1])^2)", 0.003),
    ("spike", "[-6 6]/(1 + ([10 30]*(# - [-1.5 1.5]))^2)", 0.003),
];

#[rustfmt::skip]
const LAWS: &[&[&str]] = &[
    &["-[0.2 2]*#"],
    &["clamp([-1 1] - [0.5 3]*#, -[0.3 1.5], [0.3 1.5])"],
    &["if # < [-1 1] then [0.2 1.5] else -[0.2 1.5]"],
    &["-[0.2 1]*sign(#) - [0 1]*sin(#)"],
    &["[0.5 2]*(2*m - 1)", "if x <= -[0.1 0.6] then 1 else if x >= [0.1 0.6] then 0 else m"],
    &["[-1 1]*(m - 1) - [0 1]*#", "if m >= 2 then 0 else m + 1"],
    &["[-1.5 1.5]*m", "if # > [-1 1] then 1 else m"],
];

const DISTURBANCE_TERMS: &[&str] = &["@", "@", "@", "@", "@*#", "sin(3*@)", "4*@^2", "@*cos(#)"];

impl Plant {
    pub(super) fn random(rng: &mut Rng) -> Self {
        let (family, rates) = *pick(rng, FAMILIES);
        let (n, wraps) = (rates.len(), family == "wrapped");
        let mut tags = vec![family, ["1 variable", "2 variables", "3 variables"][n - 1]];
        let mut rates: Vec<_> = rates.iter().map(|rate| fill(rng, rate, n)).collect();
        let (mut step, mut least_error) = (0.02, 1e-6);
        if rng.u8(..5) < 2 {
            let &(tag, term, needed) = pick(rng, FEATURES);
            rates[rng.usize(..n)] += &format!(" + {}", fill(rng, term, n));
            tags.push(tag);
            step = needed;
            least_error = if tag == "discontinuous" {
                4.0 * step
            } else {
                1e-4
            };
        }
        if family == "kick" {
            (step, least_error) = (0.0005, least_error.max(1e-4));
        }
        if wraps {
            // The field may jump at the seam.
            let reads_angle = |rate: &String| rate.replace("(x)", "").contains('x');
            if rates.iter().any(reads_angle) {
                (step, least_error) = (0.004, 0.02);
            }
        }
        // With a single run, no width of a set covers up a small error in its enclosure.
        let is_single = rng.u8(..8) == 0;
        let count = if is_single {
            0
        } else {
            *pick(rng, &[0, 1, 1, 1, 2])
        };
        let mut disturbances = Vec::new();
        for name in &NAMES[DISTURBANCES..][..count] {
            let term = pick(rng, DISTURBANCE_TERMS).replace('@', name);
            rates[rng.usize(..n).max(rng.usize(..n))] += &format!(" + {}", fill(rng, &term, n));
            let size = *pick(rng, &[0.02, 0.05, 0.1, 0.2, 0.4]);
            disturbances.push((if rng.u8(..4) == 0 { 0.0 } else { -size }, size));
        }
        if !disturbances.is_empty() {
            tags.push("disturbed");
        }
        let control = (rng.u8(..4) == 0).then(|| {
            let laws = *pick(rng, LAWS);
            rates[n - 1] += " + u";
            tags.push(if laws.len() > 1 { "memory" } else { "sampled" });
            Control {
                period: *pick(rng, &[0.1, 0.2, 0.25, 0.3, 0.5, 1.0]),
                laws: laws
                    .iter()
                    .map(|law| Text::new(fill(rng, law, n)))
                    .collect(),
                ..Control::default()
            }
        });
        let mut plant = Self {
            tags,
            state_box: Vec::new(),
            wraps,
            dynamics: rates.into_iter().map(Text::new).collect(),
            disturbances,
            control,
            initial: Vec::new(),
            initial_condition: None,
            step,
            least_error,
        };
        plant.draw_sets(rng, is_single);
        plant
    }

    pub(super) fn dimensions(&self) -> usize {
        self.dynamics.len()
    }

    pub(super) fn bounds(&self) -> Vec<Range> {
        let value = |end: &Text| end.expression.value(&[]);
        self.state_box
            .iter()
            .map(|[lo, hi]| (value(lo), value(hi)))
            .collect()
    }

    fn draw_sets(&mut self, rng: &mut Rng, is_single: bool) {
        let is_round = !is_single && rng.u8(..6) == 0;
        let mut squares = Vec::new();
        let size = *pick(rng, &[0.0, 0.01, 0.05, 0.1, 0.1, 0.25, 0.5]);
        let size = if is_round { size + 0.05 } else { size };
        for (i, name) in NAMES[..self.dimensions()].iter().enumerate() {
            let mut centre = f64::from(rng.i8(-15..=15)) / 10.0;
            let ends = if self.wraps && i == 0 {
                let from_zero = rng.bool();
                centre += if from_zero { 2.5 } else { 0.0 };
                if from_zero {
                    ["0", "2*pi"]
                } else {
                    ["-pi", "pi"]
                }
            } else {
                *pick(
                    rng,
                    &[
                        ["-4", "4"],
                        ["-4", "4"],
                        ["-3", "5"],
                        ["-2.1", "2.3"],
                        ["-10", "10"],
                    ],
                )
            };
            self.state_box
                .push(ends.map(|end| Text::new(end.to_owned())));
            let size = if is_single || !is_round && rng.u8(..6) == 0 {
                0.0
            } else {
                size
            };
            self.initial
                .push((rounded(centre - size, 2), rounded(centre + size, 2)));
            squares.push(format!("({name} - {centre:.1})^2"));
        }
        if is_single {
            self.tags.push("single run");
        }
        if is_round {
            let condition = format!("{} <= {size:.2}^2", squares.join(" + "));
            self.initial_condition = Some(Text::new(condition));
            self.tags.push("initial condition");
        }
    }
}

pub(super) fn pick<'a, T>(rng: &mut Rng, items: &'a [T]) -> &'a T {
    &items[rng.usize(..items.len())]
}

pub(super) fn rounded(x: f64, decimals: i32) -> f64 {
    (x * 10f64.powi(decimals)).round() / 10f64.powi(decimals) + 0.0
}

/// Draws a number for each `[lo hi]`, and one of the first `n` variables for each `#`.
pub(super) fn fill(rng: &mut Rng, template: &str, n: usize) -> String {
    let mut text = String::new();
    for (index, part) in template.split(['[', ']']).enumerate() {
        if index % 2 == 1 {
            let ends: Vec<f64> = part.split(' ').flat_map(str::parse).collect();
            let decimals = if ends[1] - ends[0] > 0.9 { 1 } else { 2 };
            text += &rounded(ends[0] + rng.f64() * (ends[1] - ends[0]), decimals).to_string();
            continue;
        }
        for character in part.chars() {
            match character {
                '#' => text += NAMES[rng.usize(..n)],
                _ => text.push(character),
            }
        }
    }
    text
}
