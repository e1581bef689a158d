//! `ℓ(z) = max(0, 1 − y z)`, with `ℓ*(−y a) = −a` for `a` in `[0, 1]`.

use super::properties::{Domain, Link, Properties, Smoothness};
use super::scalar::{ScalarLoss, signed_slopes};

pub(super) struct Hinge;

impl ScalarLoss for Hinge {
    fn properties(&self) -> Properties {
        Properties::new(Link::Margin, Domain::Signs, Smoothness::Kinked).with_slope_up_to(1.0)
    }

    fn value(&self, score: f64, target: f64) -> f64 {
        (1.0 - target * score).clamp(0.0, f64::INFINITY)
    }

    fn slope(&self, score: f64, target: f64) -> f64 {
        -target * f64::from(target * score < 1.0)
    }

    fn curvature(&self, _: f64, _: f64) -> f64 {
        0.0
    }

    /// The slope changes by 1 over the unit margin.
    fn curvature_bound(&self, _: f64, _: f64) -> f64 {
        1.0
    }

    fn slopes(&self, target: f64) -> (f64, f64) {
        signed_slopes(target, 1.0)
    }

    fn slack(&self, score: f64, value: f64, dual: f64, target: f64) -> f64 {
        value - dual.abs() * (1.0 - target * score)
    }

    fn ascend(&self, score: f64, reach: f64, old: f64, target: f64) -> f64 {
        let step = (1.0 - target * score) / reach.max(f64::MIN_POSITIVE);
        -target * (old.abs() + step).clamp(0.0, 1.0)
    }
}
