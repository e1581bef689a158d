//! The statement of a linear model's objective.

use reshuffle_data::Matrix;
use reshuffle_kernels::Isa;

use crate::error::{Error, Result};
use crate::vector::sum_by;
use crate::{Loss, Penalty};

/// The objective of a linear model with weights `w` and intercept `b`:
///
/// ```text
/// F(w, b) = (1/S) Σ sᵢ ℓ(xᵢ·w + b + oᵢ, yᵢ) + penalty(w)        S = Σ sᵢ
/// ```
///
/// It borrows all of its data. A value of the matrix that is not finite is found by the solver.
#[derive(Clone, Debug)]
pub struct Problem<'a> {
    pub(crate) matrix: Matrix<'a>,
    pub(crate) targets: &'a [f64],
    pub(crate) loss: Loss,
    pub(crate) weights: Option<&'a [f64]>,
    pub(crate) offsets: Option<&'a [f64]>,
    pub(crate) intercept: bool,
    pub(crate) penalty: Penalty,
    pub(crate) total_weight: f64,
    /// Rows whose weight is not 0.
    pub(crate) active: usize,
}

impl<'a> Problem<'a> {
    /// A problem with an intercept and no penalty, weights or offsets.
    pub fn new(matrix: Matrix<'a>, targets: &'a [f64], loss: Loss) -> Result<Self> {
        loss.validate()?;
        let (rows, columns) = (matrix.rows(), matrix.columns());
        if rows == 0 {
            return Err(Error::Invalid("there are no rows to fit".into()));
        }
        if rows.max(columns.saturating_mul(loss.outputs())) >= u32::MAX as usize {
            return Err(Error::Invalid(format!(
                "{rows} rows and {columns} columns are too many; both the rows and the weights must number fewer than 2^32"
            )));
        }
        one_for_each_row("target", targets, rows)?;
        if let Some((row, wanted)) = loss.bind(Isa::current()).check(targets) {
            let problem = format!("the target is {}, but this loss needs {wanted}", targets[row]);
            return Err(Error::Row { row, problem });
        }
        Ok(Self {
            matrix,
            targets,
            loss,
            weights: None,
            offsets: None,
            intercept: true,
            penalty: Penalty::default(),
            total_weight: rows as f64,
            active: rows,
        })
    }

    /// Sets each row's weight `sᵢ`. A row of weight 0 is never read, so a fold needs no copy.
    pub fn weights(self, weights: &'a [f64]) -> Result<Self> {
        one_for_each_row("weight", weights, self.matrix.rows())?;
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
        Ok(Self { weights: Some(weights), total_weight, active, ..self })
    }

    /// Sets the offset `oᵢ` that is added to each row's score.
    pub fn offsets(self, offsets: &'a [f64]) -> Result<Self> {
        if self.loss.outputs() > 1 {
            let message = "softmax has several scores a row, so it takes no offset; leave it out";
            return Err(Error::Unsupported(message.into()));
        }
        one_for_each_row("offset", offsets, self.matrix.rows())?;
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

    /// `S`, the sum of the row weights.
    pub fn total_weight(&self) -> f64 {
        self.total_weight
    }

    #[inline]
    pub(crate) fn weight(&self, row: usize) -> f64 {
        self.weights.map_or(1.0, |weights| weights[row])
    }

    /// A row's share of the objective, `sᵢ / S`.
    #[inline]
    pub(crate) fn mass(&self, row: usize) -> f64 {
        self.weight(row) / self.total_weight
    }
}

fn one_for_each_row(name: &str, values: &[f64], rows: usize) -> Result<()> {
    if values.len() == rows {
        return Ok(());
    }
    let count = values.len();
    Err(Error::Invalid(format!(
        "there are {count} {name}s for {rows} rows; give one {name} for each row"
    )))
}
