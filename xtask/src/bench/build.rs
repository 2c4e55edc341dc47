//! A clean release build of the command, against that of another checkout.

use std::path::Path;

use anyhow::{Result, ensure};

use super::Args;
use super::table::{Row, Table};
use super::timing::{Cost, side_by_side};
use crate::{process, workspace};

const WORK: &str = "A clean `cargo build --release -p azen`";
const AGAINST: &str = "The older checkout";

pub(super) fn run(args: &Args, table: &mut Table) -> Result<()> {
    table.row(match &args.checkout {
        Some(older) => {
            // A build takes minutes, which evens out the noise that more rounds would.
            let costs = side_by_side(1, || build(workspace::root()), || build(older))?;
            Row::growth(WORK, AGAINST, costs)
        }
        None => Row::not_measured(WORK, AGAINST),
    });
    Ok(())
}

fn build(checkout: &Path) -> Result<Cost> {
    process::output(workspace::cargo().arg("fetch").current_dir(checkout))?;
    let target = tempfile::tempdir_in(workspace::scratch("build")?)?;
    let mut command = workspace::cargo();
    command.args(["build", "--release", "--package", "azen", "--target-dir"]);
    command.arg(target.path()).current_dir(checkout);
    // Neither a compiler cache nor a setting for development belongs in a user's first build.
    command.env("RUSTC_WRAPPER", "");
    command.env("CARGO_INCREMENTAL", "0");
    let done = process::measure(&command)?;
    ensure!(done.code == Some(0), "cannot build {}", checkout.display());
    Ok(Cost::from(&done))
}
