//! A random model: a plant, regions placed where its runs go, formulas, and units.

use std::fmt;

use fastrand::Rng;

use super::expression::Range;
use super::formula::{Formula, prefixed};
use super::path::{Path, Scenario, State, wrap};
use super::plant::{DISTURBANCES, HELD, NAMES, Plant, Text, fill, pick, rounded};

/// The number of formulas of each model, and of its regions.
pub(super) const FORMULAS: usize = 4;
/// How long runs are followed once their disturbance is steady.
pub(super) const TAIL: f64 = 40.0;
/// The number of runs by which regions are placed.
const SCOUTS: usize = 8;

/// Functions of the state whose level sets are the borders of regions.
#[rustfmt::skip]
const LEVELS: &[&str] = &[
    "#", "#", "#", "#", "#", "# + [-2 2]*#", "abs(# - [-1 1])", "#^2 + [0.5 2]*#^2", "#*#",
    "sin([1 3]*#) + [0 1]*#", "max(#, [-1 1]*#)", "# + [-1 1]*sign(# - [-1 1])",
];

pub(super) struct Problem {
    pub(super) plant: Plant,
    pub(super) regions: Vec<Text>,
    pub(super) formulas: Vec<Formula>,
    /// The runs by which the regions were placed.
    pub(super) scouts: Vec<(Scenario, Path)>,
    /// The powers of ten by which the model file multiplies each state variable, and time.
    pub(super) units: [i32; 3],
    pub(super) time_unit: i32,
    /// The step and the cell size.
    grid: Option<(f64, f64)>,
}

impl Problem {
    pub(super) fn random(rng: &mut Rng) -> Self {
        let mut plant = Plant::random(rng);
        let mut scouts: Vec<(Scenario, Path)> = Vec::new();
        for _ in 0..SCOUTS {
            let scenario = Scenario::random(rng, &plant);
            if scouts.iter().all(|scout| scout.0 != scenario) {
                let path = Path::new(&plant, &scenario, scenario.steady_from() + TAIL, 1.0);
                scouts.push((scenario, path));
            }
        }
        let (mut units, mut time_unit) = ([0; 3], 0);
        if rng.u8(..6) == 0 {
            (units, time_unit) = ([(); 3].map(|()| rng.i32(-6..=6)), rng.i32(-6..=4));
            plant.tags.push("badly scaled");
        }
        let grid = (rng.u8(..3) == 0).then(|| {
            plant.tags.push("given grid");
            let tau = *pick(rng, &[0.1, 0.25, 0.5, 1.0, 2.0]);
            let tau = plant.control.as_ref().map_or(tau, |control| control.period);
            (tau, *pick(rng, &[0.05, 0.1, 0.25, 0.5, 1.0]))
        });
        let mut problem = Self {
            plant,
            regions: Vec::new(),
            formulas: Vec::new(),
            scouts,
            units,
            time_unit,
            grid,
        };
        for index in 0..FORMULAS {
            let (region, operators) = problem.region(rng);
            problem.regions.push(Text::new(region));
            problem.formulas.push(if rng.bool() {
                prefixed(operators, Formula::Region(index))
            } else {
                Formula::random(rng, FORMULAS)
            });
        }
        problem
    }

