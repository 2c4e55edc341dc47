//! Runs against time: what the formula compares, the state, the other signals, and some bands.

use obs_verify::Envelope;
use obs_verify::explain::{self, Quantity};
use ode_enclosure::Interval;
use ode_system::Role;
use ode_system::simulation::Row;

use crate::bands::Bands;
use crate::legend::Legend;
use crate::markup::{self, ALARM, INK, SET_EDGE, SET_FILL, short_name};
use crate::panel::{AXIS_HEIGHT, AXIS_WIDTH, Panel, Plane, finite};
use crate::path;
use crate::scale::{hull, padded};
use crate::scene::Scene;

const WIDTH: f64 = 440.0;
const GAP: f64 = 12.0;
/// The most state variables that are plotted; of a larger system, only half as many are.
const MAX_STATE: usize = 8;
/// The most compared quantities, held values, defined signals and disturbances, each.
const MAX_SIGNALS: usize = 3;

/// `None` if there is no run. `id` starts the ids of the figure's elements.
pub(crate) fn draw(scene: &Scene<'_>, id: &str) -> Option<String> {
    let (system, first) = (scene.system, scene.runs.all.first()?);
    let bands = Bands::new(scene, first);
    let mut stack = Stack {
        scene,
        id,
        body: String::new(),
        legend: Legend::default(),
        left: bands.label_width().max(AXIS_WIDTH),
        top: 16.0,
    };
    if scene.runs.all.len() > 1 {
        (stack.legend).line(&scene.run_style(0), "the run that the bands follow");
        stack.legend.line(&scene.run_style(1), "other runs");
    } else {
        stack.legend.line(&scene.run_style(0), &scene.runs_name());
    }

    let variables = plotted(scene);
    let is_plain =
        |&input: &usize| (system.state().get(input)).is_some_and(|x| x.role() != Role::Declared);
    let mut quantities = explain::quantities(system, scene.entry.formula, 8 * MAX_SIGNALS);
    quantities.retain(|quantity| {
        let is_shown = |&v: &usize| {
            // The variable's own plot has the region, so only proved bounds would add anything.
            let is_repeated = quantity.inputs == [v]
                && scene.named_regions().any(|region| region.variables == [v])
                && stack.envelope_of(&quantity.name).is_none();
            is_repeated || system.state()[v].name() == quantity.name
        };
        !variables.iter().any(is_shown) && !quantity.inputs.iter().all(is_plain)
    });
    quantities.truncate(MAX_SIGNALS);
    let height = if variables.len() + quantities.len() <= 2 {
        112.0
    } else {
        78.0
    };
    for quantity in &quantities {
        stack.quantity(quantity, 112.0);
    }
    for &variable in &variables {
        let is_compared = scene
            .named_regions()
            .any(|region| region.variables == [variable]);
        stack.state(
            variable,
            if is_compared && variables.len() > 3 {
                112.0
            } else {
                height
            },
        );
    }
    let is_new =
        |&(_, name): &(usize, &str)| quantities.iter().all(|quantity| quantity.name != name);
    let held = system.held().iter().map(|held| held.name()).enumerate();
    for (index, name) in held.filter(is_new).take(MAX_SIGNALS) {
        stack.signal(name, &steps(first, |row| row.held[index]), None);
    }
    let signals = system
        .signals()
        .iter()
        .map(|signal| signal.name())
        .enumerate();
    for (index, name) in signals.filter(is_new).take(MAX_SIGNALS) {
        let points: Vec<_> = first
            .iter()
            .map(|row| [row.time, row.signals[index]])
            .collect();
        stack.signal(name, &points, None);
    }
    for (index, w) in system.disturbances().iter().enumerate().take(MAX_SIGNALS) {
        let range = finite(w.range().enclosure());
        stack.signal(
            w.name(),
            &steps(first, |row| row.disturbances[index]),
            Some(range),
        );
    }
    let mut panel = stack.panel(None, [0.0, 1.0], bands.height());
    bands.draw(&mut panel, &mut stack.body, [stack.left, stack.top]);
    stack.push(panel, [Some("time"), None]);

    let height = stack.legend.finish(
        &mut stack.body,
        [stack.left, stack.top + AXIS_HEIGHT - GAP + 4.0],
        WIDTH,
    );
    let description = format!("Time plots for {}", short_name(&scene.entry.name));
    Some(markup::figure(
        [stack.left + WIDTH + 18.0, height],
        &description,
        &stack.body,
    ))
}

