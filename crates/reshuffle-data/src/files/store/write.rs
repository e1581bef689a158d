//! Writing a store row by row. Sizes are known beforehand, so all sections fill side by side.

use std::{
    fs::File,
    io::{self, Seek, SeekFrom, Write},
};

use bytemuck::{bytes_of, cast_slice};

use super::layout::{ALIGNMENT, Description, Header, SECTIONS, Section};

const SMALL_WRITE: usize = 64 << 10;
/// Aligned writes of a huge page let Linux cache the matrix in such pages, which spares a solver
/// that maps it most of its TLB misses.
const LARGE_WRITE: usize = 2 << 20;

pub(crate) struct Row<'a> {
    /// The row's place before shuffling.
    pub(crate) rank: u64,
    /// A number, or the code of a text.
    pub(crate) label: f64,
    pub(crate) weight: f64,
    pub(crate) offset: f64,
    pub(crate) indices: &'a [u32],
    pub(crate) values: &'a [f64],
}

pub(crate) struct Writer<'a> {
    file: &'a File,
    header: Header,
    cursors: [Cursor; SECTIONS],
    entries: u64,
    dense_row: Vec<f64>,
    single_row: Vec<f32>,
}

struct Cursor {
    position: usize,
    /// The buffer is written out at each multiple of this.
    boundary: usize,
    buffer: Vec<u8>,
    checksum: crc32fast::Hasher,
}

impl<'a> Writer<'a> {
    /// `header` says what the rows will be; the fields for the other arguments are set here.
    pub(crate) fn new(
        file: &'a File,
        mut header: Header,
        description: &Description,
        skipped: &[u64],
        budget: usize,
    ) -> io::Result<Self> {
        let json = serde_json::to_vec(description)?;
        header.description_bytes = json.len() as u64;
        header.skipped = skipped.len() as u64;
        let mut cursors =
            header.sections().ok_or(io::ErrorKind::FileTooLarge)?.map(|bytes| Cursor {
                position: bytes.start,
                boundary: SMALL_WRITE,
                buffer: Vec::new(),
                checksum: crc32fast::Hasher::new(),
            });
        if budget >= 8 * LARGE_WRITE {
            for section in [Section::Indices, Section::Values] {
                cursors[section as usize].boundary = LARGE_WRITE;
                cursors[section as usize].buffer.reserve_exact(LARGE_WRITE);
            }
        }
        let (dense_row, single_row) = (Vec::new(), Vec::new());
        let mut writer = Self { file, header, cursors, entries: 0, dense_row, single_row };
        writer.cursors[Section::Description as usize].put(file, &json)?;
        writer.cursors[Section::Skipped as usize].put(file, cast_slice(skipped))?;
        if header.sparse {
            writer.cursors[Section::RowOffsets as usize].put(file, bytes_of(&0_u64))?;
        }
        Ok(writer)
    }

    pub(crate) fn push(&mut self, row: &Row<'_>) -> io::Result<()> {
        let header = self.header;
        let mut put = |section: Section, present: bool, bytes: &[u8]| {
            if present { self.cursors[section as usize].put(self.file, bytes) } else { Ok(()) }
        };
        put(Section::Labels, header.text_labels, bytes_of(&(row.label as u32)))?;
        put(Section::Labels, !header.text_labels, bytes_of(&row.label))?;
        put(Section::Weights, header.weights, bytes_of(&row.weight))?;
        put(Section::Offsets, header.offsets, bytes_of(&row.offset))?;
        put(Section::Ranks, header.shuffled, bytes_of(&row.rank))?;
        self.entries += row.values.len() as u64;
        put(Section::RowOffsets, header.sparse, bytes_of(&self.entries))?;
        put(Section::Indices, header.sparse, cast_slice(row.indices))?;

        let mut values = row.values;
        if !header.sparse {
            self.dense_row.clear();
            self.dense_row.resize(header.columns as usize, 0.0);
            row.indices
                .iter()
                .zip(values)
                .for_each(|(&at, &value)| self.dense_row[at as usize] = value);
            values = &self.dense_row;
        }
        if header.single {
            self.single_row.clear();
            self.single_row.extend(values.iter().map(|&value| value as f32));
            put(Section::Values, true, cast_slice(&self.single_row))
        } else {
            put(Section::Values, true, cast_slice(values))
        }
    }

    /// Pads the sections and writes the header. Returns the file's length.
    pub(crate) fn finish(mut self) -> io::Result<u64> {
        let mut checksum = crc32fast::Hasher::new();
        for cursor in &mut self.cursors {
            let end = (cursor.position + cursor.buffer.len()).next_multiple_of(ALIGNMENT);
            cursor.buffer.resize(end - cursor.position, 0);
            cursor.flush(self.file)?;
            checksum.combine(&cursor.checksum);
        }
        self.header.checksum = checksum.finalize();
        self.file.rewind()?;
        self.file.write_all(&self.header.to_bytes())?;
        Ok(self.cursors[SECTIONS - 1].position as u64)
    }
}

impl Cursor {
    fn put(&mut self, file: &File, mut bytes: &[u8]) -> io::Result<()> {
        loop {
            let room = self.boundary - self.position % self.boundary - self.buffer.len();
            let Some((now, later)) = bytes.split_at_checked(room) else { break };
            self.buffer.extend_from_slice(now);
            self.flush(file)?;
            bytes = later;
        }
        self.buffer.extend_from_slice(bytes);
        Ok(())
    }

    fn flush(&mut self, mut file: &File) -> io::Result<()> {
        file.seek(SeekFrom::Start(self.position as u64))?;
        file.write_all(&self.buffer)?;
        self.checksum.update(&self.buffer);
        self.position += self.buffer.len();
        self.buffer.clear();
        Ok(())
    }
}
