//! Which model to read, and which of its specs to work on.

use std::path::PathBuf;

use clap::ValueHint;
use ltl_syntax::Formula;
use model_file::{Diagnostic, Model, Source, Spec};
use obs_automaton::{Automaton, Options};

use crate::{console, files};

/// The effort spent on asking whether a formula is trivial. Past it, there is no warning.
const STEPS_FOR_WARNING: u64 = 300_000;

#[derive(clap::Args)]
#[group(skip)]
pub(crate) struct Selection {
    /// The model file, or - for standard input
    #[arg(value_hint = ValueHint::FilePath)]
    pub(crate) model: PathBuf,
    /// Take this spec of the file instead of all; may be repeated
    #[arg(long, value_name = "NAME")]
    spec: Vec<String>,
    /// Take this formula over the model's regions instead of its specs; may be repeated
    #[arg(long, value_name = "TEXT")]
    formula: Vec<String>,
}

impl Selection {
    /// Reads the model and at least one spec, and shows the warnings about them.
    pub(crate) fn load(&self) -> Result<(Model, Vec<Spec>), Diagnostic> {
        let model = files::read_model(&self.model)?;
        let named = self.spec.iter().map(|name| model.spec(name).cloned());
        let typed = (1..).zip(&self.formula).map(|(number, text)| {
            model.parse_spec(
                &format!("formula {number}"),
                &Source::new("--formula", text),
            )
        });
        let mut specs = named.chain(typed).collect::<Result<Vec<_>, _>>()?;
        if specs.is_empty() {
            specs = model.specs().to_vec();
        }
        if specs.is_empty() {
            return Err(
                Diagnostic::error(format!("`{}` has no specs", self.model.display())).with_help(
                    "add a field like `specs: { \"stays_safe\": \"G safe\" }`, or pass `--formula`",
                ),
            );
        }
        let _phase = tracing::info_span!("check_formulas").entered();
        console::warn(&specs.iter().filter_map(warn_if_trivial).collect::<Vec<_>>());
        Ok((model, specs))
    }
}

fn warn_if_trivial(spec: &Spec) -> Option<Diagnostic> {
    let options = Options::new()
        .generalized(true)
        .max_steps(STEPS_FOR_WARNING);
    let is_unsatisfiable = |formula: &Formula| {
        Automaton::translate(formula, &options).is_ok_and(|automaton| automaton.is_empty())
    };
    let (truth, help) = if is_unsatisfiable(&spec.formula().negated()) {
        (
            true,
            "every signal satisfies it, so it says nothing about this system",
        )
    } else if is_unsatisfiable(spec.formula()) {
        (
            false,
            "no signal satisfies it; look for parts that contradict each other",
        )
    } else {
        return None;
    };
    Some(
        spec.warning(format!(
            "`{}` is {truth} whatever the system does",
            spec.name()
        ))
        .with_help(help),
    )
}
