//! Systems with nonlinear terms, switches or guards.

use ode_system::JumpBuilder;

use super::*;

#[test]
fn a_saturation_is_passed_and_then_costs_nothing() {
    let case = Case::new(
        system(&[("x", "clamp(2*(3 - x), -1, 1) + w", 0.0, 0.0)]).disturbance("w", -0.1, 0.1),
        "x",
        3.06,
    );
    let bounds = case.bounds(f64::INFINITY);
    bounds.check_function(40.0, |t| {
        if t < 2.5 {
            t
        } else {
            3.0 - 0.5 * (5.0 - 2.0 * t).exp()
        }
    });
    assert_just_above(bounds.limit().hi(), 3.05);
}

#[test]
fn a_guard_ends_the_pipe_only_where_it_may_hold() {
    let with = |guard| {
        let builder = spring(10.0).jump("trip", JumpBuilder::default().may(guard).set("x", 9));
        Case::new(builder, "x", 1.0).bounds(f64::INFINITY)
    };
    assert!((resonance()..0.34).contains(&with("x >= 0.34").limit().hi()));
    for guard in ["x >= 0.32", "t == 2 & x >= 0.1"] {
        let bounds = with(guard);
        assert!(bounds.traps.is_empty() && bounds.segments.last().unwrap().to < 30.0);
    }
}

#[test]
fn runs_that_a_clock_ends_keep_their_state() {
    let builder =
        system(&[("x", "1 + x", 0.0, 0.0)]).jump("end", JumpBuilder::default().when("t >= 1"));
    let bounds = Case::new(builder, "x", 2.0).bounds(f64::INFINITY);
    assert_just_above(bounds.limit().hi(), 1.0_f64.exp() - 1.0);
    assert!(bounds.traps[0].may_have_ended);
}

#[test]
fn no_bound_outlasts_a_blow_up_or_an_undefined_point() {
    for (rate, end) in [("x^2", 1.0), ("-1 + 0*sqrt(x)", 1.0), ("-1/x", 0.5)] {
        let bounds = Case::new(system(&[("x", rate, 1.0, 1.0)]), "x", 2.0).bounds(2.0);
        assert!(
            (0.5 * end..=end).contains(&bounds.segments.last().unwrap().to),
            "{rate}"
        );
    }
}

#[test]
fn random_runs_with_nonlinear_terms_keep_within_all_bounds() {
    let mut rng = fastrand::Rng::with_seed(11);
    let terms = [
        "clamp(x + v, -0.4, 0.3)",
        "abs(v)",
        "x*v",
        "sin(x)",
        "x^2",
        "w*x",
        "tanh(v + n)",
        "(if n > 0 then x else v)",
        "1/(2 + x^2)",
    ];
    let mut trapped = 0;
    for (round, term) in terms.iter().cycle().take(12).enumerate() {
        let mut builder = System::builder()
            .disturbance("w", -0.1, 0.2)
            .disturbance("n", -0.05, 0.05);
        let mut force = format!("{}*{term}", [0.3, -0.2][rng.usize(..2)]);
        if round % 4 == 1 {
            builder = builder.period(0.2).law("u", &force);
            force = format!("u + 0.1*{}", terms[rng.usize(..5)]);
        }
        let builder = builder
            .variable("x")
            .dynamics("x", "v - 0.5*x")
            .initial_range("x", 0.8, 1)
            .variable("v")
            .initial_value("v", 0);
        let case = Case::new(
            builder.dynamics("v", format!("w - x - v + {force}")),
            "x",
            0.5,
        );
        let bounds = case.bounds(f64::INFINITY);
        trapped += usize::from(!bounds.traps.is_empty());
        (0..2).for_each(|_| case.check_run(&bounds, 800, &mut rng));
    }
    assert!(trapped >= 8, "{trapped}");
}

#[test]
fn a_sampled_law_that_saturates_is_trapped() {
    let plant = system(&[("x", "u - x - 0.1*x^2 + w", 0.0, 0.1)]).disturbance("w", -0.05, 0.05);
    let case = Case::new(plant.period(0.5).law("u", "clamp(2 - x, 0, 1.5)"), "x", 1.1);
    let (bounds, mut rng) = (case.bounds(f64::INFINITY), fastrand::Rng::with_seed(3));
    assert!(
        bounds.limit().contains(0.9545) && bounds.limit().width() < 0.1,
        "{:?}",
        bounds.limit()
    );
    (0..4).for_each(|_| case.check_run(&bounds, 1500, &mut rng));
}

#[test]
fn lasting_ties_leave_both_sides_open() {
    for rate in [
        "if a > 0 then 1 else 0",
        "if z + a - z > 0 then 1 else 0",
        "if floor(z) < a then 1 else 0",
        "if max(a, 0) > 0 then 1 else 0",
        "if (if a > 0 then 1 else 0) > 0.5 then 1 else 0",
        "(if z - 0.5 + a > 0 then 1 else 0) - (if z - 0.5 + b > 0 then 1 else 0)",
        "-floor(a)",
        "2*max(if a > 0 then 1 else 0, 0.5) - 1",
        "abs(floor(a))",
        "min(1, -floor(a + b))",
    ] {
        let still = [("a", "0", 0.0, 0.0), ("b", "0", 0.0, 0.0)];
        let builder = system(&[
            ("x", rate, 0.0, 0.001),
            ("z", "0.5 - z", 0.5, 0.5),
            still[0],
            still[1],
        ]);
        let bounds = Case::new(builder, "x", 0.5).bounds(1.0);
        assert!(bounds.segments.last().unwrap().to > 1.0, "{rate}");
        bounds.check_function(1.0, |t| t);
        bounds.check_function(1.0, |_| 0.0);
    }
}

#[test]
fn a_long_sum_takes_little_memory() {
    let terms: Vec<_> = (1..=400)
        .map(|k| format!("tanh({k}*x/1000 + {k})"))
        .collect();
    let rate = format!("({})/400 - x", terms.join(" + "));
    let case = Case::new(system(&[("x", &rate, 0.0, 0.1)]), "x", 2.0);
    let budget = Budget::new(std::time::Duration::MAX, 3 << 20, Default::default());
    let mut pipe = start_linearized(&case.problem(1.0), &budget)
        .unwrap()
        .unwrap();
    let Event::Segment(first) = pipe.advance(&budget).unwrap() else {
        panic!("no segment");
    };
    assert!(hull(&first).contains(0.1) && hull(&first).hi() < 1.0);
}

#[test]
fn a_forced_spring_of_uncertain_stiffness_is_trapped() {
    let builder = system(&[
        ("x", "v", 0.0, 0.0),
        ("v", "sin(t) - k*x - 0.2*v", 0.0, 0.0),
        ("k", "0", 0.99, 1.01),
    ]);
    // The steady amplitude is 5 at k = 1.
    let limit = Case::new(builder, "x", 5.5).bounds(f64::INFINITY).limit();
    assert!((5.0..5.5).contains(&limit.hi()), "{limit:?}");
}
