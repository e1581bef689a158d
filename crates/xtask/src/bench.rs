//! `cargo xtask bench`: makes an environment unless the arguments name one, then runs
//! `benches/races` in it.

use std::path::PathBuf;

use crate::python::{self, Venv};
use crate::shell::{self, Result, root};

pub(crate) fn run(arguments: &[String]) -> Result {
    let venv = match option(arguments, "--venv") {
        Some(folder) => Venv::at(folder),
        None => {
            let needed = || format!("the benchmark needs {}", python::NEEDED);
            let interpreter = python::interpreter().ok_or_else(needed)?;
            let venv = Venv::prepare(interpreter, "bench-venv", "benches/races/requirements.txt")?;
            venv.install_package("release")?;
            venv
        }
    };
    shell::run(venv.module("races").env("PYTHONPATH", root().join("benches")).args(arguments))
}

/// The value of `--flag VALUE` or `--flag=VALUE`.
fn option(arguments: &[String], flag: &str) -> Option<PathBuf> {
    arguments.iter().enumerate().find_map(|(position, word)| match word.strip_prefix(flag)? {
        "" => arguments.get(position + 1).map(PathBuf::from),
        rest => rest.strip_prefix('=').map(PathBuf::from),
    })
}
