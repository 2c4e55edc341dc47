//! A checked description of a system.

mod access;
mod bounds;
mod builder;
mod check;
mod constants;
mod control;
mod emptiness;
mod error;
mod jump;
mod scope;
mod start;
mod thin;

use std::sync::Arc;

use hashbrown::HashSet;
use ode_enclosure::syntax::SyntaxError;
use ode_enclosure::{Exact, Expr, Graph, Interval};

pub use builder::{JumpBuilder, SystemBuilder};
pub use error::{BuildError, Part, Place, Section};
pub use jump::Jump;

/// A disturbed ODE with its state box, initial set, regions and sampled control.
///
/// All its expressions live in one [`Graph`], with parameters and definitions written out. The
/// inputs of that graph are, in order: the state, the held values and the disturbances.
///
/// The state is the declared variables, then the uncertain constants, then the mode if there are
/// modes, then the time if anything reads it. Each has its [`Role`], but a method that ignores
/// the roles is still right, since each also has its dynamics and its initial range.
///
/// | Expression | Reads |
/// | --- | --- |
/// | dynamics, region | all inputs |
/// | law | the state, the last value of each held value that has memory, and disturbances, which take any value afresh at each sample |
/// | guard and reset of a jump | the state and the held values |
/// | initial condition | the state |
#[derive(Clone, Debug)]
pub struct System {
    pub(crate) graph: Graph,
    pub(crate) state: Vec<Variable>,
    pub(crate) disturbances: Vec<Variable>,
    pub(crate) control: Option<Control>,
    pub(crate) dynamics: Vec<Expr>,
    pub(crate) modes: Vec<String>,
    pub(crate) jumps: Vec<Jump>,
    pub(crate) initial: Initial,
    pub(crate) regions: Vec<Region>,
    pub(crate) grid: GridHint,
    pub(crate) constants: Arc<constants::Constants>,
    pub(crate) signals: Vec<Definition>,
    /// None if it was derived from another system.
    pub(crate) origin: Option<Arc<Origin>>,
}

/// What a system was built from.
#[derive(Debug)]
pub(crate) struct Origin {
    description: SystemBuilder,
    warnings: Vec<BuildError>,
}

impl System {
    /// The most declared state variables. Uncertain constants, disturbances, laws and control
    /// inputs each have the same limit.
    pub const MAX_DIMENSION: usize = 2000;
    /// The most state variables that wrap.
    pub const MAX_WRAPPED: usize = 6;
    /// The most regions. Modes and jumps each have the same limit.
    pub const MAX_REGIONS: usize = 10_000;

    /// Starts the description of a system.
    pub fn builder() -> SystemBuilder {
        SystemBuilder::default()
    }

    /// The graph that holds every expression of the system.
    pub fn graph(&self) -> &Graph {
        &self.graph
    }

    /// The state variables. Their ranges make up the state box.
    pub fn state(&self) -> &[Variable] {
        &self.state
    }

    /// The disturbances, each of which may take any value in its range at any moment.
    pub fn disturbances(&self) -> &[Variable] {
        &self.disturbances
    }

    /// The sampled control, if there is any.
    pub fn control(&self) -> Option<&Control> {
        self.control.as_ref()
    }

    /// The values that the control holds for a period; none without control.
    pub fn held(&self) -> &[Held] {
        self.control.as_ref().map_or(&[], |control| &control.held)
    }

    /// The number of inputs of the graph.
    pub fn input_count(&self) -> usize {
        self.state.len() + self.held().len() + self.disturbances.len()
    }

    /// The time derivative of each state variable.
    pub fn dynamics(&self) -> &[Expr] {
        &self.dynamics
    }

    /// The names of the modes, if there are any. In mode `i` the variable whose role is
    /// [`Role::Mode`] has the value `i`.
    pub fn modes(&self) -> &[String] {
        &self.modes
    }

    /// The jumps.
    pub fn jumps(&self) -> &[Jump] {
        &self.jumps
    }

    /// The index of the first state variable with this role.
    pub fn variable_with(&self, role: Role) -> Option<usize> {
        self.state.iter().position(|x| x.role == role)
    }

    /// Where runs start.
    pub fn initial(&self) -> &Initial {
        &self.initial
    }

    /// The regions, which formulas name.
    pub fn regions(&self) -> &[Region] {
        &self.regions
    }

    /// Whether some held value has no law, and so is for a controller to choose.
    pub fn has_inputs(&self) -> bool {
        self.held().iter().any(|held| held.law().is_none())
    }

    /// The index of the region with this name.
    pub fn region_index(&self, name: &str) -> Option<usize> {
        self.regions.iter().position(|region| region.name == name)
    }

