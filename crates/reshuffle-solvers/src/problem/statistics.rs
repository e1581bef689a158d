//! What a few rows say about the data.

use crate::design::layout::Survey;
use crate::design::products::Design;
use crate::loss::row_loss::RowLoss;

/// Rows in the sample. Their means come out within a few per cent, and cost microseconds.
const SAMPLE_ROWS: usize = 192;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Statistics {
    pub(crate) row: Survey,
    /// The mean of the rows' curvature bounds at the origin.
    pub(crate) curvature: f64,
    pub(crate) largest_target: f64,
}

impl Statistics {
    /// The loss's typical curvature along one weight.
    pub(crate) fn weight_curvature(&self, features: usize) -> f64 {
        self.curvature * self.row.squared_norm / features as f64
    }

    pub(super) fn new(design: &Design<'_>, loss: &dyn RowLoss, targets: &[f64]) -> Self {
        let meter = &design.resources.meter;
        let rows = design.spread_rows(SAMPLE_ROWS.min(meter.left() / 4));
        meter.charge(rows.len(), 0);
        let rows: Vec<(usize, f64)> =
            rows.iter().map(|&row| (row as usize, design.mass(row as usize))).collect();
        let (scores, width) = (vec![0.0; design.stride], loss.properties().targets);
        let curvature = |&(row, mass): &(usize, f64)| {
            mass * loss.curvature_bound(&scores, &targets[row * width..][..width])
        };
        let total: f64 = rows.iter().map(|row| row.1).sum();
        Self {
            row: design.layout.survey(&rows),
            curvature: if rows.is_empty() {
                1.0
            } else {
                rows.iter().map(curvature).sum::<f64>() / total
            },
            largest_target: targets
                .iter()
                .fold(0.0, |most, y| if y.abs() > most { y.abs() } else { most }),
        }
    }
}
