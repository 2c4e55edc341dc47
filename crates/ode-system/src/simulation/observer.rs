//! What conditions do between the steps of a run.

use super::margins::{Margin, Margins, Scratch};
use super::{End, Run};

/// How often a stretch is split at most, and how many samples one step gets at most.
const MAX_DEPTH: usize = 30;
const MAX_SPLITS: usize = 400;
/// Margins below this are rounding.
const NOISE: f64 = 1e-11;

/// Samples the margins of conditions along a run: at their peaks, inside regions however thin,
/// and between any two borders that are crossed in one step.
#[derive(Clone, Debug)]
pub struct Observer<'a> {
    margins: &'a Margins,
    scratch: Scratch,
    /// The last sample reported, then those ahead of it, nearest last.
    samples: Vec<Sample>,
    values: Vec<f64>,
    work: u64,
    /// Whether the run jumped at the end of the last step.
    has_jumped: bool,
    straightness: f64,
}

#[derive(Clone, Debug)]
struct Sample {
    time: f64,
    depth: usize,
    margins: Vec<Margin>,
}

impl<'a> Observer<'a> {
    /// An observer of these conditions.
    pub fn new(margins: &'a Margins) -> Self {
        Self {
            margins,
            scratch: margins.scratch(),
            samples: Vec::new(),
            values: vec![0.0; margins.conditions()],
            work: 0,
            has_jumped: false,
            straightness: f64::INFINITY,
        }
    }

    /// Samples so densely that straight lines between the samples are off by about `error` where
    /// a margin is near zero, and by a few percent elsewhere.
    #[doc(hidden)]
    pub fn straight_within(self, error: f64) -> Self {
        Self {
            straightness: error,
            ..self
        }
    }

    /// The work so far, in units of about a nanosecond.
    pub fn work(&self) -> u64 {
        self.work
    }

    /// Takes a [step](Run::step), and calls `report` with instants in it and the margins then, in
    /// order. The first step of a run reports an instant just after 0. Where the margins jump
    /// between two steps, that instant is reported twice. A run that ends in a pile-up reports where it ended.
    ///
    /// # Errors
    ///
    /// If the run ends. What came before that has been reported.
    pub fn step(
        &mut self,
        run: &mut Run,
        until: f64,
        mut report: impl FnMut(&Run, f64, &[f64]),
    ) -> Result<(), End> {
        let (start, jumps) = (run.time(), run.jump_count());
        let result = run.step(until);
        let end = run.time();
        self.has_jumped |= start == 0.0;
        if end > start {
            self.cover(run, start, &mut report);
        }
        self.has_jumped |= run.jump_count() > jumps;
        if result == Err(End::PiledUp) {
            let fill = |x: &mut [f64], _: &mut [f64]| {
                let inputs = run.state().iter().chain(run.integrator.parameters());
                x.iter_mut().zip(inputs).for_each(|(x, input)| *x = *input);
            };
            let mut margins = vec![Margin::default(); self.values.len()];
            self.margins.evaluate(&mut self.scratch, fill, &mut margins);
            let values: Vec<_> = margins.iter().map(|margin| margin.value).collect();
            report(run, end, &values);
        }
        result
    }

    /// Reports the last step, which began at `start`.
    fn cover(&mut self, run: &Run, start: f64, report: &mut impl FnMut(&Run, f64, &[f64])) {
        let end = run.time();
        let has_jumped = std::mem::take(&mut self.has_jumped);
        let first = start
            + if has_jumped {
                1e-6 * (end - start)
            } else {
                0.0
            };
        self.sample(0, run, first, 0);
        if start > 0.0 {
            self.samples[0].time = start;
        }
        let mut pairs = self.values.iter().zip(&self.samples[0].margins);
        if has_jumped || pairs.any(|(was, is)| (was - is.value).abs() > 1e-6 * was.abs() + NOISE) {
            self.report(run, report);
        }
        self.sample(1, run, end, 0);
        let (mut ahead, mut splits) = (1, 0);
        while ahead > 0 {
            let split = self.split(&self.samples[0], &self.samples[ahead]);
            if let Some(time) = split.filter(|_| splits < MAX_SPLITS) {
                splits += 1;
                self.samples[ahead].depth += 1;
                self.sample(ahead + 1, run, time, self.samples[ahead].depth);
                ahead += 1;
            } else {
                self.samples.swap(0, ahead);
                self.report(run, report);
                ahead -= 1;
            }
        }
    }

