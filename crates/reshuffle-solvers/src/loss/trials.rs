//! Half the deviance of `a` successes and `b` failures, when the chance of a success is `p`:
//!
//! ```text
//! ℓ = a ln(a / n p) + b ln(b / n q)        n = a + b,  q = 1 − p
//! ```
//!
//! The binomial loss has `a = y`, `b = 1 − y` and odds of `exp(z)`. The negative binomial has `a = y`,
//! `b = θ` and odds of `exp(z)/θ`. The slope is `n p − a`, and the slack of a dual `d` is the loss of
//! `a + d` successes and `b − d` failures.

use super::exponential::ascend_by_newton;
use super::properties::{Domain, Link, Properties, Smoothness};
use super::scalar::ScalarLoss;

pub(super) struct Trials {
    /// `θ`; none for the binomial.
    failures: Option<f64>,
    /// The score at which the odds are even.
    even: f64,
}

impl Trials {
    pub(super) fn binomial() -> Self {
        Self { failures: None, even: 0.0 }
    }

    pub(super) fn negative_binomial(theta: f64) -> Self {
        Self { failures: Some(theta), even: theta.ln() }
    }

    fn failures(&self, target: f64) -> f64 {
        self.failures.unwrap_or(1.0 - target)
    }

    /// `p` and `q`, each accurate when it is small.
    fn chances(&self, score: f64) -> (f64, f64) {
        // The cap keeps slow subnormal numbers out of the row operations.
        let odds = (score - self.even).clamp(-300.0, 300.0).exp();
        let failure = (1.0 + odds).recip();
        (odds * failure, failure)
    }

    fn deviance(&self, score: f64, successes: f64, failures: f64) -> f64 {
        let ((p, q), logit) = (self.chances(score), score - self.even);
        let slope = failures * p - successes * q;
        let term = |count: f64, surplus: f64, logit: f64| {
            if count <= 0.0 {
                0.0
            } else if surplus.abs() < 0.5 * count {
                -count * (surplus / count).ln_1p()
            } else {
                let surprise = (-logit.abs()).exp().ln_1p() + (-logit).max(0.0);
                count * ((count / (successes + failures)).ln() + surprise)
            }
        };
        (term(successes, slope, logit) + term(failures, -slope, -logit)).max(0.0)
    }
}

impl ScalarLoss for Trials {
    fn properties(&self) -> Properties {
        match self.failures {
            None => Properties::new(Link::Logit, Domain::Shares, Smoothness::Bounded)
                .with_slope_up_to(1.0),
            // The curvature's bound grows with the count.
            Some(_) => Properties::new(Link::Log, Domain::Counts, Smoothness::Unbounded),
        }
    }

    fn value(&self, score: f64, target: f64) -> f64 {
        if score.is_nan() { score } else { self.deviance(score, target, self.failures(target)) }
    }

    fn slope(&self, score: f64, target: f64) -> f64 {
        let (p, q) = self.chances(score);
        self.failures(target) * p - target * q
    }

    fn curvature(&self, slope: f64, target: f64) -> f64 {
        let failures = self.failures(target);
        ((target + slope) * (failures - slope) / (target + failures)).max(0.0)
    }

    fn curvature_bound(&self, score: f64, target: f64) -> f64 {
        let Some(theta) = self.failures else { return 0.25 };
        let ((p, q), trials) = (self.chances(score), target + theta);
        match (p < q) == (target < theta) {
            true => (trials * p * q).max(target * theta / trials),
            false => 0.25 * trials,
        }
    }

    fn slopes(&self, target: f64) -> (f64, f64) {
        (-target, self.failures(target))
    }

    fn slack(&self, score: f64, _: f64, dual: f64, target: f64) -> f64 {
        self.deviance(score, target + dual, self.failures(target) - dual)
    }

    fn ascend(&self, score: f64, reach: f64, old: f64, target: f64) -> f64 {
        let failures = self.failures(target);
        ascend_by_newton(score, reach, old, |score| {
            let (p, q) = self.chances(score);
            (failures * p - target * q, (target + failures) * p * q)
        })
    }

    fn null_score(&self, mean: f64) -> f64 {
        match self.failures {
            None => (mean.max(1e-12) / (1.0 - mean).max(1e-12)).ln(),
            Some(_) => if mean > 0.0 { mean } else { 1e-12 }.ln(),
        }
    }
}
