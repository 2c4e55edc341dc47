//! The game of one table: explored from the initial cells outward, and solved as it grows.

use buchi_game::paged::{Choice, PAGE, Peers, Rules, Won};
use symbolic_model::Scope;
use symbolic_model::tables::{Plan, Table};

use super::modes::{Modes, label_kinds};
use super::obligations::Obligations;
use crate::budget::{Budget, Stop};

/// In a table of no more steps than this, runs are followed after the formula is met too.
const SMALL: usize = 1 << 18;

/// A vertex is a mode and a cell. Player has no move in a cell that is not explored, so a win
/// stands however little is.
pub(super) struct Game<'p> {
    pub(super) table: Table<'p>,
    /// The pages and cells of time 0, of all processes.
    pub(super) initial: Vec<(u64, u64)>,
    pub(super) modes: Modes,
    /// For each label, whether the cells that its steps land in are explored.
    followed: Vec<bool>,
    /// The work on all but the table.
    work: u64,
}

/// How far a game has been explored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Explored {
    /// As far as any play can go.
    Wholly,
    Partly,
    /// Its automaton is more work than was allowed, and it cannot be solved.
    TooManyModes,
}

impl<'p> Game<'p> {
    pub(super) fn new(
        plan: &'p Plan<'p>,
        scope: Scope,
        peers: &Peers,
        budget: &Budget,
    ) -> Result<Self, Stop> {
        const PAGE_BYTES: usize = 300;
        let (cells, setting) = (plan.layout().cells(), plan.setting());
        let pages = cells.div_ceil(PAGE as usize);
        let actions = setting.inputs.len() * setting.holds.len();
        // Each page that is explored has a piece for each action at the least.
        let least =
            |pages: usize| (pages / peers.count()).saturating_mul(PAGE_BYTES + 16 * actions);
        budget.check_memory(least(if scope == Scope::Everywhere { pages } else { 0 }))?;
        let initial = plan.initial(&|pages| budget.check_memory(least(pages)).is_err());
        let initial = initial.ok_or_else(|| budget.check().err().unwrap_or(Stop::Memory))?;
        let mut table = Table::new(plan, peers.clone());
        match scope {
            Scope::Everywhere => table.want_all(),
            _ => (initial.iter()).for_each(|&(page, cells)| table.graph.want(page, cells)),
        }
        let modes = Modes {
            rules: Rules::new(Vec::new(), 0),
            contents: Vec::new(),
            kinds: usize::MAX,
            finishes: false,
        };
        Ok(Self {
            table,
            initial,
            modes,
            followed: Vec::new(),
            work: 0,
        })
    }

    /// The work so far, in about nanoseconds.
    pub(super) fn work(&self) -> u64 {
        self.work + self.table.work()
    }

    /// Explores until the work passes `until`. The automaton may take up to `cap`.
    pub(super) fn explore(
        &mut self,
        obligations: &mut Obligations,
        [until, cap]: [u64; 2],
        round: usize,
        budget: &Budget,
    ) -> Result<Explored, Stop> {
        let plan = self.table.plan();
        let steps = plan
            .layout()
            .cells()
            .saturating_mul(plan.setting().inputs.len());
        loop {
            let (held, allowance) = (
                self.bytes() + obligations.bytes,
                until.saturating_sub(self.work()),
            );
            let Some(pages) = self
                .table
                .fill(allowance, &|new| budget.check_memory(held + new))?
            else {
                break;
            };
            budget.report("taking steps", round, self.table.explored());
            budget.check_memory(self.bytes() + obligations.bytes)?;
            let kinds = self.modes.kinds;
            if !self.update_modes(obligations, cap, budget)? {
                return Ok(Explored::TooManyModes);
            }
            self.modes.rules.relabel(label_kinds(&self.table));
            // A kind may be new without a new label here, since it may be another process's.
            if self.followed.len() < self.table.labels().len() || kinds != self.modes.kinds {
                let mut followed = self.modes.rules.followed();
                followed
                    .iter_mut()
                    .for_each(|label| *label |= self.modes.finishes && steps <= SMALL);
                if !followed.starts_with(&self.followed) {
                    self.table.graph.follow(&followed);
                }
                self.followed = followed;
            }
            self.table.graph.link(&pages, &self.followed);
            self.table.graph.send_links()?;
            if self.work() > until {
                return Ok(Explored::Partly);
            }
        }
        let fits = self.update_modes(obligations, cap, budget)?;
        Ok(if fits {
            Explored::Wholly
        } else {
            Explored::TooManyModes
        })
    }

    /// Makes the automaton read all kinds of steps, unless that is more work than `cap`.
    fn update_modes(
        &mut self,
        obligations: &mut Obligations,
        cap: u64,
        budget: &Budget,
    ) -> Result<bool, Stop> {
        if self.table.kinds().len() == self.modes.kinds {
            return Ok(true);
        }
        let before = obligations.work;
        let modes = Modes::new(obligations, &self.table, before.saturating_add(cap), budget)?;
        self.work += obligations.work - before;
        Ok(modes.map(|modes| self.modes = modes).is_some())
    }

    /// The vertices from which Player can keep to some rules for ever.
    pub(super) fn safe<'g>(&'g self, rules: &'g Rules, budget: &Budget) -> Result<Won<'g>, Stop> {
        budget.check_memory(
            self.bytes() + rules.bytes() + Won::bytes(&self.table.graph, rules.modes()),
        )?;
        Won::safe(&self.table.graph, rules, budget)
    }

    /// The initial cells that are not in a region, page by page.
    pub(super) fn losing(&self, won: &Won) -> Result<Vec<(u64, u64)>, Stop> {
        let graph = &self.table.graph;
        let own = self.initial.iter().filter(|page| graph.owns(page.0));
        let lost = own.map(|&(page, cells)| [page, cells & !won.cells(0, page)]);
        let lost = lost.filter(|page| page[1] != 0).flatten();
        Ok(merged(graph.peers().share(lost.collect())?))
    }

    /// The rules of the game in which every step lasts so many periods.
    pub(super) fn with_hold(&self, periods: u32) -> Rules {
        self.modes.varied(&self.table, |kind, choices| {
            Vec::from_iter(choices.iter().copied().filter(|_| kind.periods == periods))
        })
    }

    /// The rules of the game in which a step that may escape wins.
    pub(super) fn with_escapes(&self) -> Rules {
        let wins = Choice {
            next: 0,
            accepting: true,
            finishes: true,
        };
        self.modes
            .varied(&self.table, |kind, choices| match kind.words.may_escape() {
                true => vec![wins],
                false => choices.to_vec(),
            })
    }

    pub(super) fn bytes(&self) -> usize {
        self.table.bytes() + self.modes.rules.bytes()
    }
}

/// The pages and cells that the processes have sent, in order.
pub(super) fn merged(parts: Vec<Vec<u64>>) -> Vec<(u64, u64)> {
    let all = parts.iter().flat_map(|words| words.as_chunks().0);
    let mut pages: Vec<_> = all.map(|&[page, cells]| (page, cells)).collect();
    pages.sort_unstable();
    pages
}
