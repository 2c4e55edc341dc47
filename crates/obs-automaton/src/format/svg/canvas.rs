//! SVG elements. All text goes through here, and is escaped.

use crate::format::label::visible;

pub(super) const INK: &str = "#1a1a1a";
pub(super) const GREY: &str = "#555555";
pub(super) const WHITE: &str = "#ffffff";

/// Okabe and Ito's colours, which stay apart under colour blindness.
const SET_COLOURS: [&str; 5] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00"];

pub(super) fn set_colour(set: usize) -> &'static str {
    SET_COLOURS[set % SET_COLOURS.len()]
}

#[derive(Clone, Copy)]
pub(super) struct Point {
    pub(super) x: f64,
    pub(super) y: f64,
}

impl Point {
    pub(super) fn new(x: f64, y: f64) -> Self {
        Self { x, y }
    }

    pub(super) fn moved(self, dx: f64, dy: f64) -> Self {
        Self::new(self.x + dx, self.y + dy)
    }

    /// Angles are in radians, clockwise from the right.
    pub(super) fn toward(self, angle: f64, distance: f64) -> Self {
        self.moved(distance * angle.cos(), distance * angle.sin())
    }
}

impl std::fmt::Display for Point {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:.1},{:.1}", self.x, self.y)
    }
}

#[derive(Clone, Copy)]
pub(super) enum Anchor {
    Middle,
    End,
}

#[derive(Default)]
pub(super) struct Canvas {
    elements: Vec<String>,
}

impl Canvas {
    /// `at` is on the baseline.
    pub(super) fn text(&mut self, at: Point, text: &str, size: f64, anchor: Anchor, colour: &str) {
        let anchor = match anchor {
            Anchor::Middle => "middle",
            Anchor::End => "end",
        };
        self.elements.push(format!(
            r#"<text x="{:.1}" y="{:.1}" font-size="{size}" text-anchor="{anchor}" fill="{colour}">{}</text>"#,
            at.x, at.y, escaped(text)
        ));
    }

    pub(super) fn circle(&mut self, centre: Point, radius: f64, fill: &str, stroke: &str) {
        self.elements.push(format!(
            r#"<circle cx="{:.1}" cy="{:.1}" r="{radius}" fill="{fill}" stroke="{stroke}" stroke-width="1.2"/>"#,
            centre.x, centre.y
        ));
    }

    pub(super) fn stroke(&mut self, path: &str, colour: &str) {
        self.elements.push(format!(
            r#"<path d="{path}" fill="none" stroke="{colour}" stroke-width="1.1"/>"#
        ));
    }

    pub(super) fn fill(&mut self, path: &str, colour: &str) {
        self.elements
            .push(format!(r#"<path d="{path}" fill="{colour}"/>"#));
    }

    /// Adds another drawing, with its origin at a point.
    pub(super) fn place(&mut self, origin: Point, other: &Self) {
        self.elements
            .push(format!(r#"<g transform="translate({origin})">"#));
        self.elements.extend_from_slice(&other.elements);
        self.elements.push("</g>".to_owned());
    }

    pub(super) fn document(&self, width: f64, height: f64, title: &str) -> String {
        let (width, height) = (width.ceil(), height.ceil());
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
             viewBox=\"0 0 {width} {height}\" font-family=\"Helvetica, Arial, sans-serif\" role=\"img\">\n\
             <title>{}</title>\n<rect width=\"{width}\" height=\"{height}\" fill=\"{WHITE}\"/>\n{}\n</svg>\n",
            escaped(title),
            self.elements.join("\n")
        )
    }
}

/// An estimate on the wide side, since the font is the viewer's.
pub(super) fn text_width(text: &str, size: f64) -> f64 {
    let ems = |c: char| match c {
        ' ' | 'i' | 'j' | 'l' | 't' | 'f' | 'r' | '.' | ',' | ':' | ';' | '!' | '|' | '(' | ')'
        | '"' => 0.33,
        'm' | 'w' | 'M' | 'W' | '@' | '%' => 0.92,
        'a'..='z' | '0'..='9' | '_' => 0.57,
        _ if c < '\u{2e80}' => 0.74,
        _ => 1.1,
    };
    size * visible(text).chars().map(ems).sum::<f64>()
}

pub(super) fn shortened(text: &str, characters: usize) -> String {
    match text.char_indices().nth(characters) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}

fn escaped(text: &str) -> String {
    visible(text)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}
