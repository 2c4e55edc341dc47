//! Running other programs, and measuring their time and memory.

use std::ffi::OsString;
use std::process::Command;
use std::time::Instant;
use std::{env, fs};

use anyhow::{Context, Result, anyhow, ensure};
use wait4::Wait4;

use crate::workspace;

/// A process that has ended.
pub(crate) struct Finished {
    /// Wall-clock time from start to exit.
    pub(crate) seconds: f64,
    /// The most resident memory it had.
    pub(crate) peak_bytes: u64,
    /// The exit status, unless a signal ended it.
    pub(crate) code: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

/// The standard output of a command that must succeed.
pub(crate) fn output(command: &mut Command) -> Result<String> {
    Ok(outputs(command)?.0)
}

/// Its standard error too.
fn outputs(command: &mut Command) -> Result<(String, String)> {
    let done = command
        .output()
        .with_context(|| format!("cannot start {command:?}"))?;
    let complaint = String::from_utf8_lossy(&done.stderr);
    ensure!(done.status.success(), "{command:?} failed:\n{complaint}");
    Ok((
        String::from_utf8_lossy(&done.stdout).into(),
        complaint.into(),
    ))
}

/// Runs a command to its end, whatever its exit status, and measures the whole process.
///
/// The kernel starts a child's peak memory at its parent's, and a benchmark may have grown large.
/// So a fresh copy of this program, which is small, starts the command: see [`launch`].
pub(crate) fn measure(command: &Command) -> Result<Finished> {
    let record = tempfile::NamedTempFile::new_in(workspace::scratch("launch")?)?.into_temp_path();
    let mut launcher = Command::new(env::current_exe()?);
    launcher.arg("launch").arg(&record).arg("--");
    launcher.arg(command.get_program()).args(command.get_args());
    for (key, value) in command.get_envs() {
        match value {
            Some(value) => launcher.env(key, value),
            None => launcher.env_remove(key),
        };
    }
    if let Some(directory) = command.get_current_dir() {
        launcher.current_dir(directory);
    }
    let (stdout, stderr) = outputs(&mut launcher)?;
    let (seconds, peak_bytes, code) = serde_json::from_slice(&fs::read(&record)?)?;
    Ok(Finished {
        seconds,
        peak_bytes,
        code,
        stdout,
        stderr,
    })
}

#[derive(clap::Args)]
pub(crate) struct LaunchArgs {
    record: OsString,
    program: OsString,
    arguments: Vec<OsString>,
}

/// The other end of [`measure`]: runs the program and writes its figures to the record.
pub(crate) fn launch(args: &LaunchArgs) -> Result<()> {
    let start = Instant::now();
    let usage = Command::new(&args.program)
        .args(&args.arguments)
        .spawn()
        .map_err(|error| anyhow!("cannot start {}: {error}", args.program.display()))?
        .wait4()?;
    let seconds = start.elapsed().as_secs_f64();
    let figures = (seconds, usage.rusage.maxrss, usage.status.code());
    Ok(fs::write(&args.record, serde_json::to_vec(&figures)?)?)
}
