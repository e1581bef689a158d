//! Eight numbers at a time.

#![allow(unreachable_pub, reason = "named by the sealed traits")]

use super::MAGNITUDES;
use crate::Value;
use crate::lanes::Lanes;
use crate::prefetch::prefetch;

pub(super) const EIGHT: usize = 8;

pub type Cell = [i16; EIGHT];
pub type Octet = [f32; EIGHT];

/// The provided methods serve NEON, for which the compiler vectorises them, and scalar code.
pub trait Octets: Lanes {
    #[inline(always)]
    fn widen(self, cell: &Cell) -> Octet {
        let mut octet = [0.0; EIGHT];
        for (to, &from) in octet.iter_mut().zip(cell) {
            *to = from.into();
        }
        octet
    }

    /// The nearest multiples of `1/inverse`, or the nearest that fit.
    #[inline(always)]
    fn round<T: Value>(self, values: &[T; EIGHT], inverse: f64) -> Cell {
        let mut cell = [0; EIGHT];
        for (to, &from) in cell.iter_mut().zip(values) {
            let scaled = from.into() * inverse;
            *to = (scaled + 0.5f64.copysign(scaled)) as i16;
        }
        cell
    }

    #[inline(always)]
    fn times(self, mut a: Octet, b: Octet) -> Octet {
        for (a, b) in a.iter_mut().zip(b) {
            *a *= b;
        }
        a
    }

    /// `a * b + c`.
    #[inline(always)]
    fn times_plus(self, a: Octet, b: Octet, mut c: Octet) -> Octet {
        for lane in 0..EIGHT {
            let (a, b) = (a[lane], b[lane]);
            c[lane] = if Self::IS_SCALAR { a * b + c[lane] } else { a.mul_add(b, c[lane]) };
        }
        c
    }

    #[inline(always)]
    fn plus(self, mut a: Octet, b: Octet) -> Octet {
        for (a, b) in a.iter_mut().zip(b) {
            *a += b;
        }
        a
    }

    #[inline(always)]
    fn total(self, a: Octet) -> f32 {
        ((a[0] + a[4]) + (a[2] + a[6])) + ((a[1] + a[5]) + (a[3] + a[7]))
    }
}

impl Octets for pulp::Scalar {}

#[cfg(target_arch = "aarch64")]
impl Octets for pulp::aarch64::Neon {}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use bytemuck::cast;
    use pulp::Simd;
    use pulp::x86::V3;

    use super::{Cell, EIGHT, Octet, Octets};
    use crate::Value;

    impl Octets for V3 {
        #[inline(always)]
        fn widen(self, cell: &Cell) -> Octet {
            cast(self.avx._mm256_cvtepi32_ps(self.avx2._mm256_cvtepi16_epi32(cast(*cell))))
        }

        #[inline(always)]
        fn round<T: Value>(self, values: &[T; EIGHT], inverse: f64) -> Cell {
            let inverse = self.splat_f64s(inverse);
            let low = cast(self.mul_f64s(T::load(self, &values[..4]), inverse));
            let high = cast(self.mul_f64s(T::load(self, &values[4..]), inverse));
            let (low, high) = (self.avx._mm256_cvtpd_epi32(low), self.avx._mm256_cvtpd_epi32(high));
            cast(self.sse2._mm_packs_epi32(low, high))
        }

        #[inline(always)]
        fn times(self, a: Octet, b: Octet) -> Octet {
            cast(self.mul_f32s(cast(a), cast(b)))
        }

        #[inline(always)]
        fn times_plus(self, a: Octet, b: Octet, c: Octet) -> Octet {
            cast(self.mul_add_f32s(cast(a), cast(b), cast(c)))
        }

        #[inline(always)]
        fn plus(self, a: Octet, b: Octet) -> Octet {
            cast(self.add_f32s(cast(a), cast(b)))
        }

        #[inline(always)]
        fn total(self, a: Octet) -> f32 {
            self.reduce_sum_f32s(cast(a))
        }
    }
}

/// Each column's factor in an update, or `()` for none.
pub(super) trait Metric: Copy {
    fn start(self) -> Option<*const f32>;
}

impl Metric for () {
    #[inline(always)]
    fn start(self) -> Option<*const f32> {
        None
    }
}

impl Metric for &[f32] {
    #[inline(always)]
    fn start(self) -> Option<*const f32> {
        Some(self.as_ptr())
    }
}

/// Rounds `values` to multiples of a power of two. Returns that unit, and the sum of their squares.
#[inline(always)]
pub(super) fn quantise<S: Octets, T: Value>(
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
    fn include<T: Value>(&mut self, simd: S, chunk: &[T; EIGHT]) {
        for part in 0..EIGHT / S::N {
            let (value, at) = (T::load(simd, &chunk[part * S::N..]), part % 2);
            self.peaks[at] = simd.max_f64s(self.peaks[at], simd.abs_f64s(value));
            self.squares[at] = simd.fma(value, value, self.squares[at]);
        }
    }
}
