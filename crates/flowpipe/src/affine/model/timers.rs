//! The variables whose values all runs share and that are known exactly: clocks, counters, modes.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use ode_enclosure::{Binary, Exact, Expr, Graph, Interval, LinearForm, Op, Unary};
use ode_system::{Role, System};

/// The timers at one instant, by their index in the state.
#[derive(Clone)]
pub(crate) struct Timers(BTreeMap<usize, Timer>);

#[derive(Clone)]
struct Timer {
    start: Exact,
    value: Exact,
    rate: Exact,
    /// Its derivative, which reads only timers whose derivative is zero.
    derivative: Expr,
    /// Its rate is constant, and no jump sets it or gives it to another timer.
    is_free: bool,
    is_mode: bool,
}

/// Where comparisons are decided.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum When {
    /// At an instant.
    At,
    /// Just after it.
    After,
    /// Just after it, and for all states nearby. A lasting tie is not decided.
    Around,
}

/// For how long some comparisons stay as they were decided.
#[derive(Default)]
pub(crate) struct Outlook {
    /// The time until the first may change.
    pub(crate) change: Option<Exact>,
    /// A free timer may yet change one.
    pub(crate) is_pending: bool,
}

/// The order of two exact numbers, if their difference is exact too.
pub(crate) fn compare(a: &Exact, b: &Exact) -> Option<Ordering> {
    if a == b {
        return Some(Ordering::Equal);
    }
    let difference = a
        .minus(b)
        .map_or_else(|| a.enclosure() - b.enclosure(), |x| x.enclosure());
    (!difference.contains(0.0)).then(|| difference.lo().total_cmp(&0.0))
}

/// Whether an expression's outer operation can jump. A power does where both its operands are zero.
fn is_switch(graph: &Graph, expr: Expr) -> bool {
    match graph.op(expr) {
        _ if graph.constant(expr).is_some() => false,
        Op::Binary(Binary::Pow, _, exponent) => graph.constant(exponent).is_none(),
        Op::Binary(f, ..) => matches!(f, Binary::Less | Binary::ClearlyLess | Binary::Atan2),
        op => matches!(op, Op::Unary(Unary::Floor | Unary::OpenFloor, _)),
    }
}

