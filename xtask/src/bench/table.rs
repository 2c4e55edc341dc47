//! The Markdown table that a benchmark section fills.

use std::fmt;

use super::timing::Cost;

/// Rows of comparisons, and notes below them.
#[derive(Default)]
pub(super) struct Table {
    rows: Vec<Row>,
    notes: Vec<String>,
}

/// One comparison. [`Row::speed`] fills it from timings.
#[derive(Default)]
pub(super) struct Row {
    pub(super) work: String,
    pub(super) against: String,
    pub(super) ours: String,
    pub(super) theirs: String,
    pub(super) ratio: String,
    pub(super) memory: String,
    pub(super) target: String,
    /// `None` if it was not measured.
    pub(super) met: Option<bool>,
}

impl Table {
    pub(super) fn row(&mut self, row: Row) {
        self.rows.push(row);
    }

    /// Adds a paragraph of Markdown below the table.
    pub(super) fn note(&mut self, text: impl Into<String>) {
        self.notes.push(text.into());
    }
}

impl Row {
    /// Ours should be at least `factor` times as fast as theirs.
    pub(super) fn speed(work: &str, against: &str, costs: (Cost, Cost), factor: f64) -> Self {
        let (ours, theirs) = costs;
        let ratio = theirs.seconds / ours.seconds;
        Self {
            ours: duration(ours.seconds),
            theirs: duration(theirs.seconds),
            ratio: format!("{ratio:.2}×"),
            memory: match (ours.peak_bytes, theirs.peak_bytes) {
                (None, None) => String::new(),
                (ours, theirs) => format!("{} / {}", size(ours), size(theirs)),
            },
            met: Some(ratio >= factor),
            ..Self::not_measured(work, against, &format!("{factor}× as fast"))
        }
    }

    /// A row whose peer or input was not given.
    pub(super) fn not_measured(work: &str, against: &str, target: &str) -> Self {
        Self {
            work: work.into(),
            against: against.into(),
            target: target.into(),
            ..Self::default()
        }
    }

    /// Adds a second condition to the target, such as one on memory.
    pub(super) fn and(mut self, target: &str, met: bool) -> Self {
        self.target = format!("{}, {target}", self.target);
        self.met = self.met.map(|first| first && met);
        self
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.rows.is_empty() {
            f.write_str("| Work | Against | Ours | Theirs | Ratio ")?;
            writeln!(f, "| Peak memory, ours / theirs | Target | Met |")?;
            writeln!(f, "{}|", "| --- ".repeat(8))?;
        }
        for row in &self.rows {
            let met = match row.met {
                Some(true) => "yes",
                Some(false) => "**no**",
                None => "not measured",
            };
            let cells = [
                &row.work,
                &row.against,
                &row.ours,
                &row.theirs,
                &row.ratio,
                &row.memory,
                &row.target,
                met,
            ];
            writeln!(
                f,
                "| {} |",
                cells.map(|cell| cell.replace('|', "\\|")).join(" | ")
            )?;
        }
        self.notes
            .iter()
            .try_for_each(|note| writeln!(f, "\n{note}"))
    }
}

/// A time in the unit that suits it.
pub(super) fn duration(seconds: f64) -> String {
    match seconds {
        1.0.. => format!("{seconds:.2} s"),
        1e-3.. => format!("{:.2} ms", seconds * 1e3),
        _ => format!("{:.2} µs", seconds * 1e6),
    }
}

fn size(bytes: Option<u64>) -> String {
    bytes.map_or("?".into(), |bytes| {
        format!("{:.1} MiB", bytes as f64 / f64::from(1 << 20))
    })
}
