//! The controller file: one JSON object.

use std::io::{self, Write};

use serde::{Deserialize, Serialize};

use super::error::{ControllerError, damaged};
use super::fingerprint::Fingerprints;
use super::lookup::{Lookup, Runs, StateAxis};

const KIND: &str = "azen controller";
const VERSION: u64 = 2;
/// Version 1 lists every cell of every mode. It is written for up to so many.
const MAX_LISTED: u64 = 1 << 26;
const MAX_AXES: usize = 64;

/// What every version of the file starts with.
#[derive(Deserialize)]
struct Header {
    kind: Option<String>,
    version: Option<u64>,
}

#[derive(Serialize, Deserialize)]
struct File {
    kind: String,
    version: u64,
    formula: String,
    model: Fingerprints,
    period: f64,
    hold: u32,
    axes: Vec<StateAxis>,
    input_names: Vec<String>,
    inputs: Vec<Vec<f64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    tables: Option<Vec<Vec<i32>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    repeats: Option<Vec<u32>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    runs: Option<Vec<FileRuns>>,
}

#[derive(Serialize, Deserialize)]
struct FileRuns {
    starts: Vec<u64>,
    entries: Vec<i64>,
}

impl Lookup {
    /// The version of its file: the oldest that can hold it.
    pub fn version(&self) -> u64 {
        let entries = self.cells().saturating_mul(self.tables.len() as u64);
        if self.waits() == 0 && entries <= MAX_LISTED {
            1
        } else {
            VERSION
        }
    }

    /// Reads a controller's file without its model.
    ///
    /// # Errors
    /// If the text is cut short or damaged, or is of a newer version.
    pub fn read(text: &[u8]) -> Result<Self, ControllerError> {
        read(text).map(|file| file.0)
    }

    /// Modes and the memory of a closed loop must fit in 31 bits, and cell numbers in the 53 that
    /// every reader of JSON has.
    pub(super) fn check_size(&self) -> Result<(), &'static str> {
        let longest = self
            .repeats
            .iter()
            .max()
            .map_or(0, |&most| u128::from(most));
        let size =
            (self.tables.len() * self.inputs.len()) as u128 * u128::from(self.hold) * longest;
        if size == 0 || self.repeats.contains(&0) || i32::try_from(size).is_err() {
            return Err(
                "a controller's modes, inputs and hold must multiply to between 1 and 2^31",
            );
        }
        let mut axes: Vec<_> = self.axes.iter().collect();
        axes.sort_by_key(|axis| (axis.stride, axis.cells()));
        let grow = |cells: u64, axis: &&StateAxis| {
            let rises = axis.borders.len() > 1 && axis.borders.is_sorted();
            cells
                .checked_mul(axis.cells())
                .filter(|_| rises && axis.stride == cells)
        };
        match axes.iter().try_fold(1, grow) {
            Some(cells) if cells <= 1 << 53 && (1..=MAX_AXES).contains(&axes.len()) => Ok(()),
            _ => Err("its axes are no grid"),
        }
    }

    fn written(&self, entry: Option<(u32, u32)>) -> i64 {
        entry.map_or(-1, |entry| self.number(entry) as i64)
    }
}

pub(super) fn write(
    lookup: &Lookup,
    model: &Fingerprints,
    writer: impl io::Write,
) -> io::Result<()> {
    let version = lookup.version();
    let file_runs = |runs: &Runs| {
        let first = runs
            .0
            .first()
            .is_none_or(|run| run.0 > 0)
            .then_some((0, None));
        let all = first.into_iter().chain(runs.0.iter().copied());
        let all = all.take_while(|run| run.0 < lookup.cells());
        let (starts, entries) = all
            .map(|(start, entry)| (start, lookup.written(entry)))
            .unzip();
        FileRuns { starts, entries }
    };
    let tables = || lookup.tables.iter();
    let file = File {
        kind: KIND.into(),
        version,
        formula: lookup.formula.clone(),
        model: model.clone(),
        period: lookup.period,
        hold: lookup.hold,
        axes: lookup.axes.clone(),
        input_names: lookup.input_names.clone(),
        inputs: lookup.inputs.clone(),
        tables: None,
        repeats: (version > 1).then(|| lookup.repeats.clone()),
        runs: (version > 1).then(|| tables().map(file_runs).collect()),
    };
    let mut writer = io::BufWriter::with_capacity(1 << 16, writer);
    let text = serde_json::to_vec(&file)?;
    writer.write_all(&text[..text.len() - "}".len()])?;
    if version == 1 {
        for (mode, runs) in tables().enumerate() {
            writer.write_all(if mode == 0 { b",\"tables\":[[" } else { b",[" })?;
            list(lookup, runs, &mut writer)?;
            writer.write_all(b"]")?;
        }
        writer.write_all(b"]")?;
    }
    writer.write_all(b"}\n")?;
    writer.flush()
}

