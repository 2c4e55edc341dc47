//! Automata as text and pictures.

mod cover;
mod dot;
mod hoa;
mod label;
mod stored;
mod summary;
mod svg;

use std::io::{self, Write};

use crate::Automaton;

/// A way to write an automaton down.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// The sizes, and the edges if they are few. [`Display`](std::fmt::Display) lists them all.
    #[default]
    Summary,
    /// One line, which [`Automaton::from_json`] reads back.
    Json,
    /// The Hanoi Omega-Automata format. Each proposition `p` becomes `"p.start"` and `"p.end"`.
    Hoa,
    /// Input for Graphviz.
    Dot,
    /// A self-contained picture: a state diagram, or a transition matrix if that would be too
    /// crowded. It has no ids, styles or scripts, so it can go inside an HTML page.
    Svg,
    /// The same fields as JSON, which [`Automaton::from_ron`] reads back.
    Ron,
}

impl Automaton {
    /// The automaton in a format. The text ends with a line feed.
    ///
    /// ```
    /// use obs_automaton::{Automaton, Format};
    ///
    /// let automaton: Automaton = "F a".parse()?;
    /// assert_eq!(Automaton::from_ron(&automaton.render(Format::Ron))?, automaton);
    /// # Ok::<(), obs_automaton::Error>(())
    /// ```
    pub fn render(&self, format: Format) -> String {
        let mut bytes = Vec::new();
        self.write(format, &mut bytes)
            .expect("memory takes every write");
        String::from_utf8(bytes).expect("every format is UTF-8")
    }

    /// Writes what [`render`](Self::render) gives, without holding it all in memory.
    pub fn write(&self, format: Format, out: impl Write) -> io::Result<()> {
        let mut out = io::BufWriter::new(out);
        match format {
            Format::Summary => write!(out, "{}", summary::Summary::brief(self)),
            Format::Json => stored::write_json(self, &mut out),
            Format::Hoa => hoa::write(self, &mut out),
            Format::Dot => dot::write(self, &mut out),
            Format::Svg => svg::write(self, &mut out),
            Format::Ron => stored::write_ron(self, &mut out),
        }?;
        out.flush()
    }
}
