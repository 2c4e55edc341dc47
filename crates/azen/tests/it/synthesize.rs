//! `azen synthesize`, and its controllers in `verify` and `simulate`.

use crate::Desk;

/// A wall at 6 seals off the far end.
const CART: &str = r#"(
    state: { "x": (0, 10) },
    disturbances: { "w": (-0.2, 0.2) },
    control: (period: 0.5, inputs: { "u": [-1, 1] }),
    dynamics: { "x": "u + w" },
    initial: { "x": 3 },
    regions: { "left": "x <= 2", "right": "x >= 4", "wall": "6 <= x <= 6.01", "far": "x >= 8" },
    specs: { "patrols": "G !wall & G F left & G F right", "jumps": "!wall U far" },
    grid: (tau: 0.5, eta: 0.1),
)"#;

fn with_controller() -> Desk {
    let desk = Desk::new();
    desk.write("cart.ron", CART);
    desk.azen(&[
        "synthesize",
        "cart.ron",
        "--spec",
        "patrols",
        "--out",
        "c.json",
    ])
    .exits(0);
    desk
}

#[test]
fn a_controller_is_proved_and_patrols_in_simulation() {
    let desk = with_controller();
    desk.azen(&[
        "verify",
        "cart.ron",
        "--spec",
        "patrols",
        "--controller",
        "c.json",
    ])
    .exits(0);
    desk.azen(&[
        "verify",
        "cart.ron",
        "--formula",
        "G !right",
        "--controller",
        "c.json",
    ])
    .exits(1);

    let run = desk
        .azen(&[
            "simulate",
            "cart.ron",
            "--controller",
            "c.json",
            "--time",
            "60",
        ])
        .exits(0);
    let positions = run
        .stdout
        .lines()
        .skip(1)
        .map(|row| row.split(',').nth(1).unwrap().parse::<f64>().unwrap());
    assert!(positions.clone().all(|x| x < 6.0) && run.stderr.is_empty());
    let mut ends: Vec<_> = positions
        .filter(|x| !(2.0..4.0).contains(x))
        .map(|x| x < 3.0)
        .collect();
    ends.dedup();
    // A leg is at most 3.4 long, at a speed of at least 0.8.
    assert!(ends.len() >= 12, "{ends:?}");

    let outside = desk
        .azen(&[
            "simulate",
            "cart.ron",
            "--controller",
            "c.json",
            "--from",
            "x=9",
        ])
        .exits(0);
    assert!(
        outside.stderr.contains("controller's domain"),
        "{outside:?}"
    );
}

#[test]
fn a_loss_is_explained_and_keeps_the_old_file() {
    let desk = with_controller();
    let before = desk.read("c.json");
    let run = desk
        .azen(&[
            "synthesize",
            "cart.ron",
            "--spec",
            "jumps",
            "--everywhere",
            "--no-refine",
            "--json",
            "--out",
            "c.json",
        ])
        .exits(3);
    let result = &run.json()["results"][0];
    assert_eq!(result["verdict"], "unknown");
    // Those beyond the cell of the wall.
    assert_eq!(result["winning_cells"], 39);
    assert_eq!(result["losing"], serde_json::json!([{ "x": [3.0, 3.0] }]));
    assert!(result["reason"].as_str().unwrap().contains("x = 3"));
    assert_eq!(desk.read("c.json"), before);
}

#[test]
fn bad_requests_are_refused() {
    let desk = with_controller();
    desk.azen(&["synthesize", "decay.ron"]).refuses("no inputs");
    desk.azen(&["synthesize", "cart.ron", "--out", "both.json"])
        .refuses("one controller");
    desk.write("cut.json", &desk.read("c.json")[..300]);
    desk.write("windy.ron", CART.replace("u + w", "u + 2*w"));
    for command in ["verify", "simulate"] {
        desk.azen(&[command, "cart.ron", "--controller", "cut.json"])
            .refuses("truncated");
        desk.azen(&[command, "windy.ron", "--controller", "c.json"])
            .refuses("differs in its dynamics");
    }
}
