//! The duality gap.
//!
//! For any duals `θᵢ` that are possible slopes, and that add up to 0 if there is an intercept,
//!
//! ```text
//! F(w, b) − F* ≤ mean slack(zᵢ, θᵢ) + [R(w) + R*(−v) + v·w]        v = mean θᵢ xᵢ
//! ```
//!
//! where `R` is the penalty. No term is negative, so nothing cancels.

use super::measurement::{Measurement, ROUNDING};
use crate::base::vector::is_finite;
use crate::design::products::Design;
use crate::problem::linear::Linear;
use crate::problem::pass::Totals;
use crate::regulariser::whole::Regulariser;

/// A sum of duals counts as 0 within this share of its terms' size.
pub(super) const BALANCED: f64 = 16.0 * f64::EPSILON;

/// Whether the duals add up to 0, to within the rounding of that sum.
pub(crate) fn is_balanced(design: &Design<'_>, totals: &Totals) -> bool {
    let sums = &totals.gradient[design.weight_count()..];
    sums.iter().all(|sum| sum.abs() <= BALANCED * totals.magnitude)
}

/// What these totals prove. It is next to nothing unless their duals add up to 0.
pub(crate) fn bound(linear: &Linear<'_>, point: &[f64], totals: &Totals) -> Measurement {
    if !is_finite(&totals.gradient) {
        return Measurement::unproved(f64::NAN, f64::NAN);
    }
    let objective = totals.loss + linear.regulariser.value(point);
    let sound = objective == 0.0 || (is_balanced(linear, totals) && totals.slack.is_finite());
    let gap = if sound { relative_gap(&linear.regulariser, point, totals) } else { 1.0 };
    Measurement::proved(objective, gap.min(1.0 - ROUNDING))
}

/// The relative gap that these totals would prove if the duals added up to 0, along the intercept and
/// along every feature without a penalty.
pub(crate) fn unbalanced_gap(regulariser: &Regulariser, point: &[f64], totals: &Totals) -> f64 {
    if !regulariser.outline.exempt {
        return relative_gap(regulariser, point, totals);
    }
    let mut totals = totals.clone();
    regulariser.terms.for_each(|at, term| totals.gradient[at] *= f64::from(!term.is_unpenalised()));
    relative_gap(regulariser, point, &totals)
}

fn relative_gap(regulariser: &Regulariser, point: &[f64], totals: &Totals) -> f64 {
    let objective = totals.loss + regulariser.value(point);
    // No loss is negative, so the objective itself bounds the error.
    let gap =
        objective.min(regulariser.gap(point, &totals.gradient, totals.slack.max(0.0), totals.loss));
    if objective == 0.0 { 0.0 } else { gap.max(0.0) / objective }
}
