//! Losses with one score a row.

use reshuffle_kernels::Isa;

use super::pieces::Pieces;
use super::properties::Properties;
use super::row_loss::{Ascent, RowLoss};
use crate::base::vector::sum_by;

/// The mathematics of a loss with one score a row. [`RowLoss`] explains the terms.
pub(super) trait ScalarLoss: Send + Sync {
    fn properties(&self) -> Properties;

    fn value(&self, score: f64, target: f64) -> f64;
    fn slope(&self, score: f64, target: f64) -> f64;
    fn curvature(&self, slope: f64, target: f64) -> f64;
    fn curvature_bound(&self, score: f64, target: f64) -> f64;
    /// The least and the greatest slope.
    fn slopes(&self, target: f64) -> (f64, f64);
    fn slack(&self, score: f64, value: f64, dual: f64, target: f64) -> f64;
    fn ascend(&self, score: f64, reach: f64, old: f64, target: f64) -> f64;

    fn pieces(&self, _target: f64) -> Option<Pieces> {
        None
    }

    /// The constant score that about fits targets with this mean.
    fn null_score(&self, mean: f64) -> f64 {
        mean
    }

    fn evaluate(
        &self,
        _: Isa,
        scores: &[f64],
        targets: &[f64],
        values: &mut [f64],
        slopes: &mut [f64],
    ) {
        for (((&score, &target), value), slope) in
            scores.iter().zip(targets).zip(values).zip(slopes)
        {
            (*value, *slope) = (self.value(score, target), self.slope(score, target));
        }
    }
}

pub(super) struct Single<L>(pub(super) L, pub(super) Isa);

impl<L: ScalarLoss> RowLoss for Single<L> {
    fn properties(&self) -> Properties {
        self.0.properties()
    }

    fn null_scores(&self, targets: &[f64], weights: Option<&[f64]>, out: &mut [f64]) {
        // Measured from one of the targets, the mean of equal ones is exact, and so is their fit.
        let base =
            targets[weights.and_then(|weights| weights.iter().position(|&s| s > 0.0)).unwrap_or(0)];
        let excess = match weights {
            Some(weights) => {
                targets.iter().zip(weights).map(|(y, s)| s * (y - base)).sum::<f64>()
                    / sum_by(weights, |s| s)
            }
            None => sum_by(targets, |target| target - base) / targets.len() as f64,
        };
        out[0] = self.0.null_score(base + excess);
    }

    fn evaluate(&self, scores: &[f64], targets: &[f64], values: &mut [f64], slopes: &mut [f64]) {
        self.0.evaluate(self.1, scores, targets, values, slopes);
    }

    fn slope(&self, scores: &mut [f64], target: &[f64]) {
        scores[0] = self.0.slope(scores[0], target[0]);
    }

    fn curvatures(&self, slopes: &[f64], targets: &[f64], out: &mut [f64]) {
        for ((out, &slope), &target) in out.iter_mut().zip(slopes).zip(targets) {
            *out = self.0.curvature(slope, target);
        }
    }

    fn curvature_bound(&self, scores: &[f64], target: &[f64]) -> f64 {
        self.0.curvature_bound(scores[0], target[0])
    }

    fn pieces(&self, target: &[f64]) -> Option<Pieces> {
        self.0.pieces(target[0])
    }

    fn project(&self, dual: &mut [f64], target: &[f64]) {
        let (least, greatest) = self.0.slopes(target[0]);
        dual[0] = dual[0].clamp(least, greatest);
    }

    fn slack(&self, scores: &[f64], value: f64, dual: &[f64], target: &[f64]) -> f64 {
        self.0.slack(scores[0], value, dual[0], target[0])
    }

    fn ascend(&self, reach: f64, target: &[f64], old: &[f64], ascent: &mut Ascent) -> f64 {
        let (old, (least, greatest)) = (old[0], self.0.slopes(target[0]));
        let new = self.0.ascend(ascent.scores[0], reach, old, target[0]).clamp(least, greatest);
        ascent.curvature = self.0.curvature(new, target[0]);
        let curvature = self.0.curvature(old, target[0]).max(ascent.curvature);
        if curvature < 1e-200 {
            ascent.new[0] = new;
            return 0.5 * reach * (new - old).powi(2);
        }
        // The next row waits for this choice, and so the division comes after it.
        let scaled_gain = 0.5 * (1.0 + reach * curvature) * (new - old).powi(2);
        ascent.new[0] = if scaled_gain < ascent.negligible * curvature { old } else { new };
        scaled_gain / curvature
    }
}
