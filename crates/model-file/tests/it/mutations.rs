//! No damage to a model makes the reader panic, or refuse it without a place.

use fastrand::Rng;
use model_file::Model;

use crate::PENDULUM;

const PIECES: &str = "( ) [ ] { } , : \" ' \\ \\u{ \\x // /* */ r# r\" b\" # #![ .. ..= . - − – + * ^ ² ! & | < = ≤ · π \
    é 字 “ ” \u{a0} \u{200b} \u{feff} \u{301} \u{202e} \u{1b} \n \r \t 0 1,5 1e 1e400 1e-400 0x1f inf NaN \
    if then else sin( min( Some( None true () t w on angle upright state: grid: X G U";

/// Seeded rounds; set `MUTATIONS` for a longer run.
fn rounds() -> u64 {
    std::env::var("MUTATIONS").map_or(4000, |rounds| rounds.parse().unwrap())
}

#[test]
fn mutated_text_is_read_or_refused_with_a_place() {
    let pieces: Vec<_> = PIECES.split(' ').collect();
    let mut accepted = 0;
    for seed in 0..rounds() {
        let mut rng = Rng::with_seed(seed);
        let mut text: Vec<_> = PENDULUM.chars().collect();
        for _ in 0..rng.usize(1..=3) {
            let (at, other) = (rng.usize(..=text.len()), rng.usize(..=text.len()));
            let span = |from: usize, length: usize| from..text.len().min(from + length);
            let (removed, inserted): (_, Vec<_>) = match rng.u8(..10) {
                0 => (at..text.len(), Vec::new()),
                1 | 2 => (span(at, rng.usize(1..12)), Vec::new()),
                3 => (at..at, text[span(other, rng.usize(1..40))].to_vec()),
                _ => (
                    span(at, rng.usize(..2)),
                    pieces[rng.usize(..pieces.len())].chars().collect(),
                ),
            };
            text.splice(removed, inserted);
        }
        let text: String = text.into_iter().collect();
        match Model::parse(&text) {
            Ok(_) => accepted += 1,
            Err(error) => {
                let shown = error.to_string();
                assert!(
                    error.position().is_some() && shown.contains('^'),
                    "seed {seed}: {shown}"
                );
                assert!(
                    !shown.contains('\u{1b}') && shown.len() < 2000,
                    "seed {seed}: {shown}"
                );
            }
        }
    }
    assert!(
        (rounds() / 100..rounds() / 2).contains(&accepted),
        "{accepted} were accepted"
    );
}

#[test]
fn mutated_bytes_are_read_or_refused() {
    let utf_16: Vec<_> = PENDULUM.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for seed in 0..rounds() / 4 {
        let mut rng = Rng::with_seed(seed);
        let mut bytes = if rng.bool() {
            PENDULUM.as_bytes().to_vec()
        } else {
            utf_16.clone()
        };
        let at = rng.usize(..bytes.len());
        bytes.splice(
            at..at + rng.usize(..2),
            (0..rng.usize(..3)).map(|_| rng.u8(..)),
        );
        if let Err(error) = Model::from_bytes(&bytes) {
            assert!(error.to_string().starts_with("error: "), "seed {seed}");
        }
    }
}
