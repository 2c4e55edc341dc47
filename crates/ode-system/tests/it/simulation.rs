//! Runs against solutions in closed form.

use ode_system::simulation::{End, Feedback, Row, Signal, Simulator, survey};
use ode_system::{System, SystemBuilder};

/// One variable `x` in `[-10, 10]`, which starts at 0.
fn line(rate: &str) -> SystemBuilder {
    let system = System::builder().state("x", -10, 10);
    system.dynamics("x", rate).initial_value("x", 0)
}

fn rows(
    system: SystemBuilder,
    signal: Signal,
    feedback: Option<&dyn Feedback>,
    time: f64,
) -> (Vec<Row>, Option<End>) {
    let system = system.build().unwrap();
    let simulator = Simulator::new(&system);
    let mut rows = simulator.rows(&[0.0], signal, feedback, time);
    let table: Vec<_> = rows.by_ref().collect();
    assert!(table.is_sorted_by(|a, b| a.time < b.time));
    (table, rows.end())
}

fn undisturbed(system: SystemBuilder, time: f64) -> (Vec<Row>, Option<End>) {
    rows(system, Signal::constant(&[]), None, time)
}

fn at(rows: &[Row], time: f64) -> &Row {
    rows.iter()
        .find(|row| row.time == time)
        .expect("a row at that time")
}

#[test]
fn every_sample_instant_has_a_row_with_the_new_value() {
    // Each period closes a tenth of the gap to 1.
    let (rows, end) = undisturbed(line("u").period(0.1).law("u", "1 - x"), 100.0);
    for count in 0..=1000 {
        let (row, gap) = (at(&rows, f64::from(count) / 10.0), 0.9_f64.powi(count));
        assert!((row.held[0] - gap).abs() < 1e-12 && (row.state[0] + gap - 1.0).abs() < 1e-12);
    }
    assert_eq!(end, None);
}

#[test]
fn all_laws_read_the_old_memory() {
    let system = line("0").period(1).memory("a", 1).memory("b", 2);
    let (rows, _) = undisturbed(system.law("a", "b").law("b", "a"), 2.0);
    assert_eq!(at(&rows, 0.0).held, [2.0, 1.0]);
    assert_eq!(at(&rows, 1.0).held, [1.0, 2.0]);
}

#[test]
fn a_repetition_may_begin_within_a_piece() {
    // From 1 on, w is 1 for one unit and -2 for half a unit.
    let signal = Signal::given(vec![(0.0, vec![1.0]), (2.0, vec![-2.0])], Some((1.0, 1.5)));
    let (rows, _) = rows(line("w").disturbance("w", -2, 1), signal, None, 31.0);
    assert!((at(&rows, 30.5).state[0] - 2.0).abs() < 1e-9);
    assert!((at(&rows, 31.0).state[0] - 1.0).abs() < 1e-9);
}

#[test]
fn random_disturbances_are_in_range_and_last_until_the_next_row() {
    let system = line("w").disturbance("w", -0.1, 0.2);
    let built = system.build().unwrap();
    let (rows, _) = rows(
        system,
        Simulator::new(&built).random_signal(7, 1.0),
        None,
        30.0,
    );
    assert!(
        rows.windows(2)
            .any(|pair| pair[0].disturbances != pair[1].disturbances)
    );
    for pair in rows.windows(2) {
        let w = pair[0].disturbances[0];
        let expected = pair[0].state[0] + w * (pair[1].time - pair[0].time);
        assert!((-0.1..=0.2).contains(&w) && (pair[1].state[0] - expected).abs() < 1e-12);
    }
}

#[test]
fn each_visit_to_a_thin_region_has_a_row() {
    for region in [
        "2.41 <= x <= 2.410001",
        "abs(x - 2.4123) < 1e-7",
        "(x - 2.4123)^2 < 1e-10",
        "x > 9 | 2.41 <= x <= 2.4101",
    ] {
        let (rows, _) = undisturbed(line("5 - x").region("thin", region), 1000.0);
        assert!(rows.iter().any(|row| row.regions[0]), "{region}");
    }
}

#[test]
fn a_run_says_why_it_ended() {
    let (rows, end) = undisturbed(line("4"), 100.0);
    assert_eq!(end, Some(End::LeftBox(0)));
    assert!((rows.last().unwrap().time - 2.5).abs() < 1e-9);
    assert_eq!(
        undisturbed(line("1 + sqrt(1 - x)"), 100.0).1,
        Some(End::UndefinedDynamics)
    );
    let system = line("1").period(1).law("u", "log(2.5 - x)");
    assert_eq!(undisturbed(system, 100.0).1, Some(End::UndefinedLaw(0)));
}

#[test]
fn a_controller_keeps_its_memory_and_may_give_up() {
    /// Pushes at every other sample, as long as `x` is below 2.5.
    struct Alternating;
    impl Feedback for Alternating {
        fn choose(&self, memory: Option<u64>, state: &[f64], held: &mut [f64]) -> Option<u64> {
            let pushes = 1 - memory.unwrap_or(0);
            held[0] = pushes as f64;
            (state[0] < 2.5).then_some(pushes)
        }
    }
    let system = line("u").period(1).input("u", [0, 1]);
    let (rows, end) = rows(system, Signal::constant(&[]), Some(&Alternating), 100.0);
    assert_eq!(
        (rows.last().unwrap().time, end),
        (5.0, Some(End::OutsideController))
    );
}

