//! Collects the description of a system as text.

use std::fmt::Display;

use work_budget::Budget;

use super::{BuildError, Section, System};

/// Describes a [`System`] in the terms of a model file. Items may come in any order.
///
/// A value is a number or the text of an expression. A float means the decimal that it prints as,
/// so `0.1` is exactly one tenth.
///
/// ```
/// use ode_system::System;
///
/// let pendulum = System::builder()
///     .state("angle", 0, "2*pi")
///     .state("rate", -8, 8)
///     .wrap("angle")
///     .param("g", 9.81)
///     .disturbance("w", -0.05, 0.05)
///     .period(0.1)
///     .law("torque", "clamp(-30*(angle - pi) - 8*rate, -4, 4)")
///     .dynamics("angle", "rate")
///     .dynamics("rate", "-g*sin(angle) + torque + w")
///     .initial_range("angle", 3.0, 3.2)
///     .initial_value("rate", 0)
///     .region("upright", "abs(angle - pi) <= 0.2")
///     .build()?;
/// assert!(pendulum.state()[0].wraps());
/// # Ok::<(), ode_system::BuildError>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct SystemBuilder {
    sections: [Vec<Entry>; Section::COUNT],
}

/// One item of a section, as it was given.
#[derive(Clone, Debug)]
pub(super) struct Entry {
    pub(super) name: Option<String>,
    pub(super) values: Vec<String>,
    /// What each value is, where the section does not tell.
    pub(super) tags: Vec<Tag>,
}

/// The field that a value of a jump, or of an input's range, was given as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Tag {
    From,
    To,
    Step,
    When,
    May,
    /// The name of a variable. The two ends of its new value follow.
    Set,
    End,
}

impl SystemBuilder {
    /// Checks the description.
    ///
    /// # Errors
    /// The first fault, with the item and the bytes in which it lies.
    pub fn build(&self) -> Result<System, BuildError> {
        super::check::build(self, &Budget::unlimited())
    }

    /// Like [`Self::build`], and fails too once the budget is spent.
    #[doc(hidden)]
    pub fn build_within(&self, budget: &Budget) -> Result<System, BuildError> {
        super::check::build(self, budget)
    }

    /// Adds a state variable without a range.
    pub fn variable(self, name: &str) -> Self {
        self.add(Section::State, Some(name), &[])
    }

    /// Adds a state variable with its side of the state box.
    pub fn state(self, name: &str, low: impl Display, high: impl Display) -> Self {
        self.add(Section::State, Some(name), &[&low, &high])
    }

    /// Makes a state variable periodic: the upper end of its range is the lower end again.
    pub fn wrap(self, name: &str) -> Self {
        self.add(Section::Wrap, Some(name), &[])
    }

    /// Names a constant.
    pub fn param(self, name: &str, value: impl Display) -> Self {
        self.add(Section::Params, Some(name), &[&value])
    }

    /// Names an uncertain constant, which has any one value of a range for the whole run.
    pub fn param_range(self, name: &str, low: impl Display, high: impl Display) -> Self {
        self.add(Section::Params, Some(name), &[&low, &high])
    }

    /// Adds a signal that may take any value of a range at any moment.
    pub fn disturbance(self, name: &str, low: impl Display, high: impl Display) -> Self {
        self.add(Section::Disturbances, Some(name), &[&low, &high])
    }

    /// Names an expression or a condition.
    pub fn define(self, name: &str, expression: impl Display) -> Self {
        self.add(Section::Define, Some(name), &[&expression])
    }

    /// Sets the time between two samples of the control.
    pub fn period(self, period: impl Display) -> Self {
        self.add(Section::Period, None, &[&period])
    }

    /// Adds a value that is computed at each sample and held until the next.
    pub fn law(self, name: &str, expression: impl Display) -> Self {
        self.add(Section::Law, Some(name), &[&expression])
    }

