//! A quadratic model of the loss that follows steps along single variables.

use faer::Mat;
use reshuffle_kernels::Isa;

use crate::base::costs;

/// A variable is a place in a point. Columns are centred, so the intercept needs no variable unless the
/// model says so.
pub(crate) trait Quadratic {
    fn slope(&self, variable: usize) -> f64;

    fn diagonal(&mut self, variable: usize) -> f64;

    /// Moves one variable.
    fn shift(&mut self, variable: usize, change: f64);

    /// `δᵀ H δ`, for these variables' changes `δ`.
    fn curvature_along(&mut self, changes: &[(usize, f64)]) -> f64;

    /// About the cycles spent so far.
    fn spent(&self) -> f64;
}

/// The model as a dense Hessian: a step costs as much as there are variables, and reads no row.
pub(crate) struct DenseQuadratic<'h> {
    pub(crate) hessian: &'h Mat<f64>,
    pub(crate) slopes: Vec<f64>,
    isa: Isa,
    shifts: usize,
}

impl<'h> DenseQuadratic<'h> {
    pub(crate) fn new(hessian: &'h Mat<f64>, slopes: Vec<f64>) -> Self {
        Self { hessian, slopes, isa: Isa::current(), shifts: 0 }
    }
}

impl Quadratic for DenseQuadratic<'_> {
    #[inline]
    fn slope(&self, variable: usize) -> f64 {
        self.slopes[variable]
    }

    #[inline]
    fn diagonal(&mut self, variable: usize) -> f64 {
        self.hessian[(variable, variable)]
    }

    #[inline]
    fn shift(&mut self, variable: usize, change: f64) {
        self.shifts += 1;
        self.isa.axpy(change, self.hessian.col_as_slice(variable), &mut self.slopes);
    }

    fn curvature_along(&mut self, changes: &[(usize, f64)]) -> f64 {
        let along = |&(variable, change): &(usize, f64)| {
            let column = self.hessian.col_as_slice(variable);
            change * changes.iter().map(|&(other, step)| column[other] * step).sum::<f64>()
        };
        changes.iter().map(along).sum()
    }

    fn spent(&self) -> f64 {
        self.shifts as f64 * costs::hessian_sweep(1.0, self.slopes.len() as f64)
    }
}
