//! Sampled laws on boxes of states.

use hashbrown::HashMap;
use ode_enclosure::{Binary, Expr, Graph, Interval, Op, Tape};
use smallvec::SmallVec;

use crate::normal::{Comparison, across_seams};
use crate::{Grid, ModelError, Span, System};

/// The most combinations of values that the memory may take.
const MAX_MODES: usize = 4096;
/// The most undecided comparisons that one cell is split over. The rest are covered by hulls.
const MAX_SPLITS: usize = 8;

pub(super) type Bounds = SmallVec<[Interval; 4]>;

/// The laws of a system, compiled once for each value of its memory.
#[derive(Clone, Debug)]
pub(super) struct Law {
    state: usize,
    /// The indices of the held values that have a law.
    targets: Vec<usize>,
    modes: Vec<Mode>,
}

/// The laws with the memory written in, which keeps it exact.
#[derive(Clone, Debug)]
struct Mode {
    /// Inputs: the state, then for each switch whether it is forced and to what. Outputs: the
    /// values, then their slopes by each state variable, then `nodes`.
    tape: Tape,
    /// The values' expressions, children first, with the outputs that hold their operands.
    nodes: Vec<Node>,
    roots: Vec<usize>,
    switches: Vec<Switch>,
    /// The modes that can come next, with what each value that has memory then is.
    next: Vec<(u32, Vec<(usize, Interval)>)>,
}

#[derive(Clone, Copy, Debug)]
enum Node {
    Switch(usize),
    Other(Op<usize>),
}

/// A comparison in a law; the fields are set if it compares one variable with a constant.
#[derive(Clone, Debug, Default)]
struct Switch {
    border: Option<Border>,
}

#[derive(Clone, Debug)]
struct Border {
    axis: usize,
    below: bool,
    value: Interval,
    tick: Option<(i64, bool)>,
}

impl Border {
    /// The truth on half-open ticks, which floats cannot tell at a cell's border.
    fn decide(&self, span: Span) -> Option<bool> {
        let (tick, at_start) = self.tick?;
        if span.end <= tick {
            Some(self.below)
        } else if span.start > tick || span.start == tick && at_start && self.below {
            Some(!self.below)
        } else {
            None
        }
    }
}

/// What the laws give on part of a box.
#[derive(Clone, Debug)]
pub(super) struct Case {
    pub(super) bounds: Bounds,
    pub(super) mode: u32,
    /// For each law: its range, its value at the centre, and its slopes.
    entries: SmallVec<[Interval; 8]>,
}

impl Law {
    pub(super) fn new(system: &System, grid: &Grid) -> Result<Self, ModelError> {
        let mut graph = system.graph().clone();
        let n = system.state().len();
        let held = system.held();
        let targets: Vec<_> = (0..held.len())
            .filter(|&j| held[j].law().is_some())
            .collect();
        let laws: Vec<_> = held
            .iter()
            .filter_map(|h| h.law())
            .map(|law| across_seams(&mut graph, system, law))
            .collect();
        let remembered: Vec<_> = (0..targets.len())
            .filter(|&k| held[targets[k]].memory().is_some())
            .collect();

        let mut memories = vec![
            remembered
                .iter()
                .filter_map(|&k| held[targets[k]].memory())
                .collect::<Vec<_>>(),
        ];
        let mut index = HashMap::new();
        index.insert(memories[0].clone(), 0);
        let mut modes = Vec::new();
        while let Some(memory) = memories.get(modes.len()).cloned() {
            let slot = |input| remembered.iter().position(|&k| n + targets[k] == input);
            let laws = graph.substitute(&laws, |input| slot(input).map(|slot| memory[slot]));
            let mut next = vec![Vec::new()];
            for &k in &remembered {
                let name = held[targets[k]].name();
                let values = finite_values(&mut graph, laws[k])
                    .filter(|values| values.len() * next.len() <= MAX_MODES);
                let values = values.filter(|_| memories.len() <= MAX_MODES).ok_or_else(|| {
                    ModelError::new(format!(
                        "the memory `{name}` must take finitely many values, at most {MAX_MODES}; \
                         make a continuous quantity, such as an integral, a state variable"
                    ))
                })?;
                next = next
                    .iter()
                    .flat_map(|start| {
                        values
                            .iter()
                            .map(move |&value| [start.as_slice(), &[value]].concat())
                    })
                    .collect();
            }
            let mut mode = Mode::new(&mut graph, grid, &laws);
            for memory in next {
                let values = memory
                    .iter()
                    .map(|&value| graph.constant(value).unwrap_or(Interval::ANYTHING));
                let values = remembered.iter().copied().zip(values).collect();
                let id = *index.entry(memory.clone()).or_insert_with(|| {
                    memories.push(memory);
                    memories.len() as u32 - 1
                });
                mode.next.push((id, values));
            }
            modes.push(mode);
        }
        Ok(Self {
            state: n,
            targets,
            modes,
        })
    }

