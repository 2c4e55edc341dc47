//! The controller file: one JSON object.

use std::borrow::Cow;
use std::io;

use serde::{Deserialize, Serialize};

use super::{Controller, ControllerError, Fingerprints, OUTSIDE};
use crate::table::Layout;
use crate::{Grid, System};

const KIND: &str = "azen controller";
const VERSION: u64 = 1;

/// What every version of the file starts with.
#[derive(Deserialize)]
struct Header {
    kind: Option<String>,
    version: Option<u64>,
}

#[derive(Serialize, Deserialize)]
struct File<'c> {
    kind: String,
    version: u64,
    formula: String,
    model: Fingerprints,
    period: f64,
    hold: u32,
    axes: Vec<FileAxis>,
    input_names: Vec<String>,
    inputs: Vec<Vec<f64>>,
    tables: Cow<'c, [Vec<i32>]>,
}

#[derive(PartialEq, Serialize, Deserialize)]
struct FileAxis {
    name: String,
    wrap: bool,
    stride: usize,
    borders: Vec<f64>,
}

impl Controller {
    /// Writes the controller as JSON. It buffers its own output.
    ///
    /// # Errors
    /// Those of the writer.
    pub fn write(&self, writer: impl io::Write) -> io::Result<()> {
        let mut writer = io::BufWriter::with_capacity(1 << 16, writer);
        serde_json::to_writer(&mut writer, &self.file())?;
        io::Write::write_all(&mut writer, b"\n")?;
        io::Write::flush(&mut writer)
    }

    /// Reads what [`Self::write`] wrote, for use with `system`.
    ///
    /// # Errors
    /// If the text is cut short or damaged, is of a newer version, or is for another system.
    pub fn read(text: impl AsRef<[u8]>, system: &System) -> Result<Self, ControllerError> {
        let text = text.as_ref();
        let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text);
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
            (Some(KIND), Some(VERSION)) => {}
            (Some(KIND), Some(newer)) if newer > VERSION => {
                return Err(ControllerError(format!(
                    "the controller file has version {newer}, newer than this program's version {VERSION}; update azen"
                )));
            }
            (Some(KIND), _) => return Err(damaged("it has no valid version")),
            _ => return Err(foreign()),
        }
        let file: File = serde_json::from_slice(text).map_err(damaged)?;
        file.model.check(system)?;

        let counts: Vec<_> = file
            .axes
            .iter()
            .map(|axis| axis.borders.len().saturating_sub(1) as u64)
            .collect();
        let mut order: Vec<_> = (0..counts.len()).collect();
        order.sort_by_key(|&axis| (file.axes[axis].stride, counts[axis]));
        let layout = Grid::new(system, &counts)
            .ok()
            .and_then(|grid| Layout::new(grid, order));
        let layout = layout.ok_or_else(|| damaged("its axes are no grid of the model"))?;
        let mut controller = Self::empty(
            system,
            layout,
            file.hold,
            file.formula,
            &file.model.regions(system),
        )?;

        // Other readers rely on these fields, so what is verified here must be what they say.
        let expected = controller.file();
        if (&file.axes, file.period) != (&expected.axes, expected.period)
            || (&file.input_names, &file.inputs) != (&expected.input_names, &expected.inputs)
        {
            return Err(damaged(
                "its axes, period or inputs are not those of the model",
            ));
        }
        controller.tables = file.tables.into_owned();
        controller.check_size().map_err(damaged)?;
        let entries = OUTSIDE..(controller.modes() * controller.inputs.len()) as i32;
        for (mode, table) in controller.tables.iter().enumerate() {
            if table.len() != controller.layout.cells
                || !table.iter().all(|entry| entries.contains(entry))
            {
                return Err(damaged(format!(
                    "the table of mode {mode} does not have one valid entry for each cell"
                )));
            }
        }
        Ok(controller)
    }

    fn file(&self) -> File<'_> {
        let axis = |(i, own): (usize, &super::StateAxis)| FileAxis {
            name: own.name.clone(),
            wrap: self.grid().axes()[i].wraps(),
            stride: self.layout.strides[i],
            borders: own.borders.clone(),
        };
        File {
            kind: KIND.into(),
            version: VERSION,
            formula: self.formula.clone(),
            model: self.fingerprints.clone(),
            period: self.period,
            hold: self.hold,
            axes: self.state.iter().enumerate().map(axis).collect(),
            input_names: self.input_names.clone(),
            inputs: self.inputs.iter().map(|input| input.0.clone()).collect(),
            tables: Cow::Borrowed(&self.tables),
        }
    }
}

fn damaged(cause: impl std::fmt::Display) -> ControllerError {
    ControllerError(format!("the controller file is damaged: {cause}"))
}
