//! Files as people save and type them give the same model as the clean file.

use model_file::Model;
use ode_enclosure::Exact;

use crate::{PENDULUM, edited, evaluate, read};

/// Every number that a model holds, and the values of its expressions at a few points.
fn meaning(model: &Model) -> Vec<f64> {
    let system = model.system();
    let variables = system.state().iter().chain(system.disturbances());
    let ranges = variables
        .map(|variable| variable.range())
        .chain(system.initial().ranges());
    let mut exprs: Vec<_> = ranges.flat_map(|range| range.ends()).collect();
    exprs.extend(system.dynamics());
    exprs.extend(system.regions().iter().map(|region| region.condition()));
    exprs.extend(system.control().map(|control| control.period()));
    exprs.extend(
        system
            .grid()
            .tau()
            .iter()
            .chain(system.grid().eta().unwrap()),
    );
    for held in system.held() {
        exprs.extend(
            held.law()
                .iter()
                .chain(&held.memory())
                .chain(held.choices()),
        );
    }
    let points = [
        [3.0, 0.1, 1.0, 1.0, -1.0, 0.01],
        [1.0, -6.0, 2.0, 0.0, 1.0, 0.02],
        [5.0, 6.0, 2.0, 1.0, 0.0, 0.0],
    ];
    exprs
        .iter()
        .flat_map(|&expr| points.map(|point| evaluate(system, expr, &point)))
        .collect()
}

#[track_caller]
fn assert_same(bytes: &[u8]) {
    let (model, clean) = (Model::from_bytes(bytes).unwrap(), read(PENDULUM));
    assert_eq!(
        meaning(&model),
        meaning(&clean),
        "{}",
        String::from_utf8_lossy(bytes)
    );
    for (spec, clean) in model.specs().iter().zip(clean.specs()) {
        assert_eq!(spec.formula(), clean.formula());
    }
}

#[test]
fn encodings_and_line_ends_do_not_matter() {
    let text = edited("drag", "côté")
        .replace("8*rate", "8×\u{a0}rate")
        .replace("-8", "–8");
    for line_end in ["\n", "\r\n", "\r"] {
        for mark in ["", "\u{feff}"] {
            let text = format!("{mark}{}", text.replace('\n', line_end));
            assert_same(text.as_bytes());
            assert_same(
                &text
                    .encode_utf16()
                    .flat_map(u16::to_le_bytes)
                    .collect::<Vec<_>>(),
            );
            assert_same(
                &text
                    .encode_utf16()
                    .flat_map(u16::to_be_bytes)
                    .collect::<Vec<_>>(),
            );
        }
    }
    let windows_1252: Vec<_> = text
        .chars()
        .map(|c| if c == '–' { 0x96 } else { c as u8 })
        .collect();
    assert_same(&windows_1252);
}

#[test]
fn other_ways_to_type_it_mean_the_same() {
    for (from, to) in [
        (" ", "\t"),
        (" ", "\u{a0}"),
        (" ", "\u{202f}\u{200b}"),
        ("-", "−"),
        ("0.001", "1E-3"),
        ("0.001", "1e−3"),
        ("-0.05", "−5E−2"),
        ("0.5", ".5"),
        ("(-8, 8)", "[-8., +8]"),
        ("(-8, 8)", "(-8,8,)"),
        ("9.81", "\"981/100\""),
        ("9.81", "9_81e-2"),
        ("<=", "≤"),
        (">=", "≥"),
        ("*", "×"),
        ("*", "·"),
        ("pi", "π"),
        ("^", "**"),
        ("log", "ln"),
        ("| !(rate > -5 &", "or not (rate > -5 and"),
        ("angle", "θ"),
        ("rate", "ω₁"),
        ("error", "e\u{301}cart"),
        ("error", "max"),
        (" + on", "\n + on"),
        ("\"rate\":", "rate:"),
        ("\"rate\",", "r#\"rate\"#,"),
        ("\"rate\",", "\"r\\u{61}te\\n\","),
        ("[\"angle\"]", "Some([\"angle\"])"),
        ("\n(", "\nModel("),
        ("\n(", "\n#![enable(implicit_some)]\nModel ( format: 1,"),
        ("wrap:", "/* a /* nested */ \"comment ( */ wrap /* */ :"),
        ("\n)\n", "\n) // no line end"),
        ("F G upright", "◇□upright"),
    ] {
        assert_same(edited(from, to).as_bytes());
    }
}

#[test]
fn a_declared_region_wins_over_operators() {
    for name in ["Goal", "Far", "Xpos", "A", "GF", "Überholt"] {
        let model = read(&edited("upright", name));
        assert_eq!(model.specs()[0].formula().propositions(), [name]);
        assert_eq!(
            format!("{:#}", model.specs()[0].formula()),
            format!("F G {name}")
        );
    }
}

#[test]
fn an_unquoted_number_keeps_all_its_digits() {
    let digits = "0.100000000000000000000000000001";
    let model = read(&edited("period: 0.1", &format!("period: {digits}")));
    let system = model.system();
    let period = system.graph().exact(system.control().unwrap().period());
    assert_eq!(period, Exact::decimal(digits).as_ref());
    assert_ne!(period, Exact::decimal("0.1").as_ref());

    let model = read(&edited("(-8, 8)", &format!("(-8, 1{})", "0".repeat(50))));
    assert!(
        model.system().state()[1]
            .range()
            .enclosure()
            .contains(0.99e50)
    );
}

#[test]
fn a_wrapped_variable_may_start_across_its_seam() {
    let model = read(&edited("(3.0, 3.2)", "(-0.1, 0.1)"));
    assert!(
        model.system().initial().ranges()[0]
            .enclosure()
            .contains(-0.1)
    );
    read(&edited("(3.0, 3.2)", "(\"-pi\", pi)"));
}
