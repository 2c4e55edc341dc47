//! Two processes show each other that they have the key and the same job.
//!
//! ```text
//! caller                                     listener
//!   greeting, nonce                   ──▶
//!                                     ◀──    greeting, nonce
//!   claim, MAC(nonces, claim)         ──▶
//!                                     ◀──    answer, MAC(nonces, claim, answer)
//! ```
//!
//! Each MAC covers a fresh nonce of the side that checks it, so none can be replayed. A listener
//! makes no MAC for a caller that has not shown the key.

use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use hmac_sha256::HMAC;

use crate::job::Job;

const GREETING: &[u8; 16] = b"azen cluster hi\n";
/// Raise this with any change to what processes send each other after the handshake, or when.
const PROTOCOL: u32 = 1;
const TIMEOUT: Duration = Duration::from_secs(5);

/// What the digests of a claim are of.
const TERMS: [&str; 5] = [
    "another version of azen",
    "another hosts file",
    "another model, or other values of `--set`",
    "other formulas",
    "another choice of `--everywhere` or `--no-refine`",
];
/// The answers. Those below are the place of the first term that differs.
const WELCOME: u8 = 100;
const WRONG_KEY: u8 = 101;
const TAKEN: u8 = 102;
const WRONG_PLACE: u8 = 103;

type Digest = [u8; 32];
/// The caller's number, the listener's, and the digests.
type Claim = [u8; 2 + TERMS.len() * size_of::<Digest>()];

/// Why a call did not succeed.
pub(crate) enum Refusal {
    /// The other side is not there yet, or is something else.
    NoAnswer(io::Error),
    /// What sets this process apart.
    TurnedAway(&'static str),
}

/// Introduces this process to the one that it has connected to.
pub(crate) fn call(job: &Job, to: usize, socket: &TcpStream) -> Result<(), Refusal> {
    let (mut line, claim) = (Line::new(socket), claim(job, job.process, to));
    let own = line.greet()?;
    let nonces = [own, line.hear_greeting()?].concat();
    line.send(&[&claim, &mac(job, b"call", &[&nonces, &claim]).finalize()])?;
    let ([answer], proof) = (line.receive()?, line.receive()?);
    let is_proved = mac(job, b"answer", &[&nonces, &claim, &[answer]]).finalize_verify(&proof);
    match if is_proved { answer } else { WRONG_KEY } {
        WELCOME => Ok(()),
        answer => Err(Refusal::TurnedAway(meaning(answer))),
    }
}

/// Hears a caller, and gives its number if it belongs to the job and `admit` has a place for it.
/// Otherwise says what it is.
pub(crate) fn answer(
    job: &Job,
    socket: &TcpStream,
    admit: impl FnOnce(usize) -> bool,
) -> Result<usize, String> {
    let mut line = Line::new(socket);
    let mut hear = || {
        let nonces = [line.hear_greeting()?, line.greet()?].concat();
        io::Result::Ok((nonces, line.receive()?, line.receive()?))
    };
    let (nonces, theirs, proof): (_, Claim, _) =
        hear().map_err(|_| "it did not introduce itself as a process of azen")?;
    if !mac(job, b"call", &[&nonces, &theirs]).finalize_verify(&proof) {
        line.send(&[&[WRONG_KEY], &Digest::default()]).ok();
        return Err(format!("it has {}", meaning(WRONG_KEY)));
    }
    let from = usize::from(theirs[0]);
    let ours = claim(job, from, job.process);
    let [a, b] = [&ours, &theirs].map(|claim| claim[2..].chunks(size_of::<Digest>()));
    let answer = match a.zip(b).position(|(a, b)| a != b) {
        Some(term) => term as u8,
        None if ours != theirs || from <= job.process || from >= job.hosts.count() => WRONG_PLACE,
        None if admit(from) => WELCOME,
        None => TAKEN,
    };
    // If this is not heard, the closed socket tells.
    let proof = mac(job, b"answer", &[&nonces, &theirs, &[answer]]).finalize();
    line.send(&[&[answer], &proof]).ok();
    match answer {
        WELCOME => Ok(from),
        _ => Err(format!(
            "it calls itself process {from}, but has {}",
            meaning(answer)
        )),
    }
}

fn meaning(answer: u8) -> &'static str {
    match answer {
        WRONG_KEY => "another key",
        TAKEN => "the number of a process that has joined already",
        WRONG_PLACE => "other addresses for the names in the hosts file",
        term => TERMS.get(usize::from(term)).unwrap_or(&TERMS[0]),
    }
}

fn claim(job: &Job, from: usize, to: usize) -> Claim {
    let version = format!("{} {PROTOCOL} {}", job.version, usize::BITS);
    let hosts = job.hosts.0.join("\n");
    let terms: [_; TERMS.len()] = [&version, &hosts, &job.model, &job.formulas, &job.options];
    let mut claim = [0; size_of::<Claim>()];
    (claim[0], claim[1]) = (from as u8, to as u8);
    for (place, term) in claim[2..].as_chunks_mut().0.iter_mut().zip(terms) {
        *place = mac(job, b"term", &[term.as_bytes()]).finalize();
    }
    claim
}

