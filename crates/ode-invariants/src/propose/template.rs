//! The monomials that a barrier is made of.

use super::closure;
use crate::algebra::Monomial;
use crate::knowledge::{Kind, Knowledge, Obstacle};

const MAX_MONOMIALS: usize = 75;
/// The most monomials with which each may also be multiplied by a constant.
const MAX_WITH_CONSTANTS: usize = 45;

/// The polynomials that a barrier is looked for among.
#[derive(Clone, Copy)]
pub(crate) struct Form {
    /// The degree in the variables that move.
    pub(crate) degree: usize,
    /// Whether the coefficients are affine in the variables that do not.
    pub(crate) has_constants: bool,
    /// Whether it need keep runs only from where they could enter an unsafe set. The border of that
    /// set is then a second barrier.
    pub(crate) guards_entry: bool,
}

/// The monomials up to a degree in the variables that obstacles depend on, and in the clocks.
pub(super) fn template(
    knowledge: &Knowledge,
    obstacles: &[&Obstacle],
    form: Form,
) -> Option<Vec<Monomial>> {
    let reads = |obstacle: &&Obstacle| match obstacle.kind {
        Kind::Face(input, _) => vec![input],
        Kind::Unsafe(index) => (knowledge.unsafe_cases[index].iter())
            .flat_map(|x| knowledge.ring.inputs_of(&x.polynomial))
            .collect(),
    };
    let mut read: Vec<_> = obstacles.iter().flat_map(reads).collect();
    let is_clock = |x: &usize| knowledge.reads[*x].is_empty() && !knowledge.constants.contains(x);
    read.extend((0..knowledge.reads.len()).filter(is_clock));
    let variables = closure(knowledge, &read).into_iter();
    let (constants, moving): (Vec<_>, Vec<_>) =
        variables.partition(|x| knowledge.constants.contains(x));
    let mut monomials = Monomial::all(&moving, form.degree, MAX_MONOMIALS)?;
    if form.has_constants {
        let count = monomials.len() * (1 + constants.len());
        (!constants.is_empty() && count <= MAX_WITH_CONSTANTS).then_some(())?;
        for monomial in monomials.clone() {
            monomials.extend(constants.iter().map(|&x| monomial.times(&Monomial::of(x))));
        }
    }
    Some(monomials)
}
