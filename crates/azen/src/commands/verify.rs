//! `azen verify`

use std::path::PathBuf;

use azen_results::{Checker, Details, verified_entry};
use clap::ValueHint;
use model_file::{Diagnostic, Spec};
use obs_automaton::Construction;
use obs_verify::{Outcome, System, Verdict};

use crate::Status;
use crate::console::{self, Failure};
use crate::files::{self, OutputFile};
use crate::limits::Limits;
use crate::progress::Spinner;
use crate::results::json;
use crate::results::report::ReportOption;
use crate::results::table::{Row, Table};
use crate::results::text;
use crate::selection::Selection;

const EXAMPLES: &str = "\
Examples:
  azen verify model.ron
  azen verify model.ron --spec settles --time-limit 300
  azen verify model.ron --report report.html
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
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    controller: Option<PathBuf>,
    #[command(flatten)]
    limits: Limits,
    /// Print one JSON object instead of a table
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    report: ReportOption,
    /// With `--method paper` and one spec: write its game in PGSolver format
    #[arg(long, value_name = "FILE.pg", value_hint = ValueHint::FilePath)]
    export_game: Option<PathBuf>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Method {
    /// For every run, with no assumption about what happens between samples
    Sound,
    /// The paper's game on the model's grid; a win is only conditional
    Paper,
}

pub(crate) fn run(args: &Args) -> Result<Status, Failure> {
    let (mut model, specs) = args.selection.load(&args.limits)?;
    let controller = args
        .controller
        .as_deref()
        .map(|path| files::read_controller(path, &mut model))
        .transpose()?;
    let system = model.system();
    let game_file = game_file(args, &specs)?;
    let report = args.report.open(&inputs(args), specs.len())?;
    let spinner = Spinner::default();
    let options = args.limits.start(&spinner)?.method(match args.method {
        Method::Sound => obs_verify::Method::Sound,
        Method::Paper => obs_verify::Method::Paper,
    });
    let options = options.keep_cells(report.is_some());
    let mut checker = Checker::new(&model, &specs, controller.as_ref(), options)?;

    let mut outputs = console::Outputs::default();
    let table = (!args.json).then(|| Table::new(&specs));
    if let Some(table) = &table {
        outputs.attempt(console::print(&table.header()));
    }
    let mut worst = Status::Success;
    let mut results = Vec::new();
    for spec in &specs {
        match spinner.during(spec.name(), || checker.check(spec)) {
            Ok(outcome) => {
                if let Some(table) = &table {
                    outputs.attempt(console::print(&row(table, spec, &outcome)));
                }
                worst = worst.max(status(&outcome));
                results.push((spec, outcome));
            }
            // One spec that cannot be taken on should not cost the verdicts of the others.
            Err(error) => {
                console::show(&error);
                worst = Status::BadInput;
            }
        }
    }

    if args.json {
        let entries = results
            .iter()
            .map(|(spec, outcome)| json::Verified::new(spec, outcome, system));
        outputs.attempt(json::print(&entries.collect::<Vec<_>>()));
    } else {
        for (spec, outcome) in &results {
            outputs.attempt(console::print(&details(spec, outcome, system)));
        }
        outputs.attempt(console::print(&text::methods(&results)));
    }
    if let Some(report) = report {
        let entries = results
            .iter()
            .map(|(spec, outcome)| verified_entry(&model, spec, outcome, controller.as_ref()));
        let construction = match args.method {
            Method::Sound => Construction::Compact,
            Method::Paper => Construction::Paper,
        };
        outputs.attempt(report.write(&model, entries, construction));
    }
    if let Some(file) = game_file {
        let spec = &specs[0];
        let game = spinner.during(spec.name(), || {
            checker.verifier().export_game(spec.formula())
        });
        let game = game.map_err(|error| spec.error(format!("cannot export the game: {error}")));
        outputs.attempt(game.and_then(|game| file.write(|out| write!(out, "{game}"))));
    }
    outputs.finish()?;
    Ok(worst)
}

fn game_file(args: &Args, specs: &[Spec]) -> Result<Option<OutputFile>, Diagnostic> {
    let Some(path) = &args.export_game else {
        return Ok(None);
    };
    if !matches!(args.method, Method::Paper) {
        let error = Diagnostic::error("only the paper's method has a game to export");
        return Err(error.with_help("add `--method paper`"));
    }
    if specs.len() != 1 {
        let error = Diagnostic::error(format!(
            "a file holds one game, but there are {} specs",
            specs.len()
        ));
        return Err(error.with_help("choose one with `--spec` or `--formula`"));
    }
    OutputFile::new(path, &inputs(args)).map(Some)
}

/// The files that no output may replace.
fn inputs(args: &Args) -> Vec<PathBuf> {
    let model = args.selection.files().into_iter();
    model.chain(args.controller.clone()).collect()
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
    let verdict = outcome.verdict().to_string();
    text::paragraph(
        Details::of(outcome, system),
        spec,
        &verdict,
        status(outcome),
    )
}
