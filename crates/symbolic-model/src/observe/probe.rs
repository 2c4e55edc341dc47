//! Reads the bands of tracks off single boxes.

use ode_enclosure::Interval;
use smallvec::SmallVec;

use super::tracks::Source;
use super::{Band, Motion, Observer};

/// An observer with the scratch space of one thread.
pub(crate) struct Probe<'o> {
    observer: &'o Observer,
    functions: usize,
    values: Vec<Interval>,
    rates: Vec<Interval>,
}

impl<'o> Probe<'o> {
    pub(crate) fn new(observer: &'o Observer) -> Self {
        let registers = |tape: &ode_enclosure::Tape| tape.registers(|value| value);
        let mut probe = Self {
            observer,
            functions: 0,
            values: registers(&observer.values),
            rates: registers(&observer.rates),
        };
        probe.functions = probe.variables().filter(Option::is_none).count();
        probe
    }

    /// For each track, the state variable that it follows, unless it follows a function.
    pub(crate) fn variables(&self) -> impl Iterator<Item = Option<usize>> {
        self.observer.tracks.iter().map(|track| match track.source {
            Source::Variable(i) | Source::Angle(i) => Some(i),
            Source::Function(_) => None,
        })
    }

    /// The band of one track: during a segment if it has a rate, and otherwise at an instant.
    #[inline]
    pub(crate) fn band(&self, track: usize, range: Interval, rate: Option<Interval>) -> Band {
        self.observer.tracks[track].band(range, rate.map_or(Motion::INSTANT, Motion::at))
    }

    /// The bands of all tracks while the state is within `bounds`, likewise.
    pub(crate) fn bands(
        &mut self,
        bounds: &[Interval],
        rates: Option<&[Interval]>,
    ) -> SmallVec<[Band; 4]> {
        let (observer, n) = (self.observer, bounds.len());
        let (tape, registers) = match rates {
            Some(_) => (&observer.rates, &mut self.rates),
            None => (&observer.values, &mut self.values),
        };
        if self.functions > 0 {
            registers[..n].copy_from_slice(bounds);
            rates.inspect(|rates| registers[n..2 * n].copy_from_slice(rates));
            tape.enclose(registers);
        }
        let band = |track: &super::tracks::Track| {
            let (range, rate) = match track.source {
                Source::Variable(i) | Source::Angle(i) => (bounds[i], rates.map(|rates| rates[i])),
                Source::Function(k) => {
                    let range = tape.output(registers, k);
                    let rate = if range.is_bounded() {
                        self.functions + k
                    } else {
                        k
                    };
                    (range, rates.map(|_| tape.output(registers, rate)))
                }
            };
            track.band(range, rate.map_or(Motion::INSTANT, Motion::at))
        };
        observer.tracks.iter().map(band).collect()
    }
}