#[test]
fn starts_are_drawn_from_thin_sets() {
    type Test = fn(f64, f64) -> bool;
    let cases: [(&str, Test); 4] = [
        ("(x - 3)^2 + (y + 1)^2 <= 1e-10", |x, y| {
            (x - 3.0).hypot(y + 1.0) <= 1.000_001e-5
        }),
        ("x^2 + y^2 == 4", |x, y| (x.hypot(y) - 2.0).abs() < 1e-11),
        ("x == 2*y & x > 9", |x, y| {
            (x - 2.0 * y).abs() < 1e-11 && x > 9.0 - 1e-11
        }),
        ("abs(y - sin(x)) < 1e-6", |x, y| {
            (y - x.sin()).abs() < 1.000_001e-6
        }),
    ];
    for (condition, test) in cases {
        let system = System::builder().state("x", -10, 10).state("y", -10, 10);
        let system = system
            .dynamics("x", 0)
            .dynamics("y", 0)
            .initial_condition(condition);
        let system = system.build().unwrap();
        let simulator = Simulator::new(&system);
        for seed in 0..20 {
            let start = simulator.starts().draw(seed).expect(condition);
            assert!(test(start[0], start[1]), "{condition}: {start:?}");
        }
    }
}

#[test]
fn a_survey_finds_the_scales_of_an_oscillator() {
    // The run is an ellipse with half-axes 0.001 and 1000, and a period of 2π microseconds.
    let system = System::builder().state("x", -1, 1).state("v", -1e4, 1e4);
    let system = system.dynamics("x", "v").dynamics("v", "-1e12*x");
    let survey = survey(
        &system
            .initial_value("x", 0.001)
            .initial_value("v", 0)
            .build()
            .unwrap(),
    );
    assert!((survey.extent()[0] / 0.002 - 1.0).abs() < 0.1, "{survey:?}");
    assert!(
        (survey.extent()[1] / 2000.0 - 1.0).abs() < 0.1,
        "{survey:?}"
    );
    assert!((1e-6..6e-6).contains(&survey.time_scale()), "{survey:?}");
    assert!((6e-6..1e-3).contains(&survey.duration()), "{survey:?}");
}

#[test]
fn a_survey_tells_a_limit_cycle_from_a_run_that_settles() {
    // Van der Pol's oscillator has a cycle, and a damped pendulum has none.
    for (force, oscillates) in [
        ("(1 - x^2)*v - x", true),
        ("-0.4*v - sin(x)", false),
        ("-3*v - x", false),
        ("1", false),
    ] {
        let system = System::builder().variable("x").variable("v");
        let system = system.dynamics("x", "v").dynamics("v", force);
        let system = system.initial_value("x", 1).initial_value("v", 0);
        let survey = survey(&system.build().unwrap());
        assert_eq!(survey.oscillates(), oscillates, "{force}");
    }
}

#[test]
fn a_survey_of_a_system_at_rest_is_usable() {
    let survey = survey(&line("0").build().unwrap());
    assert!(
        survey.extent()[0] > 0.0
            && survey.time_scale().is_normal()
            && survey.duration().is_normal()
    );
}

#[test]
fn runs_go_on_beyond_ranges_on_request() {
    let system = line("4").build().unwrap();
    let simulator = Simulator::beyond_ranges(&system);
    let rows = simulator.rows(&[0.0], Signal::constant(&[]), None, 100.0);
    assert!((rows.last().unwrap().state[0] - 400.0).abs() < 1e-9);
}

#[test]
fn a_survey_needs_no_ranges() {
    // The rate of `x`, its start, and bounds on a sensible extent and on the settling time.
    for (rate, start, extents, times) in [
        ("1e6 - x", 0.0, 0.9e6..1.1e6, 2.0..40.0),
        ("1e-6 - x", 0.0, 0.9e-6..1.1e-6, 2.0..40.0),
        ("1", 0.0, 1.0..100.0, 1.0..100.0),
        ("x", 1.0, 2.0..1e4, 1.0..20.0),
        ("-x + sin(2*t)", 0.0, 0.85..1.1, 2.0..60.0),
        ("-x + (if t > 50 then 3 else 0)", 0.0, 2.9..3.1, 50.0..500.0),
    ] {
        let system = System::builder().variable("x").dynamics("x", rate);
        let survey = survey(&system.initial_value("x", start).build().unwrap());
        let is_sensible =
            extents.contains(&survey.extent()[0]) && times.contains(&survey.settling_time());
        assert!(is_sensible, "{rate}: {survey:?}");
    }
}

#[test]
fn a_late_choice_takes_effect_between_samples() {
    struct Late;
    impl Feedback for Late {
        fn choose(&self, _: Option<u64>, _: &[f64], held: &mut [f64]) -> Option<u64> {
            held[0] = 1.0;
            Some(0)
        }

        fn latency(&self, _: u64) -> f64 {
            1.25
        }
    }
    let system = line("u").period(1).input("u", [1, 0]);
    let (rows, _) = rows(system, Signal::constant(&[]), Some(&Late), 3.0);
    assert!((at(&rows, 3.0).state[0] - 1.75).abs() < 1e-9);
}
