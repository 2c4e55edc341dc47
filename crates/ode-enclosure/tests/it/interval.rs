//! Interval arithmetic against exact rationals.

use fastrand::Rng;
use num_rational::BigRational;
use num_traits::{Signed, Zero};
use ode_enclosure::{Exact, Interval};

const CASES: usize = 1500;

/// A finite float: a small whole number, an edge of the format, a moderate one or any at all.
pub(crate) fn float(rng: &mut Rng) -> f64 {
    let edges = [
        0.0,
        5e-324,
        f64::MIN_POSITIVE,
        1e-160,
        1.0_f64.next_down(),
        1e154,
        f64::MAX,
    ];
    let magnitude = match rng.u8(..6) {
        0 => f64::from(rng.u8(..4)),
        1 => edges[rng.usize(..edges.len())],
        2 => f64::from_bits(rng.u64(..f64::INFINITY.to_bits())),
        _ => 4.0 * rng.f64(),
    };
    if rng.bool() { magnitude } else { -magnitude }
}

fn interval(rng: &mut Rng) -> Interval {
    let a = float(rng);
    let b = if rng.u8(..3) == 0 { a } else { float(rng) };
    Interval::new(a.min(b), a.max(b))
}

fn exact(x: f64) -> BigRational {
    BigRational::from_float(x).unwrap()
}

/// The points at which the functions tested here have their extremes and poles.
fn points(x: Interval) -> Vec<BigRational> {
    let zero = (x.lo() < 0.0 && 0.0 < x.hi()).then_some(0.0);
    [x.lo(), x.hi()]
        .into_iter()
        .chain(zero)
        .map(exact)
        .collect()
}

fn is_moderate(x: Interval) -> bool {
    [x.lo(), x.hi()]
        .iter()
        .all(|&end| end == 0.0 || (1e-9..1e9).contains(&end.abs()))
}

/// Checks that `result` holds all values, claims nothing if one is undefined, and is sharp if the
/// arguments are moderate.
#[track_caller]
fn check(name: &str, arguments: &[Interval], result: Interval, values: Option<Vec<BigRational>>) {
    let case = || format!("{name} of {arguments:?} is {result:?}");
    let must_be_sharp = values.is_some() && arguments.iter().all(|&x| is_moderate(x));
    if !result.is_bounded() {
        assert!(!must_be_sharp, "{}", case());
        return;
    }
    let values = values.unwrap_or_else(|| panic!("{}", case()));
    let (least, greatest) = (values.iter().min().unwrap(), values.iter().max().unwrap());
    let (below, above) = (least - exact(result.lo()), exact(result.hi()) - greatest);
    assert!(!below.is_negative() && !above.is_negative(), "{}", case());
    let slack = exact(1e-14 * result.magnitude() + 1e-140);
    assert!(!must_be_sharp || below.max(above) <= slack, "{}", case());
}

#[test]
fn operations_on_two_intervals_enclose_sharply() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..CASES {
        let (a, b) = (interval(&mut rng), interval(&mut rng));
        let all = |f: fn(&BigRational, &BigRational) -> Option<BigRational>| {
            let (xs, ys) = (points(a), points(b));
            xs.iter()
                .flat_map(|x| ys.iter().map(move |y| f(x, y)))
                .collect()
        };
        check("sum", &[a, b], a + b, all(|x, y| Some(x + y)));
        check("difference", &[a, b], a - b, all(|x, y| Some(x - y)));
        check("product", &[a, b], a * b, all(|x, y| Some(x * y)));
        check(
            "quotient",
            &[a, b],
            a / b,
            all(|x, y| (!y.is_zero()).then(|| x / y)),
        );
        check("min", &[a, b], a.min(b), all(|x, y| Some(x.min(y).clone())));
        check("max", &[a, b], a.max(b), all(|x, y| Some(x.max(y).clone())));
    }
}

#[test]
fn powers_and_roots_enclose_sharply() {
    let mut rng = Rng::with_seed(2);
    for _ in 0..CASES {
        let (a, n) = (interval(&mut rng), rng.i32(-4..=6));
        let power = |n: i32| {
            points(a)
                .iter()
                .map(|x| (n >= 0 || !x.is_zero()).then(|| x.pow(n)))
                .collect()
        };
        check("square", &[a], a.square(), power(2));
        check(&format!("power {n}"), &[a], a.powi(n), power(n));
        check(
            "abs",
            &[a],
            a.abs(),
            Some(points(a).iter().map(Signed::abs).collect()),
        );
        let root = a.sqrt();
        assert_eq!(root.is_bounded(), a.lo() >= 0.0, "the root of {a:?}");
        if root.is_bounded() {
            assert!(
                exact(root.lo()).pow(2) <= exact(a.lo()),
                "the root of {a:?}"
            );
            assert!(
                exact(root.hi()).pow(2) >= exact(a.hi()),
                "the root of {a:?}"
            );
        }
    }
}

