//! Where a step lands, in ticks.

use ode_enclosure::{Enclosure, Interval};
use smallvec::SmallVec;

use crate::{Grid, Span};

/// The points of a box of ticks that also lie in some slabs. On a wrapped axis the box may reach
/// beyond the state box.
#[derive(Clone, Debug)]
pub struct Image {
    spans: SmallVec<[Span; 2]>,
    /// Each slab is `|Σ normal · (tick - spans.start) - middle| ≤ half_width`, stored as the
    /// normal, the middle and the half width.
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
        let mut image = Self {
            spans,
            slabs: SmallVec::new(),
        };
        let n = scale.len();
        if n == 1 || image.is_empty() {
            return image;
        }
        for direction in principal_axes(set, scale).chunks_exact(n) {
            if direction.iter().filter(|entry| entry.abs() > 0.02).count() > 1 {
                image.add_slab(grid, set, direction, scale);
            }
        }
        image
    }

    /// The box.
    pub fn spans(&self) -> &[Span] {
        &self.spans
    }

    /// Whether no run lands inside the state box.
    pub fn is_empty(&self) -> bool {
        self.spans.iter().any(|span| span.is_empty())
    }

    /// Whether a box of ticks may meet the image. It is not wrapped here.
    #[inline]
    pub fn meets(&self, cell: &[Span]) -> bool {
        self.spans
            .iter()
            .zip(cell)
            .all(|(own, other)| !own.meet(*other).is_empty())
            && self.slabs_meet(cell)
    }

    /// Like [`Self::meets`], for a box that is known to meet [`Self::spans`].
    #[inline]
    pub(crate) fn slabs_meet(&self, cell: &[Span]) -> bool {
        let n = self.spans.len();
        self.slabs.chunks_exact(n + 2).all(|slab| {
            // Both sums are twice the real ones. The stored half width covers their rounding.
            let (mut middle, mut reach) = (0.0, 0.0);
            for ((own, other), &normal) in self.spans.iter().zip(cell).zip(slab) {
                let part = own.meet(*other).shifted(-own.start);
                middle += f64::from(normal) * (part.start + part.end) as f64;
                reach += f64::from(normal).abs() * (part.end - part.start) as f64;
            }
            (middle - 2.0 * f64::from(slab[n])).abs() <= reach + 2.0 * f64::from(slab[n + 1])
        })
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
        let (mut middle, mut slack) = (Interval::ZERO, Interval::ZERO);
        let mut normals: SmallVec<[f32; 8]> = SmallVec::new();
        let mut in_state: SmallVec<[f64; 8]> = SmallVec::new();
        for (i, axis) in grid.axes().iter().enumerate() {
            let normal = (direction[i] * axis.tick().mid() / scale[i]) as f32;
            let exact = Interval::point(normal.into());
            let (centre, span) = (Interval::point(set.centre()[i]), self.spans[i]);
            let per_length = exact / axis.tick();
            middle = middle + exact * (axis.position(centre) - Interval::point(span.start as f64));
            // The first term is for using a float near `per_length`, the second for rounding in
            // `slabs_meet`.
            slack = slack
                + Interval::point(per_length.radius()) * (set.bounds()[i] - centre)
                + exact * Interval::point(1e-12 * (span.end - span.start) as f64);
            normals.push(normal);
            in_state.push(per_length.mid());
        }
        let stored = middle.mid() as f32;
        let half_width = Interval::point(set.half_width(&in_state))
            + (middle - Interval::point(stored.into())).abs()
            + slack.abs();
        let half_width = ((half_width.magnitude() * 1.000_001) as f32).next_up();
        if half_width.is_finite() {
            self.slabs.reserve_exact(normals.len() + 2);
            self.slabs
                .extend(normals.into_iter().chain([stored, half_width]));
        }
    }
}

/// Orthonormal directions near the eigenvectors of `Σ g gᵀ` over the generators: its columns,
/// orthogonalised with the longest first. Any directions would be sound.
fn principal_axes(set: &Enclosure, scale: &[f64]) -> SmallVec<[f64; 16]> {
    let n = scale.len();
    let mut rows: SmallVec<[f64; 16]> = SmallVec::from_elem(0.0, n * n);
    for generator in set.generators() {
        for (row, &a) in rows.chunks_exact_mut(n).zip(generator) {
            row.iter_mut()
                .zip(generator)
                .for_each(|(entry, &b)| *entry += a * b);
        }
    }
    for (index, entry) in rows.iter_mut().enumerate() {
        *entry /= scale[index / n] * scale[index % n];
    }
    // Directions in which the set is far thinner than a cell need only be orthogonal.
    let floor = 1e-7 * rows.iter().step_by(n + 1).sum::<f64>() + 1e-12;
    rows.iter_mut()
        .step_by(n + 1)
        .for_each(|entry| *entry += floor);

    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    for done in 0..n {
        let rest = &mut rows[done * n..];
        let lengths = rest.chunks_exact(n).map(|row| dot(row, row)).enumerate();
        let (longest, square) = lengths.fold(
            (0, 0.0),
            |best, next| if next.1 > best.1 { next } else { best },
        );
        (0..n).for_each(|i| rest.swap(i, longest * n + i));
        let (unit, later) = rest.split_at_mut(n);
        unit.iter_mut().for_each(|entry| *entry /= square.sqrt());
        for row in later.chunks_exact_mut(n) {
            let along = dot(row, unit);
            row.iter_mut()
                .zip(&*unit)
                .for_each(|(entry, unit)| *entry -= along * unit);
        }
    }
    rows
}
