//! What each format says, and that stored automata read back.

use obs_automaton::{Automaton, Changes, Format, Letter, Options, Valuation};

use crate::support::{CONSTRUCTIONS, Tree, build, paper, repeat};

const FORMATS: [Format; 6] = [
    Format::Summary,
    Format::Json,
    Format::Hoa,
    Format::Dot,
    Format::Svg,
    Format::Ron,
];

const AWKWARD: &str = "G (\"</text><script>&lt;\" -> F \"say \\\"hi\\\"\\\\N\n\u{1}\")";

#[test]
fn text_formats() {
    let response = build("G (request -> F grant)", &Options::new());
    let figure = build("G F g", &paper(Changes::One).generalized(true));
    for (name, automaton) in [("response", &response), ("figure", &figure)] {
        let formats = [
            Format::Summary,
            Format::Json,
            Format::Hoa,
            Format::Dot,
            Format::Ron,
        ];
        insta::assert_snapshot!(
            name,
            formats.map(|format| automaton.render(format)).join("\n")
        );
    }
}

#[test]
fn users_can_snapshot_an_automaton() {
    let automaton: Automaton = "a U b".parse().unwrap();
    insta::assert_snapshot!(automaton);
    insta::assert_ron_snapshot!(automaton);
}

#[test]
fn stored_automata_read_back() {
    let mut rng = fastrand::Rng::with_seed(8);
    let mut automata = vec![
        build(AWKWARD, &Options::new()),
        build("false", &paper(Changes::Many)),
    ];
    for round in 0..200 {
        let options = Options::new()
            .construction(CONSTRUCTIONS[round % 2])
            .generalized(rng.bool())
            .changes(if rng.bool() {
                Changes::One
            } else {
                Changes::Many
            });
        automata.push(build(
            &Tree::random(&mut rng, 2 + round % 6, 3).to_string(),
            &options,
        ));
    }
    for automaton in automata {
        let (json, ron) = (
            automaton.render(Format::Json),
            automaton.render(Format::Ron),
        );
        assert_eq!(json.lines().count(), 1);
        for read in [
            Automaton::from_json(&json),
            Automaton::from_ron(&format!("\u{feff}{ron}")),
        ] {
            let read = read.unwrap();
            assert_eq!(read, automaton);
            assert_eq!(read.render(Format::Json), json);
        }
    }
}

/// The parity of 40 propositions has 2³⁹ cubes.
#[test]
fn guards_without_a_short_form_stay_small() {
    let automaton = build(
        &format!("G ({})", repeat("p#", 40, " xor ")),
        &Options::new(),
    );
    for format in FORMATS {
        assert!(automaton.render(format).len() < 10_000, "{format:?}");
    }
    let read = Automaton::from_ron(&automaton.render(Format::Ron)).unwrap();
    let admits = |bits| {
        read.edges(read.initial())[0]
            .admits(Letter::new(Valuation::from_bits(bits), Valuation::EMPTY))
    };
    assert!(admits(1 << 39) && admits(0b111) && !admits(0b101) && !admits(0));
}

