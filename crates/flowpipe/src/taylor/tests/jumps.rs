use ode_enclosure::Interval;
use ode_system::{JumpBuilder, SystemBuilder};

use super::{Case, exact, system};
use crate::{Script, ScriptedJump};

fn jump() -> JumpBuilder {
    JumpBuilder::default()
}

pub(super) fn ball(low: f64, high: f64) -> SystemBuilder {
    let bounce = jump().when("h <= 0 & v < 0").set("v", "-0.75*v");
    system(&[("h", "v", low, high), ("v", "-10", 0.0, 0.0)]).jump("bounce", bounce)
}

/// The height and the speed of a ball that was dropped.
fn dropped(height: f64, mut time: f64) -> [f64; 2] {
    let mut speed = (20.0 * height).sqrt();
    time += speed / 10.0;
    while time > speed / 5.0 && speed > 1e-12 {
        (time, speed) = (time - speed / 5.0, 0.75 * speed);
    }
    if speed > 1e-12 {
        [speed * time - 5.0 * time * time, speed - 10.0 * time]
    } else {
        [0.0; 2]
    }
}

#[test]
fn a_ball_bounces_and_never_sinks() {
    let pipe = Case::new(ball(10.0, 10.2))
        .threshold(0, -0.01)
        .threshold(0, 5.76)
        .until(7.0);
    for height in [10.0, 10.07, 10.2] {
        pipe.assert_covers(7.0, |t| dropped(height, t));
    }
    let later = pipe.range(0, 2.0, 7.0);
    assert!(later.lo() > -0.01 && later.hi() < 5.76, "{later:?}");
}

#[test]
fn time_does_not_pass_jumps_that_pile_up() {
    let pipe = Case::new(ball(5.0, 5.0)).until(20.0);
    assert!(
        pipe.lost.is_some() && (6.9..=7.0).contains(&pipe.end()),
        "{}",
        pipe.end()
    );
    pipe.assert_covers(6.9, |t| dropped(5.0, t));

    let [there, back] =
        [("a", "b"), ("b", "a")].map(|(from, to)| jump().from(from).to(to).when("x >= 1"));
    let stuck = system(&[("x", "1", 0.0, 0.0)])
        .mode("a")
        .mode("b")
        .initial_modes(["a"]);
    let pipe = Case::new(stuck.jump("there", there).jump("back", back)).until(2.0);
    assert!(pipe.lost.is_some() && (0.99..=1.0).contains(&pipe.end()));
}

#[test]
fn a_grazed_guard_keeps_both_outcomes() {
    let spring = system(&[
        ("x", "if free then v else 0", 0.0, 0.0),
        ("v", "if free then -x else 0", 0.9, 1.000_001),
    ]);
    let catch = jump().from("free").to("caught").when("x >= 1");
    let pipe = Case::new(
        spring
            .mode("free")
            .mode("caught")
            .initial_modes(["free"])
            .jump("catch", catch),
    );
    let pipe = pipe.threshold(2, 0.5).until(3.0);
    pipe.assert_covers(3.0, |t| [0.9999 * t.sin(), 0.9999 * t.cos(), 0.0]);
    pipe.assert_holds(3.0, &[1.0, 0.001, 1.0], 1e-9);
    assert!(pipe.range(2, 0.0, 1.45).hi() == 0.0 && pipe.range(0, 0.0, 3.0).hi() < 1.01);
}

#[test]
fn an_equation_stops_every_run_that_meets_it() {
    let saw =
        system(&[("x", "1", 0.0, 0.5)]).jump("back", jump().when("x == 1").set_range("x", 0, 0.1));
    let pipe = Case::new(saw).threshold(0, 1.01).until(4.0);
    pipe.assert_covers(4.0, |t| [(t + 0.25).fract()]);
    pipe.assert_covers(4.0, |t| {
        [if t < 0.5 {
            t + 0.5
        } else {
            0.1 + (t - 0.5) % 0.9
        }]
    });
    assert!(pipe.range(0, 0.0, 4.0).hi() < 1.01);
}

#[test]
fn a_strict_guard_is_taken_at_its_border() {
    let saw = system(&[("x", "1", 0.0, 0.0)]).jump("back", jump().when("x > 1").set("x", "x - 1"));
    let pipe = Case::new(saw).until(3.5);
    pipe.assert_covers(3.5, |t| [t.fract()]);
    assert!(pipe.range(0, 0.0, 3.5).hi() < 1.001);
}

fn lazy() -> SystemBuilder {
    let turn = jump()
        .from("up")
        .to("down")
        .may("x >= 1")
        .when("x >= 2")
        .set_range("y", 0, 4);
    let modes = system(&[
        ("x", "if up then 1 else -1", 0.0, 0.0),
        ("y", "0", 0.0, 0.0),
    ])
    .mode("up")
    .mode("down");
    modes.initial_modes(["up"]).jump("turn", turn)
}

#[test]
fn an_allowed_jump_is_taken_at_any_time() {
    let pipe = Case::new(lazy()).threshold(2, 0.5).until(4.0);
    for (turn, y) in [(1.0, 0.0), (1.37, 4.0), (2.0, 1.0)] {
        pipe.assert_covers(4.0, |t| {
            if t < turn {
                [t, 0.0, 0.0]
            } else {
                [2.0 * turn - t, y, 1.0]
            }
        });
    }
    assert!(pipe.range(2, 0.0, 0.99).hi() == 0.0 && pipe.range(2, 2.01, 4.0).lo() == 1.0);
}

