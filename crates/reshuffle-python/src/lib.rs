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

/// For benchmarks: starts to time the parts of a fit on one thread.
#[pyfunction]
fn begin_span() {
    reshuffle::begin_span();
}

/// The serial share of the time since `begin_span`, and the gain that it predicts for these threads.
#[pyfunction]
fn end_span(threads: usize) -> (f64, f64) {
    reshuffle::end_span(threads)
}

#[pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use super::{
        begin_span,
        data::{convert, read, spelling_keys},
        distributed::{Coordinator, answer, merge},
        end_span,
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
