//! Ten times the model should take about ten times as long to read.

use anyhow::Result;
use model_file::Model;

use super::Args;
use super::table::{Row, Table, duration};
use super::timing::{Cost, side_by_side};

const SMALL: usize = 1000;
/// Larger tables leave the processor's caches, so linear time is somewhat more than ten times.
const ALLOWED_RATIO: f64 = 20.0;

/// What grows, the place in [`MODEL`] where it does, and its item with `#` for its number.
const SHAPES: [(&str, &str, &str); 8] = [
    ("terms of a sum", "<sum>", "#.5*sin(x + #) + "),
    ("`else if` cases", "<sum>", "if x < # then # else "),
    ("boxes of a region", "<union>", "#.5 >= x >= # | "),
    ("params", "<params>", "\"p#\": #.25, // a comment\n"),
    ("chained defines", "<define>", "\"d#\": \"d# + x\",\n"),
    ("regions", "<regions>", "\"r#\": \"x >= #\",\n"),
    ("specs", "<specs>", "\"s#\": \"G F r\",\n"),
    ("clauses of a spec", "<clauses>", "G (r -> F !r) & "),
];

const MODEL: &str = r#"(
    state: { "x": (0, 1e6) },
    params: { <params> },
    define: { <define> "d0": "x" },
    dynamics: { "x": "<sum> 1" },
    initial: { "x": 0 },
    regions: { <regions> "r": "<union> x < 1" },
    specs: { <specs> "s": "<clauses> r" },
)"#;

pub(super) fn run(args: &Args, table: &mut Table) -> Result<()> {
    for (name, place, item) in SHAPES {
        let [small, large] = [SMALL, 10 * SMALL].map(|count| model(place, item, count));
        Model::parse(&large)?;
        let time = |text: &str| Ok(Cost::of(|| Model::parse(text)));
        let (large, small) = side_by_side(args.rounds, || time(&large), || time(&small))?;
        let ratio = large.seconds / small.seconds;
        table.row(Row {
            work: format!("read {} {name}", 10 * SMALL),
            against: "a tenth as many".to_owned(),
            ours: duration(large.seconds),
            theirs: duration(small.seconds),
            ratio: format!("{ratio:.1} times as long"),
            target: format!("at most {ALLOWED_RATIO} times"),
            met: Some(ratio <= ALLOWED_RATIO),
            ..Row::default()
        });
    }
    Ok(())
}

fn model(place: &str, item: &str, count: usize) -> String {
    // The first number in an item is one more than the others, which links the defines.
    let numbered = |number: usize| {
        item.replacen('#', &number.to_string(), 1)
            .replace('#', &(number - 1).to_string())
    };
    let text = MODEL.replace(place, &(1..count).map(numbered).collect::<String>());
    SHAPES
        .iter()
        .fold(text, |text, (_, place, _)| text.replace(place, ""))
}
