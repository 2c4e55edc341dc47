//! Accepting lassos: the witnesses that a generalized Büchi automaton accepts something.

use crate::{Components, MarkedGraph, NONE};

/// An infinite path: a stem, then a cycle for ever.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Lasso {
    stem: Vec<u32>,
    cycle: Vec<u32>,
}

impl Lasso {
    /// The vertices from a root up to the cycle, without the cycle's first. It is empty if that is
    /// a root.
    pub fn stem(&self) -> &[u32] {
        &self.stem
    }

    /// The vertices of the cycle, at least one. An edge leads from the last back to the first.
    pub fn cycle(&self) -> &[u32] {
        &self.cycle
    }
}

/// A lasso from one of the roots whose cycle has all the required marks, if there is one.
///
/// ```
/// let graph = vec![vec![(0, 0b01), (1, 0)], vec![(2, 0b01)], vec![(1, 0b10)]];
/// let lasso = buchi_game::accepting_lasso(&graph, &[0], 0b11).unwrap();
/// assert_eq!((lasso.stem(), lasso.cycle()), (&[0][..], &[1, 2][..]));
/// assert!(buchi_game::accepting_lasso(&graph, &[0], 0b111).is_none());
/// ```
pub fn accepting_lasso(graph: &impl MarkedGraph, roots: &[u32], required: u64) -> Option<Lasso> {
    Components::of(graph, &|| false)?.lasso(graph, roots, required, |_| true)
}

impl Components {
    /// A lasso with a shortest stem into an allowed component that has all the required marks.
    /// `graph` must be the graph that these components are of.
    pub fn lasso(
        &self,
        graph: &impl MarkedGraph,
        roots: &[u32],
        required: u64,
        allowed: impl Fn(u32) -> bool,
    ) -> Option<Lasso> {
        let accepting: Vec<u32> = self
            .cyclic()
            .filter(|&(component, marks)| marks & required == required && allowed(component))
            .map(|(component, _)| component)
            .collect();
        let lowest = *accepting.first()?;
        let accepts = |vertex| accepting.binary_search(&self.component(vertex)).is_ok();
        let mut search = Search {
            parent: vec![NONE; graph.vertex_count()],
            queue: Vec::new(),
        };

        let (stem, entry) = match roots.iter().find(|&&root| accepts(root)) {
            Some(&root) => (Vec::new(), root),
            None => {
                let may_lead_there = |vertex| self.component(vertex) >= lowest;
                let (stem, entry, _) =
                    search.path(graph, roots, may_lead_there, |to, _| accepts(to))?;
                (stem, entry)
            }
        };

        let inside = |vertex| self.component(vertex) == self.component(entry);
        let (mut cycle, mut at, mut missing) = (Vec::new(), entry, required);
        while missing != 0 || at != entry || cycle.is_empty() {
            let wanted = |to, marks| {
                if missing == 0 {
                    to == entry
                } else {
                    marks & missing != 0
                }
            };
            let (path, end, marks) = search
                .path(graph, &[at], inside, wanted)
                .expect("a component has the marks that were found in it");
            cycle.extend(path);
            (at, missing) = (end, missing & !marks);
        }
        Some(Lasso { stem, cycle })
    }
}

/// A breadth-first search that keeps its arrays between runs.
struct Search {
    parent: Vec<u32>,
    queue: Vec<u32>,
}

impl Search {
    /// A shortest path that stays `inside` and ends with a wanted edge: the vertices before that
    /// edge's target, the target, and the edge's marks.
    fn path(
        &mut self,
        graph: &impl MarkedGraph,
        sources: &[u32],
        inside: impl Fn(u32) -> bool,
        wanted: impl Fn(u32, u64) -> bool,
    ) -> Option<(Vec<u32>, u32, u64)> {
        for vertex in self.queue.drain(..) {
            self.parent[vertex as usize] = NONE;
        }
        for &source in sources {
            self.visit(source, source);
        }
        let mut done = 0;
        while let Some(&from) = self.queue.get(done) {
            done += 1;
            for (to, marks) in graph.edges(from).filter(|&(to, _)| inside(to)) {
                if wanted(to, marks) {
                    let back = |&vertex: &u32| {
                        Some(self.parent[vertex as usize]).filter(|&parent| parent != vertex)
                    };
                    let mut path: Vec<u32> = std::iter::successors(Some(from), back).collect();
                    path.reverse();
                    return Some((path, to, marks));
                }
                self.visit(to, from);
            }
        }
        None
    }

    fn visit(&mut self, vertex: u32, parent: u32) {
        if self.parent[vertex as usize] == NONE {
            self.parent[vertex as usize] = parent;
            self.queue.push(vertex);
        }
    }
}
