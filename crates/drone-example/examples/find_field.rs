//! Lets the drone find its own direction field, draws it, and proves the closed loop afresh.

use std::error::Error;

use obs_verify::{Formula, Options, Scope, Verifier, synthesize};

/// By eighths of a turn from east.
const ARROWS: [char; 8] = ['→', '↗', '↑', '↖', '←', '↙', '↓', '↘'];

fn main() -> Result<(), Box<dyn Error>> {
    let drone = drone_example::airframe().input("direction", 0..8).build()?;
    let mission = Formula::parse("G r & G F b & G F g & G F p")?;
    let synthesis = synthesize(&drone, &mission, Scope::Everywhere, &Options::default())?;
    let controller = synthesis.controller().ok_or("no controller was found")?;

    let (won, cells, modes) = (
        synthesis.winning_cells(),
        synthesis.cells(),
        controller.modes(),
    );
    println!(
        "{mission} can be enforced from {won} of {cells} cells. The first of {modes} modes:\n"
    );
    for y in (-16..=16).rev() {
        let arrow = |x| match controller.decide(0, &[x, y].map(f64::from)) {
            Ok(decision) => format!("{} ", ARROWS[decision.inputs[0] as usize]),
            Err(_) => "# ".to_owned(),
        };
        println!("{}", (-16..=16).map(arrow).collect::<String>());
    }

    let mut verifier = Verifier::with_controller(&drone, controller, Options::default())?;
    println!(
        "\nIn the closed loop it {}.",
        verifier.verify(&mission)?.verdict()
    );
    Ok(())
}
