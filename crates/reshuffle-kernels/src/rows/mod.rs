//! The rows of a matrix, bound once to a storage layout and an instruction set.

mod classes;
pub(crate) mod dense;
mod element;
mod sparse;

pub use element::{Index, Value};

use crate::{Isa, NarrowRows};

/// The distance between the weights of neighbouring features in a model with `outputs` scores a
/// row. Weights are stored feature by feature, padded so that one feature's fill whole vectors.
pub fn stride(outputs: usize) -> usize {
    if outputs == 1 { 1 } else { outputs.next_multiple_of(4) }
}

/// Rows to work on now, and rows to prefetch meanwhile.
#[derive(Clone, Copy, Debug)]
pub struct Batch<'a> {
    rows: &'a [u32],
    ahead: &'a [u32],
}

impl<'a> Batch<'a> {
    /// These rows, with nothing to prefetch.
    #[inline]
    pub fn new(rows: &'a [u32]) -> Self {
        Self { rows, ahead: &[] }
    }

    /// Prefetches `ahead[k]` while working on `rows[k]`: half of it in [`Rows::scores`] and half in
    /// the update that follows, so that memory is busy during both.
    #[inline]
    pub fn ahead(self, ahead: &'a [u32]) -> Self {
        Self { ahead, ..self }
    }

    /// The rows to work on.
    #[inline]
    pub fn rows(&self) -> &'a [u32] {
        self.rows
    }
}

/// The non-zero entries of one row, with rising columns.
#[derive(Clone, Debug, Default)]
pub struct Entries {
    columns: Vec<u32>,
    values: Vec<f64>,
    len: usize,
}

impl Entries {
    /// The column of each entry.
    #[inline]
    pub fn columns(&self) -> &[u32] {
        &self.columns[..self.len]
    }

    /// The value of each entry.
    #[inline]
    pub fn values(&self) -> &[f64] {
        &self.values[..self.len]
    }

    /// Each entry's column and value.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = (usize, f64)> {
        self.columns().iter().zip(self.values()).map(|(&column, &value)| (column as usize, value))
    }

    #[inline(always)]
    fn fill(&mut self, entries: impl ExactSizeIterator<Item = (usize, f64)>) {
        if self.columns.len() < entries.len() {
            self.columns.resize(entries.len(), 0);
            self.values.resize(entries.len(), 0.0);
        }
        let (columns, values) = (&mut self.columns[..], &mut self.values[..]);
        let mut len = 0;
        for (column, value) in entries {
            (columns[len], values[len]) = (column as u32, value);
            len += usize::from(value != 0.0);
        }
        self.len = len;
    }
}

/// The variance-reduced step on a dense row `x`, in one sweep:
///
/// ```text
/// w ← clip(shrink·w − along_row·x − along_drift·g)        g ← g + feed·x
/// ```
///
/// `clip` moves each weight towards 0 by taking away its nearest point in `dead_zone`, which gives
/// soft thresholding for `(−t, t)` and a non-negative weight for `(−∞, t)`.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs, reason = "the formula names each field")]
pub struct FusedStep {
    pub shrink: f64,
    pub along_row: f64,
    pub along_drift: f64,
    pub feed: f64,
    pub dead_zone: (f64, f64),
}

#[allow(unreachable_pub, reason = "named by the sealed traits")]
pub trait Layout: Send + Sync {
    fn scores(&self, batch: Batch<'_>, weights: &[f64], stride: usize, out: &mut [f64]);
    fn add(&self, batch: Batch<'_>, scales: &[f64], stride: usize, into: &mut [f64]);
    fn add_squares(&self, batch: Batch<'_>, scales: &[f64], stride: usize, into: &mut [f64]);
    fn add_in_metric(
        &self,
        batch: Batch<'_>,
        scales: &[f64],
        stride: usize,
        metric: &[f64],
        into: &mut [f64],
    );
    fn square_scores(&self, batch: Batch<'_>, weights: &[f64], out: &mut [f64]);
    fn squared_norm(&self, row: usize) -> f64;
    fn entries(&self, row: usize, into: &mut Entries);
    fn narrow(&self, row: usize, into: &mut NarrowRows) -> Option<f64>;
    fn prefetch(&self, row: usize);
    fn step(&self, batch: Batch<'_>, step: &FusedStep, weights: &mut [f64], drift: &mut [f64]);
}

/// A dense or CSR matrix, ready for row operations.
///
/// Weights and gradients hold `stride` numbers for each column, and scores and scales hold
/// `stride` numbers for each row of the batch; see [`stride`].
pub struct Rows<'a>(pub(crate) Box<dyn Layout + 'a>);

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

    /// Takes `step` along the batch's first row. It costs O(columns) on any layout.
    #[inline]
    pub fn step(&self, batch: Batch<'_>, step: &FusedStep, weights: &mut [f64], drift: &mut [f64]) {
        self.0.step(batch, step, weights, drift);
    }
}
