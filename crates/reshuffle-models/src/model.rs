//! A fitted model, valid by construction.

use reshuffle_data::{Features, Scaling, Schema};
use reshuffle_solvers::Coefficients;
use serde::{Deserialize, Serialize};

use crate::classes::{Classes, MAX_CLASSES};
use crate::error::{Error, Result};
use crate::family::Family;
use crate::inference::table::Inference;
use crate::outputs::weight_rows;
use crate::specification::Specification;

/// The most weights in one model: 2 GiB of them.
pub(crate) const MAX_WEIGHTS: usize = 1 << 28;

/// Weights, with everything needed to apply them to new rows.
#[derive(Clone, Debug)]
pub struct Model {
    family: Family,
    classes: Option<Classes>,
    schema: Schema,
    coefficients: Coefficients,
    scaling: Scaling,
    /// The coefficients times the scaling's factors, if it has any.
    unscaled: Option<Coefficients>,
    uses_offsets: bool,
    pub(crate) training: Option<Training>,
    inference: Option<Inference>,
}

/// How a model's fit ended.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Training {
    /// The number of rows.
    pub rows: usize,
    /// The l2 penalty.
    pub l2: f64,
    /// The l1 penalty.
    pub l1: f64,
    /// `converged`, `max-passes` or `stalled`.
    pub status: String,
    /// The objective, if it was measured.
    pub objective: Option<f64>,
    /// The proved bound on (F − F*)/F, if there is one.
    pub gap: Option<f64>,
}

impl Model {
    /// Assembles a model. It has one row of weights, or one for each of three or more classes,
    /// with a weight for each feature of the schema.
    pub fn new(
        family: Family,
        classes: Option<Classes>,
        schema: Schema,
        coefficients: Coefficients,
    ) -> Result<Self> {
        check(family, classes.as_ref(), schema.len(), &coefficients).map_err(Error::Invalid)?;
        Ok(Self {
            family,
            classes,
            schema,
            coefficients,
            scaling: Scaling::default(),
            unscaled: None,
            uses_offsets: false,
            training: None,
            inference: None,
        })
    }

    /// Says whether it was fitted with offsets. A model from [`Model::new`] was not.
    #[must_use]
    pub fn with_offsets(self, uses_offsets: bool) -> Self {
        Self { uses_offsets, ..self }
    }

    pub(crate) fn scaled_by(mut self, scaling: Scaling) -> Result<Self> {
        if let Some(factors) = scaling.factors() {
            let (found, wanted) = (factors.len(), self.schema.len());
            if found != wanted {
                return Err(Error::Invalid(format!(
                    "{wanted} features have {found} scale factors"
                )));
            }
            let weights = self.coefficients.weights().iter().zip(factors.iter().cycle());
            self.unscaled = Some(Coefficients::new(
                weights.map(|(weight, factor)| weight * factor).collect(),
                self.coefficients.intercepts().to_vec(),
            )?);
        }
        Ok(Self { scaling, ..self })
    }

    /// The loss that it was fitted with.
    pub fn family(&self) -> Family {
        self.family
    }

    /// Its classes; `None` for regression.
    pub fn classes(&self) -> Option<&Classes> {
        self.classes.as_ref()
    }

    /// Its features, and how a file's columns become them.
    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    /// The name of one feature: its index as the training file wrote it, or its column's name.
    ///
    /// # Panics
    /// If there is no such feature.
    pub fn feature_name(&self, feature: usize) -> String {
        feature_name(&self.schema, feature)
    }

    /// The weights and intercepts, for rows to which [`Model::scaling`] has been applied.
    pub fn coefficients(&self) -> &Coefficients {
        &self.coefficients
    }

    /// The weights and intercepts with the scaling's factors folded in. Unless the scaling also
    /// normalises rows, these apply to rows in their own units.
    pub fn unscaled_coefficients(&self) -> &Coefficients {
        self.unscaled.as_ref().unwrap_or(&self.coefficients)
    }

    /// What was done to the training rows, and is done to each row predicted.
    pub fn scaling(&self) -> &Scaling {
        &self.scaling
    }

    /// Whether it was fitted with offsets, and so expects them when it predicts.
    pub fn uses_offsets(&self) -> bool {
        self.uses_offsets
    }

    /// How its fit ended; `None` for a model that was assembled from parts.
    pub fn training(&self) -> Option<&Training> {
        self.training.as_ref()
    }

    /// Its coefficient table, if it was fitted with [`Trainer::errors`](crate::Trainer::errors).
    pub fn inference(&self) -> Option<&Inference> {
        self.inference.as_ref()
    }

    /// Gives it a coefficient table, which must be for its features.
    #[doc(hidden)]
    pub fn with_inference(self, inference: Option<Inference>) -> Result<Self> {
        if inference.as_ref().is_some_and(|it| self.outputs() > 1 || !it.fits(self.schema.len())) {
            return Err(Error::Invalid(
                "the standard errors do not belong to these features".into(),
            ));
        }
        Ok(Self { inference, ..self })
    }

    /// The number of weight rows.
    pub(crate) fn outputs(&self) -> usize {
        self.coefficients.intercepts().len()
    }
}

pub(crate) fn feature_name(schema: &Schema, feature: usize) -> String {
    match schema.features() {
        Features::Indices(indices) => indices[feature].to_string(),
        Features::Names(names) => names[feature].clone(),
    }
}

pub(crate) fn check_size(rows: usize, features: usize) -> Result<(), String> {
    if rows.saturating_mul(features) > MAX_WEIGHTS {
        return Err(format!(
            "{rows} rows of {features} weights are past the limit of {MAX_WEIGHTS} weights in a \
             model; use fewer classes or features"
        ));
    }
    Ok(())
}

fn check(
    family: Family,
    classes: Option<&Classes>,
    features: usize,
    coefficients: &Coefficients,
) -> Result<(), String> {
    let ensure = |holds: bool, problem: &str| if holds { Ok(()) } else { Err(problem.to_owned()) };
    Specification::new(family).loss(2).validate().map_err(|error| error.to_string())?;
    match classes {
        None => ensure(!family.classifies(), &format!("the {family} loss needs classes"))?,
        Some(classes) => {
            ensure(family.classifies(), &format!("the {family} loss has no classes"))?;
            let count = format!("a classifier has from 2 to {MAX_CLASSES} classes");
            ensure((2..=MAX_CLASSES).contains(&classes.len()), &count)?;
            ensure(classes.is_rising(), "the classes must be distinct and sorted")?;
        }
    }
    let rows = weight_rows(classes.map_or(0, Classes::len));
    check_size(rows, features)?;
    let (weights, intercepts) = (coefficients.weights(), coefficients.intercepts());
    if intercepts.len() != rows || weights.len() != rows * features {
        return Err(format!(
            "the model needs {rows} × {features} weights and {rows} intercepts, but has {} and {}",
            weights.len(),
            intercepts.len()
        ));
    }
    ensure(weights.iter().chain(intercepts).all(|w| w.is_finite()), "a weight is not finite")
}
