//! One named run.

use ode_system::simulation::{Choices, ChosenJump, Signal};

/// A run, named by its start, its disturbance and its choices of jumps.
///
/// Each float stands for the shortest decimal that prints it, so `0.1` is exactly one tenth,
/// except where [`Self::exact`] says otherwise.
#[derive(Clone, Debug, PartialEq)]
pub struct Witness {
    pub(crate) initial: Vec<f64>,
    pub(crate) pieces: Vec<(f64, Vec<f64>)>,
    pub(crate) repeat: Option<(f64, f64)>,
    pub(crate) time: Option<f64>,
    pub(crate) choices: Choices,
    pub(crate) exact: Vec<(String, String)>,
}

impl Witness {
    /// The value of each state variable at time 0, including uncertain constants, the mode and
    /// the time.
    pub fn initial(&self) -> &[f64] {
        &self.initial
    }

    /// The instants at which the disturbances switch, from 0 on, each with the values from then
    /// on. There are none if the system has no disturbance.
    pub fn disturbances(&self) -> impl ExactSizeIterator<Item = (f64, &[f64])> {
        self.pieces
            .iter()
            .map(|(from, values)| (*from, values.as_slice()))
    }

    /// `(from, period)` if the disturbances of `[from, from + period)` repeat for ever. Otherwise
    /// the last values hold for ever.
    pub fn repeat(&self) -> Option<(f64, f64)> {
        self.repeat
    }

    /// An instant by which the violation is certain, unless it takes the whole infinite run.
    pub fn time(&self) -> Option<f64> {
        self.time
    }

    /// The jumps that it chooses. Any other jump is taken only where it is forced. Its habits only
    /// fix where resets to a range go.
    #[doc(hidden)]
    pub fn choices(&self) -> &Choices {
        &self.choices
    }

    /// The name and the value, as an expression, of each start or disturbance that the model fixes
    /// at a number such as `1/3` or `pi`. Its float is only near that, and may behave otherwise.
    pub fn exact(&self) -> impl ExactSizeIterator<Item = (&str, &str)> {
        (self.exact.iter()).map(|(name, value)| (name.as_str(), value.as_str()))
    }

    /// Its disturbances and its choices of jumps, for a simulation. The rows of that show the jumps.
    pub fn signal(&self) -> Signal<'_> {
        Signal::given(&self.pieces, self.repeat).with_choices(self.choices.clone())
    }

    pub(crate) fn new(initial: Vec<f64>, pieces: Vec<(f64, Vec<f64>)>) -> Self {
        Self {
            initial,
            pieces,
            repeat: None,
            time: None,
            choices: Choices::default(),
            exact: Vec::new(),
        }
    }

    /// The same run, known to violate the formula only as a whole.
    pub(super) fn without_time(self) -> Self {
        Self { time: None, ..self }
    }

    /// The same run, known to have violated the formula before `proved`, without what comes later.
    pub(super) fn ending_at(mut self, proved: f64) -> Self {
        let rounded = format!("{:.2e}", proved * 1.01).parse().ok();
        let time = rounded.filter(|&short| short >= proved).unwrap_or(proved);
        if self.repeat.is_none() {
            self.pieces.retain(|&(from, _)| from <= time);
        }
        let is_later = |chosen: &ChosenJump| chosen.time.is_some_and(|at| at >= proved);
        let script = &mut self.choices.script;
        script.truncate(script.iter().position(is_later).unwrap_or(script.len()));
        Self {
            time: Some(time),
            ..self
        }
    }
}
