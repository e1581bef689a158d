//! The members of an `.npz`, which is a zip archive of `.npy` files.

use std::{
    io::{Cursor, Read},
    sync::Arc,
};

use memmap2::Mmap;
use zip::{CompressionMethod, ZipArchive};

use crate::files::{
    array::{Allowance, Array},
    error::{Error, Result, listing, quote},
    input::foreign_archive,
    options::Options,
};

const PIECE: usize = 256 << 10;
/// The most of one compressed member to hold in memory, since it is read only once.
const INFLATED_BYTES: usize = 64 << 20;

pub(super) struct Npz<'a> {
    name: &'a str,
    map: &'a Arc<Mmap>,
    archive: ZipArchive<Cursor<&'a [u8]>>,
    options: &'a Options,
}

impl<'a> Npz<'a> {
    pub(super) fn open(name: &'a str, map: &'a Arc<Mmap>, options: &'a Options) -> Result<Self> {
        let archive = ZipArchive::new(Cursor::new(&map[..])).map_err(|it| damaged(name, it))?;
        if !archive.file_names().any(|member| member.ends_with(".npy")) {
            return Err(Error::invalid(name, foreign_archive(archive.file_names())));
        }
        Ok(Self { name, map, archive, options })
    }

    pub(super) fn has(&self, array: &str) -> bool {
        self.archive.index_for_name(&format!("{array}.npy")).is_some()
    }

    /// The bytes of an array's `.npy` file.
    pub(super) fn member(&mut self, array: &str) -> Result<Array<u8>> {
        let (name, monitor) = (self.name, &self.options.monitor);
        if !self.has(array) {
            let arrays = self.archive.file_names().map(|it| quote(it.trim_end_matches(".npy")));
            return Err(Error::invalid(
                name,
                format!(
                    "has no array {}, only {}; save X and y, or data, indices, indptr, shape and y (--label names another y)",
                    quote(array),
                    listing(arrays)
                ),
            ));
        }
        let mut member =
            self.archive.by_name(&format!("{array}.npy")).map_err(|it| damaged(name, it))?;
        let stored = member.compression() == CompressionMethod::Stored;
        let mut bytes =
            Array::new(Allowance::of(self.options.budget()).indices.min(INFLATED_BYTES));
        let (mut piece, mut length) = (vec![0; PIECE], 0);
        // A stored member is read too, though not kept, because that is what checks its CRC.
        loop {
            monitor.check()?;
            match member.read(&mut piece).map_err(|it| damaged(name, it))? {
                0 => break,
                count if stored => length += count,
                count => bytes.extend_from_slice(&piece[..count])?,
            }
        }
        let start = member.data_start() as usize;
        Ok(if length > 0 { Array::shared(self.map, start..start + length, 0) } else { bytes })
    }
}

fn damaged(name: &str, cause: impl std::fmt::Display) -> Error {
    Error::invalid(name, format!("the archive is cut off or damaged ({cause}); save it again"))
}
