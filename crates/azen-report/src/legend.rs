//! The key under a figure.

use crate::markup::{self, put, text_width};
use crate::path::Point;

const ROW: f64 = 21.0;
const SYMBOL: f64 = 28.0;

/// Symbols with their meanings, in the order in which they were first drawn.
#[derive(Default)]
pub(crate) struct Legend(Vec<(String, String)>);

impl Legend {
    pub(crate) fn area(&mut self, style: &str, meaning: &str) {
        self.add(
            format!(r#"<rect y="-6" width="22" height="12" {style}/>"#),
            meaning,
        );
    }

    pub(crate) fn line(&mut self, style: &str, meaning: &str) {
        self.add(format!(r#"<path d="M0 0h22" {style}/>"#), meaning);
    }

    /// `symbol` is centred on (11, 0).
    pub(crate) fn add(&mut self, symbol: String, meaning: &str) {
        let item = (symbol, meaning.to_owned());
        if !self.0.contains(&item) {
            self.0.push(item);
        }
    }

    /// Writes rows of at most `width` from `at` down, and returns where they end.
    pub(crate) fn finish(&self, out: &mut String, at: Point, width: f64) -> f64 {
        let (mut x, mut y) = (0.0, at[1] + ROW / 2.0);
        for (symbol, meaning) in &self.0 {
            let length = SYMBOL + text_width(meaning);
            if x > 0.0 && x + length > width {
                (x, y) = (0.0, y + ROW);
            }
            put!(
                out,
                r#"<g transform="translate({:.0} {y:.0})">{symbol}"#,
                at[0] + x
            );
            markup::text(out, [SYMBOL, 0.0], "start", "", meaning);
            out.push_str("</g>");
            x += length + 16.0;
        }
        y + ROW / 2.0 + 4.0
    }
}
