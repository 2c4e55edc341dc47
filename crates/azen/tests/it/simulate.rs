//! `azen simulate`

use crate::{DECAY, Desk, Run};

fn rows(run: &Run) -> Vec<Vec<f64>> {
    let numbers = |line: &str| {
        line.split(',')
            .map(|field| field.parse().unwrap())
            .collect()
    };
    run.stdout.lines().skip(1).map(numbers).collect()
}

#[test]
fn rows_follow_the_closed_form_under_their_own_disturbances() {
    let run = Desk::new()
        .azen(&[
            "simulate",
            "decay.ron",
            "--from",
            "x = 3/2",
            "--time",
            "8",
            "--seed",
            "5",
        ])
        .exits(0);
    assert!(
        run.stdout.starts_with("t,x,w,near,positive,low\n0,1.5,"),
        "{run:#?}"
    );
    let rows = rows(&run);
    for pair in rows.windows(2) {
        let (&[t, x, w, ..], &[later, next, _, near, ..]) = (&pair[0][..], &pair[1][..]) else {
            panic!("short row")
        };
        assert!(t < later && w.abs() <= 0.1);
        assert!((next - (w + (x - w) * (t - later).exp())).abs() < 1e-6);
        assert_eq!(near, f64::from(next.abs() <= 0.2));
    }
    assert_eq!(rows.last().unwrap()[0], 8.0);
    assert!(
        rows.iter().any(|row| row[2] != rows[0][2]),
        "the disturbance switches"
    );
}

#[test]
fn the_seed_decides_the_run() {
    let desk = Desk::new();
    let [first, again, other] = ["1", "1", "2"].map(|seed| {
        rows(
            &desk
                .azen(&["simulate", "decay.ron", "--seed", seed])
                .exits(0),
        )
    });
    assert_eq!(first, again);
    assert!(first[0][1] != other[0][1] && (1.0..=2.0).contains(&other[0][1]));
}

#[test]
fn every_sample_instant_has_a_row() {
    let desk = Desk::new();
    let control = "control: (period: 0.3, law: { \"u\": \"-x\" }), dynamics: { \"x\": \"u + w\" }";
    desk.write(
        "held.ron",
        DECAY.replace("dynamics: { \"x\": \"-x + w\" }", control),
    );
    let run = desk
        .azen(&[
            "simulate",
            "held.ron",
            "--from",
            "x=1",
            "--disturbance",
            "w=0",
            "--time",
            "3",
        ])
        .exits(0);
    assert!(run.stdout.starts_with("t,x,u,w,"));
    let rows = rows(&run);
    for sample in 0..10 {
        let row = rows
            .iter()
            .find(|row| row[0] == f64::from(3 * sample) / 10.0)
            .unwrap();
        assert!(
            (row[1] - 0.7f64.powi(sample)).abs() < 1e-9 && row[2] == -row[1],
            "{row:?}"
        );
    }
}

#[test]
fn a_run_that_leaves_the_box_ends_after_a_whole_row() {
    let desk = Desk::new();
    desk.write("escape.ron", DECAY.replace("-x + w", "1"));
    let run = desk
        .azen(&["simulate", "escape.ron", "--from", "x=1", "--time", "10"])
        .exits(0);
    assert!(run.stderr.contains("`x` leaves the state box") && run.stdout.ends_with('\n'));
    let last = rows(&run).pop().unwrap();
    assert!(last.len() == 6 && (last[0] - 2.0).abs() < 0.1, "{last:?}");
}

#[test]
fn a_witness_is_replayed() {
    let desk = Desk::new();
    let results = desk
        .azen(&["verify", "decay.ron", "--json"])
        .exits(1)
        .stdout;
    desk.write("results.json", &results);
    let replay = ["simulate", "decay.ron", "--witness", "results.json"];
    let rows = rows(&desk.azen(&replay).exits(0));
    assert!(
        rows.iter().any(|row| row[4] == 0.0),
        "the run leaves `positive`"
    );
    desk.azen(&[&replay[..], &["--spec", "settles"]].concat())
        .refuses("no witness for `settles`");
    desk.write("results.json", results.replace("\"x\"", "\"y\""));
    desk.azen(&replay).refuses("no value for `x`");
}

#[test]
fn names_stay_text() {
    let desk = Desk::new();
    desk.write(
        "odd.ron",
        DECAY.replace(
            "\"low\":",
            r#""a,\"b\"\nc": "x < 0", "=1+1": "x < 1", "t":"#,
        ),
    );
    let csv = desk
        .azen(&["simulate", "odd.ron", "--time", "0"])
        .exits(0)
        .stdout;
    assert!(
        csv.starts_with("t,x,w,near,positive,\"a,\"\"b\"\"\nc\",'=1+1,t (model)\n0,"),
        "{csv}"
    );
}

#[test]
fn bad_values_are_refused() {
    let desk = Desk::new();
    for (option, value, words) in [
        ("--from", "y=1", "unknown state variable `y`"),
        (
            "--from",
            "x=4",
            "outside the range of `x`, which is from -3 to 3",
        ),
        ("--from", "x=1,5", "decimal points"),
        ("--from", "x=1,x=2", "given twice"),
        ("--from", "x=nan", "not a finite number"),
        ("--disturbance", "w=0.2", "from -0.1 to 0.1"),
        ("--time", "-1", "finite time"),
        ("--time", "inf", "finite time"),
        ("--witness", "decay.ron", "cannot replay"),
        ("--out", "./decay.ron", "would be overwritten"),
    ] {
        desk.azen(&["simulate", "decay.ron", option, value])
            .refuses(words);
    }
}
