//! The library's errors as Python exceptions.

use std::fmt::Display;
use std::io;

use pyo3::exceptions::{PyMemoryError, PyValueError};
use pyo3::prelude::*;
use reshuffle::{SolverError, data};

/// A `ValueError` with the error's message.
pub(crate) fn invalid(error: impl Display) -> PyErr {
    PyValueError::new_err(error.to_string())
}

pub(crate) fn from_solver(error: SolverError) -> PyErr {
    match error {
        // Python counts rows from 0.
        SolverError::Row { row, problem } => invalid(format!("row {row}: {problem}")),
        SolverError::Memory(message) => PyMemoryError::new_err(message),
        other => invalid(other),
    }
}

/// An `OSError` of the right kind where the system refused, and else a `ValueError`.
pub(crate) fn from_data(error: data::Error) -> PyErr {
    match &error {
        data::Error::Io { source, .. } => io::Error::new(source.kind(), error.to_string()).into(),
        _ => invalid(error),
    }
}

pub(crate) fn from_model(error: reshuffle::Error) -> PyErr {
    match error {
        reshuffle::Error::Data(error) => from_data(error),
        reshuffle::Error::Solver(error) => from_solver(error),
        reshuffle::Error::Row { row, problem } => from_solver(SolverError::Row { row, problem }),
        other => invalid(other),
    }
}
