//! Runs against time: the state, the held values, the disturbances, and a band for each region.

use symbolic_model::simulation::Row;

use crate::legend::Legend;
use crate::markup::{self, INK, put, short_name, shortened, text_width};
use crate::panel::{AXIS_HEIGHT, AXIS_WIDTH, Panel, Plane};
use crate::scale::{hull, padded};
use crate::scene::Scene;

const WIDTH: f64 = 440.0;
const GAP: f64 = 12.0;
/// The height of a region's band.
const LANE: f64 = 17.0;
/// The most state variables that are plotted, and the most held values and disturbances each.
const MAX_STATE: usize = 8;
const MAX_SIGNALS: usize = 3;

/// `None` if there is no run. `id` starts the ids of the figure's elements.
pub(crate) fn draw(scene: &Scene<'_>, id: &str) -> Option<String> {
    let (system, first) = (scene.system, scene.runs.all.first()?);
    let names = scene
        .regions
        .iter()
        .map(|region| text_width(&lane_name(region.name)) + 14.0);
    let mut stack = Stack {
        scene,
        id,
        body: String::new(),
        left: names.fold(AXIS_WIDTH, f64::max),
        top: 16.0,
    };
    let mut variables = scene.variables();
    variables.truncate(MAX_STATE);
    variables.sort_unstable();
    let height = if variables.len() <= 2 { 112.0 } else { 78.0 };
    for variable in variables {
        stack.state(variable, height);
    }
    for (index, held) in system.held().iter().enumerate().take(MAX_SIGNALS) {
        stack.signal(held.name(), first, |row| row.held[index], None);
    }
    for (index, w) in system.disturbances().iter().enumerate().take(MAX_SIGNALS) {
        let range = w.range().enclosure();
        stack.signal(
            w.name(),
            first,
            |row| row.disturbances[index],
            Some([range.lo(), range.hi()]),
        );
    }
    stack.bands(first);

    let mut legend = Legend::default();
    if scene.runs.all.len() > 1 {
        legend.line(&scene.run_style(0), "the run that the bands are of");
        legend.line(&scene.run_style(1), "other runs");
    } else {
        legend.line(&scene.run_style(0), &scene.runs_name());
    }
    if scene
        .entry
        .witness
        .is_some_and(|witness| witness.time().is_some())
    {
        legend.line(&deadline_style(), "violated by this time");
    }
    let height = legend.finish(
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

/// Panels over one time axis, from the top down.
struct Stack<'a> {
    scene: &'a Scene<'a>,
    id: &'a str,
    body: String,
    left: f64,
    top: f64,
}

impl<'a> Stack<'a> {
    fn state(&mut self, variable: usize, height: f64) {
        let scene = self.scene;
        let mut panel = self.panel(Some(variable), scene.view[variable], height);
        let plane = panel.plane;
        for region in scene
            .named_regions()
            .filter(|region| region.variables == [variable])
        {
            panel.region(&scene.shape(region, &plane, &scene.view), region.colour);
        }
        for (index, rows) in scene.runs.all.iter().enumerate().rev() {
            let points = rows.iter().map(|row| plane.point(&row.state, row.time));
            panel.stroke(&plane.lines(scene.system, points), &scene.run_style(index));
        }
        self.push(panel, [None, Some(scene.system.state()[variable].name())]);
    }

    /// Plots a value that lasts from each row to the next.
    fn signal(
        &mut self,
        name: &str,
        rows: &[Row],
        value: impl Fn(&Row) -> f64,
        range: Option<[f64; 2]>,
    ) {
        let range = range
            .or_else(|| hull(rows.iter().map(&value)))
            .unwrap_or([0.0; 2]);
        let mut panel = self.panel(None, padded(range, 0.15), 58.0);
        let [time, height] = panel.plane.scales;
        let step = |pair: &[Row]| {
            [0, 1].map(|k| [time.pixel(pair[k].time), height.pixel(value(&pair[0]))])
        };
        panel.stroke(
            &[rows.windows(2).flat_map(step).collect()],
            &self.scene.run_style(0),
        );
        self.push(panel, [None, Some(name)]);
    }

    fn bands(&mut self, rows: &[Row]) {
        let regions = &self.scene.regions;
        let mut panel = self.panel(None, [0.0, 1.0], LANE * regions.len() as f64 + 4.0);
        let time = panel.plane.scales[0];
        for (lane, region) in regions.iter().enumerate() {
            // However short a visit is, it shows; visits that then touch are one.
            let mut visits: Vec<[f64; 2]> = Vec::new();
            for (index, row) in rows
                .iter()
                .enumerate()
                .filter(|(_, row)| row.regions[region.index])
            {
                let [from, to] =
                    [row, rows.get(index + 1).unwrap_or(row)].map(|row| time.pixel(row.time));
                match visits.last_mut() {
                    Some(last) if from <= last[1] => last[1] = last[1].max(to),
                    _ => visits.push([from, to.max(from + 1.0)]),
                }
            }
            let middle = 2.0 + LANE * (lane as f64 + 0.5);
            let data = visits
                .iter()
                .map(|[from, to]| format!("M{from:.1} {middle}H{to:.1}"));
            put!(
                panel.marks,
                r##"<path d="M0 {middle}H{WIDTH}" stroke="#eef1f4" stroke-width="11"/>"##
            );
            panel.path(
                &data.collect::<String>(),
                &format!(r#"stroke="{}" stroke-width="11""#, region.colour),
            );
            let style = if region.in_formula {
                r#"font-size="12" font-weight="bold""#
            } else {
                r#"font-size="12""#
            };
            markup::text(
                &mut self.body,
                [self.left - 7.0, self.top + middle],
                "end",
                style,
                &lane_name(region.name),
            );
        }
        self.push(panel, [Some("time"), None]);
    }

    fn panel(&self, variable: Option<usize>, range: [f64; 2], height: f64) -> Panel<'a> {
        let plane = Plane::new(
            [None, variable],
            [[0.0, self.scene.runs.duration], range],
            [WIDTH, height],
        );
        Panel::new(
            self.scene.system,
            plane,
            format!("{}-{}", self.id, self.top),
        )
    }

    fn push(&mut self, mut panel: Panel<'_>, names: [Option<&str>; 2]) {
        let [time, height] = panel.plane.scales;
        if let Some(deadline) = self.scene.entry.witness.and_then(|witness| witness.time()) {
            panel.path(
                &format!("M{:.1} 0v{}", time.pixel(deadline), height.pixels),
                &deadline_style(),
            );
        }
        panel.finish(&mut self.body, [self.left, self.top], names);
        self.top += height.pixels + GAP;
    }
}

fn lane_name(name: &str) -> String {
    shortened(name, 15)
}

fn deadline_style() -> String {
    format!(r#"stroke="{INK}" stroke-dasharray="4 3""#)
}
