//! Lines as short SVG path data.

use crate::markup::put;

/// A place in a picture, in pixels from its top left corner.
pub(crate) type Point = [f64; 2];

/// The most points that one path keeps.
const MAX_POINTS: usize = 6000;
/// Longer lines are simplified in parts, since the worst case is quadratic.
const PART: usize = 2048;

/// The data of a path through some lines, within `tolerance` pixels of them if that is short enough.
pub(crate) fn data(lines: &[Vec<Point>], mut tolerance: f64) -> String {
    let mut lines: Vec<_> = lines
        .iter()
        .map(|line| simplified(line, tolerance))
        .collect();
    while lines.iter().map(Vec::len).sum::<usize>() > MAX_POINTS && tolerance < 2.0 {
        tolerance *= 2.0;
        lines = lines
            .iter()
            .map(|line| simplified(line, tolerance))
            .collect();
    }
    // What is still too long fills its part of the picture, and looks the same with fewer lines.
    let total: usize = lines.iter().map(Vec::len).sum();
    let stride = total.div_ceil(2 * MAX_POINTS).max(1);
    let mut data = String::new();
    if stride == 1 {
        lines.iter().for_each(|line| append(&mut data, line));
    } else {
        let strokes = lines.iter().flat_map(|line| line.windows(2));
        strokes
            .step_by(2 * stride)
            .for_each(|stroke| append(&mut data, stroke));
    }
    data
}

/// Whether [`data`] can draw some lines at this tolerance.
pub(crate) fn fits(lines: &[Vec<Point>], tolerance: f64) -> bool {
    lines
        .iter()
        .map(|line| simplified(line, tolerance).len())
        .sum::<usize>()
        <= MAX_POINTS
}

/// Writes whole tenths of a pixel, so that relative moves add up without error.
fn append(data: &mut String, line: &[Point]) {
    let mut last = [0.0; 2];
    for (index, point) in line.iter().enumerate() {
        let tenths = point.map(|x| (10.0 * x).round());
        let [x, y] = [0, 1].map(|i| (tenths[i] - last[i]) / 10.0 + 0.0);
        put!(data, "{}{x} {y}", ["M", "l", " "][index.min(2)]);
        last = tenths;
    }
}

/// Douglas and Peucker's simplification.
fn simplified(line: &[Point], tolerance: f64) -> Vec<Point> {
    let Some(last) = line.len().checked_sub(1) else {
        return Vec::new();
    };
    let mut kept = vec![line[0]];
    let parts = (0..last)
        .step_by(PART)
        .map(|from| (from, last.min(from + PART)));
    let mut open: Vec<_> = parts.rev().collect();
    while let Some((from, to)) = open.pop() {
        let misses = (from + 1..to).map(|i| (distance(line[i], line[from], line[to]), i));
        match misses.max_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((miss, worst)) if miss > tolerance => open.extend([(worst, to), (from, worst)]),
            _ => kept.push(line[to]),
        }
    }
    kept
}

/// The distance of a point from the segment between two others.
fn distance(point: Point, from: Point, to: Point) -> f64 {
    let [(x, y), (dx, dy)] = [point, to].map(|p| (p[0] - from[0], p[1] - from[1]));
    let along = ((x * dx + y * dy) / (dx * dx + dy * dy).max(1e-12)).clamp(0.0, 1.0);
    let (x, y) = (x - along * dx, y - along * dy);
    (x * x + y * y).sqrt()
}

/// The data of a closed triangle with its tip at `tip`, pointing away from `from`.
pub(crate) fn arrowhead(from: Point, tip: Point, size: f64) -> String {
    let (sin, cos) = (tip[1] - from[1]).atan2(tip[0] - from[0]).sin_cos();
    let corner = |side: f64| {
        [
            tip[0] - size * (cos + side * sin),
            tip[1] - size * (sin - side * cos),
        ]
    };
    let mut data = String::new();
    append(&mut data, &[tip, corner(0.38), corner(-0.38)]);
    data + "z"
}
