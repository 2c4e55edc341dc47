//! Sugiyama's layered layout, from left to right.
//!
//! Nodes sit in the even columns. A link has a slot of its own in each column that it passes, and
//! one of those holds its label, so that nothing overlaps a label.

/// The room that something needs around the point where lines meet it.
#[derive(Clone, Copy, Default)]
pub(super) struct Extent {
    pub(super) width: f64,
    pub(super) above: f64,
    pub(super) below: f64,
}

/// A link between two different nodes.
pub(super) struct Link {
    pub(super) from: usize,
    pub(super) to: usize,
    pub(super) label: Extent,
}

pub(super) struct Slot {
    pub(super) x: f64,
    pub(super) y: f64,
    /// The width of its column.
    pub(super) width: f64,
    column: usize,
    extent: Extent,
    /// The slots that it is linked to in the column to the left, and in that to the right.
    pub(super) neighbours: [Vec<usize>; 2],
}

pub(super) struct Route {
    /// From left to right, with the nodes at both ends.
    pub(super) slots: Vec<usize>,
    pub(super) label: usize,
}

pub(super) struct Layout {
    /// The nodes come first.
    pub(super) slots: Vec<Slot>,
    pub(super) routes: Vec<Route>,
    pub(super) width: f64,
    pub(super) height: f64,
    /// The slots of each column, from the top.
    columns: Vec<Vec<usize>>,
}

const ROW_GAP: f64 = 10.0;

impl Layout {
    /// Node 0 goes on the left.
    pub(super) fn new(nodes: &[Extent], links: &[Link]) -> Self {
        let mut layout = Self {
            slots: Vec::new(),
            routes: Vec::new(),
            width: 0.0,
            height: 0.0,
            columns: Vec::new(),
        };
        for (&extent, rank) in nodes.iter().zip(ranks(nodes.len(), links)) {
            layout.add_slot(2 * rank, extent);
        }
        links.iter().for_each(|link| layout.add_route(link));
        layout.untangle();
        layout.settle(nodes.len());
        layout.level();
        layout.spread();
        layout
    }

    fn add_slot(&mut self, column: usize, extent: Extent) -> usize {
        self.columns
            .resize(self.columns.len().max(column + 1), Vec::new());
        self.columns[column].push(self.slots.len());
        self.slots.push(Slot {
            x: 0.0,
            y: 0.0,
            width: 0.0,
            column,
            extent,
            neighbours: Default::default(),
        });
        self.slots.len() - 1
    }

    fn add_route(&mut self, link: &Link) {
        let mut ends = [link.from, link.to];
        ends.sort_by_key(|&node| self.slots[node].column);
        let [first, last] = ends.map(|node| self.slots[node].column);
        let label_column = ((first + last) / 2 - 1) | 1;
        let mut slots = vec![ends[0]];
        for column in first + 1..last {
            slots.push(self.add_slot(
                column,
                if column == label_column {
                    link.label
                } else {
                    Extent::default()
                },
            ));
        }
        slots.push(ends[1]);
        for pair in slots.windows(2) {
            self.slots[pair[0]].neighbours[1].push(pair[1]);
            self.slots[pair[1]].neighbours[0].push(pair[0]);
        }
        self.routes.push(Route {
            label: slots[label_column - first],
            slots,
        });
    }

    /// Orders each column to have few crossings. Meanwhile `y` is the place in the column.
    fn untangle(&mut self) {
        let count = self.columns.len();
        let mut rng = 1u32;
        let mut best = (usize::MAX, Vec::new());
        for sweep in 0..120 {
            // Sweeps soon settle, so start afresh from time to time, from a fixed shuffle.
            let restarts = sweep % 6 == 0 && sweep > 0;
            let side = sweep % 2;
            for step in 0..count {
                let column = if side == 0 { step } else { count - 1 - step };
                for &slot in &self.columns[column] {
                    rng = rng.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
                    let pull = self.mean_height(
                        self.slots[slot].neighbours[side]
                            .iter()
                            .map(|&other| (other, 1.0)),
                    );
                    self.slots[slot].y = if restarts {
                        f64::from(rng)
                    } else {
                        pull.unwrap_or(self.slots[slot].y)
                    };
                }
                self.columns[column].sort_by(|&a, &b| self.slots[a].y.total_cmp(&self.slots[b].y));
                for (place, &slot) in self.columns[column].iter().enumerate() {
                    self.slots[slot].y = place as f64;
                }
            }
            let crossings = self.crossings();
            if crossings < best.0 {
                best = (crossings, self.columns.clone());
            }
            if crossings == 0 {
                break;
            }
        }
        self.columns = best.1;
    }

