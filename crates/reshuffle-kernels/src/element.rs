//! The types that a matrix may store, as the kernels read them.

#![allow(unreachable_pub, reason = "named by the sealed traits")]

use crate::lanes::Lanes;

/// A stored value, which widens to `f64` lanes.
pub trait Element: Copy + Into<f64> + Send + Sync + 'static {
    fn load<S: Lanes>(simd: S, from: &[Self]) -> S::f64s;
}

/// A stored column index: `u32` or `u64`.
pub trait Index: SealedIndex {}

pub enum Indices<'a> {
    U32(&'a [u32]),
    U64(&'a [u64]),
}

pub trait SealedIndex: Copy + Ord + Send + Sync + 'static {
    fn column(self) -> usize;
    fn erase(indices: &[Self]) -> Indices<'_>;
}

macro_rules! element {
    ($($type:ty => $load:ident),*) => {$(
        impl Element for $type {
            #[inline(always)]
            fn load<S: Lanes>(simd: S, from: &[Self]) -> S::f64s {
                simd.$load(from)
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

element!(f64 => load, f32 => load_f32);
index!(u32 => U32, u64 => U64);
