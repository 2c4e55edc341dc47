//! One number for each cell of a grid, and sets of cells as runs of numbers.

use std::ops::Range;

use ode_enclosure::Interval;
use smallvec::SmallVec;

use crate::{Grid, Span};

/// One value for each state variable.
pub(crate) type PerAxis<T> = SmallVec<[T; 4]>;

/// Consecutive cells: how far the first is from some cell, and how many they are.
pub(super) type Run = (i32, u32);

/// Numbers the cells of a grid: the sum over all axes of the cell's index times a stride.
#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub(crate) grid: Grid,
    pub(crate) strides: Vec<usize>,
    /// The axes by increasing stride. Cells that differ only on the first make up a *row*.
    pub(crate) order: Vec<usize>,
    pub(crate) cells: usize,
}

impl Layout {
    /// `None` if the cells are too many to number.
    pub(crate) fn new(grid: Grid, order: Vec<usize>) -> Option<Self> {
        let (mut strides, mut cells) = (vec![0; order.len()], 1_i32);
        for &axis in &order {
            strides[axis] = cells as usize;
            cells = cells.checked_mul(grid.axes()[axis].cells().try_into().ok()?)?;
        }
        Some(Self {
            grid,
            strides,
            order,
            cells: cells as usize,
        })
    }

    pub(crate) fn count(&self, axis: usize) -> usize {
        self.grid.axes()[axis].cells() as usize
    }

    pub(crate) fn row_length(&self) -> usize {
        self.count(self.order[0])
    }

    /// A cell's index on each axis.
    pub(crate) fn indices(&self, cell: usize) -> PerAxis<usize> {
        self.strides
            .iter()
            .enumerate()
            .map(|(axis, stride)| cell / stride % self.count(axis))
            .collect()
    }

    /// The ticks of some consecutive cells of one row.
    pub(crate) fn spans(&self, cells: Range<usize>) -> PerAxis<Span> {
        let ends = self
            .indices(cells.start)
            .into_iter()
            .zip(self.indices(cells.end - 1));
        let span = |(axis, (first, last)): (&crate::Axis, (usize, usize))| Span {
            start: axis.cell(first as u64).start,
            end: axis.cell(last as u64).end,
        };
        self.grid.axes().iter().zip(ends).map(span).collect()
    }

    /// A box around them.
    pub(crate) fn bounds(&self, cells: Range<usize>) -> Vec<Interval> {
        self.grid.bounds(&self.spans(cells))
    }

    /// The indices of the cells that own some ticks. On a wrapped axis they may lie beyond the grid.
    pub(crate) fn cover(&self, spans: &[Span]) -> PerAxis<Range<i64>> {
        self.grid
            .axes()
            .iter()
            .zip(spans)
            .map(|(axis, &span)| axis.cells_of(span))
            .collect()
    }

    /// Calls `visit` with the cells of a box of indices, a run at a time. `meets` is asked about
    /// the ticks of cells, before they are wrapped, and those it turns down are left off the ends of
    /// each row.
    pub(crate) fn for_each_run(
        &self,
        indices: &[Range<i64>],
        meets: impl Fn(&[Span]) -> bool,
        mut visit: impl FnMut(Range<usize>),
    ) {
        if indices.iter().any(Range::is_empty) {
            return;
        }
        let (along, across) = (self.order[0], &self.order[1..]);
        let ticks = |axis: usize, index: i64| {
            let width = self.grid.axes()[axis].cell(0).end;
            Span {
                start: index * width,
                end: (index + 1) * width,
            }
        };
        let wrapped = |axis: usize, index: i64| index.rem_euclid(self.count(axis) as i64) as usize;
        let mut at: PerAxis<i64> = indices.iter().map(|range| range.start).collect();
        loop {
            let mut cell: PerAxis<Span> = at
                .iter()
                .enumerate()
                .map(|(axis, &index)| ticks(axis, index))
                .collect();
            let mut is_met = |&index: &i64| {
                cell[along] = ticks(along, index);
                meets(&cell)
            };
            let mut row = indices[along].clone();
            if let Some(first) = row.find(&mut is_met) {
                let length = (row.rfind(is_met).unwrap_or(first) - first) as usize + 1;
                let base: usize = across
                    .iter()
                    .map(|&axis| wrapped(axis, at[axis]) * self.strides[axis])
                    .sum();
                let (start, count) = (wrapped(along, first), self.count(along));
                visit(base + start..base + count.min(start + length));
                if start + length > count {
                    visit(base..base + count.min(start + length - count));
                }
            }
            let Some(carry) = across
                .iter()
                .position(|&axis| at[axis] + 1 < indices[axis].end)
            else {
                return;
            };
            at[across[carry]] += 1;
            for &axis in &across[..carry] {
                at[axis] = indices[axis].start;
            }
        }
    }

    /// Adds the runs of [`Self::for_each_run`], as seen from a cell.
    pub(super) fn add_runs(
        &self,
        from: usize,
        indices: &[Range<i64>],
        meets: impl Fn(&[Span]) -> bool,
        runs: &mut Vec<Run>,
    ) {
        self.for_each_run(indices, meets, |run| {
            runs.push((run.start as i32 - from as i32, run.len() as u32))
        });
    }
}
