//! The columns that get a dense Hessian.
//!
//! A *variable* is a position among them, the intercept first, for one output after another. A column
//! far from 0 is shifted, which the intercept absorbs, so that its spread survives being squared.

use std::ops::Range;

use faer::{Mat, MatRef};
use reshuffle_kernels::{Entries, Gram, Symmetric};

use super::leverage::leverages;
use super::recorded::Curvatures;
use super::sample::Sample;
use crate::base::costs;
use crate::base::dense::{Real, add_product, add_square};
use crate::base::vector::{Vector, add, dot, sum_by};
use crate::design::owned::OwnedMatrix;
use crate::design::products::Design;
use crate::design::sweep::Subset;
use crate::design::tile::{Axis, tile};
use crate::loss::properties::own_curvature;
use crate::regulariser::term::Terms;

const OUTSIDE: u32 = u32::MAX;
/// Curvatures that are far from both ends of the range of single precision.
const SINGLE_SIZES: Range<f64> = 1e-12..1e12;
/// The largest diagonal entry may be this many times what the typical one may.
const SINGLE_SPREAD: f64 = 4.0;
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
    /// Whether a dense product may be used.
    dense: bool,
    /// That product may be in single precision if no diagonal entry exceeds this.
    single_up_to: Option<f64>,
}

impl Head {
    pub(crate) fn new(design: &Design<'_>, mut columns: Vec<u32>) -> Self {
        columns.sort_unstable();
        Self::in_order(design, columns)
    }

    /// The cheapest head for sparse rows: an entry costs as much as there are positions after it, so
    /// the commonest columns go last.
    pub(crate) fn rarest_first(design: &Design<'_>, mut columns: Vec<u32>) -> Self {
        const UNORDERED_COLUMNS: usize = 128;
        const COUNTED_ROWS: usize = 256;
        columns.sort_unstable();
        if columns.len() > UNORDERED_COLUMNS {
            let (mut counts, mut entries) = (vec![0u16; design.features], Entries::default());
            for row in design.spread_rows(COUNTED_ROWS) {
                design.rows().entries(row as usize, &mut entries);
                entries.iter().for_each(|(column, _)| counts[column] += 1);
            }
            columns.sort_by_key(|&column| counts[column as usize]);
        }
        Self::in_order(design, columns)
    }

    /// These columns in this order, with no shifts. It reads no row.
    fn of(design: &Design<'_>, mut columns: Vec<u32>) -> Self {
        let first = usize::from(design.intercept);
        let mut positions = vec![OUTSIDE; design.features];
        (first as u32..)
            .zip(&columns)
            .for_each(|(position, &column)| positions[column as usize] = position);
        columns.splice(..0, design.intercept.then_some(design.features as u32));
        let (shifts, entries) = (vec![0.0; columns.len()], columns.len() as f64);
        Self {
            columns,
            positions,
            shifts,
            shifted: vec![],
            entries,
            dense: false,
            single_up_to: None,
        }
    }

    fn in_order(design: &Design<'_>, columns: Vec<u32>) -> Self {
        let (Self { columns, positions, .. }, first) =
            (Self::of(design, columns), usize::from(design.intercept));

        let rows = design.spread_rows(PROBE_ROWS);
        let (mut shifts, mut close) = (vec![0.0; columns.len()], vec![0; columns.len()]);
        let (mut entries, mut count) = (Entries::default(), 0);
        for (probe, &row) in rows.iter().enumerate() {
            design.rows().entries(row as usize, &mut entries);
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
            if close < rows.len() || !design.intercept {
                *shift = 0.0;
            }
        }
        let entries = (first * rows.len() + count) as f64 / rows.len() as f64;
        let dense = design.size.dense && design.resources.budget.allows_faer();
        Self {
            columns,
            positions,
            shifts: vec![],
            shifted: vec![],
            entries,
            dense,
            single_up_to: None,
        }
        .with_shifts(shifts)
    }

    /// The head with these shifts, one for each position, whatever the rows at hand suggest.
    pub(crate) fn with_shifts(self, shifts: Vec<f64>) -> Self {
        let shifted = (0..shifts.len() as u32).filter(|&at| shifts[at as usize] != 0.0).collect();
        Self { shifts, shifted, ..self }
    }

