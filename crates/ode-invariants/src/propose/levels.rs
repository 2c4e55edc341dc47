//! Turns a function into inequalities, by finding values that runs do not take it past.

use fastrand::Rng;
use num_traits::ToPrimitive;
use ode_enclosure::Binary;

use super::runs::Runs;
use super::{is_constant, sample};
use crate::algebra::{Polynomial, Rational, simplest};
use crate::knowledge::{Knowledge, Product, Refusal};
use crate::meter::{MILLISECOND, Meter};
use crate::sets::Inequality;

/// The effort on one question about a candidate.
pub(super) const EFFORT: u64 = 3 * MILLISECOND;
/// The room that is left below the least value that was seen, as shares of the values' spread.
const MARGINS: [f64; 3] = [1e-3, 0.03, 0.3];

/// Tries the inequalities that the safe and the initial states are given by.
pub(crate) fn borders(
    knowledge: &mut Knowledge,
    runs: &Runs,
    meter: &Meter<'_>,
) -> Vec<Inequality> {
    let mut candidates = knowledge.start_cases.concat();
    for bad in knowledge.unsafe_cases.concat() {
        candidates.push(bad.negated(&mut knowledge.ring));
    }
    let mut refused: Vec<Inequality> = Vec::new();
    for candidate in candidates {
        if !refused.iter().any(|x| candidate.implies(x))
            && is_plausible(knowledge, runs, &candidate, meter)
            && knowledge.admit(&candidate, EFFORT, meter).is_err()
        {
            refused.push(candidate);
        }
    }
    refused
}

/// Tries to bound each state variable on both sides.
pub(crate) fn bound_variables(
    knowledge: &mut Knowledge,
    runs: &Runs,
    rng: &mut Rng,
    meter: &Meter<'_>,
) {
    let mut signs = Vec::new();
    for input in 0..knowledge.reads.len() {
        let x = Polynomial::symbol(input);
        let candidates =
            [x.negated(), x].map(|x| Inequality::of(&mut knowledge.ring, &x, false, meter));
        signs.extend(candidates.into_iter().flatten().filter(|x| {
            let function = knowledge.ring.function(x.expr, meter);
            runs.below(&function, 0.0, meter).is_none()
        }));
    }
    if signs.iter().any(|x| is_news(knowledge, x, meter)) {
        knowledge.admit_limits(&signs, EFFORT, meter);
    }
    for input in 0..knowledge.reads.len() {
        let x = Polynomial::symbol(input);
        for function in [x.negated(), x] {
            bound(knowledge, runs, &function, rng, meter);
        }
    }
}

/// Tries that a polynomial keeps its sign.
pub(super) fn keep_sign(
    knowledge: &mut Knowledge,
    runs: &Runs,
    polynomial: &Polynomial,
    meter: &Meter<'_>,
) -> Option<()> {
    for polynomial in [polynomial, &polynomial.negated()] {
        let strict = Inequality::of(&mut knowledge.ring, polynomial, true, meter)?;
        let _ = [strict.clone(), strict.closed()].iter().any(|candidate| {
            !is_plausible(knowledge, runs, candidate, meter)
                || knowledge.admit(candidate, EFFORT, meter).is_ok()
        });
    }
    Some(())
}

/// Tries to bound a first integral, exactly if the start fixes it.
pub(super) fn bound_integral(
    knowledge: &mut Knowledge,
    runs: &Runs,
    integral: &Polynomial,
    rng: &mut Rng,
    meter: &Meter<'_>,
) -> Option<()> {
    let level = knowledge.starts.first()?.simplify(integral, meter);
    let is_fixed = is_constant(&knowledge.ring, &knowledge.constants, &level);
    for (function, level) in [
        (integral.clone(), level.clone()),
        (integral.negated(), level.negated()),
    ] {
        let exact = Inequality::of(&mut knowledge.ring, &function.minus(&level), false, meter)?;
        let is_known =
            is_fixed && (knowledge.knows(&exact) || knowledge.admit(&exact, EFFORT, meter).is_ok());
        if !is_known {
            bound(knowledge, runs, &function, rng, meter);
        }
    }
    Some(())
}

