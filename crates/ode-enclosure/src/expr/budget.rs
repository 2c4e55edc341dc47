//! Limits on the time and the memory that building expressions may take.

use work_budget::{Budget, Stop};

use super::{Binary, Expr, Graph};

/// A node with its hash entry, room for both to double, and its share of a tape being compiled.
/// Measured on the derivatives of 32 fully coupled variables.
const NODE_BYTES: usize = 240;
/// An exact number, stored twice. Most are short, and none is longer than a kibibyte.
const NUMBER_BYTES: usize = 512;
/// The clock is read once in so many operations.
const STRIDE: u32 = 256;

#[derive(Clone, Debug)]
pub(super) struct Meter {
    budget: Budget,
    operations: u32,
    stop: Option<Stop>,
    /// What every operation gives once the budget is spent.
    undefined: Expr,
}

impl Graph {
    /// Runs `build`, unless the time or the memory runs out.
    ///
    /// From that moment every operation gives an undefined constant at once, so that `build` soon
    /// ends with no checks of its own. It must hand on its expressions only through its result,
    /// which is then dropped, and must not keep a clone of the graph.
    #[doc(hidden)]
    pub fn within<T>(
        &mut self,
        budget: &Budget,
        build: impl FnOnce(&mut Self) -> T,
    ) -> Result<T, Stop> {
        budget.check_memory(self.bytes())?;
        let outer = self.meter.take();
        self.meter = Some(Meter {
            budget: budget.clone(),
            operations: 0,
            stop: None,
            undefined: self.binary(Binary::Div, Expr::ONE, Expr::ZERO),
        });
        let built = build(self);
        let inner = std::mem::replace(&mut self.meter, outer);
        inner.and_then(|meter| meter.stop).map_or(Ok(built), Err)
    }

    /// The heap memory that the graph needs, roughly.
    #[doc(hidden)]
    pub fn bytes(&self) -> usize {
        NODE_BYTES * self.nodes.len() + NUMBER_BYTES * self.numbers.len()
    }

    /// Counts one small operation. Gives what to return in its place, if the budget is spent.
    #[inline]
    pub(super) fn count_work(&mut self) -> Option<Expr> {
        let meter = self.meter.as_mut()?;
        meter.operations = meter.operations.wrapping_add(1);
        if meter.stop.is_none() && !meter.operations.is_multiple_of(STRIDE) {
            return None;
        }
        self.check_budget()
    }

    /// Likewise before a long operation.
    pub(super) fn check_budget(&mut self) -> Option<Expr> {
        let bytes = self.bytes();
        let meter = self.meter.as_mut()?;
        meter.stop = meter
            .stop
            .or_else(|| meter.budget.check_memory(bytes).err());
        meter.stop.map(|_| meter.undefined)
    }
}
