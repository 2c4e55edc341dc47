//! Reads PGSolver games.

use std::ops::Range;
use std::{error, fmt};

use super::PgFile;
use crate::{GameBuilder, Player};

/// What is wrong with a PGSolver file, and where.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ParseError {
    message: String,
    span: Range<usize>,
    line: usize,
    column: usize,
}

impl ParseError {
    /// What is wrong, without the place.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The bytes at fault.
    pub fn span(&self) -> Range<usize> {
        self.span.clone()
    }

    /// The line of the fault, from 1.
    pub fn line(&self) -> usize {
        self.line
    }

    /// The column of the fault in characters, from 1.
    pub fn column(&self) -> usize {
        self.column
    }
}

impl fmt::Display for ParseError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "line {}, column {}: {}",
            self.line, self.column, self.message
        )
    }
}

impl error::Error for ParseError {}

/// One vertex as it was written.
struct Entry {
    id: u64,
    at: usize,
    priority: u32,
    owner: Player,
    /// Its part of the list of all successors.
    successors: Range<usize>,
    name: Option<String>,
}

/// An id, and where it stands.
type Reference = (u64, usize);

pub(super) fn parse(text: &[u8]) -> Result<PgFile, ParseError> {
    let mut reader = Reader { text, at: 0 };
    reader.eat("\u{feff}");
    if reader.eat("paritysol") {
        return Err(reader.error(
            reader.at - "paritysol".len(),
            "this is a solution, not a game",
        ));
    }
    let has_header = reader.eat("parity");
    let header_at = reader.skip_space();
    let mut announced = None;
    if has_header {
        announced = Some(reader.number("the number of vertices")?.0);
        reader.end_of_statement()?;
    }

    let (mut entries, mut successors, mut start) = (Vec::new(), Vec::new(), None);
    while reader.skip_space() < text.len() {
        if reader.eat("start") {
            let vertex = reader.number("the id of the start vertex")?;
            if start.replace(vertex).is_some() {
                return Err(reader.error(vertex.1, "there is a start vertex already"));
            }
        } else {
            entries.push(reader.entry(&mut successors)?);
        }
        reader.end_of_statement()?;
    }
    if entries.is_empty() && announced != Some(0) {
        return Err(reader.error(header_at, "the file has no vertices"));
    }
    if i32::try_from(entries.len().max(successors.len())).is_err() {
        return Err(reader.error(header_at, "the game has 2^31 vertices or edges, or more"));
    }

    entries.sort_by_key(|entry| entry.id);
    if let Some([_, again]) = entries.windows(2).find(|pair| pair[0].id == pair[1].id) {
        return Err(reader.error(again.at, format!("vertex {} is defined twice", again.id)));
    }
    let ids: Vec<u64> = entries.iter().map(|entry| entry.id).collect();
    let vertex_of = |(id, at): Reference| {
        // Without gaps an id is its own position.
        let guess = usize::try_from(id)
            .ok()
            .filter(|&index| ids.get(index) == Some(&id));
        match guess.or_else(|| ids.binary_search(&id).ok()) {
            Some(index) => Ok(index as u32),
            None => Err(reader.error(at, format!("vertex {id} is not defined"))),
        }
    };
    let (mut builder, mut names) = (GameBuilder::new(), Vec::new());
    for entry in entries {
        let vertex = builder.add_vertex(entry.owner, entry.priority);
        for &successor in &successors[entry.successors] {
            builder.add_edge(vertex, vertex_of(successor)?);
        }
        names.extend(entry.name.map(|name| (vertex, name)));
    }
    let start = start.map(vertex_of).transpose()?;
    Ok(PgFile {
        game: builder.build(),
        ids,
        names,
        start,
    })
}

struct Reader<'a> {
    text: &'a [u8],
    at: usize,
}

