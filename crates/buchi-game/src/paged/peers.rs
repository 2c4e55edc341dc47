//! The processes that solve one game together.
//!
//! All of them run the same program, each on its own pages, and make the same calls of [`Peers`] in
//! the same order. One process is the case in which every letter is to itself.

use std::fmt::Debug;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use work_budget::{Budget, Stop};

/// The most processes that can share a game.
pub const MAX_PEERS: usize = 64;

/// The stops that a letter can announce, by its last word less 1. A later one outweighs an earlier.
const STOPS: [Stop; 3] = [Stop::Memory, Stop::Time, Stop::Cancelled];

/// The process that some words go to or come from, and the words.
pub type Letter = (usize, Vec<u64>);

/// What connects several processes.
pub trait Network: Debug + Send + Sync {
    /// The number of this process.
    fn index(&self) -> usize;

    /// How many processes there are, from 1 to [`MAX_PEERS`].
    fn count(&self) -> usize;

    /// What a message calls a process.
    fn name(&self, process: usize) -> String;

    /// Takes part in one fixed point. `round` is called with 0 and no letters, and then for each
    /// later round in which this process has letters, with all of those. What it returns arrives in
    /// the next round. The fixed point ends once no letter is under way anywhere.
    ///
    /// # Errors
    /// With the [failure](Self::failure), which may be that others are waited for long after the
    /// budget is spent.
    fn iterate(
        &self,
        budget: &Budget,
        round: &mut dyn FnMut(u32, Vec<Letter>) -> Vec<Letter>,
    ) -> Result<(), String>;

    /// Ends the job on all processes.
    fn abort(&self, reason: String);

    /// Why the job cannot go on, if that is so.
    fn failure(&self) -> Option<String>;
}

/// This process among those of a game. The default is alone.
///
/// A call fails on all processes or on none. Once one has failed, so do all later ones, until
/// [`resume`](Self::resume). A process that fails by itself must say so with [`agree`](Self::agree).
#[derive(Clone, Debug, Default)]
pub struct Peers(Option<Arc<Joined>>);

#[derive(Debug)]
struct Joined {
    network: Arc<dyn Network>,
    budget: Budget,
    /// The stop that all know of, and the process that it came from.
    stopped: Mutex<Option<(Stop, usize)>>,
}

impl Peers {
    /// The processes of a network, for work under one budget.
    pub fn new(network: Arc<dyn Network>, budget: Budget) -> Self {
        Self(Some(Arc::new(Joined {
            network,
            budget,
            stopped: Mutex::default(),
        })))
    }

    /// The network, unless this process is alone.
    pub fn network(&self) -> Option<&dyn Network> {
        self.0.as_ref().map(|joined| &*joined.network)
    }

    /// The number of this process.
    pub fn index(&self) -> usize {
        self.network().map_or(0, Network::index)
    }

    /// The number of processes.
    pub fn count(&self) -> usize {
        self.network().map_or(1, Network::count)
    }

    /// [`Network::iterate`], in which a round may fail.
    ///
    /// # Errors
    /// If a round fails on any process.
    pub fn iterate(
        &self,
        round: &mut dyn FnMut(u32, Vec<Letter>) -> Result<Vec<Letter>, Stop>,
    ) -> Result<(), Stop> {
        let Some(joined) = &self.0 else {
            let (mut number, mut letters) = (0, round(0, Vec::new())?);
            while !letters.is_empty() {
                number += 1;
                letters = round(number, letters)?;
            }
            return Ok(());
        };
        if let Some((stop, _)) = *joined.stopped() {
            return Err(stop);
        }
        // Each stop is sent to all, so all pick the same one.
        let (mut stops, mut has_failed) = (Vec::new(), false);
        let mut guarded = |number, mut letters: Vec<Letter>| {
            for (from, words) in &mut letters {
                let code = words.pop().filter(|&code| code > 0);
                stops.extend(code.map(|code| (code as usize - 1, std::cmp::Reverse(*from))));
            }
            if has_failed || !stops.is_empty() {
                return Vec::new();
            }
            match round(number, letters) {
                Ok(mut letters) => {
                    letters.iter_mut().for_each(|letter| letter.1.push(0));
                    letters
                }
                Err(stop) => {
                    has_failed = true;
                    let code = STOPS.iter().take_while(|&&other| other != stop).count() + 1;
                    Vec::from_iter((0..self.count()).map(|to| (to, vec![code as u64])))
                }
            }
        };
        let stopped = match joined.network.iterate(&joined.budget, &mut guarded) {
            Ok(()) => stops.iter().max().map(|stop| (STOPS[stop.0], stop.1.0)),
            Err(_) => Some((Stop::Cancelled, self.index())),
        };
        *joined.stopped() = stopped;
        stopped.map_or(Ok(()), |stopped| Err(stopped.0))
    }

