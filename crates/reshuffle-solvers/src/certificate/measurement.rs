//! What is known about a point.

use crate::problem::solution::{Note, OutputProof};
use crate::regulariser::whole::Regulariser;

/// Added to each relative gap for the rounding of its sums.
pub(super) const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// What is known about a point.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Measurement {
    pub(crate) objective: f64,
    /// A proved bound on `(F − F*)/F`.
    pub(crate) gap: Option<f64>,
    /// What is compared with the tolerance: the gap, or an estimate where there is none.
    pub(crate) error: f64,
    pub(crate) note: Option<Note>,
    /// The distance of the weights from the optimum's, where a solve with the Hessian has told it. Under
    /// strong convexity it must be a bound.
    pub(crate) step: Option<f64>,
}

impl Measurement {
    /// A scaled gradient can understate the error by the condition number, so it must be this much
    /// smaller than the tolerance.
    pub(crate) const GRADIENT_CAUTION: f64 = 1e4;

    pub(crate) fn proved(objective: f64, gap: f64) -> Self {
        Self { objective, gap: Some(gap + ROUNDING), error: gap + ROUNDING, note: None, step: None }
    }

    pub(crate) fn unproved(objective: f64, error: f64) -> Self {
        Self { objective, gap: None, error, note: None, step: None }
    }

    /// From a direct solve, whose bounds already allow for rounding.
    pub(crate) fn of_solve(proof: OutputProof, penalised: bool) -> Self {
        let OutputProof { objective, excess, distance } = proof;
        let gap = if objective == 0.0 { 0.0 } else { (excess / objective).min(1.0 - ROUNDING) };
        Self {
            step: Some(distance),
            ..if penalised { Self::proved(objective, gap) } else { Self::unproved(objective, 0.0) }
        }
    }

    /// The distance of the weights from the optimum's. Under strong convexity `μ`, the objective rises by
    /// at least `μ/2` times its square, whatever the intercept, so the gap proves a bound. Otherwise it
    /// is an estimate: the last Newton step, or the same formula with a typical `curvature`.
    pub(crate) fn distance(
        &self,
        regulariser: &Regulariser,
        curvature: impl FnOnce() -> f64,
    ) -> f64 {
        let at = |curvature: f64| (2.0 * self.error.min(1.0) * self.objective / curvature).sqrt();
        match (regulariser.convexity(), self.step) {
            (_, Some(step)) => step,
            (0.0, None) => {
                Some(at(curvature())).filter(|distance| !distance.is_nan()).unwrap_or(0.0)
            }
            (convexity, None) => at(convexity),
        }
    }

    /// The one with the smaller error.
    pub(crate) fn better(self, other: Self) -> Self {
        if other.error < self.error { other } else { self }
    }
}
