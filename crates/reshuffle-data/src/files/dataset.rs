//! Rows with their labels, and where they came from.

use std::{fmt, ops::Range};

use bytemuck::Pod;

use super::{
    array::Array,
    error::Result,
    intake::Origin,
    options::{Monitor, Precision},
    schema::Schema,
};
use crate::matrix::{Matrix, Values};

/// A matrix with its labels, weights and offsets, as a [`Reader`](super::Reader) gives it.
/// Every number in it is finite.
pub struct Dataset {
    pub(crate) rows: usize,
    pub(crate) values: Numbers,
    pub(crate) pattern: Option<Pattern>,
    pub(crate) labels: Option<LabelArray>,
    pub(crate) weights: Option<Array<f64>>,
    pub(crate) offsets: Option<Array<f64>>,
    pub(crate) row_lengths: Option<Array<f64>>,
    pub(crate) schema: Schema,
    pub(crate) places: Places,
    pub(crate) notes: Vec<String>,
    pub(crate) monitor: Monitor,
}

/// One label for each row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Labels<'a> {
    /// Every label is a number.
    Numbers(&'a [f64]),
    /// Row `i` has the label `names[codes[i]]`.
    Text {
        /// The labels as written: sorted in a loaded set, in order of appearance in a batch.
        names: &'a [String],
        /// Each row's place in `names`.
        codes: &'a [u32],
    },
}

pub(crate) enum LabelArray {
    Numbers(Array<f64>),
    Text(Vec<String>, Array<u32>),
}

pub(crate) struct Pattern {
    pub(crate) offsets: Array<u64>,
    pub(crate) indices: Array<u32>,
}

pub(crate) enum Numbers {
    F64(Array<f64>),
    F32(Array<f32>),
}

/// Evaluates the same expression for either precision.
macro_rules! with_numbers {
    ($numbers:expr, $array:ident => $body:expr) => {
        match $numbers {
            Numbers::F64($array) => $body,
            Numbers::F32($array) => $body,
        }
    };
}
pub(crate) use with_numbers;

pub(crate) trait Real: Pod + Into<f64> {
    fn round_from(value: f64) -> Self;

    fn widen(self) -> f64 {
        self.into()
    }
}

impl Real for f64 {
    fn round_from(value: f64) -> Self {
        value
    }
}

impl Real for f32 {
    fn round_from(value: f64) -> Self {
        value as f32
    }
}

impl Numbers {
    pub(crate) fn new(precision: Precision, allowance: usize) -> Self {
        match precision {
            Precision::F64 => Self::F64(Array::new(allowance)),
            Precision::F32 => Self::F32(Array::new(allowance)),
        }
    }

    pub(crate) fn len(&self) -> usize {
        with_numbers!(self, array => array.len())
    }

    pub(crate) fn extend(&mut self, values: impl ExactSizeIterator<Item = f64>) -> Result<()> {
        with_numbers!(self, array => array.extend(values.map(Real::round_from)))
    }
}

/// Leads from a row back to its line.
pub(crate) enum Places {
    /// `(row, line)` wherever a row's line is not one past the last row's, and each source with
    /// its first row.
    Runs { runs: Array<[u64; 2]>, sources: Vec<(usize, Origin)> },
    /// A store, with each row's place before shuffling and the unlabelled rows that it left out.
    Store { name: String, ranks: Option<Array<u64>>, skipped: Array<u64> },
}

impl Dataset {
    /// The features. This is a view, and costs nothing.
    pub fn matrix(&self) -> Matrix<'_> {
        let values = with_numbers!(&self.values, array => Values::from(&array[..]));
        let pattern = self.pattern.as_ref().map(|it| (&it.offsets[..], it.indices[..].into()));
        Matrix::trusted(values, pattern, self.rows, self.schema.len())
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The labels; `None` only in batches that were asked for none.
    pub fn labels(&self) -> Option<Labels<'_>> {
        Some(match self.labels.as_ref()? {
            LabelArray::Numbers(numbers) => Labels::Numbers(numbers),
            LabelArray::Text(names, codes) => Labels::Text { names, codes },
        })
    }

    /// Each row's weight, which is not negative.
    pub fn weights(&self) -> Option<&[f64]> {
        self.weights.as_deref()
    }

    /// Each row's offset.
    pub fn offsets(&self) -> Option<&[f64]> {
        self.offsets.as_deref()
    }

    /// What each row was divided by, if the last scaling normalised them. For `Preparation`.
    #[doc(hidden)]
    pub fn row_lengths(&self) -> Option<&[f64]> {
        self.row_lengths.as_deref()
    }

    /// What the columns mean.
    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    /// What the reader decided or left out, for the user to see.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// Where a row came from, such as `train.svm:17`. A store counts rows as they were before
    /// any shuffle.
    pub fn locate(&self, row: usize) -> String {
        match &self.places {
            Places::Runs { runs, sources } => {
                let [start, line] = runs[runs.partition_point(|run| run[0] <= row as u64) - 1];
                let (_, origin) = &sources[sources.partition_point(|source| source.0 <= row) - 1];
                origin.place(line + row as u64 - start)
            }
            Places::Store { name, ranks, skipped } => {
                let rank = ranks.as_ref().and_then(|ranks| ranks.get(row).copied());
                let pass_over = |at, &skipped: &u64| at + u64::from(skipped <= at);
                let original = skipped.iter().fold(rank.unwrap_or(row as u64), pass_over);
                format!("{name}: row {}", original + 1)
            }
        }
    }

    /// Whether this is a store whose rows were shuffled when it was written.
    pub fn is_shuffled(&self) -> bool {
        matches!(self.places, Places::Store { ranks: Some(_), .. })
    }

    /// Whether the matrix lies in a file that is mapped into memory.
    pub fn is_mapped(&self) -> bool {
        with_numbers!(&self.values, array => array.is_in_file())
    }

    /// Where a row's numbers are among the values.
    pub(crate) fn span(&self, row: usize) -> Range<usize> {
        span(self.pattern.as_ref(), self.schema.len(), row)
    }

    /// Calls `each` with the column and value of every number that a row stores.
    #[inline]
    pub(crate) fn visit(&self, row: usize, mut each: impl FnMut(usize, f64)) {
        let span = self.span(row);
        with_numbers!(&self.values, array => {
            let values = array[span.clone()].iter().map(|value| value.widen());
            match &self.pattern {
                Some(pattern) => {
                    let columns = pattern.indices[span].iter().map(|&column| column as usize);
                    columns.zip(values).for_each(|(column, value)| each(column, value));
                }
                None => values.enumerate().for_each(|(column, value)| each(column, value)),
            }
        });
    }
}

pub(crate) fn span(pattern: Option<&Pattern>, columns: usize, row: usize) -> Range<usize> {
    match pattern {
        Some(Pattern { offsets, .. }) => offsets[row] as usize..offsets[row + 1] as usize,
        None => row * columns..(row + 1) * columns,
    }
}

/// Whether to store a matrix sparsely. Below 40% non-zeros CSR is little more than half the bytes,
/// which pays for its gathers.
pub(crate) fn prefers_sparse(nonzeros: u64, rows: u64, columns: usize) -> bool {
    nonzeros == 0 || 5 * u128::from(nonzeros) < 2 * u128::from(rows) * columns as u128
}

impl fmt::Debug for Dataset {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("Dataset");
        fields.field("rows", &self.rows).field("features", &self.schema.len());
        fields.field("sparse", &self.pattern.is_some()).finish_non_exhaustive()
    }
}
