use ode_enclosure::Interval;
use ode_system::JumpBuilder;

use super::jumps::ball;
use super::{Case, exact, system};
use crate::Script;

#[test]
fn a_contracting_system_is_trapped_near_its_extremes() {
    // The extremes are the equilibria at w = ±0.327, which are ±0.3.
    let case = Case::new(system(&[("x", "w - x - x^3", 0.0, 0.1)]).disturbance("w", -0.327, 0.327));
    let trap = case.traps(40.0).trapped(0);
    assert!(
        trap.contains(0.3) && trap.contains(-0.3) && trap.magnitude() < 0.5,
        "{trap:?}"
    );
}

#[test]
fn traps_tighten_towards_an_equilibrium() {
    let pendulum =
        system(&[("x", "v", 0.9, 1.0), ("v", "-k*sin(x) - v", 0.0, 0.0)]).param_range("k", 1, 1.1);
    assert!(Case::new(pendulum).traps(100.0).trapped(0).magnitude() < 1e-4);
}

#[test]
fn slow_growth_is_never_trapped() {
    let cases = [
        system(&[("x", "0.001", 0.0, 1.0)]),
        system(&[("x", "v", 0.9, 1.0), ("v", "0.001*v - x", 0.0, 0.0)]),
        system(&[("x", "(if t > 1e6 then 5 else 0) - x", 0.0, 1.0)]),
        system(&[("x", "1e-6*t - x", 0.0, 1.0)]),
        system(&[("x", "0.001*log(1 + t) - x", 0.0, 1.0)]),
        system(&[("x", "0.001*log(1 + x^2 + t) - x", 0.0, 1.0)]),
        system(&[("x", "1", 0.0, 0.0), ("n", "0", 0.0, 0.0)]).jump(
            "count",
            JumpBuilder::default()
                .when("x >= 1")
                .set("x", 0)
                .set("n", "n + 1"),
        ),
    ];
    for (builder, variable) in cases.into_iter().zip([0, 0, 0, 0, 0, 0, 1]) {
        for trap in Case::new(builder).traps(30.0).traps {
            assert!(
                trap.branches
                    .iter()
                    .any(|ranges| ranges[variable].hi() >= 5.0),
                "{trap:?}"
            );
        }
    }
}

#[test]
fn a_forced_lag_gets_a_cycle() {
    let outcome = Case::new(system(&[("x", "sin(t) - x", 0.0, 0.0)]))
        .threshold(0, 0.0)
        .traps(100.0);
    let cycle = outcome.cycles.last().unwrap();
    for segment in &cycle.segments {
        let time = 0.5 * (segment.from + segment.to) + 1000.0 * cycle.period.mid();
        let x = 0.5 * (time.sin() - time.cos());
        assert!(
            segment
                .branches
                .iter()
                .any(|r| r[0].lo() - 1e-8 <= x && x <= r[0].hi() + 1e-8)
        );
    }
    assert!(
        cycle
            .segments
            .iter()
            .any(|segment| segment.branches.iter().all(|r| r[0].lo() > 0.0))
    );
}

#[test]
fn a_repeating_script_and_a_sampled_loop_are_trapped() {
    let value = |x| vec![Interval::point(x)];
    let pieces = vec![(exact(0.0), value(1.0)), (exact(0.75), value(-1.0))];
    let script = Script {
        pieces,
        repeat: Some((exact(0.0), exact(1.5))),
        jumps: Vec::new(),
    };
    let plant = system(&[("x", "u + w", 3.0, 3.0)])
        .disturbance("w", -1, 1)
        .period(0.5)
        .law("u", "-2*x");
    // After each sample x is the integral of w since the last, so it is at most 0.5.
    let trap = Case::new(plant).script(script).traps(60.0).trapped(0);
    assert!(
        trap.contains(0.5) && trap.contains(-0.5) && trap.magnitude() < 0.6,
        "{trap:?}"
    );
}