    /// Lets laws read the last value of the law `name`, which is `first` at time 0.
    pub fn memory(self, name: &str, first: impl Display) -> Self {
        self.add(Section::Memory, Some(name), &[&first])
    }

    /// Adds a held value that a controller chooses at each sample.
    pub fn input(mut self, name: &str, choices: impl IntoIterator<Item = impl Display>) -> Self {
        self.sections[Section::Inputs as usize].push(Entry {
            name: Some(name.to_owned()),
            values: choices
                .into_iter()
                .map(|choice| choice.to_string())
                .collect(),
            tags: Vec::new(),
        });
        self
    }

    /// Adds a held value that a controller chooses anywhere in a range.
    pub fn input_range(self, name: &str, low: impl Display, high: impl Display) -> Self {
        self.add(Section::Inputs, Some(name), &[&low, &high])
            .tagged(Section::Inputs, &[Tag::From, Tag::To])
    }

    /// Adds a held value that a controller chooses among `low`, `low + step` and so on up to `high`.
    pub fn input_steps(
        self,
        name: &str,
        low: impl Display,
        high: impl Display,
        step: impl Display,
    ) -> Self {
        self.add(Section::Inputs, Some(name), &[&low, &high, &step])
            .tagged(Section::Inputs, &[Tag::From, Tag::To, Tag::Step])
    }

    /// Bounds the error with which a controller that chooses inputs measures a state variable.
    pub fn noise(self, name: &str, bound: impl Display) -> Self {
        self.add(Section::Noise, Some(name), &[&bound])
    }

    /// Sets the time from a sample until the inputs that were chosen at it take effect.
    pub fn delay(self, delay: impl Display) -> Self {
        self.add(Section::Delay, None, &[&delay])
    }

    /// Adds a mode. Its name is a condition in every expression.
    pub fn mode(self, name: &str) -> Self {
        self.add(Section::Modes, Some(name), &[])
    }

    /// Adds a jump.
    pub fn jump(mut self, name: &str, jump: JumpBuilder) -> Self {
        let (tags, values) = jump.fields.into_iter().unzip();
        let name = Some(name.to_owned());
        self.sections[Section::Jumps as usize].push(Entry { name, values, tags });
        self
    }

    /// Lets runs start in any of these modes.
    pub fn initial_modes(self, modes: impl IntoIterator<Item = impl Display>) -> Self {
        let modes: Vec<_> = modes.into_iter().collect();
        let values: Vec<_> = modes.iter().map(|mode| mode as &dyn Display).collect();
        self.add(Section::InitialMode, None, &values)
    }

    /// Sets the time derivative of a state variable.
    pub fn dynamics(self, name: &str, derivative: impl Display) -> Self {
        self.add(Section::Dynamics, Some(name), &[&derivative])
    }

    /// Sets the derivative of every state variable so far to zero. This is for a system that moves
    /// by a reach function instead of an ODE.
    pub fn without_dynamics(self) -> Self {
        let state = &self.sections[Section::State as usize];
        let names: Vec<_> = state.iter().filter_map(|x| x.name.clone()).collect();
        (names.iter()).fold(self, |builder, name| builder.dynamics(name, 0))
    }

    /// Lets a state variable start anywhere in a range.
    pub fn initial_range(self, name: &str, low: impl Display, high: impl Display) -> Self {
        self.add(Section::Initial, Some(name), &[&low, &high])
    }

    /// Lets a state variable start at one value.
    pub fn initial_value(self, name: &str, value: impl Display) -> Self {
        self.initial_range(name, &value, &value)
    }

    /// Lets runs start only where a condition holds. Variables then need no initial range.
    pub fn initial_condition(self, condition: impl Display) -> Self {
        self.add(Section::Initial, None, &[&condition])
    }

    /// Names the set of states that meet a condition.
    pub fn region(self, name: &str, condition: impl Display) -> Self {
        self.add(Section::Regions, Some(name), &[&condition])
    }

