//! A solution as the fields of `_solve.py`'s dataclass.

use numpy::prelude::*;
use numpy::{PyArray1, PyArray2};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use reshuffle::{Coefficients, Progress, Solution};

/// The weights as an array of outputs by features.
pub(crate) fn weight_array<'py>(
    py: Python<'py>,
    coefficients: &Coefficients,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let (weights, outputs) = (coefficients.weights(), coefficients.intercepts().len());
    weights.to_pyarray(py).reshape([outputs, weights.len() / outputs])
}

pub(crate) fn solution_fields<'py>(
    py: Python<'py>,
    solution: &Solution,
) -> PyResult<Bound<'py, PyDict>> {
    let column = |field: fn(&Progress) -> Option<f64>| {
        PyArray1::from_iter(py, solution.history.iter().map(|at| field(at).unwrap_or(f64::NAN)))
    };
    let history = PyDict::new(py);
    history.set_item("passes", column(|at| Some(at.passes)))?;
    history.set_item("seconds", column(|at| Some(at.seconds)))?;
    history.set_item("objective", column(|at| at.objective))?;
    history.set_item("gap", column(|at| at.gap))?;

    let fields = PyDict::new(py);
    fields.set_item("weights", weight_array(py, &solution.coefficients)?)?;
    fields.set_item("intercepts", solution.coefficients.intercepts().to_pyarray(py))?;
    fields.set_item("status", solution.status.to_string())?;
    fields.set_item("objective", solution.objective)?;
    fields.set_item("gap", solution.gap)?;
    fields.set_item("coef_error", solution.coef_error)?;
    fields.set_item("rank", solution.rank)?;
    fields
        .set_item("singular_values", solution.singular_values.as_ref().map(|s| s.to_pyarray(py)))?;
    fields.set_item("passes", solution.passes)?;
    fields.set_item("strategy", &solution.strategy)?;
    fields.set_item("notes", solution.notes.iter().map(ToString::to_string).collect::<Vec<_>>())?;
    fields.set_item("history", history)?;
    Ok(fields)
}
