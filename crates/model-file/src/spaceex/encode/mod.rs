//! Writes the product of a network as the fields of a model file.

mod jumps;
mod variables;

use std::collections::{HashMap, HashSet};

use super::algebra::Algebra;
use super::draft::{Draft, Namer, all, any, grouped, range, value};
use super::goal::{self, Piece};
use super::network::Network;
use super::product::Product;
use super::term::{Constraint, Symbol, Term, replace};
use crate::Diagnostic;

/// What is to be asked of the model.
pub(super) struct Question<'q> {
    pub(super) forbidden: Option<Vec<Piece>>,
    pub(super) horizon: Option<&'q str>,
    /// Whether other formulas than that of `forbidden` will be checked.
    pub(super) has_formulas: bool,
}

/// `fixed` has the constants with one value.
pub(super) fn encode(
    network: &Network,
    product: &Product,
    fixed: &[(Symbol, Term)],
    question: &Question,
    algebra: &mut Algebra,
) -> Result<Draft, Diagnostic> {
    let mut namer = Namer::default();
    let names = (0..)
        .map(Symbol::plain)
        .zip(&network.variables)
        .map(|(symbol, variable)| (symbol, namer.fresh(&variable.path)));
    let mut encoder = Encoder {
        names: names.collect(),
        network,
        product,
        question,
        algebra,
        namer,
        ended: None,
        draft: Draft::default(),
    };
    encoder.draft.params = fixed
        .iter()
        .map(|(symbol, term)| (encoder.names[symbol].clone(), value(&encoder.text(term))))
        .collect();
    encoder.modes();
    encoder.inputs();
    encoder.state()?;
    let (clock, end) = encoder.horizon()?;
    encoder.jumps(clock.as_deref())?;
    encoder.forbidden(clock.as_deref(), end);
    encoder.freeze();
    if encoder.draft.state.is_empty() {
        encoder.variable("unused", "0");
    }
    Ok(encoder.draft)
}

struct Encoder<'e, 'b> {
    network: &'e Network,
    product: &'e Product,
    question: &'e Question<'e>,
    algebra: &'e mut Algebra<'b>,
    namer: Namer,
    names: HashMap<Symbol, String>,
    /// The mode in which runs end, once a jump leads there.
    ended: Option<String>,
    draft: Draft,
}

impl Encoder<'_, '_> {
    /// Names the modes, and defines a condition for each location that is not one mode.
    fn modes(&mut self) {
        let (automata, locations) = (&self.network.automata, &self.product.locations);
        let switching: Vec<_> = (0..automata.len())
            .filter(|&index| automata[index].locations.len() > 1)
            .collect();
        for location in locations.iter().filter(|_| locations.len() > 1) {
            let parts: Vec<_> = switching
                .iter()
                .map(|&index| &*automata[index].locations[location.parts[index]].name)
                .collect();
            self.draft.modes.push(self.namer.fresh(&parts.join("_")));
        }
        let mut uses: HashMap<&str, usize> = HashMap::new();
        for location in switching
            .iter()
            .flat_map(|&index| &automata[index].locations)
        {
            *uses.entry(&location.name).or_default() += 1;
        }
        for &index in &switching {
            let mut modes = vec![Vec::new(); automata[index].locations.len()];
            locations
                .iter()
                .enumerate()
                .for_each(|(mode, location)| modes[location.parts[index]].push(mode));
            for (location, modes) in automata[index].locations.iter().zip(modes) {
                if switching.len() > 1 || modes.is_empty() || locations.len() == 1 {
                    let name = match uses[&*location.name] {
                        1 => self.namer.fresh(&location.name),
                        _ => self
                            .namer
                            .fresh(&format!("{}_{}", automata[index].path, location.name)),
                    };
                    self.draft
                        .define
                        .push((name, value(&self.among(&modes, false))));
                }
            }
        }
    }

    /// The clock that times each stay, if one is needed, and a time by which all runs have ended.
    fn horizon(&mut self) -> Result<(Option<String>, Option<String>), Diagnostic> {
        let Some(horizon) = self.question.horizon else {
            return Ok((None, None));
        };
        if goal::is_bounded_by_clock(self.product, horizon, self.algebra)? {
            return Ok((None, Some(horizon.to_owned())));
        }
        let end = goal::longest_path(self.product).map(|stays| {
            if stays > 1 {
                format!("{stays}*{horizon}")
            } else {
                horizon.to_owned()
            }
        });
        let end = match end {
            None => goal::lifetime(self.product, self.algebra)?.map(|time| self.text(&time)),
            known => known,
        };
        let mut pieces = self.question.forbidden.iter().flatten();
        // A window sees what holds just after its end, so it alone bounds only closed sets exactly.
        if !self.question.has_formulas
            && !self.has_edges()
            && pieces.all(|piece| {
                piece
                    .constraints
                    .iter()
                    .all(|constraint| !constraint.relation.is_strict())
            })
        {
            return Ok((None, end));
        }
        self.draft.comments.push((
            "state",
            "`stay` is the time since the last transition, which the time horizon bounds."
                .to_owned(),
        ));
        let clock = self.variable("stay", "1");
        if self.question.has_formulas || self.has_edges() {
            let to = self.ending();
            let from = to.as_ref().map(|_| format!("from: {:?}", self.draft.modes));
            let when = format!("when: \"{clock} >= {horizon}\"");
            let fields = Vec::from_iter(from.into_iter().chain(to).chain([when]));
            self.draft
                .jumps
                .push(("time is up".to_owned(), record(&fields)));
        }
        Ok((Some(clock), end))
    }

