//! Formulas on systems with closed forms, with invariants as the only way to prove them.

use ltl_syntax::Formula;
use ode_system::{JumpBuilder, System, SystemBuilder};

use super::goal;
use crate::{Options, Verdict, Verifier};

/// `x = cos t`, beside a variable that decays as `exp(-t)`.
fn oscillator() -> SystemBuilder {
    let add = |system: SystemBuilder, (name, rate, start)| {
        (system.state(name, -3, 3).dynamics(name, rate)).initial_value(name, start)
    };
    let variables = [("x", "y", 1), ("y", "-x", 0), ("z", "-z", 1)];
    (variables.into_iter().fold(System::builder(), add))
        .region("within", "x <= 1")
        .region("right", "x > 0")
        .region("small", "z < 0.01")
}

fn method(system: &System, formula: &str) -> Option<String> {
    let mut verifier =
        Verifier::new(system, Options::default().only("invariants").refute(false)).unwrap();
    let outcome = verifier.verify(&Formula::parse(formula).unwrap()).unwrap();
    let method = outcome.method().map(str::to_owned);
    method.filter(|_| outcome.verdict() == Verdict::Holds)
}

#[test]
fn invariants_prove_safety_and_settling() {
    let system = oscillator().build().unwrap();
    for (formula, expected) in [
        ("G within", Some("invariants")),
        ("F G small", Some("invariants")),
        ("F G right", None),
        ("G right", None),
    ] {
        assert_eq!(method(&system, formula).as_deref(), expected, "{formula}");
    }
}

#[test]
fn modes_may_switch_freely() {
    let with = |other: &str| {
        let switch = |from, to| JumpBuilder::default().from(from).to(to).may("true");
        let system = System::builder().mode("a").mode("b").initial_modes(["a"]);
        (system.state("x", -3, 3).initial_value("x", 1))
            .dynamics("x", format!("if a then -x else {other}"))
            .jump("on", switch("a", "b"))
            .jump("off", switch("b", "a"))
            .region("small", "x < 0.1")
            .build()
            .unwrap()
    };
    assert!(method(&with("-2*x"), "F G small").is_some());
    assert!(method(&with("0"), "F G small").is_none());
}

#[test]
fn a_goal_asks_for_no_less_than_its_formula() {
    let system = oscillator().build().unwrap();
    for (formula, is_optional, is_eventual) in [
        ("G within", false, false),
        ("within W small", false, false),
        ("small R within", true, false),
        ("within U small", true, false),
        ("F[0,1] small", true, false),
        ("G (right -> F[0,1] small)", true, false),
        ("F small & G within", true, false),
        ("G (right -> F small)", true, true),
        ("F G small", true, true),
    ] {
        let goal = goal::of(&system, &Formula::parse(formula).unwrap())
            .unwrap()
            .1;
        assert_eq!(
            (goal.is_optional, goal.is_eventual),
            (is_optional, is_eventual),
            "{formula}"
        );
    }
}
