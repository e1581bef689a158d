//! Estimates of the Hessian from a sample of rows, and the steps that they suggest.

mod diagonal;
mod head;
mod leverage;
mod pairs;
mod proximal;
mod quasi_newton;
mod sample;
mod working_set;

pub(crate) use self::diagonal::Diagonal;
pub(crate) use self::head::Head;
pub(crate) use self::pairs::Pairs;
pub(crate) use self::proximal::Proximal;
pub(crate) use self::quasi_newton::QuasiNewton;
pub(crate) use self::sample::Sample;
pub(crate) use self::working_set::{demands, most_demanded};
use crate::linear::{Linear, Subset};
use crate::vector::Vector;

/// The curvatures that a pass recorded for some rows.
#[derive(Clone, Copy)]
pub(crate) struct Curvatures<'a> {
    pub(crate) values: &'a [f64],
    pub(crate) subset: Subset<'a>,
    /// The sum of those rows' weights.
    pub(crate) weight: f64,
}

/// The second derivative in one output's score alone, given its curvature.
#[inline]
pub(crate) fn own_curvature(linear: &Linear<'_>, curvature: f64) -> f64 {
    if linear.traits.coupled { curvature * (1.0 - curvature).max(0.0) } else { curvature }
}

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

/// About the cycles for a Gram matrix of `rows` rows with `entries` among its `columns`.
pub(crate) fn gram_cycles(rows: f64, entries: f64, columns: f64) -> f64 {
    rows * (150.0 + 0.5 * columns + entries * (12.0 + 0.08 * columns))
}

/// About the cycles for a Cholesky factor.
pub(crate) fn factor_cycles(size: f64) -> f64 {
    size * size * (6.0 + 0.03 * size)
}
