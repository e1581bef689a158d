//! The operations that every storage layout offers, and their arguments.

use crate::NarrowRows;

/// Rows to work on now, and rows to prefetch meanwhile.
#[derive(Clone, Copy, Debug)]
pub struct Batch<'a> {
    pub(super) rows: &'a [u32],
    pub(super) ahead: &'a [u32],
    pub(super) is_wholly_ahead: bool,
}

impl<'a> Batch<'a> {
    /// These rows, with nothing to prefetch.
    #[inline]
    pub fn new(rows: &'a [u32]) -> Self {
        Self { rows, ahead: &[], is_wholly_ahead: false }
    }

    /// Prefetches `ahead[k]` while working on `rows[k]`: half of it in
    /// [`Rows::scores`](crate::Rows::scores) and half in the update that follows, so that memory is
    /// busy during both.
    #[inline]
    pub fn ahead(self, ahead: &'a [u32]) -> Self {
        Self { ahead, ..self }
    }

    /// As [`ahead`](Self::ahead), but one score of a sparse row prefetches both halves. This suits
    /// a loop in which an update may not follow.
    #[doc(hidden)]
    #[inline]
    pub fn wholly_ahead(self, ahead: &'a [u32]) -> Self {
        Self { ahead, is_wholly_ahead: true, ..self }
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
    pub(super) fn fill(&mut self, entries: impl ExactSizeIterator<Item = (usize, f64)>) {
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
    fn prefetch_ends(&self, _rows: &[u32]) {}
    fn step(&self, batch: Batch<'_>, step: &FusedStep, weights: &mut [f64], drift: &mut [f64]);
}
