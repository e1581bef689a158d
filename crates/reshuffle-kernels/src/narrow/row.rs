//! What the kernels of both groupings take.

use crate::octet::Cell;

/// One row's multiples of its unit, and their indices.
#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    pub(super) values: &'a [Cell],
    pub(super) indices: &'a [u16],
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
