//! The inner loops. Each adds in a fixed order and fuses nothing, so all machines get the same bits.

use std::ops::Range;

use multiversion::multiversion;
use multiversion::target::target_cfg_f;

/// The shape of the tile of a product that is kept in registers.
const TILE_ROWS: usize = 6;
const LANES: usize = 8;
const WIDE_LANES: usize = 24;
/// The shape of the block of the right factor that is kept in the cache.
const DEPTH: usize = 256;
const WIDTH: usize = 240;

/// The scalar product.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx+avx2"))]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum_of(a, b, |x, y| x * y)
}

/// The scalar product of the absolute values.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx+avx2"))]
pub fn dot_abs(a: &[f64], b: &[f64]) -> f64 {
    sum_of(a, b, |x, y| (x * y).abs())
}

#[inline(always)]
fn sum_of(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    assert_eq!(a.len(), b.len());
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..LANES {
            sums[lane] += term(a[lane], b[lane]);
        }
    }
    let rest = a_rest.iter().zip(b_rest).map(|(&x, &y)| term(x, y));
    rest.chain(sums).sum()
}

/// Adds `factor * from` to `to`.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx+avx2"))]
pub fn add_scaled(to: &mut [f64], factor: f64, from: &[f64]) {
    assert_eq!(to.len(), from.len());
    for (to, from) in to.iter_mut().zip(from) {
        *to += factor * from;
    }
}

/// Adds `a b` to `c`. All are stored by rows, and `b` has `inner` rows and `cols` columns. If it
/// `is_lower`, the entries above the diagonal may be left as they are.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx+avx2"))]
pub(super) fn add_product(
    c: &mut [f64],
    a: &[f64],
    b: &[f64],
    [inner, cols]: [usize; 2],
    is_lower: bool,
) {
    if c.is_empty() || inner == 0 {
        return;
    }
    let rows = c.len() / cols;
    let nonzero = a.iter().filter(|&&x| x != 0.0).count();
    if rows < TILE_ROWS || cols < LANES || 16 * nonzero < a.len() {
        for (c, a) in c.chunks_exact_mut(cols).zip(a.chunks_exact(inner)) {
            for (&x, b) in a.iter().zip(b.chunks_exact(cols)) {
                if x != 0.0 {
                    c.iter_mut().zip(b).for_each(|(c, b)| *c += x * b);
                }
            }
        }
    } else if target_cfg_f!(target_feature = "avx512f") && cols >= 4 * WIDE_LANES {
        add_tiles::<WIDE_LANES>(c, a, b, [inner, cols], is_lower);
    } else {
        add_tiles::<LANES>(c, a, b, [inner, cols], is_lower);
    }
}

/// The order of each sum depends only on `DEPTH`. Zeros at its ends are skipped, which makes
/// banded factors cheap.
#[inline(always)]
fn add_tiles<const N: usize>(
    c: &mut [f64],
    a: &[f64],
    b: &[f64],
    [inner, cols]: [usize; 2],
    is_lower: bool,
) {
    let rows = c.len() / cols;
    let (mut strips, mut panels) = (Vec::new(), Vec::new());
    for first in (0..inner).step_by(DEPTH) {
        let depth = DEPTH.min(inner - first);
        strips.clear();
        strips.resize(rows.div_ceil(TILE_ROWS) * depth, [0.0; TILE_ROWS]);
        for (i, row) in a.chunks_exact(inner).enumerate() {
            let strip = &mut strips[i / TILE_ROWS * depth..][..depth];
            let pairs = strip.iter_mut().zip(&row[first..]);
            pairs.for_each(|(to, &x)| to[i % TILE_ROWS] = x);
        }
        let strip_spans: Vec<_> = strips.chunks(depth).map(span).collect();
        for block in (0..cols).step_by(WIDTH) {
            let end = cols.min(block + WIDTH);
            panels.clear();
            panels.resize((end - block).div_ceil(N) * depth, [0.0; N]);
            for (k, row) in b.chunks_exact(cols).skip(first).take(depth).enumerate() {
                let (whole, rest) = row[block..end].as_chunks::<N>();
                for (panel, part) in whole.iter().enumerate() {
                    panels[panel * depth + k] = *part;
                }
                if !rest.is_empty() {
                    panels[whole.len() * depth + k][..rest.len()].copy_from_slice(rest);
                }
            }
            let panel_spans: Vec<_> = panels.chunks(depth).map(span).collect();
            for (s, (strip, own)) in strips.chunks(depth).zip(&strip_spans).enumerate() {
                for (p, (panel, other)) in panels.chunks(depth).zip(&panel_spans).enumerate() {
                    let (top, left) = (s * TILE_ROWS, block + p * N);
                    let both = own.start.max(other.start)..own.end.min(other.end);
                    if both.is_empty() || is_lower && left >= top + TILE_ROWS {
                        continue;
                    }
                    let tile = tile(&strip[both.clone()], &panel[both]);
                    for (i, sums) in (top..rows).zip(&tile) {
                        let row = &mut c[i * cols..][left..end];
                        row.iter_mut().zip(sums).for_each(|(c, sum)| *c += sum);
                    }
                }
            }
        }
    }
}

/// From the first group that is not all zeros to the last.
fn span<const N: usize>(groups: &[[f64; N]]) -> Range<usize> {
    let is_used = |group: &[f64; N]| group.iter().any(|&x| x != 0.0);
    let first = groups.iter().position(is_used);
    first.map_or(0..0, |first| {
        first..groups.iter().rposition(is_used).unwrap_or(first) + 1
    })
}

#[inline(always)]
fn tile<const N: usize>(strip: &[[f64; TILE_ROWS]], panel: &[[f64; N]]) -> [[f64; N]; TILE_ROWS] {
    #[inline(always)]
    fn add<const N: usize>(mut sum: [f64; N], a: f64, b: &[f64; N]) -> [f64; N] {
        for j in 0..N {
            sum[j] += a * b[j];
        }
        sum
    }
    // Named rows stay in registers, which an indexed array does not.
    let [mut s0, mut s1, mut s2, mut s3, mut s4, mut s5] = [[0.0; N]; TILE_ROWS];
    for (a, b) in strip.iter().zip(panel) {
        (s0, s1, s2) = (add(s0, a[0], b), add(s1, a[1], b), add(s2, a[2], b));
        (s3, s4, s5) = (add(s3, a[3], b), add(s4, a[4], b), add(s5, a[5], b));
    }
    [s0, s1, s2, s3, s4, s5]
}