fn mac(job: &Job, purpose: &[u8], parts: &[&[u8]]) -> HMAC {
    let mut mac = HMAC::new(&job.key.0);
    mac.update(purpose);
    parts.iter().for_each(|part| mac.update(part));
    mac
}

/// A socket with one deadline for all that is read, so that a slow caller cannot keep it for ever.
struct Line<'s> {
    socket: &'s TcpStream,
    deadline: Instant,
}

impl<'s> Line<'s> {
    fn new(socket: &'s TcpStream) -> Self {
        let deadline = Instant::now() + TIMEOUT;
        Self { socket, deadline }
    }

    fn greet(&mut self) -> io::Result<Digest> {
        let mut nonce = Digest::default();
        getrandom::fill(&mut nonce).map_err(|cause| io::Error::other(cause.to_string()))?;
        self.send(&[GREETING, &nonce]).map(|()| nonce)
    }

    fn hear_greeting(&mut self) -> io::Result<Digest> {
        if self.receive()? != *GREETING {
            return Err(io::Error::other("something other than azen answers there"));
        }
        self.receive()
    }

    fn send(&mut self, parts: &[&[u8]]) -> io::Result<()> {
        self.socket.write_all(&parts.concat())
    }

    fn receive<const N: usize>(&mut self) -> io::Result<[u8; N]> {
        let mut bytes = [0; N];
        self.read_exact(&mut bytes)
            .map_err(|cause| match cause.kind() {
                io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut => {
                    io::Error::other("no answer")
                }
                io::ErrorKind::UnexpectedEof => io::Error::other("the connection was closed"),
                _ => cause,
            })?;
        Ok(bytes)
    }
}

impl Read for Line<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let left = self.deadline.checked_duration_since(Instant::now());
        (self.socket).set_read_timeout(Some(left.ok_or(io::ErrorKind::TimedOut)?))?;
        self.socket.read(buffer)
    }
}

impl From<io::Error> for Refusal {
    fn from(cause: io::Error) -> Self {
        Self::NoAnswer(cause)
    }
}

#[cfg(test)]
mod tests {
    use std::net::{Shutdown, TcpListener};
    use std::thread;

    use super::*;
    use crate::{Hosts, Key};

    const KEY: &[u8] = b"a secret of some length";

    fn job(process: usize, version: &str) -> Job {
        Job {
            hosts: Hosts::parse("127.0.0.1:1\n127.0.0.1:2").unwrap(),
            process,
            key: Key::read(KEY).unwrap(),
            version: version.into(),
            model: String::new(),
            formulas: String::new(),
            options: String::new(),
            start_within: Duration::ZERO,
            answer_within: Duration::ZERO,
        }
    }

    fn pair() -> (TcpStream, TcpStream) {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let near = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
        (near, listener.accept().unwrap().0)
    }

    /// Passes bytes on until they end, and returns them.
    fn relay(mut from: &TcpStream, mut to: &TcpStream) -> Vec<u8> {
        let (mut all, mut buffer) = (Vec::new(), [0; 512]);
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            to.write_all(&buffer[..length]).unwrap();
            all.extend(&buffer[..length]);
        }
        all
    }

    /// The listener's verdict on a caller of some version, and what each of them sent.
    fn overheard(version: &str, has_place: bool) -> (Result<usize, String>, [Vec<u8>; 2]) {
        let ((caller, left), (right, listener)) = (pair(), pair());
        thread::scope(|scope| {
            let up = scope.spawn(|| relay(&left, &right));
            let down = scope.spawn(|| relay(&right, &left));
            let called = scope.spawn(move || call(&job(1, version), 0, &caller).is_ok());
            let verdict = answer(&job(0, "1.0"), &listener, |_| has_place);
            listener.shutdown(Shutdown::Write).unwrap();
            assert_eq!(called.join().unwrap(), verdict.is_ok());
            (verdict, [up, down].map(|bytes| bytes.join().unwrap()))
        })
    }

    #[test]
    fn the_key_is_not_sent_and_a_recording_opens_nothing() {
        let (verdict, [up, down]) = overheard("1.0", true);
        assert_eq!(verdict, Ok(1));
        assert!(
            [&up, &down]
                .iter()
                .all(|x| x.windows(8).all(|part| part != &KEY[..8]))
        );

        let (mut recording, listener) = pair();
        recording.write_all(&up).unwrap();
        let verdict = answer(&job(0, "1.0"), &listener, |_| true);
        assert_eq!(verdict, Err("it has another key".into()));

        let (caller, mut recording) = pair();
        recording.write_all(&down).unwrap();
        let refusal = call(&job(1, "1.0"), 0, &caller);
        assert!(matches!(refusal, Err(Refusal::TurnedAway("another key"))));
    }

    #[test]
    fn another_version_and_a_second_of_one_number_are_turned_away() {
        assert!(
            overheard("1.1", true)
                .0
                .unwrap_err()
                .ends_with("another version of azen")
        );
        assert!(
            overheard("1.0", false)
                .0
                .unwrap_err()
                .ends_with("has joined already")
        );
    }
}
