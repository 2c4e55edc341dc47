//! Transitions as jumps, and the jumps that end a run.

use super::{Encoder, record};
use crate::Diagnostic;
use crate::spaceex::draft::{Namer, all, any, value};
use crate::spaceex::exits::{self, Case};
use crate::spaceex::term::Symbol;

impl Encoder<'_, '_> {
    pub(super) fn jumps(&mut self, clock: Option<&str>) -> Result<(), Diagnostic> {
        let (mut namer, mut jumps) = (Namer::default(), Vec::new());
        for (index, location) in self.product.locations.iter().enumerate() {
            let exits = exits::of(location, self.question.has_formulas, self.algebra)?;
            let ending = (!exits.ends.is_empty()).then(|| self.ending()).flatten();
            let mode = self.draft.modes.get(index);
            let from = mode.map(|mode| format!("from: {mode:?}"));
            for (edge, (forced, is_optional)) in location.edges.iter().zip(exits.edges) {
                if forced.is_empty()
                    && edge.target == index
                    && edge.resets.is_empty()
                    && clock.is_none()
                {
                    continue;
                }
                let target = self
                    .draft
                    .modes
                    .get(edge.target)
                    .filter(|_| edge.target != index);
                let mut fields = Vec::from_iter(
                    from.clone()
                        .into_iter()
                        .chain(target.map(|mode| format!("to: {mode:?}"))),
                );
                fields
                    .extend((!forced.is_empty()).then(|| format!("when: {}", self.cases(&forced))));
                fields.extend(
                    is_optional.then(|| format!("may: {}", value(&self.conjunction(&edge.guard)))),
                );
                let resets = edge.resets.iter().map(|(variable, ends)| {
                    format!(
                        "{:?}: {}",
                        self.names[&Symbol::plain(*variable)],
                        self.range(ends)
                    )
                });
                let resets: Vec<_> = resets
                    .chain(clock.map(|clock| format!("{clock:?}: 0")))
                    .collect();
                fields.extend(
                    (!resets.is_empty()).then(|| format!("set: {{ {} }}", resets.join(", "))),
                );
                let name = match (edge.label, mode, target) {
                    (Some(label), ..) => self.network.labels[label].0.clone(),
                    (_, Some(mode), Some(target)) => format!("{mode}_to_{target}"),
                    (_, mode, _) => {
                        mode.map_or("transition".to_owned(), |mode| format!("{mode}_again"))
                    }
                };
                jumps.push((namer.fresh(&name), record(&fields)));
            }
            if !exits.ends.is_empty() {
                let fields = Vec::from_iter(
                    from.into_iter()
                        .chain(ending)
                        .chain([format!("when: {}", self.cases(&exits.ends))]),
                );
                jumps.push((
                    mode.map_or("gets stuck".to_owned(), |mode| {
                        format!("gets stuck in {mode}")
                    }),
                    record(&fields),
                ));
            }
        }
        self.draft.jumps.splice(..0, jumps);
        if !self.draft.jumps.is_empty() {
            let end = match &self.ended {
                Some(mode) => format!("A run that cannot go on rests in `{mode}`."),
                None => "One that changes nothing ends the run.".to_owned(),
            };
            let comment = format!("`when` forces a jump where an invariant would be left. {end}");
            self.draft.comments.push(("jumps", comment));
            if !self.draft.params.is_empty() {
                self.draft.comments.push(("params", "The jumps were simplified for these values. After changing one, check them or import again.".to_owned()));
            }
        }
        Ok(())
    }

    /// The `to` of a jump that ends a run. A mode in which nothing moves is easier to enclose than
    /// jumps that pile up. It hides the last location, which does no harm to `forbidden` alone: with
    /// transitions there is always the flag, and it can be set before the run ends.
    pub(super) fn ending(&mut self) -> Option<String> {
        if self.question.has_formulas || self.draft.modes.is_empty() || !self.has_edges() {
            return None;
        }
        let mode = self.ended.get_or_insert_with(|| self.namer.fresh("ended"));
        Some(format!("to: {mode:?}"))
    }

    /// Adds the mode in which runs end, if any do.
    pub(super) fn freeze(&mut self) {
        let Some(ended) = self.ended.take() else {
            return;
        };
        for (_, rate) in self
            .draft
            .dynamics
            .iter_mut()
            .filter(|(_, rate)| rate != "0")
        {
            *rate = value(&format!(
                "if {ended} then 0 else {}",
                rate.trim_matches('"')
            ));
        }
        self.draft.modes.push(ended);
    }

    fn cases(&self, cases: &[Case]) -> String {
        let case = |case: &Case| {
            let unless = case
                .unless
                .iter()
                .map(|other| format!("!({})", self.conjunction(other)));
            all([self.conjunction(&case.holds)].into_iter().chain(unless))
        };
        value(&any(cases.iter().map(case), false))
    }
}
