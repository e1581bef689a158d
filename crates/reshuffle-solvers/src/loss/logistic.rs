//! `ℓ(z) = ln(1 + exp(−y z))`. Its slope is `−y a`, where `a` is the chance of a miss, and
//! `ℓ*(−y a) = a ln a + (1 − a) ln(1 − a)`.

use reshuffle_kernels::Isa;

use super::pieces::signed_slopes;
use super::properties::{Domain, Link, Properties, Smoothness};
use super::row_loss::{complement_entropy_term, entropy_term};
use super::scalar::ScalarLoss;

pub(super) struct Logistic;

/// A Newton step on the margin this short is taken along the tangent, with no further exponential.
const TANGENT_STEP: f64 = 0.25;

fn odds(margin: f64) -> f64 {
    // The cap keeps slow subnormal numbers out of the row operations.
    margin.clamp(-300.0, 300.0).exp()
}

impl ScalarLoss for Logistic {
    fn properties(&self) -> Properties {
        Properties::new(Link::Logit, Domain::Signs, Smoothness::Bounded).with_slope_up_to(1.0)
    }

    fn value(&self, score: f64, target: f64) -> f64 {
        (-score.abs()).exp().ln_1p() + (-target * score).max(0.0)
    }

    fn slope(&self, score: f64, target: f64) -> f64 {
        -target / (1.0 + odds(target * score))
    }

    fn curvature(&self, slope: f64, _: f64) -> f64 {
        slope.abs() * (1.0 - slope.abs())
    }

    fn curvature_bound(&self, _: f64, _: f64) -> f64 {
        0.25
    }

    fn slopes(&self, target: f64) -> (f64, f64) {
        signed_slopes(target, 1.0)
    }

    fn slack(&self, score: f64, value: f64, dual: f64, _: f64) -> f64 {
        value - dual * score + entropy_term(dual.abs()) + complement_entropy_term(dual.abs())
    }

    fn ascend(&self, score: f64, reach: f64, old: f64, target: f64) -> f64 {
        let (start, old) = (target * score, old.abs());
        // Newton's method alone cycles when the reach is long, so the root is kept in a bracket.
        let (mut low, mut high) = (start - reach * old, start + reach * (1.0 - old));
        let (mut margin, mut last_step) = (start, f64::INFINITY);
        for _ in 0..100 {
            // With the chance written as `1/total`, the two divisions need not wait for each other.
            let odds = odds(margin);
            let total = 1.0 + odds;
            let excess = (start - margin - reach * old) * total + reach;
            let share = excess / (total * total + reach * odds);
            let step = share * total;
            if step.abs() < TANGENT_STEP || step.is_nan() {
                return -target / total * (1.0 - odds * share);
            }
            *(if step > 0.0 { &mut low } else { &mut high }) = margin;
            let trusted = (low..=high).contains(&(margin + step)) && step.abs() < last_step;
            let next = if trusted { margin + step } else { 0.5 * (low + high) };
            (margin, last_step) = (next, 0.999 * (next - margin).abs());
        }
        -target * old
    }

    fn null_score(&self, mean: f64) -> f64 {
        2.0 * mean.clamp(-1.0 + 1e-12, 1.0 - 1e-12).atanh()
    }

    fn evaluate(
        &self,
        isa: Isa,
        scores: &[f64],
        targets: &[f64],
        values: &mut [f64],
        slopes: &mut [f64],
    ) {
        isa.logistic(scores, targets, values, slopes);
    }
}
