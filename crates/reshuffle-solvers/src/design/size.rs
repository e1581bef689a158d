//! The size of a design, and the work and memory that follow from it.

use reshuffle_data::{Indices, Values};
use reshuffle_kernels::stride;

use super::owned::SPARSE_ENTRY_BYTES;
use super::partition::{Expense, Partition};
use super::storage::Storage;
use crate::base::costs;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Size {
    /// Rows whose weight is not 0, and all of them.
    pub(crate) rows: usize,
    pub(crate) stored_rows: usize,
    pub(crate) features: usize,
    pub(crate) outputs: usize,
    pub(crate) dense: bool,
    pub(crate) by_columns: bool,
    /// Stored values a row, and their bytes, on average.
    pub(crate) row_entries: f64,
    pub(crate) row_bytes: f64,
    pub(crate) table: Option<TableExpenses>,
}

/// What a table's XᵀWX costs, with at most one large column and with any number.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TableExpenses {
    pub(crate) one_large: Expense,
    pub(crate) any_large: Expense,
}

impl Size {
    pub(crate) fn new(storage: Storage<'_>, active: usize, outputs: usize) -> Self {
        if let Some(table) = storage.table() {
            let [one_large, any_large] =
                [1, usize::MAX].map(|most| Partition::new(table, most).expense);
            return Self {
                rows: active,
                stored_rows: table.rows(),
                features: table.features(),
                outputs,
                dense: false,
                by_columns: false,
                row_entries: table.fields().len() as f64,
                row_bytes: table.fields().iter().map(|field| field.cell_bytes() as f64).sum(),
                table: Some(TableExpenses { one_large, any_large }),
            };
        }
        let lines = storage.lines();
        let value = if matches!(lines.values(), Values::F32(_)) { 4.0 } else { 8.0 };
        let index = match lines.pattern() {
            None => 0.0,
            Some((_, Indices::U32(_))) => 4.0,
            Some((_, Indices::U64(_))) => 8.0,
        };
        let row_entries = lines.values().len() as f64 / storage.rows().max(1) as f64;
        Self {
            rows: active,
            stored_rows: storage.rows(),
            features: storage.columns(),
            outputs,
            dense: lines.pattern().is_none(),
            by_columns: storage.is_by_columns(),
            row_entries,
            row_bytes: row_entries * (value + index),
            table: None,
        }
    }

    /// That of a table's copy as a CSR matrix.
    pub(crate) fn expanded(self) -> Self {
        Self { row_bytes: SPARSE_ENTRY_BYTES * self.row_entries, table: None, ..self }
    }

    pub(crate) fn data_bytes(&self) -> f64 {
        self.row_bytes * self.stored_rows as f64
    }

    /// The bytes of one point or gradient.
    pub(crate) fn point_bytes(&self) -> f64 {
        8.0 * (self.features + 1) as f64 * stride(self.outputs) as f64
    }

    /// The bytes of one number for each row and output.
    pub(crate) fn table_bytes(&self) -> f64 {
        8.0 * self.stored_rows as f64 * stride(self.outputs) as f64
    }

    pub(crate) fn row_cycles(&self) -> f64 {
        costs::pass_row(self.row_entries, stride(self.outputs), self.dense)
    }

    pub(crate) fn pass_cycles(&self) -> f64 {
        self.row_cycles() * self.rows as f64
    }

    pub(crate) fn transpose_cycles(&self) -> f64 {
        self.data_bytes()
            * if self.dense { costs::TRANSPOSE_DENSE } else { costs::TRANSPOSE_SPARSE }
    }
}
