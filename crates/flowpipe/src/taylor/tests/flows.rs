use ode_enclosure::Interval;

use super::{Case, exact, system};
use crate::Script;

#[test]
fn every_function_is_followed_closely_from_one_start() {
    type Solution = fn(f64) -> f64;
    let cases: [(&str, f64, Solution); 13] = [
        ("-x^3", 1.0, |t| 1.0 / (1.0 + 2.0 * t).sqrt()),
        ("1/x", 1.0, |t| (1.0 + 2.0 * t).sqrt()),
        ("sqrt(x)", 1.0, |t| (1.0 + 0.5 * t).powi(2)),
        ("-x^1.5", 1.0, |t| (1.0 + 0.5 * t).powi(-2)),
        ("exp(-x)", 0.0, f64::ln_1p),
        ("-x*log(x)", 2.0, |t| 2f64.powf((-t).exp())),
        ("cos(x)", 0.0, |t| t.sinh().atan()),
        ("-sin(x)", 1.0, |t| 2.0 * (0.5f64.tan() * (-t).exp()).atan()),
        ("-tan(x)", 1.0, |t| (1f64.sin() * (-t).exp()).asin()),
        ("tanh(x)", 1.0, |t| (1f64.sinh() * t.exp()).asinh()),
        ("atan(t)", 0.0, |t| t * t.atan() - 0.5 * (t * t).ln_1p()),
        ("atan2(sin(t), cos(t))", 0.0, |t| 0.5 * t * t),
        ("2^t", 0.0, |t| (t.exp2() - 1.0) / 2f64.ln()),
    ];
    for (rate, start, solution) in cases {
        let [low, high] = [-1e-4, 1e-4].map(|by| solution(3.0) + by);
        let case = Case::new(system(&[("x", rate, start, start)]))
            .threshold(0, low)
            .threshold(0, high);
        let pipe = case.level(1).until(3.0);
        pipe.assert_covers(3.0, |t| [solution(t)]);
        let end = pipe.range(0, 3.0, 3.0);
        assert!(low < end.lo() && end.hi() < high, "{rate}: {end:?}");
    }
}

#[test]
fn chaos_is_followed_from_a_box() {
    let lorenz = system(&[
        ("x", "10*(y - x)", 14.999, 15.001),
        ("y", "x*(28 - z) - y", 14.999, 15.001),
        ("z", "x*y - 2.67*z", 35.999, 36.001),
    ]);
    let pipe = Case::new(lorenz).threshold(2, 42.2).level(1).until(6.0);
    for start in [[14.999, 15.001, 36.001], [15.001, 15.001, 35.999]] {
        let field = |[x, y, z]: [f64; 3], _| [10.0 * (y - x), x * (28.0 - z) - y, x * y - 2.67 * z];
        pipe.assert_follows((start, 6.0, 20_000), field);
    }
    assert!(pipe.range(2, 0.0, 6.0).hi() < 42.2);
}

#[test]
fn the_peak_of_a_curved_set_is_found() {
    // ARCH-COMP's Van der Pol oscillator, whose `y` peaks at 2.679.
    let oscillator = system(&[("x", "y", 1.25, 1.55), ("y", "(1 - x^2)*y - x", 2.35, 2.45)]);
    let pipe = Case::new(oscillator).threshold(1, 2.7).level(1).until(7.0);
    for start in [[1.25, 2.35], [1.55, 2.45], [1.4, 2.45]] {
        pipe.assert_follows((start, 7.0, 2000), |[x, y], _| [y, (1.0 - x * x) * y - x]);
    }
    assert!(pipe.range(1, 0.0, 7.0).hi() < 2.7);
}

#[test]
fn a_disturbance_may_switch_at_resonance() {
    // Each half turn adds twice the bound of the disturbance to the amplitude.
    let spring =
        system(&[("x", "v", 0.0, 0.0), ("v", "w - x", 0.0, 0.0)]).disturbance("w", -0.1, 0.1);
    let end = 6.0 * std::f64::consts::PI;
    let pipe = Case::new(spring).level(1).threshold(0, 1.25).until(end);
    let push = |step: usize| {
        if (step / 500).is_multiple_of(2) {
            0.1
        } else {
            -0.1
        }
    };
    pipe.assert_follows(([0.0, 0.0], end, 3000), |[x, v], step| [v, push(step) - x]);
    assert!(
        (1.2..1.3).contains(&pipe.range(0, 0.0, end).hi()),
        "{:?}",
        pipe.range(0, 0.0, end)
    );
}

