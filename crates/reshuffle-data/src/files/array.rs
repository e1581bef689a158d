//! A growable array that lives in memory, in a temporary file, or in a store.
//!
//! Every backing is a mapping. So arrays are aligned to at least 64 bytes, large ones get huge
//! pages, growth copies nothing on Linux, and running out of memory is not fatal.

#![allow(unsafe_code, reason = "mapping a file is unsafe")]

use std::{
    fs::File,
    io::{self, Read},
    marker::PhantomData,
    ops::{Deref, Range},
    sync::Arc,
};

use bytemuck::Pod;
use memmap2::{Mmap, MmapMut};

use super::{
    error::{Error, Result},
    scratch::Scratch,
};

const PAGE: usize = 4 << 10;
const HUGE_PAGE: usize = 2 << 20;

pub(crate) struct Array<T> {
    backing: Backing,
    len: usize,
    /// The most bytes to keep in memory.
    allowance: usize,
    element: PhantomData<T>,
}

enum Backing {
    Empty,
    Memory(MmapMut),
    Scratch(MmapMut, Scratch),
    Shared(Arc<Mmap>, usize),
}

/// Maps a whole file for reading.
pub(crate) fn map_file(file: &File) -> io::Result<Arc<Mmap>> {
    // SAFETY: the bytes must not change while mapped. Our own writers replace a file by renaming,
    // which leaves a mapping intact; docs/formats.md asks the same of other programs.
    let map = unsafe { Mmap::map(file) }?;
    // Pages that are not cached yet are then read as huge ones, where the file system can.
    #[cfg(target_os = "linux")]
    let _ = map.advise(memmap2::Advice::HugePage);
    Ok(Arc::new(map))
}

impl<T: Pod> Array<T> {
    pub(crate) fn new(allowance: usize) -> Self {
        Self { backing: Backing::Empty, len: 0, allowance, element: PhantomData }
    }

    /// Views `bytes` of a mapping, which must be aligned for `T`.
    pub(crate) fn shared(map: &Arc<Mmap>, bytes: Range<usize>, allowance: usize) -> Self {
        let backing = Backing::Shared(Arc::clone(map), bytes.start);
        Self { backing, len: bytes.len() / size_of::<T>(), allowance, element: PhantomData }
    }

    pub(crate) fn allowance(&self) -> usize {
        self.allowance
    }

    pub(crate) fn is_in_file(&self) -> bool {
        matches!(self.backing, Backing::Scratch(..) | Backing::Shared(..))
    }

    /// Whether it outgrew its allowance, only to move to a file that is memory as well.
    pub(crate) fn spilled_to_memory(&self) -> bool {
        matches!(&self.backing, Backing::Scratch(_, file) if file.is_in_memory())
    }

    /// Appends `count` zeros and lends them for filling.
    pub(crate) fn grow(&mut self, count: usize) -> Result<&mut [T]> {
        let (start, end) = (self.len, self.len + count);
        self.reserve(end * size_of::<T>())?;
        self.len = end;
        Ok(match &mut self.backing {
            Backing::Memory(map) | Backing::Scratch(map, _) => {
                &mut bytemuck::cast_slice_mut(&mut map[..end * size_of::<T>()])[start..]
            }
            _ => &mut [],
        })
    }

    pub(crate) fn extend(&mut self, items: impl ExactSizeIterator<Item = T>) -> Result<()> {
        self.grow(items.len())?.iter_mut().zip(items).for_each(|(slot, item)| *slot = item);
        Ok(())
    }

    pub(crate) fn extend_from_slice(&mut self, items: &[T]) -> Result<()> {
        self.extend(items.iter().copied())
    }

    /// The elements for writing; those of a store are copied first.
    pub(crate) fn make_mut(&mut self) -> Result<&mut [T]> {
        let len = self.len;
        self.grow(0)?;
        Ok(match &mut self.backing {
            Backing::Memory(map) | Backing::Scratch(map, _) => {
                bytemuck::cast_slice_mut(&mut map[..len * size_of::<T>()])
            }
            _ => &mut [],
        })
    }

    fn reserve(&mut self, bytes: usize) -> Result<()> {
        let capacity = match &self.backing {
            Backing::Memory(map) | Backing::Scratch(map, _) => map.len(),
            _ => 0,
        };
        if bytes <= capacity {
            return Ok(());
        }
        let wanted = bytes.max(capacity + capacity / 2);
        let wanted = wanted.next_multiple_of(if wanted < HUGE_PAGE { PAGE } else { HUGE_PAGE });
        if let Backing::Scratch(map, file) = &mut self.backing {
            *map = lengthen(file, wanted - capacity).map_err(Error::scratch)?;
        } else if wanted > self.allowance.max(PAGE) || self.grow_in_memory(wanted).is_err() {
            let mut file = Scratch::new().map_err(Error::scratch)?;
            let map = self.copied_to(lengthen(&mut file, wanted).map_err(Error::scratch)?);
            self.backing = Backing::Scratch(map, file);
        }
        Ok(())
    }

    fn grow_in_memory(&mut self, bytes: usize) -> io::Result<()> {
        #[cfg(target_os = "linux")]
        if let Backing::Memory(map) = &mut self.backing {
            // SAFETY: the mapping is anonymous, so it has no file to outgrow.
            return unsafe { map.remap(bytes, memmap2::RemapOptions::new().may_move(true)) };
        }
        let map = MmapMut::map_anon(bytes)?;
        // Solvers visit rows at random, which with small pages misses the TLB on most of them.
        // The advice outlives growth, and a kernel that refuses it costs only speed.
        #[cfg(target_os = "linux")]
        let _ = map.advise(memmap2::Advice::HugePage);
        self.backing = Backing::Memory(self.copied_to(map));
        Ok(())
    }

    fn copied_to(&self, mut map: MmapMut) -> MmapMut {
        let bytes: &[u8] = bytemuck::cast_slice(self);
        map[..bytes.len()].copy_from_slice(bytes);
        map
    }
}

/// Appends real zeros, so that a full disk is an error here and not a signal on a later store.
fn lengthen(scratch: &mut Scratch, extra: usize) -> io::Result<MmapMut> {
    let mut writer = io::BufWriter::with_capacity(64 * PAGE, &mut *scratch);
    io::copy(&mut io::repeat(0).take(extra as u64), &mut writer)?;
    io::Write::flush(&mut writer)?;
    drop(writer);
    // SAFETY: the file has no name, so nothing else can change it.
    unsafe { MmapMut::map_mut(&scratch.file) }
}

impl<T: Pod> Deref for Array<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        let bytes = match &self.backing {
            Backing::Empty => return &[],
            Backing::Memory(map) | Backing::Scratch(map, _) => &map[..],
            Backing::Shared(map, start) => &map[*start..],
        };
        bytemuck::cast_slice(&bytes[..self.len * size_of::<T>()])
    }
}

/// How a memory budget is shared among a data set's arrays, leaving the rest to the solver.
#[derive(Clone, Copy)]
pub(crate) struct Allowance {
    pub(crate) values: usize,
    pub(crate) indices: usize,
    pub(crate) per_row: usize,
}

impl Allowance {
    pub(crate) fn of(budget: usize) -> Self {
        Self { values: budget / 3, indices: budget / 6, per_row: budget / 32 }
    }
}
