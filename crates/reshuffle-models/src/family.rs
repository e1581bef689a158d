//! The kinds of model, and the guess at one from its labels.

use std::fmt;
use std::str::FromStr;

use reshuffle_data::Labels;

use crate::classes::{Classes, MAX_CLASSES, distinct};
use crate::error::{Error, Result};
use crate::examples::Examples;

/// Whole-number labels with at most this many values may be classes, however they are spaced.
const FEW_VALUES: usize = 100;
/// With fewer values than this, it may be chance that they do not recur.
const SCATTERED_VALUES: usize = 5;
/// More values may still be numbered classes if they fill this share of their range.
const FILLED: f64 = 0.9;

/// The loss of a model, whatever its number of classes.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Family {
    /// Logistic regression; softmax with three or more classes.
    Logistic,
    /// Least squares, ½(z − y)².
    Squared,
    /// Least squares that grows linearly for large residuals.
    Huber {
        /// The residual at which it turns linear.
        delta: f64,
    },
    /// max(0, 1 − yz)²; one against the rest with three or more classes.
    SquaredHinge,
    /// Counts whose mean is exp(z).
    Poisson,
    /// max(0, 1 − yz); one against the rest with three or more classes.
    Hinge,
    /// |z − y|.
    Absolute,
    /// ½(1 − yz)²: least squares on classes as −1 and +1; one against the rest with three or more.
    SquaredMargin,
    /// q(y − z) below the label, and (1 − q)(z − y) above it.
    Quantile {
        /// q, the share of the labels that should lie below their predictions.
        quantile: f64,
    },
    /// max(0, |z − y| − ε).
    EpsilonInsensitive {
        /// ε, the largest residual that costs nothing.
        epsilon: f64,
    },
    /// max(0, |z − y| − ε)².
    SquaredEpsilonInsensitive {
        /// ε, the largest residual that costs nothing.
        epsilon: f64,
    },
    /// The squared hinge down to yz = −1, and linear below; one against the rest with three or more classes.
    ModifiedHuber,
    /// max(0, −yz). It is least at weights of 0, so only a stream has a use for it.
    Perceptron,
    /// Amounts above 0 whose mean is exp(z), and whose spread grows in step with it.
    Gamma,
    /// Amounts whose mean is exp(z), and whose variance goes as a power of it. Only powers from 1 to 2
    /// give a convex loss, and so a proof.
    Tweedie {
        /// 0 is normal, 1 Poisson, 2 gamma and 3 inverse Gaussian.
        power: f64,
    },
    /// As [`Family::Tweedie`], with z itself as the mean. Only the power 0 has a proof.
    TweedieIdentity {
        /// The power of the mean that the variance goes as.
        power: f64,
    },
    /// Shares from 0 to 1 whose log-odds are z. A row's weight is its number of trials.
    Binomial,
    /// Counts whose mean is μ = exp(z), and whose variance is μ + μ²/θ.
    NegativeBinomial {
        /// θ. [`Trainer::with_estimated_theta`](crate::Trainer::with_estimated_theta) finds it.
        theta: f64,
    },
}

impl Family {
    const ALL: [Self; 18] = [
        Self::Logistic,
        Self::Squared,
        Self::Huber { delta: 1.0 },
        Self::SquaredHinge,
        Self::Poisson,
        Self::Hinge,
        Self::Absolute,
        Self::SquaredMargin,
        Self::Quantile { quantile: 0.5 },
        Self::EpsilonInsensitive { epsilon: 0.0 },
        Self::SquaredEpsilonInsensitive { epsilon: 0.0 },
        Self::ModifiedHuber,
        Self::Perceptron,
        Self::Gamma,
        Self::Tweedie { power: 1.5 },
        Self::TweedieIdentity { power: 1.5 },
        Self::Binomial,
        Self::NegativeBinomial { theta: 1.0 },
    ];

