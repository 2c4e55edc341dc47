//! The disturbances of a witness, piece by piece.

use ode_enclosure::{Exact, Interval};

use super::super::Model;
use super::super::reset::Reset;
use super::super::timers::compare;
use crate::Script;

/// How far a script has been played.
pub(super) struct Playback {
    /// The next piece.
    pub(super) piece: usize,
    has_repeated: bool,
    /// The values that the disturbances have.
    values: Vec<Interval>,
}

impl Playback {
    pub(super) fn new(disturbances: usize) -> Self {
        Self {
            piece: 0,
            has_repeated: false,
            values: vec![Interval::ZERO; disturbances],
        }
    }

    /// The switch to the next piece, and how long that lasts if it ever ends.
    pub(super) fn next(
        &mut self,
        script: &Script,
        model: &Model,
    ) -> Option<(Reset, Option<Exact>)> {
        let Script { pieces, repeat, .. } = script;
        let (mut now, values) = pieces.get(self.piece)?.clone();
        let moves = (model.one + 1..).zip(values.iter().zip(&self.values));
        let moves = moves
            .map(|(i, (&new, &old))| (i, (new - old) * Interval::point(1.0 / model.units[i])))
            .collect();
        (self.values, self.piece) = (values, self.piece + 1);
        let mut next = pieces.get(self.piece).map(|piece| piece.0.clone());
        if let Some((from, period)) = repeat {
            // The piece that holds at `from` comes back at the end, and then lasts from `from` on.
            let end = from.plus(period)?;
            let first = pieces
                .partition_point(|piece| compare(&piece.0, from).is_some_and(|x| x.is_le()))
                .checked_sub(1)?;
            let is_past = |time: &Exact| compare(time, &end).map(|order| order.is_ge());
            pieces
                .get(first + 1)
                .map_or(Some(from), |piece| compare(&piece.0, from).map(|_| from))?;
            if self.has_repeated && self.piece == first + 1 {
                now = from.clone();
            }
            if next.as_ref().map_or(Some(true), is_past)? {
                next = (self.piece > first + 1).then_some(end);
                (self.piece, self.has_repeated) = (first, true);
            }
        }
        let duration = match next {
            Some(next) if compare(&now, &next)?.is_lt() => Some(next.minus(&now)?),
            Some(_) => return None,
            None => None,
        };
        Some((Reset::Shift(moves), duration))
    }
}
