//! Text, colours and the outer element of a figure.

use std::fmt::{self, Write};

use crate::path::Point;

pub(crate) const INK: &str = "#1f2933";
pub(crate) const FAINT: &str = "#a3adb8";
pub(crate) const RUN: &str = "#34495e";
pub(crate) const ALARM: &str = "#d62828";
pub(crate) const SET_FILL: &str = "#f6c445";
pub(crate) const SET_EDGE: &str = "#b98300";
/// The colours of regions, none of them close to the ones above.
pub(crate) const PALETTE: [&str; 8] = [
    "#0e9aa7", "#4355d6", "#d6499b", "#2f9e44", "#8a5a44", "#8e44ad", "#74820a", "#52708f",
];

/// The most characters of a name in a figure.
const MAX_NAME: usize = 24;

/// Appends formatted text to a string, which cannot fail.
macro_rules! put {
    ($out:expr, $($format:tt)*) => { $out.push_str(&format!($($format)*)) };
}
pub(crate) use put;

/// Text that stays text in HTML and XML, also in an attribute.
pub(crate) struct Escaped<'t>(pub(crate) &'t str);

impl fmt::Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|c| match c {
            '&' => f.write_str("&amp;"),
            '<' => f.write_str("&lt;"),
            '>' => f.write_str("&gt;"),
            '"' => f.write_str("&quot;"),
            '\'' => f.write_str("&#39;"),
            '\n' | '\r' | '\t' => f.write_char(c),
            // XML forbids some of these, and the others reorder the text around them.
            '\0'..='\u{1f}'
            | '\u{7f}'..='\u{9f}'
            | '\u{202a}'..='\u{202e}'
            | '\u{2066}'..='\u{2069}'
            | '\u{fffe}'
            | '\u{ffff}' => f.write_char(char::REPLACEMENT_CHARACTER),
            _ => f.write_char(c),
        })
    }
}

/// At most `limit` characters, with an ellipsis for the rest.
pub(crate) fn shortened(text: &str, limit: usize) -> String {
    match text.chars().nth(limit) {
        Some(_) => text.chars().take(limit - 1).chain(['…']).collect(),
        None => text.to_owned(),
    }
}

/// A name as figures show it.
pub(crate) fn short_name(name: &str) -> String {
    shortened(name, MAX_NAME)
}

/// Roughly the width of a text at the figures' font size.
pub(crate) fn text_width(text: &str) -> f64 {
    let width = |c| match c {
        'i' | 'j' | 'l' | 't' | 'f' | 'r' | ' ' | '.' | ',' | '(' | ')' => 3.9,
        'm' | 'w' | 'A'..='Z' => 9.6,
        '\u{2e80}'.. => 13.0,
        _ => 7.2,
    };
    text.chars().map(width).sum()
}

/// Writes a text whose middle is at the height of `at`. `anchor` is `start`, `middle` or `end`.
pub(crate) fn text(out: &mut String, [x, y]: Point, anchor: &str, style: &str, text: &str) {
    put!(
        out,
        r#"<text x="{x:.1}" y="{:.1}" text-anchor="{anchor}" {style}>{}</text>"#,
        y + 4.3,
        Escaped(text)
    );
}

/// A whole picture, which can be a file of its own or a part of a page.
pub(crate) fn figure([width, height]: Point, description: &str, body: &str) -> String {
    format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0}" height="{height:.0}" viewBox="0 0 {width:.0} {height:.0}" role="img" aria-label="{}" font-family="Helvetica, Arial, sans-serif" font-size="13" fill="{INK}" stroke-linejoin="round"><rect width="100%" height="100%" fill="#fff"/>{body}</svg>
"##,
        Escaped(description)
    )
}
