//! The penalty on the weights.

use crate::error::{Result, non_negative};
use crate::vector::sum_by;

/// `(l2/2)‖w‖² + l1‖w‖₁`, and optionally the constraint `w ≥ 0`. It never touches the intercept.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Penalty {
    pub(crate) l2: f64,
    pub(crate) l1: f64,
    pub(crate) positive: bool,
}

impl Penalty {
    /// An elastic net. Either strength may be 0.
    pub fn new(l2: f64, l1: f64) -> Result<Self> {
        Ok(Self { l2: non_negative("l2", l2)?, l1: non_negative("l1", l1)?, positive: false })
    }

    /// Whether the weights must not be negative.
    #[must_use]
    pub fn positive(self, positive: bool) -> Self {
        Self { positive, ..self }
    }

    /// The strength of the squared norm.
    pub fn l2(&self) -> f64 {
        self.l2
    }

    /// The strength of the absolute values.
    pub fn l1(&self) -> f64 {
        self.l1
    }

    pub(crate) fn strength(&self) -> f64 {
        self.l1 + self.l2
    }

    pub(crate) fn is_smooth(&self) -> bool {
        self.l1 == 0.0 && !self.positive
    }

    /// Without a strength there is no duality gap.
    pub(crate) fn is_none(&self) -> bool {
        self.l1 == 0.0 && self.l2 == 0.0
    }

    pub(crate) fn value(&self, weights: &[f64]) -> f64 {
        sum_by(weights, |w| (0.5 * self.l2 * w * w) + self.l1 * w.abs())
    }

    /// What the proximal step of size `step` sends to 0.
    #[inline]
    pub(crate) fn dead_zone(&self, step: f64) -> (f64, f64) {
        (if self.positive { f64::NEG_INFINITY } else { -step * self.l1 }, step * self.l1)
    }

    /// The proximal step of size `step` on all but the l2 term.
    #[inline]
    pub(crate) fn clip(&self, weight: f64, step: f64) -> f64 {
        let (low, high) = self.dead_zone(step);
        weight - weight.max(low).min(high)
    }

    /// How hard a weight at 0 is pulled away from it, to be compared with `l1`.
    #[inline]
    pub(crate) fn pull(&self, gradient: f64) -> f64 {
        if self.positive { -gradient } else { gradient.abs() }
    }
}
