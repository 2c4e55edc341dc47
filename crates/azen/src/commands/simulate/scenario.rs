//! The start and the disturbances of a run, from arguments or from a witness.

use std::collections::HashMap;
use std::path::Path;

use model_file::{Diagnostic, Source};
use ode_enclosure::Graph;
use ode_enclosure::syntax::{self, SyntaxError};
use serde::Deserialize;
use symbolic_model::simulation::Signal;
use symbolic_model::{System, Variable};

use crate::files;
use crate::results::{Decimal, json};

/// The state of `--from`. Variables that it leaves out keep their `drawn` values.
pub(super) fn start(
    text: &str,
    system: &System,
    drawn: Option<&[f64]>,
) -> Result<Vec<f64>, Diagnostic> {
    assignments(
        &Source::new("--from", text),
        system.state(),
        "state variable",
        drawn,
    )
}

/// The values of `--disturbance`.
pub(super) fn disturbances(text: &str, system: &System) -> Result<Vec<f64>, Diagnostic> {
    assignments(
        &Source::new("--disturbance", text),
        system.disturbances(),
        "disturbance",
        None,
    )
}

/// The value of `--time`.
pub(super) fn duration(text: &str) -> Result<f64, String> {
    let time = constant(text).ok().filter(|&time| time >= 0.0);
    time.ok_or_else(|| "expected a finite time from 0 on, such as 20 or 2*pi".to_owned())
}

fn assignments(
    source: &Source,
    variables: &[Variable],
    noun: &str,
    defaults: Option<&[f64]>,
) -> Result<Vec<f64>, Diagnostic> {
    let mut values = vec![None; variables.len()];
    let mut next = 0;
    for item in source.text().split(',') {
        let span = next..next + item.len();
        next = span.end + 1;
        if item.trim().is_empty() {
            continue;
        }
        let Some((name, value)) = item.split_once('=') else {
            return Err(source
                .error(span, "expected `name=value`")
                .with_help("write it like `x=1.5,y=-2`, with decimal points"));
        };
        let (name_span, value_span) = (
            span.start..span.start + name.len(),
            span.end - value.len()..span.end,
        );
        let (name, names) = (name.trim(), variables.iter().map(Variable::name));
        let Some(index) = names.clone().position(|known| known == name) else {
            let help = match syntax::nearest(name, names.clone()) {
                Some(near) => format!("did you mean `{near}`?"),
                None if variables.is_empty() => "the model has none".to_owned(),
                None => format!("the model has {}", names.collect::<Vec<_>>().join(", ")),
            };
            return Err(source
                .error(name_span, format!("unknown {noun} `{name}`"))
                .with_help(&*help));
        };
        let value = constant(value).map_err(|error| {
            let span = value_span.start + error.span().start..value_span.start + error.span().end;
            source.error(span, error.message()).with_help(error.help())
        })?;
        check_range(&variables[index], value)
            .map_err(|message| source.error(value_span, message))?;
        if values[index].replace(value).is_some() {
            return Err(source.error(name_span, format!("`{name}` is given twice")));
        }
    }
    let value = |(index, variable): (usize, &Variable)| {
        let missing = || {
            source.error(
                0..source.text().len(),
                format!("`{}` has no value", variable.name()),
            )
        };
        values[index]
            .or(defaults.map(|defaults| defaults[index]))
            .ok_or_else(missing)
    };
    variables.iter().enumerate().map(value).collect()
}

/// The float nearest to a number, or near a constant expression such as `pi/2`.
fn constant(text: &str) -> Result<f64, SyntaxError> {
    let value = text.trim().replace('−', "-").parse().or_else(|_| {
        let mut graph = Graph::new();
        let unknown = |name: &str, span| {
            Err(SyntaxError::new(
                span,
                format!("expected a number, found `{name}`"),
            ))
        };
        let number = syntax::parse(&mut graph, text, unknown)?.number(0..text.len())?;
        Ok(graph.constant(number).map_or(f64::NAN, |value| value.mid()))
    })?;
    if value.is_finite() {
        Ok(value)
    } else {
        Err(SyntaxError::new(
            0..text.len(),
            "this is not a finite number",
        ))
    }
}

