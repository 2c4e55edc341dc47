//! Where Player can stay for ever.
//!
//! Each vertex holds one move that stays inside, and looks for another when an outcome is lost.
//! Who must look again is noted between blocks of neighbouring vertices, and only for moves that
//! are held, which takes a small part of the memory of a list of predecessors.

use std::collections::VecDeque;

use super::{Arena, Region};
use crate::NONE;
use crate::stop::{Poll, Stopped};

const BLOCK: u32 = 16;

pub(super) fn narrow(region: &mut Region<'_, impl Arena>, poll: &mut Poll) -> Result<(), Stopped> {
    let count = region.moves.len() as u32;
    let blocks = count.div_ceil(BLOCK);
    let mut dependants = Dependants {
        first: vec![NONE; blocks as usize],
        links: Vec::new(),
    };
    let mut queue: VecDeque<u32> = (0..blocks).collect();
    let mut queued = vec![true; blocks as usize];
    region.moves.fill(NONE);

    while let Some(block) = queue.pop_front() {
        queued[block as usize] = false;
        poll.spend(8 * BLOCK as usize)?;
        let mut shrunk = false;
        for vertex in (block * BLOCK..count).take(BLOCK as usize) {
            let held = region.moves[vertex as usize];
            if !region.inside.contains(vertex) || held != NONE && region.keeps_inside(vertex, held)
            {
                continue;
            }
            // The region only shrinks, so the moves up to the one that was held still fail.
            let ids = region.arena.moves(vertex).map(|option| option.id);
            let mut untried = ids.skip_while(|&id| held != NONE && id != held);
            let next = untried.find(|&id| id != held && region.keeps_inside(vertex, id));
            region.moves[vertex as usize] = next.unwrap_or(NONE);
            if let Some(id) = next {
                region.arena.all_outcomes(vertex, id, |range| {
                    for target in range.start / BLOCK..range.end.div_ceil(BLOCK) {
                        dependants.add(target, block);
                    }
                    true
                });
            } else {
                region.inside.remove(vertex);
                shrunk = true;
            }
        }
        if shrunk {
            for source in dependants.of(block) {
                if !std::mem::replace(&mut queued[source as usize], true) {
                    queue.push_back(source);
                }
            }
        }
    }
    Ok(())
}

/// For each block, a linked list of the blocks that have held a move into it.
struct Dependants {
    first: Vec<u32>,
    /// A block, and the next link.
    links: Vec<(u32, u32)>,
}

impl Dependants {
    #[inline]
    fn add(&mut self, target: u32, source: u32) {
        // A block is visited whole, so nearly all repeats are of the latest entry.
        let first = &mut self.first[target as usize];
        if self
            .links
            .get(*first as usize)
            .is_none_or(|link| link.0 != source)
        {
            assert!(self.links.len() < NONE as usize, "too many moves");
            self.links.push((source, *first));
            *first = self.links.len() as u32 - 1;
        }
    }

    fn of(&self, target: u32) -> impl Iterator<Item = u32> {
        let link = |index: u32| self.links.get(index as usize);
        std::iter::successors(link(self.first[target as usize]), move |last| link(last.1))
            .map(|link| link.0)
    }
}
