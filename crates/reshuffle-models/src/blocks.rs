//! A matrix in blocks of rows, so that scores for many classes never fill the memory.

use std::ops::Range;

use reshuffle_data::{Indices, Matrix, Values};
use reshuffle_solvers::Storage;

use crate::error::Error;

/// The scores of one block: 16 MiB of them.
const BLOCK_SCORES: usize = 1 << 21;

/// The rows of each block of [`each_block`]. Data that is stored by columns is one block.
pub(crate) fn block_rows(storage: Storage<'_>, outputs: usize) -> usize {
    match storage {
        // Scoring a block starts with a copy of the weights, so smaller blocks would save little.
        Storage::Rows(_) => {
            (BLOCK_SCORES / outputs).max(storage.columns()).max(1).min(storage.rows())
        }
        _ => storage.rows(),
    }
}

/// Calls `each` with consecutive ranges of rows, and a view of those rows.
pub fn each_block<E: From<Error>>(
    matrix: Matrix<'_>,
    outputs: usize,
    mut each: impl FnMut(Range<usize>, Matrix<'_>) -> Result<(), E>,
) -> Result<(), E> {
    let (rows, columns) = (matrix.rows(), matrix.columns());
    let step = block_rows(matrix.into(), outputs);
    if step == rows {
        return each(0..rows, matrix);
    }
    let values = |span: Range<usize>| match matrix.values() {
        Values::F64(values) => Values::F64(&values[span]),
        Values::F32(values) => Values::F32(&values[span]),
    };
    for first in (0..rows).step_by(step) {
        let end = rows.min(first + step);
        let starts: Vec<u64>;
        let block = match matrix.pattern() {
            None => Matrix::dense(values(first * columns..end * columns), end - first, columns),
            Some((offsets, indices)) => {
                let span = offsets[first] as usize..offsets[end] as usize;
                starts = offsets[first..=end].iter().map(|start| start - offsets[first]).collect();
                let indices = match indices {
                    Indices::U32(indices) => Indices::U32(&indices[span.clone()]),
                    Indices::U64(indices) => Indices::U64(&indices[span.clone()]),
                };
                Matrix::csr(values(span), indices, &starts, columns)
            }
        };
        each(first..end, block.map_err(|error| Error::Invalid(error.to_string()))?)?;
    }
    Ok(())
}

/// As [`each_block`], for either storage. An error's row is counted from the first block's.
pub(crate) fn each_block_of(
    storage: Storage<'_>,
    outputs: usize,
    mut each: impl FnMut(Range<usize>, Storage<'_>) -> Result<(), Error>,
) -> Result<(), Error> {
    let Storage::Rows(matrix) = storage else { return each(0..storage.rows(), storage) };
    each_block(matrix, outputs, |rows, block| {
        each(rows.clone(), block.into()).map_err(|error| error.after_rows(rows.start))
    })
}
