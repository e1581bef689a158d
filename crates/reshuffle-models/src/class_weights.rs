//! Weights for whole classes.

use std::str::FromStr;

use crate::classes::Classes;
use crate::error::{Error, Result};
use crate::examples::Examples;
use crate::targets::Targets;

/// Factors on the rows' weights, by class. Parses from `balanced` or `spam=5,ham=1`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum ClassWeights {
    /// Gives every class the same total weight, and keeps the overall total.
    Balanced,
    /// A positive factor for each label named. Other classes keep a factor of 1.
    ByLabel(Vec<(String, f64)>),
}

impl ClassWeights {
    /// Each row's own weight times the factor of its class.
    pub(crate) fn apply(&self, examples: &Examples<'_>, targets: &Targets<'_>) -> Result<Vec<f64>> {
        let classes = targets.classes.as_ref().ok_or_else(|| {
            Error::Invalid("class weights need a classifier; weight the rows instead".into())
        })?;
        let rows = 0..targets.values.len();
        let factors = match self {
            Self::Balanced => {
                let mut totals = vec![0.0; classes.len()];
                rows.clone().for_each(|row| totals[targets.class(row)] += examples.weight(row));
                let share = totals.iter().sum::<f64>() / classes.len() as f64;
                totals.iter().map(|total| share / total).collect()
            }
            Self::ByLabel(named) => named_factors(named, classes)?,
        };
        Ok(rows.map(|row| examples.weight(row) * factors[targets.class(row)]).collect())
    }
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
