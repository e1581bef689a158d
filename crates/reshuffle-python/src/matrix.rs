//! NumPy arrays viewed as a matrix, without a copy.

use numpy::prelude::*;
use numpy::{Element, PyArrayDyn, PyUntypedArray};
use pyo3::prelude::*;
use reshuffle::data::{Indices, Values};
use reshuffle::{Matrix, Storage};

use crate::error::invalid;

/// A checked view, and the arrays that it points into.
#[pyclass(frozen, name = "Matrix", module = "reshuffle._native")]
pub(crate) struct PyMatrix {
    view: Storage<'static>,
    _arrays: Owners,
}

#[pymethods]
impl PyMatrix {
    /// Views a C-ordered array of float32 or float64, which holds X or else X `transposed`.
    #[staticmethod]
    fn dense(values: &Bound<'_, PyUntypedArray>, transposed: bool) -> PyResult<Self> {
        let &[rows, columns] = values.shape() else {
            return Err(invalid("X must have two dimensions"));
        };
        let mut owners = Owners::default();
        let view = Matrix::dense(owners.values(values)?, rows, columns).map_err(invalid)?;
        Ok(Self::new(view, transposed, owners))
    }

    /// Views the CSR arrays of X, or of X `transposed`. Indices are uint32 or uint64, and rise in
    /// each row; offsets are uint64.
    #[staticmethod]
    fn csr(
        values: &Bound<'_, PyUntypedArray>,
        indices: &Bound<'_, PyUntypedArray>,
        offsets: &Bound<'_, PyUntypedArray>,
        columns: usize,
        transposed: bool,
    ) -> PyResult<Self> {
        let (py, mut owners) = (values.py(), Owners::default());
        let (values, offsets) = (owners.values(values)?, owners.slice(offsets)?);
        let indices = match indices.dtype().itemsize() {
            4 => Indices::U32(owners.slice(indices)?),
            _ => Indices::U64(owners.slice(indices)?),
        };
        let view = py.detach(|| Matrix::csr(values, indices, offsets, columns)).map_err(invalid)?;
        Ok(Self::new(view, transposed, owners))
    }
}

impl PyMatrix {
    fn new(matrix: Matrix<'static>, transposed: bool, owners: Owners) -> Self {
        let view = if transposed { Storage::Columns(matrix) } else { Storage::Rows(matrix) };
        Self { view, _arrays: owners }
    }

    pub(crate) fn view(&self) -> Storage<'_> {
        self.view
    }
}

/// References that keep arrays alive. The slices that it hands out must not outlive it.
#[derive(Default)]
struct Owners(Vec<Py<PyUntypedArray>>);

impl Owners {
    fn values(&mut self, array: &Bound<'_, PyUntypedArray>) -> PyResult<Values<'static>> {
        Ok(match array.dtype().itemsize() {
            4 => Values::F32(self.slice(array)?),
            _ => Values::F64(self.slice(array)?),
        })
    }

    #[allow(unsafe_code, reason = "a Python object cannot carry a lifetime")]
    fn slice<T: Element>(&mut self, array: &Bound<'_, PyUntypedArray>) -> PyResult<&'static [T]> {
        if !array.is_c_contiguous() {
            return Err(invalid("the array must be in C order"));
        }
        let borrow = array.cast::<PyArrayDyn<T>>()?.try_readonly()?;
        let slice = borrow.as_slice()?;
        self.0.push(array.clone().unbind());
        // SAFETY: NumPy neither frees nor moves the memory of an array that is referred to. The
        // slice is kept only beside that reference, in a `PyMatrix`, whose `view` shortens the
        // lifetime again. As with any code that reads an array without the interpreter's lock,
        // the caller must not write to it meanwhile; the package's docs say so.
        Ok(unsafe { std::slice::from_raw_parts(slice.as_ptr(), slice.len()) })
    }
}
