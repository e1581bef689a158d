//! What the errors are asked for, and the fits that have none.

use std::ops::Range;

use reshuffle_solvers::{Coefficients, Penalty};

use super::table::Covariance;
use crate::distribution::{Distribution, Variance};
use crate::error::{Error, Result, some_of};
use crate::family::Family;
use crate::task::Task;

/// A category with more levels than this gets the diagonal block. Smaller ones keep their place in the
/// order of the terms, which decides which of two aliased terms is named.
const FEW_LEVELS: usize = 64;

/// All that the analysis needs beside the rows.
#[derive(Clone, Debug)]
pub struct Outline {
    /// The loss.
    pub family: Family,
    /// How to estimate the errors.
    pub covariance: Covariance,
    /// Whether the dispersion is 1.
    pub has_fixed_dispersion: bool,
    /// Whether θ counts as a parameter.
    pub theta_is_estimated: bool,
    /// Whether the fit ran out of passes, and so must not be carried much further.
    pub is_cut_short: bool,
    /// Whether there is an intercept.
    pub intercept: bool,
    /// The name of each feature.
    pub names: Vec<String>,
    /// Runs of features of which no row has two.
    pub categories: Vec<Range<usize>>,
    /// Each feature's l2, l1, lower bound and upper bound.
    pub terms: Vec<[f64; 4]>,
    /// What each feature has been multiplied by.
    pub factors: Option<Vec<f64>>,
}

impl Outline {
    /// For named features under one penalty, with an intercept and no bounds.
    pub fn new(
        family: Family,
        covariance: Covariance,
        names: Vec<String>,
        penalty: Penalty,
    ) -> Self {
        let variance = Distribution::of(family).map(|it| it.variance);
        Self {
            family,
            covariance,
            has_fixed_dispersion: family == Family::Poisson
                || !matches!(variance, Some(Variance::Power(_))),
            theta_is_estimated: false,
            is_cut_short: false,
            intercept: true,
            terms: vec![
                [penalty.l2(), penalty.l1(), f64::NEG_INFINITY, f64::INFINITY];
                names.len()
            ],
            names,
            categories: Vec::new(),
            factors: None,
        }
    }

    /// For a task's fit under this penalty.
    pub fn of(
        task: &Task<'_>,
        covariance: Covariance,
        names: Vec<String>,
        penalty: Penalty,
    ) -> Result<Self> {
        let specification = task.specification;
        let refuse = |why: &str| Err(Error::Invalid(why.into()));
        if task.outputs() > 1 {
            return refuse(
                "standard errors need one score a row; fit two classes or one target at a time",
            );
        }
        if specification.class_weights.is_some() && covariance == Covariance::Classical {
            return refuse(
                "class weights make classical errors wrong; ask for robust ones, or drop the weights",
            );
        }
        if names.len() != task.features() {
            return refuse("there must be one name for each feature");
        }
        let problem = task.problem(&task.targets.values, task.weights())?;
        let outline = Self {
            theta_is_estimated: specification.theta_is_estimated,
            intercept: specification.intercept,
            terms: problem
                .penalty(specification.constrained(penalty))
                .with_fixed_scales()
                .feature_terms(),
            factors: task.rows.scaling.and_then(|scaling| scaling.factors()).map(<[f64]>::to_vec),
            ..Self::new(specification.family, covariance, names, penalty)
        };
        outline.distribution().map(|_| outline)
    }

    /// Refuses a loss or a penalty that has no standard errors.
    pub(super) fn distribution(&self) -> Result<Distribution> {
        if self.terms.iter().any(|term| term[1] > 0.0) {
            return Err(Error::Invalid(
                "there are no standard errors under an l1 penalty: it chooses the terms from these same rows, \
                 so intervals would be too narrow and p-values too small; fit without l1, or refit the chosen \
                 terms to other rows"
                    .into(),
            ));
        }
        Distribution::of(self.family).ok_or_else(|| {
            Error::Invalid(format!(
                "the {} loss is no likelihood, so it has no standard errors; use squared, logistic, binomial, \
                 poisson, negative-binomial, gamma or tweedie",
                self.family
            ))
        })
    }

    /// Whether each variable is estimated. One that its bounds hold at 0 is no part of the model.
    pub(super) fn free(&self) -> Vec<bool> {
        self.terms.iter().map(|term| term[2..] != [0.0; 2]).chain([self.intercept]).collect()
    }

    pub(super) fn block(&self) -> Range<usize> {
        let large =
            self.categories.iter().filter(|it| it.len() > FEW_LEVELS && it.end <= self.names.len());
        large.rev().max_by_key(|levels| levels.len()).cloned().unwrap_or(0..0)
    }

    pub(super) fn name(&self, variable: usize) -> &str {
        self.names.get(variable).map_or("(intercept)", String::as_str)
    }

    /// The weights, and then the intercept.
    pub(super) fn variables(&self, coefficients: &Coefficients) -> Result<Vec<f64>> {
        match (coefficients.weights(), coefficients.intercepts()) {
            (weights, [intercept]) if weights.len() == self.names.len() => {
                Ok([weights, &[*intercept]].concat())
            }
            _ => Err(Error::Invalid("the coefficients are another model's".into())),
        }
    }

    pub(super) fn check_bounds(&self, weights: &[f64]) -> Result<()> {
        let is_held = |&at: &usize| {
            let [.., lower, upper] = self.terms[at];
            [lower, upper] != [0.0; 2] && !(lower < weights[at] && weights[at] < upper)
        };
        match some_of(
            (0..self.terms.len()).filter(is_held).map(|at| format!("{:?}", self.names[at])),
        ) {
            held if held.is_empty() => Ok(()),
            held => Err(Error::Invalid(format!(
                "there are no standard errors while a weight is at its bound ({held}): its estimate piles up \
                 there and is not normal; widen the bound, or leave the term out"
            ))),
        }
    }
}
