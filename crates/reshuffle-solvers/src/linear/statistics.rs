//! What a few rows say about the data.

use reshuffle_kernels::Entries;

use super::Linear;

/// Rows in the sample. Their means come out within a few per cent, and cost microseconds.
const SAMPLE_ROWS: usize = 192;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Statistics {
    /// Non-zero values a row.
    pub(crate) non_zeros: f64,
    /// Blocks of eight columns that hold them.
    pub(crate) blocks: f64,
    /// The weighted mean of `‖x‖²`.
    pub(crate) squared_norm: f64,
    /// The mean of the rows' curvature bounds at the origin.
    pub(crate) curvature: f64,
}

impl Statistics {
    pub(crate) fn new(linear: &Linear<'_>) -> Self {
        let meter = &linear.resources.meter;
        let rows = linear.spread_rows(SAMPLE_ROWS.min(meter.left() / 4));
        meter.charge(rows.len(), 0);
        let (mut entries, scores) = (Entries::default(), vec![0.0; linear.stride]);
        let (mut non_zeros, mut squared_norm, mut curvature, mut total) =
            (0, 0.0, 0.0, f64::MIN_POSITIVE);
        let mut blocks = 0;
        for row in rows.iter().map(|&row| row as usize) {
            linear.rows.entries(row, &mut entries);
            let mass = linear.mass(row);
            non_zeros += entries.values().len();
            blocks += entries.columns().chunk_by(|a, b| a / 8 == b / 8).count();
            squared_norm += mass * linear.rows.squared_norm(row);
            curvature += mass * linear.row_loss.curvature_bound(&scores, linear.targets[row]);
            total += mass;
        }
        let mean = |count: usize| {
            if rows.is_empty() { linear.row_entries() } else { count as f64 / rows.len() as f64 }
        };
        Self {
            non_zeros: mean(non_zeros),
            blocks: mean(blocks),
            squared_norm: squared_norm / total,
            curvature: if rows.is_empty() { 1.0 } else { curvature / total },
        }
    }

    /// The condition number divided by the number of rows. At 1 or below, a stochastic method gains
    /// about a digit an epoch.
    pub(crate) fn hardness(&self, linear: &Linear<'_>) -> f64 {
        self.curvature * self.squared_norm / (linear.penalty.l2 * linear.active as f64)
    }
}
