//! Goals whose truth is known in closed form. Each that holds has a twin that just fails, which the
//! rules must refuse even when no simulation warns them.

use ode_enclosure::{Expr, Interval};
use ode_system::{System, SystemBuilder};
use work_budget::Budget;

use crate::algebra::{integer, simplest};
use crate::knowledge::{Knowledge, Product};
use crate::meter::{MILLISECOND, Meter};
use crate::sets::{Answer, Conjunction, Inequality, examine, satisfying};
use crate::{Goal, Search, Step};

/// Before a condition, this says that it need hold only from some time on.
const LATE: &str = "F G ";

/// A system from `"x' = y; y' = -x"` and an initial condition, within 4 of the origin.
fn builder(dynamics: &str, initial: &str) -> SystemBuilder {
    let add = |builder: SystemBuilder, equation: &str| {
        let (name, rate) = equation.split_once("' = ").unwrap();
        builder.state(name, -4, 4).dynamics(name, rate)
    };
    (dynamics.split("; ").fold(System::builder(), add)).initial_condition(initial)
}

/// Whether the search proves the goal, and the sizes of the blocks that it hands on.
fn search(builder: SystemBuilder, safe: &str, stay: &str) -> (bool, Vec<usize>) {
    let system = builder
        .region("safe", safe.trim_start_matches(LATE))
        .region("stay", stay)
        .build()
        .unwrap();
    let system = ode_system::reduce::sliced(&system, &[0, 1]).into_system();
    let goal = Goal {
        safe: 0,
        stay: 1,
        is_optional: false,
        is_eventual: safe.starts_with(LATE),
    };
    let mut search = Search::new(system, goal).unwrap();
    loop {
        match search.advance(&Budget::unlimited()).unwrap() {
            Step::Working => {}
            Step::Proved => return (true, Vec::new()),
            Step::Exhausted => return (false, Vec::new()),
            Step::Reduced(blocks) if blocks.len() > 1 => {
                let moving = |x: &System| x.dynamics().iter().filter(|&&x| x != Expr::ZERO).count();
                return (
                    false,
                    blocks.iter().map(|block| moving(&block.system)).collect(),
                );
            }
            Step::Reduced(_) | Step::Confined(_) => {}
        }
    }
}

fn check(dynamics: &str, initial: &str, holds: &str, fails: &str) {
    let proves = |safe| search(builder(dynamics, initial), safe, "true").0;
    assert!(proves(holds), "{dynamics}: {holds}");
    assert!(!proves(fails), "{dynamics}: {fails}");
}

#[test]
fn first_integrals_settle_ties() {
    check("x' = y; y' = -x", "x == 1 & y == 0", "x <= 1", "x <= 0.99");
    check(
        "x' = v; v' = -v",
        "x == 0 & v >= 0.5 & v <= 1",
        "x < 1",
        "x < 0.99",
    );
    // The energy is 1 - cos(1), so the speed reaches 0.959.
    check(
        "x' = v; v' = -sin(x)",
        "x == 1 & v == 0",
        "abs(v) < 0.97",
        "abs(v) < 0.95",
    );
}

#[test]
fn a_start_may_lie_on_the_border() {
    let disc = "x^2 + y^2 <= 1";
    check("x' = y - x; y' = -x - y", disc, disc, "x^2 + y^2 <= 0.99");
    let square = "abs(x) <= 1 & abs(y) <= 1";
    check(
        "x' = y/2 - x; y' = x^2/2 - y",
        square,
        square,
        "abs(x) <= 0.99",
    );
}

#[test]
fn a_darboux_polynomial_is_found() {
    // In polar coordinates r' = r (1 - r^2).
    let dynamics = "x' = x + y - x*(x^2 + y^2); y' = y - x - y*(x^2 + y^2)";
    check(dynamics, "x^2 + y^2 <= 0.1", "x <= 1", "x <= 0.99");
}

#[test]
fn a_logarithmic_integral_bounds_closed_orbits() {
    // x - ln x + y - ln y is conserved, so x is greatest where y = 1.
    check(
        "x' = x - x*y; y' = x*y - y",
        "x == 2 & y == 1",
        "x < 2.05",
        "x < 1.98",
    );
}

#[test]
fn sliding_is_covered() {
    check(
        "x' = v; v' = -sign(v)",
        "x == 0 & v == 1",
        "x <= 0.5",
        "x <= 0.49",
    );
}

