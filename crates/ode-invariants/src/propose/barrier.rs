//! Barriers: polynomials that are positive on the runs, negative on an obstacle, and rise on their
//! zeros.
//!
//! Each sampled point is a linear condition on the coefficients. The polynomial that meets them by
//! the widest margin is tried, and the points at which it fails become new conditions.

use fastrand::Rng;
use ode_enclosure::Interval;

use super::runs::Runs;
use super::sample::{Sampler, lowest, points};
use super::template::{Form, template};
use crate::algebra::{Monomial, Polynomial, Rational, integer};
use crate::knowledge::{Kind, Knowledge, Obstacle, Refusal};
use crate::least_squares::{add_scaled, dot, nonnegative, normalise};
use crate::meter::{MILLISECOND, Meter};
use crate::sets::{Answer, Conjunction, Inequality, examine};

const MAX_ROUNDS: usize = 60;
/// How often other signs are tried when the conditions conflict, times the monomials.
const RETRIES: usize = 250;
/// A polynomial with a thinner margin is unlikely to be proved.
const MIN_MARGIN: f64 = 1e-4;
/// How fast a barrier may fall away from its zeros, relative to its size, per unit of way.
const SLACK: f64 = 3.0;
/// The effort on each question about a barrier that no sample refutes.
const EFFORT: u64 = 300 * MILLISECOND;

/// The search for one barrier.
pub(crate) struct Barrier {
    obstacles: Vec<Conjunction>,
    attracts: bool,
    monomials: Vec<Monomial>,
    /// For each input, the centre and the half width that the monomials measure it by.
    frame: Vec<(f64, f64)>,
    /// The monomials in the inputs themselves.
    basis: Vec<Polynomial>,
    /// The monomials at points where it must be positive, and their negatives where negative.
    signs: Vec<Vec<f64>>,
    flows: Vec<Flow>,
    coefficients: Vec<f64>,
    rounds: usize,
    retries: usize,
}

/// A point where `p' + SLACK·|p|` must be positive. That is linear once a sign is chosen for `p`.
struct Flow {
    /// The monomials there, and their rates.
    values: Vec<f64>,
    rates: Vec<f64>,
    is_inside: bool,
    /// The side that it must be on. An attracting set is small, and holds its centre.
    side: Option<bool>,
}

