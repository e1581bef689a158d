//! `ℓ(z) = ½ (z − y)²`, with `ℓ*(θ) = ½ θ² + θ y`.

use reshuffle_kernels::Isa;

use super::properties::{Domain, Link, Properties, Smoothness};
use super::scalar::ScalarLoss;

pub(super) struct Squared;

impl ScalarLoss for Squared {
    fn properties(&self) -> Properties {
        Properties::new(Link::Identity, Domain::Amounts, Smoothness::Quadratic)
    }

    fn value(&self, score: f64, target: f64) -> f64 {
        0.5 * (score - target).powi(2)
    }

    fn slope(&self, score: f64, target: f64) -> f64 {
        score - target
    }

    fn curvature(&self, _: f64, _: f64) -> f64 {
        1.0
    }

    fn curvature_bound(&self, _: f64, _: f64) -> f64 {
        1.0
    }

    fn slopes(&self, _: f64) -> (f64, f64) {
        (f64::NEG_INFINITY, f64::INFINITY)
    }

    fn slack(&self, score: f64, _: f64, dual: f64, target: f64) -> f64 {
        0.5 * (score - target - dual).powi(2)
    }

    fn ascend(&self, score: f64, reach: f64, old: f64, target: f64) -> f64 {
        old + (score - target - old) / (1.0 + reach)
    }

    fn evaluate(
        &self,
        isa: Isa,
        scores: &[f64],
        targets: &[f64],
        values: &mut [f64],
        slopes: &mut [f64],
    ) {
        isa.squared(scores, targets, values, slopes);
    }
}
