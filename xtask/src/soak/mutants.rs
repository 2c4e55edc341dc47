//! Shows that the soak can fail, on a copy of the product that can be made unsound.
//!
//! The copy lies under `target/` and is built once. In it, and nowhere else, an environment
//! variable says which fault to have.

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
    name: &'static str,
    /// Arguments that turn the soak to where the fault can show.
    focus: &'static [&'static str],
    /// Each a file under `crates/`, an expression in it, and what takes its place.
    patches: &'static [[&'static str; 3]],
}

#[rustfmt::skip]
const MUTANTS: &[Mutant] = &[
    Mutant {
        name: "no disturbance term",
        focus: &["--method=cells"],
        patches: &[["ode-enclosure/src/flow/affine.rs", "nominal(range).1", "Lanes::<L>::ZERO"]],
    },
    Mutant {
        name: "no remainder term",
        focus: &["--method=cells"],
        patches: &[["ode-enclosure/src/flow/affine.rs", "flow.taylor.output(&this.taylor, n + i)", "Lanes::<L>::ZERO"]],
    },
    // Regions are read only where an integration step ends, and jump from one reading to the next.
    Mutant {
        name: "no segments between samples",
        focus: &["--method=cells"],
        patches: &[
            [
                "symbolic-model/src/observe/sensor.rs",
                "track.band(range, Motion::at(rate))",
                "track.band(
                    match track.source {
                        Source::Variable(i) | Source::Angle(i) => batch.ends()[i].get(lane),
                        Source::Function(k) => observer.values.output_ref(&self.end, k).get(lane),
                    },
                    Motion::at(Interval::ANYTHING),
                )",
            ],
            [
                "symbolic-model/src/observe/words.rs",
                "onward.map(|at| base + (stops.len() + at) as u32)",
                "onward.map(|at| base + (stops.len() + at) as u32)
                    .or(later.filter(|later| !later.is_empty()).map(|_| base + stops.len() as u32))",
            ],
        ],
    },
    Mutant {
        name: "a time bound rounded the wrong way on pipes",
        focus: &["--method=affine", "--kind=hairline"],
        patches: &[[
            "obs-verify/src/timed/times.rs",
            "[minus(from, back[0], inward), minus(to, back[1], !inward)]",
            "{
                let round = |time: f64, up| if up { (64.0 * time).ceil() } else { (64.0 * time).floor() } / 64.0;
                [round(minus(from, back[0], inward), !inward), round(minus(to, back[1], !inward), inward)]
            }",
        ]],
    },
    Mutant {
        name: "a time bound rounded the wrong way on cells",
        focus: &["--method=cells"],
        patches: &[["obs-verify/src/prove/cells/monitor/clocks.rs", "left.lo() <= duration.hi()", "left.lo() <= 0.0"]],
    },
    Mutant {
        name: "no bound on rounding",
        focus: &["--method=affine", "--kind=hairline"],
        patches: &[
            ["flowpipe/src/linalg/enclosed.rs", "(terms + 2) as f64 * (0.505 * f64::EPSILON)", "0.0"],
            ["flowpipe/src/affine/linear/flow.rs", "9.0 * (self.field.error * self.base + f64::EPSILON) + 1e-16", "0.0"],
            ["flowpipe/src/affine/linear/sweep.rs", "extra + passing", "extra + growth * defect * origin.norm + slack"],
        ],
    },
    Mutant {
        name: "an unchecked trap",
        focus: &["--method=affine"],
        patches: &[["flowpipe/src/affine/trap.rs", "if rest.is_empty() { 0.0 } else { radius }", "0.0"]],
    },
    Mutant {
        name: "a dropped remainder in the Taylor step",
        focus: &["--method=taylor"],
        patches: &[["flowpipe/src/taylor/step/predict.rs", "rate.row_size(rate.rows() - 1, errors)", "0.0"]],
    },
    Mutant {
        name: "an unchecked Taylor trap",
        focus: &["--method=taylor"],
        patches: &[["flowpipe/src/taylor/hybrid/search.rs", "is_inside(bounds[i], self.sides[i])", "true"]],
    },
    Mutant {
        name: "rests that cancel",
        focus: &["--method=linearized"],
        patches: &[["flowpipe/src/affine/model/template.rs", "*sum + x.abs()", "*sum + x.abs() * Interval::ZERO"]],
    },
    Mutant {
        name: "a tie that is decided",
        focus: &["--method=affine", "--kind=hairline"],
        patches: &[["flowpipe/src/affine/model/timers.rs", "after.is_eq()", "false"]],
    },
    Mutant {
        name: "a shared rest that is dropped",
        focus: &["--method=taylor", "--kind=hairline"],
        patches: &[["flowpipe/src/taylor/step/shared.rs", "factor * rest.radius()", "0.0"]],
    },
    Mutant {
        name: "a drift that is taken from one variable",
        focus: &["--method=taylor", "--kind=hairline"],
        patches: &[["ode-system/src/reduce/shifts.rs", "graph.binary(Binary::Sub, axis.rate, share)", "axis.rate"]],
    },
    Mutant {
        name: "recurrence from the first starts only",
        focus: &["--method=invariants"],
        patches: &[["ode-invariants/src/residual.rs", "system.with_starts(graph, &knowledge.ring.bounds, condition)", "Some(system.clone())"]],
    },
    Mutant {
        name: "a false invariant",
        focus: &["--method=invariants"],
        patches: &[["ode-invariants/src/knowledge/rules.rs", "self.check_border(candidate, &[], effort, meter)?", "()"]],
    },
    Mutant {
        name: "a missed grazed guard",
        focus: &["--method=cells", "--kind=graze"],
        patches: &[["symbolic-model/src/step/stepper/segment.rs", "lookout.openings(&sides, &around)", "lookout.openings(&lane.sides, &around)"]],
    },
    Mutant {
        name: "time that stops",
        focus: &["--method=cells", "--kind=pile-up"],
        patches: &[["symbolic-model/src/step/jumper.rs", "may_pile_up || is_idle && departure.is_forced", "false"]],
    },
    Mutant {
        name: "ended runs that vanish from a pipe",
        focus: &["--method=taylor", "--kind=hairline"],
        patches: &[["flowpipe/src/taylor/hybrid/events.rs", "f64::INFINITY", "0.0"]],
    },
    Mutant {
        name: "noise that is left out",
        focus: &["--synthesis"],
        patches: &[["symbolic-model/src/table/task.rs", "system.value(bound).hull(-system.value(bound))", "Interval::ZERO"]],
    },
    Mutant {
        name: "a delay that is left out",
        focus: &["--synthesis"],
        patches: &[["symbolic-model/src/table/task.rs", "Some(exact.clone())", "None"]],
    },
    Mutant {
        name: "impossible with one input only",
        focus: &["--synthesis"],
        patches: &[["ode-system/src/reduce/control.rs", "[*values.first()?, *values.last()?]", "[*values.first()?; 2]"]],
    },
];