impl Barrier {
    /// A search for one of a degree against some obstacles; `None` if that would be too large. If it is
    /// to `attract`, it need be positive only on late states, and must rise wherever it is not.
    pub(crate) fn new(
        knowledge: &mut Knowledge,
        runs: &Runs,
        obstacles: &[&Obstacle],
        (form, attracts): (Form, bool),
        rng: &mut Rng,
        meter: &Meter<'_>,
    ) -> Option<Self> {
        let monomials = template(knowledge, obstacles, form)?;
        let count = (40 / obstacles.len()).max(3);
        let sample =
            |obstacle: &&Obstacle| points(&mut knowledge.ring, &obstacle.set, count, rng, meter);
        let outside: Vec<_> = obstacles.iter().flat_map(sample).collect();
        let side = |input: usize| {
            let sides = knowledge
                .pieces
                .iter()
                .map(|piece| piece.set.bounds()[input]);
            sides.reduce(Interval::hull)
        };
        let mut sides: Vec<_> = (0..knowledge.ring.inputs())
            .map(side)
            .collect::<Option<_>>()?;
        if attracts {
            // The margin is widest in units of the way from the late states to the obstacle.
            let moving = || (0..runs.extent.len()).filter(|x| !knowledge.constants.contains(x));
            let late = |x: usize| {
                runs.ends
                    .iter()
                    .map(|end| Interval::point(end[x]))
                    .reduce(Interval::hull)
            };
            let centre: Vec<_> = (0..runs.extent.len())
                .map(|x| Some(late(x)?.mid()))
                .collect::<Option<_>>()?;
            let gap = |x: usize| {
                let side = obstacles[0].set.bounds()[x];
                (side.lo() - centre[x]).max(centre[x] - side.hi()) / runs.extent[x]
            };
            let distance = |point: &Vec<f64>| {
                moving()
                    .map(|x| (point[x] - centre[x]).abs() / runs.extent[x])
                    .fold(0.0, f64::max)
            };
            let nearest = outside.iter().map(distance).fold(1.0, f64::min);
            let share = moving()
                .map(gap)
                .filter(|&gap| gap > 0.0)
                .fold(nearest, f64::min);
            for x in moving() {
                sides[x] = Interval::point(centre[x])
                    + Interval::new(-share, share) * Interval::point(runs.extent[x]);
            }
        }
        let frame = |side: &Interval| {
            // Short binary fractions keep the exact coefficients short.
            let half = 2_f64.powf((0.5 * side.width()).max(1e-30).log2().round());
            ((side.mid() / half * 2.0).round() * half / 2.0, half)
        };
        let frame: Vec<_> = sides.iter().map(frame).collect();
        let expand = |monomial: &Monomial| {
            meter.add_terms(4 << monomial.degree());
            (monomial.factors().iter()).try_fold(Polynomial::constant(integer(1)), |product, &x| {
                let [centre, half] = [frame[x].0, frame[x].1].map(Rational::from_float);
                let offset = Polynomial::symbol(x).minus(&Polynomial::constant(centre?));
                Some(product.times(&offset.scaled(&half?.recip())))
            })
        };
        let retries = (RETRIES / monomials.len()).max(8);
        let mut barrier = Self {
            basis: monomials.iter().map(expand).collect::<Option<_>>()?,
            coefficients: vec![0.0; monomials.len()],
            obstacles: obstacles.iter().map(|x| x.set.clone()).collect(),
            attracts,
            monomials,
            frame,
            signs: Vec::new(),
            flows: Vec::new(),
            rounds: 0,
            retries,
        };
        let states = runs.states.iter().step_by(runs.states.len() / 250 + 1);
        let early = runs.starts.iter().chain(states).filter(|_| !attracts);
        (early.chain(&runs.ends)).for_each(|state| barrier.require(state, 1.0));
        outside
            .iter()
            .for_each(|point| barrier.require(point, -1.0));
        (!outside.is_empty()).then_some(barrier)
    }

    /// For each unsafe set, the parts of its deciding border where runs could enter.
    pub(crate) fn entries(knowledge: &mut Knowledge, meter: &Meter<'_>) -> Option<Vec<Obstacle>> {
        let (ring, mut entries) = (&mut knowledge.ring, Vec::new());
        for (index, case) in knowledge.unsafe_cases.iter().enumerate() {
            let kind = Kind::Unsafe(index);
            let is_open = knowledge.obstacles.iter().any(|x| x.kind == kind);
            let (Some(side), true) = (case.last(), is_open) else {
                continue;
            };
            for piece in &knowledge.pieces {
                let rate = ring.rate(&side.polynomial, &piece.field, meter)?;
                let rises = Inequality::of(ring, &rate, false, meter)?;
                let border = [side.closed(), side.negated(ring).closed(), rises];
                let set = piece.set.and(ring, &border, meter);
                entries.extend((!set.is_empty()).then_some(Obstacle { set, kind }));
            }
        }
        Some(entries)
    }

    /// Tries one polynomial. Once the search ends, it says whether a barrier was accepted.
    pub(crate) fn advance(
        &mut self,
        knowledge: &mut Knowledge,
        rng: &mut Rng,
        meter: &Meter<'_>,
    ) -> Option<bool> {
        self.rounds += 1;
        let Some(candidate) = self
            .fit(knowledge, rng, meter)
            .filter(|_| self.rounds <= MAX_ROUNDS)
        else {
            return Some(false);
        };
        let conditions = self.signs.len() + self.flows.len();
        self.sample_failures(knowledge, &candidate, rng, meter);
        if self.signs.len() + self.flows.len() > conditions {
            return None;
        }
        let accept = if self.attracts {
            Knowledge::attract
        } else {
            Knowledge::admit
        };
        let ring = &mut knowledge.ring;
        let mut overlaps = self.obstacles.iter().map(|obstacle| {
            let overlap = obstacle.and(ring, std::slice::from_ref(&candidate), meter);
            examine(ring, &overlap, EFFORT, meter)
        });
        match overlaps
            .find(|x| !matches!(x, Answer::Empty))
            .unwrap_or(Answer::Empty)
        {
            Answer::Near(point) => self.require(&point, -1.0),
            Answer::Unknown => return Some(false),
            Answer::Empty => match accept(knowledge, &candidate, EFFORT, meter) {
                Ok(()) => return Some(true),
                Err(Refusal::Start(Some(point))) => self.require(&point, 1.0),
                Err(Refusal::Crossing(Some((piece, point)))) => {
                    self.require_flow(knowledge, piece, &point, meter);
                }
                Err(_) => return Some(false),
            },
        }
        None
    }

