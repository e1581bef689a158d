//! The last resort of `svrg`: `auto`'s model, for features on which no one step size works.

use super::model::Model;

/// Accelerated steps, of two rounds each, in which the gap must halve. Any slower, and 1e-6 would
/// take most of the default 2,000 passes. With 10, sorted covtype-unit hands over without need.
const STEPS_TO_HALVE: usize = 20;

/// A model that waits, and the pace that keeps it waiting.
pub(super) struct Reserve {
    pub(super) model: Box<Model>,
    /// The gap when it last halved, and the steps since.
    gap: f64,
    steps: usize,
}

impl Reserve {
    pub(super) fn new(model: Box<Model>) -> Self {
        Self { model, gap: f64::INFINITY, steps: 0 }
    }

    /// Notes the gap after a step. Returns whether the model is to take over.
    pub(super) fn is_needed(&mut self, gap: f64) -> bool {
        self.steps += 1;
        if gap <= 0.5 * self.gap {
            (self.gap, self.steps) = (gap, 0);
        }
        self.steps >= STEPS_TO_HALVE
    }
}
