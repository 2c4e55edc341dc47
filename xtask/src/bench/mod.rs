//! `cargo xtask bench`: measures speed and memory side by side, and prints Markdown tables.

mod affine;
mod automata;
mod build;
mod cases;
mod cluster;
mod enclosure;
mod flowstar;
mod games;
mod suites;
mod synthesis;
mod table;
mod timing;
mod verification;

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};

use self::table::Table;
use crate::{section, workspace};

/// A section adds its rows to the table. It fails if a result is wrong, not if it is slow.
type Section = fn(&Args, &mut Table) -> Result<()>;

const SECTIONS: &[(&str, Section)] = &[
    ("suites", suites::run),
    ("verification", verification::run),
    ("scaling", verification::scaling),
    ("flowstar", flowstar::run),
    ("affine", affine::run),
    ("synthesis", synthesis::run),
    ("cluster", cluster::run),
    ("enclosure", enclosure::run),
    ("automata", automata::run),
    ("games", games::run),
    ("build", build::run),
];

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The sections to run; all by default
    sections: Vec<String>,
    /// How often each side of a comparison runs; the median counts
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    rounds: u32,
    /// Also put each section's tables into docs/benchmarks.md, in place of those there
    #[arg(long)]
    write: bool,
    /// A directory with a folder of model files for each suite, such as `arch` and `robots`
    #[arg(long, value_name = "DIR", value_parser = existing)]
    cases: Option<PathBuf>,
    /// A directory of SpaceEx models, with their answers in `index.tsv`
    #[arg(long, value_name = "DIR", value_parser = existing)]
    spaceex: Option<PathBuf>,
    /// The time for each ordinary spec of a suite
    #[arg(long, value_name = "SECONDS", default_value_t = 60.0)]
    time_limit: f64,
    /// The time for each spec of a suite that is marked hard, or has no known answer
    #[arg(long, value_name = "SECONDS", default_value_t = 60.0)]
    hard_time_limit: f64,
    /// The `oink` binary
    #[arg(long, value_name = "FILE", value_parser = existing)]
    oink: Option<PathBuf>,
    /// The binary of SCOTS's `vehicle` example
    #[arg(long, value_name = "FILE", value_parser = existing)]
    scots_vehicle: Option<PathBuf>,
    /// The binary of SCOTS's `dcdc` example
    #[arg(long, value_name = "FILE", value_parser = existing)]
    scots_boost: Option<PathBuf>,
    /// A directory with Flow*'s programs `laub_loomis_w001`, `laub_loomis_w01` and `lorenz`
    #[arg(long, value_name = "DIR", value_parser = existing)]
    flowstar: Option<PathBuf>,
    /// An older `azen` binary
    #[arg(long, value_name = "FILE", value_parser = existing)]
    baseline: Option<PathBuf>,
    /// An older checkout of azen
    #[arg(long, value_name = "DIR", value_parser = existing)]
    checkout: Option<PathBuf>,
    /// A directory tree of PGSolver games, each `NAME.pg` with its solution `NAME.sol`
    #[arg(long, value_name = "DIR", value_parser = existing)]
    games: Option<PathBuf>,
    /// A directory with `literature.tsv` and `families.tsv`
    #[arg(long, value_name = "DIR", value_parser = existing)]
    formulas: Option<PathBuf>,
    /// A model with a large grid and one spec, to synthesize on several processes
    #[arg(long, value_name = "FILE", value_parser = existing)]
    cluster_model: Option<PathBuf>,
    /// A model with a larger grid, for which the figures of that one are scaled up
    #[arg(long, value_name = "FILE", value_parser = existing)]
    cluster_estimate: Option<PathBuf>,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    let mut failed = Vec::new();
    for (name, measure) in section::select(SECTIONS, &args.sections)? {
        println!("## {name}\n");
        let mut table = Table::default();
        let outcome = measure(args, &mut table);
        println!("{table}\n");
        let outcome = outcome.and_then(|()| match args.write {
            true => publish(name, &table),
            false => Ok(()),
        });
        if let Err(error) = outcome {
            println!("FAILED: {error:#}\n");
            failed.push(*name);
        }
    }
    ensure!(failed.is_empty(), "failed: {}", failed.join(", "));
    Ok(())
}

/// Replaces what stands between a section's two marks in the docs.
fn publish(name: &str, table: &Table) -> Result<()> {
    let page = workspace::root().join("docs/benchmarks.md");
    let text = fs::read_to_string(&page)?;
    let (start, end) = (format!("<!-- bench: {name} -->"), "<!-- end -->");
    let missing = || format!("{} lacks `{start}` or `{end}`", page.display());
    let (before, rest) = text.split_once(&start).with_context(missing)?;
    let (_, after) = rest.split_once(end).with_context(missing)?;
    let text = format!("{before}{start}\n\n{table}\n\n{end}{after}");
    Ok(fs::write(&page, text)?)
}

/// Makes a path absolute, since peers run in directories of their own.
fn existing(path: &str) -> std::io::Result<PathBuf> {
    fs::canonicalize(path)
}
