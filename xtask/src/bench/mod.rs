//! `cargo xtask bench`: measures speed and memory side by side, and prints Markdown tables.

mod automata;
mod enclosure;
mod games;
mod reading;
mod synthesis;
mod table;
mod timing;
mod verification;

use std::path::PathBuf;

use anyhow::{Result, ensure};

use self::table::Table;
use crate::section;

/// A section adds its rows to the table. It fails if a result is wrong, not if it is slow.
type Section = fn(&Args, &mut Table) -> Result<()>;

const SECTIONS: &[(&str, Section)] = &[
    // One line a section.
    ("automata", automata::run),
    ("games", games::run),
    ("enclosure", enclosure::run),
    ("verification", verification::run),
    ("scaling", verification::scaling),
    ("synthesis", synthesis::run),
    ("reading", reading::run),
];

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The sections to run; all by default
    sections: Vec<String>,
    /// How often each side of a comparison runs; the median counts
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    rounds: u32,
    /// The `oink` binary
    #[arg(long, value_name = "FILE", value_parser = existing)]
    oink: Option<PathBuf>,
    /// The binary of SCOTS's `vehicle` example
    #[arg(long, value_name = "FILE", value_parser = existing)]
    scots_vehicle: Option<PathBuf>,
    /// The binary of SCOTS's `dcdc` example
    #[arg(long, value_name = "FILE", value_parser = existing)]
    scots_boost: Option<PathBuf>,
    /// An older `azen` binary
    #[arg(long, value_name = "FILE", value_parser = existing)]
    baseline: Option<PathBuf>,
    /// A directory tree of PGSolver games, each `NAME.pg` with its solution `NAME.sol`
    #[arg(long, value_name = "DIR", value_parser = existing)]
    games: Option<PathBuf>,
    /// A directory with `literature.tsv` and `families.tsv`
    #[arg(long, value_name = "DIR", value_parser = existing)]
    formulas: Option<PathBuf>,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    let mut failed = Vec::new();
    for (name, measure) in section::select(SECTIONS, &args.sections)? {
        println!("## {name}\n");
        let mut table = Table::default();
        let outcome = measure(args, &mut table);
        println!("{table}");
        if let Err(error) = outcome {
            println!("FAILED: {error:#}\n");
            failed.push(*name);
        }
    }
    ensure!(failed.is_empty(), "failed: {}", failed.join(", "));
    Ok(())
}

/// Makes a path absolute, since peers run in directories of their own.
fn existing(path: &str) -> std::io::Result<PathBuf> {
    std::fs::canonicalize(path)
}
