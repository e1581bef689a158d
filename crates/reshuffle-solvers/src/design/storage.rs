//! The matrix X as its owner keeps it.

use reshuffle_data::{Indices, Matrix, Values};
use reshuffle_kernels::{Isa, Rows};

/// A borrowed matrix of features, stored by rows or by columns.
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
        }
    }

    /// The number of features.
    pub fn columns(&self) -> usize {
        match self {
            Self::Rows(matrix) => matrix.columns(),
            Self::Columns(transpose) => transpose.rows(),
        }
    }

    /// The stored matrix, whose *lines* are either rows or columns.
    pub(crate) fn lines(&self) -> Matrix<'a> {
        let (Self::Rows(lines) | Self::Columns(lines)) = *self;
        lines
    }

    pub(crate) fn is_by_columns(&self) -> bool {
        matches!(self, Self::Columns(_))
    }

    /// The share of a column that may be rounding error: a few roundings in single precision, and in double
    /// enough to cover what a factorisation adds.
    pub(crate) fn rounding(&self) -> f64 {
        match self.lines().values() {
            Values::F32(_) => 4.0 * f64::from(f32::EPSILON),
            Values::F64(_) => 1e-13,
        }
    }

    /// Whether both view the same memory in the same way.
    pub(crate) fn is_same(&self, other: &Self) -> bool {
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
