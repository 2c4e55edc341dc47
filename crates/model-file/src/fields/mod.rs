//! Hands the fields of a model file to a [`SystemBuilder`], and remembers where each stood.

mod compound;
mod faults;
mod names;

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use ode_system::{Section, System, SystemBuilder};
use work_budget::Budget;

use self::names::{CONTROL, GRID, MODEL, check_fields, check_format, check_unique};
use crate::node::{Node, Text};
use crate::syntax_errors::decimal_comma;
use crate::{Diagnostic, Source};

const RANGE: &str = "{ \"x\": (-1, 1) }";

/// What a model file holds.
pub(crate) struct Fields<'t> {
    pub(crate) system: System,
    /// The name of each spec, and its formula.
    pub(crate) specs: Vec<(Text<'t>, Text<'t>)>,
    pub(crate) warnings: Vec<Diagnostic>,
    /// Where each state variable, param and held value is declared.
    pub(crate) declarations: HashMap<String, Range<usize>>,
}

pub(crate) fn read<'t>(
    source: &'t Source,
    root: Node<'t>,
    budget: &Budget,
) -> Result<Fields<'t>, Diagnostic> {
    let mut reader = Reader {
        source,
        builder: System::builder(),
        items: HashMap::new(),
        specs: Vec::new(),
        warnings: Vec::new(),
        state: HashSet::new(),
    };
    let mut fields = root.entries("( state: { \"x\": (-1, 1) }, ... )")?;
    // A newer format may have fields that are unknown here, so it is looked at first.
    if let Some((_, value)) = fields.iter().find(|(name, _)| name.value == "format") {
        check_format(*value)?;
    }
    check_fields(&fields, &MODEL)?;
    for (required, example) in [
        ("state", RANGE),
        ("dynamics", "{ \"x\": \"-x\" }"),
        ("initial", "{ \"x\": (0, 0.1) }"),
    ] {
        if !fields.iter().any(|(name, _)| name.value == required) {
            let start = root.span().start;
            return Err(source
                .error(start..start + 1, format!("the model has no `{required}`"))
                .with_help(&*format!("add a field like `{required}: {example}`")));
        }
    }
    // The state comes first, since its names take precedence under `initial`.
    fields.sort_by_key(|(name, _)| name.value != "state");
    reader.fields(&fields)?;

    let system = reader
        .builder
        .build_within(budget)
        .map_err(|error| reader.locate_error(&error, &fields))?;
    reader.warn_of(&system);
    let declared = [
        Section::State,
        Section::Params,
        Section::Law,
        Section::Inputs,
    ]
    .iter()
    .filter_map(|section| reader.items.get(section))
    .flatten();
    Ok(Fields {
        declarations: declared
            .map(|item| (item.name.value.clone(), item.name.node.span()))
            .collect(),
        system,
        specs: reader.specs,
        warnings: reader.warnings,
    })
}

struct Reader<'t> {
    source: &'t Source,
    builder: SystemBuilder,
    /// What the builder was given, in the same order.
    items: HashMap<Section, Vec<Item<'t>>>,
    specs: Vec<(Text<'t>, Text<'t>)>,
    warnings: Vec<Diagnostic>,
    /// The names of the declared state variables.
    state: HashSet<String>,
}

struct Item<'t> {
    name: Text<'t>,
    value: Node<'t>,
    texts: Vec<Text<'t>>,
}

type Entries<'t> = [(Text<'t>, Node<'t>)];

impl<'t> Reader<'t> {
    fn fields(&mut self, fields: &Entries<'t>) -> Result<(), Diagnostic> {
        for (field, value) in fields {
            if let Some(value) = value.optional() {
                self.field(field, value)?;
            }
        }
        Ok(())
    }

