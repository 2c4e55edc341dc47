//! Validated flows against closed forms and finely simulated runs.

use fastrand::Rng;
use ode_enclosure::syntax::{self, SyntaxError, Term};
use ode_enclosure::{Enclosure, Flow, Graph, Interval, LANES};

/// A field over `x`, `y`, the held value `u` and the disturbance `w`.
fn flow(rates: [&str; 2]) -> Flow {
    let mut graph = Graph::new();
    let inputs = [0, 1, 2, 3].map(|index| graph.input(index));
    let lookup =
        |name: &str, span| match ["x", "y", "u", "w"].iter().position(|known| *known == name) {
            Some(index) => Ok(Term::Number(inputs[index])),
            None => Err(SyntaxError::new(span, "unknown name")),
        };
    let rates = rates.map(
        |rate| match syntax::parse(&mut graph, rate, lookup).unwrap() {
            Term::Number(rate) => rate,
            Term::Condition(_) => panic!("{rate} is a condition"),
        },
    );
    Flow::new(&graph, &rates, 1, 1)
}

fn around(centre: f64, radius: f64) -> Interval {
    Interval::new(centre - radius, centre + radius)
}

fn end(rates: [&str; 2], start: [Interval; 2], disturbance: f64, time: f64) -> Option<Enclosure> {
    let boxes = [[start[0], start[1], Interval::ZERO]];
    flow(rates)
        .enclose::<LANES>(&boxes, &[around(0.0, disturbance)], Interval::point(time))
        .remove(0)
}

/// Whether a point is in the box and, as seen from many directions, in the zonotope.
fn holds(set: &Enclosure, point: [f64; 2], tolerance: f64) -> bool {
    let in_box = set
        .bounds()
        .iter()
        .zip(point)
        .all(|(side, x)| side.lo() - tolerance <= x && x <= side.hi() + tolerance);
    let offset = [point[0] - set.centre()[0], point[1] - set.centre()[1]];
    in_box
        && (0..24)
            .map(|k| (f64::from(k) * 0.131).sin_cos())
            .all(|(s, c)| {
                (c * offset[0] + s * offset[1]).abs() <= set.half_width(&[c, s]) + tolerance
            })
}

