//! Weights for whole classes.

use std::str::FromStr;

use crate::classes::Classes;
use crate::error::{Error, Result};
use crate::targets::Targets;

/// Factors on the rows' weights, by class. Parses from `balanced` or `spam=5,ham=1`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum ClassWeights {
    /// Gives every class the same total weight, and keeps the overall total.
    Balanced,
    /// A positive factor for each label named. Other classes keep a factor of 1.
    ByLabel(Vec<(String, f64)>),
    /// A factor of 0 or more for each class, in the classes' order.
    #[doc(hidden)]
    InOrder(Vec<f64>),
}

impl ClassWeights {
    /// Each row's own weight times the factor of its class.
    pub(crate) fn apply(&self, weights: Option<&[f64]>, targets: &Targets<'_>) -> Result<Vec<f64>> {
        let classes = targets.classes.as_ref().ok_or_else(|| {
            Error::Invalid("class weights need a classifier; weight the rows instead".into())
        })?;
        let factors = match self {
            Self::Balanced => balanced_factors(&targets.class_totals(weights)),
            Self::ByLabel(named) => named_factors(named, classes)?,
            Self::InOrder(factors) if factors.len() == classes.len() => factors.clone(),
            Self::InOrder(factors) => {
                let (classes, count) = (classes.len(), factors.len());
                return Err(Error::Invalid(format!("{classes} classes have {count} weights")));
            }
        };
        let weighted = |row| weights.map_or(1.0, |own| own[row]) * factors[targets.class(row)];
        Ok((0..targets.values.len()).map(weighted).collect())
    }
}

/// The factors that level classes of these total weights. A class without weight keeps none.
pub fn balanced_factors(totals: &[f64]) -> Vec<f64> {
    let share = totals.iter().sum::<f64>() / totals.len() as f64;
    totals.iter().map(|&total| if total > 0.0 { share / total } else { 0.0 }).collect()
}

/// Refuses classes of these total weights unless at least two have any.
pub fn check_two_classes(totals: &[f64]) -> Result<()> {
    if totals.iter().filter(|&&total| total > 0.0).count() >= 2 {
        return Ok(());
    }
    Err(Error::Labels("the weights are zero outside one class; a classifier needs two".into()))
}

fn named_factors(named: &[(String, f64)], classes: &Classes) -> Result<Vec<f64>> {
    let mut factors = vec![None; classes.len()];
    for (label, factor) in named {
        let class = classes.find(label).ok_or_else(|| {
            Error::Labels(format!(
                "{label:?} has a class weight but is not a class; the classes are {}",
                classes.sample()
            ))
        })?;
        if factors[class].replace(positive(label, *factor)?).is_some() {
            return Err(Error::Invalid(format!("class {label:?} has two weights; give it one")));
        }
    }
    Ok(factors.into_iter().map(|factor| factor.unwrap_or(1.0)).collect())
}

fn positive(label: &str, factor: f64) -> Result<f64> {
    if factor > 0.0 && factor.is_finite() {
        return Ok(factor);
    }
    Err(Error::Invalid(format!("the weight of class {label:?} is {factor}; it must be above 0")))
}

impl FromStr for ClassWeights {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if text == "balanced" {
            return Ok(Self::Balanced);
        }
        // Labels may hold `=` and `,` themselves: a pair ends where a number follows its last `=`.
        let mut named = Vec::new();
        let mut start = 0;
        for end in text.match_indices(',').map(|(at, _)| at).chain([text.len()]) {
            if let Some((label, factor)) = text[start..end].rsplit_once('=')
                && let Ok(factor) = factor.trim().parse()
            {
                named.push((label.trim().to_owned(), positive(label, factor)?));
                start = end + 1;
            }
        }
        if start <= text.len() {
            return Err(Error::Invalid(format!(
                "{:?} is not LABEL=WEIGHT; write balanced, or pairs like spam=5,ham=1",
                &text[start..]
            )));
        }
        Ok(Self::ByLabel(named))
    }
}
