//! The `azen` command: arguments, files and messages around the libraries that do the work.
//!
//! This library is internal to azen: it lets the Python package install the same command.

#![doc(hidden)]

mod cluster;
mod commands;
mod console;
mod files;
mod interrupt;
mod limits;
mod progress;
mod results;
mod selection;

use std::ffi::OsString;

use clap::{ArgAction, Parser, Subcommand};

use commands::{automaton, completions, export, game, import, new, simulate, synthesize, verify};
use console::Failure;

const EXAMPLES: &str = "\
Examples:
  azen new spring.ron                             write a model to start from
  azen verify spring.ron                          prove or refute its specs
  azen verify spring.ron --formula \"F G calm\"     ask something else
  azen simulate spring.ron --time 20 > run.csv    look at one run
  azen automaton \"G F goal\" --format hoa          translate a formula

Exit status:
  0  every spec holds, or a controller was found
  1  some spec is violated
  2  bad arguments or input
  3  none is violated, but some is unknown or conditional, or no controller was found";

/// Prove or refute LTL formulas on disturbed nonlinear ODE systems, for all time and between
/// samples.
#[derive(Parser)]
#[command(name = "azen", version, after_help = EXAMPLES, propagate_version = true)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Log the phases and their times; twice for more. RUST_LOG overrides this
    #[arg(short, long, global = true, action = ArgAction::Count, display_order = 100)]
    verbose: u8,
}

#[derive(Subcommand)]
enum Command {
    Verify(verify::Args),
    Synthesize(synthesize::Args),
    Simulate(simulate::Args),
    Automaton(automaton::Args),
    Game(game::Args),
    Export(export::Args),
    Import(import::Args),
    New(new::Args),
    Completions(completions::Args),
}

/// How a command ended. The greatest of several is reported.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Status {
    Success,
    Undecided,
    Violated,
    BadInput,
}

/// Runs the command, once in a process, and gives its exit status. The first argument is its name.
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let cli = Cli::parse_from(arguments);
    console::start_logging(cli.verbose);
    let result = match cli.command {
        Command::Verify(args) => verify::run(&args),
        Command::Synthesize(args) => synthesize::run(&args),
        Command::Simulate(args) => simulate::run(&args),
        Command::Automaton(args) => automaton::run(&args),
        Command::Game(args) => game::run(&args),
        Command::Export(args) => export::run(&args),
        Command::Import(args) => import::run(&args),
        Command::New(args) => new::run(&args),
        Command::Completions(args) => completions::run(&args),
    };
    let status = result.unwrap_or_else(|failure| match failure {
        Failure::ClosedPipe => Status::Success,
        Failure::Error(error) => {
            console::show(&error);
            Status::BadInput
        }
    });
    match status {
        Status::Success => 0,
        Status::Violated => 1,
        Status::BadInput => 2,
        Status::Undecided => 3,
    }
}
