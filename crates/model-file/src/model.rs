//! A system with its specs.

use std::collections::HashMap;
use std::ops::Range;
use std::path::Path;

use ltl_syntax::Parser;
use ode_system::System;
use work_budget::Budget;

use crate::node::Node;
use crate::source::check_size;
use crate::spec::{self, Specs};
use crate::{Diagnostic, Source, Spec, fields, scan};

/// What a model is called in messages if it has no path.
const UNNAMED: &str = "model";

/// A model file that was read and checked.
#[derive(Clone, Debug)]
pub struct Model {
    system: System,
    parser: Parser,
    specs: Vec<Spec>,
    warnings: Vec<Diagnostic>,
    source: Source,
    declarations: HashMap<String, Range<usize>>,
}

impl Model {
    /// Reads a file, in any encoding that [`Source::decode`] knows.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Diagnostic> {
        Self::from_source(&Source::load(path)?)
    }

    /// Reads the text of a model.
    pub fn parse(text: &str) -> Result<Self, Diagnostic> {
        check_size(UNNAMED, text.len())?;
        Self::from_source(&Source::new(UNNAMED, text))
    }

    /// Reads the bytes of a model, in any encoding that [`Source::decode`] knows.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Diagnostic> {
        Self::from_source(&Source::decode(UNNAMED, bytes)?)
    }

    /// Reads a model that messages call by the name of its source.
    pub fn from_source(source: &Source) -> Result<Self, Diagnostic> {
        Self::within(source, &Budget::unlimited())
    }

    /// Like [`Self::from_source`], and fails too once the budget is spent.
    #[doc(hidden)]
    pub fn within(source: &Source, budget: &Budget) -> Result<Self, Diagnostic> {
        let scan = scan::scan(source)?;
        let mut fields = fields::read(source, Node::root(source, &scan)?, budget)?;
        let parser = spec::parser(&fields.system);
        let mut reader = Specs::new(&fields.system, &parser);
        let specs = fields.specs.iter().map(|(name, text)| {
            budget.check().map_err(|_| {
                name.node
                    .error("the time ran out while this was being read")
            })?;
            reader.read(&name.value, &text.value, source, |span| text.locate(span))
        });
        let specs = specs.collect::<Result<_, _>>()?;
        let extended = reader.finish(budget, &mut fields.warnings)?;
        Ok(Self {
            specs,
            system: extended.unwrap_or(fields.system),
            parser,
            warnings: fields.warnings,
            source: source.clone(),
            declarations: fields.declarations,
        })
    }

    /// The text that it was read from, which is always a model file.
    pub fn source(&self) -> &Source {
        &self.source
    }

    /// The system.
    pub fn system(&self) -> &System {
        &self.system
    }

    /// The specs, in the order of the file.
    pub fn specs(&self) -> &[Spec] {
        &self.specs
    }

    /// The spec with this name.
    ///
    /// # Errors
    /// If there is none. The error suggests the nearest.
    pub fn spec(&self, name: &str) -> Result<&Spec, Diagnostic> {
        self.specs
            .iter()
            .find(|spec| spec.name() == name)
            .ok_or_else(|| {
                let names: Vec<_> = self.specs.iter().map(Spec::name).collect();
                let help = match ode_enclosure::syntax::nearest(name, names.iter().copied()) {
                    Some(near) => format!("did you mean `{near}`?"),
                    None if names.is_empty() => "it has no specs at all".to_owned(),
                    None => format!("its specs are {}", names.join(", ")),
                };
                Diagnostic::error(format!("the model has no spec `{name}`")).with_help(&*help)
            })
    }

    /// Reads one more formula over the regions of this model.
    ///
    /// # Errors
    /// Also if it needs a region that the system lacks; [`Self::resolve_spec`] adds those.
    pub fn parse_spec(&self, name: &str, formula: &Source) -> Result<Spec, Diagnostic> {
        let spec =
            Specs::new(&self.system, &self.parser)
                .read(name, formula.text(), formula, |span| span)?;
        match spec
            .formula()
            .propositions()
            .iter()
            .find(|name| self.system.region_index(name).is_none())
        {
            None => Ok(spec),
            Some(name) => Err(spec
                .error(format!("the system has no region for `{name}`"))
                .with_help("read the formula with `Model::resolve_spec`, which adds it")),
        }
    }

    /// Reads one more formula, and gives [the system](Self::system) a region for each comparison,
    /// mode or define in it. The spec does not join those of the file, but its warnings do.
    ///
    /// ```
    /// use model_file::{Model, Source};
    ///
    /// let text = r#"( state: ["x"], dynamics: { "x": "1 - x" }, initial: { "x": 0 } )"#;
    /// let mut model = Model::parse(text)?;
    /// let spec = model.resolve_spec("rises", &Source::new("formula", "F[0,3] x >= 0.9"))?;
    /// assert_eq!(spec.formula().propositions(), [model.system().regions()[0].name()]);
    /// # Ok::<(), model_file::Diagnostic>(())
    /// ```
    pub fn resolve_spec(&mut self, name: &str, formula: &Source) -> Result<Spec, Diagnostic> {
        let mut reader = Specs::new(&self.system, &self.parser);
        let spec = reader.read(name, formula.text(), formula, |span| span)?;
        if let Some(extended) = reader.finish(&Budget::unlimited(), &mut self.warnings)? {
            self.system = extended;
        }
        Ok(spec)
    }

    /// An error that later work found in the system. If the message quotes a state variable or a
    /// held value in backticks, the error points at the first one's declaration.
    pub fn error(&self, message: impl Into<String>) -> Diagnostic {
        let message = message.into();
        let mut quoted = message.split('`').skip(1).step_by(2);
        match quoted.find_map(|name| self.declarations.get(name)) {
            Some(span) => self.source.error(span.clone(), message),
            None => Diagnostic::error(message),
        }
    }

    pub(crate) fn with_warnings(self, warnings: Vec<Diagnostic>) -> Self {
        Self { warnings, ..self }
    }

    /// What is allowed but probably not meant, such as a region that is empty within the ranges.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }
}
