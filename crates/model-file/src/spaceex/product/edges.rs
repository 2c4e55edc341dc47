//! The transitions that a combination of locations allows, each with its guard and its resets.

use std::collections::{HashMap, HashSet};

use super::{Builder, Edge};
use crate::Diagnostic;
use crate::spaceex::eliminate::Solution;
use crate::spaceex::network::Transition;
use crate::spaceex::predicate;
use crate::spaceex::term::{Constraint, Relation, Symbol, Term};
use crate::spaceex::text::Place;

const MAX_EDGES: usize = 8000;

impl Builder<'_, '_> {
    /// Adds the edges from one location. A label moves all automata that have it, and no others.
    pub(super) fn explore(&mut self, source: usize) -> Result<(), Diagnostic> {
        let parts = self.product.locations[source].parts.clone();
        let here: Vec<_> = self.parts(&parts).collect();
        for (automaton, location) in here.iter().enumerate() {
            for transition in &location.transitions {
                self.algebra.spend(parts.len(), &transition.place)?;
                let mut partners = transition
                    .label
                    .iter()
                    .flat_map(|&label| &self.network.labels[label].1);
                if partners.next().is_some_and(|&first| first != automaton) {
                    continue;
                }
                let mut target = parts.clone();
                target[automaton] = transition.target;
                let mut moves = vec![(target, transition.cases.clone())];
                for &partner in partners {
                    let mut longer = Vec::new();
                    for other in here[partner]
                        .transitions
                        .iter()
                        .filter(|other| other.label == transition.label)
                    {
                        for (mut target, cases) in moves.iter().cloned() {
                            let size: usize =
                                cases.iter().map(|case| 1 + case.constraints.len()).sum();
                            self.algebra.spend(
                                8 * parts.len() + 200 * size * other.cases.len(),
                                &other.place,
                            )?;
                            target[partner] = other.target;
                            longer.push((
                                target,
                                predicate::both(cases, &other.cases, &other.place)?,
                            ));
                        }
                    }
                    moves = longer;
                }
                for (target, cases) in moves {
                    for case in cases {
                        self.add_edge(source, &target, case.constraints, transition)?;
                    }
                }
            }
        }
        Ok(())
    }

    fn add_edge(
        &mut self,
        source: usize,
        target: &[usize],
        mut constraints: Vec<Constraint>,
        transition: &Transition,
    ) -> Result<(), Diagnostic> {
        let variables = &self.network.variables;
        let is_input = |symbol: Symbol| variables[symbol.variable()].is_input();
        let assigned: HashSet<_> = constraints
            .iter()
            .flat_map(Constraint::symbols)
            .filter(|symbol| symbol.is_primed())
            .collect();
        let after = |symbol: Symbol| {
            let primed = Symbol::primed(symbol.variable());
            (is_input(symbol) || assigned.contains(&primed)).then(|| Term::symbol(primed))
        };
        let closed = |constraint: &Constraint| constraint.with(constraint.relation.closed());
        let from = &self.product.locations[source];
        constraints.extend(
            from.written
                .iter()
                .filter(|constraint| constraint.symbols().any(is_input))
                .map(closed),
        );
        for part in self.parts(target) {
            let Some(invariant) = &part.invariant else {
                return Ok(());
            };
            constraints.extend(
                invariant
                    .iter()
                    .map(|constraint| closed(constraint).substitute(&after)),
            );
        }
        let mut solution = self.algebra.eliminate(constraints, &|symbol| {
            symbol.is_primed() || is_input(symbol)
        })?;
        for constraint in solution
            .rest
            .iter_mut()
            .filter(|constraint| constraint.relation.is_strict())
        {
            let mut is_possible = |constraint: Constraint| {
                Ok::<_, Diagnostic>(
                    self.algebra
                        .simplify(&[constraint], &from.invariant)?
                        .is_some(),
                )
            };
            if !is_possible(constraint.clone())?
                && is_possible(closed(constraint))?
                && self
                    .algebra
                    .compare(&constraint.left, &constraint.right, &constraint.place)?
                    .is_none()
            {
                *constraint = closed(constraint);
                self.product
                    .closed
                    .get_or_insert_with(|| constraint.place.clone());
            }
        }
        let Some(guard) = self.algebra.simplify(&solution.rest, &from.invariant)? else {
            return Ok(());
        };
        let resets = self.resets(solution, &transition.place)?;
        let Some(target) = self.index(target.to_vec())? else {
            return Ok(());
        };
        self.edges += 1;
        if self.edges > MAX_EDGES {
            let message = format!(
                "the network has more than the limit of {MAX_EDGES} combinations of transitions"
            );
            return Err(transition.place.error(message, "choose a smaller `system`"));
        }
        self.product.locations[source].edges.push(Edge {
            target,
            label: transition.label,
            guard,
            resets,
        });
        Ok(())
    }

    /// The new values as ranges, which they are if no two depend on the same choice.
    fn resets(
        &mut self,
        solution: Solution,
        place: &Place,
    ) -> Result<Vec<(usize, [Term; 2])>, Diagnostic> {
        let variables = &self.network.variables;
        let is_target =
            |symbol: Symbol| symbol.is_primed() && !variables[symbol.variable()].is_input();
        let is_choice =
            |symbol: &Symbol| symbol.is_primed() || variables[symbol.variable()].is_input();
        let own = solution
            .free
            .iter()
            .map(|free| (free.symbol, Term::symbol(free.symbol)));
        let mut values: Vec<_> = own
            .chain(solution.determined)
            .filter(|(symbol, _)| is_target(*symbol))
            .collect();
        values.sort_by_key(|(symbol, _)| *symbol);
        let mut unused: HashMap<_, _> = solution
            .free
            .into_iter()
            .map(|free| (free.symbol, free))
            .collect();
        let mut resets = Vec::new();
        for (target, value) in values {
            let (variable, mut ends) = (target.variable(), [value.clone(), value.clone()]);
            self.algebra.read(&value, place)?;
            let tangled = || {
                place.error(
                format!("the new value of `{}` is not a range of its own", variables[variable].path),
                "an uncertain new value must be linear in its choices, and share them with no other",
            )
            };
            for &choice in value.symbols.iter().filter(|symbol| is_choice(symbol)) {
                let mut range = self.bounded(unused.remove(&choice).ok_or_else(tangled)?)?;
                let in_value =
                    Constraint::new(value.clone(), Relation::Equal, Term::new("0"), place);
                let (sign, _) = self
                    .algebra
                    .coefficient_of(&in_value, choice)?
                    .ok_or_else(tangled)?;
                if range.iter().any(|end| end.symbols.iter().any(is_choice)) {
                    return Err(tangled());
                } else if sign.is_lt() {
                    range.reverse();
                }
                ends = [0, 1].map(|end| {
                    ends[end].substitute(&|symbol| (symbol == choice).then(|| range[end].clone()))
                });
            }
            if ends
                .iter()
                .all(|end| end.as_symbol() == Some(Symbol::plain(variable)))
            {
                continue;
            } else if variables[variable].is_constant {
                let message = format!(
                    "this transition changes `{}`, which is declared constant",
                    variables[variable].path
                );
                return Err(place.error(
                    message,
                    "declare it with `dynamics=\"any\"`, and give it the derivative 0",
                ));
            }
            resets.push((variable, ends));
        }
        Ok(resets)
    }
}
