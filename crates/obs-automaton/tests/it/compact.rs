//! The compact construction stays small and deterministic.

use obs_automaton::{Automaton, Lasso, Options, Valuation};

use crate::support::{blinks, build, repeat};

fn accepts(
    automaton: &Automaton,
    prefix: impl IntoIterator<Item = u64>,
    cycle: impl IntoIterator<Item = u64>,
) -> bool {
    let prefix: Vec<_> = prefix.into_iter().map(Valuation::from_bits).collect();
    let cycle: Vec<_> = cycle.into_iter().map(Valuation::from_bits).collect();
    automaton.accepts(&Lasso::from_valuations(&prefix, &cycle).unwrap())
}

/// Each size is the number of distinct things that can be left to do, so none can be smaller.
#[test]
fn common_specifications_are_deterministic_and_minimal() {
    for (formula, states) in [
        ("G a", 1),
        ("F a", 2),
        ("a U b", 2),
        ("a R b", 2),
        ("G a | G b", 3),
        ("G (a -> F b)", 2),
        ("G F a & G F b", 1),
        ("F (a & F b)", 3),
        ("F a & F b & F c", 8),
        ("F a -> (b U a)", 3),
        ("G r & (!g U p) & G F b", 2),
        ("G (a -> F b) & G (c -> F d)", 4),
        ("G F (a & F b)", 1),
    ] {
        let automaton = build(formula, &Options::new().generalized(true));
        assert!(automaton.is_deterministic(), "{automaton}");
        assert_eq!(automaton.state_count(), states, "{automaton}");
    }
}

#[test]
fn games_get_determinism_where_it_costs_more() {
    let options = Options::new().generalized(true).prefer_deterministic(true);
    let patrol = repeat("G F p#", 20, " & ");
    for formula in [
        "G (a -> F (b & F c))",
        "G ((a & F b) -> (c U b))",
        "(G a | G b) & G F c",
        "(a U b) U c",
        &patrol,
    ] {
        assert!(build(formula, &options).is_deterministic(), "{formula}");
    }
    // Landweber: no deterministic Büchi automaton has this language.
    assert!(!build("F G a", &options).is_deterministic());
}

#[test]
fn thirty_waypoints_in_order() {
    let mission = format!("{} true {}", repeat("F (w# &", 30, " "), ")".repeat(30));
    let in_order = || (0..30).map(|waypoint| 1 << waypoint);
    for (formula, states, holds) in [
        (mission.clone(), 31, true),
        (format!("!{mission}"), 30, false),
    ] {
        let automaton = build(&formula, &Options::new());
        assert_eq!(automaton.state_count(), states);
        assert!(automaton.is_deterministic());
        assert_eq!(accepts(&automaton, in_order(), [0]), holds);
        assert_eq!(accepts(&automaton, in_order().rev(), [0]), !holds);
    }
}

#[test]
fn up_to_sixty_four_accepting_sets() {
    for (count, generalized) in [(11, true), (33, true), (64, true), (33, false), (64, false)] {
        let automaton = build(
            &repeat("G F p#", count, " & "),
            &Options::new().generalized(generalized),
        );
        let expected = if generalized { (1, count) } else { (count, 1) };
        assert_eq!(
            (automaton.state_count(), automaton.accepting_sets()),
            expected
        );
        let each = || (0..count).map(|p| 1 << p);
        assert!(accepts(&automaton, [], each()));
        assert!(accepts(&automaton, [], [each().sum()]));
        for missed in [1, 1 << (count - 1)] {
            assert!(!accepts(
                &automaton,
                [missed],
                each().filter(|&p| p != missed)
            ));
        }
    }
}

/// 100 obligations do not fit in the single word that smaller formulas use.
#[test]
fn more_obligations_than_a_word_holds() {
    let automaton = build(&blinks(50), &Options::new());
    assert_eq!(automaton.state_count(), 101);
    let phases = |count| [1, 0].into_iter().cycle().take(count);
    assert!(accepts(&automaton, phases(100), [1]));
    assert!(!accepts(&automaton, phases(99), [1]));
}

/// Were `F b` dropped from a state because `F (a & F b)` implies it, `a` alone could go on for ever.
#[test]
fn an_implied_eventuality_is_not_forgotten() {
    let automaton = build("G (F (a & F b) | !c)", &Options::new());
    assert!(!accepts(&automaton, [], [0b101, 0b100]));
    assert!(accepts(&automaton, [], [0b101, 0b110]));
}

#[test]
fn propositions_survive_simplification() {
    assert_eq!(
        build("(b | !b) & F a & (c -> c)", &Options::new()).propositions(),
        ["b", "a", "c"]
    );
}
