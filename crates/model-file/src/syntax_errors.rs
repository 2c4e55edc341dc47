//! Says what the author of a text that is not RON most likely did.

use std::ops::Range;

use ron::Error;

use crate::scan::{Scan, curly_quote};
use crate::{Diagnostic, Source};

const SHAPE: &str = "a model is written in RON, as `( state: { \"x\": (-1, 1) }, ... )`; `azen new FILE` writes an example";

/// The error for a text that does not begin as a model does.
pub(crate) fn wrong_kind_of_file(source: &Source, text: &str) -> Option<Diagnostic> {
    let is_content = |line: &&str| !line.is_empty() && !line.starts_with('#');
    let Some(line) = text.lines().map(str::trim).find(is_content) else {
        return Some(
            source
                .error(0..0, "the model file is empty")
                .with_help(SHAPE),
        );
    };
    let start = line.as_ptr().addr() - text.as_ptr().addr();
    let after_word = text[start..].trim_start_matches(is_word).trim_start();
    let message = match after_word.chars().next() {
        Some('(') => return None,
        Some(':') if text.trim_end().ends_with(',') => {
            "the fields of a model go between `(` and `)`"
        }
        Some(':' | '-' | '%') => "this looks like YAML, not RON",
        Some('{') if line.starts_with("{\\rtf") => "this is rich text, not plain text",
        Some('{' | '[') if !line.ends_with(']') && !line.starts_with(is_word) => {
            "this looks like JSON, not RON"
        }
        Some('[' | '=') => "this looks like TOML, not RON",
        _ => "expected `(` at the start of the model",
    };
    Some(
        source
            .error(start..start + line.len(), message)
            .with_help(SHAPE),
    )
}

/// The error for a text in which the RON parser stopped at byte `at`.
pub(crate) fn explain(source: &Source, scan: &Scan, at: usize, cause: &Error) -> Diagnostic {
    if let Some(suspicion) = &scan.suspicion {
        return suspicion.clone();
    }
    let text = scan.text.as_str();
    let at = text.len() - text[at..].trim_start().len();
    let before = text[..at].trim_end();
    let next = text[at..].chars().next();
    let here = at..at + next.map_or(0, char::len_utf8);
    let error = |span, message: &str, help: &str| source.error(span, message).with_help(help);

    // The parser takes a single quote to start a character, and stops a little after it.
    if let Some(quote) = text[..here.end]
        .rfind(['\'', '"'])
        .filter(|&quote| text[quote..].starts_with('\''))
        && !matches!(cause, Error::InvalidEscape(_))
    {
        return error(
            quote..quote + 1,
            "single quotes do not make a string",
            "write double quotes: `\"`",
        );
    }
    if next.is_some()
        && source.text().is_char_boundary(at)
        && let Some(error) = curly_quote(source, at)
    {
        return error;
    }
    if let Some((_, error)) = scan.imbalance.as_ref().filter(|(place, _)| *place <= at) {
        return error.clone();
    }
    if let Some(span) = comma_number_near(text, before.len()) {
        return decimal_comma(source, span);
    }
    let touching = before.len() == at && before.ends_with(is_word);
    match (cause, next) {
        (Error::InvalidEscape(_), _) => {
            let slash = text[..at].rfind('\\').unwrap_or(at);
            error(
                slash..slash + 1,
                "this backslash starts no valid escape",
                "write `\\\\` for a backslash in a string",
            )
        }
        (_, Some('#' | '%')) if !touching => error(
            here,
            "this does not start a comment",
            "start a comment with `//`",
        ),
        (Error::TrailingCharacters, _) => error(
            here,
            "there is more text after the model's closing `)`",
            "look for a bracket that closes too early",
        ),
        (_, Some('=')) => error(here, "expected `:`, found `=`", "write `name: value`"),
        (_, Some(';')) => error(
            here,
            "expected `,`, found `;`",
            "separate items with commas",
        ),
        (Error::ExpectedMapColon, _) => error(
            before.len()..before.len(),
            "expected `:` after this name",
            "write `\"name\": value`; if this is a field, look for a missing `}` before it",
        ),
        (Error::ExpectedIdentifier, Some('"')) => error(
            here,
            "the name of a field takes no quotes",
            "write `field: value` between `(` and `)`, and `\"name\": value` between `{` and `}`",
        ),
        (_, Some(':')) => error(
            here,
            "unexpected `:`",
            "write `field: value` between `(` and `)`, and `\"name\": value` between `{` and `}`",
        ),
        (_, Some(',' | ')' | ']' | '}')) => error(
            here,
            "a value is missing here",
            "add it, or remove the extra comma",
        ),
        (_, Some(c))
            if touching
                || before.ends_with(['-', '+'])
                || "*/^+<>&|!×·≤≥".contains(c)
                || c == '-' && !text[here.end..].starts_with(is_word) =>
        {
            error(
                here,
                "an expression must be in quotes",
                "only a plain number goes without, so write `\"2*pi\"`",
            )
        }
        (
            Error::ExpectedComma
            | Error::ExpectedStructLikeEnd
            | Error::ExpectedMapEnd
            | Error::ExpectedArrayEnd,
            _,
        ) => error(
            before.len()..before.len(),
            "a comma is missing here",
            "separate items with commas, and put each expression in quotes",
        ),
        _ => error(here, &format!("this is not valid RON: {cause}"), SHAPE),
    }
}

pub(crate) fn decimal_comma(source: &Source, span: Range<usize>) -> Diagnostic {
    source
        .error(span, "this looks like a decimal comma")
        .with_help("write a decimal point, as in `0.5`, and no thousands separator")
}

/// The place of a number such as `9,81`, if the parser stopped just after its comma or its end.
fn comma_number_near(text: &str, stop: usize) -> Option<Range<usize>> {
    let is_digit = |c: char| c.is_ascii_digit();
    let whole = text[..stop]
        .trim_end_matches(|c: char| is_digit(c) || "eE-".contains(c))
        .strip_suffix(',')?;
    let start = whole.trim_end_matches(is_digit).len();
    let end = text.len() - text[whole.len() + 1..].trim_start_matches(is_digit).len();
    (start < whole.len() && end > whole.len() + 1).then_some(start..end)
}

fn is_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}
