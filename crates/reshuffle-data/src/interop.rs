//! Views of other crates' matrices. Nothing is copied, so a layout by columns is refused.

use crate::matrix::{Matrix, ShapeError, Values};

#[cfg(feature = "faer")]
impl<'a, T> TryFrom<faer::MatRef<'a, T>> for Matrix<'a>
where
    &'a [T]: Into<Values<'a>>,
{
    type Error = ShapeError;

    /// The rows must follow each other without gaps, as in `MatRef::from_row_major_slice`. An owned
    /// `Mat` is stored by padded columns, so its transpose only qualifies where there is no padding.
    #[allow(unsafe_code, reason = "faer offers no slice over a whole matrix")]
    fn try_from(view: faer::MatRef<'a, T>) -> Result<Self, ShapeError> {
        let (rows, columns) = view.shape();
        if rows == 0 || columns == 0 {
            return Self::dense(&[] as &[T], rows, columns);
        }
        if (columns > 1 && view.col_stride() != 1)
            || (rows > 1 && view.row_stride() != columns as isize)
        {
            return Err(ShapeError::NotRowMajor);
        }
        // SAFETY: with these strides the view's elements, which it borrows for 'a, are exactly
        // the `rows * columns` consecutive ones from its first.
        let values = unsafe { std::slice::from_raw_parts(view.as_ptr(), rows * columns) };
        Self::dense(values, rows, columns)
    }
}

#[cfg(feature = "ndarray")]
impl<'a, T> TryFrom<ndarray::ArrayView2<'a, T>> for Matrix<'a>
where
    &'a [T]: Into<Values<'a>>,
{
    type Error = ShapeError;

    fn try_from(view: ndarray::ArrayView2<'a, T>) -> Result<Self, ShapeError> {
        Self::dense(view.to_slice().ok_or(ShapeError::NotRowMajor)?, view.nrows(), view.ncols())
    }
}

#[cfg(all(feature = "sprs", target_pointer_width = "64"))]
impl<'a, T> TryFrom<sprs::CsMatView<'a, T>> for Matrix<'a>
where
    &'a [T]: Into<Values<'a>>,
{
    type Error = ShapeError;

    fn try_from(view: sprs::CsMatView<'a, T>) -> Result<Self, ShapeError> {
        if !view.is_csr() {
            return Err(ShapeError::NotRowMajor);
        }
        let columns = view.cols();
        let (offsets, indices, values) = view.into_raw_storage();
        let indices: &[u64] = bytemuck::cast_slice(indices);
        Self::csr(values, indices, bytemuck::cast_slice(offsets), columns)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn borrows(matrix: Matrix<'_>, values: &[f64]) -> bool {
        matches!(matrix.values(), Values::F64(seen) if std::ptr::eq(seen, values))
    }

    #[test]
    #[cfg(feature = "faer")]
    fn faer_rows_are_borrowed_and_other_layouts_refused() {
        let values = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0];
        let view = faer::MatRef::from_row_major_slice(&values, 2, 3);
        assert!(borrows(Matrix::try_from(view).unwrap(), &values));
        assert_eq!(Matrix::try_from(view.transpose()).unwrap_err(), ShapeError::NotRowMajor);
        assert_eq!(Matrix::try_from(view.subcols(0, 2)).unwrap_err(), ShapeError::NotRowMajor);
    }

    #[test]
    #[cfg(feature = "ndarray")]
    fn ndarray_rows_are_borrowed_and_columns_refused() {
        let values = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0];
        let view = ndarray::ArrayView2::from_shape((2, 3), &values).unwrap();
        assert!(borrows(Matrix::try_from(view).unwrap(), &values));
        assert_eq!(Matrix::try_from(view.t()).unwrap_err(), ShapeError::NotRowMajor);
    }

    #[test]
    #[cfg(feature = "sprs")]
    fn sprs_csr_is_borrowed_and_csc_refused() {
        let csr = sprs::CsMat::new((2, 3), vec![0, 2, 3], vec![0, 2, 1], vec![1.0, 2.0, 3.0]);
        assert!(borrows(Matrix::try_from(csr.view()).unwrap(), csr.data()));
        assert_eq!(Matrix::try_from(csr.transpose_view()).unwrap_err(), ShapeError::NotRowMajor);
    }
}
