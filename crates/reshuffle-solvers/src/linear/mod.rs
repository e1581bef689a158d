//! A [`Problem`] bound to the kernels.

mod components;
mod copy;
mod pass;
mod statistics;

use std::ops::Deref;

use reshuffle_data::{Indices, Matrix, Values};
use reshuffle_kernels::{Batch, Entries, Isa, Rows, stride};

pub(crate) use self::copy::SparseCopy;
pub(crate) use self::pass::{Duals, Record, Subset, Totals, gather};
pub(crate) use self::statistics::Statistics;
use crate::loss::{RowLoss, Traits};
use crate::resources::Resources;
use crate::vector::{Vector, add};
use crate::{Coefficients, Error, Problem};

pub(crate) struct Linear<'a> {
    problem: Problem<'a>,
    pub(crate) isa: Isa,
    pub(crate) rows: Rows<'a>,
    pub(crate) row_loss: Box<dyn RowLoss>,
    pub(crate) traits: Traits,
    pub(crate) features: usize,
    pub(crate) outputs: usize,
    pub(crate) stride: usize,
    pub(crate) resources: &'a Resources,
}

impl<'a> Deref for Linear<'a> {
    type Target = Problem<'a>;

    fn deref(&self) -> &Problem<'a> {
        &self.problem
    }
}

