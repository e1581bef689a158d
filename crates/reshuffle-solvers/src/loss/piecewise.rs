//! The losses that are given by their pieces alone.

use super::pieces::Pieces;
use super::properties::{Domain, Link, Properties, Smoothness};
use super::scalar::ScalarLoss;

/// A loss that is given by the pieces for each target.
pub(super) struct Piecewise<F> {
    properties: Properties,
    pieces: F,
}

impl<F: Fn(f64) -> Pieces> Piecewise<F> {
    pub(super) fn of_classes(pieces: F) -> Self {
        Self::new(Link::Margin, Domain::Signs, pieces)
    }

    pub(super) fn of_amounts(pieces: F) -> Self {
        Self::new(Link::Identity, Domain::Amounts, pieces)
    }

    fn new(link: Link, domain: Domain, pieces: F) -> Self {
        let Pieces { least, greatest, softness, .. } = pieces(1.0);
        let smoothness = if softness > 0.0 { Smoothness::Bounded } else { Smoothness::Kinked };
        let (plain, most) =
            (Properties::new(link, domain, smoothness).of_pieces(), greatest.max(-least));
        let properties = if most.is_finite() { plain.with_slope_up_to(most) } else { plain };
        Self { properties, pieces }
    }
}

impl<F: Fn(f64) -> Pieces + Send + Sync> ScalarLoss for Piecewise<F> {
    fn properties(&self) -> Properties {
        self.properties
    }

    fn value(&self, score: f64, target: f64) -> f64 {
        (self.pieces)(target).value(score)
    }

    fn slope(&self, score: f64, target: f64) -> f64 {
        let pieces = (self.pieces)(target);
        // A score of 0 picks no class, so at a kink there the slope is the one that moves it.
        if score == 0.0 && pieces.left == 0.0 && self.properties.link == Link::Margin {
            return pieces.least + pieces.greatest;
        }
        pieces.slope(score)
    }

    fn curvature(&self, slope: f64, target: f64) -> f64 {
        let Pieces { least, greatest, softness, .. } = (self.pieces)(target);
        let is_curved = softness > 0.0 && slope != 0.0 && least < slope && slope < greatest;
        if is_curved { softness.recip() } else { 0.0 }
    }

    /// At a kink this is a stand-in that only scales steps.
    fn curvature_bound(&self, _: f64, target: f64) -> f64 {
        let softness = (self.pieces)(target).softness;
        if softness > 0.0 { softness.recip() } else { 1.0 }
    }

    fn slopes(&self, target: f64) -> (f64, f64) {
        let pieces = (self.pieces)(target);
        (pieces.least, pieces.greatest)
    }

    fn slack(&self, score: f64, value: f64, dual: f64, target: f64) -> f64 {
        value - (self.pieces)(target).minorant(score, dual)
    }

    fn ascend(&self, score: f64, reach: f64, old: f64, target: f64) -> f64 {
        (self.pieces)(target).ascend(score, reach, old)
    }

    fn pieces(&self, target: f64) -> Option<Pieces> {
        Some((self.pieces)(target))
    }
}