    fn crossings(&self) -> usize {
        let in_column = |column: &Vec<usize>| {
            let lines: Vec<_> = column
                .iter()
                .flat_map(|&slot| {
                    self.slots[slot].neighbours[1]
                        .iter()
                        .map(move |&next| (slot, next))
                })
                .collect();
            let above = |a: usize, b: usize| self.slots[a].y < self.slots[b].y;
            let crossed = |&(a, b): &(usize, usize)| {
                lines
                    .iter()
                    .filter(|&&(c, d)| above(a, c) && above(d, b))
                    .count()
            };
            lines.iter().map(crossed).sum::<usize>()
        };
        self.columns.iter().map(in_column).sum()
    }

    fn mean_height(&self, weighted: impl Iterator<Item = (usize, f64)>) -> Option<f64> {
        let (sum, total) = weighted.fold((0.0, 0.0), |(sum, total), (slot, weight)| {
            (sum + weight * self.slots[slot].y, total + weight)
        });
        (total > 0.0).then(|| sum / total)
    }

    /// Moves each slot toward its neighbours, keeping the order and the gaps of its column.
    fn settle(&mut self, nodes: usize) {
        // A bend is better next to a node than in the middle of a link.
        let stiffness = |a: usize, b: usize| if a.min(b) < nodes { 1.0 } else { 12.0 };
        self.slots.iter_mut().for_each(|slot| slot.y = 0.0);
        for column in (0..self.columns.len())
            .cycle()
            .take(600 * self.columns.len())
        {
            let (mut offset, mut offsets, mut wishes) = (0.0, Vec::new(), Vec::new());
            for &slot in &self.columns[column] {
                let Slot {
                    extent,
                    neighbours,
                    y,
                    ..
                } = &self.slots[slot];
                let pulls = neighbours
                    .iter()
                    .flatten()
                    .map(|&other| (other, stiffness(slot, other)));
                let weight = pulls
                    .clone()
                    .map(|(_, weight)| weight)
                    .sum::<f64>()
                    .max(1.0);
                offset += extent.above;
                offsets.push(offset);
                wishes.push((self.mean_height(pulls).unwrap_or(*y) - offset, weight));
                offset += extent.below + ROW_GAP;
            }
            for ((&slot, offset), base) in self.columns[column]
                .iter()
                .zip(offsets)
                .zip(nearest_increasing(&wishes))
            {
                self.slots[slot].y = base + offset;
            }
        }
    }

    /// Gives the slots of a link one height, and makes room for that.
    fn level(&mut self) {
        let leaders = self.leaders();
        let mut wishes = vec![(0.0, 0.0); self.slots.len()];
        for (slot, &leader) in self.slots.iter().zip(&leaders) {
            wishes[leader] = (wishes[leader].0 + slot.y, wishes[leader].1 + 1.0);
        }
        let stacked = self.columns.iter().flat_map(|column| column.windows(2));
        let gaps: Vec<_> = stacked
            .map(|pair| {
                let gap =
                    self.slots[pair[0]].extent.below + ROW_GAP + self.slots[pair[1]].extent.above;
                (leaders[pair[0]], leaders[pair[1]], gap)
            })
            .collect();
        // Pushing down and pushing up each keep all the gaps, and so does their mean.
        let mut down: Vec<f64> = wishes
            .iter()
            .map(|&(sum, count)| sum / f64::max(count, 1.0))
            .collect();
        let mut up = down.clone();
        for _ in 0..self.slots.len() {
            for &(upper, lower, gap) in &gaps {
                down[lower] = down[lower].max(down[upper] + gap);
                up[upper] = up[upper].min(up[lower] - gap);
            }
        }
        for (slot, &leader) in self.slots.iter_mut().zip(&leaders) {
            slot.y = (down[leader] + up[leader]) / 2.0;
        }
        let top = self
            .slots
            .iter()
            .map(|slot| slot.y - slot.extent.above)
            .fold(f64::INFINITY, f64::min);
        for slot in &mut self.slots {
            slot.y -= top;
            self.height = self.height.max(slot.y + slot.extent.below);
        }
    }

