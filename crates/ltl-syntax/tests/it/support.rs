//! Helpers for all tests.

use ltl_syntax::Formula;

pub(crate) fn parse(text: &str) -> Formula {
    Formula::parse(text).unwrap_or_else(|error| panic!("{text}: {error}"))
}

/// A random formula over `a`, `b` and `c` that is rich in conjunctions.
pub(crate) fn random(rng: &mut fastrand::Rng, size: usize) -> String {
    const INFIX: [&str; 13] = [
        "&", "&", "&", "|", "|", "->", "->", "<->", "xor", "U", "R", "W", "M",
    ];
    if size <= 1 {
        rng.choice(["a", "b", "c", "a", "b", "c", "true", "false"])
            .unwrap()
            .to_owned()
    } else if rng.u8(..5) < 2 {
        format!(
            "{} {}",
            rng.choice(["!", "F", "G"]).unwrap(),
            random(rng, size - 1)
        )
    } else {
        let left = rng.usize(1..size);
        format!(
            "({} {} {})",
            random(rng, left),
            rng.choice(INFIX).unwrap(),
            random(rng, size - left)
        )
    }
}
