//! Each mistake gets its place, its cause and its mend.

use model_file::Model;

use crate::{PENDULUM, edited};

fn message(text: &str) -> String {
    match Model::parse(text) {
        Ok(model) => model.warnings().first().expect(text).to_string(),
        Err(error) => error.to_string(),
    }
}

fn messages(edits: &[(&str, &str)]) -> String {
    let each: Vec<_> = edits
        .iter()
        .map(|(from, to)| message(&edited(from, to)))
        .collect();
    each.join("\n\n")
}

#[test]
fn names() {
    let shown = messages(&[
        ("drag*rate", "darg*rate"),
        ("drag*rate", "friction*rate"),
        ("sin(angle)", "sine(angle)"),
        ("sin(angle)", "sin angle"),
        ("drag*rate", "drag(rate + 1)"),
        ("sin(angle)", "sin(time)"),
        ("dynamics:", "dynamcis:"),
        ("wrap:", "period: 1, wrap:"),
        ("tau:", "step:"),
        ("\"g\": 9.81", "\"g\": 9.81, \"g\": 10"),
        ("\"gentle\"", "\"balances\""),
        ("wrap:", "wrap: [], wrap:"),
        ("\"angle\": \"rate\",", "\"angle\": \"rate\", \"angle\": 0,"),
        ("\"g\": 9.81", "\"g\": 9.81, \"w\": 1"),
        ("\"fast\":", "\"rate\":"),
        ("\"g\": 9.81", "\"g\": 9.81, \"pi\": 3.14"),
        ("\"drag\":", "\"air drag\":"),
        ("\"angle\": \"rate\",", ""),
        ("\"angle\": \"rate\",", "\"angle'\": \"rate\","),
        ("[\"angle\"]", "[\"w\"]"),
        ("{ \"on\": 0 }", "{ \"off\": 0 }"),
        ("9.81", "\"100*drag\""),
        ("\"angle - pi\"", "\"angle - error\""),
    ]);
    insta::assert_snapshot!(shown);
}

#[test]
fn what_may_be_read() {
    let shown = messages(&[
        ("angle - pi", "angle - pi + boost"),
        ("else on", "else torque"),
        ("abs(error) <= 0.5", "upright"),
        ("g/100", "rate/100"),
        ("(-0.05, 0.05)", "(0, \"rate\")"),
    ]);
    insta::assert_snapshot!(shown);
}

#[test]
fn expressions() {
    let shown = messages(&[
        ("8*rate", "8rate"),
        ("2*pi", "2π"),
        ("8*rate", "(8)(rate)"),
        ("0.04", "0,04"),
        ("sin(angle)", "max(angle, 0,5)"),
        ("sin(angle)", "atan2(angle)"),
        ("-4, 4", "4, -4"),
        ("sin(angle)", "sin(angle"),
        ("sin(angle)", "angle)"),
        (" + w", " +"),
        ("\"rate\",", "\"\","),
        (" else on", ""),
        ("0.5 then", "0.5"),
        ("rate >= 5", "rate = 5"),
        ("rate >= 5", "|rate| >= 5"),
        ("error^2 <= 0.04", "error^2"),
        ("on*torque", "(on > 0)*torque"),
        ("\"angle - pi\"", "\"\\u{3c0}\\t− ångle\""),
        ("G !fast", "G !fsat"),
        ("G !fast", "G (fast -> X !fast)"),
        ("G !fast", "F(0,2) fast"),
    ]);
    insta::assert_snapshot!(shown);
}

