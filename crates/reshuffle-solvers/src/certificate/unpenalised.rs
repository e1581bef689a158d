//! The stopping rule without a penalty, where there is no gap.
//!
//! It is the Newton decrement `½ gᵀH⁻¹g` over the objective, which no change of the features' units
//! alters. Where the Hessian is too large, its diagonal stands in, with more caution.

use reshuffle_kernels::Cholesky;

use super::Measurement;
use crate::Note;
use crate::curvature::{Curvatures, Diagonal, Head, Sample};
use crate::linear::{Duals, Linear, Record, Subset, Totals};
use crate::vector::{Vector, is_finite};

/// The decrement is the error only to the second order.
const DECREMENT_CAUTION: f64 = 4.0;
const MOST_VARIABLES: usize = 2048;
/// A column is collinear if the earlier ones explain all but this share of it.
const COLLINEAR_BELOW: f64 = 1e-11;
/// A loss this far below that of scores of 0 is an exact fit, up to rounding.
const EXACT_FIT: f64 = 1e-24;

pub(super) fn measure(
    linear: &Linear<'_>,
    point: &[f64],
    totals: &Totals,
    target: f64,
) -> Measurement {
    let objective = if is_finite(&totals.gradient) { totals.loss } else { f64::NAN };
    let result = |error, note| Measurement { note, ..Measurement::unproved(objective, error) };
    if is_separated(linear, totals) {
        return result(f64::INFINITY, Some(Note::Separable));
    }
    if objective <= EXACT_FIT * linear.constant_loss(&vec![0.0; linear.stride]) {
        return result(0.0, None);
    }
    if target == 0.0 || linear.traits.kinked || !linear.resources.meter.affords(4 * linear.active) {
        return result(f64::INFINITY, None);
    }
    let mut values = Vector::zeros(linear.matrix.rows() * linear.stride);
    linear.pass(
        point,
        Subset::All,
        Duals::Slopes,
        Record::Curvatures { into: &mut values, damping: 1e-9 },
    );
    let curvatures =
        Curvatures { values: &values, subset: Subset::All, weight: linear.total_weight };
    // A weight that its sign constraint holds at 0 is already optimal.
    let held = |at: usize| {
        linear.penalty.positive
            && at < linear.weight_count()
            && point[at] == 0.0
            && totals.gradient[at] >= 0.0
    };
    let diagonal = Diagonal::new(linear, curvatures);
    let mut step = linear.zeros();
    diagonal.solve(linear, &totals.gradient, |at| !held(at), &mut step);
    let decrement = |step: &[f64]| 0.5 * linear.isa.dot(step, &totals.gradient).abs() / objective;
    let rough = decrement(&step);
    let variables = (linear.features + 1) * linear.outputs;
    if variables > MOST_VARIABLES || 32.0 * (variables as f64).powi(2) > linear.resources.memory {
        return result(Measurement::GRADIENT_CAUTION * rough, None);
    }
    if rough > target * variables as f64 {
        return result(rough, None);
    }
    let head = Head::new(linear, (0..linear.features as u32).collect());
    let mut hessian = head.joint(linear, &Sample::whole(linear, curvatures));
    let places = head.places(linear);
    let pinned = |variable: usize| held(places[variable]) || head.is_gauge(linear, variable);
    (0..places.len())
        .filter(|&variable| pinned(variable))
        .for_each(|variable| hessian.upper_mut(variable)[0] = 0.0);
    let factor = Cholesky::new(linear.isa, hessian);
    let mut reduced = head.gather(linear, &totals.gradient);
    factor.solve(&mut reduced);
    let step = head.scatter(linear, &reduced);
    let collinear = (0..places.len()).find(|&variable| {
        let column = places[variable] / linear.stride;
        let used = column < linear.features && !diagonal.is_empty(places[variable]);
        used && !pinned(variable) && factor.independence()[variable] < COLLINEAR_BELOW
    });
    let error = DECREMENT_CAUTION * decrement(&step);
    let note = if error <= target && linear.traits.asymptotic && largest_move(linear, &step) > 0.5 {
        Some(Note::PartlySeparable)
    } else {
        collinear.map(|variable| Note::Collinear { column: places[variable] / linear.stride })
    };
    result(error, note)
}

/// Whether every row is on the right side, so that larger weights are always better.
pub(crate) fn is_separated(linear: &Linear<'_>, totals: &Totals) -> bool {
    linear.penalty.is_none()
        && linear.offsets.is_none()
        && linear.traits.right_side.is_some_and(|limit| totals.worst < 0.99 * limit)
}

/// The most that `step` moves a score. At a finite optimum a Newton step moves none; on a row whose
/// loss only tends to 0, each one moves the score by about 1.
fn largest_move(linear: &Linear<'_>, step: &[f64]) -> f64 {
    linear.resources.meter.charge(linear.active, 0);
    let (mut moves, mut largest) = (linear.block_scratch(), 0.0f64);
    linear.for_blocks(Subset::All, 0..linear.matrix.rows(), |batch| {
        linear.products(batch, step, &mut moves);
        let moves = &moves[..batch.rows().len() * linear.stride];
        largest = moves.iter().fold(largest, |largest, change| largest.max(change.abs()));
    });
    largest
}
