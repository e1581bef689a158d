//! Which penalty a cross-validation chooses.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Result};

/// How to choose among the penalties of a cross-validation. Parses from `best` or `1se`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rule {
    /// The penalty with the best mean score.
    #[default]
    Best,
    /// The strongest penalty whose mean score is within one standard error of the best.
    OneStandardError,
}

impl Rule {
    /// The place of the chosen penalty, given each one's strength and its scores on the folds, and
    /// the place of the best mean.
    #[doc(hidden)]
    pub fn choose(self, strengths: &[f64], scores: &[&[f64]], best: usize) -> usize {
        if self == Self::Best {
            return best;
        }
        let (top, error) = mean_and_error(scores[best]);
        let is_near = |&place: &usize| (mean_and_error(scores[place]).0 - top).abs() <= error;
        let stronger = |a: usize, b: usize| if strengths[b] > strengths[a] { b } else { a };
        (0..scores.len()).filter(is_near).fold(best, stronger)
    }
}

/// The mean of the folds' scores, and its standard error.
pub(crate) fn mean_and_error(scores: &[f64]) -> (f64, f64) {
    let folds = scores.len() as f64;
    let mean = scores.iter().sum::<f64>() / folds;
    let variance = scores.iter().map(|score| (score - mean).powi(2)).sum::<f64>() / folds;
    (mean, (variance / (folds - 1.0)).sqrt())
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Best => "best",
            Self::OneStandardError => "1se",
        })
    }
}

impl FromStr for Rule {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let rules = [Self::Best, Self::OneStandardError];
        let found = rules.into_iter().find(|rule| rule.to_string() == name);
        found.ok_or_else(|| Error::Invalid(format!("{name:?} is not a rule; use best or 1se")))
    }
}