    fn field(&mut self, field: &Text<'t>, value: Node<'t>) -> Result<(), Diagnostic> {
        use SystemBuilder as Builder;
        match field.value.as_str() {
            "state" => self.state(value),
            "wrap" => self.names(Section::Wrap, value, Builder::wrap),
            "modes" => self.names(Section::Modes, value, Builder::mode),
            "jumps" => self.jumps(value),
            "noise" => self.values(Section::Noise, value, Builder::noise),
            "delay" => self.single(Section::Delay, field, value, Builder::delay),
            "params" => self.ranges(Section::Params, value, Builder::param_range),
            "disturbances" => self.ranges(Section::Disturbances, value, Builder::disturbance),
            "define" => self.values(Section::Define, value, Builder::define),
            "control" => self.record(value, &CONTROL, "(period: 0.1, law: { \"u\": \"-x\" })"),
            "period" => self.single(Section::Period, field, value, Builder::period),
            "law" => self.values(Section::Law, value, Builder::law),
            "memory" => self.values(Section::Memory, value, Builder::memory),
            "inputs" => self.inputs(value),
            "dynamics" => self.values(Section::Dynamics, value, Builder::dynamics),
            "initial" if value.is_scalar() => {
                self.single(Section::Initial, field, value, Builder::initial_condition)
            }
            "initial" => self.initial(value),
            "regions" => self.values(Section::Regions, value, Builder::region),
            "specs" => self.specs(value),
            "grid" => self.record(value, &GRID, "(tau: 0.1, eta: 0.05)"),
            "tau" => self.single(Section::Tau, field, value, Builder::tau),
            "eta" if value.is_scalar() => self.single(Section::Eta, field, value, Builder::eta),
            "eta" => self.values(Section::Eta, value, Builder::eta_for),
            _ => Ok(()),
        }
    }

    fn record(&mut self, value: Node<'t>, known: &[&str], example: &str) -> Result<(), Diagnostic> {
        let fields = value.entries(example)?;
        check_fields(&fields, known)?;
        self.fields(&fields)
    }

    fn single(
        &mut self,
        section: Section,
        field: &Text<'t>,
        value: Node<'t>,
        add: fn(SystemBuilder, String) -> SystemBuilder,
    ) -> Result<(), Diagnostic> {
        let text = number(value)?;
        self.add(
            section,
            Item {
                name: field.clone(),
                value,
                texts: vec![text],
            },
            |builder, item| add(builder, item.text(0)),
        );
        Ok(())
    }

    fn values(
        &mut self,
        section: Section,
        map: Node<'t>,
        add: fn(SystemBuilder, &str, String) -> SystemBuilder,
    ) -> Result<(), Diagnostic> {
        let example = match section {
            Section::Regions => "\"x <= 1\"",
            Section::Dynamics | Section::Define | Section::Law => "\"-2*x\"",
            _ => "0.5",
        };
        for (name, value) in map.entries(&format!("{{ \"name\": {example} }}"))? {
            let texts = vec![value.text("one number, or one expression in quotes", example)?];
            self.add(section, Item { name, value, texts }, |builder, item| {
                add(builder, &item.name.value, item.text(0))
            });
        }
        Ok(())
    }

    fn ranges(
        &mut self,
        section: Section,
        map: Node<'t>,
        add: fn(SystemBuilder, &str, String, String) -> SystemBuilder,
    ) -> Result<(), Diagnostic> {
        for (name, value) in map.entries(RANGE)? {
            self.range(section, name, value, add)?;
        }
        Ok(())
    }

    fn range(
        &mut self,
        section: Section,
        name: Text<'t>,
        value: Node<'t>,
        add: fn(SystemBuilder, &str, String, String) -> SystemBuilder,
    ) -> Result<(), Diagnostic> {
        let texts = self.ends(value, section != Section::State)?.into();
        self.add(section, Item { name, value, texts }, |builder, item| {
            add(builder, &item.name.value, item.text(0), item.text(1))
        });
        Ok(())
    }

    fn ends(&self, value: Node<'t>, may_be_one: bool) -> Result<[Text<'t>; 2], Diagnostic> {
        match value.items().as_deref() {
            Some(&[low, high]) => Ok([number(low)?, number(high)?]),
            None if value.is_scalar() && may_be_one => Ok([number(value)?, number(value)?]),
            items => Err(match comma_numbers(items.unwrap_or_default()).next() {
                Some(span) => decimal_comma(self.source, span),
                None => value.expected("a range, with a lower and an upper end", "(-1, 1)"),
            }),
        }
    }

