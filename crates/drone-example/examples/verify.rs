//! Decides the paper's nine specs by the paper's method and by the sound one.

use obs_verify::{Error, Method, Options, Verifier};

fn main() -> Result<(), Error> {
    let drone = drone_example::drone();
    let mut paper = Verifier::new(&drone, Options::default().method(Method::Paper))?;
    let mut sound = Verifier::new(&drone, Options::default())?;
    println!("{:<20} {:<12} sound", "formula", "paper");
    for (_, formula) in drone_example::specs() {
        let by_paper = paper.verify(&formula)?.verdict();
        let soundly = sound.verify(&formula)?.verdict();
        println!("{:<20} {by_paper:<12} {soundly}", formula.to_string());
    }
    Ok(())
}