#[test]
fn random_fields_hold_their_runs_under_random_disturbances() {
    let mut random = fastrand::Rng::with_seed(7);
    for _ in 0..12 {
        let [a, b, c, d]: [f64; 4] =
            std::array::from_fn(|_| f64::from(random.i32(-10..=10)) / 10.0);
        let first = format!("{a}*x*y - x + {b}*max(y, 0.3) + w*y");
        let second = format!("{c}*sin(2*x) - y + {d}*abs(x - y) + w");
        let builder = system(&[("x", &first, 0.2, 0.5), ("y", &second, 0.1, 0.4)]);
        let pipe = Case::new(builder.disturbance("w", -0.05, 0.1)).until(1.5);
        for _ in 0..8 {
            let start = [[0.2, 0.5], [0.1, 0.4]].map(|ends| ends[random.usize(..2)]);
            let (length, phase) = (random.usize(1..600), random.usize(..2));
            pipe.assert_follows((start, 1.5, 600), |[x, y], step| {
                let w = [-0.05, 0.1][(step / length + phase) % 2];
                [
                    a * x * y - x + b * y.max(0.3) + w * y,
                    c * (2.0 * x).sin() - y + d * (x - y).abs() + w,
                ]
            });
        }
    }
}

#[test]
fn stiffness_costs_little() {
    // The solution is cos t + exp(-k t).
    let work = |k: f64| {
        let rate = format!("-{k}*(x^3 + x - cos(t)^3 - cos(t)) - sin(t)");
        let pipe = Case::new(system(&[("x", &rate, 1.0, 1.0)]))
            .threshold(0, 1.001)
            .until(5.0);
        pipe.assert_covers(5.0, |t| [t.cos()]);
        assert!(pipe.range(0, 0.0, 5.0).hi() < 1.001);
        pipe.work
    };
    assert!(work(1e6) < 10 * work(10.0), "{} {}", work(1e6), work(10.0));
}

#[test]
fn tiny_values_keep_their_sign() {
    let pipe = Case::new(system(&[("x", "-x*y", 0.9, 1.0), ("y", "1 - y", 2.0, 2.0)]))
        .threshold(0, 0.0)
        .until(24.0);
    pipe.assert_covers(24.0, |t| [(-t - 1.0 + (-t).exp()).exp()]);
    assert!(pipe.range(0, 0.0, 24.0).lo() > 0.0);
}

#[test]
fn switches_are_crossed_and_slid_along() {
    let pipe = Case::new(system(&[("x", "if x < 1 then 2 else floor(t)", 0.0, 0.0)]))
        .threshold(0, 2.001)
        .until(2.0);
    pipe.assert_covers(2.0, |t| [(2.0 * t).min(1.0) + (t - 1.0).max(0.0)]);
    let pipe = Case::new(system(&[("x", "v", 0.0, 0.0), ("v", "-sign(v)", 1.0, 1.0)])).until(3.0);
    pipe.assert_covers(pipe.end().min(3.0) * 0.999, |t| {
        [0.5 - 0.5 * (1.0 - t).max(0.0).powi(2), (1.0 - t).max(0.0)]
    });
    assert!(pipe.end() >= 1.0);
}

#[test]
fn runs_may_leave_a_switch_at_any_time() {
    let pipe = Case::new(system(&[("x", "if x > 0 then 1 else 0", 0.0, 0.0)])).until(1.0);
    for wait in [0.0, 0.3, 2.0] {
        pipe.assert_covers(0.999 * pipe.end().min(1.0), |t| [(t - wait).max(0.0)]);
    }
}

#[test]
fn a_pipe_ends_where_runs_do() {
    for (rate, end) in [
        ("x^2", 1.0),
        ("-1/x", 0.5),
        ("-1 + 0*sqrt(x)", 1.0),
        ("-1 + log(x) - log(x)", 1.0),
    ] {
        let pipe = Case::new(system(&[("x", rate, 1.0, 1.0)])).until(2.0);
        assert!(
            pipe.lost.is_some() && (0.99 * end..=end).contains(&pipe.end()),
            "{rate}: {}",
            pipe.end()
        );
    }
}

#[test]
fn a_wrapped_variable_is_read_inside_its_range() {
    let rotor = system(&[("y", "a", 0.0, 0.0)])
        .state("a", 0, 1)
        .wrap("a")
        .dynamics("a", 1)
        .initial_value("a", 0);
    let pipe = Case::new(rotor).until(5.0);
    pipe.assert_covers(5.0, |t| [0.5 * (t.floor() + t.fract().powi(2)), t.fract()]);
    assert!(pipe.range(0, 0.0, 4.9).hi() < 2.6);
}

