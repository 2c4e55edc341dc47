//! Automata accept exactly what their formulas mean.

use obs_automaton::{Automaton, Changes, Construction, Lasso, Options, StateId, Valuation};

use crate::support::{CONSTRUCTIONS, Tree, Word, build};

fn check(tree: &Tree, automaton: &Automaton, word: &Word) {
    let valuations = word.seen_by(automaton);
    let (prefix, cycle) = valuations.split_at(word.cycle_start);
    let lasso = Lasso::from_valuations(prefix, cycle).unwrap();
    let mut letters = lasso.prefix().iter().chain(lasso.cycle());
    let readable =
        automaton.changes() == Changes::Many || letters.all(|letter| letter.changes() <= 1);
    let expected = readable && tree.truths(word)[0];
    assert_eq!(
        automaton.accepts(&lasso),
        expected,
        "{automaton:?} on {word:?}"
    );
}

/// Acceptance through `admits_start` alone, as the greatest fixed point of Emerson and Lei.
fn accepts_starts(automaton: &Automaton, valuations: &[Valuation], cycle_start: usize) -> bool {
    let length = valuations.len();
    let mut moves = Vec::new();
    for state in automaton.states() {
        for (position, &valuation) in valuations.iter().enumerate() {
            let next = if position + 1 == length {
                cycle_start
            } else {
                position + 1
            };
            let edges = automaton
                .edges(state)
                .iter()
                .filter(|edge| edge.admits_start(valuation));
            let from = state.index() * length + position;
            moves.extend(
                edges.map(|edge| (from, edge.target().index() * length + next, edge.marks())),
            );
        }
    }
    let mut good = vec![true; automaton.state_count() * length];
    loop {
        let before = good.clone();
        for set in 0..automaton.accepting_sets().max(1) {
            let wanted = automaton.all_marks() & 1 << set;
            let mut reaches = vec![false; good.len()];
            let mut grew = true;
            while std::mem::take(&mut grew) {
                for &(from, to, marks) in moves.iter().rev() {
                    if !reaches[from]
                        && good[from]
                        && good[to]
                        && (marks & wanted == wanted || reaches[to])
                    {
                        (reaches[from], grew) = (true, true);
                    }
                }
            }
            good = reaches;
        }
        if good == before {
            return good[automaton.initial().index() * length];
        }
    }
}

#[test]
fn compact_automata_of_random_formulas() {
    let mut rng = fastrand::Rng::with_seed(1);

    for round in 0..4000 {
        let names = [1, 2, 2, 3, 4, 9][round % 6];
        let tree = Tree::random(&mut rng, 3 + round % 23, names);
        let options = Options::new()
            .generalized(rng.bool())
            .prefer_deterministic(rng.u8(..4) == 0)
            .changes(if rng.u8(..8) == 0 {
                Changes::One
            } else {
                Changes::Many
            });
        let automaton = build(&tree.to_string(), &options);
        assert!(automaton.trimmed() == automaton, "{tree} is not trimmed");
        for _ in 0..24 {
            check(&tree, &automaton, &Word::random(&mut rng, names));
        }
    }
}

#[test]
fn all_short_formulas_by_all_constructions() {
    let mut rng = fastrand::Rng::with_seed(2);
    let words: Vec<_> = (0..24).map(|_| Word::random(&mut rng, 2)).collect();
    for tree in (1..=4).flat_map(Tree::all) {
        for construction in CONSTRUCTIONS {
            let options = Options::new()
                .construction(construction)
                .generalized(rng.bool());
            let automaton = build(&tree.to_string(), &options);
            words.iter().for_each(|word| check(&tree, &automaton, word));
        }
    }
}

#[test]
fn paper_automata_of_random_formulas() {
    let mut rng = fastrand::Rng::with_seed(3);
    for round in 0..600 {
        let tree = Tree::random(&mut rng, 2 + round % 9, 3);
        let options = Options::new()
            .construction(Construction::Paper)
            .generalized(rng.bool())
            .changes(if rng.bool() {
                Changes::One
            } else {
                Changes::Many
            });
        let automaton = build(&tree.to_string(), &options);
        let trimmed = automaton.trimmed();
        for _ in 0..12 {
            let word = Word::random(&mut rng, 3);
            check(&tree, &automaton, &word);
            check(&tree, &trimmed, &word);
        }
    }
}

#[test]
fn starts_alone_give_the_formula_on_valuations() {
    let mut rng = fastrand::Rng::with_seed(4);
    for round in 0..240 {
        let construction = CONSTRUCTIONS[round % 3];
        let largest = if construction == Construction::Exhaustive {
            4
        } else {
            8
        };
        let size = rng.usize(2..=largest);
        let tree = Tree::random(&mut rng, size, 3);
        let options = Options::new()
            .construction(construction)
            .generalized(rng.bool());
        let automaton = build(&tree.to_string(), &options);
        for _ in 0..10 {
            let word = Word::random(&mut rng, 3);
            let accepted = accepts_starts(&automaton, &word.seen_by(&automaton), word.cycle_start);
            assert_eq!(accepted, tree.truths(&word)[0], "{automaton:?} on {word:?}");
        }
    }
}

#[test]
fn emptiness_and_universality() {
    for construction in CONSTRUCTIONS {
        let options = Options::new().construction(construction);
        for formula in ["false", "G a & F !a", "(a U b) & G !b", "G F a & F G !a"] {
            let automaton = build(formula, &options);
            assert!(automaton.is_empty(), "{automaton:?}");
            let trimmed = automaton.trimmed();
            assert_eq!((trimmed.state_count(), trimmed.edge_count()), (1, 0));
        }
        assert!(!build("G F a & G F !a", &options).is_empty());
    }
    let is_universal = |formula| build(formula, &Options::new()).is_universal(StateId::new(0));
    assert!(is_universal("true") && is_universal("G a | F !a") && is_universal("G a -> (b R a)"));
    assert!(!is_universal("G F a") && !is_universal("F a") && !is_universal("G a"));
}
