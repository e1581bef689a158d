//! Small operations on dense vectors.

use reshuffle_kernels::Buffer;

/// A point or a gradient. For a linear model: `stride` numbers a feature, then the intercepts.
pub(crate) type Vector = Buffer<f64>;

/// A sum with eight accumulators, which the compiler can vectorise.
pub(crate) fn sum_by(values: &[f64], term: impl Fn(f64) -> f64) -> f64 {
    let (chunks, rest) = values.as_chunks::<8>();
    let mut sums = [0.0; 8];
    for chunk in chunks {
        for (sum, &value) in sums.iter_mut().zip(chunk) {
            *sum += term(value);
        }
    }
    sums.iter().sum::<f64>() + rest.iter().map(|&value| term(value)).sum::<f64>()
}

pub(crate) fn is_finite(values: &[f64]) -> bool {
    sum_by(values, |value| value * 0.0) == 0.0
}

pub(crate) fn scale(factor: f64, values: &mut [f64]) {
    values.iter_mut().for_each(|value| *value *= factor);
}

/// `into += factor · values`, inlined for short vectors.
#[inline]
pub(crate) fn add(factor: f64, values: &[f64], into: &mut [f64]) {
    into.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
}

/// `a · b`, inlined for short vectors.
#[inline]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// `a + factor · b`.
pub(crate) fn combine(a: &[f64], factor: f64, b: &[f64]) -> Vector {
    let mut sum = Vector::from(a);
    add(factor, b, &mut sum);
    sum
}
