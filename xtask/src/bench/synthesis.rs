//! Synthesis against SCOTS on its own examples, as whole processes that write their controllers, and
//! how calm the controllers of all examples are.

use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use model_file::Model;
use obs_verify::{Controller, Options, Scope, System, synthesize};
use symbolic_model::simulation::Simulator;

use super::Args;
use super::table::{Row, Table};
use super::timing::{Cost, side_by_side};
use crate::{process, workspace};

const AGAINST: &str = "SCOTS 0.2";

/// One of SCOTS's examples, and its binary.
struct Example<'a> {
    model: &'a str,
    scots: Option<&'a Path>,
}

pub(super) fn run(args: &Args, table: &mut Table) -> Result<()> {
    let examples = [
        Example {
            model: "vehicle.ron",
            scots: args.scots_vehicle.as_deref(),
        },
        Example {
            model: "boost_converter.ron",
            scots: args.scots_boost.as_deref(),
        },
    ];
    for example in examples {
        let work = format!("Synthesize `{}` everywhere", example.model);
        match example.scots {
            Some(scots) => race(&work, &example, scots, args.rounds, table)?,
            None => table.row(Row::not_measured(&work, AGAINST)),
        }
    }
    table.note(calmness()?);
    Ok(())
}

/// A table of the examples that have a controller.
fn calmness() -> Result<String> {
    let mut text = "| Example | Seconds | Decisions that change an input | Bytes of the header's tables |\n| --- | --- | --- | --- |".to_owned();
    let files = std::fs::read_dir(workspace::root().join("fixtures/synthesis"))?;
    let mut paths = files
        .map(|file| Ok(file?.path()))
        .collect::<Result<Vec<_>>>()?;
    paths.sort();
    for path in paths {
        let (model, source) = (Model::load(&path)?, std::fs::read_to_string(&path)?);
        for spec in model.specs() {
            let is_own = |line: &str| {
                line.trim_start()
                    .starts_with(&format!("\"{}\":", spec.name()))
            };
            if !source
                .lines()
                .any(|line| is_own(line) && line.ends_with("// expect found"))
            {
                continue;
            }
            let synthesis = synthesize(
                model.system(),
                spec.formula(),
                Scope::Reachable,
                &Options::default(),
            )?;
            let name = format!(
                "`{}` {}",
                path.file_stem().unwrap_or_default().display(),
                spec.name()
            );
            let controller = synthesis
                .controller()
                .with_context(|| format!("no controller for {name}"))?;
            text += &format!(
                "\n| {name} | {:.2} | {:.0}% | {} |",
                synthesis.elapsed().as_secs_f64(),
                100.0 * share_of_changes(model.system(), controller),
                controller.lookup().header("c")?.bytes
            );
        }
    }
    Ok(text)
}

/// Over the first decisions of a few runs with random starts, disturbances, noise and delay.
fn share_of_changes(system: &System, controller: &Controller) -> f64 {
    const RUNS: u64 = 10;
    const DECISIONS: u64 = 500;
    let (simulator, hold) = (Simulator::new(system), u64::from(controller.hold()));
    let (mut changes, mut decisions) = (0, 0);
    let time = |halves: u64| simulator.sample_time(halves * hold).unwrap_or(0.0) / 2.0;
    for seed in 0..RUNS {
        let Some(start) = simulator.starts().draw(seed) else {
            continue;
        };
        let (signal, deployed) = (
            simulator.random_signal(seed, time(10)),
            controller.deployed(system, seed),
        );
        let mut run = simulator.run(&start, signal, Some(&deployed), 1e-6);
        let mut before = None;
        'run: for decision in 1..=DECISIONS {
            // By then the decision has taken effect.
            let until = time(2 * decision) - 1e-6 * time(1);
            while run.time() < until {
                if run.step(until).is_err() {
                    break 'run;
                }
            }
            if let Some(before) = before.replace(run.held().to_vec()) {
                (changes, decisions) = (changes + u32::from(before != run.held()), decisions + 1);
            }
        }
    }
    f64::from(changes) / f64::from(decisions.max(1))
}

fn race(work: &str, example: &Example, scots: &Path, rounds: u32, table: &mut Table) -> Result<()> {
    let directory = workspace::scratch("synthesis")?;
    let mut ours = Command::new(workspace::release_azen()?);
    ours.arg("synthesize").arg(
        workspace::root()
            .join("fixtures/synthesis")
            .join(example.model),
    );
    ours.args([
        "--everywhere",
        "--no-refine",
        "--json",
        "--out",
        "controller.json",
    ])
    .current_dir(&directory);
    let mut theirs = Command::new(scots);
    theirs.current_dir(&directory);

    let (mut our_cells, mut their_cells) = (0, 0);
    let costs = side_by_side(
        rounds,
        || {
            let done = process::measure(&ours)?;
            ensure!(
                done.code == Some(0),
                "azen found no controller for {}",
                example.model
            );
            let results: serde_json::Value = serde_json::from_str(&done.stdout)?;
            our_cells = results["results"][0]["winning_cells"]
                .as_u64()
                .context("azen reported no winning cells")?;
            Ok(Cost::from(&done))
        },
        || {
            // Its examples exit with 1 when they succeed.
            let done = process::measure(&theirs)?;
            let size = done
                .stdout
                .lines()
                .find_map(|line| line.strip_prefix("Winning domain size: "));
            their_cells = size
                .context("SCOTS reported no winning domain")?
                .trim()
                .parse::<u64>()?;
            Ok(Cost::from(&done))
        },
    )?;
    table.row(Row::speed(work, AGAINST, costs));
    let share = our_cells as f64 / their_cells as f64;
    table.row(Row {
        ours: our_cells.to_string(),
        theirs: their_cells.to_string(),
        ratio: format!("{share:.3}×"),
        ..Row::new("Its winning cells", AGAINST)
    });
    Ok(())
}
