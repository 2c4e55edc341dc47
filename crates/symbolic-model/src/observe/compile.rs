//! Finds the tracks of some regions.

use std::cmp::Ordering;

use hashbrown::HashMap;
use ode_enclosure::{Binary, Expr, Graph, Interval, Op, Tape, Unary};
use work_budget::{Budget, Stop};

use super::tracks::{Source, Track};
use super::{Band, Motion, Observer};
use crate::System;
use crate::levels::{Levels, reads};
use crate::normal::{Comparison, Logic, across_seams};

/// More thresholds on one function start a second track, so that positions fit in 16 bits.
const MAX_THRESHOLDS: usize = 8000;
/// How many levels of `abs`, `min` and `max` are taken out of a comparison.
const MAX_UNFOLDING: usize = 4;

impl Observer {
    /// Watches the regions with these indices.
    ///
    /// # Panics
    /// If the system has no such region.
    pub fn new(system: &System, regions: &[usize]) -> Self {
        Self::within(&Budget::unlimited(), system, regions)
            .unwrap_or_else(|_| unreachable!("there is no limit"))
    }

    /// [`Self::new`], unless the time or the memory runs out.
    #[doc(hidden)]
    pub fn within(budget: &Budget, system: &System, regions: &[usize]) -> Result<Self, Stop> {
        let (mut graph, n) = (system.graph().clone(), system.state().len());
        let conditions = regions.iter().map(|&r| system.regions()[r].condition());
        let conditions: Vec<_> = conditions.collect();
        let is_held = |input: &usize| (n..n + system.held().len()).contains(input);
        let levels = if graph.inputs_of(&conditions).iter().any(is_held) {
            Levels::new(system, &mut graph, budget)?
        } else {
            Levels::NONE
        };
        graph.within(budget, |graph| {
            let conditions = levels.separate(graph, &conditions);
            Self::compile(system, graph, regions, &conditions)
        })
    }

    fn compile(system: &System, graph: &mut Graph, regions: &[usize], conditions: &[Expr]) -> Self {
        let mut builder = Builder {
            system,
            graph,
            drafts: Vec::new(),
            by_function: HashMap::new(),
            atoms: Vec::new(),
            logic: Graph::new(),
            translated: HashMap::new(),
        };
        let roots: Vec<_> = conditions
            .iter()
            .map(|&condition| builder.skeleton(condition))
            .collect();
        builder.add_landmarks();
        let (roots, comparisons) = builder.place_atoms(&roots);
        let guards = builder.place_guards();
        let Builder {
            graph,
            drafts,
            logic,
            ..
        } = builder;

        let mut functions = Vec::new();
        let tracks: Vec<_> = drafts
            .iter()
            .map(|draft| draft.finish(graph, system, &mut functions))
            .collect();
        let initial = drafts.iter().zip(&tracks).map(|(draft, track)| {
            let (first, last) = match track.source {
                Source::Variable(i) => draft.between(graph, system.initial().ranges()[i].ends()),
                _ => (0, usize::from(track.size) - 1),
            };
            Band {
                first: first as u16,
                count: (last + 1 - first) as u16,
                motion: Motion::INSTANT,
            }
        });
        let initial = initial.collect();

        // Held values rest between samples. A disturbance may move at any speed, so its velocity is
        // an input that the tape does not have.
        let (n, inputs) = (system.state().len(), system.input_count());
        let velocity = |input: usize| match () {
            () if input < n => graph.input(inputs + input),
            () if input < n + system.held().len() => Expr::ZERO,
            () => graph.input(inputs + n),
        };
        let velocities: Vec<_> = (0..inputs).map(velocity).collect();
        let rates = graph.derivatives(&functions, |i| velocities[i]);
        Self {
            tracks,
            logic,
            comparisons,
            regions: regions.iter().copied().zip(roots).collect(),
            values: Tape::new(graph, inputs, &functions),
            rates: Tape::new(graph, inputs + n, &[functions, rates].concat()),
            inputs,
            guards,
            initial,
        }
    }
}

