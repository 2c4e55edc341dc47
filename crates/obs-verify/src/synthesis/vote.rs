//! A controller for noise that is wider than the cells. This only proposes; `recheck` accepts.
//!
//! The game was solved as if Player saw the true cell. Each measured cell now takes the moves that
//! suit the most winning cells that it can stand for, and of those the quickest. Cells that they do
//! not suit are given up, until all agree.

use buchi_game::paged::{Choice, PAGE, Ranked, Won};
use hashbrown::HashMap;

use super::calm::{Offer, Offers, explored_pages};
use super::game::Game;
use super::modes::DONE;
use super::obligations::Obligations;
use super::outcome::cells;
use crate::budget::{Budget, Stop};

/// The cost of a move that does not suit a cell, which outweighs all others.
const UNSUITED: u64 = 1 << 40;

/// For each mode and own page, the moves of the cells as they are measured.
pub(super) type Votes = HashMap<(u32, u64), Vec<Offer>>;

impl Offers for Votes {
    fn all(&self, mode: u32, page: u64) -> Vec<Offer> {
        self.get(&(mode, page)).cloned().unwrap_or_default()
    }

    fn winning(&self, _: u32, _: u64, offer: &Offer) -> u64 {
        offer.cells
    }
}

/// `None` if an initial cell had to be given up, or once `left` is spent.
pub(super) fn agree(
    game: &Game,
    won: &mut Won,
    obligations: &Obligations,
    sizes: &[f64],
    [work, left]: [&mut u64; 2],
    budget: &Budget,
) -> Result<Option<Votes>, Stop> {
    let graph = &game.table.graph;
    let (plan, pages, peers) = (game.table.plan(), explored_pages(graph), graph.peers());
    let (confusion, actions) = (plan.confusion(), sizes.len() * plan.setting().holds.len());
    let near = confusion.iter().fold(1_u64, |all, &cells| {
        all.saturating_mul(2 * cells as u64 + 1)
    });
    loop {
        let (mut votes, mut outvoted) = (Votes::new(), Vec::new());
        budget.check_memory(game.bytes() + Ranked::bytes(won))?;
        let ranked = Ranked::new(won);
        for mode in 0..game.modes.rules.modes() {
            let poll = Poll::new(game, &ranked, obligations, mode, actions);
            let winning: Vec<_> = pages
                .iter()
                .map(|&page| (page, won.cells(mode, page)))
                .collect();
            let (count, moves) = (won.count(mode..mode + 1) as u64, poll.moves() as u64);
            let cost =
                count.saturating_mul(near.saturating_mul(60 + moves).saturating_add(200 * moves));
            let Some(rest) = left.checked_sub(cost) else {
                return Ok(None);
            };
            (*work, *left) = (*work + cost, rest);

            let (mut sums, mut voters) = (Sums::new(), Vec::new());
            for cell in cells(&winning) {
                budget.check_memory(
                    game.bytes() + (sums.len() + voters.len()) * (100 + 8 * poll.moves()),
                )?;
                let (around, is_whole) = plan.layout().around(cell, &confusion);
                if !is_whole {
                    outvoted.push((mode, cell as u64));
                    continue;
                }
                let costs = poll.costs(cell as u64);
                (around.into_iter()).for_each(|measured| add(&mut sums, measured, &costs));
                voters.push((cell, costs));
            }
            // The owner of a measured cell counts its votes, and answers with the move that is taken.
            let mut ballots = vec![Vec::new(); peers.count()];
            let owner = |measured: usize| graph.owner(measured as u64 / PAGE);
            for (measured, (sums, _)) in sums.extract_if(|&cell, _| owner(cell) != peers.index()) {
                ballots[owner(measured)].extend([measured as u64].into_iter().chain(sums));
            }
            let ballots = peers.exchange(ballots)?;
            let cast = |from: usize| ballots[from].chunks(1 + poll.moves());
            for ballot in (0..peers.count()).flat_map(cast) {
                add(&mut sums, ballot[0] as usize, &ballot[1..]);
            }
            for (&measured, (sums, taken)) in &mut sums {
                let least = sums.iter().copied().min().unwrap_or(UNSUITED);
                let best = (0..sums.len()).filter(|&index| sums[index] == least);
                let size = |&index: &usize| sizes[index % sizes.len()];
                *taken = best
                    .clone()
                    .min_by(|a, b| size(a).total_cmp(&size(b)))
                    .unwrap_or(0);
                let offers = votes
                    .entry((mode as u32, measured as u64 / PAGE))
                    .or_default();
                offers.extend(best.map(|index| Offer {
                    cells: 1 << (measured as u64 % PAGE),
                    action: (index % actions) as u32,
                    next: poll.nexts[index / actions],
                    keeps: least == 0 && poll.nexts[index / actions] == mode as u32,
                    shape: 0,
                    accepting: false,
                    is_best: poll.nexts[index / actions] == DONE,
                }));
            }
            let result = |ballot: &[u64]| [ballot[0], sums[&(ballot[0] as usize)].1 as u64];
            let results = (0..peers.count()).map(|from| cast(from).flat_map(result).collect());
            for &[measured, taken] in peers.exchange(results.collect())?.concat().as_chunks().0 {
                sums.insert(measured as usize, (Vec::new(), taken as usize));
            }
            for (cell, costs) in voters {
                budget.check()?;
                let around = plan.layout().around(cell, &confusion).0;
                if around
                    .iter()
                    .any(|measured| costs[sums[measured].1] == UNSUITED)
                {
                    outvoted.push((mode, cell as u64));
                }
            }
        }
        if !peers.any(!outvoted.is_empty())? {
            return Ok(Some(votes));
        }
        let before = won.work();
        won.forbid(&outvoted, budget)?;
        won.make_live(budget)?;
        *work += won.work() - before;
        if !game.losing(won)?.is_empty() {
            return Ok(None);
        }
    }
}

