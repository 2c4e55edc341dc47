//! What the figures of one entry have in common: regions, runs, and the part of the space to show.

use std::rc::Rc;

use obs_verify::explain::Window;
use obs_verify::{Interval, Verdict, Visit};
use ode_system::simulation::Simulator;
use ode_system::{Role, System};

use crate::Entry;
use crate::entry::Answer;
use crate::markup::{ALARM, PALETTE, RUN};
use crate::panel::{Plane, finite, inside_box};
use crate::runs::{Runs, Studio};
use crate::scale::{hull, padded};
use crate::shape::Shape;

/// The most regions that get a band.
const MAX_REGIONS: usize = 12;
/// The most pairs of variables that a portrait shows.
const MAX_PAIRS: usize = 6;

pub(crate) struct Scene<'a> {
    pub(crate) system: &'a System,
    pub(crate) simulator: &'a Simulator<'a>,
    pub(crate) entry: &'a Entry<'a>,
    /// A box around the initial set.
    pub(crate) initial: &'a [Interval],
    pub(crate) runs: Rc<Runs>,
    /// The formula's regions, and then the system's others.
    pub(crate) regions: Vec<Region<'a>>,
    /// The time bounds of the formula, on the first run.
    pub(crate) windows: Vec<Window>,
    /// For each state variable, the range to show; then that of each other input.
    pub(crate) view: Vec<[f64; 2]>,
}

pub(crate) struct Region<'a> {
    pub(crate) index: usize,
    pub(crate) name: &'a str,
    pub(crate) colour: &'static str,
    pub(crate) in_formula: bool,
    /// The inputs that it reads.
    pub(crate) variables: Vec<usize>,
}

impl<'a> Scene<'a> {
    pub(crate) fn new(studio: &'a Studio<'a>, entry: &'a Entry<'a>) -> Self {
        let system = studio.simulator.system();
        let runs = studio.runs(entry);
        let mut scene = Self {
            windows: studio.windows(entry, &runs),
            system,
            simulator: &studio.simulator,
            entry,
            initial: &studio.initial,
            runs,
            regions: regions(system, entry),
            view: Vec::new(),
        };
        scene.view = scene.frame();
        scene
    }

