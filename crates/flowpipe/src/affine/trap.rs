//! Bounds for all later time.
//!
//! The coordinates fall into *sources*, which are constants and oscillators and so are known for all
//! time, and the rest, which must contract. A crude radius for the rest holds for all time. The
//! state at any time beyond `T` is the image, after `T`, of a state within that radius, so its
//! crudeness fades as `T` grows.

use ode_enclosure::Interval;
use work_budget::Budget;

use super::halt::Halt;
use super::linear::flow::{Flow, MAX_LEVEL};
use super::linear::growth::Growth;
use super::linear::norms::{length, spectral, total_length};
use super::linear::set::{Set, stacked};
use super::linear::sweep::Origin;
use super::model::location::{Location, Oscillator, spread};
use super::model::reset::Reset;
use super::model::schedule::Phase;
use super::walk::{Course, SMALL};
use crate::linalg::{IntervalMatrix, Matrix, above};

/// What holds at all times in a location that is never left.
pub(super) struct Rest {
    /// All states.
    pub(super) always: Origin,
    /// All states at whole periods of the oscillators, if they share one.
    pub(super) each_period: Option<Origin>,
    /// The level in whose time the rest contracts.
    pub(super) level: usize,
}

/// What holds at the start of every round of a cycle of phases.
pub(super) struct Rounds {
    /// The runs from all values of the sources, and from zero otherwise, if some source moves.
    pub(super) sources: Option<Set>,
    /// How the rest contracts from round to round, and a bound on its length.
    contraction: Growth,
    radius: f64,
}

/// The coordinates of a location that are no sources.
fn moving(location: &Location) -> Vec<usize> {
    let is_source = |i: &usize| {
        location.rows[*i].is_empty() || location.oscillators.iter().any(|x| x.axes.contains(i))
    };
    (0..location.rows.len()).filter(|i| !is_source(i)).collect()
}

/// The first level of the flow, within a time, at which the rest seems to have shrunk by half.
pub(super) fn halving_level(
    location: &mut Location,
    time: f64,
    budget: &Budget,
) -> Result<Option<usize>, Halt> {
    let rest = moving(location);
    let flow = &mut location.flow;
    let trace: f64 = rest
        .iter()
        .flat_map(|&i| flow.field.rows()[i].iter().filter(move |x| x.0 == i))
        .map(|x| x.1.mid())
        .sum();
    let mut level = 0;
    while (trace < 0.0 || rest.is_empty()) && level < MAX_LEVEL && flow.duration(level) <= time {
        match rest_norm(flow.power(level, budget)?, &rest) {
            ..0.5 => return Ok(Some(level)),
            1e12.. => break,
            _ => level += 1,
        }
    }
    flow.forget(20);
    Ok(None)
}

fn rest_norm(matrix: &Matrix, rest: &[usize]) -> f64 {
    spectral(&Matrix::from_fn(rest.len(), rest.len(), |i, j| {
        matrix[(rest[i], rest[j])]
    }))
}

/// A time a little beyond that of a level, and a factor below 1 by which the flow then shrinks the
/// rest in the norm of its growth. No other coordinate may read the rest.
fn shrinking(
    flow: &mut Flow,
    rest: &[usize],
    first: usize,
    budget: &Budget,
) -> Result<Option<(f64, f64)>, Halt> {
    if rest.is_empty() {
        return Ok(Some((flow.duration(first), 0.0)));
    }
    let mut level = first;
    loop {
        let size = flow.growth.distortion * rest_norm(flow.power(level, budget)?, rest);
        if size < 0.25 || level == MAX_LEVEL.min(first + 6) {
            let factor = above(size + flow.error(level), 2);
            return Ok((factor < 0.9).then_some((flow.duration(level), factor)));
        }
        level += 1;
    }
}

/// How the rest contracts in each round of a cycle that stays in a location and maps nothing.
fn contraction_in(
    location: &mut Location,
    cycle: &[Phase],
    budget: &Budget,
) -> Result<Option<Growth>, Halt> {
    let Some(level) = halving_level(location, f64::INFINITY, budget)? else {
        return Ok(None);
    };
    let (rest, flow) = (moving(location), &mut location.flow);
    if !flow.fits(16.0 * flow.duration(level)) {
        flow.fit(16.0 * flow.duration(level), budget)?;
    }
    let durations = cycle.iter().flat_map(|phase| &phase.duration);
    let period = durations.fold(Interval::ZERO, |sum, x| sum + x.enclosure());
    // In a time `t` it shrinks by `factor` at least `t / time - 1` times, and grows in what is left.
    Ok(
        shrinking(flow, &rest, level, budget)?.map(|(time, factor)| {
            let factor = factor.max(1e-4);
            Growth {
                rate: (Interval::point(factor).ln() * period / Interval::point(time)).hi(),
                distortion: above(flow.growth.distortion * flow.growth.over(time) / factor, 2),
            }
        }),
    )
}

