//! Hints that memory will soon be read.

/// Bytes in a cache line.
pub(crate) const LINE: usize = 64;
/// More weights than this miss the second-level cache, so a row's are all requested at once.
pub(crate) const CACHED_WEIGHT_BYTES: usize = 1 << 20;

/// Starts to load `slice[index]` into the cache. Any index is harmless.
#[inline(always)]
pub fn prefetch<T>(slice: &[T], index: usize) {
    prefetch_address(slice.as_ptr().wrapping_add(index).cast());
}

/// Starts to load all of `slice` into the cache.
#[inline(always)]
pub(crate) fn prefetch_all<T>(slice: &[T]) {
    let start = slice.as_ptr().cast::<u8>();
    let skew = start.addr() % LINE;
    let mut offset = 0;
    while offset < skew + size_of_val(slice) {
        prefetch_address(start.wrapping_add(offset));
        offset += LINE;
    }
}

/// The line goes to the second-level cache, which keeps more requests in flight than the first: that
/// made shuffled sparse epochs 1.5 times faster.
#[inline(always)]
#[allow(unsafe_code, reason = "prefetching has no safe form")]
pub(crate) fn prefetch_address(address: *const u8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: SSE is part of x86-64, and a prefetch neither faults nor changes memory.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch neither faults nor changes memory or flags.
    unsafe {
        std::arch::asm!("prfm pldl2keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    let _ = address;
}

/// Prefetches a slice bit by bit from inside a loop. A burst would stall until the requests drain.
pub(crate) struct Pacer {
    next: *const u8,
    end: *const u8,
}

impl Pacer {
    #[inline(always)]
    pub(crate) fn new<T>(slice: &[T]) -> Self {
        let range = slice.as_ptr_range();
        Self { next: range.start.cast(), end: range.end.cast() }
    }
}

/// A [`Pacer`], or `()` for a loop with nothing to prefetch.
pub(crate) trait Pace: Sized {
    #[inline(always)]
    fn advance(&mut self, _bytes: usize) {}

    #[inline(always)]
    fn finish(self) {}
}

impl Pace for () {}

impl Pace for Pacer {
    /// It may run past the slice's end, which is harmless.
    #[inline(always)]
    fn advance(&mut self, bytes: usize) {
        prefetch_address(self.next);
        self.next = self.next.wrapping_add(bytes);
    }

    #[inline(always)]
    fn finish(mut self) {
        while self.next < self.end {
            self.advance(LINE);
        }
        prefetch_address(self.end.wrapping_sub(1));
    }
}

/// Prefetches a sparse row's values and indices evenly over a loop's turns. Rows differ in length,
/// so a fixed pace would run past a short one, and leave a burst of a long one.
pub(crate) struct RowPacer {
    values: (Pacer, usize),
    indices: (Pacer, usize),
}

impl RowPacer {
    #[inline(always)]
    pub(crate) fn new<T, I>(values: &[T], indices: &[I], turns: usize) -> Self {
        let step = |bytes: usize| (bytes / turns.max(1)).min(LINE);
        Self {
            values: (Pacer::new(values), step(size_of_val(values) / 2)),
            indices: (Pacer::new(indices), step(size_of_val(indices))),
        }
    }
}

impl Pace for RowPacer {
    #[inline(always)]
    fn advance(&mut self, _bytes: usize) {
        self.values.0.advance(self.values.1);
        self.values.0.advance(self.values.1);
        self.indices.0.advance(self.indices.1);
    }

    #[inline(always)]
    fn finish(self) {
        self.values.0.finish();
        self.indices.0.finish();
    }
}

/// Starts to load `len` elements from `slice[index]` on. Any index is harmless.
#[inline(always)]
pub(crate) fn prefetch_span<T>(slice: &[T], index: usize, len: usize) {
    for offset in (0..len).step_by(LINE / size_of::<T>()) {
        prefetch(slice, index + offset);
    }
}
