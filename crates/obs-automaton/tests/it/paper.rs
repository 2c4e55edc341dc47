//! The figures that the paper publishes.

use obs_automaton::{Changes, Construction};

use crate::support::{build, paper};

const TABLE: [&str; 9] = [
    "G r",
    "F p",
    "c U b",
    "b R c",
    "F G r",
    "G F g",
    "F (g & F p)",
    "G r & (F p & F c)",
    "G r & F (g & F p)",
];

#[test]
fn sizes_of_the_table_by_both_constructions() {
    for (changes, sizes) in [
        (Changes::One, [2, 5, 7, 7, 6, 7, 33, 46, 49]),
        (Changes::Many, [2, 5, 7, 7, 6, 7, 37, 49, 55]),
    ] {
        let automata = TABLE.map(|formula| build(formula, &paper(changes)));
        assert_eq!(
            automata.each_ref().map(|automaton| automaton.state_count()),
            sizes
        );
        let exhaustive = paper(changes).construction(Construction::Exhaustive);
        assert_eq!(TABLE.map(|formula| build(formula, &exhaustive)), automata);
    }
}
