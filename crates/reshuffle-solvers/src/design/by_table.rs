//! X stored as a table: columns of numbers, and columns of categories that stay as their codes.

use reshuffle_kernels::{Batch, Isa, Rows, Table};

use super::layout::{Layout, Survey, bad_entry};
use super::owned::OwnedMatrix;

/// Each column is read for this many rows at a time, which repays the choice of its type.
const BATCH_ROWS: usize = 512;

pub(super) struct ByTable<'a> {
    table: &'a Table<'a>,
    rows: Rows<'a>,
}

impl<'a> ByTable<'a> {
    pub(super) fn new(isa: Isa, table: &'a Table<'a>) -> Self {
        Self { table, rows: Rows::table(isa, table) }
    }

    fn active(&self, weights: Option<&[f64]>) -> impl Iterator<Item = usize> {
        (0..self.table.rows()).filter(move |&row| weights.is_none_or(|weights| weights[row] > 0.0))
    }
}

impl Layout for ByTable<'_> {
    fn batch_rows(&self) -> usize {
        BATCH_ROWS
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
        let mut lines = vec![u32::MAX; self.table.features()];
        (0..).zip(features).for_each(|(line, &feature)| lines[feature as usize] = line);
        let lines = &lines;
        let entries = || {
            let fields = self.table.fields().iter();
            let used = fields.filter(|field| field.features().any(|at| lines[at] != u32::MAX));
            used.flat_map(move |field| {
                self.active(weights).filter_map(move |row| {
                    let (feature, x) = field.entry(row);
                    (x != 0.0 && lines[feature] != u32::MAX)
                        .then(|| (lines[feature], row as u32, x))
                })
            })
        };
        OwnedMatrix::from_entries(features.len(), self.table.rows(), entries)
    }

    fn survey(&self, rows: &[(usize, f64)]) -> Survey {
        Survey::of_rows(&self.rows, rows, self.table.fields().len() as f64)
    }

    fn bad_value(&self, weights: Option<&[f64]>) -> Option<(usize, usize, f64)> {
        self.active(weights).find_map(|row| bad_entry(&self.rows, row).map(|(at, x)| (row, at, x)))
    }
}
