//! The named parts of a task, which can be run one by one.

use anyhow::{Result, bail};

/// The sections with these names, or all of them if no name is given.
pub(crate) fn select<'a, T>(
    sections: &'a [(&'a str, T)],
    names: &[String],
) -> Result<Vec<&'a (&'a str, T)>> {
    let known: Vec<&str> = sections.iter().map(|section| section.0).collect();
    if let Some(name) = names.iter().find(|name| !known.contains(&name.as_str())) {
        bail!(
            "no section is named `{name}`; there are: {}",
            known.join(", ")
        );
    }
    let wanted = |name| names.is_empty() || names.iter().any(|given| given == name);
    Ok(sections
        .iter()
        .filter(|section| wanted(section.0))
        .collect())
}