    fn state(&mut self, state: Node<'t>) -> Result<(), Diagnostic> {
        if state.items().is_some() {
            self.names(Section::State, state, SystemBuilder::variable)?;
        } else {
            for (name, value) in state.entries(RANGE)? {
                match value.optional() {
                    Some(range) => self.range(Section::State, name, range, SystemBuilder::state)?,
                    None => self.name(Section::State, name, SystemBuilder::variable),
                }
            }
        }
        let items = self.items.get(&Section::State).into_iter().flatten();
        self.state = items.map(|item| item.name.value.clone()).collect();
        Ok(())
    }

    fn names(
        &mut self,
        section: Section,
        list: Node<'t>,
        add: fn(SystemBuilder, &str) -> SystemBuilder,
    ) -> Result<(), Diagnostic> {
        let (what, example) = match section {
            Section::Modes => ("the names of modes", "modes: [\"on\", \"off\"]"),
            Section::Wrap => ("the names of state variables", "wrap: [\"angle\"]"),
            _ => ("the names of state variables", "state: [\"x\", \"v\"]"),
        };
        for name in one_or_more(list, what, example)? {
            self.name(section, name, add);
        }
        Ok(())
    }

    fn name(
        &mut self,
        section: Section,
        name: Text<'t>,
        add: fn(SystemBuilder, &str) -> SystemBuilder,
    ) {
        let (value, texts) = (name.node, Vec::new());
        self.add(section, Item { name, value, texts }, |builder, item| {
            add(builder, &item.name.value)
        });
    }

    fn initial(&mut self, map: Node<'t>) -> Result<(), Diagnostic> {
        for (name, value) in map.entries(RANGE)? {
            // The mode's name has underscores added where the model uses `mode` for something else.
            match name.value.trim_end_matches('_') {
                "mode" if !self.state.contains(&name.value) => {
                    let texts =
                        one_or_more(value, "a mode, or a list of modes", "\"mode\": \"off\"")?;
                    self.add(
                        Section::InitialMode,
                        Item { name, value, texts },
                        |builder, item| {
                            builder.initial_modes(item.texts.iter().map(|text| &text.value))
                        },
                    );
                }
                "where" if !self.state.contains(&name.value) => {
                    self.single(
                        Section::Initial,
                        &name,
                        value,
                        SystemBuilder::initial_condition,
                    )?;
                }
                _ => self.range(Section::Initial, name, value, SystemBuilder::initial_range)?,
            }
        }
        Ok(())
    }

    fn specs(&mut self, map: Node<'t>) -> Result<(), Diagnostic> {
        let specs = map.entries("{ \"stays_safe\": \"G safe\" }")?;
        check_unique(&specs, "key")?;
        for (name, value) in specs {
            self.specs
                .push((name, value.text("a formula in quotes", "\"G safe\"")?));
        }
        Ok(())
    }

    fn add(
        &mut self,
        section: Section,
        item: Item<'t>,
        add: impl FnOnce(SystemBuilder, &Item) -> SystemBuilder,
    ) {
        self.builder = add(std::mem::take(&mut self.builder), &item);
        self.items.entry(section).or_default().push(item);
    }
}

impl Item<'_> {
    fn text(&self, index: usize) -> String {
        self.texts[index].value.clone()
    }
}

fn number(value: Node) -> Result<Text, Diagnostic> {
    value.text("a number, or an expression in quotes", "0.5")
}

fn one_or_more<'t>(list: Node<'t>, what: &str, example: &str) -> Result<Vec<Text<'t>>, Diagnostic> {
    let items = list.items().unwrap_or_else(|| vec![list]);
    items
        .into_iter()
        .map(|item| item.text(what, example))
        .collect()
}

fn comma_numbers(items: &[Node]) -> impl Iterator<Item = Range<usize>> {
    items
        .windows(2)
        .filter_map(|pair| pair[0].comma_number(pair[1]))
}
