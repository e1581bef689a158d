//! Rows on disk, shuffled by an external merge sort on a random key for each.
//!
//! The key depends on the seed and the row's rank alone, so the order is the same under any
//! memory bound. Every read and write is sequential within its run.

use std::{
    cmp::Reverse,
    collections::BinaryHeap,
    fs::File,
    io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write},
    ops::Range,
    path::Path,
};

use bytemuck::{bytes_of, bytes_of_mut, cast_slice, cast_slice_mut};

use super::{scratch::Scratch, store::Row};

/// The bytes of rows that are sorted at a time. At the upper bound a terabyte is 8,192 runs.
const RUN_BYTES: Range<usize> = 16 << 10..128 << 20;
/// The bytes to read ahead in each run.
const READ_BYTES: Range<usize> = 4 << 10..256 << 10;

/// What precedes a row's indices and values: key, rank, length, label, weight and offset.
type Prefix = [u64; 6];

pub(crate) struct Spill {
    file: BufWriter<Scratch>,
    seed: Option<u64>,
    run_bytes: usize,
    /// The rows of the open run, and the key and place of each.
    buffer: Vec<u8>,
    places: Vec<(u64, Range<usize>)>,
    /// Where each finished run ends.
    ends: Vec<u64>,
}

/// A spill that has been written in full.
pub(crate) struct Runs {
    file: File,
    ends: Vec<u64>,
    run_bytes: usize,
}

/// SplitMix64's output function. It is a bijection, so no two rows have the same key.
fn mix(mut state: u64) -> u64 {
    state = (state ^ state >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    state = (state ^ state >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    state ^ state >> 31
}

impl Spill {
    pub(crate) fn new(folder: &Path, seed: Option<u64>, budget: usize) -> io::Result<Self> {
        let file = BufWriter::with_capacity(READ_BYTES.end, Scratch::within(folder)?);
        let run_bytes = (budget / 6).clamp(RUN_BYTES.start, RUN_BYTES.end);
        let buffer = Vec::with_capacity(if seed.is_some() { run_bytes } else { 0 });
        Ok(Self { file, seed, run_bytes, buffer, places: Vec::new(), ends: Vec::new() })
    }

    pub(crate) fn push(&mut self, row: &Row<'_>) -> io::Result<()> {
        const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;
        let step = (row.rank + 1).wrapping_mul(GOLDEN_RATIO);
        let key = self.seed.map_or(0, |seed| mix(mix(seed).wrapping_add(step)));
        let [label, weight, offset] = [row.label, row.weight, row.offset].map(f64::to_bits);
        let prefix: Prefix = [key, row.rank, row.values.len() as u64, label, weight, offset];
        let parts: [&[u8]; 3] =
            [bytes_of(&prefix), cast_slice(row.indices), cast_slice(row.values)];
        if self.seed.is_none() {
            return parts.iter().try_for_each(|part| self.file.write_all(part));
        }
        let length: usize = parts.iter().map(|part| part.len()).sum();
        if self.buffer.len() + length > self.run_bytes {
            self.end_run()?;
        }
        self.places.push((key, self.buffer.len()..self.buffer.len() + length));
        parts.iter().for_each(|part| self.buffer.extend_from_slice(part));
        Ok(())
    }

    fn end_run(&mut self) -> io::Result<()> {
        self.places.sort_unstable_by_key(|place| place.0);
        for (_, bytes) in self.places.drain(..) {
            self.file.write_all(&self.buffer[bytes])?;
        }
        self.buffer.clear();
        self.file.flush()?;
        self.ends.push(self.file.get_mut().file.stream_position()?);
        Ok(())
    }

    pub(crate) fn finish(mut self) -> io::Result<Runs> {
        self.end_run()?;
        Ok(Runs { file: self.file.into_inner()?.file, ends: self.ends, run_bytes: self.run_bytes })
    }
}

impl Runs {
    pub(crate) fn merge(&self) -> io::Result<Merge<'_>> {
        let capacity = (self.run_bytes / self.ends.len()).clamp(READ_BYTES.start, READ_BYTES.end);
        let mut merge = Merge::default();
        for (&start, &end) in [0].iter().chain(&self.ends).zip(&self.ends) {
            let run = Run { file: &self.file, bytes: start..end };
            merge.runs.push(BufReader::with_capacity(capacity, run));
            merge.queue_next(merge.runs.len() - 1)?;
        }
        Ok(merge)
    }
}

/// The rows of all runs in the order of their keys.
#[derive(Default)]
pub(crate) struct Merge<'a> {
    runs: Vec<BufReader<Run<'a>>>,
    /// The next row of each run that has one.
    heads: BinaryHeap<Reverse<(Prefix, usize)>>,
    indices: Vec<u32>,
    values: Vec<f64>,
}

impl Merge<'_> {
    pub(crate) fn next_row(&mut self) -> io::Result<Row<'_>> {
        let Reverse((prefix, run)) = self.heads.pop().ok_or(io::ErrorKind::UnexpectedEof)?;
        let [_, rank, length, label, weight, offset] = prefix;
        self.indices.resize(length as usize, 0);
        self.values.resize(length as usize, 0.0);
        self.runs[run].read_exact(cast_slice_mut(&mut self.indices))?;
        self.runs[run].read_exact(cast_slice_mut(&mut self.values))?;
        self.queue_next(run)?;
        let [label, weight, offset] = [label, weight, offset].map(f64::from_bits);
        Ok(Row { rank, label, weight, offset, indices: &self.indices, values: &self.values })
    }

    fn queue_next(&mut self, run: usize) -> io::Result<()> {
        let reader = &mut self.runs[run];
        if !reader.buffer().is_empty() || !reader.get_ref().bytes.is_empty() {
            let mut prefix = Prefix::default();
            reader.read_exact(bytes_of_mut(&mut prefix))?;
            self.heads.push(Reverse((prefix, run)));
        }
        Ok(())
    }
}

/// The unread part of one run. Runs share the file, so each read says where it starts.
struct Run<'a> {
    file: &'a File,
    bytes: Range<u64>,
}

impl Read for Run<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.file.seek(SeekFrom::Start(self.bytes.start))?;
        let count = self.file.take(self.bytes.end - self.bytes.start).read(buffer)?;
        self.bytes.start += count as u64;
        Ok(count)
    }
}
