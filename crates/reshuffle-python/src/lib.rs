//! `reshuffle._native`: the Rust half of the Python package.
//!
//! The Python half speaks scikit-learn. This half views arrays in place, and runs the library
//! without the interpreter's lock.

mod background;
mod data;
mod distributed;
mod error;
mod matrix;
mod model;
mod solve;

use std::ffi::OsString;

use pyo3::prelude::*;

/// Runs the `reshuffle` command, and returns its exit status.
#[pyfunction]
fn run_command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| reshuffle_cli::run(arguments))
}

#[pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use super::{
        data::{convert, read},
        distributed::{Coordinator, answer, merge},
        matrix::PyMatrix,
        model::{load_model, save_model},
        run_command,
        solve::{path, solve},
    };

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        module.add("__version__", env!("CARGO_PKG_VERSION"))
    }
}