    /// The polynomial that meets all conditions by the widest margin.
    fn fit(
        &mut self,
        knowledge: &mut Knowledge,
        rng: &mut Rng,
        meter: &Meter<'_>,
    ) -> Option<Inequality> {
        let margin = loop {
            let (margin, core) = self.solve(meter);
            tracing::trace!(self.rounds, margin, flows = self.flows.len());
            if margin >= MIN_MARGIN {
                break margin;
            }
            // Some of the points that conflict may belong on the other side.
            let Some(retries) = self.retries.checked_sub(1).filter(|_| !core.is_empty()) else {
                // As a last resort the barrier shrinks away from them, which comes to an end.
                core.iter().find(|&&at| self.flows[at].is_inside)?;
                (core.into_iter()).for_each(|at| self.flows[at].is_inside = false);
                continue;
            };
            self.retries = retries;
            let share = 0.2 + 0.8 * rng.f64();
            core.into_iter()
                .for_each(|at| self.flows[at].is_inside ^= rng.f64() < share);
        };
        for flow in &mut self.flows {
            let value = dot(&flow.values, &self.coefficients);
            flow.is_inside = if value.abs() > 0.02 {
                value > 0.0
            } else {
                flow.is_inside
            };
        }
        let grain = 2_f64.powf((margin / 64.0).log2().floor());
        let mut polynomial = Polynomial::default();
        for (basis, coefficient) in self.basis.iter().zip(&self.coefficients) {
            meter.add_terms(basis.len());
            let coefficient = Rational::from_float((coefficient / grain).round())?;
            polynomial.add_multiple(&coefficient, &Monomial::default(), basis);
        }
        Inequality::of(&mut knowledge.ring, &polynomial, false, meter)
    }

    /// Sets the coefficients, and gives their margin and the flows that limit it.
    fn solve(&mut self, meter: &Meter<'_>) -> (f64, Vec<usize>) {
        let outside = if self.attracts { 0.0 } else { -SLACK };
        let flows = self.flows.iter().map(|flow| {
            let mut row = flow.rates.clone();
            add_scaled(
                &mut row,
                if flow.side.unwrap_or(flow.is_inside) {
                    SLACK
                } else {
                    outside
                },
                &flow.values,
            );
            row
        });
        let mut rows: Vec<_> = flows.chain(self.signs.iter().cloned()).collect();
        for row in &mut rows {
            normalise(row);
            row.push(1.0);
        }
        // They point at the point of the conditions' convex hull that is nearest to the origin.
        let mut target = vec![0.0; self.monomials.len()];
        self.coefficients.clone_from(&target);
        target.push(1.0);
        meter.add((6 * rows.len() * target.len()) as u64);
        let used = nonnegative(&rows, &target, meter, u64::MAX).0;
        for &(index, weight) in &used {
            add_scaled(&mut self.coefficients, weight, &rows[index]);
        }
        let core = used
            .iter()
            .map(|entry| entry.0)
            .filter(|&at| at < self.flows.len());
        (normalise(&mut self.coefficients), core.collect())
    }

