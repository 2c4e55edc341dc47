//! The Markdown that a benchmark section prints.

use std::fmt;

use super::timing::Cost;

/// A table of comparisons, and the paragraphs and other tables below it.
#[derive(Default)]
pub(super) struct Table {
    rows: Vec<Row>,
    notes: Vec<String>,
}

/// One comparison.
#[derive(Default)]
pub(super) struct Row {
    pub(super) work: String,
    pub(super) against: String,
    pub(super) ours: String,
    pub(super) theirs: String,
    pub(super) ratio: String,
    pub(super) memory: String,
}

impl Table {
    pub(super) fn row(&mut self, row: Row) {
        self.rows.push(row);
    }

    /// Adds a paragraph below the comparisons.
    pub(super) fn note(&mut self, text: impl Into<String>) {
        self.notes.push(text.into());
    }

    /// Adds a table with columns of its own below the comparisons.
    pub(super) fn list(&mut self, header: &[&str], rows: Vec<Vec<String>>) {
        if !rows.is_empty() {
            self.notes.push(markdown(header, &rows));
        }
    }
}

impl Row {
    /// A row with no figures yet.
    pub(super) fn new(work: &str, against: &str) -> Self {
        Self {
            work: work.into(),
            against: against.into(),
            ..Self::default()
        }
    }

    /// How many times as fast ours is as theirs.
    pub(super) fn speed(work: &str, against: &str, (ours, theirs): (Cost, Cost)) -> Self {
        Self {
            ratio: format!("{} as fast", times(theirs.seconds / ours.seconds)),
            ..Self::growth(work, against, (ours, theirs))
        }
    }

    /// How many times as long ours takes as theirs.
    pub(super) fn growth(work: &str, against: &str, (ours, theirs): (Cost, Cost)) -> Self {
        Self {
            ours: duration(ours.seconds),
            theirs: duration(theirs.seconds),
            ratio: format!("{} the time", times(ours.seconds / theirs.seconds)),
            memory: match (ours.peak_bytes, theirs.peak_bytes) {
                (None, None) => String::new(),
                (ours, theirs) => format!("{} / {}", size(ours), size(theirs)),
            },
            ..Self::new(work, against)
        }
    }

    /// A row whose peer or input was not given.
    pub(super) fn not_measured(work: &str, against: &str) -> Self {
        Self {
            ratio: "not measured".into(),
            ..Self::new(work, against)
        }
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut header = vec!["Work", "Against", "Ours", "Theirs", "Ratio"];
        if self.rows.iter().any(|row| !row.memory.is_empty()) {
            header.push("Peak memory, ours / theirs");
        }
        let cells = |row: &Row| {
            let all = [
                &row.work,
                &row.against,
                &row.ours,
                &row.theirs,
                &row.ratio,
                &row.memory,
            ];
            all.into_iter().take(header.len()).cloned().collect()
        };
        let rows: Vec<_> = self.rows.iter().map(cells).collect();
        let comparisons = (!rows.is_empty()).then(|| markdown(&header, &rows));
        let blocks: Vec<_> = comparisons.iter().chain(&self.notes).cloned().collect();
        f.write_str(&blocks.join("\n\n"))
    }
}

fn markdown(header: &[&str], rows: &[Vec<String>]) -> String {
    let mut lines = vec![header.join(" | "), vec!["---"; header.len()].join(" | ")];
    for row in rows {
        let cells: Vec<_> = row.iter().map(|cell| cell.replace('|', "\\|")).collect();
        lines.push(cells.join(" | "));
    }
    format!("| {} |", lines.join(" |\n| "))
}

/// A time in the unit that suits it.
pub(super) fn duration(seconds: f64) -> String {
    match seconds {
        1.0.. => format!("{} s", figure(seconds)),
        1e-3.. => format!("{} ms", figure(seconds * 1e3)),
        _ => format!("{} µs", figure(seconds * 1e6)),
    }
}

/// A peak memory, if it is known.
pub(super) fn size(bytes: Option<u64>) -> String {
    bytes.map_or("?".into(), |bytes| {
        format!("{} MiB", figure(bytes as f64 / f64::from(1 << 20)))
    })
}

fn times(ratio: f64) -> String {
    format!("{}×", figure(ratio))
}

/// About three digits, which is already more than a timing can tell.
fn figure(value: f64) -> String {
    let decimals = usize::from(value < 100.0) + usize::from(value < 10.0);
    format!("{value:.decimals$}")
}