    /// Sends each process its words, and returns those that each has sent.
    ///
    /// # Errors
    /// If some process has stopped. So do all the calls below.
    pub fn exchange(&self, mut words: Vec<Vec<u64>>) -> Result<Vec<Vec<u64>>, Stop> {
        let mut received = vec![Vec::new(); self.count()];
        self.iterate(&mut |_, letters| {
            (letters.into_iter()).for_each(|(from, words)| received[from] = words);
            Ok(letters_of(std::mem::take(&mut words)))
        })?;
        Ok(received)
    }

    /// The words of all processes, for all.
    pub fn share(&self, words: Vec<u64>) -> Result<Vec<Vec<u64>>, Stop> {
        self.exchange(vec![words; self.count()])
    }

    /// The words of all processes, for the first. The others get none.
    pub fn gather(&self, words: Vec<u64>) -> Result<Vec<Vec<u64>>, Stop> {
        self.exchange(vec![words])
    }

    /// The words that the first process alone works out, for all.
    pub fn ask_first(
        &self,
        work: impl FnOnce() -> Result<Vec<u64>, Stop>,
    ) -> Result<Vec<u64>, Stop> {
        let words = if self.index() == 0 {
            work()?
        } else {
            Vec::new()
        };
        Ok(self.share(words)?.swap_remove(0))
    }

    /// The sums over all processes of as many numbers from each.
    pub fn sum(&self, numbers: Vec<u64>) -> Result<Vec<u64>, Stop> {
        let add = |sums: Vec<u64>, more: Vec<u64>| {
            Vec::from_iter(sums.iter().zip(more).map(|(sum, x)| sum.saturating_add(x)))
        };
        let all = self.share(numbers)?.into_iter();
        Ok(all.reduce(add).unwrap_or_default())
    }

    /// Whether something is true on some process.
    pub fn any(&self, is_true: bool) -> Result<bool, Stop> {
        let all = self.share(Vec::from_iter(is_true.then_some(1)))?;
        Ok(all.iter().any(|words| !words.is_empty()))
    }

    /// Fails on all processes if it is given a stop on any. It stands in for whichever call the
    /// others make next.
    pub fn agree(&self, stop: Option<Stop>) -> Result<(), Stop> {
        self.iterate(&mut |_, _| stop.map_or(Ok(Vec::new()), Err))
    }

    /// Makes calls work again after a failure, and gives the process that it came from.
    pub fn resume(&self) -> usize {
        let stopped = self.0.as_ref().and_then(|joined| joined.stopped().take());
        stopped.map_or(0, |stopped| stopped.1)
    }
}

impl Joined {
    fn stopped(&self) -> MutexGuard<'_, Option<(Stop, usize)>> {
        self.stopped.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A letter to each process for which there are words.
pub fn letters_of(words: Vec<Vec<u64>>) -> Vec<Letter> {
    let all = words.into_iter().enumerate();
    all.filter(|letter| !letter.1.is_empty()).collect()
}
