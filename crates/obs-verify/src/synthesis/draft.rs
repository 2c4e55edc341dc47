//! The entries of a controller. Each process picks those of its own pages, and the first puts them
//! together.

use std::collections::BTreeMap;

use buchi_game::paged::{Letter, PAGE, PagedGraph, Peers, bits, letters_of};
use hashbrown::HashMap;
use rayon::prelude::*;
use symbolic_model::tables::{Entry, Runs};

use super::calm::{Calm, Mode, Offer, Offers};
use super::game::Game;
use super::modes::DONE;
use super::obligations::Numbering;
use crate::budget::{Budget, Stop};

/// The budget is asked once in so many blocks.
const BATCH: usize = 4096;

/// This process's part of a controller.
pub(super) struct Draft {
    /// For each mode of the controller, its entry wherever there is no other.
    defaults: Vec<Entry>,
    /// The mode in which the formula is met.
    pub(super) done: Option<u32>,
    actions: u64,
    /// For each block: its mode, its page, the number of its runs, and those. A run is its first
    /// bit, plus [`PAGE`] times its entry. That is 0 for the default.
    words: Vec<u64>,
}

/// The walk from the initial cells through the decisions, which finds the controller's modes.
struct Walk<'a> {
    calm: &'a Calm<'a>,
    game: &'a Game<'a>,
    offers: &'a dyn Offers,
    budget: &'a Budget,
    modes: Numbering<Mode>,
    blocks: HashMap<(u32, u64), Block>,
}

/// The decisions of one page in one of the controller's modes, and the cells that need them.
struct Block {
    picks: Vec<Offer>,
    needed: u64,
}

impl Draft {
    /// The part of a controller that plays the calmest offered moves on some own pages.
    pub(super) fn new(
        calm: &Calm,
        game: &Game,
        pages: &[u64],
        offers: &dyn Offers,
        budget: &Budget,
    ) -> Result<Self, Stop> {
        let (graph, setting) = (&game.table.graph, game.table.plan().setting());
        let mut walk = Walk {
            calm,
            game,
            offers,
            budget,
            modes: Numbering::default(),
            blocks: HashMap::new(),
        };
        walk.modes.number((0, None));
        let mut spread = 0;
        graph.peers().iterate(&mut |round, letters| {
            let mut wanted = walk.read(&letters);
            let initial = game
                .initial
                .iter()
                .filter(|x| round == 0 && graph.owns(x.0));
            wanted.extend(initial.map(|&(page, cells)| ((0, page), cells)));
            for (mode, own) in (0..).zip(&walk.modes.items).skip(spread) {
                let pages = pages.iter().filter(|_| !calm.prunes && own.0 != DONE);
                wanted.extend(pages.map(|&page| ((mode, page), u64::MAX)));
            }
            spread = walk.modes.items.len();
            walk.decide(&wanted)?;
            Ok(walk.follow(wanted))
        })?;

        let Walk { modes, blocks, .. } = walk;
        let done = modes.items.iter().position(|mode| mode.0 == DONE);
        let mut draft = Self {
            defaults: vec![None; modes.items.len()],
            done: done.map(|mode| mode as u32),
            actions: (setting.inputs.len() * setting.holds.len()) as u64,
            words: Vec::new(),
        };
        let mut keys = Vec::from_iter(blocks.keys().copied());
        keys.par_sort_unstable();
        draft.extend(&keys, budget, &|key| {
            let Block { picks, needed } = &blocks[&key];
            let entry = |pick: &Offer| {
                let next = modes.find(&calm.next_mode(pick))?;
                Some((pick.cells & needed, pick.action, next))
            };
            picks.iter().filter_map(entry).collect()
        })?;
        Ok(draft)
    }

    /// Gives a mode an entry for the cells that get no other.
    pub(super) fn set_default(&mut self, mode: u32, action: u32) {
        self.defaults[mode as usize] = Some((action, mode));
    }

    /// Adds some blocks, each a mode and a page. `entries` gives cells, their action and their next mode.
    pub(super) fn extend(
        &mut self,
        blocks: &[(u32, u64)],
        budget: &Budget,
        entries: &Entries,
    ) -> Result<(), Stop> {
        let actions = self.actions;
        let encode = |blocks: &[(u32, u64)]| {
            let mut words = Vec::new();
            for &(mode, page) in blocks {
                let (mut all, start) = ([0; PAGE as usize], words.len());
                for (cells, action, next) in entries((mode, page)) {
                    let entry = 1 + u64::from(next) * actions + u64::from(action);
                    bits(cells).for_each(|bit| all[bit as usize] = entry);
                }
                if all != [0; PAGE as usize] {
                    words.extend([mode.into(), page, 0]);
                    let starts = (0..all.len()).filter(|&bit| bit == 0 || all[bit] != all[bit - 1]);
                    words.extend(starts.map(|bit| bit as u64 + PAGE * all[bit]));
                    words[start + 2] = (words.len() - start - 3) as u64;
                }
            }
            words
        };
        for blocks in blocks.chunks(BATCH) {
            budget.check()?;
            let all: Vec<_> = blocks.par_chunks(32).map(encode).collect();
            self.words.extend(all.into_iter().flatten());
        }
        Ok(())
    }

