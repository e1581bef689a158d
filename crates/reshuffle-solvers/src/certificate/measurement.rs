//! What is known about a point.

use crate::problem::solution::Note;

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
}

impl Measurement {
    /// A scaled gradient can understate the error by the condition number, so it must be this much
    /// smaller than the tolerance.
    pub(crate) const GRADIENT_CAUTION: f64 = 1e4;

    pub(crate) fn proved(objective: f64, gap: f64) -> Self {
        Self { objective, gap: Some(gap + ROUNDING), error: gap + ROUNDING, note: None }
    }

    pub(crate) fn unproved(objective: f64, error: f64) -> Self {
        Self { objective, gap: None, error, note: None }
    }

    /// The one with the smaller error.
    pub(crate) fn better(self, other: Self) -> Self {
        if other.error < self.error { other } else { self }
    }
}