#[test]
fn a_barrier_holds_against_disturbances() {
    // Under a worst disturbance x reaches 0.1·coth(π/(2√3)) = 0.139.
    let spring =
        || builder("x' = v; v' = w - x - v", "x == 0 & v == 0").disturbance("w", -0.1, 0.1);
    assert!(search(spring(), "abs(x) < 0.2", "true").0);
    assert!(!search(spring(), "abs(x) < 0.13", "true").0);
}

#[test]
fn amounts_stay_positive() {
    check(
        "a' = b^2 - a; b' = a - b^2",
        "a == 1 & b == 0",
        "a >= 0 & b >= 0",
        "a >= 0.4",
    );
}

#[test]
fn runs_settle() {
    // At rest, 3 S - ln S is what 3 (S + I) - ln S was at the start, so S = 0.0588.
    let epidemic = "S' = -3*S*I; I' = 3*S*I - I";
    check(
        epidemic,
        "S == 0.99 & I == 0.01",
        "F G I < 0.001",
        "F G S < 0.05",
    );
    let spring = "x' = v; v' = -k*x - v/2; k' = 0";
    check(
        spring,
        "x == 1 & v == 0 & k >= 1 & k <= 2",
        "F G abs(x) < 0.01",
        "F G x > 0.01",
    );
}

#[test]
fn a_function_that_rises_ever_more_slowly_proves_nothing_late() {
    // Runs stay in `x > 0`, where `-x` rises, and never get to `x <= 0`.
    with_knowledge(
        builder("x' = -x", "x == 1"),
        &["x > 0", "x <= 0"],
        |knowledge, cases, meter| {
            assert!(knowledge.admit(&cases[0][0], MILLISECOND, meter).is_ok());
            assert!(knowledge.attract(&cases[1][0], MILLISECOND, meter).is_err());
        },
    );
}

#[test]
fn a_run_that_blows_up_is_safe_only_if_it_has_left() {
    let proves = |stay| search(builder("x' = x^2", "x >= 1 & x <= 2"), "x > 0", stay).0;
    assert!(proves("x < 100") && !proves("true"));
}

#[test]
fn a_wrapped_variable_is_read_inside_its_range() {
    // The angle starts at 5.8, and stays there.
    let system = (System::builder().state("a", 0, "2*pi").wrap("a")).dynamics("a", 0);
    assert!(!search(system.initial_range("a", -0.5, -0.4), "a < 3", "true").0);
}

#[test]
fn independent_blocks_are_handed_on_apart() {
    let dynamics = "x' = y; y' = (1 - x^2)*y - x; u' = v; v' = 2*(1 - u^2)*v - u";
    let system = builder(dynamics, "x == 1 & y == 0 & u == 1 & v == 0");
    assert_eq!(search(system, "x < 2.1 & u < 2.1", "true").1, [2, 2]);
}

