//! `azen automaton`

use std::io::{self, Write};
use std::ops::Range;
use std::path::PathBuf;

use ltl_syntax::{Formula, Parser, formula_lines};
use model_file::{Diagnostic, Source};
use obs_automaton::{Automaton, Options};
use rayon::prelude::*;

use crate::Status;
use crate::console::{self, Failure};
use crate::files::{self, OutputFile};
use crate::limits::Threads;

const EXAMPLES: &str = "\
Examples:
  azen automaton \"G (request -> F grant)\"
  azen automaton \"G F g\" --construction paper --changes one --format svg > automaton.svg
  azen automaton --file formulas.ltl --generalized --format json";

/// Formulas that take no more steps than this, a few milliseconds, are translated side by side. The
/// others take turns, so that memory holds only one large automaton.
const QUICK_STEPS: u64 = 1 << 16;
/// So many formulas are tried side by side before their automata are printed.
const BATCH: usize = 512;

/// Translate formulas to AP-observation automata
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The formula
    #[arg(required_unless_present = "file")]
    formula: Option<String>,
    /// A file with one formula a line, or - for standard input
    #[arg(long, conflicts_with = "formula")]
    file: Option<PathBuf>,
    /// How to build the automaton
    #[arg(long, value_enum, default_value_t = Construction::Compact)]
    construction: Construction,
    /// How many propositions may change in one letter
    #[arg(long, value_enum, default_value_t = Changes::Many)]
    changes: Changes,
    /// Keep several accepting sets, which takes fewer states
    #[arg(long)]
    generalized: bool,
    /// What to print
    #[arg(long, value_enum, default_value_t = Format::Summary)]
    format: Format,
    /// Write to this file instead of standard output
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Refuse an automaton with more states than this
    #[arg(long, value_name = "N", default_value_t = Options::DEFAULT_MAX_STATES)]
    max_states: usize,
    #[command(flatten)]
    threads: Threads,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Construction {
    /// States are obligations, and edges carry sets of letters
    Compact,
    /// The paper's automaton, from reachable valuations only
    Paper,
    /// The paper's automaton, from all 4^n valuations
    Exhaustive,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Changes {
    One,
    Many,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Summary,
    Json,
    Hoa,
    Dot,
    Svg,
    Ron,
}

enum Translation {
    Written(String),
    Large(Box<Automaton>),
}

impl Translation {
    fn write(&self, format: obs_automaton::Format, out: &mut dyn Write) -> io::Result<()> {
        match self {
            Self::Written(text) => out.write_all(text.as_bytes()),
            Self::Large(automaton) => automaton.write(format, out),
        }
    }
}

pub(crate) fn run(args: &Args) -> Result<Status, Failure> {
    args.threads.start()?;
    let (source, spans) = formula_texts(args)?;
    let formulas = parse(&source, &spans)?;
    let out = args
        .out
        .as_deref()
        .map(|path| OutputFile::new(path, args.file.as_slice()))
        .transpose()?;

    let (options, format) = (args.options(), args.format());
    let quick = options.clone().max_steps(QUICK_STEPS);
    let texts = formulas.chunks(BATCH).flat_map(|batch| {
        let text = |formula| Some(Automaton::translate(formula, &quick).ok()?.render(format));
        batch.par_iter().map(text).collect::<Vec<_>>()
    });
    let automata = texts.zip(&formulas).zip(spans);
    let automata = automata.map(|((text, formula), span)| match text {
        Some(text) => Ok(Translation::Written(text)),
        None => Automaton::translate(formula, &options)
            .map(|automaton| Translation::Large(Box::new(automaton)))
            .map_err(|error| {
                source
                    .error(span, error.to_string())
                    .with_help(error.help())
            }),
    });
    if let Some(file) = out {
        let automata = automata.collect::<Result<Vec<_>, _>>()?;
        file.write(|out| {
            automata
                .iter()
                .try_for_each(|automaton| automaton.write(format, out))
        })?;
        return Ok(Status::Success);
    }
    let mut status = Status::Success;
    console::stream(|out| {
        for automaton in automata {
            match automaton {
                Ok(automaton) => automaton.write(format, out)?,
                // One formula that is too large should not cost the automata of the others.
                Err(error) => {
                    out.flush()?;
                    console::show(&error);
                    status = Status::BadInput;
                }
            }
        }
        Ok(())
    })?;
    Ok(status)
}

/// The text that holds the formulas, and the place of each.
fn formula_texts(args: &Args) -> Result<(Source, Vec<Range<usize>>), Diagnostic> {
    let Some(path) = &args.file else {
        let source = Source::new("formula", args.formula.as_deref().unwrap_or_default());
        let whole = 0..source.text().len();
        return Ok((source, vec![whole]));
    };
    let source = files::read_text(path)?;
    let spans: Vec<_> = formula_lines(source.text())
        .map(|line| line.offset..line.offset + line.text.len())
        .collect();
    if spans.is_empty() {
        return Err(source
            .error(0..0, "the formula file is empty")
            .with_help("write one formula on each line, such as `G F goal`"));
    }
    Ok((source, spans))
}

fn parse(source: &Source, spans: &[Range<usize>]) -> Result<Vec<Formula>, Diagnostic> {
    let (mut formulas, mut warnings) = (Vec::new(), Vec::new());
    let read = |span: &Range<usize>| Parser::new().parse(&source.text()[span.clone()]);
    let readings: Vec<_> = spans.par_iter().map(read).collect();
    for (span, parsed) in spans.iter().zip(readings) {
        let shifted = |inner: Range<usize>| span.start + inner.start..span.start + inner.end;
        let parsed = parsed.map_err(|error| {
            source
                .error(shifted(error.span()), error.message())
                .with_help(error.help())
        })?;
        for warning in parsed.warnings {
            warnings.push(
                source
                    .warning(shifted(warning.span()), warning.message())
                    .with_help(warning.help()),
            );
        }
        formulas.push(parsed.formula);
    }
    console::warn(&warnings);
    Ok(formulas)
}

impl Args {
    fn options(&self) -> Options {
        let construction = match self.construction {
            Construction::Compact => obs_automaton::Construction::Compact,
            Construction::Paper => obs_automaton::Construction::Paper,
            Construction::Exhaustive => obs_automaton::Construction::Exhaustive,
        };
        let changes = match self.changes {
            Changes::One => obs_automaton::Changes::One,
            Changes::Many => obs_automaton::Changes::Many,
        };
        Options::new()
            .construction(construction)
            .changes(changes)
            .generalized(self.generalized)
            .max_states(self.max_states)
    }

    fn format(&self) -> obs_automaton::Format {
        match self.format {
            Format::Summary => obs_automaton::Format::Summary,
            Format::Json => obs_automaton::Format::Json,
            Format::Hoa => obs_automaton::Format::Hoa,
            Format::Dot => obs_automaton::Format::Dot,
            Format::Svg => obs_automaton::Format::Svg,
            Format::Ron => obs_automaton::Format::Ron,
        }
    }
}
