//! How the processes of a search keep in step, and end it together.

use buchi_game::paged::Peers;
use symbolic_model::tables::Plan;

use super::game::merged;
use super::outcome::Synthesis;
use crate::budget::{Budget, Stop};
use crate::{Cause, Reason};

/// A limit, and the process that reached it.
pub(super) type Limit = (Stop, usize);

/// The limit that some process has reached, if any. `own` is what this one knows of.
pub(super) fn agree(peers: &Peers, own: Option<Stop>) -> Option<Limit> {
    let stop = peers.agree(own).err()?;
    Some((stop, peers.resume()))
}

/// Makes sure that all processes are about to play the same game. Its shares would otherwise not
/// fit together, and a controller made of them could be wrong.
pub(super) fn check_same_game(peers: &Peers, plan: &Plan, cap: u64) -> Result<(), Stop> {
    let Some(network) = peers.network() else {
        return Ok(());
    };
    let all = peers.share([&[cap][..], &plan.outline()].concat())?;
    let Some(other) = all.iter().position(|outline| *outline != all[0]) else {
        return Ok(());
    };
    let [other, first] = [other, 0].map(|process| network.name(process));
    network.abort(format!(
        "{other} has set up another game than {first}, as another build or a very low memory limit can cause"
    ));
    Err(Stop::Cancelled)
}

/// Brings the winning cells to the first process, and lets `explain` complete the answer, given the
/// reason for a limit. If the job has failed, the answer is only that.
pub(super) fn finish(
    mut synthesis: Synthesis,
    limit: Option<Limit>,
    peers: &Peers,
    budget: &Budget,
    explain: impl FnOnce(Synthesis, Option<Reason>) -> Synthesis,
) -> Synthesis {
    let Some(network) = peers.network() else {
        return explain(synthesis, limit.map(|limit| budget.reason(limit.0)));
    };
    let mut gather = || {
        if let Some((_, pages)) = &mut synthesis.winning {
            let words = pages.iter().flat_map(|page| [page.0, page.1]);
            *pages = merged(peers.gather(words.collect())?);
        }
        let reason = |(stop, process): Limit| {
            let own = budget.reason(stop);
            let said = text(&peers.share(words(&own.message))?[process]);
            let message = format!("on {}, {said}", network.name(process));
            Ok::<_, Stop>(Reason { message, ..own })
        };
        limit.map(reason).transpose()
    };
    match gather() {
        Ok(reason) => explain(synthesis, reason),
        Err(stop) => Synthesis {
            reason: Some(network.failure().map_or(budget.reason(stop), |failure| {
                Reason::new(Cause::Cancelled, failure, "start all processes again")
            })),
            ..Synthesis::default()
        },
    }
}

/// A text as the words of a letter.
pub(super) fn words(text: &str) -> Vec<u64> {
    text.chars().map(u64::from).collect()
}

pub(super) fn text(words: &[u64]) -> String {
    let all = words.iter().map(|&word| char::from_u32(word as u32));
    all.flatten().collect()
}
