//! `azen export`

use std::path::PathBuf;

use clap::ValueHint;
use model_file::Diagnostic;
use symbolic_model::tables::Lookup;

use crate::Status;
use crate::console::{self, Failure};
use crate::files::{self, OutputFile};

const EXAMPLES: &str = "\
Examples:
  azen export patrol.json --out patrol.h        defines patrol_decide(&mode, state, inputs)
  azen export patrol.json --out controller.h --name patrol";

/// Write a controller as one C99 header, with no allocation and no dependencies
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A file that `azen synthesize --out` wrote
    #[arg(value_hint = ValueHint::FilePath)]
    controller: PathBuf,
    /// The header to write
    #[arg(long, value_name = "NAME.h", value_hint = ValueHint::FilePath)]
    out: PathBuf,
    /// What the names in the header begin with [default: the NAME of the file]
    #[arg(long)]
    name: Option<String>,
}

pub(crate) fn run(args: &Args) -> Result<Status, Failure> {
    let path = args.controller.display();
    let failed =
        |cause: &dyn std::fmt::Display| Diagnostic::error(format!("cannot use `{path}`: {cause}"));
    let text = files::read_bytes(&args.controller)?;
    let lookup = Lookup::read(&azen_results::to_utf8(text)).map_err(|cause| failed(&cause))?;
    let name = (args.name.clone()).unwrap_or_else(|| azen_results::header_name(&args.out));
    let header = lookup.header(&name).map_err(|cause| {
        Diagnostic::error(cause.to_string())
            .with_help("rename the file, or give another name with `--name`")
    })?;
    let out = OutputFile::new(&args.out, std::slice::from_ref(&args.controller))?;
    out.write(|out| out.write_all(header.text.as_bytes()))?;
    console::note(format_args!(
        "wrote `{name}_decide`: its tables take {} bytes, and a call makes at most {} comparisons with borders",
        header.bytes, header.comparisons
    ));
    Ok(Status::Success)
}
