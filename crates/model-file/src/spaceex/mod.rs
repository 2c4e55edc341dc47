//! Translates a SpaceEx model and its configuration into a model file.
//!
//! ```text
//! XML ──▶ document ──▶ network ──▶ product ──▶ exits, goal ──▶ encode ──▶ RON text ──▶ Model
//!         components   automata    locations   forced jumps
//! ```
//!
//! `docs/spaceex.md` says how each construct is read, and `docs/soundness.md` why the runs agree.

mod algebra;
mod config;
mod document;
mod draft;
mod eliminate;
mod encode;
mod exits;
mod goal;
mod network;
mod predicate;
mod product;
mod term;
mod text;

use std::collections::HashSet;

use work_budget::Budget;

use self::algebra::Algebra;
use self::config::Config;
use self::document::Component;
use self::encode::Question;
use self::network::Network;
use self::predicate::{Clause, Role};
use self::term::{Constraint, Relation, Symbol, Term};
use self::text::{Place, Text, unknown};
use crate::params::ends;
use crate::source::check_size;
use crate::{Diagnostic, Model, Source};

/// A SpaceEx model with its configuration, to be read as a [`Model`].
///
/// The [source](Model::source) of that model is a model file with the same verdicts. `forbidden`
/// becomes the spec of that name.
///
/// ```
/// use model_file::{Source, SpaceEx};
///
/// let xml = Source::new("lag.xml", r#"<sspaceex><component id="lag">
///     <param name="x" type="real" dynamics="any"/>
///     <location id="1" name="on"><flow>x' == 1 - x</flow></location>
/// </component></sspaceex>"#);
/// let config = Source::new("lag.cfg", "system = lag\ninitially = x == 0\nforbidden = x > 1");
/// let model = SpaceEx::new(xml, config).read()?;
/// assert_eq!(model.specs()[0].text(), "G !forbidden");
/// # Ok::<(), model_file::Diagnostic>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct SpaceEx {
    model: Source,
    config: Source,
    params: Vec<(String, String)>,
    has_formulas: bool,
}

impl SpaceEx {
    /// Takes the XML text and that of the `.cfg` file.
    pub fn new(model: Source, config: Source) -> Self {
        Self {
            model,
            config,
            params: Vec::new(),
            has_formulas: false,
        }
    }

    /// Whether a text is XML, and so no model file.
    #[doc(hidden)]
    pub fn recognizes(source: &Source) -> bool {
        source.text().trim_start().starts_with('<')
    }

    /// Gives a constant another value than `initially` does, or a range `LOW..HIGH`.
    pub fn param(mut self, name: &str, value: &str) -> Self {
        self.params.push((name.to_owned(), value.to_owned()));
        self
    }

    /// Says whether other formulas than `forbidden` will be checked, as is assumed if there is none.
    /// If not, the model is simpler: it reaches the same states, but a run may end where it could
    /// go on, and only the spec may know the time horizon.
    pub fn for_formulas(mut self, has_formulas: bool) -> Self {
        self.has_formulas = has_formulas;
        self
    }

    /// Translates the model.
    ///
    /// # Errors
    /// The first fault or unsupported construct, with its place.
    pub fn read(&self) -> Result<Model, Diagnostic> {
        self.within(&Budget::unlimited())
    }

    /// Like [`Self::read`], and fails too once the budget is spent.
    #[doc(hidden)]
    pub fn within(&self, budget: &Budget) -> Result<Model, Diagnostic> {
        let components = document::read(&self.model)?;
        let config = config::read(&self.config)?;
        let mut warnings = Vec::new();
        let network = Network::new(
            &components,
            self.system(&components, &config, &mut warnings)?,
        )?;
        let mut algebra = Algebra::new(
            network.variables.iter().map(|x| x.path.clone()).collect(),
            budget,
        );
        let mut initially = predicate::read(&config.initially, Role::Condition, &network)?;
        self.set_params(&network, &mut initially)?;
        let fixed = fix_constants(&network, &initially, &mut algebra)?;
        let product = product::build(&network, &initially, &config.initially.whole, &mut algebra)?;
        let forbidden = config.forbidden.as_ref().map(|text| {
            goal::forbidden(
                &product,
                &predicate::read(text, Role::Condition, &network)?,
                &network,
                &mut algebra,
            )
        });
        let question = Question {
            has_formulas: self.has_formulas || forbidden.is_none(),
            forbidden: forbidden.transpose()?,
            horizon: config.horizon.as_deref(),
        };
        let draft = encode::encode(&network, &product, &fixed, &question, &mut algebra)?;
        let [model, configuration] = [&self.model, &self.config]
            .map(|source| source.name().rsplit(['/', '\\']).next().unwrap_or_default());
        let (text, initial) = draft.write(&format!(
            "Translated from the SpaceEx model {model} with {configuration}."
        ));
        check_size(&format!("the translation of {model}"), text.len())?;

        warnings.extend(product.closed.map(|place| {
            place.warning("this is taken to include its border", "an invariant does, and so does a guard that lies just beyond it; write `<=` or `>=` to say so")
        }));
        if !config.ignored.is_empty() {
            warnings.push(Diagnostic::note(format!(
                "these keys only tune SpaceEx, and are ignored: {}",
                config.ignored.join(", ")
            )));
        }
        let source = Source::new(&format!("{} (translated)", self.model.name()), &text);
        let translated =
            Model::within(&source, budget).map_err(|error| match error.position() {
                Some((line, _))
                    if initial.contains(&line) || error.message().contains("initial value") =>
                {
                    config.initially.whole.error(
                        error.message(),
                        "`initially` must bound every variable that has a flow, and every constant",
                    )
                }
                _ => error,
            })?;
        Ok(translated.with_warnings(warnings))
    }

