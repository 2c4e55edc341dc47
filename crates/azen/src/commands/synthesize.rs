//! `azen synthesize`

use std::path::PathBuf;

use azen_results::{Details, synthesized_entry};
use clap::ValueHint;
use model_file::{Diagnostic, Spec};
use obs_automaton::Construction;
use obs_verify::{Scope, Synthesis, synthesize_on};

use crate::Status;
use crate::cluster::ClusterOptions;
use crate::console::{self, Failure};
use crate::files::OutputFile;
use crate::limits::Limits;
use crate::progress::Spinner;
use crate::results::report::ReportOption;
use crate::results::table::{Row, Table};
use crate::results::{json, text};
use crate::selection::Selection;

const EXAMPLES: &str = "\
Examples:
  azen synthesize model.ron --spec patrols --out controller.json
  azen verify model.ron --spec patrols --controller controller.json
  azen simulate model.ron --controller controller.json > run.csv";

/// Find a controller that chooses the model's inputs so that a spec holds
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    #[command(flatten)]
    selection: Selection,
    /// Solve the whole grid, not only what the initial set can reach
    #[arg(long)]
    everywhere: bool,
    /// Write the controller to this file, as JSON
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    out: Option<PathBuf>,
    #[command(flatten)]
    limits: Limits,
    /// Print one JSON object instead of a table
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    report: ReportOption,
    #[command(flatten)]
    cluster: ClusterOptions,
}

pub(crate) fn run(args: &Args) -> Result<Status, Failure> {
    let (model, specs) = args.selection.load(&args.limits)?;
    let system = model.system();
    if args.out.is_some() && specs.len() > 1 {
        let message = format!(
            "`--out` takes one controller, but there are {} specs",
            specs.len()
        );
        return Err(Diagnostic::error(message)
            .with_help("choose one with `--spec`, or join them with `&` in `--formula`")
            .into());
    }
    let (is_first, mut inputs) = (args.cluster.is_first(), args.selection.files().to_vec());
    inputs.extend(args.cluster.files().map(PathBuf::from));
    let out = args.out.as_deref().filter(|_| is_first);
    let out = out.map(|path| OutputFile::new(path, &inputs)).transpose()?;
    let report = is_first.then(|| args.report.open(&inputs, specs.len()));
    let report = report.transpose()?.flatten();
    let scope = if args.everywhere {
        Scope::Everywhere
    } else {
        Scope::Reachable
    };
    let spinner = Spinner::default();
    let options = args.limits.start(&spinner)?;
    let formulas = Vec::from_iter(specs.iter().map(|spec| spec.text()));
    let member = args.cluster.join([
        args.selection.identity(&model),
        format!("{formulas:?}"),
        format!("{} {}", args.everywhere, args.limits.no_refine),
    ])?;
    let synthesize = |spec: &Spec| {
        let _phase = tracing::info_span!("spec", name = spec.name()).entered();
        let network = member.as_ref().map(|member| member.network.clone());
        spinner.during(spec.name(), || {
            synthesize_on(network, system, spec.formula(), scope, &options)
        })
    };
    if !is_first {
        let statuses = specs
            .iter()
            .map(|spec| synthesize(spec).map(|x| mention(spec, &x)));
        let status = statuses.collect::<Result<Vec<_>, _>>()?.into_iter().max();
        // Such a process succeeds only once the results are written.
        let left = member.map(|member| member.leave(true, args.limits.for_reading()));
        return match (status.unwrap_or(Status::Success), left) {
            (Status::Success, Some(Err(error))) => Err(error.into()),
            (status, _) => Ok(status),
        };
    }

    let mut outputs = console::Outputs::default();
    let table = (!args.json).then(|| Table::new(&specs));
    let mut results = Vec::new();
    for spec in &specs {
        let synthesis = synthesize(spec)?;
        if let Some(table) = &table {
            let header = if results.is_empty() {
                table.header()
            } else {
                String::new()
            };
            let (verdict, status) = verdict(&synthesis);
            let row = Row {
                verdict,
                status,
                cells: synthesis.cells(),
                elapsed: synthesis.elapsed(),
            };
            outputs.attempt(console::print(&(header + &table.row(spec, &row))));
        }
        if let Some(note) = synthesis.note() {
            let name = console::one_line(spec.name());
            console::note(format_args!("note: for `{name}`, {note}"));
        }
        results.push((spec, synthesis));
    }

    if args.json {
        let entries = results
            .iter()
            .map(|(spec, synthesis)| json::Synthesized::new(spec, synthesis, system));
        outputs.attempt(json::print(&entries.collect::<Vec<_>>()));
    } else {
        for (spec, synthesis) in &results {
            let (verdict, status) = verdict(synthesis);
            outputs.attempt(console::print(&text::paragraph(
                Details::of_synthesis(synthesis),
                spec,
                verdict,
                status,
            )));
        }
    }
    if let (Some(file), Some(path)) = (out, &args.out) {
        let _phase = tracing::info_span!("write").entered();
        match results[0].1.controller() {
            Some(controller) => outputs.attempt(file.write(|out| controller.write(out))),
            None => console::note(format_args!(
                "note: there is no controller, so `{}` is not written",
                path.display()
            )),
        }
    }
    if let Some(report) = report {
        let entries = results
            .iter()
            .map(|(spec, synthesis)| synthesized_entry(spec, synthesis));
        outputs.attempt(report.write(&model, entries, Construction::Compact));
    }
    let written = outputs.finish();
    if let Some(member) = member {
        let has_written = !matches!(written, Err(Failure::Error(_)));
        member.leave(has_written, args.limits.for_reading())?;
    }
    written?;
    Ok(results
        .iter()
        .map(|(_, synthesis)| verdict(synthesis).1)
        .fold(Status::Success, Status::max))
}

/// What a process that is not the first says of a result. It has no controller, but any reason.
fn mention(spec: &Spec, synthesis: &Synthesis) -> Status {
    let name = console::one_line(spec.name());
    let Some(reason) = synthesis.reason() else {
        console::note(format_args!(
            "{name}: found; the first process has the controller"
        ));
        return Status::Success;
    };
    let (verdict, status) = verdict(synthesis);
    console::note(format_args!("{name}: {verdict}: {}", reason.message()));
    status
}

fn verdict(synthesis: &Synthesis) -> (&'static str, Status) {
    let status = synthesis
        .controller()
        .map_or(Status::Undecided, |_| Status::Success);
    (azen_results::synthesis_verdict(synthesis), status)
}
