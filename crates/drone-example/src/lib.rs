//! The surveillance drone of Pruekprasert and Eberhart's paper on AP-observation automata, built
//! through the public API of `obs-verify`.
//!
//! The drone flies at 4 m/s over a square of 33 m, in one of eight directions that it picks once a
//! second. Wind changes its speed by up to 0.1 m/s and its heading by up to 0.08 rad.
//!
//! ```
//! use obs_verify::{Options, Verdict, Verifier};
//!
//! let drone = drone_example::drone();
//! let mut verifier = Verifier::new(&drone, Options::default())?;
//! let (name, formula) = &drone_example::specs()[5];
//! assert_eq!((*name, formula.to_string().as_str()), ("patrols_green", "G F g"));
//! assert_eq!(verifier.verify(formula)?.verdict(), Verdict::Holds);
//! # Ok::<(), obs_verify::Error>(())
//! ```

use obs_verify::{Formula, System, SystemBuilder};

/// The rows of the paper's table, in order.
const SPECS: [(&str, &str); 9] = [
    ("safe", "G r"),
    ("reaches_pink", "F p"),
    ("cyan_until_blue", "c U b"),
    ("blue_releases_cyan", "b R c"),
    ("ends_safe", "F G r"),
    ("patrols_green", "G F g"),
    ("green_then_pink", "F (g & F p)"),
    ("safe_pink_cyan", "G r & (F p & F c)"),
    ("safe_green_then_pink", "G r & F (g & F p)"),
];

/// A clockwise ring along the four sides, as places and the direction there, in eighths of a turn
/// from east. The first place that fits counts. Each side has a lane, and a strip on either hand
/// that steers back to it; from the middle, the drone flies out to the ring.
const FIELD: [(&str, i32); 13] = [
    ("x < 9.5 & y >= 14.5", -1),
    ("x < 9.5 & y >= 11.5", 0),
    ("x < 9.5 & y >= 9.5", 1),
    ("y >= -9.5 & x >= 14.5", -3),
    ("y >= -9.5 & x >= 11.5", -2),
    ("y >= -9.5 & x >= 9.5", -1),
    ("x >= -9.5 & y < -14.5", 3),
    ("x >= -9.5 & y < -11.5", 4),
    ("x >= -9.5 & y < -9.5", -3),
    ("x < -14.5", 1),
    ("x < -11.5", 2),
    ("x < -9.5", 3),
    ("y >= 0.5", 2),
];

/// The drone under a direction field that flies it round the area. The field is this project's
/// own, since the paper has its field only as a picture.
pub fn drone() -> System {
    let cases = FIELD.map(|(place, direction)| format!("if {place} then {direction} else "));
    let builder = airframe().law("direction", cases.concat() + "-2");
    builder.build().expect("the drone is well formed")
}

/// All of the drone but its `direction`, which is still to be given as a law or as an input.
pub fn airframe() -> SystemBuilder {
    System::builder()
        .state("x", -16.5, 16.5)
        .state("y", -16.5, 16.5)
        .disturbance("speed", 3.9, 4.1)
        .disturbance("drift", -0.08, 0.08)
        .period(1)
        .dynamics("x", "speed*cos(direction*pi/4 + drift)")
        .dynamics("y", "speed*sin(direction*pi/4 + drift)")
        .initial_value("x", -10)
        .initial_value("y", 13)
        .region("c", "y >= 6.21")
        .region("b", "x >= 6.21 & y >= 10.32")
        .region("p", "x <= 6.21 & y <= 6.21")
        .region("g", "x >= 6.21 & y <= 6.21")
        // Outside the red square. The paper prints "and", which would make the red zone a cross.
        .region("r", "abs(x) > 2.1 | abs(y) > 2.1")
        .tau(1)
        .eta(1)
}

/// The nine specifications of the paper's table, in its order, each with a name.
pub fn specs() -> [(&'static str, Formula); 9] {
    SPECS.map(|(name, text)| {
        (
            name,
            Formula::parse(text).expect("the specs are well formed"),
        )
    })
}
