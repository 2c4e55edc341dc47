//! The variables: inputs as disturbances or defines, and the state with its flows and starts.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use super::Encoder;
use crate::Diagnostic;
use crate::spaceex::draft::{all, any, grouped, value};
use crate::spaceex::product::ranges;
use crate::spaceex::term::{Constraint, Relation, Symbol, Term};

impl Encoder<'_, '_> {
    /// An input with the same numbers as its ends everywhere is a disturbance. Any other is a
    /// define, with a disturbance that says how far it is from the one end to the other.
    pub(super) fn inputs(&mut self) {
        let locations = &self.product.locations;
        let mut inputs: BTreeMap<Symbol, Vec<(usize, &[Term; 2])>> = BTreeMap::new();
        let mut used = HashSet::new();
        for (index, location) in locations.iter().enumerate() {
            location
                .inputs
                .iter()
                .for_each(|(symbol, ends)| inputs.entry(*symbol).or_default().push((index, ends)));
            let terms = location
                .inputs
                .values()
                .flatten()
                .chain(location.flow.iter().flat_map(BTreeMap::values));
            used.extend(terms.flat_map(|term| term.symbols.iter().copied()));
        }
        let mut kept = Vec::new();
        for (symbol, ends) in inputs {
            let name = self.names[&Symbol::plain(symbol.variable())].clone();
            let is_complete = locations
                .iter()
                .all(|location| location.flow.is_none() || location.inputs.contains_key(&symbol));
            let is_output = ends.iter().all(|(_, [low, high])| low == high);
            // Formulas must not read an input where it is unbounded, so it loses its name.
            if symbol.is_primed() || !is_complete {
                let suffix = if symbol.is_primed() {
                    "rate"
                } else {
                    "bounded"
                };
                self.names
                    .insert(symbol, self.namer.fresh(&format!("{name}_{suffix}")));
            }
            if used.contains(&symbol) || is_complete && (is_output || self.question.has_formulas) {
                kept.push((symbol, ends, is_output));
            }
        }
        for (symbol, ends, is_output) in kept {
            let (name, first) = (self.names[&symbol].clone(), ends[0].1);
            if !is_output
                && ends.iter().all(|(_, other)| *other == first)
                && first.iter().all(|end| self.algebra.is_number(end))
            {
                self.draft.disturbances.push((name, self.range(first)));
                continue;
            }
            let share = self.namer.fresh(&format!("{name}_share"));
            let formula = |&(index, [low, high]): &(usize, &[Term; 2])| match low == high {
                true => (index, self.text(low)),
                false => (
                    index,
                    self.text(&Term::new(&format!(
                        "{} + ({} - {})*",
                        low.text,
                        high.text,
                        low.operand()
                    ))) + &share,
                ),
            };
            self.draft
                .define
                .push((name, value(&self.by_mode(ends.iter().map(formula)))));
            self.draft
                .disturbances
                .extend((!is_output).then(|| (share, "(0, 1)".to_owned())));
        }
    }

    /// The state with its dynamics and its initial set.
    pub(super) fn state(&mut self) -> Result<(), Diagnostic> {
        let starts = &self.product.starts;
        let mut counts: HashMap<String, usize> = HashMap::new();
        starts
            .iter()
            .flat_map(|(_, all)| all)
            .for_each(|constraint| *counts.entry(constraint.text()).or_default() += 1);
        let is_common = |constraint: &&Constraint| counts[&constraint.text()] == starts.len();
        let common: Vec<_> = starts[0].1.iter().filter(is_common).cloned().collect();
        let (known, mentioned) = (ranges(&common, self.algebra)?, self.mentioned());
        let modes: BTreeSet<_> = starts.iter().map(|&(mode, _)| mode).collect();
        if !self.draft.modes.is_empty() {
            let names: Vec<_> = modes.iter().map(|&mode| &self.draft.modes[mode]).collect();
            self.draft.initial.push((
                "mode".to_owned(),
                if let [only] = names[..] {
                    format!("{only:?}")
                } else {
                    format!("{names:?}")
                },
            ));
        }
        let mut given = Vec::new();
        for (index, variable) in self.network.variables.iter().enumerate() {
            let symbol = Symbol::plain(index);
            if variable.is_input()
                || self.algebra.is_fixed(symbol)
                || variable.is_constant && !mentioned.contains(&symbol)
            {
                continue;
            }
            let name = self.names[&symbol].clone();
            let ends = known.get(&symbol);
            for (end, relation) in ends
                .into_iter()
                .flatten()
                .zip([Relation::AtLeast, Relation::AtMost])
            {
                given.push(Constraint::new(
                    Term::symbol(symbol),
                    relation,
                    end.clone(),
                    &variable.place,
                ));
            }
            let entry = ends.map(|ends| (name.clone(), self.range(ends)));
            if variable.is_constant && entry.is_some() {
                self.draft.params.extend(entry);
                continue;
            }
            let rates = self
                .product
                .locations
                .iter()
                .enumerate()
                .filter_map(|(mode, location)| {
                    Some((mode, self.text(location.flow.as_ref()?.get(&index)?)))
                });
            self.draft
                .dynamics
                .push((name.clone(), value(&self.by_mode(rates))));
            self.draft.initial.extend(entry);
            self.draft.state.push(name);
        }
        let rest = self.algebra.simplify(&common, &given)?.unwrap_or(common);
        let own = starts.iter().map(|(mode, all)| {
            (
                *mode,
                self.conjunction(
                    &all.iter()
                        .filter(|constraint| !is_common(constraint))
                        .cloned()
                        .collect::<Vec<_>>(),
                ),
            )
        });
        let own = grouped(own).into_iter().map(|(text, among)| {
            match modes.iter().all(|mode| among.contains(mode)) {
                true => text,
                false => all([self.among(&among, true), text]),
            }
        });
        let condition = all([self.conjunction(&rest), any(own, true)]);
        self.draft
            .initial
            .extend((condition != "true").then(|| ("where".to_owned(), value(&condition))));
        Ok(())
    }

    fn mentioned(&self) -> HashSet<Symbol> {
        let locations = &self.product.locations;
        let edges = || locations.iter().flat_map(|location| &location.edges);
        let constraints = (locations.iter().flat_map(|location| &location.invariant))
            .chain(edges().flat_map(|edge| &edge.guard))
            .chain(self.product.starts.iter().flat_map(|(_, all)| all))
            .chain(
                self.question
                    .forbidden
                    .iter()
                    .flatten()
                    .flat_map(|piece| &piece.constraints),
            );
        let terms = (locations.iter().flat_map(|location| {
            location
                .inputs
                .values()
                .flatten()
                .chain(location.flow.iter().flat_map(BTreeMap::values))
        }))
        .chain(
            edges()
                .flat_map(|edge| &edge.resets)
                .flat_map(|(_, ends)| ends),
        );
        constraints
            .flat_map(Constraint::symbols)
            .chain(terms.flat_map(|term| term.symbols.iter().copied()))
            .collect()
    }
}
