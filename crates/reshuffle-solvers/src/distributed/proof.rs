//! The duality gap over all shards.
//!
//! A round's gradient is the proof, if the slopes add up to 0 or there is no intercept. Otherwise the
//! shards move some of their duals by one Newton step in the intercepts, and report what that
//! changes. The gap counts only if the sums then show the balance.

use reshuffle_kernels::Cholesky;

use super::message::{Balance, Reply, unpack};
use crate::base::vector::{add, scale};
use crate::certificate::gap::bound;
use crate::certificate::measurement::Measurement;
use crate::problem::evaluation::Evaluation;
use crate::problem::linear::Linear;

/// With one intercept the step is this much too long, so that clamped duals still reach the balance.
const OVERSHOOT: f64 = 2.0;

/// The request that should balance the duals at `here`.
pub(super) fn balancing(linear: &Linear<'_>, here: &Evaluation, shift_hessian: &[f64]) -> Balance {
    let hessian = unpack(&mut &*shift_hessian, linear.outputs, here.totals.weight.recip());
    let mut shift = here.totals.gradient[linear.weight_count()..].to_vec();
    Cholesky::new(linear.isa, hessian).solve(&mut shift[..linear.outputs]);
    if linear.outputs == 1 {
        scale(OVERSHOOT, &mut shift);
    }
    Balance { point: here.point.to_vec(), shift }
}

/// What the reply to that request proves.
pub(super) fn measure_balanced(
    linear: &Linear<'_>,
    here: &Evaluation,
    reply: &Reply,
) -> Measurement {
    let (mut totals, at) = (here.totals.clone(), linear.weight_count());
    // Possible duals are a convex set and the slack is convex, so any part of the move is valid.
    let share = match linear.outputs {
        1 => (-totals.gradient[at] * totals.weight / reply.correction[at]).clamp(0.0, 1.0),
        _ => 1.0,
    };
    add(share / totals.weight, &reply.correction, &mut totals.gradient);
    totals.slack = share * reply.slack / totals.weight;
    bound(linear, &here.point, &here.totals).better(bound(linear, &here.point, &totals))
}
