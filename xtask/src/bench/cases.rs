//! Specs with known answers, and running `azen` on one as a whole process.

use std::ffi::OsString;
use std::fmt;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, bail, ensure};
use serde_json::Value;

use super::timing::Cost;
use crate::{process, workspace};

/// A spec of a model, with the verdict that is expected.
pub(super) struct Case {
    model: PathBuf,
    spec: String,
    /// A verdict, or `not-` and the one verdict that would be wrong.
    expected: String,
    is_hard: bool,
    /// A SpaceEx configuration to use in place of the model's own.
    config: Option<PathBuf>,
}

/// What one run gave.
pub(super) struct Answer {
    pub(super) cost: Cost,
    /// The spec's object in the output of `--json`.
    pub(super) result: Value,
}

impl Case {
    pub(super) fn new(model: impl Into<PathBuf>, spec: &str, expected: &str) -> Self {
        Self {
            model: model.into(),
            spec: spec.into(),
            expected: expected.into(),
            is_hard: false,
            config: None,
        }
    }

    /// The spec of this name, with the answer of its `// expect` comment.
    pub(super) fn find(model: &Path, spec: &str) -> Result<Self> {
        let mut cases = Self::in_model(model)?.into_iter();
        cases
            .find(|case| case.spec == spec)
            .with_context(|| format!("{} expects nothing of `{spec}`", model.display()))
    }

    /// Each spec with an `// expect` comment in the model files of a folder.
    pub(super) fn in_folder(folder: &Path) -> Result<Vec<Self>> {
        let entries =
            fs::read_dir(folder).with_context(|| format!("cannot read {}", folder.display()))?;
        let mut models: Vec<_> = entries
            .map(|entry| Ok(entry?.path()))
            .collect::<Result<_>>()?;
        models.retain(|path| path.extension().is_some_and(|extension| extension == "ron"));
        models.sort();
        let mut cases = Vec::new();
        for model in models {
            cases.extend(Self::in_model(&model)?);
        }
        ensure!(!cases.is_empty(), "{} has no specs", folder.display());
        Ok(cases)
    }

    fn in_model(model: &Path) -> Result<Vec<Self>> {
        let case = |line: &str| {
            let (entry, comment) = line.split_once("// expect ")?;
            let (spec, expected) = (entry.split('"').nth(1)?, comment.split(' ').next()?);
            Some(Self {
                is_hard: comment.contains("(hard)"),
                ..Self::new(model, spec, expected)
            })
        };
        Ok(read(model)?.lines().filter_map(case).collect())
    }

    /// The SpaceEx models of a folder's `index.tsv`. After a header, its columns are a name, `safe`
    /// or `unsafe`, and a forbidden set or `(the .cfg)`. The last two may be lists, split by ` / `.
    pub(super) fn in_spaceex_index(folder: &Path) -> Result<Vec<Self>> {
        let mut cases = Vec::new();
        for line in read(&folder.join("index.tsv"))?.lines().skip(1) {
            let [name, answers, sets, ..] = line.split('\t').collect::<Vec<_>>()[..] else {
                bail!("too few columns in index.tsv: {line}");
            };
            let (answers, sets) = (answers.split(" / "), sets.split(" / "));
            ensure!(
                answers.clone().count() == sets.clone().count(),
                "`{name}` needs one answer for each forbidden set"
            );
            for (number, (answer, set)) in answers.zip(sets).enumerate() {
                let expected = match answer {
                    "safe" => "holds",
                    "unsafe" => "violated",
                    _ => bail!("`{name}` is neither safe nor unsafe: {answer}"),
                };
                let mut case = Self::new(folder.join(format!("{name}.xml")), "forbidden", expected);
                if set != "(the .cfg)" {
                    let config = workspace::scratch("suites")?.join(format!("{name}.{number}.cfg"));
                    let own = read(&folder.join(format!("{name}.cfg")))?;
                    fs::write(&config, format!("{own}\nforbidden = \"{set}\"\n"))?;
                    case.config = Some(config);
                }
                cases.push(case);
            }
        }
        Ok(cases)
    }

    /// Whether `unknown` is a known gap.
    pub(super) fn is_hard(&self) -> bool {
        self.is_hard
    }

    /// Whether a verdict is expected, and not only the absence of one.
    pub(super) fn has_answer(&self) -> bool {
        !self.expected.starts_with("not-")
    }

    /// Runs the spec, which must get the expected verdict.
    pub(super) fn decide(&self, azen: &Path, more: &[&str]) -> Result<Answer> {
        let answer = self.attempt(azen, more)?;
        ensure!(self.is_decided(&answer), "{self}: {}", answer.result);
        Ok(answer)
    }

    /// Runs the spec, whatever comes of it. It fails only if `azen` gives no verdict at all.
    pub(super) fn attempt(&self, azen: &Path, more: &[&str]) -> Result<Answer> {
        let is_synthesis = self.expected.ends_with("found") || self.expected == "impossible";
        let mut command = Command::new(azen);
        command.arg(if is_synthesis { "synthesize" } else { "verify" });
        command.arg(&self.model).args(more);
        command.args(["--json", "--spec", &self.spec]);
        if let Some(config) = &self.config {
            command.args([OsString::from("--config"), config.into()]);
        }
        let done = process::measure(&command)?;
        let mut output: Value = serde_json::from_str(&done.stdout)
            .with_context(|| format!("{self} ended with status {:?} and no result", done.code))?;
        Ok(Answer {
            cost: Cost::from(&done),
            result: output["results"][0].take(),
        })
    }

    pub(super) fn is_decided(&self, answer: &Answer) -> bool {
        answer.result["verdict"] == self.expected
    }

    /// Whether the verdict contradicts what is known.
    pub(super) fn is_wrong(&self, answer: &Answer) -> bool {
        let wrong = match self.expected.as_str() {
            "holds" => "violated",
            "violated" => "holds",
            "impossible" => "found",
            // Only a peer, which looks at the samples alone, claims that a controller exists.
            "found" if self.is_hard => return false,
            "found" => "impossible",
            other => other.trim_start_matches("not-"),
        };
        answer.result["verdict"] == wrong
    }
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let model = self.model.file_stem().unwrap_or_default().display();
        match (self.spec.as_str(), &self.config) {
            (_, Some(_)) => write!(f, "`{model}` ({})", self.expected),
            ("forbidden", None) => write!(f, "`{model}`"),
            (spec, None) => write!(f, "`{model}:{spec}`"),
        }
    }
}

fn read(path: &Path) -> Result<String> {
    let bytes = fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_opposite_verdict_is_wrong() {
        let folder = tempfile::tempdir().unwrap();
        let specs = r#"
            // We expect nothing of this line.
            "a": "G p", // expect holds
            "b": "G q", // expect not-violated
            "c": "F r", // expect found (hard)
            "d": "F s", // expect found"#;
        fs::write(folder.path().join("model.ron"), specs).unwrap();
        let cases = Case::in_folder(folder.path()).unwrap();
        let wronged = |verdict: &str| {
            let answer = Answer {
                cost: Cost::seconds(1.0),
                result: serde_json::json!({ "verdict": verdict }),
            };
            let wrong = cases.iter().filter(|case| case.is_wrong(&answer));
            wrong.map(|case| case.spec.as_str()).collect::<String>()
        };
        let verdicts = ["violated", "impossible", "holds", "unknown"];
        assert_eq!(verdicts.map(wronged), ["ab", "d", "", ""]);
    }
}