impl Rest {
    /// For the runs from a set, if the rest is proved to contract in about the time of a level.
    pub(super) fn new(
        location: &mut Location,
        set: &Set,
        level: usize,
        precision: f64,
        budget: &Budget,
    ) -> Result<Option<Self>, Halt> {
        let rest = moving(location);
        let flow = &mut location.flow;
        let growth = flow.growth;
        let Some((time, factor)) = shrinking(flow, &rest, level, budget)? else {
            return Ok(None);
        };
        let sources = without(set, &rest);
        let turning = turned(&sources, flow, &location.oscillators, precision);
        // The rest is the state less the sources. In each such time it shrinks by `factor`, and the
        // sources and inputs add no more than they could from zero. So the state never outgrows
        // both the first time and this limit.
        let reached = |set: &Set| growth.over(time) * (flow.radius(set) + flow.reach(time));
        let limit = (reached(&turning) + factor * flow.radius(&turning)) / (1.0 - factor);
        let radius = above(reached(set).max(limit), 8);
        if !(reached(set) + limit).is_finite() {
            return Ok(None);
        }
        let slack = (if rest.is_empty() { 0.0 } else { radius }, rest);
        let mut origin = |sources| {
            let mut origin = Origin::new(flow, sources, slack.clone());
            origin.norm = origin.norm.min(radius);
            origin
        };
        Ok(Some(Self {
            each_period: location.period.map(|_| origin(&sources)),
            always: origin(&turning),
            level,
        }))
    }
}

impl Rounds {
    /// For the runs from a set at the start of the cycle, if the rest is proved to contract.
    pub(super) fn new(
        course: &mut Course,
        cycle: &[Phase],
        set: &Set,
        budget: &Budget,
    ) -> Result<Option<Self>, Halt> {
        let locations = &course.schedule.locations;
        let mut visited: Vec<_> = cycle.iter().map(|phase| phase.location).collect();
        visited.sort_unstable();
        visited.dedup();
        let (first, n) = (&locations[visited[0]], set.starts.cols());
        let resets = || {
            cycle
                .iter()
                .flat_map(|phase| &phase.exit)
                .filter_map(|reset| match &**reset {
                    Reset::Map {
                        matrix, targets, ..
                    } => Some((matrix, targets)),
                    _ => None,
                })
        };
        // A script's values return with the cycle, so they are constants from round to round.
        let is_steady = |i: usize| {
            visited
                .iter()
                .all(|&l| locations[l].rows[i] == first.rows[i])
                && resets().all(|x| !x.1.contains(&i))
        };
        let mut matters = vec![false; n];
        for forms in visited.iter().map(|&l| &locations[l].forms) {
            forms.read.iter().for_each(|&j| matters[j] = true);
        }
        let matrices = || {
            visited
                .iter()
                .map(|&l| &locations[l].flow.field)
                .chain(resets().map(|x| x.0))
        };
        spread(&mut matters, |i| {
            matrices()
                .flat_map(move |matrix| &matrix.rows()[i])
                .map(|x| x.0)
        });
        let oscillators: Vec<_> = first
            .oscillators
            .iter()
            .filter(|x| x.axes.iter().all(|&i| is_steady(i) && matters[i]))
            .cloned()
            .collect();
        let is_source = |i: usize| {
            is_steady(i) && first.rows[i].is_empty()
                || oscillators.iter().any(|x| x.axes.contains(&i))
        };
        let (rest, idle): (Vec<_>, Vec<_>) =
            (0..n).filter(|&i| !is_source(i)).partition(|&i| matters[i]);
        let is_plain =
            n > SMALL && visited.len() == 1 && resets().next().is_none() && rest == moving(first);
        let mut sources = turned(
            &without(set, &[&rest[..], &idle].concat()),
            &first.flow,
            &oscillators,
            course.precision,
        );
        sources.leave_flow()?;

        let round = |course: &mut Course, mut set: Set, disturbed| {
            for phase in cycle {
                course.enter(&mut set, phase, budget)?;
                course.cross(&mut set, phase, disturbed, budget)?;
            }
            Ok::<_, Halt>(set)
        };
        let contraction = if is_plain {
            contraction_in(&mut course.schedule.locations[visited[0]], cycle, budget)?
        } else {
            budget.check_memory(course.bytes() + 128 * n * n)?;
            let units = Matrix::from_fn(rest.len() + 1, n, |i, j| {
                f64::from(i > 0 && rest[i - 1] == j)
            });
            let images = round(course, Set::zonotope(units), false)?;
            let map = Matrix::from_fn(rest.len(), rest.len(), |i, j| {
                images.starts[(j + 1, rest[i])]
            });
            let error = above(
                images.ball + images.drift + length(images.errors.entries()),
                2,
            );
            course.work += (5 * rest.len().pow(3)) as u64;
            Growth::contracting(&map, error, budget)?
        };
        let Some(contraction) = contraction.filter(|x| x.rate < 0.0) else {
            return Ok(None);
        };
        // The rest is its start, contracted, plus a geometric series of what each round adds.
        let added = Interval::point(round(course, sources.clone(), true)?.radius());
        let series = added / (Interval::ONE - Interval::point(contraction.over(1.0)));
        let radius = above(
            contraction.distortion * (set.radius() + series.magnitude()),
            2,
        );
        let sources = (!oscillators.is_empty()).then_some(sources);
        Ok(radius.is_finite().then_some(Self {
            sources,
            contraction,
            radius,
        }))
    }

