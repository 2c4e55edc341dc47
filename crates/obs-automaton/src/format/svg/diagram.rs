//! The state diagram of a small automaton.

use std::f64::consts::{FRAC_PI_2, PI};

use super::Figure;
use super::canvas::{Anchor, Canvas, INK, Point, WHITE, set_colour, shortened, text_width};
use super::layout::{Extent, Layout, Link, Route};
use crate::format::label::{Labels, Symbols, edge_marks};
use crate::graph::bit_indices;
use crate::{Automaton, Edge, StateId};

const SYMBOLS: Symbols = Symbols {
    not: "¬",
    and: " ∧ ",
    or: " ∨ ",
};

const RADIUS: f64 = 17.0;
const LOOP_HEIGHT: f64 = 24.0;
const ENTRY_LENGTH: f64 = 26.0;
const HEAD_LENGTH: f64 = 8.0;
/// The steepest angle at which a link meets a state.
const STEEPEST: f64 = 0.85;
/// So far above and below the middle of a state, its column has no text.
const CORRIDOR: f64 = RADIUS + 9.0;
const FONT_SIZE: f64 = 13.0;
const LINE_HEIGHT: f64 = 17.0;
const BADGE_WIDTH: f64 = 14.0;
const WRAP_WIDTH: f64 = 190.0;
const MAX_LINES_PER_GUARD: usize = 6;

pub(super) fn draw(automaton: &Automaton) -> Figure {
    let labels = Labels::new(automaton, SYMBOLS);
    let mut loops = vec![Caption::default(); automaton.state_count()];
    let (mut links, mut captions) = (Vec::new(), Vec::new());
    for state in automaton.states() {
        for edges in automaton
            .edges(state)
            .chunk_by(|a, b| a.target() == b.target())
        {
            let caption = Caption::new(automaton, &labels, edges);
            let (from, to) = (state.index(), edges[0].target().index());
            if from == to {
                loops[from] = caption;
            } else {
                links.push(Link {
                    from,
                    to,
                    label: caption.extent(),
                });
                captions.push(caption);
            }
        }
    }
    let extents: Vec<_> = automaton
        .states()
        .zip(&loops)
        .map(|(state, own)| state_extent(automaton, state, own))
        .collect();
    let layout = Layout::new(&extents, &links);

    let mut canvas = Canvas::default();
    for ((route, link), caption) in layout.routes.iter().zip(&links).zip(&captions) {
        draw_link(&mut canvas, &layout, route, route.slots[0] == link.from);
        caption.draw(&mut canvas, centre(&layout, route.label));
    }
    for (state, own) in automaton.states().zip(&loops) {
        draw_state(
            &mut canvas,
            automaton,
            state,
            centre(&layout, state.index()),
            own,
        );
    }
    let legend = (automaton.edge_count() > 0).then(|| format!("Guards: {}.", labels.legend()));
    let mut shifted = Canvas::default();
    shifted.place(Point::new(ENTRY_LENGTH, 0.0), &canvas);
    Figure {
        canvas: shifted,
        width: layout.width + ENTRY_LENGTH,
        height: layout.height,
        notes: legend
            .into_iter()
            .chain([acceptance_note(automaton).to_owned()])
            .collect(),
    }
}

fn acceptance_note(automaton: &Automaton) -> &'static str {
    match (
        automaton.state_marks(automaton.initial()),
        automaton.accepting_sets(),
    ) {
        _ if automaton.edge_count() == 0 => "No word is accepted.",
        (_, 0) => "Every infinite run is accepting.",
        (Some(_), 1) => "An accepting run visits double circles infinitely often.",
        (None, 1) => "An accepting run takes guards with a dot infinitely often.",
        _ => "An accepting run meets each numbered mark infinitely often.",
    }
}

fn centre(layout: &Layout, slot: usize) -> Point {
    Point::new(layout.slots[slot].x, layout.slots[slot].y)
}

/// The marks to show under a state. A single accepting set shows as a double circle alone.
fn state_badges(automaton: &Automaton, state: StateId) -> u64 {
    automaton
        .state_marks(state)
        .filter(|_| automaton.accepting_sets() > 1)
        .unwrap_or(0)
}

fn state_extent(automaton: &Automaton, state: StateId, own: &Caption) -> Extent {
    let (badges, caption) = (state_badges(automaton, state), own.extent());
    Extent {
        width: caption.width.max(badges_width(badges)).max(2.0 * RADIUS),
        above: RADIUS
            + if own.lines.is_empty() {
                2.0
            } else {
                LOOP_HEIGHT + caption.above
            },
        below: RADIUS + if badges == 0 { 2.0 } else { BADGE_WIDTH + 4.0 },
    }
}

