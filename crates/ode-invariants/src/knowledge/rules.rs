//! The rules that accept an inequality as an invariant.

use num_traits::Signed;

use super::{Knowledge, MAX_COFACTOR, Piece, Refusal};
use crate::algebra::{Polynomial, Rational};
use crate::meter::Meter;
use crate::sets::{Answer, Inequality, examine};

/// The most effort on a rule that is there for ties, which are settled quickly or not at all.
const TIES: u64 = 5 * crate::meter::MILLISECOND;

/// A closed inequality among others that it may rely on.
#[derive(Clone)]
pub(crate) struct Wall {
    pub(crate) inequality: Inequality,
    /// `None` if runs cross its border strictly inward. Otherwise they may rest there, and do not
    /// move outward within this positive depth beyond it.
    pub(crate) layer: Option<Rational>,
}

impl Knowledge {
    /// Accepts an inequality if every start meets it and no run can cross its border.
    pub(crate) fn admit(
        &mut self,
        candidate: &Inequality,
        effort: u64,
        meter: &Meter<'_>,
    ) -> Result<(), Refusal> {
        self.check_starts(candidate, effort, meter)?;
        if !self.cannot_reach_zero(candidate, effort, meter) {
            self.check_border(candidate, &[], effort, meter)?;
        }
        self.learn(candidate, meter);
        Ok(())
    }

    /// Accepts the largest set of candidates that hold at the start and whose common border the field
    /// crosses strictly inward. Returns those.
    pub(crate) fn admit_together(
        &mut self,
        candidates: &[Inequality],
        effort: u64,
        meter: &Meter<'_>,
    ) -> Vec<Inequality> {
        let mut kept: Vec<_> = candidates.iter().map(Inequality::closed).collect();
        kept.retain(|x| !self.knows(x) && self.check_starts(x, effort, meter).is_ok());
        loop {
            let all = kept.clone();
            kept.retain(|x| self.check_border(x, &all, effort, meter).is_ok());
            if kept.len() == all.len() {
                kept.iter().for_each(|x| self.learn(x, meter));
                return kept;
            }
        }
    }

    /// Accepts some walls, if all hold at the start and none can be the first to fail.
    pub(crate) fn admit_walls(
        &mut self,
        walls: &[Wall],
        effort: u64,
        meter: &Meter<'_>,
    ) -> Option<()> {
        for wall in walls {
            self.check_starts(&wall.inequality, effort, meter).ok()?;
            self.check_wall(wall, walls, effort, meter)?;
        }
        walls.iter().for_each(|x| self.learn(&x.inequality, meter));
        Some(())
    }

    /// Checks that one of some walls lasts a little beyond any instant at which all hold. Those with
    /// no layer then do, so the others may rely on them for that while.
    pub(crate) fn check_wall(
        &mut self,
        wall: &Wall,
        walls: &[Wall],
        effort: u64,
        meter: &Meter<'_>,
    ) -> Option<()> {
        let known = walls
            .iter()
            .filter(|x| wall.layer.is_none() || x.layer.is_none());
        let mut known: Vec<_> = known.map(|x| x.inequality.clone()).collect();
        let Some(depth) = &wall.layer else {
            return self
                .check_border(&wall.inequality, &known, effort, meter)
                .ok();
        };
        depth.is_positive().then_some(())?;
        let (ring, p) = (&mut self.ring, &*wall.inequality.polynomial);
        let near = Inequality::of(
            ring,
            &p.plus(&Polynomial::constant(depth.clone())),
            false,
            meter,
        )?;
        known.extend([wall.inequality.negated(ring), near]);
        self.pieces.iter().try_for_each(|Piece { set, field }| {
            let rate = ring.rate(p, field, meter)?;
            let falls = Inequality::of(ring, &rate.negated(), true, meter)?;
            let set = set.and(ring, &[&known[..], &[falls]].concat(), meter);
            matches!(examine(ring, &set, effort, meter), Answer::Empty).then_some(())
        })
    }

