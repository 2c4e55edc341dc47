//! What a level means. Nothing here bears on soundness.
//!
//! The constants were tuned on the nonlinear and hybrid problems of ARCH-COMP and Flow*.

use super::sets::Basis;

#[derive(Clone, Copy, Debug)]
pub(super) struct Precision {
    pub(super) level: u32,
    /// The degree in the starts.
    pub(super) degree: usize,
    /// The most coefficients in time.
    pub(super) rows: usize,
    /// The error of a step, relative to the size of a variable.
    pub(super) tolerance: f64,
    /// The size, relative to its extent, down to which a variable that keeps its sign is followed
    /// with relative precision.
    pub(super) least_size: f64,
    /// The share by which the effect of a disturbance may be overestimated.
    pub(super) slack: f64,
    /// The most generators of the errors.
    pub(super) generators: usize,
    /// The motion, relative to the extents, down to which an event is located.
    pub(super) resolution: f64,
    /// How often the starts may be halved to bound a function.
    pub(super) splits: usize,
    /// The number of branches from which on they are merged.
    pub(super) branches: usize,
}

impl Precision {
    /// For sets with so many variables and parameters.
    pub(super) fn new(level: u32, variables: usize, parameters: usize) -> Self {
        let level = level.min(8) as usize;
        let (doubled, is_thin) = (1 << level, parameters == 0);
        let affordable = 800.0 * 4f64.powi(level.min(5) as i32);
        let fits = |&degree: &usize| Basis::product_cost(parameters, degree) <= affordable;
        let degree = (2..=(5 + 2 * level).min(14))
            .take_while(fits)
            .last()
            .unwrap_or(1);
        let first_tolerance = if is_thin { 1e-10 } else { 1e-7 };
        Self {
            level: level as u32,
            degree: if is_thin { 0 } else { degree },
            rows: if is_thin {
                11 + level
            } else {
                (degree + 2).max(7 + level)
            },
            tolerance: (first_tolerance * 0.05f64.powi(level as i32)).max(1e-15),
            least_size: 1e-12,
            slack: 0.04 / doubled as f64,
            generators: (8 * variables + 64).min(4 * variables + 160)
                * (2 + level + level * level / 2)
                / 2,
            resolution: if is_thin { 1e-5 } else { 1e-3 } / (doubled * doubled) as f64,
            splits: 12 * doubled,
            branches: 8 * doubled.min(32),
        }
    }

    /// The same for extreme runs, which need not be sharper than a wide set.
    pub(super) fn of_bounds(self) -> Self {
        let is_thin = self.degree == 0;
        Self {
            rows: self.rows - if is_thin { 4 } else { 0 },
            tolerance: if is_thin { 1e4 } else { 10.0 } * self.tolerance,
            least_size: (1e-2 * 1e-3f64.powi(self.level as i32)).max(self.least_size),
            generators: self.generators / 2,
            resolution: 100.0 * self.resolution,
            ..self
        }
    }
}