    /// The component that the configuration names, or else the only one that no other binds.
    fn system<'c>(
        &self,
        components: &'c [Component],
        config: &Config,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<&'c Component, Diagnostic> {
        let name = config.system.as_ref().map(Text::trimmed);
        if let Some(named) = components
            .iter()
            .find(|component| Some(&*component.id.value) == name)
        {
            return Ok(named);
        }
        let bound: HashSet<_> = components
            .iter()
            .flat_map(|component| &component.binds)
            .map(|bind| &bind.component.value)
            .collect();
        let outermost: Vec<_> = components
            .iter()
            .filter(|component| !bound.contains(&component.id.value))
            .collect();
        match (&outermost[..], &config.system) {
            ([only], None) => Ok(only),
            ([only], Some(text)) => {
                let message = format!(
                    "there is no component `{}`, so `{}` is taken",
                    text.trimmed(),
                    only.id.value
                );
                warnings.push(
                    text.whole
                        .warning(message, "it is the only one that is not part of another"),
                );
                Ok(only)
            }
            (_, Some(text)) => Err(unknown(
                &text.whole,
                "component",
                text.trimmed(),
                components.iter().map(|component| &*component.id.value),
            )),
            (_, None) => Err(Place::new(&self.config, 0..0).error(
                "the configuration has no `system`",
                "name the component to analyse, like `system = plant`",
            )),
        }
    }

    /// Replaces what `initially` says of each given constant alone.
    fn set_params(&self, network: &Network, initially: &mut [Clause]) -> Result<(), Diagnostic> {
        let mut seen = HashSet::new();
        for (name, value) in &self.params {
            let text = |text: &str| {
                Text::plain(
                    text.to_owned(),
                    Place::new(
                        &Source::new(&format!("the value of {name}"), text),
                        0..text.len(),
                    ),
                )
            };
            let constants = || {
                network
                    .variables
                    .iter()
                    .enumerate()
                    .filter(|(_, variable)| variable.is_constant)
            };
            let Some((index, _)) = constants().find(|(_, variable)| variable.path == *name) else {
                let names: Vec<_> = constants().map(|(_, variable)| &*variable.path).collect();
                return Err(crate::params::no_such_param(name, &names));
            };
            if !seen.insert(name) {
                return Err(crate::params::set_twice(name));
            }
            let symbol = Symbol::plain(index);
            let bounds = match ends(value)? {
                (only, None) => vec![(Relation::Equal, text(only))],
                (low, Some(high)) => vec![
                    (Relation::AtLeast, text(low)),
                    (Relation::AtMost, text(high)),
                ],
            };
            for clause in &mut *initially {
                clause.constraints.retain(|constraint| {
                    let is_about = [&constraint.left, &constraint.right]
                        .iter()
                        .any(|side| side.as_symbol() == Some(symbol));
                    let only_constants = constraint
                        .symbols()
                        .all(|other| network.variables[other.variable()].is_constant);
                    let defines_other = constraint
                        .left
                        .as_symbol()
                        .is_some_and(|left| left != symbol);
                    !is_about || !only_constants || defines_other
                });
                for (relation, end) in &bounds {
                    clause.constraints.push(Constraint::new(
                        Term::symbol(symbol),
                        *relation,
                        predicate::term(end, network)?,
                        &end.whole,
                    ));
                }
            }
        }
        Ok(())
    }
}

/// The constants that have the same one value in every initial state.
fn fix_constants(
    network: &Network,
    initially: &[Clause],
    algebra: &mut Algebra,
) -> Result<Vec<(Symbol, Term)>, Diagnostic> {
    let texts: Vec<HashSet<_>> = initially
        .iter()
        .map(|clause| clause.constraints.iter().map(Constraint::text).collect())
        .collect();
    let is_common = |constraint: &&Constraint| {
        constraint.relation == Relation::Equal
            && texts.iter().all(|all| all.contains(&constraint.text()))
    };
    let equations: Vec<_> = initially
        .iter()
        .take(1)
        .flat_map(|clause| &clause.constraints)
        .filter(is_common)
        .collect();
    let (mut fixed, mut count) = (Vec::new(), usize::MAX);
    while std::mem::replace(&mut count, fixed.len()) != fixed.len() {
        for equation in &equations {
            algebra.spend(equation.symbols().count(), &equation.place)?;
            let open: Vec<_> = equation
                .symbols()
                .filter(|&symbol| !algebra.is_fixed(symbol))
                .collect();
            if let [symbol] = open[..]
                && network.variables[symbol.variable()].is_constant
                && let Some((_, value)) = algebra.solve(equation, symbol)?
                && algebra.fix(symbol, &value, &equation.place)?
            {
                fixed.push((symbol, value));
            }
        }
    }
    Ok(fixed)
}