fn draw_state(
    canvas: &mut Canvas,
    automaton: &Automaton,
    state: StateId,
    at: Point,
    own: &Caption,
) {
    canvas.circle(at, RADIUS, WHITE, INK);
    if automaton
        .state_marks(state)
        .is_some_and(|marks| marks != 0 && marks == automaton.all_marks())
    {
        canvas.circle(at, RADIUS - 3.5, "none", INK);
    }
    canvas.text(
        at.moved(0.0, 0.35 * FONT_SIZE),
        &state.to_string(),
        FONT_SIZE,
        Anchor::Middle,
        INK,
    );
    let badges = state_badges(automaton, state);
    draw_badges(
        canvas,
        at.moved(-badges_width(badges) / 2.0, RADIUS + 10.0),
        badges,
        true,
    );
    if state == automaton.initial() {
        let tail = draw_head(canvas, at, PI);
        canvas.stroke(
            &format!("M{} L{tail}", at.toward(PI, RADIUS + ENTRY_LENGTH)),
            INK,
        );
    }
    if !own.lines.is_empty() {
        let (leaving, entering) = (-FRAC_PI_2 - 0.4, -FRAC_PI_2 + 0.4);
        let tail = draw_head(canvas, at, entering);
        let [first, second] =
            [leaving, entering].map(|angle| at.toward(angle, RADIUS + 1.42 * LOOP_HEIGHT));
        canvas.stroke(
            &format!("M{} C{first} {second} {tail}", at.toward(leaving, RADIUS)),
            INK,
        );
        own.draw(canvas, at.moved(0.0, -RADIUS - LOOP_HEIGHT));
    }
}

/// Draws an arrowhead that meets a state from a direction, and gives the middle of its base.
fn draw_head(canvas: &mut Canvas, state: Point, angle: f64) -> Point {
    let (tip, base) = (
        state.toward(angle, RADIUS),
        state.toward(angle, RADIUS + HEAD_LENGTH),
    );
    let [left, right] = [-3.2, 3.2].map(|side| base.toward(angle + FRAC_PI_2, side));
    canvas.fill(&format!("M{tip} L{left} L{right} Z"), INK);
    base
}

/// A line that runs level through each of its slots and bends between them.
fn draw_link(canvas: &mut Canvas, layout: &Layout, route: &Route, points_right: bool) {
    let inner = &route.slots[1..route.slots.len() - 1];
    let (first, last) = (inner[0], inner[inner.len() - 1]);
    let mut points = departure(canvas, layout, route.slots[0], first, !points_right);
    for pair in inner.windows(2) {
        let (from, to) = (side(layout, pair[0], 1.0), side(layout, pair[1], -1.0));
        points.extend(bend(points[points.len() - 1], from));
        points.extend(bend(from, to));
    }
    let state = route.slots[route.slots.len() - 1];
    let mut arrival = departure(canvas, layout, state, last, points_right).into_iter();
    let turn = arrival.next_back().expect("a curve has points");
    points.extend(bend(points[points.len() - 1], turn));
    points.extend(arrival.rev());

    let curves = points[1..].chunks(3);
    let curves = curves.map(|curve| format!(" C{} {} {}", curve[0], curve[1], curve[2]));
    let path = format!("M{}{}", points[0], curves.collect::<String>());
    canvas.stroke(&path, INK);
}

/// The way from a state to the slot beside it: a point, and three more for each Bézier curve.
fn departure(
    canvas: &mut Canvas,
    layout: &Layout,
    state: usize,
    next: usize,
    has_head: bool,
) -> Vec<Point> {
    let at = centre(layout, state);
    let sign = (centre(layout, next).x - at.x).signum();
    let (border, far) = (side(layout, state, sign), side(layout, next, -sign));
    let fan = fan(layout, state, sign);
    let tilt = port_tilt(at, &fan, centre(layout, next));
    let angle = if sign > 0.0 { tilt } else { PI - tilt };
    let port = match has_head {
        true => draw_head(canvas, at, angle),
        false => at.toward(angle, RADIUS),
    };
    let room = (border.x - at.x).abs() - RADIUS - HEAD_LENGTH;
    if room <= 0.0 || fan.iter().all(|point| (point.y - at.y).abs() <= CORRIDOR) {
        let run = (far.x - port.x).abs();
        let lead = port.toward(angle, (0.4 * run).min(CORRIDOR));
        return vec![port, lead, far.moved(-sign * 0.45 * run, 0.0), far];
    }
    // The column has captions above and below, so the lines keep between them until they are out.
    let exit = border.moved(0.0, CORRIDOR * tilt / STEEPEST);
    let slope = (exit.y - port.y) / (exit.x - port.x);
    let along = |dx: f64| exit.moved(dx, slope * dx);
    let lead = port.toward(angle, (0.3 * room).min(HEAD_LENGTH));
    let [_, level, _] = bend(exit, far);
    let (before, after) = (along(-sign * 0.4 * room), along(0.7 * (level.x - exit.x)));
    vec![port, lead, before, exit, after, level, far]
}