    fn sample_failures(
        &mut self,
        knowledge: &mut Knowledge,
        candidate: &Inequality,
        rng: &mut Rng,
        meter: &Meter<'_>,
    ) -> Option<()> {
        let ring = &mut knowledge.ring;
        let negated = candidate.negated(ring).closed();
        let obstacles = self.obstacles.clone();
        let tries = if obstacles.len() > 4 { 1 } else { 3 };
        let attracts = self.attracts;
        let starts = knowledge.starts.iter().filter(|_| !attracts);
        let starts = starts.map(|set| (set, candidate.expr, 1.0));
        for (set, expr, sign) in starts.chain(obstacles.iter().map(|set| (set, negated.expr, -1.0)))
        {
            let found = lowest(ring, set, expr, tries, rng, meter);
            found
                .iter()
                .filter(|x| x.0 <= 0.0)
                .for_each(|x| self.require(&x.1, sign));
        }
        let draws = (80 / knowledge.pieces.len().max(2)).max(4);
        let places = [vec![candidate.clone(), negated.clone()], vec![negated]];
        let places = &places[..1 + usize::from(self.attracts)];
        for (index, place) in
            (0..knowledge.pieces.len()).flat_map(|x| places.iter().map(move |y| (x, y)))
        {
            let (ring, piece) = (&mut knowledge.ring, &knowledge.pieces[index]);
            let rate = piece.set.simplify(
                &ring.rate(&candidate.polynomial, &piece.field, meter)?,
                meter,
            );
            let rate = ring.expression(&rate, meter)?;
            let border = piece.set.and(ring, place, meter);
            let rate = border.substitute(ring, rate, meter);
            let (rate, sampler) = (
                ring.function(rate, meter),
                Sampler::new(ring, &border, meter),
            );
            let mut failures = 0;
            for _ in (0..draws).filter(|_| !border.is_empty()) {
                if failures < 12
                    && let Some(mut point) = sampler.draw(rng, meter)
                    && (rate.at(&point, meter) <= 0.0
                        || sampler.descend(&rate, &mut point, 6, meter) <= 0.0)
                {
                    border.complete(&mut knowledge.ring, &mut point, meter);
                    self.require_flow(knowledge, index, &point, meter);
                    failures += 1;
                }
            }
        }
        Some(())
    }

    fn framed(&self, point: &[f64]) -> Vec<f64> {
        let offsets = point.iter().zip(&self.frame);
        offsets
            .map(|(x, (centre, half))| (x - centre) / half)
            .collect()
    }

    fn require(&mut self, point: &[f64], sign: f64) {
        let point = self.framed(point);
        (self.signs).push(self.monomials.iter().map(|x| sign * x.at(&point)).collect());
    }

    fn require_flow(
        &mut self,
        knowledge: &mut Knowledge,
        piece: usize,
        point: &[f64],
        meter: &Meter<'_>,
    ) {
        let ring = &mut knowledge.ring;
        let symbols = 0..ring.symbol_count();
        let value = |x: usize| match point.get(x) {
            Some(&value) => value,
            None => ring.function(ring.symbol(x), meter).at(point, meter),
        };
        let symbols: Vec<_> = symbols.map(value).collect();
        let mut velocity = vec![0.0; point.len()];
        for x in self
            .monomials
            .iter()
            .filter(|x| x.degree() == 1)
            .map(|x| x.factors()[0])
        {
            let terms = knowledge.pieces[piece].field[x].terms();
            let terms = terms.map(|(m, factor)| crate::algebra::to_float(factor) * m.at(&symbols));
            velocity[x] = terms.sum::<f64>() / self.frame[x].1;
        }
        normalise(&mut velocity);
        let point = self.framed(point);
        let rate = |monomial: &Monomial| {
            let start = (1.0, 0.0);
            let product = |(value, rate): (f64, f64), &x: &usize| {
                (value * point[x], rate * point[x] + value * velocity[x])
            };
            monomial.factors().iter().fold(start, product)
        };
        meter.add(5000 + 20 * self.monomials.len() as u64);
        let (values, rates) = self.monomials.iter().map(rate).unzip();
        let moving = (0..knowledge.reads.len()).filter(|x| !knowledge.constants.contains(x));
        let distance = moving.map(|x| point[x].abs()).fold(0.0, f64::max);
        let side = (self.attracts && !(0.25..1.5).contains(&distance)).then_some(distance < 1.0);
        self.flows.push(Flow {
            values,
            rates,
            is_inside: true,
            side,
        });
    }
}
