//! Systems that are affine.

use ode_system::JumpBuilder;

use super::*;
use crate::affine::worst_cases;

#[test]
fn a_disturbed_spring_is_trapped_at_its_resonance_however_stiff_its_lag() {
    for stiffness in [1e3, 1e6] {
        let bounds = Case::new(spring(stiffness), "z", 0.3).bounds(f64::INFINITY);
        assert_just_above(bounds.limit().hi(), resonance() * (1.0 - 1e-5));
    }
}

#[test]
fn neutral_directions_are_trapped() {
    let coasting = system(&[("x", "v", 0.0, 0.0), ("v", "-0.7*v", 0.35, 1.4)]);
    let limit = Case::new(coasting, "x", 2.0).bounds(f64::INFINITY).limit();
    assert_just_above(limit.hi(), 2.0);
    assert_just_above(-limit.lo(), -0.5);
    let ramp =
        Case::new(system(&[("x", "2*(t - x)", 0.0, 1.0)]), "t - x", 0.5).bounds(f64::INFINITY);
    ramp.check_function(50.0, |t| 0.5 - 1.5 * (-2.0 * t).exp());
    assert_just_above(ramp.limit().hi(), 0.5);
    let hanging = Case::new(
        system(&[("x", "v", 0.0, 0.0), ("v", "8 - 4*x", 0.0, 0.0)]),
        "x",
        1.0,
    )
    .bounds(f64::INFINITY);
    hanging.check_function(1000.0, |t| 2.0 - 2.0 * (2.0 * t).cos());
    assert_just_above(hanging.limit().hi(), 4.0);
    assert!(hanging.cycles[0].period.contains(std::f64::consts::PI));
}

#[test]
fn what_grows_however_slowly_is_not_trapped() {
    let drifting = system(&[("x", "v + 1e-30", 0.0, 0.0), ("v", "-v", 0.0, 1.0)]);
    let pumped = system(&[("x", "v", 1.0, 1.0), ("v", "1e-30*v - x", 0.0, 0.0)]);
    let resonant = system(&[("x", "v", 1.0, 1.0), ("v", "1e-9*sin(t) - x", 0.0, 0.0)]);
    let sampled = system(&[("x", "u", 1.0, 1.0)])
        .period(1)
        .law("u", "-(2 + 1e-20)*x");
    for builder in [drifting, pumped, resonant, sampled] {
        assert!(
            Case::new(builder, "x", 2.0)
                .bounds(f64::INFINITY)
                .traps
                .is_empty()
        );
    }
}

#[test]
fn functions_of_time_are_followed_for_ever() {
    let forced = system(&[("x", "-x + sin(2*t + 1) + exp(-3*t)", 0.0, 0.0)]);
    let bounds = Case::new(forced, "x", 0.4).bounds(f64::INFINITY);
    let steady = |t: f64| {
        ((2.0 * t + 1.0).sin() - 2.0 * (2.0 * t + 1.0).cos()) / 5.0 - 0.5 * (-3.0 * t).exp()
    };
    bounds.check_function(200.0, |t| steady(t) - steady(0.0) * (-t).exp());
    assert_just_above(bounds.limit().hi(), 0.2_f64.sqrt());
    let stairs = Case::new(
        system(&[("x", "floor(t/0.3) + min(t, 1)", 0.0, 0.0)]),
        "x",
        1.0,
    )
    .bounds(1.5);
    stairs.check(1.5, 4.0, 1e-12);
    assert!(hull(stairs.segments.last().unwrap()).hi() < 6.0);
}

#[test]
fn growth_is_followed_closely() {
    let bounds = Case::new(system(&[("x", "x", 0.9, 1.0)]), "x", 1e20).bounds(50.0);
    bounds.check_function(50.0, f64::exp);
    assert_just_above(
        bounds
            .segments
            .iter()
            .find(|x| hull(x).hi() > 1e20)
            .unwrap()
            .from,
        1e20_f64.ln() - 0.01,
    );
}

#[test]
fn a_noisy_sampled_loop_is_trapped_at_its_fixed_point() {
    let plant = system(&[("x", "u - x", 0.0, 0.0)]).disturbance("n", -0.01, 0.01);
    let bounds =
        Case::new(plant.period(0.1).law("u", "5*(1 - x - n)"), "x", 0.9).bounds(f64::INFINITY);
    assert_just_above(bounds.limit().hi(), 5.05 / 6.0);
}

