//! A Cholesky factorisation that accepts singular matrices.

use crate::isa::dispatch;
use crate::lanes::Lanes;
use crate::vector::{axpy, dot};
use crate::{Gram, Isa, Symmetric};

/// The share of each diagonal entry that is added to it: a little above the rounding error of a
/// long sum, so that a matrix that is positive semidefinite in theory stays so.
const JITTER: f64 = 1e-13;
/// Rows eliminated before the rest of the matrix is updated.
const BLOCK: usize = 32;

/// `RᵀR = A`, for a positive semidefinite `A` whose diagonal is raised by one part in 10¹³.
#[derive(Clone, Debug)]
pub struct Cholesky {
    isa: Isa,
    factor: Symmetric,
    independence: Vec<f64>,
}

impl Cholesky {
    /// Factors `matrix`. A variable whose diagonal entry is 0 is left at 0 by [`Cholesky::solve`].
    pub fn new(isa: Isa, matrix: Symmetric) -> Self {
        let size = matrix.size();
        let diagonal: Vec<f64> = (0..size).map(|row| matrix.get(row, row)).collect();
        let mut independence = vec![0.0; size];
        let mut gram = Gram::new(isa, matrix);
        let mut copy = Vec::with_capacity(size);
        for start in (0..size).step_by(BLOCK) {
            let end = size.min(start + BLOCK);
            for row in start..end {
                independence[row] = scale_row(gram.sum.upper_mut(row), diagonal[row]);
                dispatch!(isa, |simd| eliminate(simd, &mut gram.sum, row, end));
            }
            // The update spills below the diagonal only in rows from `end` on, where nothing is kept.
            for row in start..end {
                copy.clear();
                copy.extend_from_slice(&gram.sum.upper(row)[end - row..]);
                gram.add(-1.0, (end..).zip(copy.iter().copied()));
            }
            gram.flush();
        }
        Self { isa, factor: gram.finish(), independence }
    }

    /// For each variable, the share of its diagonal entry that the earlier ones do not explain:
    /// about 0 for one that is a combination of them.
    pub fn independence(&self) -> &[f64] {
        &self.independence
    }

    /// Replaces `vector` by `A⁻¹ vector`.
    pub fn solve(&self, vector: &mut [f64]) {
        dispatch!(self.isa, |simd| {
            let size = self.factor.size();
            for row in 0..size {
                let upper = self.factor.upper(row);
                vector[row] /= upper[0];
                axpy(simd, -vector[row], &upper[1..], &mut vector[row + 1..]);
            }
            for row in (0..size).rev() {
                let upper = self.factor.upper(row);
                vector[row] = (vector[row] - dot(simd, &upper[1..], &vector[row + 1..])) / upper[0];
            }
        })
    }
}

/// Turns a row of what is left of the matrix into a row of the factor; returns its independence.
fn scale_row(upper: &mut [f64], diagonal: f64) -> f64 {
    let floor = JITTER * diagonal;
    let left = upper[0];
    if !(floor > 0.0 && floor.is_finite()) {
        upper.fill(0.0);
        upper[0] = f64::INFINITY;
        return 0.0;
    }
    if left < floor {
        // All that is left of this row is rounding error, which a tiny pivot would blow up.
        upper.fill(0.0);
    }
    let pivot = (left.max(0.0) + floor).sqrt();
    let inverse = pivot.recip();
    upper.iter_mut().for_each(|value| *value *= inverse);
    upper[0] = pivot;
    left.max(0.0) / diagonal
}

#[inline(always)]
fn eliminate<S: Lanes>(simd: S, matrix: &mut Symmetric, row: usize, end: usize) {
    for later in row + 1..end {
        let (pivot_row, into) = matrix.pair(row, later);
        let from = &pivot_row[later - row..];
        axpy(simd, -from[0], from, into);
    }
}
