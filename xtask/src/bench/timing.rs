//! Timing two pieces of work against each other.

use std::hint::black_box;
use std::time::Instant;

use anyhow::Result;

use crate::process::Finished;

/// What one run cost.
#[derive(Clone, Copy)]
pub(super) struct Cost {
    pub(super) seconds: f64,
    /// Known for whole processes only.
    pub(super) peak_bytes: Option<u64>,
}

impl Cost {
    pub(super) fn seconds(seconds: f64) -> Self {
        Self {
            seconds,
            peak_bytes: None,
        }
    }

    /// The cost of some runs, one after the other.
    pub(super) fn total(costs: impl Iterator<Item = Self>) -> Self {
        costs.fold(Self::seconds(0.0), |sum, cost| Self {
            seconds: sum.seconds + cost.seconds,
            peak_bytes: sum.peak_bytes.max(cost.peak_bytes),
        })
    }

    /// Times work in this process. Dropping its result is not counted.
    pub(super) fn of<T>(work: impl FnOnce() -> T) -> Self {
        let start = Instant::now();
        let _result = black_box(work());
        Self::seconds(start.elapsed().as_secs_f64())
    }
}

impl From<&Finished> for Cost {
    fn from(process: &Finished) -> Self {
        Self {
            seconds: process.seconds,
            peak_bytes: Some(process.peak_bytes),
        }
    }
}

/// The median costs of ours and theirs. They take turns, so that a change in the machine's load
/// falls on both.
pub(super) fn side_by_side(
    rounds: u32,
    mut ours: impl FnMut() -> Result<Cost>,
    mut theirs: impl FnMut() -> Result<Cost>,
) -> Result<(Cost, Cost)> {
    let turns = (0..rounds).map(|_| Ok((ours()?, theirs()?)));
    let (ours, theirs) = turns.collect::<Result<(Vec<_>, Vec<_>)>>()?;
    Ok((median(ours), median(theirs)))
}

/// The median time, with the highest peak memory.
fn median(mut costs: Vec<Cost>) -> Cost {
    costs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
    Cost {
        seconds: costs[costs.len() / 2].seconds,
        peak_bytes: costs.iter().filter_map(|cost| cost.peak_bytes).max(),
    }
}
