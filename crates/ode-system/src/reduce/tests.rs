//! Reductions against closed forms and against simulations of the original.

use ode_enclosure::{Interval, Tape};

use super::{Reduction, reductions, without_neutral_directions};
use crate::{System, SystemBuilder};

/// A system with one region, from `(name, rate, least start, greatest start)`.
fn builder(state: &[(&str, &str, f64, f64)], region: &str) -> SystemBuilder {
    let add = |builder: SystemBuilder, &(name, rate, lo, hi): &(&str, &str, f64, f64)| {
        let builder = builder.state(name, -10, 10).dynamics(name, rate);
        builder.initial_range(name, lo, hi)
    };
    (state.iter().fold(System::builder(), add)).region("r", region)
}

fn reduce(state: &[(&str, &str, f64, f64)], region: &str) -> (System, Vec<Reduction>) {
    let system = builder(state, region).build().unwrap();
    let reductions = reductions(&system, &[0]);
    (system, reductions)
}

fn names(reduction: &Reduction) -> Vec<&str> {
    let state = reduction.system().state();
    state.iter().map(|variable| variable.name()).collect()
}

/// The truth of the region and the state after each step of the classical Runge-Kutta method.
fn run(system: &System, mut x: Vec<f64>) -> Vec<(f64, Vec<f64>)> {
    let mut roots = system.dynamics().to_vec();
    roots.push(system.regions()[0].condition());
    let (tape, n, h) = (Tape::new(system.graph(), x.len(), &roots), x.len(), 0.002);
    let at = |x: &[f64], slope: &[f64], time: f64| -> Vec<f64> {
        let mut registers = tape.registers(Interval::mid);
        (0..n).for_each(|i| registers[i] = x[i] + time * slope[i]);
        tape.estimate(&mut registers);
        (0..=n).map(|i| tape.output(&registers, i)).collect()
    };
    let step = |_| {
        let a = at(&x, &x, 0.0);
        let b = at(&x, &a, h / 2.0);
        let c = at(&x, &b, h / 2.0);
        let d = at(&x, &c, h);
        (0..n).for_each(|i| x[i] += h * (a[i] + 2.0 * (b[i] + c[i]) + d[i]) / 6.0);
        (a[n], x.clone())
    };
    (0..4000).map(step).collect()
}

/// Checks that each exact reduction follows the image of a run, inside its box.
fn check_runs(system: &System, reductions: &[Reduction]) {
    let ranges = system.initial().ranges().iter();
    let start: Vec<_> = ranges.map(|range| range.enclosure().mid()).collect();
    let original = run(system, start.clone());
    assert!(reductions.last().unwrap().is_exact());
    for reduction in reductions.iter().filter(|reduction| reduction.is_exact()) {
        let image = |x: &[f64]| -> Vec<f64> {
            let point: Vec<_> = x.iter().map(|&x| Interval::point(x)).collect();
            reduction.image(&point).iter().map(|x| x.mid()).collect()
        };
        let reduced = run(reduction.system(), image(&start));
        for (x, range) in image(&start)
            .iter()
            .zip(reduction.system().initial().ranges())
        {
            assert!((range.enclosure() + Interval::new(-1e-9, 1e-9)).contains(*x));
        }
        let pairs = || original.iter().zip(&reduced);
        assert!(pairs().filter(|(a, b)| a.0 != b.0).count() <= 2);
        for (a, b) in pairs().step_by(100) {
            for ((x, y), variable) in image(&a.1).iter().zip(&b.1).zip(reduction.system().state()) {
                assert!((x - y).abs() < 1e-2, "{}: {x} {y}", variable.name());
                assert!(variable.wraps() || variable.range().enclosure().contains(*y));
            }
        }
    }
}

#[test]
fn a_variable_goes_only_if_it_cannot_end_the_run() {
    for (rate, goes) in [
        ("x^2 + exp(x)", true),
        ("x*y + sin(y^2)", true),
        ("y/(1 + x^2) + abs(y)", true),
        ("y^2", false),
        ("y*abs(y)", false),
        ("exp(y)", false),
        ("1/x", false),
        ("sqrt(y)", false),
        ("tan(x)", false),
        ("if x > 5 then log(y) else 0", false),
    ] {
        let (_, found) = reduce(&[("y", rate, 1.0, 1.0), ("x", "-x", 1.0, 2.0)], "x < 1");
        assert_eq!(names(&found[0]) == ["x"], goes, "{rate}");
    }
    // Each is linear in itself, but together they blow up.
    let x = ("x", "-x", 1.0, 2.0);
    let (_, found) = reduce(
        &[x, ("y", "y*z", 1.0, 1.0), ("z", "y*z + 1", 1.0, 1.0)],
        "x < 1",
    );
    assert_eq!(names(&found[0]), ["x", "y", "z"]);
    let (_, found) = reduce(&[x, ("y", "y*z", 1.0, 1.0), ("z", "z", 1.0, 1.0)], "x < 1");
    assert_eq!(names(&found[0]), ["x"]);
}

#[test]
fn a_condition_on_dropped_variables_keeps_every_start() {
    let system = (System::builder().state("x", -10, 10).state("y", -10, 10))
        .dynamics("x", "-x")
        .dynamics("y", "-y")
        .initial_condition("(x - 1)^2 + y^2 <= 4 & !(y > 0 & x > 0)")
        .region("r", "x < 1");
    let found = reductions(&system.build().unwrap(), &[0]);
    let initial = found[0].system().initial();
    let range = initial.ranges()[0].enclosure();
    assert!((-1.1..=-1.0).contains(&range.lo()) && (3.0..3.1).contains(&range.hi()));
    assert_eq!(initial.condition(), ode_enclosure::Expr::ONE);
}