    pub(crate) fn named_regions(&self) -> impl Iterator<Item = &Region<'a>> {
        self.regions.iter().filter(|region| region.in_formula)
    }

    pub(crate) fn shape(&self, region: &Region<'_>, plane: &Plane, view: &[[f64; 2]]) -> Shape {
        Shape::of(
            self.system.graph(),
            self.system.regions()[region.index].condition(),
            plane,
            view,
        )
    }

    /// The cells of the abstract counterexample, in order.
    pub(crate) fn visits(&self) -> impl Iterator<Item = &'a Visit> + Clone + use<'a> {
        self.entry
            .counterexample
            .into_iter()
            .flat_map(|path| path.stem().iter().chain(path.cycle()))
    }

    /// The attributes of the line of a run.
    pub(crate) fn run_style(&self, index: usize) -> String {
        match (self.entry.witness, index) {
            (Some(_), _) => format!(r#"stroke="{ALARM}" stroke-width="1.7""#),
            (None, 0) => format!(r#"stroke="{RUN}" stroke-width="1.1""#),
            (None, _) => format!(r#"stroke="{RUN}" stroke-width=".7" stroke-opacity=".45""#),
        }
    }

    pub(crate) fn runs_name(&self) -> String {
        let plural = if self.runs.all.len() > 1 { "s" } else { "" };
        match (self.entry.witness, self.entry.feedback) {
            (Some(_), _) => "witness".to_owned(),
            (None, Some(_)) => format!("closed-loop run{plural}"),
            (None, None) => format!("simulated run{plural}"),
        }
    }

    /// What the entry's boxes are. A proof follows runs only until they have decided the formula,
    /// which has to be said where they are seen to go on.
    pub(crate) fn set_name(&self) -> String {
        let holds = |sides: &[Interval], state: &[f64]| {
            let axes = self.system.state().iter().zip(&self.view);
            let mut axes = axes.zip(sides).zip(state);
            axes.all(|(((variable, [least, most]), &side), &x)| {
                // A simulated run overshoots a border a little, at a guard above all.
                let slack = 1e-4 * (most - least);
                let mut parts = inside_box(variable, side).into_iter().flatten();
                parts.any(|[lo, hi]| lo - slack <= x && x <= hi + slack)
            })
        };
        let mut rows = self
            .runs
            .all
            .iter()
            .flat_map(|rows| rows.iter().rev().step_by(rows.len().div_ceil(4)));
        let is_partial = self.entry.answer == Answer::Verdict(Verdict::Holds)
            && rows.any(|row| {
                !self
                    .entry
                    .boxes
                    .iter()
                    .any(|sides| holds(sides, &row.state))
            });
        let name = self.entry.answer.set_name()[0];
        name.to_owned()
            + if is_partial {
                ", until the formula is decided"
            } else {
                ""
            }
    }

    /// The declared variables, with those first that a region of the formula reads with the fewest
    /// others.
    pub(crate) fn variables(&self) -> Vec<usize> {
        let mut variables: Vec<_> = (0..self.declared()).collect();
        variables.sort_by_cached_key(|v| {
            let readers = self
                .named_regions()
                .filter(|region| region.variables.contains(v));
            readers
                .map(|region| region.variables.len())
                .min()
                .unwrap_or(usize::MAX)
        });
        variables
    }

    /// The pairs of variables to plot: up to three variables, all that move. Beyond that, those
    /// that a region reads together, and then pairs of the remaining ones.
    pub(crate) fn pairs(&self) -> Vec<[usize; 2]> {
        let count = self.declared();
        if count <= 3 {
            let all = (1..count).flat_map(|b| (0..b).map(move |a| [a, b]));
            let telling = |pair: &[usize; 2]| !pair.iter().any(|&v| self.is_at_rest(v));
            let pairs: Vec<_> = all.clone().filter(telling).collect();
            return if pairs.is_empty() {
                all.collect()
            } else {
                pairs
            };
        }
        let together = self
            .named_regions()
            .filter_map(|region| region.variables[..].try_into().ok());
        let mut pairs: Vec<[usize; 2]> = together.collect();
        pairs.retain(|pair| pair[1] < count);
        pairs.sort_unstable();
        pairs.dedup();
        for variable in self.variables() {
            if !pairs.as_flattened().contains(&variable) {
                // Models tend to list a position and its velocity one after the other.
                let first = (variable & !1).min(count - 2);
                pairs.push([first, first + 1]);
            }
        }
        pairs.truncate(if count > 4 * MAX_PAIRS { 1 } else { MAX_PAIRS });
        pairs
    }

    /// Whether a variable keeps one value on all runs that are drawn.
    fn is_at_rest(&self, variable: usize) -> bool {
        let rows = self.runs.all.iter().flatten();
        hull(rows.map(|row| row.state[variable])).is_some_and(|[lo, hi]| lo == hi)
    }

    /// The number of declared variables, which come first in the state.
    fn declared(&self) -> usize {
        let state = self.system.state().iter();
        state.take_while(|x| x.role() == Role::Declared).count()
    }

    /// The part of the space in which something happens, up to the nearest border of each of the
    /// formula's regions.
    fn frame(&self) -> Vec<[f64; 2]> {
        let (mut whole, mut view) = (Vec::new(), Vec::new());
        for (index, variable) in self.system.state().iter().enumerate() {
            let range = finite(variable.range().enclosure());
            let [lo, hi] = self.action(index).unwrap_or(range);
            // Rounding outward should not move the frame off a given range.
            let [least, most] = padded(range, 0.02);
            view.push([lo, hi]);
            whole.push(match variable.has_range() && least <= lo && hi <= most {
                true => range,
                false => padded([lo, hi], 1.5),
            });
        }
        let rows = || self.runs.all.iter().flatten();
        let held = (0..self.system.held().len()).map(|k| hull(rows().map(|row| row.held[k])));
        let disturbances = self.system.disturbances().iter();
        let others: Vec<_> = (held.map(|range| range.unwrap_or([-1e300, 1e300])))
            .chain(disturbances.map(|w| finite(w.range().enclosure())))
            .collect();
        let action = view.clone();
        for region in self.named_regions() {
            let variables = match region.variables[..] {
                [.., last] if last >= self.declared() => continue,
                [only] => [None, Some(only)],
                [a, b] => [Some(a), Some(b)],
                _ => continue,
            };
            for (variable, value) in self.nearest_border(region, variables, &whole, &action) {
                view[variable] = [view[variable][0].min(value), view[variable][1].max(value)];
            }
        }
        let fit = |(&[lo, hi], &[least, most]): (&[f64; 2], &[f64; 2])| {
            let [lo, hi] = padded([lo, hi], 0.12);
            let [lo, hi] = [lo.max(least), hi.min(most)];
            if hi - lo > 0.75 * (most - least) || lo >= hi {
                [least, most]
            } else {
                [lo, hi]
            }
        };
        view.iter().zip(&whole).map(fit).chain(others).collect()
    }

    /// The range of a variable over everything that is drawn on top of the regions.
    fn action(&self, variable: usize) -> Option<[f64; 2]> {
        let entry = self.entry;
        if self.runs.all.is_empty() {
            return None;
        }

        let boxes = entry
            .boxes
            .iter()
            .map(|sides| &sides[..])
            .chain(self.visits().map(Visit::bounds));
        let sides = boxes
            .map(|sides| sides[variable])
            .chain([self.initial[variable]]);
        let ends = sides
            .flat_map(|side| inside_box(&self.system.state()[variable], side))
            .flatten()
            .flatten();
        hull(
            ends.chain(
                self.runs
                    .all
                    .iter()
                    .flatten()
                    .map(|row| row.state[variable]),
            ),
        )
    }

    /// Points to show so that a region's border is seen: all of it if it is short, and otherwise
    /// the point nearest to the action.
    fn nearest_border(
        &self,
        region: &Region<'_>,
        variables: [Option<usize>; 2],
        whole: &[[f64; 2]],
        action: &[[f64; 2]],
    ) -> Vec<(usize, f64)> {
        const SIZE: f64 = 200.0;
        let ranges = |view: &[[f64; 2]]| variables.map(|v| v.map_or([0.0, 1.0], |v| view[v]));
        let plane = Plane::new(variables, ranges(whole), [SIZE; 2]);
        let seen = [0, 1].map(|i| ranges(action)[i].map(|end| plane.scales[i].pixel(end)));
        let gap = |i: usize, x: f64| {
            (seen[i][0].min(seen[i][1]) - x)
                .max(x - seen[i][0].max(seen[i][1]))
                .max(0.0)
        };
        let distance = |point: &[f64; 2]| gap(0, point[0]).hypot(gap(1, point[1]));
        let mut border = self.shape(region, &plane, whole).outlines.concat();
        border.retain(|point| point.iter().all(|x| (1.0..SIZE - 1.0).contains(x)));
        let nearest = border
            .iter()
            .copied()
            .min_by(|a, b| distance(a).total_cmp(&distance(b)));
        let reach = 0.5
            * seen
                .iter()
                .zip(variables)
                .filter(|(_, v)| v.is_some())
                .map(|(ends, _)| (ends[1] - ends[0]).abs())
                .fold(0.0, f64::max);
        let is_closed_in = |point: &[f64; 2]| {
            point.iter().all(|x| (3.0..SIZE - 3.0).contains(x)) && distance(point) <= reach
        };
        if !border.iter().all(is_closed_in) {
            border = Vec::from_iter(nearest.filter(|point| distance(point) > 0.0));
        }
        let coordinates = |point: [f64; 2]| {
            (0..2).filter_map(move |i| Some((variables[i]?, plane.scales[i].value(point[i]))))
        };
        border.into_iter().flat_map(coordinates).collect()
    }
}

fn regions<'a>(system: &'a System, entry: &Entry<'_>) -> Vec<Region<'a>> {
    let named = entry
        .formula
        .propositions()
        .iter()
        .filter_map(|name| system.region_index(name));
    let named: Vec<_> = named.collect();
    let is_other = |index: &usize| !named.contains(index) && system.regions()[*index].is_declared();
    let others = (0..system.regions().len()).filter(is_other);
    let region = |(place, index): (usize, usize)| {
        let region = &system.regions()[index];
        // A region keeps its colour through the report, if there are colours enough.
        let colour = if system.regions().len() <= PALETTE.len() {
            index
        } else {
            place
        };
        Region {
            index,
            name: region.name(),
            colour: PALETTE[colour % PALETTE.len()],
            in_formula: place < named.len(),
            variables: system.graph().inputs_of(&[region.condition()]),
        }
    };
    named
        .iter()
        .copied()
        .chain(others)
        .take(MAX_REGIONS)
        .enumerate()
        .map(region)
        .collect()
}
