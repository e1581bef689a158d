//! The command, end to end.

mod cases;
mod docs;
mod features;
mod invariance;
#[cfg(target_os = "linux")]
mod memory;
mod oracle;
#[cfg(unix)]
mod outputs;
#[cfg(unix)]
mod process;
mod real_data;
mod sandbox;
mod select;
mod train;
mod untidy;
mod use_model;