/// A track whose thresholds are still being gathered.
struct Draft {
    function: Expr,
    angle: Option<usize>,
    /// In an order that is proved.
    thresholds: Vec<Expr>,
    /// Those of the thresholds that every view keeps.
    landmarks: Vec<Expr>,
}

impl Draft {
    /// Where a threshold is or belongs; `None` if its order among the others cannot be proved.
    fn search(&self, graph: &Graph, threshold: Expr) -> Option<Result<usize, usize>> {
        let mut proved = true;
        let place = self.thresholds.binary_search_by(|&other| {
            graph.compare(other, threshold).unwrap_or_else(|| {
                proved = false;
                Ordering::Equal
            })
        });
        proved.then_some(place)
    }

    /// The position on one of its thresholds.
    fn on(&self, threshold: Expr) -> u16 {
        2 * self
            .thresholds
            .iter()
            .take_while(|&&other| other != threshold)
            .count() as u16
            + 1
    }

    /// The first and last position that values between two constants can have.
    fn between(&self, graph: &Graph, [lower, upper]: [Expr; 2]) -> (usize, usize) {
        let position = |x| {
            self.search(graph, x)
                .map(|place| place.map_or_else(|i| 2 * i, |i| 2 * i + 1))
        };
        (
            position(lower).unwrap_or(0),
            position(upper).unwrap_or(2 * self.thresholds.len()),
        )
    }

    fn finish(&self, graph: &mut Graph, system: &System, functions: &mut Vec<Expr>) -> Track {
        let value = |x| graph.constant(x).unwrap_or(Interval::ANYTHING);
        let mut thresholds: Vec<_> = self.thresholds.iter().map(|&t| value(t)).collect();
        let positions = 2 * thresholds.len();
        let (source, size, possible) = match (self.angle, graph.op(self.function)) {
            (Some(i), _) => {
                let [lower, upper] = system.state()[i].range().ends().map(value);
                let turn = |by| thresholds.iter().map(move |&t| t + by);
                let period = upper - lower;
                thresholds = turn(-period)
                    .chain(turn(Interval::ZERO))
                    .chain(turn(period))
                    .collect();
                (Source::Angle(i), positions, (0, 3 * positions))
            }
            (_, Op::Input(i)) if system.state().get(i as usize).is_some_and(|x| !x.wraps()) => {
                let inside = self.between(graph, system.state()[i as usize].range().ends());
                (Source::Variable(i as usize), positions + 1, inside)
            }
            _ => {
                functions.push(across_seams(graph, system, self.function));
                (
                    Source::Function(functions.len() - 1),
                    positions + 1,
                    (0, positions),
                )
            }
        };
        // Enclosures of very close thresholds may be out of order; widening them mends that.
        for i in 1..thresholds.len() {
            let (before, this) = (thresholds[i - 1], thresholds[i]);
            thresholds[i] = Interval::new(this.lo(), this.hi().max(before.hi()));
        }
        for i in (1..thresholds.len()).rev() {
            let (this, after) = (thresholds[i - 1], thresholds[i]);
            thresholds[i - 1] = Interval::new(this.lo().min(after.lo()), this.hi());
        }
        let on = |&landmark: &Expr| self.on(landmark);
        Track {
            source,
            reads: reads(graph, self.function),
            thresholds,
            landmarks: self.landmarks.iter().map(on).collect(),
            size: size as u16,
            possible,
        }
    }
}

struct Builder<'s> {
    system: &'s System,
    graph: &'s mut Graph,
    drafts: Vec<Draft>,
    /// The tracks of a function, or those of one threshold and side of it.
    by_function: HashMap<(Expr, Option<Expr>, bool), Vec<usize>>,
    /// Each comparison with its track. Until they are placed, they are the inputs of `logic`.
    atoms: Vec<(usize, Comparison)>,
    logic: Graph,
    translated: HashMap<Expr, Expr>,
}

