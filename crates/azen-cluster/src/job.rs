//! Who takes part in a job, and what they must have in common.

use std::fmt;
use std::io::Read;
use std::net::Ipv6Addr;
use std::time::Duration;

use buchi_game::paged::MAX_PEERS;

/// A longer key file is surely some other file.
const MAX_KEY: usize = 4096;
/// A shorter key can be found by trying, from one overheard handshake.
const LEAST_STRONG: usize = 16;

/// One process's view of a job.
#[derive(Debug)]
pub struct Job {
    /// Where the processes listen.
    pub hosts: Hosts,
    /// The place of this process among them.
    pub process: usize,
    /// The secret of all.
    pub key: Key,
    /// The version of the program.
    pub version: String,
    /// The model, with all that changes its meaning.
    pub model: String,
    /// The formulas, in order.
    pub formulas: String,
    /// The options that bear on the result.
    pub options: String,
    /// How long the others may take to start.
    pub start_within: Duration,
    /// How long one of them may be silent after that.
    pub answer_within: Duration,
}

/// The `host:port` of each process.
#[derive(Clone, Debug)]
pub struct Hosts(pub(crate) Vec<String>);

/// What is wrong with a hosts file. It quotes nothing, since a key may have been given by mistake.
#[derive(Debug)]
pub struct HostsError {
    /// The line that is at fault, from 1.
    pub line: usize,
    /// The cause.
    pub message: String,
}

/// A shared secret, which cannot be printed.
pub struct Key(pub(crate) Vec<u8>);

impl Hosts {
    /// Reads one `host:port` from each line. Blank lines and what follows a `#` are skipped.
    ///
    /// # Errors
    /// If a line has anything else or comes twice, or if there are none or too many.
    pub fn parse(text: &str) -> Result<Self, HostsError> {
        let mut hosts = Vec::new();
        for (number, line) in (1..).zip(text.lines()) {
            let entry = line.split('#').next().unwrap_or_default().trim();
            if entry.is_empty() {
                continue;
            }
            let error = |message: String| HostsError {
                line: number,
                message,
            };
            let address = address(entry).map_err(|message| error(message.into()))?;
            if let Some(process) = hosts.iter().position(|other| *other == address) {
                return Err(error(format!("process {process} has this address already")));
            } else if hosts.len() == MAX_PEERS {
                return Err(error(format!("a job has at most {MAX_PEERS} processes")));
            }
            hosts.push(address);
        }
        (!hosts.is_empty())
            .then_some(Self(hosts))
            .ok_or(HostsError {
                line: 1,
                message: "it lists no process".into(),
            })
    }

    /// The number of processes.
    pub fn count(&self) -> usize {
        self.0.len()
    }

    /// What a message calls a process.
    pub fn name(&self, process: usize) -> String {
        format!("process {process} ({})", self.0[process])
    }

    pub(crate) fn names(&self, processes: impl Iterator<Item = usize>) -> String {
        Vec::from_iter(processes.map(|process| self.name(process))).join(" and ")
    }
}

/// One way to write an address.
fn address(entry: &str) -> Result<String, &'static str> {
    if entry.contains(|c: char| c.is_whitespace() || c == ',') {
        return Err("a line takes one `host:port`, with no spaces");
    }
    let split = entry.rsplit_once(':').filter(|_| !entry.ends_with(']'));
    let (host, port) = split.ok_or("the port is missing")?;
    let port = port.parse::<u16>().ok().filter(|&port| port > 0);
    let port = port.ok_or("the port must be a number from 1 to 65535")?;
    let in_brackets = host.strip_prefix('[').and_then(|x| x.strip_suffix(']'));
    let is_name = |c: char| c.is_ascii_alphanumeric() || "-._".contains(c);
    match in_brackets.map(str::parse::<Ipv6Addr>) {
        Some(Ok(address)) => Ok(format!("[{address}]:{port}")),
        None if host.is_empty() => Err("the host is missing"),
        None if host.chars().all(is_name) => Ok(format!("{}:{port}", host.to_lowercase())),
        None if host.parse::<Ipv6Addr>().is_ok() => {
            Err("an IPv6 address goes in brackets, as in `[::1]:7100`")
        }
        _ => Err("the host is neither a name nor an IP address"),
    }
}

impl Key {
    /// Reads any bytes. White space at their ends is no part of the key.
    ///
    /// # Errors
    /// If they cannot be read, or are none or too many.
    pub fn read(file: impl Read) -> Result<Self, String> {
        let mut bytes = Vec::new();
        let read = file.take(2 * MAX_KEY as u64).read_to_end(&mut bytes);
        match (read.map_err(|cause| cause.to_string())?, bytes.trim_ascii()) {
            (length, key) if length == 2 * MAX_KEY || key.len() > MAX_KEY => {
                Err(format!("it has more than {MAX_KEY} bytes"))
            }
            (_, []) => Err("it is empty".into()),
            (_, key) => Ok(Self(key.to_vec())),
        }
    }

    /// Whether it is too short to be safe from guessing.
    pub fn is_weak(&self) -> bool {
        self.0.len() < LEAST_STRONG
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Key(..)")
    }
}