/// Runs a test on what is known at first within 5 of the origin, with its regions as inequalities.
fn with_knowledge(
    system: SystemBuilder,
    conditions: &[&str],
    test: impl FnOnce(&mut Knowledge, &[Vec<Inequality>], &Meter<'_>),
) {
    let add = |system: SystemBuilder, (index, text)| system.region(&format!("r{index}"), text);
    let system = conditions
        .iter()
        .enumerate()
        .fold(system, add)
        .build()
        .unwrap();
    let (budget, sides) = (
        Budget::unlimited(),
        vec![Interval::new(-5.0, 5.0); system.state().len()],
    );
    let meter = Meter::new(&budget);
    let mut knowledge = Knowledge::new(&system, [Expr::ONE; 2], &sides, &meter).unwrap();
    let case = |region: &ode_system::Region| {
        satisfying(&mut knowledge.ring, region.condition(), &meter)
            .unwrap()
            .concat()
    };
    let cases: Vec<_> = system.regions().iter().map(case).collect();
    test(&mut knowledge, &cases, &meter);
}

#[test]
fn false_invariants_are_refused() {
    for (dynamics, initial, candidate) in [
        ("x' = -x", "x >= 0 & x <= 1", "x > 0"),
        ("x' = -1e-20", "x >= 0 & x <= 1", "x >= 0"),
        // The derivative is zero on the border, and the run crosses it.
        ("x' = -1", "x == 1", "x^3 >= 0"),
        ("x' = y; y' = -1", "x == 0 & y == 0", "x >= 0"),
        // Runs reach zero in a finite time.
        ("x' = -sqrt(sqrt(x^2))", "x == 1", "x > 0"),
        ("x' = if x > 0 then -1 else 1", "x == 1", "x > 0"),
        ("x' = if x >= 0 then 0 else -1", "x == 0", "x >= 0"),
        ("x' = -sqrt(sqrt(x^2))", "x == 0", "x >= 0"),
        ("x' = w - x", "x == 0", "x <= 0.999"),
        (
            "x' = y; y' = 1e-9*y - x",
            "x^2 + y^2 <= 1",
            "x^2 + y^2 <= 1",
        ),
    ] {
        let system = builder(dynamics, initial).disturbance("w", -1, 1);
        with_knowledge(system, &[candidate], |knowledge, cases, meter| {
            assert!(
                knowledge.admit(&cases[0][0], MILLISECOND, meter).is_err(),
                "{dynamics}"
            );
            let together = knowledge.admit_together(&cases[0], MILLISECOND, meter);
            knowledge.admit_limits(&cases[0], MILLISECOND, meter);
            assert!(!knowledge.knows(&cases[0][0]), "{dynamics}");
            assert!(together.is_empty() || cases[0][0].strict, "{dynamics}");
        });
    }
}

#[test]
fn a_product_that_is_not_conserved_is_refused() {
    let system = builder("x' = x; y' = -2*y", "x == 1 & y == 1");
    with_knowledge(system, &["x > 0", "y > 0"], |knowledge, cases, meter| {
        for (power, level, is_accepted) in [(2, 1, true), (2, 2, false), (1, 1, false)] {
            let factor = |at: usize, power| ((*cases[at][0].polynomial).clone(), integer(power));
            let product = Product {
                exponent: Default::default(),
                factors: vec![factor(0, power), factor(1, 1)],
            };
            let level = integer(level) * simplest(0.99, 0.99).unwrap();
            let result = knowledge.admit_product(&product, &level, true, MILLISECOND, meter);
            assert_eq!(result.is_ok(), is_accepted);
        }
    });
}

#[test]
fn no_set_around_a_point_is_called_empty() {
    let mut rng = fastrand::Rng::with_seed(3);
    for _ in 0..60 {
        // Every inequality holds at this point, most of them with equality.
        let [x, y, z] = ["x", "y", "z"].map(|name| format!("({name} - {}/10)", rng.i32(-40..40)));
        let monomials = [
            x.clone(),
            y.clone(),
            z.clone(),
            format!("{x}*{y}"),
            format!("{z}^2"),
            format!("sin({x})"),
        ];
        let mut inequality = |_| {
            let term = |_| {
                format!(
                    "{}*{}",
                    rng.i32(1..4) * [-1, 1][rng.usize(..2)],
                    monomials[rng.usize(..6)]
                )
            };
            let sum = (0..3).map(term).collect::<Vec<_>>().join(" + ");
            format!(
                "{sum} {}",
                [">= 0", ">= 0", "== 0", "> -1e-12"][rng.usize(..4)]
            )
        };
        let condition = (0..5).map(&mut inequality).collect::<Vec<_>>().join(" & ");
        let system = builder("x' = 1; y' = 1; z' = 1", "x < 0");
        with_knowledge(system, &[&condition], |knowledge, cases, meter| {
            let ring = &mut knowledge.ring;
            let set = Conjunction::new(ring, &[]).and(ring, &cases[0], meter);
            let answer = examine(ring, &set, MILLISECOND, meter);
            assert!(
                !cases[0].is_empty() && !matches!(answer, Answer::Empty),
                "{condition}"
            );
        });
    }
}

#[test]
fn sets_that_only_just_miss_are_empty() {
    let conditions = [
        "x + y >= 0.3 & x < 0.1 & y <= 0.2",
        "x^2 + y^2 <= 1 & x > 1",
        "x*y > x^2/2 + y^2/2",
        "x == 3*y & x^2 > 9*y^2",
        "x^2 + y^2 <= 1 & x + y >= 1.41422",
    ];
    with_knowledge(
        builder("x' = 1; y' = 1", "x < 0"),
        &conditions,
        |knowledge, cases, meter| {
            for (case, condition) in cases.iter().zip(conditions) {
                let ring = &mut knowledge.ring;
                let set = Conjunction::new(ring, &[]).and(ring, case, meter);
                assert!(
                    matches!(examine(ring, &set, MILLISECOND, meter), Answer::Empty),
                    "{condition}"
                );
            }
        },
    );
}
