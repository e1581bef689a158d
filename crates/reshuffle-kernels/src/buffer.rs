//! Zeroed arrays that start on a cache line.

use std::ops::{Deref, DerefMut};

use bytemuck::Pod;

use crate::prefetch::LINE;

const HUGE_PAGE: usize = 2 << 20;

/// An array that starts on a cache line, so that no vector load straddles two. A large one asks
/// for huge pages, which cuts both its page faults and the cost of reading it at random.
#[derive(Debug, Default)]
pub struct Buffer<T> {
    storage: Vec<T>,
    start: usize,
    len: usize,
}

impl<T: Pod + Default> Buffer<T> {
    /// `len` zeros.
    pub fn zeros(len: usize) -> Self {
        let huge = cfg!(target_os = "linux") && len.saturating_mul(size_of::<T>()) >= HUGE_PAGE;
        let alignment = if huge { HUGE_PAGE } else { LINE };
        let slack = alignment / size_of::<T>().max(1);
        let mut storage = vec![T::default(); len + slack];
        advise_huge_pages(bytemuck::cast_slice_mut(&mut storage));
        let start = storage.as_ptr().align_offset(alignment).min(slack);
        Self { storage, start, len }
    }
}

impl<T: Pod + Default> From<&[T]> for Buffer<T> {
    fn from(values: &[T]) -> Self {
        let mut buffer = Self::zeros(values.len());
        buffer.copy_from_slice(values);
        buffer
    }
}

impl<T: Pod + Default> Clone for Buffer<T> {
    fn clone(&self) -> Self {
        Self::from(&**self)
    }
}

impl<T> Deref for Buffer<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        &self.storage[self.start..][..self.len]
    }
}

impl<T> DerefMut for Buffer<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.storage[self.start..][..self.len]
    }
}

#[cfg(target_os = "linux")]
#[allow(unsafe_code, reason = "madvise has no safe form for heap memory")]
fn advise_huge_pages(bytes: &mut [u8]) {
    let skip = bytes.as_ptr().align_offset(HUGE_PAGE).min(bytes.len());
    let len = (bytes.len() - skip) / HUGE_PAGE * HUGE_PAGE;
    if len > 0 {
        // SAFETY: the range is page-aligned and inside `bytes`, and this advice keeps its contents.
        unsafe { libc::madvise(bytes[skip..].as_mut_ptr().cast(), len, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn advise_huge_pages(_: &mut [u8]) {}
