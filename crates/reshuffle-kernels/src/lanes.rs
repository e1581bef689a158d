//! What the kernels need beyond pulp's portable operations.

#![allow(unreachable_pub, reason = "named by the sealed traits")]

use bytemuck::{Zeroable, cast_slice, cast_slice_mut, pod_read_unaligned};
use pulp::Simd;

/// A vector of `f64` lanes. The provided methods serve NEON and scalar code.
pub trait Lanes: Simd {
    /// Lanes in a vector.
    const N: usize = Self::F64_LANES;

    #[inline(always)]
    fn zero(self) -> Self::f64s {
        Zeroable::zeroed()
    }

    #[inline(always)]
    fn load(self, from: &[f64]) -> Self::f64s {
        pod_read_unaligned(cast_slice(&from[..Self::N]))
    }

    #[inline(always)]
    fn store(self, to: &mut [f64], vector: Self::f64s) {
        to[..Self::N].copy_from_slice(cast_slice(std::slice::from_ref(&vector)));
    }

    #[inline(always)]
    fn load_f32(self, from: &[f32]) -> Self::f64s {
        let mut vector = self.zero();
        let lanes = cast_slice_mut::<_, f64>(std::slice::from_mut(&mut vector));
        for (lane, &value) in lanes.iter_mut().zip(&from[..Self::N]) {
            *lane = value.into();
        }
        vector
    }

    /// Moves the low 12 bits of each lane into its sign and exponent.
    #[inline(always)]
    fn shift_to_exponent(self, mut vector: Self::f64s) -> Self::f64s {
        for lane in cast_slice_mut::<_, u64>(std::slice::from_mut(&mut vector)) {
            *lane <<= 52;
        }
        vector
    }

    /// `a * b + c`, fused where the instruction set can.
    #[inline(always)]
    fn fma(self, a: Self::f64s, b: Self::f64s, c: Self::f64s) -> Self::f64s {
        self.mul_add_e_f64s(a, b, c)
    }

    /// [`Lanes::fma`] on one number.
    #[inline(always)]
    fn fma_one(self, a: f64, b: f64, c: f64) -> f64 {
        if Self::IS_SCALAR { a * b + c } else { a.mul_add(b, c) }
    }
}

impl Lanes for pulp::Scalar {}

#[cfg(target_arch = "aarch64")]
impl Lanes for pulp::aarch64::Neon {}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use bytemuck::{cast, cast_slice, pod_read_unaligned};
    use pulp::x86::{V3, V4};

    use super::Lanes;

    impl Lanes for V3 {
        #[inline(always)]
        fn load_f32(self, from: &[f32]) -> Self::f64s {
            cast(self.avx._mm256_cvtps_pd(pod_read_unaligned(cast_slice(&from[..4]))))
        }

        #[inline(always)]
        fn shift_to_exponent(self, vector: Self::f64s) -> Self::f64s {
            cast(self.avx2._mm256_slli_epi64::<52>(cast(vector)))
        }
    }

    impl Lanes for V4 {
        #[inline(always)]
        fn load_f32(self, from: &[f32]) -> Self::f64s {
            cast(self.avx512f._mm512_cvtps_pd(pod_read_unaligned(cast_slice(&from[..8]))))
        }

        #[inline(always)]
        fn shift_to_exponent(self, vector: Self::f64s) -> Self::f64s {
            cast(self.avx512f._mm512_slli_epi64::<52>(cast(vector)))
        }
    }
}

/// `V` consecutive vectors.
#[inline(always)]
pub(crate) fn load_tile<S: Lanes, const V: usize>(simd: S, from: &[f64]) -> [S::f64s; V] {
    let (from, mut tile) = (&from[..V * S::N], [simd.zero(); V]);
    for (part, vector) in tile.iter_mut().enumerate() {
        *vector = simd.load(&from[part * S::N..]);
    }
    tile
}

#[inline(always)]
pub(crate) fn store_tile<S: Lanes, const V: usize>(simd: S, to: &mut [f64], tile: [S::f64s; V]) {
    let to = &mut to[..V * S::N];
    for (part, vector) in tile.into_iter().enumerate() {
        simd.store(&mut to[part * S::N..], vector);
    }
}

/// `sums += scale · tile`.
#[inline(always)]
pub(crate) fn accumulate<S: Lanes, const V: usize>(
    simd: S,
    scale: f64,
    tile: &[S::f64s; V],
    sums: &mut [S::f64s; V],
) {
    let scale = simd.splat_f64s(scale);
    for (sum, &vector) in sums.iter_mut().zip(tile) {
        *sum = simd.fma(scale, vector, *sum);
    }
}