pub(crate) fn bind_rows(isa: Isa, matrix: Matrix<'_>) -> Rows<'_> {
    use {Indices::*, Values::*};
    match (matrix.values(), matrix.pattern()) {
        (F64(values), None) => Rows::dense(isa, values, matrix.columns()),
        (F32(values), None) => Rows::dense(isa, values, matrix.columns()),
        (F64(values), Some((offsets, U32(indices)))) => Rows::sparse(isa, values, indices, offsets),
        (F64(values), Some((offsets, U64(indices)))) => Rows::sparse(isa, values, indices, offsets),
        (F32(values), Some((offsets, U32(indices)))) => Rows::sparse(isa, values, indices, offsets),
        (F32(values), Some((offsets, U64(indices)))) => Rows::sparse(isa, values, indices, offsets),
    }
}

impl<'a> Linear<'a> {
    pub(crate) fn new(problem: Problem<'a>, resources: &'a Resources) -> Self {
        let (isa, outputs) = (Isa::current(), problem.loss.outputs());
        let row_loss = problem.loss.bind(isa);
        Self {
            isa,
            rows: bind_rows(isa, problem.matrix),
            traits: row_loss.traits(),
            row_loss,
            features: problem.matrix.columns(),
            outputs,
            stride: stride(outputs),
            resources,
            problem,
        }
    }

    /// Where the intercepts start in a point.
    #[inline]
    pub(crate) fn weight_count(&self) -> usize {
        self.features * self.stride
    }

    pub(crate) fn zeros(&self) -> Vector {
        Vector::zeros(self.weight_count() + self.stride)
    }

    pub(crate) fn is_dense(&self) -> bool {
        self.matrix.pattern().is_none()
    }

    /// Stored values a row, on average.
    pub(crate) fn row_entries(&self) -> f64 {
        self.matrix.values().len() as f64 / self.matrix.rows() as f64
    }

    pub(crate) fn row_bytes(&self) -> f64 {
        let value = if matches!(self.matrix.values(), Values::F32(_)) { 4.0 } else { 8.0 };
        self.row_entries()
            * match self.matrix.pattern() {
                None => value,
                Some((_, Indices::U32(_))) => value + 4.0,
                Some((_, Indices::U64(_))) => value + 8.0,
            }
    }

    pub(crate) fn data_bytes(&self) -> f64 {
        self.row_bytes() * self.matrix.rows() as f64
    }

    /// About the cycles that a row takes in a pass. Choices between strategies use such counts and
    /// never the clock, so that one seed gives one answer.
    pub(crate) fn row_cycles(&self) -> f64 {
        let each = match (self.stride, self.is_dense()) {
            (1, true) => 1.0,
            (1, false) => 2.5,
            (stride, true) => 0.35 * stride as f64,
            (stride, false) => 0.7 * stride as f64,
        };
        20.0 + 12.0 * self.stride as f64 + each * self.row_entries()
    }

    pub(crate) fn pass_cycles(&self) -> f64 {
        self.row_cycles() * self.active as f64
    }

    /// The rows whose weight is not 0.
    pub(crate) fn active_rows(&self) -> impl Iterator<Item = u32> {
        (0..self.matrix.rows() as u32).filter(|&row| self.weight(row as usize) > 0.0)
    }

    /// About `count` active rows, spread over all of them without a period.
    pub(crate) fn spread_rows(&self, count: usize) -> Vec<u32> {
        if count >= self.active {
            return self.active_rows().collect();
        }
        let spacing = self.active as f64 / count as f64;
        let place = |k: usize| {
            let (from, to) = ((k as f64 * spacing) as usize, ((k + 1) as f64 * spacing) as usize);
            from + ((k as f64 * 0.618_033_988_749_895).fract() * (to - from) as f64) as usize
        };
        if self.active == self.matrix.rows() {
            return (0..count).map(|k| place(k) as u32).collect();
        }
        let (mut rows, mut passed) = (self.active_rows(), 0);
        let pick = |k| rows.nth(place(k) - std::mem::replace(&mut passed, place(k) + 1));
        (0..count).filter_map(pick).collect()
    }

    /// `x·w + b` of each row in the batch, without offsets: how a direction moves the scores.
    #[inline]
    pub(crate) fn products(&self, batch: Batch<'_>, point: &[f64], out: &mut [f64]) {
        let (weights, intercepts) = point.split_at(self.weight_count());
        let out = &mut out[..batch.rows().len() * self.stride];
        self.rows.scores(batch, weights, self.stride, out);
        match (self.intercept, intercepts) {
            (false, _) => {}
            (true, &[intercept]) => out.iter_mut().for_each(|score| *score += intercept),
            (true, _) => {
                out.chunks_exact_mut(self.stride).for_each(|row| add(1.0, intercepts, row))
            }
        }
    }

    #[inline]
    pub(crate) fn scores(&self, batch: Batch<'_>, point: &[f64], out: &mut [f64]) {
        self.products(batch, point, out);
        if let Some(offsets) = self.offsets {
            out.iter_mut().zip(batch.rows()).for_each(|(z, &row)| *z += offsets[row as usize]);
        }
    }

    /// The transpose of [`Linear::products`], added to `into`.
    #[inline]
    pub(crate) fn scatter(&self, batch: Batch<'_>, scales: &[f64], into: &mut [f64]) {
        let (weights, intercepts) = into.split_at_mut(self.weight_count());
        let scales = &scales[..batch.rows().len() * self.stride];
        self.rows.add(batch, scales, self.stride, weights);
        self.scatter_intercepts(scales, intercepts);
    }

    #[inline]
    fn scatter_intercepts(&self, scales: &[f64], intercepts: &mut [f64]) {
        match (self.intercept, self.stride) {
            (false, _) => {}
            (true, 1) => intercepts[0] += crate::vector::sum_by(scales, |scale| scale),
            (true, stride) => scales.chunks_exact(stride).for_each(|row| add(1.0, row, intercepts)),
        }
    }

    /// Weights of 0, and intercepts that about fit the targets.
    pub(crate) fn origin(&self) -> Vector {
        let mut point = self.zeros();
        if self.intercept {
            let intercepts = &mut point[self.features * self.stride..];
            self.row_loss.null_scores(self.targets, self.weights, intercepts);
            if let Some(offsets) = self.offsets {
                let terms = offsets.iter().enumerate().map(|(row, offset)| self.mass(row) * offset);
                intercepts[0] -= terms.sum::<f64>();
            }
        }
        point
    }

    /// The nearest point that this problem allows.
    pub(crate) fn admit(&self, mut point: Vector) -> Vector {
        let (weights, intercepts) = point.split_at_mut(self.weight_count());
        if self.penalty.positive {
            weights.iter_mut().for_each(|weight| *weight = weight.max(0.0));
        } else if self.penalty.l1 == 0.0 {
            self.centre_classes(weights);
        }
        if !self.intercept {
            intercepts.fill(0.0);
        }
        point
    }

    /// Removes what all classes have in common, which changes no loss under softmax.
    pub(crate) fn centre_classes(&self, values: &mut [f64]) {
        if self.traits.shift_invariant {
            for classes in
                values.chunks_exact_mut(self.stride).map(|part| &mut part[..self.outputs])
            {
                let mean = classes.iter().sum::<f64>() / self.outputs as f64;
                classes.iter_mut().for_each(|value| *value -= mean);
            }
        }
    }

    pub(crate) fn coefficients(&self, mut point: Vector) -> Coefficients {
        self.centre_classes(&mut point[self.weight_count()..]);
        Coefficients::from_point(&point, self.outputs)
    }

    pub(crate) fn penalty_value(&self, point: &[f64]) -> f64 {
        self.penalty.value(&point[..self.weight_count()])
    }

    /// Why a result is not finite: a bad value in the matrix, if there is one.
    pub(crate) fn bad_value(&self) -> Option<Error> {
        let mut entries = Entries::default();
        self.active_rows().map(|row| row as usize).find_map(|row| {
            if self.rows.squared_norm(row).is_finite() {
                return None;
            }
            self.rows.entries(row, &mut entries);
            let (column, value) = entries.iter().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))?;
            let problem = match value {
                _ if value.is_nan() => {
                    format!("column {column} is NaN; remove or fill in the value")
                }
                _ if value.is_infinite() => {
                    format!("column {column} is infinite; remove or replace the value")
                }
                _ => format!(
                    "column {column} is {value:e}, whose square overflows; rescale the column"
                ),
            };
            Some(Error::Row { row, problem })
        })
    }
}