/// The state variables to plot. Of a large system, the formula's and others from all over it.
fn plotted(scene: &Scene<'_>) -> Vec<usize> {
    let mut variables = scene.variables();
    if variables.len() > 2 * MAX_STATE {
        let is_read = |v: &&usize| scene.named_regions().any(|r| r.variables.contains(v));
        let read = variables.iter().take(MAX_STATE / 2).filter(is_read).count();
        let others = variables.split_off(read);
        let wanted = MAX_STATE / 2 - read;
        variables.extend((0..wanted).map(|k| others[k * others.len() / wanted]));
    }
    variables.truncate(MAX_STATE);
    variables.sort_unstable();
    variables
}

/// Panels over one time axis, from the top down.
struct Stack<'a> {
    scene: &'a Scene<'a>,
    id: &'a str,
    body: String,
    legend: Legend,
    left: f64,
    top: f64,
}

impl<'a> Stack<'a> {
    fn state(&mut self, variable: usize, height: f64) {
        let (scene, name) = (self.scene, self.scene.system.state()[variable].name());
        let range = self.with_envelope(name, scene.view[variable]);
        let mut panel = self.panel(Some(variable), range, height);
        let plane = panel.plane;
        self.envelope(&mut panel, name);
        for region in scene
            .named_regions()
            .filter(|region| region.variables == [variable])
        {
            panel.region(&scene.shape(region, &plane, &scene.view), region.colour);
        }
        for (index, rows) in scene.runs.all.iter().enumerate().rev() {
            panel.run(rows, &scene.run_style(index));
        }
        self.push(panel, [None, Some(name)]);
    }

    /// Plots a function that the formula compares, with its thresholds.
    fn quantity(&mut self, quantity: &Quantity, height: f64) {
        let mut registers = quantity.tape.registers(Interval::mid);
        let mut value = |state: &Row, others: &Row| {
            let inputs = state
                .state
                .iter()
                .chain(&others.held)
                .chain(&others.disturbances);
            registers
                .iter_mut()
                .zip(inputs)
                .for_each(|(x, &input)| *x = input);
            quantity.tape.estimate(&mut registers);
            [state.time, quantity.tape.output(&registers, 0)]
        };
        let curve = |rows: &Vec<Row>| -> Vec<_> {
            let pairs = rows.windows(2);
            pairs
                .flat_map(|pair| [value(&pair[0], &pair[0]), value(&pair[1], &pair[0])])
                .collect()
        };
        let curves: Vec<_> = self.scene.runs.all.iter().map(curve).collect();
        let values = curves.iter().flatten().map(|point| point[1]);
        let range = hull(values.chain(quantity.thresholds.iter().copied())).unwrap_or([0.0; 2]);
        let range = self.with_envelope(&quantity.name, padded(range, 0.1));
        let mut panel = self.panel(None, range, height);
        self.envelope(&mut panel, &quantity.name);
        let style = r##"stroke="#4355d6" stroke-width="1.2" stroke-dasharray="7 3""##;
        for &threshold in &quantity.thresholds {
            let y = panel.plane.scales[1].pixel(threshold);
            panel.path(&format!("M0 {y:.1}H{WIDTH}"), style);
            self.legend.line(style, "threshold of the formula");
        }
        for (index, curve) in curves.iter().enumerate().rev() {
            plot(&mut panel, curve, &self.scene.run_style(index));
        }
        self.push(panel, [None, Some(&quantity.name)]);
    }

    /// Plots values of the first run.
    fn signal(&mut self, name: &str, points: &[[f64; 2]], range: Option<[f64; 2]>) {
        let range = range.or_else(|| hull(points.iter().map(|point| point[1])));
        let mut panel = self.panel(None, padded(range.unwrap_or([0.0; 2]), 0.15), 58.0);
        plot(&mut panel, points, &self.scene.run_style(0));
        self.push(panel, [None, Some(name)]);
    }

