//! RON values that know their place in the file. Each is taken apart only when asked.

use std::fmt;
use std::ops::Range;

use ron::value::RawValue;
use serde::de::{self, Deserialize, Deserializer, IgnoredAny, MapAccess, SeqAccess};

use crate::scan::{Scan, raw_opener};
use crate::syntax_errors::{explain, wrong_kind_of_file};
use crate::{Diagnostic, Source};

/// A valid RON value.
#[derive(Clone, Copy)]
pub(crate) struct Node<'t> {
    source: &'t Source,
    /// The scanned text of the whole file.
    file: &'t str,
    start: usize,
    end: usize,
}

/// A string, a number or a bare word.
#[derive(Clone)]
pub(crate) struct Text<'t> {
    pub(crate) node: Node<'t>,
    pub(crate) value: String,
}

impl<'t> Node<'t> {
    /// The outermost value. All syntax errors show here.
    pub(crate) fn root(source: &'t Source, scan: &'t Scan) -> Result<Self, Diagnostic> {
        let file = scan.text.as_str();
        if let Some(error) = wrong_kind_of_file(source, file) {
            return Err(error);
        }
        let mut parser = ron::Deserializer::from_str(file)
            .map_err(|error| explain(source, scan, 0, &error.code))?;
        let start = file.len() - parser.remainder().len();
        let parsed = IgnoredAny::deserialize(&mut parser).and_then(|_| parser.end());
        parsed.map_err(|cause| {
            explain(source, scan, file.len() - parser.remainder().len(), &cause)
        })?;
        Ok(Self {
            source,
            file,
            start,
            end: file.len(),
        }
        .part(&file[start..]))
    }

    /// The entries of `{ "name": value }` or `(name: value)`.
    pub(crate) fn entries(self, example: &str) -> Result<Vec<(Text<'t>, Self)>, Diagnostic> {
        let mismatch = || self.expected("names with their values", example);
        let mut entries = Vec::new();
        if self.raw().starts_with('{') {
            let Children(pairs) = self.parse::<Children<&RawValue>>().ok_or_else(mismatch)?;
            for (key, value) in pairs {
                let key = self.part(key.ok_or_else(mismatch)?.get_ron());
                entries.push((key.text("a name", "\"x\"")?, self.part(value.get_ron())));
            }
        } else if self.raw().ends_with([')', ']']) {
            let Children(pairs) = self.parse::<Children<String>>().ok_or_else(mismatch)?;
            for (field, value) in pairs {
                let (name, value) = (field.ok_or_else(mismatch)?, self.part(value.get_ron()));
                let key = self.file[..value.start]
                    .trim_end()
                    .trim_end_matches(':')
                    .trim_end();
                let node = Self {
                    start: key.len().saturating_sub(name.len()),
                    end: key.len(),
                    ..self
                };
                entries.push((Text { node, value: name }, value));
            }
        } else {
            return Err(mismatch());
        }
        Ok(entries)
    }

    /// The items of `(a, b)` or `[a, b]`, if it is one of those.
    pub(crate) fn items(self) -> Option<Vec<Self>> {
        self.raw().strip_prefix(['(', '['])?;
        let Children(pairs) = self.parse::<Children<String>>()?;
        let item = |(key, value): (Option<String>, &'t RawValue)| {
            key.is_none().then(|| self.part(value.get_ron()))
        };
        pairs.into_iter().map(item).collect()
    }

