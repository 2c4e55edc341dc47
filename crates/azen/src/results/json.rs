//! Results as one JSON object.

use model_file::{Diagnostic, Spec};
use obs_verify::{Interval, Outcome, Reason, Synthesis, System, Visit, Witness};
use serde::{Serialize, Serializer};
use serde_json::value::RawValue;
use symbolic_model::Variable;

use super::{Decimal, spelled};
use crate::console::{self, Failure};

/// Grows only when a field changes its meaning or goes away.
pub(crate) const FORMAT: u32 = 1;

/// Prints the object that holds these results. A closed pipe does not change the exit status.
pub(crate) fn print(results: &[impl Serialize]) -> Result<(), Failure> {
    #[derive(Serialize)]
    struct Document<'d, R> {
        format: u32,
        results: &'d [R],
    }
    let text = serde_json::to_string_pretty(&Document {
        format: FORMAT,
        results,
    });
    let text = text.map_err(|cause| Diagnostic::error(format!("cannot write JSON: {cause}")))?;
    match console::stream(|out| writeln!(out, "{text}")) {
        Err(Failure::ClosedPipe) => Ok(()),
        other => other,
    }
}

/// The result of verifying one spec.
#[derive(Serialize)]
pub(crate) struct Verified<'o> {
    name: &'o str,
    formula: String,
    verdict: String,
    cells: usize,
    seconds: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    part: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    witness: Option<Run<'o>>,
    #[serde(flatten)]
    reason: Option<Why>,
    #[serde(skip_serializing_if = "Option::is_none")]
    counterexample: Option<Path<'o>>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    notes: &'o [String],
}

impl<'o> Verified<'o> {
    pub(crate) fn new(spec: &'o Spec, outcome: &'o Outcome, system: &'o System) -> Self {
        let cells = |visits: &'o [Visit]| {
            visits
                .iter()
                .map(|visit| Cell::new(visit, system))
                .collect()
        };
        Self {
            name: spec.name(),
            formula: spelled(spec.formula()),
            verdict: outcome.verdict().to_string(),
            cells: outcome.cells(),
            seconds: outcome.elapsed().as_micros() as f64 / 1e6,
            part: outcome.part().map(spelled),
            witness: outcome.witness().map(|witness| Run::new(witness, system)),
            reason: outcome.reason().map(Why::new),
            counterexample: outcome.counterexample().map(|path| Path {
                stem: cells(path.stem()),
                cycle: cells(path.cycle()),
            }),
            notes: outcome.notes(),
        }
    }
}

/// The result of synthesis for one spec.
#[derive(Serialize)]
pub(crate) struct Synthesized<'o> {
    name: &'o str,
    formula: String,
    verdict: &'o str,
    cells: usize,
    winning_cells: usize,
    seconds: f64,
    #[serde(flatten)]
    reason: Option<Why>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    losing: Vec<Named<'o, [f64; 2]>>,
}

impl<'o> Synthesized<'o> {
    pub(crate) fn new(
        spec: &'o Spec,
        verdict: &'o str,
        synthesis: &Synthesis,
        system: &'o System,
    ) -> Self {
        let named = |bounds: &[Interval]| {
            Named(
                system.state(),
                bounds.iter().map(|side| [side.lo(), side.hi()]).collect(),
            )
        };
        Self {
            name: spec.name(),
            formula: spelled(spec.formula()),
            verdict,
            cells: synthesis.cells(),
            winning_cells: synthesis.winning_cells(),
            seconds: synthesis.elapsed().as_micros() as f64 / 1e6,
            reason: synthesis.reason().map(Why::new),
            losing: synthesis.losing().map(named).collect(),
        }
    }
}

/// The fields of an unknown result.
#[derive(Serialize)]
pub(crate) struct Why {
    reason: String,
    cause: String,
}

impl Why {
    pub(crate) fn new(reason: &Reason) -> Self {
        Self {
            reason: reason.to_string(),
            cause: reason.cause().to_string(),
        }
    }
}

#[derive(Serialize)]
struct Run<'o> {
    initial: Named<'o, Decimal>,
    disturbances: Vec<Piece<'o>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    repeat: Option<Repeat>,
    time: Option<Decimal>,
}

#[derive(Serialize)]
struct Piece<'o> {
    from: Decimal,
    values: Named<'o, Decimal>,
}

#[derive(Serialize)]
struct Repeat {
    from: Decimal,
    period: Decimal,
}

impl<'o> Run<'o> {
    fn new(witness: &Witness, system: &'o System) -> Self {
        let named = |variables, values: &[f64]| {
            Named(variables, values.iter().copied().map(Decimal).collect())
        };
        let piece = |(from, values)| Piece {
            from: Decimal(from),
            values: named(system.disturbances(), values),
        };
        Self {
            initial: named(system.state(), witness.initial()),
            disturbances: witness.disturbances().map(piece).collect(),
            repeat: witness.repeat().map(|(from, period)| Repeat {
                from: Decimal(from),
                period: Decimal(period),
            }),
            time: witness.time().map(Decimal),
        }
    }
}

#[derive(Serialize)]
struct Path<'o> {
    stem: Vec<Cell<'o>>,
    cycle: Vec<Cell<'o>>,
}

#[derive(Serialize)]
struct Cell<'o> {
    bounds: Named<'o, [f64; 2]>,
    regions: &'o [String],
}

impl<'o> Cell<'o> {
    fn new(visit: &'o Visit, system: &'o System) -> Self {
        let sides = visit.bounds().iter().map(|side| [side.lo(), side.hi()]);
        Self {
            bounds: Named(system.state(), sides.collect()),
            regions: visit.regions(),
        }
    }
}

/// One value for each variable, as an object in the order of the model.
struct Named<'o, T>(&'o [Variable], Vec<T>);

impl<T: Serialize> Serialize for Named<'_, T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(Variable::name).zip(&self.1))
    }
}

/// serde_json may break a tie between two shortest decimals the other way, and only one of them
/// was proved.
impl Serialize for Decimal {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        RawValue::from_string(self.to_string())
            .ok()
            .serialize(serializer)
    }
}
