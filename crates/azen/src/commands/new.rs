//! `azen new`

use std::path::PathBuf;

use clap::ValueHint;

use crate::Status;
use crate::console::{self, Failure};
use crate::files::OutputFile;

const TEMPLATE: &str = include_str!("template.ron");

/// Write a short, commented model to start from
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  azen new spring.ron")]
pub(crate) struct Args {
    /// The file to write; one that exists is never overwritten
    #[arg(value_hint = ValueHint::FilePath)]
    file: PathBuf,
}

pub(crate) fn run(args: &Args) -> Result<Status, Failure> {
    OutputFile::create_new(&args.file, TEMPLATE)?;
    let path = console::one_line(&args.file.display().to_string());
    let argument = if path.contains(' ') {
        format!("\"{path}\"")
    } else {
        path.clone()
    };
    console::note(format_args!(
        "Wrote {path}. Check its specs with: azen verify {argument}"
    ));
    Ok(Status::Success)
}
