//! The proof for a loss with a kink, from a method's own duals.
//!
//! The rows on a kink can change their duals at no cost, so they take up what an intercept leaves over.
//! Along a feature without a penalty the duals must already add up to 0, as those of an exact solve do. With
//! no penalty at all the same bound is that of the linear programme, and it serves as the error.

use super::exempt::rounding;
use super::gap::is_balanced;
use super::measurement::Measurement;
use super::patch::{Patch, balance_rows};
use crate::base::vector::spread;
use crate::problem::linear::Linear;
use crate::problem::pass::{Duals, Totals};

/// A loss this far below that of scores of 0 is an exact fit, up to rounding.
const EXACT_FIT: f64 = 1e-13;

/// The rounding error of duals that come from a solve, over that of one sum.
const SOLVED: f64 = 64.0;

pub(super) fn measure_kinked(
    linear: &Linear<'_>,
    point: &[f64],
    totals: &Totals,
    duals: &[f64],
) -> Measurement {
    let meter = &linear.resources.meter;
    let most = if is_balanced(linear, totals) { 0 } else { balance_rows(linear) };
    let is_loose = |&row: &u32| linear.pieces(row as usize).is_loose(duals[row as usize]);
    let loose = Vec::from_iter(linear.active_rows().take_while(|_| most > 0).filter(is_loose));
    let mut errors = Vec::new();
    if linear.regulariser.outline.exempt && meter.affords(linear.active) {
        meter.charge(linear.active, 0);
        let squares = duals.iter().enumerate().map(|(row, dual)| linear.mass(row) * dual * dual);
        errors = rounding(linear, SOLVED.powi(2) * squares.sum::<f64>());
    }
    let measure = |rows: &[u32]| {
        let rows = if meter.affords(rows.len()) { rows } else { &[] };
        let mut patch = Patch::new(linear, point, rows, Duals::Given(duals), totals);
        patch.rounding.clone_from(&errors);
        let measured = patch.measure();
        (measured, is_balanced(linear, &patch.totals))
    };
    let measured = match measure(&Vec::from_iter(spread(loose.len(), most).map(|at| loose[at]))) {
        (measured, true) => measured,
        _ => measure(&linear.spread_rows(most)).0,
    };
    if !linear.regulariser.is_none() {
        return measured;
    }
    let is_exact = measured.objective <= EXACT_FIT * linear.constant_loss(&[0.0]);
    Measurement::unproved(measured.objective, if is_exact { 0.0 } else { measured.error })
}
