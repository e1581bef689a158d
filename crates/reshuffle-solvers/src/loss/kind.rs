//! The list of losses.

use reshuffle_kernels::Isa;
use serde::{Deserialize, Serialize};

use super::absolute::Absolute;
use super::hinge::Hinge;
use super::huber::Huber;
use super::logistic::Logistic;
use super::multi_squared::MultiSquared;
use super::poisson::Poisson;
use super::row_loss::RowLoss;
use super::scalar::Single;
use super::softmax_classes::Softmax;
use super::squared::Squared;
use super::squared_hinge::SquaredHinge;
use crate::base::error::{Result, positive, require};

/// How a row's score `z` is compared with its target `y`. The least value of each is 0.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
#[non_exhaustive]
pub enum Loss {
    /// `ln(1 + exp(−y z))`, for targets ±1.
    Logistic,
    /// `ln Σ exp(zₖ) − z_y`, with one weight row a class, for targets `0..classes`.
    Softmax {
        /// The number of classes.
        classes: usize,
    },
    /// Softmax with `classes − 1` weight rows: class 0 always scores 0.
    ReferenceSoftmax {
        /// The number of classes.
        classes: usize,
    },
    /// `½ (z − y)²`.
    Squared,
    /// `½ (z − y)²` up to `|z − y| = delta`, and linear beyond.
    Huber {
        /// Where the loss turns linear, in the targets' unit.
        delta: f64,
    },
    /// `max(0, 1 − y z)²`, for targets ±1.
    SquaredHinge,
    /// `exp(z) − y z − y + y ln y`, half the Poisson deviance, for targets of 0 or more.
    Poisson,
    /// `max(0, 1 − y z)`, for targets ±1. It is not smooth.
    Hinge,
    /// `|z − y|`. It is not smooth.
    Absolute,
    /// `½ ‖z − y‖²`, with one weight row a target. The targets are a matrix, row after row.
    MultiSquared {
        /// The number of targets a row.
        targets: usize,
    },
}

impl Loss {
    /// Scores a row, which is also the number of weight rows.
    pub fn outputs(&self) -> usize {
        match *self {
            Self::Softmax { classes } => classes,
            Self::MultiSquared { targets } => targets,
            Self::ReferenceSoftmax { classes } => classes.saturating_sub(1),
            _ => 1,
        }
    }

    pub(crate) fn validate(&self) -> Result<()> {
        match *self {
            Self::Huber { delta } => positive("the Huber delta", delta).map(drop),
            Self::Softmax { classes } | Self::ReferenceSoftmax { classes } => {
                require(classes >= 2, "the number of classes", classes as f64, "2 or more")
                    .map(drop)
            }
            Self::MultiSquared { targets } => {
                positive("the number of targets", targets as f64).map(drop)
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn bind(self, isa: Isa) -> Box<dyn RowLoss> {
        match self {
            Self::Logistic => Box::new(Single(Logistic, isa)),
            Self::Softmax { classes } => Box::new(Softmax::new(isa, classes, 0)),
            Self::ReferenceSoftmax { classes } => Box::new(Softmax::new(isa, classes, 1)),
            Self::Squared => Box::new(Single(Squared, isa)),
            Self::Huber { delta } => Box::new(Single(Huber { delta }, isa)),
            Self::SquaredHinge => Box::new(Single(SquaredHinge, isa)),
            Self::MultiSquared { targets } => Box::new(MultiSquared { targets }),
            Self::Poisson => Box::new(Single(Poisson, isa)),
            Self::Hinge => Box::new(Single(Hinge, isa)),
            Self::Absolute => Box::new(Single(Absolute, isa)),
        }
    }
}