/// Tries to bound a polynomial from below.
pub(super) fn bound(
    knowledge: &mut Knowledge,
    runs: &Runs,
    polynomial: &Polynomial,
    rng: &mut Rng,
    meter: &Meter<'_>,
) -> Option<()> {
    let polynomial = polynomial.normalised();
    let probe = Inequality::of(&mut knowledge.ring, &polynomial, false, meter)?;
    let function = knowledge.ring.function(probe.expr, meter);
    let at_start = least_at_start(knowledge, probe.expr, rng, meter)?;
    let sensitivity = runs.sensitivity(&function, meter);
    let (least, spread) = match runs.below(&function, at_start, meter) {
        Some(least) => (least, sensitivity),
        None => {
            let values = runs.starts.iter().map(|x| function.at(x, meter) - at_start);
            (at_start, values.fold(0.01 * sensitivity, f64::max))
        }
    };
    // A border that the starts or the runs just touch is usually a simple number.
    let touched = simplest(least - 1e-3 * spread, least + 1e-6 * spread);
    let mut crossings = 0;
    for level in touched.into_iter().chain(levels(least, spread)) {
        let shifted = polynomial.minus(&Polynomial::constant(level));
        let candidate = Inequality::of(&mut knowledge.ring, &shifted, false, meter)?;
        if !is_news(knowledge, &candidate, meter) {
            break;
        }
        match knowledge.admit(&candidate, EFFORT, meter) {
            Err(Refusal::Crossing(_)) if crossings < 2 => crossings += 1,
            Err(Refusal::Start(_)) => {}
            _ => break,
        }
    }
    Some(())
}

/// Tries to bound a conserved product on both sides.
pub(super) fn bound_product(
    knowledge: &mut Knowledge,
    runs: &Runs,
    product: &Product,
    rng: &mut Rng,
    meter: &Meter<'_>,
) -> Option<()> {
    let [above, below] = product.sides(&mut knowledge.ring, meter)?;
    for (at_least, [a, b]) in [(true, [above, below]), (false, [below, above])] {
        let expr = knowledge.ring.graph.binary(Binary::Div, a, b);
        let Some(least) = least_at_start(knowledge, expr, rng, meter).filter(|&x| x > 1e-9) else {
            continue;
        };
        let function = knowledge.ring.function(expr, meter);
        let spreads = runs.starts.iter().map(|x| function.at(x, meter) - least);
        let spread = spreads.fold(1e-3 * least, f64::max).min(least);
        let tried = levels(least, spread).chain(levels(least, least));
        let positive = tried.filter(|level| level.to_f64() > Some(0.0));
        let is_accepted = |level: Rational| {
            let level = if at_least { level } else { level.recip() };
            (knowledge.admit_product(product, &level, at_least, EFFORT, meter)).is_ok()
        };
        positive.into_iter().any(is_accepted);
    }
    Some(())
}

fn levels(least: f64, spread: f64) -> impl Iterator<Item = Rational> {
    let below = move |margin| simplest(least - 2.0 * margin * spread, least - margin * spread);
    MARGINS.into_iter().filter_map(below)
}

pub(super) fn least_at_start(
    knowledge: &mut Knowledge,
    expr: ode_enclosure::Expr,
    rng: &mut Rng,
    meter: &Meter<'_>,
) -> Option<f64> {
    let starts = knowledge.starts.iter();
    let found =
        starts.flat_map(|set| sample::lowest(&mut knowledge.ring, set, expr, 3, rng, meter));
    found
        .map(|point| point.0)
        .filter(|x| x.is_finite())
        .reduce(f64::min)
}

/// Whether a candidate would add something, and no simulated state clearly fails it.
fn is_plausible(
    knowledge: &mut Knowledge,
    runs: &Runs,
    candidate: &Inequality,
    meter: &Meter<'_>,
) -> bool {
    let function = knowledge.ring.function(candidate.expr, meter);
    is_news(knowledge, candidate, meter) && runs.below(&function, 0.0, meter).is_none()
}

pub(super) fn is_news(
    knowledge: &mut Knowledge,
    candidate: &Inequality,
    meter: &Meter<'_>,
) -> bool {
    let function = knowledge.ring.function(candidate.expr, meter);
    let may_fail = |piece: &crate::knowledge::Piece| {
        let values = function.enclose(piece.set.bounds(), meter);
        !values.is_bounded() || values.lo() < 0.0 || candidate.strict && values.lo() == 0.0
    };
    !knowledge.knows(candidate) && knowledge.pieces.iter().any(may_fail)
}
