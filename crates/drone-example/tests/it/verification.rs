use drone_example::{drone, specs};
use model_file::Model;
use obs_verify::paper::{self, GridModel, GridState, Limits, TransitionSystem};
use obs_verify::{Formula, Interval, Method, Options, System, Verdict, Verifier};

fn fixture(path: &str) -> Model {
    Model::load(format!(
        "{}/../../fixtures/{path}",
        env!("CARGO_MANIFEST_DIR")
    ))
    .unwrap()
}

fn verdicts(system: &System, options: Options) -> [Verdict; 9] {
    let mut verifier = Verifier::new(system, options).unwrap();
    specs().map(|(_, formula)| verifier.verify(&formula).unwrap().verdict())
}

/// Every reachable cell, with its successors and the truth of each region on it.
fn symbolic_model(system: &System) -> Vec<String> {
    let model = GridModel::new(system, Limits::default()).unwrap();
    let describe = |cell| {
        let regions = system.regions().iter().enumerate();
        let truths: Vec<_> = regions
            .map(|(i, region)| (region.name(), model.truth(cell, i)))
            .collect();
        format!(
            "{:?} {:?} {truths:?}",
            model.bounds(cell),
            model.successors(&cell)
        )
    };
    (0..model.cells() as u32)
        .map(GridState::Cell)
        .map(describe)
        .collect()
}

#[test]
fn agrees_with_the_model_files() {
    let file = fixture("models/drone.ron");
    let in_file = file
        .specs()
        .iter()
        .map(|spec| (spec.name(), spec.formula().clone()));
    assert_eq!(in_file.collect::<Vec<_>>(), specs());
    let ours = symbolic_model(&drone());
    assert_eq!(ours, symbolic_model(file.system()));
    assert_eq!(
        ours,
        symbolic_model(fixture("traps/drone_false_claims.ron").system())
    );
}

#[test]
fn all_nine_games_are_won_and_all_nine_specs_hold() {
    let drone = drone();
    assert_eq!(
        verdicts(&drone, Options::default().method(Method::Paper)),
        [Verdict::Conditional; 9]
    );
    assert_eq!(verdicts(&drone, Options::default()), [Verdict::Holds; 9]);
}

#[test]
fn the_games_are_played_on_automata_with_many_changes() {
    let drone = drone();
    let model = GridModel::new(&drone, Limits::default()).unwrap();
    let size = |formula| {
        paper::play(&model, &formula, &Options::default())
            .unwrap()
            .automaton()
            .state_count()
    };
    assert_eq!(
        specs().map(|(_, formula)| size(formula)),
        [2, 5, 7, 7, 6, 7, 37, 49, 55]
    );
}

/// A second's flight from a cell ends in the cell plus the box around an arc of the velocities.
#[test]
fn the_enclosures_reach_the_cells_that_exact_boxes_do() {
    let drone = drone();
    let direction = |x: f64, y: f64| match () {
        () if x < 9.5 && y >= 9.5 => 1 - i32::from(y >= 11.5) - i32::from(y >= 14.5),
        () if y >= -9.5 && x >= 9.5 => -1 - i32::from(x >= 11.5) - i32::from(x >= 14.5),
        () if x >= -9.5 && y < -9.5 => 5 - i32::from(y < -11.5) - i32::from(y < -14.5),
        () if x < -9.5 => 3 - i32::from(x < -11.5) - i32::from(x < -14.5),
        () => 2 - 4 * i32::from(y < 0.5),
    };
    let reach = |cell: &[Interval]| {
        let heading =
            f64::from(direction(cell[0].mid(), cell[1].mid())) * std::f64::consts::FRAC_PI_4;
        let along = |project: fn(f64) -> f64| {
            let ends = [-0.08, 0.0, 0.08]
                .map(|drift| Interval::new(3.9, 4.1) * Interval::point(project(heading + drift)));
            ends[0].hull(ends[1]).hull(ends[2])
        };
        vec![vec![cell[0] + along(f64::cos), cell[1] + along(f64::sin)]]
    };
    let exact = GridModel::from_reach(&drone, reach, Limits::default()).unwrap();
    assert_eq!(exact.cells(), 512);
    assert_eq!(
        GridModel::new(&drone, Limits::default()).unwrap().cells(),
        512
    );
    for (name, formula) in specs() {
        assert!(
            paper::play(&exact, &formula, &Options::default())
                .unwrap()
                .is_won(),
            "{name}"
        );
    }
}

/// To get from the start to green, the drone has to cross the axis `x = 0`.
#[test]
fn the_red_zone_as_printed_is_a_cross_that_the_drone_has_to_enter() {
    let text = std::fs::read_to_string(concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/../../fixtures/models/drone.ron"
    ));
    let printed = Model::parse(&text.unwrap().replace("2.1 | abs", "2.1 & abs")).unwrap();
    let mut verifier = Verifier::new(printed.system(), Options::default()).unwrap();
    let last = Formula::parse("G r & F (g & F p)").unwrap();
    assert_eq!(verifier.verify(&last).unwrap().verdict(), Verdict::Violated);
}