#[test]
fn points_follow_closed_forms_closely() {
    type Case = ([&'static str; 2], [f64; 2], fn(f64) -> [f64; 2]);
    let cases: [Case; 6] = [
        (["y", "-x"], [1.0, 0.0], |t| [t.cos(), -t.sin()]),
        (["x*(1 - x)", "-y^3"], [0.5, 1.0], |t| {
            [1.0 / (1.0 + (-t).exp()), (1.0 + 2.0 * t).powf(-0.5)]
        }),
        (["exp(-x)", "1/y"], [0.0, 1.0], |t| {
            [(1.0 + t).ln(), (1.0 + 2.0 * t).sqrt()]
        }),
        (["cos(x)^2", "sqrt(y)"], [0.0, 1.0], |t| {
            [t.atan(), (1.0 + t / 2.0).powi(2)]
        }),
        (["1", "tanh(x) + atan(x)"], [0.0, 0.0], |t| {
            [t, t.cosh().ln() + t * t.atan() - (1.0 + t * t).ln() / 2.0]
        }),
        (["1", "abs(x - 1) + sign(x - 0.5)"], [0.0, 0.0], |t| {
            [t, 0.5 + (t - 1.0).powi(2) / 2.0 + t - 1.0]
        }),
    ];
    for (rates, start, solution) in cases {
        let set = end(rates, start.map(Interval::point), 0.0, 2.0).unwrap();
        assert!(holds(&set, solution(2.0), 1e-14), "{rates:?}: {set:?}");
        assert!(
            set.bounds().iter().all(|side| side.width() < 1e-4),
            "{rates:?}: {:?}",
            set.bounds()
        );
    }
}

#[test]
fn a_rotating_box_keeps_its_size() {
    let turns = 10.0 * std::f64::consts::TAU;
    let set = end(
        ["y", "-x"],
        [around(1.0, 0.01), around(0.0, 0.01)],
        0.0,
        turns,
    )
    .unwrap();
    assert!(holds(&set, [1.01, 0.01], 1e-12));
    assert!(set.bounds()[0].width() < 0.08, "{:?}", set.bounds());
}

#[test]
fn a_disturbance_may_switch_with_the_swing() {
    // After one period a constant force has moved nothing, but `w = sign(v)` has pumped in 4 w.
    let set = end(
        ["y", "-x + w"],
        [around(0.0, 0.005); 2],
        0.1,
        std::f64::consts::TAU,
    )
    .unwrap();
    let reach = set.bounds()[0].hi();
    assert!((0.405..0.48).contains(&reach), "{reach}");
}

#[test]
fn every_solution_is_enclosed_where_they_are_not_unique() {
    // Both 0 and t² solve x' = 2 sqrt|x| from 0.
    let set = end(["2*sqrt(abs(x))", "0"], [Interval::ZERO; 2], 0.0, 1.0).unwrap();
    assert!(
        holds(&set, [0.0, 0.0], 0.0) && holds(&set, [1.0, 0.0], 0.0),
        "{set:?}"
    );
    // Filippov's solutions leave a repelling switch on either side.
    let set = end(
        ["if x >= 0 then 1 else -1", "0"],
        [Interval::ZERO; 2],
        0.0,
        1.0,
    )
    .unwrap();
    assert!(
        holds(&set, [-1.0, 0.0], 0.0) && holds(&set, [1.0, 0.0], 0.0),
        "{set:?}"
    );
}

#[test]
fn poles_and_blow_ups_have_no_enclosure() {
    for rates in [
        ["-1", "1/x"],
        ["x^2", "0"],
        ["-1", "sqrt(x)"],
        ["-1", "0*log(x)"],
        ["1", "tan(x)"],
    ] {
        assert!(
            end(rates, [Interval::ONE, Interval::ZERO], 0.0, 1.5).is_none(),
            "{rates:?}"
        );
    }
}

type Field = ([&'static str; 2], fn([f64; 4]) -> [f64; 2]);

const FIELDS: [Field; 7] = [
    (["y", "(1 - x^2)*y - x + w"], |[x, y, _, w]| {
        [y, (1.0 - x * x) * y - x + w]
    }),
    (["y + u*x", "-sin(x) - y^3 + w*cos(x)"], |[x, y, u, w]| {
        [y + u * x, -x.sin() - y.powi(3) + w * x.cos()]
    }),
    (
        ["y - w", "clamp(-2*x - y + 3*w, -1, 0.5) - y"],
        |[x, y, _, w]| [y - w, (-2.0 * x - y + 3.0 * w).clamp(-1.0, 0.5) - y],
    ),
    (["y", "-x - 0.5*sign(y) + w"], |[x, y, _, w]| {
        [y, -x - 0.5 * y.signum() + w]
    }),
    (
        ["x*y/(2 + x^2) - x", "sqrt(abs(x)) - y + w^2"],
        |[x, y, _, w]| [x * y / (2.0 + x * x) - x, x.abs().sqrt() - y + w * w],
    ),
    (
        ["if x + w > y then -1 - x else u", "max(x, y*u) - 2*y"],
        |[x, y, u, w]| [if x + w > y { -1.0 - x } else { u }, x.max(y * u) - 2.0 * y],
    ),
    (
        ["cos(atan2(y, x + 3) + w)", "exp(-x^2) - abs(y)^1.5"],
        |[x, y, _, w]| {
            [
                (y.atan2(x + 3.0) + w).cos(),
                (-x * x).exp() - y.abs().powf(1.5),
            ]
        },
    ),
];

fn random_boxes(rng: &mut Rng, count: usize) -> Vec<[Interval; 3]> {
    let mut side = || around(2.4 * rng.f64() - 1.2, 0.001 + 0.08 * rng.f64().powi(2));
    (0..count).map(|_| [side(), side(), side()]).collect()
}

#[test]
fn simulated_runs_under_switching_disturbances_stay_inside() {
    const STEPS: u32 = 4000;
    let mut rng = Rng::with_seed(1);
    for (rates, field) in FIELDS {
        let boxes = random_boxes(&mut rng, 24);
        let ends = flow(rates).enclose::<LANES>(&boxes, &[around(0.0, 0.2)], Interval::point(0.75));
        for (start, set) in boxes.iter().zip(ends) {
            let set = set.unwrap_or_else(|| panic!("{rates:?} from {start:?}"));
            for _ in 0..8 {
                let [mut x, mut y, u] =
                    start.map(|side| if rng.bool() { side.lo() } else { side.hi() });
                let (mut w, h) = (if rng.bool() { 0.2 } else { -0.2 }, 0.75 / f64::from(STEPS));
                for _ in 0..STEPS {
                    w = if rng.u32(..STEPS) < 2 { -w } else { w };
                    let [dx, dy] = field([x, y, u, w]);
                    let [ex, ey] = field([x + h * dx, y + h * dy, u, w]);
                    (x, y) = (x + h * (dx + ex) / 2.0, y + h * (dy + ey) / 2.0);
                }
                // Across a jump the simulation itself errs by about one step.
                let tolerance = if rates.concat().contains("sign") || rates[0].contains("if") {
                    5e-4
                } else {
                    1e-6
                };
                assert!(
                    holds(&set, [x, y], tolerance),
                    "{rates:?} from {start:?}: {x}, {y} not in {:?}",
                    set.bounds()
                );
            }
        }
    }
}

#[test]
fn a_box_gives_the_same_bits_alone_and_in_any_batch() {
    let mut rng = Rng::with_seed(2);
    for (rates, _) in FIELDS {
        let (flow, boxes) = (flow(rates), random_boxes(&mut rng, 21));
        let (range, time) = ([around(0.0, 0.1)], Interval::point(0.5));
        let [alone, together] = [
            flow.enclose::<1>(&boxes, &range, time),
            flow.enclose::<LANES>(&boxes, &range, time),
        ];
        for (alone, together) in alone.iter().flatten().zip(together.iter().flatten()) {
            assert_eq!(alone.bounds(), together.bounds(), "{rates:?}");
            assert!(alone.generators().eq(together.generators()), "{rates:?}");
        }
        assert_eq!(alone.iter().flatten().count(), boxes.len());
    }
}
