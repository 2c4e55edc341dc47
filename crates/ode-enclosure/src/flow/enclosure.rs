//! The set of states that one lane has reached.

use crate::Interval;
use crate::interval::TINY;

/// A set that contains every run at one instant: the points of a box that are also in a zonotope.
///
/// The zonotope is `centre + Σ s[j] · generator[j]` with each `s[j]` between -1 and 1. Its first
/// generators are the images of the start box's half sides. For those, `s[j]` is where the run
/// started in that box, as `(x[j] - mid) / radius` with [`Interval::mid`] and [`Interval::radius`].
#[derive(Clone, Debug)]
pub struct Enclosure {
    pub(super) bounds: Vec<Interval>,
    pub(super) centre: Vec<f64>,
    pub(super) generators: Vec<f64>,
}

impl Enclosure {
    /// The box.
    pub fn bounds(&self) -> &[Interval] {
        &self.bounds
    }

    /// The centre of the zonotope.
    pub fn centre(&self) -> &[f64] {
        &self.centre
    }

    /// The generators of the zonotope.
    pub fn generators(&self) -> impl ExactSizeIterator<Item = &[f64]> {
        self.generators.chunks_exact(self.centre.len())
    }

    /// An upper bound on `|direction · (x - centre)|` over the zonotope.
    pub fn half_width(&self, direction: &[f64]) -> f64 {
        let (mut sum, mut sizes) = (0.0, 0.0);
        for generator in self.generators() {
            let mut dot = 0.0;
            for (entry, weight) in generator.iter().zip(direction) {
                dot += entry * weight;
                sizes += (entry * weight).abs();
            }
            sum += f64::abs(dot);
        }
        // No term went through more roundings than there are entries.
        sum + sizes * (self.generators.len() + 4) as f64 * f64::EPSILON + TINY
    }
}
