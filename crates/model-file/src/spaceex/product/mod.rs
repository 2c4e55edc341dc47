//! The product of a network's automata, as far as transitions lead from the initial locations.

mod edges;

use std::collections::{BTreeMap, HashMap};

use super::algebra::{Algebra, Ranges};
use super::eliminate::{Free, Solution};
use super::network::{self, Network};
use super::predicate::Clause;
use super::term::{Constraint, Relation, Symbol, Term};
use super::text::Place;
use crate::Diagnostic;

const MAX_LOCATIONS: usize = 2000;

pub(super) struct Product {
    pub(super) locations: Vec<Location>,
    /// Each location in which runs start, with the states that they start in.
    pub(super) starts: Vec<(usize, Vec<Constraint>)>,
    /// A strict comparison that was made to include its border.
    pub(super) closed: Option<Place>,
}

pub(super) struct Location {
    /// The location of each automaton.
    pub(super) parts: Vec<usize>,
    /// Closed constraints on the state.
    pub(super) invariant: Vec<Constraint>,
    /// The invariants as they were written, inputs included.
    pub(super) written: Vec<Constraint>,
    /// The derivative of each variable that has a flow, unless no time may pass.
    pub(super) flow: Option<BTreeMap<usize, Term>>,
    /// The ends of each input and derivative that is bounded. Both may be the same.
    pub(super) inputs: BTreeMap<Symbol, [Term; 2]>,
    pub(super) edges: Vec<Edge>,
    pub(super) place: Place,
}

pub(super) struct Edge {
    pub(super) target: usize,
    pub(super) label: Option<usize>,
    /// Where, within the invariant, it leads to some state within the invariant of the target.
    pub(super) guard: Vec<Constraint>,
    /// Exactly those states.
    pub(super) resets: Vec<(usize, [Term; 2])>,
}

pub(super) fn build(
    network: &Network,
    initially: &[Clause],
    place: &Place,
    algebra: &mut Algebra,
) -> Result<Product, Diagnostic> {
    let mut builder = Builder {
        network,
        algebra,
        product: Product {
            locations: Vec::new(),
            starts: Vec::new(),
            closed: None,
        },
        indices: HashMap::new(),
        edges: 0,
    };
    for clause in initially {
        builder.start(clause, place)?;
    }
    if builder.product.starts.is_empty() {
        return Err(place.error(
            "the initial set is empty",
            "it must meet the invariants of the initial locations",
        ));
    }
    let mut next = 0;
    while next < builder.product.locations.len() {
        builder.explore(next)?;
        next += 1;
    }
    Ok(builder.product)
}

impl Location {
    pub(super) fn is_in(&self, clause: &Clause) -> bool {
        (clause.locations.iter())
            .all(|&(automaton, location, is_there)| (self.parts[automaton] == location) == is_there)
    }

    /// Constraints on the state under which some values of the inputs meet the given ones.
    pub(super) fn project(
        &self,
        constraints: &[Constraint],
        network: &Network,
        algebra: &mut Algebra,
    ) -> Result<Vec<Constraint>, Diagnostic> {
        let is_input = |symbol: Symbol| network.variables[symbol.variable()].is_input();
        let on_inputs = self
            .written
            .iter()
            .filter(|constraint| constraint.symbols().any(is_input));
        Ok(algebra
            .eliminate(on_inputs.chain(constraints).cloned().collect(), &is_input)?
            .rest)
    }
}

/// The ranges of the symbols that these constraints put between two numbers.
pub(super) fn ranges(
    constraints: &[Constraint],
    algebra: &mut Algebra,
) -> Result<Ranges, Diagnostic> {
    let mut ends: HashMap<Symbol, [Option<Term>; 2]> = HashMap::new();
    for half in constraints.iter().flat_map(Constraint::halves) {
        let symbols: Vec<_> = half
            .symbols()
            .filter(|&symbol| !algebra.is_fixed(symbol))
            .collect();
        if let [symbol] = symbols[..]
            && let Some((relation, end)) = algebra.solve(&half, symbol)?
        {
            ends.entry(symbol).or_default()[usize::from(relation.closed() == Relation::AtMost)] =
                Some(end);
        }
    }
    Ok(ends
        .into_iter()
        .filter_map(|(symbol, [low, high])| Some((symbol, [low?, high?])))
        .collect())
}

struct Builder<'a, 'b> {
    network: &'a Network,
    algebra: &'a mut Algebra<'b>,
    product: Product,
    /// None where the invariants contradict each other.
    indices: HashMap<Vec<usize>, Option<usize>>,
    edges: usize,
}

