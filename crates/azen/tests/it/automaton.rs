//! `azen automaton`

use serde_json::Value;

use crate::Desk;

#[test]
fn the_papers_sizes_come_from_a_file_in_any_encoding() {
    let desk = Desk::new();
    let text = "\u{feff}# from the paper\r\nG r\r\n\r\n◇\u{a0}p  // reach\r\nc U b\rGFg";
    desk.write("utf8.ltl", text);
    desk.write(
        "utf16.ltl",
        text.encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<_>>(),
    );
    for (file, construction) in [("utf8.ltl", "paper"), ("utf16.ltl", "exhaustive")] {
        let run = desk.azen(&[
            "automaton",
            "--file",
            file,
            "--construction",
            construction,
            "--changes",
            "one",
            "--format",
            "json",
        ]);
        let states = |line| serde_json::from_str::<Value>(line).unwrap()["states"].clone();
        assert_eq!(
            run.exits(0).stdout.lines().map(states).collect::<Vec<_>>(),
            [2, 5, 7, 7]
        );
    }
}

#[test]
fn options_choose_the_format_and_the_acceptance() {
    let desk = Desk::new();
    for (format, words) in [
        ("summary", "accepting sets"),
        ("hoa", "\"a.start\""),
        ("dot", "digraph"),
        ("svg", "<svg"),
        ("ron", "propositions:"),
    ] {
        let run = desk
            .azen(&["automaton", "G F a", "--format", format])
            .exits(0);
        assert!(run.stdout.contains(words), "{run:#?}");
    }
    let args = [
        "automaton",
        "G F a & G F b",
        "--format",
        "json",
        "--generalized",
    ];
    assert_eq!(desk.azen(&args).json()["accepting_sets"], 2);
    assert_eq!(desk.azen(&args[..4]).json()["accepting_sets"], 1);
}

#[test]
fn small_and_large_automata_come_in_the_order_of_their_lines() {
    let desk = Desk::new();
    // A conjunction of n goals has a state for each set of them.
    let goals = |n: usize| (0..n).map(|i| format!("F g{i}")).collect::<Vec<_>>();
    let sizes = [1, 3, 9, 2, 4, 1];
    desk.write("goals.ltl", sizes.map(|n| goals(n).join(" & ")).join("\n"));
    let run = desk.azen(&["automaton", "--file", "goals.ltl", "--threads", "3"]);
    let states = run.stdout.lines().filter_map(|line| {
        let count = line.strip_prefix("states")?;
        count.trim().parse::<usize>().ok()
    });
    assert_eq!(states.collect::<Vec<_>>(), sizes.map(|n| 1 << n));
}

#[test]
fn faults_are_shown_at_their_line() {
    let desk = Desk::new();
    desk.write("bad.ltl", "F a\n\nG (a -> X b)\n");
    desk.azen(&["automaton", "--file", "bad.ltl"])
        .refuses("bad.ltl:3:9");
    desk.write("empty.ltl", "# nothing\n");
    desk.azen(&["automaton", "--file", "empty.ltl"])
        .refuses("is empty");
    assert!(
        desk.azen(&["automaton", "F Goal"])
            .exits(0)
            .stderr
            .contains("warning: `Goal` is read as")
    );
}

#[test]
fn a_file_is_written_whole_or_not_at_all() {
    let desk = Desk::new();
    desk.write("two.ltl", "G a\nF a & F b & F c & F d\n");
    desk.write("out.hoa", "earlier");
    let args = [
        "automaton",
        "--file",
        "two.ltl",
        "--format",
        "hoa",
        "--out",
        "out.hoa",
        "--max-states",
        "8",
    ];
    desk.azen(&args).refuses("limit of 8 states");
    assert_eq!(desk.read("out.hoa"), "earlier");
    desk.azen(&args[..7]).exits(0);
    assert_eq!(desk.read("out.hoa"), desk.azen(&args[..5]).stdout);
}
