//! How a stream learns: its loss and penalty, its steps, its average and when it stops.

use crate::base::error::{Result, non_negative, positive, require};
use crate::loss::kind::Loss;
use crate::regulariser::penalty::Penalty;

/// How a stream learns.
#[derive(Clone, Copy, Debug)]
pub struct Rule {
    /// A loss with one score a row.
    pub loss: Loss,
    /// It stands beside each row's loss times its weight.
    pub penalty: Penalty,
    /// The intercept's step as a share of the weights'. 0 keeps the intercept as it is.
    pub intercept_pace: f64,
    /// The length of the steps.
    pub schedule: Schedule,
    /// Which points the answer is the mean of.
    pub averaging: Averaging,
    /// The most passes over the chunk.
    pub passes: usize,
    /// A pass is futile if it gains less than this. Without it, none is.
    pub tolerance: Option<f64>,
    /// The futile passes in a row that end the learning.
    pub patience: usize,
}

/// The length `η` of step `t`, which counts from 1 over the whole stream.
#[derive(Clone, Copy, Debug, PartialEq)]
#[allow(missing_docs, reason = "each formula names its fields")]
pub enum Schedule {
    /// `first / t^power`.
    Decaying { first: f64, power: f64 },
    /// `1 / (strength · (t − 1) + 1/first)`, which suits an objective of that strong convexity.
    Harmonic { first: f64, strength: f64 },
    /// `first`, and a fifth as much each time that the patience runs out.
    Adaptive { first: f64 },
    /// The step that brings the row's loss to 0, up to `most` (Crammer and others, PA-I).
    Capped { most: f64 },
    /// `ℓ / (‖x‖² + 1/(2 · boldness))` (PA-II).
    Damped { boldness: f64 },
}

/// Which points the answer is the mean of.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Averaging {
    /// Only the last.
    None,
    /// All from this step of the stream on.
    From(u64),
    /// This share of the last pass.
    Suffix(f64),
}

impl Rule {
    pub(crate) fn validate(&self) -> Result<()> {
        self.loss.validate()?;
        let outputs = self.loss.outputs();
        require(outputs == 1, "the number of scores a row", outputs as f64, "1 in a stream")?;
        non_negative("the intercept's pace", self.intercept_pace)?;
        positive("the number of passes", self.passes as f64)?;
        positive("the first step", self.schedule.step(1, 1.0)).map(drop)
    }
}

impl Schedule {
    /// `η`, once an adaptive step has been cut to the share `cut` of the first.
    #[inline]
    pub(super) fn step(self, count: u64, cut: f64) -> f64 {
        match self {
            Self::Decaying { first, power: 0.0 } => first,
            Self::Decaying { first, power: 0.25 } => first / (count as f64).sqrt().sqrt(),
            Self::Decaying { first, power: 0.5 } => first / (count as f64).sqrt(),
            Self::Decaying { first, power } => first / (count as f64).powf(power),
            Self::Harmonic { first, strength } => {
                (strength * (count - 1) as f64 + first.recip()).recip()
            }
            Self::Adaptive { first } => first * cut,
            Self::Capped { most: step } | Self::Damped { boldness: step } => step,
        }
    }

    /// Whether the row's loss decides the step.
    pub(super) fn is_aggressive(self) -> bool {
        matches!(self, Self::Capped { .. } | Self::Damped { .. })
    }

    /// The step along a row with this loss and this `‖x‖²`.
    pub(super) fn aggressive_step(self, loss: f64, squared_norm: f64) -> f64 {
        match self {
            Self::Capped { most } if squared_norm > 0.0 => most.min(loss / squared_norm),
            Self::Damped { boldness } => loss / (squared_norm + 0.5 / boldness),
            _ => 0.0,
        }
    }
}

/// Decides after each pass whether to go on.
pub(crate) struct Patience {
    best: f64,
    futile: usize,
    /// What is left of an adaptive step.
    pub(super) cut: f64,
}

impl Patience {
    /// An adaptive step that is this short is not cut again.
    const LEAST_STEP: f64 = 1e-6;

    pub(super) fn new() -> Self {
        Self { best: f64::INFINITY, futile: 0, cut: 1.0 }
    }

    /// Takes in a pass's figure, of which less is better.
    pub(super) fn is_spent(&mut self, rule: &Rule, figure: f64) -> bool {
        let is_futile = rule.tolerance.is_some_and(|tolerance| figure > self.best - tolerance);
        self.futile = if is_futile { self.futile + 1 } else { 0 };
        self.best = self.best.min(figure);
        match rule.schedule {
            _ if self.futile < rule.patience => false,
            Schedule::Adaptive { first } if first * self.cut > Self::LEAST_STEP => {
                (self.cut, self.futile) = (self.cut / 5.0, 0);
                false
            }
            _ => true,
        }
    }
}