impl Builder<'_> {
    /// Copies the Boolean structure of a condition into `logic`.
    fn skeleton(&mut self, condition: Expr) -> Expr {
        let is_known = |part: &Expr| self.translated.contains_key(part);
        for (part, logic) in Logic::parts(self.graph, condition, is_known) {
            let translation = match logic {
                Logic::Constant(_) => part,
                Logic::Less(left, right) => self.less(left, right, MAX_UNFOLDING),
                Logic::Positive => self.less(Expr::ZERO, part, 0),
                Logic::Not(_) | Logic::And(..) | Logic::If(..) => {
                    let op = self.graph.op(part);
                    self.logic
                        .apply(op.map(|operand| self.translated[&operand]))
                }
            };
            self.translated.insert(part, translation);
        }
        self.translated[&condition]
    }

    /// Translates `left < right`. Taking `abs(x) < 1` apart lets it share a track with `x < 1`.
    fn less(&mut self, left: Expr, right: Expr, depth: usize) -> Expr {
        let comparison = Comparison::of(self.graph, left, right);
        let Comparison {
            function,
            threshold,
            below,
        } = comparison;
        // Where one part is undefined the whole comparison is open, whatever the others say.
        let depth = if self.is_defined(function) { depth } else { 0 };
        let (is_max, a, b) = match self.graph.op(function) {
            Op::Unary(Unary::Abs, x) if depth > 0 => (true, x, self.graph.unary(Unary::Neg, x)),
            Op::Binary(f @ (Binary::Min | Binary::Max), a, b) if depth > 0 => {
                (f == Binary::Max, a, b)
            }
            _ if !self
                .graph
                .constant(threshold)
                .is_some_and(Interval::is_bounded) =>
            {
                let function = self.graph.binary(Binary::Sub, left, right);
                return self.atom(Comparison {
                    function,
                    threshold: Expr::ZERO,
                    below: true,
                });
            }
            _ => return self.atom(comparison),
        };
        let [a, b] = [a, b].map(|x| {
            let (left, right) = if below {
                (x, threshold)
            } else {
                (threshold, x)
            };
            self.less(left, right, depth - 1)
        });
        if is_max == below {
            self.logic.binary(Binary::And, a, b)
        } else {
            self.logic.or(a, b)
        }
    }

    /// Whether a function is proved to be defined throughout the state box.
    fn is_defined(&self, function: Expr) -> bool {
        self.graph.is_total(function) || {
            let side = |x: &crate::Variable| x.range().enclosure();
            let tape = Tape::new(self.graph, self.system.state().len(), &[function]);
            let mut registers = tape.registers(|value| value);
            registers
                .iter_mut()
                .zip(self.system.state())
                .for_each(|(register, x)| *register = side(x));
            tape.enclose(&mut registers);
            tape.output(&registers, 0).is_bounded()
        }
    }

    fn atom(&mut self, comparison: Comparison) -> Expr {
        let Comparison {
            function,
            threshold,
            below,
        } = comparison;
        let truth = |holds| if holds { Expr::ONE } else { Expr::ZERO };
        if let Some(order) = self.graph.compare(function, threshold) {
            return truth(if below { order.is_lt() } else { order.is_gt() });
        }
        let mut angle = None;
        if let Some(i) = comparison
            .variable(self.graph)
            .filter(|&i| self.system.state().get(i).is_some_and(|x| x.wraps()))
        {
            let ends = self.system.state()[i].range().ends();
            match ends.map(|end| self.graph.compare(threshold, end)) {
                [Some(Ordering::Less), _] => return truth(!below),
                [_, Some(Ordering::Equal | Ordering::Greater)] => return truth(below),
                [Some(_), Some(_)] => angle = Some((i, ends[0])),
                _ => {}
            }
        }
        // Comparisons of an undefined value need not agree, as those on one track do.
        let key = if self.is_defined(function) {
            (function, None, false)
        } else {
            (function, Some(threshold), below)
        };
        let candidates = self.by_function.entry(key).or_default();
        let fits = |&track: &usize| {
            let draft = &self.drafts[track];
            draft.angle.is_some() == angle.is_some()
                && draft.thresholds.len() < MAX_THRESHOLDS
                && draft.search(self.graph, threshold).is_some()
        };
        let track = candidates.iter().copied().find(fits).unwrap_or_else(|| {
            candidates.push(self.drafts.len());
            let thresholds = angle.map(|(_, seam)| seam).into_iter().collect();
            self.drafts.push(Draft {
                function,
                angle: angle.map(|(i, _)| i),
                thresholds,
                landmarks: Vec::new(),
            });
            self.drafts.len() - 1
        });
        if let Some(Err(place)) = self.drafts[track].search(self.graph, threshold) {
            self.drafts[track].thresholds.insert(place, threshold);
        }
        self.atoms.push((track, comparison));
        self.logic.input(self.atoms.len() - 1)
    }

    /// Marks the seam and the thirds of each angle. Otherwise a run might seem to stay where it is
    /// while a set that is wider than some region goes all the way round.
    fn add_landmarks(&mut self) {
        for draft in &mut self.drafts {
            let Some(i) = draft.angle else { continue };
            let [lower, upper] = self.system.state()[i].range().ends();
            let (period, three) = (
                self.graph.binary(Binary::Sub, upper, lower),
                self.graph.integer(3),
            );
            let third = self.graph.binary(Binary::Div, period, three);
            for landmark in [
                lower,
                self.graph.binary(Binary::Add, lower, third),
                self.graph.binary(Binary::Sub, upper, third),
            ] {
                let Some(place) = draft.search(self.graph, landmark) else {
                    continue;
                };
                let place = place.inspect_err(|&place| draft.thresholds.insert(place, landmark));
                draft
                    .landmarks
                    .push(draft.thresholds[place.unwrap_or_else(|place| place)]);
            }
        }
    }

    /// See [`Observer::guards`].
    fn place_guards(&mut self) -> HashMap<Expr, (usize, u16, bool)> {
        let jumps = self.system.jumps().iter();
        let guards: Vec<_> = jumps.flat_map(|j| [j.forced(), j.allowed()]).collect();
        let parts = self.graph.parts(&guards);
        let place = |part| {
            let Op::Binary(Binary::Less, left, right) = self.graph.op(part) else {
                return None;
            };
            let Comparison {
                function,
                threshold,
                below,
            } = Comparison::of(self.graph, left, right);
            let has_it = |&&track: &&usize| {
                let draft = &self.drafts[track];
                draft.angle.is_none() && draft.thresholds.contains(&threshold)
            };
            let &track = self
                .by_function
                .get(&(function, None, false))?
                .iter()
                .find(has_it)?;
            Some((part, (track, self.drafts[track].on(threshold), below)))
        };
        parts.into_iter().filter_map(place).collect()
    }

    /// Replaces each atom by a comparison of positions, now that all thresholds are known. Also
    /// returns [`Observer::comparisons`].
    fn place_atoms(&mut self, roots: &[Expr]) -> (Vec<Expr>, HashMap<Expr, (usize, u16)>) {
        let (mut placed, mut comparisons) = (Vec::new(), HashMap::new());
        for &(
            track,
            Comparison {
                threshold, below, ..
            },
        ) in &self.atoms
        {
            let draft = &self.drafts[track];
            let on = self.logic.integer(draft.on(threshold).into());
            let mut position = self.logic.input(track);
            if draft.angle.is_some() {
                let (at_top, top) = (
                    self.logic.binary(Binary::Less, position, Expr::ONE),
                    2 * draft.thresholds.len(),
                );
                let top = self.logic.integer(top as i64);
                position = self.logic.choice(at_top, top, position);
            }
            let (left, right) = if below {
                (position, on)
            } else {
                (on, position)
            };
            let comparison = self.logic.binary(Binary::Less, left, right);
            placed.push(comparison);
            comparisons.insert(comparison, (track, draft.on(threshold)));
        }
        (
            self.logic
                .substitute(roots, |atom| placed.get(atom).copied()),
            comparisons,
        )
    }
}