    /// For each slot, the first of the level stretch that it is in. Level lines cannot cross, so a
    /// link starts a new stretch where it crosses an earlier one.
    fn leaders(&self) -> Vec<usize> {
        let mut leaders: Vec<usize> = (0..self.slots.len()).collect();
        let mut level = vec![Vec::new(); self.columns.len()];
        for route in &self.routes {
            for pair in route.slots[1..route.slots.len() - 1].windows(2) {
                let (left, right) = (&self.slots[pair[0]], &self.slots[pair[1]]);
                let lines = &mut level[left.column];
                if lines
                    .iter()
                    .all(|&(from, to)| (from < left.y) == (to < right.y))
                {
                    lines.push((left.y, right.y));
                    leaders[pair[1]] = leaders[pair[0]];
                }
            }
        }
        leaders
    }

    /// Places the columns, further apart where lines are steep.
    fn spread(&mut self) {
        for column in &self.columns {
            let slots = || column.iter().map(|&slot| &self.slots[slot]);
            let width = slots().map(|slot| slot.extent.width).fold(0.0, f64::max);
            let rises = slots().flat_map(|slot| {
                slot.neighbours[0]
                    .iter()
                    .map(|&left| (self.slots[left].y - slot.y).abs())
            });
            self.width += rises
                .reduce(f64::max)
                .map_or(0.0, |rise| 20.0 + (0.5 * rise).min(90.0));
            for &slot in column {
                (self.slots[slot].x, self.slots[slot].width) = (self.width + width / 2.0, width);
            }
            self.width += width;
        }
    }
}

/// The length of the longest path to each node, once links that close a cycle are turned round.
fn ranks(nodes: usize, links: &[Link]) -> Vec<usize> {
    fn visit(node: usize, links: &[Link], seen: &mut [bool], finished: &mut Vec<usize>) {
        if !std::mem::replace(&mut seen[node], true) {
            links
                .iter()
                .filter(|link| link.from == node)
                .for_each(|link| visit(link.to, links, seen, finished));
            finished.push(node);
        }
    }
    let (mut seen, mut finished) = (vec![false; nodes], Vec::new());
    (0..nodes).for_each(|node| visit(node, links, &mut seen, &mut finished));
    let mut ranks = vec![None; nodes];
    for &node in finished.iter().rev() {
        let touching = links
            .iter()
            .filter(|link| link.from == node || link.to == node);
        let earlier = touching.filter_map(|link| ranks[link.from + link.to - node]);
        ranks[node] = Some(earlier.max().map_or(0, |rank: usize| rank + 1));
    }
    ranks.into_iter().flatten().collect()
}

/// The non-decreasing sequence that is nearest to weighted wishes, by pooling adjacent violators.
fn nearest_increasing(wishes: &[(f64, f64)]) -> impl Iterator<Item = f64> + use<> {
    let mut pools: Vec<(f64, f64, usize)> = Vec::new();
    for &(mut value, mut weight) in wishes {
        let mut count = 1;
        while let Some((higher, its_weight, its_count)) = pools.pop_if(|pool| pool.0 > value) {
            value = (value * weight + higher * its_weight) / (weight + its_weight);
            (weight, count) = (weight + its_weight, count + its_count);
        }
        pools.push((value, weight, count));
    }
    pools
        .into_iter()
        .flat_map(|(value, _, count)| std::iter::repeat_n(value, count))
}
