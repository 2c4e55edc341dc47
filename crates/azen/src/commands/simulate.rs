//! `azen simulate`

use std::io::{self, Write};
use std::path::PathBuf;

use azen_results::{Scenario, Simulation, Value};
use clap::ValueHint;

use crate::Status;
use crate::console::{self, Failure};
use crate::files::{self, OutputFile};
use crate::selection::Reading;

const EXAMPLES: &str = "\
Examples:
  azen simulate model.ron --seed 7 > run.csv
  azen simulate model.ron --from x=1,v=0 --disturbance w=0.1 --time 20
  azen verify model.ron --json > results.json; azen simulate model.ron --witness results.json";

/// Print one run of a model as CSV
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The model file, or - for standard input
    #[arg(value_hint = ValueHint::FilePath)]
    model: PathBuf,
    #[command(flatten)]
    reading: Reading,
    /// Where to start, with the mode and uncertain constants [default: drawn from the initial set]
    #[arg(long, value_name = "x=1,y=2")]
    from: Option<String>,
    /// Hold the disturbances at these values [default: they switch at random]
    #[arg(long, value_name = "w=0.1")]
    disturbance: Option<String>,
    /// How long to run [default: until the run seems to do nothing new]
    #[arg(long, value_name = "T", value_parser = azen_results::duration, allow_negative_numbers = true)]
    time: Option<f64>,
    /// The seed for all that is drawn at random
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Let this controller, from `azen synthesize --out`, choose the inputs
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    controller: Option<PathBuf>,
    /// Replay a witness from the output of `azen verify --json`
    #[arg(long, value_name = "FILE", conflicts_with_all = ["from", "disturbance"])]
    witness: Option<PathBuf>,
    /// The spec whose witness to replay [default: the first that has one]
    #[arg(long, value_name = "NAME", requires = "witness")]
    spec: Option<String>,
    /// Write to this file instead of standard output
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

pub(crate) fn run(args: &Args) -> Result<Status, Failure> {
    let mut model = args.reading.model(&args.model)?;
    let mut inputs = args.reading.files(&args.model).to_vec();
    inputs.extend(args.witness.iter().chain(&args.controller).cloned());
    let out = args
        .out
        .as_deref()
        .map(|path| OutputFile::new(path, &inputs))
        .transpose()?;
    let controller = args
        .controller
        .as_deref()
        .map(|path| files::read_controller(path, &mut model))
        .transpose()?;
    let results = args.witness.as_deref().map(files::read_text).transpose()?;
    let scenario = Scenario {
        from: args.from.as_deref(),
        disturbance: args.disturbance.as_deref(),
        time: args.time,
        seed: args.seed,
        witness: results.as_ref(),
        spec: args.spec.as_deref(),
    };
    let simulation = Simulation::new(&model, controller.as_ref(), &scenario)?;
    let mut notes = Vec::new();
    let write = |out: &mut dyn Write| {
        let columns = simulation.columns();
        let header: Vec<_> = columns.iter().map(|name| Value::Name(name)).collect();
        write_row(out, &header)?;
        notes = simulation.run(|row| write_row(out, row))?;
        Ok(())
    };
    match out {
        Some(file) => file.write(write)?,
        None => console::stream(write)?,
    }
    for note in notes {
        console::note(format_args!("note: {}", console::one_line(&note)));
    }
    Ok(Status::Success)
}

fn write_row(out: &mut dyn Write, row: &[Value<'_>]) -> io::Result<()> {
    for (index, value) in row.iter().enumerate() {
        let comma = if index == 0 { "" } else { "," };
        match value {
            Value::Number(number) => write!(out, "{comma}{number}")?,
            Value::Name(name) => write!(out, "{comma}{}", field(name))?,
        }
    }
    writeln!(out)
}

/// A text as a CSV field that stays text.
fn field(text: &str) -> String {
    // A spreadsheet would run this as a formula.
    let field = match text.starts_with(['=', '+', '-', '@', '\t', '\r']) {
        true => format!("'{text}"),
        false => text.to_owned(),
    };
    if field.contains([',', '"', '\n', '\r']) {
        format!("\"{}\"", field.replace('"', "\"\""))
    } else {
        field
    }
}
