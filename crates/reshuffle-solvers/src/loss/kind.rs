//! The list of losses.

use reshuffle_kernels::Isa;
use serde::{Deserialize, Serialize};

use super::gamma::Gamma;
use super::huber::Huber;
use super::logistic::Logistic;
use super::multi_squared::MultiSquared;
use super::pieces::Pieces;
use super::piecewise::Piecewise;
use super::poisson::Poisson;
use super::row_loss::RowLoss;
use super::scalar::Single;
use super::softmax_classes::Softmax;
use super::squared::Squared;
use super::squared_hinge::SquaredHinge;
use super::trials::Trials;
use super::tweedie::Tweedie;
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
    /// `q (y − z)` below the target and `(1 − q)(z − y)` above it. It is not smooth.
    Quantile {
        /// `q`, the share of the targets that should lie below their scores.
        quantile: f64,
    },
    /// `max(0, |z − y| − epsilon)`. It is not smooth.
    EpsilonInsensitive {
        /// The largest residual that costs nothing.
        epsilon: f64,
    },
    /// `max(0, |z − y| − epsilon)²`.
    SquaredEpsilonInsensitive {
        /// The largest residual that costs nothing.
        epsilon: f64,
    },
    /// `max(0, 1 − y z)²` down to `y z = −1`, and `−4 y z` below, for targets ±1.
    ModifiedHuber,
    /// `max(0, −y z)`, for targets ±1. It is least at weights of 0, so only a stream has a use for it.
    Perceptron,
    /// `y exp(−z) + z − ln y − 1`, half the gamma deviance, for targets above 0.
    Gamma,
    /// Half the Tweedie deviance of the mean `exp(z)`, for targets of 0 or more.
    Tweedie {
        /// The variance goes as this power of the mean: from 1, which is Poisson, to 2, which is gamma.
        power: f64,
    },
    /// Half the binomial deviance of the log-odds `z`, for targets from 0 to 1.
    Binomial,
    /// Half the negative binomial deviance of the mean `μ = exp(z)`, for targets of 0 or more.
    NegativeBinomial {
        /// The variance is `μ + μ²/theta`.
        theta: f64,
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

    /// Refuses a parameter outside its range.
    #[doc(hidden)]
    pub fn validate(&self) -> Result<()> {
        match *self {
            Self::Huber { delta } => positive("the Huber delta", delta).map(drop),
            Self::Softmax { classes } | Self::ReferenceSoftmax { classes } => {
                require(classes >= 2, "the number of classes", classes as f64, "2 or more")
                    .map(drop)
            }
            Self::Quantile { quantile } => require(
                0.0 < quantile && quantile < 1.0,
                "the quantile",
                quantile,
                "between 0 and 1",
            )
            .map(drop),
            Self::EpsilonInsensitive { epsilon } | Self::SquaredEpsilonInsensitive { epsilon } => {
                require((0.0..f64::INFINITY).contains(&epsilon), "epsilon", epsilon, "0 or more")
                    .map(drop)
            }
            Self::Tweedie { power } => {
                require((1.0..=2.0).contains(&power), "the power", power, "from 1 to 2").map(drop)
            }
            Self::NegativeBinomial { theta } => positive("theta", theta).map(drop),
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
            Self::Poisson | Self::Tweedie { power: 1.0 } => Box::new(Single(Poisson, isa)),
            Self::Gamma | Self::Tweedie { power: 2.0 } => Box::new(Single(Gamma, isa)),
            Self::Tweedie { power } => Box::new(Single(Tweedie::new(power), isa)),
            Self::Binomial => Box::new(Single(Trials::binomial(), isa)),
            Self::NegativeBinomial { theta } => {
                Box::new(Single(Trials::negative_binomial(theta), isa))
            }
            Self::Hinge => classes(isa, |y| Pieces::margin(y, 1.0, 1.0, 0.0)),
            Self::Perceptron => classes(isa, |y| Pieces::margin(y, 0.0, 1.0, 0.0)),
            Self::ModifiedHuber => classes(isa, |y| Pieces::margin(y, 1.0, 4.0, 0.5)),
            Self::Absolute => amounts(isa, |y| Pieces::tube(y, 0.0, 1.0, 0.0)),
            Self::Quantile { quantile } => amounts(isa, move |y| Pieces {
                least: -quantile,
                ..Pieces::tube(y, 0.0, 1.0 - quantile, 0.0)
            }),
            Self::EpsilonInsensitive { epsilon } => {
                amounts(isa, move |y| Pieces::tube(y, epsilon, 1.0, 0.0))
            }
            Self::SquaredEpsilonInsensitive { epsilon } => {
                amounts(isa, move |y| Pieces::tube(y, epsilon, f64::INFINITY, 0.5))
            }
        }
    }
}

fn classes(isa: Isa, pieces: impl Fn(f64) -> Pieces + Send + Sync + 'static) -> Box<dyn RowLoss> {
    Box::new(Single(Piecewise::of_classes(pieces), isa))
}

fn amounts(isa: Isa, pieces: impl Fn(f64) -> Pieces + Send + Sync + 'static) -> Box<dyn RowLoss> {
    Box::new(Single(Piecewise::of_amounts(pieces), isa))
}