    /// The indices of the declared regions that a short search proves to have no state in the box.
    pub fn empty_regions(&self) -> Vec<usize> {
        let side = |x: &Variable| {
            if x.has_range {
                x.range.enclosure
            } else {
                Interval::ANYTHING
            }
        };
        let held = self.held().iter().map(|_| Interval::ANYTHING);
        let bounds = self.state.iter().map(side).chain(held);
        let bounds: Vec<_> = bounds.chain(self.disturbances.iter().map(side)).collect();
        let mut prover = emptiness::Prover::new(&self.graph);
        (0..self.regions.len())
            .filter(|&index| self.regions[index].is_declared)
            .filter(|&index| prover.is_empty(self.regions[index].condition, &bounds))
            .collect()
    }

    /// Those of these regions that are plainly only a border, as `x == 0` is, or all but a border.
    /// A run that crosses the border does not show that to a formula.
    #[doc(hidden)]
    pub fn thin_regions(&self, regions: impl IntoIterator<Item = usize>) -> Vec<usize> {
        let mut thinness = thin::Thinness::new(self);
        let is_thin = |&index: &usize| thinness.is_thin(self.regions[index].condition);
        regions.into_iter().filter(is_thin).collect()
    }

    /// The same system with a region for each of these propositions of a formula. One that is no
    /// region yet is read as a condition: a comparison, a mode or a define. Regions keep their
    /// indices, and the time becomes the last state variable if only a new one reads it.
    ///
    /// ```
    /// let lag = ode_system::System::builder().variable("x").dynamics("x", "1 - x");
    /// let lag = lag.initial_value("x", 0).build()?.with_regions(["x <= t"])?;
    /// assert_eq!((lag.region_index("x <= t"), lag.state()[1].name()), (Some(0), "t"));
    /// # Ok::<(), ode_system::BuildError>(())
    /// ```
    ///
    /// # Errors
    /// If a proposition is no condition.
    pub fn with_regions(
        &self,
        propositions: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<Self, BuildError> {
        let mut known: HashSet<_> = self.regions.iter().map(|r| r.name.clone()).collect();
        let mut new = propositions
            .into_iter()
            .filter(|name| known.insert(name.as_ref().to_owned()))
            .peekable();
        match (new.peek(), self.description()) {
            (None, _) => Ok(self.clone()),
            (_, Some(description)) => new
                .fold(description.clone(), |all, name| {
                    all.proposition(name.as_ref())
                })
                .build(),
            (_, None) => Err(BuildError::missing(
                Section::Propositions,
                "a derived system takes no further regions",
            )),
        }
    }

    /// The defines that are numbers and vary, in the order given. They read all inputs.
    pub fn signals(&self) -> &[Definition] {
        &self.signals
    }

    /// What it was built from, unless it was derived from another system.
    #[doc(hidden)]
    pub fn description(&self) -> Option<&SystemBuilder> {
        self.origin.as_ref().map(|origin| &origin.description)
    }

    /// What its description allows but probably does not mean.
    #[doc(hidden)]
    pub fn warnings(&self) -> &[BuildError] {
        self.origin.as_ref().map_or(&[], |origin| &origin.warnings)
    }

    /// Each name that the description gives, and whether it is a number or else a condition.
    #[doc(hidden)]
    pub fn names(&self) -> impl Iterator<Item = (&str, bool)> {
        let names = self.constants.names.iter();
        names.map(|(name, meaning)| (name.as_str(), meaning.is_number))
    }

    /// The grid that the author asked for.
    pub fn grid(&self) -> &GridHint {
        &self.grid
    }

    /// Evaluates an expression of numbers and fixed params, such as a time bound of a formula. It
    /// gives a bounded enclosure, and the value itself if that is known exactly.
    ///
    /// # Errors
    /// If the text is no such expression, or its value is not finite.
    #[doc(hidden)]
    pub fn constant(&self, text: &str) -> Result<(Interval, Option<Exact>), SyntaxError> {
        self.constants.value(text)
    }

    /// Checks that a time bound is a [constant](Self::constant) that is provably no less than
    /// `least`, or than zero. A window is valid if its start passes, and its end with the start.
    ///
    /// # Errors
    /// If it is not, with the place in `bound`.
    #[doc(hidden)]
    pub fn check_time_bound(&self, bound: &str, least: Option<&str>) -> Result<(), SyntaxError> {
        self.constants.check_bound(bound, least)
    }

    /// An enclosure of a constant of this system, such as its period.
    pub fn value(&self, constant: Expr) -> Interval {
        self.graph.constant(constant).unwrap_or(Interval::ANYTHING)
    }
}

/// The numbers between two finite constants, both included.
#[derive(Clone, Copy, Debug)]
pub struct Range {
    pub(crate) ends: [Expr; 2],
    pub(crate) enclosure: Interval,
}

impl Range {
    /// The lower and the upper end. They are the same expression if the range is one point.
    pub fn ends(&self) -> [Expr; 2] {
        self.ends
    }

