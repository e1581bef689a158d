//! The coefficient table, and intervals for predictions.

use std::fmt;
use std::str::FromStr;

use reshuffle_solvers::Storage;
use serde::{Deserialize, Serialize};

use super::spread::Spread;
use super::tails::critical;
use crate::budget::Budget;
use crate::distribution::Distribution;
use crate::error::{Error, Result};
use crate::family::Family;

/// How the covariance of the weights is estimated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Covariance {
    /// The inverse of the expected information, times the dispersion. It trusts the family's variance.
    Classical,
    /// The sandwich HC0, with the observed information. It only trusts that rows are independent.
    Robust,
    /// The sandwich over [clusters](crate::Examples::clusters), times G/(G − 1) · (n − 1)/(n − k).
    Cluster,
}

/// One row of the coefficient table. A number that would mean nothing is `None`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Term {
    /// `age`, `region=south` or `(intercept)`.
    pub name: String,
    /// The weight, in the data's own units.
    pub coef: Option<f64>,
    /// Its standard error.
    pub std_err: Option<f64>,
    /// Their ratio.
    pub statistic: Option<f64>,
    /// The chance of a ratio as far from 0 if the true weight is 0.
    pub p_value: Option<f64>,
    /// The lower end of the 95% interval.
    pub ci_low: Option<f64>,
    /// Its upper end.
    pub ci_high: Option<f64>,
    /// Why numbers are missing: `aliased`, `separated`, `no variation`, `no residuals` or `exact fit`.
    pub note: Option<String>,
}

/// A model's coefficient table, and the statistics of its fit.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Inference {
    /// How the errors were estimated.
    pub covariance: Covariance,
    /// The intercept, and then every feature that is not held at 0.
    pub terms: Vec<Term>,
    /// The weighted sum of the unit deviances.
    pub deviance: f64,
    /// 1 for binomial, Poisson and negative binomial labels, and otherwise Pearson's estimate. `None` if
    /// there are as many terms as rows.
    pub dispersion: Option<f64>,
    /// Twice the number of terms, and of an estimated θ, less twice the log-likelihood. `None` where the
    /// labels have no likelihood.
    pub aic: Option<f64>,
    /// The rows that have a weight, less the terms that are not aliased. Under l2 a term counts for less than 1.
    pub residual_degrees: f64,
    /// Those of the t distribution behind the p-values and intervals; `None` for the normal.
    pub test_degrees: Option<f64>,
    /// The number of clusters.
    pub clusters: Option<u64>,
    /// What a reader of the table must know, a sentence each.
    pub notes: Vec<String>,
    /// The feature of each term; for the intercept, the number of features.
    pub(crate) variables: Vec<usize>,
    /// It comes last, so that the Python package can read the table without parsing it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) spread: Option<Box<Spread>>,
}

/// What an interval is to hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Interval {
    /// The mean of the labels of rows like this one.
    Mean,
    /// The label of a new row of weight 1. Only least squares has this.
    Observation,
}

impl Inference {
    /// The covariance of every two terms, row after row. It is NaN for a term that has no error and,
    /// with clusters, between two levels of a category that has more than 64.
    pub fn covariance_matrix(&self) -> Result<Vec<f64>> {
        let (spread, count) = (self.spread()?, self.terms.len());
        Budget::default().take(&[2, count, count], "the covariances", "use fewer terms")?;
        let mut matrix = spread.matrix(&self.variables);
        for (at, entry) in matrix.iter_mut().enumerate() {
            let pair = [at / count, at % count];
            let are_levels =
                pair[0] != pair[1] && pair.iter().all(|&it| spread.is_level(self.variables[it]));
            if pair.iter().any(|&it| self.terms[it].std_err.is_none())
                || are_levels && self.clusters.is_some()
            {
                *entry = f64::NAN;
            }
        }
        Ok(matrix)
    }

    /// See [`Model::intervals`](crate::Model::intervals). `score` gives that of a row.
    #[doc(hidden)]
    pub fn intervals(
        &self,
        family: Family,
        rows: Storage<'_>,
        score: impl Fn(usize) -> f64,
        (kind, level): (Interval, f64),
    ) -> Result<Vec<Option<(f64, f64)>>> {
        let (spread, intercept) = (self.spread()?, rows.columns());
        let distribution = Distribution::of(family).filter(|_| self.fits(intercept));
        let distribution =
            distribution.ok_or_else(|| Error::Invalid("the errors are another model's".into()))?;
        if !(0.0 < level && level < 1.0) {
            return Err(Error::Invalid(format!("the level is {level}; give a share like 0.95")));
        }
        if kind == Interval::Observation && !distribution.is_normal() {
            return Err(Error::Invalid(format!(
                "only least squares has an interval for a new label; ask the {family} loss for that of the mean"
            )));
        }
        let noise =
            if kind == Interval::Observation { self.dispersion.unwrap_or(f64::NAN) } else { 0.0 };
        let (errors, mut determines) = (critical(level, self.test_degrees), spread.determines());
        let (mut intervals, mut variables) = (Vec::with_capacity(rows.rows()), Vec::new());
        rows.each_row(|row, features| {
            variables.clear();
            variables.extend(features.iter().copied().chain([(intercept, 1.0)]));
            let reach = errors * (spread.variance(&variables).max(0.0) + noise).sqrt();
            let [low, high] = [-reach, reach].map(|reach| distribution.mean(score(row) + reach));
            intervals.push(
                (determines(&variables) && low.is_finite() && high.is_finite())
                    .then_some((low, high)),
            );
            Ok::<_, Error>(())
        })?;
        Ok(intervals)
    }

    /// Whether it can belong to a model with this many features.
    pub(crate) fn fits(&self, features: usize) -> bool {
        self.variables.len() == self.terms.len()
            && self.variables.iter().all(|&variable| variable <= features)
            && self.test_degrees.is_none_or(|degrees| degrees > 0.0)
            && self.spread.as_ref().is_none_or(|spread| spread.fits(features + 1))
    }

    fn spread(&self) -> Result<&Spread> {
        self.spread.as_deref().ok_or_else(|| {
            Error::Invalid(
                "the model has its table but not its covariance, which is left out if there are no residuals \
                 or rows are normalised, and from a file if it has over a million numbers"
                    .into(),
            )
        })
    }
}

impl fmt::Display for Covariance {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Classical => "classical",
            Self::Robust => "robust",
            Self::Cluster => "cluster",
        })
    }
}

impl FromStr for Covariance {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let all = [Self::Classical, Self::Robust, Self::Cluster];
        all.into_iter().find(|kind| kind.to_string() == name).ok_or_else(|| {
            Error::Invalid(format!(
                "{name:?} is not a covariance; use classical, robust or cluster"
            ))
        })
    }
}
