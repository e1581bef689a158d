//! The statement of a linear model's objective.

use std::sync::Arc;

use reshuffle_data::Matrix;
use reshuffle_kernels::Isa;

use crate::base::error::{Error, Result};
use crate::base::vector::sum_by;
use crate::design::products::Weighting;
use crate::design::size::Size;
use crate::design::storage::Storage;
use crate::loss::kind::Loss;
use crate::regulariser::features::PerFeature;
use crate::regulariser::groups::Groups;
use crate::regulariser::penalty::Penalty;

/// The objective of a linear model with weights `w` and intercept `b`:
///
/// ```text
/// F(w, b) = (1/S) Σ sᵢ ℓ(xᵢ·w + b + oᵢ, yᵢ) + penalty(w)        S = Σ sᵢ
/// ```
///
/// It borrows all of its data. A value of the matrix that is not finite is found by the solver.
#[derive(Clone, Debug)]
pub struct Problem<'a> {
    pub(crate) storage: Storage<'a>,
    pub(crate) targets: &'a [f64],
    pub(crate) loss: Loss,
    pub(crate) weighting: Weighting<'a>,
    pub(crate) offsets: Option<&'a [f64]>,
    pub(crate) intercept: bool,
    pub(crate) penalty: Penalty,
    pub(crate) per_feature: PerFeature<'a>,
    pub(crate) standardize: bool,
}

impl<'a> Problem<'a> {
    /// A problem with an intercept and no penalty, weights or offsets.
    pub fn new(matrix: Matrix<'a>, targets: &'a [f64], loss: Loss) -> Result<Self> {
        Self::from_storage(matrix.into(), targets, loss)
    }

    /// As [`Problem::new`], for features that may be stored by columns.
    pub fn from_storage(storage: Storage<'a>, targets: &'a [f64], loss: Loss) -> Result<Self> {
        loss.validate()?;
        let (rows, columns) = (storage.rows(), storage.columns());
        if rows == 0 {
            return Err(Error::Invalid("there are no rows to fit".into()));
        }
        if rows.max(columns.saturating_mul(loss.outputs())) >= u32::MAX as usize {
            return Err(Error::Invalid(format!(
                "{rows} rows and {columns} columns are too many; both the rows and the weights must number fewer than 2^32"
            )));
        }
        let properties = loss.bind(Isa::current()).properties();
        let cell = if properties.targets == 1 { "row" } else { "value" };
        one_for_each(cell, "target", targets.len(), rows * properties.targets)?;
        if let Some((at, wanted)) = properties.domain.check(targets) {
            let problem = format!("the target is {}, but this loss needs {wanted}", targets[at]);
            return Err(Error::Row { row: at / properties.targets, problem });
        }
        Ok(Self {
            storage,
            targets,
            loss,
            weighting: Weighting::even(rows),
            offsets: None,
            intercept: true,
            penalty: Penalty::default(),
            per_feature: PerFeature::default(),
            standardize: false,
        })
    }

    /// Sets each row's weight `sᵢ`. A row of weight 0 is left out, so a fold needs no copy.
    pub fn weights(self, weights: &'a [f64]) -> Result<Self> {
        one_for_each("row", "weight", weights.len(), self.storage.rows())?;
        if let Some(row) = weights.iter().position(|s| !(0.0..f64::INFINITY).contains(s)) {
            let problem =
                format!("the weight is {}; weights must be finite and not negative", weights[row]);
            return Err(Error::Row { row, problem });
        }
        let total_weight = sum_by(weights, |weight| weight);
        if !total_weight.is_normal() {
            return Err(Error::Invalid(format!(
                "the weights add up to {total_weight}; they must not be all zero, and their sum must be finite"
            )));
        }
        let active = weights.iter().filter(|&&weight| weight > 0.0).count();
        Ok(Self {
            weighting: Weighting { weights: Some(weights), total: total_weight, active },
            ..self
        })
    }

    /// Sets the offset `oᵢ` that is added to each row's score.
    pub fn offsets(self, offsets: &'a [f64]) -> Result<Self> {
        if self.loss.outputs() > 1 {
            let message = "this loss has several scores a row, so it takes no offset; leave it out";
            return Err(Error::Unsupported(message.into()));
        }
        one_for_each("row", "offset", offsets.len(), self.storage.rows())?;
        if let Some(row) = offsets.iter().position(|offset| !offset.is_finite()) {
            let problem = format!("the offset is {}; offsets must be finite", offsets[row]);
            return Err(Error::Row { row, problem });
        }
        Ok(Self { offsets: Some(offsets), ..self })
    }

    /// Whether `b` is fitted, or fixed at 0.
    #[must_use]
    pub fn intercept(self, intercept: bool) -> Self {
        Self { intercept, ..self }
    }

    /// Sets the penalty.
    #[must_use]
    pub fn penalty(self, penalty: Penalty) -> Self {
        Self { penalty, ..self }
    }

    /// Multiplies each feature's penalty, both l1 and l2, by its factor. A factor of 0 leaves it unpenalised.
    pub fn penalty_factors(mut self, factors: &'a [f64]) -> Result<Self> {
        one_for_each("feature", "penalty factor", factors.len(), self.storage.columns())?;
        self.per_feature.factors = Some(factors);
        self.checked()
    }

    /// Keeps each feature's weights from its lower bound to its upper. Either may be infinite.
    pub fn bounds(mut self, lower: &'a [f64], upper: &'a [f64]) -> Result<Self> {
        one_for_each("feature", "lower bound", lower.len(), self.storage.columns())?;
        one_for_each("feature", "upper bound", upper.len(), self.storage.columns())?;
        self.per_feature.bounds = Some((lower, upper));
        self.checked()
    }

    /// Makes the l1 term `l1 Σ f_g √|g| ‖w_g‖₂`, the group lasso. Features with equal labels form a group
    /// `g` of `|g|` features, which share one penalty factor. A group takes in all rows of weights.
    pub fn groups(mut self, labels: &[u32]) -> Result<Self> {
        one_for_each("feature", "group label", labels.len(), self.storage.columns())?;
        self.per_feature.groups = Some(Arc::new(Groups::new(labels)));
        self.checked()
    }

    /// Whether the penalty acts on each weight times its column's standard deviation over the weighted
    /// rows, as if the columns had been scaled. Weights and bounds stay in the data's units.
    #[must_use]
    pub fn standardize(self, standardize: bool) -> Self {
        Self { standardize, ..self }
    }

    /// `S`, the sum of the row weights.
    pub fn total_weight(&self) -> f64 {
        self.weighting.total
    }

    pub(crate) fn size(&self) -> Size {
        Size::new(self.storage, self.weighting.active, self.loss.outputs())
    }

    /// Whether the features are treated unequally in any way.
    pub(crate) fn is_tailored(&self) -> bool {
        self.standardize || !self.per_feature.is_empty()
    }

    fn checked(self) -> Result<Self> {
        self.per_feature.check(Penalty::default()).map(|()| self)
    }
}

fn one_for_each(place: &str, name: &str, count: usize, wanted: usize) -> Result<()> {
    if count == wanted {
        return Ok(());
    }
    Err(Error::Invalid(format!(
        "there are {count} {name}s for {wanted} {place}s; give one {name} for each {place}"
    )))
}
