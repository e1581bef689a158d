//! The solve over the rows. With `M` the factored matrix of [`System`],
//!
//! ```text
//! ρ ← √m (y − X w − b) − l2 a        a ← a + M⁻¹ ρ        w ← w + D Xᵀ(√m ∘ M⁻¹ ρ)
//! ```
//!
//! until the step is rounding error. The duals `−l2 a/√m` imply the weights, so the gap is `‖ρ‖²/2`.

use faer::Mat;

use super::tall::{Answer, EXACT, MOST_REFINEMENTS};
use crate::base::vector::{Vector, add, combine, dot, scale};
use crate::curvature::inverse::Inverse;
use crate::curvature::system::freedom;
use crate::design::sweep::Subset;
use crate::problem::linear::Linear;
use crate::problem::solution::OutputProof;
use crate::problem::sum::Sum;

/// `D Xᵀ(√m ∘ change)`: how the weights move with a change of each output's `a`.
pub(super) fn weights_of(linear: &Linear<'_>, rows: &[u32], change: &Mat<f64>) -> Vector {
    let (mut step, mut scales, mut at) = (linear.zeros(), linear.block_scratch(), 0);
    linear.for_blocks(Subset::Rows(rows), 0..rows.len(), |batch| {
        for (scales, &row) in scales.chunks_exact_mut(linear.stride).zip(batch.rows()) {
            (0..linear.outputs)
                .for_each(|k| scales[k] = linear.mass(row as usize).sqrt() * change[(at, k)]);
            at += 1;
        }
        linear.layout.add(batch, &scales, linear.stride, &mut step);
    });
    if linear.regulariser.terms.common().is_none() {
        let features = step.chunks_exact_mut(linear.stride).take(linear.features).enumerate();
        features
            .for_each(|(feature, weights)| scale(freedom(&linear.regulariser, feature), weights));
    }
    step
}

/// `y − X w − b` of these rows, one column an output.
pub(super) fn shortfalls(linear: &Linear<'_>, rows: &[u32], point: &[f64]) -> Mat<f64> {
    let (mut all, mut block, mut at) =
        (Mat::zeros(rows.len(), linear.outputs), linear.block_scratch(), 0);
    let has_weights = point[..linear.weight_count()].iter().any(|&weight| weight != 0.0);
    linear.for_blocks(Subset::Rows(rows), 0..rows.len(), |batch| {
        if has_weights {
            linear.products(batch, point, &mut block);
        }
        for (residuals, &row) in block.chunks_exact_mut(linear.stride).zip(batch.rows()) {
            if !has_weights {
                residuals.copy_from_slice(&point[linear.weight_count()..]);
            }
            linear.subtract_targets(row as usize, residuals);
            (0..linear.outputs).for_each(|k| all[(at, k)] = -residuals[k]);
            at += 1;
        }
    });
    all
}

/// `√m` times the shortfalls of the active `rows`, once the intercepts have taken their mean.
pub(super) fn centred_shortfalls(linear: &Linear<'_>, rows: &[u32], point: &mut [f64]) -> Mat<f64> {
    let mut all = shortfalls(linear, rows, point);
    let masses: Vec<f64> = rows.iter().map(|&row| linear.mass(row as usize)).collect();
    for output in 0..linear.outputs {
        let column = all.col_as_slice_mut(output);
        let mean = if linear.intercept { dot(&masses, column) } else { 0.0 };
        point[linear.weight_count() + output] += mean;
        column.iter_mut().zip(&masses).for_each(|(r, mass)| *r = mass.sqrt() * (*r - mean));
    }
    all
}

/// None if the steps do not shrink, or the passes run out.
pub(super) fn solve_wide(linear: &Linear<'_>, inverse: &Inverse, tolerance: f64) -> Option<Answer> {
    let (rows, meter) = (linear.indices(), &linear.resources.meter);
    let (regulariser, strength) = (&linear.regulariser, linear.regulariser.outline.curvature);
    let roots: Vec<f64> = rows.iter().map(|&row| linear.mass(row as usize).sqrt()).collect();
    let (mut point, mut duals) = (linear.origin(), Mat::<f64>::zeros(rows.len(), linear.outputs));
    let mut shortfall = centred_shortfalls(linear, &rows, &mut point);
    let targets: Vec<f64> = shortfall.col_iter().map(|column| column.norm_l2()).collect();
    let mut last = f64::INFINITY;
    for _ in (0..MOST_REFINEMENTS).take_while(|_| meter.affords(2 * linear.active)) {
        meter.charge(2 * linear.active, 0);
        let mut change = &shortfall - faer::Scale(strength) * &duals;
        inverse.solve(&mut change);
        for column in (0..linear.outputs).filter(|_| linear.intercept) {
            add(-dot(&roots, change.col_as_slice(column)), &roots, change.col_as_slice_mut(column));
        }
        let step = weights_of(linear, &rows, &change);
        add(1.0, &step, &mut point);
        duals += change;
        shortfall = centred_shortfalls(linear, &rows, &mut point);

        let weights = |all: &[f64], output: usize| {
            Vec::from_iter(
                all.iter().skip(output).step_by(linear.stride).take(linear.features).copied(),
            )
        };
        let (mut size, mut outputs) = (0.0f64, Vec::new());
        for (output, target) in targets.iter().enumerate() {
            let (step, weights, residuals) =
                (weights(&step, output), weights(&point, output), shortfall.col_as_slice(output));
            let (moved, norm) = (dot(&step, &step).sqrt(), dot(&weights, &weights).sqrt());
            let penalty: f64 = weights
                .iter()
                .enumerate()
                .map(|(at, &weight)| regulariser.terms.of(at).value(weight))
                .sum();
            let left = combine(residuals, -strength, duals.col_as_slice(output));
            let doubt = dot(&left, &left).sqrt() + 16.0 * f64::EPSILON * target;
            let distance =
                if strength > 0.0 { doubt / regulariser.convexity().sqrt() } else { moved };
            size = size.max(moved / norm.max(f64::MIN_POSITIVE));
            outputs.push(OutputProof {
                objective: 0.5 * dot(residuals, residuals) + penalty,
                excess: 0.5 * doubt * doubt,
                distance: distance + EXACT * norm,
            });
        }
        let is_proved = strength == 0.0
            || outputs.iter().all(|proof| proof.excess <= 0.5 * tolerance * proof.objective);
        let rate = size / std::mem::replace(&mut last, size);
        if size == 0.0 || (rate > 0.0 && size * rate <= EXACT && is_proved) || rate > 0.5 {
            return (size <= EXACT.sqrt() || rate <= 0.5).then_some(Answer { point, outputs });
        }
    }
    None
}
