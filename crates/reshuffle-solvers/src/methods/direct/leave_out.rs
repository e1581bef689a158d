//! The residual of each row under the ridge fit to all other rows, from one decomposition.
//!
//! Over the features it is `r/(1 − h)`, where `h = m (1 + x̃ᵀ M⁻¹ x̃)` is the row's leverage. Over the
//! rows it is `a/(√m · M⁻¹ᵢᵢ)`. A row of weight 0 is already left out.

use std::ops::Range;

use faer::{Mat, MatRef};
use reshuffle_kernels::{Batch, stride};

use super::wide::{centred_shortfalls, shortfalls, weights_of};
use crate::base::costs;
use crate::base::dense::product;
use crate::base::vector::{add, combine};
use crate::curvature::inverse::Pencil;
use crate::curvature::system::System;
use crate::design::operator::{Operator, Over};
use crate::design::tile::OwnedAxis;
use crate::problem::linear::Linear;
use crate::problem::sum::Sum;

/// Each strength's multiple of the pencil's own gives that pencil's diagonal, one column a strength.
fn diagonals(pencil: &Pencil, multiples: &[f64]) -> Mat<f64> {
    let columns: Vec<Vec<f64>> =
        multiples.iter().map(|&multiple| pencil.values(multiple)).collect();
    Mat::from_fn(pencil.units.len(), multiples.len(), |at, k| columns[k][at])
}

/// The pencil's vectors in the data's units.
fn basis(pencil: &Pencil) -> Mat<f64> {
    Mat::from_fn(pencil.units.len(), pencil.units.len(), |at, k| {
        pencil.units[at] * pencil.vectors[(at, k)]
    })
}

/// `linear` has the penalty that `pencil` was made for. Writes `y − ŷ` by strength, output and row.
pub(crate) fn leave_one_out(
    linear: &Linear<'_>,
    system: &System,
    pencil: &Pencil,
    multiples: &[f64],
    into: &mut [f64],
) {
    let (values, basis) = (diagonals(pencil, multiples), basis(pencil));
    match system.over {
        Over::Features => over_features(linear, system, &basis, &values, into),
        Over::Rows => over_rows(linear, system, &basis, &values, multiples, into),
    }
}

/// `values` times each output's `along`, one column for each strength and output.
fn spread_over(values: &Mat<f64>, along: &Mat<f64>) -> Mat<f64> {
    let outputs = along.ncols();
    Mat::from_fn(along.nrows(), values.ncols() * outputs, |at, k| {
        values[(at, k / outputs)] * along[(at, k % outputs)]
    })
}

fn squared(mut matrix: Mat<f64>) -> Mat<f64> {
    (0..matrix.ncols())
        .for_each(|at| matrix.col_as_slice_mut(at).iter_mut().for_each(|x| *x *= *x));
    matrix
}