    fn envelope_of(&self, name: &str) -> Option<&'a Envelope> {
        (self.scene.entry.envelopes.iter()).find(|envelope| envelope.name() == name)
    }

    /// A range widened to hold a quantity's proved bounds, as far as that leaves the rest readable.
    fn with_envelope(&self, name: &str, [lo, hi]: [f64; 2]) -> [f64; 2] {
        let spans = self.envelope_of(name).into_iter().flat_map(Envelope::spans);
        let ends = spans
            .filter(|span| span.0 < self.scene.runs.duration)
            .flat_map(|span| finite(span.2));
        let [least, most] = hull(ends).map_or([lo, hi], |range| padded(range, 0.08));
        [
            least.clamp(lo - 2.0 * (hi - lo), lo),
            most.clamp(hi, hi + 2.0 * (hi - lo)),
        ]
    }

    /// Draws the proved bounds of a quantity, rounded outward to columns of half a pixel.
    fn envelope(&mut self, panel: &mut Panel<'_>, name: &str) {
        let Some(envelope) = self.envelope_of(name) else {
            return;
        };
        let [time, height] = panel.plane.scales;
        let mut columns = vec![[f64::INFINITY, f64::NEG_INFINITY]; 2 * WIDTH as usize];
        for (from, to, bounds) in envelope.spans() {
            let [bottom, top] =
                finite(bounds).map(|end| height.pixel(end).clamp(-5.0, height.pixels + 5.0));
            let (first, last) = (2.0 * time.pixel(from), (2.0 * time.pixel(to)).ceil());
            for column in columns.iter_mut().take(last as usize).skip(first as usize) {
                *column = [column[0].min(top), column[1].max(bottom)];
            }
        }
        let known = columns.iter().take_while(|column| column[0].is_finite());
        let edge = |side: usize| -> Vec<_> {
            let ends = |(k, column): (usize, &[f64; 2])| {
                [k, k + 1].map(|k| [0.5 * k as f64, column[side]])
            };
            known.clone().enumerate().flat_map(ends).collect()
        };
        let outline = edge(0)
            .into_iter()
            .chain(edge(1).into_iter().rev())
            .collect();
        let style = format!(
            r#"fill="{SET_FILL}" fill-opacity=".45" stroke="{SET_EDGE}" stroke-width=".7""#
        );
        panel.path(&path::data(&[outline], 0.4), &style);
        self.legend.area(&style, "proved bounds on all runs");
    }

    fn panel(&self, variable: Option<usize>, range: [f64; 2], height: f64) -> Panel<'a> {
        let ranges = [[0.0, self.scene.runs.duration], range];
        let plane = Plane::new([None, variable], ranges, [WIDTH, height]);
        Panel::new(
            self.scene.system,
            plane,
            format!("{}-{}", self.id, self.top),
        )
    }

    fn push(&mut self, mut panel: Panel<'_>, names: [Option<&str>; 2]) {
        let [time, height] = panel.plane.scales;
        let missed = self.scene.windows.iter().filter(|window| window.is_missed);
        let missed = missed.map(|window| (window.to, ALARM, "missed deadline"));
        let certain = self.scene.entry.witness.and_then(|witness| witness.time());
        for (instant, colour, meaning) in
            missed.chain(certain.map(|t| (t, INK, "violated by this time")))
        {
            let style = format!(r#"stroke="{colour}" stroke-dasharray="4 3""#);
            panel.path(
                &format!("M{:.1} 0v{}", time.pixel(instant), height.pixels),
                &style,
            );
            self.legend.line(&style, meaning);
        }
        panel.finish(&mut self.body, [self.left, self.top], names);
        self.top += height.pixels + GAP;
    }
}

/// The corners of a value that lasts from each row to the next.
fn steps(rows: &[Row], value: impl Fn(&Row) -> f64) -> Vec<[f64; 2]> {
    let step = |pair: &[Row]| [0, 1].map(|k| [pair[k].time, value(&pair[0])]);
    rows.windows(2).flat_map(step).collect()
}

/// Draws values against time, with gaps where they are undefined.
fn plot(panel: &mut Panel<'_>, points: &[[f64; 2]], style: &str) {
    let scales = panel.plane.scales;
    let pixel = |point: &[f64; 2]| [0, 1].map(|i| scales[i].pixel(point[i]));
    let parts = points.split(|point| !point[1].is_finite());
    let lines: Vec<_> = parts.map(|part| part.iter().map(pixel).collect()).collect();
    panel.stroke(&lines, style);
}
