//! Proximal Newton steps on a working set:
//!
//! ```text
//! p ← the minimiser of the loss's quadratic model plus the regulariser
//! w ← w + t p,  with t = 1 unless that fails to lower the objective
//! ```

use super::proposal::{Proposal, StepState};
use super::restricted::{Losses, Restricted};
use crate::base::vector::{Vector, dot};
use crate::certificate::gap::unbalanced_gap;
use crate::certificate::unpenalised::is_separated;
use crate::problem::evaluation::Evaluation;
use crate::stepping::line_search::Search;

const MOST_STEPS: usize = 50;
/// A Hessian is used again after a step that promised less than this share of the objective, and less than
/// the second share of what the step before did.
const SETTLED: f64 = 1e-4;
const STILL_GOOD: f64 = 0.01;

impl Restricted<'_> {
    /// Steps until the gap on the working set is within `target`. Also returns the last step's length if
    /// that came from an exact solve.
    pub(super) fn improve(
        &self,
        start: Vector,
        target: f64,
        state: &mut StepState<'_>,
    ) -> (Evaluation, Losses, Option<f64>) {
        let ((mut here, mut losses), linear) = (self.evaluate(start), self.linear);
        let (mut last_step, mut last_gap) = (None, f64::INFINITY);
        let (is_quadratic, mut is_stale, mut last_promise) =
            (linear.properties.is_quadratic(), true, f64::INFINITY);
        for _ in 0..MOST_STEPS {
            if is_stale && !is_quadratic {
                state.outdate();
            }
            if !(here.objective.is_finite() && linear.resources.meter.affords(linear.active + 1))
                || is_separated(linear, &here.totals)
            {
                break;
            }
            let Proposal { direction, means, exact } = self.propose(&here, &losses, state);
            let size = dot(&direction[..self.count()], &direction[..self.count()]).sqrt();
            last_step = exact.then_some(size);
            let mut search = Search::new(direction, false);
            let accepted = std::iter::from_fn(|| {
                let there = self.evaluate(search.trial(&self.regulariser, &here)?);
                Some(search.accepts(&self.regulariser, &here, &there.0).then_some(there))
            });
            let Some(there) = accepted.flatten().next() else { break };
            let promised = -search.slope / here.objective;
            (here, losses) = there;
            is_stale =
                promised > SETTLED || search.length < 1.0 || promised > STILL_GOOD * last_promise;
            last_promise = promised;
            state.damping.follow(search.length);
            if let Some(settled) = self.settle_classes(&here.point) {
                (here, losses) = self.evaluate(settled);
            }
            let mut centred = here.totals.clone();
            let (slopes, sums) = centred.gradient.split_at_mut(self.count());
            slopes
                .iter_mut()
                .zip(&means)
                .zip(sums.iter().cycle())
                .for_each(|((slope, mean), sum)| *slope -= mean * sum);
            // The gap takes the intercept, and any feature without a penalty, to be at their best.
            let is_exact = exact && is_quadratic;
            let gap = if self.regulariser.is_none() {
                1e3 * promised
            } else {
                unbalanced_gap(&self.regulariser, &here.point, &centred)
            };
            let is_rounding =
                promised <= f64::EPSILON && gap > 0.5 * std::mem::replace(&mut last_gap, gap);
            if (gap <= target && (is_exact || promised <= target.sqrt())) || is_rounding {
                // What is left after a whole Newton step is of the second order.
                last_step = last_step
                    .map(|size| size * if is_exact { gap } else { promised }.sqrt().min(1.0));
                break;
            }
        }
        (here, losses, last_step)
    }

    /// Under softmax, moving all of a feature's weights together changes only the penalty, which no
    /// class's own model can see. Takes the best such moves, if there are any.
    fn settle_classes(&self, point: &[f64]) -> Option<Vector> {
        let (linear, outputs) = (self.linear, self.linear.outputs);
        let mut settled = linear.properties.shift_invariant.then(|| Vector::from(point))?;
        for (feature, weights) in
            settled.chunks_exact_mut(linear.stride).take(self.columns.len()).enumerate()
        {
            let (term, weights) = (self.regulariser.terms.of(feature), &mut weights[..outputs]);
            let mut sorted = weights.to_vec();
            sorted.sort_by(f64::total_cmp);
            let allowed = |shift: f64| {
                shift.min(sorted[0] - term.bounds().0).max(sorted[outputs - 1] - term.bounds().1)
            };
            let value =
                |shift: f64| sorted.iter().map(|weight| term.value(weight - shift)).sum::<f64>();
            let median = allowed(0f64.max(sorted[(outputs - 1) / 2]).min(sorted[outputs / 2]));
            let shift = match self.regulariser.outline.grouped || term.threshold() == 0.0 {
                true => allowed(sorted.iter().sum::<f64>() / outputs as f64),
                false => median * f64::from(value(median) < value(0.0)),
            };
            weights.iter_mut().for_each(|weight| *weight = term.clamp(*weight - shift));
        }
        (self.regulariser.value(&settled) < (1.0 - 1e-14) * self.regulariser.value(point))
            .then_some(settled)
    }
}
