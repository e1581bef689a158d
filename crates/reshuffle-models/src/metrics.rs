//! Measures of a model's predictions, gathered a row at a time.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use crate::distribution::Distribution;
use crate::error::{Error, Result};
use crate::family::Family;
use crate::predict::Predictions;

/// A measure of predictions. Each is weighted by the rows' weights.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Metric {
    /// The share of rows whose class is predicted.
    Accuracy,
    /// The mean of −log p(true class), in nats. Logistic loss only.
    LogLoss,
    /// The area under the ROC curve; a tie counts a half. Two classes only.
    Auc,
    /// The root of the mean squared error.
    Rmse,
    /// The mean absolute error.
    Mae,
    /// The share of the labels' variance that is explained.
    R2,
    /// The mean deviance. Poisson, gamma, Tweedie, binomial and negative binomial losses only.
    Deviance,
    /// The mean quantile loss, at the model's quantile. Quantile loss only.
    Pinball,
}

impl Metric {
    const ALL: [Self; 8] = [
        Self::Accuracy,
        Self::LogLoss,
        Self::Auc,
        Self::Rmse,
        Self::Mae,
        Self::R2,
        Self::Deviance,
        Self::Pinball,
    ];

    /// The names that [`FromStr`] accepts.
    pub fn names() -> impl Iterator<Item = &'static str> {
        Self::ALL.into_iter().map(Self::name)
    }

    fn name(self) -> &'static str {
        match self {
            Self::Accuracy => "accuracy",
            Self::LogLoss => "log-loss",
            Self::Auc => "auc",
            Self::Rmse => "rmse",
            Self::Mae => "mae",
            Self::R2 => "r2",
            Self::Deviance => "deviance",
            Self::Pinball => "pinball",
        }
    }

    /// The metric that is nearest to a family's loss.
    pub(crate) fn nearest(family: Family) -> Self {
        match family {
            Family::Logistic => Self::LogLoss,
            Family::SquaredHinge
            | Family::Hinge
            | Family::SquaredMargin
            | Family::ModifiedHuber
            | Family::Perceptron => Self::Accuracy,
            Family::Squared | Family::SquaredEpsilonInsensitive { .. } => Self::Rmse,
            Family::Quantile { .. } => Self::Pinball,
            Family::Huber { .. } | Family::Absolute | Family::EpsilonInsensitive { .. } => {
                Self::Mae
            }
            Family::Poisson
            | Family::Gamma
            | Family::Tweedie { .. }
            | Family::TweedieIdentity { .. }
            | Family::Binomial
            | Family::NegativeBinomial { .. } => Self::Deviance,
        }
    }

    pub(crate) fn applies(self, family: Family, classes: usize) -> bool {
        match self {
            Self::Accuracy => family.classifies(),
            Self::LogLoss => family == Family::Logistic,
            Self::Auc => classes == 2,
            Self::Rmse | Self::Mae | Self::R2 => !family.classifies(),
            Self::Deviance => family.has_deviance(),
            Self::Pinball => matches!(family, Family::Quantile { .. }),
        }
    }

    pub(crate) fn prefers(self, score: f64, other: f64) -> bool {
        match self {
            Self::Accuracy | Self::Auc | Self::R2 => score > other,
            Self::LogLoss | Self::Rmse | Self::Mae | Self::Deviance | Self::Pinball => {
                score < other
            }
        }
    }
}

impl fmt::Display for Metric {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for Metric {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Self::ALL.into_iter().find(|metric| metric.name() == name).ok_or_else(|| {
            let names: Vec<_> = Self::names().collect();
            Error::Invalid(format!("{name:?} is not a metric; use one of {}", names.join(", ")))
        })
    }
}

