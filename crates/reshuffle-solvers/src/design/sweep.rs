//! Sweeps over the rows, cut into parts for threads and into batches for the cache.

use std::ops::Range;

use reshuffle_kernels::{Batch, prefetch};

use super::products::Design;
use crate::base::resources::part_count;
use crate::base::vector::scale;

/// Shorter rows than this, read in order, are left to the processor's own prefetching.
const PREFETCH_ROW_BYTES: f64 = 200.0;
/// Rows that are listed at a time.
const SEGMENT: usize = 4096;

/// The rows of a sweep.
#[derive(Clone, Copy)]
pub(crate) enum Subset<'a> {
    All,
    /// Active rows, rising.
    Rows(&'a [u32]),
}

impl Design<'_> {
    /// The rows that a sweep reads.
    pub(crate) fn count(&self, subset: Subset<'_>) -> usize {
        match subset {
            Subset::All => self.active,
            Subset::Rows(rows) => rows.len(),
        }
    }

    /// Cuts a sweep into parts for threads: ranges of rows, or of positions in the subset's list.
    pub(crate) fn parts(
        &self,
        subset: Subset<'_>,
        cycles: f64,
        overhead: f64,
    ) -> Vec<Range<usize>> {
        let len = if let Subset::Rows(rows) = subset { rows.len() } else { self.row_count };
        let size = len.div_ceil(part_count(cycles, overhead)).max(self.layout.batch_rows());
        (0..len.max(1)).step_by(size).map(|start| start..len.min(start + size)).collect()
    }

    /// Cuts an array of `width` values a row into one stretch for each part, each with its first row.
    pub(crate) fn stretches<'v, T>(
        &self,
        subset: Subset<'_>,
        parts: &[Range<usize>],
        width: usize,
        mut values: &'v mut [T],
    ) -> Vec<(usize, &'v mut [T])> {
        let mut first = 0;
        let stretch = |part: &Range<usize>| {
            let end = match subset {
                Subset::All => part.end,
                Subset::Rows(rows) => rows[..part.end].last().map_or(0, |&row| row as usize + 1),
            };
            let len = values.len().min((end - first) * width);
            (std::mem::replace(&mut first, end), values.split_off_mut(..len).unwrap_or_default())
        };
        parts.iter().map(stretch).collect()
    }

    /// Calls `visit` on the rows of one part, a batch at a time.
    pub(crate) fn for_blocks(
        &self,
        subset: Subset<'_>,
        part: Range<usize>,
        mut visit: impl FnMut(Batch<'_>),
    ) {
        let size = self.layout.batch_rows();
        let mut blocks = |rows: &[u32], prefetched: bool| {
            for (block, batch) in rows.chunks(size).enumerate() {
                let ahead = rows.get((block + 1) * size..).filter(|_| prefetched).unwrap_or(&[]);
                if let (Subset::Rows(_), Some(starts)) = (subset, self.row_starts()) {
                    let later = rows.iter().skip((block + 2) * size).take(size);
                    later.for_each(|&row| prefetch(starts, row as usize));
                }
                if !self.resources.meter.cancelled() {
                    visit(Batch::new(batch).ahead(ahead));
                }
            }
        };
        if let Subset::Rows(rows) = subset {
            return blocks(&rows[part], true);
        }
        let segment = SEGMENT.max(size);
        let mut rows = Vec::with_capacity(segment.min(part.len()));
        for start in part.clone().step_by(segment) {
            rows.clear();
            rows.extend(start as u32..part.end.min(start + segment) as u32);
            if let Some(weights) = self.weights {
                rows.retain(|&row| weights[row as usize] > 0.0);
            }
            blocks(&rows, self.size.row_bytes >= PREFETCH_ROW_BYTES);
        }
    }

    /// Room for one number for each row and output of a batch.
    pub(crate) fn block_scratch(&self) -> Vec<f64> {
        vec![0.0; self.layout.batch_rows() * self.stride]
    }

    /// Multiplies each row's numbers by its weight.
    pub(crate) fn weigh(&self, rows: &[u32], values: &mut [f64]) {
        if let Some(weights) = self.weights {
            for (values, &row) in values.chunks_exact_mut(self.stride).zip(rows) {
                scale(weights[row as usize], values);
            }
        }
    }
}
