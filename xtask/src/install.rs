//! `cargo xtask install-check`: gets the product in each way that a user can, outside the checkout.

use std::env;
use std::ffi::OsStr;
use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Result, ensure};

use crate::process::output;
use crate::{section, workspace};

/// A check works in an empty directory.
type Section = fn(&Path) -> Result<()>;

const SECTIONS: &[(&str, Section)] = &[
    ("git", from_git),
    ("package", from_packages),
    ("library", library_alone),
];

/// A snapshot of the paper's automaton for `G r`, which has two states.
const LIBRARY_TEST: &str = r#"
use obs_automaton::{Automaton, Changes, Construction, Options};

#[test]
fn always() {
    let options = Options::new().construction(Construction::Paper).changes(Changes::One);
    let automaton = Automaton::from_formula("G r", &options).unwrap();
    assert_eq!(automaton.state_count(), 2);
    insta::assert_snapshot!(automaton);
}
"#;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Which of `git`, `package` and `library` to try; all by default. `git` sees only commits
    sections: Vec<String>,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    for (name, check) in section::select(SECTIONS, &args.sections)? {
        check(tempfile::tempdir()?.path())?;
        println!("{name}: works");
    }
    Ok(())
}

fn from_git(directory: &Path) -> Result<()> {
    let url = format!("file://{}", workspace::root().display());
    output(cargo(directory)?.args(["install", "--root", ".", "--git", &url, "azen"]))?;
    try_command(directory)
}

fn from_packages(directory: &Path) -> Result<()> {
    let packages = workspace::scratch("install")?.join("package");
    if packages.exists() {
        fs::remove_dir_all(&packages)?;
    }
    output(cargo(workspace::root())?.args(["package", "--workspace", "--allow-dirty"]))?;

    // The archives ask a registry for each other, so each is put in the registry's place.
    let mut install = cargo(directory)?;
    let version = format!("-{}", env!("CARGO_PKG_VERSION"));
    install.args([
        "install",
        "--root",
        ".",
        "--path",
        &format!("azen{version}"),
    ]);
    for entry in fs::read_dir(packages)? {
        let archive = entry?.path();
        let file_name = archive
            .file_name()
            .and_then(OsStr::to_str)
            .unwrap_or_default();
        if let Some(name) = file_name.strip_suffix(&format!("{version}.crate")) {
            output(
                Command::new("tar")
                    .arg("-xzf")
                    .arg(&archive)
                    .current_dir(directory),
            )?;
            install.args([
                "--config",
                &format!("patch.crates-io.{name}.path = '{name}{version}'"),
            ]);
        }
    }
    output(&mut install)?;
    try_command(directory)
}

fn library_alone(directory: &Path) -> Result<()> {
    let library = workspace::root().join("crates").join("obs-automaton");
    let manifest = format!(
        "[package]\nname = 'scratch'\nedition = '2024'\n\n\
         [dependencies]\nobs-automaton.path = {library:?}\ninsta = '1'\n"
    );
    fs::write(directory.join("Cargo.toml"), manifest)?;
    fs::create_dir(directory.join("src"))?;
    fs::write(
        directory.join("src/lib.rs"),
        format!("#![cfg(test)]{LIBRARY_TEST}"),
    )?;
    // The first run writes the snapshot, and the second must match it.
    for update in ["always", "no"] {
        output(
            cargo(directory)?
                .args(["test", "--lib"])
                .env("INSTA_UPDATE", update),
        )?;
    }
    let snapshot = fs::read_to_string(directory.join("src/snapshots/scratch__always.snap"))?;
    ensure!(
        snapshot.contains("G r"),
        "the snapshot shows no automaton:\n{snapshot}"
    );
    Ok(())
}

/// Runs the command that was installed under a directory, on a model of its own.
fn try_command(directory: &Path) -> Result<()> {
    let azen = |args: &[&str]| {
        output(
            Command::new(directory.join("bin").join("azen"))
                .args(args)
                .current_dir(directory),
        )
    };
    azen(&["new", "first.ron"])?;
    let table = azen(&["verify", "first.ron"])?;
    ensure!(table.contains("holds"), "nothing holds:\n{table}");
    Ok(())
}

/// Cargo with no compiler flags. All checks share one target directory, to build less.
fn cargo(directory: &Path) -> Result<Command> {
    let mut cargo = Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
    cargo
        .current_dir(directory)
        .env_remove("RUSTFLAGS")
        .env("CARGO_TARGET_DIR", workspace::scratch("install")?);
    Ok(cargo)
}
