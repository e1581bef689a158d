//! The types that a matrix may store. Each builds its own kernels, so that they are all compiled
//! here, optimised and once, and never in the caller's crate.

#![allow(unreachable_pub, reason = "named by the sealed traits")]

use super::Layout;
use super::dense::Dense;
use super::sparse::Sparse;
use crate::Isa;
use crate::isa::with_token;
use crate::lanes::Lanes;

/// A stored value: `f64` or `f32`.
pub trait Value: SealedValue {}

/// A stored column index: `u32` or `u64`.
pub trait Index: SealedIndex {}

pub enum Indices<'a> {
    U32(&'a [u32]),
    U64(&'a [u64]),
}

pub trait SealedValue: Copy + Into<f64> + Send + Sync + 'static {
    fn load<S: Lanes>(simd: S, from: &[Self]) -> S::f64s;
    fn dense(isa: Isa, values: &[Self], columns: usize) -> Box<dyn Layout + '_>;
    fn sparse<'a>(
        isa: Isa,
        values: &'a [Self],
        indices: Indices<'a>,
        offsets: &'a [u64],
    ) -> Box<dyn Layout + 'a>;
}

pub trait SealedIndex: Copy + Ord + Send + Sync + 'static {
    fn column(self) -> usize;
    fn erase(indices: &[Self]) -> Indices<'_>;
}

macro_rules! value {
    ($($type:ty => $load:ident),*) => {$(
        impl Value for $type {}

        impl SealedValue for $type {
            #[inline(always)]
            fn load<S: Lanes>(simd: S, from: &[Self]) -> S::f64s {
                simd.$load(from)
            }

            #[inline(never)]
            fn dense(isa: Isa, values: &[Self], columns: usize) -> Box<dyn Layout + '_> {
                with_token!(isa, |simd| Box::new(Dense { simd, values, columns }))
            }

            #[inline(never)]
            fn sparse<'a>(
                isa: Isa,
                values: &'a [Self],
                indices: Indices<'a>,
                offsets: &'a [u64],
            ) -> Box<dyn Layout + 'a> {
                with_token!(isa, |simd| match indices {
                    Indices::U32(indices) => Box::new(Sparse { simd, values, indices, offsets }),
                    Indices::U64(indices) => Box::new(Sparse { simd, values, indices, offsets }),
                })
            }
        }
    )*};
}

macro_rules! index {
    ($($type:ty => $variant:ident),*) => {$(
        impl Index for $type {}

        impl SealedIndex for $type {
            #[inline(always)]
            fn column(self) -> usize {
                self as usize
            }

            fn erase(indices: &[Self]) -> Indices<'_> {
                Indices::$variant(indices)
            }
        }
    )*};
}

value!(f64 => load, f32 => load_f32);
index!(u32 => U32, u64 => U64);
