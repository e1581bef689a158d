//! Eight numbers at a time.

use crate::element::Element;
use crate::lanes::Lanes;

pub(crate) const EIGHT: usize = 8;

pub(crate) type Cell = [i16; EIGHT];
pub(crate) type Octet = [f32; EIGHT];

/// The provided methods serve NEON, for which the compiler vectorises them, and scalar code.
pub(crate) trait Octets: Lanes {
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
    fn round<T: Element>(self, values: &[T; EIGHT], inverse: f64) -> Cell {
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

/// An instruction set that has one of at most four lanes within it, for octets and for short runs of
/// classes.
pub(crate) trait Shorten: Lanes {
    type Short: Octets;

    fn short(self) -> Self::Short;
}

impl Octets for pulp::Scalar {}

impl Shorten for pulp::Scalar {
    type Short = Self;

    #[inline(always)]
    fn short(self) -> Self {
        self
    }
}

#[cfg(target_arch = "aarch64")]
impl Octets for pulp::aarch64::Neon {}

#[cfg(target_arch = "aarch64")]
impl Shorten for pulp::aarch64::Neon {
    type Short = Self;

    #[inline(always)]
    fn short(self) -> Self {
        self
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use bytemuck::cast;
    use pulp::Simd;
    use pulp::x86::{V3, V4};

    use super::{Cell, EIGHT, Octet, Octets, Shorten};
    use crate::element::Element;

    impl Shorten for V3 {
        type Short = Self;

        #[inline(always)]
        fn short(self) -> Self {
            self
        }
    }

    impl Shorten for V4 {
        type Short = V3;

        #[inline(always)]
        fn short(self) -> V3 {
            *self
        }
    }

    impl Octets for V3 {
        #[inline(always)]
        fn widen(self, cell: &Cell) -> Octet {
            cast(self.avx._mm256_cvtepi32_ps(self.avx2._mm256_cvtepi16_epi32(cast(*cell))))
        }

        #[inline(always)]
        fn round<T: Element>(self, values: &[T; EIGHT], inverse: f64) -> Cell {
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