    /// A region, and temporal operators under which it is a close call.
    fn region(&self, rng: &mut Rng) -> (String, &'static str) {
        let n = self.plant.dimensions();
        let template = *pick(rng, LEVELS);
        let level = Text::new(fill(rng, template, n));
        let source = &level.source;
        let (below, above) = (*pick(rng, &["<", "<="]), *pick(rng, &[">", ">="]));
        let gap = 0.3 * 0.005_f64.powf(rng.f64()) * if rng.u8(..3) == 0 { -1.0 } else { 1.0 };
        let point = self.visited(rng);
        let here = rounded(level.expression.value(&point), *pick(rng, &[0, 1, 1, 3]));
        let near = |rng: &mut Rng, i: usize| rounded(point[i] + gap * (rng.f64() - 0.5), 3);
        let is_single = self.scouts.len() == 1;
        match rng.u8(..12) {
            // A pinhole that a run goes through.
            _ if rng.u8(..if is_single { 2 } else { 20 }) == 0 => {
                let square = |i: usize| format!("({} - {})^2", NAMES[i], rounded(point[i], 4));
                let sum = (0..n).map(square).collect::<Vec<_>>().join(" + ");
                (
                    format!("{sum} {below} {}^2", pick(rng, &[0.001, 0.002, 0.005])),
                    "G!",
                )
            }
            // Just around all runs or their ends, or just too small for that.
            kind @ 0..=4 => {
                let from = if kind < 3 { 0.0 } else { 0.5 };
                let spans = self.spans(&level, from);
                let lo = rounded(spans.clone().map(|s| s.0).fold(f64::MAX, f64::min) - gap, 4);
                let hi = rounded(spans.map(|s| s.1).fold(f64::MIN, f64::max) + gap, 4);
                let region = match rng.u8(..3) {
                    0 => format!("{source} {below} {hi}"),
                    1 => format!("{source} {above} {lo}"),
                    _ => format!("{lo} {below} {source} {below} {hi}"),
                };
                (region, if kind < 3 { "G" } else { "FG" })
            }
            // Just reached by all runs, or just not.
            5 => {
                let recurs = rng.bool();
                let peaks = self
                    .spans(&level, if recurs { 0.5 } else { 0.0 })
                    .map(|s| s.1);
                let peak = rounded(peaks.fold(f64::MAX, f64::min) - gap, 4);
                (
                    format!("{source} {above} {peak}"),
                    if recurs { "GF" } else { "F" },
                )
            }
            6 | 7 => {
                let far_side = rounded(here + 0.3 * gap.abs(), 4);
                let wall = format!("{here} {below} {source} {below} {far_side}");
                (wall, *pick(rng, &["G!", "G!", "F", "FG!"]))
            }
            8 => {
                let size = rounded(gap.abs(), 4);
                let side =
                    |i: usize| format!("abs({} - {}) {below} {size}", NAMES[i], near(rng, i));
                ((0..n).map(side).collect::<Vec<_>>().join(" & "), "G!")
            }
            9 => {
                let square = |i: usize| format!("({} - {})^2", NAMES[i], near(rng, i));
                let sum = (0..n).map(square).collect::<Vec<_>>().join(" + ");
                (
                    format!("{sum} {below} {}^2", rounded(2.0 * gap.abs(), 4)),
                    "G!",
                )
            }
            // One that shares its border with the region before.
            10 if !self.regions.is_empty() => {
                let last = &self.regions[self.regions.len() - 1].source;
                let region = match rng.u8(..4) {
                    0 => format!("!({last}) | {source} {above} {here}"),
                    1 => format!("({last}) & {source} {below} {here}"),
                    2 if last.contains('>') => last.replace('>', "<"),
                    _ => last.replace('<', ">"),
                };
                (region, "GF")
            }
            _ => (
                format!("{source} {above} {here}"),
                *pick(rng, &["F", "G", "GF", "FG"]),
            ),
        }
    }

    /// A state of some run, more often an early one.
    fn visited(&self, rng: &mut Rng) -> State {
        let points = &pick(rng, &self.scouts).1.points;
        let index = rng.f64().powi(3) * points.len() as f64;
        self.inside(points[index as usize].state, &self.plant.bounds())
    }

    /// For each run, the range of a function after this share of the run.
    fn spans(&self, level: &Text, from: f64) -> impl Iterator<Item = Range> + Clone {
        let bounds = self.plant.bounds();
        let span = |(_, path): &(Scenario, Path)| {
            let from = from * path.points[path.points.len() - 1].time;
            let points = &path.points[path.points.partition_point(|point| point.time < from)..];
            let values = points
                .iter()
                .map(|p| level.expression.value(&self.inside(p.state, &bounds)));
            values.fold((f64::MAX, f64::MIN), |(lo, hi), y| (lo.min(y), hi.max(y)))
        };
        self.scouts.iter().map(span).collect::<Vec<_>>().into_iter()
    }

