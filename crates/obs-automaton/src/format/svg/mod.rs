//! Pictures of automata, drawn without Graphviz.

mod canvas;
mod diagram;
mod layout;
mod matrix;

use std::io::{self, Write};

use self::canvas::{Anchor, Canvas, GREY, INK, Point, shortened, text_width};
use crate::Automaton;

/// Past either, arrows can no longer be followed by eye.
const MAX_DRAWN_STATES: usize = 32;
const MAX_DRAWN_EDGES: usize = 64;

const MARGIN: f64 = 16.0;
const TITLE_SIZE: f64 = 16.0;
const NOTE_SIZE: f64 = 12.0;

/// A drawing with its top left corner at the origin, and the notes that explain it.
struct Figure {
    canvas: Canvas,
    width: f64,
    height: f64,
    notes: Vec<String>,
}

pub(super) fn write(automaton: &Automaton, out: &mut impl Write) -> io::Result<()> {
    let is_small =
        automaton.state_count() <= MAX_DRAWN_STATES && automaton.edge_count() <= MAX_DRAWN_EDGES;
    let figure = if is_small {
        diagram::draw(automaton)
    } else {
        matrix::draw(automaton)
    };
    let title = shortened(automaton.formula(), 90);
    let note_widths = figure.notes.iter().map(|note| text_width(note, NOTE_SIZE));
    let width =
        note_widths.fold(figure.width.max(text_width(&title, TITLE_SIZE)), f64::max) + 2.0 * MARGIN;

    let mut page = Canvas::default();
    let mut y = MARGIN + TITLE_SIZE;
    page.text(
        Point::new(width / 2.0, y),
        &title,
        TITLE_SIZE,
        Anchor::Middle,
        INK,
    );
    y += MARGIN;
    page.place(Point::new((width - figure.width) / 2.0, y), &figure.canvas);
    y += figure.height + MARGIN / 2.0;
    for note in &figure.notes {
        y += 1.4 * NOTE_SIZE;
        page.text(
            Point::new(width / 2.0, y),
            note,
            NOTE_SIZE,
            Anchor::Middle,
            GREY,
        );
    }
    out.write_all(
        page.document(width, y + MARGIN, &format!("Automaton for {title}"))
            .as_bytes(),
    )
}
