use ode_enclosure::Interval;
use work_budget::Budget;

use super::*;

fn random(rows: usize, cols: usize, seed: u64) -> Matrix {
    let mut rng = fastrand::Rng::with_seed(seed);
    Matrix::from_fn(rows, cols, |_, _| f64::from(rng.i32(-1 << 30..1 << 30)))
}

fn distance(a: &Matrix, b: &Matrix) -> f64 {
    a.zip(b, |x, y| x - y).norm()
}

#[test]
fn products_hold_the_exact_product_of_whole_numbers() {
    for (rows, inner, cols) in [
        (1, 1, 1),
        (3, 40, 5),
        (13, 300, 19),
        (6, 7, 8),
        (7, 30, 250),
    ] {
        let (a, b) = (random(rows, inner, 1), random(inner, cols, 2));
        let wide = IntervalMatrix::new(a.clone(), a.map(|_| 3.0));
        for (left, offset) in [(IntervalMatrix::point(a.clone()), 0.0), (wide, 3.0)] {
            let product = left.times(&IntervalMatrix::point(b.clone()));
            for (i, j) in (0..rows).flat_map(|i| (0..cols).map(move |j| (i, j))) {
                let term =
                    |k| (a[(i, k)] + offset * b[(k, j)].signum()) as i128 * b[(k, j)] as i128;
                let exact: i128 = (0..inner).map(term).sum();
                let found = product.get(i, j);
                assert!((found.lo() as i128..=found.hi() as i128).contains(&exact));
                assert!(found.width() < 1e8 + offset * 1e12);
            }
        }
    }
}

#[test]
fn banded_and_symmetric_products_skip_nothing_that_counts() {
    let full = random(270, 270, 4).map(|x| x % 100.0);
    let band = Matrix::from_fn(270, 270, |i, j| {
        full[(i, j)] * f64::from(i.abs_diff(j) < 20)
    });
    let exact = Matrix::from_fn(270, 270, |i, j| dot(band.row(i), band.row(j)));
    assert_eq!(band.times(&band.transposed()), exact);
    let mut sum = Matrix::zeros(270, 270);
    sum.add_symmetric_product(&band, &band.transposed());
    assert_eq!(sum, exact);
}

#[test]
fn factors_multiply_back() {
    let a = random(9, 9, 3).scaled(1e-9);
    let inverse = Lu::new(&a).unwrap().inverse();
    assert!(distance(&a.times(&inverse), &Matrix::identity(9)) < 1e-11);
    let (q, r) = qr(&a);
    assert!(distance(&q.times(&r), &a) < 1e-12 && r[(5, 2)] == 0.0);
    assert!(distance(&q.times(&q.transposed()), &Matrix::identity(9)) < 1e-12);
}

#[test]
fn inverses_are_enclosed_or_refused() {
    let a = IntervalMatrix::point(Matrix::from_entries(2, 2, vec![3.0, 7.0, 2.0, 5.0]));
    let entry = a.inverse().unwrap().get(0, 1);
    assert!(entry.contains(-7.0) && entry.width() < 1e-11);
    assert!(a.widened(0.1).inverse().is_none());
}

#[test]
fn the_exponential_of_a_rotation_holds_its_sine() {
    let a = IntervalMatrix::point(Matrix::from_entries(2, 2, vec![0.0, 10.0, -10.0, 0.0]));
    let entry = a.exp(&Budget::unlimited()).unwrap().get(0, 1);
    assert!(entry.intersection(Interval::point(10.0).sin()).is_some() && entry.width() < 1e-11);
}

#[test]
fn definiteness_is_decided_near_its_border() {
    let with = |x: f64| IntervalMatrix::point(Matrix::from_entries(2, 2, vec![1e8, x, x, 1e-8]));
    assert!(with(0.999_999).is_positive_definite());
    assert!(!with(1.000_001).is_positive_definite());
    assert!(!with(0.5).widened(0.9e-8).is_positive_definite());
}

#[test]
fn lyapunov_equations_are_solved_for_stable_matrices() {
    let a = Matrix::from_entries(3, 3, vec![0.0, 1.0, 0.0, 0.0, -0.4, -1.0, 1e4, 0.0, -1e4]);
    let solve = |a| lyapunov(a, &Matrix::identity(3), &Budget::unlimited()).unwrap();
    let half = solve(&a).unwrap().times(&a);
    assert!(
        distance(
            &half.plus(&half.transposed()),
            &Matrix::identity(3).scaled(-1.0)
        ) < 1e-8
    );
    assert!(solve(&a.scaled(-1.0)).is_none());
}
