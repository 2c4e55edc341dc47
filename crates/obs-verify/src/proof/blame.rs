//! Which parts of a product stand in the way of a proof, and which cells to split for that.

use buchi_game::{Components, MarkedGraph};
use symbolic_model::{Abstraction, Cut};

use super::product::Product;
use crate::budget::{Budget, Stop};

/// The abstract counterexamples of a product.
pub(super) struct Blame {
    components: Components,
    /// For each component, whether an accepted run may stay in it for ever.
    accepting: Vec<bool>,
    /// The vertices where counterexamples end: the doomed ones and those on accepting cycles.
    core: Vec<u32>,
}

impl Blame {
    /// `None` if the product, which must be complete or have a doom, has no counterexample.
    pub(super) fn of(
        product: &Product,
        required: u64,
        budget: &Budget,
    ) -> Result<Option<Self>, Stop> {
        if product.dooms.is_empty() && product.marks & required != required {
            return Ok(None);
        }
        let components = loop {
            match Components::of(product, &|| budget.is_spent()) {
                Some(components) => break components,
                None => budget.check()?,
            }
        };
        let mut accepting = vec![false; components.count()];
        let mut core: Vec<_> = product.dooms.iter().map(|&(vertex, _)| vertex).collect();
        for (component, _) in components
            .cyclic()
            .filter(|(_, marks)| marks & required == required)
        {
            // There are finitely many steps, so a variable that grows in each of them grows by
            // some least amount, and no run inside the state box can take them for ever.
            let members = components.members(component);
            if members
                .iter()
                .fold(u64::MAX, |all, &vertex| all & product.progress(vertex))
                == 0
            {
                accepting[component as usize] = true;
                core.extend_from_slice(members);
            }
        }
        Ok((!core.is_empty()).then_some(Self {
            components,
            accepting,
            core,
        }))
    }

    /// A stem and a cycle of vertices. The cycle is empty if the stem ends in a doom.
    pub(super) fn counterexample(&self, product: &Product, required: u64) -> (Vec<u32>, Vec<u32>) {
        if let Some(&(vertex, _)) = product.dooms.first() {
            return (product.path_to(vertex), Vec::new());
        }
        let roots: Vec<_> = product.roots().collect();
        let lasso = self
            .components
            .lasso(product, &roots, required, |c| self.accepting[c as usize]);
        lasso.map_or_else(Default::default, |lasso| {
            (lasso.stem().to_vec(), lasso.cycle().to_vec())
        })
    }

    /// Keeps the cells whole that no counterexample can run through, and releases the others.
    pub(super) fn keep_innocent(
        &self,
        product: &Product,
        cut: &mut Cut,
        budget: &Budget,
    ) -> Result<(), Stop> {
        let components = &self.components;
        let mut guilty = vec![false; components.count()];
        let unexplored = product.explored() as u32..product.vertex_count() as u32;
        for vertex in self.core.iter().copied().chain(unexplored) {
            guilty[components.component(vertex) as usize] = true;
        }
        for component in 0..components.count() {
            budget.check_sometimes(component)?;
            let leads_to_guilt = |&vertex: &u32| {
                product
                    .targets(vertex)
                    .iter()
                    .any(|&to| guilty[components.component(to) as usize])
            };
            guilty[component] = guilty[component]
                || components
                    .members(component as u32)
                    .iter()
                    .any(leads_to_guilt);
        }
        let vertices = 0..product.vertex_count() as u32;
        let is_guilty = |&vertex: &u32| guilty[components.component(vertex) as usize];
        vertices
            .clone()
            .filter(|vertex| !is_guilty(vertex))
            .for_each(|vertex| cut.keep(product.site(vertex).cell));
        vertices
            .filter(is_guilty)
            .for_each(|vertex| cut.split(product.site(vertex).cell, 0));
        Ok(())
    }

    /// Splits that go `levels` deeper in the core, and one such level less for each step before it.
    pub(super) fn local_splits(
        &self,
        product: &Product,
        model: &Abstraction,
        levels: u16,
        budget: &Budget,
    ) -> Result<Vec<(u32, u16)>, Stop> {
        let depth = |vertex| model.depth(product.site(vertex).cell);
        let mut wanted = vec![0_u16; product.vertex_count()];
        for &vertex in &self.core {
            wanted[vertex as usize] = (depth(vertex) + levels).min(*model.depths().end());
        }
        // Most edges lead to later vertices, so one backward sweep carries the wishes far enough.
        for vertex in (0..product.explored()).rev() {
            budget.check_sometimes(vertex)?;
            let next = product
                .targets(vertex as u32)
                .iter()
                .map(|&to| wanted[to as usize])
                .max();
            wanted[vertex] = wanted[vertex].max(next.unwrap_or(0).saturating_sub(levels));
        }
        Ok((0..)
            .zip(wanted)
            .filter(|&(vertex, wanted)| wanted > depth(vertex))
            .collect())
    }
}