    fn inside(&self, mut state: State, bounds: &[Range]) -> State {
        if self.plant.wraps {
            state[0] = wrap(state[0], bounds[0]);
        }
        state
    }
}

/// The model file. A variable in other units is named in capitals, and defined back.
impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (plant, units) = (&self.plant, self.units);
        let variables = 0..plant.dimensions();
        let name = |i: usize| match units[i] {
            0 => NAMES[i].to_owned(),
            _ => NAMES[i].to_uppercase(),
        };
        let scaled = |text: &dyn fmt::Display, unit: i32| match unit {
            0 => format!("\"{text}\""),
            _ => format!("\"1e{unit}*({text})\""),
        };
        let range = |i: usize, lo: &dyn fmt::Display, hi: &dyn fmt::Display| {
            (
                name(i),
                format!("({}, {})", scaled(lo, units[i]), scaled(hi, units[i])),
            )
        };
        let named = |name: &str, text: &Text| (name.to_owned(), scaled(&text.source, 0));

        writeln!(f, "(")?;
        let sides = plant.state_box.iter().enumerate();
        let sides = sides.map(|(i, [lo, hi])| range(i, &lo.source, &hi.source));
        writeln!(f, "    state: {},", map(sides))?;
        if plant.wraps {
            writeln!(f, "    wrap: [\"{}\"],", name(0))?;
        }
        let ranges = plant.disturbances.iter().zip(&NAMES[DISTURBANCES..]);
        let ranges = ranges.map(|(range, name)| (name.to_string(), format!("{range:?}")));
        writeln!(f, "    disturbances: {},", map(ranges))?;
        let rescaled = variables.clone().filter(|&i| units[i] != 0);
        let definitions = rescaled.map(|i| (NAMES[i].to_owned(), scaled(&name(i), -units[i])));
        writeln!(f, "    define: {},", map(definitions))?;
        if let Some(control) = &plant.control {
            let laws = control.laws.iter().zip(&NAMES[HELD..]);
            let laws = map(laws.map(|(law, name)| named(name, law)));
            let memory = if control.laws.len() > 1 {
                ", memory: { \"m\": 0 }"
            } else {
                ""
            };
            let period = scaled(&control.period, self.time_unit);
            let inputs = control
                .inputs
                .iter()
                .zip(&NAMES[HELD + control.laws.len()..]);
            let inputs =
                map(inputs.map(|(choices, name)| (name.to_string(), format!("{choices:?}"))));
            writeln!(
                f,
                "    control: (period: {period}, law: {laws}{memory}, inputs: {inputs}),"
            )?;
        }
        let rate = |i: usize| {
            (
                name(i),
                scaled(&plant.dynamics[i].source, units[i] - self.time_unit),
            )
        };
        writeln!(f, "    dynamics: {},", map(variables.clone().map(rate)))?;
        let starts = plant
            .initial
            .iter()
            .enumerate()
            .map(|(i, (lo, hi))| range(i, lo, hi));
        let condition = plant
            .initial_condition
            .as_ref()
            .map(|c| scaled(&c.source, 0));
        writeln!(
            f,
            "    initial: {},",
            condition.unwrap_or_else(|| map(starts))
        )?;
        let regions = self.regions.iter().enumerate();
        writeln!(
            f,
            "    regions: {},",
            map(regions.map(|(i, r)| named(&format!("r{i}"), r)))
        )?;
        let specs = self.formulas.iter().enumerate();
        writeln!(
            f,
            "    specs: {},",
            map(specs.map(|(i, s)| (format!("s{i}"), scaled(s, 0))))
        )?;
        if let Some((tau, eta)) = self.grid {
            let eta = map(variables.map(|i| (name(i), scaled(&eta, units[i]))));
            writeln!(
                f,
                "    grid: (tau: {}, eta: {eta}),",
                scaled(&tau, self.time_unit)
            )?;
        }
        writeln!(f, ")")
    }
}

fn map(entries: impl Iterator<Item = (String, String)>) -> String {
    let entries: Vec<_> = entries
        .map(|(key, value)| format!("\"{key}\": {value}"))
        .collect();
    format!("{{ {} }}", entries.join(", "))
}
