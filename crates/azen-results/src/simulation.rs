//! One run of a model, as a table with remarks.

use model_file::{Diagnostic, Model, Source};
use obs_verify::{Controller, explain};
use ode_system::simulation::{End, Feedback, Row, Signal, Simulator};
use ode_system::{Role, System};

use crate::assignments;
use crate::replay::Replay;
use crate::values::{Decimal, Value};

/// Which run to simulate. What is left out is drawn from the seed.
#[derive(Clone, Copy, Debug, Default)]
pub struct Scenario<'s> {
    /// The start, such as `x=1,mode=falling`.
    pub from: Option<&'s str>,
    /// Constant disturbances, such as `w=0.1`.
    pub disturbance: Option<&'s str>,
    /// How long to run.
    pub time: Option<f64>,
    /// Decides all that is drawn.
    pub seed: u64,
    /// Results as JSON, whose witness takes the place of `from` and `disturbance`.
    pub witness: Option<&'s Source>,
    /// The spec of that witness; by default the first that has one.
    pub spec: Option<&'s str>,
}

/// A run that is ready to be followed.
pub struct Simulation<'m> {
    model: &'m Model,
    simulator: Simulator<'m>,
    feedback: Option<Box<dyn Feedback + 'm>>,
    start: Vec<f64>,
    signal: Signal<'static>,
    time: f64,
    /// The formula that a witness violates.
    formula: Option<String>,
    notes: Vec<String>,
}

impl<'m> Simulation<'m> {
    /// Reads a scenario.
    ///
    /// # Errors
    /// If it is no run of the model.
    pub fn new(
        model: &'m Model,
        controller: Option<&'m Controller>,
        scenario: &Scenario<'_>,
    ) -> Result<Self, Diagnostic> {
        let (system, seed, mut notes) = (model.system(), scenario.seed, Vec::new());
        let has_inputs = system.has_inputs();
        if has_inputs && controller.is_none() {
            notes.push("no controller is given, so the inputs are chosen at random".to_owned());
        }
        // For a controller the ranges are a constraint.
        let simulator = match has_inputs {
            true => Simulator::new(system),
            false => Simulator::beyond_ranges(system),
        };
        let feedback = controller.map(|controller| match scenario.witness {
            // A witness has no noise and no delay.
            Some(_) => Box::new(controller.clone()) as Box<dyn Feedback>,
            None => Box::new(controller.deployed(system, seed)),
        });
        let survey = simulator.patient_survey(feedback.as_deref());
        let (start, signal, time, formula) = if let Some(results) = scenario.witness {
            let replay = Replay::parse(results.text(), scenario.spec, system).map_err(|cause| {
                Diagnostic::error(format!("cannot replay `{}`: {cause}", results.name())).with_help(
                    "give what `azen verify --json` printed for a violated spec of this model",
                )
            })?;
            notes.extend(replay.exact.iter().map(|(name, value)| {
                format!("the witness has {name} = {value} exactly, and a simulation can only come near that")
            }));
            let time = replay
                .time
                .unwrap_or(replay.steady_from + survey.duration());
            (replay.start, replay.signal, time, Some(replay.formula))
        } else {
            let signal = match scenario.disturbance {
                Some(text) => Signal::constant(&assignments::disturbances(text, system)?)
                    .with_choices(simulator.random_choices(seed, survey.time_scale())),
                None => simulator.random_signal(seed, survey.time_scale()),
            };
            (
                start(scenario, &simulator)?,
                signal,
                survey.duration(),
                None,
            )
        };
        Ok(Self {
            model,
            simulator,
            feedback,
            start,
            signal,
            time: scenario.time.unwrap_or(time),
            formula,
            notes,
        })
    }

    /// The names of the columns, which are all different.
    pub fn columns(&self) -> Vec<String> {
        let system = self.model.system();
        let state = system.state().iter().filter(|x| x.role() != Role::Time);
        let regions = system
            .regions()
            .iter()
            .filter(|region| region.is_declared());
        let names = (state.map(|variable| variable.name()))
            .chain(system.held().iter().map(|held| held.name()))
            .chain(system.disturbances().iter().map(|variable| variable.name()))
            .chain(regions.map(|region| region.name()))
            .chain(system.signals().iter().map(|signal| signal.name()));
        let jump = (!system.jumps().is_empty()).then_some("jump");
        let names = names.map(|name| match name == "t" || Some(name) == jump {
            true => format!("{name} (model)"),
            false => name.to_owned(),
        });
        ["t".to_owned()]
            .into_iter()
            .chain(names)
            .chain(jump.map(str::to_owned))
            .collect()
    }

