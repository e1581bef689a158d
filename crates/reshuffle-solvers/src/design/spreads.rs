//! The columns' standard deviations.

use reshuffle_kernels::Batch;

use super::products::Design;
use super::storage::bind_lines;
use super::sweep::Subset;

/// Below this share of its mean square, a variance is found again from the centred column.
const CANCELLED: f64 = 1e-4;
/// Columns that are copied at a time for that.
const RECHECKED: usize = 64;

impl Design<'_> {
    /// Each column's standard deviation over the weighted rows, or 1 for one that is constant but for rounding.
    pub(crate) fn spreads(&self) -> Vec<f64> {
        let (mut means, mut variances) = (vec![0.0; self.features], vec![0.0; self.features]);
        let mut masses = Vec::new();
        self.for_blocks(Subset::All, 0..self.row_count, |batch| {
            masses.clear();
            masses.extend(batch.rows().iter().map(|&row| self.mass(row as usize)));
            self.layout.add(batch, &masses, 1, &mut means);
            self.layout.add_squares(batch, &masses, 1, &mut variances);
        });
        let mut cancelled = Vec::new();
        for (feature, (variance, mean)) in (0..).zip(variances.iter_mut().zip(&means)) {
            if *variance - mean * mean < CANCELLED * *variance {
                cancelled.push(feature);
            }
            *variance -= mean * mean;
        }
        let mut column = vec![0.0; if cancelled.is_empty() { 0 } else { self.row_count }];
        for features in cancelled.chunks(RECHECKED) {
            let copy = self.select(features);
            let lines = bind_lines(self.isa, copy.view());
            for (line, &feature) in (0..).zip(features) {
                column.fill(0.0);
                lines.add(Batch::new(&[line]), &[1.0], 1, &mut column);
                let rows = || {
                    self.active_rows().map(|row| (self.mass(row as usize), column[row as usize]))
                };
                let base = rows().next().map_or(0.0, |row| row.1);
                let mean: f64 = rows().map(|(mass, x)| mass * (x - base)).sum();
                variances[feature as usize] =
                    rows().map(|(mass, x)| mass * (x - base - mean).powi(2)).sum();
            }
        }
        let varies = |variance: f64, mean: f64| {
            variance.is_normal() && variance.sqrt() > self.storage.rounding() * mean.abs()
        };
        variances
            .iter()
            .zip(&means)
            .map(|(&variance, &mean)| if varies(variance, mean) { variance.sqrt() } else { 1.0 })
            .collect()
    }
}
