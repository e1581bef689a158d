//! What every way of storing X offers.

use reshuffle_kernels::{Batch, Entries, Rows};

use super::owned::OwnedMatrix;

/// The products with X. Weights and gradients hold `stride` numbers a feature, and scores and scales
/// hold `stride` numbers for each row of the batch.
pub(crate) trait Layout: Send + Sync {
    /// The rows that a batch should hold.
    fn batch_rows(&self) -> usize;

    /// `out[k] = xₖ · weights` for each row of the batch.
    fn scores(&self, batch: Batch<'_>, weights: &[f64], stride: usize, out: &mut [f64]);

    /// `into += Σ scales[k] · xₖ`.
    fn add(&self, batch: Batch<'_>, scales: &[f64], stride: usize, into: &mut [f64]);

    /// [`Layout::add`] with each value squared.
    fn add_squares(&self, batch: Batch<'_>, scales: &[f64], stride: usize, into: &mut [f64]);

    /// A copy of these features, each as one line. It is dense if X is. A row of weight 0 may be all 0.
    fn select(&self, features: &[u32], weights: Option<&[f64]>) -> OwnedMatrix;

    /// What a typical row looks like, from these rows with their masses, or from as many values.
    fn survey(&self, rows: &[(usize, f64)]) -> Survey;

    /// The row, the column and the value of an entry that spoils the products.
    fn bad_value(&self, weights: Option<&[f64]>) -> Option<(usize, usize, f64)>;
}

/// Means over the rows.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Survey {
    pub(crate) non_zeros: f64,
    /// Blocks of eight columns that hold them.
    pub(crate) blocks: f64,
    pub(crate) squared_norm: f64,
}

impl Survey {
    /// From these rows of `lines`, with their masses. Without any, a row is taken to use all that it has `stored`.
    pub(super) fn of_rows(lines: &Rows<'_>, rows: &[(usize, f64)], stored: f64) -> Self {
        let (mut entries, mut non_zeros, mut blocks) = (Entries::default(), 0, 0);
        let (mut squared_norm, mut total) = (0.0, f64::MIN_POSITIVE);
        for &(row, mass) in rows {
            lines.entries(row, &mut entries);
            non_zeros += entries.values().len();
            blocks += entries.columns().chunk_by(|a, b| a / 8 == b / 8).count();
            squared_norm += mass * lines.squared_norm(row);
            total += mass;
        }
        let mean =
            |sum: usize| if rows.is_empty() { stored } else { sum as f64 / rows.len() as f64 };
        Self {
            non_zeros: mean(non_zeros),
            blocks: mean(blocks),
            squared_norm: squared_norm / total,
        }
    }
}

/// The largest entry of a line whose squared norm is not finite.
pub(super) fn bad_entry(lines: &Rows<'_>, line: usize) -> Option<(usize, f64)> {
    if lines.squared_norm(line).is_finite() {
        return None;
    }
    let mut entries = Entries::default();
    lines.entries(line, &mut entries);
    entries.iter().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))
}