    /// The names that [`FromStr`] accepts. `huber` has a delta of 1, `quantile` is the median,
    /// epsilon is 0, the power is 1.5 and theta is 1.
    pub fn names() -> impl Iterator<Item = &'static str> {
        Self::ALL.into_iter().map(Self::name)
    }

    fn name(self) -> &'static str {
        match self {
            Self::Logistic => "logistic",
            Self::Squared => "squared",
            Self::Huber { .. } => "huber",
            Self::SquaredHinge => "squared-hinge",
            Self::Poisson => "poisson",
            Self::Hinge => "hinge",
            Self::Absolute => "absolute",
            Self::SquaredMargin => "squared-margin",
            Self::Quantile { .. } => "quantile",
            Self::EpsilonInsensitive { .. } => "epsilon-insensitive",
            Self::SquaredEpsilonInsensitive { .. } => "squared-epsilon-insensitive",
            Self::ModifiedHuber => "modified-huber",
            Self::Perceptron => "perceptron",
            Self::Gamma => "gamma",
            Self::Tweedie { .. } => "tweedie",
            Self::TweedieIdentity { .. } => "tweedie-identity",
            Self::Binomial => "binomial",
            Self::NegativeBinomial { .. } => "negative-binomial",
        }
    }

    /// The name and the value of the loss's number, if it has one.
    #[doc(hidden)]
    pub fn parameter(mut self) -> Option<(&'static str, f64)> {
        self.parameter_mut().map(|(name, value)| (name, *value))
    }

    /// The same loss with another number, if it has one and one is given.
    #[doc(hidden)]
    #[must_use]
    pub fn with_parameter(mut self, value: Option<f64>) -> Self {
        if let (Some((_, own)), Some(value)) = (self.parameter_mut(), value) {
            *own = value;
        }
        self
    }

    fn parameter_mut(&mut self) -> Option<(&'static str, &mut f64)> {
        match self {
            Self::Huber { delta } => Some(("huber_delta", delta)),
            Self::Tweedie { power } | Self::TweedieIdentity { power } => Some(("power", power)),
            Self::NegativeBinomial { theta } => Some(("theta", theta)),
            Self::Quantile { quantile } => Some(("quantile", quantile)),
            Self::EpsilonInsensitive { epsilon } | Self::SquaredEpsilonInsensitive { epsilon } => {
                Some(("epsilon", epsilon))
            }
            _ => None,
        }
    }

    /// Whether its loss is half a deviance other than the squared error.
    #[doc(hidden)]
    pub fn has_deviance(self) -> bool {
        matches!(
            self,
            Self::Poisson
                | Self::Gamma
                | Self::Tweedie { .. }
                | Self::TweedieIdentity { .. }
                | Self::Binomial
                | Self::NegativeBinomial { .. }
        )
    }

    /// Whether its labels are classes, not amounts.
    pub fn classifies(self) -> bool {
        matches!(
            self,
            Self::Logistic
                | Self::SquaredHinge
                | Self::Hinge
                | Self::SquaredMargin
                | Self::ModifiedHuber
                | Self::Perceptron
        )
    }

    /// Logistic for text or two values; squared for fractions, or for scattered whole
    /// numbers that are many or seldom recur. Others could be classes or amounts, and are an
    /// [`Error::Labels`].
    pub fn infer(examples: &Examples<'_>) -> Result<Self> {
        let Labels::Numbers(labels) = examples.labels else { return Ok(Self::Logistic) };
        if distinct(labels, examples.rows.weights, 2)?.is_some() {
            return Ok(Self::Logistic);
        }
        let used = || (0..labels.len()).filter(|&i| examples.weight(i) > 0.0).map(|i| labels[i]);
        if used().any(|label| label as i64 as f64 != label) {
            return Ok(Self::Squared);
        }
        let values = match distinct(labels, examples.rows.weights, FEW_VALUES)? {
            Some(values) if are_scattered(&values, used().count()) => return Ok(Self::Squared),
            Some(values) => format!("({})", Classes::Numbers(values).sample()),
            None => {
                let (low, high) = used().fold((f64::MAX, f64::MIN), |(low, high), label| {
                    (low.min(label), high.max(label))
                });
                if high - low >= MAX_CLASSES as f64 {
                    return Ok(Self::Squared);
                }
                let mut seen = vec![false; (high - low) as usize + 1];
                used().for_each(|label| seen[(label - low) as usize] = true);
                if (seen.iter().filter(|&&seen| seen).count() as f64) < FILLED * seen.len() as f64 {
                    return Ok(Self::Squared);
                }
                format!("from {low} to {high}")
            }
        };
        Err(Error::Labels(format!(
            "the labels are whole numbers {values}, which could be classes or amounts"
        )))
    }
}

/// Whether the rising `values` of some rows are too far apart, and recur too seldom, to be classes.
fn are_scattered(values: &[f64], rows: usize) -> bool {
    values.len() >= SCATTERED_VALUES.max(rows / 2 + 1)
        && values[values.len() - 1] - values[0]
            > (FEW_VALUES as f64).max(values.len() as f64 / FILLED)
}

impl fmt::Display for Family {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for Family {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Self::ALL.into_iter().find(|family| family.name() == name).ok_or_else(|| {
            let names: Vec<_> = Self::names().collect();
            Error::Invalid(format!("{name:?} is not a loss; use one of {}", names.join(", ")))
        })
    }
}
