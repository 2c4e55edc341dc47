//! Where Player can force an accepting move that stays in the region.
//!
//! The search runs backwards, one round at a time. A move watches just one of its outcomes that is
//! not yet won, as a clause watches a literal in a SAT solver, and wakes when that one is.

use super::vertex_set::VertexSet;
use super::{Arena, Region};
use crate::NONE;
use crate::stop::{Poll, Stopped};

/// A move, in the linked list of the vertex that it watches.
#[derive(Clone, Copy)]
struct Watcher {
    vertex: u32,
    id: u32,
    next: u32,
}

/// Returns whether the moves that it found are winning.
pub(super) fn narrow(
    region: &mut Region<'_, impl Arena>,
    poll: &mut Poll,
) -> Result<bool, Stopped> {
    let (arena, count) = (region.arena, region.moves.len());
    let mut first = vec![NONE; count];
    let mut watchers = Vec::new();
    let mut seeds = Vec::new();
    // A vertex has a move as soon as it is won, but joins `won` only when its round is over.
    let mut won = VertexSet::empty(count);
    let awaited = |won: &VertexSet, vertex, id| {
        let mut missing = None;
        arena.all_outcomes(vertex, id, |range| {
            missing = won.first_missing(range);
            missing.is_none()
        });
        missing
    };

    for vertex in (0..count as u32).filter(|&vertex| region.inside.contains(vertex)) {
        let (mut seed, mut work) = (NONE, 1);
        let held = region.moves[vertex as usize];
        for option in arena.moves(vertex) {
            work += 1;
            if option.accepting && (option.id == held || region.keeps_inside(vertex, option.id)) {
                seed = option.id;
                break;
            }
            match awaited(&won, vertex, option.id) {
                None => {
                    seed = option.id;
                    break;
                }
                Some(target) if !option.accepting && region.inside.contains(target) => {
                    assert!(watchers.len() < NONE as usize, "too many moves");
                    let next =
                        std::mem::replace(&mut first[target as usize], watchers.len() as u32);
                    watchers.push(Watcher {
                        vertex,
                        id: option.id,
                        next,
                    });
                }
                Some(_) => {}
            }
        }
        poll.spend(work)?;
        region.moves[vertex as usize] = seed;
        seeds.extend((seed != NONE).then_some(vertex));
    }

    let (mut found, mut round) = (seeds, 0..0);
    let seed_count = found.len();
    while round.end < found.len() {
        round = round.end..found.len();
        for &vertex in &found[round.clone()] {
            won.insert(vertex);
        }
        for index in round.clone() {
            let (mut link, mut work) = (first[found[index] as usize], 1);
            while let Some(&Watcher { vertex, id, next }) = watchers.get(link as usize) {
                if region.moves[vertex as usize] == NONE {
                    if let Some(target) = awaited(&won, vertex, id) {
                        watchers[link as usize].next =
                            std::mem::replace(&mut first[target as usize], link);
                    } else {
                        region.moves[vertex as usize] = id;
                        found.push(vertex);
                    }
                }
                (link, work) = (next, work + 1);
            }
            poll.spend(work)?;
        }
        // Neighbours wake the same moves, so taking them in order saves trips to memory.
        found[round.end..].sort_unstable();
    }

    tracing::debug!(
        seeds = seed_count,
        won = found.len(),
        waiting = watchers.len(),
        "pass"
    );
    let unchanged = won == region.inside;
    region.inside = won;
    // All other moves lead to vertices of earlier rounds.
    let stays = |&seed: &u32| region.keeps_inside(seed, region.moves[seed as usize]);
    Ok(unchanged || found[..seed_count].iter().all(stays))
}
