//! Chooses, for one step, the smooth field that stands in for the true one.

use super::affine::{Start, points};
use super::tube::{self, Tube};
use super::{Flow, relax, zonotope};
use crate::interval::select;
use crate::{Interval, Lanes};

/// The parameters of the smooth field during one step, with the scratch space to find them.
#[derive(Debug)]
pub(super) struct Smoothing<'f, const L: usize> {
    /// The disturbances, then the inputs of the switches.
    pub(super) parameters: Vec<Lanes<L>>,
    /// A box around the runs and the nominal runs.
    pub(super) around: Vec<Lanes<L>>,
    relaxed: Tube<'f, L>,
    probes: Vec<Lanes<L>>,
    gradient: Vec<Lanes<L>>,
}

impl<'f, const L: usize> Smoothing<'f, L> {
    pub(super) fn new(flow: &'f Flow) -> Self {
        Self {
            parameters: vec![Lanes::ZERO; flow.disturbances + relax::INPUTS * flow.switches.len()],
            around: vec![Lanes::ZERO; flow.state],
            relaxed: Tube::new(flow, &flow.relaxed),
            probes: flow.probes.registers(Lanes::splat),
            gradient: vec![Lanes::ZERO; flow.carried()],
        }
    }

    /// Works out the step that `tube` was found for. Returns the lanes in which a switch has a gap.
    pub(super) fn update(
        &mut self,
        flow: &Flow,
        start: &Start<'_, L>,
        tube: &Tube<'_, L>,
    ) -> [bool; L] {
        self.parameters[..flow.disturbances].copy_from_slice(start.disturbances);
        let (mut gapped, mut probed) = ([false; L], false);
        for (k, switch) in flow.switches.iter().enumerate() {
            let [condition, difference] =
                [0, 1].map(|probe| tube.output(flow.state + 2 * k + probe));
            let mut narrower = None;
            for l in (0..L).filter(|&l| start.active[l]) {
                let (condition, difference) = (condition.get(l), difference.get(l));
                let mut inputs = switch.inputs(condition, difference);
                if relax::has_gap(&inputs) {
                    if !std::mem::replace(&mut probed, true) {
                        self.probe(flow, start, tube);
                    }
                    let narrower: &Lanes<L> =
                        narrower.get_or_insert_with(|| self.narrow(flow, start, tube, k));
                    inputs = switch.inputs(
                        condition,
                        difference
                            .intersection(narrower.get(l))
                            .unwrap_or(difference),
                    );
                    gapped[l] |= relax::has_gap(&inputs);
                }
                let parameters = &mut self.parameters[flow.disturbances + relax::INPUTS * k..];
                parameters
                    .iter_mut()
                    .zip(inputs)
                    .for_each(|(parameter, input)| parameter.set(l, input));
            }
        }
        self.around.copy_from_slice(&tube.bounds);
        if gapped.contains(&true) {
            // With a gap, nominal runs are no runs of the true field, so they need their own tube.
            self.relaxed.begin(start.bounds, &self.parameters);
            tube::find(
                &mut self.relaxed,
                flow,
                start.bounds,
                start.step,
                start.scale,
                &gapped,
            );
            for (around, wider) in self.around.iter_mut().zip(&self.relaxed.bounds) {
                for l in (0..L).filter(|&l| gapped[l]) {
                    let both = around.get(l).hull(wider.get(l));
                    around.set(l, select(self.relaxed.clipped[l], Interval::ANYTHING, both));
                }
            }
        }
        gapped
    }

    fn probe(&mut self, flow: &Flow, start: &Start<'_, L>, tube: &Tube<'_, L>) {
        let boxes = tube
            .bounds
            .iter()
            .chain(&start.bounds[flow.state..])
            .chain(start.disturbances)
            .copied();
        for (register, input) in self
            .probes
            .iter_mut()
            .zip(boxes.chain(start.set.centre.iter().map(points)))
        {
            *register = input;
        }
        flow.probes.enclose_lanes(&mut self.probes);
    }

    /// The `d` of one switch along the runs, by the mean value theorem from the centre. On a set
    /// that lies askew, this is much narrower than on the box around it.
    fn narrow(
        &mut self,
        flow: &Flow,
        start: &Start<'_, L>,
        tube: &Tube<'_, L>,
        switch: usize,
    ) -> Lanes<L> {
        let output = |column| {
            flow.probes
                .output(&self.probes, column * flow.switches.len() + switch)
        };
        for (j, slope) in self.gradient.iter_mut().enumerate() {
            *slope = output(j + 1);
        }
        let rate = self
            .gradient
            .iter()
            .zip(&tube.rates)
            .fold(Lanes::ZERO, |sum, (&slope, &rate)| sum + slope * rate);
        let during = Lanes::from_fn(|l| Interval::raw(0.0, start.step.get(l).hi));
        output(0) + zonotope::along(start.set, &self.gradient, start.reach) + during * rate
    }
}
