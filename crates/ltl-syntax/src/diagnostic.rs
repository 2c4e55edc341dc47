//! Errors and warnings, each with its place in the text.

use std::fmt;
use std::ops::Range;

/// Why a text is not a formula.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ParseError {
    span: Range<usize>,
    message: String,
    help: Option<String>,
}

impl ParseError {
    pub(crate) fn new(span: Range<usize>, message: impl Into<String>) -> Self {
        Self {
            span,
            message: message.into(),
            help: None,
        }
    }

    pub(crate) fn with_help(mut self, help: impl Into<String>) -> Self {
        self.help = Some(help.into());
        self
    }

    /// The bytes at fault. Both ends are character boundaries; the range may be empty.
    pub fn span(&self) -> Range<usize> {
        self.span.clone()
    }

    /// The cause, in one line.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// How to mend it.
    pub fn help(&self) -> Option<&str> {
        self.help.as_deref()
    }
}

impl fmt::Display for ParseError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} at byte {}", self.message, self.span.start)?;
        match &self.help {
            Some(help) => write!(f, "; {help}"),
            None => Ok(()),
        }
    }
}

impl std::error::Error for ParseError {}

/// Text that was read, but perhaps not as its author meant.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning {
    pub(crate) span: Range<usize>,
    pub(crate) message: String,
    pub(crate) help: String,
}

impl Warning {
    /// The bytes in question.
    pub fn span(&self) -> Range<usize> {
        self.span.clone()
    }

    /// How they were read, in one line.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// How to get the other reading.
    pub fn help(&self) -> Option<&str> {
        Some(&self.help)
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}; {}", self.message, self.help)
    }
}

/// User text in backticks, short and on one line whatever it holds.
pub(crate) fn cite(text: &str) -> String {
    const SHOWN: usize = 40;
    let mut cited = String::from('`');
    for (count, c) in text.chars().enumerate() {
        if count == SHOWN {
            cited.push('…');
            break;
        } else if c.is_control() {
            cited.extend(c.escape_default());
        } else {
            cited.push(c);
        }
    }
    cited + "`"
}
