//! `ℓ(z) = y exp(−z) + z − ln y − 1`. Its slope is `1 − r` for the ratio `r = y/μ ≥ 0`.

use reshuffle_kernels::Isa;

use super::exponential::{above_tangent, ascend_by_newton};
use super::properties::{Domain, Link, Properties, Smoothness};
use super::scalar::ScalarLoss;

pub(super) struct Gamma;

impl ScalarLoss for Gamma {
    fn properties(&self) -> Properties {
        Properties::new(Link::Log, Domain::Sizes, Smoothness::Unbounded)
    }

    fn value(&self, score: f64, target: f64) -> f64 {
        let shortfall = target.ln() - score;
        shortfall.exp_m1() - shortfall
    }

    fn slope(&self, score: f64, target: f64) -> f64 {
        -(target.ln() - score).exp_m1()
    }

    fn curvature(&self, slope: f64, _: f64) -> f64 {
        1.0 - slope
    }

    fn curvature_bound(&self, score: f64, target: f64) -> f64 {
        (target.ln() - score).exp().max(1.0)
    }

    fn slopes(&self, _: f64) -> (f64, f64) {
        (f64::NEG_INFINITY, 1.0)
    }

    fn slack(&self, score: f64, _: f64, dual: f64, target: f64) -> f64 {
        above_tangent(target.ln() - score, (-dual).ln_1p())
    }

    fn ascend(&self, score: f64, reach: f64, old: f64, target: f64) -> f64 {
        let fitting = target.ln();
        ascend_by_newton(score, reach, old, |score| {
            let ratio = (fitting - score).exp();
            (1.0 - ratio, ratio)
        })
    }

    fn null_score(&self, mean: f64) -> f64 {
        mean.ln()
    }

    fn evaluate(
        &self,
        _: Isa,
        scores: &[f64],
        targets: &[f64],
        values: &mut [f64],
        slopes: &mut [f64],
    ) {
        for (((score, target), value), slope) in scores.iter().zip(targets).zip(values).zip(slopes)
        {
            let shortfall = target.ln() - score;
            *slope = -shortfall.exp_m1();
            *value = -*slope - shortfall;
        }
    }
}
