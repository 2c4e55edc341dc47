//! The paper's consistency table: what a compound formula can do during a slice, given what its
//! operands do. Operands that change do so at the same instant, where the new value holds.
//!
//! ```
//! use obs_automaton::Observation::{A, N, Z};
//! use obs_automaton::consistency::Connective;
//!
//! assert_eq!(Connective::And.outcomes(A, Z), [Z]);
//! // Whether `a U b` holds while only `a` does depends on what comes later.
//! assert_eq!(Connective::Until.outcomes(A, N), [A, N]);
//! ```

use obs_types::Observation::{self, A, E, N, Z};

/// A binary operator of negation normal form.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Connective {
    /// `&`
    And,
    /// `|`
    Or,
    /// `U`
    Until,
    /// `R`
    Release,
}

impl Connective {
    /// The observations that `left connective right` can have: one, or two if the future decides.
    pub const fn outcomes(self, left: Observation, right: Observation) -> &'static [Observation] {
        TABLE[left as usize][right as usize][self as usize]
    }
}

/// By left operand, then right operand, each in the order A, Z, E, N; then by connective.
#[rustfmt::skip]
const TABLE: [[[&[Observation]; 4]; 4]; 4] = [
    //    &     |     U        R
    [
        [&[A], &[A], &[A],    &[A]],
        [&[Z], &[A], &[A, Z], &[Z]],
        [&[E], &[A], &[A],    &[E]],
        [&[N], &[A], &[A, N], &[N]],
    ],
    [
        [&[Z], &[A], &[A],    &[A, Z]],
        [&[Z], &[Z], &[Z],    &[Z]],
        [&[N], &[A], &[A],    &[E, N]],
        [&[N], &[Z], &[N],    &[N]],
    ],
    [
        [&[E], &[A], &[A],    &[A]],
        [&[N], &[A], &[A, Z], &[N]],
        [&[E], &[E], &[E],    &[E]],
        [&[N], &[E], &[E, N], &[N]],
    ],
    [
        [&[N], &[A], &[A],    &[A, N]],
        [&[N], &[Z], &[Z],    &[N]],
        [&[N], &[E], &[E],    &[E, N]],
        [&[N], &[N], &[N],    &[N]],
    ],
];
