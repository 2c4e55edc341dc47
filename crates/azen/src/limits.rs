//! The options that bound long work: time, memory, threads and Ctrl-C.

use std::sync::Arc;
use std::time::Duration;

use azen_results::{seconds, size};
use model_file::Diagnostic;
use obs_verify::Options;
use work_budget::Budget;

use crate::interrupt;
use crate::progress::Spinner;

/// The options that verification and synthesis share.
#[derive(clap::Args)]
#[group(skip)]
pub(crate) struct Limits {
    /// Keep the model's grid, even if it decides nothing
    #[arg(long)]
    pub(crate) no_refine: bool,
    /// The time for each spec
    #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = seconds, allow_negative_numbers = true)]
    time_limit: Duration,
    /// The memory for cells and products, such as 500M or 4G [default: half of the machine's]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    memory_limit: Option<usize>,
    #[command(flatten)]
    threads: Threads,
}

impl Limits {
    /// The limits on reading the model, which are those of one spec.
    pub(crate) fn for_reading(&self) -> Budget {
        azen_results::reading_budget(Some(self.time_limit), self.memory_limit, Arc::default())
    }

    /// Starts the threads, makes Ctrl-C end the work in order, and gives the engine's options.
    pub(crate) fn start(&self, spinner: &Spinner) -> Result<Options, Diagnostic> {
        self.threads.start()?;
        let options = azen_results::options(self.time_limit, self.memory_limit)
            .refine(!self.no_refine)
            .cancel(interrupt::cancel_flag())
            .progress(spinner.callback());
        tracing::info!(threads = rayon::current_num_threads(), ?options);
        Ok(options)
    }
}

#[derive(clap::Args)]
#[group(skip)]
pub(crate) struct Threads {
    /// How many threads to use; results do not depend on it [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
}

impl Threads {
    pub(crate) fn start(&self) -> Result<(), Diagnostic> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.threads.map_or(0, usize::from));
        // Serial and parallel work alternate often, and waking a thread each time would cost.
        let pool = pool.use_current_thread();
        pool.build_global().map_err(|cause| {
            Diagnostic::error(format!("cannot start the threads: {cause}"))
                .with_help("ask for fewer with `--threads`")
        })
    }
}
