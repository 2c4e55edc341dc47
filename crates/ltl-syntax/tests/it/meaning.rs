//! Normal forms and parts mean what the formula does.

use ltl_syntax::{Formula, Node};

use crate::support::{parse, random};

/// Each letter lists the names that hold. The letters from `cycle_start` on repeat.
fn holds(formula: &Formula, word: &[&str], cycle_start: usize) -> bool {
    let names = formula.propositions();
    formula
        .nnf()
        .holds_on_lasso(word.len(), cycle_start, |position, p| {
            word[position].contains(&names[p])
        })
}

#[test]
fn each_operator_and_its_negation() {
    // In each word the last letter repeats.
    let words: [&[&str]; 6] = [
        &["a", "b"],
        &["a"],
        &["b"],
        &["b", "ab", ""],
        &["a", ""],
        &["", "a"],
    ];
    for (text, expected) in [
        ("a & b", "000000"),
        ("a | b", "111110"),
        ("a -> b", "001101"),
        ("a <-> b", "000001"),
        ("a xor b", "111110"),
        ("F a", "110111"),
        ("G a", "010000"),
        ("a U b", "101100"),
        ("a W b", "111100"),
        ("a R b", "001100"),
        ("a M b", "000100"),
    ] {
        for (word, expected) in words.iter().zip(expected.chars()) {
            let formula = parse(text);
            assert_eq!(
                holds(&formula, word, word.len() - 1),
                expected == '1',
                "{text} on {word:?}"
            );
            assert_eq!(
                holds(&formula.negated(), word, word.len() - 1),
                expected == '0',
                "{text} on {word:?}"
            );
        }
    }
    assert!(holds(
        &parse("G F a & G (b -> b U a)"),
        &["", "a", "b", "b"],
        1
    ));
    assert!(!holds(&parse("G F a"), &["a", "b", ""], 1));
}

#[test]
fn subformulas_are_shared() {
    // The paper counts ten, with true and false.
    assert_eq!(parse("G r & F (g & F p)").nnf().nodes().len(), 10);
    assert_eq!(parse("!!a").nnf().nodes(), [Node::Proposition(0)]);
    // Without sharing, each `<->` would double the size.
    assert!(parse(&("a <-> ".repeat(500) + "b")).nnf().nodes().len() < 3100);
}

#[test]
fn parts_read_well() {
    let parts = |text| {
        parse(text)
            .conjuncts()
            .iter()
            .map(Formula::to_string)
            .collect::<Vec<_>>()
            .join("; ")
    };
    for (text, expected) in [
        ("a & G b & a", "a; G b"),
        ("G (a & b)", "G a; G b"),
        ("!(a | b)", "!a; !b"),
        ("G !(a | !b)", "G !a; G b"),
        ("!F (a | b)", "G !a; G !b"),
        ("!(a -> b)", "a; !b"),
        ("a -> (b & c)", "a -> b; a -> c"),
        ("G ((a | b) -> F c)", "G (a -> F c); G (b -> F c)"),
        ("F G (a & b)", "F G a; F G b"),
        ("(a & b) U c", "a U c; b U c"),
        ("F (a & b)", "F (a & b)"),
        ("G F (a & b)", "G F (a & b)"),
        ("!F (a & b)", "!F (a & b)"),
        ("a U (b & c)", "a U (b & c)"),
        ("(a & b) -> c", "(a & b) -> c"),
    ] {
        assert_eq!(parts(text), expected);
    }
    assert_eq!(parse("G (a & b & c)").conjuncts()[2].propositions(), ["c"]);
}

#[test]
fn parts_are_together_equivalent() {
    let mut rng = fastrand::Rng::with_seed(2);
    let mut split = 0;
    for round in 0..5000 {
        let formula = parse(&random(&mut rng, 2 + round % 11));
        let parts = formula.conjuncts();
        assert!(
            parts.iter().all(|part| parse(&part.to_string()) == *part),
            "{formula}"
        );
        split += usize::from(parts.len() > 1);
        for _ in 0..12 {
            let letters = ["", "a", "b", "c", "ab", "ac", "bc", "abc"];
            let word: Vec<_> = (0..rng.usize(1..6))
                .map(|_| rng.choice(letters).unwrap())
                .collect();
            let cycle_start = rng.usize(..word.len());
            let together = parts.iter().all(|part| holds(part, &word, cycle_start));
            assert_eq!(
                together,
                holds(&formula, &word, cycle_start),
                "{formula} on {word:?}: {parts:?}"
            );
        }
    }
    assert!(split > 1500, "{split}");
}

#[test]
fn splitting_does_not_blow_up() {
    let all = |prefix: &str| {
        (0..2000)
            .map(|i| format!("{prefix}{i}"))
            .collect::<Vec<_>>()
            .join(" & ")
    };
    let parts = parse(&format!("safe & G (({}) -> ({}))", all("a"), all("b"))).conjuncts();
    assert_eq!(parts.len(), 2);
}
