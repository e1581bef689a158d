//! The part of a penalty that makes weights 0.

use super::groups::Groups;
use super::term::Terms;

/// How the terms' thresholds `λⱼ` and the weights combine into the penalty `N(w)`. The regulariser is
/// `R(w) = N(w) + Σ (l2ⱼ/2) wⱼ²` within the bounds. Every slice is laid out as a point.
pub(crate) trait Norm: Send + Sync {
    fn value(&self, terms: &Terms, weights: &[f64]) -> f64;

    /// `N(to) − N(from)`, without the rounding error of either.
    fn change(&self, terms: &Terms, from: &[f64], to: &[f64]) -> f64;

    /// Adds the gradient of `N` at the weights that are not held.
    fn add_slopes(&self, terms: &Terms, weights: &[f64], into: &mut [f64]);

    /// The proximal step of size `step` on `R`.
    fn prox(&self, terms: &Terms, weights: &mut [f64], step: f64);

    /// The dual norm of the duals' `sums`, leaving out what a bound holds back. Above 1, the conjugate
    /// of `N` is infinite.
    fn dual(&self, terms: &Terms, weights: &[f64], sums: &[f64]) -> f64;

    /// `R(w) + R*(−v) + v·w`, for `v = shrink · sums`.
    fn slack(&self, terms: &Terms, weights: &[f64], sums: &[f64], shrink: f64) -> f64;

    /// The features that leave 0 together; none if each weight goes alone.
    fn groups(&self) -> Option<&Groups> {
        None
    }
}
