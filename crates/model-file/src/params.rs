//! Changes the params of a model before it is read.

use ode_enclosure::syntax::nearest;

use crate::node::Node;
use crate::{Diagnostic, Source, scan};

impl Source {
    /// The text of a model with other values for some params. A value is a constant expression,
    /// or a range `LOW..HIGH`.
    ///
    /// ```
    /// let source = model_file::Source::new("model", r#"( params: { "m": 1, "k": 2 } )"#);
    /// let changed = source.with_params([("m", "0.8..1.2"), ("k", "pi/2")])?;
    /// assert_eq!(changed.text(), r#"( params: { "m": ("0.8", "1.2"), "k": "pi/2" } )"#);
    /// # Ok::<(), model_file::Diagnostic>(())
    /// ```
    ///
    /// # Errors
    /// If a name is no param, or is given twice. A bad value shows when the model is read.
    pub fn with_params<'a>(
        &self,
        values: impl IntoIterator<Item = (&'a str, &'a str)>,
    ) -> Result<Self, Diagnostic> {
        let scan = scan::scan(self)?;
        let fields = Node::root(self, &scan)?.entries("( state: [\"x\"], ... )")?;
        let params = fields.iter().find(|(name, _)| name.value == "params");
        let params = match params.and_then(|(_, map)| map.optional()) {
            Some(map) => map.entries("{ \"name\": 0.5 }")?,
            None => Vec::new(),
        };
        let mut changes = std::collections::BTreeMap::new();
        for (name, value) in values {
            let Some((_, old)) = params.iter().find(|(known, _)| known.value == name) else {
                let names: Vec<_> = params.iter().map(|(name, _)| name.value.as_str()).collect();
                return Err(no_such_param(name, &names));
            };
            let new = match ends(value)? {
                (only, None) => format!("{only:?}"),
                (low, Some(high)) => format!("({low:?}, {high:?})"),
            };
            if changes
                .insert(old.span().start, (old.span(), new))
                .is_some()
            {
                return Err(set_twice(name));
            }
        }
        let mut text = self.text().to_owned();
        for (span, new) in changes.into_values().rev() {
            text.replace_range(span, &new);
        }
        Ok(Self::new(self.name(), &text))
    }
}

/// One value, or the ends of `LOW..HIGH`.
pub(crate) fn ends(value: &str) -> Result<(&str, Option<&str>), Diagnostic> {
    let inner = value.trim().strip_prefix(['(', '[']);
    let pair = match inner.and_then(|inner| inner.strip_suffix([')', ']'])) {
        Some(inner) => inner.split_once([',', ':']),
        None => value.split_once(':'),
    };
    let is_number = |text: &str| text.trim().parse::<f64>().is_ok();
    match value.split_once("..") {
        None if pair.is_some_and(|(low, high)| is_number(low) && is_number(high)) => {
            let message = format!("`{value}` is not how a range is set");
            Err(Diagnostic::error(message).with_help("write it like `0.9..1.1`"))
        }
        None => Ok((value.trim(), None)),
        Some((_, high)) if high.starts_with('.') => {
            let message = format!("in `{value}`, it is not clear which dot is a decimal point");
            Err(Diagnostic::error(message).with_help("write a range like `0..0.5`"))
        }
        Some((low, high)) => Ok((low.trim(), Some(high.trim()))),
    }
}

pub(crate) fn no_such_param(name: &str, names: &[&str]) -> Diagnostic {
    let help = match nearest(name, names.iter().copied()) {
        Some(near) => format!("did you mean `{near}`?"),
        None if names.is_empty() => "it has no params at all".to_owned(),
        None => format!("its params are {}", names.join(", ")),
    };
    Diagnostic::error(format!("the model has no param `{name}`")).with_help(&*help)
}

pub(crate) fn set_twice(name: &str) -> Diagnostic {
    Diagnostic::error(format!("the param `{name}` is set twice"))
}
