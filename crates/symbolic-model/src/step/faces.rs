//! Whether runs can leave the state box.

use ode_enclosure::{Batch, Binary, Expr, Graph, Interval, Op, Tape};

use crate::{Grid, System};

/// One face of the state box.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Face {
    /// The state variable that is constant on it.
    pub axis: usize,
    /// Whether that variable is at the upper end of its range.
    pub upper: bool,
}

/// The field on each face of the state box.
#[derive(Clone, Debug)]
pub(super) struct Faces(Vec<Guard>);

#[derive(Clone, Debug)]
struct Guard {
    face: Face,
    level: Interval,
    /// The velocity across the face, with the face's exact coordinate written in.
    velocity: Tape,
    /// Bounded if that velocity is Lipschitz in the state. Its last input is `[-1, 1]`.
    slope: Tape,
}

impl Faces {
    pub(super) fn new(graph: &mut Graph, system: &System, grid: &Grid, dynamics: &[Expr]) -> Self {
        let (n, inputs) = (dynamics.len(), system.input_count());
        let field = graph.open_switches(dynamics, n);
        let any_direction = graph.input(inputs);
        let mut guards = Vec::new();
        for (axis, variable) in system
            .state()
            .iter()
            .enumerate()
            .filter(|(_, v)| !v.wraps())
        {
            let slope = graph.derivatives(&[field[axis]], |i| {
                if i < n { any_direction } else { Expr::ZERO }
            });
            let slope = Tape::new(graph, inputs + 1, &slope);
            for (side, end) in variable.range().ends().into_iter().enumerate() {
                // Jumps keep reading the variable. On the face `x < 0` and `0 < x` would become
                // one expression and cancel, although they differ on either side of it.
                let velocity = graph.rewrite(&[field[axis]], |_, old, new| match new {
                    Op::Input(index) if index as usize == axis => Some(end),
                    Op::Binary(Binary::ClearlyLess | Binary::Atan2, ..) => Some(old),
                    _ => None,
                });
                guards.push(Guard {
                    face: Face {
                        axis,
                        upper: side == 1,
                    },
                    level: grid.axes()[axis].ends()[side],
                    velocity: Tape::new(graph, inputs + 1, &velocity),
                    slope: slope.clone(),
                });
            }
        }
        Self(guards)
    }

    /// A face that a run may leave through during the attempted step of one lane.
    ///
    /// No run leaves where the field points strictly inward. Where it may lie along the face, none
    /// does if it is Lipschitz, by Nagumo's theorem.
    pub(super) fn exit<const L: usize>(
        &self,
        batch: &Batch<'_, L>,
        lane: usize,
        domain: &[Interval],
    ) -> Option<Face> {
        let touches = |guard: &&Guard| {
            let side = batch.tube()[guard.face.axis].get(lane);
            if guard.face.upper {
                side.hi() >= guard.level.lo()
            } else {
                side.lo() <= guard.level.hi()
            }
        };
        let leaks = |guard: &&Guard| {
            let evaluate = |tape: &Tape, adjust: &dyn Fn(usize, Interval) -> Interval| {
                let mut registers = tape.registers(|value| value);
                let state = batch
                    .tube()
                    .iter()
                    .enumerate()
                    .map(|(i, side)| adjust(i, side.get(lane)));
                let others = batch.bounds()[domain.len()..]
                    .iter()
                    .chain(batch.disturbances());
                let inputs = state.chain(others.map(|side| side.get(lane)));
                for (register, value) in registers
                    .iter_mut()
                    .zip(inputs.chain([Interval::new(-1.0, 1.0)]))
                {
                    *register = value;
                }
                tape.enclose(&mut registers);
                tape.output(&registers, 0)
            };
            let velocity = evaluate(&guard.velocity, &|i, side| {
                if i == guard.face.axis {
                    guard.level
                } else {
                    side.intersection(domain[i]).unwrap_or(side)
                }
            });
            let outward = if guard.face.upper {
                velocity
            } else {
                -velocity
            };
            let around =
                |_, side: Interval| Interval::new(side.lo().next_down(), side.hi().next_up());
            let stays = outward.hi() < 0.0
                || outward.hi() == 0.0 && evaluate(&guard.slope, &around).is_bounded();
            !(outward.is_bounded() && stays)
        };
        self.0
            .iter()
            .filter(touches)
            .find(leaks)
            .map(|guard| guard.face)
    }
}