/// The sums behind every metric. Only the AUC keeps anything for each row.
#[derive(Clone, Debug)]
pub(crate) struct Tally {
    family: Family,
    classes: usize,
    weight: f64,
    /// The weight of the rows whose label is no class.
    unmatched: f64,
    /// The weight of each pair of a true and a predicted class.
    pub(crate) confusion: BTreeMap<(usize, usize), f64>,
    /// Scores with their weights, which are negative for the negative class.
    ranking: Vec<(f64, f64)>,
    /// Log loss, deviance or quantile loss.
    loss: f64,
    squared_error: f64,
    absolute_error: f64,
    label_mean: f64,
    label_spread: f64,
}

impl Tally {
    pub(crate) fn new(family: Family, classes: usize) -> Self {
        Self {
            family,
            classes,
            weight: 0.0,
            unmatched: 0.0,
            confusion: BTreeMap::new(),
            ranking: Vec::new(),
            loss: 0.0,
            squared_error: 0.0,
            absolute_error: 0.0,
            label_mean: 0.0,
            label_spread: 0.0,
        }
    }

    pub(crate) fn add_class(&mut self, of: &Predictions, row: usize, class: usize, weight: f64) {
        self.weight += weight;
        *self.confusion.entry((class, of.class(row))).or_default() += weight;
        if self.family == Family::Logistic {
            self.loss += weight * of.surprises(row).nth(class).unwrap_or(f64::NAN);
        }
        if self.classes == 2 {
            self.ranking.push((of.scores(row)[0], if class == 1 { weight } else { -weight }));
        }
    }

    /// Counts as a wrong prediction, and in no other metric.
    pub(crate) fn add_unmatched(&mut self, weight: f64) {
        self.unmatched += weight;
    }

    pub(crate) fn add_amount(&mut self, of: &Predictions, row: usize, label: f64, weight: f64) {
        let predicted = of.amount(row);
        self.weight += weight;
        self.squared_error += weight * (predicted - label).powi(2);
        self.absolute_error += weight * (predicted - label).abs();
        // West's update, which stays accurate when the labels are far from 0.
        let shift = label - self.label_mean;
        self.label_mean += shift * (weight / self.weight);
        self.label_spread += weight * shift * (label - self.label_mean);
        if let Family::Quantile { quantile } = self.family {
            let excess = label - predicted;
            self.loss += weight * (quantile * excess).max((quantile - 1.0) * excess);
        }
        if let Some(distribution) = Distribution::of(self.family) {
            self.loss += 2.0 * weight * distribution.loss(of.scores(row)[0], label);
        }
    }

    /// `None` where the metric does not apply, or these rows do not define it.
    pub(crate) fn score(&mut self, metric: Metric) -> Option<f64> {
        if !metric.applies(self.family, self.classes) {
            return None;
        }
        let score = match metric {
            Metric::Accuracy => {
                let right = self.confusion.iter().filter(|((actual, chosen), _)| actual == chosen);
                right.fold(0.0, |sum, (_, weight)| sum + weight) / (self.weight + self.unmatched)
            }
            Metric::LogLoss | Metric::Deviance | Metric::Pinball => self.loss / self.weight,
            Metric::Auc => area_under_curve(&mut self.ranking),
            Metric::Rmse => (self.squared_error / self.weight).sqrt(),
            Metric::Mae => self.absolute_error / self.weight,
            Metric::R2 => 1.0 - self.squared_error / self.label_spread,
        };
        score.is_finite().then_some(score)
    }

    pub(crate) fn scores(&mut self) -> Vec<(Metric, f64)> {
        Metric::ALL.into_iter().filter_map(|metric| Some((metric, self.score(metric)?))).collect()
    }
}

/// The chance that a positive row outscores a negative one.
fn area_under_curve(ranking: &mut [(f64, f64)]) -> f64 {
    ranking.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let (mut area, mut positives, mut negatives) = (0.0, 0.0, 0.0);
    for tied in ranking.chunk_by(|a, b| a.0 == b.0) {
        let positive: f64 = tied.iter().map(|(_, weight)| weight.max(0.0)).sum();
        let negative: f64 = tied.iter().map(|(_, weight)| (-weight).max(0.0)).sum();
        area += positive * (negatives + negative / 2.0);
        positives += positive;
        negatives += negative;
    }
    area / (positives * negatives)
}
