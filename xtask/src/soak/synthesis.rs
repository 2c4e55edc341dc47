//! Gives random models inputs, and attacks each controller that is found, and each claim that there
//! is none.

use std::fmt;
use std::sync::Mutex;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use fastrand::Rng;
use model_file::Model;
use obs_verify::{Options, Scope, Synthesis, Verdict, Verifier, synthesize};

use super::expression::{DISTURBANCES, HELD, NAMES};
use super::families::{fill, pick};
use super::lookup::Lookup;
use super::oracle::Oracle;
use super::path::Path;
use super::plant::{Control, Variety};
use super::problem::{FORMULAS, Problem, TAIL};
use super::scenario::Scenario;
use super::text::Text;
use super::{Args, for_each_seed};

/// How an input may enter a rate, with `@` for the input and `#` for any state variable.
const INPUT_TERMS: &[&str] = &["@", "@", "@", "@", "[0.2 0.6]*@*#", "@*cos(#)"];
const CHOICES: &[&[f64]] = &[
    &[-1.0, 0.0, 1.0],
    &[-2.0, -0.5, 0.0, 0.5, 2.0],
    &[0.0, 1.5],
    &[-3.0, 3.0],
];

#[derive(Default)]
struct Tally {
    problems: u64,
    found: u64,
    proved: u64,
    /// Those of the controllers that have noise or a delay.
    flawed: u64,
    impossible: u64,
    contradictions: u64,
}

/// Works on a tenth as many problems as the soak of verification.
pub(super) fn run(args: &Args) -> Result<()> {
    let time_limit = Duration::try_from_secs_f64(args.time_limit).context("bad time limit")?;
    let total = Mutex::new(Tally::default());
    let lock = || total.lock().expect("no worker panics while it counts");
    let is_done = || {
        let total = lock();
        total.problems >= args.problems.div_ceil(10) || args.fail_fast && total.contradictions > 0
    };
    for_each_seed(args, is_done, |seed| {
        let mut rng = Rng::with_seed(seed);
        let Some(mut problem) = with_inputs(&mut rng) else {
            return Ok(());
        };
        for spec in 0..FORMULAS {
            let mut tally = Tally {
                problems: 1,
                ..Tally::default()
            };
            if let Err(error) = examine(&mut problem, spec, rng.fork(), time_limit, &mut tally) {
                println!(
                    "CONTRADICTION in synthesis for s{spec} of seed {seed}: {error:#}\n{problem}"
                );
                tally.contradictions += 1;
            } else if args.verbose && tally.found > tally.proved {
                println!(
                    "seed {seed}: the controller for s{spec} was not proved afresh\n{problem}"
                );
            }
            lock().add(&tally);
        }
        Ok(())
    })?;
    let tally = total.into_inner()?;
    println!("{tally}");
    ensure!(tally.contradictions == 0, "some controllers are wrong");
    Ok(())
}

/// A random problem in which the held values that have no law are inputs, if there is one.
fn with_inputs(rng: &mut Rng) -> Option<Problem> {
    let mut problem = Problem::random(rng, Variety::Small);
    let plant = &mut problem.plant;
    // An input may hold a run back.
    plant.doom = None;
    let n = plant.dimensions();
    let period = *pick(rng, &[0.1, 0.25, 0.5, 1.0]);
    let control = plant.control.get_or_insert(Control {
        period,
        ..Control::default()
    });
    let names = &NAMES[HELD + control.laws.len()..HELD + 2];
    for (name, axis) in names.iter().zip([n - 1, 0]).take(rng.usize(1..=2)) {
        let term = pick(rng, INPUT_TERMS).replace('@', name);
        let rate = format!("{} + {}", plant.dynamics[axis].source, fill(rng, &term, n));
        plant.dynamics[axis] = Text::new(rate);
        control.inputs.push(CHOICES[rng.usize(..CHOICES.len())]);
    }
    control.has_ranges = rng.u8(..5) == 0;
    control.noise = *pick(rng, &[0.0, 0.0, 0.0, 0.01, 0.05, 0.2]);
    control.delay = control.period * *pick(rng, &[0.0, 0.0, 0.0, 0.25, 0.9, 3.5]);
    let has_inputs = !control.inputs.is_empty();
    for formula in problem
        .formulas
        .iter_mut()
        .filter(|_| rng.fork().u8(..4) == 0)
        .collect::<Vec<_>>()
    {
        let window = |rng: &mut Rng| *pick(rng, &[(0.0, 2.0), (0.0, 5.5), (1.0, 4.0), (3.0, 3.5)]);
        *formula = formula.clone().with_bounds(rng, window);
    }
    has_inputs.then_some(problem)
}

