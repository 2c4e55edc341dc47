//! Weighted sums of nodes.

use ode_enclosure::Interval;

#[derive(Clone, Debug)]
pub(super) struct Sum {
    pub(super) terms: Vec<(usize, Interval)>,
    pub(super) constant: Interval,
}

impl Sum {
    pub(super) fn constant(constant: Interval) -> Self {
        Self {
            terms: Vec::new(),
            constant,
        }
    }

    pub(super) fn of(node: usize) -> Self {
        Self {
            terms: vec![(node, Interval::ONE)],
            constant: Interval::ZERO,
        }
    }

    /// The node and its factor, if that is all.
    pub(super) fn multiple(&self) -> Option<(usize, Interval)> {
        match (&self.terms[..], self.constant) {
            (&[term], Interval::ZERO) => Some(term),
            _ => None,
        }
    }

    pub(super) fn scaled(&self, factor: Interval) -> Self {
        let times = |x: Interval| match x {
            _ if factor == Interval::ONE => x,
            _ if factor == -Interval::ONE => -x,
            Interval::ZERO if factor.is_bounded() => x,
            Interval::ONE => factor,
            _ => x * factor,
        };
        Self {
            terms: self
                .terms
                .iter()
                .map(|&(node, x)| (node, times(x)))
                .collect(),
            constant: times(self.constant),
        }
    }

    /// Terms that cancel are kept, since they may be undefined.
    pub(super) fn plus(&self, other: &Self) -> Self {
        let mut sum = self.clone();
        sum.constant = sum.constant + other.constant;
        for &(node, factor) in &other.terms {
            match sum.terms.iter_mut().find(|term| term.0 == node) {
                Some(term) => term.1 = term.1 + factor,
                None => sum.terms.push((node, factor)),
            }
        }
        sum
    }

    pub(super) fn minus(&self, other: &Self) -> Self {
        self.plus(&other.scaled(-Interval::ONE))
    }
}
