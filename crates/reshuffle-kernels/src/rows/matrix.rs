//! A matrix of any layout and any stored type, behind one public type.

use super::layout::{Batch, Entries, FusedStep, Layout};
use super::table::Coded;
use super::value::Value;
use crate::isa::with_token;
use crate::{Index, Isa, NarrowRows, Table};

/// A dense matrix, a CSR matrix or a table, ready for row operations.
///
/// Weights and gradients hold `stride` numbers for each column, and scores and scales hold
/// `stride` numbers for each row of the batch; see [`stride`](crate::stride()).
pub struct Rows<'a>(Box<dyn Layout + 'a>);

impl<'a> Rows<'a> {
    /// Consecutive rows of `columns` values.
    pub fn dense<T: Value>(isa: Isa, values: &'a [T], columns: usize) -> Self {
        Self(T::dense(isa, values, columns))
    }

    /// CSR arrays: row `i` is `offsets[i]..offsets[i + 1]`.
    pub fn sparse<T: Value, I: Index>(
        isa: Isa,
        values: &'a [T],
        indices: &'a [I],
        offsets: &'a [u64],
    ) -> Self {
        Self(T::sparse(isa, values, I::erase(indices), offsets))
    }

    /// The rows of a table.
    #[inline(never)]
    pub fn table(isa: Isa, table: &'a Table<'a>) -> Self {
        Self(with_token!(isa, |simd| Box::new(Coded { simd, table })))
    }

    /// `out[k] = xₖ · weights` for each row `xₖ` of the batch.
    #[inline]
    pub fn scores(&self, batch: Batch<'_>, weights: &[f64], stride: usize, out: &mut [f64]) {
        self.0.scores(batch, weights, stride, out);
    }

    /// `into += Σ scales[k] · xₖ`: with a loss's slopes as the scales, the batch's gradient.
    #[inline]
    pub fn add(&self, batch: Batch<'_>, scales: &[f64], stride: usize, into: &mut [f64]) {
        self.0.add(batch, scales, stride, into);
    }

    /// [`Rows::add`] with each value squared: the diagonal of a Hessian.
    pub fn add_squares(&self, batch: Batch<'_>, scales: &[f64], stride: usize, into: &mut [f64]) {
        self.0.add_squares(batch, scales, stride, into);
    }

    /// [`Rows::add`] with each value multiplied by its column's entry in `metric`.
    #[inline]
    pub fn add_in_metric(
        &self,
        batch: Batch<'_>,
        scales: &[f64],
        stride: usize,
        metric: &[f64],
        into: &mut [f64],
    ) {
        self.0.add_in_metric(batch, scales, stride, metric, into);
    }

    /// [`Rows::scores`] with each value squared and a stride of 1: each row's norm in a diagonal metric.
    pub fn square_scores(&self, batch: Batch<'_>, weights: &[f64], out: &mut [f64]) {
        self.0.square_scores(batch, weights, out);
    }

    /// `‖x‖²` of one row.
    #[inline]
    pub fn squared_norm(&self, row: usize) -> f64 {
        self.0.squared_norm(row)
    }

    /// Copies out the non-zero entries of one row.
    #[inline]
    pub fn entries(&self, row: usize, into: &mut Entries) {
        self.0.entries(row, into);
    }

    /// Starts to load one row into the cache.
    #[inline]
    pub fn prefetch(&self, row: usize) {
        self.0.prefetch(row);
    }

    /// Starts to load the first and last values of short dense rows. A loop that meets these rows
    /// one at a time would wait for each one's page to be looked up; here the look-ups overlap.
    #[doc(hidden)]
    #[inline]
    pub fn prefetch_ends(&self, rows: &[u32]) {
        self.0.prefetch_ends(rows);
    }

    /// Takes `step` along the batch's first row. It costs O(columns) on any layout.
    #[inline]
    pub fn step(&self, batch: Batch<'_>, step: &FusedStep, weights: &mut [f64], drift: &mut [f64]) {
        self.0.step(batch, step, weights, drift);
    }
}

impl NarrowRows {
    /// Appends one of `rows`, and returns its `‖x‖²`. Returns none, and appends nothing, if there
    /// is no room, or if its numbers or columns are out of range.
    #[inline]
    pub fn push(&mut self, rows: &Rows<'_>, row: usize) -> Option<f64> {
        rows.0.narrow(row, self)
    }
}
