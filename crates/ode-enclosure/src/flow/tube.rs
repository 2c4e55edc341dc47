//! The box that runs stay in during one step.

use multiversion::multiversion;

use super::Flow;
use crate::interval::{TINY, max, min, select};
use crate::lanes::lanes;
use crate::{Interval, Lanes, Tape};

/// How often a candidate is enlarged before the step counts as too long.
const TRIES: usize = 4;

/// An a priori enclosure, with the scratch space to find it.
#[derive(Debug)]
pub(super) struct Tube<'f, const L: usize> {
    field: &'f Tape,
    /// Where runs are during the step; unbounded if that could not be proved.
    pub(super) bounds: Vec<Lanes<L>>,
    /// Their velocities.
    pub(super) rates: Vec<Lanes<L>>,
    /// Where the field is undefined outside the flow's domain, all of this holds only for runs
    /// that have not left it.
    pub(super) clipped: [bool; L],
    registers: Vec<Lanes<L>>,
}

impl<'f, const L: usize> Tube<'f, L> {
    pub(super) fn new(flow: &Flow, field: &'f Tape) -> Self {
        Self {
            field,
            bounds: vec![Lanes::ZERO; flow.state],
            rates: vec![Lanes::ZERO; flow.state],
            clipped: [false; L],
            registers: field.registers(Lanes::splat),
        }
    }

    /// Sets [`Self::rates`] to the velocities in the start box.
    pub(super) fn begin(&mut self, start: &[Lanes<L>], parameters: &[Lanes<L>]) {
        self.registers[..start.len()].copy_from_slice(start);
        self.registers[start.len()..][..parameters.len()].copy_from_slice(parameters);
        self.clipped = [false; L];
        self.evaluate();
    }

    /// An output of the field's tape on the tube.
    #[inline(always)]
    pub(super) fn output(&self, index: usize) -> &Lanes<L> {
        self.field.output_ref(&self.registers, index)
    }

    /// Evaluates the field on the box in the registers.
    #[inline(always)]
    fn evaluate(&mut self) {
        self.field.enclose_lanes(&mut self.registers);
        for (i, rate) in self.rates.iter_mut().enumerate() {
            *rate = *self.field.output_ref(&self.registers, i);
        }
    }

    /// Narrows [`Self::rates`] to the velocities inside the domain, where the tube is not.
    pub(super) fn confine_rates(&mut self, flow: &Flow, active: &[bool; L]) {
        let mut pokes = [false; L];
        for ((register, side), &domain) in self
            .registers
            .iter_mut()
            .zip(&self.bounds)
            .zip(&flow.domain)
        {
            *register = lanes!(|l| side.get(l).meet(domain));
            for l in 0..L {
                pokes[l] |=
                    active[l] & ((side.get(l).lo < domain.lo) | (side.get(l).hi > domain.hi));
            }
        }
        if pokes.contains(&true) {
            self.field.enclose_lanes(&mut self.registers);
            for (i, rate) in self.rates.iter_mut().enumerate() {
                let inside = self.field.output_ref(&self.registers, i);
                *rate = lanes!(|l| select(pokes[l], rate.get(l).meet(inside.get(l)), rate.get(l)));
            }
        }
    }

    /// Cuts the box in the registers down to the domain, in lanes where the field is undefined.
    #[inline(never)]
    fn clip_where_undefined(&mut self, flow: &Flow, defined: &[bool; L]) {
        for lane in (0..L).filter(|&lane| !defined[lane]) {
            self.clipped[lane] = true;
            for (side, &domain) in self.registers.iter_mut().zip(&flow.domain) {
                let inside = side.get(lane).intersection(domain);
                side.set(
                    lane,
                    inside
                        .filter(|_| side.get(lane).is_bounded())
                        .unwrap_or(Interval::ANYTHING),
                );
            }
        }
        self.evaluate();
    }
}

