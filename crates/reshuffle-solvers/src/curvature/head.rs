//! The columns that get a dense Hessian.
//!
//! A *variable* is a position among them, the intercept first, for one output after another. A column
//! far from 0 is shifted, which the intercept absorbs, so that its spread survives being squared.

use reshuffle_kernels::{Entries, Gram, Symmetric};

use super::{Sample, gram_cycles, own_curvature};
use crate::linear::{Linear, Subset};
use crate::vector::{Vector, add, dot};

const OUTSIDE: u32 = u32::MAX;
/// Rows that decide which columns are shifted, and that count the entries a row.
const PROBE_ROWS: usize = 24;
/// A column is shifted if all those rows are within this share of the first.
const FAR_FROM_ZERO: f64 = 0.05;

pub(crate) struct Head {
    /// The intercept, if any, is the column after the last feature.
    columns: Vec<u32>,
    /// Each feature's position.
    positions: Vec<u32>,
    shifts: Vec<f64>,
    shifted: Vec<u32>,
    /// A row's entries among the columns, on average.
    entries: f64,
}

impl Head {
    pub(crate) fn new(linear: &Linear<'_>, mut columns: Vec<u32>) -> Self {
        columns.sort_unstable();
        Self::in_order(linear, columns)
    }

    /// The cheapest head for sparse rows: an entry costs as much as there are positions after it, so
    /// the commonest columns go last.
    pub(crate) fn rarest_first(linear: &Linear<'_>, mut columns: Vec<u32>) -> Self {
        const UNORDERED_COLUMNS: usize = 128;
        const COUNTED_ROWS: usize = 256;
        columns.sort_unstable();
        if columns.len() > UNORDERED_COLUMNS {
            let (mut counts, mut entries) = (vec![0u16; linear.features], Entries::default());
            for row in linear.spread_rows(COUNTED_ROWS) {
                linear.rows.entries(row as usize, &mut entries);
                entries.iter().for_each(|(column, _)| counts[column] += 1);
            }
            columns.sort_by_key(|&column| counts[column as usize]);
        }
        Self::in_order(linear, columns)
    }

    fn in_order(linear: &Linear<'_>, mut columns: Vec<u32>) -> Self {
        let first = usize::from(linear.intercept);
        let mut positions = vec![OUTSIDE; linear.features];
        (first as u32..)
            .zip(&columns)
            .for_each(|(position, &column)| positions[column as usize] = position);
        columns.splice(..0, linear.intercept.then_some(linear.features as u32));

        let rows = linear.spread_rows(PROBE_ROWS);
        let (mut shifts, mut close) = (vec![0.0; columns.len()], vec![0; columns.len()]);
        let (mut entries, mut count) = (Entries::default(), 0);
        for (probe, &row) in rows.iter().enumerate() {
            linear.rows.entries(row as usize, &mut entries);
            for (column, value) in entries.iter().filter(|entry| positions[entry.0] != OUTSIDE) {
                let position = positions[column] as usize;
                if probe == 0 {
                    shifts[position] = value;
                }
                close[position] +=
                    usize::from((value - shifts[position]).abs() < FAR_FROM_ZERO * value.abs());
                count += 1;
            }
        }
        for (shift, &close) in shifts.iter_mut().zip(&close) {
            if close < rows.len() || !linear.intercept {
                *shift = 0.0;
            }
        }
        let entries = (first * rows.len() + count) as f64 / rows.len() as f64;
        Self { columns, positions, shifts: vec![], shifted: vec![], entries }.with_shifts(shifts)
    }

    /// The head with these shifts, one for each position, whatever the rows at hand suggest.
    pub(crate) fn with_shifts(self, shifts: Vec<f64>) -> Self {
        let shifted = (0..shifts.len() as u32).filter(|&at| shifts[at as usize] != 0.0).collect();
        Self { shifts, shifted, ..self }
    }

    /// Variables for each output.
    pub(crate) fn len(&self) -> usize {
        self.columns.len()
    }

    /// Whether a feature, or the intercept, is among the columns.
    #[inline]
    pub(crate) fn contains(&self, column: usize) -> bool {
        self.positions.get(column) != Some(&OUTSIDE)
    }

    /// Where each variable stands in a point.
    pub(crate) fn places(&self, linear: &Linear<'_>) -> Vec<usize> {
        let places = |output| {
            self.columns.iter().map(move |&column| column as usize * linear.stride + output)
        };
        (0..linear.outputs).flat_map(places).collect()
    }

    /// Whether a variable can be held at 0 because only its difference from the other classes' counts.
    pub(crate) fn is_gauge(&self, linear: &Linear<'_>, variable: usize) -> bool {
        let is_intercept = linear.intercept && variable.is_multiple_of(self.len());
        let free = is_intercept || (linear.penalty.is_none() && !linear.penalty.positive);
        linear.traits.shift_invariant && free && variable / self.len() == linear.outputs - 1
    }

    /// A gradient in the variables.
    pub(crate) fn gather(&self, linear: &Linear<'_>, gradient: &[f64]) -> Vec<f64> {
        let mut variables: Vec<f64> =
            self.places(linear).into_iter().map(|at| gradient[at]).collect();
        if linear.intercept {
            variables
                .chunks_exact_mut(self.len())
                .for_each(|part| add(-part[0], &self.shifts, part));
        }
        variables
    }

