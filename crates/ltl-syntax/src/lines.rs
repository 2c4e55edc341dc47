//! Files with one formula on each line.

use crate::lexer::{Lexer, Token};

/// A line that holds more than blanks and comments.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Line<'a> {
    /// Counted from 1.
    pub number: usize,
    /// Where `text` starts in the file, in bytes. Add it to the span of an error.
    pub offset: usize,
    /// The whole line without its line end. The parser skips a trailing comment.
    pub text: &'a str,
}

/// The lines of a formula file that are to be parsed.
///
/// Lines end in LF, CRLF or CR. Comments run from `#` or `//` to the end of the line, or from `/*`
/// to `*/` on the same line.
///
/// ```
/// let file = "# patrol\r\nG F a  // often\r\n\r\nF b";
/// let numbers: Vec<_> = ltl_syntax::formula_lines(file).map(|line| line.number).collect();
/// assert_eq!(numbers, [2, 4]);
/// ```
pub fn formula_lines(file: &str) -> impl Iterator<Item = Line<'_>> {
    let (mut number, mut next_offset) = (0, 0);
    let lines = std::iter::from_fn(move || {
        let offset = next_offset;
        let rest = file.get(offset..).filter(|rest| !rest.is_empty())?;
        let (text, ending) = rest.split_at(rest.find(['\n', '\r']).unwrap_or(rest.len()));
        next_offset += text.len() + if ending.starts_with("\r\n") { 2 } else { 1 };
        number += 1;
        Some(Line {
            number,
            offset,
            text,
        })
    });
    lines.filter(|line| !matches!(Lexer::new(line.text).next(), Ok((Token::End, _))))
}