    /// An interval around the whole range.
    pub fn enclosure(&self) -> Interval {
        self.enclosure
    }
}

/// A state variable or a disturbance.
#[derive(Clone, Debug)]
pub struct Variable {
    pub(crate) name: String,
    pub(crate) range: Range,
    pub(crate) wraps: bool,
    pub(crate) role: Role,
    pub(crate) has_range: bool,
}

/// What a variable stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Role {
    /// It was declared as a state variable or a disturbance.
    Declared,
    /// An uncertain constant. It starts anywhere in its range, and its derivative is zero.
    Constant,
    /// The number of the mode. Its derivative is zero, and only jumps change it.
    Mode,
    /// The time since the start. It starts at zero, and its derivative is one.
    Time,
}

impl Variable {
    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What it stands for.
    pub fn role(&self) -> Role {
        self.role
    }

    /// Whether the model gives it a range.
    pub fn has_range(&self) -> bool {
        self.has_range
    }

    /// Its range. That of a state variable is more than a point, and runs may leave it. Where the
    /// model gives none, this is some range around the initial one.
    pub fn range(&self) -> &Range {
        &self.range
    }

    /// Whether the upper end of its range is the lower end again, as for an angle.
    pub fn wraps(&self) -> bool {
        self.wraps
    }
}

/// Values that are set at each multiple of a period, from time 0, and held in between.
#[derive(Clone, Debug)]
pub struct Control {
    pub(crate) period: Expr,
    pub(crate) held: Vec<Held>,
    pub(crate) noise: Vec<Expr>,
    pub(crate) delay: Expr,
}

impl Control {
    /// The time between two samples, a positive constant.
    pub fn period(&self) -> Expr {
        self.period
    }

    /// For each state variable, a constant bound on the error with which a controller that chooses
    /// inputs measures it. Laws read the true state.
    pub fn noise(&self) -> &[Expr] {
        &self.noise
    }

    /// The constant time from a sample until the inputs that were chosen at it take effect. Laws
    /// act at once.
    pub fn delay(&self) -> Expr {
        self.delay
    }
}

/// One held value. Either a law sets it, or a controller chooses it.
#[derive(Clone, Debug)]
pub struct Held {
    pub(crate) name: String,
    pub(crate) law: Option<Expr>,
    pub(crate) memory: Option<Expr>,
    pub(crate) choices: Vec<Expr>,
    pub(crate) range: Option<Range>,
}

impl Held {
    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The law that sets it. All laws are evaluated at once, on the old memory.
    pub fn law(&self) -> Option<Expr> {
        self.law
    }

    /// The constant that laws read as its last value at time 0, if they may read it at all.
    pub fn memory(&self) -> Option<Expr> {
        self.memory
    }

    /// The constants that a controller chooses among; empty if it has a law. If it has a
    /// [range](Self::range), these are only the ends and the middle of that.
    pub fn choices(&self) -> &[Expr] {
        &self.choices
    }

    /// The range of which a controller may choose any value, if its choices are not finitely many.
    pub fn range(&self) -> Option<&Range> {
        self.range.as_ref()
    }
}

/// The initial set: the points of a box that meet a condition.
#[derive(Clone, Debug)]
pub struct Initial {
    pub(crate) ranges: Vec<Range>,
    pub(crate) condition: Expr,
}

impl Initial {
    /// One range for each state variable, inside the state box. That of a wrapped variable may
    /// lie anywhere, and is at most one turn long.
    pub fn ranges(&self) -> &[Range] {
        &self.ranges
    }

    /// The condition; [`Expr::ONE`] if the set is the whole box.
    pub fn condition(&self) -> Expr {
        self.condition
    }
}

/// A named number that depends on the state, the held values or the disturbances.
#[derive(Clone, Debug)]
pub struct Definition {
    name: String,
    value: Expr,
}

impl Definition {
    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its value.
    pub fn value(&self) -> Expr {
        self.value
    }
}

/// A named set of states.
#[derive(Clone, Debug)]
pub struct Region {
    pub(crate) is_declared: bool,
    pub(crate) name: String,
    pub(crate) condition: Expr,
}

impl Region {
    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether it was declared as a region. If not, a formula uses its condition, which is its name.
    pub fn is_declared(&self) -> bool {
        self.is_declared
    }

    /// The condition that its states meet.
    pub fn condition(&self) -> Expr {
        self.condition
    }
}

/// The step length and cell sizes that the author gave, as positive constants.
#[derive(Clone, Debug, Default)]
pub struct GridHint {
    pub(crate) tau: Option<Expr>,
    pub(crate) eta: Option<Vec<Expr>>,
}

impl GridHint {
    /// The duration of a step.
    pub fn tau(&self) -> Option<Expr> {
        self.tau
    }

    /// The largest width of a cell, for each state variable.
    pub fn eta(&self) -> Option<&[Expr]> {
        self.eta.as_deref()
    }
}
