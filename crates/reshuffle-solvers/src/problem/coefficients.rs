//! A linear model's numbers.

use reshuffle_data::Matrix;
use reshuffle_kernels::stride;

use crate::base::error::{Error, Result};
use crate::base::resources::Resources;
use crate::base::vector::{Vector, is_finite};
use crate::design::products::{Design, Weighting};
use crate::design::storage::Storage;
use crate::design::sweep::Subset;

/// The weights and intercepts of a linear model: one row of weights for each intercept.
#[derive(Clone, Debug, PartialEq)]
pub struct Coefficients {
    weights: Vec<f64>,
    intercepts: Vec<f64>,
}

impl Coefficients {
    /// `weights` holds one row after another, as many as there are `intercepts`.
    pub fn new(weights: Vec<f64>, intercepts: Vec<f64>) -> Result<Self> {
        if intercepts.is_empty() || !weights.len().is_multiple_of(intercepts.len()) {
            return Err(Error::Invalid(format!(
                "{} weights do not form one row for each of {} intercepts",
                weights.len(),
                intercepts.len()
            )));
        }
        if !(is_finite(&weights) && is_finite(&intercepts)) {
            return Err(Error::Invalid("weights and intercepts must be finite".into()));
        }
        Ok(Self { weights, intercepts })
    }

    /// The rows of weights, one after another.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// One intercept for each row of weights.
    pub fn intercepts(&self) -> &[f64] {
        &self.intercepts
    }

    /// `x·w + b` for each row of `matrix` and each row of weights, in that order.
    pub fn scores(&self, matrix: Matrix<'_>) -> Result<Vec<f64>> {
        self.scores_of(matrix.into())
    }

    /// As [`Coefficients::scores`], for features that may be stored by columns.
    pub fn scores_of(&self, storage: Storage<'_>) -> Result<Vec<f64>> {
        let (rows, outputs) = (storage.rows(), self.intercepts.len());
        let point = self.to_point(storage.columns(), outputs)?;
        if rows.max(storage.columns()) >= u32::MAX as usize {
            return Err(Error::Invalid("score fewer than 2^32 rows at a time".into()));
        }
        let mut scores = Vec::with_capacity(rows * outputs);
        if rows > 0 {
            let resources = Resources::unlimited();
            let design = Design::new(storage, Weighting::even(rows), true, outputs, &resources);
            let mut block = design.block_scratch();
            design.for_blocks(Subset::All, 0..rows, |batch| {
                design.products(batch, &point, &mut block);
                let padded = block.chunks_exact(design.stride).take(batch.rows().len());
                padded.for_each(|row| scores.extend_from_slice(&row[..outputs]));
            });
        }
        Ok(scores)
    }

    /// Reads the solvers' layout.
    pub(crate) fn from_point(point: &[f64], outputs: usize) -> Self {
        let stride = stride(outputs);
        let features = point.len() / stride - 1;
        let mut weights = vec![0.0; outputs * features];
        for (feature, classes) in point.chunks_exact(stride).take(features).enumerate() {
            for (output, weight) in classes[..outputs].iter().enumerate() {
                // Adding 0 turns −0 into 0.
                weights[output * features + feature] = weight + 0.0;
            }
        }
        Self { weights, intercepts: point[features * stride..][..outputs].to_vec() }
    }

    /// Writes the solvers' layout.
    pub(crate) fn to_point(&self, features: usize, outputs: usize) -> Result<Vector> {
        let (rows, columns) = (self.intercepts.len(), self.weights.len() / self.intercepts.len());
        if (rows, columns) != (outputs, features) {
            return Err(Error::Invalid(format!(
                "the model has {rows} × {columns} weights, but the data needs {outputs} × {features}"
            )));
        }
        let stride = stride(outputs);
        let mut point = Vector::zeros((features + 1) * stride);
        for (feature, classes) in point.chunks_exact_mut(stride).take(features).enumerate() {
            for (output, weight) in classes[..outputs].iter_mut().enumerate() {
                *weight = self.weights[output * features + feature];
            }
        }
        point[features * stride..][..outputs].copy_from_slice(&self.intercepts);
        Ok(point)
    }
}
