//! `ℓ(z) = max(0, 1 − y z)²`, with `ℓ*(−y a) = a²/4 − a` for `a ≥ 0`.

use super::pieces::Pieces;
use super::pieces::signed_slopes;
use super::properties::{Domain, Link, Properties, Smoothness};
use super::scalar::ScalarLoss;

pub(super) struct SquaredHinge;

impl ScalarLoss for SquaredHinge {
    fn properties(&self) -> Properties {
        Properties::new(Link::Margin, Domain::Signs, Smoothness::Bounded).of_pieces()
    }

    fn value(&self, score: f64, target: f64) -> f64 {
        0.25 * self.slope(score, target).powi(2)
    }

    fn slope(&self, score: f64, target: f64) -> f64 {
        -2.0 * target * (1.0 - target * score).clamp(0.0, f64::INFINITY)
    }

    fn curvature(&self, slope: f64, _: f64) -> f64 {
        2.0 * f64::from(slope != 0.0)
    }

    fn curvature_bound(&self, _: f64, _: f64) -> f64 {
        2.0
    }

    fn slopes(&self, target: f64) -> (f64, f64) {
        signed_slopes(target, f64::INFINITY)
    }

    fn pieces(&self, target: f64) -> Option<Pieces> {
        Some(Pieces::margin(target, 1.0, f64::INFINITY, 0.5))
    }

    fn slack(&self, score: f64, _: f64, dual: f64, target: f64) -> f64 {
        let shortfall = 1.0 - target * score;
        (shortfall.max(0.0) - 0.5 * dual.abs()).powi(2) - dual.abs() * shortfall.min(0.0)
    }

    fn ascend(&self, score: f64, reach: f64, old: f64, target: f64) -> f64 {
        let step = (1.0 - target * score - 0.5 * old.abs()) / (0.5 + reach);
        -target * (old.abs() + step).clamp(0.0, f64::INFINITY)
    }
}
