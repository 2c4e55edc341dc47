//! Connects the processes of one synthesis. Internal to azen.
//!
//! ```text
//! Job ──join──▶ one socket to each process ──▶ timely ──▶ Cluster, a `Network` for the solver
//!       └ handshake                            └ dataflow: letters go round a loop
//! ```
//!
//! Timely neither authenticates nor survives a lost connection. So sockets reach it only after a
//! handshake, and wrapped so that it never sees an error.

#![doc(hidden)]

mod cluster;
mod dataflow;
mod handshake;
mod job;
mod join;
mod socket;
mod watch;
mod wire;

pub use cluster::{Cluster, Traffic};
pub use job::{Hosts, HostsError, Job, Key};
