//! The phase portrait: pairs of state variables, or the only one against time.

use obs_verify::{Interval, Visit};
use ode_enclosure::{Binary, Expr};

use crate::field;
use crate::legend::Legend;
use crate::markup::{self, ALARM, INK, RUN, SET_EDGE, SET_FILL, short_name, text_width};
use crate::panel::{AXIS_HEIGHT, AXIS_WIDTH, DOTTED, Panel, Plane};
use crate::path::{self, Point};
use crate::scene::Scene;
use crate::shape::{self, Shape};

/// The room above each panel and on its right.
const GAP: f64 = 16.0;
/// The most cells of an abstract counterexample that are drawn, and joined by a line.
const MAX_VISITS: usize = 1000;
/// The pixels of a random run that are drawn. More would hide what lies beneath.
const SAMPLE_LENGTH: f64 = 2400.0;

/// `id` starts the ids of the figure's elements.
pub(crate) fn draw(scene: &Scene<'_>, id: &str) -> String {
    let (pairs, steps) = (scene.pairs(), scene.visits().count());
    let (columns, size) = match pairs.len() {
        0 => (1, [460.0, 300.0]),
        1 => (1, [460.0, 420.0]),
        2 | 4 => (2, [440.0, 360.0]),
        _ => (3, [276.0, 276.0]),
    };
    let mut planes: Vec<_> = pairs
        .iter()
        .map(|pair| Plane::new(pair.map(Some), pair.map(|v| scene.view[v]), size))
        .collect();
    // An abstract path has steps but no times.
    let (other, end) = if steps > 0 {
        ("step", steps as f64)
    } else {
        ("time", scene.runs.duration)
    };
    if planes.is_empty() {
        planes.push(Plane::new(
            [None, Some(0)],
            [[0.0, end], scene.view[0]],
            size,
        ));
    }

    let pitch = [AXIS_WIDTH + size[0] + GAP, GAP + size[1] + AXIS_HEIGHT];
    let (mut body, mut legend) = (String::new(), Legend::default());
    for (index, &plane) in planes.iter().enumerate() {
        let mut painter = Painter {
            scene,
            panel: Panel::new(scene.system, plane, format!("{id}-{index}")),
            legend: &mut legend,
            taken: Vec::new(),
        };
        painter.paint();
        let corner = [
            AXIS_WIDTH + (index % columns) as f64 * pitch[0],
            GAP + (index / columns) as f64 * pitch[1],
        ];
        let names = plane
            .variables
            .map(|v| Some(v.map_or(other, |v| scene.system.state()[v].name())));
        painter.panel.finish(&mut body, corner, names);
    }
    let (width, top) = (
        columns as f64 * pitch[0],
        planes.len().div_ceil(columns) as f64 * pitch[1],
    );
    let height = legend.finish(&mut body, [AXIS_WIDTH, top + 4.0], width - AXIS_WIDTH - 4.0);
    markup::figure(
        [width, height],
        &format!("Phase portrait for {}", short_name(&scene.entry.name)),
        &body,
    )
}

struct Painter<'a> {
    scene: &'a Scene<'a>,
    panel: Panel<'a>,
    legend: &'a mut Legend,
    /// Points that labels should keep away from.
    taken: Vec<Point>,
}

