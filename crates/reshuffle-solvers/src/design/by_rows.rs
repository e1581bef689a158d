//! X stored row after row: an array in C order, or a CSR matrix.

use reshuffle_data::{Matrix, Values};
use reshuffle_kernels::{Batch, Buffer, Entries, Isa, Rows};

use super::layout::{Layout, Survey, bad_entry};
use super::owned::OwnedMatrix;
use super::size::Size;
use super::storage::bind_lines;

/// Bytes of rows between the product and the update that reads them again from the cache.
const BATCH_BYTES: f64 = 16384.0;
const MOST_BATCH_ROWS: usize = 128;

pub(super) struct ByRows<'a> {
    matrix: Matrix<'a>,
    rows: Rows<'a>,
    batch_rows: usize,
}

impl<'a> ByRows<'a> {
    pub(super) fn new(isa: Isa, matrix: Matrix<'a>, size: Size) -> Self {
        let batch_rows = ((BATCH_BYTES / size.row_bytes) as usize).clamp(4, MOST_BATCH_ROWS) & !3;
        Self { matrix, rows: bind_lines(isa, matrix), batch_rows }
    }

    fn active(&self, weights: Option<&[f64]>) -> impl Iterator<Item = usize> {
        (0..self.matrix.rows()).filter(move |&row| weights.is_none_or(|weights| weights[row] > 0.0))
    }

    fn select_dense<T: Copy + Into<f64>>(
        &self,
        values: &[T],
        features: &[u32],
        weights: Option<&[f64]>,
    ) -> OwnedMatrix {
        let (count, width) = (self.matrix.rows(), self.matrix.columns());
        let (mut copy, rows) =
            (Buffer::zeros(count * features.len()), Vec::from_iter(self.active(weights)));
        // A few rows at a time, so that each line of the cache is written whole.
        for rows in rows.chunks(16) {
            for (column, &feature) in copy.chunks_exact_mut(count).zip(features) {
                rows.iter()
                    .for_each(|&row| column[row] = values[row * width + feature as usize].into());
            }
        }
        OwnedMatrix::dense(copy, features.len(), count)
    }
}

impl Layout for ByRows<'_> {
    fn batch_rows(&self) -> usize {
        self.batch_rows
    }

    fn scores(&self, batch: Batch<'_>, weights: &[f64], stride: usize, out: &mut [f64]) {
        self.rows.scores(batch, weights, stride, out);
    }

    fn add(&self, batch: Batch<'_>, scales: &[f64], stride: usize, into: &mut [f64]) {
        self.rows.add(batch, scales, stride, into);
    }

    fn add_squares(&self, batch: Batch<'_>, scales: &[f64], stride: usize, into: &mut [f64]) {
        self.rows.add_squares(batch, scales, stride, into);
    }

    fn select(&self, features: &[u32], weights: Option<&[f64]>) -> OwnedMatrix {
        match (self.matrix.values(), self.matrix.pattern()) {
            (Values::F64(values), None) => self.select_dense(values, features, weights),
            (Values::F32(values), None) => self.select_dense(values, features, weights),
            (_, Some(_)) => {
                let mut places = vec![u32::MAX; self.matrix.columns()];
                (0..).zip(features).for_each(|(place, &feature)| places[feature as usize] = place);
                let (mut entries, mut kept) = (Entries::default(), Vec::new());
                for row in self.active(weights) {
                    self.rows.entries(row, &mut entries);
                    let placed = entries.iter().map(|(column, x)| (places[column], row as u32, x));
                    kept.extend(placed.filter(|entry| entry.0 != u32::MAX));
                }
                OwnedMatrix::from_entries(features.len(), self.matrix.rows(), || {
                    kept.iter().copied()
                })
            }
        }
    }

    fn survey(&self, rows: &[(usize, f64)]) -> Survey {
        let stored = self.matrix.values().len() as f64 / self.matrix.rows() as f64;
        Survey::of_rows(&self.rows, rows, stored)
    }

    fn bad_value(&self, weights: Option<&[f64]>) -> Option<(usize, usize, f64)> {
        self.active(weights).find_map(|row| bad_entry(&self.rows, row).map(|(at, x)| (row, at, x)))
    }
}
