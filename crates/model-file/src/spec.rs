//! Formulas over a system, with the regions that they need.

use std::collections::HashSet;
use std::ops::Range;

use ltl_syntax::{Formula, Parser};
use ode_enclosure::syntax::SyntaxError;
use ode_system::{Part, Section, System};
use work_budget::Budget;

use crate::{Diagnostic, Source};

/// A named formula over the regions of a model.
#[derive(Clone, Debug)]
pub struct Spec {
    name: String,
    text: String,
    formula: Formula,
    source: Source,
    span: Range<usize>,
}

impl Spec {
    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The formula as it was typed.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The formula as it was read.
    pub fn formula(&self) -> &Formula {
        &self.formula
    }

    /// An error that points at the formula.
    pub fn error(&self, message: impl Into<String>) -> Diagnostic {
        self.source.error(self.span.clone(), message)
    }

    /// A warning that points at the formula.
    pub fn warning(&self, message: impl Into<String>) -> Diagnostic {
        self.source.warning(self.span.clone(), message)
    }
}

/// Reads formulas over one system.
pub(crate) struct Specs<'a> {
    system: &'a System,
    parser: &'a Parser,
    /// The names of the declared regions.
    regions: HashSet<&'a str>,
    /// The names of all regions, and of those that are wanted.
    known: HashSet<String>,
    /// The propositions that are no regions yet, in order of first use.
    wanted: Vec<Proposition<'a>>,
}

type Locate<'a> = std::rc::Rc<dyn Fn(Range<usize>) -> Range<usize> + 'a>;

struct Proposition<'a> {
    name: String,
    /// How it was typed, and at which byte of its formula.
    typed: (String, usize),
    source: Source,
    locate: Locate<'a>,
}

/// The parser for the formulas of a system.
pub(crate) fn parser(system: &System) -> Parser {
    let named = |numbers| {
        system
            .names()
            .filter(move |name| name.1 == numbers)
            .map(|name| name.0)
    };
    Parser::with_names(named(false)).with_comparisons(named(true).chain(["t"]))
}

impl<'a> Specs<'a> {
    pub(crate) fn new(system: &'a System, parser: &'a Parser) -> Self {
        let regions = || system.regions().iter();
        Self {
            system,
            parser,
            regions: regions()
                .filter(|region| region.is_declared())
                .map(|region| region.name())
                .collect(),
            known: regions().map(|region| region.name().to_owned()).collect(),
            wanted: Vec::new(),
        }
    }

    /// Reads one formula. `locate` gives the place in `source` of some bytes of `text`.
    pub(crate) fn read(
        &mut self,
        name: &str,
        text: &str,
        source: &Source,
        locate: impl Fn(Range<usize>) -> Range<usize> + 'a,
    ) -> Result<Spec, Diagnostic> {
        let locate: Locate = std::rc::Rc::new(locate);
        let error = |span, message: &str, help| source.error(locate(span), message).with_help(help);
        let parsed = self.parser.parse(text);
        let parsed = parsed.map_err(|cause| {
            source
                .error(locate(cause.span()), cause.message())
                .with_help(cause.help())
        })?;
        for window in &parsed.windows {
            let start = (&window.start, None);
            let end = window
                .end
                .iter()
                .map(|end| (end, Some(&text[window.start.clone()])));
            for (bound, least) in [start].into_iter().chain(end) {
                let located = |cause: SyntaxError| {
                    let span = bound.start + cause.span().start..bound.start + cause.span().end;
                    let unit = text[bound.clone()].trim_start_matches(|c: char| !c.is_alphabetic());
                    let help = match unit.trim_end() {
                        "s" | "ms" | "sec" | "min" | "h" => {
                            Some("leave the unit out; time bounds are in the unit of the dynamics")
                        }
                        _ => cause.help(),
                    };
                    source.error(locate(span), cause.message()).with_help(help)
                };
                self.system
                    .check_time_bound(&text[bound.clone()], least)
                    .map_err(located)?;
            }
        }
        if let Some((_, span)) = parsed
            .comparisons
            .iter()
            .find(|(name, _)| self.regions.contains(name.as_str()))
        {
            let help = Some("put it in quotes to mean the region, or rename the region");
            return Err(error(
                span.clone(),
                "this comparison is also the name of a region",
                help,
            ));
        }
        let comparisons = parsed
            .comparisons
            .iter()
            .map(|(name, span)| (name, Some(span.clone())));
        let names = parsed
            .formula
            .propositions()
            .iter()
            .map(|name| (name, None));
        for (name, span) in comparisons.chain(names) {
            if !self.known.insert(name.clone()) {
                continue;
            }
            let typed = match span {
                Some(span) => (text[span.clone()].to_owned(), span.start),
                None => (name.clone(), text.find(name).unwrap_or(0)),
            };
            self.wanted.push(Proposition {
                name: name.clone(),
                typed,
                source: source.clone(),
                locate: locate.clone(),
            });
        }
        Ok(Spec {
            name: name.to_owned(),
            text: text.to_owned(),
            formula: parsed.formula,
            source: source.clone(),
            span: locate(0..text.len()),
        })
    }

