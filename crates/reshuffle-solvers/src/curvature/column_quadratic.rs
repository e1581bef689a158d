//! A quadratic model that keeps each row's slope, so that a step reads and updates one column.
//!
//! Each output has a model of its own, and what couples them is left to the line search.

use std::cell::Cell;

use super::quadratic::Quadratic;
use crate::base::costs;
use crate::base::vector::sum_by;
use crate::design::columns::Columns;
use crate::design::products::Design;

/// Below this share of a column's mean square, its variance is lost to rounding.
const LEAST_SPREAD: f64 = 1e-13;

/// One output's numbers. Those of rows are multiplied by the rows' masses.
struct Output {
    slopes: Vec<f64>,
    curvatures: Vec<f64>,
    /// The sum of the slopes, and one over that of the curvatures: 0 without an intercept.
    total: f64,
    inverse: f64,
}

pub(crate) struct ColumnQuadratic<'q> {
    columns: &'q Columns<'q>,
    stride: usize,
    outputs: Vec<Output>,
    /// Each variable's sum of its column by curvature, and its centred curvature once it is wanted.
    sums: Vec<f64>,
    diagonals: Vec<f64>,
    entries: Cell<usize>,
}

impl<'q> ColumnQuadratic<'q> {
    /// `slopes` and `curvatures` hold `stride` numbers a row, times the row's mass.
    pub(crate) fn new(
        design: &Design<'_>,
        columns: &'q Columns<'q>,
        slopes: &[f64],
        curvatures: &[f64],
    ) -> Self {
        let (stride, mut sums) = (design.stride, vec![0.0; columns.len() * design.stride]);
        if design.intercept {
            columns.products(curvatures, stride, &mut sums);
        }
        let output = |output: usize| {
            let [slopes, curvatures] = [slopes, curvatures]
                .map(|all| Vec::from_iter(all.iter().skip(output).step_by(stride).copied()));
            let weight = sum_by(&curvatures, |curvature| curvature);
            let inverse = if design.intercept && weight > 0.0 { weight.recip() } else { 0.0 };
            Output { total: sum_by(&slopes, |slope| slope), inverse, slopes, curvatures }
        };
        let (outputs, diagonals) =
            ((0..design.outputs).map(output).collect(), vec![f64::NAN; sums.len()]);
        Self { columns, stride, outputs, sums, diagonals, entries: Cell::new(0) }
    }

    /// The step of an output's intercept that goes with the steps so far.
    pub(crate) fn intercept_step(&self, output: usize) -> f64 {
        -self.outputs[output].total * self.outputs[output].inverse
    }

    /// Each variable's mean by curvature.
    pub(crate) fn means(&self) -> Vec<f64> {
        let mean = |(variable, sum): (usize, &f64)| {
            self.outputs.get(variable % self.stride).map_or(0.0, |output| sum * output.inverse)
        };
        self.sums.iter().enumerate().map(mean).collect()
    }

    /// The stored values read so far.
    pub(crate) fn entries(&self) -> f64 {
        self.entries.get() as f64
    }

    /// A variable's column and output.
    #[inline]
    fn read(&self, variable: usize) -> (usize, usize) {
        let (column, output) = if self.stride == 1 {
            (variable, 0)
        } else {
            (variable / self.stride, variable % self.stride)
        };
        self.entries.set(self.entries.get() + self.columns.stored(column) + 1);
        (column, output)
    }
}

impl Quadratic for ColumnQuadratic<'_> {
    fn slope(&self, variable: usize) -> f64 {
        let (column, output) = self.read(variable);
        self.columns.dot(column, &self.outputs[output].slopes)
            + self.sums[variable] * self.intercept_step(output)
    }

    fn diagonal(&mut self, variable: usize) -> f64 {
        if self.diagonals[variable].is_nan() {
            let (column, output) = self.read(variable);
            let squares = self.columns.squared_norm(column, &self.outputs[output].curvatures);
            self.diagonals[variable] = (squares
                - self.sums[variable].powi(2) * self.outputs[output].inverse)
                .max(LEAST_SPREAD * squares);
        }
        self.diagonals[variable]
    }

    fn shift(&mut self, variable: usize, change: f64) {
        let (column, output) = self.read(variable);
        let output = &mut self.outputs[output];
        self.columns.add_weighted(column, change, &output.curvatures, &mut output.slopes);
        output.total += change * self.sums[variable];
    }

    fn curvature_along(&mut self, changes: &[(usize, f64)]) -> f64 {
        if changes.iter().all(|change| change.0 / self.stride == changes[0].0 / self.stride) {
            return changes
                .iter()
                .map(|&(variable, change)| self.diagonal(variable) * change * change)
                .sum();
        }
        // The slopes' change along the step, found by taking it and taking it back.
        let along = |model: &Self| {
            changes.iter().map(|&(variable, change)| change * model.slope(variable)).sum::<f64>()
        };
        let before = along(self);
        changes.iter().for_each(|&(variable, change)| self.shift(variable, change));
        let after = along(self);
        changes.iter().for_each(|&(variable, change)| self.shift(variable, -change));
        after - before
    }

    fn spent(&self) -> f64 {
        self.entries() * costs::column_entry(self.columns.is_dense())
    }
}