#[test]
fn a_constant_is_a_disturbance_before_it_gets_an_axis() {
    let state = [
        ("k", "0", 1.0, 2.0),
        ("c", "0", 3.0, 3.0),
        ("x", "c - k*x", 0.0, 0.0),
    ];
    let (system, found) = reduce(&state, "x < 1");
    assert_eq!(
        found.iter().map(names).collect::<Vec<_>>(),
        [vec!["x"], vec!["k", "x"]]
    );
    let range = found[0].system().disturbances()[0].range().enclosure();
    assert_eq!(
        (range, found[0].is_exact()),
        (Interval::new(1.0, 2.0), false)
    );
    check_runs(&system, &found);
    assert_eq!(reduce(&state, "x < k").1.len(), 1);
}

#[test]
fn clocks_become_bounded() {
    for (input, axes) in [
        ("sin(2*c) + exp(-c)", 3),
        ("cos(1 - 3*c) + sin(2*c + x)", 2),
        ("sin(c) + sin(sqrt(2)*c)", 3),
        ("if c < 5 then 0 else 1", 2),
        ("min(c/2, 1)*sin(pi*c)", 3),
        ("if mod(c, 3) < 1 then 1 else 0", 2),
    ] {
        let rate = format!("-x + {input}");
        let (system, found) = reduce(&[("c", "2", 0.5, 0.5), ("x", &rate, 0.0, 0.0)], "x < 0.3");
        let exact = found.last().unwrap();
        assert_eq!(names(exact).len(), axes, "{input}");
        assert_eq!(exact.confined.iter().filter(|&&x| !x).count(), 1, "{input}");
        check_runs(&system, &found);
    }
    let state = [
        ("c", "1", 0.0, 0.0),
        ("x", "sin(c) + exp(-c) - x", 0.0, 0.0),
    ];
    let (_, found) = reduce(&state, "x < 1");
    let range = found[0].system().disturbances()[0].range().enclosure();
    assert!(names(&found[0]) == ["x"] && range.lo() <= -1.0 && range.hi() >= 1.3);
}

#[test]
fn a_variable_is_saturated_only_beyond_all_that_reads_it() {
    for (rate, region) in [("v", "abs(x - 4) < 1"), ("-v", "x > -7"), ("v", "x > 3*v")] {
        let (system, found) = reduce(&[("x", rate, 1.0, 2.0), ("v", "0", 1.0, 2.0)], region);
        assert!(found.last().unwrap().confined[0], "{region}");
        check_runs(&system, &found);
    }
    let (_, found) = reduce(&[("x", "1", 0.0, 0.0), ("y", "x - y", 0.0, 0.0)], "y < 1");
    assert!(!found[0].confined[0]);
}

#[test]
fn a_conserved_sum_removes_a_variable() {
    let state = [
        ("a", "b^2 - 2*a", 1.0, 1.0),
        ("b", "a - b^2/2 - b", 0.0, 0.0),
        ("c", "3*b", 0.5, 0.5),
    ];
    let (system, found) = reduce(&state, "c < 1");
    assert_eq!(names(&found[0]), ["a", "b"]);
    check_runs(&system, &found);
    let (system, found) = reduce(&[("x", "v", 0.0, 0.1), ("v", "-v", 0.5, 1.0)], "x < 0.5");
    assert_eq!(found[0].system().dynamics()[0], ode_enclosure::Expr::ZERO);
    check_runs(&system, &found);
}

#[test]
fn neutral_directions_go_and_the_region_shows_the_same() {
    let changing = |state: &[_], region| {
        let system = builder(state, region).build().unwrap();
        let reduced = without_neutral_directions(&system, &[0])?;
        let shown = |system: &System| {
            let starts = system.initial().ranges().iter();
            let states = run(system, starts.map(|x| x.enclosure().mid()).collect());
            states.into_iter().map(|x| x.0).collect::<Vec<_>>()
        };
        let expected = shown(&system);
        assert!(expected.contains(&0.0) && expected.contains(&1.0));
        assert_eq!(shown(&reduced), expected);
        let rates = reduced.dynamics().iter();
        Some(rates.filter(|&&x| x != ode_enclosure::Expr::ZERO).count())
    };
    let phases = [
        ("a", "1 + sin(2*b - a)", 0.0, 0.2),
        ("b", "0.4 + sin(a - 2*b)", 1.0, 1.1),
    ];
    assert_eq!(changing(&phases, "2*b < a + 0.5"), Some(1));
    assert_eq!(changing(&phases, "b < a + 0.5"), None);
    let enzyme = [
        ("s", "1 - 2*s*e", 0.0, 0.0),
        ("e", "c/(1 + s) - e*(1 + 2*s)", 1.0, 1.0),
        ("c", "s*e*2 + e - 3*c/(1 + s)/3", 0.0, 0.0),
    ];
    assert_eq!(changing(&enzyme, "c < 0.3"), Some(2));
    // Without `a` the pole at s = 1 would be gone.
    let pole = [
        ("b", "b", 1.0, 1.0),
        ("a", "b*(1/(1 - s) - 1) - b/(1 - s)", 0.0, 0.0),
        ("s", "1", 0.0, 0.0),
    ];
    assert_eq!(changing(&pole, "a < 1"), None);
}

#[test]
fn a_box_grows_where_runs_leave_it() {
    let (system, found) = reduce(&[("x", "20 - x", 0.0, 0.0)], "x < 1");
    check_runs(&system, &found);
    let (_, found) = reduce(&[("x", "-x", 0.0, 1.0)], "x < 1");
    assert!(found[0].is_unchanged());
    let wider = found[0].widened().unwrap();
    assert!(!wider.is_unchanged() && wider.system().state()[0].range().enclosure().hi() >= 50.0);
}
