//! Text as people save it.

use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::diagnostic::Severity;
use crate::{Diagnostic, MAX_FILE_SIZE};

/// A text and the name that messages call it by. It has no byte-order mark, and its lines end in
/// `\n`. Clones share the text.
#[derive(Clone)]
pub struct Source {
    name: Arc<str>,
    text: Arc<str>,
}

impl Source {
    /// Takes text that is already decoded.
    pub fn new(name: &str, text: &str) -> Self {
        let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n");
        Self {
            name: name.into(),
            text: text.replace('\r', "\n").into(),
        }
    }

    /// Reads a file as [`Self::decode`] does.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Diagnostic> {
        let name = path.as_ref().display().to_string();
        let file = File::open(path).map_err(|cause| unreadable(&name, &cause))?;
        Self::read(&name, file)
    }

    /// Reads a stream as [`Self::decode`] does, and never more of it than the limit on size.
    pub fn read(name: &str, stream: impl Read) -> Result<Self, Diagnostic> {
        let mut bytes = Vec::new();
        let read = stream
            .take(MAX_FILE_SIZE as u64 + 1)
            .read_to_end(&mut bytes);
        read.map_err(|cause| unreadable(name, &cause))?;
        Self::decode(name, &bytes)
    }

    /// Decodes UTF-8, UTF-16 or Windows-1252, with or without a byte-order mark.
    ///
    /// # Errors
    /// If the bytes are no text, or more than [`MAX_FILE_SIZE`].
    pub fn decode(name: &str, bytes: &[u8]) -> Result<Self, Diagnostic> {
        check_size(name, bytes.len())?;
        let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| (guess(bytes), 0));
        let (text, damaged) = encoding.decode_without_bom_handling(&bytes[mark..]);
        if text.contains('\0') {
            return Err(Diagnostic::error(format!("`{name}` is not a text file"))
                .with_help("save it as plain text in UTF-8"));
        }
        let source = Self::new(name, &text);
        match source.text.find('\u{fffd}').filter(|_| damaged) {
            Some(at) => Err(source
                .error(at..at + 3, format!("this is not valid {}", encoding.name()))
                .with_help("save the file again, in UTF-8")),
            None => Ok(source),
        }
    }

    /// What messages call it: usually its path.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The text, which spans refer to.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// An error at these bytes of the text.
    pub fn error(&self, span: Range<usize>, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(Severity::Error, message.into(), Some((self.clone(), span)))
    }

    /// A warning about these bytes of the text.
    pub fn warning(&self, span: Range<usize>, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(
            Severity::Warning,
            message.into(),
            Some((self.clone(), span)),
        )
    }
}

impl std::fmt::Debug for Source {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Source").field(&self.name).finish()
    }
}

pub(crate) fn check_size(name: &str, size: usize) -> Result<(), Diagnostic> {
    if size <= MAX_FILE_SIZE {
        return Ok(());
    }
    let limit = MAX_FILE_SIZE >> 20;
    Err(Diagnostic::error(format!(
        "`{name}` is larger than the limit of {limit} MiB"
    )))
}

fn guess(bytes: &[u8]) -> &'static Encoding {
    // Text in a single-byte encoding has no zero bytes, and ASCII in UTF-16 has one in each pair.
    let zeros = |parity| {
        bytes
            .iter()
            .skip(parity)
            .step_by(2)
            .filter(|&&byte| byte == 0)
            .count()
    };
    if zeros(1) > bytes.len() / 8 {
        UTF_16LE
    } else if zeros(0) > bytes.len() / 8 {
        UTF_16BE
    } else if str::from_utf8(bytes).is_ok() {
        UTF_8
    } else {
        WINDOWS_1252
    }
}

fn unreadable(name: &str, cause: &std::io::Error) -> Diagnostic {
    Diagnostic::error(format!("cannot read `{name}`: {cause}"))
}
