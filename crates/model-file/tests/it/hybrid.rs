//! Modes, jumps, time, uncertain constants, comparisons in formulas, and states without ranges.

use model_file::{Model, Source};
use ode_enclosure::Expr;
use ode_system::Role;

use crate::{evaluate, read};

const BALL: &str = r#"(
    state: ["h", "v"],
    params: { "g": 9.81, "mass": (0.9, 1.1), "weight": "g*mass", "late": 2 },
    disturbances: { "w": (-1, 1) },
    define: { "push": "sin(t)/mass", "high": "h >= 2" },
    control: (period: 0.1, inputs: { "u": (from: -1, to: 1, step: 0.5) }, noise: { "v": 0.02 }, delay: 0.01),
    modes: ["falling", "held", "lost"],
    dynamics: { "h": "v", "v": "if falling then -g + push else 0" },
    jumps: {
        "bounce": (from: "falling", when: "h <= 0 & v < 0", set: { "v": ("-0.7*v", "-0.8*v") }),
        "catch": (from: ["falling", "lost"], to: "held", may: "high & t >= 5", set: { "v": 0 }),
    },
    initial: { "mode": "falling", "h": (10, 10.2), "v": 0 },
    specs: { "low": "G[late,inf] (held -> h + u <= 7 + w)" },
)"#;

#[track_caller]
fn edited(from: &str, to: &str) -> String {
    assert!(BALL.contains(from), "the model has no {from:?}");
    BALL.replace(from, to)
}

#[test]
fn every_field_arrives_in_the_system() {
    let model = read(BALL);
    let system = model.system();
    let state: Vec<_> = system
        .state()
        .iter()
        .map(|x| (x.name(), x.role()))
        .collect();
    let (declared, added) = state.split_at(2);
    assert_eq!(declared, [("h", Role::Declared), ("v", Role::Declared)]);
    assert_eq!(
        added,
        [
            ("mass", Role::Constant),
            ("mode", Role::Mode),
            ("t", Role::Time)
        ]
    );
    for (variable, start) in system.state().iter().zip(system.initial().ranges()) {
        let (range, start) = (variable.range().enclosure(), start.enclosure());
        assert!(range.width() > 0.0 && range.hull(start) == range);
    }
    assert_eq!(system.initial().condition(), Expr::ONE);

    // The inputs are h, v, mass, mode, t, u and w.
    let at = |expr, mode: f64, h| evaluate(system, expr, &[h, -10.0, 0.5, mode, 6.0, 1.0, 0.5]);
    let rates = |mode| Vec::from_iter(system.dynamics().iter().map(|&rate| at(rate, mode, 0.0)));
    assert_eq!(rates(1.0), [-10.0, 0.0, 0.0, 0.0, 1.0]);
    assert!((rates(0.0)[1] + 9.81 - 2.0 * 6f64.sin()).abs() < 1e-12);
    let [bounce, catch] = system.jumps() else {
        panic!("two jumps")
    };
    let by_mode = |expr, h| [0.0, 1.0, 2.0].map(|mode| at(expr, mode, h));
    assert_eq!(by_mode(bounce.forced(), 0.0), [1.0, 0.0, 0.0]);
    assert_eq!(by_mode(catch.allowed(), 3.0), [1.0, 0.0, 1.0]);
    assert_eq!([bounce.allowed(), catch.forced()], [Expr::ZERO; 2]);
    assert_eq!(
        bounce.resets()[0].1.map(|end| at(end, 0.0, 0.0).round()),
        [7.0, 8.0]
    );
    assert_eq!(catch.resets(), [(1, [Expr::ZERO; 2]), (3, [Expr::ONE; 2])]);

    let region = |name| system.regions()[system.region_index(name).unwrap()].condition();
    assert_eq!(by_mode(region("held"), 0.0), [0.0, 1.0, 0.0]);
    assert_eq!(
        [6.4, 6.6].map(|h| at(region("h + u <= 7 + w"), 0.0, h)),
        [1.0, 0.0]
    );
    assert_eq!(
        Vec::from_iter(system.signals().iter().map(|s| s.name())),
        ["push"]
    );
    let values = |all: &[Expr]| Vec::from_iter(all.iter().map(|&x| at(x, 0.0, 0.0)));
    assert_eq!(
        values(system.held()[0].choices()),
        [-1.0, -0.5, 0.0, 0.5, 1.0]
    );
    let control = system.control().unwrap();
    assert!(system.value(control.noise()[1]).contains(0.02) && control.noise()[0] == Expr::ZERO);
    assert!(system.value(control.delay()).contains(0.01));
    assert!(system.constant("late/4").unwrap().0.contains(0.5));
}