pub(super) fn run(args: &Args, word: &str) -> Result<()> {
    let chosen: Vec<_> = MUTANTS
        .iter()
        .filter(|mutant| mutant.name.contains(word))
        .collect();
    ensure!(!chosen.is_empty(), "no mutant has `{word}` in its name");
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
    for Mutant { name, focus, .. } in chosen {
        let mut soak = Command::new(target.join("release").join("xtask"));
        soak.env(SWITCH, name).env("CARGO_TARGET_DIR", &target);
        soak.args(["soak", "--fail-fast"]).args(*focus);
        soak.arg(format!("--problems={}", args.problems));
        soak.arg(format!("--seed={}", args.seed));
        soak.arg(format!("--time-limit={}", args.time_limit));
        soak.args(args.threads.map(|threads| format!("--threads={threads}")));
        let printed = String::from_utf8(soak.output()?.stdout)?;
        // A mutant that panics shows nothing about the soak's eye for wrong verdicts.
        let is_wrong_verdict =
            |line: &&str| line.starts_with("CONTRADICTION") && !line.ends_with("a panic");
        if let Some(line) = printed.lines().find(is_wrong_verdict) {
            println!("With {name}: caught.\n    {line}");
        } else {
            println!("With {name}: NOT CAUGHT.\n{printed}");
            survivors.push(*name);
        }
    }
    ensure!(survivors.is_empty(), "not caught: {}", survivors.join(", "));
    Ok(())
}

/// Each file that a mutant changes, with its new text.
fn patched_files() -> Result<Vec<(&'static str, String)>> {
    let mut files: Vec<(&str, String)> = Vec::new();
    for Mutant { name, patches, .. } in MUTANTS {
        for &[file, old, new] in *patches {
            let text = match files.iter().position(|known| known.0 == file) {
                Some(index) => files.swap_remove(index).1,
                None => fs::read_to_string(workspace::root().join("crates").join(file))
                    .with_context(|| format!("cannot read {file}"))?,
            };
            let count = text.matches(old).count();
            ensure!(
                count == 1,
                "`{old}` occurs {count} times in {file}; update the mutant"
            );
            let mutated = format!(
                "(if {{
                    static ON: std::sync::LazyLock<bool> = std::sync::LazyLock::new(|| {{
                        std::env::var({SWITCH:?}).is_ok_and(|name| name == {name:?})
                    }});
                    *ON
                }} {{ {new} }} else {{ {old} }})"
            );
            files.push((file, text.replace(old, &mutated)));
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
