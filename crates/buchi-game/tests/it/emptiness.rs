use buchi_game::{Components, MarkedGraph, accepting_lasso};
use fastrand::Rng;

use crate::closure;

type Graph = Vec<Vec<(u32, u64)>>;

/// It has no parallel edges, so a list of vertices says which marks a path has.
fn random_graph(rng: &mut Rng) -> Graph {
    let size = rng.u32(1..12);
    let mut edges = |_| {
        let targets = rng.choose_multiple(0..size, 3);
        let degree = rng.usize(..4);
        targets
            .into_iter()
            .take(degree)
            .map(|to| (to, rng.u64(..8) & rng.u64(..8)))
            .collect()
    };
    (0..size).map(&mut edges).collect()
}

fn marks(graph: &Graph, from: u32, to: u32) -> Option<u64> {
    graph
        .edges(from)
        .find(|edge| edge.0 == to)
        .map(|edge| edge.1)
}

#[test]
fn components_agree_with_the_transitive_closure() {
    let rng = &mut Rng::with_seed(1);
    for _ in 0..2000 {
        let graph = random_graph(rng);
        let size = graph.len();
        let reaches = closure(size, |from, to| {
            marks(&graph, from as u32, to as u32).is_some()
        });
        let components = Components::of(&graph, &|| false).unwrap();
        for vertex in 0..size {
            let together = |&other: &usize| {
                other == vertex || reaches[vertex][other] && reaches[other][vertex]
            };
            let expected: Vec<u32> = (0..size).filter(together).map(|v| v as u32).collect();
            let component = components.component(vertex as u32);
            let mut members = components.members(component).to_vec();
            members.sort_unstable();
            assert_eq!(members, expected);
            let inner = members
                .iter()
                .flat_map(|&from| graph.edges(from))
                .filter(|edge| members.contains(&edge.0));
            assert_eq!(
                components.marks(component),
                inner.map(|edge| edge.1).reduce(|a, b| a | b)
            );
            assert!(
                graph[vertex]
                    .iter()
                    .all(|edge| components.component(edge.0) <= component)
            );
        }
    }
}

#[test]
fn lassos_are_accepting_and_have_shortest_stems() {
    let rng = &mut Rng::with_seed(2);
    let mut found = 0;
    for _ in 0..4000 {
        let graph = random_graph(rng);
        let roots = rng.choose_multiple(0..graph.len() as u32, 2);
        let (required, banned) = (rng.u64(..8), rng.u32(..6));
        let components = Components::of(&graph, &|| false).unwrap();
        let accepts = |&vertex: &u32| {
            let component = components.component(vertex);
            component != banned
                && components
                    .marks(component)
                    .is_some_and(|m| m & required == required)
        };
        let next_layer = |layer: &Vec<u32>| {
            let reached = |&to: &u32| layer.iter().any(|&from| marks(&graph, from, to).is_some());
            Some((0..graph.len() as u32).filter(reached).collect())
        };
        let mut layers = std::iter::successors(Some(roots.clone()), next_layer).take(graph.len());
        let distance = layers.position(|layer| layer.iter().any(accepts));

        let lasso = components.lasso(&graph, &roots, required, |component| component != banned);
        assert_eq!(lasso.as_ref().map(|lasso| lasso.stem().len()), distance);
        let Some(lasso) = lasso else { continue };
        found += 1;
        let path = [lasso.stem(), lasso.cycle(), &lasso.cycle()[..1]].concat();
        let steps: Vec<u64> = path
            .windows(2)
            .map(|pair| marks(&graph, pair[0], pair[1]).unwrap())
            .collect();
        assert!(roots.contains(&path[0]) && lasso.cycle().iter().all(accepts));
        assert_eq!(
            steps[lasso.stem().len()..].iter().fold(0, |a, b| a | b) & required,
            required
        );
    }
    assert!((1000..3000).contains(&found), "{found}");
}

/// A ring whose last edge is marked.
struct Ring(u32);

impl MarkedGraph for Ring {
    fn vertex_count(&self) -> usize {
        self.0 as usize
    }

    fn edges(&self, vertex: u32) -> impl Iterator<Item = (u32, u64)> {
        std::iter::once(((vertex + 1) % self.0, u64::from(vertex + 1 == self.0) << 63))
    }
}

#[test]
fn a_long_ring_needs_no_stack_and_can_be_stopped() {
    let ring = Ring(500_000);
    assert_eq!(
        accepting_lasso(&ring, &[7], 1 << 63).unwrap().cycle().len(),
        500_000
    );
    assert!(accepting_lasso(&ring, &[7], 1).is_none());
    assert!(Components::of(&ring, &|| true).is_none());
}
