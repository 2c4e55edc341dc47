//! The fields that each record may have, and the format of the file.

use std::collections::HashMap;

use ode_enclosure::syntax::nearest;

use super::Entries;
use crate::node::Node;
use crate::{Diagnostic, FORMAT};

pub(super) const MODEL: [&str; 14] = [
    "format",
    "state",
    "wrap",
    "params",
    "disturbances",
    "define",
    "control",
    "modes",
    "dynamics",
    "jumps",
    "initial",
    "regions",
    "specs",
    "grid",
];
pub(super) const CONTROL: [&str; 6] = ["period", "law", "memory", "inputs", "noise", "delay"];
pub(super) const JUMP: [&str; 5] = ["from", "to", "when", "may", "set"];
pub(super) const INPUT_RANGE: [&str; 3] = ["from", "to", "step"];
pub(super) const GRID: [&str; 2] = ["tau", "eta"];

pub(super) fn check_format(value: Node) -> Result<(), Diagnostic> {
    match value
        .text("a whole number", "format: 1")?
        .value
        .parse::<u32>()
    {
        Ok(1..=FORMAT) => Ok(()),
        Ok(newer) if newer > FORMAT => Err(value
            .error(format!(
                "this model has format {newer}, and this version of azen reads format {FORMAT}"
            ))
            .with_help("install a newer version")),
        _ => Err(value.expected("the number of a format", "format: 1")),
    }
}

pub(super) fn check_fields(fields: &Entries, known: &[&str]) -> Result<(), Diagnostic> {
    let Some((unknown, _)) = fields
        .iter()
        .find(|(name, _)| !known.contains(&name.value.as_str()))
    else {
        return check_unique(fields, "field");
    };
    let name = unknown.value.as_str();
    let help = if let Some(near) = nearest(name, known.iter().copied()) {
        format!("did you mean `{near}`?")
    } else if CONTROL.contains(&name) {
        "it belongs inside `control: ( ... )`".to_owned()
    } else if GRID.contains(&name) {
        "it belongs inside `grid: ( ... )`".to_owned()
    } else if MODEL.contains(&name) {
        "it is a field of the model itself; look for a missing `)` before it".to_owned()
    } else {
        format!("the fields here are {}", known.join(", "))
    };
    Err(unknown
        .node
        .error(format!("unknown field `{name}`"))
        .with_help(&*help))
}

pub(super) fn check_unique(entries: &Entries, what: &str) -> Result<(), Diagnostic> {
    let mut seen = HashMap::new();
    for (name, _) in entries {
        if let Some(first) = seen.insert(&name.value, name.node) {
            return Err(name
                .node
                .error(format!("duplicate {what} `{}`", name.value))
                .with_related(first.span(), "also used here")
                .with_help("remove or rename one of them"));
        }
    }
    Ok(())
}
