//! Where things are, and the tools that tasks build or install under `target/`.

use std::env;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use crate::process::output;

/// The top directory of the workspace.
pub(crate) fn root() -> &'static Path {
    let xtask = Path::new(env!("CARGO_MANIFEST_DIR"));
    xtask.parent().expect("xtask lies in the workspace")
}

/// A directory under `target/` for a task's own files. It is made if it is missing.
pub(crate) fn scratch(name: &str) -> Result<PathBuf> {
    let directory = target().join("xtask").join(name);
    fs::create_dir_all(&directory)
        .with_context(|| format!("cannot create {}", directory.display()))?;
    Ok(directory)
}

/// The cargo that runs this task.
pub(crate) fn cargo() -> Command {
    Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()))
}

/// Builds the `azen` command in the release profile and returns its path.
pub(crate) fn release_azen() -> Result<PathBuf> {
    let arguments = ["build", "--release", "--quiet", "--package", "azen"];
    output(cargo().args(arguments).current_dir(root()))?;
    let name = format!("azen{}", env::consts::EXE_SUFFIX);
    Ok(target().join("release").join(name))
}

/// The interpreter of a virtual environment that has these PyPI packages, each given as
/// `name==version`. The environment is made on first use, and again when the pins change.
pub(crate) fn python(name: &str, pins: &[&str]) -> Result<PathBuf> {
    let directory = scratch("venv")?.join(name);
    let interpreter = directory.join("bin").join("python");
    // Written last, so that an interrupted installation is done again.
    let stamp = directory.join("pins.txt");
    let wanted = pins.join("\n");
    if !interpreter.exists() || !fs::read_to_string(&stamp).is_ok_and(|found| found == wanted) {
        eprintln!(
            "installing {} into {}",
            pins.join(", "),
            directory.display()
        );
        let create = ["-m", "venv", "--clear"];
        output(Command::new("python3").args(create).arg(&directory))?;
        let install = ["-m", "pip", "install", "--quiet"];
        output(Command::new(&interpreter).args(install).args(pins))?;
        fs::write(&stamp, wanted)?;
    }
    Ok(interpreter)
}

/// The path of a script in `xtask/python/`.
pub(crate) fn script(name: &str) -> PathBuf {
    root().join("xtask").join("python").join(name)
}

fn target() -> PathBuf {
    root().join(env::var_os("CARGO_TARGET_DIR").unwrap_or_else(|| "target".into()))
}
