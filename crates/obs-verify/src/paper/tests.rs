//! The game under the paper's own rules, which no public function plays.

use model_file::Model;
use obs_automaton::Changes;

use super::game::{Rules, play};
use super::words::Continuity;
use super::{GridModel, Limits};
use crate::Options;
use crate::budget::Budget;

#[test]
fn the_drone_needs_both_repairs() {
    let path = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/../../fixtures/models/drone.ron"
    );
    let drone = Model::load(path).unwrap();
    let model = GridModel::new(drone.system(), Limits::default()).unwrap();
    let won = |changes, continuity| -> Vec<_> {
        let (rules, budget) = (
            Rules {
                changes,
                continuity,
            },
            Budget::new(&Options::default()),
        );
        let specs = drone.specs().iter();
        let won = specs.filter(|spec| {
            play(&model, spec.formula(), rules, 0, &budget)
                .unwrap()
                .is_won()
        });
        won.map(|spec| spec.name()).collect()
    };
    assert_eq!(
        won(Changes::One, Continuity::Ignored),
        ["safe", "ends_safe"]
    );
    assert!(won(Changes::Many, Continuity::Ignored).len() < 9);
    assert!(!won(Changes::One, Continuity::Kept).contains(&"cyan_until_blue"));
    assert_eq!(won(Changes::Many, Continuity::Kept).len(), 9);
}
