//! Notices when a method that never raises the objective has stopped making progress.

use super::Flow;

pub(super) struct Stall {
    patience: usize,
    first: Option<f64>,
    /// The least objective and error so far.
    best: (f64, f64),
    /// Iterations since either fell.
    idle: usize,
}

impl Stall {
    /// A tolerance of 0 asks to run to the limit, so it never stalls.
    pub(super) fn new(patience: usize, tolerance: f64) -> Self {
        let patience = if tolerance > 0.0 { patience } else { usize::MAX };
        Self { patience, first: None, best: (f64::INFINITY, f64::INFINITY), idle: 0 }
    }

    pub(super) fn judge(&mut self, objective: f64, error: f64) -> Flow {
        let (least, smallest) = self.best;
        self.first.get_or_insert(objective);
        if objective < least * (1.0 - 1e-14) || error < 0.5 * smallest {
            (self.best, self.idle) = ((least.min(objective), smallest.min(error)), 0);
        } else {
            self.idle += 1;
        }
        if self.idle > self.patience || !objective.is_finite() {
            Flow::Stalled
        } else {
            Flow::Continue
        }
    }

    /// Whether progress has paused, or the fit is nearly exact; relative errors then say little.
    pub(super) fn is_near_end(&self, objective: f64) -> bool {
        self.idle > 0 || self.first.is_some_and(|first| objective <= 1e-12 * first)
    }
}
