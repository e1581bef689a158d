//! `N(w) = Σ λⱼ |wⱼ|`.

use super::norm::Norm;
use super::term::Terms;

pub(super) struct Lasso;

impl Norm for Lasso {
    fn value(&self, terms: &Terms, weights: &[f64]) -> f64 {
        terms.sum(|at, term| term.l1 * weights[at].abs())
    }

    fn change(&self, terms: &Terms, from: &[f64], to: &[f64]) -> f64 {
        terms.sum(|at, term| term.l1 * (to[at].abs() - from[at].abs()))
    }

    fn add_slopes(&self, terms: &Terms, weights: &[f64], into: &mut [f64]) {
        terms.for_each(|at, term| into[at] += term.slope(weights[at]));
    }

    fn prox(&self, terms: &Terms, weights: &mut [f64], step: f64) {
        terms.for_each(|at, term| weights[at] = term.prox(weights[at], step));
    }

    fn dual(&self, terms: &Terms, weights: &[f64], sums: &[f64]) -> f64 {
        let mut largest = 0.0;
        terms.for_each(|at, term| {
            if sums[at].abs() > largest * term.l1
                && term.l1 > 0.0
                && !term.is_blocked(weights[at], sums[at])
            {
                largest = sums[at].abs() / term.l1;
            }
        });
        largest
    }

    fn slack(&self, terms: &Terms, weights: &[f64], sums: &[f64], shrink: f64) -> f64 {
        match terms.common() {
            Some(ridge) if ridge.l1 == 0.0 && ridge.l2 > 0.0 && !ridge.is_bounded() => {
                let inverse = shrink / ridge.l2;
                0.5 * ridge.l2 * terms.sum(|at, _| (weights[at] + inverse * sums[at]).powi(2))
            }
            _ => terms.sum(|at, term| term.slack(weights[at], shrink * sums[at])),
        }
    }
}