fn over_features(
    linear: &Linear<'_>,
    system: &System,
    basis: &Mat<f64>,
    values: &Mat<f64>,
    into: &mut [f64],
) {
    let (mut origin, count, outputs) = (linear.origin(), linear.row_count, linear.outputs);
    let first = linear.residuals(&origin, &system.moments.means).gradient;
    add(-1.0, &first[linear.weight_count()..], &mut origin[linear.weight_count()..]);
    let pulls = Mat::from_fn(linear.features, outputs, |at, k| -first[at * linear.stride + k]);
    let weights = spread_over(values, &product(basis.transpose(), pulls.as_ref()));

    let mut operator = Operator::new(linear, Over::Features, false);
    operator.rows = OwnedAxis::new((0..count as u32).collect(), |_| 1.0);
    operator.features.shifts.clone_from(&system.moments.means);
    let centre = product(
        MatRef::from_row_major_slice(&system.moments.means, 1, linear.features),
        basis.as_ref(),
    );
    let sparse = linear.row_starts().map(|_| padded_rows(basis));
    let work = |lines: Range<usize>| {
        let turned = match &sparse {
            None => product(operator.tile::<f64>(lines.clone(), &mut Vec::new()), basis.as_ref()),
            Some((basis, stride)) => {
                let (rows, mut products) =
                    (&operator.rows.indices[lines.clone()], vec![0.0; lines.len() * stride]);
                linear.layout.scores(Batch::new(rows), basis, *stride, &mut products);
                Mat::from_fn(rows.len(), linear.features, |row, k| {
                    products[row * stride + k] - centre[(0, k)]
                })
            }
        };
        let fitted = product(turned.as_ref(), weights.as_ref());
        let norms = product(squared(turned).as_ref(), values.as_ref());
        let plain = shortfalls(linear, &operator.rows.indices[lines.clone()], &origin);
        let residual = |at: usize, k: usize| {
            let leverage = linear.mass(lines.start + at)
                * (f64::from(linear.intercept) + norms[(at, k / outputs)]);
            (plain[(at, k % outputs)] - fitted[(at, k)]) / (1.0 - leverage)
        };
        (Mat::from_fn(lines.len(), fitted.ncols(), residual), lines)
    };
    let cycles = 2.0 * costs::dense_gram(count as f64, linear.features as f64, false);
    let bytes = 8 * 256 * (weights.ncols() + 2 * linear.features);
    linear.resources.in_order(
        operator.tiles(0..count),
        cycles,
        bytes,
        work,
        |(residuals, lines)| {
            for (k, into) in into.chunks_exact_mut(count).enumerate() {
                into[lines.clone()].copy_from_slice(residuals.col_as_slice(k));
            }
        },
    );
}

/// A matrix as the kernels take weights, and its stride.
fn padded_rows(matrix: &Mat<f64>) -> (Vec<f64>, usize) {
    let stride = stride(matrix.ncols().max(1));
    let entry = |at: usize| {
        if at % stride < matrix.ncols() { matrix[(at / stride, at % stride)] } else { 0.0 }
    };
    ((0..matrix.nrows() * stride).map(entry).collect(), stride)
}

fn over_rows(
    linear: &Linear<'_>,
    system: &System,
    basis: &Mat<f64>,
    values: &Mat<f64>,
    multiples: &[f64],
    into: &mut [f64],
) {
    let (rows, outputs, mut origin) = (linear.indices(), linear.outputs, linear.origin());
    let targets = centred_shortfalls(linear, &rows, &mut origin);
    let duals = product(
        basis.as_ref(),
        spread_over(values, &product(basis.transpose(), targets.as_ref())).as_ref(),
    );
    let diagonals = product(squared(basis.clone()).as_ref(), values.as_ref());
    let idle: Vec<u32> =
        (0..linear.row_count as u32).filter(|&row| linear.weight(row as usize) == 0.0).collect();
    for (k, into) in into.chunks_exact_mut(outputs * linear.row_count).enumerate() {
        let (duals, strength) = (
            duals.subcols(k * outputs, outputs),
            multiples[k] * linear.regulariser.outline.curvature,
        );
        for (at, row) in rows.iter().map(|&row| row as usize).enumerate() {
            // The direction of the intercept was only filled in, and is no part of the inverse.
            let filled =
                if linear.intercept { linear.mass(row) / (system.filler + strength) } else { 0.0 };
            let unit = linear.mass(row).sqrt() * (diagonals[(at, k)] - filled);
            (0..outputs).for_each(|output| {
                into[output * linear.row_count + row] = duals[(at, output)] / unit
            });
        }
        if !idle.is_empty() {
            let mut point = combine(&origin, 1.0, &weights_of(linear, &rows, &duals.to_owned()));
            centred_shortfalls(linear, &rows, &mut point);
            let left = shortfalls(linear, &idle, &point);
            for (at, &row) in idle.iter().enumerate() {
                (0..outputs).for_each(|output| {
                    into[output * linear.row_count + row as usize] = left[(at, output)]
                });
            }
        }
    }
}