    /// The tables of the whole controller, on the first process.
    pub(super) fn tables(
        self,
        peers: &Peers,
        held: usize,
        budget: &Budget,
    ) -> Result<Vec<Runs>, Stop> {
        let (parts, mut blocks) = (peers.gather(self.words)?, Vec::new());
        let words: usize = parts.iter().map(Vec::len).sum();
        budget.check_memory(held + words * size_of::<(u64, u64, Entry)>())?;
        for mut rest in parts.iter().map(Vec::as_slice) {
            while let [mode, page, count, after @ ..] = rest {
                let runs;
                (runs, rest) = after.split_at(*count as usize);
                blocks.push((*mode as usize, page * PAGE, runs));
            }
        }
        blocks.sort_by_key(|block| (block.0, block.1));
        let mut tables = vec![Runs::default(); self.defaults.len()];
        (tables.iter_mut().zip(&self.defaults)).for_each(|(runs, &entry)| runs.set_from(0, entry));
        let entry = |number: u64| {
            (
                (number % self.actions) as u32,
                (number / self.actions) as u32,
            )
        };
        for (mode, start, runs) in blocks {
            for run in runs {
                let own = (run / PAGE).checked_sub(1).map(entry);
                tables[mode].set_from(start + run % PAGE, own.or(self.defaults[mode]));
            }
            tables[mode].set_from(start + PAGE, self.defaults[mode]);
        }
        Ok(tables)
    }
}

type Entries<'a> = dyn Fn((u32, u64)) -> Vec<(u64, u32, u32)> + Sync + 'a;

/// A letter has the number of new modes, then each of those after the block in which it was met,
/// and then modes with a page and the cells that are needed there.
impl Walk<'_> {
    /// Numbers the new modes in the order of their blocks, and gives the cells that are needed.
    fn read(&mut self, letters: &[Letter]) -> BTreeMap<(u32, u64), u64> {
        let parts = letters.iter().map(|(_, words)| {
            let items = words[1..].as_chunks::<3>().0;
            items.split_at(words[0] as usize)
        });
        let mut new: Vec<_> = parts.clone().flat_map(|part| part.0).collect();
        new.sort_by_key(|&&[mode, page, _]| (mode, page));
        new.iter()
            .for_each(|new| _ = self.modes.number(decoded(new[2])));
        let mut wanted = BTreeMap::new();
        for &[mode, page, cells] in parts.flat_map(|part| part.1) {
            let mode = self.modes.number(decoded(mode));
            *wanted.entry((mode, page)).or_default() |= cells;
        }
        wanted
    }

    fn decide(&mut self, wanted: &BTreeMap<(u32, u64), u64>) -> Result<(), Stop> {
        let is_new = |key: &(u32, u64)| !self.blocks.contains_key(key);
        let new: Vec<_> = wanted.keys().copied().filter(is_new).collect();
        for new in new.chunks(BATCH) {
            (self.budget).check_memory(self.game.bytes() + 400 * self.blocks.len())?;
            let block = |&(mode, page): &(u32, u64)| {
                let picks = (self.calm).pick(self.offers, self.modes.items[mode as usize], page);
                ((mode, page), Block { picks, needed: 0 })
            };
            let blocks: Vec<_> = new.par_iter().map(block).collect();
            let useful = blocks.into_iter().filter(|block| !block.1.picks.is_empty());
            self.blocks.extend(useful);
        }
        Ok(())
    }

    /// The letters that say where the decisions of newly needed cells lead.
    fn follow(&mut self, wanted: BTreeMap<(u32, u64), u64>) -> Vec<Letter> {
        let graph = &self.game.table.graph;
        let (mut new, mut met, mut needs) = (vec![0], Numbering::default(), HashMap::new());
        for ((mode, page), cells) in wanted {
            let Some(block) = self.blocks.get_mut(&(mode, page)) else {
                continue;
            };
            let fresh = cells & !block.needed;
            block.needed |= cells;
            for pick in block.picks.iter().filter(|pick| pick.cells & fresh != 0) {
                let next = self.calm.next_mode(pick);
                if self.modes.find(&next).is_none() && u64::from(met.number(next)) == new[0] {
                    new[0] += 1;
                    new.extend([mode.into(), page, encoded(next)]);
                }
                let runs = graph.shape(pick.shape).iter();
                for &run in runs.filter(|_| self.calm.prunes && pick.next != DONE) {
                    PagedGraph::spread(page, pick.cells & fresh, run, |page, cells, _| {
                        *needs.entry((encoded(next), page)).or_insert(0) |= cells;
                    });
                }
            }
        }
        let mut words = vec![new; graph.peers().count()];
        for ((mode, page), cells) in needs {
            words[graph.owner(page)].extend([mode, page, cells]);
        }
        (words.iter_mut().filter(|words| words.len() == 1)).for_each(Vec::clear);
        letters_of(words)
    }
}

fn encoded((own, last): Mode) -> u64 {
    u64::from(last.map_or(0, |last| last + 1)) << 32 | u64::from(own)
}

fn decoded(word: u64) -> Mode {
    (word as u32, ((word >> 32) as u32).checked_sub(1))
}
