//! `cargo xtask soak`: decides random problems, and tries to contradict every verdict.
//!
//! The runs, the expressions and the formulas are evaluated by code in this directory alone, which
//! meets the product only through the text of a model file and the verdicts.

mod examine;
mod expression;
mod families;
mod file;
mod formula;
mod hairline;
mod limits;
mod lookup;
mod mutants;
mod oracle;
mod path;
mod plant;
mod problem;
mod reader;
mod report;
mod scenario;
mod stepper;
mod synthesis;
mod text;
mod timed;

#[cfg(test)]
mod tests;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;
use std::{fs, thread};

use anyhow::{Context, Result, bail, ensure};

use crate::workspace;
use examine::{METHODS, Subject};
use report::{Finding, Report};

#[derive(clap::Args, Default)]
pub(crate) struct Args {
    /// The number of problems; each model gives one for each of its formulas
    #[arg(long, default_value_t = 10_000)]
    problems: u64,
    /// The seed of the first model; the others follow it
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// The time for one problem, in seconds
    #[arg(long, default_value_t = 0.1)]
    time_limit: f64,
    /// The number of models worked on at once; one for each core by default
    #[arg(long)]
    threads: Option<usize>,
    /// Prove with this method alone
    #[arg(long, value_parser = METHODS)]
    method: Option<String>,
    /// Keep only the systems of this kind, as the table names it
    #[arg(long)]
    kind: Option<String>,
    /// Stop at the first contradiction
    #[arg(long)]
    fail_fast: bool,
    /// List each problem that stays unknown, or whose witness cannot be told from a near miss
    #[arg(long)]
    verbose: bool,
    /// Run only the second part, which attacks synthesized controllers
    #[arg(long)]
    synthesis: bool,
    /// Run only the third part, which checks time and memory on large models
    #[arg(long)]
    limits: bool,
    /// Print the model of the seed, and do nothing else
    #[arg(long)]
    print: bool,
    /// Break a copy of the product in each of several ways, or in those whose names have a word,
    /// and check that it is caught
    #[arg(long, value_name = "WORD", num_args = 0..=1, default_missing_value = "")]
    mutants: Option<String>,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    if args.print {
        print!("{}", Subject::new(args.seed).text);
        return Ok(());
    }
    if let Some(word) = &args.mutants {
        return mutants::run(args, word);
    }
    if args.synthesis {
        return synthesis::run(args);
    }
    if args.limits {
        return limits::run(args);
    }
    let report = soak(args)?;
    print!("{report}");
    ensure!(report.contradictions() == 0, "some verdicts are wrong");
    if args.method.is_some() || args.kind.is_some() {
        return Ok(());
    }
    synthesis::run(args)?;
    limits::run(args)
}

fn soak(args: &Args) -> Result<Report> {
    let time_limit = Duration::try_from_secs_f64(args.time_limit).context("bad time limit")?;
    if let Some(kind) = &args.kind {
        ensure!(
            (0..5000).any(|seed| Subject::is_of_kind(seed, kind)),
            "no system is of the kind `{kind}`"
        );
    }
    let report = Mutex::new(Report::default());
    let lock = || report.lock().expect("no worker panics while it reports");
    let is_done = || {
        let report = lock();
        report.all.problems as u64 >= args.problems || args.fail_fast && report.contradictions() > 0
    };
    for_each_seed(args, is_done, |seed| {
        if (args.kind.as_ref()).is_some_and(|kind| !Subject::is_of_kind(seed, kind)) {
            return Ok(());
        }
        let subject = Subject::new(seed);
        let findings = catch_unwind(AssertUnwindSafe(|| {
            subject.examine(time_limit, args.method.as_deref())
        }))
        .unwrap_or_else(|_| bail!("a panic"))
        .unwrap_or_else(|error| vec![Finding::Contradiction(format!("{error:#}"))]);
        for (spec, finding) in findings.iter().enumerate() {
            announce(args, seed, &subject, spec, finding)?;
            let timed = subject.is_timed(spec).then_some("time bounds");
            lock().add(subject.tags().iter().copied().chain(timed), finding);
        }
        Ok(())
    })?;
    Ok(report.into_inner()?)
}

/// Examines one seed after another, on all threads, until the work is done.
fn for_each_seed(
    args: &Args,
    is_done: impl Fn() -> bool + Sync,
    examine: impl Fn(u64) -> Result<()> + Sync,
) -> Result<()> {
    let next = AtomicU64::new(args.seed);
    let work = || -> Result<()> {
        while !is_done() {
            examine(next.fetch_add(1, Ordering::Relaxed))?;
        }
        Ok(())
    };
    // Each worker has a pool of its own, so that no time limit runs while its thread is on loan.
    let worker = || {
        rayon::ThreadPoolBuilder::new()
            .num_threads(1)
            .build()?
            .install(work)
    };
    let threads = args
        .threads
        .unwrap_or(thread::available_parallelism()?.get());
    thread::scope(|scope| {
        let workers: Vec<_> = (0..threads.max(1)).map(|_| scope.spawn(worker)).collect();
        let mut results = workers.into_iter().map(|worker| worker.join());
        results.try_for_each(|result| result.unwrap_or_else(|_| bail!("a worker panicked")))
    })
}

fn announce(
    args: &Args,
    seed: u64,
    subject: &Subject,
    spec: usize,
    finding: &Finding,
) -> Result<()> {
    match finding {
        Finding::Contradiction(what) => {
            let path = workspace::scratch("soak")?.join(format!("{seed}.ron"));
            fs::write(&path, &subject.text)?;
            let path = path.display();
            println!(
                "CONTRADICTION in s{spec} of seed {seed}: {what}\n// {path}\n{}",
                subject.text
            );
        }
        Finding::Unknown { .. } | Finding::ViolatedUnconfirmed if args.verbose => {
            println!(
                "seed {seed}, s{spec}: {finding:?} ({})",
                subject.tags().join(", ")
            );
        }
        _ => {}
    }
    Ok(())
}
