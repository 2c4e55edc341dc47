//! One run, step by step.

use std::collections::VecDeque;

use fastrand::Rng;
use ode_enclosure::{Halt, Integrator, Interval};

use super::jumps::Jumper;
use super::{End, Signal, Simulator, TakenJump};

/// A controller outside the system, which sets the held values that have no law.
pub trait Feedback: Sync {
    /// Called at each sample instant. Writes the chosen values into their places in `held`, which
    /// has one place for each of [`System::held`](crate::System::held). Returns the memory to pass
    /// to the next call, or `None` if the state is outside the controller's domain. `memory` is
    /// `None` at time 0.
    fn choose(&self, memory: Option<u64>, state: &[f64], held: &mut [f64]) -> Option<u64>;

    /// How long after the sample with this number its choice takes effect. Until the first does,
    /// each input has its allowed value nearest to zero.
    fn latency(&self, _sample: u64) -> f64 {
        0.0
    }
}

/// A run in progress. Its held values and disturbances are always those from now on.
pub struct Run<'a> {
    simulator: &'a Simulator<'a>,
    pub(super) integrator: Integrator<'a>,
    signal: Signal<'a>,
    feedback: Option<&'a dyn Feedback>,
    memory: Option<u64>,
    pub(super) rng: Rng,
    registers: Vec<f64>,
    held: Vec<f64>,
    disturbances: Vec<f64>,
    samples: u64,
    next_sample: f64,
    /// The choices of the controller that are yet to take effect, and when, in order.
    late: VecDeque<(f64, Vec<f64>)>,
    jumper: Option<Jumper<'a>>,
    /// The held values and disturbances of the last step.
    during: Vec<f64>,
    end: Option<End>,
}

impl Simulator<'_> {
    /// Starts a run whose steps have the relative error `tolerance`. Without `feedback`, held
    /// values that have no law are chosen at random.
    ///
    /// # Panics
    ///
    /// If `state` lacks a value for a state variable.
    pub fn run<'a>(
        &'a self,
        state: &[f64],
        mut signal: Signal<'a>,
        feedback: Option<&'a dyn Feedback>,
        tolerance: f64,
    ) -> Run<'a> {
        let system = self.system;
        let first = |held: &crate::Held| {
            let choices = held.choices().iter().map(|&c| super::nearest(system, c));
            let least = choices.min_by(|a, b| a.abs().total_cmp(&b.abs()));
            let memory = held.memory().map(|m| super::nearest(system, m));
            memory.or(least).unwrap_or(0.0)
        };
        let seed = state
            .iter()
            .fold(signal.next_switch().to_bits(), |seed, x| {
                seed.rotate_left(17) ^ x.to_bits()
            });
        let choices = std::mem::take(&mut signal.choices);
        let mut run = Run {
            simulator: self,
            integrator: Integrator::new(&self.ode, state, tolerance),
            signal,
            feedback,
            memory: None,
            rng: Rng::with_seed(seed),
            registers: self.laws.registers(Interval::mid),
            held: system.held().iter().map(first).collect(),
            disturbances: self.disturbances.iter().map(|range| range[0]).collect(),
            samples: 0,
            next_sample: self.sample_time(0).unwrap_or(f64::INFINITY),
            jumper: self.jumps.as_ref().map(|jumps| Jumper::new(jumps, choices)),
            late: VecDeque::new(),
            during: Vec::new(),
            end: None,
        };
        run.integrator.set_parameters(0, &run.held);
        run.integrator
            .set_parameters(run.held.len(), &run.disturbances);
        run.end = run.catch_up(true).err();
        run.during = run.integrator.parameters().to_vec();
        run
    }
}

