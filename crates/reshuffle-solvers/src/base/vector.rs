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

/// Copies `width` numbers for each of `rows` to the start of `into`, and returns that.
pub(crate) fn gather<'a>(
    all: &[f64],
    rows: &[u32],
    width: usize,
    into: &'a mut [f64],
) -> &'a mut [f64] {
    let into = &mut into[..rows.len() * width];
    if width == 1 {
        into.iter_mut().zip(rows).for_each(|(to, &row)| *to = all[row as usize]);
    } else {
        for (to, &row) in into.chunks_exact_mut(width).zip(rows) {
            to.copy_from_slice(&all[row as usize * width..][..width]);
        }
    }
    into
}

/// Up to `count` rising places below `len`, spread over all of them without a period.
pub(crate) fn spread(len: usize, count: usize) -> impl Iterator<Item = usize> {
    const GOLDEN: f64 = 0.618_033_988_749_895;
    let spacing = (len as f64 / count as f64).max(1.0);
    (0..count.min(len)).map(move |k| {
        let (from, to) = ((k as f64 * spacing) as usize, ((k + 1) as f64 * spacing) as usize);
        from + ((k as f64 * GOLDEN).fract() * (to - from) as f64) as usize
    })
}
