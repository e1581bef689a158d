//! `ℓ(z) = ½ r²` for `|r| ≤ δ` and `δ |r| − ½ δ²` beyond, where `r = z − y`. Its conjugate is the
//! squared loss's, on `|θ| ≤ δ`.

use super::pieces::Pieces;
use super::properties::{Domain, Link, Properties, Smoothness};
use super::scalar::ScalarLoss;
use super::squared::Squared;

pub(super) struct Huber {
    pub(super) delta: f64,
}

impl ScalarLoss for Huber {
    fn properties(&self) -> Properties {
        Properties::new(Link::Identity, Domain::Amounts, Smoothness::Bounded)
            .with_slope_up_to(self.delta)
            .of_pieces()
    }

    fn value(&self, score: f64, target: f64) -> f64 {
        let slope = self.slope(score, target);
        slope * (score - target - 0.5 * slope)
    }

    fn slope(&self, score: f64, target: f64) -> f64 {
        (score - target).clamp(-self.delta, self.delta)
    }

    fn curvature(&self, slope: f64, _: f64) -> f64 {
        f64::from(slope.abs() < self.delta)
    }

    fn curvature_bound(&self, _: f64, _: f64) -> f64 {
        1.0
    }

    fn slopes(&self, _: f64) -> (f64, f64) {
        (-self.delta, self.delta)
    }

    fn pieces(&self, target: f64) -> Option<Pieces> {
        Some(Pieces::tube(target, 0.0, self.delta, 1.0))
    }

    fn slack(&self, score: f64, _: f64, dual: f64, target: f64) -> f64 {
        let slope = self.slope(score, target);
        (slope - dual) * (score - target - 0.5 * (slope + dual))
    }

    fn ascend(&self, score: f64, reach: f64, old: f64, target: f64) -> f64 {
        Squared.ascend(score, reach, old, target).clamp(-self.delta, self.delta)
    }
}