fn check_range(variable: &Variable, value: f64) -> Result<(), String> {
    let range = variable.range().enclosure();
    if variable.wraps() || range.contains(value) {
        return Ok(());
    }
    let [low, high] =
        [range.lo(), range.hi()].map(|end| Decimal(format!("{end:.12e}").parse().unwrap_or(end)));
    Err(format!(
        "{} is outside the range of `{}`, which is from {low} to {high}",
        Decimal(value),
        variable.name()
    ))
}

/// The run of a witness.
pub(super) struct Replay {
    pub(super) start: Vec<f64>,
    pub(super) signal: Signal<'static>,
    pub(super) time: Option<f64>,
}

#[derive(Deserialize)]
struct Results {
    format: u32,
    results: Vec<Entry>,
}

#[derive(Deserialize)]
struct Entry {
    name: String,
    witness: Option<Witness>,
}

#[derive(Deserialize)]
struct Witness {
    initial: HashMap<String, f64>,
    disturbances: Vec<Piece>,
    repeat: Option<Repeat>,
    time: Option<f64>,
}

#[derive(Deserialize)]
struct Piece {
    from: f64,
    values: HashMap<String, f64>,
}

#[derive(Deserialize)]
struct Repeat {
    from: f64,
    period: f64,
}

impl Replay {
    /// Reads the witness of a spec, or the first, from what `azen verify --json` printed.
    pub(super) fn load(
        path: &Path,
        spec: Option<&str>,
        system: &System,
    ) -> Result<Self, Diagnostic> {
        let source = files::read_text(path)?;
        Self::parse(source.text(), spec, system).map_err(|cause| {
            Diagnostic::error(format!("cannot replay `{}`: {cause}", source.name())).with_help(
                "give what `azen verify --json` printed for a violated spec of this model",
            )
        })
    }

    fn parse(text: &str, spec: Option<&str>, system: &System) -> Result<Self, String> {
        let file: Results = serde_json::from_str(text).map_err(|cause| cause.to_string())?;
        if file.format != json::FORMAT {
            return Err(format!(
                "it has format {}, not {}",
                file.format,
                json::FORMAT
            ));
        }
        let mut entries = file
            .results
            .into_iter()
            .filter(|entry| spec.is_none_or(|name| entry.name == name));
        let witness = entries
            .find_map(|entry| entry.witness)
            .ok_or_else(|| match spec {
                Some(name) => format!("it has no witness for `{name}`"),
                None => "it has no witness".to_owned(),
            })?;
        let piece =
            |piece: &Piece| Ok((piece.from, in_order(&piece.values, system.disturbances())?));
        let mut pieces = witness
            .disturbances
            .iter()
            .map(piece)
            .collect::<Result<Vec<_>, String>>()?;
        if pieces.is_empty() {
            pieces.push((0.0, in_order(&HashMap::new(), system.disturbances())?));
        }
        let repeat = witness.repeat.map(|repeat| (repeat.from, repeat.period));
        let in_time = pieces[0].0 == 0.0
            && pieces.is_sorted_by(|a, b| a.0 < b.0)
            && repeat.is_none_or(|(from, period)| from >= 0.0 && from + period > from)
            && witness.time.is_none_or(|time| time >= 0.0);
        if !in_time {
            return Err("its times do not increase from 0".to_owned());
        }
        Ok(Self {
            start: in_order(&witness.initial, system.state())?,
            signal: Signal::given(pieces, repeat),
            time: witness.time,
        })
    }
}

fn in_order(values: &HashMap<String, f64>, variables: &[Variable]) -> Result<Vec<f64>, String> {
    if values.len() > variables.len() {
        return Err("it has more variables than the model".to_owned());
    }
    let value = |variable: &Variable| {
        let value = values
            .get(variable.name())
            .ok_or_else(|| format!("it has no value for `{}`", variable.name()))?;
        check_range(variable, *value).map(|()| *value)
    };
    variables.iter().map(value).collect()
}
