//! The options that make a synthesis one of several processes.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use azen_results::seconds;
use buchi_game::paged::{Network, Peers};
use clap::ValueHint;
use model_file::Diagnostic;
use work_budget::Budget;

#[derive(clap::Args)]
#[group(skip)]
#[command(next_help_heading = "Several processes")]
pub(crate) struct ClusterOptions {
    /// Share the work among processes, which listen on the `host:port` of one line each of this file
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, requires_all = ["process", "key_file"])]
    hosts: Option<PathBuf>,
    /// Which of them this is, from 0; the first writes the results
    #[arg(
        long,
        value_name = "I",
        requires = "hosts",
        allow_negative_numbers = true
    )]
    process: Option<usize>,
    /// A file with a secret that all of them have
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, requires = "hosts")]
    key_file: Option<PathBuf>,
    /// How long another may take to start, or be silent [default: 30 to start, then 10]
    #[arg(long, value_name = "SECONDS", value_parser = seconds, requires = "hosts", allow_negative_numbers = true)]
    wait: Option<Duration>,
}

/// What all processes must have in common: the model, the formulas and the options.
pub(crate) type Terms = [String; 3];

/// This process as one of several.
pub(crate) struct Member {
    #[cfg(feature = "cluster")]
    cluster: Arc<azen_cluster::Cluster>,
    pub(crate) network: Arc<dyn Network>,
}

impl ClusterOptions {
    /// Whether this process writes the results.
    pub(crate) fn is_first(&self) -> bool {
        self.process.unwrap_or(0) == 0
    }

    /// The files that it reads.
    pub(crate) fn files(&self) -> impl Iterator<Item = &std::path::Path> {
        self.hosts
            .iter()
            .chain(&self.key_file)
            .map(PathBuf::as_path)
    }

    /// Waits for the other processes, if there are any.
    #[cfg(feature = "cluster")]
    pub(crate) fn join(
        &self,
        [model, formulas, options]: Terms,
    ) -> Result<Option<Member>, Diagnostic> {
        use azen_cluster::{Cluster, Hosts, Job, Key};

        use crate::{console, interrupt};

        let (Some(path), Some(process), Some(key_file)) =
            (&self.hosts, self.process, &self.key_file)
        else {
            return Ok(None);
        };
        // No message may quote this file, which could be the key.
        let bad_hosts = |place: String, cause: &str| {
            let message = format!(
                "cannot use the hosts file `{}`{place}: {cause}",
                path.display()
            );
            let help = "write one `host:port` on each line, such as `node1:7100`";
            Diagnostic::error(message).with_help(help)
        };
        let source = model_file::Source::load(path).map_err(|error| match error.position() {
            Some(_) => bad_hosts(String::new(), "it is not text"),
            None => error,
        })?;
        let hosts = Hosts::parse(source.text());
        let hosts = hosts.map_err(|x| bad_hosts(format!(", line {}", x.line), &x.message))?;
        if process >= hosts.count() {
            let (path, last) = (path.display(), hosts.count() - 1);
            let message =
                format!("there is no process {process}: the last one in `{path}` is {last}");
            return Err(Diagnostic::error(message).with_help("processes are counted from 0"));
        }
        let new_key = "make one with `head -c 32 /dev/urandom > FILE`, and copy it to each machine";
        let key = std::fs::File::open(key_file).map_err(|cause| cause.to_string());
        let key = key.and_then(Key::read).map_err(|cause| {
            let message = format!("cannot use the key file `{}`: {cause}", key_file.display());
            Diagnostic::error(message).with_help(new_key)
        })?;
        if key.is_weak() {
            console::show(
                &Diagnostic::warning("the key is short enough to be guessed").with_help(new_key),
            );
        }
        let job = Job {
            hosts,
            process,
            key,
            version: env!("CARGO_PKG_VERSION").into(),
            model,
            formulas,
            options,
            start_within: self.wait.unwrap_or(Duration::from_secs(30)),
            answer_within: self.wait.unwrap_or(Duration::from_secs(10)),
        };
        let warn = |message| console::show(&Diagnostic::warning(message));
        let cluster = Cluster::join(job, interrupt::cancel_flag(), warn).map_err(|message| {
            let help = "start one process for each line of the hosts file, with the same model, specs and key";
            Diagnostic::error(message).with_help(help)
        })?;
        let cluster = Arc::new(cluster);
        Ok(Some(Member {
            network: cluster.clone(),
            cluster,
        }))
    }

    #[cfg(not(feature = "cluster"))]
    pub(crate) fn join(&self, _: Terms) -> Result<Option<Member>, Diagnostic> {
        let help = "install the command with cargo, which has the feature `cluster` by default";
        let error = Diagnostic::error("this azen was built without support for `--hosts`");
        (self.hosts.as_ref()).map_or(Ok(None), |_| Err(error.with_help(help)))
    }
}

impl Member {
    /// Leaves the job once the first process has written the results, for which it has the budget.
    ///
    /// # Errors
    /// On the others, if it has not.
    pub(crate) fn leave(self, has_written: bool, budget: Budget) -> Result<(), Diagnostic> {
        #[cfg(feature = "cluster")]
        {
            let azen_cluster::Traffic { bytes, rounds } = self.cluster.traffic();
            tracing::info!(bytes, rounds, "sent");
        }
        let peers = Peers::new(Arc::clone(&self.network), budget);
        let written = peers.ask_first(|| Ok(vec![has_written.into()]));
        let message = match written {
            Ok(written) if written == [1] => return Ok(()),
            _ if peers.index() == 0 => return Ok(()),
            Ok(_) => format!("{} could not write the results", self.network.name(0)),
            Err(_) => self.network.failure().unwrap_or_default(),
        };
        Err(Diagnostic::error(message).with_help("see what the first process has printed"))
    }
}
