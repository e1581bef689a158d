//! X stored column after column: an array in Fortran order, or a CSC matrix.
//!
//! A product reads whole columns, whatever rows it is for, so a sweep is one batch of all its rows.

use reshuffle_data::{Matrix, Values};
use reshuffle_kernels::{Batch, Isa, Rows};

use super::layout::{Layout, Survey, bad_entry};
use super::owned::OwnedMatrix;
use super::size::Size;
use super::storage::bind_lines;
use crate::base::resources::{Resources, part_count};
use crate::base::vector::{Vector, add, gather, spread, sum_by};

/// Runs of this many stored values stand for the matrix in a survey.
const SURVEY_RUN: usize = 32;

pub(super) struct ByColumns<'a> {
    transpose: Matrix<'a>,
    columns: Rows<'a>,
    cycles: f64,
    resources: &'a Resources,
}

impl<'a> ByColumns<'a> {
    pub(super) fn new(
        isa: Isa,
        transpose: Matrix<'a>,
        size: Size,
        resources: &'a Resources,
    ) -> Self {
        let (columns, cycles) = (bind_lines(isa, transpose), 0.5 * size.pass_cycles());
        Self { transpose, columns, cycles, resources }
    }

    /// The batch's numbers at their rows' own places, with 0 for the other rows.
    fn spread(&self, batch: Batch<'_>, values: &[f64], stride: usize) -> Vector {
        let mut all = Vector::zeros(self.transpose.columns() * stride);
        for (&row, values) in batch.rows().iter().zip(values.chunks_exact(stride)) {
            add(1.0, values, &mut all[row as usize * stride..]);
        }
        all
    }

    /// Adds to each feature's `stride` numbers what `product` writes for a batch of columns.
    fn add_each(
        &self,
        stride: usize,
        into: &mut [f64],
        product: impl Fn(Batch<'_>, &mut [f64]) + Sync,
    ) {
        const BATCH: usize = 64;
        let features = self.transpose.rows();
        let size =
            features.div_ceil(part_count(self.cycles, 0.0)).next_multiple_of(BATCH).max(BATCH);
        let work = |(part, into): (usize, &mut [f64])| {
            let (mut list, mut products) = ([0; BATCH], vec![0.0; BATCH * stride]);
            for (at, into) in into.chunks_mut(BATCH * stride).enumerate() {
                let list = &mut list[..into.len() / stride];
                list.iter_mut()
                    .zip((part * size + at * BATCH) as u32..)
                    .for_each(|(to, j)| *to = j);
                product(Batch::new(list), &mut products);
                add(1.0, &products, into);
            }
        };
        let parts = into[..features * stride].chunks_mut(size * stride).enumerate();
        self.resources.in_order(parts, self.cycles, 0, work, drop);
    }
}

impl Layout for ByColumns<'_> {
    fn batch_rows(&self) -> usize {
        self.transpose.columns()
    }

    fn scores(&self, batch: Batch<'_>, weights: &[f64], stride: usize, out: &mut [f64]) {
        let (mut used, mut scales) = (Vec::new(), Vec::new());
        for (feature, weights) in
            (0..self.transpose.rows() as u32).zip(weights.chunks_exact(stride))
        {
            if weights.iter().any(|&weight| weight != 0.0) {
                used.push(feature);
                scales.extend_from_slice(weights);
            }
        }
        let mut all = Vector::zeros(self.transpose.columns() * stride);
        self.columns.add(Batch::new(&used), &scales, stride, &mut all);
        gather(&all, batch.rows(), stride, out);
    }

    fn add(&self, batch: Batch<'_>, scales: &[f64], stride: usize, into: &mut [f64]) {
        let scales = self.spread(batch, scales, stride);
        self.add_each(stride, into, |list, out| self.columns.scores(list, &scales, stride, out));
    }

    fn add_squares(&self, batch: Batch<'_>, scales: &[f64], stride: usize, into: &mut [f64]) {
        let scales = self.spread(batch, scales, stride);
        let mut sums = vec![0.0; self.transpose.rows()];
        for output in 0..stride {
            let own: Vec<f64> = scales.iter().skip(output).step_by(stride).copied().collect();
            sums.fill(0.0);
            self.add_each(1, &mut sums, |list, out| self.columns.square_scores(list, &own, out));
            into.iter_mut()
                .skip(output)
                .step_by(stride)
                .zip(&sums)
                .for_each(|(to, sum)| *to += sum);
        }
    }

    fn select(&self, features: &[u32], _: Option<&[f64]>) -> OwnedMatrix {
        OwnedMatrix::of_lines(self.transpose, &self.columns, features)
    }

    fn survey(&self, rows: &[(usize, f64)]) -> Survey {
        let (values, runs) = (self.transpose.values(), 4 * rows.len().max(1));
        let value = |at: usize| match values {
            Values::F32(values) => f64::from(values[at]),
            Values::F64(values) => values[at],
        };
        let starts = spread(values.len().div_ceil(SURVEY_RUN), runs).map(|run| run * SURVEY_RUN);
        let sample: Vec<f64> = starts
            .flat_map(|start| start..values.len().min(start + SURVEY_RUN))
            .map(value)
            .collect();
        let each = values.len() as f64 / (sample.len().max(1) * self.transpose.columns()) as f64;
        let non_zeros = each * sum_by(&sample, |x| f64::from(x != 0.0));
        let blocks = non_zeros.min(self.transpose.rows().div_ceil(8) as f64);
        Survey { non_zeros, blocks, squared_norm: each * sum_by(&sample, |x| x * x) }
    }

    fn bad_value(&self, _: Option<&[f64]>) -> Option<(usize, usize, f64)> {
        let bad = |column| bad_entry(&self.columns, column).map(|(row, x)| (row, column, x));
        (0..self.transpose.rows()).filter_map(bad).min_by_key(|entry| entry.0)
    }
}
