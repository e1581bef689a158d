//! Half the Tweedie deviance under the log link, for a power `p` between 1 and 2:
//!
//! ```text
//! ℓ(z) = A/a + B/b − y^a/(a b)        A = exp(a z),  B = y exp(−b z),  a = 2 − p,  b = p − 1
//! ```
//!
//! Its slope is `A − B` and its curvature `a A + b B`. The conjugate has no closed form, but
//! `A^b B^a = y^a` at every score, and so a slope gives both terms by a search in one variable.

use reshuffle_kernels::Isa;

use super::exponential::{above_tangent, ascend_by_newton};
use super::properties::{Domain, Link, Properties, Smoothness};
use super::scalar::ScalarLoss;

pub(super) struct Tweedie {
    /// `a`.
    rise: f64,
    /// `b`.
    fall: f64,
}

impl Tweedie {
    pub(super) fn new(power: f64) -> Self {
        Self { rise: 2.0 - power, fall: power - 1.0 }
    }

    fn derivatives(&self, score: f64, target: f64) -> (f64, f64) {
        let rising = (self.rise * score).exp();
        let falling = if target > 0.0 { target * (-self.fall * score).exp() } else { 0.0 };
        (rising - falling, self.rise * rising + self.fall * falling)
    }

    /// The value and the slope for a target above 0, without cancellation near the fit.
    fn at_positive(&self, score: f64, target: f64) -> (f64, f64) {
        let fitting = target.ln();
        let (up, down) = (self.rise * (score - fitting), self.fall * (fitting - score));
        let (size, rising, falling) = ((self.rise * fitting).exp(), up.exp_m1(), down.exp_m1());
        let value = (rising - up) / self.rise + (falling - down) / self.fall;
        (size * value, size * (rising - falling))
    }

    /// `ln A` and `ln B` where the slope is `slope`, for a target above 0.
    fn logarithms(&self, slope: f64, target: f64) -> (f64, f64) {
        let (level, gap) = (self.rise * target.ln(), slope.abs());
        let (own, other) =
            if slope > 0.0 { (self.rise, self.fall) } else { (self.fall, self.rise) };
        // The smaller term's logarithm `s` solves `own · s + other · ln(exp(s) + gap) = level`. The left
        // side is convex and rises, so Newton's method falls to the root from this upper bound.
        let mut smaller = level.min((level - other * gap.ln()) / own);
        let mut larger = level;
        for _ in 0..100 {
            let term = smaller.exp();
            larger = (term + gap).ln();
            let share = term / (term + gap);
            let step = (own * smaller + other * larger - level) / (own + other * share);
            (smaller, larger) = (smaller - step, larger - share * step);
            if step < 1e-8 || step.is_nan() {
                break;
            }
        }
        if slope > 0.0 { (larger, smaller) } else { (smaller, larger) }
    }
}

impl ScalarLoss for Tweedie {
    fn properties(&self) -> Properties {
        Properties::new(Link::Log, Domain::Counts, Smoothness::Unbounded)
    }

    fn value(&self, score: f64, target: f64) -> f64 {
        if target > 0.0 {
            self.at_positive(score, target).0
        } else {
            (self.rise * score).exp() / self.rise
        }
    }

    fn slope(&self, score: f64, target: f64) -> f64 {
        self.derivatives(score, target).0
    }

    fn curvature(&self, slope: f64, target: f64) -> f64 {
        if target == 0.0 {
            self.rise * slope
        } else if self.rise == self.fall {
            (0.25 * slope * slope + target).sqrt()
        } else {
            let (rising, falling) = self.logarithms(slope, target);
            self.rise * rising.exp() + self.fall * falling.exp()
        }
    }

    fn curvature_bound(&self, score: f64, target: f64) -> f64 {
        // The curvature is convex, so it is largest at an end.
        self.derivatives(score, target).1.max(target.powf(self.rise))
    }

    fn slopes(&self, target: f64) -> (f64, f64) {
        (if target > 0.0 { f64::NEG_INFINITY } else { 0.0 }, f64::INFINITY)
    }

    fn slack(&self, score: f64, _: f64, dual: f64, target: f64) -> f64 {
        if target == 0.0 {
            return above_tangent(self.rise * score, dual.ln()) / self.rise;
        }
        let (rising, falling) = self.logarithms(dual, target);
        above_tangent(self.rise * score, rising) / self.rise
            + above_tangent(target.ln() - self.fall * score, falling) / self.fall
    }

    fn ascend(&self, score: f64, reach: f64, old: f64, target: f64) -> f64 {
        ascend_by_newton(score, reach, old, |score| self.derivatives(score, target))
    }

    fn null_score(&self, mean: f64) -> f64 {
        if mean > 0.0 { mean } else { 1e-12 }.ln()
    }

    fn evaluate(
        &self,
        isa: Isa,
        scores: &[f64],
        targets: &[f64],
        values: &mut [f64],
        slopes: &mut [f64],
    ) {
        let slopes = &mut slopes[..scores.len()];
        slopes.iter_mut().zip(scores).for_each(|(slope, score)| *slope = self.rise * score);
        isa.exp(slopes);
        for (((&score, &target), value), slope) in
            scores.iter().zip(targets).zip(values).zip(slopes)
        {
            (*value, *slope) = if target > 0.0 {
                self.at_positive(score, target)
            } else {
                (*slope / self.rise, *slope)
            };
        }
    }
}
