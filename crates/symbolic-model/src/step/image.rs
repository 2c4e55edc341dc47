//! Where a step lands, in ticks.

use ode_enclosure::{Enclosure, Interval};
use smallvec::SmallVec;

use crate::{Grid, Span};

const MAX_SLABS: usize = 8;
/// Covers the rounding of margins in single precision: a box is cut at most 50 times on each of
/// 32 axes, and each cut errs by less than `2^-22` of a margin's range.
const ROUNDING: f64 = 5e-4;

/// The points of a box of ticks that also lie in some slabs. On a wrapped axis the box may reach
/// beyond the state box.
#[derive(Clone, Debug)]
pub struct Image {
    spans: SmallVec<[Span; 2]>,
    /// For each slab, its normal and then the two [`Margins`] of the whole box.
    slabs: SmallVec<[f32; 8]>,
}

impl Image {
    /// The image of `set`, which is also known to be within `spans`. Slabs are laid along the set's
    /// principal axes, as seen when the lengths in `scale` count as equal.
    pub(super) fn new(
        grid: &Grid,
        spans: SmallVec<[Span; 2]>,
        set: &Enclosure,
        scale: &[f64],
    ) -> Self {
        let mut image = Self::of_box(spans);
        let n = scale.len();
        if n == 1 || image.is_empty() {
            return image;
        }
        let (axes, radii) = principal_axes(set, scale);
        let mut add = |direction: &[f64]| {
            let is_oblique = direction.iter().filter(|entry| entry.abs() > 0.02).count() > 1;
            if is_oblique && image.slabs.len() < MAX_SLABS * (n + 2) {
                image.add_slab(grid, set, direction, scale);
            }
        };
        axes.chunks_exact(n).rev().for_each(&mut add);
        // A large, round set leaves the corners of those slabs empty.
        let large = radii
            .iter()
            .take(3)
            .take_while(|&&radius| radius > 1.2)
            .count();
        for (j, k) in (0..large).flat_map(|k| (0..k).map(move |j| (j, k))) {
            for sign in [-1.0, 1.0] {
                let entry = |i| axes[k * n + i] + sign * axes[j * n + i] * radii[k] / radii[j];
                add(&(0..n).map(entry).collect::<SmallVec<[f64; 8]>>());
            }
        }
        image
    }

    pub(super) fn of_box(spans: SmallVec<[Span; 2]>) -> Self {
        Self {
            spans,
            slabs: SmallVec::new(),
        }
    }

    /// The box.
    pub fn spans(&self) -> &[Span] {
        &self.spans
    }

    /// Whether no run lands inside the state box.
    pub(crate) fn is_empty(&self) -> bool {
        self.spans.iter().any(|span| span.is_empty())
    }

    /// Whether a box of ticks may meet the image. It is not wrapped here.
    pub(crate) fn meets(&self, cell: &[Span]) -> bool {
        self.spans
            .iter()
            .zip(cell)
            .all(|(own, other)| !own.meet(*other).is_empty())
            && self.slab_test().margins(cell).is_some()
    }

    /// The slabs, ready for testing many boxes.
    pub(crate) fn slab_test(&self) -> SlabTest<'_> {
        let n = self.spans.len();
        let mut test = SlabTest {
            spans: &self.spans,
            whole: [0.0; 2 * MAX_SLABS],
            slopes: SmallVec::from_elem([[0.0; 2 * MAX_SLABS]; 2], n),
        };
        for (k, slab) in self.slabs.chunks_exact(n + 2).enumerate() {
            (test.whole[2 * k], test.whole[2 * k + 1]) = (slab[n], slab[n + 1]);
            for (slopes, &normal) in test.slopes.iter_mut().zip(slab) {
                let rising = usize::from(normal > 0.0);
                slopes[rising][2 * k] = normal.abs();
                slopes[1 - rising][2 * k + 1] = normal.abs();
            }
        }
        test
    }

    /// The heap memory that it takes.
    pub(crate) fn bytes(&self) -> usize {
        let spans = if self.spans.spilled() {
            self.spans.capacity() * size_of::<Span>() + 16
        } else {
            0
        };
        spans
            + if self.slabs.spilled() {
                self.slabs.capacity() * 4 + 16
            } else {
                0
            }
    }

    fn add_slab(&mut self, grid: &Grid, set: &Enclosure, direction: &[f64], scale: &[f64]) {
        // The form `Σ normal · (tick - spans.start)` on the set and on the box.
        let (mut on_set, mut on_box) = (Interval::ZERO, Interval::ZERO);
        let start = self.slabs.len();
        let mut in_state: SmallVec<[f64; 8]> = SmallVec::new();
        for (i, axis) in grid.axes().iter().enumerate() {
            let normal = (direction[i] * axis.tick().mid() / scale[i]) as f32;
            let exact = Interval::point(normal.into());
            let (centre, span) = (Interval::point(set.centre()[i]), self.spans[i]);
            let per_length = exact / axis.tick();
            let unaccounted =
                (per_length - Interval::point(per_length.mid())) * (set.bounds()[i] - centre);
            on_set = on_set
                + exact * (axis.position(centre) - Interval::point(span.start as f64))
                + unaccounted;
            on_box = on_box + exact * Interval::new(0.0, (span.end - span.start) as f64);
            self.slabs.push(normal);
            in_state.push(per_length.mid());
        }
        let half_width = set.half_width(&in_state);
        on_set = on_set + Interval::new(-half_width, half_width);
        let margins = [on_box.hi() - on_set.lo(), on_set.hi() - on_box.lo()];
        let margins =
            margins.map(|margin| (margin + ROUNDING * (on_box.width() + margin.abs())) as f32);
        let cuts_corner = margins
            .iter()
            .any(|&margin| f64::from(margin) < 0.95 * on_box.width());
        if cuts_corner
            && on_set.is_bounded()
            && on_box.width() > 1e-20
            && margins.iter().all(|margin| margin.is_finite())
        {
            self.slabs.extend(margins);
        } else {
            self.slabs.truncate(start);
        }
    }
}

