//! `--report` and `--export-game`

use crate::{DECAY, Desk, repository};

/// The page that a command writes for a fixture.
fn page_of(command: &str, fixture: &str, options: &[&str], status: i32) -> String {
    let (desk, model) = (Desk::new(), repository().join("fixtures").join(fixture));
    let args = [command, model.to_str().unwrap(), "--report", "out.html"];
    desk.azen(&[&args, options].concat()).exits(status);
    desk.read("out.html")
}

#[track_caller]
fn assert_shows(page: &str, texts: &[&str]) {
    for text in texts {
        assert!(page.contains(&format!(">{text}<")), "{text}");
    }
    assert!(!page.contains("NaN"));
}

#[test]
fn a_page_has_verdicts_and_figures_and_loads_nothing() {
    let desk = Desk::new();
    desk.azen(&["verify", "decay.ron", "--report", "out.html"])
        .exits(1);
    let page = desk.read("out.html");
    assert_shows(
        &page,
        &[
            "holds",
            "violated",
            "proved reachable set",
            "witness",
            "initial set",
            "field",
            "near",
            "time",
        ],
    );
    assert_eq!(page.matches("<figure>").count(), 6);
    assert!(!page.contains("<script") && !page.contains("src="));

    let mut ids: Vec<_> = page
        .split(" id=\"")
        .skip(1)
        .map(|rest| rest.split('"').next().unwrap())
        .collect();
    for reference in page.split("href=\"").skip(1) {
        let target = reference.split('"').next().unwrap();
        assert!(ids.contains(&target.strip_prefix('#').unwrap()), "{target}");
    }
    ids.sort_unstable();
    assert!(ids.windows(2).all(|pair| pair[0] != pair[1]));
}

#[test]
fn every_kind_of_result_has_its_picture() {
    let paper = page_of(
        "verify",
        "traps/drone_false_claims.ron",
        &["--method", "paper"],
        3,
    );
    assert_shows(
        &paper,
        &["abstract counterexample", "cycle of the counterexample"],
    );
    let seven = page_of(
        "verify",
        "models/laub_loomis.ron",
        &["--formula", "G !raised"],
        1,
    );
    assert_shows(&seven, &["x1", "x4", "x7", "witness"]);
    let found = page_of(
        "synthesize",
        "synthesis/drone_patrol.ron",
        &["--formula", "G r & G F g"],
        0,
    );
    assert_shows(&found, &["found", "winning region", "closed-loop runs"]);
    let lost = page_of(
        "synthesize",
        "synthesis/sealed_corridor.ron",
        &["--no-refine"],
        3,
    );
    assert_shows(&lost, &["unknown", "losing initial states"]);
}

#[test]
fn a_legend_says_what_the_field_and_the_proved_set_are() {
    let room = page_of("verify", "models/thermostat.ron", &["--spec", "comfort"], 0);
    assert_shows(&room, &["field with memory heater = 0"]);
    // This formula is never decided on a run, and a simulated ball dips below the floor.
    let options = ["--spec", "above_ground"];
    let ball = page_of("verify", "models/bouncing_ball.ron", &options, 0);
    assert_shows(&ball, &["proved reachable set"]);
}

#[test]
fn names_stay_text() {
    let desk = Desk::new();
    let model = DECAY
        .replace("\"settles\"", r#""</h2><b a='&\">""#)
        .replace("FG near", r#"FG \"<b>&\""#);
    desk.write(
        "a&b.ron",
        model.replace("\"near\"", "\"<b>&\"") + "// </pre><b>",
    );
    desk.azen(&["verify", "a&b.ron", "--report", "out.html"])
        .exits(1);
    let page = desk.read("out.html");
    assert!(!page.contains("<b>") && !page.contains("<b "));
    assert_shows(
        &page,
        &[
            "a&amp;b.ron",
            "&lt;b&gt;&amp;",
            "&lt;/h2&gt;&lt;b a=&#39;&amp;&quot;&gt;",
        ],
    );
}

#[test]
fn an_svg_file_gets_the_portrait_of_one_spec() {
    let desk = Desk::new();
    desk.azen(&["verify", "decay.ron", "--report", "out.svg"])
        .refuses("shows one spec");
    desk.azen(&["verify", "decay.ron", "--report", "decay.ron"])
        .refuses("is an input");
    desk.azen(&[
        "verify",
        "decay.ron",
        "--spec",
        "settles",
        "--report",
        "out.svg",
    ])
    .exits(0);
    assert!(desk.read("out.svg").starts_with("<svg xmlns="));
}

#[test]
fn an_exported_game_is_won_by_whom_the_verdict_says() {
    let (desk, model) = (
        Desk::new(),
        repository().join("fixtures/traps/thin_wall.ron"),
    );
    let export = |options: &[&str]| {
        desk.azen(
            &[
                &["verify", model.to_str().unwrap(), "--export-game", "out.pg"],
                options,
            ]
            .concat(),
        )
    };
    export(&["--spec", "avoids"]).refuses("--method paper");
    export(&["--method", "paper"]).refuses("one game");
    for (spec, verdict, start) in [
        ("avoids", "conditional", "0 0"),
        ("crosses", "unknown", "0 1"),
    ] {
        assert!(
            export(&["--method", "paper", "--spec", spec])
                .exits(3)
                .stdout
                .contains(verdict)
        );
        let solution = desk.azen(&["game", "out.pg"]).exits(0).stdout;
        assert!(
            solution.lines().nth(1).unwrap().starts_with(start),
            "{solution}"
        );
    }
}

#[test]
fn a_page_shows_windows_deadlines_signals_jumps_and_proved_bounds() {
    let desk = Desk::new();
    desk.write(
        "saw.ron",
        r#"(
            state: ["x"],
            define: { "drive": "2 - x", "double": "2*x" },
            dynamics: { "x": "drive" },
            jumps: { "fire": (when: "x >= 1.5", set: { "x": 0 }) },
            initial: { "x": (0, 0.1) },
            specs: { "late": "G (x > 1 -> F[0,0.5] x < 0.5)", "low": "G[0,1] (double < 2.9)" },
        )"#,
    );
    (desk.azen(&["verify", "saw.ron", "--report", "out.html"])).exits(1);
    let page = desk.read("out.html");
    let marks = [
        "F[0,0.5]",
        "missed deadline",
        "G[0,1]",
        "drive",
        "jump fire",
    ];
    assert_shows(&page, &marks);
    assert_shows(
        &page,
        &["threshold of the formula", "proved bounds on all runs"],
    );
}
