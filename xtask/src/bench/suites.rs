//! Public suites: how many of their specs are decided, in what time, and which are not.

use std::path::Path;

use anyhow::{Result, ensure};

use super::Args;
use super::cases::Case;
use super::table::{Table, duration};
use crate::workspace;

/// The folders of `--cases` that hold other people's problems.
const SUITES: [&str; 4] = ["arch", "arch-hybrid", "safety", "robots"];

pub(super) fn run(args: &Args, table: &mut Table) -> Result<()> {
    let mut suites = Vec::new();
    match &args.cases {
        Some(folder) => {
            for name in SUITES {
                suites.push((format!("`{name}`"), Case::in_folder(&folder.join(name))?));
            }
        }
        None => table.note("The suites of model files are not measured; give `--cases`."),
    }
    match &args.spaceex {
        Some(folder) => suites.push(("SpaceEx files".into(), Case::in_spaceex_index(folder)?)),
        None => table.note("The SpaceEx files are not measured; give `--spaceex`."),
    }
    if suites.is_empty() {
        return Ok(());
    }

    let azen = workspace::release_azen()?;
    let (mut rows, mut faults) = (Vec::new(), Vec::new());
    for (name, cases) in suites {
        rows.push(row(name, &cases, &azen, args, &mut faults));
    }
    let header = [
        "Suite",
        "Decided",
        "Median time",
        "Total time",
        "Slowest",
        "Not decided",
    ];
    table.list(&header, rows);
    table.note(format!(
        "Each spec ran once, for at most {} s, or {} s if it is marked hard.",
        args.time_limit, args.hard_time_limit
    ));
    ensure!(faults.is_empty(), "{}", faults.join("; "));
    Ok(())
}

/// Runs a whole suite, even after a fault, so that one run shows them all.
fn row(
    name: String,
    cases: &[Case],
    azen: &Path,
    args: &Args,
    faults: &mut Vec<String>,
) -> Vec<String> {
    let (mut decided, mut open) = (Vec::new(), Vec::new());
    for case in cases {
        let limit = match case.has_answer() && !case.is_hard() {
            true => args.time_limit,
            false => args.hard_time_limit,
        };
        match case.attempt(azen, &["--time-limit", &limit.to_string()]) {
            Ok(answer) => {
                let (verdict, seconds) = (&answer.result["verdict"], answer.cost.seconds);
                eprintln!("{case}: {verdict} in {}", duration(seconds));
                if case.is_decided(&answer) {
                    decided.push((seconds, case));
                    continue;
                } else if case.is_wrong(&answer) {
                    faults.push(format!("{case} has the wrong verdict {verdict}"));
                }
            }
            Err(error) => faults.push(format!("{error:#}")),
        }
        if case.has_answer() {
            let mark = if case.is_hard() { " (hard)" } else { "" };
            open.push(format!("{case}{mark}"));
        }
    }
    decided.sort_by(|a, b| a.0.total_cmp(&b.0));
    let median = decided.get(decided.len() / 2);
    let slowest = decided.last();
    vec![
        name,
        format!("{} of {}", decided.len(), decided.len() + open.len()),
        median.map_or_else(String::new, |(seconds, _)| duration(*seconds)),
        duration(decided.iter().map(|(seconds, _)| seconds).sum()),
        slowest.map_or_else(String::new, |(seconds, case)| {
            format!("{}, {case}", duration(*seconds))
        }),
        open.join(", "),
    ]
}
