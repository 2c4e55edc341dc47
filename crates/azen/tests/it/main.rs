//! Tests that run the `azen` command as a user does.

mod answers;
mod automaton;
#[cfg(all(unix, feature = "cluster"))]
mod cluster;
#[cfg(unix)]
mod docs;
#[cfg(unix)]
mod export;
mod game;
mod outputs;
mod report;
mod simulate;
mod spaceex;
mod stored;
mod synthesize;
#[cfg(unix)]
mod unix;
mod usage;
mod verify;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use tempfile::TempDir;

/// `x` falls from between 1 and 2 towards a disturbance of at most 0.1.
const DECAY: &str = r#"(
    state: { "x": (-3, 3) },
    disturbances: { "w": (-0.1, 0.1) },
    dynamics: { "x": "-x + w" },
    initial: { "x": (1, 2) },
    regions: { "near": "abs(x) <= 0.2", "positive": "x > 0", "low": "x <= 2.5" },
    specs: { "settles": "FG near", "keeps_sign": "G positive" },
)"#;

/// A scratch folder with `decay.ron` in it, in which commands run.
struct Desk(TempDir);

/// How a command ended.
#[derive(Debug)]
struct Run {
    status: Option<i32>,
    stdout: String,
    stderr: String,
}

impl Desk {
    fn new() -> Self {
        let desk = Self(TempDir::new().unwrap());
        desk.write("decay.ron", DECAY);
        desk
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    fn azen(&self, args: &[&str]) -> Run {
        self.command(env!("CARGO_BIN_EXE_azen"))
            .args(args)
            .output()
            .unwrap()
            .into()
    }

    /// Runs a shell script in which `azen` is the command under test.
    #[cfg(unix)]
    fn shell(&self, script: &str) -> Run {
        let folder = Path::new(env!("CARGO_BIN_EXE_azen")).parent().unwrap();
        let path = format!("{}:{}", folder.display(), std::env::var("PATH").unwrap());
        let mut command = self.command("sh");
        command
            .env("PATH", path)
            .env("HOME", self.0.path())
            .args(["-c", script])
            .output()
            .unwrap()
            .into()
    }

    fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.0.path());
        for variable in ["RUST_LOG", "NO_COLOR", "CLICOLOR", "CLICOLOR_FORCE"] {
            command.env_remove(variable);
        }
        command
    }
}

impl From<Output> for Run {
    fn from(output: Output) -> Self {
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self {
            status: output.status.code(),
            stdout,
            stderr,
        }
    }
}

impl Run {
    #[track_caller]
    fn exits(self, status: i32) -> Self {
        assert_eq!(
            self.status,
            Some(status),
            "\n{}\n{}",
            self.stdout,
            self.stderr
        );
        self
    }

    /// Asserts that the input was refused with these words, and with no results.
    #[track_caller]
    fn refuses(self, words: &str) {
        let run = self.exits(2);
        assert!(
            run.stderr.contains(words) && run.stdout.is_empty(),
            "{words}: {run:#?}"
        );
    }

    #[track_caller]
    fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self:#?}"))
    }
}

fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

/// The files of a folder of the repository that have an extension, in order of name.
fn files_in(folder: &str, extension: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(repository().join(folder)).unwrap();
    let mut files: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    files.retain(|file| file.extension().is_some_and(|found| found == extension));
    files.sort();
    files
}
