//! `azen game`

use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::path::{Path, PathBuf};

use buchi_game::{ParseError, PgFile};
use clap::ValueHint;
use model_file::{Diagnostic, Source};

use crate::Status;
use crate::console::{self, Failure};

/// The largest game file, in bytes.
const MAX_SIZE: u64 = 1 << 30;

const EXAMPLES: &str = "\
Examples:
  azen game arbiter.pg > arbiter.sol
  bzcat arbiter.pg.bz2 | azen game - --check";

/// Solve a max-parity game in PGSolver format, and print its winners and strategies
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The game, or - for standard input
    #[arg(value_name = "FILE.pg", value_hint = ValueHint::FilePath)]
    file: PathBuf,
    /// Confirm the strategies by a separate method before printing them
    #[arg(long)]
    check: bool,
}

pub(crate) fn run(args: &Args) -> Result<Status, Failure> {
    let file = tracing::info_span!("read").in_scope(|| load(&args.file))?;
    let game = file.game();
    let phase = tracing::info_span!(
        "solve",
        vertices = game.vertex_count(),
        edges = game.edge_count()
    );
    let solution = phase.in_scope(|| game.solve());
    drop(phase);
    if args.check {
        let checked = tracing::info_span!("check").in_scope(|| solution.check(game));
        checked.map_err(|flaw| {
            Diagnostic::error(format!("the solution is wrong: {flaw}"))
                .with_help("this is a bug in azen")
        })?;
    }
    console::stream(|out| write!(out, "{}", file.paritysol(&solution)))?;
    Ok(Status::Success)
}

fn load(path: &Path) -> Result<PgFile, Diagnostic> {
    let name = path.display().to_string();
    let mut bytes =
        read(path).map_err(|cause| Diagnostic::error(format!("cannot read `{name}`: {cause}")))?;
    // Games are parsed as bytes, for speed. Only UTF-16 needs decoding first.
    if bytes.iter().take(4).any(|&byte| byte == 0) {
        bytes = Source::decode(&name, &bytes)?.text().into();
    }
    PgFile::parse(&bytes).map_err(|error| locate(&name, &bytes, &error))
}

fn read(path: &Path) -> io::Result<Vec<u8>> {
    let too_large = || {
        io::Error::other(format!(
            "it is larger than the limit of {} GiB",
            MAX_SIZE >> 30
        ))
    };
    let (stream, size): (Box<dyn Read>, _) = if path == Path::new("-") {
        (Box::new(io::stdin()), 0)
    } else {
        (Box::new(File::open(path)?), path.metadata()?.len())
    };
    if size > MAX_SIZE {
        return Err(too_large());
    }
    let mut bytes = Vec::with_capacity(size as usize);
    let mut stream = stream.take(MAX_SIZE);
    stream.read_to_end(&mut bytes)?;
    if stream.limit() == 0 && stream.into_inner().read(&mut [0])? > 0 {
        return Err(too_large());
    }
    Ok(bytes)
}

fn locate(name: &str, bytes: &[u8], error: &ParseError) -> Diagnostic {
    // A source changes line ends, so a place is found by decoding what comes before it.
    let up_to = |end: usize| {
        Source::new(
            name,
            &String::from_utf8_lossy(&bytes[..end.min(bytes.len())]),
        )
    };
    let Range { start, end } = error.span();
    let span = up_to(start).text().len()..up_to(end).text().len();
    up_to(end + 1000)
        .error(span, error.message())
        .with_help("each vertex is written as `id priority owner successor,successor \"name\";`")
}