    /// A step in the variables, as a step of the point.
    pub(crate) fn scatter(&self, linear: &Linear<'_>, variables: &[f64]) -> Vector {
        let mut step = linear.zeros();
        self.places(linear).into_iter().zip(variables).for_each(|(at, &value)| step[at] = value);
        if linear.intercept {
            for (output, part) in variables.chunks_exact(self.len()).enumerate() {
                step[linear.weight_count() + output] -= dot(&self.shifts, part);
            }
        }
        step
    }

    /// The inverse of [`Head::scatter`].
    pub(crate) fn restrict(&self, linear: &Linear<'_>, step: &[f64]) -> Vec<f64> {
        let mut variables: Vec<f64> = self.places(linear).into_iter().map(|at| step[at]).collect();
        if linear.intercept {
            variables
                .chunks_exact_mut(self.len())
                .for_each(|part| part[0] += dot(&self.shifts, part));
        }
        variables
    }

    /// Writes a row's shifted value at each position.
    pub(super) fn dense_row(
        &self,
        linear: &Linear<'_>,
        row: usize,
        entries: &mut Entries,
        values: &mut [f64],
    ) {
        values.iter_mut().zip(&self.shifts).for_each(|(value, shift)| *value = -shift);
        values[..usize::from(linear.intercept)].fill(1.0);
        linear.rows.entries(row, entries);
        for (column, value) in entries.iter().filter(|entry| self.contains(entry.0)) {
            values[self.positions[column] as usize] += value;
        }
    }

    pub(crate) fn gram_cycles(&self, rows: usize) -> f64 {
        gram_cycles(rows as f64, self.entries, self.len() as f64)
    }

    /// The sample's Hessian in one output's variables, with the l2 term.
    pub(crate) fn block(&self, linear: &Linear<'_>, sample: &Sample, output: usize) -> Symmetric {
        let mut block =
            self.gram(linear, sample, |curvatures| own_curvature(linear, curvatures[output]));
        (usize::from(linear.intercept)..self.len())
            .for_each(|at| block.upper_mut(at)[0] += linear.penalty.l2);
        block
    }

    /// The sample's Hessian in all variables, with the l2 term.
    pub(crate) fn joint(&self, linear: &Linear<'_>, sample: &Sample) -> Symmetric {
        let (len, outputs) = (self.len(), linear.outputs);
        if outputs == 1 {
            return self.block(linear, sample, 0);
        }
        let mut joint = Symmetric::zeros(len * outputs);
        for first in 0..outputs {
            let block = self.block(linear, sample, first);
            (0..len).for_each(|at| add(1.0, block.upper(at), joint.upper_mut(first * len + at)));
            for second in first + 1..outputs {
                let block = self.gram(linear, sample, |chances| -chances[first] * chances[second]);
                for at in 0..len {
                    let row = &mut joint.upper_mut(first * len + at)[(second - first) * len - at..]
                        [..len];
                    row.iter_mut()
                        .enumerate()
                        .for_each(|(other, entry)| *entry = block.get(at, other));
                }
            }
        }
        joint
    }

    fn gram(
        &self,
        linear: &Linear<'_>,
        sample: &Sample,
        curvature: impl Fn(&[f64]) -> f64 + Sync,
    ) -> Symmetric {
        const LOOKAHEAD: usize = 4;
        let add_rows = |part: std::ops::Range<usize>| {
            let mut gram = Gram::new(linear.isa, Symmetric::zeros(self.len()));
            let (mut entries, mut values) = (Entries::default(), vec![0.0; self.len()]);
            for at in part.take_while(|_| !linear.resources.meter.cancelled()) {
                let row = sample.rows[at] as usize;
                linear.rows.prefetch(*sample.rows.get(at + LOOKAHEAD).unwrap_or(&0) as usize);
                linear.rows.entries(row, &mut entries);
                let share = sample.boosts[at] * linear.weight(row) / sample.weight;
                let weight = share * curvature(&sample.curvatures[at * linear.stride..]);
                let intercept = linear.intercept.then_some((0, 1.0));
                let inside =
                    entries.iter().map(|(column, value)| (self.positions[column] as usize, value));
                let inside = inside.filter(|entry| entry.0 != OUTSIDE as usize);
                if self.shifted.is_empty() {
                    gram.add(weight, inside.chain(intercept));
                    continue;
                }
                inside
                    .filter(|entry| self.shifts[entry.0] != 0.0)
                    .for_each(|(position, value)| values[position] = value);
                let plain =
                    entries.iter().map(|(column, value)| (self.positions[column] as usize, value));
                let plain = plain.filter(|entry| self.shifts.get(entry.0) == Some(&0.0));
                let shifted = self.shifted.iter().map(|&position| position as usize);
                let shifted =
                    shifted.map(|at| (at, std::mem::take(&mut values[at]) - self.shifts[at]));
                gram.add(weight, plain.chain(shifted).chain(intercept));
            }
            gram.finish()
        };
        let (cycles, size) = (self.gram_cycles(sample.rows.len()), self.len().pow(2));
        let parts = linear.parts(Subset::Rows(&sample.rows), cycles, 1.5 * size as f64);
        let mut sum: Option<Symmetric> = None;
        linear.resources.in_order(parts, cycles, 8 * size, add_rows, |part| match &mut sum {
            Some(sum) => {
                (0..self.len()).for_each(|row| add(1.0, part.upper(row), sum.upper_mut(row)))
            }
            None => sum = Some(part),
        });
        sum.unwrap_or_else(|| Symmetric::zeros(self.len()))
    }
}
