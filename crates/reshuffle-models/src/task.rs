//! Rows, targets and a specification as the solver's problems.

use std::borrow::Cow;

use reshuffle_data::Scaling;
use reshuffle_solvers::{Coefficients, Loss, Penalty, Problem};

use crate::class_weights::check_two_classes;
use crate::error::{Error, Result};
use crate::examples::{Examples, Rows};
use crate::family::Family;
use crate::outputs::{check_offsets_apply, weight_rows};
use crate::specification::Specification;
use crate::targets::Targets;

/// One objective, or several *parts* that are fitted apart on the same rows: one for each class
/// against the rest, or for each column of amounts.
pub struct Task<'a> {
    pub(crate) specification: &'a Specification,
    pub(crate) rows: Rows<'a>,
    pub(crate) targets: Targets<'a>,
    pub(crate) loss: Loss,
    /// The rows' weights, class weights included.
    weights: Option<Cow<'a, [f64]>>,
    /// The specification's bounds, for the scaled features.
    scaled_bounds: Option<(Vec<f64>, Vec<f64>)>,
    groups: Option<Cow<'a, [u32]>>,
}

impl<'a> Task<'a> {
    /// The task on all of a model's rows.
    pub fn new(
        specification: &'a Specification,
        rows: Rows<'a>,
        targets: Targets<'a>,
    ) -> Result<Self> {
        let task = Self::on_shard(specification, rows, targets)?;
        if let (Some(weights), Some(_)) = (task.weights(), &task.targets.classes) {
            check_two_classes(&task.targets.class_totals(Some(weights)))?;
        }
        Ok(task)
    }

    /// The task on some of a model's rows, which may all be of one class.
    pub fn on_shard(
        specification: &'a Specification,
        rows: Rows<'a>,
        targets: Targets<'a>,
    ) -> Result<Self> {
        let classes = targets.class_count();
        if rows.offsets.is_some() {
            check_offsets_apply(weight_rows(classes))?;
        }
        if let Some(distribution) = specification.scored() {
            let mut labels = (0..rows.storage.rows()).cycle().zip(targets.values.iter());
            labels.try_for_each(|(row, &y)| distribution.check(specification.family, row, y))?;
        }
        let weights = match &specification.class_weights {
            Some(class_weights) => Some(class_weights.apply(rows.weights, &targets)?.into()),
            None => rows.weights.map(Cow::Borrowed),
        };
        let factors = rows.scaling.and_then(Scaling::factors);
        let scaled_bounds =
            specification.bounds.as_ref().zip(factors).map(|(b, f)| scaled_bounds(&b.0, &b.1, f));
        let mut groups = specification.groups.as_deref().map(Cow::Borrowed);
        let loss = match (targets.joint, specification.family) {
            (false, _) => specification.loss(classes),
            (true, Family::Squared) => {
                groups.get_or_insert_with(|| (0..).take(rows.storage.columns()).collect());
                Loss::MultiSquared { targets: targets.columns }
            }
            (true, other) => {
                return Err(Error::Invalid(format!("the {other} loss fits one target at a time")));
            }
        };
        Ok(Self { specification, rows, targets, loss, weights, scaled_bounds, groups })
    }

    pub(crate) fn of(specification: &'a Specification, examples: &Examples<'a>) -> Result<Self> {
        Self::new(specification, examples.rows, Targets::new(examples, specification.family)?)
    }

    /// The rows' weights, class weights included.
    pub fn weights(&self) -> Option<&[f64]> {
        self.weights.as_deref()
    }

    pub(crate) fn weight(&self, row: usize) -> f64 {
        self.weights().map_or(1.0, |weights| weights[row])
    }