    /// Accepts the largest set of limits on variables that hold at the start, and on whose faces a
    /// Lipschitz field does not point outward (Nagumo's theorem), such as that no amount is negative.
    pub(crate) fn admit_limits(
        &mut self,
        candidates: &[Inequality],
        effort: u64,
        meter: &Meter<'_>,
    ) -> Option<()> {
        // The theorem compares a state with the nearest one within the limits, which need not meet
        // the other invariants.
        let Piece { set, field } = self.unswitched.clone()?;
        let mut kept: Vec<_> = candidates.iter().map(Inequality::closed).collect();
        kept.retain(|x| {
            x.limited_input(field.len()).is_some() && self.check_starts(x, effort, meter).is_ok()
        });
        let ring = &mut self.ring;
        for symbol in field.iter().flat_map(Polynomial::symbols) {
            for input in ring
                .reads(symbol)
                .to_vec()
                .into_iter()
                .filter(|&x| x < field.len())
            {
                ring.slope(symbol, input, meter)?;
            }
        }
        let mut count = usize::MAX;
        while std::mem::replace(&mut count, kept.len()) != kept.len() {
            let within = set.and(ring, &kept, meter);
            kept.retain(|limit| {
                let rate = ring.rate(&limit.polynomial, &field, meter);
                let leaves = rate.and_then(|x| Inequality::of(ring, &x.negated(), true, meter));
                leaves.is_some_and(|leaves| {
                    let face = [limit.negated(ring).closed(), leaves];
                    let face = within.and(ring, &face, meter);
                    matches!(examine(ring, &face, effort, meter), Answer::Empty)
                })
            });
        }
        kept.retain(|limit| !self.knows(limit));
        kept.iter().for_each(|limit| self.learn(limit, meter));
        Some(())
    }

    pub(super) fn check_starts(
        &mut self,
        candidate: &Inequality,
        effort: u64,
        meter: &Meter<'_>,
    ) -> Result<(), Refusal> {
        let fails = [candidate.negated(&mut self.ring)];
        for start in &self.starts {
            let set = start.and(&mut self.ring, &fails, meter);
            match examine(&mut self.ring, &set, effort, meter) {
                Answer::Empty => {}
                Answer::Near(point) => return Err(Refusal::Start(Some(point))),
                Answer::Unknown => return Err(Refusal::Start(None)),
            }
        }
        Ok(())
    }

    /// Whether `p' ≥ k·p` for a continuous `k`, where `p` is negative, or for a strict inequality where
    /// it is positive. By Grönwall's inequality, `p` can then not leave zero downward, or get there.
    fn cannot_reach_zero(
        &mut self,
        candidate: &Inequality,
        effort: u64,
        meter: &Meter<'_>,
    ) -> bool {
        let (ring, p) = (&mut self.ring, &*candidate.polynomial);
        let side = if candidate.strict {
            candidate.clone()
        } else {
            candidate.negated(ring)
        };
        self.pieces.iter().all(|Piece { set, field }| {
            let Some(rate) = ring.rate(p, field, meter) else {
                return false;
            };
            let rate = set.simplify(&rate, meter);
            let (cofactor, rest) = rate.divided(p, MAX_COFACTOR);
            meter.add_terms(rate.len() + 2 * cofactor.len() * p.len());
            let plain = (!cofactor.is_zero()).then_some(&rate);
            rest.is_zero()
                || plain.into_iter().chain([&rest]).any(|rest| {
                    Inequality::of(ring, &rest.negated(), true, meter).is_some_and(|falls| {
                        let set = set.and(ring, &[falls, side.clone()], meter);
                        matches!(examine(ring, &set, effort.min(TIES), meter), Answer::Empty)
                    })
                })
        })
    }

    /// Checks that `p' > 0` wherever `p = 0` and the `others` hold. By continuity that is so nearby too.
    fn check_border(
        &mut self,
        candidate: &Inequality,
        others: &[Inequality],
        effort: u64,
        meter: &Meter<'_>,
    ) -> Result<(), Refusal> {
        let ring = &mut self.ring;
        for (index, Piece { set, field }) in self.pieces.iter().enumerate() {
            let rate = ring.rate(&candidate.polynomial, field, meter);
            let falls = rate.and_then(|rate| Inequality::of(ring, &rate.negated(), false, meter));
            let falls = falls.ok_or(Refusal::Crossing(None))?;
            let border = [candidate.closed(), candidate.negated(ring).closed(), falls];
            let set = set.and(ring, &[&border, others].concat(), meter);
            match examine(ring, &set, effort, meter) {
                Answer::Empty => {}
                Answer::Near(point) => return Err(Refusal::Crossing(Some((index, point)))),
                Answer::Unknown => return Err(Refusal::Crossing(None)),
            }
        }
        Ok(())
    }
}
