//! Shows that the soak can fail, on a copy of the product from which terms can be left out.
//!
//! The copy lies under `target/` and is built once. In it, and nowhere else, an environment
//! variable says which term to leave out.

use std::path::Path;
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result, ensure};

use super::Args;
use crate::process::output;
use crate::workspace;

const SWITCH: &str = "SOAK_MUTANT";
/// What a build of the soak needs.
const COPIED: [&str; 5] = ["Cargo.toml", "Cargo.lock", "crates", "fixtures", "xtask"];

struct Mutant {
    omits: &'static str,
    patches: &'static [Patch],
}

/// A statement to add after one line.
struct Patch {
    file: &'static str,
    after: &'static str,
    /// The variable that the line defines, and its value in the mutant.
    variable: &'static str,
    value: &'static str,
}

const MUTANTS: &[Mutant] = &[
    Mutant {
        omits: "the disturbance term",
        patches: &[Patch {
            file: "crates/ode-enclosure/src/flow/affine.rs",
            after: "let spread = nominal(range).1;",
            variable: "spread",
            value: "Lanes::<L>::ZERO",
        }],
    },
    Mutant {
        omits: "the remainder term",
        patches: &[Patch {
            file: "crates/ode-enclosure/src/flow/affine.rs",
            after: "let remainder = flow.taylor.output(&this.taylor, n + i);",
            variable: "remainder",
            value: "Lanes::<L>::ZERO",
        }],
    },
    // Regions are read only where an integration step ends, and jump from one reading to the next.
    Mutant {
        omits: "the segments between samples",
        patches: &[
            Patch {
                file: "crates/symbolic-model/src/observe/sensor.rs",
                after: "let band = track.band(range, Motion::at(rate));",
                variable: "band",
                value: "track.band(
                    match track.source {
                        Source::Variable(i) | Source::Angle(i) => batch.ends()[i].get(lane),
                        Source::Function(k) => observer.values.output_ref(&self.end, k).get(lane),
                    },
                    Motion::at(Interval::ANYTHING),
                )",
            },
            Patch {
                file: "crates/symbolic-model/src/observe/words.rs",
                after: "let onward = onward.map(|at| base + (stops.len() + at) as u32);",
                variable: "onward",
                value: "onward.or(later.filter(|later| !later.is_empty()).map(|_| base + stops.len() as u32))",
            },
        ],
    },
];

pub(super) fn run(args: &Args) -> Result<()> {
    let copy = workspace::scratch("mutants")?;
    let patched = patched_files()?;
    for part in COPIED {
        mirror(&workspace::root().join(part), &copy.join(part), &patched)?;
    }
    eprintln!("building a copy in {}", copy.display());
    let target = copy.join("target");
    let mut build = Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
    build.args(["build", "--release", "--quiet", "--package", "xtask"]);
    output(build.current_dir(&copy).env("CARGO_TARGET_DIR", &target))?;

    let mut survivors = Vec::new();
    for Mutant { omits, .. } in MUTANTS {
        let mut soak = Command::new(target.join("release").join("xtask"));
        soak.env(SWITCH, omits).env("CARGO_TARGET_DIR", &target);
        soak.args(["soak", "--fail-fast"]);
        soak.arg(format!("--problems={}", args.problems));
        soak.arg(format!("--seed={}", args.seed));
        soak.arg(format!("--time-limit={}", args.time_limit));
        soak.args(args.threads.map(|threads| format!("--threads={threads}")));
        let printed = String::from_utf8(soak.output()?.stdout)?;
        // A mutant that panics shows nothing about the soak's eye for wrong verdicts.
        let is_wrong_verdict =
            |line: &&str| line.starts_with("CONTRADICTION") && !line.ends_with("a panic");
        if let Some(line) = printed.lines().find(is_wrong_verdict) {
            println!("Without {omits}: caught.\n    {line}");
        } else {
            println!("Without {omits}: NOT CAUGHT.\n{printed}");
            survivors.push(*omits);
        }
    }
    ensure!(survivors.is_empty(), "not caught: {}", survivors.join(", "));
    Ok(())
}

/// Each file that a mutant changes, with its new text.
fn patched_files() -> Result<Vec<(&'static str, String)>> {
    let mut files: Vec<(&str, String)> = Vec::new();
    for Mutant { omits, patches } in MUTANTS {
        for &Patch {
            file,
            after,
            variable,
            value,
        } in *patches
        {
            let text = match files.iter().position(|known| known.0 == file) {
                Some(index) => files.swap_remove(index).1,
                None => fs::read_to_string(workspace::root().join(file))
                    .with_context(|| format!("cannot read {file}"))?,
            };
            let count = text.matches(after).count();
            ensure!(
                count == 1,
                "`{after}` occurs {count} times in {file}; update the mutant"
            );
            let mutated = format!(
                "{after}
                let {variable} = {{
                    static ON: std::sync::LazyLock<bool> = std::sync::LazyLock::new(|| {{
                        std::env::var({SWITCH:?}).is_ok_and(|name| name == {omits:?})
                    }});
                    if *ON {{ {value} }} else {{ {variable} }}
                }};"
            );
            files.push((file, text.replace(after, &mutated)));
        }
    }
    Ok(files)
}

/// Makes `to` a patched copy of `from`. Files that are right already are left alone, so that they
/// are not compiled again.
fn mirror(from: &Path, to: &Path, patched: &[(&str, String)]) -> Result<()> {
    if !from.is_dir() {
        let wanted = match patched.iter().find(|(file, _)| from.ends_with(file)) {
            Some((_, text)) => text.clone().into_bytes(),
            None => fs::read(from)?,
        };
        if !fs::read(to).is_ok_and(|found| found == wanted) {
            fs::write(to, wanted)?;
        }
        return Ok(());
    }
    fs::create_dir_all(to)?;
    for entry in fs::read_dir(to)? {
        let entry = entry?;
        if from.join(entry.file_name()).exists() {
            continue;
        }
        let remove = if entry.path().is_dir() {
            fs::remove_dir_all
        } else {
            fs::remove_file
        };
        remove(entry.path())?;
    }
    for entry in fs::read_dir(from)? {
        let name = entry?.file_name();
        mirror(&from.join(&name), &to.join(&name), patched)?;
    }
    Ok(())
}

#[test]
fn every_mutant_still_applies() {
    patched_files().unwrap();
}
