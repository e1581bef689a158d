//! Rounding a row to 16 bits.

use std::ops::Range;

use crate::element::Element;
use crate::lanes::Lanes;
use crate::octet::{Cell, EIGHT, Octets};
use crate::prefetch::prefetch;

/// A row whose largest value is outside this range could overflow single-precision weights.
const MAGNITUDES: Range<f64> = 1e-30..1e12;

/// Rounds `values` to multiples of a power of two. Returns that unit, and the sum of their squares.
#[inline(always)]
pub(super) fn quantise<S: Octets, T: Element>(
    simd: S,
    values: &[T],
    into: &mut [Cell],
) -> Option<(f32, f64)> {
    let (whole, rest) = values.as_chunks::<EIGHT>();
    let mut last = [0.0; EIGHT];
    last.iter_mut().zip(rest).for_each(|(to, &from)| *to = from.into());

    let mut extent = Extent { peaks: [simd.zero(); 2], squares: [simd.zero(); 2] };
    for (at, chunk) in whole.iter().enumerate() {
        // The next row most likely follows, and is requested half here and half below.
        prefetch(values, values.len() + at * EIGHT / 2);
        extent.include(simd, chunk);
    }
    extent.include(simd, &last);
    let largest = simd.reduce_max_f64s(simd.max_f64s(extent.peaks[0], extent.peaks[1]));
    let squared_norm = simd.reduce_sum_f64s(simd.add_f64s(extent.squares[0], extent.squares[1]));
    if squared_norm.is_nan() || !(largest == 0.0 || MAGNITUDES.contains(&largest)) {
        return None;
    }

    let power = f64::from_bits(largest.max(MAGNITUDES.start).to_bits() & f64::INFINITY.to_bits());
    let (unit, inverse) = (power / 16384.0, 16384.0 / power);
    for (at, (cell, chunk)) in into.iter_mut().zip(whole).enumerate() {
        prefetch(values, values.len() + (values.len() + at * EIGHT) / 2);
        *cell = simd.round(chunk, inverse);
    }
    if let Some(cell) = into.get_mut(whole.len()) {
        *cell = simd.round(&last, inverse);
    }
    Some((unit as f32, squared_norm))
}

struct Extent<S: Lanes> {
    peaks: [S::f64s; 2],
    squares: [S::f64s; 2],
}

impl<S: Lanes> Extent<S> {
    #[inline(always)]
    fn include<T: Element>(&mut self, simd: S, chunk: &[T; EIGHT]) {
        for part in 0..EIGHT / S::N {
            let (value, at) = (T::load(simd, &chunk[part * S::N..]), part % 2);
            self.peaks[at] = simd.max_f64s(self.peaks[at], simd.abs_f64s(value));
            self.squares[at] = simd.fma(value, value, self.squares[at]);
        }
    }
}
