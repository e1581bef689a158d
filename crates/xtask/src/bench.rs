//! `cargo xtask bench`: makes whatever the arguments do not supply, then runs `benches/peers`.

use std::env;
use std::path::PathBuf;

use crate::python::{self, Venv};
use crate::shell::{self, Result, cargo, root, target};

pub(crate) fn run(arguments: &[String]) -> Result {
    let given_venv = option(arguments, "--venv");
    let venv = match &given_venv {
        Some(folder) => Venv::at(folder.clone()),
        None => {
            let needed = || format!("the benchmark needs {}", python::NEEDED);
            let interpreter = python::interpreter().ok_or_else(needed)?;
            Venv::prepare(interpreter, "bench-venv", "benches/peers/requirements.txt")?
        }
    };
    if !arguments.iter().any(|word| word == "--help" || word == "-h") {
        if option(arguments, "--program").is_none() {
            shell::run(cargo().args(["build", "--release", "--package", "reshuffle-cli"]))?;
        }
        if given_venv.is_none() {
            venv.install_package("release")?;
        }
    }

    let shared = env::var_os("RESHUFFLE_SHARED").map_or(root().join("../shared"), PathBuf::from);
    let program = target().join("release/reshuffle").with_extension(env::consts::EXE_EXTENSION);
    let mut command = venv.module("peers");
    command.env("PYTHONPATH", root().join("benches"));
    // The user's arguments come last, and so override these.
    command.arg("--shared").arg(shared).arg("--program").arg(program);
    command.arg("--sets").arg(target().join("sets"));
    command.arg("--cache").arg(target().join("bench-cache"));
    shell::run(command.args(arguments))
}

/// The value of `--flag VALUE` or `--flag=VALUE`.
fn option(arguments: &[String], flag: &str) -> Option<PathBuf> {
    arguments.iter().enumerate().find_map(|(position, word)| match word.strip_prefix(flag)? {
        "" => arguments.get(position + 1).map(PathBuf::from),
        rest => rest.strip_prefix('=').map(PathBuf::from),
    })
}