    /// About the number of rounds after which little is left of the [`Self::distance`].
    pub(super) fn settling_rounds(&self) -> f64 {
        -40.0 / self.contraction.rate
    }

    /// After some rounds, the coordinates that matter are at the start of each later round within
    /// this of `sources`, or without those of the pipe's own set.
    pub(super) fn distance(&self, rounds: usize) -> f64 {
        above(
            2.0 * self.radius * self.contraction.distortion * self.contraction.over(rounds as f64),
            3,
        )
    }
}

/// A set with some coordinates put to zero. Its balls stay, as lengths.
fn without(set: &Set, axes: &[usize]) -> Set {
    let mut set = Set {
        ball: above(set.ball + set.drift, 1),
        drift: 0.0,
        age: 0.0,
        ..set.clone()
    };
    let n = set.starts.cols();
    for (index, part) in set.parts_mut().into_iter().enumerate() {
        (0..part.rows()).for_each(|i| axes.iter().for_each(|&j| part[(i, j)] = 0.0));
        let is_kept = |&i: &usize| index + i == 0 || part.row(i).iter().any(|&x| x != 0.0);
        let kept: Vec<_> = (0..part.rows())
            .filter(is_kept)
            .map(|i| part.row(i))
            .collect();
        *part = Matrix::from_entries(kept.len(), n, kept.concat());
    }
    set
}

/// A set around all states to which the oscillators take those of `set`.
fn turned(set: &Set, flow: &Flow, oscillators: &[Oscillator], precision: f64) -> Set {
    let n = set.starts.cols();
    let mut all = without(
        set,
        &oscillators.iter().flat_map(|x| x.axes).collect::<Vec<_>>(),
    );
    // A polygon with twice this many sides goes round a circle.
    let count = (1.2 / precision.sqrt()).min(2000.0) as usize;
    let angle = Interval::PI / Interval::point(count as f64);
    for &Oscillator {
        axes: [i, j],
        frequency,
    } in oscillators
    {
        let entry = |column| {
            flow.field.rows()[i]
                .iter()
                .find(|x| x.0 == column)
                .map_or(Interval::ZERO, |x| x.1)
        };
        let (own, other) = (entry(i), entry(j));
        // The first coordinate and its derivative over the frequency keep to a circle.
        let along = |a: Interval, b: Interval| {
            let form = [(i, a.mid()), (j, b.mid())];
            Interval::point(above(
                set.along(&form).magnitude() + (a.radius() + b.radius()) * set.radius(),
                3,
            ))
        };
        let amplitude = (along(Interval::ONE, Interval::ZERO).square()
            + along(own / frequency, other / frequency).square())
        .sqrt();
        let side = Interval::point((amplitude * (angle * Interval::point(0.5)).tan()).magnitude());
        let mut sides = IntervalMatrix::point(Matrix::zeros(count, n));
        for k in 0..count {
            let turn = angle * Interval::point(k as f64);
            let (value, speed) = (side * turn.cos(), side * turn.sin() * frequency);
            sides.set(k, i, value);
            sides.set(k, j, (speed - own * value) / other);
        }
        all.starts = stacked(&[&all.starts, sides.mid()]);
        all.ball = above(all.ball + total_length(sides.radius()), 1);
    }
    all
}
