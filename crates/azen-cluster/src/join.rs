//! Gets one socket to each other process. A process calls those before it, and the first decides
//! what the job is.

use std::io;
use std::net::{SocketAddr, TcpListener, TcpStream, ToSocketAddrs};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use crate::handshake::{self, Refusal};
use crate::job::Job;

/// The time between two looks for callers, and between two calls.
const PAUSE: Duration = Duration::from_millis(10);
const CONNECT_WITHIN: Duration = Duration::from_secs(2);
/// More callers at once than this wait in the listener's queue.
const MAX_CALLERS: usize = 256;
/// So that a flood of strays does not fill the log.
const MAX_WARNINGS: u64 = 100;

/// What is told of each connection that is turned away.
pub(crate) type Warn = fn(String);

/// The listener, which goes on turning callers away for as long as this is kept.
#[derive(Debug)]
pub(crate) struct Door {
    job: Arc<Job>,
    warn: Warn,
    warnings: AtomicU64,
    /// One bit for each process that has been let in.
    admitted: AtomicU64,
    arrivals: mpsc::Sender<(usize, TcpStream)>,
}

/// The sockets in the order of the processes, with `None` for this one.
pub(crate) fn join(
    job: &Arc<Job>,
    cancel: &AtomicBool,
    warn: Warn,
) -> Result<(Vec<Option<TcpStream>>, Arc<Door>), String> {
    let (hosts, own) = (&job.hosts, job.process);
    let addresses = (0..=own).map(|process| resolve(job, process));
    let addresses: Vec<_> = addresses.collect::<Result<_, _>>()?;
    let cannot_listen =
        |cause| format!("{} cannot listen on its address: {cause}", hosts.name(own));
    let listener = TcpListener::bind(&*addresses[own]).map_err(cannot_listen)?;
    listener.set_nonblocking(true).map_err(cannot_listen)?;
    let (arrivals, arrived) = mpsc::channel();
    let door = Arc::new(Door {
        job: Arc::clone(job),
        warn,
        warnings: AtomicU64::new(0),
        admitted: AtomicU64::new(0),
        arrivals,
    });

    let mut sockets: Vec<Option<TcpStream>> = (0..hosts.count()).map(|_| None).collect();
    let (start, mut listener, mut hints) = (Instant::now(), Some(listener), vec![None; own]);
    loop {
        for to in 0..own {
            if sockets[to].is_some() || to > 0 && sockets[0].is_none() {
                continue;
            }
            match call(job, to, &addresses[to]) {
                Ok(socket) => sockets[to] = Some(socket),
                Err(Refusal::NoAnswer(cause)) => hints[to] = Some(cause.to_string()),
                Err(Refusal::TurnedAway(why)) if to == 0 => {
                    let (first, own) = (hosts.name(0), hosts.name(own));
                    return Err(format!("{first} turned {own} away, because it has {why}"));
                }
                Err(Refusal::TurnedAway(why)) => hints[to] = Some(format!("it has {why}")),
            }
        }
        // Only a process that the first has let in lets others in.
        let is_member = own == 0 || sockets[0].is_some();
        if let Some(listener) = listener.take_if(|_| is_member) {
            door.open(listener).map_err(cannot_listen)?;
        }
        (arrived.try_iter()).for_each(|(from, socket)| sockets[from] = Some(socket));

        let awaited = 0..if is_member { hosts.count() } else { 1 };
        let missing: Vec<_> = awaited
            .filter(|&process| process != own && sockets[process].is_none())
            .collect();
        let Some(&first) = missing.first() else {
            return Ok((sockets, door));
        };
        let missing = hosts.names(missing.into_iter());
        let has_left = |socket: &Option<TcpStream>| socket.as_ref().is_some_and(is_closed);
        if cancel.load(Relaxed) {
            return Err(format!("interrupted while waiting for {missing}"));
        } else if let Some(process) = sockets.iter().position(has_left) {
            let gone = hosts.name(process);
            return Err(format!(
                "{gone} ended while the job was waiting for {missing}"
            ));
        } else if start.elapsed() > job.start_within {
            let hint = hints.get(first).cloned().flatten();
            let hint = hint.map_or(String::new(), |hint| format!(": {hint}"));
            let seconds = job.start_within.as_secs_f64();
            return Err(format!("{missing} did not join within {seconds} s{hint}"));
        }
        thread::sleep(PAUSE.max(start.elapsed() / 100).min(20 * PAUSE));
    }
}

fn resolve(job: &Job, process: usize) -> Result<Vec<SocketAddr>, String> {
    let name = job.hosts.name(process);
    let found = job.hosts.0[process].to_socket_addrs();
    let found = Vec::from_iter(found.map_err(|cause| format!("cannot find {name}: {cause}"))?);
    match found.iter().any(|address| address.ip().is_unspecified()) {
        true => Err(format!(
            "{name} needs the address of one interface, not that of all"
        )),
        false => Ok(found),
    }
}

fn call(job: &Job, to: usize, addresses: &[SocketAddr]) -> Result<TcpStream, Refusal> {
    let mut socket = Err(io::ErrorKind::AddrNotAvailable.into());
    for address in addresses {
        socket = socket.or_else(|_| TcpStream::connect_timeout(address, CONNECT_WITHIN));
    }
    let socket = socket?;
    // A call to a free port of the same machine can be given that very port, and reach itself.
    if socket.local_addr()? == socket.peer_addr()? {
        return Err(io::Error::from(io::ErrorKind::ConnectionRefused).into());
    }
    handshake::call(job, to, &socket).map(|()| socket)
}

fn is_closed(socket: &TcpStream) -> bool {
    match socket
        .set_nonblocking(true)
        .and_then(|()| socket.peek(&mut [0]))
    {
        Ok(length) => length == 0,
        Err(cause) => cause.kind() != io::ErrorKind::WouldBlock,
    }
}

impl Door {
    /// Each caller is heard on a thread of its own, so that a silent one holds up nobody.
    fn open(self: &Arc<Self>, listener: TcpListener) -> io::Result<()> {
        let door = Arc::downgrade(self);
        let listen = move || {
            while let Some(door) = door.upgrade() {
                let has_room = Arc::strong_count(&door) < MAX_CALLERS;
                if let Some(Ok((socket, from))) = has_room.then(|| listener.accept()) {
                    drop(thread::Builder::new().spawn(move || door.hear(socket, from)));
                } else {
                    drop(door);
                    thread::sleep(PAUSE);
                }
            }
        };
        thread::Builder::new().spawn(listen).map(drop)
    }

    fn hear(&self, socket: TcpStream, from: SocketAddr) {
        // On some systems it inherits the listener's mode.
        socket.set_nonblocking(false).ok();
        let admit =
            |process: usize| self.admitted.fetch_or(1 << process, Relaxed) >> process & 1 == 0;
        match handshake::answer(&self.job, &socket, admit) {
            Ok(process) => drop(self.arrivals.send((process, socket))),
            Err(why) if self.warnings.fetch_add(1, Relaxed) < MAX_WARNINGS => {
                (self.warn)(format!("turned away a connection from {from}: {why}"));
            }
            Err(_) => {}
        }
    }
}
