//! `ℓ(z) = exp(z) − y z − y + y ln y`. Its slope is `μ − y` for a mean `μ ≥ 0`, and the slack of
//! that dual is the loss against the target `μ`.

use reshuffle_kernels::Isa;

use super::properties::{Domain, Link, Properties, Smoothness};
use super::scalar::ScalarLoss;

pub(super) struct Poisson;

impl ScalarLoss for Poisson {
    fn properties(&self) -> Properties {
        Properties::new(Link::Log, Domain::Counts, Smoothness::Unbounded)
    }

    fn value(&self, score: f64, target: f64) -> f64 {
        value_given(score, target, || score.exp())
    }

    fn slope(&self, score: f64, target: f64) -> f64 {
        score.exp() - target
    }

    fn curvature(&self, slope: f64, target: f64) -> f64 {
        slope + target
    }

    fn curvature_bound(&self, score: f64, target: f64) -> f64 {
        score.exp().max(target)
    }

    fn slopes(&self, target: f64) -> (f64, f64) {
        (-target, f64::INFINITY)
    }

    fn slack(&self, score: f64, _: f64, dual: f64, target: f64) -> f64 {
        self.value(score, target + dual)
    }

    fn ascend(&self, score: f64, reach: f64, old: f64, target: f64) -> f64 {
        // The new score `t` solves `t + reach · exp(t) = level`, and is at most `ceiling`.
        let level = score + reach * (target + old);
        let ceiling = level.min((level.max(1.0) / reach).ln().max(0.0));
        let mut at = score.min(ceiling);
        for _ in 0..100 {
            let mean = at.exp();
            let step = (level - at - reach * mean) / (1.0 + reach * mean);
            if step.abs() < 0.1 || step.is_nan() {
                return mean * (1.0 + step) - target;
            }
            at = ceiling.min(at + step);
        }
        old
    }

    fn null_score(&self, mean: f64) -> f64 {
        if mean > 0.0 { mean } else { 1e-12 }.ln()
    }

    fn evaluate(
        &self,
        isa: Isa,
        scores: &[f64],
        targets: &[f64],
        values: &mut [f64],
        slopes: &mut [f64],
    ) {
        let means = &mut slopes[..scores.len()];
        means.copy_from_slice(scores);
        isa.exp(means);
        for (((&score, &target), value), mean) in scores.iter().zip(targets).zip(values).zip(means)
        {
            *value = value_given(score, target, || *mean);
            *mean -= target;
        }
    }
}

#[inline(always)]
fn value_given(score: f64, target: f64, mean: impl FnOnce() -> f64) -> f64 {
    if target <= 0.0 {
        return mean();
    }
    match score - if target == 1.0 { 0.0 } else { target.ln() } {
        // The terms cancel near the fit.
        excess if excess.abs() < 0.5 => target * (excess.exp_m1() - excess),
        excess => mean() - target * (1.0 + excess),
    }
}
