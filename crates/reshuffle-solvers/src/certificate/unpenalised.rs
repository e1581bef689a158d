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
    // The weights that a sign constraint holds at 0.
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
    let hessian = head.joint(linear, &Sample::whole(linear, curvatures));
    let (places, slopes) = (head.places(linear), head.gather(linear, &totals.gradient));
    let mut held: Vec<bool> = places.iter().map(|&at| held(at)).collect();
    // Only differences between classes count, so a column needs one of them to stay.
    let pinned = |held: &[bool], variable: usize| {
        let mut classes = (variable % head.len()..places.len()).step_by(head.len());
        let is_last = variable + head.len() >= places.len();
        held[variable] || linear.traits.shift_invariant && is_last && !classes.any(|at| held[at])
    };
    let (factor, reduced) = loop {
        let (mut free, mut reduced) = (hessian.clone(), slopes.clone());
        (0..places.len())
            .filter(|&at| pinned(&held, at))
            .for_each(|at| free.upper_mut(at)[0] = 0.0);
        let factor = Cholesky::new(linear.isa, free);
        factor.solve(&mut reduced);
        // A weight that would be pulled away from 0 after the step is not optimal there.
        let change = |at| reduced.iter().enumerate().map(|(j, p)| hessian.get(at, j) * p).sum();
        let pulled: Vec<usize> =
            (0..places.len()).filter(|&at| held[at] && slopes[at] < change(at)).collect();
        if pulled.is_empty() || linear.resources.meter.cancelled() {
            break (factor, reduced);
        }
        pulled.into_iter().for_each(|at| held[at] = false);
    };
    let step = head.scatter(linear, &reduced);
    let collinear = (0..places.len()).find(|&variable| {
        let column = places[variable] / linear.stride;
        let used = column < linear.features && !diagonal.is_empty(places[variable]);
        used && !pinned(&held, variable) && factor.independence()[variable] < COLLINEAR_BELOW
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
