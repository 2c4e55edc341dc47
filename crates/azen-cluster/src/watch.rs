//! The thread that runs timely, and watches that the other processes are alive.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::mpsc::{Receiver, Sender};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use timely::communication::allocator::ProcessBuilder;
use timely::communication::allocator::zero_copy::initialize::initialize_networking_from_sockets;
use timely::communication::{Allocator, Hooks};
use timely::worker::Worker;

use crate::dataflow::{self, Event, Mailbox, Packet};
use crate::job::Job;
use crate::socket::{Socket, SocketState};

/// The longest that a thread sleeps before it looks for trouble.
pub(crate) const TICK: Duration = Duration::from_millis(50);
/// The time between two signs of life.
const PULSE: Duration = Duration::from_millis(250);
/// The longest that a process stays for its last words to be read.
const LINGER: Duration = Duration::from_secs(2);

/// The first byte of a note. The first two are signs of life, and say what the solver is doing.
const BUSY: u8 = 0;
const WAITING: u8 = 1;
/// With the number of fixed points that the process has seen to their end.
const LEAVING: u8 = 2;
/// With the reason.
const FAILING: u8 = 3;

/// What the solver asks for.
pub(crate) enum Order {
    Send(Vec<Packet>),
    Leave,
}

/// What this thread and the solver's both use.
#[derive(Debug)]
pub(crate) struct Shared {
    pub(crate) job: Arc<Job>,
    pub(crate) sockets: Vec<Option<Arc<SocketState>>>,
    cancel: Arc<AtomicBool>,
    failure: OnceLock<String>,
    /// One bit for each process whose solver was last said to be busy.
    busy: AtomicU64,
}

/// What is known of another process.
#[derive(Clone, Default)]
struct Peer {
    received: u64,
    silence: Duration,
    left_after: Option<u64>,
}

/// Runs until the job fails or the solver leaves it.
pub(crate) fn serve(
    shared: &Shared,
    sockets: Vec<Option<Socket>>,
    orders: &Receiver<Order>,
    events: &Sender<Event>,
) {
    let (job, mailbox) = (&shared.job, Rc::new(RefCell::new(Mailbox::default())));
    let mut worker = match start(job.process, sockets) {
        Ok(worker) => worker,
        Err(cause) => return shared.fail(format!("cannot start the network: {cause}")),
    };
    let activator = dataflow::build(&mut worker, Rc::clone(&mailbox));
    let tell_all = |note: Vec<u8>| {
        let others = (0..job.hosts.count()).filter(|&to| to != job.process);
        (mailbox.borrow_mut().notes_out).extend(others.map(|to| (to, note.clone())));
        activator.activate();
    };
    let mut peers = vec![Peer::default(); job.hosts.count()];
    let (mut begun, mut ended, mut is_waiting, mut is_leaving) = (0_u64, 0, false, false);
    let (mut last_look, mut last_pulse) = (Instant::now(), Instant::now());
    while !is_leaving && shared.failure().is_none() {
        // All that came before a socket closed is read in this step, last words included.
        let closed = shared.closed();
        worker.step_or_park(Some(TICK));
        let (event, notes) = {
            let mailbox = &mut *mailbox.borrow_mut();
            (mailbox.event.take(), std::mem::take(&mut mailbox.notes_in))
        };
        for (from, note) in notes {
            shared.read(from, &note, &mut peers[from]);
        }
        if let Some(event) = event {
            (ended, is_waiting) = (ended + u64::from(matches!(event, Event::End)), false);
            events.send(event).ok();
        }
        match orders.try_recv() {
            Ok(Order::Send(letters)) => {
                mailbox.borrow_mut().letters = Some(letters);
                activator.activate();
                (begun, is_waiting) = (ended + 1, true);
            }
            Ok(Order::Leave) => is_leaving = true,
            Err(_) => {}
        }
        // The time for which this process itself was suspended is nobody's silence.
        let passed = std::mem::replace(&mut last_look, Instant::now()).elapsed();
        shared.look(&mut peers, closed, begun, passed.min(PULSE));
        if last_pulse.elapsed() >= PULSE {
            last_pulse = Instant::now();
            tell_all(vec![if is_waiting { WAITING } else { BUSY }]);
        }
    }

    // Passing a failure on keeps the others from blaming this process for leaving.
    tell_all(match shared.failure() {
        Some(reason) => [&[FAILING], reason.as_bytes()].concat(),
        None => [&[LEAVING][..], &ended.to_le_bytes()].concat(),
    });
    // One step each for the operator, the loop and their progress.
    (0..4).for_each(|_| _ = worker.step());
    (worker.installed_dataflows().into_iter()).for_each(|index| worker.drop_dataflow(index));
    drop((activator, worker));
    // To exit with bytes unread resets a connection, which can lose what was sent on it.
    let is_done = |x: &Arc<SocketState>| x.is_closed.load(SeqCst) && x.is_flushed.load(SeqCst);
    let start = Instant::now();
    while !shared.sockets.iter().flatten().all(is_done) && start.elapsed() < LINGER {
        std::thread::sleep(Duration::from_millis(1));
    }
}

