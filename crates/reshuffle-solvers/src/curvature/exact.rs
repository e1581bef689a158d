//! The Hessian of all rows, on the variables that are free to move.

use reshuffle_kernels::{Cholesky, Symmetric};

use super::diagonal::Diagonal;
use super::head::Head;
use super::recorded::Curvatures;
use super::sample::Sample;
use super::schur::Schur;
use crate::base::vector::{Vector, add, combine, dot, scale};
use crate::design::owned::SPARSE_ENTRY_BYTES;
use crate::design::products::Design;
use crate::design::size::TableExpenses;
use crate::design::sweep::Subset;
use crate::design::table_square::{Blocks, TableSquare};
use crate::problem::linear::Linear;

/// The most variables that get a factored Hessian. It takes about a tenth of a second.
pub(crate) const MOST_FACTORED: usize = 2048;
/// Conjugate gradients stop once they have cut the residual's norm by this factor.
const SOLVED: f64 = 1e-9;
const MOST_ITERATIONS: usize = 100;

pub(crate) struct ExactHessian {
    free: Vec<bool>,
    inverse: Inverse,
}

enum Inverse {
    Factored(Head, Cholesky),
    Table(TableSquare, Schur),
    /// By conjugate gradients, at one pass each.
    Iterated(Diagonal),
}

impl ExactHessian {
    /// Whether the matrix of this many features is small enough to be built and factored.
    pub(crate) fn can_factor(design: &Design<'_>, features: usize) -> bool {
        let (size, variables) = (design.size, (features + 1) * design.outputs);
        // Columns are picked out and then transposed.
        let entries = if size.by_columns {
            size.row_entries.min(features as f64) * size.stored_rows as f64
        } else {
            0.0
        };
        let copies = 2.0 * entries * if size.dense { 8.0 } else { SPARSE_ENTRY_BYTES };
        variables <= MOST_FACTORED
            && 32.0 * (variables as f64).powi(2) + copies <= design.resources.budget.spare()
    }

    fn suits_table(design: &Design<'_>) -> bool {
        let fits = |table: TableExpenses| table.any_large.bytes <= design.resources.budget.spare();
        design.outputs == 1 && design.size.table.is_some_and(fits)
    }

    /// `free` marks the weights that may move, and `sample` holds all rows that have curvature.
    pub(crate) fn new(
        linear: &Linear<'_>,
        curvatures: Curvatures<'_>,
        sample: &Sample,
        mut free: Vec<bool>,
    ) -> Self {
        free[linear.weight_count()..][..linear.outputs].fill(linear.intercept);
        if let Some(table) = linear.storage.table().filter(|_| Self::suits_table(linear)) {
            let weight = |row| linear.weight(row) * curvatures.values[row] / curvatures.weight;
            let square =
                TableSquare::of(linear, table, Blocks::of(linear, table, usize::MAX), weight);
            let schur = Schur::new(linear, &square, |feature| free[feature]);
            return Self { free, inverse: Inverse::Table(square, schur) };
        }
        let is_used = |&feature: &u32| {
            free[feature as usize * linear.stride..][..linear.outputs].contains(&true)
        };
        let features: Vec<u32> = (0..linear.features as u32).filter(is_used).collect();
        if !Self::can_factor(linear, features.len()) {
            return Self { free, inverse: Inverse::Iterated(Diagonal::new(linear, curvatures)) };
        }
        let (head, hessian) = Head::with_hessian(linear, features, sample);
        let hessian = head.with_smooth_part(&linear.regulariser.terms, hessian);
        let held: Vec<bool> = head.places(linear).into_iter().map(|place| !free[place]).collect();
        let factor = factor_without(linear, &head, hessian, &held).0;
        Self { free, inverse: Inverse::Factored(head, factor) }
    }

    /// `H⁻¹ gradient` in the free variables, and 0 in the others.
    pub(crate) fn solve(&self, linear: &Linear<'_>, sample: &Sample, gradient: &[f64]) -> Vector {
        let diagonal = match &self.inverse {
            Inverse::Iterated(diagonal) => diagonal,
            Inverse::Table(square, schur) => {
                return schur.solve(linear, square, gradient, SOLVED * SOLVED);
            }
            Inverse::Factored(head, factor) => {
                let mut variables = head.gather(linear, gradient);
                factor.solve(&mut variables);
                return head.scatter(linear, &variables);
            }
        };
        let precondition = |residual: &[f64]| {
            let mut step = linear.zeros();
            diagonal.solve(
                linear,
                &linear.regulariser.terms,
                residual,
                |at| self.free[at],
                &mut step,
            );
            step
        };
        let (mut step, mut residual) = (linear.zeros(), Vector::from(gradient));
        let mut direction = precondition(&residual);
        let first = dot(&direction, &residual);
        let mut size = first;
        for _ in
            (0..MOST_ITERATIONS).take_while(|_| linear.resources.meter.affords(2 * linear.active))
        {
            let product = Self::times(linear, sample, &direction);
            let length = size / dot(&direction, &product);
            if !(length.is_finite() && length > 0.0 && size > SOLVED * SOLVED * first) {
                break;
            }
            add(length, &direction, &mut step);
            add(-length, &product, &mut residual);
            let next = precondition(&residual);
            let last = std::mem::replace(&mut size, dot(&next, &residual));
            direction = combine(&next, size / last, &direction);
        }
        step
    }

    fn times(linear: &Linear<'_>, sample: &Sample, vector: &[f64]) -> Vector {
        linear.resources.meter.charge(sample.rows.len(), 0);
        let (mut product, mut moves, mut at) = (linear.zeros(), linear.block_scratch(), 0);
        linear.for_blocks(Subset::Rows(&sample.rows), 0..sample.rows.len(), |batch| {
            linear.products(batch, vector, &mut moves);
            for (moves, &row) in moves.chunks_exact_mut(linear.stride).zip(batch.rows()) {
                sample.bend(at, moves);
                scale(linear.mass(row as usize), moves);
                at += 1;
            }
            linear.scatter(batch, &moves, &mut product);
        });
        linear.regulariser.with_smooth_part(&product, vector)
    }
}

/// Factors a head's Hessian without the `held` variables. Where only differences between classes count,
/// a column needs one class to stay. Also returns the variables that were left out.
pub(crate) fn factor_without(
    linear: &Linear<'_>,
    head: &Head,
    mut hessian: Symmetric,
    held: &[bool],
) -> (Cholesky, Vec<bool>) {
    let is_pinned = |variable: usize| {
        let mut classes = (variable % head.len()..held.len()).step_by(head.len());
        let is_flat = linear.properties.shift_invariant
            && linear.regulariser.terms.of(head.feature(variable)).curvature() == 0.0;
        held[variable]
            || is_flat && variable + head.len() >= held.len() && !classes.any(|at| held[at])
    };
    let pinned: Vec<bool> = (0..held.len()).map(is_pinned).collect();
    (0..held.len()).filter(|&at| pinned[at]).for_each(|at| hessian.upper_mut(at)[0] = 0.0);
    (Cholesky::new(linear.isa, hessian), pinned)
}
