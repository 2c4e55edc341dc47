//! Spot, the LTL oracle and peer. It is under the GPL, so it is only ever run, never linked.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{process, workspace};

/// An installed Spot.
pub(crate) struct Spot {
    python: PathBuf,
}

impl Spot {
    pub(crate) fn install() -> Result<Self> {
        let python = workspace::python("spot", &["spottl==2.13.0.1"])?;
        Ok(Self { python })
    }

    /// Calls a function of `spot_peer.py`.
    pub(crate) fn call<T: DeserializeOwned>(
        &self,
        function: &str,
        argument: impl Serialize,
    ) -> Result<T> {
        let file = workspace::scratch("spot")?.join(format!("{}.json", std::process::id()));
        fs::write(&file, serde_json::to_vec(&argument)?)?;
        let script = workspace::script("spot_peer.py");
        let answer = process::output(
            Command::new(&self.python)
                .arg(script)
                .arg(function)
                .arg(&file),
        )?;
        fs::remove_file(file)?;
        serde_json::from_str(&answer).with_context(|| format!("cannot read Spot's `{function}`"))
    }
}

/// The formulas, and then their negations.
pub(crate) fn with_negations(formulas: &[String]) -> Vec<String> {
    let negations = formulas.iter().map(|formula| format!("!({formula})"));
    formulas.iter().cloned().chain(negations).collect()
}
