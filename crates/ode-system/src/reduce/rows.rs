//! Exact linear algebra on sparse rows.

use std::collections::BTreeMap;

use ode_enclosure::Exact;

/// A sum of multiples, none of which is zero.
pub(super) type Row<K> = BTreeMap<K, Exact>;

/// The number of the first row that depends on the earlier ones, and weights by number under which
/// the rows add up to zero. Its own weight is one.
pub(super) fn dependency<K: Ord + Clone>(
    rows: impl IntoIterator<Item = (usize, Row<K>)>,
) -> Option<(usize, Row<usize>)> {
    let mut pivots: Vec<(Row<K>, Row<usize>)> = Vec::new();
    for (index, mut row) in rows {
        let mut weights = Row::from([(index, Exact::integer(1))]);
        for (pivot, pivot_weights) in &pivots {
            let (lead, size) = pivot.first_key_value()?;
            if let Some(own) = row.get(lead) {
                let factor = Exact::integer(0).minus(&own.over(size)?)?;
                add_scaled(&mut row, &factor, pivot)?;
                add_scaled(&mut weights, &factor, pivot_weights)?;
            }
        }
        if row.is_empty() {
            return Some((index, weights));
        }
        pivots.push((row, weights));
    }
    None
}

/// Adds `factor` times `other`, unless a sum has no exact form.
pub(super) fn add_scaled<K: Ord + Clone>(
    row: &mut Row<K>,
    factor: &Exact,
    other: &Row<K>,
) -> Option<()> {
    let zero = Exact::integer(0);
    for (key, value) in other {
        let sum = row.remove(key).unwrap_or_else(|| zero.clone());
        let sum = sum.plus(&factor.times(value)?)?;
        row.extend((sum != zero).then(|| (key.clone(), sum)));
    }
    Some(())
}