impl Run<'_> {
    /// The time reached.
    pub fn time(&self) -> f64 {
        self.integrator.time()
    }

    /// The state reached.
    pub fn state(&self) -> &[f64] {
        self.integrator.state()
    }

    /// The velocity now.
    pub fn velocity(&mut self) -> &[f64] {
        self.integrator.velocity()
    }

    /// The held values.
    pub fn held(&self) -> &[f64] {
        &self.integrator.parameters()[..self.held.len()]
    }

    /// The values of the disturbances.
    pub fn disturbances(&self) -> &[f64] {
        &self.integrator.parameters()[self.held.len()..]
    }

    /// Overrides the disturbances until the signal next switches.
    pub fn set_disturbances(&mut self, values: &[f64]) {
        self.integrator.set_parameters(self.held.len(), values);
    }

    /// How many sample instants there have been, counting one that is now.
    pub fn samples(&self) -> u64 {
        self.samples
    }

    /// The work so far, in units of about a nanosecond. It is the same on every machine.
    pub fn work(&self) -> u64 {
        self.integrator.work()
            + self.samples * (30 + 4 * self.simulator.laws.cost() as u64)
            + self.jumper.as_ref().map_or(0, Jumper::work)
    }

    /// The jumps so far, or the first 65,536 of them.
    #[doc(hidden)]
    pub fn jumps(&self) -> &[TakenJump] {
        self.jumper.as_ref().map_or(&[], |jumper| &jumper.log)
    }

    /// Takes one step. It ends at the finite time `until`, the next sample instant, the next
    /// switch of the signal or the next jump, or earlier. The jumps at its end are taken.
    ///
    /// # Errors
    ///
    /// If the run ends, and from then on. It may have advanced up to that point.
    pub fn step(&mut self, until: f64) -> Result<(), End> {
        if self.end.is_none() {
            self.end = self.advance(until).err();
        }
        self.end.map_or(Ok(()), Err)
    }

    /// Writes all inputs and the velocity at an instant of the last step, before any jump at its
    /// end.
    #[inline]
    pub(super) fn interpolate(&self, time: f64, inputs: &mut [f64], velocity: &mut [f64]) {
        let (state, parameters) = inputs.split_at_mut(velocity.len());
        self.integrator.interpolate(time, state, velocity);
        parameters.copy_from_slice(&self.during);
    }

    pub(super) fn jump_count(&self) -> u64 {
        self.jumper.as_ref().map_or(0, |jumper| jumper.count)
    }

    fn advance(&mut self, until: f64) -> Result<(), End> {
        let from = self.time();
        self.during.copy_from_slice(self.integrator.parameters());
        let choice = self.jumper.as_ref().map_or(until, Jumper::next_choice);
        let mut result = (self.integrator).step(until.min(self.next_event()).min(choice));
        let to = self.time();
        if let Some(jumper) = &mut self.jumper
            && to > from
        {
            jumper.cut(&mut self.integrator, from);
            if result.is_ok() || self.integrator.time() < to {
                result = Ok(());
                jumper.settle(&mut self.integrator)?;
            }
        }
        match result {
            Ok(()) => self.catch_up(false),
            Err(Halt::Outside(variable)) => Err(End::LeftBox(variable)),
            Err(_) => Err(End::UndefinedDynamics),
        }
    }

    /// The next sample instant or switch of the signal.
    pub(super) fn next_event(&self) -> f64 {
        let late = self.late.front().map_or(f64::INFINITY, |late| late.0);
        self.next_sample.min(self.signal.next_switch()).min(late)
    }

    /// Makes the switches and takes the sample that are due, and the jumps that follow.
    fn catch_up(&mut self, is_start: bool) -> Result<(), End> {
        let now = self.time();
        while self.signal.next_switch() <= now {
            self.signal.switch(&mut self.disturbances);
            self.integrator
                .set_parameters(self.held.len(), &self.disturbances);
        }
        let mut has_changed = is_start;
        while self.late.front().is_some_and(|late| late.0 <= now)
            && let Some((_, chosen)) = self.late.pop_front()
        {
            self.apply(&chosen);
            self.integrator.set_parameters(0, &self.held);
            has_changed = true;
        }
        let is_sample = self.next_sample <= now;
        if is_sample {
            self.sample()?;
            self.integrator.set_parameters(0, &self.held);
            self.samples += 1;
            self.next_sample = (self.simulator.sample_time(self.samples)).unwrap_or(f64::INFINITY);
        }
        match &mut self.jumper {
            Some(jumper) if is_sample || has_changed => jumper.settle(&mut self.integrator),
            _ => Ok(()),
        }
    }

    fn sample(&mut self) -> Result<(), End> {
        let Simulator { system, laws, .. } = self.simulator;
        let state = self.integrator.state();
        self.registers[..state.len()].copy_from_slice(state);
        let parameters = self.integrator.parameters();
        self.registers[state.len()..][..parameters.len()].copy_from_slice(parameters);
        laws.estimate(&mut self.registers);
        // Random inputs are kept for a few samples, or they would cancel and go nowhere.
        let redraw = self.feedback.is_none() && (self.samples == 0 || self.rng.u8(..6) == 0);
        for (index, held) in system.held().iter().enumerate() {
            if held.law().is_some() {
                self.held[index] = laws.output(&self.registers, index);
                if !self.held[index].is_finite() {
                    return Err(End::UndefinedLaw(index));
                }
            } else if redraw && let Some(&choice) = self.rng.choice(held.choices()) {
                self.held[index] = super::nearest(system, choice);
            }
        }
        if let Some(feedback) = self.feedback {
            let (now, latency) = (self.integrator.time(), feedback.latency(self.samples));
            let mut chosen = self.held.clone();
            let memory = feedback.choose(self.memory, state, &mut chosen);
            self.memory = Some(memory.ok_or(End::OutsideController)?);
            self.late.retain(|late| late.0 < now + latency);
            if now + latency > now {
                self.late.push_back((now + latency, chosen));
            } else {
                self.held = chosen;
            }
        }
        Ok(())
    }

    /// Lets an earlier choice of the controller take effect.
    fn apply(&mut self, chosen: &[f64]) {
        for (index, held) in self.simulator.system.held().iter().enumerate() {
            if held.law().is_none() {
                self.held[index] = chosen[index];
            }
        }
    }
}
