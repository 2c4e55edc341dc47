//! One synthesis on several threads and processes of this machine, and what the processes exchange.

use std::fs;
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, anyhow, ensure};
use model_file::Model;
use symbolic_model::Grid;
use symbolic_model::tables::Inputs;

use super::Args;
use super::table::{Row, Table, duration, size};
use super::timing::{Cost, side_by_side};
use crate::process::{self, Finished};
use crate::workspace;

/// The machines of the estimate, and the bytes that each can send in a second.
const MACHINES: f64 = 16.0;
const BANDWIDTH: f64 = 125e6;

/// The same synthesis, run in different ways.
struct Job<'a> {
    azen: PathBuf,
    model: &'a Path,
    folder: PathBuf,
}

/// What some processes took together.
struct Spread {
    /// That of the slowest, and of the largest.
    cost: Cost,
    bytes: u64,
    rounds: u64,
}

pub(super) fn run(args: &Args, table: &mut Table) -> Result<()> {
    let Some(model) = &args.cluster_model else {
        table.row(Row::not_measured(
            "Synthesis on two processes",
            "One process",
        ));
        return Ok(());
    };
    let job = Job {
        azen: workspace::release_azen()?,
        folder: workspace::scratch("cluster")?,
        model,
    };
    let name = model.file_name().unwrap_or_default().display();
    let costs = side_by_side(args.rounds, || job.alone(2), || job.alone(1))?;
    table.row(Row::speed(
        &format!("`{name}` on two threads"),
        "One thread",
        costs,
    ));
    let mut two = None;
    let ours = || Ok(two.insert(job.spread(2)?).cost);
    let costs = side_by_side(args.rounds, ours, || job.alone(1))?;
    table.row(Row::speed(
        "On two processes of one thread",
        "One process",
        costs,
    ));

    let all = [
        two.context("no round was run")?,
        job.spread(4)?,
        job.spread(8)?,
    ];
    let row = |(processes, spread): (u32, &Spread)| {
        let (bytes, peak) = (size(Some(spread.bytes)), size(spread.cost.peak_bytes));
        vec![
            processes.to_string(),
            bytes,
            spread.rounds.to_string(),
            peak,
        ]
    };
    let header = [
        "Processes",
        "Sent by all",
        "Rounds",
        "Peak memory of the largest",
    ];
    table.list(&header, [2, 4, 8].into_iter().zip(&all).map(row).collect());
    if let Some(large) = &args.cluster_estimate {
        table.note(estimate([model, large], costs.1, [&all[1], &all[2]])?);
    }
    Ok(())
}

/// Scales what was measured on 1, 4 and 8 processes to a model that was not run.
fn estimate(
    [small, large]: [&Path; 2],
    alone: Cost,
    [four, eight]: [&Spread; 2],
) -> Result<String> {
    let ([cells, inputs], base) = (dimensions(large)?, dimensions(small)?);
    let (by_cells, by_steps) = (cells / base[0], cells * inputs / (base[0] * base[1]));
    let bytes = by_cells * eight.bytes as f64 * eight.bytes as f64 / four.bytes as f64;
    let memory = by_steps * alone.peak_bytes.unwrap_or(0) as f64 / MACHINES;
    Ok(format!(
        "**An estimate, not a measurement.** `{}` has {by_cells:.1} times the cells and {by_steps:.0} times the steps. \
         If tables and time grow with the steps, each of {MACHINES} machines needs about {:.1} GiB and {} on one thread. \
         If traffic grows with the cells, and from 8 to 16 processes as from 4 to 8, they send about {} in all for each mode of the game, \
         which takes {} at 1 Gbit/s each. A millisecond for each of {} rounds adds {}.",
        large.file_name().unwrap_or_default().display(),
        memory / f64::from(1 << 30),
        duration(by_steps * alone.seconds / MACHINES),
        size(Some(bytes as u64)),
        duration(bytes / MACHINES / BANDWIDTH),
        eight.rounds,
        duration(eight.rounds as f64 / 1e3),
    ))
}

