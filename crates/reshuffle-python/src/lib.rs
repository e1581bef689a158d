//! `reshuffle._native`: the Rust half of the Python package.
//!
//! The Python half speaks scikit-learn. This half views arrays in place, and runs the library
//! without the interpreter's lock.

mod arguments;
mod background;
mod data;
mod distributed;
mod error;
mod inference;
mod matrix;
mod memory;
mod model;
mod path;
mod solution;
mod solve;
mod stream;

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
        data::{convert, read, spelling_keys},
        distributed::{Coordinator, answer, merge},
        inference::{
            Analysis, covariance_matrix, estimate_theta, find_theta, infer, intervals, merge_sums,
            misfit, shard_sums, theta_slope,
        },
        matrix::PyMatrix,
        memory::{batch_size, check_memory},
        model::{load_model, save_model},
        path::paths,
        run_command,
        solve::{
            choose, class_factors, largest_penalty, leave_one_out, solve, solve_with_scale,
            total_weight,
        },
        stream::learn,
    };

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        module.add("LARGEST_THETA", reshuffle::internal::LARGEST_THETA)?;
        module.add("__version__", env!("CARGO_PKG_VERSION"))
    }
}
