//! The solver's side of the network. Timely runs on a thread of its own, so that a process answers
//! the others however long its solver is busy.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use buchi_game::paged::{Letter, Network};
use work_budget::Budget;

use crate::dataflow::{Event, Packet};
use crate::job::Job;
use crate::join::{Door, join};
use crate::socket::Socket;
use crate::watch::{Order, Shared, TICK, serve};
use crate::wire::{packed, unpacked};

/// How long past its own time limit a process waits for the others.
const GRACE: Duration = Duration::from_secs(5);

/// This process as one of a job's. Dropping it leaves the job.
#[derive(Debug)]
pub struct Cluster {
    shared: Arc<Shared>,
    orders: Sender<Order>,
    events: Mutex<Receiver<Event>>,
    thread: Option<JoinHandle<()>>,
    rounds: AtomicU64,
    _door: Arc<Door>,
}

/// What one process has sent.
#[derive(Clone, Copy, Debug)]
pub struct Traffic {
    /// All that went into its sockets after the handshakes.
    pub bytes: u64,
    /// The rounds in which it had to wait for the others.
    pub rounds: u64,
}

impl Cluster {
    /// Waits until all processes of the job are connected. `warn` is told of each stranger.
    ///
    /// Setting `cancel` ends the job on all processes, and it is set when the job fails.
    ///
    /// # Errors
    /// If this process cannot listen or is turned away, or if another does not come in time.
    pub fn join(job: Job, cancel: Arc<AtomicBool>, warn: fn(String)) -> Result<Self, String> {
        let _span = tracing::info_span!("join").entered();
        let job = Arc::new(job);
        let (streams, door) = join(&job, &cancel, warn)?;
        let cannot_start = |cause| format!("cannot start the network: {cause}");
        let sockets = streams.into_iter().map(|x| x.map(Socket::new).transpose());
        let sockets: Vec<_> = sockets.collect::<Result<_, _>>().map_err(cannot_start)?;
        let shared = Arc::new(Shared::new(job, cancel, &sockets));
        let ((orders, inbox), (outbox, events)) = (mpsc::channel(), mpsc::channel());
        let theirs = Arc::clone(&shared);
        let thread = thread::Builder::new().name("network".into());
        let thread = thread.spawn(move || serve(&theirs, sockets, &inbox, &outbox));
        Ok(Self {
            shared,
            orders,
            events: Mutex::new(events),
            thread: Some(thread.map_err(cannot_start)?),
            rounds: AtomicU64::new(0),
            _door: door,
        })
    }

    /// What this process has sent so far.
    pub fn traffic(&self) -> Traffic {
        let sockets = self.shared.sockets.iter().flatten();
        Traffic {
            bytes: sockets.map(|socket| socket.sent.load(SeqCst)).sum(),
            rounds: self.rounds.load(SeqCst),
        }
    }

    fn order(&self, order: Order) {
        // If the thread has ended, waiting for its next event fails.
        self.orders.send(order).ok();
        self.thread
            .iter()
            .for_each(|thread| thread.thread().unpark());
    }

    fn next_event(&self, budget: &Budget) -> Result<Event, String> {
        let events = self.events.lock().unwrap_or_else(PoisonError::into_inner);
        let (shared, start, mut overdue) = (&self.shared, Instant::now(), Duration::ZERO);
        let own = || self.name(self.index());
        loop {
            self.failure().map_or(Ok(()), Err)?;
            match events.recv_timeout(TICK) {
                Ok(event) => {
                    tracing::trace!(waited = ?start.elapsed());
                    return Ok(event);
                }
                Err(RecvTimeoutError::Timeout) if budget.is_spent() => overdue += TICK,
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => {
                    shared.fail(format!("{} has lost its network", own()));
                }
            }
            if overdue > GRACE {
                let busy = shared
                    .busy()
                    .map(|busy| format!(" while waiting for {busy}"));
                shared.fail(format!(
                    "{} reached its time limit{}",
                    own(),
                    busy.unwrap_or_default()
                ));
            }
        }
    }
}

impl Network for Cluster {
    fn index(&self) -> usize {
        self.shared.job.process
    }

    fn count(&self) -> usize {
        self.shared.job.hosts.count()
    }

    fn name(&self, process: usize) -> String {
        self.shared.job.hosts.name(process)
    }

    fn iterate(
        &self,
        budget: &Budget,
        round: &mut dyn FnMut(u32, Vec<Letter>) -> Vec<Letter>,
    ) -> Result<(), String> {
        // What a process writes to itself never goes through a socket, and may be large.
        let (own, mut kept) = (self.index(), Vec::new());
        let (mut number, mut packets) = (0, Vec::<Packet>::new());
        loop {
            let others = packets.into_iter().filter(|packet| packet.0 != own);
            let mut letters: Vec<_> = others.map(|(from, x)| (from, unpacked(&x))).collect();
            letters.append(&mut kept);
            letters.sort_by_key(|letter| letter.0);
            let pack = |(to, words): Letter| {
                if to != own {
                    return (to, packed(&words));
                }
                kept.push((to, words));
                (to, Vec::new())
            };
            self.order(Order::Send(
                round(number, letters).into_iter().map(pack).collect(),
            ));
            match self.next_event(budget)? {
                Event::Round(next, letters) => (number, packets) = (next, letters),
                Event::End => {
                    self.rounds.fetch_add(number.max(1).into(), SeqCst);
                    return Ok(());
                }
            }
        }
    }

    fn abort(&self, reason: String) {
        self.shared.fail(reason);
    }

    fn failure(&self) -> Option<String> {
        self.shared.failure()
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        self.order(Order::Leave);
        self.thread.take().map(JoinHandle::join);
    }
}
