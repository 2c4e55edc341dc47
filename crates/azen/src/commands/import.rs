//! `azen import`

use std::path::PathBuf;

use clap::ValueHint;
use model_file::{Diagnostic, SpaceEx};

use crate::Status;
use crate::console::{self, Failure};
use crate::files::{self, OutputFile};
use crate::selection::{self, Reading};

const EXAMPLES: &str = "\
Examples:
  azen import heater.xml
  azen import heater.xml --config cold.cfg --out heater.ron";

/// Write a SpaceEx model as a model file
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The SpaceEx model, or - for standard input
    #[arg(value_hint = ValueHint::FilePath)]
    model: PathBuf,
    #[command(flatten)]
    reading: Reading,
    /// Write to this file instead of standard output
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    out: Option<PathBuf>,
}

pub(crate) fn run(args: &Args) -> Result<Status, Failure> {
    let source = files::read_text(&args.model)?;
    if !SpaceEx::recognizes(&source) {
        let error = Diagnostic::error(format!("`{}` is no SpaceEx model", source.name()));
        return Err(error
            .with_help("name its `.xml` file; a model file needs no import")
            .into());
    }
    let reading = args.reading.of(&args.model, false);
    let out = args
        .out
        .as_deref()
        .map(|path| OutputFile::new(path, &args.reading.files(&args.model)));
    let out = out.transpose()?;
    let model = selection::read(&reading, source, None)?;
    let text = model.source().text();
    match out {
        Some(file) => file.write(|out| out.write_all(text.as_bytes()))?,
        None => console::print(text)?,
    }
    Ok(Status::Success)
}
