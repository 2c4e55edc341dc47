//! Development tasks: paper-table, bench, cross-check and soak.

mod bench;
mod cross_check;
mod install;
mod paper_table;
mod process;
mod section;
mod soak;
mod spot;
mod workspace;

use anyhow::Result;
use clap::Parser;

/// Development tasks of azen.
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Compute the paper's table afresh, beside the published figures
    PaperTable(paper_table::Args),
    /// Measure speed and memory, side by side with peers
    Bench(Box<bench::Args>),
    /// Compare results with independent tools
    CrossCheck(cross_check::Args),
    /// Install from Git and from packages, and use a library alone
    InstallCheck(install::Args),
    /// Decide random problems, and try to contradict each verdict
    Soak(soak::Args),
    #[command(hide = true)]
    Launch(process::LaunchArgs),
}

fn main() -> Result<()> {
    match Task::parse() {
        Task::PaperTable(args) => paper_table::run(&args),
        Task::Bench(args) => bench::run(&args),
        Task::CrossCheck(args) => cross_check::run(&args),
        Task::InstallCheck(args) => install::run(&args),
        Task::Soak(args) => soak::run(&args),
        Task::Launch(args) => process::launch(&args),
    }
}
