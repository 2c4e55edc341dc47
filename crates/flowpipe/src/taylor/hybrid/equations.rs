//! A problem as expressions over one list of variables.

use ode_enclosure::{Binary, Expr, Graph, Interval, Unary};
use ode_system::normal::{across_cuts, across_seams};
use ode_system::{Role, System};
use work_budget::{Budget, Stop};

use crate::Problem;

/// The variables are the state, the held values and, if there are jumps, the *lag*: how far the
/// time of a run is ahead of the clock of its branch. The disturbances follow them.
#[derive(Clone, Debug)]
pub(in crate::taylor) struct Equations {
    pub(in crate::taylor) graph: Graph,
    /// One for each variable.
    pub(in crate::taylor) dynamics: Vec<Expr>,
    /// The value of each variable after a sample; none without control.
    pub(in crate::taylor) laws: Vec<Expr>,
    pub(in crate::taylor) jumps: Vec<Transition>,
    pub(in crate::taylor) watched: Vec<Expr>,
    pub(in crate::taylor) thresholds: Vec<Vec<Interval>>,
    pub(in crate::taylor) disturbances: Vec<Interval>,
    /// The variables that time does not change, and that are compared exactly.
    pub(in crate::taylor) discrete: Vec<bool>,
    pub(in crate::taylor) extents: Vec<f64>,
    pub(in crate::taylor) mode: Option<usize>,
    pub(in crate::taylor) lag: Option<usize>,
    pub(in crate::taylor) turns: Vec<Turn>,
    /// The variables that equal the time: they start at zero, have the rate one, and nothing sets them.
    pub(in crate::taylor) timers: Vec<usize>,
}

#[derive(Clone, Debug)]
pub(in crate::taylor) struct Transition {
    pub(in crate::taylor) forced: Expr,
    pub(in crate::taylor) allowed: Expr,
    pub(in crate::taylor) resets: Vec<(usize, [Expr; 2])>,
}

/// A variable that wraps.
#[derive(Clone, Debug)]
pub(in crate::taylor) struct Turn {
    pub(in crate::taylor) variable: usize,
    pub(in crate::taylor) middle: f64,
    pub(in crate::taylor) period: Interval,
}

impl Equations {
    /// It is `None` if a controller chooses some held value.
    pub(in crate::taylor) fn new(
        problem: &Problem<'_>,
        budget: &Budget,
    ) -> Result<Option<Self>, Stop> {
        let mut graph = problem.graph.clone();
        let equations = graph.within(budget, |graph| Self::without_graph(problem, graph))?;
        Ok(equations.map(|equations| Self { graph, ..equations }))
    }

    fn without_graph(problem: &Problem<'_>, graph: &mut Graph) -> Option<Self> {
        let system = problem.system;
        let (state, known) = (
            system.state().len(),
            system.state().len() + system.held().len(),
        );
        let lag = (!system.jumps().is_empty()).then_some(known);
        let variables = known + usize::from(lag.is_some());
        let moved: Vec<_> = (0..system.disturbances().len())
            .map(|j| graph.input(variables + j))
            .collect();
        let mut laws = Vec::new();
        if system.control().is_some() {
            laws.extend((0..variables).map(|i| graph.input(i)));
        }
        let mut convert = |expr: Expr| {
            let expr = graph.tame(&[expr])[0];
            let expr = across_cuts(graph, &[expr])[0];
            let expr = periodic(graph, system, expr);
            match lag {
                Some(_) => graph.substitute(&[expr], |i| Some(moved[i.checked_sub(known)?]))[0],
                None => expr,
            }
        };
        let mut dynamics: Vec<_> = system
            .dynamics()
            .iter()
            .map(|&rate| convert(rate))
            .collect();
        dynamics.resize(variables, Expr::ZERO);
        for (i, held) in system.held().iter().enumerate() {
            laws[state + i] = convert(held.law()?);
        }
        let watched = problem
            .watched
            .iter()
            .map(|w| convert(w.function))
            .collect();
        let jumps: Vec<_> = (system.jumps().iter())
            .map(|jump| Transition {
                forced: convert(jump.forced()),
                allowed: convert(jump.allowed()),
                resets: jump
                    .resets()
                    .iter()
                    .map(|&(i, ends)| (i, ends.map(&mut convert)))
                    .collect(),
            })
            .collect();

        let is_reset = |i| {
            jumps
                .iter()
                .any(|jump| jump.resets.iter().any(|reset| reset.0 == i))
        };
        let is_discrete = |i: usize| {
            dynamics[i] == Expr::ZERO
                && (i >= state || system.state()[i].role() != Role::Declared || is_reset(i))
        };
        let extent = |i: usize| problem.extent.get(i).filter(|x| x.is_normal() && i < state);
        let turn = |(variable, x): (usize, &ode_system::Variable)| {
            let [low, high] = x.range().ends().map(|end| system.value(end));
            x.wraps().then(|| Turn {
                variable,
                middle: low.hull(high).mid(),
                period: high - low,
            })
        };
        let is_timer = |&i: &usize| {
            dynamics[i] == Expr::ONE
                && problem.start[i] == Interval::ZERO
                && !is_reset(i)
                && !system.state()[i].wraps()
        };
        Some(Self {
            timers: (0..state).filter(is_timer).collect(),
            discrete: (0..variables).map(is_discrete).collect(),
            extents: (0..variables)
                .map(|i| extent(i).map_or(1.0, |x| x.abs()))
                .collect(),
            thresholds: problem
                .watched
                .iter()
                .map(|w| w.thresholds.clone())
                .collect(),
            disturbances: system
                .disturbances()
                .iter()
                .map(|w| w.range().enclosure())
                .collect(),
            turns: system.state().iter().enumerate().filter_map(turn).collect(),
            mode: system.variable_with(Role::Mode),
            graph: Graph::new(),
            dynamics,
            laws,
            jumps,
            watched,
            lag,
        })
    }

    /// With nothing but variables, whose dynamics and watched functions are yet to be added.
    pub(in crate::taylor) fn plain(graph: Graph, extents: Vec<f64>) -> Self {
        Self {
            graph,
            dynamics: Vec::new(),
            laws: Vec::new(),
            jumps: Vec::new(),
            watched: Vec::new(),
            thresholds: Vec::new(),
            disturbances: Vec::new(),
            discrete: vec![false; extents.len()],
            extents,
            mode: None,
            lag: None,
            turns: Vec::new(),
            timers: Vec::new(),
        }
    }

    pub(in crate::taylor) fn variables(&self) -> usize {
        self.dynamics.len()
    }
}

/// Extends an expression by one period on either side of each wrapped variable's range, and makes
/// it undefined further out.
fn periodic(graph: &mut Graph, system: &System, expr: Expr) -> Expr {
    let mut extended = across_seams(graph, system, expr);
    if extended == expr {
        return expr;
    }
    let (read, undefined) = (graph.inputs_of(&[expr]), graph.unary(Unary::Ln, Expr::ZERO));
    for (i, variable) in system.state().iter().enumerate() {
        if variable.wraps() && read.contains(&i) {
            let ([low, high], x) = (variable.range().ends(), graph.input(i));
            let period = graph.binary(Binary::Sub, high, low);
            let least = graph.binary(Binary::Sub, low, period);
            let greatest = graph.binary(Binary::Add, high, period);
            let [above, below] =
                [(least, x), (x, greatest)].map(|(a, b)| graph.binary(Binary::Less, a, b));
            let inside = graph.binary(Binary::And, above, below);
            extended = graph.choice(inside, extended, undefined);
        }
    }
    extended
}