    /// The rows' weights in a fold that trains on `copies` of each.
    pub fn fold_weights<'b>(&self, copies: Cow<'b, [f64]>) -> Cow<'b, [f64]> {
        let Some(weights) = self.weights() else { return copies };
        let mut copies = copies.into_owned();
        copies.iter_mut().zip(weights).for_each(|(copies, weight)| *copies *= weight);
        copies.into()
    }

    /// The sum of `weights`, which are a fold's or the task's own.
    pub fn total_weight(&self, weights: Option<&[f64]>) -> Result<f64> {
        match weights.map_or(self.rows.storage.rows() as f64, |weights| weights.iter().sum()) {
            0.0 => Err(Error::Labels("no row has a weight above 0".into())),
            total => Ok(total),
        }
    }

    /// The number of rows.
    pub fn row_count(&self) -> usize {
        self.rows.storage.rows()
    }

    /// The number of features.
    pub fn features(&self) -> usize {
        self.rows.storage.columns()
    }

    /// The rows of weights of all parts together.
    pub fn outputs(&self) -> usize {
        match self.targets.class_count() {
            0 => self.targets.columns,
            classes => weight_rows(classes),
        }
    }

    /// The number of parts.
    pub fn parts(&self) -> usize {
        let is_one = self.targets.joint || self.specification.family == Family::Logistic;
        if is_one { 1 } else { self.outputs() }
    }

    /// Whether each part's targets must be made, and cannot be borrowed.
    pub(crate) fn is_one_against_rest(&self) -> bool {
        self.parts() > 1 && self.targets.classes.is_some()
    }

    pub(crate) fn part_targets(&self, part: usize) -> Cow<'_, [f64]> {
        let values = &*self.targets.values;
        if self.is_one_against_rest() {
            return values.iter().map(|&t| if t == part as f64 { 1.0 } else { -1.0 }).collect();
        }
        let length = values.len() / self.parts();
        values[part * length..][..length].into()
    }

    /// The problem of a task that has one part, without a penalty.
    pub fn only_problem(&self) -> Result<Problem<'_>> {
        if self.specification.scored().is_some() {
            return Err(Error::Invalid(
                "this link and power are only fitted in one piece on one machine; use the log link \
                 with a power from 1 to 2".into(),
            ));
        }
        self.problem(&self.targets.values, self.weights())
    }

    /// Each row's score under one row of weights, with its offset.
    pub(crate) fn scores(&self, coefficients: &Coefficients) -> Result<Vec<f64>> {
        let mut scores = coefficients.scores_of(self.rows.storage)?;
        scores
            .iter_mut()
            .zip(self.rows.offsets.unwrap_or_default())
            .for_each(|(z, offset)| *z += offset);
        Ok(scores)
    }

    pub(crate) fn problem<'b>(
        &'b self,
        targets: &'b [f64],
        weights: Option<&'b [f64]>,
    ) -> Result<Problem<'b>> {
        let specification = self.specification;
        let mut problem = Problem::from_storage(self.rows.storage, targets, self.loss)?
            .intercept(specification.intercept)
            .standardize(specification.standardize)
            .penalty(specification.constrained(Penalty::default()));
        if let Some(weights) = weights {
            problem = problem.weights(weights)?;
        }
        if let Some(offsets) = self.rows.offsets {
            problem = problem.offsets(offsets)?;
        }
        if let Some(factors) = &specification.penalty_factors {
            problem = problem.penalty_factors(factors)?;
        }
        if let Some(labels) = &self.groups {
            problem = problem.groups(labels)?;
        }
        // The bounds as they were given go first, so that an error quotes those.
        for (lower, upper) in specification.bounds.iter().chain(&self.scaled_bounds) {
            problem = problem.bounds(lower, upper)?;
        }
        Ok(problem)
    }
}

/// The bounds on the weights of features that were multiplied by `factors`. They are rounded
/// inwards, so that a weight times its factor keeps the bounds that were given.
fn scaled_bounds(lower: &[f64], upper: &[f64], factors: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let scaled = |((&lower, &upper), &factor): ((&f64, &f64), &f64)| {
        let (low, high) = (lower / factor, upper / factor);
        let inner_low = if low * factor < lower { low.next_up() } else { low };
        let inner_high = if high * factor > upper { high.next_down() } else { high };
        if inner_low <= inner_high { (inner_low, inner_high) } else { (low, high) }
    };
    lower.iter().zip(upper).zip(factors).map(scaled).unzip()
}