#[test]
fn jumps_on_a_clock_are_taken_for_ever() {
    let dose = JumpBuilder::default()
        .when("c >= 0.7")
        .set("c", 0)
        .set_range("x", "x + 1", "x + 2");
    let bounds = Case::new(
        system(&[("x", "-x", 0.0, 0.0), ("c", "1", 0.0, 0.0)]).jump("dose", dose),
        "x",
        3.0,
    )
    .bounds(f64::INFINITY);
    let decay = (-0.7_f64).exp();
    assert_just_above(bounds.limit().hi(), 2.0 / (1.0 - decay));
    assert_just_above(-bounds.limit().lo(), -decay / (1.0 - decay));
}

#[test]
fn other_systems_are_declined() {
    let lag = || system(&[("x", "-x", 1.0, 2.0), ("k", "0", 0.0, 0.0)]);
    let others = [
        lag().jump("free", JumpBuilder::default().may("t >= 1").set("x", 5)),
        lag().period(1).law("u", "x + k").jump(
            "tied",
            JumpBuilder::default().when("t >= 2 & k < 1").set("k", 1),
        ),
        system(&[
            ("x", "if k > 0 then 1 else 0", 0.0, 0.0),
            ("k", "0", 0.0, 0.0),
        ]),
        System::builder()
            .state("x", 0, 1)
            .wrap("x")
            .dynamics("x", 1)
            .initial_value("x", 0),
    ];
    for builder in others {
        let case = Case::new(builder, "x", 1.0);
        assert!(
            start(&case.problem(9.0), &Budget::unlimited())
                .unwrap()
                .is_none()
        );
    }
}

#[test]
fn worst_cases_reach_the_bounds() {
    let sampled = system(&[("x", "v", -0.1, 0.1), ("v", "u - 0.3*v + w", 0.0, 0.2)])
        .disturbance("w", -0.1, 0.2)
        .disturbance("n", -0.05, 0.05);
    for builder in [
        spring(100.0),
        sampled.period(0.2).law("u", "-x - n - 0.2*v"),
    ] {
        let case = Case {
            level: 1,
            ..Case::new(builder, "x", 0.3)
        };
        let (bounds, cases) = (
            case.bounds(f64::INFINITY),
            worst_cases(&case.problem(f64::INFINITY), &Budget::unlimited()).unwrap(),
        );
        let (mut peak, mut returning) = (0.0_f64, 0.0_f64);
        for replay in cases.iter().map(|x| case.replay(x)) {
            let surely =
                |segments: &[Segment]| segments.iter().map(|x| hull(x).lo()).fold(0.0, f64::max);
            peak = peak.max(replay.peak());
            returning = replay
                .cycles
                .iter()
                .map(|x| surely(&x.segments))
                .fold(returning, f64::max);
        }
        assert!(peak > 0.99 * bounds.peak(), "{peak} for {}", bounds.peak());
        assert!(returning > 0.3 && returning < bounds.limit().hi());
    }
}

#[test]
fn random_runs_keep_within_all_bounds() {
    let mut rng = fastrand::Rng::with_seed(7);
    let mut trapped = 0;
    for round in 0..16 {
        let (n, is_sampled) = (rng.usize(1..5), round % 2 == 1);
        let mut form = |extra: &[&str]| {
            let terms = (0..n)
                .map(|i| format!("x{i}"))
                .chain(extra.iter().map(|x| x.to_string()));
            let mut term = |name| {
                format!(
                    "{}*{name}",
                    f64::from(rng.i32(-9..=9) * rng.i32(0..=1)) / 10.0
                )
            };
            terms.map(&mut term).collect::<Vec<_>>().join(" + ")
        };
        let signal = ["1", "sin(2*t)", "(if t < 1.3 then 1 else -1)"][round % 3];
        let mut builder = System::builder()
            .disturbance("w", -0.5, 1)
            .disturbance("n", 0, 0.2);
        for i in 0..n {
            let rate = format!(
                "{} - 0.8*x{i}",
                form(&["w", signal, if is_sampled { "u" } else { "n" }])
            );
            let name = format!("x{i}");
            builder = builder
                .variable(&name)
                .dynamics(&name, rate)
                .initial_range(&name, i, 2 * i);
        }
        if is_sampled {
            builder = builder
                .period(0.3)
                .memory("m", 1)
                .law("m", form(&["m", "n"]))
                .law("u", form(&["m", signal]));
        }
        let case = Case::new(builder, &format!("x0 + abs({})", form(&["w"])), 1.0);
        let bounds = case.bounds(if round % 8 < 6 { f64::INFINITY } else { 15.0 });
        trapped += usize::from(!bounds.traps.is_empty());
        (0..2).for_each(|_| case.check_run(&bounds, 1200, &mut rng));
    }
    assert!(trapped >= 8, "{trapped}");
}

