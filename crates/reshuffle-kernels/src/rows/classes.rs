//! Row operations with several scores a row, vectorised across the classes.

use crate::element::Element;
use crate::lanes::{Lanes, accumulate, load_tile, store_tile};

/// One row of any layout.
pub(super) trait Row: Copy {
    fn len(self) -> usize;
    fn entry(self, at: usize) -> (usize, f64);
}

#[derive(Clone, Copy)]
pub(super) struct DenseRow<'a, T>(pub(super) &'a [T]);

impl<T: Element> Row for DenseRow<'_, T> {
    #[inline(always)]
    fn len(self) -> usize {
        self.0.len()
    }

    #[inline(always)]
    fn entry(self, at: usize) -> (usize, f64) {
        (at, self.0[at].into())
    }
}

/// A row with each value replaced by a function of its column and itself.
#[derive(Clone, Copy)]
pub(super) struct Mapped<R, F>(pub(super) R, pub(super) F);

impl<R: Row, F: Fn(usize, f64) -> f64 + Copy> Row for Mapped<R, F> {
    #[inline(always)]
    fn len(self) -> usize {
        self.0.len()
    }

    #[inline(always)]
    fn entry(self, at: usize) -> (usize, f64) {
        let (column, value) = self.0.entry(at);
        (column, self.1(column, value))
    }
}

/// Covers `$stride` classes in tiles of as many vectors as one of the `$counts`, the largest last,
/// so that each tile's accumulators stay in registers.
macro_rules! tiles {
    ($S:ty, $stride:expr, [$($count:literal),*], $most:literal, |$first:ident, $V:ident| $body:expr) => {{
        assert!($stride.is_multiple_of(<$S>::N), "the stride must come from `stride`");
        let mut $first = 0;
        while $first < $stride {
            $first += <$S>::N * match ($stride - $first) / <$S>::N {
                $($count => { const $V: usize = $count; $body; $V })*
                _ => { const $V: usize = $most; $body; $V }
            };
        }
    }};
}

#[inline(always)]
pub(super) fn scores<S: Lanes>(
    simd: S,
    row: impl Row,
    weights: &[f64],
    stride: usize,
    out: &mut [f64],
) {
    tiles!(S, stride, [1, 2, 3, 4], 5, |first, V| {
        scores_tile::<S, V>(
            simd,
            row,
            weights.get(first..).unwrap_or(&[]),
            stride,
            &mut out[first..],
        )
    })
}

#[inline(always)]
pub(super) fn add<S: Lanes>(
    simd: S,
    row: impl Row,
    scales: &[f64],
    stride: usize,
    into: &mut [f64],
) {
    tiles!(S, stride, [1, 2, 3, 4], 5, |first, V| {
        add_tile::<S, V>(
            simd,
            row,
            &scales[first..],
            stride,
            into.get_mut(first..).unwrap_or(&mut []),
        )
    })
}

/// [`scores`] of `R` dense rows as a matrix product, which loads each weight once.
#[inline(always)]
pub(super) fn dense_scores<S: Lanes, T: Element, const R: usize>(
    simd: S,
    rows: [&[T]; R],
    weights: &[f64],
    stride: usize,
    out: &mut [f64],
) {
    tiles!(S, stride, [1, 2], 3, |first, V| {
        let mut sums = [[simd.zero(); V]; R];
        for column in 0..rows[0].len() {
            let weights = load_tile::<S, V>(simd, &weights[column * stride + first..]);
            for (row, sums) in rows.iter().zip(&mut sums) {
                accumulate(simd, row[column].into(), &weights, sums);
            }
        }
        for (row, sums) in sums.into_iter().enumerate() {
            store_tile(simd, &mut out[row * stride + first..], sums);
        }
    })
}

/// [`add`] of `R` dense rows as a matrix product, which stores each sum once.
#[inline(always)]
pub(super) fn dense_add<S: Lanes, T: Element, const R: usize>(
    simd: S,
    rows: [&[T]; R],
    scales: &[f64],
    stride: usize,
    into: &mut [f64],
) {
    tiles!(S, stride, [1, 2], 3, |first, V| {
        let mut tiles = [[simd.zero(); V]; R];
        for (row, tile) in tiles.iter_mut().enumerate() {
            *tile = load_tile(simd, &scales[row * stride + first..]);
        }
        for column in 0..rows[0].len() {
            let into = &mut into[column * stride + first..];
            let mut sums = load_tile::<S, V>(simd, into);
            for (row, tile) in rows.iter().zip(&tiles) {
                accumulate(simd, row[column].into(), tile, &mut sums);
            }
            store_tile(simd, into, sums);
        }
    })
}

#[inline(always)]
fn scores_tile<S: Lanes, const V: usize>(
    simd: S,
    row: impl Row,
    weights: &[f64],
    stride: usize,
    out: &mut [f64],
) {
    // Two sets of sums hide the latency of the multiply-add.
    let (mut even, mut odd) = ([simd.zero(); V], [simd.zero(); V]);
    let mut at = 0;
    while at + 1 < row.len() {
        for (at, sums) in [(at, &mut even), (at + 1, &mut odd)] {
            let (column, value) = row.entry(at);
            accumulate(simd, value, &load_tile(simd, &weights[column * stride..]), sums);
        }
        at += 2;
    }
    if at < row.len() {
        let (column, value) = row.entry(at);
        accumulate(simd, value, &load_tile(simd, &weights[column * stride..]), &mut even);
    }
    accumulate(simd, 1.0, &odd, &mut even);
    store_tile(simd, out, even);
}

#[inline(always)]
fn add_tile<S: Lanes, const V: usize>(
    simd: S,
    row: impl Row,
    scales: &[f64],
    stride: usize,
    into: &mut [f64],
) {
    let scales = load_tile::<S, V>(simd, scales);
    for at in 0..row.len() {
        let (column, value) = row.entry(at);
        let into = &mut into[column * stride..];
        let mut sums = load_tile(simd, into);
        accumulate(simd, value, &scales, &mut sums);
        store_tile(simd, into, sums);
    }
}
