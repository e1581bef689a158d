//! Products and sums of dense vectors, which may prefetch those that come next.

use crate::Isa;
use crate::element::Element;
use crate::isa::dispatch;
use crate::lanes::Lanes;
use crate::prefetch::{LINE, prefetch_address};

impl Isa {
    /// `a · b`.
    pub fn dot(self, a: &[f64], b: &[f64]) -> f64 {
        dispatch!(self, |simd| dot(simd, a, b))
    }

    /// `into += scale · x`.
    pub fn axpy(self, scale: f64, x: &[f64], into: &mut [f64]) {
        dispatch!(self, |simd| axpy(simd, scale, x, into))
    }
}

#[inline(always)]
pub(crate) fn dot<S: Lanes>(simd: S, a: &[f64], b: &[f64]) -> f64 {
    dot_group::<S, f64, 1, 4>(simd, [a], None, b)[0]
}

#[inline(always)]
pub(crate) fn axpy<S: Lanes>(simd: S, scale: f64, x: &[f64], into: &mut [f64]) {
    axpy_group::<S, f64, 1>(simd, [x], None, [scale], into);
}

/// Where half of each of `R` future rows starts.
pub(crate) type Ahead<const R: usize> = Option<[*const u8; R]>;

/// Prefetches half as many bytes of each future row as the `count` values from `at` take.
#[inline(always)]
pub(crate) fn pace<T, const R: usize>(ahead: Ahead<R>, at: usize, count: usize) {
    let (from, bytes) = (at * size_of::<T>() / 2, count * size_of::<T>() / 2);
    if let Some(starts) = ahead
        && (bytes >= LINE || from % LINE == 0)
    {
        for start in starts {
            for line in 0..bytes.div_ceil(LINE) {
                prefetch_address(start.wrapping_add(from + line * LINE));
            }
        }
    }
}

/// Prefetches what [`pace`] left of each half row when a loop stopped at `at`.
#[inline(always)]
pub(crate) fn finish<T, const R: usize>(ahead: Ahead<R>, at: usize, len: usize) {
    if let Some(starts) = ahead {
        for start in starts {
            prefetch_address(start.wrapping_add(at * size_of::<T>() / 2));
            prefetch_address(start.wrapping_add(len * size_of::<T>() / 2));
        }
    }
}

/// The products of `R` rows with `weights`, with `U` accumulators a row.
#[inline(always)]
pub(crate) fn dot_group<S: Lanes, T: Element, const R: usize, const U: usize>(
    simd: S,
    mut rows: [&[T]; R],
    ahead: Ahead<R>,
    weights: &[f64],
) -> [f64; R] {
    let len = rows[0].len();
    let weights = &weights[..len];
    for row in &mut rows {
        *row = &row[..len];
    }
    let mut sums = [[simd.zero(); U]; R];
    let mut at = 0;
    while len - at >= U * S::N {
        pace::<T, R>(ahead, at, U * S::N);
        let block = &weights[at..at + U * S::N];
        for (row, sums) in rows.iter().zip(&mut sums) {
            let row = &row[at..at + U * S::N];
            for (part, sum) in sums.iter_mut().enumerate() {
                let weight = simd.load(&block[part * S::N..]);
                *sum = simd.fma(T::load(simd, &row[part * S::N..]), weight, *sum);
            }
        }
        at += U * S::N;
    }
    finish::<T, R>(ahead, at, len);
    while len - at >= S::N {
        let weight = simd.load(&weights[at..]);
        for (row, sums) in rows.iter().zip(&mut sums) {
            sums[0] = simd.fma(T::load(simd, &row[at..]), weight, sums[0]);
        }
        at += S::N;
    }
    let mut dots = [0.0; R];
    for column in at..len {
        for (dot, row) in dots.iter_mut().zip(rows) {
            *dot = simd.fma_one(row[column].into(), weights[column], *dot);
        }
    }
    for (dot, sums) in dots.iter_mut().zip(sums) {
        let mut total = sums[0];
        for &sum in &sums[1..] {
            total = simd.add_f64s(total, sum);
        }
        *dot += simd.reduce_sum_f64s(total);
    }
    dots
}

/// `into += Σ scales[r] · rows[r]`.
#[inline(always)]
pub(crate) fn axpy_group<S: Lanes, T: Element, const R: usize>(
    simd: S,
    mut rows: [&[T]; R],
    ahead: Ahead<R>,
    scales: [f64; R],
    into: &mut [f64],
) {
    let len = rows[0].len();
    let into = &mut into[..len];
    for row in &mut rows {
        *row = &row[..len];
    }
    let mut at = 0;
    while len - at >= 2 * S::N {
        pace::<T, R>(ahead, at, 2 * S::N);
        let block = &mut into[at..at + 2 * S::N];
        let mut sums = [simd.load(block), simd.load(&block[S::N..])];
        for (row, scale) in rows.iter().zip(scales) {
            let (row, scale) = (&row[at..at + 2 * S::N], simd.splat_f64s(scale));
            sums[0] = simd.fma(T::load(simd, row), scale, sums[0]);
            sums[1] = simd.fma(T::load(simd, &row[S::N..]), scale, sums[1]);
        }
        simd.store(block, sums[0]);
        simd.store(&mut block[S::N..], sums[1]);
        at += 2 * S::N;
    }
    finish::<T, R>(ahead, at, len);
    if len - at >= S::N {
        let mut sum = simd.load(&into[at..]);
        for (row, scale) in rows.iter().zip(scales) {
            sum = simd.fma(T::load(simd, &row[at..]), simd.splat_f64s(scale), sum);
        }
        simd.store(&mut into[at..], sum);
        at += S::N;
    }
    for column in at..len {
        let mut sum = into[column];
        for (row, scale) in rows.iter().zip(scales) {
            sum = simd.fma_one(row[column].into(), scale, sum);
        }
        into[column] = sum;
    }
}
