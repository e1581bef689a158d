//! The penalty's strengths.

use serde::{Deserialize, Serialize};

use crate::base::error::{Result, non_negative};

/// `(l2/2)‖w‖² + l1‖w‖₁`, and optionally the constraint `w ≥ 0`. It never touches the intercept.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, Serialize)]
pub struct Penalty {
    l2: f64,
    l1: f64,
    pub(super) positive: bool,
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

    /// The penalty with each strength multiplied.
    pub(crate) fn scaled(self, l2: f64, l1: f64) -> Self {
        Self { l2: self.l2 * l2, l1: self.l1 * l1, ..self }
    }

    pub(crate) fn with_strengths(self, l2: f64, l1: f64) -> Self {
        Self { l2, l1, ..self }
    }

    /// Only the squared norm.
    pub(crate) fn smooth_part(self) -> Self {
        Self { l2: self.l2, ..Self::default() }
    }

    pub(crate) fn strength(&self) -> f64 {
        self.l1 + self.l2
    }
}
