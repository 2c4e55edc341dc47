//! Solving games, against Oink.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use buchi_game::{Game, GameBuilder, PgFile, Player, Solver};

use super::Args;
use super::table::{Row, Table};
use super::timing::{Cost, side_by_side};
use crate::workspace;

const NAMED_GAMES: [&str; 2] = ["full_arbiter_7", "TwoCountersDisButA9"];

/// Oink's solvers, but for the progress measures and the quasi-polynomial ones, which are made for
/// their worst case and not for speed.
const OINK_SOLVERS: [&str; 16] = [
    "zlk",
    "uzlk",
    "zlkpp-std",
    "npp",
    "pp",
    "ppp",
    "rr",
    "dp",
    "rrdp",
    "fpi",
    "fpj",
    "fpjg",
    "psi",
    "tl",
    "rtl",
    "ortl",
];
const PARALLEL_SOLVERS: [&str; 3] = ["zlk", "fpi", "psi"];

pub(super) fn run(args: &Args, table: &mut Table) -> Result<()> {
    let files = args.games.as_deref().map_or(Ok(Vec::new()), game_files)?;
    for path in &files {
        check(path, &path.with_extension("sol"))?;
    }
    table.note(match files.len() {
        0 => "Recorded solutions: not measured; give `--games`.".into(),
        count => format!("On {count} games the winners match the recorded ones, and the strategies pass the check."),
    });

    let random = workspace::scratch("games")?.join("random.pg");
    fs::write(&random, PgFile::new(random_buchi_game(300_000)).to_string())?;
    let find = |name| {
        files
            .iter()
            .find(|path| path.file_stem().is_some_and(|stem| stem == name))
    };
    let named = NAMED_GAMES.map(|name| (format!("Solve `{name}`"), find(name)));
    let random = (
        "Solve a random Büchi game of 300,000 vertices".into(),
        Some(&random),
    );
    for (work, path) in named.into_iter().chain([random]) {
        table.row(match (path, &args.oink) {
            (Some(path), Some(oink)) => race(&work, path, oink, args.rounds)?,
            _ => Row::not_measured(&work, "Oink's best solver"),
        });
    }
    Ok(())
}

fn race(work: &str, path: &Path, oink: &Path, rounds: u32) -> Result<Row> {
    let sequential = OINK_SOLVERS.map(|solver| format!("--{solver} --workers=-1"));
    let parallel = PARALLEL_SOLVERS.map(|solver| format!("--{solver} --workers=0"));
    let settings = sequential
        .into_iter()
        .chain(parallel)
        .flat_map(|setting| [format!("{setting} --no"), setting]);
    let finished = |setting: String| Some((oink_seconds(oink, &setting, &[path]).ok()?, setting));
    let mut trials: Vec<_> = settings.filter_map(finished).collect();
    // One run each is noisy, so the leaders run again and keep their better time.
    trials.sort_by(|a, b| a.0.total_cmp(&b.0));
    trials.truncate(5);
    for (seconds, setting) in &mut trials {
        *seconds = seconds.min(oink_seconds(oink, setting, &[path])?);
    }
    let (_, best) = trials
        .iter()
        .min_by(|a, b| a.0.total_cmp(&b.0))
        .context("Oink solved nothing")?;

    let answer = workspace::scratch("games")?.join("oink.sol");
    oink_seconds(oink, best, &[path, &answer])?;
    check(path, &answer)?;
    let costs = side_by_side(
        rounds,
        || {
            // Like Oink, it solves a game that it has just read.
            let file = PgFile::parse(fs::read(path)?)?;
            Ok(Cost::of(|| file.game().solve()))
        },
        || oink_seconds(oink, best, &[path]).map(Cost::seconds),
    )?;
    Ok(Row::speed(work, &format!("Oink, `{best}`"), costs))
}

/// The solving time that Oink reports. It gives up after three seconds.
fn oink_seconds(oink: &Path, setting: &str, files: &[&Path]) -> Result<f64> {
    let mut command = Command::new(oink);
    command
        .args(setting.split(' '))
        .arg("--timeout=3")
        .args(files);
    let log = crate::process::output(&mut command)?;
    let (_, rest) = log
        .split_once("total solving time: ")
        .context("Oink reported no time")?;
    Ok(rest.split(' ').next().unwrap_or_default().parse()?)
}

/// Checks that both solvers give winning strategies, and the winners of a `paritysol` file.
fn check(game: &Path, answer: &Path) -> Result<()> {
    let name = game.display();
    let file = PgFile::parse(fs::read(game)?).with_context(|| name.to_string())?;
    let expected = fs::read_to_string(answer).with_context(|| answer.display().to_string())?;
    for solver in [Solver::Automatic, Solver::Zielonka] {
        let solution = file.game().solve_with(solver, &|| false)?;
        solution
            .check(file.game())
            .with_context(|| format!("{solver:?} on {name}"))?;
        let ours = file.paritysol(&solution).to_string();
        ensure!(
            winners(&ours) == winners(&expected),
            "{solver:?} has other winners on {name}"
        );
    }
    Ok(())
}

/// The id and winner on each line of a `paritysol` file.
fn winners(text: &str) -> Vec<Vec<&str>> {
    let lines = text.lines().skip(1);
    let mut winners: Vec<Vec<_>> = lines
        .map(|line| line.split([' ', ';']).take(2).collect())
        .collect();
    winners.sort_unstable();
    winners
}

fn game_files(directory: &Path) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(directory)? {
        let path = entry?.path();
        if path.is_dir() {
            files.extend(game_files(&path)?);
        } else if path.extension().is_some_and(|extension| extension == "pg") {
            files.push(path);
        }
    }
    Ok(files)
}

/// One to four edges a vertex, and one vertex in five accepting.
fn random_buchi_game(size: u32) -> Game {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut builder = GameBuilder::new();
    for _ in 0..size {
        let owner = if rng.bool() {
            Player::Even
        } else {
            Player::Odd
        };
        let vertex = builder.add_vertex(owner, 1 + u32::from(rng.u8(..5) == 0));
        for _ in 0..rng.u8(1..=4) {
            builder.add_edge(vertex, rng.u32(..size));
        }
    }
    builder.build()
}
