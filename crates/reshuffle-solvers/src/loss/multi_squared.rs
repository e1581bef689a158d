//! `ℓ(z) = ½ ‖z − y‖²`, for a row of targets `y`.

use reshuffle_kernels::stride;

use super::properties::{Domain, Link, Properties, Smoothness};
use super::row_loss::{Ascent, RowLoss};
use crate::base::vector::{add, dot};

pub(super) struct MultiSquared {
    pub(super) targets: usize,
}

impl RowLoss for MultiSquared {
    fn properties(&self) -> Properties {
        Properties {
            targets: self.targets,
            ..Properties::new(Link::Identity, Domain::Amounts, Smoothness::Quadratic)
        }
    }

    fn null_scores(&self, targets: &[f64], weights: Option<&[f64]>, out: &mut [f64]) {
        // Measured from one row of targets, the mean of equal ones is exact.
        let rows = || {
            targets
                .chunks_exact(self.targets)
                .enumerate()
                .map(|(row, targets)| (weights.map_or(1.0, |weights| weights[row]), targets))
        };
        let (Some((_, base)), mut total) = (rows().find(|row| row.0 > 0.0), 0.0) else { return };
        out.fill(0.0);
        for (weight, targets) in rows() {
            out.iter_mut()
                .zip(targets)
                .zip(base)
                .for_each(|((sum, y), base)| *sum += weight * (y - base));
            total += weight;
        }
        out.iter_mut().zip(base).for_each(|(mean, base)| *mean = base + *mean / total);
    }

    fn evaluate(&self, scores: &[f64], targets: &[f64], values: &mut [f64], slopes: &mut [f64]) {
        slopes[..scores.len()].copy_from_slice(scores);
        let rows =
            slopes.chunks_exact_mut(stride(self.targets)).zip(targets.chunks_exact(self.targets));
        for ((row, target), value) in rows.zip(values) {
            self.slope(row, target);
            *value = 0.5 * dot(row, row);
        }
    }

    fn slope(&self, scores: &mut [f64], target: &[f64]) {
        add(-1.0, target, scores);
    }

    fn curvatures(&self, slopes: &[f64], _: &[f64], out: &mut [f64]) {
        for row in out[..slopes.len()].chunks_exact_mut(stride(self.targets)) {
            row.fill(0.0);
            row[..self.targets].fill(1.0);
        }
    }

    fn curvature_bound(&self, _: &[f64], _: &[f64]) -> f64 {
        1.0
    }

    fn project(&self, _: &mut [f64], _: &[f64]) {}

    fn slack(&self, scores: &[f64], _: f64, dual: &[f64], target: &[f64]) -> f64 {
        (0..self.targets).map(|k| 0.5 * (scores[k] - target[k] - dual[k]).powi(2)).sum()
    }

    fn ascend(&self, reach: f64, target: &[f64], old: &[f64], ascent: &mut Ascent) -> f64 {
        ascent.curvature = 1.0;
        let mut gain = 0.0;
        for k in 0..self.targets {
            let change = (ascent.scores[k] - target[k] - old[k]) / (1.0 + reach);
            ascent.new[k] = old[k] + change;
            gain += 0.5 * (1.0 + reach) * change * change;
        }
        gain
    }
}