#[test]
fn the_radius_reaches_both_ends_from_the_middle() {
    let mut rng = Rng::with_seed(3);
    for a in (0..CASES)
        .map(|_| interval(&mut rng))
        .filter(|a| a.radius().is_finite())
    {
        let (middle, radius) = (exact(a.mid()), exact(a.radius()));
        assert!(
            &middle - &radius <= exact(a.lo()) && exact(a.hi()) <= middle + radius,
            "{a:?}"
        );
    }
}

#[test]
fn nothing_is_claimed_about_what_follows_from_an_undefined_value() {
    let overflow = Interval::point(f64::MAX) + Interval::new(0.0, f64::MAX);
    let mut rng = Rng::with_seed(4);
    for bad in [
        Interval::ANYTHING,
        overflow,
        -overflow,
        Interval::new(-1.0, 1.0).sqrt(),
    ] {
        let functions = [
            Interval::abs,
            Interval::square,
            Interval::sqrt,
            Interval::exp,
            Interval::ln,
            Interval::sin,
            Interval::cos,
            Interval::tan,
            Interval::atan,
            Interval::tanh,
        ];
        assert!(functions.iter().all(|f| !f(bad).is_bounded()));
        assert!((-3..=4).all(|n| !bad.powi(n).is_bounded()));
        for x in (0..200).map(|_| interval(&mut rng)) {
            for (a, b) in [(bad, x), (x, bad)] {
                let results = [
                    a + b,
                    a - b,
                    a * b,
                    a / b,
                    a.min(b),
                    a.max(b),
                    a.hull(b),
                    a.pow(b),
                    a.atan2(b),
                ];
                assert!(
                    results.iter().all(|y| !y.is_bounded()),
                    "{x:?}: {results:?}"
                );
            }
        }
    }
}

#[test]
fn a_decimal_lies_between_neighbouring_floats() {
    let mut rng = Rng::with_seed(5);
    for _ in 0..CASES {
        let (digits, exponent) = (
            rng.i64(..) >> rng.u8(..64),
            rng.i32(-340..280) / rng.i32(1..40),
        );
        let value = BigRational::from_integer(10.into()).pow(exponent)
            * BigRational::from_integer(digits.into());
        let around = Exact::decimal(&format!("{digits}e{exponent}"))
            .unwrap()
            .enclosure();
        assert!(exact(around.lo()) <= value && value <= exact(around.hi()));
        assert!(around.hi() <= around.lo().next_up());
    }
}

#[test]
fn waves_have_the_range_of_their_ends_and_extremes() {
    use std::f64::consts::FRAC_PI_2;
    type Wave = (fn(Interval) -> Interval, fn(f64) -> f64);
    let waves: [Wave; 2] = [(Interval::sin, f64::sin), (Interval::cos, f64::cos)];
    let mut rng = Rng::with_seed(6);
    for _ in 0..CASES {
        let mut offset = || 8.0 * 1e-18_f64.powf(rng.f64().powi(2));
        let (before, width) = (offset(), offset());
        let turn = rng.i32(-160..=160) / rng.i32(1..=3).pow(4);
        let lo = f64::from(turn) * FRAC_PI_2 - before;
        let x = Interval::new(lo, lo + width);
        let turns = (turn - 6..=turn + 6).map(|k| f64::from(k) * FRAC_PI_2);
        let points = turns.filter(|&at| x.contains(at)).chain([x.lo(), x.hi()]);
        for (enclose, value) in waves {
            let values = points.clone().map(|at| Interval::point(value(at)));
            let (range, found) = (values.reduce(Interval::hull).unwrap(), enclose(x));
            assert!(
                found.lo() <= range.lo() && range.hi() <= found.hi(),
                "{x:?}"
            );
            assert!(found.width() < range.width() + 2e-12, "{x:?}: {found:?}");
        }
    }
    assert_eq!(Interval::ZERO.sin(), Interval::ZERO);
    assert_eq!(Interval::ZERO.cos(), Interval::ONE);
    assert!(Interval::point(1e-80).sin().lo() > 0.0);
}
