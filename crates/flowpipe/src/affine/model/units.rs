//! The units in which the coordinates are measured.

use ode_enclosure::{Expr, Interval, Tape};
use work_budget::Budget;

use super::{Model, blocks};
use crate::affine::halt::Halt;

impl Model<'_> {
    /// Chooses them by the first derivatives and laws, and by how far simulated runs go.
    pub(super) fn choose_units(
        &mut self,
        derivatives: &[Expr],
        laws: &[Expr],
        extent: &[f64],
        budget: &Budget,
    ) -> Result<(), Halt> {
        let (rows, _) = self.rows(derivatives, budget)?;
        let disturbances = self
            .system
            .disturbances()
            .iter()
            .map(|x| x.range().enclosure().magnitude());
        let mut sizes: Vec<_> = self.start[..=self.one]
            .iter()
            .map(|x| x.magnitude())
            .chain(disturbances)
            .collect();
        sizes
            .iter_mut()
            .zip(extent)
            .for_each(|(size, &extent)| *size = size.max(extent));
        let (first, own) = (
            self.system.state().len(),
            self.system.state().len() + laws.len(),
        );
        let laws = Tape::new(&self.graph, sizes.len() - 1, laws);
        for _ in 0..2 {
            let mut registers = laws.registers(|x| x);
            let inputs = sizes[..own]
                .iter()
                .chain(&sizes[self.one + 1..])
                .chain(&sizes[own..self.one]);
            registers
                .iter_mut()
                .zip(inputs)
                .for_each(|(register, &size)| *register = Interval::new(-size, size));
            laws.enclose(&mut registers);
            (first..own).for_each(|i| sizes[i] = laws.output(&registers, i - first).magnitude());
        }
        sizes
            .iter_mut()
            .filter(|size| !size.is_normal())
            .for_each(|size| *size = 1.0);
        let magnitudes: Vec<_> = rows.iter().map(|row| self.magnitudes(row)).collect();
        self.units = blocks::units(&magnitudes, &sizes);
        Ok(())
    }
}
