//! `azen verify` as whole processes: on the example models, and on ever more cells.

use std::fs;
use std::path::Path;

use anyhow::{Result, ensure};

use super::Args;
use super::cases::Case;
use super::table::{Row, Table, duration, size};
use super::timing::{Cost, side_by_side};
use crate::workspace;

const BASELINE: &str = "The older binary";
/// How many of the specs that have lost most time are shown.
const LOSSES: usize = 3;

pub(super) fn run(args: &Args, table: &mut Table) -> Result<()> {
    let (azen, fixtures) = (
        workspace::release_azen()?,
        workspace::root().join("fixtures"),
    );
    let mut cases = Case::in_folder(&fixtures.join("models"))?;
    cases.extend(Case::in_folder(&fixtures.join("traps"))?);
    cases.retain(Case::has_answer);
    let (hard, ordinary): (Vec<_>, Vec<_>) = cases.into_iter().partition(Case::is_hard);
    match &args.baseline {
        Some(baseline) => against(baseline, &azen, &ordinary, args.rounds, table)?,
        None => table.row(Row::not_measured("The ordinary specs", BASELINE)),
    }

    let coupled = fixtures.join("models/coupled_van_der_pol.ron");
    let coupled = Case::find(&coupled, "loosely_bounded")?;
    let on = |threads| Ok(coupled.decide(&azen, &["--threads", threads])?.cost);
    let costs = side_by_side(args.rounds, || on("2"), || on("1"))?;
    let work = format!("{coupled} on two threads");
    table.row(Row::speed(&work, "One thread", costs));

    let mut rows = Vec::new();
    for case in hard {
        let answer = case.decide(&azen, &[])?;
        let text = |key: &str| answer.result[key].as_str().unwrap_or_default().to_owned();
        rows.push(vec![
            case.to_string(),
            text("verdict"),
            text("method"),
            duration(answer.cost.seconds),
            size(answer.cost.peak_bytes),
        ]);
    }
    table.list(
        &["Hard spec", "Verdict", "Method", "Time", "Peak memory"],
        rows,
    );
    Ok(())
}

fn against(
    baseline: &Path,
    azen: &Path,
    cases: &[Case],
    rounds: u32,
    table: &mut Table,
) -> Result<()> {
    let mut costs = Vec::new();
    for case in cases {
        // The older binary cannot read or decide the specs that came after it.
        if case.decide(baseline, &["--time-limit", "5"]).is_ok() {
            let with = |binary| Ok(case.decide(binary, &[])?.cost);
            let pair = side_by_side(rounds, || with(azen), || with(baseline))?;
            costs.push((case, pair));
        }
    }
    ensure!(!costs.is_empty(), "the older binary decides nothing");
    let ours = Cost::total(costs.iter().map(|(_, pair)| pair.0));
    let theirs = Cost::total(costs.iter().map(|(_, pair)| pair.1));
    let work = format!("{} ordinary specs, one process each", costs.len());
    table.row(Row::speed(&work, BASELINE, (ours, theirs)));

    let loss = |(ours, theirs): (Cost, Cost)| ours.seconds - theirs.seconds;
    costs.retain(|(_, pair)| loss(*pair) > 0.0);
    costs.sort_by(|a, b| loss(b.1).total_cmp(&loss(a.1)));
    for (case, pair) in costs.iter().take(LOSSES) {
        table.row(Row::speed(&format!("Of those, {case}"), BASELINE, *pair));
    }
    table.note(format!(
        "Specs that take longer than before: {}. Those that lose most time have a row.",
        costs.len()
    ));
    Ok(())
}

/// A damped pendulum that may start anywhere in a disc, on grids that are ever finer.
pub(super) fn scaling(args: &Args, table: &mut Table) -> Result<()> {
    let (azen, directory) = (workspace::release_azen()?, workspace::scratch("scaling")?);
    let measure = |cells: f64, threads: &str, reached: &mut u64| {
        let model = directory.join(format!("{cells}.ron"));
        let text = format!(
            r#"(state: {{ "x": (-2, 2), "v": (-2, 2) }}, dynamics: {{ "x": "v", "v": "-sin(x) - v" }},
                initial: "x^2 + v^2 <= 1", regions: {{ "near": "abs(x) <= 1.5" }}, specs: {{ "stays": "G near" }},
                grid: (tau: 0.5, eta: {}))"#,
            (std::f64::consts::PI / cells).sqrt()
        );
        fs::write(&model, text)?;
        let limits = ["--time-limit", "600", "--memory-limit", "8G"];
        let options = [&limits[..], &["--no-refine", "--threads", threads]].concat();
        let answer = Case::new(model, "stays", "holds").decide(&azen, &options)?;
        ensure!(answer.result["method"] == "cells", "{}", answer.result);
        *reached = answer.result["cells"].as_u64().unwrap_or(0);
        Ok(answer.cost)
    };
    let (mut many, mut few) = (0, 0);
    for cells in [1e5, 1e6, 1e7] {
        let costs = side_by_side(
            args.rounds.min(3),
            || measure(cells, "2", &mut many),
            || measure(cells / 10.0, "2", &mut few),
        )?;
        let each = costs.0.peak_bytes.unwrap_or(0) / many.max(1);
        let work = format!("{many} reachable cells, {each} bytes each");
        table.row(Row::growth(&work, &format!("{few} cells"), costs));
    }
    let costs = side_by_side(
        args.rounds,
        || measure(1e5, "2", &mut many),
        || measure(1e5, "1", &mut few),
    )?;
    let work = format!("{many} cells on two threads");
    table.row(Row::speed(&work, "One thread", costs));
    Ok(())
}
