//! A slower evaluation for the outputs on which plain intervals fail.
//!
//! | Plain intervals fail on | Because | Here |
//! | --- | --- | --- |
//! | `1/cosh(500*x)` | a part overflows | ends may be infinite |
//! | `asin(clamp(x, -0.3, 0.3)/0.3)` | rounding steps over the edge of a domain | decimals stay exact |
//! | `if x > 0 then sqrt(x) else 0` | a branch sees points that never take it | cases narrow their parts |
//! | `mod(x, 3)` at `x = 3` | rounding steps over a jump | fractions stay exact |

mod bound;
mod cases;
mod extended;
mod range;

use std::sync::OnceLock;

use cases::Cases;
pub use extended::Extended;

use crate::{Expr, Graph, Interval};

/// Larger expressions get no second try, which takes up to quadratic time to prepare.
const MAX_PARTS: usize = 2000;

/// The outputs of one tape that may gain.
#[derive(Debug)]
pub(super) struct Careful {
    graph: Graph,
    inputs: usize,
    /// Each with its index in the tape. Most are never needed, so they are prepared on demand.
    outputs: Vec<(usize, Expr, OnceLock<Option<Prepared>>)>,
}

#[derive(Debug)]
struct Prepared {
    inputs: Vec<usize>,
    cases: Cases,
}

/// One of them.
pub(super) struct Output<'c> {
    pub(super) index: usize,
    careful: &'c Careful,
    root: Expr,
    prepared: &'c OnceLock<Option<Prepared>>,
}

impl Careful {
    pub(super) fn new(graph: &Graph, inputs: usize, outputs: &[Expr]) -> Option<Self> {
        // A guarded part must stay undefined where its condition is undecided, so it has no cases.
        let may_gain = |&(_, output): &(usize, Expr)| {
            let has = graph.traits(output);
            !has.guarded && (has.steep || has.root || has.floor || has.partial && has.comparison)
        };
        let (indices, roots): (Vec<_>, Vec<_>) =
            outputs.iter().copied().enumerate().filter(may_gain).unzip();
        (!roots.is_empty()).then(|| {
            let (graph, roots) = graph.extract(&roots);
            let outputs = indices
                .into_iter()
                .zip(roots)
                .map(|(index, root)| (index, root, OnceLock::new()));
            Self {
                graph,
                inputs,
                outputs: outputs.collect(),
            }
        })
    }

    pub(super) fn outputs(&self) -> impl Iterator<Item = Output<'_>> {
        self.outputs.iter().map(|(index, root, prepared)| Output {
            index: *index,
            careful: self,
            root: *root,
            prepared,
        })
    }

    fn prepare(&self, root: Expr) -> Option<Prepared> {
        let inputs = self.graph.inputs_of(&[root]);
        if self.graph.parts(&[root]).len() > MAX_PARTS || inputs.iter().any(|&i| i >= self.inputs) {
            return None;
        }
        let (mut graph, roots) = self.graph.extract(&[root]);
        let root = graph.tame(&roots)[0];
        Some(Prepared {
            inputs,
            cases: Cases::new(&mut graph, root),
        })
    }
}

impl Output<'_> {
    /// Narrows what plain intervals gave, where that is worth a try.
    #[inline]
    pub(super) fn improve(&self, plain: Interval, input: &dyn Fn(usize) -> Interval) -> Interval {
        let may_straddle_step = || {
            self.careful.graph.traits(self.root).floor && plain.width() > 1e-9 * plain.magnitude()
        };
        if !plain.is_bounded() || may_straddle_step() {
            self.enclose(plain, input)
                .map_or(plain, |careful| plain.meet(careful))
        } else {
            plain
        }
    }

    #[inline(never)]
    fn enclose(&self, plain: Interval, input: &dyn Fn(usize) -> Interval) -> Option<Interval> {
        let prepared = self
            .prepared
            .get_or_init(|| self.careful.prepare(self.root))
            .as_ref()?;
        let widest = if plain.is_bounded() { 0.0 } else { f64::MAX };
        let is_promising = prepared.inputs.iter().all(|&i| input(i).width() <= widest);
        is_promising.then(|| prepared.cases.enclose(input))?
    }
}