    /// A formula sees only what lasts, so a jump records any forbidden state in a flag.
    fn forbidden(&mut self, clock: Option<&str>, end: Option<String>) {
        let Some(pieces) = &self.question.forbidden else {
            return;
        };
        let set = |is_thin: bool, enclosed| {
            let chosen = pieces.iter().filter(|piece| piece.is_thin == is_thin);
            let groups =
                grouped(chosen.map(|piece| (piece.location, self.conjunction(&piece.constraints))));
            any(
                groups
                    .into_iter()
                    .map(|(text, modes)| all([self.among(&modes, true), text])),
                enclosed,
            )
        };
        let (mut region, lasting, thin) = (set(false, false), set(false, true), set(true, true));
        let is_open = pieces.iter().all(|piece| {
            !piece.is_thin
                && piece
                    .constraints
                    .iter()
                    .all(|constraint| constraint.relation.is_strict())
        });
        if let (Some(clock), Some(horizon), false) = (
            clock,
            self.question.horizon,
            self.has_edges() || self.question.has_formulas,
        ) {
            region = all([lasting.clone(), format!("{clock} < {horizon}")]);
        }
        if self
            .product
            .locations
            .iter()
            .any(|location| !location.invariant.is_empty())
        {
            self.draft.comments.push((
                "regions",
                "The forbidden states, as far as they may lie within the invariants.".to_owned(),
            ));
        }
        let mut bad = vec![self.namer.fresh("forbidden")];
        self.draft.regions.push((bad[0].clone(), value(&region)));
        // Without transitions, a run that is in an open set stays there for some time.
        if !pieces.is_empty() && (!is_open || self.has_edges()) {
            let flag = self.variable("touched", "0");
            let guards = [("when", thin), ("may", lasting)]
                .into_iter()
                .filter(|(_, guard)| guard != "false");
            let mut fields: Vec<_> = guards
                .map(|(field, guard)| {
                    format!("{field}: \"{}\"", all([guard, format!("{flag} < 0.5")]))
                })
                .collect();
            fields.push(format!("set: {{ {flag:?}: 1 }}"));
            self.draft
                .jumps
                .push(("touches the forbidden set".to_owned(), record(&fields)));
            self.draft.comments.push(("state", format!("`{flag}` records a forbidden state that lasts only an instant, which a formula would not see.")));
            bad.push(format!("{flag} > 0.5"));
        }
        let window = end.map_or(String::new(), |end| format!("[0,{end}]"));
        self.draft.specs.push((
            "forbidden".to_owned(),
            value(&format!("G{window} !{}", any(bad, true))),
        ));
    }

    /// Adds a state variable that starts at zero.
    fn variable(&mut self, name: &str, rate: &str) -> String {
        let name = self.namer.fresh(name);
        self.draft.state.push(name.clone());
        self.draft.dynamics.push((name.clone(), rate.to_owned()));
        self.draft.initial.push((name.clone(), "0".to_owned()));
        name
    }

    fn has_edges(&self) -> bool {
        self.product
            .locations
            .iter()
            .any(|location| !location.edges.is_empty())
    }

    /// One expression for those of several modes. In the other modes its value does not matter.
    fn by_mode(&self, texts: impl Iterator<Item = (usize, String)>) -> String {
        let mut groups = grouped(texts);
        let commonest = (0..groups.len()).max_by_key(|&index| groups[index].1.len());
        let last = commonest.map_or("0".to_owned(), |index| groups.remove(index).0);
        let mut cases: Vec<_> = groups
            .iter()
            .map(|(text, modes)| format!("if {} then {text}", self.among(modes, false)))
            .collect();
        cases.push(last);
        let is_long = cases.iter().map(String::len).sum::<usize>() > 70;
        cases.join(if is_long {
            "\n            else "
        } else {
            " else "
        })
    }

    fn among(&self, modes: &[usize], enclosed: bool) -> String {
        match modes.iter().collect::<HashSet<_>>().len() == self.product.locations.len() {
            true => "true".to_owned(),
            false => any(
                modes.iter().map(|&mode| self.draft.modes[mode].clone()),
                enclosed,
            ),
        }
    }

    fn conjunction(&self, constraints: &[Constraint]) -> String {
        all(constraints
            .iter()
            .map(|constraint| self.named(&constraint.text())))
    }

    fn range(&self, ends: &[Term; 2]) -> String {
        range(ends.each_ref().map(|end| self.text(end)))
    }

    fn text(&self, term: &Term) -> String {
        self.named(&term.text)
    }

    fn named(&self, text: &str) -> String {
        replace(text, |symbol| self.names.get(&symbol).cloned())
    }
}

fn record(fields: &[String]) -> String {
    match fields.join(", ") {
        line if line.len() <= 80 => format!("({line})"),
        _ => format!(
            "(\n            {},\n        )",
            fields.join(",\n            ")
        ),
    }
}
