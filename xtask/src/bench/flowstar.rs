//! Nonlinear flowpipes against Flow* on its own benchmarks, and on two threads against one, all as
//! whole processes.

use std::path::Path;
use std::process::Command;

use anyhow::{Result, ensure};

use super::Args;
use super::cases::Case;
use super::table::{Row, Table};
use super::timing::{Cost, side_by_side};
use crate::{process, workspace};

const AGAINST: &str = "Flow*";
/// Each names a model of the suite `arch`, and a program of Flow* for the same problem.
const RACES: [&str; 3] = ["laub_loomis_w001", "laub_loomis_w01", "lorenz"];
/// Models of that suite whose starts have to be split.
const WIDE: [&str; 1] = ["cvdp23"];

pub(super) fn run(args: &Args, table: &mut Table) -> Result<()> {
    let races = RACES.map(|name| (name, format!("`{name}`, one thread")));
    let wide = WIDE.map(|name| (name, format!("`{name}`, two threads")));
    let Some(cases) = &args.cases else {
        (races.iter()).for_each(|(_, work)| table.row(Row::not_measured(work, AGAINST)));
        (wide.iter()).for_each(|(_, work)| table.row(Row::not_measured(work, "One thread")));
        return Ok(());
    };
    let azen = workspace::release_azen()?;
    let verify = |name: &str, threads: &str| {
        let case = Case::find(&cases.join("arch").join(format!("{name}.ron")), "safe")?;
        Ok(case.decide(&azen, &["--threads", threads])?.cost)
    };
    for (name, work) in races {
        let Some(programs) = &args.flowstar else {
            table.row(Row::not_measured(&work, AGAINST));
            continue;
        };
        let theirs = || reach(&programs.join(name));
        let costs = side_by_side(args.rounds, || verify(name, "1"), theirs)?;
        table.row(Row::speed(&work, AGAINST, costs));
    }
    for (name, work) in wide {
        let costs = side_by_side(args.rounds, || verify(name, "2"), || verify(name, "1"))?;
        table.row(Row::speed(&work, "One thread", costs));
    }
    Ok(())
}

/// Runs a program of Flow*, which must get to the end of its horizon.
fn reach(program: &Path) -> Result<Cost> {
    let done =
        process::measure(Command::new(program).current_dir(workspace::scratch("flowstar")?))?;
    let is_complete = done.stdout.contains("time cost") && !done.stdout.contains("is terminated");
    ensure!(
        done.code == Some(0) && is_complete,
        "{} did not complete its flowpipe:\n{}",
        program.display(),
        done.stdout.lines().last().unwrap_or_default()
    );
    Ok(Cost::from(&done))
}
