//! The paper's grid model and Lemma 1, against closed forms.

use ode_enclosure::Interval;
use symbolic_model::labelled::{GridModel, GridState, Limits, TransitionSystem, step_bounds};
use symbolic_model::{System, SystemBuilder};

fn line() -> SystemBuilder {
    System::builder()
        .state("x", 0, 10)
        .initial_value("x", 0.5)
        .tau(1)
        .eta(1)
}

/// The lower end of each successor of the cell that starts at `from`; `None` for outside.
fn successors(model: &GridModel<'_>, from: f64) -> Vec<Option<i64>> {
    let start = |state| model.bounds(state).map(|cell| cell[0].lo().round() as i64);
    let mut cells = (0..model.cells() as u32).map(GridState::Cell);
    let from = cells
        .find(|&cell| start(cell) == Some(from as i64))
        .unwrap();
    let mut starts: Vec<_> = model.successors(&from).into_iter().map(start).collect();
    starts.sort_unstable();
    starts
}

#[test]
fn steps_follow_the_flow_and_runs_that_leave_are_kept() {
    let system = line()
        .dynamics("x", 2.5)
        .region("late", "x >= 3.5")
        .build()
        .unwrap();
    let model = GridModel::new(&system, Limits::default()).unwrap();
    assert_eq!(successors(&model, 0.0), [Some(2), Some(3)]);
    assert_eq!(successors(&model, 8.0), [None]);
    assert_eq!(model.successors(&GridState::Outside), [GridState::Outside]);
    assert_eq!(model.truth(GridState::Outside, 0), None);
}

#[test]
fn a_label_is_open_on_every_cell_that_touches_the_border() {
    let regions = line()
        .region("inside", "x >= 3.5")
        .region("aligned", "x >= 6")
        .region("all", "x >= 0");
    let system = regions.dynamics("x", 0.5).build().unwrap();
    let model = GridModel::new(&system, Limits::default()).unwrap();
    assert_eq!(model.cells(), 10);
    let labels = |region| -> String {
        let truths = (0..10).map(|cell| model.truth(GridState::Cell(cell), region));
        truths
            .map(|truth| truth.map_or('?', |holds| if holds { '+' } else { '-' }))
            .collect()
    };
    assert_eq!(
        [0, 1, 2].map(labels),
        ["---?++++++", "-----??+++", "++++++++++"]
    );
}

#[test]
fn labels_and_reach_functions_see_across_a_seam() {
    let system = line()
        .wrap("x")
        .without_dynamics()
        .region("low", "x < 4.5")
        .build()
        .unwrap();
    let back = |cell: &[Interval]| vec![vec![cell[0] - Interval::point(0.5)]];
    let model = GridModel::from_reach(&system, back, Limits::default()).unwrap();
    assert_eq!(successors(&model, 0.0), [Some(0), Some(9)]);
    assert_eq!(model.truth(model.initial()[0], 0), None);
}

#[test]
fn what_a_reach_function_cannot_bound_goes_outside() {
    let system = line().without_dynamics().build().unwrap();
    let first = |boxes: Vec<Vec<Interval>>| {
        GridModel::from_reach(&system, |_| boxes.clone(), Limits::default())
            .map(|model| successors(&model, 0.0))
    };
    let side = |lo, hi| vec![Interval::new(lo, hi)];
    assert_eq!(
        first(vec![side(1.2, 1.3), side(9.5, 10.0)]),
        Ok(vec![Some(1), Some(9)])
    );
    assert_eq!(first(vec![side(9.5, 10.5)]), Ok(vec![None, Some(9)]));
    for beyond in [
        side(11.0, 12.0),
        side(-1e300, -1.0),
        vec![Interval::ANYTHING],
    ] {
        assert_eq!(first(vec![beyond]), Ok(vec![None]));
    }
    assert_eq!(first(Vec::new()), Ok(vec![None]));
    assert!(
        first(vec![Vec::new()])
            .unwrap_err()
            .to_string()
            .contains("0 sides")
    );
}

#[test]
fn limits_and_a_missing_grid_are_errors() {
    let system = line().dynamics("x", 0.5).build().unwrap();
    let error = |system, limits| GridModel::new(system, limits).unwrap_err().to_string();
    assert!(error(&system, Limits::default().memory(500)).contains("memory limit"));
    assert!(error(&system, Limits::default().stop_when(&|| true)).contains("stopped"));
    let bare = System::builder()
        .state("x", 0, 1)
        .initial_value("x", 0)
        .dynamics("x", 0)
        .build()
        .unwrap();
    assert!(error(&bare, Limits::default()).contains("eta"));
}

/// The step that Lemma 1 allows for two regions of a plane where the top speed is 2.
fn longest_step(wraps: bool, a: &str, b: &str) -> Option<f64> {
    let plane = line()
        .state("y", 0, 10)
        .initial_value("y", 0)
        .disturbance("w", -1, 1);
    let plane = plane
        .period(1)
        .law("u", "if y < 5 then 0.5 else -1")
        .dynamics("x", "u + w")
        .dynamics("y", "x/10");
    let plane = if wraps { plane.wrap("x") } else { plane };
    let system = plane.region("a", a).region("b", b).build().unwrap();
    step_bounds(&system, &[0, 1])[0]
        .longest_step()
        .map(|step| (step * 1e9).round() / 1e9)
}

#[test]
fn lemma_1_bounds_the_step_by_the_distance_between_borders() {
    for (a, b, expected) in [
        ("x <= 1.1", "2*x > 8.2", Some(1.5)),
        ("x <= 1.3", "1.3 < x", Some(0.0)),
        ("x <= 3", "y <= 3", Some(0.0)),
        ("x <= 1 & y <= 1", "x >= 2 & y >= 6", Some(2.5)),
        (
            "abs(x - 5) <= 1 & abs(y - 5) <= 1",
            "max(abs(x - 5), abs(y - 5)) > 3",
            Some(1.0),
        ),
        // Neither a threshold inside a region nor a face of the state box is a border.
        ("x <= 6 | x <= 7", "0 <= x <= 6", Some(0.5)),
        ("x >= -1", "x >= 2", Some(f64::INFINITY)),
        ("x + y <= 3", "x >= 8", None),
    ] {
        assert_eq!(longest_step(false, a, b), expected, "{a}; {b}");
    }
    assert_eq!(longest_step(true, "1 <= x <= 2", "8 <= x <= 9"), Some(1.0));
    assert_eq!(longest_step(true, "x <= 2", "x >= 8"), Some(0.0));
}
