//! Sets of lattice points, and their outlines.

use crate::path::Point;

/// A lattice point, by column and row.
pub(crate) type Node = [isize; 2];

/// Which points of a lattice are in a set. Those beyond the lattice are not.
#[derive(Clone)]
pub(crate) struct Mask {
    size: Node,
    inside: Vec<bool>,
}

impl Mask {
    pub(crate) fn new(size: Node) -> Self {
        Self {
            size,
            inside: vec![false; (size[0] * size[1]) as usize],
        }
    }

    /// The union of rectangles, each from its first to its last node, in time that does not depend
    /// on how large they are.
    pub(crate) fn union(size: Node, rectangles: impl Iterator<Item = [Node; 2]>) -> Self {
        let stride = size[0] as usize + 1;
        let mut counts = vec![0_i32; stride * (size[1] as usize + 1)];
        for [first, last] in rectangles {
            let [left, top] = [0, 1].map(|i| first[i].clamp(0, size[i]) as usize);
            let [right, bottom] = [0, 1].map(|i| (last[i] + 1).clamp(0, size[i]) as usize);
            for (x, y, sign) in [
                (left, top, 1),
                (right, top, -1),
                (left, bottom, -1),
                (right, bottom, 1),
            ] {
                counts[y * stride + x] += sign;
            }
        }
        let (mut inside, mut above) = (Vec::new(), vec![0; stride - 1]);
        for row in counts.chunks_exact(stride).take(size[1] as usize) {
            let mut sum = 0;
            for (count, above) in row.iter().zip(&mut above) {
                sum += count;
                *above += sum;
                inside.push(*above > 0);
            }
        }
        Self { size, inside }
    }

    pub(crate) fn get(&self, node: Node) -> bool {
        self.index(node).is_some_and(|index| self.inside[index])
    }

    /// Sets the nodes from `first` to `last`, which must be on the lattice.
    pub(crate) fn fill(&mut self, first: Node, last: Node, inside: bool) {
        for row in first[1]..=last[1] {
            let start = row * self.size[0];
            self.inside[(start + first[0]) as usize..=(start + last[0]) as usize].fill(inside);
        }
    }

    /// Closed lines around the set and its holes. `crossing` says where the border lies between a
    /// node inside and its neighbour outside.
    pub(crate) fn outlines(
        &self,
        mut crossing: impl FnMut(Node, Node) -> Point,
    ) -> Vec<Vec<Point>> {
        const WEST: Node = [-1, 0];
        let step = |node: Node, by: Node| [node[0] + by[0], node[1] + by[1]];
        let (mut lines, mut traced) = (Vec::new(), Self::new(self.size));
        // Every outline passes west of some node.
        for (y, row) in (0..).zip(self.inside.chunks_exact(self.size[0] as usize)) {
            for x in (0..row.len()).filter(|&x| row[x] && (x == 0 || !row[x - 1])) {
                let (mut node, mut out) = ([x as isize, y], WEST);
                let mut line = Vec::new();
                while out != WEST || !traced.get(node) {
                    if out == WEST {
                        traced.fill(node, node, true);
                    }
                    line.push(crossing(node, step(node, out)));
                    let along = [-out[1], out[0]];
                    let (ahead, round) = (step(node, along), step(step(node, along), out));
                    (node, out) = match () {
                        () if self.get(round) => (round, along.map(|d| -d)),
                        () if self.get(ahead) => (ahead, out),
                        () => (node, along),
                    };
                }
                if let Some(&first) = line.first() {
                    line.push(first);
                    lines.push(line);
                }
            }
        }
        lines
    }

    fn index(&self, [x, y]: Node) -> Option<usize> {
        (x >= 0 && y >= 0 && x < self.size[0] && y < self.size[1])
            .then(|| (y * self.size[0] + x) as usize)
    }
}
