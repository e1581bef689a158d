//! The stopping rule without a penalty, where there is no gap.
//!
//! It is the Newton decrement `½ gᵀH⁻¹g` over the objective, which no change of the features' units
//! alters. Where the Hessian is too large, its diagonal stands in, with more caution.

use super::measurement::Measurement;
use super::recession::recedes;
use crate::base::vector::{Vector, dot, is_finite};
use crate::curvature::diagonal::Diagonal;
use crate::curvature::exact::{ExactHessian, factor_without};
use crate::curvature::head::Head;
use crate::curvature::recorded::Curvatures;
use crate::curvature::sample::Sample;
use crate::design::sweep::Subset;
use crate::loss::properties::Link;
use crate::problem::linear::Linear;
use crate::problem::pass::{Duals, Record, Totals};
use crate::problem::solution::Note;

/// The decrement is the error only to the second order.
pub(super) const DECREMENT_CAUTION: f64 = 4.0;

/// A column is collinear if the earlier ones explain all but this share of it.
const COLLINEAR_BELOW: f64 = 1e-11;
/// A loss this far below that of scores of 0 is an exact fit, up to rounding.
const EXACT_FIT: f64 = 1e-24;

pub(super) fn measure_unpenalised(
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
    if target == 0.0
        || linear.properties.is_kinked()
        || !linear.resources.meter.affords(4 * linear.active)
    {
        return result(f64::INFINITY, None);
    }
    let mut values = Vector::zeros(linear.row_count * linear.stride);
    linear.pass(
        point,
        Subset::All,
        Duals::Slopes,
        Record::Curvatures { into: &mut values, damping: 1e-9 },
    );
    let curvatures = Curvatures {
        values: &values,
        subset: Subset::All,
        weight: linear.total_weight,
        coupled: linear.properties.coupled,
    };
    let held =
        |at: usize| linear.regulariser.terms.at(at).is_blocked(point[at], totals.gradient[at]);
    let diagonal = Diagonal::new(linear, curvatures);
    if !is_finite(&diagonal.spreads) {
        return Measurement::unproved(f64::NAN, f64::NAN);
    }
    let mut step = linear.zeros();
    diagonal.solve(linear, &linear.regulariser.terms, &totals.gradient, |at| !held(at), &mut step);
    let decrement = |step: &[f64]| 0.5 * linear.isa.dot(step, &totals.gradient).abs() / objective;
    let rough = decrement(&step);
    let variables = (linear.features + 1) * linear.outputs;
    if !ExactHessian::can_factor(linear, linear.features) {
        return result(Measurement::GRADIENT_CAUTION * rough, None);
    }
    if rough > target * variables as f64 {
        return result(rough, None);
    }
    let (head, hessian) = Head::with_hessian(
        linear,
        (0..linear.features as u32).collect(),
        &Sample::whole(linear, curvatures),
    );
    let (places, slopes) = (head.places(linear), head.gather(linear, &totals.gradient));
    let mut held: Vec<bool> = places.iter().map(|&at| held(at)).collect();
    let (factor, pinned, reduced) = loop {
        let ((factor, pinned), mut reduced) =
            (factor_without(linear, &head, hessian.clone(), &held), slopes.clone());
        factor.solve(&mut reduced);
        // A weight that would be pulled away from its bound after the step is not optimal there.
        let change =
            |at| reduced.iter().enumerate().map(|(j, p)| hessian.get(at, j) * p).sum::<f64>();
        let stays = |at: usize| {
            linear
                .regulariser
                .terms
                .at(places[at])
                .is_blocked(point[places[at]], slopes[at] - change(at))
        };
        let pulled: Vec<usize> = (0..places.len()).filter(|&at| held[at] && !stays(at)).collect();
        if pulled.is_empty() || linear.resources.meter.cancelled() {
            break (factor, pinned, reduced);
        }
        pulled.into_iter().for_each(|at| held[at] = false);
    };
    let step = head.scatter(linear, &reduced);
    let collinear = (0..places.len()).find(|&variable| {
        let column = places[variable] / linear.stride;
        let used = column < linear.features && !diagonal.is_empty(places[variable]);
        used && !pinned[variable] && factor.independence()[variable] < COLLINEAR_BELOW
    });
    let error = DECREMENT_CAUTION * decrement(&step);
    let note = if error <= target && recedes(linear, point, &step) {
        Some(Note::PartlySeparable)
    } else {
        collinear.map(|variable| Note::Collinear { column: places[variable] / linear.stride })
    };
    let weights = &step[..linear.weight_count()];
    Measurement { step: Some(dot(weights, weights).sqrt()), ..result(error, note) }
}

/// Whether every row is on the right side, so that larger weights are always better.
pub(crate) fn is_separated(linear: &Linear<'_>, totals: &Totals) -> bool {
    linear.regulariser.is_none()
        && linear.offsets.is_none()
        && linear.regulariser.outline.is_cone
        && linear.properties.link == Link::Logit
        && totals.worst < 0.99 * std::f64::consts::LN_2
        && linear
            .active_rows()
            .all(|row| linear.properties.domain.is_class(linear.target(row as usize)[0]))
}
