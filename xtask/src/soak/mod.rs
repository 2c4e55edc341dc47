//! `cargo xtask soak`: decides random problems, and tries to contradict every verdict.
//!
//! The runs, the expressions and the formulas are evaluated by code in this directory alone, which
//! meets the product only through the text of a model file and the verdicts.

mod expression;
mod formula;
mod lookup;
mod mutants;
mod oracle;
mod path;
mod plant;
mod problem;
mod report;
mod synthesis;

#[cfg(test)]
mod tests;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;
use std::{fs, thread};

use anyhow::{Context, Result, bail, ensure};
use fastrand::Rng;
use model_file::Model;
use obs_verify::{Options, Verdict, Verifier};

use crate::workspace;
use oracle::{Oracle, Replay};
use problem::{FORMULAS, Problem};
use report::{Finding, Report};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The number of problems; each model gives four, one for each of its formulas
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
    /// Stop at the first contradiction
    #[arg(long)]
    fail_fast: bool,
    /// List each problem that stays unknown, or whose witness cannot be told from a near miss
    #[arg(long)]
    verbose: bool,
    /// Run only the second part, which attacks synthesized controllers
    #[arg(long)]
    synthesis: bool,
    /// Print the model of the seed, and do nothing else
    #[arg(long)]
    print: bool,
    /// Break a copy of the product in three ways, and check that each is caught
    #[arg(long)]
    mutants: bool,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    if args.print {
        print!("{}", Problem::random(&mut Rng::with_seed(args.seed)));
        return Ok(());
    }
    if args.mutants {
        return mutants::run(args);
    }
    if args.synthesis {
        return synthesis::run(args);
    }
    let report = soak(args)?;
    print!("{report}");
    ensure!(report.contradictions() == 0, "some verdicts are wrong");
    synthesis::run(args)
}

fn soak(args: &Args) -> Result<Report> {
    let time_limit = Duration::try_from_secs_f64(args.time_limit).context("bad time limit")?;
    let (next, report) = (AtomicU64::new(0), Mutex::new(Report::default()));
    let work = || -> Result<()> {
        loop {
            let index = next.fetch_add(1, Ordering::Relaxed);
            let lock = || report.lock().expect("no worker panics while it reports");
            if index >= args.problems.div_ceil(FORMULAS as u64)
                || args.fail_fast && lock().contradictions() > 0
            {
                return Ok(());
            }
            let seed = args.seed.wrapping_add(index);
            let mut rng = Rng::with_seed(seed);
            let problem = Problem::random(&mut rng);
            let findings = catch_unwind(AssertUnwindSafe(|| examine(&problem, rng, time_limit)))
                .unwrap_or_else(|_| bail!("a panic"))
                .unwrap_or_else(|error| vec![Finding::Contradiction(format!("{error:#}"))]);
            for (spec, finding) in findings.iter().enumerate() {
                announce(args, seed, &problem, spec, finding)?;
                lock().add(&problem.plant.tags, finding);
            }
        }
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
    })?;
    Ok(report.into_inner()?)
}

/// Decides each formula of a problem, and tests the verdict.
fn examine(problem: &Problem, rng: Rng, time_limit: Duration) -> Result<Vec<Finding>> {
    let model = Model::parse(&problem.to_string())?;
    let options = Options::default().time_limit(time_limit);
    let mut verifier = Verifier::new(model.system(), options.clone())?;
    verifier.plan(model.specs().iter().map(|spec| spec.formula()));
    let mut prover = Verifier::new(
        model.system(),
        options.refute(false).time_limit(time_limit / 5),
    )?;
    let mut oracle = Oracle::new(problem, rng);
    let mut findings = Vec::new();
    for (spec, formula) in model.specs().iter().zip(&problem.formulas) {
        let outcome = verifier.verify(spec.formula())?;
        findings.push(
            match (outcome.verdict(), outcome.witness(), outcome.reason()) {
                (Verdict::Holds, ..) => oracle.attack(formula).map_or(Finding::Holds, |run| {
                    Finding::Contradiction(format!("it holds, but this run violates it: {run:?}"))
                }),
                // A violation that is found first would hide an abstraction that misses it.
                (Verdict::Violated, Some(witness), _)
                    if prover.verify(spec.formula())?.verdict() == Verdict::Holds =>
                {
                    let run = oracle.attack(formula);
                    Finding::Contradiction(format!(
                        "it holds if no violation is looked for, and else has {witness:?}; \
                     the soak's own violating run: {run:?}"
                    ))
                }
                (Verdict::Violated, Some(witness), _) => match oracle.replay(formula, witness) {
                    Replay::Confirmed => Finding::Violated,
                    Replay::Unclear => Finding::ViolatedUnconfirmed,
                    Replay::Refuted(why) => Finding::Contradiction(format!("{why}: {witness:?}")),
                },
                (Verdict::Unknown, _, Some(reason)) => Finding::Unknown {
                    cause: format!("{:?}", reason.cause()),
                    evidence: oracle.evidence(formula),
                },
                _ => Finding::Contradiction(format!("the outcome is malformed: {outcome:?}")),
            },
        );
    }
    Ok(findings)
}

fn announce(
    args: &Args,
    seed: u64,
    problem: &Problem,
    spec: usize,
    finding: &Finding,
) -> Result<()> {
    match finding {
        Finding::Contradiction(what) => {
            let path = workspace::scratch("soak")?.join(format!("{seed}.ron"));
            fs::write(&path, problem.to_string())?;
            let path = path.display();
            println!("CONTRADICTION in s{spec} of seed {seed}: {what}\n// {path}\n{problem}");
        }
        Finding::Unknown { .. } | Finding::ViolatedUnconfirmed if args.verbose => {
            let (formula, tags) = (&problem.formulas[spec], problem.plant.tags.join(", "));
            println!("seed {seed}, s{spec}: {formula}: {finding:?} ({tags})");
        }
        _ => {}
    }
    Ok(())
}