    pub(super) fn mode_count(&self) -> u32 {
        self.modes.len() as u32
    }

    /// For each law of a case: the index of its held value, and that value.
    pub(super) fn values<'a>(
        &'a self,
        case: &'a Case,
    ) -> impl Iterator<Item = (usize, ode_enclosure::HeldValue<'a>)> {
        let values = case.entries.chunks_exact(self.state + 2);
        let values =
            values.map(|entry| ode_enclosure::HeldValue::linear(entry[0], entry[1], &entry[2..]));
        self.targets.iter().copied().zip(values)
    }

    /// Cases that together cover a cell, each linearised at the middle of its own box. Returns
    /// `None` if a law may be undefined there.
    pub(super) fn cases(
        &self,
        mode: u32,
        grid: &Grid,
        spans: &[Span],
        bounds: &[Interval],
    ) -> Option<SmallVec<[Case; 1]>> {
        let mode = &self.modes[mode as usize];
        let decide = |switch: &Switch| {
            let border = switch.border.as_ref()?;
            border.decide(grid.axes()[border.axis].with_upper_face(spans[border.axis]))
        };
        let mut cases = SmallVec::new();
        let mut pending = vec![(
            Bounds::from_slice(bounds),
            mode.switches.iter().map(decide).collect::<Vec<_>>(),
            0,
        )];
        while let Some((bounds, forced, depth)) = pending.pop() {
            let registers = mode.evaluate(&bounds, &forced);
            match mode.undecided(&registers, self.targets.len() * (self.state + 1)) {
                Some(switch) if depth < MAX_SPLITS => {
                    for truth in [false, true] {
                        let mut forced = forced.clone();
                        forced[switch] = Some(truth);
                        let narrowed = mode.switches[switch].narrow(&bounds, truth);
                        pending.extend(narrowed.map(|bounds| (bounds, forced, depth + 1)));
                    }
                }
                _ => {
                    let centre: Bounds = bounds
                        .iter()
                        .map(|side| Interval::point(side.mid()))
                        .collect();
                    let entries =
                        self.entries(mode, &registers, &mode.evaluate(&centre, &forced))?;
                    let case = |mode| Case {
                        bounds: bounds.clone(),
                        mode,
                        entries: entries.clone(),
                    };
                    cases.extend(mode.successors(&registers).map(case));
                }
            }
        }
        Some(cases)
    }

    /// The one case that covers a box with `centre` in it, if there is one.
    pub(super) fn follow(
        &self,
        mode: u32,
        bounds: &[Interval],
        centre: &[Interval],
    ) -> Option<Case> {
        let mode = &self.modes[mode as usize];
        let registers = mode.evaluate(bounds, &[]);
        if mode
            .undecided(&registers, self.targets.len() * (self.state + 1))
            .is_some()
        {
            return None;
        }
        let mut successors = mode.successors(&registers);
        let next = successors.next().filter(|_| successors.next().is_none())?;
        let entries = self.entries(mode, &registers, &mode.evaluate(centre, &[]))?;
        Some(Case {
            bounds: Bounds::new(),
            mode: next,
            entries,
        })
    }

    fn entries(
        &self,
        mode: &Mode,
        on_box: &[Interval],
        at_centre: &[Interval],
    ) -> Option<SmallVec<[Interval; 8]>> {
        let laws = self.targets.len();
        let mut entries = SmallVec::new();
        for k in 0..laws {
            let range = mode.tape.output(on_box, k);
            if !range.is_bounded() {
                return None;
            }
            entries.extend([range, mode.tape.output(at_centre, k)]);
            entries.extend((1..=self.state).map(|i| mode.tape.output(on_box, i * laws + k)));
        }
        Some(entries)
    }
}

impl Switch {
    /// The part of a box where the comparison can have this truth.
    fn narrow(&self, bounds: &Bounds, truth: bool) -> Option<Bounds> {
        let mut bounds = bounds.clone();
        if let Some(border) = self
            .border
            .as_ref()
            .filter(|border| border.value.is_bounded())
        {
            let side = &mut bounds[border.axis];
            *side = if border.below == truth {
                Interval::new(side.lo(), side.hi().min(border.value.hi()))
            } else {
                Interval::new(side.lo().max(border.value.lo()), side.hi())
            };
            if !side.is_bounded() {
                return None;
            }
        }
        Some(bounds)
    }
}

