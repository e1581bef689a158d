//! The last resort of `svrg`: `auto`'s model, for features on which no one step size works.

use super::model::Model;

/// Steps, of two exchanges each, in which the gap must halve. Any slower, and 1e-6 would take most
/// of the default 2,000 passes. With 10, sorted covtype-unit hands over without need.
const STEPS_TO_HALVE: usize = 20;

/// A model that waits, and the pace of each kind of step that comes before it.
pub(super) struct Reserve {
    pub(super) model: Box<Model>,
    pub(super) plain: Pace,
    pub(super) accelerated: Pace,
}

impl Reserve {
    pub(super) fn new(model: Box<Model>) -> Self {
        let pace = || Pace { gap: f64::INFINITY, steps: 0 };
        Self { model, plain: pace(), accelerated: pace() }
    }
}

/// The gap when it last halved, and the steps since.
pub(super) struct Pace {
    gap: f64,
    steps: usize,
}

impl Pace {
    /// Notes the gap after a step. Returns whether the next kind of step is to take over.
    pub(super) fn is_slow(&mut self, gap: f64) -> bool {
        self.steps += 1;
        if gap <= 0.5 * self.gap {
            (self.gap, self.steps) = (gap, 0);
        }
        self.steps >= STEPS_TO_HALVE
    }
}
