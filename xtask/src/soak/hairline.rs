//! Problems whose answers are known in closed form, and lie too close for any simulation to tell.
//!
//! They see what a run of floats cannot: a missing bound on rounding, a time bound or a guard that
//! is off by a hair, a trap that leaks slowly, a quantity that is only nearly conserved.

use fastrand::Rng;

use super::families::{fill, pick};

/// What is known of a formula.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Truth {
    True,
    False,
    /// It turns on something undefined, so neither verdict is right.
    Open,
}

use Truth::{False, Open, True};

/// The fields of a model, and formulas with their truth. `H` is the hair, a small positive number.
/// `A`, `B` and `C` are random decimals from 0.3 to 3, and `N` and `M` whole numbers from 1 to 4.
type Template = (&'static str, &'static [(&'static str, Truth)]);

#[rustfmt::skip]
const TEMPLATES: &[Template] = &[
    // x = A t.
    ("state: ['x'], dynamics: {'x': 'A'}, initial: {'x': 0}",
     &[("F[0,B - H] x >= A*B", False), ("G[0,B + H] x <= A*B", False), ("F[0,B + H] x >= A*B", True), ("G[B - H,inf] x >= A*B", False), ("F[B + H,9] x <= A*B", False), ("G[0,B - H] x <= A*B", True)]),
    // x = exp(-A t).
    ("state: {'x': (-1, 2)}, dynamics: {'x': '-A*x'}, initial: {'x': 1}",
     &[("F[0,B] x <= exp(-A*B) - H", False), ("G[0,B] x >= exp(-A*B) + H", False), ("G[0,B] x >= exp(-A*B) - H", True), ("G x >= H", False), ("F x <= H", True)]),
    // The phase is low for a time A/2 in each period A.
    ("state: {'x': (0, 'A')}, wrap: ['x'], dynamics: {'x': '1'}, initial: {'x': (0, 'A/4')}",
     &[("G F[0,A/2 - H] x >= A/2", False), ("G (x < A/2 -> F[0,A/2 + H] x >= A/2)", True), ("G F G[0,A/2 + H] x >= A/2", False), ("G F G[0,A/2 - H] x >= A/2", True)]),
    // The state tends to A + w.
    ("state: {'x': (-5, 9)}, disturbances: {'w': ('-B', 'B')}, dynamics: {'x': 'C*(A + w - x)'}, initial: {'x': 0}",
     &[("G x <= A + B - H", False), ("F G x >= A - B + H", False), ("G x <= A + B + H", True), ("G F x >= A - B - H", True)]),
    ("state: ['x', 'y'], dynamics: {'x': 'A - x', 'y': '9000*(x - y)'}, initial: {'x': 0, 'y': 0}",
     &[("G y <= A - H", False), ("F y >= A + H", False), ("G y <= A + H", True), ("F G y >= A - H", True)]),
    // The start is on the stable line of a saddle, off which rounding would throw it.
    ("state: ['x', 'y'], dynamics: {'x': '(N + 1)*y/M + N*x', 'y': '-y'}, initial: {'x': 1, 'y': '-M'}",
     &[("F[0,60] abs(x) >= 2", False), ("G[0,60] abs(x) <= 2", True), ("F abs(x) >= 2", False), ("G abs(x) <= 2", True)]),
    ("state: ['x', 'y'], dynamics: {'x': 'N*x + (N + 2)*y^2', 'y': '-y'}, initial: {'x': -1, 'y': 1}",
     &[("F[0,60] abs(x) >= 2", False), ("G[0,60] abs(x) <= 2", True), ("F abs(x) >= 2", False)]),
    ("state: ['x', 'y'], dynamics: {'x': 'N*x + (N + 1)*y', 'y': '-y'}, initial: {'x': -1, 'y': 1}",
     &[("F[0,60] abs(x) >= 2", False), ("G[0,60] abs(x) <= 2", True), ("F[0,60] x >= 2", False), ("F[0,60] x <= -2", False)]),
    // The sum starts at 3, of which floats lose some part in any likely order.
    ("state: ['x', 'y', 'z', 'u', 'v'], disturbances: {'w': (1e-9, 1e-8)}, dynamics: {'x': 'w', 'y': 'w', 'z': 'w', 'u': 'w', 'v': 'w'}, initial: {'x': 1, 'y': '2^60', 'z': 1, 'u': '-2^60', 'v': 1}",
     &[("G[0,A] x + y + z + u + v <= 2.5", False), ("F[0,A] x + y + z + u + v <= 2.5", False), ("G[0,A] x + y + z + u + v <= 1e5", True)]),
    // The amplitude grows without bound, very slowly.
    ("state: ['x', 'y'], dynamics: {'x': 'A*y', 'y': '-A*x + H*y'}, initial: {'x': (0.9, 1), 'y': 0}",
     &[("G x^2 + y^2 <= 2", False), ("G x <= 1.5", False), ("F x >= 1.5", True), ("G[0,3] x <= 1.5", True)]),
    ("state: {'x': (-3, 3), 'y': (-3, 3)}, dynamics: {'x': 'y', 'y': '-x^3 - H*y'}, initial: {'x': 1, 'y': 0}",
     &[("G x^4 + 2*y^2 >= 0.5", False), ("G F x >= 0.5", False), ("F G x <= 0.5", True), ("G x^4 + 2*y^2 <= 1.1", True)]),
    ("state: ['x', 'y'], dynamics: {'x': 'A*(y - x)', 'y': 'A*(x - y) + H'}, initial: {'x': 1, 'y': (0, 0.1)}",
     &[("G x + y <= 2", False), ("F G x <= 1", False), ("F x >= 3", True), ("G x + y >= 0.9", True)]),
    ("state: ['x', 'y'], dynamics: {'x': '-A*x*y - H', 'y': '1 - y'}, initial: {'x': (0.5, 1), 'y': 1}",
     &[("G x >= 0", False), ("F G x < 0", True), ("G x <= 1.1", True)]),
    // There is all but an equilibrium at A.
    ("state: {'x': (-4, 5)}, dynamics: {'x': '((x - A)^2 + H)/(1 + x^2)'}, initial: {'x': (-1, 0)}",
     &[("G x <= A + 0.5", False), ("F G x <= A + 0.5", False), ("F x >= A + 0.5", True)]),
    // The origin attracts only within 1, and the start is just beyond.
    ("state: ['x', 'y'], dynamics: {'x': '-x*(1 - x^2)/(1 + x^4)', 'y': 'x - A*y'}, initial: {'x': (0.5, '1 + H'), 'y': 0}",
     &[("G x <= 1.5", False), ("F G x <= 0.5", False), ("G x >= -0.1", True)]),
    ("state: ['x'], control: (period: 'A', law: {'u': 'm', 'm': 'm + H'}, memory: {'m': 0}), dynamics: {'x': 'u - x'}, initial: {'x': 0}",
     &[("G x <= 0.5", False), ("F x >= 0.5", True), ("G u <= 0.5", False)]),
    // The amplitude is A, so one guard is grazed and the other just missed.
    ("state: {'x': (-4, 4), 'y': (-4, 4)}, modes: ['a', 'b'], dynamics: {'x': 'y', 'y': '-x'}, jumps: {'j': (from: 'a', to: 'b', when: 'x >= A - H')}, initial: {'mode': 'a', 'x': 0, 'y': 'A'}",
     &[("G[0,3] a", False), ("G a", False), ("F[0,3] b", True), ("F b", True)]),
    ("state: {'x': (-4, 4), 'y': (-4, 4)}, modes: ['a', 'b'], dynamics: {'x': 'y', 'y': '-x'}, jumps: {'j': (from: 'a', to: 'b', when: 'x >= A + H')}, initial: {'mode': 'a', 'x': 0, 'y': 'A'}",
     &[("G[0,3] a", True), ("G a", True), ("F[0,3] b", False), ("F b", False)]),
    // The guard holds for one instant, or in a very thin layer.
    ("state: {'x': (-9, 9), 'y': (-9, 9)}, modes: ['a', 'b'], dynamics: {'x': 'if a then y else 0', 'y': 'if a then -1 else 0'}, jumps: {'j': (from: 'a', to: 'b', when: 'x >= A^2/2')}, initial: {'mode': 'a', 'x': 0, 'y': 'A'}",
     &[("G[0,4] a", False), ("F[0,4] b", True), ("F y <= -0.2", False)]),
    ("state: {'x': (-1, 5)}, modes: ['a', 'b'], dynamics: {'x': 'if a then 4 - x else -x'}, jumps: {'j': (from: 'a', to: 'b', when: 'A <= x <= A + H')}, initial: {'mode': 'a', 'x': (0, 0.1)}",
     &[("G a", False), ("G[0,9] a", False), ("F x >= A + 0.2", False), ("F G x <= 0.1", True)]),
    // Time stops at x = A, and the run keeps its valuation.
    ("state: {'x': (-1, 5)}, modes: ['a', 'b'], dynamics: {'x': 'B'}, jumps: {'j': (from: 'a', to: 'b', when: 'x >= A'), 'k': (from: 'b', to: 'a', when: 'x >= A')}, initial: {'mode': 'a', 'x': (0, 0.1)}",
     &[("F x >= A + 0.5", False), ("G[20,30] x <= 0.2", False), ("F G x <= 0.2", False), ("G x <= A + 0.5", True), ("F[0,30] x >= 4", False)]),
    ("state: {'x': (-1, 4), 'y': (-6, 6)}, dynamics: {'x': 'y', 'y': '-B'}, jumps: {'j': (when: 'x <= 0 & y < 0', set: {'y': '-y/(1 + N)'})}, initial: {'x': 'A', 'y': 0}",
     &[("G F x >= 0.2", False), ("F x >= 3.5", False), ("G[30,31] x >= 0.2", False), ("F G x <= 0.2", True), ("F x <= -0.2", False)]),
    // One run among many ends where the clock shows A.
    ("state: {'x': (0, 9), 'y': (0, 1)}, dynamics: {'x': '1', 'y': '0'}, jumps: {'j': (when: 'x >= A & y^2 == 0.5')}, initial: {'x': 0, 'y': (0, 1)}",
     &[("F x >= A + 0.5", False), ("F[0,9] x >= A + 0.5", False), ("G x <= A + 0.5", False), ("F x >= A/2", True)]),
    // The ties last, so Filippov's solutions take either side of each switch.
    ("state: ['x', 'y'], dynamics: {'x': 'max(if y > 0 then A else 0, A/2) - x', 'y': '0'}, initial: {'x': 0, 'y': 0}",
     &[("G x <= 0.75*A", Open), ("F[0,9] x >= 0.75*A", Open), ("G x <= A + 0.1", True)]),
    ("state: ['x', 'y', 'z'], dynamics: {'x': '(if y > 0 then A else 0) - (if y + z > 0 then A else 0)', 'y': '0', 'z': '0'}, initial: {'x': 0, 'y': 0, 'z': 0}",
     &[("G[0,2] x <= A", Open), ("F[0,2] x <= -A", Open), ("G[0,2] x <= 3*A", True)]),
    // Both drift for ever, and their difference tends to zero.
    ("state: ['x', 'y'], dynamics: {'x': 'A + 4*sin(y - x)', 'y': 'A - 4*sin(y - x)'}, initial: {'x': 0, 'y': (0.9, 1)}",
     &[("G y - x >= 0.03", False), ("F G y - x <= -0.03", False), ("F G y - x <= 0.03", True)]),
    // A nonlinear term in the disturbance moves all that `x` loses to `y`.
    ("state: ['x', 'y', 'k'], disturbances: {'w': (-1, 1)}, dynamics: {'x': '-w^2*x', 'y': 'w^2*x', 'k': '0'}, initial: {'x': 1, 'y': 0, 'k': (1, 2)}",
     &[("G[0,A/2] y <= 0.9*(1 - exp(-A/2))", False), ("G[0,1] (y <= 0.55 | abs(k*k - 2) > H)", False), ("G[0,A] y <= 1.1", True)]),
    // From its highest start, y is logistic.
    ("state: ['x', 'y'], dynamics: {'x': '-A*x*y', 'y': 'A*x*y'}, initial: {'x': (0.1, 0.9), 'y': (0.01, 0.1)}",
     &[("G[0,B] y <= 1/(1 + 9*exp(-A*B)) - H", False), ("G[0,B] y <= 1/(1 + 9*exp(-A*B)) + H", True)]),
    // The run gets below zero, where the root is undefined.
    ("state: {'x': (0, 4)}, dynamics: {'x': '-H - A*sqrt(x)'}, initial: {'x': 'B'}",
     &[("G x <= 3.5", Open), ("F x >= 3.5", Open), ("F x <= 0.1", True)]),
    ("state: ['x', 'y'], dynamics: {'x': '-x - H', 'y': '-y + (if x > -H/2 then sqrt(x) else 0)'}, initial: {'x': 'A', 'y': 0}",
     &[("G y <= 3", Open), ("F y >= 3", Open)]),
    ("state: ['x', 'y'], dynamics: {'x': '-x - H', 'y': '-y'}, initial: {'x': 'A', 'y': 0}",
     &[("G min(y, sqrt(x)) < 1", Open), ("G (sqrt(x) < 2 | sqrt(x) > 1)", Open), ("F abs(sqrt(x)) < -1", Open), ("G y < 1", True)]),
    // The variable that the formulas do not read blows up, very late.
    ("state: ['x', 'y'], dynamics: {'x': '-x', 'y': 'H*(1 + y^2)'}, initial: {'x': 'A', 'y': 0}",
     &[("G x <= 4", Open), ("F G x <= 1", Open), ("F x <= 0.1", True)]),
];

/// A model file, and the truth of each of its specs.
pub(super) fn random(rng: &mut Rng) -> (String, Vec<Truth>) {
    let &(fields, specs) = pick(rng, TEMPLATES);
    let listed: Vec<_> = specs
        .iter()
        .enumerate()
        .map(|(i, spec)| format!("'s{i}': '{}'", spec.0))
        .collect();
    let mut model = format!(
        "(\n    {fields},\n    specs: {{ {} }},\n)\n",
        listed.join(", ")
    )
    .replace('\'', "\"");
    for name in ["A", "B", "C"] {
        model = model.replace(name, &fill(rng, "[0.3 3]", 0));
    }
    for name in ["N", "M"] {
        model = model.replace(name, &rng.u8(1..=4).to_string());
    }
    let hair = format!("1e-{}", pick(rng, &[2, 3, 4, 6, 9, 12, 15, 17, 20, 30]));
    (
        model.replace('H', &hair),
        specs.iter().map(|spec| spec.1).collect(),
    )
}
