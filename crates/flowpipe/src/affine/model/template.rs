//! Maps that are affine but for some terms, and the affine maps that enclose them.

use std::collections::{BTreeMap, HashMap, HashSet};

use ode_enclosure::{Binary, Expr, Graph, Interval, Op, Unary};

use super::terms::{Enclosure, Terms};
use super::{Model, Row};
use crate::affine::linear::set::Set;
use crate::affine::linear::sparse::{Entries, Sparse};
use crate::linalg::IntervalMatrix;

/// A linear form in numbers: its entries for the coordinates, and those for the inputs.
pub(super) type Numbers = [Entries; 2];

/// A field or a reset. Its inputs are the free disturbances, then its terms, then any others.
pub(crate) struct Template {
    pub(super) rows: Vec<Numbers>,
    /// The forms that the terms read.
    pub(super) forms: Vec<Numbers>,
    pub(crate) terms: Terms,
    pub(super) disturbances: usize,
    /// The coordinate that is constant, and its unit.
    pub(super) one: (usize, f64),
}

/// Expressions in terms of their largest affine parts.
pub(super) struct Split {
    /// The expressions. Their inputs are the forms.
    pub(super) outputs: Vec<Expr>,
    pub(super) forms: Vec<Row>,
    /// For each expression, the forms that it reads, each with a factor and an offset.
    pub(super) reads: Vec<Vec<(usize, [Expr; 2])>>,
}

impl Template {
    /// The matrix, and a row for each input, of a map that holds this one wherever the enclosures
    /// of its terms hold. The rest of each term becomes an input.
    pub(crate) fn linearized(&self, enclosures: &[Enclosure]) -> (Sparse, IntervalMatrix) {
        let (n, mut rows) = (self.rows.len(), Vec::new());
        let mut columns: BTreeMap<usize, Entries> = BTreeMap::new();
        for (i, [own, drives]) in self.rows.iter().enumerate() {
            let mut sums = [own.iter().copied().collect(), BTreeMap::new()];
            let mut add = |side: usize, j: usize, x: Interval| {
                let sum = sums[side].entry(j).or_insert(Interval::ZERO);
                *sum = *sum + x;
            };
            for &(k, weight) in drives {
                let Some(term) = k
                    .checked_sub(self.disturbances)
                    .and_then(|j| enclosures.get(j))
                else {
                    add(1, k, weight);
                    continue;
                };
                add(1, k, weight * Interval::point(term.rest.radius()));
                add(
                    0,
                    self.one.0,
                    weight * Interval::point(term.rest.mid()) * Interval::point(self.one.1),
                );
                for &(form, slope) in &term.slopes {
                    for (side, entries) in self.forms[form].iter().enumerate() {
                        entries
                            .iter()
                            .for_each(|&(j, x)| add(side, j, weight * Interval::point(slope) * x));
                    }
                }
            }
            let [entries, drives] = sums;
            for (k, x) in drives {
                columns.entry(k).or_default().push((i, x));
            }
            rows.push(entries.into_iter().collect());
        }
        let own = |k| columns.remove(&k).unwrap_or_default();
        let mut kept: Vec<_> = (0..self.disturbances).map(own).collect();
        // The other inputs that drive only one coordinate add up to one.
        let mut alone = BTreeMap::new();
        for column in columns.into_values() {
            match column[..] {
                [(i, x)] => {
                    let sum = alone.entry(i).or_insert(Interval::ZERO);
                    *sum = *sum + x.abs();
                }
                _ => kept.push(column),
            }
        }
        kept.extend(alone.into_iter().map(|entry| vec![entry]));
        (Sparse::new(n, rows), Sparse::new(n, kept).dense())
    }

    /// At least the number of inputs that [`Self::linearized`] gives a field.
    pub(super) fn input_count(&self) -> usize {
        let mut uses = vec![0; self.disturbances + self.terms.count()];
        (self.rows.iter().flat_map(|row| &row[1])).for_each(|x| uses[x.0] += 1);
        let shared = uses.iter().filter(|&&count| count > 1).count();
        self.disturbances + shared + self.terms.count().min(self.rows.len())
    }

    /// About the value of a form on a vector.
    pub(crate) fn estimate(&self, form: usize, vector: &[f64]) -> f64 {
        let entries = self.forms[form][0].iter();
        entries.map(|&(j, x)| x.mid() * vector[j]).sum()
    }