/// The rest of a Bézier curve that is level at both ends.
fn bend(from: Point, to: Point) -> [Point; 3] {
    let half = (to.x - from.x) / 2.0;
    [from.moved(half, 0.0), to.moved(-half, 0.0), to]
}

/// Where a level line through a slot meets the left (-1) or the right (1) border of its column.
fn side(layout: &Layout, slot: usize, sign: f64) -> Point {
    centre(layout, slot).moved(sign * layout.slots[slot].width / 2.0, 0.0)
}

/// The slots on one side of a state that its links pass first.
fn fan(layout: &Layout, state: usize, sign: f64) -> Vec<Point> {
    let neighbours = &layout.slots[state].neighbours[usize::from(sign > 0.0)];
    neighbours
        .iter()
        .map(|&slot| centre(layout, slot))
        .collect()
}

/// The angle from the level at which one link of a fan meets its state. They fan out in the order
/// of their heights.
fn port_tilt(at: Point, fan: &[Point], own: Point) -> f64 {
    const STEP: f64 = 0.36;
    let gaps = (fan.len() - 1) as f64;
    let step = STEP.min(2.0 * STEEPEST / gaps.max(1.0));
    let slope = |point: &Point| (point.y - at.y).atan2((point.x - at.x).abs());
    let room = (STEEPEST - step * gaps / 2.0).max(0.0);
    let middle = (fan.iter().map(slope).sum::<f64>() / fan.len() as f64).clamp(-room, room);
    middle + step * (fan.iter().filter(|point| point.y < own.y).count() as f64 - gaps / 2.0)
}

/// The guards of the edges between two states: lines of text, each with the marks that follow it.
#[derive(Clone, Default)]
struct Caption {
    lines: Vec<(String, u64)>,
    numbers_marks: bool,
}

impl Caption {
    fn new(automaton: &Automaton, labels: &Labels, edges: &[Edge]) -> Self {
        let mut lines = Vec::new();
        for edge in edges {
            let mut wrapped: Vec<String> = Vec::new();
            for alternative in labels
                .alternatives(edge)
                .iter()
                .map(|text| shortened(text, 72))
            {
                match wrapped.last_mut() {
                    None => wrapped.push(alternative),
                    Some(line)
                        if text_width(line, FONT_SIZE) + text_width(&alternative, FONT_SIZE)
                            < WRAP_WIDTH =>
                    {
                        *line += &format!("{}{alternative}", SYMBOLS.or);
                    }
                    Some(_) => wrapped.push(format!("∨ {alternative}")),
                }
            }
            if wrapped.len() > MAX_LINES_PER_GUARD {
                wrapped.splice(MAX_LINES_PER_GUARD - 1.., ["∨ …".to_owned()]);
            }
            let last = wrapped
                .pop()
                .map(|line| (line, edge_marks(automaton, edge)));
            lines.extend(wrapped.into_iter().map(|line| (line, 0)).chain(last));
        }
        Self {
            lines,
            numbers_marks: automaton.accepting_sets() > 1,
        }
    }

    fn extent(&self) -> Extent {
        let widths = self
            .lines
            .iter()
            .map(|(text, marks)| text_width(text, FONT_SIZE) + badges_width(*marks));
        Extent {
            width: widths.fold(0.0, f64::max) + 6.0,
            above: LINE_HEIGHT * self.lines.len() as f64 + 3.0,
            below: 0.0,
        }
    }

    /// Draws the caption above a point.
    fn draw(&self, canvas: &mut Canvas, at: Point) {
        for (row, (text, marks)) in self.lines.iter().rev().enumerate() {
            let baseline = at.moved(0.0, -5.0 - LINE_HEIGHT * row as f64);
            if *marks == 0 {
                canvas.text(baseline, text, FONT_SIZE, Anchor::Middle, INK);
            } else {
                let end = baseline.moved(
                    (text_width(text, FONT_SIZE) - badges_width(*marks)) / 2.0,
                    0.0,
                );
                canvas.text(end.moved(-1.0, 0.0), text, FONT_SIZE, Anchor::End, INK);
                draw_badges(
                    canvas,
                    end.moved(1.0, -0.33 * FONT_SIZE),
                    *marks,
                    self.numbers_marks,
                );
            }
        }
    }
}

fn badges_width(marks: u64) -> f64 {
    BADGE_WIDTH * f64::from(marks.count_ones())
}

/// Draws a row of marks to the right of a point.
fn draw_badges(canvas: &mut Canvas, left: Point, marks: u64, numbered: bool) {
    for (place, set) in bit_indices(marks).enumerate() {
        let at = left.moved(BADGE_WIDTH * (place as f64 + 0.5), 0.0);
        canvas.circle(
            at,
            if numbered { 6.2 } else { 4.0 },
            set_colour(set),
            "none",
        );
        if numbered {
            canvas.text(
                at.moved(0.0, 3.2),
                &set.to_string(),
                9.0,
                Anchor::Middle,
                WHITE,
            );
        }
    }
}
