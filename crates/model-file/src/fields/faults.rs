//! Places in the file for what the builder refuses, or finds doubtful.

use std::ops::Range;

use ode_system::{BuildError, Part, Place, Section, System};

use super::{Entries, Reader};
use crate::Diagnostic;
use crate::spec::thin_warning;

impl Reader<'_> {
    pub(super) fn warn_of(&mut self, system: &System) {
        let source = self.source;
        for warning in system.warnings() {
            let span = self.locate(warning.place()).unwrap_or(0..0);
            let located = source.warning(span, warning.message());
            self.warnings.push(located.with_help(warning.help()));
        }
        let region = |index: usize| {
            let item = &self.items[&Section::Regions][index];
            (item.value.span(), &item.name.value)
        };
        let empty = system.empty_regions();
        let others = (0..system.regions().len()).filter(|i| empty.binary_search(i).is_err());
        for (span, name) in system.thin_regions(others).into_iter().map(region) {
            self.warnings.push(thin_warning(source, span, name));
        }
        let help = match system.has_inputs() {
            true => "a controller must keep to the ranges, so check the condition or widen them",
            false => {
                "check the condition; if it is meant, widen the ranges, though runs are followed \
                 beyond them in any case"
            }
        };
        for (span, name) in empty.into_iter().map(region) {
            let message = format!("the region `{name}` is empty within the ranges under `state`");
            (self.warnings).push(source.warning(span, message).with_help(help));
        }
    }

    pub(super) fn locate_error(&self, error: &BuildError, fields: &Entries) -> Diagnostic {
        let span = self.locate(error.place()).or_else(|| {
            let holder = match error.place().section {
                Section::State => "state",
                Section::Initial => "initial",
                _ => "control",
            };
            let (name, _) = fields.iter().find(|(name, _)| name.value == holder)?;
            Some(name.node.span())
        });
        let located = self
            .source
            .error(span.unwrap_or(0..0), error.message())
            .with_help(error.help());
        match error.first_use().and_then(|place| self.locate(place)) {
            Some(other) => located.with_related(other, "also used here"),
            None => located,
        }
    }

    fn locate(&self, place: &Place) -> Option<Range<usize>> {
        let item = self.items.get(&place.section)?.get(place.item?)?;
        Some(match &place.part {
            Part::Name => item.name.node.span(),
            Part::Values => item.value.span(),
            Part::Text(index, span) => item.texts.get(*index)?.locate(span.clone()),
        })
    }
}
