//! Translating formulas: the constructions against each other, and against Spot.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use obs_automaton::{Automaton, Changes, Construction, Formula, Options};

use super::Args;
use super::table::{Row, Table, duration};
use super::timing::{Cost, side_by_side};
use crate::spot::{Spot, with_negations};
use crate::{process, workspace};

/// The last two rows of the paper's table.
const PAPER_FORMULAS: [&str; 2] = ["G r & (F p & F c)", "G r & F (g & F p)"];
const TWELVE_SUBFORMULAS: &str = "G r & F (g & F p) & c";

const SPOT_FASTEST: &str = "Spot, `low` `any`";
/// A round takes the best of so many passes, as it does for Spot.
const PASSES: usize = 3;
const FAMILY_TIME: Duration = Duration::from_secs(5);

/// Families of `spot.gen`, each with its largest size.
const SPOT_FAMILIES: [(&str, usize); 15] = [
    ("and-f", 12),
    ("and-gf", 14),
    ("or-fg", 14),
    ("or-g", 12),
    ("u-left", 16),
    ("u-right", 16),
    ("r-left", 16),
    ("r-right", 16),
    ("gh-q", 12),
    ("gh-r", 7),
    ("go-theta", 14),
    ("ccj-alpha", 8),
    ("tv-uu", 9),
    ("and-fg", 32),
    ("or-gf", 32),
];

/// A formula of a scalable family.
struct Member {
    family: String,
    size: usize,
    formula: String,
}

pub(super) fn run(args: &Args, table: &mut Table) -> Result<()> {
    constructions(args, table)?;
    let spot = Spot::install()?;
    let (formulas, members) = match &args.formulas {
        Some(directory) => read_formulas(directory)?,
        None => (spot.call("literature", ())?, generate_families(&spot)?),
    };
    literature(args, &spot, &with_negations(&formulas), table)?;
    families(&spot, &members, table)
}

fn constructions(args: &Args, table: &mut Table) -> Result<()> {
    let pool = |threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    let (one, two) = (pool(1)?, pool(2)?);
    let paper = Options::new()
        .construction(Construction::Paper)
        .changes(Changes::One);
    let exhaustive = paper.clone().construction(Construction::Exhaustive);
    for text in PAPER_FORMULAS {
        let formula = [Formula::parse(text)?];
        let [ours, theirs] =
            [&paper, &exhaustive].map(|options| Automaton::translate(&formula[0], options));
        ensure!(ours? == theirs?, "the two constructions differ on {text}");
        let costs = side_by_side(
            args.rounds,
            || best_pass(&formula, &paper),
            || two.install(|| best_pass(&formula, &exhaustive)),
        )?;
        table.row(Row::speed(
            &format!("`paper` on `{text}`"),
            "`exhaustive`, 2 threads",
            costs,
        ));
    }
    let formula = [Formula::parse(TWELVE_SUBFORMULAS)?];
    let on = |pool: &rayon::ThreadPool| pool.install(|| best_pass(&formula, &exhaustive));
    let costs = side_by_side(args.rounds, || on(&two), || on(&one))?;
    table.row(Row::speed(
        "`exhaustive` on 12 subformulas, 2 threads",
        "1 thread",
        costs,
    ));
    Ok(())
}

/// The best of some passes over the formulas.
fn best_pass(formulas: &[Formula], options: &Options) -> Result<Cost> {
    let mut best = f64::INFINITY;
    for _ in 0..PASSES {
        let start = Instant::now();
        for formula in formulas {
            std::hint::black_box(Automaton::translate(formula, options)?);
        }
        best = best.min(start.elapsed().as_secs_f64());
    }
    Ok(Cost::seconds(best))
}

fn literature(args: &Args, spot: &Spot, texts: &[String], table: &mut Table) -> Result<()> {
    let options = Options::new().generalized(true);
    let formulas: Vec<Formula> = texts
        .iter()
        .map(|text| text.parse())
        .collect::<Result<_, _>>()?;
    let sizes = formulas
        .iter()
        .map(|formula| Ok(Automaton::translate(formula, &options)?.state_count()));
    let ours: Vec<usize> = sizes.collect::<Result<_>>()?;
    let theirs: Vec<usize> = spot.call("default_states", texts)?;
    let [our_total, their_total] = [&ours, &theirs].map(|sizes| sizes.iter().sum::<usize>());
    let work = format!("{} literature formulas and negations", texts.len());
    table.row(Row {
        ours: format!("{our_total} states"),
        theirs: format!("{their_total} states"),
        ratio: format!("{:.3}×", our_total as f64 / their_total as f64),
        ..Row::new(&format!("Size of {work}"), "Spot, default")
    });
    let spot_cost = || Ok(Cost::seconds(spot.call("fastest_seconds", texts)?));
    let costs = side_by_side(args.rounds, || best_pass(&formulas, &options), spot_cost)?;
    table.row(Row::speed(
        &format!("Translate {work}"),
        SPOT_FASTEST,
        costs,
    ));
    table.row(command(args, spot, texts)?);
    let count = |order| {
        ours.iter()
            .zip(&theirs)
            .filter(|(a, b)| a.cmp(b) == order)
            .count()
    };
    table.note(format!(
        "Literature automata with fewer states than Spot's default: {}. With more: {}.",
        count(std::cmp::Ordering::Less),
        count(std::cmp::Ordering::Greater)
    ));
    Ok(())
}