/// A row of masses on springs from a wall. Each spring has a damper, and a force pulls the last mass.
fn bar(masses: usize, stiffness: f64) -> SystemBuilder {
    let pull = |i: usize| format!("{stiffness}*(x{i} - x{0} + 0.5*(v{i} - v{0}))", i - 1);
    let wall = System::builder().define("x0", 0).define("v0", 0);
    (1..=masses).fold(wall.disturbance("w", -1, 1), |builder, i| {
        let outer = if i < masses { pull(i + 1) } else { "w".into() };
        let (x, v) = (format!("x{i}"), format!("v{i}"));
        (builder.variable(&x).dynamics(&x, &v).initial_value(&x, 0))
            .variable(&v)
            .dynamics(&v, format!("{outer} - {}", pull(i)))
            .initial_value(&v, 0)
    })
}

#[test]
fn a_stiff_bar_is_trapped_at_its_static_stretch() {
    // All its modes are overdamped, so the worst force is a constant one.
    let case = Case {
        level: 1,
        ..Case::new(bar(16, 4000.0), "x16", 0.0041)
    };
    assert_just_above(case.bounds(f64::INFINITY).limit().hi(), 16.0 / 4000.0);
}

#[test]
fn equations_among_the_starts_are_used() {
    let apart = |condition| {
        let builder = system(&[
            ("a", "-a", 1.0, 2.0),
            ("b", "-b", 2.0, 4.0),
            ("c", "-c", 0.0, 5.0),
        ]);
        Case::new(builder.initial_condition(condition), "c + 0.5*b - 3*a", 1.0).bounds(1.0)
    };
    let tied = apart("b == 2*a & c == b - 1");
    tied.check_function(1.0, |t| -(-t).exp());
    assert!(hull(&tied.segments[0]).lo() > -1.001 && tied.peak() < 0.0);
    for loose in ["b <= 2*a & c == b - 1", "b == 2*a | c == b - 1"] {
        apart(loose).check_function(1.0, |t| -4.0 * (-t).exp());
    }
}

#[test]
fn a_pipe_asks_before_it_takes_memory() {
    let case = Case::new(bar(60, 1.0), "x60", 1.0);
    let budget = Budget::new(std::time::Duration::MAX, 1 << 20, Default::default());
    let outcome = start(&case.problem(1e3), &budget).and_then(|x| x.unwrap().advance(&budget));
    assert!(matches!(outcome, Err(work_budget::Stop::Memory)));
}

#[test]
fn a_large_system_is_trapped_under_a_script_that_repeats() {
    let lag = |builder: SystemBuilder, i| {
        let (name, input) = (
            format!("x{i}"),
            if i == 0 {
                "w".into()
            } else {
                format!("x{}", i - 1)
            },
        );
        (builder.variable(&name).initial_value(&name, 5))
            .dynamics(&name, format!("{input}/2 - x{i}"))
    };
    let case = Case::new(
        (0..70).fold(System::builder().disturbance("w", 0, 2), lag),
        "x0 + 1e-9*x69",
        0.5,
    );
    let square_wave = WorstCase {
        start: vec![5.0; 70],
        pieces: vec![(0.0, vec![2.0]), (1.0, vec![0.0])],
        repeat: Some((0.0, 2.0)),
        time: 0.0,
        ranges: Vec::new(),
        is_late: true,
    };
    let (bounds, peak) = (case.replay(&square_wave), 1.0 / (1.0 + (-1.0_f64).exp()));
    assert!(bounds.traps.iter().all(|x| hull(x).contains(peak)));
    assert_just_above(bounds.limit().hi(), peak);
}