/// Writes the entry of each cell. There are millions, so each run's is formatted only once.
fn list(lookup: &Lookup, runs: &Runs, writer: &mut impl Write) -> io::Result<()> {
    let (cells, mut text) = (lookup.cells(), Vec::new());
    let starts = runs.0.iter().map(|run| run.0.min(cells));
    let entries = [None].into_iter().chain(runs.0.iter().map(|run| run.1));
    let ranges = [0]
        .into_iter()
        .chain(starts.clone())
        .zip(starts.chain([cells]));
    for ((start, end), entry) in ranges.zip(entries).filter(|run| run.0.0 < run.0.1) {
        text.clear();
        text.push(b',');
        serde_json::to_writer(&mut text, &lookup.written(entry))?;
        let mut left = (end - start) as usize * text.len();
        while text.len() < left.min(1 << 12) {
            text.extend_from_within(..);
        }
        let mut skip = usize::from(start == 0);
        while left > 0 {
            let length = left.min(text.len());
            writer.write_all(&text[skip..length])?;
            (left, skip) = (left - length, 0);
        }
    }
    Ok(())
}

pub(super) fn read(text: &[u8]) -> Result<(Lookup, Fingerprints), ControllerError> {
    let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text);
    let version = version(text)?;
    let file: File = serde_json::from_slice(text).map_err(damaged)?;
    let (repeats, modes) = match (version, &file.tables, file.repeats, &file.runs) {
        (1, Some(tables), ..) => (vec![1; file.inputs.len()], tables.len()),
        (2, _, Some(repeats), Some(runs)) => (repeats, runs.len()),
        _ => return Err(damaged("it lacks its tables")),
    };
    let mut lookup = Lookup {
        formula: file.formula,
        period: file.period,
        hold: file.hold,
        axes: file.axes,
        input_names: file.input_names,
        inputs: file.inputs,
        repeats,
        tables: vec![Runs::default(); modes],
    };
    lookup.check_size().map_err(damaged)?;
    let width = lookup.input_names.len();
    let is_whole = lookup.inputs.iter().all(|row| row.len() == width) && width > 0;
    if !is_whole || lookup.repeats.len() != lookup.inputs.len() || lookup.period <= 0.0 {
        return Err(damaged("its period or its inputs are not valid"));
    }

    let (cells, valid) = (lookup.cells(), -1..(modes * lookup.inputs.len()) as i64);
    for mode in 0..modes {
        let (mut runs, mut is_valid) = (Runs::default(), true);
        let mut set = |(cell, number): (u64, i64)| {
            is_valid &= valid.contains(&number);
            runs.set_from(
                cell,
                u64::try_from(number)
                    .ok()
                    .map(|number| lookup.entry(number)),
            );
        };
        let covers = if let (1, Some(tables)) = (version, &file.tables) {
            (0..)
                .zip(tables[mode].iter().map(|&entry| entry.into()))
                .for_each(&mut set);
            tables[mode].len() as u64 == cells
        } else if let Some(FileRuns { starts, entries }) = file.runs.as_ref().map(|all| &all[mode])
        {
            starts
                .iter()
                .copied()
                .zip(entries.iter().copied())
                .for_each(&mut set);
            (starts.len(), starts.first()) == (entries.len(), Some(&0))
                && starts.is_sorted_by(|a, b| a < b)
                && starts.last() < Some(&cells)
        } else {
            false
        };
        if !(covers && is_valid) {
            return Err(damaged(format!(
                "the table of mode {mode} does not have one valid entry for each cell"
            )));
        }
        lookup.tables[mode] = runs;
    }
    Ok((lookup, file.model))
}

fn version(text: &[u8]) -> Result<u64, ControllerError> {
    let foreign = || {
        ControllerError(
            "this is no controller file; `azen synthesize --out FILE` writes one".into(),
        )
    };
    let header: Header = serde_json::from_slice(text).map_err(|error| {
        let is_ours = text.windows(KIND.len()).any(|word| word == KIND.as_bytes());
        // A cut inside a number shows as a bad number.
        if error.is_eof() || is_ours && !text.trim_ascii_end().ends_with(b"}") {
            ControllerError("the controller file is truncated; synthesize it again".into())
        } else if is_ours {
            damaged(error)
        } else {
            foreign()
        }
    })?;
    match (header.kind.as_deref(), header.version) {
        (Some(KIND), Some(known @ 1..=VERSION)) => Ok(known),
        (Some(KIND), Some(newer)) if newer > VERSION => Err(ControllerError(format!(
            "the controller file has version {newer}, newer than this program's version {VERSION}; update azen"
        ))),
        (Some(KIND), _) => Err(damaged("it has no valid version")),
        _ => Err(foreign()),
    }
}
