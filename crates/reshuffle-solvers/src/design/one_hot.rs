//! Finds the table behind a sparse matrix: each run of 0/1 features of which no row has two is a column of
//! categories. Any such runs give the same matrix, so it does not matter whether they are the user's own.

use std::ops::Range;

use reshuffle_data::Matrix;

use super::coded_copy::{Cells, CodedCopy};
use super::tile::stored_entries;
use crate::base::vector::spread;

/// Rows that are looked at before all are, which is enough to turn most other matrices away.
const PROBE_ROWS: usize = 256;
/// The table may have this many columns for each entry of a row, and this many more.
const MOST_COLUMNS: (f64, f64) = (1.5, 4.0);

/// The features of each column, and whether they are levels.
pub(crate) struct Runs(Vec<(Range<usize>, bool)>);

impl Runs {
    /// None unless most rows have an entry in most columns, and some column has this many `levels`.
    pub(crate) fn find(matrix: Matrix<'_>, levels: usize) -> Option<Self> {
        let entries = matrix.values().len() as f64 / matrix.rows() as f64;
        let most = (MOST_COLUMNS.0 * entries + MOST_COLUMNS.1) as usize;
        let is_long = |runs: &Self| runs.0.iter().any(|run| run.0.len() >= levels);
        Self::of_rows(matrix, spread(matrix.rows(), PROBE_ROWS), most).filter(is_long)?;
        Self::of_rows(matrix, 0..matrix.rows(), most).filter(is_long)
    }

    fn of_rows(matrix: Matrix<'_>, rows: impl Iterator<Item = usize>, most: usize) -> Option<Self> {
        // For each feature, the first that may share its column. That is past itself for a number.
        let mut firsts = vec![0u32; matrix.columns()];
        let mut numbers = 0;
        for row in rows {
            let mut after = 0;
            for (feature, x) in stored_entries(matrix, row, 0).filter(|entry| entry.1 != 0.0) {
                let past = feature as u32 + 1;
                numbers += usize::from(x != 1.0 && firsts[feature] != past);
                firsts[feature] = firsts[feature].max(if x == 1.0 { after } else { past });
                after = past;
            }
            if numbers > most {
                return None;
            }
        }
        let mut runs: Vec<(Range<usize>, bool)> = Vec::new();
        for (feature, &first) in firsts.iter().enumerate() {
            match runs.last_mut() {
                Some((run, true)) if first as usize <= run.start => run.end += 1,
                _ => runs.push((feature..feature + 1, first as usize <= feature)),
            }
            if runs.len() > most {
                return None;
            }
        }
        Some(Self(runs))
    }

    /// The bytes of a row of the table.
    pub(crate) fn row_bytes(&self) -> f64 {
        self.0.iter().map(|run| Cells::new(run, 0).bytes()).sum()
    }

    /// The matrix that they were found in, as a table.
    pub(crate) fn copy(&self, matrix: Matrix<'_>) -> CodedCopy {
        let rows = matrix.rows();
        let mut columns: Vec<Cells> = self.0.iter().map(|run| Cells::new(run, rows)).collect();
        let places = |(column, run): (u32, &(Range<usize>, bool))| {
            (0..run.0.len() as u32).map(move |level| (column, level))
        };
        let places: Vec<(u32, u32)> = (0..).zip(&self.0).flat_map(places).collect();
        for row in 0..rows {
            stored_entries(matrix, row, 0).filter(|entry| entry.1 != 0.0).for_each(
                |(feature, x)| {
                    let (column, level) = places[feature];
                    columns[column as usize].set(row, level, x);
                },
            );
        }
        CodedCopy { rows, columns }
    }
}
