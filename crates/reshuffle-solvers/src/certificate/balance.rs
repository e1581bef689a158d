//! Duals that add up to 0, as a free intercept demands.
//!
//! Each dual moves as its slope would under a change of the intercept, which costs slack of only
//! the second order. No row is read.

use reshuffle_kernels::{Cholesky, Symmetric};

use crate::base::vector::{add, dot};
use crate::problem::linear::Linear;

/// Some rows' duals, and the totals over all rows.
pub(crate) struct Unbalanced<'a> {
    pub(crate) linear: &'a Linear<'a>,
    pub(crate) rows: &'a [u32],
    pub(crate) targets: &'a [f64],
    pub(crate) duals: &'a [f64],
    /// The mean of all rows' duals for each output, and that of their sizes.
    pub(crate) imbalance: &'a [f64],
    pub(crate) magnitude: f64,
}

/// New duals for the patch's rows, or none if those rows cannot absorb the imbalance.
pub(crate) fn balance(patch: &Unbalanced<'_>) -> Option<Vec<f64>> {
    let mut curvatures = vec![0.0; patch.duals.len()];
    if patch.linear.outputs > 1 || patch.linear.properties.coupled {
        return Some(by_newton(patch, &mut curvatures));
    }
    patch.linear.row_loss.curvatures(patch.duals, patch.targets, &mut curvatures);
    by_overshoot(patch, &curvatures).or_else(|| by_overshoot(patch, &vec![1.0; curvatures.len()]))
}

/// Moves the duals too far, clamps them, and goes back along the straight line to exact balance.
/// The possible duals are a convex set, so that line stays inside it.
fn by_overshoot(patch: &Unbalanced<'_>, rates: &[f64]) -> Option<Vec<f64>> {
    let linear = patch.linear;
    let imbalance = patch.imbalance[0];
    let masses: Vec<f64> = patch.rows.iter().map(|&row| linear.mass(row as usize)).collect();
    let mut shift = 1.25 * imbalance / dot(&masses, rates);
    let mut changes = vec![0.0; rates.len()];
    for _ in 0..8 {
        for (at, change) in changes.iter_mut().enumerate() {
            let mut moved = [patch.duals[at] - shift * rates[at]];
            linear.row_loss.project(&mut moved, linear.target(patch.rows[at] as usize));
            *change = moved[0] - patch.duals[at];
        }
        let share = -imbalance / dot(&masses, &changes);
        if shift.is_finite() && (0.0..=1.0).contains(&share) {
            let mut duals = patch.duals.to_vec();
            add(share, &changes, &mut duals);
            return Some(duals);
        }
        shift *= 3.0;
    }
    None
}

/// The Hessian of the patch's rows in the intercepts, given their curvatures.
pub(crate) fn intercept_hessian(patch: &Unbalanced<'_>, curvatures: &[f64]) -> Symmetric {
    let (linear, outputs) = (patch.linear, patch.linear.outputs);
    let mut hessian = Symmetric::zeros(outputs);
    for (chances, &row) in curvatures.chunks_exact(linear.stride).zip(patch.rows) {
        for class in 0..outputs {
            let (upper, held) =
                (hessian.upper_mut(class), linear.mass(row as usize) * chances[class]);
            if linear.properties.coupled {
                add(-held, &chances[class..], upper);
            }
            upper[0] += held;
        }
    }
    if linear.properties.shift_invariant {
        // Only differences of intercepts count, so the last one stays.
        hessian.upper_mut(outputs - 1)[0] = 0.0;
    }
    hessian
}

/// Newton's method on several intercepts. One step is exact unless a dual is clamped.
fn by_newton(patch: &Unbalanced<'_>, chances: &mut [f64]) -> Vec<f64> {
    const MOST_STEPS: usize = 12;
    let (linear, stride, outputs) = (patch.linear, patch.linear.stride, patch.linear.outputs);
    let mut imbalance = patch.imbalance.to_vec();
    let mut duals = patch.duals.to_vec();
    for _ in 0..MOST_STEPS {
        linear.row_loss.curvatures(&duals, patch.targets, chances);
        let hessian = intercept_hessian(patch, chances);
        let mut shift = imbalance.clone();
        Cholesky::new(linear.isa, hessian).solve(&mut shift[..outputs]);
        for (at, (dual, chances)) in
            duals.chunks_exact_mut(stride).zip(chances.chunks_exact_mut(stride)).enumerate()
        {
            let mass = linear.mass(patch.rows[at] as usize);
            let mean = if linear.properties.coupled { dot(chances, &shift) } else { 0.0 };
            for ((dual, chance), shift) in dual.iter_mut().zip(chances.iter_mut()).zip(&shift) {
                // The chance's place keeps the old dual.
                *chance = std::mem::replace(dual, *dual - *chance * (shift - mean));
            }
            linear.row_loss.project(dual, linear.target(patch.rows[at] as usize));
            add(-1.0, dual, chances);
            add(-mass, chances, &mut imbalance);
        }
        if imbalance.iter().all(|sum| sum.abs() <= 2.0 * f64::EPSILON * patch.magnitude) {
            break;
        }
    }
    duals
}