    /// The text of a string, or the token of a number or a word exactly as it was typed.
    pub(crate) fn text(self, what: &str, example: &str) -> Result<Text<'t>, Diagnostic> {
        let value = match self.raw() {
            raw if raw.starts_with('"') || raw_opener(raw).is_some() => self.parse(),
            raw if raw.starts_with('\'') => {
                return Err(self
                    .error("single quotes do not make a string")
                    .with_help("write double quotes: `\"`"));
            }
            raw if raw.contains("..") => {
                return Err(self
                    .error("`..` does not make a range")
                    .with_help("write a range as `(low, high)`"));
            }
            raw => self.is_scalar().then(|| raw.to_owned()),
        };
        Ok(Text {
            node: self,
            value: value.ok_or_else(|| self.expected(what, example))?,
        })
    }

    /// The value of an optional field, which RON allows to be `None` or `Some(...)`.
    pub(crate) fn optional(self) -> Option<Self> {
        let inner = self
            .raw()
            .strip_prefix("Some")
            .and_then(|rest| self.part(rest).items());
        match inner.as_deref() {
            Some(&[inner]) => Some(inner),
            _ => (self.raw() != "None").then_some(self),
        }
    }

    pub(crate) fn is_scalar(self) -> bool {
        !self.raw().ends_with([')', ']', '}'])
    }

    /// The place of `1,5`, if these neighbours in a list may be one number.
    pub(crate) fn comma_number(self, next: Self) -> Option<Range<usize>> {
        let whole = self
            .raw()
            .trim_start_matches(['-', '+'])
            .bytes()
            .all(|c| c.is_ascii_digit());
        let fraction =
            next.raw().starts_with(|c: char| c.is_ascii_digit()) && !next.raw().contains('.');
        let tight = self
            .source
            .text()
            .get(..next.start)?
            .strip_suffix(',')?
            .ends_with(|c: char| c.is_ascii_digit());
        (whole && fraction && tight).then_some(self.start..next.end)
    }

    pub(crate) fn span(self) -> Range<usize> {
        self.start..self.end
    }

    pub(crate) fn error(self, message: impl Into<String>) -> Diagnostic {
        self.source.error(self.span(), message)
    }

    pub(crate) fn expected(self, what: &str, example: &str) -> Diagnostic {
        self.error(format!("expected {what}"))
            .with_help(&*format!("write it like `{example}`"))
    }

    fn raw(self) -> &'t str {
        &self.file[self.start..self.end]
    }

    fn parse<T: Deserialize<'t>>(self) -> Option<T> {
        ron::from_str(self.raw()).ok()
    }

    /// The node for a slice of the file.
    fn part(self, slice: &'t str) -> Self {
        let slice = slice.trim();
        let start = slice.as_ptr().addr() - self.file.as_ptr().addr();
        Self {
            start,
            end: start + slice.len(),
            ..self
        }
    }
}

impl Text<'_> {
    /// The place in the file of these bytes of the value.
    pub(crate) fn locate(&self, span: Range<usize>) -> Range<usize> {
        let raw = self.node.raw();
        let offset = |wanted: usize| match raw_opener(raw) {
            Some(opener) => opener + wanted,
            None if raw.starts_with('"') => 1 + escaped_length(&raw[1..], &self.value, wanted),
            None => wanted,
        };
        self.node.start + offset(span.start)..self.node.start + offset(span.end)
    }
}

/// How many bytes of `raw` spell the first `wanted` bytes of its decoded `value`.
fn escaped_length(raw: &str, value: &str, wanted: usize) -> usize {
    let mut at = 0;
    for (_, c) in value
        .char_indices()
        .take_while(|&(index, _)| index < wanted)
    {
        let rest = raw.as_bytes().get(at..).unwrap_or_default();
        at += match rest {
            [b'\\', b'u', ..] => rest
                .iter()
                .position(|&byte| byte == b'}')
                .map_or(2, |end| end + 1),
            [b'\\', b'x', ..] => 4 * c.len_utf8(),
            [b'\\', ..] => 2,
            _ => c.len_utf8(),
        };
    }
    at
}

/// What stands between one pair of brackets, in order and with any duplicates.
struct Children<'t, K>(Vec<(Option<K>, &'t RawValue)>);

impl<'t, K: Deserialize<'t>> Deserialize<'t> for Children<'t, K> {
    fn deserialize<D: Deserializer<'t>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self(Vec::new()))
    }
}

impl<'t, K: Deserialize<'t>> de::Visitor<'t> for Children<'t, K> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("brackets")
    }

    fn visit_unit<E>(self) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_seq<A: SeqAccess<'t>>(mut self, mut items: A) -> Result<Self, A::Error> {
        while let Some(item) = items.next_element()? {
            self.0.push((None, item));
        }
        Ok(self)
    }

    fn visit_map<A: MapAccess<'t>>(mut self, mut entries: A) -> Result<Self, A::Error> {
        while let Some((key, value)) = entries.next_entry()? {
            self.0.push((Some(key), value));
        }
        Ok(self)
    }
}
