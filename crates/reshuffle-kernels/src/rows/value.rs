//! Each type of value builds its own kernels, so that they are all compiled here, optimised and
//! once, and never in the caller's crate.

#![allow(unreachable_pub, reason = "named by the sealed traits")]

use super::dense::Dense;
use super::layout::Layout;
use super::sparse::Sparse;
use crate::Isa;
use crate::element::{Element, Indices};
use crate::isa::with_token;

/// A stored value: `f64` or `f32`.
pub trait Value: SealedValue {}

pub trait SealedValue: Element {
    fn dense(isa: Isa, values: &[Self], columns: usize) -> Box<dyn Layout + '_>;
    fn sparse<'a>(
        isa: Isa,
        values: &'a [Self],
        indices: Indices<'a>,
        offsets: &'a [u64],
    ) -> Box<dyn Layout + 'a>;
}

macro_rules! value {
    ($($type:ty),*) => {$(
        impl Value for $type {}

        impl SealedValue for $type {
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

value!(f64, f32);