    /// Calls `show` with each row, and then gives the remarks on the run.
    ///
    /// # Errors
    /// If `show` fails, which ends the run.
    pub fn run<E>(
        &self,
        mut show: impl FnMut(&[Value<'_>]) -> Result<(), E>,
    ) -> Result<Vec<String>, E> {
        let _phase = tracing::info_span!("simulate", time = self.time).entered();
        let (system, feedback) = (self.model.system(), self.feedback.as_deref());
        let mut rows = (self.simulator).rows(&self.start, self.signal.clone(), feedback, self.time);
        let (mut reached, mut left) = (0.0, None);
        for row in &mut rows {
            reached = row.time;
            left = left.or_else(|| outside(system, &row).map(|name| (name, row.time)));
            let jumps: Vec<_> = row
                .jumps
                .iter()
                .map(|&jump| system.jumps()[jump].name())
                .collect();
            show(&values(system, &row, &jumps.join(" ")))?;
        }
        let mut notes = self.notes.clone();
        notes.extend(self.windows().unwrap_or_default());
        notes.extend(left.map(|(name, time)| {
            format!(
                "`{name}` leaves the state box by t = {}, and is followed beyond it",
                Decimal(time)
            )
        }));
        let end = |end| {
            format!(
                "the run ends at t = {}: {}",
                Decimal(reached),
                describe(end, system)
            )
        };
        notes.extend(rows.end().map(end));
        Ok(notes)
    }

    /// Where the time bounds of a witness's formula lie, if the model still reads that.
    fn windows(&self) -> Option<Vec<String>> {
        let formula = Source::new(
            "witness",
            self.formula.as_ref().filter(|text| text.contains('['))?,
        );
        let mut model = self.model.clone();
        let spec = model.resolve_spec("witness", &formula).ok()?;
        // The formula may have brought in the time.
        let (simulator, mut start) = (Simulator::beyond_ranges(model.system()), self.start.clone());
        start.resize(model.system().state().len(), 0.0);
        let run = simulator.run(&start, self.signal.clone(), self.feedback.as_deref(), 1e-8);
        let note = |window: explain::Window| {
            let [from, to] =
                [window.from, window.to].map(|t| Decimal(format!("{t:.4e}").parse().unwrap_or(t)));
            let operator = window.operator;
            match (window.is_missed, window.to.is_finite()) {
                (true, _) => format!(
                    "`{operator}` counts from t = {from}, and its deadline at t = {to} is missed"
                ),
                (_, true) => format!("`{operator}` lasts from t = {from} to t = {to}"),
                (_, false) => format!("`{operator}` lasts from t = {from} on"),
            }
        };
        let windows = explain::windows(model.system(), spec.formula(), run, self.time);
        Some(windows.into_iter().map(note).collect())
    }
}

fn start(scenario: &Scenario<'_>, simulator: &Simulator) -> Result<Vec<f64>, Diagnostic> {
    let drawn = simulator.starts().draw(scenario.seed);
    match scenario.from {
        Some(text) => assignments::start(text, simulator.system(), drawn.as_deref()),
        None => drawn.ok_or_else(|| {
            Diagnostic::error("no state was found in the initial set")
                .with_help("check the condition under `initial`, or give a start with `--from`")
        }),
    }
}

fn values<'r>(system: &'r System, row: &Row, jumps: &'r str) -> Vec<Value<'r>> {
    let number = |&value: &f64| Value::Number(Decimal(value));
    let state = system
        .state()
        .iter()
        .zip(&row.state)
        .filter(|(x, _)| x.role() != Role::Time);
    let regions = system
        .regions()
        .iter()
        .zip(&row.regions)
        .filter(|(region, _)| region.is_declared());
    ([number(&row.time)].into_iter())
        .chain(state.map(|(x, &value)| Value::of(system, x, value)))
        .chain(row.held.iter().chain(&row.disturbances).map(number))
        .chain(regions.map(|(_, &inside)| number(&f64::from(inside))))
        .chain(row.signals.iter().map(number))
        .chain((!system.jumps().is_empty()).then_some(Value::Name(jumps)))
        .collect()
}

/// The name of a variable that is clearly outside the range that the model gives it.
fn outside<'s>(system: &'s System, row: &Row) -> Option<&'s str> {
    let (variable, _) = system.state().iter().zip(&row.state).find(|&(x, &value)| {
        let range = x.range().enclosure();
        let excess = (range.lo() - value).max(value - range.hi());
        x.has_range() && x.role() == Role::Declared && excess > 1e-8 * range.width()
    })?;
    Some(variable.name())
}

fn describe(end: End, system: &System) -> String {
    match end {
        End::LeftBox(variable) => {
            format!("`{}` leaves the state box", system.state()[variable].name())
        }
        End::UndefinedDynamics => "the dynamics are undefined or unbounded there".to_owned(),
        End::UndefinedLaw(held) => format!(
            "the law of `{}` is undefined there",
            system.held()[held].name()
        ),
        End::OutsideController => "the state leaves the controller's domain".to_owned(),
        End::PiledUp => "its jumps pile up, so it keeps its regions from then on".to_owned(),
        End::JumpNotOpen(jump) => format!(
            "the jump `{}` cannot be taken there",
            system.jumps()[jump].name()
        ),
        End::UndefinedReset(jump) => format!(
            "the jump `{}` sets an undefined value",
            system.jumps()[jump].name()
        ),
        _ => "it cannot be continued".to_owned(),
    }
}
