//! `azen completions`

use clap::CommandFactory;
use clap_complete::Shell;

use crate::console::{self, Failure};
use crate::{Cli, Status};

const EXAMPLES: &str = "\
Examples:
  azen completions bash > ~/.local/share/bash-completion/completions/azen
  azen completions fish > ~/.config/fish/completions/azen.fish";

/// Print the script that lets a shell complete azen's arguments
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The shell
    shell: Shell,
}

pub(crate) fn run(args: &Args) -> Result<Status, Failure> {
    // The generator panics if it cannot write, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "azen", &mut script);
    console::stream(|out| out.write_all(&script))?;
    Ok(Status::Success)
}