impl<'a> Builder<'a, '_> {
    fn start(&mut self, clause: &Clause, place: &Place) -> Result<(), Diagnostic> {
        let mut tuples = vec![Vec::new()];
        for (index, automaton) in self.network.automata.iter().enumerate() {
            let fits = |location: &usize| {
                clause
                    .locations
                    .iter()
                    .all(|&(of, named, is_there)| of != index || (named == *location) == is_there)
            };
            let choices: Vec<_> = (0..automaton.locations.len()).filter(fits).collect();
            if tuples.len() * choices.len() > MAX_LOCATIONS {
                let message = format!(
                    "runs start in more than the limit of {MAX_LOCATIONS} combinations of locations"
                );
                return Err(place.error(
                    message,
                    "say where each instance starts, as in `loc(plant) == off`",
                ));
            }
            self.algebra
                .spend(tuples.len() * choices.len() * index / 8, place)?;
            tuples = tuples
                .iter()
                .flat_map(|tuple| {
                    choices
                        .iter()
                        .map(move |&choice| [&tuple[..], &[choice]].concat())
                })
                .collect();
        }
        for parts in tuples {
            let Some(location) = self.location(&parts)? else {
                continue;
            };
            let mut constraints =
                location.project(&clause.constraints, self.network, self.algebra)?;
            constraints.extend_from_slice(&location.invariant);
            let Some(constraints) = self.algebra.simplify(&constraints, &[])? else {
                continue;
            };
            let (ranges, mut needed) = (ranges(&constraints, self.algebra)?, Vec::new());
            for constraint in constraints {
                let is_joint = constraint
                    .symbols()
                    .filter(|&symbol| !self.algebra.is_fixed(symbol))
                    .count()
                    > 1;
                if !is_joint || !self.algebra.holds_throughout(&constraint, &ranges)? {
                    needed.push(constraint);
                }
            }
            let index = self.index(parts)?;
            self.product
                .starts
                .extend(index.map(|index| (index, needed)));
        }
        Ok(())
    }

    /// The index of a combination of locations, which is added if it is new.
    fn index(&mut self, parts: Vec<usize>) -> Result<Option<usize>, Diagnostic> {
        if let Some(&known) = self.indices.get(&parts) {
            return Ok(known);
        }
        let mut index = None;
        if let Some(mut location) = self.location(&parts)? {
            if self.product.locations.len() == MAX_LOCATIONS {
                let message = format!(
                    "the network has more than the limit of {MAX_LOCATIONS} combinations of locations"
                );
                return Err(location.place.error(message, "choose a smaller `system`"));
            }
            self.add_flow(&mut location)?;
            index = Some(self.product.locations.len());
            self.product.locations.push(location);
        }
        self.indices.insert(parts, index);
        Ok(index)
    }

    fn parts<'p>(
        &self,
        parts: &'p [usize],
    ) -> impl Iterator<Item = &'a network::Location> + use<'a, 'p> {
        self.network
            .automata
            .iter()
            .zip(parts)
            .map(|(automaton, &part)| &automaton.locations[part])
    }

    /// A location without its flow and its edges, unless it plainly has no state.
    fn location(&mut self, parts: &[usize]) -> Result<Option<Location>, Diagnostic> {
        let first = &self.network.automata[0].locations[parts[0]];
        self.algebra.spend(4 * parts.len(), &first.place)?;
        let Some(written) = self
            .parts(parts)
            .map(|part| part.invariant.clone())
            .collect::<Option<Vec<_>>>()
        else {
            return Ok(None);
        };
        let (written, network) = (written.concat(), self.network);
        let closed = written
            .iter()
            .map(|constraint| constraint.with(constraint.relation.closed()));
        let is_input = |symbol: Symbol| network.variables[symbol.variable()].is_input();
        let Solution {
            determined,
            free,
            rest,
        } = self.algebra.eliminate(closed.collect(), &is_input)?;
        let Some(invariant) = self.algebra.simplify(&rest, &[])? else {
            return Ok(None);
        };
        let mut inputs: BTreeMap<_, _> = free
            .into_iter()
            .filter_map(
                |Free {
                     symbol,
                     ends: [low, high],
                     ..
                 }| Some((symbol, [low?, high?])),
            )
            .collect();
        inputs.extend(
            determined
                .into_iter()
                .map(|(symbol, value)| (symbol, [value.clone(), value])),
        );
        // An input whose ends read an unbounded one is unbounded too.
        while let Some(symbol) = inputs
            .iter()
            .find(|(_, ends)| {
                ends.iter()
                    .flat_map(|end| &*end.symbols)
                    .any(|other| is_input(*other) && !inputs.contains_key(other))
            })
            .map(|(symbol, _)| *symbol)
        {
            self.algebra.spend(8 * inputs.len(), &first.place)?;
            inputs.remove(&symbol);
        }
        Ok(Some(Location {
            parts: parts.to_vec(),
            invariant,
            written,
            flow: None,
            inputs,
            edges: Vec::new(),
            place: first.place.clone(),
        }))
    }

    fn add_flow(&mut self, location: &mut Location) -> Result<(), Diagnostic> {
        if let Some(strict) = location
            .written
            .iter()
            .find(|constraint| constraint.relation.is_strict())
        {
            self.product
                .closed
                .get_or_insert_with(|| strict.place.clone());
        }
        let Some(flows) = self
            .parts(&location.parts)
            .map(|part| part.flow.clone())
            .collect::<Option<Vec<_>>>()
        else {
            return Ok(());
        };
        let known = |symbol| {
            location
                .inputs
                .get(&symbol)
                .filter(|[low, high]| low == high)
                .map(|ends| ends[0].clone())
        };
        let constraints: Vec<_> = flows
            .iter()
            .flatten()
            .map(|constraint| constraint.substitute(&known))
            .collect();
        for constraint in &constraints {
            self.algebra.read(&constraint.left, &constraint.place)?;
            self.algebra.read(&constraint.right, &constraint.place)?;
            let is_unbounded = |symbol: &Symbol| {
                self.network.variables[symbol.variable()].is_input()
                    && !location.inputs.contains_key(symbol)
            };
            if let Some(symbol) = constraint.symbols().find(is_unbounded) {
                let name = self.algebra.name(symbol);
                return Err(constraint.place.error(
                    format!("this reads `{name}`, which has no flow and no bounds, so it could be anything"),
                    &format!("bound it in the invariant, like `-1 <= {name} <= 1`, or declare it with `dynamics=\"const\"`"),
                ));
            }
        }
        let solution = self.algebra.eliminate(constraints, &Symbol::is_primed)?;
        for constraint in &solution.rest {
            if !self
                .algebra
                .follows(std::slice::from_ref(constraint), &location.invariant)?
            {
                return Err(constraint.place.error(
                    "this may contradict the rest of the flow",
                    "give each variable one derivative, or bounds that are in order",
                ));
            }
        }
        let mut flow: BTreeMap<_, _> = solution
            .determined
            .into_iter()
            .map(|(symbol, rate)| (symbol.variable(), rate))
            .collect();
        for free in solution.free {
            flow.insert(free.symbol.variable(), Term::symbol(free.symbol));
            location.inputs.insert(free.symbol, self.bounded(free)?);
        }
        self.algebra
            .spend(self.network.variables.len(), &location.place)?;
        for (index, variable) in self.network.variables.iter().enumerate() {
            let name = &variable.path;
            match flow.get(&index) {
                Some(rate) if variable.is_constant => {
                    if self
                        .algebra
                        .compare(rate, &Term::new("0"), &variable.place)?
                        != Some(std::cmp::Ordering::Equal)
                    {
                        return Err(variable.place.error(
                            format!("`{name}` is declared constant, but has a flow"),
                            "declare it with `dynamics=\"any\"` in every component",
                        ));
                    }
                    flow.remove(&index);
                }
                None if variable.has_flow && !variable.is_constant => {
                    let mut parts = self
                        .network
                        .automata
                        .iter()
                        .zip(self.parts(&location.parts));
                    let sets = |other: &network::Location| {
                        other
                            .flow
                            .iter()
                            .flatten()
                            .any(|constraint| constraint.mentions(Symbol::primed(index)))
                    };
                    let culprit = parts.find(|(automaton, _)| automaton.locations.iter().any(sets));
                    return Err(culprit.map_or(&location.place, |(_, part)| &part.place).error(
                        format!("`{name}` has no flow in this location, so it could change at any rate"),
                        "give it one here too, with derivative 0 if it stays as it is",
                    ));
                }
                _ => {}
            }
        }
        location.flow = Some(flow);
        Ok(())
    }

    fn bounded(&self, free: Free) -> Result<[Term; 2], Diagnostic> {
        let [Some(low), Some(high)] = free.ends else {
            let name = self.algebra.name(free.symbol);
            return Err(free.place.error(
                format!("`{name}` is not bounded on both sides"),
                &format!("give both bounds, like `-1 <= {name} <= 1`"),
            ));
        };
        Ok([low, high])
    }
}
