//! Our parser and automata against Spot's.

use anyhow::{Result, ensure};
use obs_automaton::{Automaton, Changes, Construction, Format, Formula, Options};
use serde_json::{Value, json};

use super::Args;
use crate::spot::{Spot, with_negations};

pub(super) fn run(args: &Args) -> Result<()> {
    let spot = Spot::install()?;
    let literature = with_negations(&spot.call::<Vec<String>>("literature", ())?);
    let random: Vec<String> = spot.call("random_formulas", if args.short { 100 } else { 2000 })?;
    check_the_check(&spot)?;

    let mut rng = fastrand::Rng::with_seed(1);
    let typed = (0..random.len()).map(|index| as_typed(&mut rng, 2 + index % 14));
    let texts: Vec<String> = literature
        .iter()
        .chain(&random)
        .cloned()
        .chain(typed)
        .collect();
    compare_readings(&spot, &texts)?;

    let compact = Options::new();
    let paper = Options::new()
        .construction(Construction::Paper)
        .max_states(400);
    let variants = [
        (
            "compact, generalized",
            compact.clone().generalized(true),
            Fit::All,
        ),
        ("compact", compact.clone(), Fit::All),
        (
            "compact, for games",
            compact.clone().prefer_deterministic(true),
            Fit::All,
        ),
        (
            "compact, one change",
            compact.changes(Changes::One),
            Fit::Small,
        ),
        (
            "paper, generalized",
            paper.clone().generalized(true),
            Fit::Small,
        ),
        ("paper, one change", paper.changes(Changes::One), Fit::Small),
    ];
    println!(
        "| Automata | Formulas | Proved equal | Equal on random lasso words only | Do not fit |"
    );
    println!("| --- | --- | --- | --- | --- |");
    let mut faults = Vec::new();
    for (name, options, fit) in &variants {
        for (source, formulas) in [
            ("literature and negations", &literature),
            ("random", &random),
        ] {
            let stride = if args.short && *fit == Fit::Small {
                8
            } else {
                1
            };
            let sample: Vec<_> = formulas.iter().step_by(stride).collect();
            let mut cases = Vec::new();
            for formula in &sample {
                cases.extend(
                    fit.translate(formula, options)?
                        .map(|ours| case(formula, &ours)),
                );
            }
            let verdicts: Vec<String> = spot.call("compare_languages", &cases)?;
            ensure!(
                !cases.is_empty() && verdicts.len() == cases.len(),
                "{name}: not all were compared"
            );
            let count = |wanted: &str| verdicts.iter().filter(|verdict| *verdict == wanted).count();
            let (total, left_out) = (sample.len(), sample.len() - cases.len());
            println!(
                "| {name} | {total} {source} | {} | {} | {left_out} |",
                count("proved"),
                count("sampled")
            );
            let wrong = cases
                .iter()
                .zip(&verdicts)
                .filter(|(_, verdict)| !is_agreement(verdict));
            faults.extend(
                wrong.map(|(case, verdict)| format!("{name}: {} {verdict}", case["formula"])),
            );
        }
    }
    println!("\nRandom words stand in for a proof where our automaton is too large to complement.");
    ensure!(
        faults.is_empty(),
        "languages differ:\n{}",
        faults.join("\n")
    );
    Ok(())
}

/// Which formulas a variant must handle.
#[derive(Clone, Copy, PartialEq)]
enum Fit {
    All,
    /// Those with few propositions, within the limits. Comparing automata that read the ends of
    /// letters takes time exponential in the propositions.
    Small,
}

impl Fit {
    fn translate(self, text: &str, options: &Options) -> Result<Option<Automaton>> {
        let formula = Formula::parse(text)?;
        if self == Self::Small && formula.propositions().len() > 4 {
            return Ok(None);
        }
        match Automaton::translate(&formula, options) {
            Err(error) if self == Self::Small && error.is_too_large() => Ok(None),
            translated => Ok(Some(translated?)),
        }
    }
}

fn case(formula: &str, ours: &Automaton) -> Value {
    json!({ "formula": formula, "hoa": ours.render(Format::Hoa), "changes": ours.changes() })
}

fn is_agreement(verdict: &str) -> bool {
    verdict == "proved" || verdict == "sampled"
}

/// Automata of the wrong formula must be caught, whichever way they err.
fn check_the_check(spot: &Spot) -> Result<()> {
    let mut cases = Vec::new();
    for options in [
        Options::new(),
        Options::new()
            .construction(Construction::Paper)
            .changes(Changes::One),
    ] {
        for (built, claimed) in [("a U b", "a W b"), ("a W b", "a U b")] {
            cases.push(case(claimed, &Automaton::from_formula(built, &options)?));
        }
    }
    let verdicts: Vec<String> = spot.call("compare_languages", &cases)?;
    ensure!(
        !verdicts.iter().any(|verdict| is_agreement(verdict)),
        "a wrong automaton passed: {verdicts:?}"
    );
    Ok(())
}

/// Our printing spells out the tree that we read, so Spot must read it as it reads the original.
fn compare_readings(spot: &Spot, texts: &[String]) -> Result<()> {
    let printed = texts
        .iter()
        .map(|text| Ok((text, Formula::parse(text)?.to_string())));
    let pairs: Vec<_> = printed.collect::<Result<_>>()?;
    let same: Vec<bool> = spot.call("same_reading", &pairs)?;
    let different: Vec<_> = pairs.iter().zip(same).filter(|(_, same)| !same).collect();
    ensure!(
        different.is_empty(),
        "Spot reads these differently: {different:?}"
    );
    println!("The parser reads {} texts as Spot's does.\n", texts.len());
    Ok(())
}

/// A formula in any spelling that Spot shares, with few parentheses and few spaces.
fn as_typed(rng: &mut fastrand::Rng, size: usize) -> String {
    const NAMES: [&str; 14] = [
        "a", "b", "p0", "x.y", "_z", "Red", "F1", "\"Goal\"", "\"a b\"", "a=0", "true", "FALSE",
        "Fa", "GFb",
    ];
    const PREFIX: [&str; 11] = [
        "!", "~", "¬", "F ", "G ", "[]", "<>", "□", "◇", "GF ", "FG!",
    ];
    const INFIX: [&str; 26] = [
        "&", "&&", "/\\", "∧", "*", "|", "||", "\\/", "∨", "+", " xor ", "^", "⊕", "->", "=>",
        "-->", "→", "<->", "<=>", "↔", " U ", " U ", " R ", " V ", " W ", " M ",
    ];
    let pick = |rng: &mut fastrand::Rng, from: &[&'static str]| from[rng.usize(..from.len())];
    match rng.u8(..6) {
        _ if size <= 1 => pick(rng, &NAMES).to_owned(),
        0 => format!("({})", as_typed(rng, size)),
        1 | 2 => format!("{}{}", pick(rng, &PREFIX), as_typed(rng, size - 1)),
        _ => {
            let left = rng.usize(1..size);
            format!(
                "{}{}{}",
                as_typed(rng, left),
                pick(rng, &INFIX),
                as_typed(rng, size - left)
            )
        }
    }
}