#[test]
fn the_time_is_a_variable_only_if_it_is_read_and_a_models_own_name_wins() {
    let lag = r#"( state: ["x"], dynamics: { "x": "-x" }, initial: { "x": 1 } )"#;
    let mut model = read(lag);
    assert_eq!(model.system().state().len(), 1);
    let formula = Source::new("formula", "G (t >= 1 -> x <= 0.4)");
    assert!(model.parse_spec("decays", &formula).is_err());
    model.resolve_spec("decays", &formula).unwrap();
    assert_eq!(model.system().variable_with(Role::Time), Some(1));
    for name in ["t", "mode", "where"] {
        let own = read(&lag.replace('x', name));
        assert_eq!(own.system().state().len(), 1);
    }
}

#[test]
fn an_initial_condition_bounds_variables_without_a_range() {
    let with = |initial: &str| {
        Model::parse(&format!(
            r#"( state: ["x", "y"], params: {{ "k": (1, 2) }}, dynamics: {{ "x": 0, "y": 0 }}, initial: {initial} )"#
        ))
    };
    for (initial, least_box) in [
        (r#""x == 0.1 & -1 <= y < 3""#, [[0.1, 0.1], [-1.0, 3.0]]),
        (r#""(x - 1)^2 + 4*y^2 <= 4""#, [[-1.0, 3.0], [-1.0, 1.0]]),
        (r#""abs(x) + abs(y + 1) < 2""#, [[-2.0, 2.0], [-3.0, 1.0]]),
        (r#""0 <= x <= y <= 5""#, [[0.0, 5.0], [0.0, 5.0]]),
        (r#""sqrt(x^2 + y^2) <= k""#, [[-2.0, 2.0], [-2.0, 2.0]]),
        (
            r#""x == 1 & y == 2 | x == 3 & y == 0""#,
            [[1.0, 3.0], [0.0, 2.0]],
        ),
        (
            r#"{ "x": "1/k", "where": "y == -2*x" }"#,
            [[0.5, 1.0], [-2.0, -1.0]],
        ),
    ] {
        let model = with(initial).unwrap();
        for (range, [lo, hi]) in model.system().initial().ranges().iter().zip(least_box) {
            let found = range.enclosure();
            assert!(
                found.contains(lo) && found.contains(hi),
                "{initial}: {found:?}"
            );
            assert!(found.width() < hi - lo + 1e-9, "{initial}: {found:?}");
        }
    }
    // A comparison with an undefined side may be true.
    for unbounded in [
        "x >= 0 & y == 0",
        "x == y",
        "x == 0 | y == 0",
        "sqrt(x) <= 1 & y == 0",
    ] {
        let error = with(&format!("{unbounded:?}")).unwrap_err();
        assert!(error.message().contains("no bounds"), "{error}");
    }
}

#[test]
fn runs_start_in_whole_modes_only() {
    for (initial, starts) in [
        (r#""mode": ["falling", "lost"]"#, [1.0, 0.0, 0.0, 1.0]),
        (r#""where": "!falling""#, [0.0, 0.0, 1.0, 1.0]),
    ] {
        let model = read(&edited(r#""mode": "falling""#, initial));
        let system = model.system();
        let (condition, range) = (system.initial().condition(), system.initial().ranges()[3]);
        let starts_in = |mode| match range.enclosure().contains(mode) {
            true => evaluate(system, condition, &[10.0, 0.0, 1.0, mode]),
            false => 0.0,
        };
        assert_eq!([0.0, 1.2, 1.0, 2.0].map(starts_in), starts);
    }
}

#[test]
fn a_start_outside_its_range_widens_the_range() {
    let model = read(r#"( state: { "x": (0, 1) }, dynamics: { "x": "-x" }, initial: { "x": 5 } )"#);
    assert!(model.system().state()[0].range().enclosure().contains(5.0));
    assert_eq!(
        model.warnings()[0].message(),
        "`x` starts outside the state box"
    );
}

#[test]
fn only_borders_are_called_thin() {
    for (formula, is_thin) in [
        ("h == 0", true),
        ("h != 2*t", true),
        ("abs(h - 1) <= 0", true),
        ("1 <= h <= 1", true),
        ("1 <= h <= 1.001", false),
        ("u == 1", false),
        ("mass == 1", false),
        ("sign(h) == 1", false),
        ("max(h, 0) == 0", false),
        ("held", false),
    ] {
        let model = read(&edited("held -> h + u <= 7 + w", formula));
        assert_eq!(model.warnings().len(), usize::from(is_thin), "{formula}");
    }
}

#[test]
fn mistakes() {
    let shown = [
        ("[late,inf]", "[-late,inf]"),
        ("[late,inf]", "[late,1]"),
        ("[late,inf]", "[0,lat]"),
        ("[late,inf]", "[0,2*weight]"),
        ("[late,inf]", "[0,t]"),
        ("h + u <= 7", "h   +  uu <= 7"),
        ("h + u <= 7 + w", "h == 7"),
        ("h + u <= 7 + w", "h"),
        ("to: \"held\"", "to: \"hold\""),
        ("to: \"held\"", "goto: \"held\""),
        ("may: \"high & t >= 5\", ", ""),
        ("high & t", "high & w + t"),
        ("set: { \"v\": 0 }", "set: { \"mass\": 1 }"),
        ("set: { \"v\": 0 }", "set: { \"v\": 0, \"v\": 1 }"),
        ("set: { \"v\": 0 }", "set: { \"v\": (\"v + 1\", \"v\") }"),
        ("\"catch\"", "\"bounce\""),
        ("\"mode\": \"falling\", ", ""),
        ("\"lost\"],\n    dyn", "\"lost\", \"g\"],\n    dyn"),
        ("(0.9, 1.1)", "(1.1, 0.9)"),
        ("period: 0.1", "period: \"weight\""),
        ("step: 0.5", "step: 1e-9"),
        ("to: 1, ", ""),
        ("delay: 0.01", "delay: -1"),
        ("modes:", "wrap: [\"h\"], modes:"),
    ]
    .map(|(from, to)| match Model::parse(&edited(from, to)) {
        Ok(model) => model.warnings().first().expect(to).to_string(),
        Err(error) => error.to_string(),
    });
    insta::assert_snapshot!(shown.join("\n\n"));
}

#[test]
fn params_can_be_set_before_reading() {
    let source = Source::new("model", BALL);
    let changed = source.with_params([("mass", "2"), ("g", "9..10")]).unwrap();
    let model = Model::from_source(&changed).unwrap();
    let uncertain = &model.system().state()[2];
    assert_eq!(
        (uncertain.name(), uncertain.range().enclosure().hi()),
        ("g", 10.0)
    );
    assert!(model.system().constant("mass").unwrap().0.contains(2.0));
    for (values, message) in [
        (&[("mas", "1")][..], "the model has no param `mas`"),
        (&[("g", "1"), ("g", "2")], "the param `g` is set twice"),
        (&[("g", "1\", \"h\": \"2")], "unexpected character `\"`"),
        (&[("g", "(9, 10)")], "`(9, 10)` is not how a range is set"),
        (&[("g", "9:10")], "`9:10` is not how a range is set"),
        (&[("g", "2..1")], "the range of `g` is reversed"),
    ] {
        let changed = source.with_params(values.iter().copied());
        let error = changed
            .and_then(|text| Model::from_source(&text))
            .unwrap_err();
        assert_eq!(error.message(), message);
    }
}
