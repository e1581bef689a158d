//! `cargo xtask reproduce`: builds and runs `crates/reproduce`.

use std::env;

use crate::shell::{self, Result, cargo};

pub(crate) fn run(arguments: &[String]) -> Result {
    let mut command = cargo();
    // A relative folder is the caller's.
    command.current_dir(env::current_dir()?);
    shell::run(command.args(["run", "--release", "--package", "reproduce", "--"]).args(arguments))
}