impl Reader<'_> {
    fn entry(&mut self, successors: &mut Vec<Reference>) -> Result<Entry, ParseError> {
        let (id, at) = self.number("a vertex id")?;
        let (priority, priority_at) = self.number("a priority")?;
        let priority = u32::try_from(priority)
            .map_err(|_| self.error(priority_at, "this priority is too large"))?;
        let owner = match self.number("an owner, 0 or 1")? {
            (0, _) => Player::Even,
            (1, _) => Player::Odd,
            (_, at) => return Err(self.error(at, "an owner is 0 or 1")),
        };
        let first = successors.len();
        if self.peek().is_some_and(|byte| !b";\"".contains(&byte)) {
            successors.push(self.number("a successor")?);
            while self.eat(",") {
                successors.push(self.number("a successor")?);
            }
        }
        let name = self.eat("\"").then(|| self.rest_of_name()).transpose()?;
        Ok(Entry {
            id,
            at,
            priority,
            owner,
            successors: first..successors.len(),
            name,
        })
    }

    fn rest_of_name(&mut self) -> Result<String, ParseError> {
        let rest = &self.text[self.at..];
        match rest.iter().position(|byte| b"\"\n".contains(byte)) {
            Some(length) if rest[length] == b'"' => {
                self.at += length + 1;
                Ok(String::from_utf8_lossy(&rest[..length]).into_owned())
            }
            _ => Err(self.error(self.at - 1, "this name has no closing quote")),
        }
    }

    /// A line break may stand for the semicolon. The end of the file may not, since the last
    /// number could have been cut short.
    fn end_of_statement(&mut self) -> Result<(), ParseError> {
        if self.eat(";") || self.text[self.at..self.next()].contains(&b'\n') {
            return Ok(());
        }
        Err(self.expected("`;`"))
    }

    fn number(&mut self, meaning: &str) -> Result<Reference, ParseError> {
        let start = self.skip_space();
        let mut value = 0u64;
        while let Some(digit) = self.text.get(self.at).filter(|byte| byte.is_ascii_digit()) {
            value = value
                .checked_mul(10)
                .and_then(|tens| tens.checked_add(u64::from(digit - b'0')))
                .ok_or_else(|| self.error(start, "this number is too large"))?;
            self.at += 1;
        }
        if self.at == start {
            return Err(self.expected(meaning));
        }
        Ok((value, start))
    }

    fn eat(&mut self, token: &str) -> bool {
        let next = self.next();
        let found = self.text[next..].starts_with(token.as_bytes());
        if found {
            self.at = next + token.len();
        }
        found
    }

    fn peek(&self) -> Option<u8> {
        self.text.get(self.next()).copied()
    }

    fn skip_space(&mut self) -> usize {
        self.at = self.next();
        self.at
    }

    /// Where the next token starts.
    fn next(&self) -> usize {
        self.text.len() - self.text[self.at..].trim_ascii_start().len()
    }

    /// The word at a place, or else the one character.
    fn token(&self, at: usize) -> &str {
        let rest = self.text[at..]
            .utf8_chunks()
            .next()
            .map_or("", |chunk| chunk.valid());
        let word = rest
            .chars()
            .take(30)
            .take_while(char::is_ascii_alphanumeric)
            .count();
        &rest[..word.max(rest.chars().next().map_or(0, char::len_utf8))]
    }

    fn expected(&self, meaning: &str) -> ParseError {
        let at = self.next();
        let found = match self.token(at) {
            _ if at == self.text.len() => "the end of the file".into(),
            "" => "a byte that is not text".into(),
            token => format!("`{}`", token.escape_debug()),
        };
        self.error(at, format!("expected {meaning}, found {found}"))
    }

    fn error(&self, at: usize, message: impl Into<String>) -> ParseError {
        let mut lines = self.text[..at].rsplit(|&byte| byte == b'\n');
        let before = String::from_utf8_lossy(lines.next().unwrap_or_default());
        ParseError {
            message: message.into(),
            span: at..at + self.token(at).len(),
            line: lines.count() + 1,
            column: before.trim_start_matches('\u{feff}').chars().count() + 1,
        }
    }
}