#[test]
fn damaged_files_are_refused() {
    let json = build("a U b", &Options::new()).render(Format::Json);
    let messages = [
        (r#""format":1"#, r#""format":2,"novelty":0"#),
        (r#""format":1,"#, ""),
        (r#""states":2"#, r#""states":1"#),
        (r#""states":2"#, r#""states":99999999999"#),
        (r#""edges":3"#, r#""edges":4"#),
        (r#"["a","b"]"#, r#"["a","a"]"#),
        (r#""a":"AZ""#, r#""c":"AZ""#),
        (r#""a":"AZ""#, r#""b":"AZ""#),
        (r#""a":"AZ""#, r#""a":"AX""#),
        (r#""a":"AZ""#, r#""a":"""#),
        (r#""guard":[{}]"#, r#""decision":2"#),
        (r#""guard":[{}]"#, r#""guard":[]"#),
        (r#""marks":[0]"#, r#""marks":[1]"#),
        (r#""marks":[0]"#, r#""mark":[0]"#),
    ]
    .map(|(old, new)| {
        Automaton::from_json(&json.replace(old, new))
            .unwrap_err()
            .to_string()
    });
    insta::assert_snapshot!(messages.join("\n"));
}

#[test]
fn mutated_files_never_panic() {
    let mut rng = fastrand::Rng::with_seed(9);
    let automata = [
        build("G F a & G F b", &Options::new().generalized(true)),
        build("F a", &paper(Changes::One)),
    ];
    let mut read = 0;
    for round in 0..4000 {
        let format = [Format::Json, Format::Ron][round % 2];
        let mut text = automata[round / 2 % 2].render(format).into_bytes();
        // Changing a digit or an observation keeps the syntax, and so reaches the later checks.
        let meaningful: Vec<_> = (0..text.len())
            .filter(|&i| b"0123456789AZEN".contains(&text[i]))
            .collect();
        let place = if rng.bool() {
            rng.usize(..text.len())
        } else {
            meaningful[rng.usize(..meaningful.len())]
        };
        text[place] = rng.choice(*b"001239AZEN\"[]{}(),:- ").unwrap();
        let text = String::from_utf8(text).unwrap();
        let result = if format == Format::Json {
            Automaton::from_json(&text)
        } else {
            Automaton::from_ron(&text)
        };
        if let (Ok(automaton), true) = (result, round % 8 < 4) {
            assert_eq!(automaton.trimmed().is_empty(), automaton.is_empty());
            assert!(!automaton.render(Format::Svg).contains("NaN"));
            read += 1;
        }
    }
    assert!(read > 100);
}

#[test]
fn names_stay_text() {
    let automaton = build(AWKWARD, &Options::new());
    let formats = [Format::Summary, Format::Hoa, Format::Dot];
    insta::assert_snapshot!(
        formats
            .map(|format| automaton.render(format))
            .join("\n")
            .replace('\u{1}', "␁")
    );
    let svg = automaton.render(Format::Svg);
    let page = roxmltree::Document::parse(&svg).unwrap();
    assert!(!page.descendants().any(|node| node.has_tag_name("script")));
    assert!(
        page.descendants()
            .filter_map(|node| node.text())
            .any(|text| text.contains("¬\"</text><script>&lt;\""))
    );
}

#[test]
fn pictures_are_well_formed_and_keep_states_apart() {
    let mut rng = fastrand::Rng::with_seed(10);
    for round in 0..80 {
        let options = Options::new()
            .construction(CONSTRUCTIONS[round % 4 / 3])
            .generalized(rng.bool());
        let automaton = build(
            &Tree::random(&mut rng, 1 + round % 11, 3).to_string(),
            &options,
        );
        let svg = automaton.render(Format::Svg);
        assert!(
            !svg.contains("NaN") && !svg.contains("inf,"),
            "{automaton:?}"
        );
        let page = roxmltree::Document::parse(&svg).unwrap();
        let number =
            |node: roxmltree::Node, name| node.attribute(name).unwrap().parse::<f64>().unwrap();
        let circles = page
            .descendants()
            .filter(|node| node.attribute("r") == Some("17"));
        let centres: Vec<_> = circles
            .map(|node| (number(node, "cx"), number(node, "cy")))
            .collect();
        let expected = if svg.contains("shown as a matrix") {
            0
        } else {
            automaton.state_count()
        };
        assert_eq!(centres.len(), expected);
        if expected > 0 {
            assert_lines_miss_text(&page, &automaton);
        }
        for (index, a) in centres.iter().enumerate() {
            assert!(
                centres[..index]
                    .iter()
                    .all(|b| (a.0 - b.0).hypot(a.1 - b.1) > 34.0),
                "{automaton:?}"
            );
        }
    }
}

#[test]
fn edges_keep_clear_of_the_wide_captions_of_loops() {
    for formula in [
        "G (request -> F acknowledge) & G (overheating -> F shutdown)",
        "G (first_zone -> F second_zone) & G (second_zone -> F third_zone) & F home",
    ] {
        let automaton = build(formula, &Options::new());
        let svg = automaton.render(Format::Svg);
        assert_lines_miss_text(&roxmltree::Document::parse(&svg).unwrap(), &automaton);
    }
}

/// Follows each Bézier curve past each guard, whose characters are at least 5.5 pixels wide.
fn assert_lines_miss_text(page: &roxmltree::Document, automaton: &Automaton) {
    let mut on_curves = Vec::new();
    for path in page.descendants().filter_map(|node| node.attribute("d")) {
        if path.contains('C') {
            let numbers = path.split(['M', 'C', ' ', ',']).flat_map(str::parse);
            let numbers: Vec<f64> = numbers.collect();
            for curve in numbers.windows(8).step_by(6) {
                on_curves.extend((0..40).map(|step| {
                    let (t, s) = (f64::from(step) / 40.0, 1.0 - f64::from(step) / 40.0);
                    let weights = [s * s * s, 3.0 * s * s * t, 3.0 * s * t * t, t * t * t];
                    [0, 1].map(|axis| {
                        (0..4)
                            .map(|k| weights[k] * curve[2 * k + axis])
                            .sum::<f64>()
                    })
                }));
            }
        }
    }
    let is_guard = |node: &roxmltree::Node| node.attribute("font-size") == Some("13");
    for node in page.descendants().filter(is_guard) {
        let [x, y] = ["x", "y"].map(|name| node.attribute(name).unwrap().parse::<f64>().unwrap());
        let text = node.text().unwrap();
        let width = 5.5 * text.chars().count() as f64;
        let left = match node.attribute("text-anchor") {
            Some("end") => x - width,
            _ => x - width / 2.0,
        };
        let crosses = |[px, py]: &[f64; 2]| {
            (left..left + width).contains(px) && (y - 10.0..y + 2.0).contains(py)
        };
        assert!(!on_curves.iter().any(crosses), "{text} in {automaton:?}");
    }
}

#[test]
fn a_large_automaton_makes_a_small_picture() {
    let svg = build(&repeat("F p#", 9, " & "), &Options::new()).render(Format::Svg);
    assert!(svg.contains("512 states and 19683 edges") && svg.len() < 400_000);
}

#[test]
fn a_failed_write_keeps_its_kind() {
    let automaton = build(&repeat("F p#", 6, " & "), &Options::new());
    for format in FORMATS {
        let error = automaton.write(format, &mut [0u8; 10][..]).unwrap_err();
        assert_eq!(error.kind(), std::io::ErrorKind::WriteZero, "{format:?}");
    }
}