/// From a file of formulas to their automata in HOA. Ours is a whole process. Spot comes without a
/// command, so it is timed within Python, and is not charged for starting.
fn command(args: &Args, spot: &Spot, texts: &[String]) -> Result<Row> {
    let file = workspace::scratch("automata")?.join("literature.ltl");
    fs::write(&file, texts.join("\n"))?;
    let mut azen = Command::new(workspace::release_azen()?);
    azen.args(["automaton", "--generalized", "--format", "hoa", "--file"]);
    azen.arg(&file);
    let ours = || {
        let mut best = f64::INFINITY;
        for _ in 0..PASSES {
            let done = process::measure(&azen)?;
            let printed = done.stdout.matches("--END--").count();
            ensure!(printed == texts.len(), "azen printed {printed} automata");
            best = best.min(done.seconds);
        }
        Ok(Cost::seconds(best))
    };
    let theirs = || Ok(Cost::seconds(spot.call("file_seconds", &file)?));
    Ok(Row::speed(
        "`azen automaton --file` on them: start, read, translate and print",
        SPOT_FASTEST,
        side_by_side(args.rounds, ours, theirs)?,
    ))
}

fn families(spot: &Spot, members: &[Member], table: &mut Table) -> Result<()> {
    let (mut rows, mut losses) = (Vec::new(), Vec::new());
    for family in members.chunk_by(|a, b| a.family == b.family) {
        let negations: Vec<_> = family
            .iter()
            .map(|member| format!("!({})", member.formula))
            .collect();
        let ours = translate_in_time(&negations)?;
        let theirs: Vec<(usize, f64)> =
            spot.call("fastest_within", (&negations, FAMILY_TIME.as_secs_f64()))?;
        let size = |reached: usize| family[..reached].last().map_or(0, |member| member.size);
        let both = ours.iter().zip(&theirs).next_back();
        let (states, times) = both.map_or_else(Default::default, |(a, b)| {
            (
                format!("{} / {}", a.0, b.0),
                format!("{} / {}", duration(a.1), duration(b.1)),
            )
        });
        let (name, largest) = (family[0].family.clone(), size(family.len()));
        let reached = format!("{} / {}", size(ours.len()), size(theirs.len()));
        let is_slower = both.is_some_and(|(a, b)| a.1 > b.1);
        if ours.len() < theirs.len() || is_slower {
            losses.push(format!("`{name}`"));
        }
        rows.push(vec![name, largest.to_string(), reached, states, times]);
    }
    let header = [
        "Family",
        "Largest n",
        "Reached, ours / Spot",
        "States, ours / Spot",
        "Time, ours / Spot",
    ];
    table.list(&header, rows);
    if !losses.is_empty() {
        table.note(format!("Spot is ahead on {}.", losses.join(", ")));
    }
    Ok(())
}

/// The states and seconds of each formula, up to the first that runs out of time or room.
fn translate_in_time(texts: &[String]) -> Result<Vec<(usize, f64)>> {
    let mut results = Vec::new();
    for text in texts {
        let formula = Formula::parse(text)?;
        let start = Instant::now();
        let options = Options::new()
            .generalized(true)
            .cancel_when(move || start.elapsed() > FAMILY_TIME);
        match (Automaton::translate(&formula, &options), start.elapsed()) {
            (Ok(automaton), time) if time <= FAMILY_TIME => {
                results.push((automaton.state_count(), time.as_secs_f64()))
            }
            _ => break,
        }
    }
    Ok(results)
}

/// Both files have a header, and the formula in their third column.
fn read_formulas(directory: &Path) -> Result<(Vec<String>, Vec<Member>)> {
    let read = |name: &str| -> Result<Vec<Member>> {
        let path = directory.join(name);
        let text =
            fs::read_to_string(&path).with_context(|| format!("cannot read {}", path.display()))?;
        let member = |line: &str| {
            let mut cells = line.split('\t');
            Some(Member {
                family: cells.next()?.into(),
                size: cells.next()?.parse().ok()?,
                formula: cells.next()?.into(),
            })
        };
        text.lines()
            .skip(1)
            .map(|line| member(line).with_context(|| format!("bad line in {name}: {line}")))
            .collect()
    };
    let literature = read("literature.tsv")?
        .into_iter()
        .map(|member| member.formula);
    Ok((literature.collect(), read("families.tsv")?))
}

fn generate_families(spot: &Spot) -> Result<Vec<Member>> {
    let sizes = |largest: usize| {
        (1..=12)
            .chain([14, 16, 20, 24, 32])
            .filter(move |&size| size <= largest)
    };
    let wanted: Vec<_> = SPOT_FAMILIES
        .iter()
        .flat_map(|&(name, largest)| sizes(largest).map(move |size| (name, size)))
        .collect();
    let formulas: Vec<String> = spot.call("family_members", &wanted)?;
    let member = |(family, size): (&str, usize), formula| Member {
        family: family.into(),
        size,
        formula,
    };
    let mut members: Vec<_> = wanted
        .into_iter()
        .zip(formulas)
        .map(|(key, formula)| member(key, formula))
        .collect();

    let clauses = |size: usize, clause: fn(usize) -> String| {
        (1..=size).map(clause).collect::<Vec<_>>().join(" & ")
    };
    let waypoints = |size| {
        (1..size).rfold(format!("F a{size}"), |later, i| {
            format!("F (a{i} & {later})")
        })
    };
    members.extend(sizes(16).map(|size| member(("seq-f", size), waypoints(size))));
    members.extend(sizes(12).map(|size| {
        member(
            ("response-chain", size),
            clauses(size, |i| format!("G (a{i} -> F a{})", i + 1)),
        )
    }));
    members.extend(sizes(8).map(|size| {
        member(
            ("response-pairs", size),
            clauses(size, |i| format!("G (r{i} -> F g{i})")),
        )
    }));
    Ok(members)
}
