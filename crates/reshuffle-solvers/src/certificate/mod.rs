//! The proof: a duality gap. `docs/certificate.md` derives it.
//!
//! For any duals `θᵢ` that are possible slopes, and that add up to 0 if there is an intercept,
//!
//! ```text
//! F(w, b) − F* ≤ mean slack(zᵢ, θᵢ) + [R(w) + R*(−v) + v·w]        v = mean θᵢ xᵢ
//! ```
//!
//! where `R` is the penalty. No term is negative, so nothing cancels.

mod balance;
mod patch;
mod shift;
mod unpenalised;

pub(crate) use self::patch::Patch;
pub(crate) use self::unpenalised::is_separated;
use crate::Note;
use crate::linear::{Duals, Linear, Totals};

/// Added to each relative gap for the rounding of its sums.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// What is known about a point.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Measurement {
    pub(crate) objective: f64,
    /// A proved bound on `(F − F*)/F`.
    pub(crate) gap: Option<f64>,
    /// What is compared with the tolerance: the gap, or an estimate where there is none.
    pub(crate) error: f64,
    pub(crate) note: Option<Note>,
}

impl Measurement {
    /// A scaled gradient can understate the error by the condition number, so it must be this much
    /// smaller than the tolerance.
    pub(crate) const GRADIENT_CAUTION: f64 = 1e4;

    pub(crate) fn proved(objective: f64, gap: f64) -> Self {
        Self { objective, gap: Some(gap + ROUNDING), error: gap + ROUNDING, note: None }
    }

    pub(crate) fn unproved(objective: f64, error: f64) -> Self {
        Self { objective, gap: None, error, note: None }
    }

    /// The one with the smaller error.
    pub(crate) fn better(self, other: Self) -> Self {
        if other.error < self.error { other } else { self }
    }
}

/// Measures `point`, given the totals of a pass over all rows with these duals.
pub(crate) fn certify(
    linear: &Linear<'_>,
    point: &[f64],
    totals: &Totals,
    duals: Duals<'_>,
    target: f64,
) -> Measurement {
    if has_one_class(linear) {
        let objective = totals.loss + linear.penalty_value(point);
        return Measurement {
            note: Some(Note::OneClass),
            ..Measurement::unproved(objective, f64::INFINITY)
        };
    }
    if linear.penalty.is_none() {
        return unpenalised::measure(linear, point, totals, target);
    }
    if is_balanced(linear, totals) || !linear.resources.meter.affords(balance_rows(linear)) {
        return bound(linear, point, totals);
    }
    let rows = linear.spread_rows(balance_rows(linear));
    Patch::new(linear, point, &rows, duals, totals).measure()
}

/// Whether the intercept alone can take the loss towards 0 without end, whatever the penalty.
pub(crate) fn has_one_class(linear: &Linear<'_>) -> bool {
    let mut targets = linear.active_rows().map(|row| linear.targets[row as usize]);
    let only = if linear.traits.right_side.is_some() { targets.next() } else { Some(0.0) };
    linear.intercept && linear.traits.asymptotic && targets.all(|target| Some(target) == only)
}

/// The rows whose duals are moved to make all of them add up to 0. The cap keeps memory constant.
pub(crate) fn balance_rows(linear: &Linear<'_>) -> usize {
    if linear.intercept { (linear.active / 16).clamp(512, 8192).min(linear.active) } else { 0 }
}

/// The relative gap that these totals would prove if the duals added up to 0.
pub(crate) fn unbalanced_gap(linear: &Linear<'_>, point: &[f64], totals: &Totals) -> f64 {
    let penalty = linear.penalty;
    let pairs = || point.iter().zip(&totals.gradient[..linear.weight_count()]);
    let objective = totals.loss + linear.penalty_value(point);
    // No loss is negative, so the objective itself bounds the error.
    let mut gap = objective;
    if penalty.l2 > 0.0 {
        let (inverse, (low, high)) = (penalty.l2.recip(), penalty.dead_zone(1.0));
        let terms = pairs().map(|(&w, &v)| {
            let inside = (-v).max(low).min(high);
            let implied = (-v - inside) * inverse;
            0.5 * penalty.l2 * (w - implied).powi(2) + (penalty.l1 * w.abs() - inside * w)
        });
        gap = gap.min(totals.slack.max(0.0) + terms.sum::<f64>());
    }
    if penalty.l1 > 0.0 {
        // Shrinking all duals puts `v` inside the l1 ball, and the slack is convex in the shrinkage.
        let pull = pairs().fold(penalty.l1, |pull, (_, &v)| pull.max(penalty.pull(v)));
        let shrink = penalty.l1 / pull;
        let terms =
            pairs().map(|(&w, &v)| (0.5 * penalty.l2 * w + shrink * v) * w + penalty.l1 * w.abs());
        let slack = shrink * totals.slack.max(0.0) + (1.0 - shrink) * totals.loss;
        gap = gap.min(slack + terms.sum::<f64>());
    }
    if objective == 0.0 { 0.0 } else { gap.max(0.0) / objective }
}

/// Whether the duals add up to 0, to within the rounding of that sum.
pub(crate) fn is_balanced(linear: &Linear<'_>, totals: &Totals) -> bool {
    let sums = &totals.gradient[linear.weight_count()..];
    sums.iter().all(|sum| sum.abs() <= 16.0 * f64::EPSILON * totals.magnitude)
}

/// What these totals prove. It is next to nothing unless their duals add up to 0.
pub(crate) fn bound(linear: &Linear<'_>, point: &[f64], totals: &Totals) -> Measurement {
    if !crate::vector::is_finite(&totals.gradient) {
        return Measurement::unproved(f64::NAN, f64::NAN);
    }
    let objective = totals.loss + linear.penalty_value(point);
    let sound = objective == 0.0 || (is_balanced(linear, totals) && totals.slack.is_finite());
    let gap = if sound { unbalanced_gap(linear, point, totals) } else { 1.0 };
    Measurement::proved(objective, gap.min(1.0 - ROUNDING))
}
