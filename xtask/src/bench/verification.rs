//! `azen verify` as whole processes: on the example models, and on ever more cells.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use super::Args;
use super::table::{Row, Table, duration};
use super::timing::{Cost, side_by_side};
use crate::{process, workspace};

/// A spec of an example model, with the verdict that its comment expects.
struct Case {
    model: PathBuf,
    spec: String,
    verdict: String,
    is_hard: bool,
}

pub(super) fn run(args: &Args, table: &mut Table) -> Result<()> {
    let (azen, cases) = (workspace::release_azen()?, cases()?);
    let coupled = cases
        .iter()
        .find(|case| case.spec == "loosely_bounded")
        .context("a spec is missing")?;
    let on = |threads| anyhow::Ok(coupled.decide(&azen, &["--threads", threads])?.0);
    // A ratio near its limit needs more rounds to stand out from the noise.
    let rounds = 3 * args.rounds;
    let costs = side_by_side(rounds, || on("2"), || on("1"))?;
    table.row(Row::speed(
        "`coupled_van_der_pol.ron`, `loosely_bounded`, on two threads",
        "One thread",
        costs,
        1.7,
    ));
    let both = || {
        let (a, b) = rayon::join(|| on("1"), || on("1"));
        Ok(Cost::seconds(a?.seconds.max(b?.seconds)))
    };
    let (together, alone) = side_by_side(rounds, both, || on("1"))?;
    table.note(format!(
        "Two separate processes of one thread each get {:.2} times as much done as one. \
         That is about what the second core can give.",
        2.0 * alone.seconds / together.seconds
    ));

    let (hard, ordinary): (Vec<_>, Vec<_>) = cases.iter().partition(|case| case.is_hard);
    let all = |azen: &Path| {
        let costs = ordinary
            .iter()
            .map(|case| Ok(case.decide(azen, &[])?.0))
            .collect::<Result<Vec<_>>>()?;
        let peak_bytes = costs.iter().filter_map(|cost| cost.peak_bytes).max();
        Ok(Cost {
            seconds: costs.iter().map(|cost| cost.seconds).sum(),
            peak_bytes,
        })
    };
    let work = format!(
        "All {} ordinary specs of the models and traps, one process each",
        ordinary.len()
    );
    let budget = || Ok(Cost::seconds(10.0));
    let costs = side_by_side(args.rounds, || all(&azen), budget)?;
    table.row(Row {
        target: "under 10 s".into(),
        ..Row::speed(&work, "A fixed budget", costs, 1.0)
    });
    if let Some(baseline) = &args.baseline {
        table.row(Row::speed(
            "The same",
            "The older binary",
            side_by_side(args.rounds, || all(&azen), || all(baseline))?,
            3.0,
        ));
    }

    let mut lines = vec![
        "| Hard spec | Verdict | Time | Cells | Peak memory |".to_owned(),
        "| --- ".repeat(5) + "|",
    ];
    for case in hard {
        let (cost, cells) = case.decide(&azen, &[])?;
        let (model, megabytes) = (
            case.model.file_name().unwrap_or_default().display(),
            cost.peak_bytes.unwrap_or(0) >> 20,
        );
        lines.push(format!(
            "| `{model}`, `{}` | {} | {} | {cells} | {megabytes} MiB |",
            case.spec,
            case.verdict,
            duration(cost.seconds)
        ));
    }
    table.note(lines.join("\n"));
    Ok(())
}

/// A damped pendulum that may start anywhere in a disc, on grids that are ever finer.
pub(super) fn scaling(args: &Args, table: &mut Table) -> Result<()> {
    let (azen, directory) = (workspace::release_azen()?, workspace::scratch("scaling")?);
    let case = |cells: f64| {
        let model = directory.join(format!("{cells}.ron"));
        let text = format!(
            r#"(state: {{ "x": (-2, 2), "v": (-2, 2) }}, dynamics: {{ "x": "v", "v": "-sin(x) - v" }},
                initial: "x^2 + v^2 <= 1", regions: {{ "near": "abs(x) <= 1.5" }}, specs: {{ "stays": "G near" }},
                grid: (tau: 0.5, eta: {}))"#,
            (std::f64::consts::PI / cells).sqrt()
        );
        fs::write(&model, text).map(|()| Case {
            model,
            spec: "stays".into(),
            verdict: "holds".into(),
            is_hard: false,
        })
    };
    for cells in [1e5, 1e6, 1e7] {
        let (mut many, mut few) = (0, 0);
        let measure = |cells, count: &mut u64| {
            let (cost, reached) = case(cells)?.decide(
                &azen,
                &["--no-refine", "--time-limit", "600", "--memory-limit", "8G"],
            )?;
            *count = reached;
            Ok(cost)
        };
        let (large, small) = side_by_side(
            args.rounds.min(3),
            || measure(cells, &mut many),
            || measure(cells / 10.0, &mut few),
        )?;
        let [large_bytes, small_bytes] =
            [large, small].map(|cost| cost.peak_bytes.unwrap_or(0) as f64);
        let (time, memory) = (large.seconds / small.seconds, large_bytes / small_bytes);
        table.row(Row {
            ratio: format!("{time:.1}× the time, {memory:.1}× the memory"),
            target: "at most 12× each".into(),
            met: Some(time <= 12.0 && memory <= 12.0),
            ..Row::speed(
                &format!(
                    "{many} reachable cells, {:.0} bytes each",
                    large_bytes / many as f64
                ),
                &format!("{few} cells"),
                (large, small),
                0.0,
            )
        });
    }
    Ok(())
}

fn cases() -> Result<Vec<Case>> {
    let mut cases = Vec::new();
    for folder in ["fixtures/models", "fixtures/traps"] {
        let mut models: Vec<_> = fs::read_dir(workspace::root().join(folder))?
            .map(|entry| Ok(entry?.path()))
            .collect::<Result<_>>()?;
        models.sort();
        for model in models {
            for (spec, comment) in fs::read_to_string(&model)?
                .lines()
                .filter_map(|line| line.split_once("// expect "))
            {
                let verdict = comment.split(' ').next().unwrap_or_default().to_owned();
                let spec = spec
                    .split('"')
                    .nth(1)
                    .context("a spec has no name")?
                    .to_owned();
                cases.push(Case {
                    model: model.clone(),
                    spec,
                    verdict,
                    is_hard: comment.contains("(hard)"),
                });
            }
        }
    }
    cases.retain(|case| !case.verdict.starts_with("not-"));
    Ok(cases)
}

impl Case {
    /// What the expected verdict costs, and its cells.
    fn decide(&self, azen: &Path, more: &[&str]) -> Result<(Cost, u64)> {
        let mut command = Command::new(azen);
        let done = process::measure(
            command
                .arg("verify")
                .arg(&self.model)
                .args(["--json", "--spec", &self.spec])
                .args(more),
        )?;
        let result = &serde_json::from_str::<serde_json::Value>(&done.stdout)?["results"][0];
        ensure!(
            result["verdict"] == self.verdict,
            "{}, {}: {result}",
            self.model.display(),
            self.spec
        );
        Ok(((&done).into(), result["cells"].as_u64().unwrap_or(0)))
    }
}
