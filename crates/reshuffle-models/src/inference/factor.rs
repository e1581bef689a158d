//! The inverse of the information. With the levels' diagonal `D`, the border `B` and the corner `A`,
//!
//! ```text
//! m = D⁻¹ B        the mean of the columns within each level
//! A − Bᵀ D⁻¹ B = L Lᵀ        R = L⁻¹
//! ```
//!
//! `L` grows a column at a time, and passes over one that the earlier ones nearly explain.

use reshuffle_kernels::{Gram, Isa};
use reshuffle_solvers::Error as SolverError;

use super::basis::Basis;
use super::sums::Sums;
use crate::error::Result;

/// A bound on the relative error of a sum of products.
const SUM_ERROR: f64 = 1e-13;

pub(super) struct Factor {
    /// `D⁻¹`, with 0 for a level that has no rows.
    pub(super) inverse_diagonal: Vec<f64>,
    means: Vec<f64>,
    /// The rows of `R`, up to the diagonal. That of a column that was passed over is empty.
    root: Vec<Vec<f64>>,
}

/// A column that was passed over.
pub(super) struct Weak {
    pub(super) column: usize,
    /// What the earlier columns leave of it, as a factor on each variable.
    pub(super) residual: Vec<f64>,
    /// Whether that is no more than rounding error. If not, another pass must tell.
    pub(super) is_null: bool,
}

/// When to pass over a column.
pub(super) struct Limits<'a> {
    /// The most by which the squares of a residual's terms may exceed its own.
    pub(super) cancellation: f64,
    /// The share of a value that may be rounding error.
    pub(super) precision: f64,
    /// Each variable's l2 penalty. One that has any is never dependent.
    pub(super) ridge: &'a [f64],
}

impl Factor {
    pub(super) fn new(
        basis: &Basis,
        sums: &Sums,
        limits: &Limits<'_>,
        is_cancelled: &dyn Fn() -> bool,
    ) -> Result<(Self, Vec<Weak>)> {
        let (isa, arrow, width) = (Isa::current(), &sums.products, basis.columns.len());
        let inverse = |&square: &f64| if square > 0.0 { square.recip() } else { 0.0 };
        let inverse_diagonal: Vec<f64> = arrow.diagonal.iter().map(inverse).collect();
        let (mut schur, mut means) = (Gram::new(isa, arrow.corner_matrix()), arrow.border.clone());
        for (level, &inverse) in inverse_diagonal.iter().enumerate() {
            let border = &mut means[level * width..][..width];
            schur.add(-inverse, border.iter().copied().enumerate().filter(|entry| entry.1 != 0.0));
            border.iter_mut().for_each(|product| *product *= inverse);
        }
        let schur = schur.finish();

        let mut factor = Self { inverse_diagonal, means, root: vec![Vec::new(); width] };
        let (mut lower, mut weak) = (vec![Vec::<f64>::new(); width], Vec::new());
        for (column, variable) in basis.columns.iter().enumerate() {
            let Some(variable) = *variable else { continue };
            if is_cancelled() {
                return Err(SolverError::Cancelled.into());
            }
            let (mut row, mut residual) = (vec![0.0; column + 1], vec![0.0; column + 1]);
            for (at, earlier) in lower[..column].iter().enumerate().filter(|it| !it.1.is_empty()) {
                row[at] =
                    (schur.get(at, column) - isa.dot(&earlier[..at], &row[..at])) / earlier[at];
                isa.axpy(-row[at], &factor.root[at], &mut residual[..=at]);
            }
            residual[column] = 1.0;
            let pivot = schur.get(column, column) - isa.dot(&row, &row);
            let terms: f64 =
                residual.iter().zip(&arrow.corner).map(|(c, own)| c * c * own[0].abs()).sum();
            let is_sound = pivot * limits.cancellation > terms;
            if !is_sound || basis.is_residual(column) {
                let residual = basis.expand(&factor.level_parts(&residual), &residual);
                let size: f64 =
                    residual.iter().zip(&sums.squares).map(|(c, own)| c.abs() * own.sqrt()).sum();
                let is_null = limits.ridge[variable] == 0.0
                    && pivot.abs() + SUM_ERROR * terms <= (limits.precision * size).powi(2);
                if is_null || !is_sound {
                    weak.push(Weak { column, residual, is_null });
                    continue;
                }
            }
            row[column] = pivot.sqrt();
            residual.iter_mut().for_each(|factor| *factor /= row[column]);
            (lower[column], factor.root[column]) = (row, residual);
        }
        Ok((factor, weak))
    }

    pub(super) fn width(&self) -> usize {
        self.root.len()
    }

    pub(super) fn mean(&self, level: usize) -> &[f64] {
        &self.means[level * self.width()..][..self.width()]
    }

    /// `R v`.
    pub(super) fn whiten(&self, vector: &[f64]) -> Vec<f64> {
        let isa = Isa::current();
        self.root.iter().map(|row| isa.dot(row, &vector[..row.len()])).collect()
    }

    /// `R v` for a `v` with few entries.
    pub(super) fn whiten_entries(&self, entries: &[(usize, f64)]) -> Vec<f64> {
        let product = |row: &Vec<f64>| {
            entries.iter().map(|&(at, x)| row.get(at).map_or(0.0, |r| r * x)).sum()
        };
        self.root.iter().map(product).collect()
    }

    /// The inverse times a gradient, as weights of the variables, and its product with that gradient.
    pub(super) fn solve(&self, basis: &Basis, gradient: &[f64]) -> (Vec<f64>, f64) {
        let (isa, (of_levels, of_columns)) =
            (Isa::current(), gradient.split_at(basis.levels.len()));
        let mut centred = of_columns.to_vec();
        of_levels
            .iter()
            .enumerate()
            .for_each(|(level, g)| isa.axpy(-g, self.mean(level), &mut centred));
        let (white, mut columns) = (self.whiten(&centred), vec![0.0; self.width()]);
        self.root
            .iter()
            .zip(&white)
            .for_each(|(row, &w)| isa.axpy(w, row, &mut columns[..row.len()]));
        let (mut levels, mut decrement) = (self.level_parts(&columns), isa.dot(&white, &white));
        for ((step, g), inverse) in levels.iter_mut().zip(of_levels).zip(&self.inverse_diagonal) {
            *step += g * inverse;
            decrement += g * g * inverse;
        }
        (basis.expand(&levels, &columns), decrement)
    }

    /// The weights of the levels that cancel the most of these weights of the first columns.
    fn level_parts(&self, columns: &[f64]) -> Vec<f64> {
        let isa = Isa::current();
        let part = |level| -isa.dot(&self.mean(level)[..columns.len()], columns);
        (0..self.inverse_diagonal.len()).map(part).collect()
    }
}
