//! `cargo xtask test`.

use crate::python::{self, Venv};
use crate::shell::{self, Result, cargo, root};

/// The Python crate has no Rust tests, so this does not build it. Selecting it all the same gives
/// the dependencies the features that the wheel needs, and so they are built once for both.
const RUST_TESTS: [&str; 3] = ["test", "--workspace", "--all-features"];

/// Some tests start a cluster, so more processes would only take memory.
const SIDE_BY_SIDE: [&str; 3] = ["--numprocesses=auto", "--maxprocesses=4", "--dist=worksteal"];

pub(crate) fn run() -> Result {
    shell::run(cargo().args(RUST_TESTS))?;
    if std::env::var_os("RESHUFFLE_SHARED").is_some() {
        shell::run(cargo().args(RUST_TESTS).args(["--tests", "--", "--ignored"]))?;
    }
    let Some(interpreter) = python::interpreter() else {
        eprintln!(
            "The Rust tests passed. Left out the Python tests: they need {}.",
            python::NEEDED
        );
        return Ok(());
    };
    let requirements = "crates/reshuffle-python/tests/requirements.txt";
    let venv = Venv::prepare(interpreter, "test-venv", requirements)?;
    venv.install_package("dev")?;
    shell::run(
        venv.module("pytest").args(["-m", "not slow"]).args(SIDE_BY_SIDE).current_dir(root()),
    )
}
