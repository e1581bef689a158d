//! The proof where some features have no penalty.
//!
//! The duals must add up to 0 along each such column, as they must along the intercept. A column may be
//! rare, so every row's dual moves, by the Newton step in those features.

use super::gap::BALANCED;
use super::measurement::Measurement;
use super::patch::Patch;
use super::recession::recedes;
use crate::base::vector::{Vector, dot};
use crate::curvature::exact::ExactHessian;
use crate::curvature::recorded::Curvatures;
use crate::curvature::sample::Sample;
use crate::design::sweep::Subset;
use crate::problem::linear::Linear;
use crate::problem::pass::{Duals, Record, Totals};
use crate::problem::solution::Note;

/// The passes that this takes at the least: for the curvatures, the Hessian, and the move.
pub(super) const EXEMPT_PASSES: usize = 3;
/// Lets a row with no curvature take a little of the move.
const DAMPING: f64 = 1e-9;
/// With at most this many weights in use, their gradient is cancelled too if that may end the run.
const MOST_POLISHED: usize = 512;
const MOST_ROUNDS: usize = 3;

pub(crate) fn has_exempt_features(linear: &Linear<'_>) -> bool {
    linear.regulariser.outline.exempt && !linear.regulariser.is_none()
}

pub(super) fn measure_exempt(
    linear: &Linear<'_>,
    point: &[f64],
    totals: &Totals,
    duals: Duals<'_>,
    target: f64,
) -> Measurement {
    let (terms, meter) = (&linear.regulariser.terms, &linear.resources.meter);
    let mut values = Vector::zeros(linear.row_count * linear.stride);
    linear.pass(
        point,
        Subset::All,
        Duals::Slopes,
        Record::Curvatures { into: &mut values, damping: DAMPING },
    );
    let curvatures = Curvatures {
        values: &values,
        subset: Subset::All,
        weight: linear.total_weight,
        coupled: linear.properties.coupled,
    };
    let sample = Sample::whole(linear, curvatures);
    let mut patch = Patch::new(linear, point, &sample.rows, duals, totals);
    let own = sample.rows.iter().zip(patch.duals.chunks_exact(linear.stride));
    let squares = own.map(|(&row, duals)| linear.mass(row as usize) * dot(duals, duals));
    patch.rounding = rounding(linear, squares.sum());

    // A weight that its bound holds back needs no balance, unless the move turns its gradient round.
    let (mut free, mut best, mut step) = (vec![false; point.len()], patch.bound(), None);
    for _ in 0..MOST_ROUNDS {
        let mut grown = false;
        terms.for_each(|at, term| {
            let needed =
                term.is_unpenalised() && !term.is_blocked(point[at], patch.totals.gradient[at]);
            grown |= needed && !std::mem::replace(&mut free[at], true);
        });
        if !(grown || best.error > 0.5) || meter.cancelled() {
            break;
        }
        let hessian = ExactHessian::new(linear, curvatures, &sample, free.clone());
        if grown && linear.properties.is_asymptotic() {
            step.get_or_insert_with(|| hessian.solve(linear, &sample, &totals.gradient));
        }
        best =
            best.better(patch.polish(&sample, |sums| hessian.solve(linear, &sample, sums), target));
        if !meter.affords(linear.active) || best.error < 0.5 {
            break;
        }
        meter.charge(sample.rows.len(), 0);
    }
    terms.for_each(|at, term| free[at] |= !term.is_held(point[at]));
    let hopeful = best.error > target && patch.totals.slack <= target * best.objective;
    if hopeful
        && free.iter().filter(|&&free| free).count() <= MOST_POLISHED
        && meter.affords(2 * linear.active)
    {
        meter.charge(sample.rows.len(), 0);
        let hessian = ExactHessian::new(linear, curvatures, &sample, free);
        best =
            best.better(patch.polish(&sample, |sums| hessian.solve(linear, &sample, sums), target));
    }
    let note = step.filter(|step| recedes(linear, point, step)).map(|_| Note::PartlySeparable);
    Measurement { note, ..best }
}

/// For each weight without a penalty, its place and the rounding error of the duals' sum along it. By
/// Cauchy and Schwarz, the terms of that sum add up to at most the product of two root mean squares.
/// `size` is the duals' mean square.
pub(super) fn rounding(linear: &Linear<'_>, size: f64) -> Vec<(usize, f64)> {
    let (mut squares, mut masses) = (vec![0.0; linear.features], Vec::new());
    linear.for_blocks(Subset::All, 0..linear.row_count, |batch| {
        masses.clear();
        masses.extend(batch.rows().iter().map(|&row| linear.mass(row as usize)));
        linear.layout.add_squares(batch, &masses, 1, &mut squares);
    });
    let mut rounding = Vec::new();
    linear.regulariser.terms.for_each(|at, term| {
        if term.is_unpenalised() {
            rounding.push((at, BALANCED * (size * squares[at / linear.stride]).sqrt()));
        }
    });
    rounding
}
