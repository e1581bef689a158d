//! The memory budget, which in Python is whatever the process can still allocate.

use pyo3::prelude::*;
use reshuffle::Error;
use reshuffle::internal::Budget;

use crate::error::from_model;

/// Refuses a model that could be fitted, but not handed over: as a solution, an array and `coef_`.
pub(crate) fn check_model(outputs: usize, features: usize) -> Result<(), Error> {
    let remedy = "use fewer classes, targets or features";
    Budget::default().take(&[3, outputs, features], "the model's weights", remedy).map(drop)
}

/// Raises `MemoryError` unless an array of doubles of this shape fits.
#[pyfunction]
pub(crate) fn check_memory(shape: Vec<usize>, what: &str, remedy: &str) -> PyResult<()> {
    Budget::default().take(&shape, what, remedy).map(drop).map_err(from_model)
}

/// How many of `count` arrays of `length` doubles to hold at once.
#[pyfunction]
pub(crate) fn batch_size(count: usize, length: usize) -> usize {
    Budget::default().batch(count, length)
}
