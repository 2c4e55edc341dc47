//! One validated Van der Pol step for each cell of a grid.

use std::fs::{self, File};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use ode_enclosure::{Enclosure, Flow, Interval, LANES};
use rayon::prelude::*;
use symbolic_model::System;

use super::Args;
use super::table::{Row, Table};
use super::timing::{Cost, side_by_side};
use crate::{process, workspace};

const DURATION: f64 = 0.2;
const SIDE: f64 = 0.02;
/// The time slice of codac's tubes. Longer ones are faster, but several times as wide.
const SLICE: f64 = 0.005;
/// codac gets every so many cells, since all would take a quarter of an hour.
const SAMPLE: usize = 499;

type Cell = [Interval; 2];

#[derive(serde::Deserialize)]
struct Peer {
    seconds: f64,
    widths: Vec<[f64; 2]>,
}

pub(super) fn run(args: &Args, table: &mut Table) -> Result<()> {
    let system = System::builder()
        .state("x", -3, 3)
        .state("y", -4, 4)
        .initial_condition("x <= 3");
    let system = system
        .dynamics("x", "y")
        .dynamics("y", "(1 - x^2)*y - x")
        .build()?;
    let flow = Flow::new(system.graph(), system.dynamics(), 0, 0);
    let side = |from: f64, k: u32| {
        Interval::new(from + f64::from(k) * SIDE, from + f64::from(k + 1) * SIDE)
    };
    let cells: Vec<Cell> = (0..300)
        .flat_map(|i| (0..400).map(move |j| [side(-3.0, i), side(-4.0, j)]))
        .collect();
    let per_cell = |cost: Cost| Ok(Cost::seconds(cost.seconds / cells.len() as f64));
    let batched = || {
        per_cell(Cost::of(|| {
            cells
                .chunks(1024)
                .map(|cells| step::<LANES>(&flow, cells).len())
                .sum::<usize>()
        }))
    };
    let scalar = || {
        per_cell(Cost::of(|| {
            cells
                .chunks(1024)
                .map(|cells| step::<1>(&flow, cells).len())
                .sum::<usize>()
        }))
    };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(2).build()?;
    let parallel = || {
        per_cell(Cost::of(|| {
            pool.install(|| {
                cells
                    .par_chunks(1024)
                    .map(|cells| step::<LANES>(&flow, cells).len())
                    .sum::<usize>()
            })
        }))
    };

    let work = "One validated Van der Pol step, for each cell";
    let sample: Vec<_> = cells.iter().copied().step_by(SAMPLE).collect();
    match workspace::python("codac", &["codac==2.1.2"]) {
        Ok(python) => {
            let input = workspace::scratch("enclosure")?.join("cells.txt");
            let line = |[x, y]: &Cell| format!("{} {} {} {}\n", x.lo(), x.hi(), y.lo(), y.hi());
            fs::write(&input, sample.iter().map(line).collect::<String>())?;
            let mut widths = Vec::new();
            let theirs = || {
                let mut command = Command::new(&python);
                command
                    .arg(workspace::script("codac_peer.py"))
                    .args([DURATION, SLICE].map(|x| x.to_string()));
                let peer: Peer =
                    serde_json::from_str(&process::output(command.stdin(File::open(&input)?))?)?;
                widths = peer.widths;
                Ok(Cost::seconds(peer.seconds / sample.len() as f64))
            };
            let costs = side_by_side(args.rounds, batched, theirs)?;
            let ratios = width_ratios(&step::<LANES>(&flow, &sample), &widths)?;
            let (median, worst) = (ratios[ratios.len() / 2], ratios[ratios.len() - 1]);
            table.row(Row::speed(work, "codac's `CtcLohner`", costs));
            table.note(format!(
                "The grid has {} cells of side {SIDE}; codac gets {} of them, with slices of {SLICE}. \
                 Our sides are {median:.2} times as long as codac's in the median, and {worst:.2} times at worst.",
                cells.len(),
                sample.len()
            ));
        }
        Err(error) => {
            table.row(Row::not_measured(work, "codac's `CtcLohner`"));
            table.note(format!("codac could not be installed: {error:#}"));
        }
    }
    table.row(Row::speed(
        "The same",
        "Our own path, one cell at a time",
        side_by_side(args.rounds, batched, scalar)?,
    ));
    table.row(Row::speed(
        "The same, on two threads",
        "One thread",
        side_by_side(args.rounds, parallel, batched)?,
    ));
    Ok(())
}

fn step<const L: usize>(flow: &Flow, cells: &[Cell]) -> Vec<Option<Enclosure>> {
    flow.enclose::<L>(cells, &[], Interval::point(DURATION))
}

/// Each of our sides over the peer's, in order.
fn width_ratios(ours: &[Option<Enclosure>], theirs: &[[f64; 2]]) -> Result<Vec<f64>> {
    ensure!(ours.len() == theirs.len(), "codac left out some cells");
    let mut ratios = Vec::new();
    for (ours, theirs) in ours.iter().zip(theirs) {
        let sides = ours.as_ref().context("a cell has no enclosure")?.bounds();
        ratios.extend(
            sides
                .iter()
                .zip(theirs)
                .map(|(side, width)| side.width() / width),
        );
    }
    ratios.sort_by(f64::total_cmp);
    Ok(ratios)
}