/// For each measured cell: the sum of each move's costs, and then the move that is taken.
type Sums = HashMap<usize, (Vec<u64>, usize)>;

fn add(sums: &mut Sums, measured: usize, costs: &[u64]) {
    let (sums, _) = (sums.entry(measured)).or_insert_with(|| (vec![0; costs.len()], 0));
    (sums.iter_mut().zip(costs)).for_each(|(sum, cost)| *sum = sum.saturating_add(*cost));
}

/// The moves of one mode: a next mode and an action, with the action changing fastest.
struct Poll<'a> {
    game: &'a Game<'a>,
    ranked: &'a Ranked<'a>,
    obligations: &'a Obligations,
    mode: usize,
    nexts: Vec<u32>,
    actions: usize,
}

impl<'a> Poll<'a> {
    fn new(
        game: &'a Game<'a>,
        ranked: &'a Ranked<'a>,
        obligations: &'a Obligations,
        mode: usize,
        actions: usize,
    ) -> Self {
        let choices = (0..game.modes.kinds).flat_map(|kind| game.modes.rules.of_kind(mode, kind));
        let mut nexts: Vec<_> = choices.map(|choice| choice.next).collect();
        nexts.sort_unstable_by(|a, b| b.cmp(a));
        nexts.dedup();
        Self {
            game,
            ranked,
            obligations,
            mode,
            nexts,
            actions,
        }
    }

    fn moves(&self) -> usize {
        self.nexts.len() * self.actions
    }

    /// For each move, the rounds that it leaves until an accepting one, from a true cell.
    fn costs(&self, cell: u64) -> Vec<u64> {
        let (table, mut costs) = (&self.game.table, vec![UNSUITED; self.moves()]);
        let pieces = table.graph.pieces(table.graph.slot(cell / PAGE)).iter();
        for piece in pieces.filter(|piece| piece.cells >> (cell % PAGE) & 1 == 1) {
            let action = table.labels()[piece.label as usize].action as usize;
            for choice in self.ranked.rules().choices(self.mode, piece.label) {
                for (index, &next) in self
                    .nexts
                    .iter()
                    .enumerate()
                    .filter(|next| self.covers(*next.1, choice))
                {
                    let mut landing = table
                        .graph
                        .landing(cell, piece.shape)
                        .filter(|_| !choice.finishes);
                    let worst = landing.try_fold(0, |worst, to| {
                        Some(worst.max(self.ranked.rank(next as usize, to)?))
                    });
                    let is_met = choice.finishes || choice.accepting && choice.next == next;
                    let cost =
                        worst.map_or(
                            UNSUITED,
                            |worst| if is_met { 0 } else { 1 + u64::from(worst) },
                        );
                    let known = &mut costs[index * self.actions + action];
                    *known = cost.min(*known);
                }
            }
        }
        costs
    }

    /// Whether a mode asks for all that a choice leaves, and claims no more progress.
    fn covers(&self, next: u32, choice: &Choice) -> bool {
        if choice.finishes || next == DONE {
            return choice.finishes;
        }
        let [own, other] = [next, choice.next].map(|mode| self.game.modes.contents[mode as usize]);
        self.obligations
            .duties(own.0)
            .implies(self.obligations.duties(other.0))
            && (own.1 == other.1 || next as usize == self.mode)
    }
}
