//! The first branches.

use std::collections::BTreeMap;
use std::sync::Arc;

use ode_enclosure::{Expr, Interval};
use work_budget::{Budget, Stop};

use super::Explorer;
use super::agenda::{Agenda, Place};
use super::branch::Branch;
use super::equations::Equations;
use super::guards::{Guards, ON, Passage, signs_of, with_signs};
use crate::Problem;
use crate::taylor::model::{Evaluator, Program};
use crate::taylor::precision::Precision;
use crate::taylor::sets::{Basis, Set, Sweep};

impl Explorer {
    /// Each step costs the cube of the number of variables.
    pub(in crate::taylor) const MOST_VARIABLES: usize = 256;

    /// For equations with no appointments, whose runs only bound those of a wide set. Also returns
    /// the variable that each parameter stands for.
    pub(in crate::taylor) fn from_box(
        equations: Equations,
        sides: &[Interval],
        level: u32,
    ) -> (Self, Vec<usize>) {
        let axes = equations.axes(sides);
        let mut explorer = Self::empty(equations, Agenda::default(), sides, level);
        explorer.precision = explorer.precision.of_bounds();
        let set = Set::of_box(&explorer.basis, sides, &axes);
        explorer
            .branches
            .push(Branch::new(set, Interval::ZERO, 0.0, Place::default()));
        (explorer, axes)
    }

    /// Also returns the variable that each parameter stands for. It is `None` if the problem is
    /// too large, or no verification problem.
    pub(in crate::taylor) fn new(
        problem: &Problem<'_>,
        budget: &Budget,
    ) -> Result<Option<(Self, Vec<usize>)>, Stop> {
        let system = problem.system;
        if system.state().len() + system.held().len() > Self::MOST_VARIABLES {
            return Ok(None);
        }
        let (Some(equations), Some(agenda)) =
            (Equations::new(problem, budget)?, Agenda::new(problem))
        else {
            return Ok(None);
        };
        let mut sides = problem.start.clone();
        let memory = |held: &ode_system::Held| {
            held.memory()
                .map_or(Interval::ZERO, |first| system.value(first))
        };
        sides.extend(system.held().iter().map(memory));
        sides.resize(equations.variables(), Interval::ZERO);
        if !sides.iter().all(|side| side.is_bounded()) {
            return Ok(None);
        }
        let mut explorer = Self::empty(equations, agenda, &sides, problem.level);
        let axes = explorer.equations.axes(&sides);
        let modes = explorer.equations.mode.map_or(0..=0, |i| {
            sides[i].lo().ceil().max(0.0) as usize
                ..=(sides[i].hi() as usize).min(system.modes().len().max(1) - 1)
        });
        for mode in modes {
            budget.check()?;
            if let Some(i) = explorer.equations.mode {
                sides[i] = Interval::point(mode as f64);
            }
            let mut set = Some(Set::of_box(&explorer.basis, &sides, &axes));
            let condition = system.initial().condition();
            if condition != Expr::ONE
                && problem.script.is_none()
                && explorer.equations.turns.is_empty()
            {
                set = set.and_then(|set| explorer.meeting(set, condition, budget));
            }
            let branch = |set| {
                Branch::new(
                    explorer.recentred(set),
                    Interval::ZERO,
                    0.0,
                    Place::default(),
                )
            };
            let branch = set.map(branch);
            explorer.branches.extend(branch);
        }
        if explorer.branches.is_empty() {
            // There is no run, so anything covers them all.
            let centres: Vec<_> = sides
                .iter()
                .map(|side| Interval::point(side.lo()))
                .collect();
            let set = explorer.recentred(Set::of_box(&explorer.basis, &centres, &[]));
            explorer
                .branches
                .push(Branch::new(set, Interval::ZERO, 0.0, Place::default()));
        }
        Ok(Some((explorer, axes)))
    }

    /// With no branches, and a parameter for each wide side of a box.
    pub(super) fn empty(
        equations: Equations,
        agenda: Agenda,
        sides: &[Interval],
        level: u32,
    ) -> Self {
        let parameters = equations.axes(sides).len();
        let precision = Precision::new(level, sides.len(), parameters);
        Self {
            basis: Arc::new(Basis::new(parameters, precision.degree)),
            equations,
            agenda,
            precision,
            modes: BTreeMap::new(),
            branches: Vec::new(),
            reports: Vec::new(),
            lost: None,
            scores: vec![0.0; parameters],
            jumps: 0,
            may_have_ended: false,
            has_branched: false,
            closure: None,
            work: 50_000 + 10 * Basis::product_cost(parameters, precision.degree) as u64,
        }
    }

    /// The part of a set that may meet a condition, which turns a box into a segment or a slab.
    fn meeting(&mut self, set: Set, condition: Expr, budget: &Budget) -> Option<Set> {
        let (n, graph) = (set.size(), &mut self.equations.graph);
        let mut guards = Guards::default();
        let condition = guards.add(graph, condition);
        let mut outputs: Vec<_> = (0..n).map(|i| graph.input(i)).collect();
        outputs.extend(&guards.gaps);
        let program = Arc::new(Program::new(graph, &outputs, [n, 0], self.precision.rows));
        if guards.gaps.len() > 4 * Self::MOST_VARIABLES
            || budget
                .check_memory(Evaluator::bytes(&program, &self.basis, 1))
                .is_err()
        {
            return Some(set);
        }
        let mut evaluator = Evaluator::new(&program, &self.basis, self.precision.tolerance);
        evaluator.evaluate(&Sweep::of_set(&set), &[]);
        let ranges: Vec<_> = (n..outputs.len())
            .map(|output| evaluator.range(output))
            .collect();
        let signs = guards.locate(
            condition,
            &Passage::instant(ranges.iter().map(|&r| signs_of(r)).collect()),
        )?;
        let mut rows: Vec<_> = (0..ranges.len())
            .filter(|&j| ranges[j].is_bounded())
            .collect();
        rows.sort_by_key(|&j| signs[j] != ON);
        let mut set = evaluator.collect((0..n).chain(rows.iter().map(|j| n + j)), &set.errors);
        // Two inequalities on one function may each cut too little by itself.
        for (row, &j) in (n..).zip(&rows).chain((n..).zip(&rows)) {
            set = set.cut(row, with_signs(ranges[j], signs[j]), None)?;
        }
        self.work += (evaluator.work + 2 * rows.len() * set.bytes()) as u64;
        Some(set.truncated(n))
    }
}

impl Equations {
    /// The variables along which a box is wide enough for a parameter.
    pub(super) fn axes(&self, sides: &[Interval]) -> Vec<usize> {
        let is_wide =
            |&i: &usize| sides[i].width() > 1e-9 * self.extents[i] + 1e-14 * sides[i].magnitude();
        (0..sides.len())
            .filter(|&i| Some(i) != self.mode && Some(i) != self.lag)
            .filter(is_wide)
            .collect()
    }
}
