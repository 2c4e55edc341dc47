//! The transition matrix of a large automaton. The picture's size is bounded whatever the states.

use super::Figure;
use super::canvas::{Anchor, Canvas, GREY, INK, Point, set_colour};
use crate::Automaton;

/// With more states than this, each row and column stands for several.
const MAX_CELLS: usize = 128;
const AXIS_WIDTH: f64 = 64.0;
const AXIS_HEIGHT: f64 = 36.0;
const FONT_SIZE: f64 = 11.0;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Cell {
    Empty,
    Unmarked,
    Marked,
}

pub(super) fn draw(automaton: &Automaton) -> Figure {
    let states = automaton.state_count();
    let per_cell = states.div_ceil(MAX_CELLS);
    let count = states.div_ceil(per_cell);
    let mut cells = vec![Cell::Empty; count * count];
    for state in automaton.states() {
        for edge in automaton.edges(state) {
            let cell =
                &mut cells[state.index() / per_cell * count + edge.target().index() / per_cell];
            *cell = (*cell).max(if edge.marks() == 0 {
                Cell::Unmarked
            } else {
                Cell::Marked
            });
        }
    }

    let size = (512 / count).min(28) as f64;
    let side = size * count as f64;
    let corner = Point::new(AXIS_WIDTH, AXIS_HEIGHT);
    let mut canvas = Canvas::default();
    for (kind, colour) in [(Cell::Unmarked, "#a6a6a6"), (Cell::Marked, set_colour(0))] {
        let filled = size - (size / 8.0).min(1.0);
        let square = |index: usize| {
            let at = corner.moved(size * (index % count) as f64, size * (index / count) as f64);
            format!("M{at}h{filled}v{filled}h-{filled}z")
        };
        canvas.fill(
            &(0..cells.len())
                .filter(|&index| cells[index] == kind)
                .map(square)
                .collect::<String>(),
            colour,
        );
    }
    canvas.stroke(&format!("M{corner}h{side}v{side}h-{side}z"), GREY);
    let round_steps = (0..10).flat_map(|power| [1, 2, 5].map(|digit| digit * 10usize.pow(power)));
    let step = round_steps
        .into_iter()
        .find(|step| states / step <= 10)
        .unwrap_or(states);
    for state in (0..states).step_by(step) {
        let along = size * (state as f64 + 0.5) / per_cell as f64;
        canvas.text(
            corner.moved(along, -5.0),
            &state.to_string(),
            FONT_SIZE,
            Anchor::Middle,
            GREY,
        );
        canvas.text(
            corner.moved(-5.0, along + 4.0),
            &state.to_string(),
            FONT_SIZE,
            Anchor::End,
            GREY,
        );
    }
    canvas.text(
        corner.moved(side / 2.0, -22.0),
        "to",
        FONT_SIZE,
        Anchor::Middle,
        INK,
    );
    canvas.text(
        corner.moved(-40.0, side / 2.0 + 4.0),
        "from",
        FONT_SIZE,
        Anchor::End,
        INK,
    );

    let counted =
        |count: usize, noun: &str| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
    let mut notes = vec![
        format!(
            "{} and {}, shown as a matrix. State 0 is initial.",
            counted(states, "state"),
            counted(automaton.edge_count(), "edge")
        ),
        "A square stands for edges, and is blue if one is in an accepting set.".to_owned(),
    ];
    if per_cell > 1 {
        notes.push(format!(
            "Each row and each column covers {per_cell} states."
        ));
    }
    Figure {
        canvas,
        width: side + 2.0 * AXIS_WIDTH,
        height: side + AXIS_HEIGHT,
        notes,
    }
}