/// How far a box overlaps each slab from either side. It misses the image if one is negative.
pub(crate) type Margins = [f32; 2 * MAX_SLABS];

/// Tests a box against the slabs of an [`Image`] while it is cut down, side by side.
pub(crate) struct SlabTest<'a> {
    spans: &'a [Span],
    whole: Margins,
    /// What a tick costs of each margin: for each axis, at its lower and at its upper end.
    slopes: SmallVec<[[Margins; 2]; 4]>,
}

impl SlabTest<'_> {
    /// The margins of the part of a box that is within the image's; `None` if it misses.
    pub(crate) fn margins(&self, cell: &[Span]) -> Option<Margins> {
        let mut sides = self.spans.iter().zip(cell).enumerate();
        sides.try_fold(self.whole, |margins, (axis, (own, other))| {
            let margins = self.cut(&margins, axis, false, (other.start - own.start).max(0))?;
            self.cut(&margins, axis, true, (own.end - other.end).max(0))
        })
    }

    /// The margins after some ticks are cut off one end of an axis.
    #[inline]
    pub(crate) fn cut(
        &self,
        margins: &Margins,
        axis: usize,
        upper: bool,
        ticks: i64,
    ) -> Option<Margins> {
        let (slopes, ticks) = (&self.slopes[axis][usize::from(upper)], ticks as f32);
        let left: Margins = std::array::from_fn(|k| margins[k] - slopes[k] * ticks);
        let signs = left
            .iter()
            .fold(0, |signs, margin| signs | margin.to_bits());
        f32::from_bits(signs).is_sign_positive().then_some(left)
    }
}

/// Orthonormal directions near the eigenvectors of `Σ g gᵀ / |g|` over the generators: its columns,
/// orthogonalised with the longest first. Any directions would be sound. Also a rough radius of
/// the set along each.
fn principal_axes(set: &Enclosure, scale: &[f64]) -> (SmallVec<[f64; 16]>, SmallVec<[f64; 4]>) {
    let n = scale.len();
    let mut rows: SmallVec<[f64; 16]> = SmallVec::from_elem(0.0, n * n);
    let mut scaled: SmallVec<[f64; 8]> = SmallVec::from_elem(0.0, n);
    let inverse: SmallVec<[f64; 8]> = scale.iter().map(|side| side.recip()).collect();
    let mut total = 0.0;
    for generator in set.generators() {
        scaled
            .iter_mut()
            .zip(generator)
            .zip(&inverse)
            .for_each(|((entry, g), inverse)| *entry = g * inverse);
        let length = scaled.iter().map(|entry| entry * entry).sum::<f64>().sqrt();
        if length > 1e-6 {
            total += length;
            for (row, &a) in rows.chunks_exact_mut(n).zip(&scaled) {
                let weight = a / length;
                row.iter_mut()
                    .zip(&scaled)
                    .for_each(|(entry, &b)| *entry += weight * b);
            }
        }
    }
    rows.iter_mut().for_each(|entry| *entry *= total);
    // Directions in which the set is far thinner than a cell need only be orthogonal.
    let floor = 1e-7 * rows.iter().step_by(n + 1).sum::<f64>() + 1e-12;
    rows.iter_mut()
        .step_by(n + 1)
        .for_each(|entry| *entry += floor);

    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let mut radii = SmallVec::new();
    for done in 0..n {
        let rest = &mut rows[done * n..];
        let lengths = rest.chunks_exact(n).map(|row| dot(row, row)).enumerate();
        let (longest, square) = lengths.fold(
            (0, 0.0),
            |best, next| if next.1 > best.1 { next } else { best },
        );
        (0..n).for_each(|i| rest.swap(i, longest * n + i));
        radii.push(square.sqrt().sqrt());
        let (unit, later) = rest.split_at_mut(n);
        unit.iter_mut().for_each(|entry| *entry /= square.sqrt());
        for row in later.chunks_exact_mut(n) {
            let along = dot(row, unit);
            row.iter_mut()
                .zip(&*unit)
                .for_each(|(entry, unit)| *entry -= along * unit);
        }
    }
    (rows, radii)
}
