//! The matrix X as its owner keeps it.

use reshuffle_data::{Indices, Matrix, Values};
use reshuffle_kernels::{Isa, Rows, Table};

/// A borrowed matrix of features, stored by rows, by columns, or as a table.
///
/// Methods that go by columns read [`Storage::Columns`] in place. For the others, the solver makes a
/// transposed copy.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Storage<'a> {
    /// An array in C order, or a CSR matrix.
    Rows(Matrix<'a>),
    /// An array in Fortran order, or a CSC matrix, given as its transpose: each row of this matrix is
    /// one feature's column.
    Columns(Matrix<'a>),
    /// Columns of numbers and of categories. `auto` and `newton` read the categories' codes in place.
    Table(&'a Table<'a>),
}

impl<'a> From<Matrix<'a>> for Storage<'a> {
    fn from(matrix: Matrix<'a>) -> Self {
        Self::Rows(matrix)
    }
}

impl<'a> Storage<'a> {
    /// The number of rows.
    pub fn rows(&self) -> usize {
        match self {
            Self::Rows(matrix) => matrix.rows(),
            Self::Columns(transpose) => transpose.columns(),
            Self::Table(table) => table.rows(),
        }
    }

    /// The number of features.
    pub fn columns(&self) -> usize {
        match self {
            Self::Rows(matrix) => matrix.columns(),
            Self::Columns(transpose) => transpose.rows(),
            Self::Table(table) => table.features(),
        }
    }

    /// The stored matrix, whose *lines* are either rows or columns. Callers deal with a table first.
    pub(crate) fn lines(&self) -> Matrix<'a> {
        match *self {
            Self::Rows(lines) | Self::Columns(lines) => lines,
            Self::Table(_) => unreachable!("a table has no lines"),
        }
    }

    pub(crate) fn table(&self) -> Option<&'a Table<'a>> {
        if let Self::Table(table) = *self { Some(table) } else { None }
    }

    /// Whether it is a CSR or a CSC matrix.
    pub(crate) fn is_compressed(&self) -> bool {
        self.table().is_none() && self.lines().pattern().is_some()
    }

    pub(crate) fn is_by_columns(&self) -> bool {
        matches!(self, Self::Columns(_))
    }

    /// The share of a column that may be rounding error: a few roundings in single precision, and in double
    /// enough to cover what a factorisation adds.
    pub(crate) fn rounding(&self) -> f64 {
        let is_single = self.table().is_none() && matches!(self.lines().values(), Values::F32(_));
        if is_single { 4.0 * f64::from(f32::EPSILON) } else { 1e-13 }
    }

    /// Whether both view the same memory in the same way.
    pub(crate) fn is_same(&self, other: &Self) -> bool {
        if self.table().is_some() || other.table().is_some() {
            return self.table().map(std::ptr::from_ref) == other.table().map(std::ptr::from_ref);
        }
        let key = |storage: &Self| {
            let values = match storage.lines().values() {
                Values::F32(values) => values.as_ptr().addr(),
                Values::F64(values) => values.as_ptr().addr(),
            };
            let pattern = storage.lines().pattern().map(|(offsets, indices)| match indices {
                Indices::U32(indices) => (offsets.as_ptr(), indices.as_ptr().addr()),
                Indices::U64(indices) => (offsets.as_ptr(), indices.as_ptr().addr()),
            });
            (values, pattern, storage.rows(), storage.columns(), storage.is_by_columns())
        };
        key(self) == key(other)
    }
}

/// The kernels for a matrix's lines.
pub(crate) fn bind_lines(isa: Isa, matrix: Matrix<'_>) -> Rows<'_> {
    use {Indices::*, Values::*};
    match (matrix.values(), matrix.pattern()) {
        (F64(values), None) => Rows::dense(isa, values, matrix.columns()),
        (F32(values), None) => Rows::dense(isa, values, matrix.columns()),
        (F64(values), Some((offsets, U32(indices)))) => Rows::sparse(isa, values, indices, offsets),
        (F64(values), Some((offsets, U64(indices)))) => Rows::sparse(isa, values, indices, offsets),
        (F32(values), Some((offsets, U32(indices)))) => Rows::sparse(isa, values, indices, offsets),
        (F32(values), Some((offsets, U64(indices)))) => Rows::sparse(isa, values, indices, offsets),
    }
}