    fn report(&mut self, run: &Run, report: &mut impl FnMut(&Run, f64, &[f64])) {
        for (value, margin) in self.values.iter_mut().zip(&self.samples[0].margins) {
            *value = margin.value;
        }
        report(run, self.samples[0].time, &self.values);
    }

    fn sample(&mut self, slot: usize, run: &Run, time: f64, depth: usize) {
        if slot == self.samples.len() {
            self.samples.push(Sample {
                time,
                depth,
                margins: vec![Margin::default(); self.margins.watched()],
            });
        }
        let sample = &mut self.samples[slot];
        (sample.time, sample.depth) = (time, depth);
        let fill = |x: &mut [f64], v: &mut [f64]| run.interpolate(time, x, v);
        self.margins
            .evaluate(&mut self.scratch, fill, &mut sample.margins);
        self.work += self.margins.cost();
    }

    /// An instant between two samples at which a third would show something new.
    fn split(&self, left: &Sample, right: &Sample) -> Option<f64> {
        if right.depth >= MAX_DEPTH {
            return None;
        }
        let length = right.time - left.time;
        let at = |fraction: f64| Some(left.time + length * fraction.clamp(1e-6, 1.0 - 1e-6));
        let (mut first_crossing, mut last_crossing) = (f64::INFINITY, f64::NEG_INFINITY);
        for (index, (a, b)) in left.margins.iter().zip(&right.margins).enumerate() {
            let is_condition = index < self.margins.conditions();
            let (rise, start_rise, end_rise) =
                (b.value - a.value, a.slope * length, b.slope * length);
            let (nearest, steepest) = (
                a.value.abs().min(b.value.abs()),
                start_rise.abs().max(end_rise.abs()),
            );
            if start_rise * end_rise < 0.0 {
                // The tangents meet beyond a smooth peak and exactly on a sharp one.
                let meeting = (rise - end_rise) / (start_rise - end_rise);
                if (0.0..=1.0).contains(&meeting) {
                    let peak = a.value + start_rise * meeting;
                    let unseen = (peak - a.value).abs().min((peak - b.value).abs());
                    let precision = if is_condition { 0.003 } else { 0.5 };
                    if unseen > NOISE + precision * peak.abs() {
                        let level = start_rise / (start_rise - end_rise);
                        return at(if right.depth.is_multiple_of(2) {
                            level
                        } else {
                            meeting
                        });
                    }
                }
                // A bent side can put that meeting anywhere, so the nearer end has the last word.
                let near_rise = if a.value.abs() == nearest {
                    start_rise
                } else {
                    end_rise
                };
                if a.value * start_rise < 0.0 && near_rise.abs() > nearest.max(NOISE) {
                    return at(0.5);
                }
            } else if rise * start_rise < 0.0 && nearest < steepest && rise.abs() > 1e3 * NOISE {
                // It ends up against its own slope, so it jumps or turns twice.
                return at(0.5);
            }
            if is_condition && (a.value > 0.0) != (b.value > 0.0) && rise.abs() > NOISE {
                first_crossing = first_crossing.min(-a.value / rise);
                last_crossing = last_crossing.max(-a.value / rise);
            }
            let bend = 0.125 * ((start_rise - rise).abs() + (end_rise - rise).abs());
            let is_level = steepest == 0.0;
            if is_condition && !is_level && bend > self.straightness + 0.01 * nearest {
                return at(0.5);
            }
            // A long straight step may pass several features with nothing to show at its ends.
            if steepest > 0.2 && right.depth < 4 && nearest < steepest {
                return at(0.5);
            }
        }
        if last_crossing - first_crossing > 1e-8 {
            return at(0.5 * (first_crossing + last_crossing));
        }
        None
    }
}
