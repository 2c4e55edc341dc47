//! Which model to read, and which of its specs to work on.

use std::path::{Path, PathBuf};

use clap::ValueHint;
use model_file::{Diagnostic, Model, Source, Spec};
use work_budget::Budget;

use crate::limits::Limits;
use crate::{console, files};

#[derive(clap::Args)]
#[group(skip)]
pub(crate) struct Selection {
    /// The model file or a SpaceEx model, or - for standard input
    #[arg(value_hint = ValueHint::FilePath)]
    model: PathBuf,
    /// Take this spec of the file instead of all; may be repeated
    #[arg(long, value_name = "NAME")]
    spec: Vec<String>,
    /// Take this formula instead of the specs of the file; may be repeated
    #[arg(long, value_name = "TEXT")]
    formula: Vec<String>,
    #[command(flatten)]
    reading: Reading,
}

/// How to read a model.
#[derive(clap::Args)]
#[group(skip)]
pub(crate) struct Reading {
    /// Give a param another value, or a range LOW..HIGH; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    set: Vec<(String, String)>,
    /// The configuration of a SpaceEx model [default: the .cfg file beside it]
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    config: Option<PathBuf>,
}

impl Reading {
    /// Reads a model whose runs are all that matters, and shows its warnings.
    pub(crate) fn model(&self, path: &Path) -> Result<Model, Diagnostic> {
        read(&self.of(path, true), files::read_text(path)?, None)
    }

    /// The files of the model at `path`, which no output may replace.
    pub(crate) fn files(&self, path: &Path) -> [PathBuf; 2] {
        [path.to_owned(), self.of(path, false).config()]
    }

    /// These options for the model at `path`, which may be read for other formulas than its own.
    pub(crate) fn of(&self, path: &Path, for_formulas: bool) -> azen_results::Reading {
        azen_results::Reading {
            path: path.to_owned(),
            config: self.config.clone(),
            set: self.set.clone(),
            for_formulas,
        }
    }
}

/// Reads a model, by default with no limit on time, and shows its warnings.
pub(crate) fn read(
    reading: &azen_results::Reading,
    source: Source,
    budget: Option<Budget>,
) -> Result<Model, Diagnostic> {
    let budget =
        budget.unwrap_or_else(|| azen_results::reading_budget(None, None, Default::default()));
    let model = reading.model(source, &budget)?;
    console::warn(model.warnings());
    Ok(model)
}

fn assignment(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text
        .split_once('=')
        .ok_or("write it like `mass=1.2` or `mass=0.8..1.2`")?;
    Ok((name.trim().to_owned(), value.to_owned()))
}

impl Selection {
    /// The files of the model, which no output may replace.
    pub(crate) fn files(&self) -> [PathBuf; 2] {
        self.reading.files(&self.model)
    }

    /// All that gives a model its meaning, whatever its file is called and its lines end in.
    pub(crate) fn identity(&self, model: &Model) -> String {
        let lines = Vec::from_iter(model.source().text().trim().lines());
        format!("{lines:?} {:?}", self.reading.set)
    }

    /// Reads the model and at least one spec, and shows the warnings about them.
    pub(crate) fn load(&self, limits: &Limits) -> Result<(Model, Vec<Spec>), Diagnostic> {
        let reading = self.reading.of(&self.model, !self.formula.is_empty());
        let mut model = read(
            &reading,
            files::read_text(&self.model)?,
            Some(limits.for_reading()),
        )?;
        let (specs, warnings) =
            azen_results::select(&mut model, &self.spec, &self.formula, "--formula")?;
        console::warn(&warnings);
        Ok((model, specs))
    }
}
