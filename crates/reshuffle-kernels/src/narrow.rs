//! Rows rounded to 16 bits, for passes that are limited by memory bandwidth.

use crate::isa::dispatch;
use crate::lanes::Lanes;
use crate::{Isa, Value};

impl Isa {
    /// Rounds `row` to multiples of a unit, writes the multiples to `into`, and returns the unit.
    /// Each value is off by at most 1/65534 of the largest.
    pub fn narrow<T: Value>(self, row: &[T], into: &mut [i16]) -> f64 {
        T::narrow(self, row, into)
    }
}

pub(crate) fn narrow<T: Value>(isa: Isa, row: &[T], into: &mut [i16]) -> f64 {
    dispatch!(isa, |simd| narrow_row(simd, row, into))
}

#[inline(always)]
fn narrow_row<S: Lanes, T: Value>(simd: S, row: &[T], into: &mut [i16]) -> f64 {
    // Adding this rounds to an integer, and leaves that integer in the low bits.
    const ROUNDER: f64 = 6_755_399_441_055_744.0;
    let mut peaks = [simd.zero(); 4];
    let chunks = row.chunks_exact(4 * S::N);
    let mut largest = chunks.remainder().iter().fold(0.0, |most, &x| x.into().abs().max(most));
    for chunk in chunks {
        for (part, peak) in peaks.iter_mut().enumerate() {
            *peak = simd.max_f64s(*peak, simd.abs_f64s(T::load(simd, &chunk[part * S::N..])));
        }
    }
    for peak in peaks {
        largest = largest.max(simd.reduce_max_f64s(peak));
    }
    let unit = largest / f64::from(i16::MAX);
    let inverse = if unit.is_normal() { unit.recip() } else { 0.0 };
    for (to, &value) in into[..row.len()].iter_mut().zip(row) {
        *to = simd.fma_one(value.into(), inverse, ROUNDER).to_bits() as i16;
    }
    unit
}
