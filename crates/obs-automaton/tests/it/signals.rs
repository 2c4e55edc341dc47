//! Chopping and the consistency table, against the meaning of formulas on signals.

use std::collections::{BTreeSet, HashMap};

use obs_automaton::consistency::Connective;
use obs_automaton::{Changes, Lasso, Letter, Observation, Options, Signal, Valuation};

use crate::support::{CONSTRUCTIONS, Tree, Word, build};

const OFF: Valuation = Valuation::EMPTY;
const ON: Valuation = Valuation::from_bits(1);

/// A slice with one instant of change is two stretches, and three more give every future.
#[test]
fn the_table_has_exactly_what_signals_can_do() {
    for (connective, operator) in [
        (Connective::And, "&"),
        (Connective::Or, "|"),
        (Connective::Until, "U"),
        (Connective::Release, "R"),
    ] {
        let formula = Tree::Binary(operator, Tree::Name(0).into(), Tree::Name(1).into());
        let mut seen: HashMap<_, BTreeSet<Observation>> = HashMap::new();
        for code in 0..1 << 10 {
            let valuations: Vec<_> = (0..5)
                .map(|i| Valuation::from_bits(code >> (2 * i) & 3))
                .collect();
            let slice = Letter::new(valuations[0], valuations[1]);
            let truths = formula.truths(&Word {
                valuations,
                cycle_start: 3,
            });
            let operands = (slice.observation(0), slice.observation(1));
            seen.entry(operands)
                .or_default()
                .insert(Observation::from_ends(truths[0], truths[1]));
        }
        assert_eq!(seen.len(), 16);
        for ((left, right), outcomes) in seen {
            assert_eq!(
                connective.outcomes(left, right),
                Vec::from_iter(outcomes),
                "{left} {operator} {right}"
            );
        }
    }
}

/// If the old values held at the instant of change, `a` would be true there and `b` false, and
/// `a U b` would need a first time of `b` that does not exist.
#[test]
fn the_new_value_holds_at_the_instant_of_change() {
    use Observation::{A, E, Z};
    let (a, b) = (Valuation::from_bits(0b01), Valuation::from_bits(0b10));
    let handover = Signal::new(a, [(0.5, b)]).unwrap();
    assert_eq!([0.0, 0.499, 0.5].map(|time| handover.at(time)), [a, a, b]);
    let word = handover.chop(1.0, 2, Changes::Many).unwrap();
    assert_eq!((word[0].observation(0), word[0].observation(1)), (Z, E));
    assert_eq!(Connective::Until.outcomes(Z, E), [A]);
    let lasso = Lasso::new(&word[..1], &word[1..]).unwrap();
    for construction in CONSTRUCTIONS {
        let options = Options::new().construction(construction);
        assert!(build("a U b", &options).accepts(&lasso));
        assert!(!build("!(a U b)", &options).accepts(&lasso));
    }
}

#[test]
fn chopped_signals_are_judged_as_the_signals_are() {
    let mut rng = fastrand::Rng::with_seed(6);
    for round in 0..400 {
        let tree = Tree::random(&mut rng, 2 + round % 8, 3);
        let automaton = build(
            &tree.to_string(),
            &Options::new().construction(CONSTRUCTIONS[round % 2]),
        );
        let word = Word::random(&mut rng, 3);
        let seen = word.seen_by(&automaton);
        // Stretch `i` starts in the first half of [2i, 2i + 1), so no slice has two changes.
        let stretches = seen[1..].iter().chain([&seen[word.cycle_start]]);
        let changes = (1..)
            .zip(stretches)
            .map(|(i, &v)| (f64::from(2 * i) + 0.01 + rng.f64() / 2.0, v));
        let signal = Signal::new(seen[0], changes).unwrap();
        let letters = signal.chop(1.0, 2 * seen.len() + 1, Changes::Many).unwrap();
        let (prefix, cycle) = letters.split_at(2 * word.cycle_start + 1);
        let accepted = automaton.accepts(&Lasso::new(prefix, cycle).unwrap());
        assert_eq!(accepted, tree.truths(&word)[0], "{tree} on {signal:?}");
    }
}

#[test]
fn a_change_on_a_border_belongs_to_the_earlier_slice() {
    let word = Signal::new(OFF, [(1.0, ON)])
        .unwrap()
        .chop(1.0, 2, Changes::One)
        .unwrap();
    assert_eq!(word, [Letter::new(OFF, ON), Letter::new(ON, ON)]);
}

#[test]
fn what_has_no_word_is_refused() {
    let spike = Signal::new(OFF, [(1.25, ON), (1.5, OFF)]).unwrap();
    let both = Signal::new(OFF, [(0.5, Valuation::from_bits(3))]).unwrap();
    let messages = [
        spike.chop(1.0, 3, Changes::Many).unwrap_err().to_string(),
        both.chop(1.0, 3, Changes::One).unwrap_err().to_string(),
        both.chop(0.0, 3, Changes::Many).unwrap_err().to_string(),
        Signal::new(OFF, [(2.0, ON), (1.0, OFF)])
            .unwrap_err()
            .to_string(),
        Signal::new(OFF, [(f64::NAN, ON)]).unwrap_err().to_string(),
        Lasso::new(&[], &[]).unwrap_err().to_string(),
        Lasso::new(&[], &[Letter::new(OFF, ON)])
            .unwrap_err()
            .to_string(),
    ];
    insta::assert_snapshot!(messages.join("\n"), @r"
    slice 1 has changes at both 1.25 and 1.5; use shorter slices
    in slice 0, several propositions change at 0.5; allow many changes
    the length of a slice must be positive and finite, not 0
    times of change must be positive, finite and increasing, and 1 is not
    times of change must be positive, finite and increasing, and NaN is not
    the cycle of a lasso cannot be empty
    letter 0 does not end as the next one starts
    ");
}
