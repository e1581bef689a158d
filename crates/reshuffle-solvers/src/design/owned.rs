//! Exact copies of X, or of some of its lines, in another layout.

use bytemuck::Pod;
use reshuffle_data::{Matrix, Values};
use reshuffle_kernels::{Batch, Buffer, Entries, Rows};

use super::tile::{stored_count, stored_entries};
use crate::base::costs;
use crate::base::resources::Resources;

/// A sparse copy keeps a value and an index for each entry.
pub(crate) const SPARSE_ENTRY_BYTES: f64 = 12.0;

enum OwnedValues {
    F32(Buffer<f32>),
    F64(Buffer<f64>),
}

/// A matrix of `lines` lines, which its maker knows to be rows or columns.
pub(crate) struct OwnedMatrix {
    values: OwnedValues,
    pattern: Option<(Vec<u64>, Buffer<u32>)>,
    lines: usize,
    length: usize,
}

impl OwnedMatrix {
    pub(crate) fn dense(values: Buffer<f64>, lines: usize, length: usize) -> Self {
        Self { values: OwnedValues::F64(values), pattern: None, lines, length }
    }

    fn sparse(values: Buffer<f64>, indices: Buffer<u32>, offsets: Vec<u64>, length: usize) -> Self {
        let lines = offsets.len() - 1;
        Self { values: OwnedValues::F64(values), pattern: Some((offsets, indices)), lines, length }
    }

    /// From the line, the place and the value of each entry. Within a line the places must rise.
    pub(crate) fn from_entries<I: Iterator<Item = (u32, u32, f64)>>(
        lines: usize,
        length: usize,
        entries: impl Fn() -> I,
    ) -> Self {
        let mut offsets = vec![0u64; lines + 2];
        entries().for_each(|(line, ..)| offsets[line as usize + 2] += 1);
        (2..offsets.len()).for_each(|at| offsets[at] += offsets[at - 1]);
        let count = offsets[lines + 1] as usize;
        let (mut values, mut indices) = (Buffer::zeros(count), Buffer::zeros(count));
        let (values_out, indices_out) = (&mut values[..], &mut indices[..]);
        entries().for_each(|(line, place, value)| {
            let next = &mut offsets[line as usize + 1];
            (values_out[*next as usize], indices_out[*next as usize]) = (value, place);
            *next += 1;
        });
        offsets.pop();
        Self::sparse(values, indices, offsets, length)
    }

    /// Some lines of `matrix`, whose kernels are `bound`.
    pub(crate) fn of_lines(matrix: Matrix<'_>, bound: &Rows<'_>, lines: &[u32]) -> Self {
        let length = matrix.columns();
        if matrix.pattern().is_none() {
            let mut values = Buffer::zeros(lines.len() * length);
            for (into, line) in values.chunks_exact_mut(length.max(1)).zip(lines) {
                bound.add(Batch::new(std::slice::from_ref(line)), &[1.0], 1, into);
            }
            return Self::dense(values, lines.len(), length);
        }
        let stored = |&line: &u32| stored_count(matrix, line as usize);
        let wanted = lines.iter().map(|&line| Some(line as usize));
        Self::non_zeros(bound, wanted, length, lines.iter().map(stored).sum())
            .expect("a line has no more entries than it stores")
    }

    /// The entries of each wanted line, and an empty line for each `None`. Gives up past `most` entries.
    pub(crate) fn non_zeros(
        bound: &Rows<'_>,
        wanted: impl Iterator<Item = Option<usize>>,
        length: usize,
        most: usize,
    ) -> Option<Self> {
        // Pages that are never written are never backed by memory.
        let (mut values, mut indices) = (Buffer::zeros(most), Buffer::zeros(most));
        let (mut offsets, mut entries, mut len) = (vec![0], Entries::default(), 0);
        for line in wanted {
            if let Some(line) = line {
                bound.entries(line, &mut entries);
                let span = len..len + entries.values().len();
                values.get_mut(span.clone())?.copy_from_slice(entries.values());
                indices[span.clone()].copy_from_slice(entries.columns());
                len = span.end;
            }
            offsets.push(len as u64);
        }
        Some(Self::sparse(values, indices, offsets, length))
    }

    pub(crate) fn transposed(matrix: Matrix<'_>, resources: &Resources) -> Self {
        let (lines, length) = (matrix.columns(), matrix.rows());
        if matrix.pattern().is_none() {
            let values = match matrix.values() {
                Values::F32(values) => {
                    OwnedValues::F32(transpose(values, lines, length, resources))
                }
                Values::F64(values) => {
                    OwnedValues::F64(transpose(values, lines, length, resources))
                }
            };
            return Self { values, pattern: None, lines, length };
        }
        let of_place = move |place| {
            stored_entries(matrix, place, 0).map(move |(line, x)| (line as u32, place as u32, x))
        };
        Self::from_entries(lines, length, || (0..length).flat_map(of_place))
    }

    /// Checks a sparse pattern again, so keep the view.
    pub(crate) fn view(&self) -> Matrix<'_> {
        let stored = |all: usize| self.pattern.as_ref().map_or(all, |p| p.0[self.lines] as usize);
        let values = match &self.values {
            OwnedValues::F32(values) => Values::F32(&values[..stored(values.len())]),
            OwnedValues::F64(values) => Values::F64(&values[..stored(values.len())]),
        };
        let view = match &self.pattern {
            None => Matrix::dense(values, self.lines, self.length),
            Some((offsets, indices)) => {
                Matrix::csr(values, &indices[..values.len()], offsets, self.length)
            }
        };
        view.expect("a copy of a valid matrix is valid")
    }
}

/// The `lines` columns of `length` rows, in tiles that stay in the cache.
fn transpose<T: Pod + Default + Send + Sync>(
    values: &[T],
    lines: usize,
    length: usize,
    resources: &Resources,
) -> Buffer<T> {
    const TILE: (usize, usize) = (64, 16);
    let mut copy = Buffer::zeros(values.len());
    let work = |(band, into): (usize, &mut [T])| {
        for first in (0..length).step_by(TILE.1) {
            let places = first..length.min(first + TILE.1);
            for (line, into) in (band * TILE.0..).zip(into.chunks_exact_mut(length)) {
                let from = values[first * lines + line..].iter().step_by(lines);
                into[places.clone()].iter_mut().zip(from).for_each(|(to, &value)| *to = value);
            }
        }
    };
    let cycles = costs::TRANSPOSE_DENSE * size_of_val(values) as f64;
    resources.in_order(
        copy.chunks_mut((TILE.0 * length).max(1)).enumerate(),
        cycles,
        0,
        work,
        drop,
    );
    copy
}