    /// The system with a region for every proposition, unless it has them all already.
    pub(crate) fn finish(
        self,
        budget: &Budget,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Option<System>, Diagnostic> {
        let Some(description) = self
            .system
            .description()
            .filter(|_| !self.wanted.is_empty())
        else {
            return Ok(None);
        };
        let (first, earlier) = (
            self.system.regions().len(),
            self.system.regions().len() - self.regions.len(),
        );
        let extended =
            (self.wanted.iter()).fold(description.clone(), |all, new| all.proposition(&new.name));
        let system = extended.build_within(budget).map_err(|error| {
            let place = error.place();
            let index = place
                .item
                .filter(|_| place.section == Section::Propositions);
            let located = match (
                index.and_then(|index| self.wanted.get(index.checked_sub(earlier)?)),
                &place.part,
            ) {
                (Some(culprit), Part::Text(_, span)) => culprit
                    .source
                    .error(culprit.place(span.clone()), error.message()),
                (Some(culprit), _) => culprit.source.error(culprit.whole(), error.message()),
                (None, _) => Diagnostic::error(error.message()),
            };
            located.with_help(error.help())
        })?;
        for index in system.thin_regions(first..system.regions().len()) {
            let thin = &self.wanted[index - first];
            warnings.push(thin_warning(&thin.source, thin.whole(), &thin.name));
        }
        Ok(Some(system))
    }
}

impl Proposition<'_> {
    fn whole(&self) -> Range<usize> {
        let (typed, start) = &self.typed;
        (self.locate)(*start..start + typed.len())
    }

    /// The place of some bytes of its name, which differs from what was typed only in its spaces.
    fn place(&self, span: Range<usize>) -> Range<usize> {
        let (typed, start) = &self.typed;
        let is_mark = |c: &char| !c.is_whitespace();
        let count = |end: usize| self.name[..end].chars().filter(is_mark).count();
        let marks = typed.char_indices().filter(|(_, c)| is_mark(c));
        let mut inside = marks.take(count(span.end)).skip(count(span.start));
        let first = inside.next();
        match (first, inside.last().or(first)) {
            (Some((from, _)), Some((to, last))) => {
                (self.locate)(start + from..start + to + last.len_utf8())
            }
            _ => self.whole(),
        }
    }
}

/// The warning about a region that is only a border, or all but a border.
pub(crate) fn thin_warning(source: &Source, span: Range<usize>, name: &str) -> Diagnostic {
    let message = format!(
        "`{name}` changes only on a border, and a run that crosses it does not count as being there"
    );
    source.warning(span, message).with_help(
        "a formula sees only what lasts for some time; give it some width, as in `abs(x) <= 0.01`, or ask for the far side, as in `x >= 0`",
    )
}