#[test]
fn values() {
    let shown = messages(&[
        ("(-8, 8)", "(8, -8)"),
        ("(-8, 8)", "(-inf, inf)"),
        ("(-8, 8)", "(NaN, 8)"),
        ("(-8, 8)", "(-8, 1e999)"),
        ("(-8, 8)", "(-1e308, 1e308)"),
        ("(-8, 8)", "(-8, \"1/0\")"),
        ("(-8, 8)", "(0, 0)"),
        ("(-8, 8)", "8"),
        ("(-8, 8)", "-8..8"),
        ("\"rate\": 0 }", "\"rate\": (0, 9) }"),
        ("(3.0, 3.2)", "(0, 7)"),
        (", \"rate\": 0 }", " }"),
        (
            "{ \"angle\": (3.0, 3.2), \"rate\": 0 }",
            "\"error^2 + rate^2 < -1\"",
        ),
        ("\"rate\": 0.5", "\"rate\": 0"),
        ("{ \"angle\": 0.02, \"rate\": 0.5 }", "0"),
        (", \"rate\": 0.5", ""),
        ("period: 0.1", "period: -0.1"),
        ("period: 0.1,", ""),
        ("[-1, 0, 1]", "[]"),
        ("[-1, 0, 1]", "(-1, 1)"),
        ("wrap:", "format: 2, novelty: 1, wrap:"),
        ("error^2 <= 0.04", "rate > 9"),
    ]);
    insta::assert_snapshot!(shown);
}

#[test]
fn punctuation() {
    let shown = messages(&[
        ("9.81", "9,81"),
        ("9.81", "9\u{a0}810"),
        ("9.81", "−9 810"),
        ("period: 0.1", "period: 0,1"),
        ("(3.0, 3.2)", "(3, 3,2)"),
        ("[-1, 0, 1]", "[-0,5, 0, 0,5]"),
        ("\"rate\",", "“rate”,"),
        ("\"rate\",", "\"rate”,"),
        ("\"rate\",", "'rate',"),
        ("\"w\":", "'w':"),
        ("\"rate\",", "\"rate,"),
        ("\"rate\",", "\"rate\""),
        ("[\"angle\"],", "[\"angle\"]"),
        ("[\"angle\"],", "[\"angle\"];"),
        ("[\"angle\"],", "[\"angle\"], # periodic"),
        ("[\"angle\"],", "[\"angle\"),"),
        ("[\"angle\"],", "[\"angle\"], /* periodic"),
        ("\"2*pi\"", "2*pi"),
        ("\"2*pi\"", "-pi"),
        ("9.81", "1/3"),
        ("wrap:", "wrap ="),
        ("state:", "state ="),
        ("wrap:", "\"wrap\":"),
        ("\"g\":", "\"g\""),
        ("9.81", ""),
        ("0.05) },", "0.05),"),
        ("\n)\n", "\n"),
        ("\n)\n", "\n))\n"),
        ("G !fast", "fast /\\ upright"),
    ]);
    insta::assert_snapshot!(shown);
}

#[test]
fn other_files() {
    let texts = [
        "",
        "// nothing yet\n",
        "()",
        "( state: {}, dynamics: {}, initial: {} )",
        "# a model\nstate:\n  x: [0, 1]\n",
        "---\nstate: {}\n",
        "{\n  \"state\": { \"x\": [0, 1] }\n}\n",
        "[state]\nx = [0, 1]\n",
        "state: { \"x\": (0, 1) },\n",
        "G F goal\n",
        &format!("# a comment\n{PENDULUM}"),
    ];
    let bytes: [&[u8]; 2] = [b"\x7fELF\x02\x01\0\0\0\0\0\0\0\0", b"\xef\xbb\xbf( \xe9 )"];
    let undecodable = bytes.map(|bytes| Model::from_bytes(bytes).unwrap_err().to_string());
    insta::assert_snapshot!(
        [&texts.map(message)[..], &undecodable]
            .concat()
            .join("\n\n")
    );
}

#[test]
fn a_unit_in_a_time_bound_is_not_taken_for_a_factor() {
    let model = r#"(state: ["x"], dynamics: { "x": "1" }, initial: { "x": 0 }, specs: { "a": "F[0,2s] x > 1" })"#;
    assert!(message(model).contains("leave the unit out"));
    assert!(message(&model.replace("2s", "2pi")).contains("2*pi"));
}
