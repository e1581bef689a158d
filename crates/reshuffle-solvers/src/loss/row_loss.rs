//! A loss as the methods and the proofs see it.

use super::pieces::Pieces;
use super::properties::Properties;

/// A loss as the solvers see it. Scores, slopes, duals and curvatures take `stride` numbers a row,
/// and targets take [`Properties::targets`].
///
/// A dual is any possible slope. The slack `ℓ(z) + ℓ*(θ) − θ·z` of a score `z` and a dual `θ` is
/// never negative, and is 0 when `θ` is the slope at `z`.
pub(crate) trait RowLoss: Send + Sync {
    fn properties(&self) -> Properties;

    /// The constant scores that about fit the targets.
    fn null_scores(&self, targets: &[f64], weights: Option<&[f64]>, out: &mut [f64]);

    /// The values and slopes of many rows.
    fn evaluate(&self, scores: &[f64], targets: &[f64], values: &mut [f64], slopes: &mut [f64]);

    /// Replaces one row's scores by its slopes.
    fn slope(&self, scores: &mut [f64], target: &[f64]);

    /// The curvatures of many rows, where their slopes are `slopes`.
    fn curvatures(&self, slopes: &[f64], targets: &[f64], out: &mut [f64]);

    /// The largest curvature between these scores and those that fit the target.
    fn curvature_bound(&self, scores: &[f64], target: &[f64]) -> f64;

    /// One row's lines and parabolas, for a loss that is made of those.
    fn pieces(&self, _target: &[f64]) -> Option<Pieces> {
        None
    }

    /// Moves a dual to a possible slope near it.
    fn project(&self, dual: &mut [f64], target: &[f64]);

    /// The slack of one row, whose loss is `value`.
    fn slack(&self, scores: &[f64], value: f64, dual: &[f64], target: &[f64]) -> f64;

    /// Solves `new = ℓ'(scores − reach · (new − old))`, and returns about what the dual objective
    /// gains.
    fn ascend(&self, reach: f64, target: &[f64], old: &[f64], ascent: &mut Ascent) -> f64;
}

/// What [`RowLoss::ascend`] reads and writes.
pub(crate) struct Ascent {
    pub(crate) scores: Vec<f64>,
    /// An output whose move would gain less than this keeps its old dual.
    pub(crate) negligible: f64,
    pub(crate) new: Vec<f64>,
    /// The largest curvature of one output, at the new dual.
    pub(crate) curvature: f64,
    pub(super) scratch: Vec<f64>,
}

impl Ascent {
    pub(crate) fn new(stride: usize) -> Self {
        let [scores, new, scratch] = [stride, stride, 6 * stride.max(4)].map(|len| vec![0.0; len]);
        Self { scores, negligible: 0.0, new, curvature: 0.0, scratch }
    }
}

/// `x ln x`, which is 0 at 0.
pub(super) fn entropy_term(x: f64) -> f64 {
    if x > 0.0 { x * x.ln() } else { 0.0 }
}

/// `(1 − x) ln(1 − x)`, accurate near 0.
pub(super) fn complement_entropy_term(x: f64) -> f64 {
    if x < 1.0 { (1.0 - x) * (-x).ln_1p() } else { 0.0 }
}
