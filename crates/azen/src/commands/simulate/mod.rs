//! `azen simulate`

mod scenario;

use std::io::{self, Write};
use std::path::PathBuf;

use clap::ValueHint;
use model_file::Diagnostic;
use symbolic_model::System;
use symbolic_model::simulation::{End, Feedback, Row, Rows, Signal, Simulator};

use crate::Status;
use crate::console::{self, Failure};
use crate::files::{self, OutputFile};
use crate::results::Decimal;
use scenario::Replay;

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
    /// Where to start [default: drawn from the initial set]
    #[arg(long, value_name = "x=1,y=2")]
    from: Option<String>,
    /// Hold the disturbances at these values [default: they switch at random]
    #[arg(long, value_name = "w=0.1")]
    disturbance: Option<String>,
    /// How long to run [default: until the run seems to do nothing new]
    #[arg(long, value_name = "T", value_parser = scenario::duration, allow_negative_numbers = true)]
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
    let model = files::read_model(&args.model)?;
    let system = model.system();
    let inputs: Vec<_> = [&args.model]
        .into_iter()
        .chain(&args.witness)
        .chain(&args.controller)
        .map(PathBuf::as_path)
        .collect();
    let out = args
        .out
        .as_deref()
        .map(|path| OutputFile::new(path, &inputs))
        .transpose()?;
    let controller = args
        .controller
        .as_deref()
        .map(|path| files::read_controller(path, system))
        .transpose()?;
    let feedback = controller
        .as_ref()
        .map(|controller| controller as &dyn Feedback);
    if feedback.is_none() && system.held().iter().any(|held| held.law().is_none()) {
        console::note("note: no controller is given, so the inputs are chosen at random");
    }

    let simulator = Simulator::new(system);
    let survey = simulator.survey(feedback);
    let (start, signal, time) = match &args.witness {
        Some(path) => {
            let replay = Replay::load(path, args.spec.as_deref(), system)?;
            (replay.start, replay.signal, replay.time)
        }
        None => {
            let signal = match &args.disturbance {
                Some(text) => Signal::constant(&scenario::disturbances(text, system)?),
                None => simulator.random_signal(args.seed, survey.time_scale()),
            };
            (start(args, &simulator)?, signal, None)
        }
    };
    let time = args.time.or(time).unwrap_or(survey.duration());

    let _phase = tracing::info_span!("simulate", time).entered();
    let mut rows = simulator.rows(&start, signal, feedback, time);
    let mut reached = 0.0;
    let write = |out: &mut dyn Write| write_csv(out, system, &mut rows, &mut reached);
    match out {
        Some(file) => file.write(write)?,
        None => console::stream(write)?,
    }
    if let Some(end) = rows.end() {
        console::note(format_args!(
            "note: the run ends at t = {}: {}",
            Decimal(reached),
            describe(end, system)
        ));
    }
    Ok(Status::Success)
}

fn start(args: &Args, simulator: &Simulator) -> Result<Vec<f64>, Diagnostic> {
    let drawn = simulator.starts().draw(args.seed);
    match &args.from {
        Some(text) => scenario::start(text, simulator.system(), drawn.as_deref()),
        None => drawn.ok_or_else(|| {
            Diagnostic::error("no state was found in the initial set")
                .with_help("check the condition under `initial`, or give a start with `--from`")
        }),
    }
}

fn write_csv(
    out: &mut dyn Write,
    system: &System,
    rows: &mut Rows,
    reached: &mut f64,
) -> io::Result<()> {
    let names = (system.state().iter().map(|variable| variable.name()))
        .chain(system.held().iter().map(|held| held.name()))
        .chain(system.disturbances().iter().map(|variable| variable.name()))
        .chain(system.regions().iter().map(|region| region.name()));
    let header: Vec<_> = ["t".to_owned()]
        .into_iter()
        .chain(names.map(column_name))
        .collect();
    writeln!(out, "{}", header.join(","))?;
    for Row {
        time,
        state,
        held,
        disturbances,
        regions,
        ..
    } in rows
    {
        write!(out, "{}", Decimal(time))?;
        for &value in state.iter().chain(&held).chain(&disturbances) {
            write!(out, ",{}", Decimal(value))?;
        }
        for inside in regions {
            out.write_all(if inside { b",1" } else { b",0" })?;
        }
        writeln!(out)?;
        *reached = time;
    }
    Ok(())
}

/// A name as a CSV field that stays text, and that differs from the column of the time.
fn column_name(name: &str) -> String {
    let field = match name {
        "t" => "t (model)".to_owned(),
        // A spreadsheet would run this as a formula.
        _ if name.starts_with(['=', '+', '-', '@', '\t', '\r']) => format!("'{name}"),
        _ => name.to_owned(),
    };
    if field.contains([',', '"', '\n', '\r']) {
        format!("\"{}\"", field.replace('"', "\"\""))
    } else {
        field
    }
}

fn describe(end: End, system: &System) -> String {
    match end {
        End::LeftBox(variable) => {
            format!("`{}` leaves the state box", system.state()[variable].name())
        }
        End::UndefinedDynamics => "the dynamics are undefined or unbounded there".to_owned(),
        End::UndefinedLaw(held) => format!(
            "the law of `{}` is undefined there",
            system.held()[held].name()
        ),
        End::OutsideController => "the state leaves the controller's domain".to_owned(),
        _ => "it cannot be continued".to_owned(),
    }
}
