//! The game and the exact check on transition systems that a user brings.

use fastrand::Rng;
use obs_verify::paper::{self, TransitionSystem};
use obs_verify::{Formula, Options};

/// For each state its successors, and its labels for `a` and `b` as `+`, `-` or `?`.
struct Table(Vec<(Vec<usize>, &'static str)>);

impl Table {
    fn label(&self, state: usize, proposition: usize) -> Option<bool> {
        let sign = self.0[state].1.as_bytes()[proposition];
        (sign != b'?').then_some(sign == b'+')
    }

    fn is_won(&self, formula: &str) -> bool {
        paper::play(self, &Formula::parse(formula).unwrap(), &Options::default())
            .unwrap()
            .is_won()
    }

    fn violation(&self, formula: &str) -> Option<paper::Path<usize>> {
        paper::find_violation(self, &Formula::parse(formula).unwrap(), &Options::default()).unwrap()
    }
}

impl TransitionSystem for Table {
    type State = usize;

    fn proposition(&self, name: &str) -> Option<usize> {
        ["a", "b"].iter().position(|&known| known == name)
    }

    fn initial(&self) -> Vec<usize> {
        vec![0]
    }

    fn successors(&self, &state: &usize) -> Vec<usize> {
        self.0[state].0.clone()
    }

    fn at_start(&self, &from: &usize, _: &usize, proposition: usize) -> Option<bool> {
        self.label(from, proposition)
    }

    fn at_end(&self, _: &usize, &to: &usize, proposition: usize) -> Option<bool> {
        self.label(to, proposition)
    }
}

#[test]
fn two_propositions_may_change_in_one_step() {
    assert!(Table(vec![(vec![1], "+-"), (vec![1], "-+")]).is_won("a U b"));
}

#[test]
fn a_letter_starts_as_the_last_one_ended() {
    // Were `a` free to differ between the end of one step and the start of the next, it could
    // rise twice here.
    let table = Table(vec![(vec![1], "--"), (vec![2], "?-"), (vec![2], "+-")]);
    assert!(table.is_won("G (a -> G a)"));
    assert_eq!(table.violation("G (a -> G a)"), None);
}

#[test]
fn a_player_who_cannot_move_loses() {
    let table = Table(vec![(vec![0, 1], "+-"), (vec![1], "--")]);
    let game = paper::play(&table, &Formula::parse("G a").unwrap(), &Options::default()).unwrap();
    let play = game.losing_play().unwrap();
    assert_eq!((play.stem().last(), play.cycle()), (Some(&1), &[][..]));
}

#[test]
fn faulty_models_are_errors() {
    let error = |table, formula| {
        let formula = Formula::parse(formula).unwrap();
        paper::play(&Table(table), &formula, &Options::default())
            .unwrap_err()
            .to_string()
    };
    assert!(error(vec![(vec![], "++")], "G a").contains("no successor"));
    assert!(error(vec![(vec![0], "++")], "G c").contains("no proposition `c`"));
}

/// A random formula with its truth at each place of a word that goes on at `again` after its end.
fn formula_on(
    rng: &mut Rng,
    depth: usize,
    word: &[[bool; 2]],
    again: usize,
) -> (String, Vec<bool>) {
    if depth == 0 {
        let p = rng.usize(..2);
        return (
            ["a", "b"][p].to_owned(),
            word.iter().map(|letter| letter[p]).collect(),
        );
    }
    let (left, x) = formula_on(rng, depth - 1, word, again);
    let shallower = rng.usize(..depth);
    let (right, y) = formula_on(rng, shallower, word, again);
    let future = |i: usize| (i..word.len()).chain(again..word.len());
    let operator = rng.usize(..6);
    let truth = |i: usize| match operator {
        0 => !x[i],
        1 => future(i).any(|j| x[j]),
        2 => future(i).all(|j| x[j]),
        3 => x[i] && y[i],
        4 => x[i] || y[i],
        _ => future(i).find(|&j| y[j] || !x[j]).is_some_and(|j| y[j]),
    };
    let text = match operator {
        0..3 => format!("{}({left})", ["!", "F", "G"][operator]),
        _ => format!("({left}) {} ({right})", ["&", "|", "U"][operator - 3]),
    };
    (text, (0..word.len()).map(truth).collect())
}

#[test]
fn on_a_single_word_both_agree_with_the_semantics() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..300 {
        let word: Vec<_> = (0..rng.usize(1..6))
            .map(|_| [rng.bool(), rng.bool()])
            .collect();
        let again = rng.usize(..word.len());
        let (formula, truths) = formula_on(&mut rng, 3, &word, again);
        let state = |(i, &[a, b]): (usize, &[bool; 2])| {
            let next = if i + 1 < word.len() { i + 1 } else { again };
            (
                vec![next],
                ["--", "-+", "+-", "++"][2 * usize::from(a) + usize::from(b)],
            )
        };
        let table = Table(word.iter().enumerate().map(state).collect());
        assert_eq!(
            table.is_won(&formula),
            truths[0],
            "{formula} on {word:?} from {again}"
        );
        assert_eq!(
            table.violation(&formula).is_none(),
            truths[0],
            "{formula} on {word:?} from {again}"
        );
    }
}

#[test]
fn a_won_game_leaves_no_violation_and_paths_follow_the_model() {
    let (mut rng, mut counts) = (Rng::with_seed(2), [0; 3]);
    for _ in 0..400 {
        let labels = ["--", "-+", "+-", "++", "?-", "+?"];
        let state = |_| (vec![rng.usize(..4), rng.usize(..4)], labels[rng.usize(..6)]);
        let table = Table((0..4).map(state).collect());
        let (formula, _) = formula_on(&mut rng, 2, &[], 0);
        let game = paper::play(
            &table,
            &Formula::parse(&formula).unwrap(),
            &Options::default(),
        )
        .unwrap();
        let violation = table.violation(&formula);
        assert!(
            !game.is_won() || violation.is_none(),
            "{formula} on {:?}",
            table.0
        );
        counts[usize::from(!game.is_won()) + usize::from(violation.is_some())] += 1;
        for path in violation.into_iter().chain(game.losing_play()) {
            let states = [path.stem(), path.cycle(), path.cycle()].concat();
            assert_eq!(states[0], 0);
            assert!(
                states
                    .windows(2)
                    .all(|step| table.0[step[0]].0.contains(&step[1]))
            );
        }
    }
    // Won, lost though true, and false.
    assert!(counts.iter().all(|&count| count >= 10), "{counts:?}");
}

#[test]
fn a_reach_function_serves_the_game_and_the_exact_check() {
    let space = obs_verify::System::builder()
        .state("x", -4, 4)
        .without_dynamics();
    let space = space
        .initial_range("x", 3, 3.5)
        .region("near", "abs(x) <= 1.1");
    let space = space.eta(0.25).build().unwrap();
    let side = obs_verify::Interval::new;
    let halve = |cell: &[_]| vec![vec![side(0.5, 0.5) * cell[0] + side(-0.1, 0.1)]];
    let model = paper::GridModel::from_reach(&space, halve, paper::Limits::default()).unwrap();
    for (formula, truth) in [("F G near", true), ("G near", false), ("G F !near", false)] {
        let (formula, options) = (Formula::parse(formula).unwrap(), Options::default());
        assert_eq!(
            paper::play(&model, &formula, &options).unwrap().is_won(),
            truth
        );
        assert_eq!(
            paper::find_violation(&model, &formula, &options)
                .unwrap()
                .is_none(),
            truth
        );
    }
}