impl Mode {
    fn new(graph: &mut Graph, grid: &Grid, laws: &[Expr]) -> Self {
        let n = grid.axes().len();
        let mut switches = Vec::new();
        let mut switch_of = HashMap::new();
        let laws = graph.rewrite(laws, |graph, _, op| {
            let Op::Binary(Binary::Less, left, right) = op else {
                return None;
            };
            let comparison = Comparison::of(graph, left, right);
            let border = comparison.variable(graph).map(|axis| Border {
                axis,
                below: comparison.below,
                value: graph
                    .constant(comparison.threshold)
                    .unwrap_or(Interval::ANYTHING),
                tick: grid.axes()[axis].locate(graph, comparison.threshold),
            });
            let [forced, truth] = [0, 1].map(|k| graph.input(n + 2 * switches.len() + k));
            let free = graph.apply(op);
            let switch = graph.choice(forced, truth, free);
            switch_of.insert(switch, switches.len());
            switches.push(Switch { border });
            Some(switch)
        });

        let parts = graph.parts(&laws);
        let place: HashMap<_, _> = parts.iter().copied().zip(0..).collect();
        let node = |part: &Expr| match switch_of.get(part) {
            Some(&switch) => Node::Switch(switch),
            None if graph.constant(*part).is_some() => Node::Other(Op::Number(0)),
            None => Node::Other(graph.op(*part).map(|operand| place[&operand])),
        };
        let nodes = parts.iter().map(node).collect();
        let mut outputs = laws.clone();
        for axis in 0..n {
            outputs.extend(graph.partial_derivatives(&laws, axis));
        }
        outputs.extend(parts);
        Self {
            tape: Tape::new(graph, n + 2 * switches.len(), &outputs),
            nodes,
            roots: laws.iter().map(|law| place[law]).collect(),
            switches,
            next: Vec::new(),
        }
    }

    fn evaluate(&self, bounds: &[Interval], forced: &[Option<bool>]) -> Vec<Interval> {
        let mut registers = self.tape.registers(|value| value);
        registers[..bounds.len()].copy_from_slice(bounds);
        for (inputs, forced) in registers[bounds.len()..].chunks_exact_mut(2).zip(forced) {
            if let Some(truth) = *forced {
                inputs.copy_from_slice(&[Interval::ONE, Interval::point(f64::from(truth))]);
            }
        }
        self.tape.enclose(&mut registers);
        registers
    }

    /// An undecided comparison that the values depend on. `offset` outputs precede the nodes'.
    /// One that may be undefined does not count, since forcing it either way would hide that.
    fn undecided(&self, registers: &[Interval], offset: usize) -> Option<usize> {
        if self.switches.is_empty() {
            return None;
        }
        let value = |node: usize| self.tape.output(registers, offset + node);
        let truth = |node: usize| value(node).truth();
        let mut matters: SmallVec<[bool; 128]> = SmallVec::from_elem(false, self.nodes.len());
        for &root in &self.roots {
            matters[root] = true;
        }
        for (index, &node) in self.nodes.iter().enumerate().rev() {
            match node {
                _ if !matters[index] => {}
                Node::Switch(switch) if value(index).is_bounded() && truth(index).is_none() => {
                    return Some(switch);
                }
                Node::Switch(_) => {}
                Node::Other(Op::If(condition, a, b)) => {
                    matters
                        [truth(condition).map_or(condition, |holds| if holds { a } else { b })] =
                        true;
                }
                Node::Other(Op::Binary(Binary::And, ..)) if truth(index).is_some() => {}
                Node::Other(op) => op.operands().for_each(|operand| matters[operand] = true),
            }
        }
        None
    }

    fn successors<'a>(&'a self, registers: &'a [Interval]) -> impl Iterator<Item = u32> + 'a {
        let fits = |&(law, value): &(usize, Interval)| {
            self.tape
                .output(registers, law)
                .intersection(value)
                .is_some()
        };
        self.next
            .iter()
            .filter(move |(_, values)| values.iter().all(fits))
            .map(|&(mode, _)| mode)
    }
}

/// Constants among which the value of an expression is, if there are few such.
fn finite_values(graph: &mut Graph, expr: Expr) -> Option<Vec<Expr>> {
    let mut of: HashMap<Expr, Option<Vec<Expr>>> = HashMap::new();
    for part in graph.parts(&[expr]) {
        let values = match graph
            .op(part)
            .map(|operand| of.get(&operand).and_then(Option::as_deref))
        {
            _ if graph.constant(part).is_some() => Some(vec![part]),
            Op::If(_, Some(a), Some(b)) => Some([a, b].concat()),
            Op::Unary(f, Some(xs)) => Some(xs.iter().map(|&x| graph.unary(f, x)).collect()),
            Op::Binary(f, Some(xs), Some(ys)) if xs.len() * ys.len() <= MAX_MODES => {
                let pairs = xs.iter().flat_map(|&x| ys.iter().map(move |&y| (x, y)));
                Some(pairs.map(|(x, y)| graph.binary(f, x, y)).collect())
            }
            _ => None,
        };
        let distinct = |mut values: Vec<Expr>| {
            values.sort_unstable();
            values.dedup();
            values
        };
        of.insert(part, values.map(distinct));
    }
    of.remove(&expr)?
}