    /// The range of each form over a set.
    pub(crate) fn ranges(&self, set: &Set) -> Vec<Interval> {
        let (radius, unit) = (Interval::point(set.radius()), Interval::new(-1.0, 1.0));
        let range = |[entries, drives]: &Numbers| {
            let (mut form, mut rest) = (Vec::new(), Interval::ZERO);
            for &(j, x) in entries {
                form.push((j, x.mid()));
                rest = rest + unit * Interval::point(x.radius()) * radius;
            }
            drives
                .iter()
                .fold(set.along(&form) + rest, |sum, x| sum + unit * x.1)
        };
        self.forms.iter().map(range).collect()
    }

    /// About how far each form goes, since the units make the state about 1 long.
    pub(crate) fn scales(&self) -> impl Iterator<Item = f64> {
        self.forms.iter().map(|form| {
            form.iter()
                .flatten()
                .map(|x| x.1.magnitude())
                .fold(0.0, f64::max)
        })
    }

    /// The coordinates that the terms read.
    pub(crate) fn read(&self) -> impl Iterator<Item = usize> {
        self.forms.iter().flat_map(|form| &form[0]).map(|x| x.0)
    }
}

impl Model<'_> {
    /// Takes the largest affine parts out of some expressions.
    pub(super) fn split(&mut self, roots: &[Expr]) -> Option<Split> {
        let (mut forms, mut indices, mut parts) = (Vec::new(), HashMap::new(), HashMap::new());
        let mut reads = vec![Vec::new(); roots.len()];
        for (&root, reads) in roots.iter().zip(&mut reads) {
            for part in affine_parts(&self.graph, root) {
                let mut row = self.row(part, None)?;
                let offset = row.remove(&self.one).unwrap_or(Expr::ZERO);
                let Some(factor) = self.normalise(&mut row) else {
                    parts.insert(part, offset);
                    continue;
                };
                let k = *indices.entry(row.clone()).or_insert(forms.len());
                forms.extend((k == forms.len()).then_some(row));
                let input = self.graph.input(k);
                let scaled = self.graph.binary(Binary::Mul, factor, input);
                parts.insert(part, self.graph.binary(Binary::Add, scaled, offset));
                reads.push((k, [factor, offset]));
            }
        }
        let outputs = self
            .graph
            .rewrite(roots, |_, old, _| parts.get(&old).copied());
        Some(Split {
            outputs,
            forms,
            reads,
        })
    }

    /// Takes a factor out of a row, so that its multiples become one form. `None` if it is empty.
    fn normalise(&mut self, row: &mut Row) -> Option<Expr> {
        let lead = *row.values().next()?;
        if self.graph.exact(lead).is_none() || !(Interval::ONE / self.value(lead)).is_bounded() {
            return Some(Expr::ONE);
        }
        (row.values_mut()).for_each(|x| *x = self.graph.binary(Binary::Div, *x, lead));
        Some(lead)
    }
}

/// Whether some expressions are affine as they are written.
pub(crate) fn are_affine(graph: &Graph, roots: &[Expr]) -> bool {
    let is_affine = |part| graph.constant(part).is_some() || is_linear(graph, graph.op(part));
    graph.parts(roots).into_iter().all(is_affine)
}

fn is_linear(graph: &Graph, op: Op<Expr>) -> bool {
    let is_constant = |x| graph.constant(x).is_some();
    match op {
        Op::Input(_) | Op::Unary(Unary::Neg, _) | Op::Binary(Binary::Add | Binary::Sub, ..) => true,
        Op::Binary(Binary::Mul, a, b) => is_constant(a) || is_constant(b),
        Op::Binary(Binary::Div, _, b) => is_constant(b),
        _ => false,
    }
}

/// The affine parts of an expression that vary, and are it or an operand of a part that is not.
fn affine_parts(graph: &Graph, root: Expr) -> Vec<Expr> {
    let (mut affine, mut found) = (HashSet::new(), Vec::new());
    let is_constant = |x| graph.constant(x).is_some();
    for part in graph
        .parts(&[root])
        .into_iter()
        .filter(|&x| !is_constant(x))
    {
        let op = graph.op(part);
        if is_linear(graph, op) && op.operands().all(|x| is_constant(x) || affine.contains(&x)) {
            affine.insert(part);
        } else {
            found.extend(op.operands().filter(|x| affine.contains(x)));
        }
    }
    found.extend(affine.get(&root));
    found
}
