//! Operations on two dense vectors.

use crate::Isa;
use crate::isa::dispatch;
use crate::lanes::Lanes;
use crate::rows::dense::{axpy_group, dot_group};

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