#[test]
fn a_script_takes_only_jumps_that_are_open() {
    let script = |time: Option<f64>| Script {
        jumps: vec![ScriptedJump {
            jump: 0,
            time: time.map(exact),
            fractions: vec![Interval::point(0.25); 2],
        }],
        ..Script::default()
    };
    for (time, turn) in [(Some(1.5), 1.5), (None, 2.0)] {
        let pipe = Case::new(lazy()).script(script(time)).until(4.0);
        pipe.assert_covers(4.0, |t| {
            if t < turn {
                [t, 0.0, 0.0]
            } else {
                [2.0 * turn - t, 1.0, 1.0]
            }
        });
        assert!(pipe.range(1, 2.1, 4.0).width() < 1e-9);
    }
    for time in [0.5, 2.5] {
        let pipe = Case::new(lazy()).script(script(Some(time))).until(4.0);
        assert!(pipe.lost.is_some() && pipe.end() <= time + 1e-9);
    }
}

#[test]
fn samples_come_on_time_after_jumps_at_different_times() {
    let saw = system(&[("x", "1", 0.0, 0.3), ("y", "u", 0.0, 0.0)])
        .period(0.7)
        .law("u", "x");
    let pipe = Case::new(saw.jump("back", jump().when("x >= 1").set("x", 0))).until(3.0);
    for start in [0.01, 0.13, 0.29] {
        let area = |t: f64| {
            (0..5)
                .map(|k| 0.7 * f64::from(k))
                .map(|s| (s + start).fract() * (t - s).clamp(0.0, 0.7))
                .sum()
        };
        pipe.assert_covers(3.0, |t| [(t + start).fract(), area(t)]);
    }
}

#[test]
fn modes_that_share_a_border_do_not_stop_time() {
    let cross = |from, to, may, when| jump().from(from).to(to).may(may).when(when);
    let line = system(&[("x", "if slow then 1 else 2", 0.0, 0.1)])
        .mode("slow")
        .mode("fast")
        .initial_modes(["slow"]);
    let line = line
        .jump("up", cross("slow", "fast", "x >= 1", "x > 1"))
        .jump("down", cross("fast", "slow", "x <= 1", "x < 1"));
    let pipe = Case::new(line).until(2.0);
    for start in [0.0, 0.1] {
        pipe.assert_covers(2.0, |t| [t + start + (t + start - 1.0).max(0.0)]);
    }
}

#[test]
fn a_forced_jump_that_changes_nothing_ends_runs_where_they_are() {
    // The run from x ends at the time 1 - x, with y = 1 - x.
    let runner = system(&[("x", "1", 0.0, 0.5), ("y", "1", 0.0, 0.0)])
        .jump("stop", JumpBuilder::default().when("x >= 1"));
    let outcome = Case::new(runner).traps(10.0);
    for start in [0.0, 0.2, 0.5] {
        outcome.assert_covers(0.99, |t| [(start + t).min(1.0), t.min(1.0 - start)]);
    }
    let [x, y] = [0, 1].map(|i| outcome.trapped(i));
    assert!(x.contains(1.0) && x.width() < 0.01, "{x:?}");
    assert!(
        y.contains(0.5) && y.contains(1.0) && y.width() < 0.6,
        "{y:?}"
    );
    assert!(outcome.traps.iter().all(|trap| trap.may_have_ended));
}

#[test]
fn a_sample_may_come_between_two_jumps_of_its_instant() {
    // Only a sample between the jumps sees n = 1, after which x rises.
    let jump = |when, n| JumpBuilder::default().when(when).set("n", n);
    let counter = system(&[
        ("x", "u", 0.0, 0.0),
        ("n", "0", 0.0, 0.0),
        ("c", "1", 0.0, 0.0),
    ])
    .period(0.3)
    .law("u", "n*(2 - n)")
    .jump("first", jump("c >= 0.3 & n < 0.5", 1))
    .jump("second", jump("n > 0.5 & n < 1.5", 2));
    let outcome = Case::new(counter).until(0.55);
    outcome.assert_holds(0.5, &[0.0], 1e-9);
    outcome.assert_holds(0.5, &[0.2], 1e-9);
}

#[test]
fn runs_that_end_while_a_search_begins_are_reported() {
    // The run with x = √0.5 and y = 0 ends at c = `end`. Others end later or never, so the crossing
    // is open for long, and some search for a trap begins in the middle of it.
    for end in [0.06, 0.075, 0.09, 0.11, 0.15, 0.2, 0.3] {
        let variables = [
            ("c", "1", 0.0, 0.0),
            ("x", "0", 0.0, 1.0),
            ("y", "0", 0.0, 1.0),
            ("n", "0", 0.0, 0.0),
            ("a", "3*b", 1.0, 1.0),
            ("b", "-3*sin(a)", 0.0, 0.0),
        ];
        let first = jump()
            .when("c >= 0.05 & n < 0.5")
            .set("n", 1)
            .set("c", 0.05);
        let stop = jump().when(format!("c >= {end} + y & x^2 == 0.5"));
        let stopping = system(&variables).jump("first", first).jump("stop", stop);
        let outcome = Case::new(stopping).traps(0.5);
        outcome.assert_covers(0.5, |t| [t.min(end)]);
    }
}