/// Finds the tube for a step of at most `step`, after [`Tube::begin`].
///
/// If `start + [0, step] · f(T)` lies strictly inside a box `T`, no solution can reach the
/// border of `T`, so all of them stay in that image. This needs no smoothness or uniqueness.
#[multiversion(targets("x86_64+avx+avx2"))]
pub(super) fn find<const L: usize>(
    tube: &mut Tube<'_, L>,
    flow: &Flow,
    start: &[Lanes<L>],
    step: &Lanes<L>,
    scale: &[[f64; L]],
    active: &[bool; L],
) {
    let n = flow.state;
    let mut proved = [false; L];
    for attempt in 0..=TRIES {
        let defined = all_bounded(&tube.rates, active);
        if defined.contains(&false) {
            tube.clip_where_undefined(flow, &defined);
        }
        proved = [attempt > 0; L];
        for i in 0..n {
            tube.bounds[i] = image(&start[i], step, &tube.rates[i]);
            let domain = flow.domain[i];
            for l in 0..L {
                let (image, guess) = (tube.bounds[i].get(l), tube.registers[i].get(l));
                // A run that reaches a face of the domain is of no more interest.
                let below = (guess.lo < image.lo) | tube.clipped[l] & (guess.lo <= domain.lo);
                let above = (image.hi < guess.hi) | tube.clipped[l] & (guess.hi >= domain.hi);
                proved[l] &= below & above & image.is_bounded();
            }
        }
        if attempt == TRIES || (0..L).all(|l| proved[l] | !active[l]) {
            break;
        }
        // Lanes that are proved keep their box, so no lane's result depends on another's.
        for i in 0..n {
            tube.registers[i] = lanes!(|l| {
                let (image, from) = (tube.bounds[i].get(l), start[i].get(l));
                let motion = image.width() - from.width();
                let floor = 0.02 * scale[i][l] + 1e-15 * image.magnitude() + TINY;
                let lo = image.lo - (0.3 * (from.lo - image.lo) + 0.05 * motion + floor);
                let hi = image.hi + (0.3 * (image.hi - from.hi) + 0.05 * motion + floor);
                select(proved[l], tube.registers[i].get(l), Interval::raw(lo, hi))
            });
        }
        tube.evaluate();
    }
    // The image is a tube too, and a smaller one gives smaller velocities.
    for i in 0..n {
        tube.registers[i] = lanes!(|l| {
            let tighter = tube.bounds[i].get(l).meet(tube.registers[i].get(l));
            select(proved[l], tighter, Interval::ANYTHING)
        });
    }
    tube.evaluate();
    for i in 0..n {
        let image = image(&start[i], step, &tube.rates[i]);
        tube.bounds[i] = lanes!(|l| select(proved[l], image.get(l), Interval::ANYTHING));
    }
}

#[inline(always)]
fn image<const L: usize>(start: &Lanes<L>, step: &Lanes<L>, rate: &Lanes<L>) -> Lanes<L> {
    lanes!(|l| start.get(l) + Interval::raw(0.0, step.get(l).hi) * rate.get(l))
}

/// For each lane, whether it is idle or all its values are bounded.
#[inline(always)]
pub(super) fn all_bounded<const L: usize>(values: &[Lanes<L>], active: &[bool; L]) -> [bool; L] {
    let mut bounded = [true; L];
    for value in values {
        for l in 0..L {
            bounded[l] &= value.get(l).is_bounded() | !active[l];
        }
    }
    bounded
}

impl Interval {
    /// Encloses a quantity during a step, given where it starts and ends and how fast it changes.
    #[inline(always)]
    pub fn swept(start: Self, end: Self, rate: Self, duration: f64) -> Self {
        let lo = -peak(-start.lo, -end.lo, -rate, duration);
        let sweep = Self::raw(lo, peak(start.hi, end.hi, rate, duration));
        select(
            start.is_bounded() & end.is_bounded() & rate.is_bounded(),
            sweep,
            Self::ANYTHING,
        )
    }
}

/// Up to any instant `turn` the quantity is bounded by how fast it can rise from the start, and
/// from then on by how fast it can fall to the end. The best `turn` is where the two meet.
#[inline(always)]
fn peak(start: f64, end: f64, rate: Interval, duration: f64) -> f64 {
    let (rise, fall) = (max(rate.hi, 0.0), max(-rate.lo, 0.0));
    let turn = min(
        max((end - start + duration * fall) / (rise + fall), 0.0),
        duration,
    );
    let margin = 1.0 + 4.0 * f64::EPSILON;
    let early = crate::interval::up(start + (turn * rise * margin + TINY));
    let late = crate::interval::up(end + ((duration - turn) * fall * margin + TINY));
    if rate.hi <= 0.0 {
        start
    } else if rate.lo >= 0.0 {
        end
    } else {
        max(early, late)
    }
}
