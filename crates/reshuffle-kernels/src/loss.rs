//! Losses over many scores at once, accurate to a few units in the last place at any margin.

use std::f64::consts::LOG2_E;

use crate::Isa;
use crate::isa::dispatch;
use crate::lanes::Lanes;

impl Isa {
    /// Replaces each number by its exponential. Results below 1e-300 become 0.
    pub fn exp(self, values: &mut [f64]) {
        dispatch!(self, |simd| exp_all(simd, values))
    }

    /// The logistic loss `ln(1 + exp(−y z))` of each score, and its derivative. Targets are ±1.
    pub fn logistic(self, scores: &[f64], targets: &[f64], values: &mut [f64], slopes: &mut [f64]) {
        dispatch!(self, |simd| map::<_, Logistic>(simd, scores, targets, values, slopes))
    }

    /// The squared loss `½ (z − y)²` of each score, and its derivative.
    pub fn squared(self, scores: &[f64], targets: &[f64], values: &mut [f64], slopes: &mut [f64]) {
        dispatch!(self, |simd| map::<_, Squared>(simd, scores, targets, values, slopes))
    }
}

trait VectorLoss {
    fn value_and_slope<S: Lanes>(simd: S, score: S::f64s, target: S::f64s) -> (S::f64s, S::f64s);
}

struct Logistic;

impl VectorLoss for Logistic {
    #[inline(always)]
    fn value_and_slope<S: Lanes>(simd: S, score: S::f64s, target: S::f64s) -> (S::f64s, S::f64s) {
        let one = simd.splat_f64s(1.0);
        let margin = simd.mul_f64s(score, target);
        let small = exp(simd, simd.neg_f64s(simd.abs_f64s(margin)));
        let wrong = simd.less_than_f64s(margin, simd.zero());
        let linear = simd.select_f64s(wrong, margin, simd.zero());
        let miss = simd.div_f64s(simd.select_f64s(wrong, one, small), simd.add_f64s(one, small));
        (simd.sub_f64s(ln_1p(simd, small), linear), simd.mul_f64s(simd.neg_f64s(target), miss))
    }
}

struct Squared;

impl VectorLoss for Squared {
    #[inline(always)]
    fn value_and_slope<S: Lanes>(simd: S, score: S::f64s, target: S::f64s) -> (S::f64s, S::f64s) {
        let residual = simd.sub_f64s(score, target);
        (simd.mul_f64s(simd.mul_f64s(residual, simd.splat_f64s(0.5)), residual), residual)
    }
}

#[inline(always)]
fn map<S: Lanes, L: VectorLoss>(
    simd: S,
    scores: &[f64],
    targets: &[f64],
    values: &mut [f64],
    slopes: &mut [f64],
) {
    let len = scores.len();
    let (targets, values, slopes) = (&targets[..len], &mut values[..len], &mut slopes[..len]);
    for at in (0..len).step_by(S::N) {
        let (score, target) = (load_some(simd, &scores[at..]), load_some(simd, &targets[at..]));
        let (value, slope) = L::value_and_slope(simd, score, target);
        store_some(simd, &mut values[at..], value);
        store_some(simd, &mut slopes[at..], slope);
    }
}

#[inline(always)]
fn exp_all<S: Lanes>(simd: S, values: &mut [f64]) {
    for chunk in values.chunks_mut(S::N) {
        let result = exp(simd, load_some(simd, chunk));
        store_some(simd, chunk, result);
    }
}

#[inline(always)]
fn load_some<S: Lanes>(simd: S, from: &[f64]) -> S::f64s {
    if from.len() >= S::N { simd.load(from) } else { simd.partial_load_f64s(from) }
}

#[inline(always)]
fn store_some<S: Lanes>(simd: S, to: &mut [f64], vector: S::f64s) {
    if to.len() >= S::N { simd.store(to, vector) } else { simd.partial_store_f64s(to, vector) }
}

/// `exp(x) = 2ᵏ exp(r)` with `|r| ≤ ln(2)/2`, and a Taylor series for `exp(r)`.
#[inline(always)]
fn exp<S: Lanes>(simd: S, x: S::f64s) -> S::f64s {
    // Adding this rounds to an integer, and leaves that integer's biased exponent in the low bits.
    const ROUNDER: f64 = 6_755_399_441_055_744.0 + 1023.0;
    const LN_2_HIGH: f64 = 0.693_145_751_953_125;
    const LN_2_LOW: f64 = 1.428_606_820_309_417_3e-6;
    const TAYLOR: [f64; 14] = {
        let (mut terms, mut k) = ([1.0; 14], 1);
        while k < terms.len() {
            terms[k] = terms[k - 1] / k as f64;
            k += 1;
        }
        terms
    };
    let rounded = simd.fma(x, simd.splat_f64s(LOG2_E), simd.splat_f64s(ROUNDER));
    let k = simd.sub_f64s(rounded, simd.splat_f64s(ROUNDER));
    let r = simd.fma(k, simd.splat_f64s(-LN_2_HIGH), x);
    let r = simd.fma(k, simd.splat_f64s(-LN_2_LOW), r);
    let result = simd.mul_f64s(polynomial(simd, &TAYLOR, r), simd.shift_to_exponent(rounded));
    let tiny = simd.less_than_f64s(x, simd.splat_f64s(-691.0));
    let huge = simd.less_than_f64s(simd.splat_f64s(709.0), x);
    let result = simd.select_f64s(tiny, simd.zero(), result);
    simd.select_f64s(huge, simd.splat_f64s(f64::INFINITY), result)
}

/// `ln(1 + x) = 2 atanh(x / (2 + x))` for `x` in `[0, 1]`.
#[inline(always)]
fn ln_1p<S: Lanes>(simd: S, x: S::f64s) -> S::f64s {
    const SERIES: [f64; 16] = {
        let (mut terms, mut k) = ([0.0; 16], 0);
        while k < terms.len() {
            terms[k] = 2.0 / (2 * k + 1) as f64;
            k += 1;
        }
        terms
    };
    let ratio = simd.div_f64s(x, simd.add_f64s(simd.splat_f64s(2.0), x));
    // The floor changes no result, and keeps slow subnormal numbers out of the series.
    let floored = simd.max_f64s(ratio, simd.splat_f64s(1e-20));
    simd.mul_f64s(ratio, polynomial(simd, &SERIES, simd.mul_f64s(floored, floored)))
}

/// Horner's rule on the even and the odd terms apart, which halves its latency. `N` is even.
#[inline(always)]
fn polynomial<S: Lanes, const N: usize>(simd: S, terms: &[f64; N], x: S::f64s) -> S::f64s {
    let square = simd.mul_f64s(x, x);
    let (mut even, mut odd) = (simd.splat_f64s(terms[N - 2]), simd.splat_f64s(terms[N - 1]));
    for pair in (0..N / 2 - 1).rev() {
        even = simd.fma(even, square, simd.splat_f64s(terms[2 * pair]));
        odd = simd.fma(odd, square, simd.splat_f64s(terms[2 * pair + 1]));
    }
    simd.fma(odd, x, even)
}
