//! `azen verify`

use std::path::PathBuf;

use model_file::Spec;
use obs_verify::{Outcome, System, Verdict, Verifier};

use crate::Status;
use crate::console::{self, Failure};
use crate::files;
use crate::limits::Limits;
use crate::progress::Spinner;
use crate::results::json;
use crate::results::table::{Row, Table};
use crate::results::text::Details;
use crate::selection::Selection;

const EXAMPLES: &str = "\
Examples:
  azen verify model.ron
  azen verify model.ron --spec settles --time-limit 300
  azen verify model.ron --formula \"G (hot -> F cool)\" --json";

/// Prove or refute the specs of a model
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    #[command(flatten)]
    selection: Selection,
    /// How to decide
    #[arg(long, value_enum, default_value_t = Method::Sound)]
    method: Method,
    /// Let this controller, from `azen synthesize --out`, choose the inputs
    #[arg(long, value_name = "FILE", value_hint = clap::ValueHint::FilePath)]
    controller: Option<PathBuf>,
    #[command(flatten)]
    limits: Limits,
    /// Print one JSON object instead of a table
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Method {
    /// For every run, with no assumption about what happens between samples
    Sound,
    /// The paper's game on the model's grid; a win is only conditional
    Paper,
}

pub(crate) fn run(args: &Args) -> Result<Status, Failure> {
    let (model, specs) = args.selection.load()?;
    let system = model.system();
    let controller = args
        .controller
        .as_deref()
        .map(|path| files::read_controller(path, system))
        .transpose()?;
    let spinner = Spinner::default();
    let options = args.limits.start(&spinner)?.method(match args.method {
        Method::Sound => obs_verify::Method::Sound,
        Method::Paper => obs_verify::Method::Paper,
    });
    let mut verifier = match &controller {
        Some(controller) => Verifier::with_controller(system, controller, options)?,
        None => Verifier::new(system, options)?,
    };
    verifier.plan(specs.iter().map(Spec::formula));

    let table = (!args.json).then(|| Table::new(&specs));
    if let Some(table) = &table {
        console::print(&table.header())?;
    }
    let mut worst = Status::Success;
    let mut results = Vec::new();
    for spec in &specs {
        let _phase = tracing::info_span!("spec", name = spec.name()).entered();
        match spinner.during(spec.name(), || verifier.verify(spec.formula())) {
            Ok(outcome) => {
                if let Some(table) = &table {
                    console::print(&row(table, spec, &outcome))?;
                }
                worst = worst.max(status(&outcome));
                results.push((spec, outcome));
            }
            // One spec that cannot be taken on should not cost the verdicts of the others.
            Err(error) => {
                console::show(&spec.error(error.to_string()));
                worst = Status::BadInput;
            }
        }
    }

    if args.json {
        let entries = results
            .iter()
            .map(|(spec, outcome)| json::Verified::new(spec, outcome, system));
        json::print(&entries.collect::<Vec<_>>())?;
    } else {
        for (spec, outcome) in &results {
            console::print(&details(spec, outcome, system))?;
        }
    }
    Ok(worst)
}

fn status(outcome: &Outcome) -> Status {
    match outcome.verdict() {
        Verdict::Holds => Status::Success,
        Verdict::Violated => Status::Violated,
        _ => Status::Undecided,
    }
}

fn row(table: &Table, spec: &Spec, outcome: &Outcome) -> String {
    let verdict = &outcome.verdict().to_string();
    table.row(
        spec,
        &Row {
            verdict,
            status: status(outcome),
            cells: outcome.cells(),
            elapsed: outcome.elapsed(),
        },
    )
}

fn details(spec: &Spec, outcome: &Outcome, system: &System) -> String {
    Details::of(outcome, system).render(spec, &outcome.verdict().to_string(), status(outcome))
}
