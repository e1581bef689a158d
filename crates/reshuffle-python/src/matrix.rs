//! NumPy arrays viewed as a matrix, without a copy.

use numpy::prelude::*;
use numpy::{Element, PyArray1, PyArrayDyn, PyReadonlyArray2, PyUntypedArray};
use pyo3::prelude::*;
use reshuffle::data::{Indices, Values};
use reshuffle::{Coefficients, Matrix, Storage, Table, TableColumn};

use crate::error::{from_solver, invalid};

/// A checked view, and the arrays that it points into.
#[pyclass(frozen, name = "Matrix", module = "reshuffle._native")]
pub(crate) struct PyMatrix {
    view: View,
    _arrays: Owners,
}

enum View {
    Matrix(Storage<'static>),
    Table(Table<'static>),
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

    /// Views the columns of a frame. Each is a vector of numbers, or of unsigned codes with their count of levels.
    #[staticmethod]
    fn table(
        rows: usize,
        columns: Vec<(Bound<'_, PyUntypedArray>, Option<u32>)>,
    ) -> PyResult<Self> {
        let mut owners = Owners::default();
        let column = |(array, levels): &(Bound<'_, PyUntypedArray>, Option<u32>)| {
            Ok(match (array.dtype().kind(), array.dtype().itemsize(), *levels) {
                (_, 1, Some(levels)) => TableColumn::Codes8(owners.slice(array)?, levels),
                (_, 2, Some(levels)) => TableColumn::Codes16(owners.slice(array)?, levels),
                (_, _, Some(levels)) => TableColumn::Codes32(owners.slice(array)?, levels),
                (b'u', _, None) => TableColumn::U8(owners.slice(array)?),
                (b'i', 4, None) => TableColumn::I32(owners.slice(array)?),
                (b'i', _, None) => TableColumn::I64(owners.slice(array)?),
                (_, 4, None) => TableColumn::F32(owners.slice(array)?),
                (_, _, None) => TableColumn::F64(owners.slice(array)?),
            })
        };
        let columns = columns.iter().map(column).collect::<PyResult<Vec<_>>>()?;
        let table = Table::new(rows, &columns).map_err(invalid)?;
        Ok(Self { view: View::Table(table), _arrays: owners })
    }

    /// Each row of X times each row of `weights`, in that order.
    fn times<'py>(
        &self,
        weights: PyReadonlyArray2<'py, f64>,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let (py, outputs) = (weights.py(), weights.shape()[0]);
        let coefficients =
            Coefficients::new(weights.as_array().iter().copied().collect(), vec![0.0; outputs]);
        let scores = py.detach(|| coefficients?.scores_of(self.view())).map_err(from_solver)?;
        Ok(PyArray1::from_vec(py, scores))
    }
}

impl PyMatrix {
    fn new(matrix: Matrix<'static>, transposed: bool, owners: Owners) -> Self {
        let view = if transposed { Storage::Columns(matrix) } else { Storage::Rows(matrix) };
        Self { view: View::Matrix(view), _arrays: owners }
    }

    pub(crate) fn view(&self) -> Storage<'_> {
        match &self.view {
            View::Matrix(storage) => *storage,
            View::Table(table) => Storage::Table(table),
        }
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
