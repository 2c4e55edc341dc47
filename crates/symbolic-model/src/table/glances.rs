//! A memo of what steps show when taken as one segment. It is read for nearly every cell, so it is
//! laid out for the cache: what one row needs lies together.

/// The most entries that a thread keeps.
const MAX_ENTRIES: usize = 1 << 21;

const ABSENT: u32 = u32::MAX;
const OPEN: u32 = u32::MAX - 1;

/// The number of a step's words and whether it lands, unless it needs a closer look.
type Glance = Option<(u32, bool)>;

/// By a number for what the other channels show, and one for what the row's own does.
#[derive(Default)]
pub(super) struct Glances {
    rows: Vec<Vec<u32>>,
    entries: usize,
}

impl Glances {
    #[inline]
    pub(super) fn get(&self, (backdrop, own): (u32, u32)) -> Option<Glance> {
        match *self.rows.get(backdrop as usize)?.get(own as usize)? {
            ABSENT => None,
            OPEN => Some(None),
            code => Some(Some((code / 2, code % 2 == 1))),
        }
    }

    pub(super) fn set(&mut self, (backdrop, own): (u32, u32), glance: Glance) -> Glance {
        if self.entries > MAX_ENTRIES {
            *self = Self::default();
        }
        (self.rows).resize(self.rows.len().max(backdrop as usize + 1), Vec::new());
        let row = &mut self.rows[backdrop as usize];
        let more = (own as usize + 1).saturating_sub(row.len());
        row.resize(row.len() + more, ABSENT);
        row[own as usize] = glance.map_or(OPEN, |(words, lands)| 2 * words + u32::from(lands));
        self.entries += more;
        glance
    }
}