#[test]
fn a_ball_that_comes_to_rest_is_trapped_and_may_end() {
    let outcome = Case::new(ball(10.0, 10.2))
        .threshold(0, -0.05)
        .threshold(0, 0.5)
        .traps(20.0);
    let trap = outcome.trapped(0);
    assert!(
        trap.contains(0.0) && trap.lo() > -0.05 && trap.hi() < 0.5,
        "{trap:?}"
    );
    assert!(outcome.traps.iter().all(|trap| trap.may_have_ended));
}

#[test]
fn a_thermostat_is_trapped_and_never_ends() {
    let turn = |from, to, when| JumpBuilder::default().from(from).to(to).when(when);
    let room = system(&[("x", "if on then 30 - x else -x", 20.0, 20.5)])
        .mode("on")
        .mode("off")
        .initial_modes(["off"]);
    let room = room
        .jump("stop", turn("on", "off", "x >= 22"))
        .jump("start", turn("off", "on", "x <= 18"));
    let outcome = Case::new(room).traps(10.0);
    let trap = outcome.trapped(0);
    assert!(
        trap.contains(18.0) && trap.contains(22.0) && trap.width() < 4.2,
        "{trap:?}"
    );
    assert!(outcome.traps.iter().all(|trap| !trap.may_have_ended));
}

#[test]
fn tanks_lie_between_their_extreme_runs() {
    let tanks = system(&[
        ("a", "w - sqrt(a)", 0.1, 4.0),
        ("b", "sqrt(a) - sqrt(b)", 0.1, 4.0),
    ]);
    let outcome = Case::new(tanks.disturbance("w", 0.5, 1))
        .monotone()
        .traps(200.0);
    for (start, period) in [([4.0, 0.1], 100), ([0.1, 4.0], 3000), ([4.0, 4.0], 700)] {
        let inflow = |step: usize| [1.0, 0.5][step / period % 2];
        outcome.assert_follows((start, 10.0, 3000), |[a, b], step| {
            [inflow(step) - a.sqrt(), a.sqrt() - b.sqrt()]
        });
    }
    let trap = outcome.trapped(1);
    assert!(
        trap.contains(0.25) && trap.contains(1.0) && trap.width() < 0.751,
        "{trap:?}"
    );
}

#[test]
fn extreme_runs_share_a_constant_that_acts_both_ways() {
    let chain = system(&[("a", "1 - k*a", 0.0, 2.0), ("b", "k*a - b", 0.0, 2.0)]);
    let outcome = Case::new(chain.param_range("k", 1, 1.5))
        .monotone()
        .traps(100.0);
    for (start, k) in [([2.0, 2.0], 1.5), ([0.0, 0.0], 1.0), ([2.0, 0.0], 1.2)] {
        outcome.assert_follows((start, 8.0, 800), |[a, b], _| [1.0 - k * a, k * a - b]);
    }
    // Whatever k is, b tends to 1. Faces with their own k would tend to 2/3 and 3/2.
    let trap = outcome.trapped(1);
    assert!(trap.contains(1.0) && trap.width() < 0.3, "{trap:?}");
}

#[test]
fn extreme_runs_end_where_a_sign_changes() {
    // Once y is negative, z falls with x.
    let turning = system(&[
        ("x", "0.01", 1.0, 2.0),
        ("y", "-1", 1.0, 1.0),
        ("z", "x*y", 0.0, 0.0),
    ]);
    let outcome = Case::new(turning).monotone().until(3.0);
    assert!(outcome.lost.is_some() && outcome.end() <= 1.0);
}

#[test]
fn a_guard_on_a_wave_survives_samples_in_a_trap() {
    let lag = system(&[("x", "u - x", 0.0, 1.0)])
        .period(0.5)
        .law("u", "-0.5*x");
    let kick = JumpBuilder::default()
        .when("x <= 0.1*sin(t) + 0.2")
        .set("x", 1);
    let outcome = Case::new(lag.jump("kick", kick)).traps(10.0);
    assert!(outcome.range(0, 0.0, 2.0).contains(1.0));
    assert!(
        outcome
            .traps
            .iter()
            .all(|trap| trap.branches.iter().any(|ranges| ranges[0].contains(1.0)))
    );
}
