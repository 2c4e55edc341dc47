//! Affine flowpipes as whole processes: against NumPy, and against themselves on larger problems.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};

use super::Args;
use super::cases::Case;
use super::table::{Row, Table};
use super::timing::{Cost, side_by_side};
use crate::{process, workspace};

/// Each model with its spec, the function that this bounds, and for how long.
const MODELS: [[&str; 4]; 3] = [
    ["arch/iss_issf01.ron", "iss01", "y3", "20"],
    ["arch/building_bldf01.ron", "bds01", "x25", "20"],
    ["scale/rod_200.ron", "bounded", "h133", "inf"],
];
/// Our bound must be proved within this share of NumPy's, and refuted as far below it.
const AGREEMENT: f64 = 0.002;
const PEER: &str = "NumPy, with no rounding enclosed";

pub(super) fn run(args: &Args, table: &mut Table) -> Result<()> {
    let azen = workspace::release_azen()?;
    match (&args.cases, workspace::python("numpy", &["numpy==2.4.6"])) {
        (Some(folder), Ok(python)) => {
            for model in MODELS {
                against_numpy(args, table, [&azen, &python, folder], model)?;
            }
        }
        _ => table.row(Row::not_measured("Affine models", PEER)),
    }
    if let Some(folder) = &args.cases {
        let model = folder.join(MODELS[0][0]);
        let until = |end: u32| verify(&azen, &model, &format!("G[0,{end}] (y3 <= 0.005)"), 0);
        let costs = side_by_side(args.rounds, || until(200), || until(20))?;
        table.row(Row::growth(
            "`iss_issf01` up to t = 200",
            "Up to t = 20",
            costs,
        ));
    }
    let [large, small] = [1000, 100].map(rod);
    let (large, small) = (large?, small?);
    let prove = |(model, formula): &(PathBuf, String)| verify(&azen, model, formula, 0);
    let costs = side_by_side(args.rounds, || prove(&large), || prove(&small))?;
    table.row(Row::growth(
        "A rod of 1,000 pieces, for all time",
        "100 pieces",
        costs,
    ));
    Ok(())
}

fn against_numpy(
    args: &Args,
    table: &mut Table,
    [azen, python, folder]: [&Path; 3],
    [name, spec, function, horizon]: [&str; 4],
) -> Result<()> {
    let model = folder.join(name);
    let peer = |grid: &[&str]| {
        let mut command = Command::new(python);
        command.arg(workspace::root().join("xtask/python/numpy_peer.py"));
        command.arg(&model).arg(function).args(grid);
        let done = process::measure(command.env("OPENBLAS_NUM_THREADS", "1"))?;
        ensure!(done.code == Some(0), "NumPy failed on {name}");
        let pair: [f64; 2] = serde_json::from_str(&done.stdout)?;
        Ok((pair, Cost::from(&done)))
    };
    // NumPy is told its grid, and is not charged for finding it.
    let [end, steps] = peer(&[horizon])?.0.map(|x| x.to_string());
    let bound = peer(&[&end, &steps])?.0[1];
    for (share, status) in [(AGREEMENT, 0), (-AGREEMENT, 1)] {
        let formula = format!("G[0,{horizon}] ({function} <= {})", bound * (1.0 + share));
        verify(azen, &model, &formula, status)?;
    }
    let case = Case::find(&model, spec)?;
    let ours = || Ok(case.decide(azen, &["--threads", "1"])?.cost);
    let costs = side_by_side(args.rounds, ours, || Ok(peer(&[&end, &steps])?.1))?;
    table.row(Row::growth(&case.to_string(), PEER, costs));
    Ok(())
}

/// Decides a formula on one thread, which must end with this status.
fn verify(azen: &Path, model: &Path, formula: &str, status: i32) -> Result<Cost> {
    let mut command = Command::new(azen);
    command.arg("verify").arg(model);
    let done = process::measure(command.args(["--threads", "1", "--formula", formula]))?;
    ensure!(done.code == Some(status), "{formula}: {}", done.stdout);
    Ok(Cost::from(&done))
}

/// Writes a rod whose left end is heated and whose first third starts hot, and gives a bound on it.
fn rod(pieces: usize) -> Result<(PathBuf, String)> {
    let name = |i: usize| match i {
        0 => "w".to_owned(),
        _ if i > pieces => "0".to_owned(),
        _ => format!("h{i}"),
    };
    let each = |entry: &dyn Fn(usize) -> String| {
        let entries = (1..=pieces).map(|i| format!("\"h{i}\"{},", entry(i)));
        entries.collect::<String>()
    };
    let rate = (pieces + 1).pow(2);
    let flow = |i: usize| {
        format!(
            ": \"{rate}/10*({} - 2*h{i} + {})\"",
            name(i - 1),
            name(i + 1)
        )
    };
    let start = |i: usize| {
        if 3 * i <= pieces {
            ": (4, 5)"
        } else {
            ": (0, 0.1)"
        }
        .to_owned()
    };
    let text = format!(
        "(state: [{}], disturbances: {{ \"w\": (0.5, 1) }}, dynamics: {{ {} }}, initial: {{ {} }})",
        each(&|_| String::new()),
        each(&flow),
        each(&start)
    );
    let path = workspace::scratch("affine")?.join(format!("rod_{pieces}.ron"));
    fs::write(&path, text)?;
    Ok((path, format!("G (h{} <= 0.72)", 2 * pieces / 3)))
}
