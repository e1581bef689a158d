//! `ℓ(z) = |z − y|`, with `ℓ*(θ) = θ y` for `|θ| ≤ 1`.

use super::properties::{Domain, Link, Properties, Smoothness};
use super::scalar::ScalarLoss;

pub(super) struct Absolute;

impl ScalarLoss for Absolute {
    fn properties(&self) -> Properties {
        Properties::new(Link::Identity, Domain::Amounts, Smoothness::Kinked).with_slope_up_to(1.0)
    }

    fn value(&self, score: f64, target: f64) -> f64 {
        (score - target).abs()
    }

    fn slope(&self, score: f64, target: f64) -> f64 {
        f64::from(score > target) - f64::from(score < target)
    }

    fn curvature(&self, _: f64, _: f64) -> f64 {
        0.0
    }

    /// A stand-in that only scales steps; the loss has no curvature.
    fn curvature_bound(&self, _: f64, _: f64) -> f64 {
        1.0
    }

    fn slopes(&self, _: f64) -> (f64, f64) {
        (-1.0, 1.0)
    }

    fn slack(&self, score: f64, value: f64, dual: f64, target: f64) -> f64 {
        value - dual * (score - target)
    }

    fn ascend(&self, score: f64, reach: f64, old: f64, target: f64) -> f64 {
        (old + (score - target) / reach.max(f64::MIN_POSITIVE)).clamp(-1.0, 1.0)
    }
}
