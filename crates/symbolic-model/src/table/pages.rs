//! Which pages of a table are wanted, wave after wave.

use std::ops::Range;

/// Runs of equally many cells.
pub(super) struct Pages {
    length: usize,
    wanted: Vec<bool>,
    unwanted: usize,
    /// Wanted, and not yet in a wave.
    new: Vec<usize>,
}

impl Pages {
    pub(super) fn new(cells: usize, length: usize) -> Self {
        let count = cells.div_ceil(length);
        Self {
            length,
            wanted: vec![false; count],
            unwanted: count,
            new: Vec::new(),
        }
    }

    pub(super) fn want(&mut self, cells: Range<u32>) {
        for page in cells.start as usize / self.length..(cells.end as usize).div_ceil(self.length) {
            self.want_page(page);
        }
    }

    pub(super) fn wants_all(&self) -> bool {
        self.unwanted == 0
    }

    /// The cells of each page that has become wanted since the last wave, in order. The last page
    /// may reach beyond the grid.
    pub(super) fn next_wave(&mut self) -> Option<Vec<Range<usize>>> {
        self.new.sort_unstable();
        let cells = |page: usize| page * self.length..(page + 1) * self.length;
        (!self.new.is_empty()).then(|| self.new.drain(..).map(cells).collect())
    }

    fn want_page(&mut self, page: usize) {
        if !std::mem::replace(&mut self.wanted[page], true) {
            self.new.push(page);
            self.unwanted -= 1;
        }
    }
}

/// The first cell of each page of a wave, and its part of `items`, which has `each` for a cell.
pub(super) fn split<'a, T>(
    mut items: &'a mut [T],
    each: usize,
    wave: &[Range<usize>],
) -> impl Iterator<Item = (usize, &'a mut [T])> {
    let mut at = 0;
    wave.iter().filter_map(move |page| {
        items.split_off_mut(..(page.start - at) * each)?;
        at = page.end;
        Some((
            page.start,
            items.split_off_mut(..items.len().min(page.len() * each))?,
        ))
    })
}
