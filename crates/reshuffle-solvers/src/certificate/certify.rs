//! From a pass over all rows to a proof.

use super::exempt::{EXEMPT_PASSES, has_exempt_features, measure_exempt};
use super::gap::{bound, is_balanced};
use super::kinked::measure_kinked;
use super::measurement::Measurement;
use super::patch::{Patch, balance_rows};
use super::unpenalised::measure_unpenalised;
use crate::base::vector::dot;
use crate::design::sweep::Subset;
use crate::loss::properties::Link;
use crate::problem::linear::Linear;
use crate::problem::own_sum::OwnSum;
use crate::problem::pass::{Duals, Totals};
use crate::problem::solution::Note;
use crate::problem::sum::Sum;

/// Scores, duals, their curvatures, and two proposals.
pub(super) const PATCH_TABLES: f64 = 6.0;

/// Measures `point`, given the totals of a pass over all rows with these duals.
pub(crate) fn certify(
    linear: &Linear<'_>,
    point: &[f64],
    totals: &Totals,
    duals: Duals<'_>,
    target: f64,
) -> Measurement {
    if has_one_class(linear) {
        let objective = totals.loss + linear.regulariser.value(point);
        return Measurement {
            note: Some(Note::OneClass),
            ..Measurement::unproved(objective, f64::INFINITY)
        };
    }
    if let (true, Duals::Given(duals)) = (linear.properties.is_kinked(), duals) {
        return measure_kinked(linear, point, totals, duals);
    }
    if linear.regulariser.is_none() {
        return measure_unpenalised(linear, point, totals, target);
    }
    if has_exempt_features(linear) && linear.resources.meter.affords(EXEMPT_PASSES * linear.active)
    {
        return measure_exempt(linear, point, totals, duals, target);
    }
    if is_balanced(linear, totals) || !linear.resources.meter.affords(balance_rows(linear)) {
        return bound(linear, point, totals);
    }
    let rows = linear.spread_rows(balance_rows(linear));
    Patch::new(linear, point, &rows, duals, totals).measure()
}

/// Whether the intercept alone can take the loss towards 0 without end, whatever the penalty.
pub(crate) fn has_one_class(linear: &Linear<'_>) -> bool {
    let mut targets = linear.active_rows().map(|row| linear.target(row as usize)[0]);
    let only = match linear.properties.link {
        Link::Logit => match targets.next() {
            Some(first) if !linear.properties.domain.is_class(first) => return false,
            first => first,
        },
        Link::Log => Some(0.0),
        Link::Identity | Link::Margin => return false,
    };
    linear.intercept && targets.all(|target| Some(target) == only)
}

/// A finite sum whose points can be measured.
pub(crate) trait Provable: Sum {
    /// The objective at `point` and a bound on its error. Work to tighten the bound is only done
    /// where that could bring it under `target`.
    fn measure(&self, point: &[f64], target: f64) -> Measurement;

    /// The most rows that [`Provable::measure`] needs for a valid bound.
    fn measure_rows(&self) -> usize {
        self.len()
    }
}

impl Provable for Linear<'_> {
    fn measure(&self, point: &[f64], target: f64) -> Measurement {
        certify(self, point, &self.evaluate(point, Subset::All), Duals::Slopes, target)
    }

    fn measure_rows(&self) -> usize {
        self.active
            + if has_exempt_features(self) {
                EXEMPT_PASSES * self.active
            } else {
                balance_rows(self)
            }
    }
}

impl Provable for OwnSum<'_> {
    /// Strong convexity bounds the error by `‖∇F‖²/2μ`. Without it, `∇F` must be small beside the
    /// components' own gradients.
    fn measure(&self, point: &[f64], _: f64) -> Measurement {
        let (gradient, spread) = self.moments(point, 0..self.len());
        let objective =
            (0..self.len()).map(|i| self.sum.value(i, point)).sum::<f64>() / self.len() as f64;
        let (squared_norm, convexity) = (dot(&gradient, &gradient), self.strong_convexity());
        // Where all components have one minimiser, no ratio tends to 0, so this must stop the run.
        if self.has_vanished(spread, point) {
            return Measurement::unproved(objective, 0.0);
        }
        if convexity > 0.0 {
            Measurement::proved(objective, squared_norm / (2.0 * convexity * objective.abs()))
        } else {
            Measurement::unproved(objective, Measurement::GRADIENT_CAUTION * squared_norm / spread)
        }
    }
}

/// The bytes that a proof holds beside its vectors of weights.
pub(crate) fn proof_bytes(linear: &Linear<'_>) -> f64 {
    let (size, stride) = (linear.size, linear.stride as f64);
    let rows = if linear.regulariser.outline.exempt { linear.active } else { balance_rows(linear) };
    let tables = if linear.regulariser.is_none() { 2.0 } else { PATCH_TABLES };
    let batches = 4.0 * linear.layout.batch_rows().min(size.stored_rows) as f64;
    8.0 * stride
        * (tables * rows as f64 + batches + if linear.intercept { 2.0 * stride } else { 0.0 })
}

/// For a point that no step improves, whose gap is still above `target`. Rounding the weights can leave a
/// gradient that is large beside a weak penalty, and moving the duals of all rows cancels it.
pub(crate) fn polish_all(
    linear: &Linear<'_>,
    point: &[f64],
    measured: Measurement,
    target: f64,
) -> Measurement {
    let has_room = PATCH_TABLES * linear.size.table_bytes() <= linear.resources.budget.room();
    let is_wanted = measured.gap.is_some_and(|gap| gap > target) && target > 0.0;
    if !(is_wanted
        && has_room
        && linear.resources.meter.affords((EXEMPT_PASSES + 3) * linear.active))
    {
        return measured;
    }
    measured.better(measure_exempt(
        linear,
        point,
        &linear.evaluate(point, Subset::All),
        Duals::Slopes,
        target,
    ))
}
