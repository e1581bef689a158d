//! Borrowed views of a matrix whose rows are contiguous.

/// The stored numbers of a matrix. No other type will be added, so a match needs no wildcard.
#[derive(Clone, Copy, Debug)]
pub enum Values<'a> {
    /// Double precision.
    F64(&'a [f64]),
    /// Single precision.
    F32(&'a [f32]),
}

/// The column of each stored number of a sparse matrix.
#[derive(Clone, Copy, Debug)]
pub enum Indices<'a> {
    /// 32-bit columns.
    U32(&'a [u32]),
    /// 64-bit columns.
    U64(&'a [u64]),
}

/// Why some arrays do not form a matrix.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message explains its variant")]
pub enum ShapeError {
    #[error("{values} values do not fill {rows} rows of {columns} columns")]
    DenseLength { values: usize, rows: usize, columns: usize },
    #[error("{values} values have {indices} column indices; give one index for each value")]
    IndexCount { values: usize, indices: usize },
    #[error("row offsets must rise from 0 to the number of values, but offset {position} does not")]
    Offsets { position: usize },
    #[error("row {row} names column {column}, but the matrix has {columns} columns")]
    ColumnRange { row: usize, column: u64, columns: usize },
    #[error("the column indices of row {row} are repeated or out of order; sort them")]
    ColumnOrder { row: usize },
    #[error("the rows are not stored one after another; copy the matrix to row-major or CSR order")]
    NotRowMajor,
}

/// A row-major dense matrix or a CSR matrix, checked once and then read in place.
#[derive(Clone, Copy, Debug)]
pub struct Matrix<'a> {
    rows: usize,
    columns: usize,
    values: Values<'a>,
    pattern: Option<(&'a [u64], Indices<'a>)>,
}

impl<'a> Matrix<'a> {
    /// Views `values` as `rows` consecutive rows of `columns` numbers.
    pub fn dense(
        values: impl Into<Values<'a>>,
        rows: usize,
        columns: usize,
    ) -> Result<Self, ShapeError> {
        let values = values.into();
        if rows.checked_mul(columns) != Some(values.len()) {
            return Err(ShapeError::DenseLength { values: values.len(), rows, columns });
        }
        Ok(Self { rows, columns, values, pattern: None })
    }

    /// Views CSR arrays: row `i` is `offsets[i]..offsets[i + 1]`, with its columns rising.
    pub fn csr(
        values: impl Into<Values<'a>>,
        indices: impl Into<Indices<'a>>,
        offsets: &'a [u64],
        columns: usize,
    ) -> Result<Self, ShapeError> {
        let (values, indices) = (values.into(), indices.into());
        match indices {
            Indices::U32(indices) => check_pattern(values.len(), indices, offsets, columns)?,
            Indices::U64(indices) => check_pattern(values.len(), indices, offsets, columns)?,
        }
        Ok(Self { rows: offsets.len() - 1, columns, values, pattern: Some((offsets, indices)) })
    }

    /// Views arrays that this crate has built or already checked.
    #[cfg(feature = "files")]
    pub(crate) fn trusted(
        values: Values<'a>,
        pattern: Option<(&'a [u64], Indices<'a>)>,
        rows: usize,
        columns: usize,
    ) -> Self {
        Self { rows, columns, values, pattern }
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// The stored numbers, row after row.
    pub fn values(&self) -> Values<'a> {
        self.values
    }

    /// The row offsets and column indices of a sparse matrix; `None` for a dense one.
    pub fn pattern(&self) -> Option<(&'a [u64], Indices<'a>)> {
        self.pattern
    }
}

fn check_pattern<I: Copy + Ord + Into<u64>>(
    values: usize,
    indices: &[I],
    offsets: &[u64],
    columns: usize,
) -> Result<(), ShapeError> {
    if indices.len() != values {
        return Err(ShapeError::IndexCount { values, indices: indices.len() });
    }
    if offsets.first() != Some(&0) {
        return Err(ShapeError::Offsets { position: 0 });
    }
    for (row, span) in offsets.windows(2).enumerate() {
        if span[0] > span[1] || span[1] > values as u64 {
            return Err(ShapeError::Offsets { position: row + 1 });
        }
        let entries = &indices[span[0] as usize..span[1] as usize];
        let Some(&last) = entries.last() else { continue };
        // No early exit, so that the comparison vectorises.
        if !entries.iter().zip(&entries[1..]).fold(true, |rising, (a, b)| rising & (a < b)) {
            return Err(ShapeError::ColumnOrder { row });
        }
        if last.into() >= columns as u64 {
            return Err(ShapeError::ColumnRange { row, column: last.into(), columns });
        }
    }
    if offsets.last() != Some(&(values as u64)) {
        return Err(ShapeError::Offsets { position: offsets.len() - 1 });
    }
    Ok(())
}

impl Values<'_> {
    /// How many numbers there are.
    pub fn len(&self) -> usize {
        match self {
            Self::F64(values) => values.len(),
            Self::F32(values) => values.len(),
        }
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }
}

macro_rules! from_slice {
    ($($target:ident::$variant:ident($element:ty)),*) => {$(
        impl<'a> From<&'a [$element]> for $target<'a> {
            fn from(slice: &'a [$element]) -> Self {
                Self::$variant(slice)
            }
        }
    )*};
}

from_slice!(Values::F64(f64), Values::F32(f32), Indices::U32(u32), Indices::U64(u64));