impl Timers {
    /// The timers at time 0, for runs from a box.
    pub(crate) fn new(system: &System, graph: &Graph, start: &[Interval]) -> Self {
        let exact_start = |i: usize| {
            let range = &system.initial().ranges()[i];
            if range.ends()[0] == range.ends()[1] && range.enclosure() == start[i] {
                return graph.exact(range.ends()[0]).cloned();
            }
            let is_point = start[i].lo() == start[i].hi();
            Exact::as_printed(start[i].lo()).filter(|x| is_point && x.enclosure() == start[i])
        };
        let derivatives = system.dynamics();
        let reads_only_still = |i: &usize| {
            graph
                .inputs_of(&[derivatives[*i]])
                .iter()
                .all(|&j| derivatives.get(j) == Some(&Expr::ZERO))
        };
        let timer = |i: usize| {
            let start = exact_start(i)?;
            Some((
                i,
                Timer {
                    value: start.clone(),
                    start,
                    rate: Exact::integer(0),
                    derivative: derivatives[i],
                    is_free: graph.exact(derivatives[i]).is_some(),
                    is_mode: system.state()[i].role() == Role::Mode,
                },
            ))
        };
        let is_inexact = |i: &usize| {
            graph.constant(derivatives[*i]).is_some() && graph.exact(derivatives[*i]).is_none()
        };
        let candidates = (0..derivatives.len())
            .filter(|i| !is_inexact(i))
            .filter(reads_only_still);
        let mut timers: BTreeMap<_, _> = candidates.filter_map(timer).collect();
        let resets = || system.jumps().iter().flat_map(|jump| jump.resets());
        loop {
            let is_unknown = |expr| {
                graph
                    .inputs_of(&[expr])
                    .iter()
                    .any(|j| !timers.contains_key(j))
            };
            let by_rate = timers
                .iter()
                .filter(|(_, x)| is_unknown(x.derivative))
                .map(|(&i, _)| i);
            let by_reset = resets()
                .filter(|(i, [lo, hi])| timers.contains_key(i) && (lo != hi || is_unknown(*lo)));
            let lost: Vec<_> = by_rate.chain(by_reset.map(|reset| reset.0)).collect();
            if lost.is_empty() {
                break;
            }
            timers.retain(|i, _| !lost.contains(i));
        }
        for &(target, [value, _]) in resets() {
            if timers.contains_key(&target) {
                for i in graph.inputs_of(&[value]).into_iter().chain([target]) {
                    timers.entry(i).and_modify(|timer| timer.is_free = false);
                }
            }
        }
        Self(timers)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn contains(&self, index: usize) -> bool {
        self.0.contains_key(&index)
    }

    /// The values that decide the future, once no free timer can change a comparison.
    pub(crate) fn fingerprint(&self) -> Vec<Exact> {
        self.0
            .values()
            .filter(|x| !x.is_free)
            .map(|x| x.value.clone())
            .collect()
    }

    /// Gives some timers new values, and works out all rates anew.
    pub(crate) fn set(&mut self, graph: &mut Graph, values: Vec<(usize, Exact)>) -> Option<()> {
        for (i, value) in values {
            self.0.get_mut(&i)?.value = value;
        }
        let (derivatives, mut outlook): (Vec<_>, _) = (
            self.0.values().map(|x| x.derivative).collect(),
            Outlook::default(),
        );
        let rates = self.decide_field(graph, &derivatives, |_| None, &mut outlook);
        for (timer, rate) in self.0.values_mut().zip(rates) {
            timer.rate = graph.exact(rate)?.clone();
        }
        Some(())
    }

    /// Lets some time pass.
    pub(crate) fn advance(&mut self, time: &Exact) -> Option<()> {
        for timer in self.0.values_mut().filter(|x| x.derivative != Expr::ZERO) {
            timer.value = timer.value.plus(&timer.rate.times(time)?)?;
        }
        Some(())
    }

    /// The present value of an expression of timers.
    pub(crate) fn evaluate(&self, graph: &mut Graph, expr: Expr) -> Option<Exact> {
        let value = graph.rewrite(&[expr], |graph, _, op| match op {
            Op::Input(i) => Some(graph.number(self.0.get(&(i as usize))?.value.clone())),
            _ => None,
        });
        graph.exact(value[0]).cloned()
    }

    /// The slope and the offset of a form as a function of time, if it reads only free timers.
    pub(crate) fn in_time(&self, graph: &mut Graph, form: &LinearForm) -> Option<[Expr; 2]> {
        let mut sums = [Expr::ZERO, form.offset];
        for &(term, coefficient) in &form.terms {
            let timer = self.of(graph, term).filter(|x| x.is_free)?;
            let start = graph.number(timer.start.clone());
            for (sum, part) in sums.iter_mut().zip([timer.derivative, start]) {
                let part = graph.binary(Binary::Mul, coefficient, part);
                *sum = graph.binary(Binary::Add, *sum, part);
            }
        }
        Some(sums)
    }

    /// Derivatives as they are from now on, with each `signal` replaced.
    ///
    /// Filippov's solutions mix the velocities of all nearby states, where the timers have other
    /// values. So a switch is either decided for all of those, or gets no value put in but the mode.
    pub(crate) fn decide_field(
        &self,
        graph: &mut Graph,
        derivatives: &[Expr],
        signal: impl Fn(Expr) -> Option<Expr>,
        outlook: &mut Outlook,
    ) -> Vec<Expr> {
        // Deciding puts values into the operands, so those must have no switch left.
        let mut decide = |graph: &mut Graph, op, when| {
            let parts = graph.parts(&self.sides(graph, op)?);
            let is_open = parts.into_iter().any(|x| is_switch(graph, x));
            (!is_open).then(|| self.decide(graph, op, when, outlook))?
        };
        let nearby = graph.rewrite(derivatives, |graph, old, op| {
            match self.of(graph, old).filter(|x| x.is_mode) {
                Some(mode) => Some(graph.number(mode.value.clone())),
                None => decide(graph, op, When::Around),
            }
        });
        graph.rewrite(&nearby, |graph, old, op| {
            if is_switch(graph, old) {
                return Some(old);
            }
            (signal(old).or_else(|| self.still(graph, op)))
                .or_else(|| decide(graph, op, When::After))
        })
    }

    /// What a comparison or a kink compares, if that reads only timers.
    fn sides(&self, graph: &Graph, op: Op<Expr>) -> Option<[Expr; 2]> {
        let sides = match op {
            Op::Binary(Binary::Less | Binary::Min | Binary::Max, a, b) => [a, b],
            Op::Unary(Unary::Abs | Unary::Floor, a) => [a, Expr::ZERO],
            _ => return None,
        };
        let inputs = graph.inputs_of(&sides);
        inputs.iter().all(|&i| self.contains(i)).then_some(sides)
    }

    /// The value of an input that is a timer and stands still.
    fn still(&self, graph: &mut Graph, op: Op<Expr>) -> Option<Expr> {
        let Op::Input(i) = op else { return None };
        let timer = self.0.get(&(i as usize))?;
        (timer.derivative == Expr::ZERO).then(|| graph.number(timer.value.clone()))
    }

    /// A rule for [`Graph::rewrite`]. It puts in the timers that stand still, and decides each
    /// comparison and kink that is affine in the others.
    pub(crate) fn decide(
        &self,
        graph: &mut Graph,
        op: Op<Expr>,
        when: When,
        outlook: &mut Outlook,
    ) -> Option<Expr> {
        let Some([a, b]) = self.sides(graph, op) else {
            return self.still(graph, op);
        };
        let mut is_less = |graph: &mut Graph, b| {
            let difference = graph.binary(Binary::Sub, a, b);
            let difference = graph.rewrite(&[difference], |graph, _, op| self.still(graph, op))[0];
            let (at, after) = match graph.constant(difference) {
                Some(_) => graph
                    .compare(difference, Expr::ZERO)
                    .map(|order| (order, order)),
                None => self.sign(graph, difference, outlook),
            }?;
            match when {
                When::At => Some(at.is_lt()),
                When::Around if after.is_eq() => None,
                When::After | When::Around => Some(after.is_lt()),
            }
        };
        if let Op::Unary(Unary::Floor, _) = op {
            // It is the whole number that the argument is not below, while below the next.
            let near = self
                .evaluate(graph, a)
                .and_then(|x| x.floor())
                .filter(|x| x.0.unsigned_abs() < 1 << 60);
            let [below, at, above] =
                [-1, 0, 1].map(|shift| graph.integer(near.map_or(0, |x| x.0) + shift));
            let (low, falls, high) = (
                is_less(graph, below),
                is_less(graph, at),
                is_less(graph, above),
            );
            return (!low? && high?).then_some(if falls? { below } else { at });
        }
        let is_less = is_less(graph, b)?;
        Some(match op {
            Op::Binary(Binary::Less, ..) => {
                if is_less {
                    Expr::ONE
                } else {
                    Expr::ZERO
                }
            }
            Op::Binary(f, ..) => {
                if is_less == (f == Binary::Min) {
                    a
                } else {
                    b
                }
            }
            _ if is_less => graph.unary(Unary::Neg, a),
            _ => a,
        })
    }

    /// The sign of an affine function of timers, now and just after.
    fn sign(
        &self,
        graph: &mut Graph,
        expr: Expr,
        outlook: &mut Outlook,
    ) -> Option<(Ordering, Ordering)> {
        let (form, zero) = (graph.linear_form(expr), Exact::integer(0));
        let (mut value, mut rate) = (graph.exact(form.offset)?.clone(), zero.clone());
        let (mut has_free, mut has_other) = (false, false);
        for &(term, coefficient) in &form.terms {
            let (timer, coefficient) = (self.of(graph, term)?, graph.exact(coefficient)?);
            value = value.plus(&coefficient.times(&timer.value)?)?;
            rate = rate.plus(&coefficient.times(&timer.rate)?)?;
            (has_free, has_other) = (has_free | timer.is_free, has_other | !timer.is_free);
        }
        let (now, trend) = (compare(&value, &zero)?, compare(&rate, &zero)?);
        let will_cross = now.is_ne() && trend == now.reverse();
        if will_cross {
            let delay = zero.minus(&value.over(&rate)?)?;
            if outlook
                .change
                .as_ref()
                .map_or(Some(Ordering::Less), |x| compare(&delay, x))?
                .is_lt()
            {
                outlook.change = Some(delay);
            }
        }
        outlook.is_pending |= has_free && (has_other || will_cross || now.is_eq());
        Some((now, now.then(trend)))
    }

    fn of(&self, graph: &Graph, expr: Expr) -> Option<&Timer> {
        match graph.op(expr) {
            Op::Input(i) => self.0.get(&(i as usize)),
            _ => None,
        }
    }
}
