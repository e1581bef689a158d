//! The one test of whether a method that never raises the objective has stopped making progress.

/// An error counts as smaller below this share of the least so far.
const SMALLER: f64 = 0.8;

pub(crate) struct Stall {
    first: Option<f64>,
    /// The least objective and error so far.
    best: (f64, f64),
    /// Iterations since either fell.
    idle: usize,
}

impl Stall {
    pub(crate) fn new() -> Self {
        Self { first: None, best: (f64::INFINITY, f64::INFINITY), idle: 0 }
    }

    pub(crate) fn note(&mut self, objective: f64, error: f64) {
        let (least, smallest) = self.best;
        self.first.get_or_insert(objective);
        if objective < least * (1.0 - 1e-14) || error < SMALLER * smallest {
            (self.best, self.idle) = ((least.min(objective), smallest.min(error)), 0);
        } else {
            self.idle =
                if objective.is_finite() { self.idle.saturating_add(1) } else { usize::MAX };
        }
    }

    /// Whether more than `patience` iterations in a row gained nothing.
    pub(crate) fn exceeds(&self, patience: usize) -> bool {
        self.idle > patience
    }

    /// The same, but a `tolerance` of 0 asks to run to the limit of passes, unless the objective overflows.
    pub(crate) fn ends(&self, patience: usize, tolerance: f64) -> bool {
        self.exceeds(if tolerance > 0.0 { patience } else { usize::MAX - 1 })
    }

    /// Whether the last iterations, and only those, gained nothing.
    pub(crate) fn has_just_paused(&self) -> bool {
        self.idle == 2
    }

    /// Whether progress has paused, or the fit is nearly exact; relative errors then say little.
    pub(crate) fn is_near_end(&self, objective: f64) -> bool {
        self.idle > 0 || self.first.is_some_and(|first| objective <= 1e-12 * first)
    }
}