fn examine(
    problem: &mut Problem,
    spec: usize,
    mut rng: Rng,
    time_limit: Duration,
    tally: &mut Tally,
) -> Result<()> {
    let model = Model::parse(&problem.to_string())?;
    let (system, formula) = (model.system(), model.specs()[spec].formula());
    let options = Options::default().time_limit(time_limit);
    let synthesis = match synthesize(system, formula, Scope::Reachable, &options) {
        Err(error) if error.to_string().contains("first measurement") => return Ok(()),
        other => other?,
    };
    // A controller that is found first would hide a false proof that there is none.
    let alone = options.clone().only("impossible");
    let alone = synthesize(system, formula, Scope::Reachable, &alone)?;
    let refusal = [&synthesis, &alone]
        .into_iter()
        .find(|answer| answer.is_impossible());
    if let Some(reason) = refusal.and_then(Synthesis::reason) {
        tally.impossible += 1;
        ensure!(
            synthesis.controller().is_none(),
            "there is a controller, although {}",
            reason.message()
        );
        return attack_impossible(problem, spec, reason.message(), &mut rng);
    }
    let Some(controller) = synthesis.controller() else {
        return Ok(());
    };
    tally.found += 1;

    let mut file = Vec::new();
    controller.write(&mut file)?;
    let control = problem
        .plant
        .control
        .as_mut()
        .context("the plant has no control")?;
    tally.flawed += u64::from(control.noise + control.delay > 0.0);
    control.controller = Some(Lookup::read(&file, problem.units)?);
    for (scenario, path) in &mut problem.scouts {
        *path = Path::new(&problem.plant, scenario, scenario.steady_from() + TAIL, 1.0);
    }
    if let Some(run) = Oracle::new(problem, rng).attack(&problem.formulas[spec]) {
        bail!("this run violates the formula or leaves the domain: {run:?}");
    }

    let options = options.time_limit(10 * time_limit);
    let outcome = Verifier::with_controller(system, controller, options)?.verify(formula)?;
    ensure!(
        outcome.verdict() != Verdict::Violated,
        "verification refutes it: {:?}",
        outcome.witness()
    );
    tally.proved += u64::from(outcome.verdict() == Verdict::Holds);
    Ok(())
}

/// Sets random controllers against the start and the disturbance that a reason names.
fn attack_impossible(
    problem: &mut Problem,
    spec: usize,
    reason: &str,
    rng: &mut Rng,
) -> Result<()> {
    const CONTROLLERS: usize = 12;
    let number = |text: &str| text.split([',', ':']).next()?.parse::<f64>().ok();
    let numbers: Vec<_> = reason.split(" = ").skip(1).filter_map(number).collect();
    let (plant, n) = (&problem.plant, problem.plant.dimensions());
    let mut scenario = Scenario::random(rng, plant);
    // A formula that no signal satisfies names neither.
    if !numbers.is_empty() {
        let named = |name: &&str| {
            reason
                .split_once(&format!(" {name} = "))
                .and_then(|rest| number(rest.1))
        };
        let steady: Vec<_> = NAMES[DISTURBANCES..][..2]
            .iter()
            .map(|name| named(name).unwrap_or(0.0))
            .collect();
        scenario = Scenario {
            start: (0..n)
                .map(|i| numbers[i] / 10f64.powi(problem.unit(i)))
                .collect(),
            constant: named(&"p").unwrap_or(0.0),
            pieces: vec![(0.0, [steady[0], steady[1]])],
            ..Scenario::default()
        };
        let mut sides = (scenario.start.iter().zip(&plant.initial))
            .chain(steady.iter().zip(&plant.disturbances));
        ensure!(
            sides.all(|(x, (lo, hi))| lo - 1e-9 <= *x && *x <= hi + 1e-9)
                && scenario.meets_condition(plant, 1e-9) != Some(false),
            "the model does not allow this: {reason}"
        );
    }
    let bounds = plant.bounds();
    for _ in 0..CONTROLLERS {
        let control = problem
            .plant
            .control
            .as_mut()
            .context("the plant has no control")?;
        control.controller = Some(Lookup::random(rng, &bounds, &control.inputs));
        ensure!(
            !Oracle::new(problem, rng.fork()).satisfies(&problem.formulas[spec], &scenario),
            "some controller meets the formula, although {reason}"
        );
    }
    Ok(())
}

impl Tally {
    fn add(&mut self, other: &Self) {
        self.problems += other.problems;
        self.found += other.found;
        self.proved += other.proved;
        self.flawed += other.flawed;
        self.impossible += other.impossible;
        self.contradictions += other.contradictions;
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            problems,
            found,
            proved,
            flawed,
            impossible,
            contradictions,
        } = self;
        write!(
            f,
            "Synthesis: {problems} problems, {found} controllers, {flawed} of them with noise or delay and {proved} proved afresh in time, {impossible} impossible, {contradictions} contradictions"
        )
    }
}