    /// Allows products in single precision where the l2 term, `convexity`, outweighs their rounding over a
    /// row of the Hessian. The diagonal is expected to be about `typical`.
    pub(crate) fn allow_single(&mut self, convexity: f64, typical: f64) {
        let limit = convexity / (f64::from(f32::EPSILON) * (self.len() as f64).sqrt());
        self.single_up_to =
            (SINGLE_SIZES.contains(&typical) && typical < limit).then_some(SINGLE_SPREAD * limit);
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
    pub(crate) fn places(&self, design: &Design<'_>) -> Vec<usize> {
        let places = |output| {
            self.columns.iter().map(move |&column| column as usize * design.stride + output)
        };
        (0..design.outputs).flat_map(places).collect()
    }

    /// A gradient in the variables.
    pub(crate) fn gather(&self, design: &Design<'_>, gradient: &[f64]) -> Vec<f64> {
        let mut variables: Vec<f64> =
            self.places(design).into_iter().map(|at| gradient[at]).collect();
        if design.intercept {
            variables
                .chunks_exact_mut(self.len())
                .for_each(|part| add(-part[0], &self.shifts, part));
        }
        variables
    }

    /// A step in the variables, as a step of the point.
    pub(crate) fn scatter(&self, design: &Design<'_>, variables: &[f64]) -> Vector {
        let mut step = design.zeros();
        self.places(design).into_iter().zip(variables).for_each(|(at, &value)| step[at] = value);
        if design.intercept {
            for (output, part) in variables.chunks_exact(self.len()).enumerate() {
                step[design.weight_count() + output] -= dot(&self.shifts, part);
            }
        }
        step
    }

    /// The inverse of [`Head::scatter`].
    pub(crate) fn restrict(&self, design: &Design<'_>, step: &[f64]) -> Vec<f64> {
        let mut variables: Vec<f64> = self.places(design).into_iter().map(|at| step[at]).collect();
        if design.intercept {
            variables
                .chunks_exact_mut(self.len())
                .for_each(|part| part[0] += dot(&self.shifts, part));
        }
        variables
    }

    /// Writes a row's shifted value at each position.
    pub(crate) fn dense_row(
        &self,
        design: &Design<'_>,
        row: usize,
        entries: &mut Entries,
        values: &mut [f64],
    ) {
        values.iter_mut().zip(&self.shifts).for_each(|(value, shift)| *value = -shift);
        values[..usize::from(design.intercept)].fill(1.0);
        design.rows().entries(row, entries);
        for (column, value) in entries.iter().filter(|entry| self.contains(entry.0)) {
            values[self.positions[column] as usize] += value;
        }
    }

    pub(crate) fn gram_cycles(&self, rows: usize) -> f64 {
        let sparse = costs::sparse_gram(rows as f64, self.entries, self.len() as f64);
        if self.dense {
            sparse.min(costs::dense_gram(
                rows as f64,
                self.len() as f64,
                self.single_up_to.is_some(),
            ))
        } else {
            sparse
        }
    }

    /// The Hessian of some of the sample's rows by a dense product, for `weight`s that have one sign.
    fn dense_gram<T: Real>(
        &self,
        design: &Design<'_>,
        rows: &[u32],
        weight: impl Fn(usize) -> f64,
    ) -> Symmetric {
        const TILE_ROWS: usize = 256;
        let (first, len) = (usize::from(design.intercept), self.len());
        let (ones, zeros, mut room) = (vec![1.0; len], [0.0; TILE_ROWS], Vec::new());
        let features =
            Axis { indices: &self.columns, shifts: &self.shifts, scales: &ones }.part(first..len);
        let (mut lower, mut total) = (Mat::<T>::zeros(len, len), 0.0);
        for (at, indices) in (0..)
            .step_by(TILE_ROWS)
            .zip(rows.chunks(TILE_ROWS))
            .take_while(|_| !design.resources.meter.cancelled())
        {
            let weights: Vec<f64> = (at..at + indices.len()).map(&weight).collect();
            let scales: Vec<f64> = weights.iter().map(|weight| weight.abs().sqrt()).collect();
            let values = tile::<T>(
                design.storage,
                Axis { indices, shifts: &zeros, scales: &scales },
                features,
                &mut room,
            );
            let scales: Vec<T> = scales.iter().map(|&scale| T::of(scale)).collect();
            let (sums, square) = lower.subrows_mut(first, len - first).split_at_col_mut(first);
            add_square(square, values);
            add_product(
                sums,
                values.transpose(),
                MatRef::from_column_major_slice(
                    &scales[..first * scales.len()],
                    scales.len(),
                    first,
                ),
            );
            total += sum_by(&weights, |weight| weight);
        }
        (0..first).for_each(|at| lower[(at, at)] = T::of(total.abs()));
        let mut upper = Symmetric::zeros(len);
        for at in 0..len {
            upper
                .upper_mut(at)
                .iter_mut()
                .zip(&lower.col_as_slice(at)[at..])
                .for_each(|(to, &entry)| *to = total.signum() * entry.into());
        }
        upper
    }

    /// The feature of a variable; that after the last is the intercept.
    pub(crate) fn feature(&self, variable: usize) -> usize {
        self.columns[variable % self.len()] as usize
    }

    /// The rows' norms for [`Sample::draw`].
    pub(crate) fn leverages(
        &self,
        design: &Design<'_>,
        curvatures: Curvatures<'_>,
        terms: &Terms,
        size: usize,
    ) -> Vec<f32> {
        leverages(design, curvatures, terms, |column| self.contains(column), self.len(), size)
    }

    /// Adds the regulariser's smooth part to a Hessian in the variables of one output, or of all.
    pub(crate) fn with_smooth_part(&self, terms: &Terms, mut hessian: Symmetric) -> Symmetric {
        for variable in 0..hessian.size() {
            hessian.upper_mut(variable)[0] += terms.of(self.feature(variable)).curvature();
        }
        hessian
    }

    /// These features, which rise, and the sample's Hessian in all their variables. X may have any layout.
    pub(crate) fn with_hessian(
        design: &Design<'_>,
        features: Vec<u32>,
        sample: &Sample,
    ) -> (Self, Symmetric) {
        if !design.size.by_columns {
            let head = Self::new(design, features);
            let hessian = head.joint(design, sample);
            return (head, hessian);
        }
        let rows = OwnedMatrix::transposed(design.select(&features).view(), design.resources);
        let own = (0..features.len() as u32).collect();
        let (head, hessian) = Self::with_hessian(&design.on(rows.view().into()), own, sample);
        (Self::of(design, features).with_shifts(head.shifts), hessian)
    }

    /// The sample's Hessian in one output's variables.
    pub(crate) fn block(&self, design: &Design<'_>, sample: &Sample, output: usize) -> Symmetric {
        self.gram(design, sample, |curvatures| own_curvature(sample.coupled, curvatures[output]))
    }

    /// The sample's Hessian in all variables.
    pub(crate) fn joint(&self, design: &Design<'_>, sample: &Sample) -> Symmetric {
        let (len, outputs) = (self.len(), design.outputs);
        if outputs == 1 {
            return self.block(design, sample, 0);
        }
        let mut joint = Symmetric::zeros(len * outputs);
        for first in 0..outputs {
            let block = self.block(design, sample, first);
            (0..len).for_each(|at| add(1.0, block.upper(at), joint.upper_mut(first * len + at)));
            for second in (first + 1..outputs).filter(|_| sample.coupled) {
                let block = self.gram(design, sample, |chances| -chances[first] * chances[second]);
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
        design: &Design<'_>,
        sample: &Sample,
        curvature: impl Fn(&[f64]) -> f64 + Sync,
    ) -> Symmetric {
        const LOOKAHEAD: usize = 4;
        let weight = |at: usize| {
            let share = sample.boosts[at] * design.weight(sample.rows[at] as usize) / sample.weight;
            share * curvature(&sample.curvatures[at * design.stride..])
        };
        let is_dense =
            self.gram_cycles(1) < costs::sparse_gram(1.0, self.entries, self.len() as f64);
        let add_rows = |part: std::ops::Range<usize>| {
            if is_dense {
                let (rows, weight) = (&sample.rows[part.clone()], |at| weight(part.start + at));
                let is_small = |matrix: &Symmetric| {
                    let share = part.len() as f64 / sample.rows.len() as f64;
                    (0..self.len())
                        .all(|at| Some(matrix.get(at, at).abs() / share) <= self.single_up_to)
                };
                let single =
                    self.single_up_to.map(|_| self.dense_gram::<f32>(design, rows, weight));
                return single
                    .filter(is_small)
                    .unwrap_or_else(|| self.dense_gram::<f64>(design, rows, weight));
            }
            let mut gram = Gram::new(design.isa, Symmetric::zeros(self.len()));
            let (mut entries, mut values) = (Entries::default(), vec![0.0; self.len()]);
            for at in part.take_while(|_| !design.resources.meter.cancelled()) {
                let row = sample.rows[at] as usize;
                design.rows().prefetch(*sample.rows.get(at + LOOKAHEAD).unwrap_or(&0) as usize);
                design.rows().entries(row, &mut entries);
                let weight = weight(at);
                let intercept = design.intercept.then_some((0, 1.0));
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
        let parts =
            design.parts(Subset::Rows(&sample.rows), cycles, costs::MERGE_MATRIX * size as f64);
        let mut sum: Option<Symmetric> = None;
        design.resources.in_order(parts, cycles, 8 * size, add_rows, |part| match &mut sum {
            Some(sum) => {
                (0..self.len()).for_each(|row| add(1.0, part.upper(row), sum.upper_mut(row)))
            }
            None => sum = Some(part),
        });
        sum.unwrap_or_else(|| Symmetric::zeros(self.len()))
    }
}
