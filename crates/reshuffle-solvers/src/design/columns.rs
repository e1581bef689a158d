//! Some of X's columns, read in place or from a copy.

use std::array::from_fn;

use faer::Mat;
use reshuffle_data::Matrix;
use reshuffle_kernels::{Batch, Rows};

use super::owned::OwnedMatrix;
use super::products::Design;
use super::storage::{Storage, bind_lines};
use super::tile::{Axis, OwnedAxis, stored_count, tile};
use crate::base::costs;
use crate::base::dense::{add_product, add_square};
use crate::base::vector::Vector;

/// Columns that one sweep of the others multiplies at a time, where there is no dense product.
const PANEL: usize = 8;
/// Rows in a tile of the dense product.
const TILE_ROWS: usize = 512;

pub(crate) struct Columns<'c> {
    transpose: Matrix<'c>,
    kernel: Rows<'c>,
    /// Each column's line in `transpose`.
    lines: Vec<u32>,
    faer: bool,
    /// Stored values in all.
    pub(crate) entries: f64,
}

impl<'c> Columns<'c> {
    /// `copy` is what [`Design::select`] gave for these features, if X is stored by rows.
    pub(crate) fn new(
        design: &Design<'c>,
        features: &[u32],
        copy: Option<&'c OwnedMatrix>,
    ) -> Self {
        let (transpose, lines): (_, Vec<u32>) = match copy {
            Some(copy) => (copy.view(), (0..features.len() as u32).collect()),
            None => (design.storage.lines(), features.to_vec()),
        };
        let entries =
            lines.iter().map(|&line| stored_count(transpose, line as usize)).sum::<usize>() as f64;
        let (kernel, faer) =
            (bind_lines(design.isa, transpose), design.resources.budget.allows_faer());
        Self { transpose, kernel, lines, faer, entries }
    }

    pub(crate) fn len(&self) -> usize {
        self.lines.len()
    }

    pub(crate) fn is_dense(&self) -> bool {
        self.transpose.pattern().is_none()
    }

    pub(crate) fn stored(&self, column: usize) -> usize {
        stored_count(self.transpose, self.lines[column] as usize)
    }

    fn only(&self, column: usize) -> Batch<'_> {
        Batch::new(&self.lines[column..=column])
    }

    /// Adds `X w` to `into`, with `stride` numbers a column and a row.
    pub(crate) fn add_combination(&self, weights: &[f64], stride: usize, into: &mut [f64]) {
        let (mut used, mut scales) = (Vec::new(), Vec::new());
        for (&line, weights) in self.lines.iter().zip(weights.chunks_exact(stride)) {
            if weights.iter().any(|&weight| weight != 0.0) {
                used.push(line);
                scales.extend_from_slice(weights);
            }
        }
        self.kernel.add(Batch::new(&used), &scales, stride, into);
    }

    /// Writes `Xᵀ vector`, with `stride` numbers a row and a column.
    pub(crate) fn products(&self, vector: &[f64], stride: usize, out: &mut [f64]) {
        self.kernel.scores(Batch::new(&self.lines), vector, stride, out);
    }

    #[inline]
    pub(crate) fn dot(&self, column: usize, vector: &[f64]) -> f64 {
        let mut product = [0.0];
        self.kernel.scores(self.only(column), vector, 1, &mut product);
        product[0]
    }

    /// `Σ weightᵢ xᵢ²` of one column.
    pub(crate) fn squared_norm(&self, column: usize, weights: &[f64]) -> f64 {
        let mut norm = [0.0];
        self.kernel.square_scores(self.only(column), weights, &mut norm);
        norm[0]
    }

    /// `into += factor · weights ∘ x`, for one column.
    #[inline]
    pub(crate) fn add_weighted(
        &self,
        column: usize,
        factor: f64,
        weights: &[f64],
        into: &mut [f64],
    ) {
        self.kernel.add_in_metric(self.only(column), &[factor], 1, weights, into);
    }

    /// About the cycles of [`Columns::extend_square`].
    pub(crate) fn square_cycles(&self, known: usize) -> f64 {
        let (rows, all, known) = (self.transpose.columns() as f64, self.len() as f64, known as f64);
        match self.is_dense() && self.faer {
            true => {
                costs::dense_gram(rows, all, false) - costs::dense_gram(rows, known, false)
                    + rows * known
            }
            false => (all - known) * (0.5 * self.entries + 4.0 * rows),
        }
    }

    /// Extends `Σ weightᵢ (xᵢ − centres)(xᵢ − centres)ᵀ` from the columns that `square` has to all.
    pub(crate) fn extend_square(&self, weights: &[f64], centres: &[f64], square: &mut Mat<f64>) {
        let (known, all) = (square.nrows(), self.len());
        if known == all {
            return;
        }
        square.resize_with(all, all, |_, _| 0.0);
        if self.is_dense() && self.faer {
            let rows = OwnedAxis::new(
                (0..weights.len() as u32).filter(|&row| weights[row as usize] > 0.0).collect(),
                |row| weights[row].sqrt(),
            );
            let (scales, mut room) = (vec![1.0; all], Vec::new());
            let features = Axis { indices: &self.lines, shifts: centres, scales: &scales };
            for first in (0..rows.indices.len()).step_by(TILE_ROWS) {
                let rows = rows.view().part(first..rows.indices.len().min(first + TILE_ROWS));
                let (old, new) =
                    tile::<f64>(Storage::Columns(self.transpose), rows, features, &mut room)
                        .split_at_col(known);
                let (across, own) = square.subrows_mut(known, all - known).split_at_col_mut(known);
                add_product(across, new.transpose(), old);
                add_square(own, new);
            }
        } else {
            let (mut panel, mut products) =
                (Vector::zeros(weights.len() * PANEL), vec![0.0; all * PANEL]);
            for first in (known..all).step_by(PANEL) {
                let (end, mut sums) = (all.min(first + PANEL), [0.0; PANEL]);
                let unit: Vec<f64> =
                    (0..PANEL * PANEL).map(|at| f64::from(at % (PANEL + 1) == 0)).collect();
                let mut shifts = [0.0; PANEL];
                shifts[..end - first].copy_from_slice(&centres[first..end]);
                panel.fill(0.0);
                self.kernel.add(Batch::new(&self.lines[first..end]), &unit, PANEL, &mut panel);
                for (row, weight) in panel.as_chunks_mut::<PANEL>().0.iter_mut().zip(weights) {
                    *row = from_fn(|k| weight * (row[k] - shifts[k]));
                    sums = from_fn(|k| sums[k] + row[k]);
                }
                self.kernel.scores(Batch::new(&self.lines[..end]), &panel, PANEL, &mut products);
                for (k, new) in (first..end).enumerate() {
                    (0..=new).for_each(|other| {
                        square[(new, other)] =
                            products[other * PANEL + k] - centres[other] * sums[k]
                    });
                }
            }
        }
        for new in known..all {
            (0..new).for_each(|other| square[(other, new)] = square[(new, other)]);
        }
    }
}
