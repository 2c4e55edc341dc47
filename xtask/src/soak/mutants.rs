//! Shows that the soak can fail: it is run on copies of the product that each lack one term.

use std::path::Path;
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result, ensure};

use super::Args;
use crate::process::output;
use crate::workspace;

/// One change to one line.
struct Mutant {
    omits: &'static str,
    file: &'static str,
    original: &'static str,
    replacement: &'static str,
}

const MUTANTS: &[Mutant] = &[
    Mutant {
        omits: "the disturbance term",
        file: "crates/ode-enclosure/src/flow/affine.rs",
        original: "let spread = nominal(range).1;",
        replacement: "let spread = nominal(range).1 * Lanes::ZERO;",
    },
    Mutant {
        omits: "the remainder term",
        file: "crates/ode-enclosure/src/flow/affine.rs",
        original: "let remainder = flow.taylor.output(&this.taylor, n + i);",
        replacement: "let remainder = Lanes::<L>::ZERO;",
    },
    // Regions are read at the end of each integration step, and may jump from one to the next.
    Mutant {
        omits: "the segments between samples",
        file: "crates/symbolic-model/src/observe/sensor.rs",
        original: "let band = track.band(range, Motion::at(rate));",
        replacement: "let at_end = match track.source {
                Source::Variable(i) | Source::Angle(i) => batch.ends()[i].get(lane),
                Source::Function(k) => observer.values.output_ref(&self.end, k).get(lane),
            };
            let band = track.band(at_end, Motion::at(Interval::ANYTHING));",
    },
];

pub(super) fn run(args: &Args) -> Result<()> {
    let copy = workspace::scratch("mutants")?;
    let mut survivors = Vec::new();
    for mutant in MUTANTS {
        let mutated = mutant.apply()?;
        for part in [
            "Cargo.toml",
            "Cargo.lock",
            "README.md",
            "crates",
            "docs",
            "fixtures",
            "xtask",
        ] {
            let (from, to) = (workspace::root().join(part), copy.join(part));
            if from.exists() {
                mirror(&from, &to, mutant, &mutated)?;
            }
        }
        eprintln!("building a copy without {}", mutant.omits);
        let cargo = env::var_os("CARGO").unwrap_or_else(|| "cargo".into());
        let target = copy.join("target");
        let mut build = Command::new(cargo);
        build.args(["build", "--release", "--quiet", "--package", "xtask"]);
        output(build.current_dir(&copy).env("CARGO_TARGET_DIR", &target))?;

        let mut soak = Command::new(target.join("release").join("xtask"));
        soak.args(["soak", "--fail-fast"])
            .env("CARGO_TARGET_DIR", &target);
        soak.arg(format!("--problems={}", args.problems));
        soak.arg(format!("--seed={}", args.seed));
        soak.arg(format!("--time-limit={}", args.time_limit));
        soak.args(args.threads.map(|threads| format!("--threads={threads}")));
        let printed = String::from_utf8(soak.output()?.stdout)?;
        // A mutant that panics shows nothing about the soak's eye for wrong verdicts.
        let is_wrong_verdict =
            |line: &&str| line.starts_with("CONTRADICTION") && !line.ends_with("a panic");
        if let Some(line) = printed.lines().find(is_wrong_verdict) {
            println!("Without {}: caught.\n    {line}", mutant.omits);
        } else {
            println!("Without {}: NOT CAUGHT.\n{printed}", mutant.omits);
            survivors.push(mutant.omits);
        }
    }
    ensure!(survivors.is_empty(), "not caught: {}", survivors.join(", "));
    Ok(())
}

impl Mutant {
    /// The text of the file with the change made.
    fn apply(&self) -> Result<String> {
        let Self { file, original, .. } = self;
        let text = fs::read_to_string(workspace::root().join(file))
            .with_context(|| format!("cannot read {file}"))?;
        let count = text.matches(original).count();
        ensure!(
            count == 1,
            "`{original}` must occur once in {file}, not {count} times; update the mutant"
        );
        Ok(text.replace(original, self.replacement))
    }
}

/// Makes `to` a copy of `from` with the mutant's file changed. Files that are right already are
/// left alone, so that they are not compiled again.
fn mirror(from: &Path, to: &Path, mutant: &Mutant, mutated: &str) -> Result<()> {
    if from.is_dir() {
        fs::create_dir_all(to)?;
        for entry in fs::read_dir(to)? {
            let path = entry?.path();
            if path.is_file()
                && path
                    .file_name()
                    .is_some_and(|name| !from.join(name).exists())
            {
                fs::remove_file(path)?;
            }
        }
        for entry in fs::read_dir(from)? {
            let name = entry?.file_name();
            mirror(&from.join(&name), &to.join(&name), mutant, mutated)?;
        }
        return Ok(());
    }
    let wanted = if from.ends_with(mutant.file) {
        mutated.into()
    } else {
        fs::read(from)?
    };
    if !fs::read(to).is_ok_and(|found| found == wanted) {
        fs::write(to, wanted)?;
    }
    Ok(())
}

#[test]
fn every_mutant_still_applies() {
    for mutant in MUTANTS {
        mutant.apply().unwrap();
    }
}