#[test]
fn a_script_repeats() {
    let value = |x| vec![Interval::point(x)];
    let script = Script {
        pieces: vec![
            (exact(0.0), value(0.0)),
            (exact(0.1), value(1.0)),
            (exact(0.5), value(-1.0)),
        ],
        repeat: Some((exact(0.2), exact(0.6))),
        jumps: Vec::new(),
    };
    let pipe = Case::new(system(&[("x", "w", 0.0, 0.0)]).disturbance("w", -1, 1))
        .script(script)
        .until(9.0);
    let wave = |t: f64| 0.4 - (((t - 0.2) % 0.6) - 0.3).abs();
    pipe.assert_covers(9.0, |t| {
        [if t < 0.2 { (t - 0.1).max(0.0) } else { wave(t) }]
    });
    assert!(pipe.range(0, 0.0, 9.0).hi() < 0.400_001);
}

#[test]
fn laws_keep_their_memory_and_read_fresh_noise() {
    let plant = system(&[("x", "u", 0.9, 1.0)])
        .disturbance("n", -0.01, 0.01)
        .period(0.1);
    let pipe = Case::new(
        plant
            .memory("sum", 0)
            .law("sum", "sum + x")
            .law("u", "-5*(x + n) - sum"),
    )
    .until(6.0);
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..20 {
        let (mut x, mut sum) = ([0.9, 1.0][random.usize(..2)], 0.0);
        for k in 0..60 {
            let u = -5.0 * (x + [-0.01, 0.01][random.usize(..2)]) - sum;
            pipe.assert_holds(0.1 * f64::from(k) + 0.05, &[x + 0.05 * u], 1e-12);
            (x, sum) = (x + 0.1 * u, sum + x);
        }
    }
    assert!(pipe.range(0, 5.0, 6.0).magnitude() < 0.02);
}

#[test]
fn laws_split_a_set_by_their_comparisons() {
    let room = system(&[("x", "30*on - x", 19.0, 21.0)])
        .period(0.05)
        .memory("on", 0);
    let pipe =
        Case::new(room.law("on", "if x <= 18 then 1 else if x >= 22 then 0 else on")).until(3.0);
    for start in 0..=20 {
        let (mut x, mut on) = (19.0 + 0.1 * f64::from(start), 0.0);
        for k in 0..60 {
            on = if x <= 18.0 {
                1.0
            } else if x >= 22.0 {
                0.0
            } else {
                on
            };
            let after = |t: f64| 30.0 * on + (x - 30.0 * on) * (-t).exp();
            pipe.assert_holds(0.05 * f64::from(k) + 0.02, &[after(0.02)], 1e-9);
            x = after(0.05);
        }
    }
    let all = pipe.range(0, 0.0, 3.0);
    assert!(all.lo() > 16.3 && all.hi() < 23.2, "{all:?}");
}

#[test]
fn what_one_variable_loses_another_gains() {
    let exchange = system(&[
        ("a", "q*b - (p + r)*a", 1.0, 1.0),
        ("b", "p*a - q*b", 0.0, 0.0),
    ])
    .disturbance("p", 1.9, 2)
    .disturbance("q", 0.2, 0.3)
    .disturbance("r", 0.1, 0.2);
    let outcome = Case::new(exchange).until(12.0);
    for periods in [
        [9999, 9999, 9999],
        [1, 9999, 9999],
        [7, 40, 150],
        [300, 11, 3],
    ] {
        for flip in 0..2 {
            outcome.assert_follows(([1.0, 0.0], 12.0, 1200), |[a, b], step| {
                let side = |j: usize| (step / periods[j] + flip) % 2;
                let (p, q, r) = (
                    [2.0, 1.9][side(0)],
                    [0.2, 0.3][side(1)],
                    [0.1, 0.2][side(2)],
                );
                [q * b - (p + r) * a, p * a - q * b]
            });
        }
    }
    // The sum falls from 1, so b stays below that.
    assert!(outcome.range(1, 0.0, 12.0).hi() < 1.0);
}

#[test]
fn terms_that_differ_in_sign_or_factor_keep_it() {
    let rates = system(&[
        ("x", "sin(y - x) + (x - y)^3 - 2*x*y", 0.4, 0.7),
        ("y", "2*sin(x - y) + (y - x)^3 + x*(y - 1)/3", 1.0, 1.3),
        ("z", "cos(y - x) - 3*cos(x - y) + (-y)*(x + 2*z)", 0.0, 0.3),
    ]);
    let outcome = Case::new(rates).until(2.0);
    for corner in 0..8 {
        let start = std::array::from_fn(|i| [0.4, 1.0, 0.0][i] + 0.3 * f64::from(corner >> i & 1));
        outcome.assert_follows((start, 2.0, 400), |[x, y, z], _| {
            let d = x - y;
            [
                d.powi(3) - d.sin() - 2.0 * x * y,
                2.0 * d.sin() - d.powi(3) + x * (y - 1.0) / 3.0,
                -2.0 * d.cos() - y * (x + 2.0 * z),
            ]
        });
    }
}
