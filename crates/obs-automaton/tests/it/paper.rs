//! The figures that the paper publishes.

use obs_automaton::{Changes, Construction, Formula, Lasso, Letter, Observation, Options, StateId};

use crate::support::{CONSTRUCTIONS, Tree, build, paper};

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

/// One state for each thing that can be left to do, and for `F G r` one before and one after.
#[test]
fn compact_automata_of_the_table() {
    let sizes = TABLE.map(|formula| build(formula, &Options::new()).state_count());
    assert_eq!(sizes, [1, 2, 2, 2, 2, 1, 3, 4, 3]);
}

/// The figure's q1, q2 and q3 are states 1, 3 and 2 here. Set 0 is that of `G F g`, and 1 of `F g`.
#[test]
fn the_figure_for_infinitely_often() {
    use Observation::{A, E, N, Z};
    let automaton = build("G F g", &paper(Changes::One).generalized(true));
    let mut edges = Vec::new();
    for state in automaton.states() {
        for edge in automaton.edges(state) {
            let admitted = Observation::ALL
                .into_iter()
                .filter(|&o| edge.admits(letter(&[o])));
            edges.extend(admitted.map(|o| (state.index(), o, edge.target().index())));
        }
    }
    let (q0, q1, q2, q3) = (0, 1, 3, 2);
    let mut figure = [
        (q0, N, q1),
        (q0, Z, q2),
        (q0, A, q3),
        (q0, E, q3),
        (q1, N, q1),
        (q1, E, q3),
        (q2, N, q1),
        (q2, E, q3),
        (q3, A, q3),
        (q3, Z, q2),
    ];
    figure.sort();
    edges.sort();
    assert_eq!(edges, figure);
    let marks = [q0, q1, q2, q3].map(|state| automaton.state_marks(StateId::new(state)));
    assert_eq!(marks, [0b00, 0b01, 0b11, 0b11].map(Some));
}

/// Leaving `g` straight into `p` is a letter that the paper's one-change rule does not have.
#[test]
fn a_shared_border_needs_many_changes() {
    use Observation::{A, E, N, Z};
    let crossing = Lasso::new(&[letter(&[Z, E])], &[letter(&[N, A])]).unwrap();
    for construction in CONSTRUCTIONS {
        let accepts = |changes| {
            build("F (g & F p)", &paper(changes).construction(construction)).accepts(&crossing)
        };
        assert!(accepts(Changes::Many) && !accepts(Changes::One));
    }
}

#[test]
fn exhaustive_is_the_same_automaton_at_any_thread_count() {
    let pools = [1, 3].map(|threads| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
    });
    let mut rng = fastrand::Rng::with_seed(5);
    for round in 0..120 {
        let formula = Tree::random(&mut rng, 2 + round % 5, 3).to_string();
        if Formula::parse(&formula).unwrap().nnf().nodes().len() > 8 {
            continue;
        }
        let options = paper(if rng.bool() {
            Changes::One
        } else {
            Changes::Many
        })
        .generalized(rng.bool());
        let exhaustive = options.clone().construction(Construction::Exhaustive);
        for pool in &pools {
            assert_eq!(
                pool.install(|| build(&formula, &exhaustive)),
                build(&formula, &options)
            );
        }
    }
}

fn letter(observations: &[Observation]) -> Letter {
    let starts = observations.iter().map(|o| o.start());
    Letter::new(
        starts.collect(),
        observations.iter().map(|o| o.end()).collect(),
    )
}