    /// Adds a region whose name is its condition: a comparison in a formula, a mode, or a define.
    #[doc(hidden)]
    pub fn proposition(self, condition: &str) -> Self {
        self.add(Section::Propositions, Some(condition), &[&condition])
    }

    /// Sets the duration of a step of the first abstraction.
    pub fn tau(self, duration: impl Display) -> Self {
        self.add(Section::Tau, None, &[&duration])
    }

    /// Sets the width of the first cells, for every variable without a width of its own.
    pub fn eta(self, width: impl Display) -> Self {
        self.add(Section::Eta, None, &[&width])
    }

    /// Sets the width of the first cells along one variable.
    pub fn eta_for(self, name: &str, width: impl Display) -> Self {
        self.add(Section::Eta, Some(name), &[&width])
    }

    pub(super) fn entries(&self, section: Section) -> &[Entry] {
        &self.sections[section as usize]
    }

    /// Whether some expression uses a name.
    pub(super) fn mentions(&self, name: &str) -> bool {
        let mut texts = self
            .sections
            .iter()
            .flatten()
            .flat_map(|entry| &entry.values);
        texts.any(|text| ode_enclosure::syntax::names(text).any(|span| text[span] == *name))
    }

    fn tagged(mut self, section: Section, tags: &[Tag]) -> Self {
        if let Some(entry) = self.sections[section as usize].last_mut() {
            entry.tags = tags.to_vec();
        }
        self
    }

    fn add(mut self, section: Section, name: Option<&str>, values: &[&dyn Display]) -> Self {
        self.sections[section as usize].push(Entry {
            name: name.map(str::to_owned),
            values: values.iter().map(ToString::to_string).collect(),
            tags: Vec::new(),
        });
        self
    }
}

/// Describes a [`Jump`](super::Jump). It needs [`when`](Self::when) or [`may`](Self::may).
///
/// Errors number its values in the order given: three for each variable that it sets, which are
/// the name and the two ends.
///
/// ```
/// use ode_system::{JumpBuilder, System};
///
/// let bounce = JumpBuilder::default().when("h <= 0 & v < 0").set("v", "-0.75*v");
/// let ball = System::builder()
///     .variable("h")
///     .variable("v")
///     .dynamics("h", "v")
///     .dynamics("v", -9.81)
///     .jump("bounce", bounce)
///     .initial_range("h", 10, 10.2)
///     .initial_value("v", 0)
///     .build()?;
/// assert_eq!(ball.jumps()[0].resets()[0].0, 1);
/// # Ok::<(), ode_system::BuildError>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct JumpBuilder {
    fields: Vec<(Tag, String)>,
}

impl JumpBuilder {
    /// Adds a mode that it leaves. With none, it leaves any.
    pub fn from(self, mode: &str) -> Self {
        self.with(Tag::From, mode)
    }

    /// Sets the mode that it enters. With none, the mode stays.
    pub fn to(self, mode: &str) -> Self {
        self.with(Tag::To, mode)
    }

    /// Forces it at the first instant at which a condition holds.
    pub fn when(self, condition: impl Display) -> Self {
        self.with(Tag::When, condition)
    }

    /// Allows it whenever a condition holds.
    pub fn may(self, condition: impl Display) -> Self {
        self.with(Tag::May, condition)
    }

    /// Gives a state variable a new value, which is computed from the old state.
    pub fn set(self, name: &str, value: impl Display) -> Self {
        self.set_range(name, &value, &value)
    }

    /// Gives a state variable any value between two ends.
    pub fn set_range(self, name: &str, low: impl Display, high: impl Display) -> Self {
        self.with(Tag::Set, name)
            .with(Tag::End, low)
            .with(Tag::End, high)
    }

    fn with(mut self, tag: Tag, value: impl Display) -> Self {
        self.fields.push((tag, value.to_string()));
        self
    }
}
