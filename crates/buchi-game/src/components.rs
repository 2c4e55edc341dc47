//! Strongly connected components, with the acceptance marks inside each.

use crate::NONE;
use crate::stop::Poll;

/// A graph whose edges are produced on demand and carry up to 64 acceptance marks.
pub trait MarkedGraph {
    /// The number of vertices, which must be below `u32::MAX`.
    fn vertex_count(&self) -> usize;

    /// The target and the marks of each edge from a vertex. Every call must give the same edges.
    fn edges(&self, vertex: u32) -> impl Iterator<Item = (u32, u64)>;
}

/// Each vertex's list of targets and marks.
impl MarkedGraph for Vec<Vec<(u32, u64)>> {
    fn vertex_count(&self) -> usize {
        self.len()
    }

    fn edges(&self, vertex: u32) -> impl Iterator<Item = (u32, u64)> {
        self[vertex as usize].iter().copied()
    }
}

/// The strongly connected components of a graph. An edge never leads to a higher number.
///
/// ```
/// use buchi_game::Components;
///
/// let graph = vec![vec![(1, 0b100)], vec![(2, 0b01)], vec![(1, 0b10)]];
/// let components = Components::of(&graph, &|| false).unwrap();
/// assert_eq!(components.members(0), [1, 2]);
/// assert_eq!(components.marks(0), Some(0b11));
/// assert_eq!(components.marks(components.component(0)), None);
/// ```
#[derive(Clone, Debug)]
pub struct Components {
    component: Vec<u32>,
    members: Vec<u32>,
    starts: Vec<u32>,
    /// The components that have an inner edge, in order. In a product most have none.
    cyclic: Vec<u32>,
    /// The marks of each of those.
    marks: Vec<u64>,
}

/// The first vertex of a component that is still open.
struct Root {
    /// Its place among the open vertices.
    place: u32,
    cyclic: bool,
    /// The marks of the edge by which the search came.
    entry: u64,
    inner: u64,
}

impl Components {
    /// Finds the components in one pass over the edges. `None` if `stop` returned true.
    ///
    /// # Panics
    /// If the graph has `u32::MAX` vertices or more, or an edge to a vertex that it lacks.
    pub fn of(graph: &impl MarkedGraph, stop: &dyn Fn() -> bool) -> Option<Self> {
        let count = graph.vertex_count();
        assert!(count < NONE as usize, "too many vertices");
        let _span = tracing::debug_span!("components", vertices = count).entered();
        let mut poll = Poll::new(stop);
        // The path-based search of Gabow and Couvreur. While it runs, `component` holds an open
        // vertex's place in `open`, and counts finished components down from the top. The two
        // ranges cannot meet, since together they are no longer than the graph.
        let mut found = Self {
            component: vec![NONE; count],
            members: Vec::with_capacity(count),
            starts: vec![0],
            cyclic: Vec::new(),
            marks: Vec::new(),
        };
        let (mut open, mut roots, mut path) = (Vec::new(), Vec::<Root>::new(), Vec::new());
        for first in 0..count as u32 {
            let mut entering = (found.component[first as usize] == NONE).then_some((first, 0));
            loop {
                if let Some((vertex, entry)) = entering.take() {
                    let place = open.len() as u32;
                    found.component[vertex as usize] = place;
                    open.push(vertex);
                    roots.push(Root {
                        place,
                        cyclic: false,
                        entry,
                        inner: 0,
                    });
                    path.push((place, graph.edges(vertex)));
                }
                let Some((place, edges)) = path.last_mut() else {
                    break;
                };
                let mut work = 1;
                for (target, marks) in edges {
                    work += 1;
                    match found.component[target as usize] {
                        NONE => {
                            entering = Some((target, marks));
                            break;
                        }
                        earlier if (earlier as usize) < open.len() => {
                            merge(&mut roots, earlier, marks)
                        }
                        _finished => {}
                    }
                }
                poll.spend(work).ok()?;
                if entering.is_none() {
                    if let Some(root) = roots.pop_if(|root| root.place == *place) {
                        found.finish(&root, &mut open);
                    }
                    path.pop();
                }
            }
        }
        for component in &mut found.component {
            *component = NONE - 1 - *component;
        }
        Some(found)
    }

    /// The number of components.
    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    /// The component of a vertex.
    pub fn component(&self, vertex: u32) -> u32 {
        self.component[vertex as usize]
    }

    /// The vertices of a component.
    pub fn members(&self, component: u32) -> &[u32] {
        let component = component as usize;
        &self.members[self.starts[component] as usize..self.starts[component + 1] as usize]
    }

    /// The union of the marks on the edges inside a component. `None` if it has no such edge.
    pub fn marks(&self, component: u32) -> Option<u64> {
        self.cyclic
            .binary_search(&component)
            .ok()
            .map(|index| self.marks[index])
    }

    /// The components that have an inner edge, in order, each with its marks.
    pub fn cyclic(&self) -> impl Iterator<Item = (u32, u64)> {
        self.cyclic.iter().copied().zip(self.marks.iter().copied())
    }

    fn finish(&mut self, root: &Root, open: &mut Vec<u32>) {
        let number = self.count() as u32;
        for vertex in open.drain(root.place as usize..) {
            self.component[vertex as usize] = NONE - 1 - number;
            self.members.push(vertex);
        }
        self.starts.push(self.members.len() as u32);
        if root.cyclic {
            self.cyclic.push(number);
            self.marks.push(root.inner);
        }
    }
}

/// An edge back to an open vertex closes a cycle through all components opened since.
#[inline]
fn merge(roots: &mut Vec<Root>, place: u32, mut marks: u64) {
    while let Some(root) = roots.pop_if(|root| root.place > place) {
        marks |= root.entry | root.inner;
    }
    let root = roots.last_mut().expect("an open vertex has a root");
    root.cyclic = true;
    root.inner |= marks;
}