/// One worker for the whole process, since the solver shares its work among threads by itself.
fn start(process: usize, sockets: Vec<Option<Socket>>) -> std::io::Result<Worker> {
    let hooks = Hooks::default();
    let inner = ProcessBuilder::new_typed_vector(1, hooks.refill.clone(), None);
    let (mut builders, guard) =
        initialize_networking_from_sockets(inner, sockets, process, 1, hooks)?;
    // It would wait for the readers, which never return.
    std::mem::forget(guard);
    let allocator = Allocator::Tcp(builders.remove(0).build());
    // With no clock it would never sleep.
    let clock = Some(Instant::now());
    Ok(Worker::new(Default::default(), allocator, clock))
}

impl Shared {
    pub(crate) fn new(job: Arc<Job>, cancel: Arc<AtomicBool>, sockets: &[Option<Socket>]) -> Self {
        let state = |socket: &Option<Socket>| Some(Arc::clone(&socket.as_ref()?.state));
        Self {
            job,
            sockets: sockets.iter().map(state).collect(),
            cancel,
            failure: OnceLock::new(),
            busy: AtomicU64::new(0),
        }
    }

    /// Only the first failure counts.
    pub(crate) fn fail(&self, reason: String) {
        self.failure.get_or_init(|| reason);
        self.cancel.store(true, SeqCst);
    }

    pub(crate) fn failure(&self) -> Option<String> {
        if self.cancel.load(SeqCst) {
            let own = || self.job.hosts.name(self.job.process);
            (self.failure).get_or_init(|| format!("{} was interrupted", own()));
        }
        self.failure.get().cloned()
    }

    /// The names of the processes that the others wait for, if there are any.
    pub(crate) fn busy(&self) -> Option<String> {
        let busy = self.busy.load(SeqCst);
        let processes = (0..self.sockets.len()).filter(|process| busy >> process & 1 == 1);
        (busy != 0).then(|| self.job.hosts.names(processes))
    }

    fn closed(&self) -> u64 {
        let bit = |(process, socket): (usize, &Option<Arc<SocketState>>)| {
            u64::from(socket.as_ref().is_some_and(|x| x.is_closed.load(SeqCst))) << process
        };
        self.sockets.iter().enumerate().map(bit).sum()
    }

    fn read(&self, from: usize, note: &[u8], peer: &mut Peer) {
        match note {
            [BUSY] => _ = self.busy.fetch_or(1 << from, SeqCst),
            [WAITING] => _ = self.busy.fetch_and(!(1 << from), SeqCst),
            [LEAVING, count @ ..] => {
                peer.left_after = count.try_into().ok().map(u64::from_le_bytes)
            }
            [FAILING, reason @ ..] => self.fail(String::from_utf8_lossy(reason).into()),
            _ => {}
        }
    }

    /// Fails if a process that is still needed has gone or is silent.
    fn look(&self, peers: &mut [Peer], closed: u64, begun: u64, passed: Duration) {
        for (process, (peer, socket)) in peers.iter_mut().zip(&self.sockets).enumerate() {
            let Some(received) = socket.as_ref().map(|socket| socket.received.load(SeqCst)) else {
                continue;
            };
            let is_heard = std::mem::replace(&mut peer.received, received) != received;
            peer.silence = if is_heard {
                Duration::ZERO
            } else {
                peer.silence + passed
            };
            let trouble = match peer.left_after {
                Some(ended) if ended >= begun => continue,
                Some(_) => "left the job before its end".into(),
                None if closed >> process & 1 == 1 => "died, or its connection broke".into(),
                None if peer.silence <= self.job.answer_within.max(4 * PULSE) => continue,
                None => format!("has not answered for {} s", peer.silence.as_secs()),
            };
            self.fail(format!("{} {trouble}", self.job.hosts.name(process)));
        }
    }
}
