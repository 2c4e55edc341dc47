//! An initial condition reads a wrapped variable inside the state box.

use std::time::Duration;

use obs_verify::{Formula, Options, System, Verdict, Verifier};

/// A clock that starts within an hour of midnight, and meets a condition.
fn verdict(condition: &str, formula: &str, seconds: u64) -> Verdict {
    let clock = System::builder()
        .state("hour", 0, 24)
        .wrap("hour")
        .dynamics("hour", 1)
        .initial_range("hour", -1, 1)
        .initial_condition(condition)
        .region("morning", "hour < 12")
        .region("late", "hour > 22 | hour < 0.1")
        .build()
        .unwrap();
    let options = Options::default().time_limit(Duration::from_secs(seconds));
    let mut verifier = Verifier::new(&clock, options).unwrap();
    let formula = Formula::parse(formula).unwrap();
    verifier.verify(&formula).unwrap().verdict()
}

#[test]
fn starts_before_the_seam_are_not_lost() {
    assert_ne!(verdict("hour >= 23.5", "morning", 1), Verdict::Holds);
    assert_eq!(verdict("hour >= 23.5", "late", 30), Verdict::Holds);
}

#[test]
fn starts_before_the_seam_are_not_taken_for_small() {
    let condition = "0.2 <= abs(hour) <= 2";
    assert_eq!(verdict(condition, "morning", 30), Verdict::Holds);
}