impl Painter<'_> {
    fn paint(&mut self) {
        let (scene, plane) = (self.scene, self.panel.plane);
        let style = format!(
            r#"fill="{SET_FILL}" fill-opacity=".45" stroke="{SET_EDGE}" stroke-width=".7""#
        );
        self.boxes(
            scene.entry.boxes.iter().map(|sides| &sides[..]),
            &style,
            &scene.set_name(),
        );
        let mut shapes = Vec::new();
        for region in scene.named_regions() {
            if region
                .variables
                .iter()
                .any(|&v| plane.variables.contains(&Some(v)))
            {
                let (shape, colour) = (scene.shape(region, &plane, &scene.view), region.colour);
                self.panel.region(&shape, colour);
                let (dashes, shadow) = if shape.is_shadow {
                    (r#" stroke-dasharray="4 2""#, ", projected")
                } else {
                    ("", "")
                };
                let style = format!(
                    r#"fill="{colour}" fill-opacity=".2" stroke="{colour}" stroke-width="1.3"{dashes}"#
                );
                self.legend
                    .area(&style, &(short_name(region.name) + shadow));
                shapes.push((region, shape));
            }
        }
        let has_clock = plane.variables[0].is_some() || scene.entry.counterexample.is_none();
        if has_clock {
            field::draw(scene, &mut self.panel, self.legend);
            self.runs();
        }
        self.initial_set();
        let style = format!(r#"fill="{ALARM}" fill-opacity=".6" stroke="{ALARM}""#);
        self.boxes(
            scene.entry.losing.iter().copied(),
            &style,
            "losing initial states",
        );
        self.counterexample();
        self.violation();
        for (region, shape) in shapes {
            self.label(&short_name(region.name), region.colour, &shape);
        }
    }

    fn boxes<'b>(
        &mut self,
        boxes: impl ExactSizeIterator<Item = &'b [Interval]> + Clone,
        style: &str,
        meaning: &str,
    ) {
        if boxes.len() > 0 {
            let data = shape::union(self.scene.system, &self.panel.plane, boxes);
            self.panel.path(&data, style);
            self.legend.area(style, meaning);
        }
    }

    fn runs(&mut self) {
        let (scene, plane) = (self.scene, self.panel.plane);
        for (index, rows) in scene.runs.all.iter().enumerate().rev() {
            let (mut lines, mut jumps) = self.panel.lines_of(rows);
            if scene.entry.witness.is_none() && plane.variables[0].is_some() {
                truncate(
                    &mut lines,
                    if index == 0 {
                        SAMPLE_LENGTH
                    } else {
                        SAMPLE_LENGTH / 2.0
                    },
                );
            }
            self.panel.stroke(&lines, &scene.run_style(index));
            self.legend.line(&scene.run_style(0), &scene.runs_name());
            jumps.retain(|jump| lines.iter().any(|line| line.last() == jump.first()));
            self.panel.dotted(&jumps, &scene.run_style(index));
            if !jumps.is_empty() {
                (self.legend).line(&format!("{} {DOTTED}", scene.run_style(0)), "jump");
            }
            self.taken
                .extend(lines.iter().flatten().step_by(rows.len().div_ceil(300)));
            if index == 0 && plane.variables[0].is_some() {
                self.arrowheads(
                    &lines,
                    if scene.entry.witness.is_some() {
                        ALARM
                    } else {
                        RUN
                    },
                );
            }
        }
    }

    /// Marks the direction along the first part of some lines.
    fn arrowheads(&mut self, lines: &[Vec<Point>], colour: &str) {
        const APART: f64 = 190.0;
        let (mut due, mut heads) = (0.3 * APART, Vec::new());
        for stroke in lines.iter().flat_map(|line| line.windows(2)) {
            let along = [0, 1].map(|i| stroke[1][i] - stroke[0][i]);
            let length = along[0].hypot(along[1]);
            while due < length && heads.len() < 5 {
                let tip = [0, 1].map(|i| stroke[0][i] + along[i] * due / length);
                heads.push(path::arrowhead(
                    [tip[0] - along[0], tip[1] - along[1]],
                    tip,
                    8.5,
                ));
                due += APART;
            }
            due -= length;
        }
        self.panel
            .path(&heads.concat(), &format!(r#"fill="{colour}""#));
    }

    fn initial_set(&mut self) {
        let (system, plane) = (self.scene.system, self.panel.plane);
        let sides = self.scene.initial;
        let style = format!(r#"fill="{INK}" fill-opacity=".18" stroke="{INK}" stroke-width="1.3""#);
        let mut rectangles: Vec<_> = plane.rectangles(system, sides).collect();
        if plane.variables[0].is_none() {
            rectangles
                .iter_mut()
                .for_each(|corners| (corners[0][0], corners[1][0]) = (0.0, 4.0));
        }
        self.taken.extend(rectangles.as_flattened());
        let is_tiny = |[from, to]: &[Point; 2]| to[0] - from[0] < 6.0 && to[1] - from[1] < 6.0;
        if let Some([from, to]) = rectangles
            .first()
            .filter(|_| rectangles.iter().all(is_tiny))
        {
            let dot = |[x, y]: Point| {
                format!(r##"<circle cx="{x:.1}" cy="{y:.1}" r="4" stroke="#fff"/>"##)
            };
            self.panel.marks += &dot([0, 1].map(|i| from[i].midpoint(to[i])));
            return self.legend.add(dot([11.0, 0.0]), "initial set");
        }
        let outlines = if system.initial().condition() == Expr::ONE || plane.variables[0].is_none()
        {
            rectangles.into_iter().map(outline).collect()
        } else {
            self.initial_shape(sides).outlines
        };
        self.panel.path(&path::data(&outlines, 0.15), &style);
        self.legend.area(&style, "initial set");
    }

    /// The states of a box that meet the initial condition.
    fn initial_shape(&self, sides: &[Interval]) -> Shape {
        let (system, plane) = (self.scene.system, &self.panel.plane);
        let (mut graph, mut condition) = (system.graph().clone(), system.initial().condition());
        for variable in plane
            .variables
            .into_iter()
            .flatten()
            .filter(|&v| !system.state()[v].wraps())
        {
            let (x, [lower, upper]) = (
                graph.input(variable),
                system.initial().ranges()[variable].ends(),
            );
            for bound in [graph.at_most(lower, x), graph.at_most(x, upper)] {
                condition = graph.binary(Binary::And, condition, bound);
            }
        }
        let hidden: Vec<_> = sides.iter().map(|side| [side.lo(), side.hi()]).collect();
        Shape::of(&graph, condition, plane, &hidden)
    }

    fn counterexample(&mut self) {
        let Some(path) = self.scene.entry.counterexample else {
            return;
        };
        let (system, plane) = (self.scene.system, self.panel.plane);
        let stride = self.scene.visits().count().div_ceil(MAX_VISITS).max(1);
        let cell = |(step, visit): (usize, &Visit)| {
            let mut rectangles: Vec<_> = plane.rectangles(system, visit.bounds()).collect();
            if plane.variables[0].is_none() {
                let [left, right] = [step, step + 1].map(|k| plane.scales[0].pixel(k as f64));
                rectangles
                    .iter_mut()
                    .for_each(|corners| (corners[0][0], corners[1][0]) = (left, right));
            }
            rectangles.into_iter().map(visible)
        };
        let along = |(step, visit): (usize, &Visit)| -> Vec<Point> {
            let centre = [Vec::from_iter(visit.bounds().iter().map(|side| side.mid()))];
            let states = Some(visit.flow())
                .filter(|flow| !flow.is_empty())
                .unwrap_or(&centre);
            let is_known = |state: &[f64]| {
                plane
                    .variables
                    .iter()
                    .flatten()
                    .all(|&v| state[v].abs() < 1e299)
            };
            let known = states
                .iter()
                .enumerate()
                .filter(|(_, state)| is_known(state));
            let other = |k: usize| step as f64 + 0.5 + k as f64 / states.len() as f64;
            known
                .map(|(k, state)| plane.point(state, other(k)))
                .collect()
        };
        let numbered = self.scene.visits().enumerate();
        let again = numbered
            .clone()
            .nth(path.stem().len())
            .filter(|_| plane.variables[0].is_some());
        let lines = plane.lines(
            system,
            (numbered.clone().step_by(stride).flat_map(along))
                .chain(again.into_iter().flat_map(along).take(1)),
        );
        self.panel.stroke(
            &lines,
            &format!(r#"stroke="{ALARM}" stroke-dasharray="3 2""#),
        );
        self.arrowheads(&lines, ALARM);
        self.taken.extend(lines.iter().flatten());

        let stem = numbered.clone().take(path.stem().len()).collect();
        let cycle = numbered.skip(path.stem().len()).collect();
        let parts: [(Vec<_>, _, _); 2] = [
            (stem, 0.12, "abstract counterexample"),
            (cycle, 0.65, "cycle of the counterexample"),
        ];
        for (visits, opacity, meaning) in parts.into_iter().filter(|part| !part.0.is_empty()) {
            let outlines: Vec<_> = visits
                .into_iter()
                .step_by(stride)
                .flat_map(cell)
                .map(outline)
                .collect();
            let style = format!(r#"fill="{ALARM}" fill-opacity="{opacity}" stroke="{ALARM}""#);
            self.panel.path(&path::data(&outlines, 0.1), &style);
            self.legend.area(&style, meaning);
        }
    }

    /// Marks where the witness is when its violation is certain.
    fn violation(&mut self) {
        let Some(time) = self.scene.entry.witness.and_then(|witness| witness.time()) else {
            return;
        };
        let mut rows = self.scene.runs.all.iter().flatten();
        let Some(row) = rows.find(|row| row.time >= time) else {
            return;
        };
        let ring = |[x, y]: Point| {
            format!(
                r##"<circle cx="{x:.1}" cy="{y:.1}" r="4.5" fill="#fff" stroke="{ALARM}" stroke-width="2"/>"##
            )
        };
        self.panel.marks += &ring(self.panel.plane.point(&row.state, row.time));
        self.legend.add(ring([11.0, 0.0]), "violated by here");
    }

    /// Writes a region's name just inside its border, or beside it with a pointer if it is too small,
    /// as far from other things as can be.
    fn label(&mut self, name: &str, colour: &str, shape: &Shape) {
        let (half, size) = (
            [text_width(name) / 2.0 + 5.0, 10.0],
            self.panel.plane.size(),
        );
        let on_rim = |[x, y]: Point| {
            let offsets = [-1.0, 0.0, 1.0]
                .into_iter()
                .flat_map(|dx| [-1.0, 0.0, 1.0].map(|dy| (dx, dy)));
            offsets
                .filter(|(dx, dy)| shape.contains([x + dx * half[0], y + dy * half[1]]))
                .count()
        };
        let border: Vec<_> = shape
            .outlines
            .concat()
            .into_iter()
            .filter(|p| (0..2).all(|i| (0.0..size[i]).contains(&p[i])))
            .collect();
        let sampled = border.iter().step_by(border.len().div_ceil(100).max(1));
        // Each place comes with the point of the border that it is beside.
        let around = |&point: &Point| {
            [(0, 1.0), (0, -1.0), (1, 1.0), (1, -1.0)].map(|(i, sign)| {
                let mut place = point;
                place[i] += sign * (half[i] + 5.0);
                (place, point)
            })
        };
        let in_panel = |(place, _): &(Point, Point)| {
            (0..2).all(|i| (half[i] + 4.0..size[i] - half[i] - 4.0).contains(&place[i]))
        };
        let mut places: Vec<_> = sampled.flat_map(around).filter(in_panel).collect();
        let fits_inside = places.iter().any(|&(place, _)| on_rim(place) == 9);
        places.retain(|&(place, _)| {
            let is_under = |point: &Point| (0..2).all(|i| (point[i] - place[i]).abs() < half[i]);
            match fits_inside {
                true => on_rim(place) == 9,
                false => on_rim(place) == 0 && !border.iter().any(is_under),
            }
        });
        let clearance = |place: &Point| {
            let gaps = self.taken.iter().map(|p| {
                ((p[0] - place[0]).abs() - half[0]).max((p[1] - place[1]).abs() - half[1])
            });
            let off_centre = (place[0] - size[0] / 2.0).hypot(place[1] - size[1] / 2.0);
            gaps.fold(30.0, f64::min) - 0.01 * off_centre
        };
        let scored = places.into_iter().map(|at| (clearance(&at.0), at));
        if let Some((_, (place, beside))) = scored.max_by(|a, b| a.0.total_cmp(&b.0)) {
            let style = format!(
                r##"fill="{colour}" font-weight="bold" stroke="#fff" stroke-width="3" stroke-opacity=".85" paint-order="stroke""##
            );
            markup::text(&mut self.panel.marks, place, "middle", &style, name);
            if !fits_inside {
                let pointer = path::arrowhead(place, beside, 7.0);
                self.panel.path(&pointer, &format!(r#"fill="{colour}""#));
            }
            self.taken
                .extend([-1.0, 0.0, 1.0].map(|side| [place[0] + side * half[0], place[1]]));
        }
    }
}

/// Ends some lines once they are about so long together.
fn truncate(lines: &mut Vec<Vec<Point>>, mut length: f64) {
    lines.retain_mut(|line| {
        let strokes = line.windows(2).take_while(|stroke| {
            let has_room = length > 0.0;
            length -= (stroke[1][0] - stroke[0][0]).hypot(stroke[1][1] - stroke[0][1]);
            has_room
        });
        line.truncate(strokes.count() + 1);
        line.len() > 1
    });
}

/// A rectangle that is at least three pixels wide and high.
fn visible([from, to]: [Point; 2]) -> [Point; 2] {
    let lack = [0, 1].map(|i| (3.0 - (to[i] - from[i])).max(0.0) / 2.0);
    [
        [from[0] - lack[0], from[1] - lack[1]],
        [to[0] + lack[0], to[1] + lack[1]],
    ]
}

fn outline([from, to]: [Point; 2]) -> Vec<Point> {
    vec![from, [to[0], from[1]], to, [from[0], to[1]], from]
}
