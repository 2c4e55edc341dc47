//! A socket that never fails, since timely panics on any error. It notes what happens instead.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};

use timely::communication::allocator::zero_copy::stream::Stream;

/// What timely sends last: the header of an empty message.
const LAST_HEADER: [u8; 48] = [0; 48];

pub(crate) struct Socket {
    stream: TcpStream,
    /// A zero has been read and not handed on.
    owes_zero: bool,
    pub(crate) state: Arc<SocketState>,
}

#[derive(Debug, Default)]
pub(crate) struct SocketState {
    pub(crate) sent: AtomicU64,
    pub(crate) received: AtomicU64,
    /// Nothing more will come, and timely has all that did.
    pub(crate) is_closed: AtomicBool,
    /// Timely has written its last byte.
    pub(crate) is_flushed: AtomicBool,
}

impl Socket {
    pub(crate) fn new(stream: TcpStream) -> io::Result<Self> {
        stream.set_nonblocking(false)?;
        stream.set_read_timeout(None)?;
        stream.set_nodelay(true)?;
        let state = Arc::default();
        Ok(Self {
            stream,
            owes_zero: false,
            state,
        })
    }
}

impl Read for Socket {
    /// Timely's reader cannot be told to give up, so at the end it sleeps until the process exits.
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let (true, [first, ..]) = (self.owes_zero, &mut *buffer) {
            (*first, self.owes_zero) = (0, false);
            return Ok(1);
        }
        loop {
            match self.stream.read(buffer) {
                Ok(length @ 1..) => {
                    self.state.received.fetch_add(length as u64, SeqCst);
                    // Once it has that header, timely reads to the end before it passes on the
                    // messages that came with it. So those must come first.
                    self.owes_zero = buffer[..length].ends_with(&LAST_HEADER);
                    return Ok(length - usize::from(self.owes_zero));
                }
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
                _ => break,
            }
        }
        self.state.is_closed.store(true, SeqCst);
        loop {
            std::thread::park();
        }
    }
}

impl Write for Socket {
    /// If this fails, so does reading.
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.stream.write_all(bytes).is_err() {
            self.stream.shutdown(Shutdown::Write).ok();
        }
        self.state.sent.fetch_add(bytes.len() as u64, SeqCst);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Stream for Socket {
    fn try_clone(&self) -> io::Result<Self> {
        Ok(Self {
            stream: self.stream.try_clone()?,
            owes_zero: false,
            state: Arc::clone(&self.state),
        })
    }

    fn set_nonblocking(&self, _: bool) -> io::Result<()> {
        Ok(())
    }

    fn shutdown(&self, how: Shutdown) -> io::Result<()> {
        self.stream.shutdown(how).ok();
        self.state.is_flushed.store(true, SeqCst);
        Ok(())
    }
}
