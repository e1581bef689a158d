//! Measurements for a method that already holds the Hessian of all rows, and its Newton step.

use super::certify::PATCH_TABLES;
use super::measurement::Measurement;
use super::patch::Patch;
use super::recession::recedes;
use super::unpenalised::DECREMENT_CAUTION;
use crate::base::vector::{combine, dot};
use crate::curvature::recorded::Curvatures;
use crate::curvature::sample::Sample;
use crate::curvature::schur::Schur;
use crate::design::sweep::Subset;
use crate::design::table_square::TableSquare;
use crate::problem::evaluation::Evaluation;
use crate::problem::linear::Linear;
use crate::problem::pass::Duals;
use crate::problem::solution::Note;

/// A decrement of this share of the objective leaves about ten digits.
const EXACT: f64 = 1e-20;
/// Without a penalty the step must also be this short, in standard errors.
const STANDARD_ERRORS: f64 = 1e-6;

/// The decrement at which Newton steps end.
pub(crate) fn exact_decrement(linear: &Linear<'_>, objective: f64) -> f64 {
    let dispersion = if linear.properties.is_asymptotic() { 1.0 } else { 2.0 * objective };
    let rows = linear.total_weight.max(linear.active as f64);
    let within_errors = STANDARD_ERRORS.powi(2) * dispersion / rows;
    (EXACT * objective).min(if linear.regulariser.is_none() {
        within_errors
    } else {
        f64::INFINITY
    })
}

/// Without a penalty. `found` is the decrement of `direction`, whether some weight is known to grow without
/// end, and a collinear feature.
pub(crate) fn measure_by_step(
    linear: &Linear<'_>,
    here: &Evaluation,
    direction: &[f64],
    found: (f64, bool, Option<usize>),
    target: f64,
) -> Measurement {
    let (decrement, is_endless, collinear) = found;
    let error = DECREMENT_CAUTION * decrement / here.objective;
    let step = combine(&linear.zeros(), -1.0, direction);
    let note = if is_endless || (error <= target && recedes(linear, &here.point, &step)) {
        Some(Note::PartlySeparable)
    } else {
        collinear.map(|column| Note::Collinear { column })
    };
    let weights = &step[..linear.weight_count()];
    let step = Some(dot(weights, weights).sqrt());
    Measurement { note, step, ..Measurement::unproved(here.objective, error) }
}

/// For a point that no step improves, whose gap is still above `target`. Rounding the weights can leave a
/// gradient that is large beside a weak penalty, and moving the duals of all rows cancels it.
pub(crate) fn polish_by_step(
    linear: &Linear<'_>,
    here: &Evaluation,
    square: &TableSquare,
    curvatures: &[f64],
    measured: Measurement,
    target: f64,
) -> Measurement {
    let (resources, regulariser) = (linear.resources, &linear.regulariser);
    let has_room = (PATCH_TABLES + 3.0) * linear.size.table_bytes() <= resources.budget.room();
    let is_wanted = target > 0.0 && measured.gap.is_some() && !regulariser.outline.exempt;
    if !(is_wanted && has_room && resources.meter.affords(4 * linear.active)) {
        return measured;
    }
    let weight = linear.total_weight;
    let curvatures = Curvatures { values: curvatures, subset: Subset::All, weight, coupled: false };
    let sample = Sample::whole(linear, curvatures);
    let schur = Schur::new(linear, square, |at| !regulariser.terms.of(at).is_held(here.point[at]));
    let mut patch = Patch::new(linear, &here.point, &sample.rows, Duals::Slopes, &here.totals);
    measured.better(patch.polish(&sample, |sums| schur.solve(linear, square, sums, EXACT), target))
}