/// The cells of a model's own grid, and the ways to choose its inputs.
fn dimensions(path: &Path) -> Result<[f64; 2]> {
    let model = Model::load(path)?;
    let grid = Grid::given(model.system())?;
    let grid = grid.with_context(|| format!("{} has no grid", path.display()))?;
    let cells = grid.axes().iter().map(|axis| axis.cells() as f64).product();
    Ok([cells, Inputs::listed(model.system())?.len() as f64])
}

impl Job<'_> {
    fn alone(&self, threads: u32) -> Result<Cost> {
        let command = self.command(threads, "alone.json");
        Ok(Cost::from(&succeeded(&command)?))
    }

    /// It fails unless the controller is that of the last run alone.
    fn spread(&self, count: usize) -> Result<Spread> {
        let listeners = (0..count).map(|_| TcpListener::bind("127.0.0.1:0"));
        let listeners: Vec<_> = listeners.collect::<Result<_, _>>()?;
        let line = |listener: TcpListener| Ok(format!("{}\n", listener.local_addr()?));
        let hosts: String = listeners.into_iter().map(line).collect::<Result<_>>()?;
        fs::write(self.folder.join("hosts"), hosts)?;
        fs::write(
            self.folder.join("key"),
            format!("{:032x}", fastrand::u128(..)),
        )?;
        let run = |process: usize| {
            let mut command = self.command(1, "spread.json");
            command.args(["--hosts", "hosts", "--key-file", "key", "--process"]);
            succeeded(command.arg(process.to_string()))
        };
        let all = std::thread::scope(|scope| {
            let threads =
                Vec::from_iter((0..count).map(|process| scope.spawn(move || run(process))));
            let joined = threads.into_iter().map(|thread| thread.join());
            joined
                .map(|done| done.map_err(|_| anyhow!("a thread panicked"))?)
                .collect::<Result<Vec<_>>>()
        })?;
        let [alone, spread] = ["alone.json", "spread.json"].map(|x| fs::read(self.folder.join(x)));
        ensure!(
            alone? == spread?,
            "{count} processes give another controller than one"
        );
        let logged = |field| {
            all.iter()
                .map(|done| logged(done, field))
                .collect::<Result<Vec<_>>>()
        };
        Ok(Spread {
            cost: Cost {
                seconds: all.iter().map(|done| done.seconds).fold(0.0, f64::max),
                peak_bytes: all.iter().map(|done| done.peak_bytes).max(),
            },
            bytes: logged("bytes=")?.iter().sum(),
            rounds: logged("rounds=")?.into_iter().max().unwrap_or(0),
        })
    }

    fn command(&self, threads: u32, out: &str) -> Command {
        let mut command = Command::new(&self.azen);
        command
            .current_dir(&self.folder)
            .env("NO_COLOR", "1")
            .env("RUST_LOG", "azen=info");
        command
            .arg("synthesize")
            .arg(self.model)
            .args(["--out", out]);
        command.args(["--no-refine", "--everywhere", "--time-limit", "3600"]);
        command.args(["--threads", &threads.to_string()]);
        command
    }
}

fn succeeded(command: &Command) -> Result<Finished> {
    let done = process::measure(command)?;
    ensure!(
        done.code == Some(0),
        "{command:?} failed:\n{}{}",
        done.stdout,
        done.stderr
    );
    Ok(done)
}

/// A field of the line in which a process says what it has sent.
fn logged(done: &Finished, field: &str) -> Result<u64> {
    let lines = done.stderr.lines().filter(|line| line.contains(" sent "));
    let value = lines
        .flat_map(str::split_whitespace)
        .find_map(|x| x.strip_prefix(field));
    Ok(value
        .with_context(|| format!("no `{field}` in {}", done.stderr))?
        .parse()?)
}
