//! A quadratic model of the objective, from a sample of rows.

use super::head::Head;
use super::sample::Sample;
use crate::base::vector::Vector;
use crate::problem::linear::Linear;

/// How much to spend on a model.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Effort {
    /// The most columns that get a dense Hessian.
    pub(crate) columns: usize,
    /// Sampled rows for each of those columns.
    pub(crate) rows_per_column: f64,
    /// The fewest sampled rows.
    pub(crate) least_rows: usize,
    pub(crate) seed: u64,
}

impl Effort {
    pub(crate) fn rows(&self, columns: usize) -> usize {
        self.least_rows.max((self.rows_per_column * columns as f64) as usize).min(u32::MAX as usize)
    }
}

/// A quadratic model of the objective near the current point.
pub(crate) trait LocalModel: Send {
    /// The step to the model's minimiser. `gradient` includes the l2 term.
    fn direction(&mut self, linear: &Linear<'_>, point: &[f64], gradient: &[f64]) -> Vector;

    /// Corrects the model, given that `step` changed the gradient by `change`.
    fn learn(&mut self, linear: &Linear<'_>, step: Vector, change: Vector);

    /// The rows behind [`LocalModel::solve`], if one sample stands behind all of it.
    fn sample(&self) -> Option<&Sample>;

    /// The inverse of the sample's own Hessian, on the weights that are free at `point`.
    fn solve(&self, linear: &Linear<'_>, point: &[f64], residual: &[f64]) -> Vector;

    /// Whether the model leaves out columns that now matter.
    fn is_outgrown(&self, _: &Linear<'_>, _point: &[f64], _gradient: &[f64]) -> bool {
        false
    }

    /// About the cycles that it took to build.
    fn cycles(&self) -> f64;
}

/// Whether a variable can be held at 0 because only its difference from the other classes' counts.
pub(crate) fn is_gauge(linear: &Linear<'_>, head: &Head, variable: usize) -> bool {
    linear.has_gauge(head.feature(variable)) && variable / head.len() == linear.outputs - 1
}
