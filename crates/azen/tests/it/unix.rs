//! Pipes, signals and resource limits.

use std::io::{BufRead, BufReader, Read};
use std::process::{Command, Stdio};

use crate::{DECAY, Desk, Run};

#[test]
fn a_closed_pipe_is_no_error_and_keeps_the_status() {
    let desk = Desk::new();
    desk.write("loop.pg", "0 0 0 0;");
    for (args, status) in [
        ("simulate decay.ron --time 1e9", 0),
        ("automaton GFa --format hoa", 0),
        ("game loop.pg", 0),
        ("completions bash", 0),
        ("--help", 0),
        ("verify decay.ron --spec settles", 0),
        ("verify decay.ron", 1),
        ("verify decay.ron --json", 1),
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = desk.command(env!("CARGO_BIN_EXE_azen"));
        let run = Run::from(
            command
                .args(args.split(' '))
                .stdout(writer)
                .output()
                .unwrap(),
        );
        assert_eq!(
            (run.status, run.stderr.as_str()),
            (Some(status), ""),
            "{args}"
        );
    }
}

#[test]
fn a_model_can_come_from_a_pipe() {
    Desk::new()
        .shell("cat decay.ron | azen verify - --spec settles")
        .exits(0);
}

#[test]
fn ctrl_c_keeps_the_verdicts_reached() {
    // The oscillator keeps its amplitude exactly, so the spec is true with no margin at all, and
    // no refinement ever ends.
    let desk = Desk::new();
    desk.write(
        "endless.ron",
        r#"(
            state: { "x": (-100, 100), "y": (-100, 100) },
            dynamics: { "x": "y*(2 + sin(x))", "y": "-x*(2 + sin(x))" },
            initial: { "x": (0.5, 1), "y": 0 },
            regions: { "inside": "x <= 1" },
            specs: { "first": "true", "second": "G inside", "third": "F G inside" },
        )"#,
    );
    let mut command = desk.command(env!("CARGO_BIN_EXE_azen"));
    command.args(["verify", "endless.ron"]);
    let mut child = command
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let mut stdout = BufReader::new(child.stdout.take().unwrap());
    let mut shown = String::new();
    while shown.lines().count() < 2 && stdout.read_line(&mut shown).unwrap() > 0 {}
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill -INT {}", child.id())])
            .status()
            .unwrap()
            .success()
    );
    stdout.read_to_string(&mut shown).unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(3), "{shown}");
    assert!(
        shown.contains("first   holds") && shown.contains("interrupted"),
        "{shown}"
    );
}

#[test]
#[cfg(target_os = "linux")]
fn hostile_input_is_refused_briefly_under_a_memory_cap() {
    let desk = Desk::new();
    let nested = format!("{}x{}", "(".repeat(200_000), ")".repeat(200_000));
    desk.write("expression.ron", DECAY.replace("-x + w", &nested));
    desk.write("formula.ron", DECAY.replace("FG near", &nested));
    desk.write("nested", &nested);
    for args in [
        "verify expression.ron",
        "verify formula.ron",
        "verify nested",
        "automaton --file nested",
        "verify /dev/zero",
    ] {
        let run = desk.shell(&format!("ulimit -v 4000000; azen {args}"));
        assert!(run.stderr.len() < 1000, "{args}");
        run.refuses("limit");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_failed_write_is_an_error_and_leaves_the_old_file() {
    let desk = Desk::new();
    desk.shell("azen simulate decay.ron > /dev/full")
        .refuses("cannot write to standard output");
    desk.write("run.csv", "earlier");
    desk.shell("trap '' XFSZ; ulimit -f 1; azen simulate decay.ron --out run.csv")
        .refuses("cannot write");
    assert_eq!(desk.read("run.csv"), "earlier");
    assert_eq!(
        std::fs::read_dir(desk.path("")).unwrap().count(),
        2,
        "no draft is left behind"
    );
}
