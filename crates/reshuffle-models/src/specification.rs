//! Which model to fit, whatever the rows and the penalty's strength.

use reshuffle_solvers::{Coefficients, Loss, Penalty};

use crate::class_weights::ClassWeights;
use crate::distribution::Distribution;
use crate::error::Result;
use crate::family::Family;

/// The settings of a [`Trainer`](crate::Trainer) that shape the objective.
#[derive(Clone)]
#[allow(missing_docs, reason = "each field is a setter of `Trainer`, and is explained there")]
pub struct Specification {
    pub family: Family,
    pub intercept: bool,
    pub positive: bool,
    pub reference_class: bool,
    pub class_weights: Option<ClassWeights>,
    /// For each class against the rest, a factor on its own rows in its own fit, as LIBLINEAR has it.
    pub own_class_factors: Option<Vec<f64>>,
    pub penalty_factors: Option<Vec<f64>>,
    pub bounds: Option<(Vec<f64>, Vec<f64>)>,
    pub groups: Option<Vec<u32>>,
    pub standardize: bool,
    pub theta_is_estimated: bool,
}

impl Specification {
    /// A model with an intercept, and nothing else.
    pub fn new(family: Family) -> Self {
        Self {
            family,
            intercept: true,
            positive: false,
            reference_class: false,
            class_weights: None,
            own_class_factors: None,
            penalty_factors: None,
            bounds: None,
            groups: None,
            standardize: false,
            theta_is_estimated: false,
        }
    }

    /// The solver's loss for this many classes; 0 for amounts.
    pub fn loss(&self, classes: usize) -> Loss {
        match self.family {
            Family::Logistic if classes == 2 => Loss::Logistic,
            Family::Logistic if self.reference_class => Loss::ReferenceSoftmax { classes },
            Family::Logistic => Loss::Softmax { classes },
            Family::Squared | Family::SquaredMargin => Loss::Squared,
            Family::Huber { delta } => Loss::Huber { delta },
            Family::SquaredHinge => Loss::SquaredHinge,
            Family::Poisson => Loss::Poisson,
            Family::Hinge => Loss::Hinge,
            Family::Absolute => Loss::Absolute,
            Family::Quantile { quantile } => Loss::Quantile { quantile },
            Family::EpsilonInsensitive { epsilon } => Loss::EpsilonInsensitive { epsilon },
            Family::SquaredEpsilonInsensitive { epsilon } => {
                Loss::SquaredEpsilonInsensitive { epsilon }
            }
            Family::ModifiedHuber => Loss::ModifiedHuber,
            Family::Perceptron => Loss::Perceptron,
            Family::Gamma => Loss::Gamma,
            // The solver refuses a power that is not finite.
            Family::Tweedie { power } | Family::TweedieIdentity { power } if !power.is_finite() => {
                Loss::Tweedie { power }
            }
            Family::Tweedie { power } if self.scored().is_none() => Loss::Tweedie { power },
            Family::Tweedie { .. } | Family::TweedieIdentity { .. } => Loss::Squared,
            Family::Binomial => Loss::Binomial,
            Family::NegativeBinomial { theta } => Loss::NegativeBinomial { theta },
        }
    }

    /// The distribution of a family that is fitted by scoring. The solver's loss is then that of a step.
    pub(crate) fn scored(&self) -> Option<Distribution> {
        match self.family {
            Family::Tweedie { power: 1.0..=2.0 } | Family::TweedieIdentity { power: 0.0 } => None,
            Family::Tweedie { .. } | Family::TweedieIdentity { .. } => {
                Distribution::of(self.family)
            }
            _ => None,
        }
    }

    /// The penalty, with the bound at 0 if the weights must be positive.
    pub fn constrained(&self, penalty: Penalty) -> Penalty {
        if self.positive { penalty.positive(true) } else { penalty }
    }
}

/// A model's rows of weights as the solver takes them: under a reference class, every other class
/// is scored against the first.
pub(crate) fn to_solver_rows(loss: Loss, rows: Coefficients) -> Result<Coefficients> {
    let Loss::ReferenceSoftmax { classes } = loss else { return Ok(rows) };
    let relative = |values: &[f64]| {
        let (first, rest) = values.split_at(values.len() / classes);
        rest.iter().zip(first.iter().cycle()).map(|(value, first)| value - first).collect()
    };
    Ok(Coefficients::new(relative(rows.weights()), relative(rows.intercepts()))?)
}

/// The solver's rows of weights as a model holds them: one for each of three or more classes.
pub fn to_model_rows(loss: Loss, rows: Coefficients) -> Result<Coefficients> {
    let (weights, intercepts) = (rows.weights(), rows.intercepts());
    Ok(match loss {
        Loss::ReferenceSoftmax { .. } => {
            let zeros = vec![0.0; weights.len() / intercepts.len()];
            Coefficients::new([&zeros, weights].concat(), [&[0.0], intercepts].concat())?
        }
        // A shift of all intercepts changes nothing, so one optimum is picked: that of mean 0.
        Loss::Softmax { classes } => {
            let mean = intercepts.iter().sum::<f64>() / classes as f64;
            Coefficients::new(weights.to_vec(), intercepts.iter().map(|b| b - mean).collect())?
        }
        _ => rows,
    })
}
