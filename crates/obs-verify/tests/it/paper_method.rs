//! The paper's method on model files, and where it differs from the sound one.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use buchi_game::{PgFile, Player};
use model_file::Model;
use obs_automaton::Construction;
use obs_verify::paper::{self, GridModel, Limits};
use obs_verify::{Cause, Formula, Method, Options, Outcome, System, Verdict, Verifier};

fn fixture_path(path: &str) -> String {
    format!("{}/../../fixtures/{path}.ron", env!("CARGO_MANIFEST_DIR"))
}

fn fixture(path: &str) -> Model {
    Model::load(fixture_path(path)).unwrap()
}

fn by_paper() -> Options {
    Options::default().method(Method::Paper)
}

fn verify(system: &System, formula: &str, options: Options) -> Outcome {
    let mut verifier = Verifier::new(system, options).unwrap();
    verifier.verify(&Formula::parse(formula).unwrap()).unwrap()
}

#[test]
fn a_thin_wall_breaks_assumption_1() {
    let model = fixture("traps/thin_wall");
    let verdict = |options| verify(model.system(), "G !wall", options).verdict();
    assert_eq!(verdict(by_paper()), Verdict::Conditional);
    assert_eq!(verdict(Options::default()), Verdict::Violated);
}

#[test]
fn the_game_is_lost_where_player_must_predict() {
    let (file, formula) = (
        fixture("traps/must_predict"),
        Formula::parse("F band").unwrap(),
    );
    let model = GridModel::new(file.system(), Limits::default()).unwrap();
    assert!(!paper::play(&model, &formula, &by_paper()).unwrap().is_won());
    assert_eq!(
        paper::find_violation(&model, &formula, &by_paper()),
        Ok(None)
    );

    let outcome = verify(file.system(), "F band", by_paper());
    assert_eq!(outcome.verdict(), Verdict::Unknown);
    assert!(outcome.reason().unwrap().message().contains("predict"));
    let play = outcome.counterexample().unwrap();
    assert!(play.stem()[0].bounds()[0].lo() > 2.5);
    assert!(
        play.stem()
            .iter()
            .chain(play.cycle())
            .any(|visit| visit.regions() == ["band"])
    );
    assert_eq!(
        verify(file.system(), "F band", Options::default()).verdict(),
        Verdict::Holds
    );
}

#[test]
fn a_false_claim_gets_a_path_from_the_start_that_shows_it() {
    let model = fixture("traps/drone_false_claims");
    let outcome = verify(model.system(), "F G c", by_paper());
    assert_eq!(outcome.verdict(), Verdict::Unknown);
    let path = outcome.counterexample().unwrap();
    let start = path.stem()[0].bounds();
    assert!(start[0].contains(-10.0) && start[1].contains(13.0));
    assert!(
        path.cycle()
            .iter()
            .any(|visit| visit.bounds()[1].lo() < 6.21)
    );

    // Nothing after a bad prefix matters.
    let outcome = verify(model.system(), "!g U p", by_paper());
    let path = outcome.counterexample().unwrap();
    assert!(path.cycle().is_empty() && path.stem().last().unwrap().regions().contains(&"g".into()));
}

#[test]
fn runs_that_leave_the_box_are_not_dropped() {
    let system = System::builder()
        .state("x", 0, 10)
        .dynamics("x", 1)
        .initial_value("x", 1.5);
    let system = system
        .region("beyond", "x >= 12")
        .tau(1.5)
        .eta(1)
        .build()
        .unwrap();
    let outcome = verify(&system, "G !beyond", by_paper());
    assert_eq!(outcome.reason().unwrap().cause(), Cause::LeavesBox);
}

#[test]
fn notes_say_where_lemma_1_does_not_apply() {
    let notes = |path, formula| {
        verify(fixture(path).system(), formula, by_paper())
            .notes()
            .to_vec()
    };
    // The borders are 4.11 apart, and the top speed is 4.1.
    assert_eq!(notes("models/drone", "G r & c U b"), [""; 0]);
    assert_eq!(
        notes("models/drone", "F (g & F p)"),
        ["`g` and `p` share a border, so Lemma 1 allows no step at all"]
    );
    // (4.5 - 2.41) / 6
    assert_eq!(
        notes("traps/thin_wall", "!near U wall"),
        ["tau = 1 exceeds 0.3483, the bound of Lemma 1 for `near` and `wall`"]
    );
}

#[test]
fn a_model_without_a_grid_is_refused() {
    let model = fixture("traps/leaves_the_box");
    let error = Verifier::new(model.system(), by_paper()).err().unwrap();
    assert!(error.to_string().contains("grid: (tau:"));
}

#[test]
fn limits_end_the_work_with_their_cause() {
    let model = fixture("models/drone");
    for (options, cause) in [
        (by_paper().time_limit(Duration::ZERO), Cause::TimeLimit),
        (by_paper().memory_limit(10_000), Cause::MemoryLimit),
        // The model fits, but not the game.
        (by_paper().memory_limit(600_000), Cause::MemoryLimit),
        (
            by_paper().cancel(Arc::new(AtomicBool::new(true))),
            Cause::Cancelled,
        ),
    ] {
        let outcome = verify(model.system(), "G r & F (g & F p)", options);
        assert_eq!(outcome.reason().map(|reason| reason.cause()), Some(cause));
    }
}

#[test]
fn exported_games_read_back_with_the_same_winner() {
    let model = fixture("traps/thin_wall");
    let mut verifier = Verifier::new(model.system(), by_paper()).unwrap();
    for (formula, winner) in [("G !wall", Player::Even), ("F wall", Player::Odd)] {
        let text = verifier
            .export_game(&Formula::parse(formula).unwrap())
            .unwrap()
            .to_string();
        let file = PgFile::parse(&text).unwrap();
        assert_eq!(file.game().solve().winner(file.start().unwrap()), winner);
    }
}

#[test]
fn the_sound_method_decides_the_same_with_every_construction() {
    for path in [
        "models/drone",
        "traps/drone_false_claims",
        "traps/thin_wall",
        "traps/must_predict",
        "traps/shared_border",
    ] {
        let model = fixture(path);
        let text = std::fs::read_to_string(fixture_path(path)).unwrap();
        let expected = text
            .lines()
            .filter_map(|line| Some(line.split_once("// expect ")?.1.trim()));
        let expected: Vec<_> = expected.collect();
        for construction in [
            Construction::Compact,
            Construction::Paper,
            Construction::Exhaustive,
        ] {
            let mut verifier = Verifier::new(
                model.system(),
                Options::default().construction(construction),
            )
            .unwrap();
            let verdicts = model.specs().iter().map(|spec| {
                verifier
                    .verify(spec.formula())
                    .unwrap()
                    .verdict()
                    .to_string()
            });
            assert_eq!(
                verdicts.collect::<Vec<_>>(),
                expected,
                "{path}, {construction}"
            );
        }
    }
}
